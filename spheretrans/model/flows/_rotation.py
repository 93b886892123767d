"""Solid-body rotation, and the twist that the other test flows with a closed form add to it.

Solid-body rotation is test 1 of Williamson et al. (1992, J. Comput. Phys. 102, 211-224):

    v = a x p,    a = (0, sin(alpha), cos(alpha)),

at a point p. With alpha = 0 the flow runs east, and with alpha = 90 degrees over the poles.

A twist about a unit axis a turns each point p by an angle w of its own. By Rodrigues' formula,

    p  ->  cos(w) p + sin(w) a x p + (1 - cos(w)) (a . p) a.

Where w depends on a . p alone, each circle about the axis slides along itself, and areas are kept.
"""

import math
from dataclasses import dataclass

import numpy as np

from spheretrans._util.compiled import compiled
from spheretrans._util.trigonometry import VECTOR_OPTIONS, sin_cos
from spheretrans._util.types import Array
from spheretrans.geometry import rotate
from spheretrans.model.flows._flow import ModelFlow
from spheretrans.model.flows._tracing import Traced, over_blocks

_WORK = 30  # operations for one point, counting a vector instruction as few


def heights(points: Array, axis: Array) -> Array:
    """a . p for each point. BLAS could round it differently for each number of threads."""
    return axis[0] * points[:, 0] + axis[1] * points[:, 1] + axis[2] * points[:, 2]


def rotation(axis: Array, angle: float) -> Array:
    """The matrix R such that `points @ R` is turned anticlockwise about the axis."""
    return rotate(np.eye(3), axis, angle)


def twist(points: Array, axis: Array, angles: Array, then: Array) -> Array:
    """The points, each turned about the axis by its angle, and `then` times that matrix."""
    points = np.require(points, float, ["C", "W"])
    places = np.empty_like(points)

    def twist_block(block: slice) -> None:
        _twist(points[block].ravel(), axis, angles[block], then, places[block].ravel())

    over_blocks(twist_block, len(points), _WORK)
    return places


@compiled(**VECTOR_OPTIONS)
def _twist(points: Array, axis: Array, angles: Array, then: Array, out: Array) -> None:
    """The points are flat, so that the compiler knows their stride, and vectorises the loop."""
    a, b, c = axis[0], axis[1], axis[2]
    from_x = then[0, 0], then[0, 1], then[0, 2]
    from_y = then[1, 0], then[1, 1], then[1, 2]
    from_z = then[2, 0], then[2, 1], then[2, 2]
    for i in range(len(angles)):
        x, y, z = points[3 * i], points[3 * i + 1], points[3 * i + 2]
        sin, cos = sin_cos(angles[i])
        along = (1 - cos) * (a * x + b * y + c * z)
        new_x = cos * x + sin * (b * z - c * y) + along * a
        new_y = cos * y + sin * (c * x - a * z) + along * b
        new_z = cos * z + sin * (a * y - b * x) + along * c
        out[3 * i] = new_x * from_x[0] + new_y * from_y[0] + new_z * from_z[0]
        out[3 * i + 1] = new_x * from_x[1] + new_y * from_y[1] + new_z * from_z[1]
        out[3 * i + 2] = new_x * from_x[2] + new_y * from_y[2] + new_z * from_z[2]


@dataclass(frozen=True)
class SolidBody(ModelFlow):
    """One turn in 2 pi about (0, sin alpha, cos alpha)."""

    alpha_degrees: float = 90.0

    rigid = True

    @property
    def axis(self) -> Array:
        """The unit vector a."""
        alpha = math.radians(self.alpha_degrees)
        return np.array([0, math.sin(alpha), math.cos(alpha)])

    def velocity(self, points: Array, time: float) -> Array:
        return np.cross(self.axis, points)

    def reversed(self) -> "SolidBody":
        """A rotation still, about the opposite axis, so that what is fast for one stays fast."""
        return SolidBody(self.alpha_degrees + 180)

    def trace(
        self, points: Array, begin: float, end: float, tolerance: float | None = None
    ) -> Traced:
        return Traced(points @ rotation(self.axis, end - begin))

    def origins(self, points: Array, time: float) -> Array:
        return rotate(points, self.axis, -time) if time else points

    def upright(self, vectors: Array) -> Array:
        """With the axis of rotation as the z axis, each spherical harmonic turns by itself."""
        _, sin, cos = self.axis
        x, y, z = vectors.T
        return np.column_stack([x, cos * y - sin * z, sin * y + cos * z])
