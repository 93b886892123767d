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
from spheretrans.kernels import Epsilon, Kernel, as_kernel
from spheretrans.methods._findings import Cause, Finding
from spheretrans.methods._linear import LinearSolution, exact_snapshots
from spheretrans.methods._march import Snapshot
from spheretrans.methods._rk4 import choose_rk4_step, rk4_advance
from spheretrans.methods._scheme import Interpolator, Method, Scheme
from spheretrans.methods._stabilization import DenseStabilization
from spheretrans.model import DiscreteProblem, Domain, State
from spheretrans.operators import GlobalSpace
from spheretrans.operators.bases import (
    Basis,
    QRBasis,
    Sites,
    choose_basis,
    dense_bytes,
    node_epsilons,
)

_SPOILT = 1e-4  # rounding error built up over a run; the estimates of it are on the safe side
_FAR_FROM_NORMAL = 10  # the norm of D over its spectral radius, beyond which squaring loses digits
_FINEST_STEP = 0.07  # of the longest stable step: see `choose_rk4_step`
_SPARE_RADIANS = 1e-5  # times n**3: how far parcels go in a tenth of the exponential's time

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

    kernel: str | Kernel = "imq"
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

    def discretize(self, problem: DiscreteProblem, progress: Progress = silent) -> "GlobalScheme":
        return GlobalScheme(self, problem, progress)

    def interpolator(self, domain: Domain, progress: Progress = silent) -> Interpolator:
        # The symmetric form takes the least memory, so whatever could be run can be interpolated.
        symmetric = self.takes_shortcut(only_rotates=True)
        basis = self.basis(domain.nodes, Sites(domain.nodes), symmetric, progress)
        return Interpolator(GlobalSpace(domain.nodes, basis, np.asarray))

    def takes_steps(self, problem: DiscreteProblem) -> bool:
        could_be_exact = problem.flow.may_be_exact and problem.chemistry is None
        return not (could_be_exact and self._prefers_exponential)

    def takes_shortcut(self, only_rotates: bool) -> bool:
        """Whether a run may go to the rotation propagator, given `Problem.only_rotates`.

        It is quicker than the exponential, and takes less memory. It rests on the structure that D
        has with one epsilon and no damping, so it is given up if a trial shows that D needs some.
        """
        is_plain = not self.epsilon_varies and self.stabilization in ("auto", "none")
        return only_rotates and self._prefers_exponential and is_plain

    def peak_bytes(self, nodes: int, tracers: int, only_rotates: bool = False) -> int:
        """If the nodes prove too uneven for the shortcut, the basis asks for more."""
        is_definite = as_kernel(self.kernel).definite_degree(self.epsilon) < 0
        if self.takes_shortcut(only_rotates) and is_definite:
            return dense_bytes(nodes, _ROTATION_MATRICES)
        return dense_bytes(nodes, _MATRICES)

    def basis(self, nodes: Array, sites: Sites, symmetric: bool, progress: Progress) -> Basis:
        """That of the kernel on these nodes, which the `sites` may hold in turned coordinates."""
        epsilon: Epsilon = self.epsilon
        if self.shape != "constant":
            epsilon = node_epsilons(
                nodes, self.shape, self.epsilon, self.normalization, self.offset, self.seed
            )
        progress("Basis", 0, 1)
        basis = choose_basis(
            sites, self.kernel, epsilon, self.algorithm, self.degree, symmetric=symmetric
        )
        progress("Basis", 1, 1)
        return basis

    @property
    def epsilon_varies(self) -> bool:
        """Whether the nodes have kernels of different widths."""
        return self.shape != "constant" and as_kernel(self.kernel).shaped

    @property
    def _prefers_exponential(self) -> bool:
        if self.integrator:
            return self.integrator == "expm"
        return self.step is None


