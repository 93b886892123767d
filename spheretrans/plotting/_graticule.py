"""Meridians and parallels, with their labels, in any projection.

A line is labelled outside the map, where it ends. Meridians that meet at both ends, and parallels
that have no end, are labelled inside it. A label that would touch another is left out.

cartopy's `gridlines` need its own axes, and add 0.5 s to a Robinson map where these add 0.05 s.
"""

import math
from dataclasses import dataclass

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

from spheretrans._util.types import Array
from spheretrans.plotting._view import INSET, LONGEST_PIECE, View

_STEPS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60)  # degrees between lines
_MOST_GAPS = 7  # between the lines of one kind
_PROBES = 4000  # places at which to look for the range of longitude and latitude
_NEAR = 0.01  # of the map's size: places this close are the same
_SLANT = 0.38  # about sin(22.5 degrees), which parts the eight directions of a label
_INLINE = 0.3  # of the way north along a meridian; the test cases lie on the equator
_FONT_SCALE = 0.8
_LETTER_WIDTH = 0.7  # of the font's size, on average
_OFFSET = 4.0  # points between a label and the edge


@dataclass(frozen=True)
class _LineLabel:
    """Text at a place, given in fractions of the extent, and moved a little in a direction."""

    text: str
    place: Array
    direction: Array
    rank: int  # the lowest are placed first


