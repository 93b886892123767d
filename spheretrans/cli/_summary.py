"""The table that ends a single run."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from spheretrans.cli._terminal import figure, show_table
from spheretrans.io.results import EstimateMethod, thin, when

_ROWS = 12
_NORMS = ("error_max", "error_l1", "error_l2", "error_linf", "error_dense")
_NO_MASS = 1e-9
_ESTIMATES = {
    EstimateMethod.TRAJECTORIES: "the relative l2 error, from back trajectories of some nodes.",
    EstimateMethod.COARSER_RUN: (
        "a rough estimate of the relative l2 error, from a coarser run, and may be off by a factor "
        "of 4. For a sharp one, set output.reference = true."
    ),
    EstimateMethod.FINER_RUN: "the relative l2 error, from a finer run.",
}


def summarize(result: xr.Dataset) -> None:
    """Print the errors of a single run."""
    nodes = result.sizes.get("node", 0)
    result = result.drop_dims("node", errors="ignore").load()
    print(_headline(result, nodes))
    for tracer in each_tracer(result):
        _run(tracer)


def each_tracer(result: xr.Dataset) -> Iterator[xr.Dataset]:
    """The result for each tracer in turn. If there are several, the name of each is printed."""
    if "species" not in result.dims:
        yield result
        return
    for index, name in enumerate(result.species.values):
        print(f"\n{name}:")
        yield result.isel(species=index)


def explain_estimate(result: xr.Dataset) -> None:
    """Print where the `error_estimate` of one tracer comes from."""
    methods = (
        result.error_method.values if "error_method" in result else EstimateMethod.TRAJECTORIES
    )
    for method, words in _ESTIMATES.items():
        if np.any(methods == method):
            print(f"error_estimate is {words}")


def _headline(result: xr.Dataset, nodes: int) -> str:
    parts = [f"{nodes:,} nodes", f"algorithm {result.algorithm.item()}"]
    for name in ("stabilization", "hyperviscosity"):
        if name in result:
            parts.append(f"{name} {result[name].item()}")
    parts.append(f"rounding in the operator {result.accuracy.item():.0e}")
    return ", ".join(parts)


def _run(result: xr.Dataset) -> None:
    shown = _shown_times(result)
    later = shown.isel(time=slice(min(1, shown.sizes["time"] - 1), None))
    errors = [name for name in _NORMS if name in later and later[name].notnull().any()]
    is_estimated = later.error_l2.isnull().any()
    has_estimate = later.error_estimate.notnull().any()
    if is_estimated and has_estimate:
        errors.append("error_estimate")
    columns = {"time": [when(result, time) for time in shown.time.values]}
    for name in errors:
        columns[name] = [figure(value) for value in shown[name].values]
    for name in ("tracer_min", "tracer_max"):
        columns[name] = [f"{value:.4g}" for value in shown[name].values]
    columns["mass"] = [f"{mass:.8g}" for mass in shown.mass.values]
    if "mass_emitted" in result:
        columns["emitted"] = [f"{mass:.6g}" for mass in shown.mass_emitted.values]
        columns["removed"] = [f"{mass:.6g}" for mass in shown.mass_removed.values]
        columns["imbalance"] = _imbalances(result, shown)
    else:
        columns["mass change"] = _mass_changes(result, shown)
    show_table(list(columns), zip(*columns.values(), strict=True))
    if result.sizes["time"] > shown.sizes["time"]:
        print(f"({shown.sizes['time']} of the {result.sizes['time']:,} saved times)")
    if "mass_emitted" in result:
        print("imbalance is (change of mass - emitted + removed) / (first mass + emitted).")
    if is_estimated and has_estimate:
        explain_estimate(result)
        if shown.error_estimate[1:].isnull().any():
            print("A dash stands where it was skipped, to save time.")
    elif is_estimated:
        print("The error of this run is not known, and could not be estimated.")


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


def _imbalances(result: xr.Dataset, shown: xr.Dataset) -> list[str]:
    """What the budget leaves unexplained, over all the mass that has been in play."""
    first = result.mass.values[0]
    unexplained = shown.mass - first - shown.mass_emitted + shown.mass_removed
    in_play = abs(first) + abs(shown.mass_emitted)
    pairs = zip(unexplained.values, in_play.values, strict=True)
    return [f"{rest / whole:+.1e}" if whole else "-" for rest, whole in pairs]
