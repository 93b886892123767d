"""A projection, and the part of it that a map shows.

All that is drawn is projected here, once, and handed to Matplotlib in the coordinates of the axes.
So the same code draws on plain axes and on cartopy's, whose own grid lines and features take longer
than the rest of a short run.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Polygon

from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans.geometry import angle, from_lonlat
from spheretrans.plotting._style import MapStyle, Region
from spheretrans.runs import Extent

LONGEST_PIECE = 0.5  # degrees, of a line; the edge of a map cuts off at most one such piece
INSET = 1e-7  # degrees, which keep a place on one edge from landing on the other
_JUMP = 0.03  # of the projection's width: a longer piece of a fine line goes from edge to edge
_ROUND_TRIP = 1e-3  # of that width; Robinson's inverse is no better
_REGION_SAMPLES = 91  # along each side
_MARGIN = 0.03  # of a wind's region, on each side, so that its edge shows
_FAR_SIDE = 0.75  # with this much of the tracer around 180 degrees, the map is centred there
_SMALL = 30  # degrees from its centre. A smaller region is seen from above, in its true shape
_SMALL_AT_A_POLE = 75  # the same for one that holds a pole, which a flat map would tear


class View:
    """Maps longitudes and latitudes, in degrees, to the x and y of some axes, and back.

    Attributes
    ----------
    projection
        cartopy's.
    extent
        The left, right, bottom and top of what is seen.
    """

    def __init__(self, projection: Any, region: Region | None = None, shift: float = 0) -> None:
        from cartopy import crs

        self.projection = projection
        self._lonlat = crs.PlateCarree()
        self._shift = shift  # added to x, so that on plain axes it is the longitude itself
        left, right = projection.x_limits
        self._full_width = right - left
        self.extent = (left + shift, right + shift, *projection.y_limits)
        if region:
            self.extent = self._around(region)

    @property
    def aspect(self) -> float:
        """The width over the height."""
        left, right, bottom, top = self.extent
        return (right - left) / (top - bottom)

    def project(self, lon: Array, lat: Array) -> Array:
        """Shape (..., 2): x and y, or NaN for a place that the projection hides."""
        lon, lat = np.broadcast_arrays(lon, lat)
        places = self.projection.transform_points(self._lonlat, lon.ravel(), lat.ravel())[:, :2]
        places[~np.isfinite(places).all(axis=1)] = np.nan
        places[:, 0] += self._shift
        return places.reshape(*lon.shape, 2)

    def unproject(self, x: Array, y: Array) -> tuple[Array, Array]:
        """Longitudes and latitudes. Off the map they are NaN, or those of some other place."""
        places = self._lonlat.transform_points(self.projection, x - self._shift, y)[..., :2]
        places[~np.isfinite(places).all(axis=-1)] = np.nan
        return places[..., 0], places[..., 1]

    def is_on_map(self, x: Array, y: Array) -> Array:
        """Whether these are the coordinates of a place on the sphere."""
        back = self.project(*self.unproject(x, y))
        return np.hypot(back[..., 0] - x, back[..., 1] - y) < _ROUND_TRIP * self._full_width

    def fractions(self, places: Array) -> Array:
        """Shape (..., 2): x and y as parts of the extent, from its left and its bottom."""
        left, right, bottom, top = self.extent
        return (places - [left, bottom]) / [right - left, top - bottom]

    def line(self, lon: Array, lat: Array) -> Array:
        """A line of short pieces, projected, with NaN where it leaves one edge for the other."""
        places = self.project(lon, lat)
        lengths = np.linalg.norm(np.diff(places, axis=0), axis=1)
        jumps = np.flatnonzero(lengths > _JUMP * self._full_width)
        return np.insert(places, jumps + 1, np.nan, axis=0)

    def grid(self, count: int) -> tuple[Array, Array]:
        """The x and y of the centres of about so many square cells, by row and column."""
        left, right, bottom, top = self.extent
        rows = max(round((count / self.aspect) ** 0.5), 2)
        columns = max(round(count / rows), 2)
        x, y = np.meshgrid(_centres(left, right, columns), _centres(bottom, top, rows))
        return x, y

    def frame(self, axes: Axes) -> Any:
        """Show the extent on the axes. Returns the patch that bounds the map."""
        left, right, bottom, top = self.extent
        axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
        if is_cartopy(axes):
            return axes.patch
        axes.set(xticks=[], yticks=[])
        if type(self.projection) is type(self._lonlat):
            return axes.patch
        corners = np.array(self.projection.boundary.coords)[:, :2]
        outline = Polygon(corners, fill=False, linewidth=0.8)
        axes.add_patch(outline)
        is_whole = (left, right) == tuple(self.projection.x_limits)
        axes.set_frame_on(not is_whole)
        outline.set_clip_on(not is_whole)
        return outline if is_whole else axes.patch

    def _around(self, region: Region) -> tuple[float, float, float, float]:
        """The least extent that holds all of the region that can be seen."""
        lon = np.linspace(region.west + INSET, region.east - INSET, _REGION_SAMPLES)
        lat = np.linspace(region.south, region.north, _REGION_SAMPLES)
        places = self.project(lon, lat[:, None]).reshape(-1, 2)
        places = places[np.isfinite(places[:, 0])]
        if len(places) <= _REGION_SAMPLES:  # at most the region's edge
            raise InputError("This projection hides the region. Choose another, or leave it out.")
        left, bottom = places.min(axis=0)
        right, top = places.max(axis=0)
        return left, right, bottom, top


def view_of(result: xr.Dataset, style: MapStyle, axes: Axes | None = None) -> View:
    """The view of one tracer's result, by time and space, for a user's axes or for new ones."""
    middle = _middle_longitude(result) if axes is None else 0
    return choose_view(style, axes, middle, Extent.of(result))


def _middle_longitude(result: xr.Dataset) -> float:
    """0; or 180 where nearly all the tracer lies on that side, and the map's edge would cut it."""
    tracer = result.tracer.isel(time=[0, result.sizes["time"] // 2, -1])
    if "area" in result:  # the median is by area, since most graded nodes lie in the plume
        excess = result.area * abs(tracer - tracer.weighted(result.area).quantile(0.5))
    else:
        excess = np.cos(np.radians(result.lat)) * abs(tracer - np.nanmedian(tracer.values))
    far = excess * (np.cos(np.radians(result.lon)) < 0)
    return 180 if np.nansum(far.values) > _FAR_SIDE * np.nansum(excess.values) else 0


def choose_view(
    style: MapStyle, axes: Axes | None = None, middle: float = 0, extent: Extent | None = None
) -> View:
    """The view for a user's axes, or for new ones. A whole map has `middle` as its longitude.

    Unless the user has chosen a part, it shows the `extent` of a regional result.
    """
    is_set = axes is not None and is_cartopy(axes) and not axes.get_autoscale_on()
    if extent and not style.region and not is_set:
        return _regional_view(style, axes, middle, extent)
    if axes is not None and is_cartopy(axes):
        return _view_of(axes, style)
    region = style.region
    latitude = 0.0
    if region:
        middle = (region.west + region.east) / 2
        latitude = (region.south + region.north) / 2
    is_flat = region is not None or axes is not None
    name = style.projection or ("plate-carree" if is_flat else "robinson")
    shift = middle if axes is not None and name == "plate-carree" else 0
    return View(_projection(name, (middle + 180) % 360 - 180, latitude), region, shift)


def _regional_view(style: MapStyle, axes: Axes | None, middle: float, extent: Extent) -> View:
    west, east, south, north = extent.bounds()
    reach = np.degrees(
        np.nanmax(angle(from_lonlat(extent.lon, extent.lat), from_lonlat(*extent.center)))
    )
    is_small = reach < (_SMALL_AT_A_POLE if 90 in (-south, north) else _SMALL)
    is_whole = south == -90 and north == 90
    if is_small and not is_whole and axes is None and style.projection is None:
        lon, lat = extent.center
        view = View(_projection("orthographic", lon if abs(lat) < 90 else 0, lat))
        places = view.project(extent.lon, extent.lat)
        low, high = np.nanmin(places, axis=0), np.nanmax(places, axis=0)
        margin = _MARGIN * (high - low).max()
        view.extent = (low[0] - margin, high[0] + margin, low[1] - margin, high[1] + margin)
        return view
    if east - west == 360:
        west, east = middle - 180, middle + 180
    across = min(_MARGIN * (east - west), (360 - east + west) / 2)
    up = _MARGIN * (north - south)
    region = Region(west - across, east + across, max(south - up, -90), min(north + up, 90))
    return choose_view(replace(style, region=region), axes)


def is_cartopy(axes: Axes) -> bool:
    """Whether the axes have a map projection of their own."""
    return hasattr(axes, "projection")


def _view_of(axes: Any, style: MapStyle) -> View:
    if style.projection:
        raise InputError("ax has a projection of its own. Leave out projection.")
    view = View(axes.projection, style.region)
    if not style.region and not axes.get_autoscale_on():  # the user has set an extent
        view.extent = (*axes.get_xlim(), *axes.get_ylim())
    return view


def _projection(name: str, lon: float, lat: float) -> Any:
    from cartopy import crs

    if name == "orthographic":
        return crs.Orthographic(lon, lat)
    if name == "north-pole":
        return crs.Orthographic(0, 90)
    if name == "south-pole":
        return crs.Orthographic(0, -90)
    kinds = {
        "robinson": crs.Robinson,
        "mollweide": crs.Mollweide,
        "equal-earth": crs.EqualEarth,
        "plate-carree": crs.PlateCarree,
    }
    return kinds[name](lon)


def _centres(low: float, high: float, count: int) -> Array:
    return low + (np.arange(count) + 0.5) * (high - low) / count
