"""Noticing, before a run begins, a plume or a source that it would not represent."""

from contextlib import suppress

import numpy as np

from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans.model import Bell, DiscreteProblem, Field, FunctionField, Source
from spheretrans.nodes import fibonacci
from spheretrans.vertical import Layer

_SEEN = 0.25  # the least share of a peak that the nodes must catch
_INSIDE = 0.01  # the least share of a bell that must lie in a region
_SOURCE_SPACINGS = 2.0  # in the radius of a bell; a Gaussian plume's error is then 4%, at 1.5 13%
_PROBES = 100_000  # points on which a field is read, where its formula or its data tell no more
# The factors by which the nodes may miss the integral of a field's magnitude. The error of a start
# shows in the run's own, unless its features are so fine that the nodes catch them by chance.
_SOURCE_FACTOR = 1.05
_START_FACTOR = 1.25
_TEST_CASE_FACTOR = 2.0
_LAYER_FACTOR = 1.03  # which a layer keeps to if it is over 2.4 levels thick
_NOT_FOUND = (
    "is 0 wherever its function was read, at points about 16 km apart on the Earth. If it is "
    'smaller than that, give it as kind = "gaussian-bell" or "cosine-bell".'
)


def flaw_of_inputs(problem: DiscreteProblem, names: list[str]) -> str:
    """The message for the first flaw, or nothing. `names` are what it calls the tracers."""
    for name, tracer in zip(names, problem.tracers, strict=True):
        bell, region = tracer.start, problem.flow.region
        if region and isinstance(bell, Bell) and bell.share_where(region.holds) < _INSIDE:
            return f"At the start {name} lies outside the region of the wind. Move its center."
        plan = tracer.start.from_above()
        if plan and (flaw := _flaw_of_start(problem, plan)):
            return f"At the start {name} {flaw}. Use more nodes, or a wider plume."
        if flaw := _flaw_of_layer(problem, tracer.layer):
            return f"At the start {name} {flaw}"
    for name, tracer, is_fed in zip(names, problem.tracers, problem.processes.fed, strict=True):
        if not is_fed and _was_not_found(problem, tracer.start):
            return f"At the start {name} {_NOT_FOUND}"
    sources = problem.sources
    for number, source in enumerate(sources, start=1):
        name = "The source" if len(sources) == 1 else f"Source {number}"
        if problem.end and not source.duration(0.0, problem.end):
            return f"{name} emits nothing: {_missed_window(problem, source)}"
        if _was_not_found(problem, source.field):
            return f"{name} {_NOT_FOUND}"
        if flaw := _flaw_of_layer(problem, source.layer):
            return f"{name} {flaw}"
        flaw = _flaw_of_source(problem, source)
        if flaw:
            return (
                f"{name} is too small for the nodes: {flaw}. Use more nodes, or a wider source "
                "with a lower rate."
            )
    return ""


def peak_value(field: Field, at_nodes: Array) -> float:
    """The value at which a field stands out most, which the nodes may miss."""
    if field.has_levels:
        return float(at_nodes[np.abs(at_nodes).argmax()])
    place = field.peak()
    if place is not None:
        return float(field(place[None])[0])
    values = at_nodes if np.ptp(at_nodes) else field(fibonacci(_PROBES))
    return float(values[np.argmax(np.abs(values - np.median(at_nodes)))])


def _was_not_found(problem: DiscreteProblem, field: Field) -> bool:
    """Whether adaptive nodes looked in vain for anything in a user's function."""
    is_searched = bool(problem.tolerance) and isinstance(field, FunctionField)
    return is_searched and not field(problem.domain.nodes).any()


def _flaw_of_layer(problem: DiscreteProblem, layer: Layer | None) -> str:
    levels = problem.levels
    if not (layer and levels):
        return ""
    caught = levels.mean(layer) / layer.mean(levels.top, levels.bottom)
    if 1 / _LAYER_FACTOR <= caught <= _LAYER_FACTOR:
        return ""
    return (
        f"has too thin a layer for the levels: they make its mean {caught:.3g} times what it is. "
        "Raise levels.count, or thicken the layer."
    )


def _flaw_of_start(problem: DiscreteProblem, field: Field) -> str:
    values = field(problem.domain.nodes)
    peak = peak_value(field, values)
    background = np.median(values)
    if np.abs(values - background).max() < _SEEN * abs(peak - background):
        return (
            f"falls between the nodes: its peak is {peak:.3g}, but at the nodes it runs from "
            f"{values.min():.3g} to {values.max():.3g}"
        )
    if field.is_users_own:
        miss = _missed_integral(problem, field, values, _START_FACTOR)
    else:
        is_bell = isinstance(field, Bell)  # the other test cases have no small features
        miss = _missed_integral(problem, field, values, _TEST_CASE_FACTOR) if is_bell else ""
    return f"is too fine for the nodes: {miss}" if miss else ""


def _flaw_of_source(problem: DiscreteProblem, source: Source) -> str:
    field = source.field.from_above()
    if source.is_point or field is None:
        return ""
    if isinstance(field, Bell):
        spacings = field.radius / problem.domain.spacing_at(field.peak())
        if spacings >= _SOURCE_SPACINGS:
            return ""
        return (
            f"its radius is {spacings:.2g} times their spacing there, and should be at least "
            f"{_SOURCE_SPACINGS:g} times"
        )
    values = field(problem.domain.nodes)
    if not values.any() and peak_value(field, values):
        return "they miss it"
    return _missed_integral(problem, field, values, _SOURCE_FACTOR)


def _missed_integral(problem: DiscreteProblem, field: Field, values: Array, factor: float) -> str:
    """How the nodes miss the integral of a field's magnitude, if by more than that factor."""
    if problem.tolerance:  # such nodes were made to resolve it
        return ""
    whole = field.mean_magnitude()
    if whole is None:
        if len(values) > _PROBES / 4:  # the probes are then too few to judge the nodes
            return ""
        with suppress(InputError):  # a function may have values only where the run needs them
            whole = np.abs(field(fibonacci(_PROBES))).mean()
    caught = float(np.average(np.abs(values), weights=problem.domain.areas))
    if not whole or whole / factor <= caught <= whole * factor:
        return ""
    return f"they make its integral {caught / whole:.3g} times what it is"


def _missed_window(problem: DiscreteProblem, source: Source) -> str:
    show = problem.unit.show
    if source.begin >= problem.end:
        return (
            f"it begins at t = {show(source.begin)}, and the run ends at t = {show(problem.end)}. "
            "Begin it sooner, or lengthen the run."
        )
    return f"it ends at t = {show(source.end)}, and the run begins at t = 0. End it later."
