"""What a map shows of a result on levels: one of them, or the column.

The column of a field q is the sum of q dp / g over the layers, each of the thickness dp.
"""

import numpy as np
import xarray as xr

from spheretrans._util.units import hectopascals
from spheretrans.config import atmosphere_for
from spheretrans.io import results
from spheretrans.io.results import AS_COLUMN, AT_NODES
from spheretrans.plotting._style import OF_THE_NODES
from spheretrans.runs import stored_table
from spheretrans.vertical import Atmosphere

WITH_LEVELS = tuple(name for name, field in AT_NODES.items() if "level" in field.dimensions)
WITHOUT_LEVELS = (*(name for name in AT_NODES if name not in WITH_LEVELS), *OF_THE_NODES)


def atmosphere_of(result: xr.Dataset) -> Atmosphere:
    """That in which the levels of a run lie."""
    return atmosphere_for(stored_table(result)["flow"]["kind"])


def flattened(result: xr.Dataset, names: list[str]) -> tuple[xr.Dataset, str]:
    """One tracer's result with these fields ready for a map, and words for where they are.

    It keeps the coordinate `level` only if they are at that level.
    """
    if "level" not in result.coords:
        return result, ""
    shows_levels = names[0] in WITH_LEVELS
    if "level" in result.dims:
        return _columns(result, names), _column_words(result) if shows_levels else ""
    if shows_levels:
        return result, hectopascals(result.level.item())
    return result.drop_vars("level"), ""


def _columns(result: xr.Dataset, names: list[str]) -> xr.Dataset:
    """The tracer is always among them, since it shows where the region and the plume are."""
    integrated = {"tracer", *names}.intersection(WITH_LEVELS)
    return result.drop_dims("level").assign({name: _integral(result, name) for name in integrated})


def _integral(result: xr.Dataset, name: str) -> xr.Variable:
    """One time at once, since all of them may not fit in memory."""
    air_masses = np.ptp(results.layer_bounds(result), axis=1) / atmosphere_of(result).gravity
    field = result[name].transpose("time", "level", ...)
    sums = [np.tensordot(air_masses, moment.values, 1) for moment in field]
    units = _column_units(result, name)
    return xr.Variable(("time", *field.dims[2:]), np.array(sums), {"units": units})


def _column_units(result: xr.Dataset, name: str) -> str:
    """The run's, unless the user has converted the field."""
    own = results.units_of_variable(result, name)
    of_tracer, of_column = results.units_of(result), results.units_of(result, AS_COLUMN)
    if own == of_tracer or not own:
        return of_column
    if own == f"s {of_tracer}":  # a footprint
        return f"s {of_column}"
    return f"{own} kg m-2"


def _is_whole(result: xr.Dataset) -> bool:
    return result.sizes["level"] == stored_table(result)["levels"]["count"]


def _column_words(result: xr.Dataset) -> str:
    if _is_whole(result):
        return "column"
    bounds = results.layer_bounds(result)
    layers = "1 layer" if len(bounds) == 1 else f"{len(bounds)} layers"
    return f"column of {layers} from {hectopascals(bounds.max(), bounds.min())}"
