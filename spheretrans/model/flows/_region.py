"""The part of the sphere in which a wind is known."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from spheretrans._util.compiled import compiled
from spheretrans._util.trigonometry import VECTOR_OPTIONS, arctan2
from spheretrans._util.types import Array
from spheretrans.geometry import angle, from_lonlat, tangents, to_lonlat
from spheretrans.operators import on_lattice

_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
_ROUNDING = 1e-12  # radians by which a box is widened, so that it holds the points of its edge
_SIDE = 181  # points on each side of a box's outline

_INTEGRAL_POINTS = 1_000_000
_NODES_ACROSS = 16  # so that the halo beyond the edge has a few rows

LEFT_REGION = 0.1
"""Once a tracer has left a region, its error is relative to this share of its largest norm."""


class Region(ABC):
    """An area of the unit sphere.

    Attributes
    ----------
    center, radius
        A unit vector inside it, and an angle about that within which all of it lies.
    width
        About its narrowest extent, in radians.
    """

    center: Array
    radius: float
    width: float

    @abstractmethod
    def depth(self, points: Array) -> Array:
        """About the distance of (..., 3) points from the edge, in radians. It is negative outside.

        It is continuous, and its sign is exact. The points may have pressures too.
        """

    @abstractmethod
    def outline(self) -> list[Array]:
        """The edge, as curves of shape (m, 3), each of which ends where it begins."""

    def holds(self, points: Array) -> Array:
        """For each point, whether it is inside or on the edge."""
        return self.depth(points) >= 0

    def spacing(self, points: Array, slope: float) -> Array:
        """The widest of any nodes that are made for it. Outside it grows with this slope."""
        return self.width / _NODES_ACROSS + slope * np.maximum(-self.depth(points), 0)

    def integral(self, function: Callable[[Array], Array]) -> float:
        """That of a function of points, over the region."""
        cap_area = 2 * math.pi * (1 - math.cos(self.radius))
        return float(function(self.sample(_INTEGRAL_POINTS)).sum() * cap_area / _INTEGRAL_POINTS)

    def sample(self, count: int) -> Array:
        """Evenly spread points inside: those of a spiral of so many within `radius`."""
        ranks = np.arange(count)
        heights = 1 - (1 - math.cos(self.radius)) * (ranks + 0.5) / count
        turns = _GOLDEN_ANGLE * ranks
        flat = np.sqrt(1 - heights**2) * [np.cos(turns), np.sin(turns)]
        points = flat.T @ np.array(tangents(self.center)) + np.outer(heights, self.center)
        return points[self.holds(points)]

    def _reach(self) -> float:
        """The angle from `center` to the farthest point, to within the outline's steps."""
        if self.holds(-self.center):
            return math.pi
        edge = np.vstack(self.outline())
        step = max(angle(curve[1:], curve[:-1]).max() for curve in self.outline())
        return min(float(angle(edge, self.center).max() + step / 2), math.pi)


class Box(Region):
    """What lies between two meridians and two parallels, in degrees.

    `east` is above `west`. If it is so by 360, the box is a band, or a cap that holds its pole.
    """

    def __init__(self, west: float, east: float, south: float, north: float) -> None:
        self.west, self.east, self.south, self.north = west, east, south, north
        self.is_band = east - west >= 360
        middle = (south + north) / 2
        height = north - south
        if self.is_band and (north == 90 or south == -90):
            middle = math.copysign(90, middle)
            width = 2 * height
        else:
            width = min(height, (east - west) * math.cos(math.radians(middle)))
        self.width = math.radians(width)
        self.center = from_lonlat((west + east) / 2, middle)
        self.radius = self._reach()

    def depth(self, points: Array) -> Array:
        xyz = np.array(np.reshape(points[..., :3], (-1, 3)).T, float, order="C")
        depths = np.empty(xyz.shape[1])
        south, north = math.radians(self.south), math.radians(self.north)
        if self.is_band:  # a pole is then no edge
            south = -math.inf if self.south == -90 else south
            north = math.inf if self.north == 90 else north
        _between_parallels(xyz, south, north, depths)
        if not self.is_band:
            middle = math.radians(self.west + self.east) / 2
            half = math.radians(self.east - self.west) / 2
            _between_meridians(xyz, middle, half, south, north, depths)
        return depths.reshape(np.shape(points)[:-1]) + _ROUNDING

    def outline(self) -> list[Array]:
        lons = np.linspace(self.west, self.east, _SIDE)
        if self.is_band:
            rings = [from_lonlat(lons[:-1], lat) for lat in (self.south, self.north)]
            return [_closed(ring) for ring in rings if abs(ring[0, 2]) < 1]
        lats = np.linspace(self.south, self.north, _SIDE)
        sides = [
            from_lonlat(lons[:-1], self.south),
            from_lonlat(self.east, lats[:-1]),
            from_lonlat(lons[:0:-1], self.north),
            from_lonlat(self.west, lats[:0:-1]),
        ]
        return [_closed(np.vstack(sides))]


