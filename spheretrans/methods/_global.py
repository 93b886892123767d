"""The global method: one RBF interpolant through all the nodes.

With D the matrix that takes values at the nodes to v . grad of their interpolant, the method of
lines (Flyer and Wright 2007) is

    dq/dt = -D q.

In a steady flow its solution is exp(-t D) q, which is exact in time. Otherwise RK4 takes steps.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from spheretrans._util.linalg import spectral_norm
from spheretrans._util.types import Array, Progress, silent
from spheretrans.integrators import Exponential, rk4_stepper, rotation_propagator
from spheretrans.kernels import Epsilon, kernel_named
from spheretrans.methods._advection import Advection
from spheretrans.methods._linear import LinearSolution
from spheretrans.methods._march import Snapshot
from spheretrans.methods._method import Method
from spheretrans.methods._scheme import Scheme
from spheretrans.methods._step import choose_rk4_step, rk4_advance
from spheretrans.model import Problem, SolidBody, State
from spheretrans.operators import GlobalSpace
from spheretrans.operators.bases import (
    QRBasis,
    choose_basis,
    dense_bytes,
    node_epsilons,
)

_SPOILT = 1e-4  # rounding error built up over a run; the estimates of it are on the safe side
_FAR_FROM_NORMAL = 10  # the norm of D over its spectral radius, beyond which squaring loses digits
_FINEST_STEP = 0.07  # of the longest stable step: see `choose_rk4_step`
_SPARE_RADIANS = 1e-5  # times n**3: how far parcels go in a tenth of the exponential's time
# The degree of the appended harmonics from which each indefinite kernel counts as definite.
_DEFINITE_FROM = {"mq": 0, "cubic": 1, "tps": 1}

# Matrices of n by n at the peak of a run. The rotation propagator holds 6.3 and some blocks, and
# squaring the exponential holds up to 17.1: `benchmarks/memory.py` measures them.
_ROTATION_MATRICES = 8
_MATRICES = 18


@dataclass(frozen=True, kw_only=True)
class Global(Method):
    """RBF-QR or RBF-Direct, with the exact exponential or RK4.

    Attributes
    ----------
    kernel, epsilon, algorithm, degree
        As for `spheretrans.Interpolant`.
    shape, normalization, offset, seed
        The rule that gives each node an epsilon of its own, as for `node_epsilons`.
    stabilization
        One of `STABILIZATIONS`: what is done about growing modes.
    integrator
        "expm" or "rk4". By default "expm" in a steady flow, unless a step is given.
    """

    kernel: str = "imq"
    epsilon: float = 0.5
    algorithm: str = "auto"
    degree: int | None = None
    shape: str = "constant"
    normalization: str = "smallest"
    offset: float = 0.0
    seed: int = 0
    stabilization: str = "auto"
    integrator: str | None = None

    integrators = ("expm", "rk4")

    @property
    def dense(self) -> bool:
        return True

    def discretize(self, problem: Problem, progress: Progress = silent) -> "GlobalScheme":
        return GlobalScheme(self, problem, progress)

    def takes_steps(self, problem: Problem) -> bool:
        if self.integrator:
            return self.integrator != "expm"
        is_linear = problem.processes.chemistry is None
        return not (problem.flow.steady and is_linear and self.step is None)

    def peak_bytes(self, nodes: int, tracers: int) -> int:
        return dense_bytes(nodes, _MATRICES)

    def rotation_bytes(self, nodes: int, tracers: int) -> int:
        """`peak_bytes` in solid-body rotation. If the nodes prove too uneven, it asks for more."""
        if self.suits_rotation and self.kernel not in _DEFINITE_FROM:
            return dense_bytes(nodes, _ROTATION_MATRICES)
        return self.peak_bytes(nodes, tracers)

    def space(self, problem: Problem) -> GlobalSpace:
        """The interpolants of this kernel on the problem's nodes."""
        epsilon: Epsilon = self.epsilon
        if self.shape != "constant":
            epsilon = node_epsilons(
                problem.nodes, self.shape, self.epsilon, self.normalization, self.offset, self.seed
            )
        rotates = isinstance(problem.flow, SolidBody) and problem.end > 0
        symmetric = rotates and self.suits_rotation and not problem.processes
        basis = choose_basis(
            problem.sites, self.kernel, epsilon, self.algorithm, self.degree, symmetric=symmetric
        )
        return GlobalSpace(problem.nodes, basis, problem.flow.upright)

    @property
    def suits_rotation(self) -> bool:
        """Whether solid-body rotation would go to the rotation propagator, if the kernel allows."""
        is_exact = self.integrator == "expm" if self.integrator else self.step is None
        return is_exact and not self.epsilon_varies and self.stabilization in ("auto", "none")

    @property
    def epsilon_varies(self) -> bool:
        """Whether the nodes have kernels of different widths."""
        return self.shape != "constant" and kernel_named(self.kernel).shaped


