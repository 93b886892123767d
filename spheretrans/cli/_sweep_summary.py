"""The tables that end a sweep."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from spheretrans._util.errors import POOR
from spheretrans.cli._summary import each_tracer, explain_estimate
from spheretrans.cli._terminal import figure, show_table
from spheretrans.config import shaped
from spheretrans.io import results

_TIMES = 4  # that get a column
_POINTS = 40  # beyond which a sweep over epsilon shows only the best
_MESSAGES = 5  # of failures, and of troubles


def summarize_sweep(result: xr.Dataset) -> None:
    """Print the errors of a sweep, and what went wrong in it."""
    result = result.drop_dims("node", errors="ignore").load()
    for tracer in each_tracer(result):
        moments = results.moments(tracer, _TIMES)
        has_epsilon = "epsilon" in tracer.dims
        if tracer.status.size <= _POINTS or not has_epsilon:
            _show_errors(tracer, moments)
        if has_epsilon:
            _show_best_epsilon(tracer, moments)
        if "error_estimate" in map(results.error_name, moments.values()):
            explain_estimate(tracer)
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
