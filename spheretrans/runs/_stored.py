"""The config that a result holds, read without the files that it names."""

import math
import tomllib
from typing import Any

import xarray as xr

from spheretrans._util.errors import InputError
from spheretrans.config import point_table
from spheretrans.io.results import AT_NODES


def stored_table(result: xr.Dataset) -> dict[str, Any]:
    """The config of one run, or of the point that was picked from a sweep, as a plain table."""
    try:
        return point_table(tomllib.loads(result.attrs["config"]), result.coords)
    except KeyError as missing:
        raise InputError(
            f"The result does not say which point of its sweep it holds ({missing}). Pick one with "
            ".sel or .isel, and without drop=True."
        ) from None


def require_fields(result: xr.Dataset) -> None:
    """Refuse a result that does not say what the tracer is everywhere, and when."""
    if "tracer" not in result:
        raise InputError(
            "The result holds no fields. Run it again without fields = false, and without a sweep "
            "over the count of nodes, the levels, or on adaptive nodes."
        )
    if "time" not in result.coords or result.time.size == 0:
        raise InputError("The result has no time. Pick one that was saved, and without drop=True.")
    if "levels" in stored_table(result) and not ("level" in result.coords and result.level.size):
        raise InputError(
            "The result has no level. Pick by pressures in Pa, the least first, and without "
            "drop=True."
        )
    if "lon" not in result.coords or "lat" not in result.coords or result.lon.ndim == 0:
        raise InputError("The result lacks lon and lat. Keep them, and all the nodes.")
    if "node" not in result.dims:
        return
    nodes = stored_table(result)["nodes"]
    fix = "Keep them all. To draw a part of the sphere, give a region."
    if nodes.get("count") not in (None, result.sizes["node"]):
        held = result.sizes["node"]
        raise InputError(f"The result holds {held:,} of its run's {nodes['count']:,} nodes. {fix}")
    if "tolerance" in nodes and "area" in result:  # which has no count, but cells that fill all
        covered = float(result.area.sum()) / (4 * math.pi)
        if not math.isclose(covered, 1):
            raise InputError(f"The result holds only some of its run's nodes. {fix}")


def require_field(result: xr.Dataset, name: str) -> None:
    """Refuse a result that lacks one of the variables which only some runs make."""
    fixes = {
        "column": "Run with [levels], or on one level take the tracer itself.",
        "deposit": "Run with output.deposit = true, and a tracer that decays or settles.",
        "footprint": "Run with a [receptor].",
        "station_tracer": "Run with output.stations, and do not regrid the result.",
    }
    if name in fixes and name not in result:
        raise InputError(f"The result holds no {name}. {fixes[name]}")


def along_time(result: xr.Dataset) -> xr.Dataset:
    """The result, whose fields have the dimension time even if one time was picked."""
    if "time" in result.dims or "time" not in result.coords:
        return result
    fields = [name for name in AT_NODES if name in result]
    return result.drop_vars([*fields, "time"]).assign(result[fields].expand_dims("time"))
