"""From the values of a field to pixels, and from those to colours.

The shading between the values is linear, so it creates no new extremes. Between scattered nodes it
is done on the sphere itself, since Matplotlib's triangles lie in the plane of the map, which has a
seam and poles. A point p in the triangle of the nodes a, b and c is p = u a + v b + w c, with the
weights (u, v, w) / (u + v + w).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.colors import Colormap, LogNorm, Normalize, SymLogNorm
from scipy import sparse
from scipy.spatial import KDTree

from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans.geometry import angle, from_lonlat, normalize
from spheretrans.nodes import triangles
from spheretrans.plotting._style import MapStyle

_FIELD_COLOURS = "YlGnBu"
_SIGNED_COLOURS = "RdBu_r"
_DECADES = 4  # of a logarithmic scale; further down, most runs show only their noise
_FLAT = 1e-12  # a field that varies by less than this part of its size is constant

_FEWEST_NODES = 12  # with fewer, each point takes the value of the nearest
_LEAST_HEIGHT = 0.5  # of a triangle's plane above the centre; a lower one spans a gap in the nodes
_FAR_NODES = 2000  # about so many of those that are out of sight are kept, to close the hull
_MARGIN = 8  # mean spacings of the nodes, beyond what is in sight


@dataclass(frozen=True)
class Scale:
    """How values become colours. `extend` names the ends beyond which some values lie."""

    cmap: Colormap
    norm: Normalize
    extend: Any = "neither"

    def shaded(self, shade: Callable[[Array], Array], values: Array) -> Array:
        """Between the values, by a linear function `shade`.

        On a logarithmic scale it acts on their logarithms, or a plume would get a false halo.
        Values that have none are put below the scale.
        """
        if isinstance(self.norm, LogNorm) and self.norm.vmin:
            return np.exp(shade(np.log(np.maximum(values, self.norm.vmin / 10))))
        return shade(values)


def field_scale(least: float, greatest: float, style: MapStyle) -> Scale:
    """For a tracer with this range."""
    cmap = style.cmap or colormaps[_FIELD_COLOURS]
    if style.log:
        low, high = style.limits or _log_limits(least, greatest)
        if low <= 0:
            raise InputError(f"A logarithmic scale needs limits above 0, not {low:g}. Raise it.")
        if style.cmap is None:
            cmap = cmap.with_extremes(under="white")
        return Scale(cmap, LogNorm(low, high), _beyond(least < low, greatest > high))
    low, high = style.limits or _linear_limits(least, greatest)
    return Scale(cmap, Normalize(low, high), _beyond(least < low, greatest > high))


def signed_scale(least: float, greatest: float, style: MapStyle) -> Scale:
    """For an error with this range. Zero is in the middle, unless the limits say otherwise."""
    reach = max(abs(least), abs(greatest)) or 1e-16
    low, high = style.limits or (-reach, reach)
    norm = Normalize(low, high)
    if style.log:
        top_decade = np.floor(np.log10(max(abs(low), abs(high))))
        decades_each_side = _DECADES // 2
        norm = SymLogNorm(10 ** (top_decade - decades_each_side), vmin=low, vmax=high)
    cmap = style.cmap or colormaps[_SIGNED_COLOURS]
    return Scale(cmap, norm, _beyond(least < low, greatest > high))


def _linear_limits(least: float, greatest: float) -> tuple[float, float]:
    size = max(abs(least), abs(greatest))
    if size == 0:
        return 0, 1
    if greatest - least < _FLAT * size:  # or rounding errors would fill the whole scale
        return least - 0.1 * size, greatest + 0.1 * size
    return least, greatest


def _log_limits(least: float, greatest: float) -> tuple[float, float]:
    if greatest <= 0:
        raise InputError(
            "The tracer is nowhere above 0, so it has no logarithm. Give limits, or leave out log."
        )
    return _linear_limits(max(least, greatest / 10**_DECADES), greatest)


def _beyond(below: bool, above: bool) -> str:
    if below and above:
        return "both"
    if below:
        return "min"
    return "max" if above else "neither"


def shader(result: xr.Dataset, lon: Array, lat: Array) -> Callable[[Array], Array]:
    """A function from a field of the result, on nodes or by (lat, lon), to these places."""
    if "node" not in result.dims:
        return _grid_shader(result.lon.values, result.lat.values, lon, lat)
    nodes = from_lonlat(result.lon.values, result.lat.values)
    points = from_lonlat(lon, lat)
    used = _in_sight(nodes, points)
    matrix = shading(nodes[used], points)
    return lambda values: matrix @ values[used]


def shading(nodes: Array, points: Array) -> sparse.csr_array:
    """The matrix from values at the nodes to values at the points."""
    corners = np.zeros((len(points), 3), int)
    weights = np.full((len(points), 3), -1.0)
    if _FEWEST_NODES <= len(nodes) < len(points):  # with more nodes, the nearest is as good
        faces, poles = _small_triangles(nodes)
        if len(faces):
            found = _crossed(poles, points)
            corners = faces[found]
            weights = np.einsum("pi,pij->pj", points, np.linalg.inv(nodes[faces])[found])
    outside = weights.min(axis=1) < -1e-6
    corners[outside] = KDTree(nodes).query(points[outside])[1][:, None]
    weights[outside] = 1
    weights /= weights.sum(axis=1, keepdims=True)
    starts = np.arange(0, weights.size + 1, 3)
    return sparse.csr_array((weights.ravel(), corners.ravel(), starts), (len(points), len(nodes)))


def _small_triangles(nodes: Array) -> tuple[Array, Array]:
    """Their corners, and their poles: the normal of each over its height."""
    faces = triangles(nodes)
    a, b, c = nodes[faces].transpose(1, 0, 2)
    normals = normalize(np.cross(b - a, c - a))
    heights = np.einsum("ij,ij->i", normals, a)
    small = heights > _LEAST_HEIGHT
    return faces[small], normals[small] / heights[small, None]


def _crossed(poles: Array, points: Array) -> Array:
    """The triangle by which the ray to each point leaves the hull of the nodes.

    It is the one with the largest point . pole. With a fourth coordinate that makes the poles
    equally long, that is a nearest neighbour.
    """
    squares = np.sum(poles**2, axis=1)
    tree = KDTree(np.column_stack([poles, np.sqrt(squares.max() - squares)]))
    return tree.query(np.column_stack([points, np.zeros(len(points))]))[1]


def _in_sight(nodes: Array, points: Array) -> Array:
    """The indices of the nodes in a cap around the points, and of a few others."""
    centre = points[len(points) // 2]
    spacing = np.sqrt(4 * np.pi / len(nodes))
    reach = np.arccos(np.clip((points @ centre).min(), -1, 1)) + _MARGIN * spacing
    is_used = angle(nodes, centre) < reach
    is_used[:: 1 + len(nodes) // _FAR_NODES] = True
    return np.flatnonzero(is_used)


def _grid_shader(
    grid_lon: Array, grid_lat: Array, lon: Array, lat: Array
) -> Callable[[Array], Array]:
    """Bilinear. Where a part of the grid has been cut away, the values are NaN."""
    from scipy.interpolate import RegularGridInterpolator

    if min(grid_lon.size, grid_lat.size) < 2:
        raise InputError("A map needs at least two longitudes and two latitudes. Keep more.")
    eastward, columns = np.unique(grid_lon % 360, return_index=True)
    eastward = np.append(eastward, eastward[0] + 360)
    columns = np.append(columns, columns[0])
    lon = (lon - eastward[0]) % 360 + eastward[0]
    gaps = np.diff(eastward)
    cells = np.searchsorted(eastward[1:-1], lon)
    lon[gaps[cells] > 1.5 * np.median(gaps)] = np.nan

    def shade(values: Array) -> Array:
        between = RegularGridInterpolator(
            (grid_lat, eastward), values[:, columns], bounds_error=False
        )
        return between((lat, lon))

    return shade
