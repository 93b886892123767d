"""A run at each point of a sweep, gathered in memory or written as the points finish."""

import math
from pathlib import Path

import numpy as np
import xarray as xr

from spheretrans import runs
from spheretrans._util import memory
from spheretrans._util.types import Progress
from spheretrans.config import Config
from spheretrans.io import results
from spheretrans.model import DiscreteProblem, Domain
from spheretrans.sweep._engine import Engine, Resources
from spheretrans.sweep._gather import Gatherer
from spheretrans.sweep._plan import Plan
from spheretrans.sweep._workers import Outcome, success

# A result has these even if every point fails.
_ALWAYS = ("mass", "error_max", "error_l1", "error_l2", "error_linf", "error_estimate")
_MEASURES = 12  # about so many numbers describe a tracer at one time, besides its fields


def run_sweep(config: Config, resources: Resources) -> xr.Dataset:
    """The result of every point. One that fails has NaN, and its reason in `status`."""
    return _run(Plan(config), resources, None)


def run_sweep_to_file(config: Config, path: Path, resources: Resources) -> None:
    """Write that result, holding the fields of only those points that are under way."""
    plan = Plan(config)
    with results.sweep_file(path) as file:
        file.finish(_run(plan, resources, file))
    if resources.store:
        resources.store.clear()


def _run(plan: Plan, resources: Resources, file: results.SweepFile | None) -> xr.Dataset:
    """The result; without its fields, if they go to a file."""
    _require_memory(plan, is_streamed=file is not None)
    gatherer = Gatherer(plan)
    for point, own in Engine(plan, _solve, resources, gatherer.see_problem).outcomes():
        if "nodes" in own:
            gatherer.see_nodes(point.places, "adapted", Domain(own.pop("nodes")))
        outcome = _at_all_times(own, plan)
        if file and "tracer" in outcome:
            fields = _taken_fields(outcome, point.config)
            for place in point.places:
                file.put(fields, plan.sizes, place)
        gatherer.add(point.places, outcome)

    head, series = gatherer.finish()
    species = head.species.shape if "species" in head.dims else ()
    for name in _ALWAYS:
        series.setdefault(name, np.full((*plan.sizes.values(), len(plan.times), *species), np.nan))
    if not plan.axes:  # one run on a cluster tells of its trouble as any single run does
        trouble = series.pop("trouble").item()
        if trouble:
            head.attrs["trouble"] = trouble
            runs.warn([trouble])
    head = head.assign_coords(time=("time", plan.times, results.attributes("time", head)))
    if "station" in head.dims:
        head = results.at_station_times(head, plan.station_times)
    return results.assemble(head, series, runs.VARIABLES, tuple(plan.sizes))


def _solve(problem: DiscreteProblem, config: Config, progress: Progress) -> Outcome:
    run = runs.solve(problem, config, progress)
    series = runs.stack(run.records(), len(problem.times))
    if run.blow_up:
        raise run.blow_up
    series |= run.closing()
    if problem.stations:
        series["station_time"] = config.output.station_times(config.scales())
    if problem.tolerance:
        series["nodes"] = run.scheme.problem.domain.nodes
    return success(run.scheme, series | {"trouble": np.array(run.trouble())})


def _at_all_times(outcome: Outcome, plan: Plan) -> Outcome:
    """The outcome at the times of the whole sweep, with NaN where the point has none."""
    spread = dict(outcome)
    saves = spread.pop("time", plan.times), plan.times
    readings = spread.pop("station_time", plan.station_times), plan.station_times
    for name, values in spread.items():
        own_times, times = readings if name == "station_tracer" else saves
        if values.ndim and name != "warnings" and not np.array_equal(own_times, times):
            ascending = np.argsort(times)
            rows = ascending[np.searchsorted(times[ascending], own_times)]
            spread[name] = np.full((len(times), *values.shape[1:]), np.nan)
            spread[name][rows] = values
    return spread


def _taken_fields(outcome: Outcome, config: Config) -> dict[str, xr.Variable]:
    """Those at the nodes, which the outcome loses."""
    is_absent = {"species": len(config.initial) == 1, "level": not config.levels}
    fields = {}
    for name, quantity in results.AT_NODES.items():
        if name in outcome:
            dimensions = [each for each in quantity.dimensions if not is_absent.get(each)]
            fields[name] = xr.Variable(dimensions, outcome.pop(name))
    return fields


def _require_memory(plan: Plan, is_streamed: bool) -> None:
    points = math.prod(plan.sizes.values())
    values = points * _MEASURES
    fix = "Save less often, or set output.fields = false."
    if plan.has_fields:
        held = 1 if is_streamed else points
        places = (plan.config.nodes.count or 0) * plan.config.level_count
        values += held * len(results.FIELDS) * places
    if plan.has_fields and not is_streamed:
        fix = "Save less often, set output.fields = false, or use `spheretrans run`."
    size = 8 * values * len(plan.times) * len(plan.config.initial)
    what = f"A sweep of {points:,} points and {len(plan.times):,} times"
    memory.require(2 * size, what, fix)  # a point's values are copied once on their way
