"""RBF-FD: sparse gradients, hyperviscosity and RK4.

`StencilAdvection` has the formulas. Fornberg and Lehto (2011) showed that RBF-FD needs such damping
for transport.
"""

from dataclasses import dataclass

import numpy as np

from spheretrans._util import memory
from spheretrans._util.types import Array, Progress, silent
from spheretrans.methods._advection import StencilAdvection
from spheretrans.methods._findings import Cause, Finding
from spheretrans.methods._local import Stencils
from spheretrans.methods._rk4 import choose_rk4_step, rk4_advance
from spheretrans.methods._scheme import Interpolator, Method, Scheme
from spheretrans.methods._stabilization import stencil_strength
from spheretrans.model import DiscreteProblem, Domain, State
from spheretrans.operators import StencilSpace

_FINEST_STEP = 0.5  # of the longest stable step: see `choose_rk4_step`
_SPARE_PARCELS = 0.2  # for each node: see `Scheme.spare_parcels`


@dataclass(frozen=True, kw_only=True)
class RbfFd(Stencils, Method):
    """RBF-generated finite differences."""

    integrators = ("rk4",)

    def discretize(self, problem: DiscreteProblem, progress: Progress = silent) -> "RbfFdScheme":
        return RbfFdScheme(self, problem, progress)

    def interpolator(self, domain: Domain, progress: Progress = silent) -> Interpolator:
        return Interpolator(self.space(domain.nodes))


class RbfFdScheme(Scheme):
    """A problem under RBF-FD. `operator` is the right-hand side, in the space's order."""

    method: RbfFd
    space: StencilSpace

    def __init__(self, method: RbfFd, problem: DiscreteProblem, progress: Progress) -> None:
        super().__init__(problem, method.space(problem.domain.nodes), progress)
        self.method = method
        self.settings |= method.settings(problem.domain.count)
        advection = StencilAdvection(problem, self.space, progress)
        strength = method.hyperviscosity
        if isinstance(strength, str):
            strength, is_stable = stencil_strength(advection, progress)
            if not is_stable:
                facts = "Hyperviscosity cannot stop noise from growing on these nodes."
                self._warnings.append(Finding(Cause.NO_STABLE_STRENGTH, facts))
        self.operator = advection.operator(strength)
        self.details["hyperviscosity"] = strength

    def choose_step(self) -> float:
        return choose_rk4_step(
            self.operator.rate, self.problem, self.space.order, self.method, _FINEST_STEP
        )

    def advance(self, time: float, state: State, step: float) -> State:
        return rk4_advance(self.operator.advance, self.problem.flow, time, state, step)

    @property
    def weakness(self) -> Cause:
        if self.method.hyperviscosity == "auto":
            return super().weakness
        return Cause.FIXED_HYPERVISCOSITY

    @property
    def spare_parcels(self) -> float:
        return _SPARE_PARCELS * self.problem.domain.count

    def eigenvalues(self) -> Array:
        count = self.problem.domain.count
        memory.require(56 * count**2, f"The spectrum on {count:,} nodes", "Use fewer nodes.")
        return np.linalg.eigvals(self.operator.rate(0.0, np.eye(count)))
