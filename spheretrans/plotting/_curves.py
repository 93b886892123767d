"""The error against time, or along a dimension of a sweep."""

import math
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D

from spheretrans._util.checks import choice, fold
from spheretrans._util.errors import POOR, InputError
from spheretrans._util.types import Array
from spheretrans.io import results
from spheretrans.plotting import _captions as captions
from spheretrans.plotting._figure import (
    MOST_MARKERS,
    PAGE_WIDTH,
    POINTS_PER_INCH,
    WIDE_RATIO,
    require_axes,
)

LABELS = {"epsilon": "shape parameter ε", "count": "number of nodes", "time": "time"}
_KEYS = {  # those that would not read well with their section in front
    "time.steps": "number of time steps",
    "nodes.kind": "kind of nodes",
    "nodes.path": "node set",
    "nodes.tolerance": "tolerance of the nodes",
    "levels.count": "number of levels",
    "method.kind": "method",
    "flow.path": "wind",
}
_NORMS = {
    "error_max": "largest error at a node",
    "error_l1": "relative $l_1$ error",
    "error_l2": "relative $l_2$ error",
    "error_linf": "relative maximum error",
    "error_dense": "largest error of the interpolant",
    "error_estimate": "relative $l_2$ error, estimated",
}
_MOST_PANELS = 6
_MOST_NAMED = 20  # lines in the legend
_MOST_TICKS = 8  # for each value to get its own
_MOST_WITH_ORDERS = 6  # lines, beyond which their orders would overlap
_LETTER_INCHES = 0.07  # of a legend's entry
_HANDLE_INCHES = 0.6
_LEGEND_ROW = 0.19  # inches
_LEGEND: dict[str, Any] = {"frameon": False, "fontsize": "small"}
_FAILED = "^"  # the marker of a point that has no result, on the top of its panel
_LONE_PANEL = 5.4, 4.0  # inches
_ROW_HEIGHT = 2.7  # inches, of several panels


@dataclass(frozen=True)
class _Abscissa:
    """The horizontal axis: a dimension, and where each of its values stands.

    Attributes
    ----------
    names
        The tick labels, if the values are not numbers.
    """

    dimension: str
    positions: Array
    label: str
    names: list[str] | None = None


def draw_curves(
    result: xr.Dataset,
    against: str | None = None,
    norm: str | None = None,
    given: list[Axes] | None = None,
    limits: tuple[float, float] | None = None,
) -> Figure:
    """A line for each other value of the sweep; unless `against` is time, a panel for each time.

    Along the nodes or the steps, each line is marked with the order between its two finest runs.
    The panels are drawn on the `given` axes, if there are any, and show the errors within `limits`.
    """
    result = result.drop_dims("node", errors="ignore").load()
    abscissa = _abscissa(result, _dimension(result, against))
    panels = {"": result}
    if abscissa.dimension != "time":
        panels = _moments(result)
    norms = {title: _norm(panel, norm) for title, panel in panels.items()}
    known = [title for title, panel in panels.items() if panel[norms[title]].notnull().any()]
    titles = known or list(panels)

    if given:
        require_axes(given, titles)
        figure, all_axes = given[0].figure.figure, given
    else:
        figure, all_axes = titled_panels(result, len(titles))
    are_shared = not given and len({norms[title] for title in titles}) == 1
    for index, (axes, title) in enumerate(zip(all_axes, titles, strict=True)):
        if index and are_shared:
            axes.sharey(all_axes[0])
        axes.set_title(title, fontsize="medium")
        lines = _draw_panel(axes, panels[title], norms[title], abscissa)
        if index % 2 == 0 or not are_shared:
            axes.set_ylabel(_NORMS.get(norms[title], norms[title]))
        if limits:  # the axis is logarithmic, so an end that is not above 0 is left free
            low, high = (end if end > 0 else None for end in limits)
            axes.set_ylim(low, high)
    handles = _legend(lines, result, abscissa)
    if handles and given:
        _as_text(axes.legend(handles=handles, loc="upper left", bbox_to_anchor=(1, 1), **_LEGEND))
    elif handles:
        _add_legend_below(figure, handles)
    return figure


def _moments(result: xr.Dataset) -> dict[str, xr.Dataset]:
    """Under their titles, with each time in the unit that suits it."""
    panels = {}
    for title, panel in results.moments(result, _MOST_PANELS).items():
        if title.startswith("t = ") and panel.time.ndim == 0:
            panels[f"t = {captions.duration_words(panel, panel.time.item())}"] = panel
        else:
            panels[title] = panel
    return panels


def titled_panels(
    result: xr.Dataset, count: int, row: float = _ROW_HEIGHT
) -> tuple[Figure, list[Axes]]:
    """A figure no wider than a page, under the words for a sweep, and so many axes in it."""
    size = _LONE_PANEL if count == 1 else (PAGE_WIDTH, 0.4 + row * math.ceil(count / 2))
    figure = Figure(size, layout="constrained")
    title = captions.wrapped(captions.sweep_words(result), POINTS_PER_INCH * size[0], 10)
    figure.suptitle(title, fontsize="medium", **captions.AS_TEXT)
    return figure, in_pairs(figure, count)


