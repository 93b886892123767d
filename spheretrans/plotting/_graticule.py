"""Meridians and parallels, with their labels, in any projection.

A line is labelled outside the map, where it ends. A label that would touch the map or another label
is left out. Lines that have no ends to label get a note of their spacing in a free corner.

cartopy's `gridlines` need its own axes, and add 0.5 s to a Robinson map where these add 0.05 s.
"""

import math
from dataclasses import dataclass

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

from spheretrans._util.types import Array
from spheretrans.plotting._captions import latitude_words, longitude_words
from spheretrans.plotting._style import Region
from spheretrans.plotting._view import INSET, LONGEST_PIECE, View

_STEPS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60)  # degrees between lines
_MOST_GAPS = 7  # between the lines of one kind
_NEAR = 0.01  # of the map's size: places this close are the same
_SLANT = 0.38  # about sin(22.5 degrees), which parts the eight directions of a label
_NOTE = np.array([-0.04, -0.06])  # its lower left corner, in fractions of the extent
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
    """The lines and labels of one view, within a region. They can be drawn on several axes."""

    def __init__(self, view: View, region: Region, is_labelled: bool) -> None:
        self._view = view
        left, right, bottom, top = view.extent
        self._corner = np.array([left, bottom])
        self._size = np.array([right - left, top - bottom])
        lon, lat = region[:2], region[2:]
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
        self._labels = _labels(self._seen(meridians), self._seen(parallels)) if is_labelled else []

    def draw(self, axes: Axes, size: Array) -> float:
        """Draw on a map of about this size in points. Returns how far labels reach above it."""
        axes.plot(*self._lines.T, color="0.6", linewidth=0.2, scalex=False, scaley=False)
        font_size = _FONT_SCALE * rcParams["font.size"]
        taken: list[Bbox] = []
        for label in sorted(self._labels, key=lambda label: label.rank):
            sides = np.where(np.abs(label.direction) > _SLANT, np.sign(label.direction), 0)
            rows = label.text.split("\n")
            letters = max(map(len, rows))
            half = font_size / 2 * np.array([_LETTER_WIDTH * letters + 0.3, 1.1 * len(rows)])
            centre = label.place * size + _OFFSET * label.direction + sides * half
            box = Bbox([centre - half, centre + half])
            if box.count_overlaps(taken) or self._is_over_map(box.corners() / size):
                continue
            taken.append(box)
            axes.annotate(
                label.text,
                tuple(label.place),
                tuple(_OFFSET * label.direction),
                xycoords="axes fraction",
                textcoords="offset points",
                ha={-1: "right", 0: "center", 1: "left"}[sides[0]],
                va={-1: "top", 0: "center_baseline", 1: "bottom"}[sides[1]],
                fontsize=font_size,
            )
        return max([0.0, *(box.y1 - size[1] for box in taken)])

    def _is_over_map(self, fractions: Array) -> bool:
        within = fractions[(np.abs(fractions - 0.5) < 0.5).all(axis=1)]
        x, y = (self._corner + within * self._size).T
        return bool(len(within) and self._view.is_on_map(x, y).any())

    def _seen(self, lines: dict[float, Array]) -> dict[float, Array]:
        """The points of each line that are within the extent, in fractions of it."""
        seen = {}
        for value, line in lines.items():
            places = (line - self._corner) / self._size
            within = (np.abs(places - 0.5) <= 0.5 + 1e-4).all(axis=1)
            if within.any() and np.ptp(places[within], axis=0).max() > 5 * _NEAR:
                seen[value] = places[within]
        return seen


def _labels(meridians: dict[float, Array], parallels: dict[float, Array]) -> list[_LineLabel]:
    of_meridians = _on_own_sides(_of_meridians(meridians), axis=1)
    share_the_rim = any(label.direction[0] for label in of_meridians)
    of_parallels = _of_parallels(parallels, equator="Eq." if share_the_rim else "0°")
    labels = of_meridians + _on_own_sides(of_parallels, axis=0)
    kinds = ("meridians", meridians, of_meridians), ("parallels", parallels, of_parallels)
    for name, lines, own in kinds:
        if len(lines) > 1 and not own:
            note = f"{name}\nevery {np.diff(list(lines)).min():g}°"
            labels.append(_LineLabel(note, _NOTE, np.ones(2), rank=3))
    return labels


def _of_meridians(lines: dict[float, Array]) -> list[_LineLabel]:
    """At their southern ends, or else their northern ones. They have none if they meet at both."""
    for end in 0, -1:
        places = np.array([line[end] for line in lines.values()])
        if len(places) < 2 or _median_gap(places) > 3 * _NEAR:
            break
    else:
        return []
    labels = []
    for value, place in zip(lines, places, strict=True):
        text = longitude_words(value)
        direction = _outward(place, first_axis=1)
        labels.append(_LineLabel(text, place, direction, _rank(value, list(lines))))
    return labels


def _of_parallels(lines: dict[float, Array], equator: str) -> list[_LineLabel]:
    """At their left ends."""
    labels = []
    for value, line in lines.items():
        pieces = np.linalg.norm(np.diff(line, axis=0, append=line[:1]), axis=1)
        if pieces.max() < _NEAR:  # a ring
            continue
        last = int(np.argmax(pieces))
        ends = line[[last, (last + 1) % len(line)]]
        place = ends[np.argmin(ends[:, 0])]
        text = latitude_words(value) if value else equator
        direction = _outward(place, first_axis=0)
        labels.append(_LineLabel(text, place, direction, _rank(value, list(lines))))
    return labels


def _on_own_sides(labels: list[_LineLabel], axis: int) -> list[_LineLabel]:
    """In a rectangle, only those that point along that axis, if they are enough to read by."""
    own = [label for label in labels if label.direction[axis]]
    is_rectangle = not any(label.direction.all() for label in labels)
    return own if is_rectangle and len(own) > 1 else labels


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