class Graticule:
    """The lines and labels of one view, which can be drawn on several axes."""

    def __init__(self, view: View) -> None:
        self._view = view
        left, right, bottom, top = view.extent
        self._corner = np.array([left, bottom])
        self._size = np.array([right - left, top - bottom])
        lon, lat = _ranges(view)
        samples = round(360 / LONGEST_PIECE) + 1  # enough for a whole parallel
        along_lon = np.linspace(lon[0] + INSET, lon[1] - INSET, samples)
        along_lat = np.linspace(*lat, samples)

        meridians = {}
        for value in _round_values(*lon):
            inside = np.clip(value, along_lon[0], along_lon[-1])
            meridians[value] = view.line(np.full(samples, inside), along_lat)
        parallels = {}
        for value in _round_values(*lat):
            if abs(value) < 90:
                parallels[value] = view.line(along_lon, np.full(samples, value))

        gap = np.full((1, 2), np.nan)
        lines = [*meridians.values(), *parallels.values()]
        self._lines = np.vstack([part for line in lines for part in (line, gap)])
        self._labels = self._of_meridians(self._seen(meridians))
        self._labels += self._of_parallels(self._seen(parallels))

    def draw(self, axes: Axes, size: Array) -> float:
        """Draw on a map of about this size in points. Returns how far labels reach above it."""
        axes.plot(*self._lines.T, color="0.5", linewidth=0.3, scalex=False, scaley=False)
        font_size = _FONT_SCALE * rcParams["font.size"]
        taken: list[Bbox] = []
        for label in sorted(self._labels, key=lambda label: label.rank):
            sides = np.where(np.abs(label.direction) > _SLANT, np.sign(label.direction), 0)
            half = font_size / 2 * np.array([_LETTER_WIDTH * len(label.text) + 0.3, 1.1])
            centre = label.place * size + _OFFSET * label.direction + sides * half
            box = Bbox([centre - half, centre + half])
            if box.count_overlaps(taken):
                continue
            taken.append(box)
            text = axes.annotate(
                label.text,
                tuple(label.place),
                tuple(_OFFSET * label.direction),
                xycoords="axes fraction",
                textcoords="offset points",
                ha={-1: "right", 0: "center", 1: "left"}[sides[0]],
                va={-1: "top", 0: "center_baseline", 1: "bottom"}[sides[1]],
                fontsize=font_size,
            )
            if not label.direction.any():
                text.set_bbox({"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.8})
        return max([0.0, *(box.y1 - size[1] for box in taken)])

    def _seen(self, lines: dict[float, Array]) -> dict[float, Array]:
        """The points of each line that are within the extent, in fractions of it."""
        seen = {}
        for value, line in lines.items():
            places = (line - self._corner) / self._size
            within = (np.abs(places - 0.5) <= 0.5 + 1e-4).all(axis=1)
            if within.any() and np.ptp(places[within], axis=0).max() > 5 * _NEAR:
                seen[value] = places[within]
        return seen

    def _of_meridians(self, lines: dict[float, Array]) -> list[_LineLabel]:
        for end in 0, -1:  # south, then north
            places = np.array([line[end] for line in lines.values()])
            if len(places) < 2 or _median_gap(places) > 3 * _NEAR:
                directions = [_outward(place, first_axis=1) for place in places]
                break
        else:
            places = np.array([line[int(_INLINE * len(line))] for line in lines.values()])
            directions = [np.zeros(2)] * len(places)
        labels = []
        for value, place, direction in zip(lines, places, directions, strict=True):
            is_on_rim = not direction.any() and np.abs(lines[value][:, 0] - 0.5).max() > 0.48
            if not is_on_rim:  # that is where the parallels have their labels
                text = _degrees((value + 180) % 360 - 180, "W", "E")
                labels.append(_LineLabel(text, place, direction, _rank(value, list(lines))))
        return labels

    def _of_parallels(self, lines: dict[float, Array]) -> list[_LineLabel]:
        labels = []
        for value, line in lines.items():
            pieces = np.linalg.norm(np.diff(line, axis=0, append=line[:1]), axis=1)
            if pieces.max() < _NEAR:  # a ring
                if np.ptp(line[:, 0]) > 1 - _NEAR:
                    continue  # the rim of the map, where the meridians have their labels
                place = line[len(line) * 7 // 12]  # between two meridians
                direction = np.zeros(2)
            else:
                last = int(np.argmax(pieces))
                ends = line[[last, (last + 1) % len(line)]]
                place = ends[np.argmin(ends[:, 0])]
                direction = _outward(place, first_axis=0)
            text = _degrees(value, "S", "N")
            labels.append(_LineLabel(text, place, direction, _rank(value, list(lines))))
        return labels


def _ranges(view: View) -> tuple[tuple[float, float], tuple[float, float]]:
    """Ranges of longitude and of latitude that hold what is seen, with a little to spare."""
    left, right, bottom, top = view.extent
    centre = view.unproject(np.array([(left + right) / 2]), np.array([(bottom + top) / 2]))
    middle = round(float(np.nan_to_num(centre[0][0])), 6)
    x, y = view.grid(_PROBES)
    on_map = view.is_on_map(x, y)
    lon, lat = view.unproject(x[on_map], y[on_map])
    east_of_middle = (lon - middle + 180) % 360 - 180
    west, east = _widened(east_of_middle, 180)
    south, north = _widened(lat, 90)
    poles = view.project(np.array(middle), np.array([-90.0, 90.0]))
    is_seen = [left <= x <= right and bottom <= y <= top for x, y in poles]
    south = -90 if is_seen[0] else south
    north = 90 if is_seen[1] else north
    return (middle + west, middle + east), (south, north)


def _widened(values: Array, limit: float) -> tuple[float, float]:
    spare = 0.08 * np.ptp(values)
    return max(values.min() - spare, -limit), min(values.max() + spare, limit)


def _round_values(low: float, high: float) -> list[float]:
    step = next(step for step in _STEPS if high - low <= _MOST_GAPS * step)
    return [step * index for index in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _rank(value: float, values: list[float]) -> int:
    """Every fourth line comes first, and then every second, so that crowded labels thin evenly."""
    if len(values) < 2:
        return 0
    index = round(value / np.diff(values).min())
    return (index % 4 != 0) + (index % 2 != 0)


def _median_gap(places: Array) -> float:
    return float(np.median(np.linalg.norm(np.diff(places, axis=0), axis=1)))


def _outward(place: Array, first_axis: int) -> Array:
    """Across the frame, for a place on it; else away from the centre.

    In a corner, it is along the `first_axis`.
    """
    from_centre = place - 0.5
    for axis in first_axis, 1 - first_axis:
        if abs(from_centre[axis]) > 0.5 - _NEAR:
            return np.sign(from_centre) * np.eye(2)[axis]
    return from_centre / max(math.hypot(*from_centre), 1e-9)


def _degrees(value: float, negative: str, positive: str) -> str:
    """Such as 60°W. The equator, Greenwich and the date line have no letter."""
    size = round(abs(value), 6)
    if size in (0, 180):
        return f"{size:g}°"
    return f"{size:g}°{negative if value < 0 else positive}"
