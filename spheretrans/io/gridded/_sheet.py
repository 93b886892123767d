"""A regional grid whose rows and columns are curves: projected, rotated, or a model's own.

All that is used of it is where its points are, so the projection does not matter. A place on it is
a fractional row and column s, and P(s) is the bicubic through the points. The place of a point p
comes from Newton's iteration

    s <- c + G(c) (p - P(c)),

where c is the nearest place to s within the grid, and the two rows of G are the gradients of the
row and of the column on the sphere. Beyond the edge, s thus goes on linearly.
"""

import numpy as np
from scipy.spatial import KDTree

from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans.geometry import angle, from_lonlat, normalize, to_lonlat
from spheretrans.model import Box, Quadrangle
from spheretrans.operators import on_lattice

_REGRID = "Regrid it to longitudes and latitudes, as `cdo remapbil` does."
_MARGIN = 2  # cells about the grid that its box holds too
_WIDEST = 150, 80  # degrees of longitude and latitude from the middle, short of the frame's poles
_JUMP = 1.6  # the most by which a step may differ from the next; a missing row makes it 2
_SEEDS = 48  # rows, and columns, among which the first guess of a place is found
_SETTLED = 1e-7  # cells
_MOST_ITERATIONS = 40  # three or four suffice inside
_TABLE = 96  # steps across the box. The edge is then placed to about a thousandth of a cell
_MISPLACED = 0.25  # cells: if the table errs by more, the grid overlaps itself or is too crooked


class Sheet:
    """The grid of these points, which have shape (rows, columns, 3).

    Attributes
    ----------
    frame
        A rotation, after which the middle is at longitude 0 on the equator, and its row along that.
    box
        Which holds the grid in that frame.
    steps
        In radians, from row to row and from column to column, where they are shortest.
    """

    def __init__(self, points: Array) -> None:
        self.points = points
        self._last = np.array(points.shape[:2]) - 1
        self.steps = np.array([_shortest_step(points), _shortest_step(points.swapaxes(0, 1))])
        row, column = self._last // 2
        middle = points[row, column]
        pole = normalize(np.cross(middle, points[row, column + 1] - points[row, column - 1]))
        self.frame = np.array([middle, np.cross(pole, middle), pole])
        self.box = self._box()
        self._gradients = self._find_gradients()
        lines = [np.linspace(0, last, min(last + 1, _SEEDS)).round() for last in self._last]
        self._seeds = np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, 2)
        self.region = self._region()

    def along(self, axis: int) -> Array:
        """The step to the next row (0) or column (1) at each point, as a vector."""
        return np.gradient(self.points, axis=axis, edge_order=2)

    def areas(self) -> Array:
        """Of shape (rows, columns): the part of the region that each point stands for."""
        areas = np.linalg.norm(np.cross(self.along(0), self.along(1)), axis=-1)
        areas[[0, -1]] /= 2
        areas[:, [0, -1]] /= 2
        return areas

    def places(self, points: Array) -> Array:
        """The (n, 2) fractional rows and columns of (n, 3) points in the box."""
        return self._refined(points, self.region.places(points))

    def _refined(self, points: Array, places: Array) -> Array:
        unsettled = np.arange(len(points))
        for _ in range(_MOST_ITERATIONS):
            nearest = np.clip(places[unsettled], 0, self._last)
            misses = points[unsettled] - on_lattice(self.points, nearest)
            gradients = on_lattice(self._gradients, nearest).reshape(-1, 2, 3)
            better = nearest + np.einsum("nij,nj->ni", gradients, misses)
            changes = np.abs(better - places[unsettled]).max(axis=1)
            places[unsettled] = better
            unsettled = unsettled[changes > _SETTLED]
            if not len(unsettled):
                break
        return places

    def _box(self) -> Box:
        lon, lat = to_lonlat(self.points @ self.frame.T)
        if np.abs(lon).max() > _WIDEST[0] or np.abs(lat).max() > _WIDEST[1]:
            raise InputError(f"The grid is curvilinear, and covers about a hemisphere. {_REGRID}")
        margin = min(_MARGIN * np.degrees(self.steps.max()), (90 - _WIDEST[1]) / 2)
        return Box(lon.min() - margin, lon.max() + margin, lat.min() - margin, lat.max() + margin)

    def _find_gradients(self) -> Array:
        """G at each point, with shape (rows, columns, 6)."""
        down, across = self.along(0), self.along(1)
        normals = np.cross(across, self.points), np.cross(self.points, down)
        signed_areas = np.sum(down * normals[0], axis=-1, keepdims=True)
        if not (signed_areas.min() > 0 or signed_areas.max() < 0):
            raise InputError(f"The grid is regional, and its rows cross or meet. {_REGRID}")
        return np.concatenate(normals, axis=-1) / signed_areas

    def _region(self) -> Quadrangle:
        box = self.box
        lon = np.linspace(box.west, box.east, _TABLE + 1)
        lat = np.linspace(box.south, box.north, _TABLE + 1)
        entries = from_lonlat(lon, lat[:, None]).reshape(-1, 3) @ self.frame
        seed_points = on_lattice(self.points, self._seeds)
        guesses = self._seeds[KDTree(seed_points).query(entries)[1]]
        table = self._refined(entries, guesses).reshape(len(lat), len(lon), 2)
        region = Quadrangle(self.points, self.frame, box, table)
        errors = np.abs(region.places(seed_points) - self._seeds)
        if not np.all(errors <= np.maximum(_MISPLACED, _MISPLACED * self._last / _TABLE)):
            raise InputError(f"The grid is regional, and too crooked to interpolate. {_REGRID}")
        return region


def _shortest_step(points: Array) -> float:
    """From one row to the next, but for a twentieth of the steps."""
    steps = angle(points[1:].reshape(-1, 3), points[:-1].reshape(-1, 3))
    steps = steps.reshape(len(points) - 1, -1)
    if not np.all((steps[1:] < _JUMP * steps[:-1]) & (steps[:-1] < _JUMP * steps[1:])):
        raise InputError(
            f"The grid is regional, and has a gap, or points that are out of order. {_REGRID}"
        )
    return float(np.quantile(steps, 0.05))
