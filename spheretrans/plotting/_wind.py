"""The wind of a run, as arrows or streamlines. It is rebuilt from the result's config."""

import warnings
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.quiver import Quiver

from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans._util.units import DAY
from spheretrans.config import build, load
from spheretrans.geometry import from_lonlat, normalize, to_lonlat
from spheretrans.plotting._geography import CASING, CASING_COLOUR, cased
from spheretrans.plotting._view import View
from spheretrans.runs import stored_table
from spheretrans.vertical import on_pressures

_ARROW_SPACING = 16.0  # points
_STREAM_SPACING = 22.0  # points between streamlines, about
_STREAM_CELLS = 15_000  # of the grid on which Matplotlib follows them
_NUDGE = 1e-3  # radians along the wind, to find its direction on the map
_MOST_PROBES = 5  # times at which the wind is measured, to choose the scale
_STRONG = 95  # the percentile of the speed whose arrow is as long as the spacing
_ARROW_COLOUR = "0.2"
_STREAM_COLOUR = "#9a3fb5"  # unlike the black coasts and the usual colours of a field


class Wind:
    """The wind in one view, on one scale for all the times of the result.

    It is the wind as it blows, in a run that goes backward too. On levels it is the horizontal
    wind at the one level that the result holds.
    """

    def __init__(self, result: xr.Dataset, view: View, kind: str, size: Array) -> None:
        self._load(result)
        self._view = view
        self._kind = kind
        self._size = size
        cells = _STREAM_CELLS
        if kind == "arrows":
            cells = int(size.prod() / _ARROW_SPACING**2)
        self._x, self._y = view.grid(cells)
        self._on_map = view.is_on_map(self._x, self._y)
        self._points = from_lonlat(*view.unproject(self._x[self._on_map], self._y[self._on_map]))
        if region := self._flow.region:
            is_inside = region.holds(self._points)
            self._on_map[self._on_map.copy()] = is_inside
            self._points = self._points[is_inside]
        if not len(self._points):
            raise InputError(
                "The wind's region is too small on this map. Leave out region or wind."
            )

        times = np.atleast_1d(result.time.values)
        probes = times[:: 1 + len(times) // _MOST_PROBES]
        speeds = [np.linalg.norm(self._velocity(time), axis=1) for time in probes]
        self._strong = float(np.percentile(speeds, _STRONG) or np.max(speeds) or 1)

    def draw(self, axes: Axes, time: float, has_key: bool) -> list[Any]:
        """Draw the wind at one of the result's times. Returns the artists, to remove them by."""
        before = set(axes.get_children())
        u, v = self._on_the_map(time)
        # Axes' own methods, since cartopy's would project the vectors again.
        if self._kind == "arrows":
            arrows = self._draw_arrows(axes, u, v)
            if has_key:
                self._draw_key(axes, arrows)
        else:
            self._draw_streamlines(axes, u, v)
        return [artist for artist in axes.get_children() if artist not in before]

    def _draw_streamlines(self, axes: Axes, u: Any, v: Any) -> None:
        widths = 0.2 + 0.6 * np.minimum(np.hypot(u, v).filled(0) / self._strong, 1.5)
        lines: Any = Axes.streamplot(
            axes,
            self._x[0],
            self._y[:, 0],
            u,
            v,
            density=tuple(np.maximum(self._size / (15 * _STREAM_SPACING), 0.2)),
            color=_STREAM_COLOUR,
            linewidth=widths,
            arrowsize=0.6,
            transform=axes.transData,
            zorder=2.5,
        ).lines
        # Each piece is a line of its own, whose own casing would cover the end of the last.
        casing = LineCollection(
            lines.get_segments(),
            linewidths=np.add(lines.get_linewidths(), CASING),
            colors=[CASING_COLOUR],
            zorder=2.4,
        )
        axes.add_collection(casing, autolim=False)

    def _draw_arrows(self, axes: Axes, u: Array, v: Array) -> Quiver:
        return Axes.quiver(
            axes,
            self._x,
            self._y,
            u,
            v,
            color=_ARROW_COLOUR,
            path_effects=cased(0),
            pivot="middle",
            scale=self._strong * self._x.shape[1],
            scale_units="width",
            units="inches",
            width=0.008,
            headwidth=4,
            minlength=0.5,
            zorder=2.5,
        )

    def _draw_key(self, axes: Axes, arrows: Quiver) -> None:
        speed = float(f"{self._strong:.1g}")
        beside = 1 - _ARROW_SPACING / self._size[0]
        below = -22 / self._size[1]  # under the labels of the meridians
        axes.quiverkey(
            arrows,
            beside,
            below,
            speed,
            f"{speed:g} {self._unit}",
            labelpos="W",
            labelsep=0.05,
            fontproperties={"size": "small"},
        )

    def _load(self, result: xr.Dataset) -> None:
        table = stored_table(result)
        if "source" in table["flow"]:
            raise InputError(
                "The wind came from Python, and a result does not hold it. To draw it, write it to "
                "a file, and run with that as flow.path."
            )
        self._pressure = None
        if "levels" in table:
            if "level" not in result.coords:
                raise InputError(
                    "The wind differs from level to level, and this map shows none of them. Draw "
                    'the tracer at a level, such as "500 hPa", or leave out the wind.'
                )
            self._pressure = result.level.values.reshape(1)
        sections = {name: table[name] for name in table if name in ("flow", "time", "levels")}
        try:
            with warnings.catch_warnings(action="ignore"):  # the run has given them
                config = load(sections)
                flow = build.flow(config)
        except InputError as error:
            raise InputError(
                "To draw the wind, its files must be as they were in the run. Put them back, or "
                f"leave out the wind. {error}"
            ) from None
        self._flow = flow.forward
        pace = build.time_unit(config, flow).pace
        self._flow_time = pace * DAY if config.time.physical else pace
        self._speed_unit = pace
        self._unit = "rad / unit time"
        if config.time.physical or flow.is_users_own:
            self._speed_unit = pace * config.flow.planet_radius
            self._unit = "m s⁻¹"

    def _velocity(self, time: float) -> Array:
        places = self._points
        if self._pressure is not None:
            places = on_pressures(places, self._pressure)
        return self._speed_unit * self._flow.velocity(places, self._flow_time * time)[:, :3]

    def _on_the_map(self, time: float) -> tuple[Any, Any]:
        """Vectors on the grid that point as the wind does on the map, and are as long as it."""
        velocity = self._velocity(time)
        speed = np.linalg.norm(velocity, axis=1, keepdims=True)
        nudge = _NUDGE * velocity / np.maximum(speed, 1e-300)
        here = self._view.project(*to_lonlat(self._points))
        ahead = self._view.project(*to_lonlat(normalize(self._points + nudge))) - here
        behind = here - self._view.project(*to_lonlat(normalize(self._points - nudge)))
        # One of the two may cross the edge of the map.
        is_ahead = np.linalg.norm(ahead, axis=1) < np.linalg.norm(behind, axis=1)
        steps = np.where(is_ahead[:, None], ahead, behind)
        lengths = np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), 1e-300)
        vectors = np.full((*self._x.shape, 2), np.nan)
        vectors[self._on_map] = speed * (steps / lengths)
        return np.ma.masked_invalid(vectors[..., 0]), np.ma.masked_invalid(vectors[..., 1])
