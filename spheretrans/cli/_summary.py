"""The tables that end a run or a sweep."""

import tomllib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from spheretrans._util.errors import POOR
from spheretrans._util.types import Array
from spheretrans._util.units import hectopascals
from spheretrans.cli._terminal import figure, show_table
from spheretrans.config import shaped
from spheretrans.io import results
from spheretrans.io.results import AS_MASS, EstimateMethod, thin, units_of, when

_ROWS = 12  # in the table of a run
_NORMS = ("error_max", "error_l1", "error_l2", "error_linf", "error_dense")
_NO_MASS = 1e-9
_BUDGET = {"emitted": -1, "removed": 1, "exported": 1}  # each with its sign in the imbalance
_STATIONS = 5  # that get a row
_ESTIMATES = {
    EstimateMethod.TRAJECTORIES: "the relative l2 error, from back trajectories of some nodes.",
    EstimateMethod.COARSER_RUN: (
        "a rough estimate of the relative l2 error, from a coarser run, and may be off by a factor "
        "of 4. For a sharp one, set output.reference = true."
    ),
    EstimateMethod.FINER_RUN: "the relative l2 error, from a finer run.",
}

_TIMES = 4  # that get a column in the table of a sweep
_POINTS = 40  # beyond which a sweep over epsilon shows only the best
_MESSAGES = 5  # of failures, and of troubles


def summarize(result: xr.Dataset) -> None:
    """Print the errors of a single run."""
    nodes = result.sizes.get("node", 0)
    result = result.drop_dims("node", errors="ignore").load()
    print(_headline(result, nodes))
    if "source_radius" in result:
        radius = result.source_radius.item() / 1000
        print(f"A point source was widened to a bell of radius {round(radius, 1):g} km.")
    for tracer in _each_tracer(result):
        _show_times(tracer)
        if "station_tracer" in tracer:
            _show_stations(tracer)


def _each_tracer(result: xr.Dataset) -> Iterator[xr.Dataset]:
    """The result for each tracer in turn. If there are several, the name of each is printed."""
    if "species" not in result.dims:
        yield result
        return
    for index, name in enumerate(result.species.values):
        print(f"\n{name}:")
        yield result.isel(species=index)


def _explain_estimate(result: xr.Dataset) -> None:
    """Print where the `error_estimate` of one tracer comes from."""
    if "passes" in result:
        print("error_estimate is the relative l2 error, between the nodes too.")
        return
    methods = (
        result.error_method.values if "error_method" in result else EstimateMethod.TRAJECTORIES
    )
    for method, words in _ESTIMATES.items():
        if np.any(methods == method):
            print(f"error_estimate is {words}")


def _headline(result: xr.Dataset, nodes: int) -> str:
    parts = [f"{nodes:,} nodes", f"algorithm {result.algorithm.item()}"]
    if "passes" in result:
        parts[0] += f" after pass {result.passes.item():.0f}"
    if "level" in result.dims:
        bounds = results.layer_bounds(result)
        span = hectopascals(bounds.max(), bounds.min())
        parts.insert(1, f"{len(bounds):,} levels from {span}")
    for name in ("stabilization", "hyperviscosity"):
        if name in result:
            parts.append(f"{name} {result[name].item()}")
    parts.append(f"rounding in the operator {result.accuracy.item():.0e}")
    return ", ".join(parts)


