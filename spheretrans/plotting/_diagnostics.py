"""The measures of one run.

Its history is the range, the mass and the error against time. The deformational tests also have
their filament and mixing diagnostics.
"""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import offset_copy

from spheretrans._util.checks import choice
from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans.diagnostics import curve
from spheretrans.io.results import AS_MASS, AS_TRACER, UNITS_BY_SPECIES, units_of
from spheretrans.model import FLOWS, PERIOD_IN_DAYS
from spheretrans.plotting import _captions as captions
from spheretrans.plotting._figure import (
    MOST_MARKERS,
    PAGE_WIDTH,
    POINTS_PER_INCH,
    WIDE_RATIO,
    require_axes,
)
from spheretrans.plotting._stations import STATIONS_HEIGHT, draw_series
from spheretrans.runs import stored_table

HISTORY_HEIGHT = 2.5  # inches, of the row of panels
_LEGEND_DROP = 32  # points, from a panel to its legend, which is under the label of the time
_NO_MASS = 1e-3  # of the most that its range allows: a tracer with less has none to compare with

_MIXING = {"real": "real mixing", "unmixing": "unmixing", "overshoot": "overshooting"}


def draw_history(
    result: xr.Dataset, axes: list[Axes] | None = None, stations: bool = False
) -> Figure:
    """Of one tracer of one run, on the user's axes, or in a new figure with the `stations`."""
    if "mass" not in result:
        raise InputError("A regridded result has no history. Give the one that the run made.")
    if "time" not in result.dims:
        raise InputError("A history shows every time. Do not pick one.")
    if axes is not None:
        _draw_panels(result, axes)
        return axes[0].figure.figure
    figure = Figure(
        (PAGE_WIDTH, HISTORY_HEIGHT + stations * STATIONS_HEIGHT + 0.5), layout="constrained"
    )
    add_series(result, figure, history=True, stations=stations)
    title = f"{captions.tracer_name(result)}: {captions.run_words(result)}"
    if captions.has_dates(result):
        title += f"\nfrom {captions.date_words(result, 0)}"
    title = captions.wrapped(title, POINTS_PER_INCH * PAGE_WIDTH, 10)
    figure.suptitle(title, fontsize="medium", **captions.AS_TEXT)
    return figure


def add_series(result: xr.Dataset, figure: Any, history: bool, stations: bool) -> None:
    """Fill a figure or a subfigure with the stations' series, the history's panels, or both."""
    upper = lower = figure
    if history and stations:
        upper, lower = figure.subfigures(2, height_ratios=[STATIONS_HEIGHT, HISTORY_HEIGHT])
    if stations:
        draw_series(upper.subplots(), result)
    if history:
        _draw_panels(result, list(lower.subplots(1, len(_panels(result)))))


def _panels(result: xr.Dataset) -> list[str]:
    return ["range", "mass", "error"] if _errors(result) else ["range", "mass"]


def _draw_panels(result: xr.Dataset, axes: list[Axes]) -> None:
    require_axes(axes, _panels(result))
    times = result.time.values
    least, greatest = _range(result)
    _panel(axes[0], result, "Range", {"greatest": greatest, "least": least})
    axes[0].fill_between(times, least, greatest, color="0.92", zorder=0)
    _label(axes[0], captions.with_units(captions.tracer_name(result), units_of(result)))

    mass = result.mass.values
    budget = [name for name in ("mass_emitted", "mass_removed", "mass_exported") if name in result]
    most_mass = 4 * np.pi * max(abs(least[0]), abs(greatest[0]))
    if budget or abs(mass[0]) <= _NO_MASS * most_mass or times[0] != 0:
        lines = {"present": mass}
        for name in budget:
            if result[name].any():
                lines[name.removeprefix("mass_")] = result[name].values
        _panel(axes[1], result, "Mass", lines)
        is_amount = AS_MASS in result.attrs or UNITS_BY_SPECIES[AS_MASS] in result
        words, kind = ("mass", AS_MASS) if is_amount else ("integral", AS_TRACER)
        _label(axes[1], captions.with_units(words, units_of(result, kind)))
    else:
        _panel(axes[1], result, "Mass", {"change": mass / mass[0] - 1})
        _label(axes[1], "relative change")

    if len(axes) > 2:
        _panel(axes[2], result, "Error", _errors(result), always_named=True)
        axes[2].set_yscale("log")
        axes[2].tick_params(which="minor", labelsize="x-small")
        _label(axes[2], "relative error")


def _range(result: xr.Dataset) -> tuple[Array, Array]:
    """The first release saved it only as part of the fields."""
    if "tracer_min" in result:
        return result.tracer_min.values, result.tracer_max.values
    if "tracer" not in result:
        raise InputError("This result holds no range. Plot its error against time instead.")
    return result.tracer.min("node").values, result.tracer.max("node").values


def _errors(result: xr.Dataset) -> dict[str, Array]:
    """The relative errors that a logarithmic axis can show, with NaN at the other times."""
    names = {"error_linf": "maximum", "error_l2": "$l_2$", "error_estimate": "$l_2$, estimated"}
    errors = {name: result[name].values for name in names if name in result}
    if "error_estimate" in errors and "error_l2" in errors:
        is_estimate = np.isnan(errors["error_l2"]) & np.isfinite(errors["error_estimate"])
        if not is_estimate.any():
            del errors["error_estimate"]
    shown = {}
    for name, values in errors.items():
        positive = np.where(np.isfinite(values) & (values > 0), values, np.nan)
        if np.isfinite(positive[result.time.values != 0]).any():
            shown[names[name]] = positive
    return shown


