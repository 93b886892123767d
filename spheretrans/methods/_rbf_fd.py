"""RBF-FD: sparse gradients, hyperviscosity and RK4.

    dq/dt = -v . grad q - gamma roughness(q)

The gradient and the roughness are those of `StencilSpace.operators`. At each node

    gamma = strength * (speed + SPEED_FLOOR * top speed) * (1-norm of the gradient weights),

so the damping follows the spacing, the stencil and the kernel by itself. Fornberg and Lehto (2011)
showed that RBF-FD needs such damping for transport.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from spheretrans._util import memory
from spheretrans._util.types import Array, Progress, silent
from spheretrans.geometry import tangents
from spheretrans.integrators import StencilOperator
from spheretrans.methods._local import (
    SPEED_FLOOR,
    USUAL_STRENGTH,
    StencilMethod,
    StencilScheme,
    stencil_operators,
)
from spheretrans.methods._scheme import GUARDED
from spheretrans.methods._step import choose_rk4_step, rk4_advance
from spheretrans.model import Problem, State

_FINEST_STEP = 0.5  # of the longest stable step: see `choose_rk4_step`
_SPARE_PARCELS = 0.2  # for each node: see `Scheme.spare_parcels`
_LARGE = 64  # stencils from this size are chosen for accuracy, so they first try a lighter touch
_DOUBLINGS = 6  # of the strength, before the search gives up

# The trial of a strength carries noise for this many steps, within this many multiplications.
_FEWEST_TRIAL_STEPS = 40
_MOST_TRIAL_STEPS = 800
_TRIAL_WORK = 1e9
# It fails if the noise grows by these factors. In a flow that varies, peaks come and go.
_ENERGY_GROWTH = 1.5
_STEADY_PEAK_GROWTH = 1.5
_VARYING_PEAK_GROWTH = 2.0


@dataclass(frozen=True, kw_only=True)
class RbfFd(StencilMethod):
    """RBF-generated finite differences."""

    integrators = ("rk4",)

    def discretize(self, problem: Problem, progress: Progress = silent) -> "RbfFdScheme":
        return RbfFdScheme(self, problem, progress)


class RbfFdScheme(StencilScheme):
    """A problem under RBF-FD. `operator` is the right-hand side, in the space's order."""

    method: RbfFd

    def __init__(self, method: RbfFd, problem: Problem, progress: Progress) -> None:
        super().__init__(method, problem, progress)
        self.method = method
        self._columns, self._weights, self._norms = stencil_operators(
            self.space, self.space.size, progress
        )
        if isinstance(method.hyperviscosity, str):
            strength = self._calibrate()
        else:
            strength = method.hyperviscosity
        self.operator = self._operator(strength)
        self.details["hyperviscosity"] = strength
        del self._weights  # in a steady flow the operator keeps only their mixture

    def choose_step(self) -> float:
        return choose_rk4_step(
            self.operator.rate, self.problem, self.space.order, self.method, _FINEST_STEP
        )

    def advance(self, time: float, state: State, step: float) -> State:
        return rk4_advance(self.operator.advance, self.problem.flow, time, state, step)

    @property
    def advice_on_noise(self) -> str:
        if self.method.hyperviscosity == "auto":
            return super().advice_on_noise
        return "Remove method.hyperviscosity, so that its strength is chosen by trial."

    @property
    def spare_parcels(self) -> float:
        return _SPARE_PARCELS * len(self.problem.nodes)

    def eigenvalues(self) -> Array:
        count = len(self.problem.nodes)
        memory.require(56 * count**2, f"The spectrum on {count:,} nodes", "Use fewer nodes.")
        return np.linalg.eigvals(self.operator.rate(0.0, np.eye(count)))

    def _operator(self, strength: float) -> StencilOperator:
        flow = self.problem.flow
        nodes = self.space.nodes
        norms = self._norms
        first_axis, second_axis = tangents(nodes)

        @lru_cache(maxsize=2)  # a step begins at the time where the last one ended
        def mixture(time: float) -> tuple[Array, Array]:
            velocity = flow.velocity(nodes, time)
            u = np.einsum("ij,ij->i", velocity, first_axis)
            v = np.einsum("ij,ij->i", velocity, second_axis)
            speed = np.sqrt(u * u + v * v)
            gamma = strength * (speed + SPEED_FLOOR * speed.max()) * norms
            log_density_source = np.empty(0)
            if flow.compressible:
                log_density_source = -flow.divergence(nodes, time)
            return -np.column_stack([u, v, gamma]), log_density_source

        operator = StencilOperator(self._columns, self._weights, mixture)
        return operator.frozen(0.0) if flow.steady else operator

    def _calibrate(self) -> float:
        """The usual strength, doubled until noise does not grow, even for a while."""
        if self.space.size >= _LARGE:
            if not self._noise_grows(USUAL_STRENGTH / 2):
                return USUAL_STRENGTH / 2
            self._columns, self._weights, _ = stencil_operators(
                self.space, _LARGE - 1, self.progress
            )
        for doublings in range(_DOUBLINGS):
            strength = USUAL_STRENGTH * 2**doublings
            if not self._noise_grows(strength):
                return strength
        self._warnings.append(
            f"Hyperviscosity cannot stop noise from growing on these nodes. Use {GUARDED}."
        )
        return 4 * USUAL_STRENGTH

    def _noise_grows(self, strength: float) -> bool:
        """Carry noise from the flow's fastest moment, for as long as the run and its cost allow."""
        problem = self.problem
        operator = self._operator(strength)
        frozen = operator.frozen(problem.fastest_time)
        step = 2 / max(frozen.radius(), 1e-100)
        affordable = min(_TRIAL_WORK / operator.weights.size, problem.end / step)
        count = int(np.clip(affordable, _FEWEST_TRIAL_STEPS, _MOST_TRIAL_STEPS))

        # Held still, a deforming flow would feed modes that in truth it soon leaves behind.
        if not problem.flow.steady and count * step <= problem.end:
            begin = min(problem.fastest_time, problem.end - count * step)
            peak_growth = _VARYING_PEAK_GROWTH
        else:
            operator = frozen
            begin = 0.0
            peak_growth = _STEADY_PEAK_GROWTH

        # The noise is the first column. A compressible flow's operator expects the density too.
        shape = (len(problem.nodes), 2 if problem.flow.compressible else 1)
        columns = np.random.default_rng(0).standard_normal(shape)
        highest_peak = peak_growth * np.abs(columns[:, 0]).max()
        least_energy = np.inf
        for index in range(count):
            columns = operator.advance(begin + index * step, columns, step)
            self.progress("Hyperviscosity", index + 1, count)
            # The peak shows growth in one place first, and the energy growth everywhere.
            peak = np.abs(columns[:, 0]).max()
            energy = np.sum(columns[:, 0] ** 2)
            least_energy = min(least_energy, energy)
            if not (peak < highest_peak and energy < _ENERGY_GROWTH * least_energy):
                return True
        return False
