"""The right-hand sides of the method of lines, dq/dt = -v . grad q - damping, dense and sparse.

`_stabilization` chooses the damping.
"""

from functools import lru_cache

import numpy as np

from spheretrans._util.linalg import CACHED_ENTRIES, blocks
from spheretrans._util.types import Array, Progress
from spheretrans.geometry import tangents
from spheretrans.integrators import StencilOperator
from spheretrans.methods._local import SPEED_FLOOR, stencil_operators
from spheretrans.model import DiscreteProblem
from spheretrans.operators import GlobalSpace, StencilSpace

_FEW_TRACERS = 4  # below this, a product for each is faster than one with all the columns
_LULL = 1 / 3  # of the top speed; in less wind than this, damping is eased


def damping_share(problem: DiscreteProblem, speed: float) -> float:
    """How much of a damping that suits the run's top speed is needed while the greatest is this."""
    if not problem.top_speed:
        return 0.0
    return min(speed / (_LULL * problem.top_speed), 1.0)


class DenseAdvection:
    """-D(t) of the global method. Call it with a time and (n, k) columns, to get their rates.

    Attributes
    ----------
    parts
        D, in a steady flow. Otherwise the derivative along each of two tangents, and any damping.
    """

    def __init__(self, problem: DiscreteProblem, parts: list[Array]) -> None:
        self._problem = problem
        self._directions = np.array(tangents(problem.domain.nodes))
        self.parts = parts

    @classmethod
    def plain(cls, problem: DiscreteProblem, space: GlobalSpace) -> "DenseAdvection":
        """With no damping."""
        directions = list(tangents(space.nodes))
        if problem.flow.steady:
            directions = [problem.flow.velocity(space.nodes, 0.0)]
        return cls(problem, [space.advection_matrix(direction) for direction in directions])

    def damped(self, damping: Array) -> "DenseAdvection":
        """With a damping matrix for unit speed, which it overwrites."""
        problem = self._problem
        damping *= problem.top_speed
        if not problem.flow.steady:
            return DenseAdvection(problem, [*self.parts, damping])
        damping += self.parts[0]
        return DenseAdvection(problem, [damping])

    def __call__(self, time: float, columns: Array) -> Array:
        if self._problem.flow.steady:
            return -(self.parts[0] @ columns)
        rates = np.zeros(columns.shape)
        for factors, part in zip(self._factors(time), self.parts, strict=False):
            if columns.shape[1] < _FEW_TRACERS:
                products = np.array([part @ column for column in columns.T]).T
            else:
                products = part @ columns
            rates -= factors * products
        return rates

    def matrix(self, time: float = 0.0, precision: type = np.float64) -> Array:
        """D at one time. The caller must not change it."""
        if self._problem.flow.steady:
            return self.parts[0].astype(precision, copy=False)
        factors = self._factors(time)
        count = self._problem.domain.count
        matrix: Array = np.empty((count, count), precision)
        for rows in blocks(count, 1 + CACHED_ENTRIES // count):
            matrix[rows] = sum(factors[k, rows] * part[rows] for k, part in enumerate(self.parts))
        return matrix

    def _factors(self, time: float) -> Array:
        """Shape (3, n, 1): the factor on each row of each part, in a flow that varies."""
        problem = self._problem
        velocity = problem.flow.velocity(problem.domain.nodes, time)
        speeds = np.einsum("dij,ij->di", self._directions, velocity)
        strength = damping_share(problem, float(np.hypot(*speeds).max()))
        return np.vstack([speeds, np.full(len(velocity), strength)])[:, :, None]


class StencilAdvection:
    """The right-hand side of RBF-FD, for any strength of its hyperviscosity.

        dq/dt = -v . grad q - gamma roughness(q)

    The gradient and the roughness are those of `StencilSpace.operators`. At each node

        gamma = strength * (speed + SPEED_FLOOR * top speed) * (1-norm of the gradient weights),

    so the damping follows the spacing, the stencil and the kernel by itself.
    """

    def __init__(self, problem: DiscreteProblem, space: StencilSpace, progress: Progress) -> None:
        self.problem = problem
        self.space = space
        self._progress = progress
        self._columns, self._weights, self._norms = stencil_operators(space, space.size, progress)

    def narrow_roughness(self, smoother_size: int) -> None:
        """Measure the roughness on at most so many nodes, which damps smoother modes too."""
        self._columns, self._weights, _ = stencil_operators(
            self.space, smoother_size, self._progress
        )

    def operator(self, strength: float) -> StencilOperator:
        """In the space's order."""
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