class Quadrangle(Region):
    """The extent of a grid whose rows and columns are curves, as a projected grid's are.

    The row and the column are smooth functions of the place, which a small table holds. The depth
    is the least number of rows or columns to an edge, times their spacing.

    Parameters
    ----------
    points
        Of the grid, with shape (rows, columns, 3).
    frame
        A rotation, after which the grid lies about longitude 0 on the equator.
    box
        Which holds the grid in that frame, and neither pole.
    table
        Of shape (lat, lon, 2): the fractional row and column at even steps across the box.
    """

    def __init__(self, points: Array, frame: Array, box: Box, table: Array) -> None:
        self._frame = frame
        self._box = box
        self._table = table
        self._last = np.array(points.shape[:2]) - 1
        row, column = self._last // 2
        lines = points[:, column], points[row]
        self._steps = np.array([angle(line[1:], line[:-1]).mean() for line in lines])
        sides = [points[0, :-1], points[:-1, -1], points[-1, :0:-1], points[:0:-1, 0]]
        self._edge = _closed(np.vstack(sides))
        # The table has a small error, and must not put a point of the grid outside.
        self._slack = _ROUNDING - min(self._by_places(self.places(self._edge)).min(), 0)
        self._lowest = self._by_places(table.reshape(-1, 2)).min()
        self._room = -box.depth(from_lonlat(180, np.linspace(-90, 90, _SIDE))).max()
        self.center = points[row, column].copy()
        self.width = float(np.min(self._last * self._steps))
        self.radius = self._reach()

    def places(self, points: Array) -> Array:
        """The (n, 2) rows and columns of (n, 3) points, or of the nearest within the box."""
        return self._look_up(points)[0]

    def depth(self, points: Array) -> Array:
        flat = np.reshape(points[..., :3], (-1, 3))
        places, is_beyond = self._look_up(flat)
        depths = self._by_places(places) + self._slack
        beyond = np.flatnonzero(is_beyond)
        if len(beyond):
            # The nearest point of the box jumps on the far side, and must not count by then.
            distances = -self._box.depth(flat[beyond] @ self._frame.T)
            share = np.minimum(distances / self._room, 1)
            depths[beyond] += share * (self._lowest - depths[beyond]) - distances
        return depths.reshape(np.shape(points)[:-1])

    def outline(self) -> list[Array]:
        return [self._edge.copy()]

    def _look_up(self, points: Array) -> tuple[Array, Array]:
        """The places, and which points are beyond the box."""
        box = self._box
        lon, lat = to_lonlat(np.einsum("ij,nj->in", self._frame, points).T)
        up = (lat - box.south) / (box.north - box.south)
        across = (lon - box.west) / (box.east - box.west)
        is_beyond = (up < 0) | (up > 1) | (across < 0) | (across > 1)
        rows, columns = self._table.shape[:2]
        entries = np.column_stack([up.clip(0, 1) * (rows - 1), across.clip(0, 1) * (columns - 1)])
        return on_lattice(self._table, entries), is_beyond

    def _by_places(self, places: Array) -> Array:
        up, across = (
            np.minimum(place, last - place) * step
            for place, last, step in zip(places.T, self._last, self._steps, strict=True)
        )
        depths = np.minimum(up, across)
        corner = np.flatnonzero((up < 0) & (across < 0))
        depths[corner] = -np.hypot(up[corner], across[corner])
        return depths


def _closed(curve: Array) -> Array:
    return np.vstack([curve, curve[:1]])


@compiled(**VECTOR_OPTIONS)
def _between_parallels(xyz: Array, south: float, north: float, depths: Array) -> None:
    for i in range(len(depths)):
        lat = arctan2(xyz[2, i], math.sqrt(xyz[0, i] ** 2 + xyz[1, i] ** 2))
        depths[i] = min(lat - south, north - lat)


@compiled(**VECTOR_OPTIONS)
def _between_meridians(
    xyz: Array, middle: float, half: float, south: float, north: float, depths: Array
) -> None:
    """Turn the depths in a band into those in its part within `half` of the longitude `middle`."""
    cos_middle, sin_middle = math.cos(middle), math.sin(middle)
    cos_half, sin_half = math.cos(half), math.sin(half)
    cos_south, sin_south = math.cos(south), math.sin(south)
    cos_north, sin_north = math.cos(north), math.sin(north)
    for i in range(len(depths)):
        x = xyz[0, i] * cos_middle + xyz[1, i] * sin_middle
        y = abs(xyz[1, i] * cos_middle - xyz[0, i] * sin_middle)
        z = xyz[2, i]
        # Along the plane of the nearer meridian, and across it into the box.
        along = x * cos_half + y * sin_half
        inward = x * sin_half - y * cos_half
        if inward >= 0:
            behind = min(along, 0.0)  # if so, the nearest point of the meridian is a pole
            sine = math.sqrt(inward**2 + behind**2)
            cosine = math.sqrt((along - behind) ** 2 + z**2)
            depths[i] = min(depths[i], arctan2(sine, cosine))
        elif south <= arctan2(z, along) <= north:
            depths[i] = arctan2(inward, math.sqrt(along**2 + z**2))
        else:
            to_south = (along - cos_south) ** 2 + (z - sin_south) ** 2
            to_north = (along - cos_north) ** 2 + (z - sin_north) ** 2
            chord = math.sqrt(min(to_south, to_north) + inward**2)
            depths[i] = -2 * math.asin(min(chord / 2, 1.0))
