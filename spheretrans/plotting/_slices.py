"""The values of a vertical section, on each level: along a line, or as the zonal mean.

They are those of the run's own interpolant, or linear between the points of a grid. A zonal mean
is the midpoint rule along a circle of latitude, on arcs that are halved until they are no longer
than the nodes there are apart. Only the arcs with values count, so none outside a region.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.spatial import KDTree

from spheretrans._util.errors import InputError
from spheretrans._util.linalg import blocks
from spheretrans._util.types import Array
from spheretrans.geometry import angle, from_lonlat, normalize, rotate, to_lonlat
from spheretrans.plotting import _captions as captions
from spheretrans.plotting._shading import are_cut_away, node_spacings, shader
from spheretrans.plotting._style import MapStyle, Region
from spheretrans.runs import Extent, sample

DECIMALS = 2  # of the degrees in a section's words
_LINE_POINTS = 1000  # about one for each pixel
_CIRCLES = 91, 361  # the fewest and the most, in a zonal mean
_FEWEST_ARCS = 90  # of each
_BATCH = 2**25  # values at one time. Each batch makes the interpolant anew


class Cut(NamedTuple):
    """Where a section lies.

    Attributes
    ----------
    positions
        Shape (m,): along the horizontal axis, which has this `label`.
    points, weights
        The unit vectors at which a field is read, and the matrix from those to the positions.
    words
        What a title says of it.
    turns
        The positions at which a line goes on along another great circle.
    """

    positions: Array
    label: str
    points: Array
    weights: sparse.csr_array
    words: str
    turns: tuple[float, ...] = ()


def cut_of(result: xr.Dataset, style: MapStyle) -> Cut:
    """That which the style asks for."""
    if isinstance(style.section, str):
        return _zonal(result, style.region)
    return _line(result, np.array(style.section))


def sliced(result: xr.Dataset, name: str, cut: Cut) -> Array:
    """Shape (time, level, position): a field of one tracer, with NaN where it has no values."""
    times = 1 + _BATCH // (result.sizes["level"] * len(cut.points))
    means = []
    for batch in blocks(result.sizes["time"], times):
        for values in _at(result.isel(time=batch), name, cut.points):
            is_known = np.isfinite(values)
            sums = cut.weights @ np.where(is_known, values, 0).T
            covered = cut.weights @ is_known.T
            means.append((sums / np.where(covered > 0, covered, np.nan)).T)
    if np.isnan(means).all():
        raise InputError(
            "The section lies outside the result's region, or the field is masked near it. Move it "
            "inside, or mask with 0 in place of NaN."
        )
    return np.array(means)


def _at(result: xr.Dataset, name: str, points: Array) -> Array:
    if "node" in result.dims:
        return sample(result.assign(tracer=result[name]), points).values
    shade = shader(result, *to_lonlat(points))
    field = result[name].transpose("time", "level", "lat", "lon")
    return np.array([[shade(level) for level in moment.values] for moment in field])


def _line(result: xr.Dataset, places: Array) -> Cut:
    at_places = np.append(0, np.cumsum(angle(places[:-1], places[1:])))
    distances = np.linspace(0, at_places[-1], _LINE_POINTS)
    legs = np.searchsorted(at_places[1:-1], distances)
    poles = normalize(np.cross(places[:-1], places[1:]))
    points = rotate(places[legs], poles[legs], distances - at_places[legs])
    per_radian, units = captions.length_unit(result)
    return Cut(
        positions=per_radian * distances,
        label=f"distance ({units})",
        points=points,
        weights=sparse.csr_array(sparse.identity(len(points))),
        words=f"section from {_place_words(places[0])} to {_place_words(places[-1])}",
        turns=tuple(per_radian * at_places[1:-1]),
    )


def _zonal(result: xr.Dataset, region: Region | None) -> Cut:
    words = "zonal mean"
    if region:
        words += f" from {_longitude_words(region.west)} to {_longitude_words(region.east)}"
    elif "lon" in result.dims and _is_cut(result.lon.values):
        first, last = result.lon.values[[0, -1]]
        words += f" from {_longitude_words(first)} to {_longitude_words(last)}"
    extent = Extent.of(result)
    west, east, south, north = region or (extent.bounds() if extent else (0, 360, -90, 90))
    spacing_at, finest = _spacing(result)
    latitudes = np.linspace(south, north, np.clip(math.ceil((north - south) / finest), *_CIRCLES))

    width = (east - west) / _FEWEST_ARCS
    circles = np.repeat(np.arange(len(latitudes)), _FEWEST_ARCS)
    middles = np.tile(west + width * (np.arange(_FEWEST_ARCS) + 1 / 2), len(latitudes))
    arcs = []
    while len(middles):
        points = from_lonlat(middles, latitudes[circles])
        is_long = width * np.cos(np.radians(latitudes[circles])) > spacing_at(points)
        arcs.append((points[~is_long], circles[~is_long], np.full((~is_long).sum(), width)))
        width /= 2
        middles = (middles[is_long, None] + [-width / 2, width / 2]).ravel()
        circles = np.repeat(circles[is_long], 2)
    points, circles, widths = map(np.concatenate, zip(*arcs, strict=True))
    weights = sparse.csr_array((widths, (circles, np.arange(len(points)))))
    return Cut(latitudes, "latitude", points, weights, words)


def _is_cut(lon: Array) -> bool:
    """Whether the longitudes of a grid leave out a part of the circle."""
    gaps = np.diff(np.sort(lon % 360), append=(lon % 360).min() + 360)
    return bool(are_cut_away(gaps).any())


def _spacing(result: xr.Dataset) -> tuple[Callable[[Array], Array], float]:
    """In degrees: that of the nodes or the grid near any points, and its least value."""
    if "node" not in result.dims:
        step = float(np.abs(np.diff(result.lat)).min(initial=180))
        return lambda points: np.full(len(points), step), step
    tree = KDTree(from_lonlat(result.lon.values, result.lat.values))
    spacings = np.degrees(node_spacings(tree))
    return lambda points: spacings[tree.query(points)[1]], float(spacings.min())


def _place_words(place: Array) -> str:
    lon, lat = to_lonlat(place)
    return f"{_longitude_words(float(lon))} {captions.latitude_words(float(lat), DECIMALS)}"


def _longitude_words(lon: float) -> str:
    return captions.longitude_words(lon, DECIMALS)
