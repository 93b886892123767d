"""From the values of a field to pixels, and from those to colours.

Where a map has no interpolant the shading is linear, so it creates no new extremes. Between nodes
it is done on the sphere itself, since Matplotlib's triangles lie in the plane of the map, which has
a seam and poles. A point p in the triangle of the nodes a, b and c is p = u a + v b + w c, with the
weights (u, v, w) / (u + v + w).
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.colors import BoundaryNorm, Colormap, ListedColormap, LogNorm, Normalize, SymLogNorm
from matplotlib.ticker import MaxNLocator
from scipy import sparse
from scipy.spatial import KDTree

from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans.geometry import from_lonlat, normalize
from spheretrans.nodes import triangles
from spheretrans.plotting._style import MapStyle
from spheretrans.runs import nodes_inside

_FIELD_COLOURS = "YlGnBu"
_SPACING_COLOURS = "YlOrBr_r"
_SIGNED_COLOURS = "RdBu_r"
DECADES = 4  # of a logarithmic scale; further down, most runs show only their noise
_PLUME_DECADES = 3  # the same, below the core of a plume
_CORE = 0.01  # of a plume's mass. Its length is then about that share of the plume's
_UNDERSHOOT = 0.05  # of the peak: a least value above minus this is taken for noise about 0
_FLAT = 1e-12  # a field that varies by less than this part of its size is constant

_FEWEST_NODES = 12  # with fewer, each point takes the value of the nearest
_LEAST_HEIGHT = 0.5  # of a triangle's plane above the centre; a lower one spans a gap in the nodes
_MOST_STEPS = 100  # of a walk to a point's triangle; a few suffice, but for the slivers at a pole
_NEIGHBOUR = 4  # the nearest but so many is about one spacing from a node
_WIDE_GAP = 1.5  # times the usual spacing of a grid
_ON_EDGE = 1e-6  # a weight this far below 0 is rounding


@dataclass(frozen=True)
class Scale:
    """How values become colours. `extend` names the ends beyond which some values lie."""

    cmap: Colormap
    norm: Normalize
    extend: Any = "neither"
    is_log: bool = False

    def shaded(self, shade: Callable[[Array], Array], values: Array) -> Array:
        """Between the values, by a linear function `shade`.

        On a logarithmic scale it acts on their logarithms, or a plume would get a false halo.
        Values that have none are put below the scale.
        """
        if self.is_log and self.norm.vmin and self.norm.vmin > 0:
            return np.exp(shade(np.log(np.maximum(values, self.norm.vmin / 10))))
        return shade(values)


def field_scale(least: float, greatest: float, style: MapStyle, noise: float = 0) -> Scale:
    """For a tracer with this range. A logarithmic one ends above the `noise`, by default."""
    cmap = style.cmap or colormaps[_FIELD_COLOURS]
    if style.log:
        low, high = style.limits or _log_limits(max(least, min(noise, greatest / 10)), greatest)
        if low <= 0:
            raise InputError(f"A logarithmic scale needs limits above 0, not {low:g}. Raise it.")
        if style.cmap is None:
            cmap = cmap.with_extremes(under="white")
        return Scale(cmap, LogNorm(low, high), _beyond(least < low, greatest > high), is_log=True)
    low, high = style.limits or _linear_limits(least, greatest)
    return Scale(cmap, Normalize(low, high), _beyond(least < low, greatest > high))


def plume_scale(
    least: float, greatest: float, top: float, style: MapStyle, noise: float = 0
) -> Scale:
    """For a field whose peak would hide the rest: logarithmic, and ending at `top`."""
    limits = max(top / 10**_PLUME_DECADES, min(noise, top / 10)), top
    return field_scale(least, greatest, replace(style, log=True, limits=limits))


def beside_core(values: Array, areas: Array) -> float:
    """The greatest value outside the core of a plume, which holds a small share of its mass."""
    is_positive = values > 0
    if not is_positive.any():
        return 0.0
    values, areas = values[is_positive], areas[is_positive]
    descending = np.argsort(-values)
    masses = np.cumsum((values * areas)[descending])
    return float(values[descending[np.searchsorted(masses, _CORE * masses[-1])]])


def spacing_scale(least: float, greatest: float, style: MapStyle) -> Scale:
    """For the spacing of the nodes. It is logarithmic, however many decades it spans."""
    limits = style.limits or _linear_limits(least, greatest)
    cmap = style.cmap or colormaps[_SPACING_COLOURS]
    return field_scale(least, greatest, replace(style, log=True, limits=limits, cmap=cmap))


def signed_scale(least: float, greatest: float, style: MapStyle) -> Scale:
    """For an error with this range. Zero is in the middle, unless the limits say otherwise."""
    reach = max(abs(least), abs(greatest)) or 1e-16
    low, high = style.limits or (-reach, reach)
    norm = Normalize(low, high)
    if style.log:
        top_decade = np.floor(np.log10(max(abs(low), abs(high))))
        decades_each_side = DECADES // 2
        norm = SymLogNorm(10 ** (top_decade - decades_each_side), vmin=low, vmax=high)
    cmap = style.cmap or colormaps[_SIGNED_COLOURS]
    return Scale(cmap, norm, _beyond(least < low, greatest > high))


def in_bands(scale: Scale, least: float, greatest: float, style: MapStyle) -> Scale:
    """The scale with one colour from each contour to the next, if the style has contours."""
    if style.contours is None:
        return scale
    levels = style.contours
    if isinstance(levels, int):
        levels = tuple(_round_levels(scale.norm, levels, are_ends_fixed=bool(style.limits)))
        if -_UNDERSHOOT * greatest < least < 0 == levels[1]:  # or every ripple would get a band
            levels, least = levels[1:], 0
    extend: Any = _beyond(least < levels[0], greatest > levels[-1])
    cmap = scale.cmap
    if style.cmap is None and cmap.name == _FIELD_COLOURS and levels[0] > 0:
        cmap = cmap.with_extremes(under="white")
    if style.cmap is None and cmap.name == _SIGNED_COLOURS:
        cmap = _by_sign(cmap, levels, least < levels[0], greatest > levels[-1])
    elif len(levels) >= cmap.N:
        cmap = cmap.resampled(len(levels) + 1)
    return Scale(cmap, BoundaryNorm(levels, cmap.N, extend=extend), extend, scale.is_log)


def _by_sign(cmap: Colormap, levels: tuple[float, ...], below: bool, above: bool) -> Colormap:
    """A colour for each band, and any beyond the ends. The sign picks the half of the map."""
    edges = np.array([-np.inf] * int(below) + list(levels) + [np.inf] * int(above))
    negative = int(np.sum(edges[1:] <= 0))
    positive = int(np.sum(edges[:-1] >= 0))
    about_zero = [0] * (len(edges) - 1 - negative - positive)
    ranks = np.array([*range(-negative, 0), *about_zero, *range(1, positive + 1)], float)
    if not about_zero:  # the two bands that meet at zero are half a step from white
        ranks -= np.sign(ranks) / 2
    from_white = ranks / max(abs(ranks).max(), 1)  # from -1 to 1
    return ListedColormap(cmap((1 + from_white) / 2))


def _round_levels(norm: Any, count: int, are_ends_fixed: bool) -> Array:
    """The edges of about so many bands."""
    even = np.asarray(norm.inverse(np.linspace(0, 1, count + 1)))
    even[[0, -1]] = norm.vmin, norm.vmax  # or rounding may leave a value beyond an end
    if are_ends_fixed or isinstance(norm, SymLogNorm):
        return even
    if not isinstance(norm, LogNorm):
        return np.asarray(MaxNLocator(count).tick_values(norm.vmin, norm.vmax))
    decades = 10 ** np.arange(np.floor(np.log10(even[0])), np.log10(even[-1]) + 1)
    ladders = [np.outer(decades, steps).ravel() for steps in ([1], [1, 3], [1, 2, 5])]
    within = [each[(each >= even[0]) & (each <= even[-1])] for each in ladders]
    nearest = min(within, key=lambda each: abs(len(each) - count))
    return nearest if len(nearest) > count / 2 else even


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
    return _linear_limits(max(least, greatest / 10**DECADES), greatest)


def _beyond(below: bool, above: bool) -> str:
    if below and above:
        return "both"
    if below:
        return "min"
    return "max" if above else "neither"


def shader(
    result: xr.Dataset, lon: Array, lat: Array, has_edge: bool = False
) -> Callable[[Array], Array]:
    """A function from a field of the result, on nodes or by (lat, lon), to these places."""
    if "node" not in result.dims:
        return _grid_shader(result.lon.values, result.lat.values, lon, lat)
    nodes = from_lonlat(result.lon.values, result.lat.values)
    matrix = shading(nodes, from_lonlat(lon, lat))
    if not has_edge:
        return lambda values: matrix @ values
    # A triangle across the edge has corners without values. They take the nearest that there is.
    is_inside = nodes_inside(result)
    inner = np.flatnonzero(is_inside)
    nearest = np.arange(len(nodes))
    nearest[~is_inside] = inner[KDTree(nodes[inner]).query(nodes[~is_inside])[1]]
    return lambda values: matrix @ values[nearest]


def shading(nodes: Array, points: Array) -> sparse.csr_array:
    """The matrix from values at the nodes to values at the points.

    A point in a gap takes the value of the nearest node. So do all, if the nodes are everywhere
    denser than the points, where triangles would take long and change nothing that can be seen.
    """
    distances, nearest = KDTree(nodes).query(points)
    strides = np.linalg.norm(np.diff(points, axis=0), axis=1)
    are_dense = len(nodes) > len(points) > 1 and distances.max() < np.median(strides)
    corners = np.repeat(nearest[:, None], 3, axis=1)
    weights = np.ones((len(points), 3))
    if len(nodes) >= _FEWEST_NODES and not are_dense:
        for found, their_corners, their_weights in _walk(nodes, points, nearest):
            corners[found] = their_corners
            weights[found] = their_weights
    weights /= weights.sum(axis=1, keepdims=True)
    starts = np.arange(0, weights.size + 1, 3)
    return sparse.csr_array((weights.ravel(), corners.ravel(), starts), (len(points), len(nodes)))


def _walk(nodes: Array, points: Array, nearest: Array) -> Iterator[tuple[Array, Array, Array]]:
    """At each step, the indices of the points that reach their triangles, the corners and weights.

    A point starts in a triangle at its nearest node, and crosses the edge opposite its most
    negative weight. That takes a few steps, however the spacing varies.
    """
    faces = _small_triangles(nodes)
    inverses = np.linalg.inv(nodes[faces])
    numbers = np.repeat(np.arange(len(faces)) + 1, 3)  # from 1, so that 0 stands for a gap
    edges = faces.ravel(), np.roll(faces, -1, axis=1).ravel()
    left_of_edge = sparse.csr_matrix((numbers, edges), (len(nodes), len(nodes)))
    at_node = np.zeros(len(nodes), int)
    at_node[faces.ravel()] = numbers

    walking = np.arange(len(points))
    number = at_node[nearest]
    for _ in range(_MOST_STEPS):
        walking, face = walking[number > 0], number[number > 0] - 1
        weights = np.einsum("pi,pij->pj", points[walking], inverses[face])
        inside = weights.min(axis=1) > -_ON_EDGE
        yield walking[inside], faces[face[inside]], weights[inside]
        if inside.all():
            return
        walking, face = walking[~inside], face[~inside]
        worst = weights[~inside].argmin(axis=1)
        number = left_of_edge[faces[face, worst - 1], faces[face, worst - 2]].A1


def _small_triangles(nodes: Array) -> Array:
    """The corners of those that span no gap, anticlockwise."""
    faces = triangles(nodes)
    a, b, c = nodes[faces].transpose(1, 0, 2)
    normals = normalize(np.cross(b - a, c - a))
    heights = np.einsum("ij,ij->i", normals, a)
    return faces[heights > _LEAST_HEIGHT]


def node_spacings(tree: KDTree) -> Array:
    """The chord from each node of the tree to a near neighbour."""
    return tree.query(tree.data, [min(_NEIGHBOUR + 1, tree.n)])[0][:, 0]


def are_cut_away(gaps: Array) -> Array:
    """For each gap between the longitudes of a grid, whether some are missing there."""
    return gaps > _WIDE_GAP * np.median(gaps)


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
    lon[are_cut_away(gaps)[cells]] = np.nan

    def shade(values: Array) -> Array:
        between = RegularGridInterpolator(
            (grid_lat, eastward), values[:, columns], bounds_error=False
        )
        return between((lat, lon))

    return shade


def shade_across(
    known: tuple[Array, Array], edges: tuple[Array, Array]
) -> Callable[[Array], Array]:
    """Bilinear, from values at `known` rows and columns to the pixels between these edges.

    Beyond the outermost of those, the values are theirs.
    """
    from scipy.interpolate import RegularGridInterpolator

    rows, columns = (
        np.clip((each[:-1] + each[1:]) / 2, given[0], given[-1])
        for given, each in zip(known, edges, strict=True)
    )
    return lambda values: RegularGridInterpolator(known, values)((rows[:, None], columns))