class GlobalScheme(Scheme):
    """A problem under the global method."""

    space: GlobalSpace
    method: Global

    def __init__(self, method: Global, problem: Problem, progress: Progress) -> None:
        progress("Basis", 0, 1)
        super().__init__(problem, method.space(problem), progress)
        progress("Basis", 1, 1)
        self.method = method
        asked = method.stabilization
        if asked == "auto" and method.epsilon_varies:  # damping lowers even a short run's error
            asked = "hyperviscosity"
        self._advection = Advection(problem, self.space, asked, self._is_neutral(), progress)
        self._stabilization = self._advection.stabilization
        self.details["stabilization"] = self._stabilization
        self._exact = not method.takes_steps(problem)

    def choose_step(self) -> float | None:
        if self._exact:
            return None
        return choose_rk4_step(
            self._advection, self.problem, self.space.order, self.method, _FINEST_STEP
        )

    def advance(self, time: float, state: State, step: float) -> State:
        return rk4_advance(rk4_stepper(self._rate), self.problem.flow, time, state, step)

    def snapshots(self, origin: Snapshot | None = None) -> Iterator[Snapshot]:
        if self._exact and self.problem.end and self.problem.processes:
            return self._linear_snapshots()
        if self._exact and self.problem.end:
            return self._exact_snapshots()
        return super().snapshots(origin)

    @property
    def advice_on_noise(self) -> str:
        if self._stabilization == "hyperviscosity":
            return super().advice_on_noise
        return 'Set method.stabilization = "hyperviscosity".'

    @property
    def spare_parcels(self) -> float:
        count = len(self.problem.nodes)
        if not self._exact:
            return count
        # The exponential costs about the same however long the run, and a trajectory does not.
        distance = max(self.problem.top_speed * self.problem.end, 1.0)
        return _SPARE_RADIANS * count**3 / distance

    def eigenvalues(self) -> Array:
        exponential, _ = self._exponential()
        return -np.linalg.eigvals(exponential.matrix)

    def modes(self) -> tuple[Array, Array]:
        return np.linalg.eig(-self._advection.plain_matrix())

    def _is_neutral(self) -> bool:
        """Whether the spectrum is known to be imaginary: docs/method.md says why."""
        if not isinstance(self.problem.flow.forward, SolidBody) or self.method.epsilon_varies:
            return False
        needed = _DEFINITE_FROM.get(self.method.kernel)
        if needed is None or (self.method.degree is not None and self.method.degree >= needed):
            return True
        # A flat kernel holds its lowest harmonics exactly, as if they were appended.
        basis = self.space.basis
        if not isinstance(basis, QRBasis):
            return False
        return basis.first_with_tail >= (needed + 1) ** 2

    def _first_velocity(self) -> Array:
        return self.problem.flow.velocity(self.problem.nodes, 0.0)

    def _rate(self, time: float, columns: Array) -> Array:
        """The change in time of `State.columns`."""
        rates = self._advection(time, columns)
        flow = self.problem.flow
        if flow.compressible:
            log_density_rate = rates[:, -1]
            log_density_rate -= flow.divergence(self.problem.nodes, time)
        return rates

    def _exact_snapshots(self) -> Iterator[Snapshot]:
        times = self.problem.times[1:]
        for tracers, time in zip(self._exact_tracers(times), times, strict=True):
            yield Snapshot(time, State(tracers))

    def _linear_snapshots(self) -> Iterator[Snapshot]:
        """The same with diffusion, decay and sources."""
        problem = self.problem
        solution = LinearSolution(problem, self.space, self._advection.matrix(), self.progress)
        for state, time in zip(solution.states(), problem.times[1:], strict=True):
            yield Snapshot(time, state)
        of_basis = self.space.basis.accuracy * problem.end * problem.top_speed
        self._review_rounding(of_basis + solution.rounding)

    def _exact_tracers(self, times: Array) -> Iterator[Array]:
        """exp(-t D) times the start, for each of the times."""
        problem = self.problem
        basis = self.space.basis
        start = problem.start.tracers
        rounding = basis.accuracy * problem.end * problem.top_speed
        self.progress("Exponential", 0, 1)
        rotate = rotation_propagator(basis) if self._is_plain_rotation() else None
        if rotate:
            yield from rotate(start, times)
        else:
            exponential, scales = self._exponential()
            if scales is None:
                yield from exponential(start, times)
            else:
                for coefficients in exponential(basis.coefficients(start) / scales, times):
                    yield basis.matrix @ (scales * coefficients)
            rounding += exponential.rounding
        self.progress("Exponential", 1, 1)
        self._review_rounding(rounding)

    def _review_rounding(self, rounding: float) -> None:
        problem = self.problem
        if rounding > _SPOILT and not self.warnings:
            self._warnings.append(
                f"By t = {problem.unit.show(problem.end)} rounding may have built up to "
                f"{rounding:.0e} of the solution. Shorten the run, raise epsilon, or use more even "
                "nodes."
            )

    def _is_plain_rotation(self) -> bool:
        """Whether D has the structure on which the rotation propagator rests."""
        return (
            isinstance(self.problem.flow, SolidBody)
            and not self.method.epsilon_varies
            and self._stabilization == "none"
        )

    def _exponential(self) -> tuple[Exponential, Array | None]:
        """The exponential of D, and None.

        Where D is far from normal, its action on the coefficients of RBF-QR may be nearer to it.
        Then this gives the exponential of that, for coefficients divided by the scales returned.
        """
        nodal = Exponential(self._advection.matrix(), self.progress)
        norm = spectral_norm(nodal.matrix)
        has_other_form = isinstance(self.space.basis, QRBasis) and self._stabilization == "none"
        if has_other_form and norm > _FAR_FROM_NORMAL * nodal.growth:
            modal = self.space.advection_of_coefficients(self._first_velocity())
            balanced, (scales, _) = linalg.matrix_balance(modal, permute=False, separate=True)
            if spectral_norm(balanced) < norm:
                return Exponential(balanced, self.progress), scales[:, None]
        return nodal, None
