"""The region of a result whose wind was regional, from the outline that the result holds.

The outline is straight in longitude and latitude between its points, as a cut-out's edge is. Two
places are on the same side of it if the meridians north of them cross it an even number of times
in all.
"""

from typing import Self

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.spatial import KDTree

from spheretrans._util.derivatives import quadratic_terms
from spheretrans._util.types import Array
from spheretrans.geometry import tangents

_ON_EDGE = 1e-6  # degrees: a place this near to the edge is inside
_MISPLACED = 0.02  # of the nodes with values. An outline cuts corners, so a few may lie beyond it
_NEIGHBOURS = 18  # to which a quadratic is fitted. With fewer it magnifies noise
_REACH = 2.0  # radii of those neighbours, beyond which the quadratic gives way to a constant
_DEGENERATE = 1e-4  # of the largest singular value: the neighbours say nothing of such a term


class Extent:
    """A region, by its edge. All angles are in degrees.

    Attributes
    ----------
    lon, lat
        Along the closed curves of the edge, with NaN between one and the next.
    center
        The longitude and the latitude of a place inside.
    """

    def __init__(self, lon: Array, lat: Array, center: tuple[float, float]) -> None:
        self.lon = lon
        self.lat = lat
        self.center = center

    @classmethod
    def of(cls, result: xr.Dataset) -> Self | None:
        """That of one run; None if it has none.

        A sweep holds one outline. It is not taken for a point whose wind had another region.
        """
        if not all(name in result for name in ("edge_lon", "edge_lat", "tracer")):
            return None
        lon, lat = result.edge_lon, result.edge_lat
        extent = cls(lon.values, lat.values, (lon.attrs["inside"], lat.attrs["inside"]))
        if "node" not in result.dims:
            return extent
        is_known = nodes_inside(result)
        misplaced = is_known != extent.holds(result.lon.values, result.lat.values)
        return extent if misplaced.sum() <= _MISPLACED * is_known.sum() else None

    def holds(self, lon: Array, lat: Array) -> Array:
        """For each place, whether it is inside or on the edge."""
        inner_side = self._sides(*np.reshape(self.center, (2, 1)))
        is_inside = np.zeros(len(lon), bool)
        for east, north in _ON_EDGE * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]]):
            rest = ~is_inside
            nudged = np.clip(lat[rest] + north, _ON_EDGE - 90, 90 - _ON_EDGE)
            is_inside[rest] = self._sides(lon[rest] + east, nudged) == inner_side
        return is_inside

    def bounds(self) -> tuple[float, float, float, float]:
        """West, east, south and north. East is above west, by 360 if it goes round the sphere."""
        is_known = np.isfinite(self.lon)
        lon = np.unwrap(self.lon[is_known], period=360)
        lon -= 360 * np.floor((lon.min() + 180) / 360)
        south, north = self.lat[is_known].min(), self.lat[is_known].max()
        if np.ptp(lon) < 360 - _ON_EDGE:
            return lon.min(), lon.max(), south, north
        has_south_pole, has_north_pole = self.holds(np.zeros(2), np.array([-90.0, 90.0]))
        return -180, 180, -90 if has_south_pole else south, 90 if has_north_pole else north

    def _sides(self, lon: Array, lat: Array) -> Array:
        """Whether the meridian north of each place crosses the edge an odd number of times."""
        order = np.argsort(lon % 360)
        lon, lat = lon[order] % 360, lat[order]
        corners = self.lon % 360
        widths = (np.diff(corners) + 180) % 360 - 180
        rises = np.diff(self.lat)
        places = np.searchsorted(lon, corners)
        is_odd = np.zeros(len(lon), bool)
        for piece in np.flatnonzero(np.abs(widths) > 0):
            west, east = (piece, piece + 1) if widths[piece] > 0 else (piece + 1, piece)
            past_greenwich = len(lon) * (corners[east] < corners[west])
            beside = np.arange(places[west], places[east] + past_greenwich) % max(len(lon), 1)
            shares = (lon[beside] - corners[west]) % 360 / widths[piece]
            is_odd[beside] ^= lat[beside] < self.lat[west] + shares * rises[piece]
        sides = np.empty_like(is_odd)
        sides[order] = is_odd
        return sides


def nodes_inside(result: xr.Dataset) -> Array:
    """For each node of one run, whether it is in the region, and so has values."""
    first = result.tracer.isel({name: 0 for name in result.tracer.dims if name != "node"})
    return np.isfinite(first.values)


def continuation(inner: Array, outer: Array) -> sparse.csr_array:
    """The matrix that continues a field from the `inner` nodes to the `outer` ones.

    An interpolant needs values beyond the edge, and any jump there would spoil it inside. So each
    outer node takes the nearest inner value, plus the change that a quadratic fitted there gives.
    That change fades with the distance.
    """
    tree = KDTree(inner)
    nearest = tree.query(outer)[1]
    anchors, anchor_of = np.unique(nearest, return_inverse=True)
    count = min(_NEIGHBOURS, len(inner))
    distances, neighbours = tree.query(inner[anchors], np.arange(count) + 1)
    radii = np.maximum(distances[:, -1], np.finfo(float).eps)
    axes = np.stack(tangents(inner[anchors]), axis=-1) / radii[:, None, None]
    fits = np.linalg.pinv(quadratic_terms(inner[neighbours] @ axes), rcond=_DEGENERATE)

    terms = quadratic_terms(outer[:, None] @ axes[anchor_of])
    reaches = np.linalg.norm(outer - inner[nearest], axis=1) / (_REACH * radii[anchor_of])
    weights = np.exp(-(reaches**4))[:, None] * (terms @ fits[anchor_of])[:, 0]
    weights[:, 0] += 1 - weights.sum(axis=1)  # the first neighbour is the nearest node itself
    starts = np.arange(0, weights.size + 1, count)
    entries = weights.ravel(), neighbours[anchor_of].ravel(), starts
    return sparse.csr_array(entries, (len(outer), len(inner)))