def _show_times(result: xr.Dataset) -> None:
    shown = _shown_times(result)
    later = shown.isel(time=slice(min(1, shown.sizes["time"] - 1), None))
    errors = [name for name in _NORMS if name in later and later[name].notnull().any()]
    is_estimated = later.error_l2.isnull().any() or "passes" in result
    has_estimate = later.error_estimate.notnull().any()
    if is_estimated and has_estimate:
        errors.append("error_estimate")
    columns = {"time": [when(result, time) for time in shown.time.values]}
    units, mass_units = units_of(result), units_of(result, AS_MASS)
    for name in errors:
        is_absolute = name in ("error_max", "error_dense")
        columns[_heading(name, units if is_absolute else "")] = [
            figure(value) for value in shown[name].values
        ]
    for name in ("tracer_min", "tracer_max"):
        columns[_heading(name, units)] = [f"{value:.4g}" for value in shown[name].values]
    columns[_heading("mass", mass_units)] = [f"{mass:.8g}" for mass in shown.mass.values]
    budget = {name: shown[f"mass_{name}"].values for name in _BUDGET if f"mass_{name}" in shown}
    if "receptor" in tomllib.loads(result.attrs["config"]):  # a response has no budget to close
        budget = {}
    for name, masses in budget.items():
        columns[_heading(name, mass_units)] = [f"{mass:.6g}" for mass in masses]
    if budget:
        columns["imbalance"] = _imbalances(result.mass.values[0], shown.mass.values, budget)
    else:
        columns["mass change"] = _mass_changes(result, shown)
    show_table(list(columns), zip(*columns.values(), strict=True))
    if result.sizes["time"] > shown.sizes["time"]:
        print(f"({shown.sizes['time']} of the {result.sizes['time']:,} saved times)")
    if budget:
        terms = " ".join(f"{'+' if _BUDGET[name] > 0 else '-'} {name}" for name in budget)
        in_play = "(first mass + emitted)" if "emitted" in budget else "first mass"
        print(f"imbalance is (change of mass {terms}) / {in_play}.")
    if is_estimated and has_estimate:
        _explain_estimate(result)
        if shown.error_estimate[1:].isnull().any():
            print("A dash stands where it was skipped, to save time.")
    elif is_estimated:
        print("The error of this run is not known, and could not be estimated.")


def _heading(name: str, units: str) -> str:
    """On two lines, since the table is wide as it is."""
    return f"{name}\n({units})" if units else name


def _show_stations(result: xr.Dataset) -> None:
    """The peak at each station, and its time. Of many, those with the highest peaks."""
    result = results.lowest_level(result)
    series = result.station_tracer.transpose("station", "station_time").fillna(-np.inf).values
    peaks = series.max(axis=1)
    shown = np.arange(len(peaks))
    if len(peaks) > _STATIONS:
        shown = np.argsort(-peaks, kind="stable")[:_STATIONS]
    has_calendar = "start_date" in result.attrs and "nominal_date" not in result.attrs
    rows = []
    for index in shown:
        time = result.station_time.values[series[index].argmax()]
        moment = [when(result, time)]
        if has_calendar:
            moment.append(results.date_at(result, time).isoformat(" ").removesuffix(":00"))
        if not peaks[index]:
            moment = ["-"] * len(moment)
        rows.append([str(result.station.values[index]), f"{peaks[index]:.4g}", *moment])
    print()
    headings = ["station", _heading("peak", units_of(result)), "time", "date"]
    show_table(headings[: len(rows[0])], rows, left=[0])
    if "level" in result.coords:
        print(f"(at the lowest level, {hectopascals(result.level.item())})")
    if len(peaks) > len(shown):
        print(f"(the {len(shown)} highest of the {len(peaks):,} stations)")


def _shown_times(result: xr.Dataset) -> xr.Dataset:
    """A few times. If some must be left out, those whose error is not known go first."""
    measured = result.error_estimate.notnull().values
    if result.sizes["time"] > _ROWS and measured.sum() >= _ROWS / 2 and measured[-1]:
        result = result.isel(time=measured)
    return thin(result, "time", _ROWS)


def _mass_changes(result: xr.Dataset, shown: xr.Dataset) -> list[str]:
    """Relative to the first mass; dashes if that is zero beside the tracer's size."""
    first = result.mass.values[0]
    size = max(abs(result.tracer_min.values[0]), abs(result.tracer_max.values[0]))
    if abs(first) <= _NO_MASS * size:
        return ["-"] * shown.sizes["time"]
    return [f"{(mass - first) / abs(first):+.1e}" for mass in shown.mass.values]


def _imbalances(first: float, masses: Array, budget: Mapping[str, Array]) -> list[str]:
    """What the budget leaves unexplained, over all the mass that has been in play."""
    unexplained = masses - first
    for name, amounts in budget.items():
        unexplained += _BUDGET[name] * amounts
    in_play = abs(first) + np.abs(budget.get("emitted", np.zeros_like(masses)))
    pairs = zip(unexplained, in_play, strict=True)
    return [f"{rest / whole:+.1e}" if whole else "-" for rest, whole in pairs]


