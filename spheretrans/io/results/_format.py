"""The layout of a result, with its CF metadata."""

from collections.abc import Hashable, Mapping
from enum import IntEnum
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from spheretrans._util.types import Array
from spheretrans._version import __version__
from spheretrans.geometry import to_lonlat

FORMAT = 1

Record: TypeAlias = dict[str, Array]
"""The variables of a result at one time."""


class EstimateMethod(IntEnum):
    """The values of the variable `error_method`."""

    EXACT_SOLUTION = 0
    TRAJECTORIES = 1
    COARSER_RUN = 2
    FINER_RUN = 3


FIELDS = ("tracer", "exact", "error")
_OF_EACH_TRACER = (*FIELDS, "mass")  # how the names of such variables begin
_AS_TRACER = (
    *FIELDS,
    "error_max",
    "error_dense",
    "mass",
    "tracer_min",
    "tracer_max",
    "mass_emitted",
    "mass_removed",
)
_LONG_NAMES = {
    "time": "time",
    "area": "area of the Voronoi cell on the unit sphere",
    "tracer": "tracer",
    "exact": "exact solution",
    "error": "tracer minus exact solution",
    "error_max": "largest absolute error at a node",
    "error_l1": "relative l1 error",
    "error_l2": "relative l2 error",
    "error_linf": "relative maximum error",
    "error_dense": "largest absolute error of the interpolant, on a finer set of points",
    "error_estimate": "relative l2 error, estimated where no formula gives it",
    "tracer_min": "least value of the tracer at a node",
    "tracer_max": "greatest value of the tracer at a node",
    "epsilon": "shape parameter",
    "count": "number of nodes",
    "node_count": "number of nodes",
    "eigenvalue_real": "real part of an eigenvalue of -D",
    "eigenvalue_imag": "imaginary part of an eigenvalue of -D",
    "shapes": "real part of an eigenvector of -D without stabilisation",
    "growth": "real part of its eigenvalue",
    "frequency": "imaginary part of its eigenvalue",
    "stable_step": "longest stable RK4 step",
    "threshold": "level of the cosine bells",
    "filaments": "area at or above the threshold, in percent of that at the start",
    "mixing_real": "real mixing",
    "mixing_unmixing": "range-preserving unmixing",
    "mixing_overshoot": "overshooting",
    "hyperviscosity": "strength of the hyperviscosity",
    "mass": "integral of the tracer over the unit sphere",
    "mass_emitted": "mass that the sources have added since the start",
    "mass_removed": "mass that has decayed since the start",
    "accuracy": "estimated relative rounding error of the operator",
}
_OTHERS = {
    "lon": {"standard_name": "longitude", "long_name": "longitude", "units": "degrees_east"},
    "lat": {"standard_name": "latitude", "long_name": "latitude", "units": "degrees_north"},
    "algorithm": {"long_name": "basis that was used"},
    "error_method": {
        "long_name": "what error_estimate was found from; a coarser run gives a rough one",
        "comment": ", ".join(f"{each.value}: {each.name.lower()}" for each in EstimateMethod),
    },
    "species": {"long_name": "name of the tracer"},
    "species_units": {"long_name": "units of the tracer"},
    "stabilization": {"long_name": "cure for growing modes that was used"},
    "kernel": {"long_name": "radial function"},
    "start_date": {"long_name": "date at t = 0"},
    "calendar": {"long_name": "calendar of the start date"},
    "trouble": {"long_name": "what went wrong at this point, if anything"},
    "status": {"long_name": "ok, or why this point has no result"},
}


def attributes(name: str, head: xr.Dataset | None = None) -> dict[str, Any]:
    """The attributes of the variable of that name, in the units that `head` gives."""
    head = xr.Dataset() if head is None else head
    if name in _OTHERS:
        return dict(_OTHERS[name])
    if name == "time" and "start_date" in head.attrs:
        return _dated_time(head.attrs)
    if name == "time" and "start_date" in head:  # each point of a sweep has its own
        return {"long_name": "time since start_date", "units": "s"}
    described = {"long_name": _LONG_NAMES[name]}
    if name not in _AS_TRACER:
        return described | {"units": "1"}
    if "species_units" in head:
        return described | {"comment": "Each tracer has its own units: see species_units."}
    return described | {"units": head.attrs.get("tracer_units", "1")}


def _dated_time(given: Mapping[Hashable, Any]) -> dict[str, Any]:
    described = {
        "standard_name": "time",
        "long_name": "time",
        "axis": "T",
        "units": f"seconds since {given['start_date']}",
        "calendar": given["calendar"],
    }
    if "nominal_date" in given:
        described["comment"] = given["nominal_date"]
    return described


def decoded(result: xr.Dataset) -> xr.Dataset:
    """With dates for its times, if it has a start date, as `xarray.open_dataset` would give it."""
    if "start_date" not in result.attrs:
        return result
    return result.assign_coords(time=xr.decode_cf(xr.Dataset(coords={"time": result.time})).time)


def dimensions(name: str, head: xr.Dataset) -> tuple[str, ...]:
    """The dimensions of a variable of a `Record` that goes with `head`, once stacked in time."""
    if name == "filaments":
        return "time", "threshold"
    own = ["time"]
    if "species" in head.dims and name.startswith(_OF_EACH_TRACER):
        own.append("species")
    if name in FIELDS:
        own += ["node"] if "node" in head.dims else ["lat", "lon"]
    return tuple(own)


def provenance(config: str) -> dict[str, Any]:
    """The global attributes of a file made from this config."""
    return {
        "Conventions": "CF-1.8",
        "title": "Tracer transport on the sphere",
        "source": f"spheretrans {__version__}",
        "history": f"Computed by spheretrans {__version__} from the attribute config",
        "spheretrans_format": np.int32(FORMAT),
        "spheretrans_version": __version__,
        "config": config,
    }


def on_nodes(head: xr.Dataset, nodes: Array, areas: Array) -> xr.Dataset:
    """`head` with the variables that describe the nodes."""
    lon, lat = to_lonlat(nodes)
    head = head.assign_coords(
        lon=("node", lon, attributes("lon")), lat=("node", lat, attributes("lat"))
    )
    return head.assign(area=("node", areas, attributes("area")))


def assemble(
    head: xr.Dataset, series: Mapping[str, Array], front: tuple[str, ...] = ()
) -> xr.Dataset:
    """`head` with these variables, each with the dimensions `front` and then its own, if any."""
    variables = {}
    for name, values in series.items():
        own = dimensions(name, head) if np.ndim(values) > len(front) else ()
        variables[name] = (front + own, values, attributes(name, head))
    return head.assign(variables)
