"""What the methods on stencils share: their parameters, their defaults, and roughness."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from spheretrans._util.types import Array, Progress
from spheretrans.methods._findings import Cause, Refusal
from spheretrans.operators import StencilSpace
from spheretrans.stencils import Polyharmonic, stencil_kernel

SPEED_FLOOR = 0.1
"""The share of the top speed that is added to each node's, so that still places are damped too."""

# From each stencil size up: the default spline, with the degree of its polynomials.
_SPLINES = {
    84: Polyharmonic(power=15, degree=7),
    64: Polyharmonic(power=13, degree=6),
    40: Polyharmonic(power=7, degree=5),
    26: Polyharmonic(power=9, degree=4),
    15: Polyharmonic(power=5, degree=3),
    10: Polyharmonic(power=3, degree=2),
    0: Polyharmonic(power=3, degree=1),
}
# For each number of nodes: the spline that measures roughness on them. With more nodes for the
# degree, some smooth modes would get the wrong sign.
_SMOOTHERS = {
    84: Polyharmonic(power=9, degree=10),
    64: Polyharmonic(power=9, degree=8),
    40: Polyharmonic(power=5, degree=6),
    31: Polyharmonic(power=5, degree=5),
    15: Polyharmonic(power=4, degree=3),
    10: Polyharmonic(power=3, degree=1),
    6: Polyharmonic(power=3, degree=1),
}
# epsilon = c1 sqrt(n) - c2 for these sizes, from E. Bollig's drivers for RBF-FD on the sphere.
_GAUSSIAN_SIZES = (17, 31, 50, 101)
_GAUSSIAN_C1 = (0.026, 0.035, 0.044, 0.058)
_GAUSSIAN_C2 = (0.08, 0.10, 0.14, 0.16)
_NORM_BATCHES = 64  # so that no temporary is as large as the weights


@dataclass(frozen=True, kw_only=True)
class Stencils:
    """The parameters of a method on stencils.

    Attributes
    ----------
    stencil_size
        The number of nodes in a stencil.
    kernel, degree
        "ga"; or a spline such as "phs5", with the degree of its polynomials. By default they
        follow the size.
    epsilon
        The shape parameter of "ga". By default it follows the spacing.
    hyperviscosity
        Its strength, or "auto".
    """

    stencil_size: int = 31
    kernel: str | None = None
    degree: int | None = None
    epsilon: float | None = None
    hyperviscosity: float | str = "auto"

    def peak_bytes(self, nodes: int, tracers: int, only_rotates: bool = False) -> int:
        """As `Method.peak_bytes`."""
        return nodes * (900 + 40 * self.stencil_size + 100 * tracers)

    def with_defaults(self) -> Self:
        spline = self.usual_spline(self.stencil_size)
        degree = spline.degree if self.degree is None else self.degree
        # A spline of power 2 m + 1 needs polynomials of degree m.
        power = min(spline.power, max(2 * degree + 1, 3))
        return replace(self, degree=degree, kernel=self.kernel or f"phs{power}")

    def usual_spline(self, size: int) -> Polyharmonic:
        """The default for stencils of that size."""
        return _SPLINES[max(least for least in _SPLINES if least <= size)]

    def gaussian_epsilon(self, count: int) -> float:
        """The shape parameter of Gaussian stencils on so many nodes."""
        if self.epsilon is not None:
            return self.epsilon
        c1 = np.interp(self.stencil_size, _GAUSSIAN_SIZES, _GAUSSIAN_C1)
        c2 = np.interp(self.stencil_size, _GAUSSIAN_SIZES, _GAUSSIAN_C2)
        usual = max(c1 * math.sqrt(count) - c2, 0)
        return float(f"{usual:.3g}")

    def settings(self, count: int) -> dict[str, float]:
        """As `Scheme.settings`, on so many nodes."""
        return {"epsilon": self.gaussian_epsilon(count)} if self.kernel == "ga" else {}

    def space(self, nodes: Array) -> StencilSpace:
        """The stencils on these nodes."""
        size = self.stencil_size
        if 2 * size > len(nodes):
            raise Refusal(
                Cause.TOO_FEW_NODES,
                f"Stencils of {size} need at least {2 * size} nodes, not {len(nodes)}.",
            )
        method = self.with_defaults()
        if method.kernel == "ga":
            kernel = stencil_kernel("ga", None, self.gaussian_epsilon(len(nodes)), size, 2)
        else:
            kernel = stencil_kernel(method.kernel, method.degree, None, size, 2)
        return StencilSpace(nodes, size, kernel)


def stencil_operators(
    space: StencilSpace, smoother_size: int, progress: Progress
) -> tuple[Array, Array, Array]:
    """As `StencilSpace.operators`, and the 1-norm of each node's gradient weights.

    Roughness is measured on at most `smoother_size` nodes.
    """
    size = max(size for size in _SMOOTHERS if size <= smoother_size)
    columns, weights = space.operators(_SMOOTHERS[size], size, progress)
    norms = []
    for batch in np.array_split(weights, _NORM_BATCHES):
        norms.append(np.hypot(batch[:, 0], batch[:, 1]).sum(axis=1))
    return columns, weights, np.concatenate(norms)