def summarize_sweep(result: xr.Dataset) -> None:
    """Print the errors of a sweep, and what went wrong in it."""
    result = result.drop_dims("node", errors="ignore").load()
    for tracer in _each_tracer(result):
        moments = results.moments(tracer, _TIMES)
        has_epsilon = "epsilon" in tracer.dims
        if tracer.status.size <= _POINTS or not has_epsilon:
            _show_errors(tracer, moments)
        if has_epsilon:
            _show_best_epsilon(tracer, moments)
        if "error_estimate" in map(results.error_name, moments.values()):
            _explain_estimate(tracer)
    report_failures(result)
    if "trouble" in result:
        troubled = result.trouble != ""
        _list_points(result.trouble, troubled, "went wrong; the variable trouble says how")


def report_failures(result: xr.Dataset) -> None:
    """Say which points of a sweep have no result, and why."""
    if results.swept(result):
        failed = result.status != "ok"
        _list_points(result.status, failed, "failed; the variable status has each reason")


def cells(point: Mapping[str, Any]) -> list[str]:
    """The values of a point, for a row of a table."""
    return [f"{each:.4g}" if isinstance(each, float) else str(each) for each in point.values()]


def _show_errors(result: xr.Dataset, moments: Mapping[str, xr.Dataset]) -> None:
    """A row for each point, with its error at each moment and the observed orders."""
    refined = results.refined(result)
    # The last dimension changes from row to row, so it should be the one to read trends along.
    names = sorted(results.swept(result), key=lambda name: (name in refined, name == "epsilon"))

    def column(values: xr.DataArray) -> list[Any]:
        return values.transpose(*names).values.ravel().tolist()

    headings = [*names, "algorithm", "rounding"]
    columns = [
        [algorithm or "failed" for algorithm in column(result.algorithm)],
        [figure(accuracy, 0) for accuracy in column(result.accuracy)],
    ]
    if "passes" in result:
        headings.append("nodes")
        columns.append(
            [f"{count:,.0f}" if count > 0 else "-" for count in column(result.node_count)]
        )
    for title, moment in moments.items():
        errors = moment[results.error_name(moment)]
        headings.append(f"{errors.name}, {title}")
        columns.append([figure(error) for error in column(errors)])
        for name in refined:
            orders = column(results.orders(moment, errors, name))
            headings.append("order" if len(refined) == 1 else f"order in {name}")
            columns.append(["-" if np.isnan(order) else f"{order:z.2f}" for order in orders])
    points = [cells(point) for point, _ in results.each_point(result[["status"]], names)]
    show_table(headings, [[*point, *row] for point, *row in zip(points, *columns, strict=True)])


def _show_best_epsilon(result: xr.Dataset, moments: Mapping[str, xr.Dataset]) -> None:
    others = [name for name in results.swept(result) if name != "epsilon"]
    norms = {results.error_name(moment) for moment in moments.values()}
    norm = "error_estimate" if len(norms) > 1 else norms.pop()
    rows = []
    for point, _ in results.each_point(result[["status"]], others):
        for title, moment in moments.items():
            best = _best(moment.sel(point), norm)
            rows.append([*cells(point), title.removeprefix("t = "), *best])
    print("\nBest epsilon:")
    show_table([*others, "time", "epsilon", norm], rows)


def _best(curve: xr.Dataset, norm: str) -> list[str]:
    """The least error that rounding has not spoilt, after its epsilon."""
    errors = curve[norm].where(curve.accuracy <= POOR).values
    if np.isnan(errors).all():
        return ["-", "-"]
    best = int(np.nanargmin(errors))
    if "kernel" in curve.coords and not shaped(curve.kernel.item()):
        return ["any", figure(errors[best])]
    return [f"{curve.epsilon.values[best]:.4g}", figure(errors[best])]


def _list_points(messages: xr.DataArray, chosen: xr.DataArray, what: str) -> None:
    """Count the chosen points of a sweep, and print the messages of the first few."""
    places = np.argwhere(chosen.values)
    if len(places):
        print(f"\n{len(places)} of {messages.size} points {what}.")
    for place in places[:_MESSAGES]:
        one = messages[tuple(place)]
        point = {str(name): one[name].item() for name in messages.dims}
        print(f"  {results.describe(point)}: {one.item()}")