class GlobalScheme(Scheme):
    """A problem under the global method."""

    space: GlobalSpace
    method: Global

    def __init__(self, method: Global, problem: DiscreteProblem, progress: Progress) -> None:
        nodes = problem.domain.nodes
        takes_shortcut = method.takes_shortcut(problem.only_rotates)
        basis = method.basis(nodes, problem.sites, takes_shortcut, progress)
        super().__init__(problem, GlobalSpace(nodes, basis, problem.flow.upright), progress)
        self.method = method
        asked = method.stabilization
        if asked == "auto" and method.epsilon_varies:  # damping lowers even a short run's error
            asked = "hyperviscosity"
        self._stabilization = DenseStabilization(
            problem, self.space, asked, self._is_neutral(), progress
        )
        self.details["stabilization"] = self._stabilization.name
        self._is_plain = self._stabilization.name == "none"
        self._takes_shortcut = takes_shortcut and self._is_plain
        self._exact = not method.takes_steps(problem)

    def choose_step(self) -> float | None:
        if self._exact:
            return None
        return choose_rk4_step(
            self._stabilization.advection, self.problem, self.space.order, self.method, _FINEST_STEP
        )

    def advance(self, time: float, state: State, step: float) -> State:
        return rk4_advance(rk4_stepper(self._rate), self.problem.flow, time, state, step)

    def snapshots(self, origin: Snapshot | None = None) -> Iterator[Snapshot]:
        if not (self._exact and self.problem.end):
            return super().snapshots(origin)
        states_at = self._linear_states if self.problem.processes else self._exact_states
        return exact_snapshots(self.problem, states_at)

    @property
    def weakness(self) -> Cause:
        if self._stabilization.name == "hyperviscosity":
            return super().weakness
        return Cause.NO_HYPERVISCOSITY

    @property
    def spare_parcels(self) -> float:
        count = self.problem.domain.count
        if not self._exact:
            return count
        # The exponential costs about the same however long the run, and a trajectory does not.
        distance = max(self.problem.top_speed * self.problem.end, 1.0)
        return _SPARE_RADIANS * count**3 / distance

    def eigenvalues(self) -> Array:
        exponential, _ = self._exponential()
        return -np.linalg.eigvals(exponential.matrix)

    def modes(self) -> tuple[Array, Array]:
        return np.linalg.eig(-self.space.advection_matrix(self._first_velocity()))

    def _is_neutral(self) -> bool:
        """Whether the spectrum is known to be imaginary: docs/method.md says why."""
        method = self.method
        if not self.problem.flow.rigid or method.epsilon_varies:
            return False
        needed = as_kernel(method.kernel).definite_degree(method.epsilon)
        appended = -1 if method.degree is None else method.degree
        if appended >= needed:
            return True
        # A flat kernel holds its lowest harmonics exactly, as if they were appended.
        basis = self.space.basis
        if not isinstance(basis, QRBasis):
            return False
        return basis.first_with_tail >= (needed + 1) ** 2

    def _first_velocity(self) -> Array:
        return self.problem.flow.velocity(self.problem.domain.nodes, 0.0)

    def _rate(self, time: float, columns: Array) -> Array:
        """The change in time of `State.columns`."""
        rates = self._stabilization.advection(time, columns)
        flow = self.problem.flow
        if flow.compressible:
            log_density_rate = rates[:, -1]
            log_density_rate -= flow.divergence(self.problem.domain.nodes, time)
        return rates

    def _exact_states(self, times: Array) -> Iterator[State]:
        return map(State, self._exact_tracers(times))

    def _linear_states(self, times: Array) -> Iterator[State]:
        """The same with diffusion, decay, sources and concentrations."""
        problem = self.problem
        solution = LinearSolution(
            problem, self.space, self._stabilization.advection.matrix(), self.progress
        )
        yield from solution.states(times)
        of_basis = self.space.basis.accuracy * problem.end * problem.top_speed
        self._review_rounding(of_basis + solution.rounding)

    def _exact_tracers(self, times: Array) -> Iterator[Array]:
        """exp(-t D) times the start, for each of the times."""
        problem = self.problem
        basis = self.space.basis
        start = problem.start.tracers
        rounding = basis.accuracy * problem.end * problem.top_speed
        self.progress("Exponential", 0, 1)
        rotate = rotation_propagator(basis) if self._takes_shortcut else None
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
            facts = (
                f"By t = {problem.unit.show(problem.end)} rounding may have built up to "
                f"{rounding:.0e} of the solution."
            )
            self._warnings.append(Finding(Cause.ROUNDING_BUILDS_UP, facts))

    def _exponential(self) -> tuple[Exponential, Array | None]:
        """The exponential of D, and None.

        Where D is far from normal, its action on the coefficients of RBF-QR may be nearer to it.
        Then this gives the exponential of that, for coefficients divided by the scales returned.
        """
        nodal = Exponential(self._stabilization.advection.matrix(), self.progress)
        norm = spectral_norm(nodal.matrix)
        has_other_form = isinstance(self.space.basis, QRBasis) and self._is_plain
        if has_other_form and norm > _FAR_FROM_NORMAL * nodal.growth:
            modal = self.space.advection_of_coefficients(self._first_velocity())
            balanced, (scales, _) = linalg.matrix_balance(modal, permute=False, separate=True)
            if spectral_norm(balanced) < norm:
                return Exponential(balanced, self.progress), scales[:, None]
        return nodal, None
