"""Which fields a map or a section shows, on which colour scales, and under which words."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr
from matplotlib.colors import LogNorm

from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans.io.results import AS_COLUMN, INTEGRALS
from spheretrans.plotting import _captions as captions
from spheretrans.plotting._places import has_point_source
from spheretrans.plotting._shading import (
    Scale,
    beside_core,
    field_scale,
    plume_scale,
    signed_scale,
    spacing_scale,
)
from spheretrans.plotting._style import FIELDS, OF_THE_NODES, MapStyle
from spheretrans.runs import require_field, require_fields

TITLES = {
    "tracer": "Computed",
    "exact": "Exact solution",
    "error": "Error",
    "column": "Column",
    "deposit": "Deposit",
    "footprint": "Footprint",
    "spacing": "Spacing",
    "nodes": "Nodes",
}


def shown_fields(result: xr.Dataset, field: str | None) -> list[str]:
    """The names of the fields to draw. Each is known at every time of the result."""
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


def colour_scales(result: xr.Dataset, names: list[str], style: MapStyle) -> dict[str, Scale]:
    """The user's limits and colours are for the tracer, unless another field is drawn alone."""
    if "spacing" in names:
        return {"spacing": spacing_scale(*_range(result, names), style)}
    sharing = [name for name in names if name in ("tracer", "exact")]
    scales = {}
    if sharing:
        scales = dict.fromkeys(sharing, _scale(result, sharing, style))
        style = replace(style, limits=None, cmap=None)
    if "error" in names:
        scales["error"] = signed_scale(*_range(result, ["error"]), style)
    for name in names:
        if name in INTEGRALS:
            scales[name] = _scale(result, [name], style)
    return scales


def _scale(result: xr.Dataset, names: list[str], style: MapStyle) -> Scale:
    """A footprint and the plume of a point get a scale that shows them, unless one is asked for."""
    least, greatest = _range(result, names)
    is_peaked = names == ["footprint"] or has_point_source(result)
    if not is_peaked or style.log is not None or style.limits or greatest <= 0:
        return field_scale(least, greatest, style)
    field = result[names[0]]
    areas = result.area if "area" in result else np.cos(np.radians(result.lat))
    weights = values_at(areas.broadcast_like(field.isel(time=[0])), 0)
    top = max(beside_core(values_at(field, index), weights) for index in range(field.sizes["time"]))
    return plume_scale(least, greatest, top or greatest, style)


def _range(result: xr.Dataset, names: list[str]) -> tuple[float, float]:
    extremes = []
    for name in names:
        for index in range(result.sizes["time"]):
            values = values_at(result[name], index)
            known = values[np.isfinite(values)]
            extremes += [float(known.min()), float(known.max())]
    return min(extremes), max(extremes)


def colour_bars(
    result: xr.Dataset, scales: dict[str, Scale], style: MapStyle, are_columns: bool = False
) -> Iterator[tuple[list[str], str]]:
    """The fields of each bar, and its label. The tracer and the exact solution share one."""
    name = captions.tracer_name(result)
    shown = f"{name} column" if are_columns else name
    sharing = [field for field in scales if field in ("tracer", "exact")]
    bars = [(sharing, captions.with_units(shown, result))] if sharing else []
    if "error" in scales:
        bars.append((["error"], captions.with_units(f"error of {shown}", result)))
    for field in "column", "deposit":
        if field in scales:
            words = field if sharing else name  # the title then says what it is
            bars.append(([field], captions.with_units(words, result, AS_COLUMN)))
    if "footprint" in scales:
        bars.append((["footprint"], captions.footprint_words(result)))
    for fields, words in bars:
        is_unasked = not style.log and isinstance(scales[fields[0]].norm, LogNorm)
        yield fields, f"{words}, log scale" if is_unasked else words
    if "spacing" in scales:
        yield ["spacing"], f"spacing of the nodes ({result.spacing.units})"
