"""A projection, and the part of it that a map shows.

All that is drawn is projected here, once, and handed to Matplotlib in the coordinates of the axes.
So the same code draws on plain axes and on cartopy's, whose own grid lines and features take longer
than the rest of a short run.
"""

import warnings
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Polygon
from matplotlib.path import Path

from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans.geometry import angle, from_lonlat
from spheretrans.plotting import _projections as projections
from spheretrans.plotting._style import MapStyle, Region
from spheretrans.plotting._whereabouts import Whereabouts
from spheretrans.runs import Extent

LONGEST_PIECE = 0.5  # degrees, of a line; the edge of a map cuts off at most one such piece
INSET = 1e-7  # degrees, which keep a place on one edge from landing on the other
_JUMP = 0.03  # of the projection's width: a longer piece of a fine line goes from edge to edge
_ROUND_TRIP = 1e-3  # of that width; Robinson's inverse is no better
_EQUATOR = 4.01e7  # metres
_REGION_SAMPLES = 91  # along each side
_MARGIN = 0.03  # of a wind's region, on each side, so that its edge shows
_PROBES = 4000  # places at which to look for the range of longitude and latitude
_CONE_REGION = 60, 20, 85  # half the width, and the latitudes, of a conic map without a region


class View:
    """Maps longitudes and latitudes, in degrees, to the x and y of some axes, and back.

    Attributes
    ----------
    projection
        cartopy's.
    extent
        The left, right, bottom and top of what is seen.
    is_labelled
        Whether places on it are named.
    """

    is_labelled = True

    def __init__(self, projection: Any, region: Region | None = None, shift: float = 0) -> None:
        from cartopy import crs

        self.projection = projection
        self._lonlat = crs.PlateCarree()
        self._shift = shift  # added to x, so that on plain axes it is the longitude itself
        self._radius: float | None = None  # of a round map
        left, right = projection.x_limits
        # A cone's own limits are far beyond the size of the sphere.
        self._full_width = min(right - left, _EQUATOR)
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
        if self._radius:
            places[np.hypot(*places.T) > self._radius * (1 + INSET)] = np.nan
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

    def region(self) -> Region:
        """One that holds what is seen, with a little to spare."""
        left, right, bottom, top = self.extent
        centre = self.unproject(np.array([(left + right) / 2]), np.array([(bottom + top) / 2]))
        middle = round(float(np.nan_to_num(centre[0][0])), 6)
        x, y = self.grid(_PROBES)
        on_map = self.is_on_map(x, y)
        lon, lat = self.unproject(x[on_map], y[on_map])
        west, east = _widened((lon - middle + 180) % 360 - 180, 180)
        south, north = _widened(lat, 90)
        poles = self.project(np.array(middle), np.array([-90.0, 90.0]))
        is_seen = [left <= x <= right and bottom <= y <= top for x, y in poles]
        south = -90 if is_seen[0] else south
        north = 90 if is_seen[1] else north
        return Region(middle + west, middle + east, south, north)

    def height_in_degrees(self) -> float:
        """The arc that would span the map from top to bottom, at its usual scale."""
        x, y = self.grid(_PROBES // 10)
        arcs = from_lonlat(*self.unproject(x.ravel(), y.ravel())).reshape(*x.shape, 3)
        return len(y) * float(np.degrees(np.nanmedian(angle(arcs[1:], arcs[:-1]))))

    def make_round(self, lon: float, lat: float) -> None:
        """Show the disc about the projection's centre that has this place on its rim."""
        radius = float(np.linalg.norm(self.project(np.array(lon), np.array(lat))))
        self._radius = radius
        self.extent = (-radius, radius, -radius, radius)

    def fit(self, lon: Array, lat: Array) -> None:
        """Show these places, with a margin."""
        places = self.project(lon, lat)
        low, high = np.nanmin(places, axis=0), np.nanmax(places, axis=0)
        margin = _MARGIN * (high - low).max()
        self.extent = (low[0] - margin, high[0] + margin, low[1] - margin, high[1] + margin)

    def frame(self, axes: Any) -> Any:
        """Show the extent on the axes. Returns the patch that bounds the map."""
        left, right, bottom, top = self.extent
        axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
        corners = np.array(self.projection.boundary.coords)[:, :2]
        if self._radius:
            turn = np.radians(np.arange(361))
            corners = self._radius * np.column_stack([np.cos(turn), np.sin(turn)])
        if is_cartopy(axes):
            if self._radius:
                axes.set_boundary(Path(self.fractions(corners)), transform=axes.transAxes)
            return axes.patch
        axes.set(xticks=[], yticks=[])
        if type(self.projection) is type(self._lonlat):
            return axes.patch
        outline = Polygon(corners, fill=False, linewidth=0.8)
        axes.add_patch(outline)
        is_whole = bool(self._radius) or (left, right) == tuple(self.projection.x_limits)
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
    view = choose_view(style, axes, Whereabouts(result), Extent.of(result))
    view.is_labelled = style.labels
    return view


def choose_view(
    style: MapStyle,
    axes: Axes | None = None,
    tracer: Whereabouts | None = None,
    extent: Extent | None = None,
) -> View:
    """The view for a user's axes, or for new ones.

    Unless the user has chosen a part, it shows the `extent` of a regional result. Unless there is
    a part or a centre, it faces the `tracer`.
    """
    if axes is not None and is_cartopy(axes):
        return _view_of(axes, style, extent)
    name = style.projection or ("plate-carree" if axes is not None else None)
    keeps_degrees = axes is not None and name == "plate-carree"
    lon, lat = style.center or (0, 0)
    if tracer and not style.center and not keeps_degrees:
        lon, lat = tracer.center()
        if name not in ("orthographic", "lambert"):
            lon = tracer.middle()

    region = style.region or (_with_margin(extent, lon) if extent else None)
    if not region and not (name == "stereographic" and style.center):
        region = _usual_region(name, lon, lat)
    name = name or (projections.suited_to(region) if region else "robinson")
    if style.center and (style.region or extent) and name not in projections.FROM_ABOVE:
        warnings.warn(
            "This map is centred on its region, so it ignores center. Give another region, or the "
            "orthographic or stereographic projection.",
            stacklevel=2,
        )
    if region and not (style.center and name in projections.FROM_ABOVE):
        lon, lat = _middle_of(region, name)

    view = View(projections.projection(name, lon, lat, region), region, lon if keeps_degrees else 0)
    if name == "stereographic":
        _round_off(view, lon, lat, region)
    elif name == "lambert" and extent and not style.region:
        view.fit(extent.lon, extent.lat)
    return view


def _usual_region(name: str | None, lon: float, lat: float) -> Region | None:
    """That about a place, for a projection that cannot show the whole sphere."""
    side = 1 if lat >= 0 else -1
    if name == "lambert":
        reach, near, far = _CONE_REGION
        return Region(lon - reach, lon + reach, *sorted([side * near, side * far]))
    if name == "stereographic":
        return Region(-180, 180, *sorted([0, side * 90]))
    return None


def _middle_of(region: Region, name: str) -> tuple[float, float]:
    """Its longitude and latitude. A cap that this projection sees from above has it at the pole."""
    lon = (region.west + region.east) / 2
    pole = projections.pole_of(region)
    if pole and name in projections.FROM_ABOVE:
        return lon, pole
    return lon, (region.south + region.north) / 2


def _round_off(view: View, lon: float, lat: float, region: Region | None) -> None:
    """Make a stereographic view a disc, if it shows the hemisphere about its centre, or a cap."""
    if not region:
        view.make_round(lon, lat - 90 if lat >= 0 else lat + 90)
    elif lat and projections.pole_of(region) == lat:
        view.make_round(lon, region.south if lat > 0 else region.north)


def _with_margin(extent: Extent, middle: float = 0) -> Region:
    """The region that holds it. One that goes round the sphere has that middle, or is a cap."""
    west, east, south, north = extent.bounds()
    if east - west == 360 and not projections.pole_of(Region(west, east, south, north)):
        west, east = middle - 180, middle + 180
    across = min(_MARGIN * (east - west), (360 - east + west) / 2)
    up = _MARGIN * (north - south)
    return Region(west - across, east + across, max(south - up, -90), min(north + up, 90))


def is_cartopy(axes: Axes) -> bool:
    """Whether the axes have a map projection of their own."""
    return hasattr(axes, "projection")


def _view_of(axes: Any, style: MapStyle, extent: Extent | None) -> View:
    if style.projection or style.center:
        raise InputError("ax has a projection of its own. Leave out projection and center.")
    if style.region or axes.get_autoscale_on():
        return View(axes.projection, style.region or (_with_margin(extent) if extent else None))
    view = View(axes.projection)
    view.extent = (*axes.get_xlim(), *axes.get_ylim())  # the user has set them
    return view


def _widened(values: Array, limit: float) -> tuple[float, float]:
    spare = 0.08 * np.ptp(values)
    return max(values.min() - spare, -limit), min(values.max() + spare, limit)


def _centres(low: float, high: float, count: int) -> Array:
    return low + (np.arange(count) + 0.5) * (high - low) / count
