"""The panels of a figure of maps or sections: what each shows, its title, and its place."""

import math
from dataclasses import dataclass
from typing import Any

import xarray as xr
from matplotlib import rcParams
from matplotlib.axes import Axes

from spheretrans.plotting import _captions as captions
from spheretrans.plotting._figure import POINTS_PER_INCH
from spheretrans.plotting._style import MapStyle

TITLES = {
    "tracer": "Computed",
    "exact": "Exact solution",
    "error": "Error",
    "column": "Column",
    "deposit": "Deposit",
    "footprint": "Footprint",
    "spacing": "Spacing",
    "nodes": "Nodes",
    "trajectories": "Trajectories",
}
OWN_LABEL = "own_label"
OWN_CAPTION = "own_caption"
"""The attributes of a result whose tracer stands for something else, with the words for that."""

_NARROW = 250  # points, of a panel over which the caption is set in smaller type
_SMALL = 0.833  # Matplotlib's "small"


@dataclass(eq=False)
class Panel:
    """The field `name` of one tracer's `result`, by time and space.

    `where` names its level or its section. `axes` and `image` are set as it is drawn.
    """

    result: xr.Dataset
    name: str
    where: str = ""
    is_column: bool = False
    axes: Any = None
    image: Any = None


class Headings:
    """A short title over each panel, and the caption that says what they have in common.

    The caption heads the figure if `has_suptitle`, and otherwise the first panel. `width` is that
    of a panel, in points.
    """

    def __init__(
        self, panels: list[Panel], style: MapStyle, width: float, has_suptitle: bool
    ) -> None:
        self._panels = panels
        self._style = style
        self._width = width
        self._has_suptitle = has_suptitle

    def write(self, index: int) -> None:
        """For the time of that index."""
        facts = _facts(self._panels, index)
        varying = [key for key in facts[0] if len({each[key] for each in facts}) > 1]
        caption = self._caption(facts[0], varying)
        titles = self._titles(facts, varying, caption)
        size = rcParams["font.size"]
        if caption and self._has_suptitle:
            figure = self._panels[0].axes.figure.figure
            caption = captions.wrapped(caption, POINTS_PER_INCH * figure.get_figwidth(), size)
            figure.suptitle(caption, fontsize="medium", **captions.AS_TEXT)
        longest = max(captions.text_width(title, size) for title in titles)
        if self._width < min(_NARROW, longest):
            size *= _SMALL
        for panel, title in zip(self._panels, titles, strict=True):
            text = captions.wrapped(title, self._width, size)
            if "\n" in text and "\n" not in title:
                text = captions.wrapped(title.replace(", t =", "\nt ="), self._width, size)
            panel.axes.title.set(text=text, fontsize=size)

    def _titles(self, facts: list[dict[str, str]], varying: list[str], caption: str) -> list[str]:
        """What tells the panels apart; and where the figure has no heading, what that would say."""
        is_one_moment = varying in ([], ["field"])
        named = set(varying)
        if not (self._has_suptitle or is_one_moment) and self._style.title is None:
            named |= {"where", "time"}
        titles = [
            ", ".join(words for key, words in each.items() if words and key in named)
            for each in facts
        ]
        if titles == ["Computed", "Deposit"]:
            titles[0] = "Tracer"
        if self._has_suptitle or not caption:
            return titles
        if is_one_moment:
            titles[0] = caption
        elif self._style.title:
            titles[0] = f"{caption}\n{titles[0]}"
        return titles

    def _caption(self, facts: dict[str, str], varying: list[str]) -> str:
        first = self._panels[0]
        if self._style.title is not None:
            return self._style.title
        if OWN_CAPTION in first.result.attrs:
            return first.result.attrs[OWN_CAPTION]
        shared = {key: words for key, words in facts.items() if key not in varying}
        what = "" if first.name == "tracer" else facts["field"]
        where = shared.get("where", "")
        if not what:
            where = where[:1].upper() + where[1:]
        return captions.caption(first.result, what, where, shared.get("time", ""))


def _facts(panels: list[Panel], index: int) -> list[dict[str, str]]:
    """The words for each panel."""
    moments = [panel.result.isel(time=index) for panel in panels]
    times = [moment.time.item() for moment in moments]
    return [
        {
            "field": TITLES[panel.name],
            "tracer": captions.tracer_name(moment),
            "where": panel.where,
            "time": captions.time_words(moment, beside=times),
        }
        for panel, moment in zip(panels, moments, strict=True)
    ]


def fills_figure(panels: list[Panel], axes: list[Axes]) -> bool:
    """Whether a user's figure is of these times, tracers or levels alone, and has no heading."""
    figure: Any = axes[0].figure.figure
    are_several = len(panels) > 1 and panels[0].name == panels[-1].name
    return are_several and set(figure.axes) == set(axes) and not figure.get_suptitle()


def grid_places(part: Any, count: int, columns: int) -> list[Any]:
    """Places in a figure, row by row. A last row that is not full stands in the middle."""
    rows = math.ceil(count / columns)
    spare = rows * columns - count
    if not spare:
        return list(part.add_gridspec(rows, columns))
    if spare == columns - 1:
        grid = part.add_gridspec(rows, columns)
        return [*list(grid)[: count - 1], grid[-1, :]]
    halves = part.add_gridspec(rows, 2 * columns)
    places = []
    for index in range(count):
        row, column = divmod(index, columns)
        start = 2 * column + spare * (row == rows - 1)
        places.append(halves[row, start : start + 2])
    return places