def in_pairs(figure: Figure, count: int, **options: Any) -> list[Axes]:
    """Axes in rows of two. An odd one has the last row to itself, so that no place is empty."""
    grid = figure.add_gridspec(math.ceil(count / 2), min(count, 2))
    places = [grid[index] for index in range(count)]
    if count % 2:
        places[-1] = grid[-1, :]
    return [figure.add_subplot(place, **options) for place in places]


def _add_legend_below(figure: Figure, handles: list[Line2D]) -> None:
    """The figure grows to hold it."""
    letters = max(len(str(handle.get_label())) for handle in handles)
    entry = _HANDLE_INCHES + _LETTER_INCHES * letters
    width = max(figure.get_figwidth(), entry)
    columns = min(int(width / entry), len(handles))
    rows = math.ceil(len(handles) / columns)
    figure.set_size_inches(width, figure.get_figheight() + _LEGEND_ROW * rows)
    _as_text(figure.legend(handles=handles, loc="outside lower center", ncols=columns, **_LEGEND))


def _legend(lines: list[Line2D], result: xr.Dataset, abscissa: _Abscissa) -> list[Line2D]:
    """The lines and markers to name."""
    handles = lines[:: 1 + max(len(lines) - 1, 0) // _MOST_NAMED]
    if abscissa.dimension != "time":
        handles += _marker_key(result)
    return handles


def _as_text(legend: Legend) -> None:
    for text in legend.get_texts():
        text.set_parse_math(False)


def set_epsilon_scale(axes: Axes, values: Array) -> None:
    """Logarithmic, but with room for the flat limit if it is among the values."""
    positive = values[values > 0]
    if len(positive) == len(values):
        axes.set_xscale("log")
    elif len(positive):
        threshold = 10.0 ** math.floor(math.log10(positive.min()))
        axes.set_xscale("symlog", linthresh=threshold, linscale=0.6)
        axes.set_xlim(-0.2 * threshold, 1.4 * positive.max())


def _dimension(result: xr.Dataset, asked: str | None) -> str:
    """By default epsilon, or else the nodes or steps, or any other numbers, or else time."""
    swept = results.swept(result)
    offered = [*swept, "time"] if "time" in result.dims else swept
    if asked is None:
        numeric = [name for name in swept if results.numbers(result, name) is not None]
        leading = [name for name in numeric if name in LABELS]
        asked = [*leading, *results.refined(result), *numeric, *reversed(offered), "time"][0]
    if fold(asked) in LABELS and fold(asked) not in offered:
        raise InputError(f"The result has no dimension {fold(asked)} to plot against.")
    keys = {fold(result[name].attrs.get(results.KEY_ATTRIBUTE, name)): name for name in offered}
    return keys.get(fold(asked)) or choice(asked, offered, "axis")


def _abscissa(result: xr.Dataset, name: str) -> _Abscissa:
    key = result[name].attrs.get(results.KEY_ATTRIBUTE, name)
    in_words = key.removeprefix("method.").replace(".", " ").replace("_", " ")
    label = LABELS.get(name) or _KEYS.get(key, in_words)
    if name == "time" and results.has_dates(result):
        label = "time (days)"
    found = results.numbers(result, name)
    if found is None:
        names = [
            PurePath(each).name if name.endswith("_path") else each for each in result[name].values
        ]
        return _Abscissa(name, np.arange(len(names)), label, names)
    positions, unit = found
    return _Abscissa(name, positions, captions.with_units(label, unit))


def _norm(panel: xr.Dataset, asked: str | None) -> str:
    if asked is None:
        return results.error_name(panel)
    names = [str(name) for name in panel if str(name).startswith("error_")]
    return "error_" + choice(asked, [name.removeprefix("error_") for name in names], "norm")


def _draw_panel(axes: Axes, panel: xr.Dataset, norm: str, abscissa: _Abscissa) -> list[Line2D]:
    """Draw the lines, and return those that a legend should name."""
    others = [*results.swept(panel), "species"]
    others = [name for name in others if name != abscissa.dimension and name in panel.dims]
    curves = list(results.each_point(panel, others))
    has_orders = abscissa.dimension in results.refined(panel) and len(curves) <= _MOST_WITH_ORDERS
    lines = []
    for (point, curve), colour in zip(curves, _colours(len(curves)), strict=True):
        line = _draw_line(axes, curve, norm, abscissa, colour)
        label = results.describe(point)
        line.set_label(f"{label} (failed)" if _failed(curve).all() else label)
        lines.append(line)
        if has_orders:
            _mark_order(axes, curve, norm, abscissa, colour)
    if any(np.isfinite(line.get_ydata()).any() for line in lines):
        axes.set_yscale("log")
    _scale_abscissa(axes, abscissa, is_refined=abscissa.dimension in results.refined(panel))
    axes.set_xlabel(abscissa.label, parse_math=False)
    axes.grid(linewidth=0.3)
    return lines if others else []


def _draw_line(
    axes: Axes, curve: xr.Dataset, norm: str, abscissa: _Abscissa, colour: Any
) -> Line2D:
    order = np.argsort(abscissa.positions)
    x = abscissa.positions[order]
    errors = curve[norm].values[order]
    y = np.where(errors > 0, errors, np.nan)
    if abscissa.dimension == "time":
        known = ~np.isnan(errors)  # the line goes on over the saves that have no error
        marker = "." if known.sum() < MOST_MARKERS else ""
        return axes.plot(x[known], y[known], color=colour, linewidth=1.3, marker=marker)[0]
    style = ":" if abscissa.names else "-"  # nothing lies between two names
    (line,) = axes.plot(x, y, style, color=colour, linewidth=1.3)
    is_direct = curve.algorithm.values[order] == "direct"
    is_poor = curve.accuracy.values[order] > POOR
    for shown, face in (~is_direct & ~is_poor, colour), (is_direct & ~is_poor, "white"):
        axes.plot(x[shown], y[shown], "o", color=colour, mfc=face, markersize=4.5)
    axes.plot(x[is_poor], y[is_poor], "x", color=colour, markersize=6)
    failed = abscissa.positions[_failed(curve)]
    if len(failed):
        on_top: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "clip_on": False}
        axes.plot(failed, np.ones(len(failed)), _FAILED, color=colour, markersize=5, **on_top)
    return line


