"""Ways to solve a problem.

A method is a small frozen object of its own parameters. Given a problem it makes a `Scheme`, which
holds the operators and gives the states:

>>> from spheretrans.model import FIELDS, Domain, Problem, SolidBody, Tracer
>>> from spheretrans.nodes import fibonacci
>>> bell = Tracer(FIELDS["gaussian-bell"](radius=1.0))
>>> problem = Problem(SolidBody(), [bell], times=[0, 1])
>>> domain = Domain(fibonacci(200))
>>> start, end = make_scheme(Global(epsilon=1.0), problem.on(domain)).states()
>>> bool(abs(end.tracers - problem.exact(domain.nodes, 1)).max() < 1e-2)
True
"""

from spheretrans.methods._course import fit_plume, within_sign
from spheretrans.methods._default_step import make_scheme, regular_step, splitting_limit
from spheretrans.methods._findings import BlowUp, Cause, Finding, Refusal
from spheretrans.methods._global import Global
from spheretrans.methods._march import MOST_STEPS, SLACK, Snapshot, step_count
from spheretrans.methods._rbf_fd import RbfFd
from spheretrans.methods._scheme import Interpolator, Method, Scheme
from spheretrans.methods._stabilization import STABILIZATIONS
from spheretrans.methods.semi_lagrangian import INTERPOLATIONS, SemiLagrangian

__all__ = [
    "INTERPOLATIONS",
    "METHODS",
    "MOST_STEPS",
    "SLACK",
    "STABILIZATIONS",
    "BlowUp",
    "Cause",
    "Finding",
    "Global",
    "Interpolator",
    "Method",
    "RbfFd",
    "Refusal",
    "Scheme",
    "SemiLagrangian",
    "Snapshot",
    "fit_plume",
    "make_scheme",
    "regular_step",
    "splitting_limit",
    "step_count",
    "within_sign",
]

METHODS: dict[str, type[Method]] = {
    "global": Global,
    "rbf-fd": RbfFd,
    "semi-lagrangian": SemiLagrangian,
}
