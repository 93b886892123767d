"""One map: a shaded field, under its `Geography`."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from scipy.spatial import KDTree

from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans.plotting._figure import POINTS_PER_INCH
from spheretrans.plotting._geography import Geography
from spheretrans.plotting._shading import Scale, shader
from spheretrans.plotting._style import MapStyle
from spheretrans.plotting._view import View
from spheretrans.runs import Extent

_PIXELS_PER_POINT = 2.0  # the shading is smooth, so more would only take longer
_MOST_PIXELS = 600_000
_MOST_PIXELS_ASKED = 8_000_000  # by a dpi
_FINE = 4  # pixels to a node, below which an interpolant would show nothing new
_DOT_WIDTH = 0.2  # of the spacing on the map, so that a field shows between the dots
_LARGEST_DOT = 2.5  # points
_FAINTEST_DOT = 0.1  # points; a smaller one leaves no trace
_LEAST_DOT_ALONE = 0.6  # points; with no field to hide, dense nodes may merge into a dark patch


class Globe:
    """Draws fields of a result in one view. Each pixel is traced back to the sphere to be shaded.

    `size` is about the width and the height of each map, in points. Nothing is shaded
    beyond an `extent`.

    Attributes
    ----------
    places
        The longitudes and the latitudes of the pixels that are shaded.
    is_coarse
        Whether the nodes are far enough apart for an interpolant to show between them.
    """

    def __init__(
        self,
        result: xr.Dataset,
        view: View,
        style: MapStyle,
        size: Array,
        extent: Extent | None = None,
    ) -> None:
        self.view = view
        self.size = size
        self._geography = Geography(view, style, size, extent)
        places = np.empty((0, 2))
        if "node" in result.dims:
            places = view.project(result.lon.values, result.lat.values)
        elif style.nodes:
            raise InputError("A regridded result has no nodes to mark. Leave out nodes.")
        fractions = view.fractions(places)
        self._dots = None
        if style.nodes:
            is_seen = _is_within(fractions)
            diameters = _dot_diameters(fractions[is_seen] * size, alone=style.field == "nodes")
            shows = diameters >= _FAINTEST_DOT
            self._dots = (*places[is_seen][shows].T, diameters[shows] ** 2)
        pixels = min(_PIXELS_PER_POINT**2 * size.prod(), _MOST_PIXELS)
        if style.dpi:
            pixels = min((style.dpi / POINTS_PER_INCH) ** 2 * size.prod(), _MOST_PIXELS_ASKED)
        lon, lat = view.unproject(*view.grid(int(pixels)))
        self._seen = np.isfinite(lon)
        if extent:
            self._seen[self._seen.copy()] = extent.holds(lon[self._seen], lat[self._seen])
        if not self._seen.any():
            raise InputError("The map shows nothing of the wind's region. Leave out region.")
        self.places = lon[self._seen], lat[self._seen]
        self._result = result
        self._has_edge = bool(extent)
        self._crowded, self._pixels_of_crowded = _crowded(fractions, lon.shape)
        self.is_coarse = _FINE * _is_within(fractions).sum() < self._seen.sum()

    @cached_property
    def _shade(self) -> Callable[[Array], Array]:
        return shader(self._result, *self.places, has_edge=self._has_edge)

    def pixels(self, values: Array, scale: Scale, between: Array | None = None) -> Array:
        """The image of a field. It is linear, unless its values at the `places` are `between`.

        A plume thinner than a pixel would fall between the centres. So where nodes crowd a pixel,
        it takes the value among theirs that is farthest from the median of the image.
        """
        image = np.full(self._seen.shape, np.nan)
        if between is None:
            between = scale.shaded(self._shade, values)
        image[self._seen] = between
        known = np.isfinite(image)
        if self._crowded.size and known.any():
            least, greatest = image.copy(), image.copy()
            np.fmin.at(least.ravel(), self._pixels_of_crowded, values[self._crowded])
            np.fmax.at(greatest.ravel(), self._pixels_of_crowded, values[self._crowded])
            median = np.median(image[known])
            farthest = np.where(greatest - median >= median - least, greatest, least)
            image[known] = farthest[known]
        if scale.is_log and scale.norm.vmin:  # or what has no logarithm would count as missing
            return np.maximum(image, scale.norm.vmin / 10)
        return image

    def draw(
        self, axes: Axes, values: Array, scale: Scale, title: str = "", between: Array | None = None
    ) -> AxesImage:
        """Draw a field, with all that does not change in time."""
        image = Axes.imshow(  # cartopy's own would project the image again
            axes,
            self.pixels(values, scale, between),
            cmap=scale.cmap,
            norm=scale.norm,
            extent=self.view.extent,
            origin="lower",
            interpolation="nearest",
        )
        image.set_clip_path(self.draw_lines(axes, title))
        return image

    def draw_lines(self, axes: Axes, title: str = "") -> Any:
        """Draw all but a field. Returns the patch that bounds the map."""
        outline = self._geography.draw(axes, title)
        if self._dots is not None:
            dots: dict[str, Any] = {"color": "0.1", "linewidths": 0, "zorder": 2}
            Axes.scatter(axes, *self._dots, rasterized=True, **dots)
        return outline


def _dot_diameters(places: Array, alone: bool) -> Array:
    """In points, as the places are. The spacing is the distance to the fourth nearest node."""
    spacing = KDTree(places).query(places, [5])[0][:, 0]
    return np.clip(_DOT_WIDTH * spacing, _LEAST_DOT_ALONE if alone else 0, _LARGEST_DOT)


def _crowded(fractions: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """The indices of nodes that share a pixel, and the flat indices of the pixels that show them.

    Each is shown by the four around it, since a screen or a gif may drop every other pixel.
    """
    nodes = np.flatnonzero(_is_within(fractions))
    rows, columns = (fractions[nodes, ::-1] * shape).T
    own = rows.astype(int) * shape[1] + columns.astype(int)
    shares = np.bincount(own)[own] > 1
    around_rows = (rows[shares, None] + [-0.5, -0.5, 0.5, 0.5]).astype(int)
    around_columns = (columns[shares, None] + [-0.5, 0.5, -0.5, 0.5]).astype(int)
    pixels = np.ravel_multi_index((around_rows, around_columns), shape, mode="clip")
    return np.repeat(nodes[shares], 4), np.ravel(pixels)


def _is_within(fractions: Array) -> Array:
    is_between = (fractions >= 0) & (fractions < 1)
    return is_between[:, 0] & is_between[:, 1]
