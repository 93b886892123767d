"""Names of places on a map, set where they hide neither the field, the marks nor each other.

Each tries a ring of spots about its place, and then wider rings, from which it gets a leader. If
the field leaves none of them free, it takes the palest.
"""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.text import Annotation, Text

from spheretrans._util.types import Array
from spheretrans.plotting._captions import AS_TEXT
from spheretrans.plotting._geography import cased
from spheretrans.plotting._view import View

# Lengths are in points. A box is its left, bottom, right and top.
_GAPS = np.array([4.5, 9, 14, 20, 28, 38, 50, 65, 85, 110, 140])  # from a place to its name
_TURN = np.radians(np.arange(0, 360, 22.5))
_DIRECTIONS = np.column_stack([np.cos(_TURN), np.sin(_TURN)])
_MARK = 3.0  # half the width of one
_PAD = 1.2  # round a name
_NEAR = 5.0  # to a mark, so that a name seems to be its own
_LEADER = 0.4  # its width
_ALONG_LEADER = np.linspace(0, 1, 25)[:, None]
_FAINT = 0.03  # a colour this near to the background's shows no data
# Costs, in points of a leader's length.
_CROSSING = 200  # a leader that runs through a name or another mark
_MISLEADING = 200  # a name beside another mark
_HIDING = 500  # any data, and as much again for each unit of their darkness
_CLASHING = 1e4  # with a name, a mark or the edge of the map


class Names(Artist):
    """It places them whenever the axes are drawn, since only then is the map's size known.

    Parameters
    ----------
    places
        The x and y of each name's place.
    marks
        Those of all that is marked on the map.
    """

    zorder = 2.9  # just before the text

    def __init__(
        self, axes: Axes, view: View, places: dict[str, Array], marks: Array, colour: str
    ) -> None:
        super().__init__()
        self.set_in_layout(False)
        self._map = axes
        self._view = view
        self._marks = view.fractions(marks)
        self._labels = [
            _label(axes, name, place, colour)
            for name, place in places.items()
            if (np.abs(view.fractions(place) - 0.5) <= 0.5).all()
        ]

    def draw(self, renderer: Any) -> None:
        """Move the names. They draw themselves."""
        pixels = renderer.points_to_pixels(1)
        size = self._map.bbox.size / pixels
        ink = _summed_ink(self._map)
        obstacles = marks = _boxes(self._marks * size, _MARK)
        names = np.empty((0, 4))
        gaps = np.repeat(_GAPS, len(_DIRECTIONS))
        directions = np.tile(_DIRECTIONS, (len(_GAPS), 1))
        sides = directions / np.abs(directions).max(axis=1, keepdims=True)
        places = self._view.fractions(np.reshape([each.xy for each in self._labels], (-1, 2)))
        # Those outside the plume go first, since they can have the spots beside them.
        for index in np.argsort(_mean_within(ink, _boxes(places, _MARK / size)), kind="stable"):
            label, place = self._labels[index], places[index] * size
            half = Text.get_window_extent(label, renderer).size / pixels / 2 + _PAD
            reaches = gaps[:, None] * directions
            offsets = reaches + sides * half
            boxes = _boxes(place + offsets, half)
            leaders = _boxes(place + _ALONG_LEADER * reaches[:, None], _LEADER)
            fractions = boxes / np.tile(size, 2)
            darkness = _mean_within(ink, fractions)
            costs = gaps + _HIDING * ((darkness > 1e-9) + darkness)
            others = marks[~_overlaps(marks, _boxes(place[None], 0))]
            costs += _CROSSING * _overlaps(leaders, np.vstack([names, others])).any(axis=1)
            costs += _MISLEADING * _overlaps(_boxes(place + offsets, half + _NEAR), others)
            costs += _CLASHING * (_overlaps(boxes, obstacles) | ~self._are_on_map(fractions))

            best = np.argmin(costs)
            label.xyann = tuple(offsets[best])
            if label.arrow_patch:
                label.arrow_patch.set_visible(bool(gaps[best] > _GAPS[0]))
            names = np.vstack([names, boxes[best]])
            obstacles = np.vstack([obstacles, boxes[best], leaders[best]])

    def _are_on_map(self, boxes: Array) -> Array:
        """The boxes are in fractions of the extent."""
        left, right, bottom, top = self._view.extent
        x = left + boxes[:, [0, 0, 2, 2]] * (right - left)
        y = bottom + boxes[:, [1, 3, 1, 3]] * (top - bottom)
        is_within = np.abs(boxes - 0.5) < 0.5
        return np.asarray((self._view.is_on_map(x, y) & is_within).all(axis=1))


def _label(axes: Axes, name: str, place: Array, colour: str) -> Annotation:
    leader = {"arrowstyle": "-", "color": colour, "linewidth": _LEADER, "shrinkA": 0, "shrinkB": 2}
    label = axes.annotate(
        name,
        tuple(place),
        (0, 0),
        textcoords="offset points",
        ha="center",
        va="center",
        color=colour,
        fontsize="x-small",
        bbox={"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0.6},
        arrowprops=leader | {"path_effects": cased(_LEADER)},
        **AS_TEXT,
    )
    label.set_in_layout(False)
    return label


def _summed_ink(axes: Axes) -> Array:
    """How far the field's colours are from that of its value nearest to 0, summed from a corner."""
    if not axes.images:
        return np.zeros((2, 2))
    image = axes.images[0]
    values: Any = np.ma.masked_invalid(np.ma.asarray(image.get_array()))
    colours = image.to_rgba(values)
    on_white = (1 - colours[..., :3]) * colours[..., 3:]
    background = on_white.reshape(-1, 3)[np.abs(values).argmin()]
    ink = np.abs(on_white - background).max(axis=-1)
    ink[(ink < _FAINT) | np.ma.getmaskarray(values)] = 0
    return np.pad(ink.cumsum(axis=0).cumsum(axis=1), (1, 0))


def _mean_within(summed: Array, boxes: Array) -> Array:
    """The mean of an image in each box, given in fractions of it, from its sums from a corner."""
    cells = np.array(summed.shape[::-1]) - 1
    left, bottom = np.clip(np.floor(boxes[:, :2] * cells), 0, cells - 1).astype(int).T
    right, top = np.clip(np.ceil(boxes[:, 2:] * cells), 1, cells).astype(int).T
    sums = summed[top, right] - summed[top, left] - summed[bottom, right] + summed[bottom, left]
    return sums / np.maximum((right - left) * (top - bottom), 1)


def _boxes(centres: Array, half: Array | float) -> Array:
    return np.concatenate([centres - half, centres + half], axis=-1)


def _overlaps(boxes: Array, others: Array) -> Array:
    """For each box, whether it overlaps any of the others."""
    boxes = boxes[..., None, :]
    overlap = (boxes[..., :2] < others[:, 2:]) & (boxes[..., 2:] > others[:, :2])
    return np.asarray(overlap.all(axis=-1).any(axis=-1))
