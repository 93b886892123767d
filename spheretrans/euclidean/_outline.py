"""Closed polygons in the plane.

Within this module the point (x, y) is the complex number x + iy. The quotient of two directions
then has the angle between them as its argument; for unit directions its real part is the cosine.
"""

from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from spheretrans._util.errors import InputError
from spheretrans._util.scattered import as_scattered
from spheretrans._util.types import Array
from spheretrans.euclidean._arithmetic import row_blocks

_NEGLIGIBLE = 1e-12  # a side or an area this small, relative to the polygon, is rounding
_SHARP_TURN = np.radians(30)  # a vertex that turns by less is taken as part of a curve
_OPPOSED = -0.1  # sides whose normals have a lower cosine face each other, and make no corner
_LONGEST_MOVE = 2  # the most that `way_out` lengthens a move out of a corner


class Outline:
    """A polygon, from its (m, 2) vertices in order, either way round."""

    def __init__(self, vertices: ArrayLike) -> None:
        corners = _as_complex(as_scattered(vertices, "outline", 2))
        steps = np.abs(corners - np.roll(corners, 1))
        corners = corners[steps > _NEGLIGIBLE * np.abs(corners).max()]  # drops repeated vertices

        # By the shoelace formula. The area is positive if the vertices run anticlockwise.
        spokes = corners - corners[:1]
        twice_area = (np.conj(spokes) * np.roll(spokes, -1)).imag.sum()
        if not abs(twice_area) > _NEGLIGIBLE * np.abs(spokes).max(initial=0) ** 2:
            raise InputError("The outline encloses nothing. Give three or more vertices, in order.")
        if twice_area < 0:
            corners = corners[::-1]
        self._corners = corners
        self._sides = np.roll(corners, -1) - corners  # side k leads from corner k to the next

    def walk(self, spacing: float) -> Array:
        """Shape (count, 2): points about this far apart along it, with one on each sharp corner."""
        # A place on the outline is given by the distance to it from corner 0.
        distances = np.append(0, np.cumsum(np.abs(self._sides)))
        corner_places = distances[:-1]
        perimeter = distances[-1]
        turns = np.angle(self._sides / np.roll(self._sides, 1))
        stops = corner_places[np.abs(turns) > _SHARP_TURN]
        if not len(stops):
            stops = corner_places[:1]
        stops = np.append(stops, stops[0] + perimeter)

        stretches = []
        for start, stop in pairwise(stops):
            count = max(1, round((stop - start) / spacing))
            stretches.append(np.linspace(start, stop, count, endpoint=False))
        places = np.concatenate(stretches)
        return _as_pairs(np.interp(places, corner_places, self._corners, period=perimeter))

    def holds(self, points: Array) -> Array:
        """Whether each point is inside, so that a ray from it crosses an odd number of sides."""
        corners = self._corners
        inside = np.empty(len(points), bool)
        for block in row_blocks(len(points), len(corners)):
            x, y = points[block].T
            # These are the pairs of a point and a side that passes the point's height.
            above = corners.imag > y[:, None]
            row, side = np.nonzero(above != np.roll(above, -1, axis=1))
            share_of_side = (y[row] - corners.imag[side]) / self._sides.imag[side]
            crossing_x = corners.real[side] + share_of_side * self._sides.real[side]
            crossings = np.bincount(row[x[row] < crossing_x], minlength=len(x))
            inside[block] = crossings % 2
        return inside

    def way_out(self, points: Array, slack: float) -> tuple[Array, Array]:
        """Each point's distance from the outline, and the (n, 2) moves that go a unit further out.

        Sides within `slack` of the nearest count too, so points leave a corner diagonally.
        """
        offsets = _as_complex(points)[:, None] - self._corners
        share_of_side = np.clip((offsets / self._sides).real, 0, 1)  # at its nearest place
        distances = np.abs(offsets - share_of_side * self._sides)
        depths = distances.min(axis=1)

        normals = -1j * self._sides / np.abs(self._sides)
        nearest_normals = normals[distances.argmin(axis=1)]
        as_near = distances <= depths[:, None] + slack
        cosines = (normals / nearest_normals[:, None]).real
        directions = (as_near & (cosines > _OPPOSED)) @ normals

        # Scale each direction so that it gains a unit along the nearest side's normal.
        gains = (directions / nearest_normals).real
        moves = directions / np.maximum(gains, np.abs(directions) / _LONGEST_MOVE)
        return depths, _as_pairs(moves)


def _as_complex(points: Array) -> Array:
    return points[:, 0] + 1j * points[:, 1]


def _as_pairs(numbers: Array) -> Array:
    return np.column_stack([numbers.real, numbers.imag])