def _panel(
    axes: Axes, result: xr.Dataset, title: str, lines: dict[str, Array], always_named: bool = False
) -> None:
    times = result.time.values
    for name, values in lines.items():
        known = np.isfinite(values)
        marker = "." if known.sum() <= MOST_MARKERS else ""
        if name.endswith("estimated"):  # it skips some times, where an exact error has gaps
            axes.plot(times[known], values[known], marker=marker, linewidth=1.2, label=name)
        else:
            axes.plot(times, values, marker=marker, linewidth=1.2, label=name)
    if len(lines) > 1 or always_named:
        below = offset_copy(axes.transAxes, axes.figure.figure, y=-_LEGEND_DROP, units="points")
        axes.legend(
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=below,
            ncols=2,
            fontsize="x-small",
            handlelength=1.2,
            columnspacing=1,
            borderaxespad=0,
            frameon=False,
        )
    axes.set_title(title, fontsize="medium")
    axes.set_xlabel("days" if "start_date" in result.attrs else "time", fontsize="small")
    axes.tick_params(labelsize="small")
    axes.ticklabel_format(axis="y", scilimits=(-3, 4), useMathText=True, useOffset=False)
    axes.yaxis.get_offset_text().set_fontsize("small")
    axes.grid(linewidth=0.3)

    lengths = np.abs(times)
    if len(times) > 2 and lengths.max() > WIDE_RATIO * np.median(lengths):
        axes.set_xscale("symlog", linthresh=lengths[lengths > 0].min())
        axes.xaxis.get_major_locator().set_params(numticks=4)  # type: ignore[call-arg]
    axes.update_datalim([(times[0], 0), (times[-1], 0)], updatey=False)


def _label(axes: Axes, words: str) -> None:
    label = captions.wrapped(words, 0.7 * POINTS_PER_INCH * HISTORY_HEIGHT, 8.5)
    axes.set_ylabel(label, fontsize="small", **captions.AS_TEXT)


def draw_diagnostic(result: xr.Dataset, name: str, axes: list[Axes] | None = None) -> Figure:
    """At the result's only time, or the nearest to half a period, when filaments are finest."""
    name = choice(name, ["filaments", "mixing"], "diagnostic")
    if "time" in result.dims:
        period = PERIOD_IN_DAYS if "start_date" in result.attrs else FLOWS["deformational"].period
        lengths = np.abs(result.time.values)
        gaps = np.where(lengths > 0, np.abs(lengths - period / 2), np.inf)
        result = result.isel(time=int(np.argmin(gaps)))
    axes = axes or [Figure((5.6, 4.6), layout="constrained").add_subplot()]
    require_axes(axes, [name])
    if name == "filaments":
        _draw_filaments(axes[0], result)
    else:
        _draw_mixing(axes[0], result)
    caption = captions.caption(result, captions.time_words(result))
    title = captions.wrapped(caption, POINTS_PER_INCH * 5, 10)
    axes[0].set_title(title, fontsize="medium")
    return axes[0].figure.figure


def _draw_filaments(axes: Axes, moment: xr.Dataset) -> None:
    if "filaments" not in moment:
        raise InputError('Filaments are measured on initial.kind = "cosine-bells". Run with that.')
    axes.axhline(100, color="0.5", linewidth=0.8)
    axes.plot(moment.threshold, moment.filaments, "o-", markersize=4)
    axes.set(
        xlabel="threshold", ylabel="area above it, in percent of that at t = 0", ylim=(0, None)
    )


def _draw_mixing(axes: Axes, moment: xr.Dataset) -> None:
    if "mixing_real" not in moment or "tracer" not in moment or "species" not in moment.dims:
        raise InputError(
            'Mixing needs the fields of initial.kind = ["cosine-bells", "correlated"]. Run with '
            "those."
        )
    kinds = [section["kind"] for section in stored_table(moment)["initial"]]
    bells = moment.tracer.isel(species=kinds.index("cosine-bells"))
    correlated = moment.tracer.isel(species=kinds.index("correlated"))
    axes.plot(
        np.ravel(bells), np.ravel(correlated), ".", color="C3", markersize=1.5, rasterized=True
    )

    # The curve on which all parcels start, its chord, and the box of the two tracers' ranges.
    along = np.linspace(0.1, 1, 50)
    top, bottom = curve(along[[0, -1]])
    axes.plot(along, curve(along), "k", linewidth=0.8)
    axes.plot(
        [0.1, 1, 1, 0.1, 0.1, 1], [top, top, bottom, bottom, top, bottom], "0.5", linewidth=0.6
    )
    lines = [f"{words}: {moment[f'mixing_{kind}'].item():.2e}" for kind, words in _MIXING.items()]
    axes.text(0.13, 0.13, "\n".join(lines))
    axes.set(xlabel="cosine bells", ylabel="correlated tracer")
