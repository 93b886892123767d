"""Which fields a map or a section shows, on which colour scales, and under which words."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans.io.results import units_of_variable
from spheretrans.plotting import _captions as captions
from spheretrans.plotting._panels import OWN_LABEL, Panel
from spheretrans.plotting._places import has_point_source
from spheretrans.plotting._shading import (
    Scale,
    beside_core,
    field_scale,
    in_bands,
    plume_scale,
    signed_scale,
    spacing_scale,
)
from spheretrans.plotting._style import FIELDS, OF_THE_NODES, MapStyle
from spheretrans.runs import require_field, require_fields

# Of the relative error times a plume's mean value. Less shows more noise, and more hides true
# tracer. Found from bells in real winds, against their reference solutions.
_NOISE = 0.3


class Bar(NamedTuple):
    """A colour bar, and the panels that share it."""

    panels: list[Panel]
    scale: Scale
    label: str


def shown_fields(result: xr.Dataset, field: str | None) -> list[str]:
    """The names of the fields to draw. Each is known at every time of the result."""
    if OWN_LABEL in result.attrs:
        return ["trajectories" if field == "trajectories" else "tracer"]
    require_fields(result)
    if field is None or (field == "all" and "footprint" in result):
        field = "footprint" if "footprint" in result else "tracer"
    require_field(result, field)
    if field in OF_THE_NODES:
        if "node" not in result.dims:
            raise InputError("A regridded result has no nodes. Give the one that the run made.")
        return [field]
    wanted = [*FIELDS, "deposit"] if field == "all" else [field]
    known = [name for name in wanted if name in result and _is_always_known(result[name])]
    if known:
        return known
    if wanted[0] not in ("exact", "error"):
        raise InputError(f"The {wanted[0]} has no values at that time. Pick another.")
    times = "this time" if result.time.size == 1 else "some of the times"
    raise InputError(
        f"No exact solution is known at {times}, so there is no {field} to draw. Use the field "
        "tracer, or run with output.reference = true."
    )


def values_at(field: xr.DataArray, index: int) -> Array:
    """One time at once, since all of them may not fit in memory."""
    moment = field.isel(time=index)
    if "lat" in moment.dims:
        moment = moment.transpose(..., "lat", "lon")
    return moment.values


def _is_always_known(field: xr.DataArray) -> bool:
    return all(np.isfinite(values_at(field, index)).any() for index in range(field.sizes["time"]))


def colour_bars(
    panels: list[Panel], style: MapStyle, between: Callable[[Panel], Array] | None = None
) -> list[Bar]:
    """One for each field and unit, whose scale holds all times, and the values `between` nodes.

    The tracer and the exact solution share one. The user's limits, colours and label are for the
    first field.
    """
    groups: dict[tuple[str, str], list[Panel]] = {}
    for panel in panels:
        if panel.name not in ("nodes", "trajectories"):
            kind = "tracer" if panel.name == "exact" else panel.name
            groups.setdefault((kind, _units(panel)), []).append(panel)
    count = style.contours if isinstance(style.contours, int) else None
    of_others = replace(style, limits=None, cmap=None, contours=count, colorbar=None)
    bars = []
    for (kind, _), group in groups.items():
        is_first = kind == next(iter(groups))[0]
        own = style if is_first else of_others
        if isinstance(own.contours, tuple) and own.contours[0] > 0:
            own = replace(own, limits=(own.contours[0], own.contours[-1]))
        extremes = _range(group, between)
        scale = in_bands(_scale(group, *extremes, own), *extremes, own)
        label = _label(group, is_first)
        if scale.is_log and not style.log and kind != "spacing":
            label += ", log scale"
        bars.append(Bar(group, scale, own.colorbar or label))
    return bars


def _scale(panels: list[Panel], least: float, greatest: float, style: MapStyle) -> Scale:
    """A footprint and the plume of a point get a scale that shows them, unless one is asked for."""
    name = panels[0].name
    if name == "spacing":
        return spacing_scale(least, greatest, style)
    if name == "error":
        return signed_scale(least, greatest, style)
    is_peaked = name == "footprint" or any(has_point_source(each.result) for each in panels)
    is_signed = OWN_LABEL in panels[0].result.attrs and -least > greatest / 10
    is_plume = is_peaked and style.log is None and greatest > 0 and not is_signed
    if style.limits or not (style.log or is_plume):
        return field_scale(least, greatest, style)
    tops, noises = [0.0], [0.0]
    for panel in panels:
        if panel.name == "exact" and name == "tracer":
            continue
        field, result = panel.result[panel.name], panel.result
        areas = result.area if "area" in result else np.cos(np.radians(result.lat))
        weights = values_at(areas.broadcast_like(field.isel(time=[0])), 0)
        for index in range(field.sizes["time"]):
            values = values_at(field, index)
            tops.append(beside_core(values, weights))
            noises.append(_noise(panel, index, np.minimum(values, tops[-1]), weights))
    if is_plume:
        return plume_scale(least, greatest, max(tops) or greatest, style, max(noises))
    return field_scale(least, greatest, style, max(noises))


def _noise(panel: Panel, index: int, values: Array, areas: Array) -> float:
    """The value below which the run's error would pass for tracer; 0 if that is not known."""
    result = panel.result
    norms = [name for name in ("error_estimate", "error_l2") if name in result]
    if panel.name not in ("tracer", "column") or not norms:
        return 0.0
    error = np.ravel(result[norms[0]].values)[index]
    mass = np.nansum(areas * abs(values))
    if not (mass > 0 and np.isfinite(error)):
        return 0.0
    return float(_NOISE * error * np.nansum(areas * values**2) / mass)


def _range(panels: list[Panel], between: Callable[[Panel], Array] | None) -> tuple[float, float]:
    extremes = []
    for panel in panels:
        for index in range(panel.result.sizes["time"]):
            values = values_at(panel.result[panel.name], index)
            known = values[np.isfinite(values)]
            if known.size:  # a user's mask may leave nothing at some times
                extremes += [float(known.min()), float(known.max())]
        if between and panel.name in ("exact", "error"):
            values = between(panel)
            extremes += [float(np.nanmin(values)), float(np.nanmax(values))]
    if not extremes:
        raise InputError("The field has no values to draw. Pick another time, or mask less of it.")
    return min(extremes), max(extremes)


def _units(panel: Panel) -> str:
    return units_of_variable(panel.result, panel.name)


def _label(panels: list[Panel], is_first: bool) -> str:
    field, result = panels[0].name, panels[0].result
    if OWN_LABEL in result.attrs:
        return result.attrs[OWN_LABEL]
    words = ", ".join(dict.fromkeys(captions.tracer_name(panel.result) for panel in panels))
    if field == "spacing":
        words = "spacing of the nodes"
    elif field == "footprint" or (field in ("column", "deposit") and not is_first):
        words = field  # of a first column or deposit, the title says what it is
    elif field in FIELDS and panels[0].is_column:
        words += " column"
    if field == "error":
        words = f"error of {words}"
    return captions.with_units(words, _units(panels[0]))
