"""The operator of the global method, v . grad, with the weakest cure that its growing modes need.

The cures form a ladder, and a trial (`_growth`) says on which rung a run stops growing:

1. Nothing. In solid-body rotation this often needs no trial, as the spectrum is imaginary.
2. D + U H, where U is the top speed and H is `hyperviscosity`. This is enough on even nodes.
3. D F + U G, where F and G are the projection and the damping of a `HarmonicFilter`. On uneven
   nodes the interpolant of noise swings widely, and D with it, so noise is kept away from D.
4. The same with blunter and blunter filters.

Damping spares smooth modes, which may still grow very slowly. So in a long run in a steady flow,
the real parts of the eigenvalues that are still positive are set to zero.
"""

from collections.abc import Iterator

import numpy as np

from spheretrans._util.errors import InputError
from spheretrans._util.linalg import blocks
from spheretrans._util.types import Array, Progress
from spheretrans.geometry import tangents
from spheretrans.methods._growth import LONG_RUN, grows_late, grows_soon
from spheretrans.model import Problem
from spheretrans.operators import GlobalSpace
from spheretrans.operators.bases import HarmonicFilter, hyperviscosity, without_growth

STABILIZATIONS = ("auto", "none", "eigenvalues", "hyperviscosity")

_FEW_TRACERS = 4  # below this, a product for each is faster than one with all the columns
_BLOCK_ENTRIES = 2**15  # of a matrix that are combined at one time, so as to stay in the cache


class Advection:
    """-D(t), stabilised. Call it with a time and columns of shape (n, k), to get their rates.

    Parameters
    ----------
    asked
        One of `STABILIZATIONS`.
    is_neutral
        Whether the spectrum is known to be imaginary. Then "auto" computes nothing.

    Attributes
    ----------
    stabilization
        The one that is in use, which is never "auto".
    """

    def __init__(
        self, problem: Problem, space: GlobalSpace, asked: str, is_neutral: bool, progress: Progress
    ) -> None:
        if asked == "eigenvalues" and not problem.flow.steady:
            raise InputError(
                'method.stabilization: "eigenvalues" needs a steady flow. Use "hyperviscosity".'
            )
        self._problem = problem
        self._space = space
        self._directions = np.array(tangents(problem.nodes))
        self._asked = asked
        self._progress = progress
        self._parts: list[Array] = []
        """D in a steady flow. Otherwise the derivative in each direction, and any damping."""
        self.stabilization = asked
        if asked != "auto":
            return
        if not problem.flow.steady:
            self.stabilization = "hyperviscosity"
        elif is_neutral or not self._grows_plain():
            self.stabilization = "none"
        else:
            self.stabilization = "hyperviscosity"

    def __call__(self, time: float, columns: Array) -> Array:
        parts = self._built()
        if self._problem.flow.steady:
            return -(parts[0] @ columns)
        rates = np.zeros(columns.shape)
        for factors, part in zip(self._factors(time), parts, strict=False):
            if columns.shape[1] < _FEW_TRACERS:
                products = np.array([part @ column for column in columns.T]).T
            else:
                products = part @ columns
            rates -= factors * products
        return rates

    def matrix(self) -> Array:
        """D at t = 0, stabilised. The caller must not change it."""
        parts = self._built()
        if self._problem.flow.steady:
            return parts[0]
        return self._combined(parts, 0.0, np.float64)

    def plain_matrix(self) -> Array:
        """D at t = 0, with no stabilisation."""
        problem = self._problem
        return self._space.advection_matrix(problem.flow.velocity(problem.nodes, 0.0))

    def _grows_plain(self) -> bool:
        """Whether the run grows with no stabilisation. If it does not, its matrix is kept."""
        parts = self._plain_parts()
        if self._grows_soon(parts) or self._grows_late(parts):
            return True
        self._parts = parts
        return False

    def _built(self) -> list[Array]:
        if self._parts:
            return self._parts
        if self.stabilization == "hyperviscosity":
            self._parts = self._weakest_cure()
        elif self.stabilization == "eigenvalues":
            self._parts = [-without_growth(-self.plain_matrix())]
        else:
            self._parts = self._plain_parts()
        return self._parts

    def _weakest_cure(self) -> list[Array]:
        """The first rung that passes its trial, or else the last."""
        problem = self._problem
        is_long = problem.top_speed * problem.end > LONG_RUN
        zeroes_growth = problem.flow.steady and (is_long or self._asked == "hyperviscosity")
        for parts in self._damped_parts():
            if self._grows_soon(parts):
                continue
            if zeroes_growth:
                parts = [-without_growth(-parts[0])]
            if not self._grows_late(parts):
                break
        return parts

    def _damped_parts(self) -> Iterator[list[Array]]:
        """The rungs from the second on. Each may overwrite the one before."""
        problem = self._problem
        damping = hyperviscosity(problem.nodes)
        slopes = self._plain_parts()
        yield self._with_damping(slopes, damping)

        del damping
        tame = HarmonicFilter.resolved(problem.nodes, problem.areas)
        for part in slopes:
            tame.project_columns(part)
        for harmonics in tame.levels():
            yield self._with_damping(slopes, harmonics.damping())

    def _with_damping(self, slopes: list[Array], damping: Array) -> list[Array]:
        """The parts, from the undamped ones and a damping for unit speed, which it overwrites."""
        damping *= self._problem.top_speed
        if not self._problem.flow.steady:
            return [*slopes, damping]
        damping += slopes[0]
        return [damping]

    def _plain_parts(self) -> list[Array]:
        if self._problem.flow.steady:
            return [self.plain_matrix()]
        return [self._space.advection_matrix(direction) for direction in self._directions]

    def _factors(self, time: float) -> Array:
        """Shape (3, n, 1): the factor on each row of each part, in a flow that varies."""
        velocity = self._problem.flow.velocity(self._problem.nodes, time)
        speeds = np.einsum("dij,ij->di", self._directions, velocity)
        strength = self._problem.damping_share(float(np.hypot(*speeds).max()))
        return np.vstack([speeds, np.full(len(velocity), strength)])[:, :, None]

    def _combined(self, parts: list[Array], time: float, precision: type) -> Array:
        """D at one time, as a new matrix."""
        if self._problem.flow.steady:
            return parts[0].astype(precision)
        factors = self._factors(time)
        count = len(parts[0])
        matrix: Array = np.empty((count, count), precision)
        for rows in blocks(count, 1 + _BLOCK_ENTRIES // count):
            matrix[rows] = sum(factors[k, rows] * part[rows] for k, part in enumerate(parts))
        return matrix

    def _grows_soon(self, parts: list[Array]) -> bool:
        # Single precision halves the time of a product, and a trial needs few digits.
        return grows_soon(
            self._problem, lambda time: self._combined(parts, time, np.float32), self._progress
        )

    def _grows_late(self, parts: list[Array]) -> bool:
        return self._problem.flow.steady and grows_late(self._problem, parts[0], self._progress)
