"""Ways to solve a `Problem`.

A method is a small frozen object of its own parameters. Given a problem it makes a `Scheme`, which
holds the operators and gives the states:

>>> from spheretrans.model import FIELDS, Problem, SolidBody
>>> from spheretrans.nodes import fibonacci
>>> bell = FIELDS["gaussian-bell"](radius=1.0)
>>> problem = Problem(fibonacci(200), SolidBody(), [bell], times=[0, 1])
>>> start, end = Global(epsilon=1.0).discretize(problem).states()
>>> bool(abs(end.tracers - problem.exact(problem.nodes, 1)).max() < 1e-2)
True
"""

from spheretrans.methods._advection import STABILIZATIONS
from spheretrans.methods._blow_up import BlowUp
from spheretrans.methods._default_step import discretize, regular_step, splitting_limit
from spheretrans.methods._global import Global
from spheretrans.methods._march import MOST_STEPS, Snapshot, step_count
from spheretrans.methods._method import Method
from spheretrans.methods._rbf_fd import RbfFd
from spheretrans.methods._scheme import Scheme
from spheretrans.methods.semi_lagrangian import INTERPOLATIONS, SemiLagrangian

__all__ = [
    "INTERPOLATIONS",
    "METHODS",
    "MOST_STEPS",
    "STABILIZATIONS",
    "BlowUp",
    "Global",
    "Method",
    "RbfFd",
    "Scheme",
    "SemiLagrangian",
    "Snapshot",
    "discretize",
    "regular_step",
    "splitting_limit",
    "step_count",
]

METHODS: dict[str, type[Method]] = {
    "global": Global,
    "rbf-fd": RbfFd,
    "semi-lagrangian": SemiLagrangian,
}