def _failed(result: xr.Dataset) -> Array:
    """Whether each point of a sweep has no result."""
    if "status" in result:
        return result.status.values != "ok"
    return np.zeros_like(result.accuracy.values, bool)


def _mark_order(axes: Axes, curve: xr.Dataset, norm: str, abscissa: _Abscissa, colour: Any) -> None:
    """Write the observed order beside the finest stretch of a line that has one."""
    orders = results.orders(curve, curve[norm], abscissa.dimension).values
    coarse_first = np.argsort(abs(abscissa.positions))
    if abscissa.dimension == "time_step":
        coarse_first = coarse_first[::-1]
    known = np.flatnonzero(np.isfinite(orders[coarse_first]))
    if not len(known):
        return
    ends = coarse_first[[known[-1] - 1, known[-1]]]
    x = math.sqrt(np.prod(abscissa.positions[ends], dtype=float))
    y = math.sqrt(np.prod(curve[norm].values[ends]))
    rises = np.diff(abscissa.positions[ends]) * np.diff(curve[norm].values[ends]) > 0
    axes.annotate(
        f"order {orders[ends[1]]:z.1f}",
        (x, y),
        (-3 if rises else 3, 3),
        textcoords="offset points",
        color=colour,
        fontsize="small",
        ha="right" if rises else "left",
    )


def _scale_abscissa(axes: Axes, abscissa: _Abscissa, is_refined: bool) -> None:
    values = abscissa.positions
    if abscissa.names:
        axes.set_xticks(values, abscissa.names, rotation=30, ha="right", parse_math=False)
        return
    is_wide = len(values) > 2 and values.min() >= 0 and _is_wide(abscissa)
    if is_wide or is_refined or abscissa.dimension in ("epsilon", "count"):
        set_epsilon_scale(axes, values)
    is_counted = is_refined or values.dtype.kind == "i"
    if is_counted and len(values) <= _MOST_TICKS and np.isfinite(values).all():
        axes.set_xticks(values, [f"{each:,.10g}" for each in values])
        axes.set_xticks([], minor=True)


def _is_wide(abscissa: _Abscissa) -> bool:
    values = np.sort(abscissa.positions)
    if abscissa.dimension == "time":
        return values[-1] > WIDE_RATIO * values[len(values) // 2]
    positive = values[values > 0]
    is_even = np.allclose(np.diff(values), values[1] - values[0], atol=0)
    return not is_even and positive[-1] > WIDE_RATIO * positive[0]


def _marker_key(result: xr.Dataset) -> list[Line2D]:
    """What the markers mean."""
    marks = [
        ((result.algorithm == "qr").any(), "RBF-QR", "o", "0.3"),
        ((result.algorithm == "direct").any(), "RBF-Direct", "o", "white"),
        ((result.accuracy > POOR).any(), "spoilt by rounding", "x", "0.3"),
        (_failed(result).any(), "failed", _FAILED, "0.3"),
    ]
    return [
        Line2D(
            [], [], linestyle="", color="0.3", marker=marker, mfc=face, markersize=5, label=label
        )
        for used, label, marker, face in marks
        if used
    ]


def _colours(count: int) -> Any:
    if count <= 10:
        return [f"C{index}" for index in range(count)]
    return colormaps["viridis"](np.linspace(0, 0.92, count))
