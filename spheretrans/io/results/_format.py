"""The layout of a result, with its CF metadata."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from spheretrans._util.types import Array
from spheretrans._version import __version__
from spheretrans.geometry import to_lonlat
from spheretrans.vertical import Levels

FORMAT = 2
"""The newest. It has levels, and a result without them is still of format 1."""
TIMES = ("time", "station_time")

Record: TypeAlias = dict[str, Array]
"""The variables of a result at one time."""


class EstimateMethod(IntEnum):
    """The values of the variable `error_method`."""

    EXACT_SOLUTION = 0
    TRAJECTORIES = 1
    COARSER_RUN = 2
    FINER_RUN = 3
    EARLIER_PASS = 4


@dataclass(frozen=True)
class Quantity:
    """The declaration of a variable of a result.

    Attributes
    ----------
    dimensions
        Those of a run with several tracers and levels. With one there is no "species" or no
        "level", and a sweep puts its own in front.
    units
        `AS_TRACER`, `AS_MASS` or `AS_COLUMN` for the tracer's own, and None for text or a code.
    """

    long_name: str
    dimensions: tuple[str, ...] = ()
    units: str | None = "1"
    comment: str | None = None

    def attributes(self, head: xr.Dataset | None = None) -> dict[str, Any]:
        """Its CF attributes, in a result with this head."""
        units, comment = self.units, self.comment
        if units in (*UNITS_BY_SPECIES, AS_FOOTPRINT):
            assert head is not None
            units, comment = _own_units(units, head)
        described = {"long_name": self.long_name, "units": units, "comment": comment}
        return {name: text for name, text in described.items() if text is not None}

    def dimensions_in(self, head: xr.Dataset) -> tuple[str, ...]:
        """Its dimensions in a result with this head, which may be on a grid."""
        own = [name for name in self.dimensions if name not in _OPTIONAL or name in head.dims]
        if own[-1:] == ["node"] and "lat" in head.dims:
            own[-1:] = ["lat", "lon"]
        return tuple(own)


Quantities: TypeAlias = Mapping[str, Quantity]

AS_TRACER = "tracer_units"
AS_MASS = "mass_units"
AS_COLUMN = "column_units"
UNITS_BY_SPECIES = {
    AS_TRACER: "species_units",
    AS_MASS: "species_mass_units",
    AS_COLUMN: "species_column_units",
}
"""Each of these attributes of a result gives way to a variable, if its tracers differ in it."""

AS_FOOTPRINT = "those of the tracer, times those of the time"
SERIES = ("time", "species")
"""The dimensions of a number that each tracer has at each saved time."""

_OPTIONAL = ("species", "level")
_AT_PLACES = (*SERIES, "level", "node")

FIELDS = {
    "tracer": Quantity("tracer", _AT_PLACES, AS_TRACER),
    "exact": Quantity("exact solution", _AT_PLACES, AS_TRACER),
    "error": Quantity("tracer minus exact solution", _AT_PLACES, AS_TRACER),
}

INTEGRALS = {
    "column": Quantity("tracer in the air above an area", (*SERIES, "node"), AS_COLUMN),
    "deposit": Quantity(
        "what has decayed or settled here since the start", (*SERIES, "node"), AS_COLUMN
    ),
    "footprint": Quantity(
        "response of the receptor to a steady emission from this time on", _AT_PLACES, AS_FOOTPRINT
    ),
}
"""The fields that only some runs make: integrals of the tracer over the levels, or over time."""

AT_NODES = FIELDS | INTEGRALS

# What any result may have. Each observer of a run declares its own variables.
_COMMON = AT_NODES | {
    "time": Quantity("time", ("time",)),
    "area": Quantity("area that the node stands for, on the unit sphere", ("node",)),
    "species": Quantity("name of the tracer", units=None),
    "species_units": Quantity("units of the tracer", units=None),
    "species_mass_units": Quantity("units of the mass of the tracer", units=None),
    "species_column_units": Quantity("units of the column of the tracer", units=None),
    "station": Quantity("name of the station", units=None),
    "source_radius": Quantity(
        "radius of the widest bell that stands for a point source", units="m"
    ),
    "start_date": Quantity("date at t = 0", units=None),
    "calendar": Quantity("calendar of the start date", units=None),
    "epsilon": Quantity("shape parameter"),
    "kernel": Quantity("radial function", units=None),
    "count": Quantity("number of nodes"),
    "node_count": Quantity("number of nodes"),
    "passes": Quantity("number of passes that adaptive nodes took"),
    "step_count": Quantity("number of time steps in the pass that was kept"),
    "algorithm": Quantity("basis that was used", units=None),
    "accuracy": Quantity("estimated relative rounding error of the operator"),
    "stabilization": Quantity("stabilization of growing modes that was used", units=None),
    "hyperviscosity": Quantity("strength of the hyperviscosity"),
    "trouble": Quantity("what went wrong at this point, if anything", units=None),
    "status": Quantity("ok, or why this point has no result", units=None),
}
_PRESSURE = {"standard_name": "air_pressure", "long_name": "pressure", "units": "Pa"}
_ANGLES = {
    "lon": {"standard_name": "longitude", "long_name": "longitude", "units": "degrees_east"},
    "lat": {"standard_name": "latitude", "long_name": "latitude", "units": "degrees_north"},
}


def _own_units(kind: str, head: xr.Dataset) -> tuple[str | None, str | None]:
    """The units that depend on the tracer, or else a comment that says where they are."""
    if kind == AS_FOOTPRINT:
        return (f"s {head.attrs[AS_TRACER]}" if AS_TRACER in head.attrs else "1"), None
    if kind not in head.attrs and UNITS_BY_SPECIES[kind] not in head:
        kind = AS_TRACER  # as for a mass without an amount, or a deposit on one level
    if UNITS_BY_SPECIES[kind] in head:
        return None, f"Each tracer has its own units: see {UNITS_BY_SPECIES[kind]}."
    return head.attrs.get(kind, "1"), None


def attributes(name: str, head: xr.Dataset | None = None) -> dict[str, Any]:
    """Those of a variable that any result may have, in the units that `head` gives."""
    if name in _ANGLES:
        return dict(_ANGLES[name])
    if name == "pressure":
        return dict(_PRESSURE)
    if name == "time" and head is not None:
        if "start_date" in head.attrs:
            return _dated_time(head.attrs)
        if "start_date" in head:  # each point of a sweep has its own
            return {"long_name": "time since start_date", "units": "s"}
    return _COMMON[name].attributes(head)


def layout(
    name: str, head: xr.Dataset, declared: Quantities
) -> tuple[tuple[str, ...], dict[str, Any]]:
    """The dimensions and attributes of a variable that is `declared`, or that any result has."""
    if name in declared:
        return declared[name].dimensions_in(head), declared[name].attributes(head)
    return _COMMON[name].dimensions_in(head), attributes(name, head)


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
    times = {name: result[name].variable for name in TIMES if name in result.coords}
    return result.assign_coords(xr.decode_cf(xr.Dataset(coords=times)).coords)


def provenance(config: str) -> dict[str, Any]:
    """The global attributes of a file made from this config."""
    return {
        "Conventions": "CF-1.8",
        "title": "Tracer transport on the sphere",
        "source": f"spheretrans {__version__}",
        "history": f"Computed by spheretrans {__version__} from the attribute config",
        "spheretrans_format": np.int32(1),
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


def on_levels(head: xr.Dataset, levels: Levels) -> xr.Dataset:
    """`head` with the coordinates that describe levels."""
    of_level = _PRESSURE | {
        "long_name": "pressure at the middle of the layer",
        "positive": "down",
        "axis": "Z",
        "bounds": "level_bounds",
    }
    of_height = {
        "standard_name": "height",
        "long_name": "height of the level",
        "units": "m",
        "positive": "up",
    }
    bounds = np.column_stack([levels.edges[:-1], levels.edges[1:]])
    heights = levels.atmosphere.height(levels.pressures)
    described = xr.Dataset(
        {"level_bounds": (("level", "bound"), bounds)},
        {"level": ("level", levels.pressures, of_level), "height": ("level", heights, of_height)},
    )
    return with_levels_of(described, head).assign_attrs(spheretrans_format=np.int32(FORMAT))


def with_levels_of(result: xr.Dataset, head: xr.Dataset) -> xr.Dataset:
    """`head` with the levels that a result holds."""
    head = head.copy()
    for name in ("level", "height"):
        if name in result.coords:
            given = result[name]
            head.coords[name] = given.dims, given.values, dict(given.attrs)
    if "level" in head.coords and "level_bounds" in result:
        given = result.level_bounds
        bare = {"_FillValue": None, "coordinates": None}  # as CF wants bounds
        head["level_bounds"] = xr.Variable(given.dims, given.values, encoding=bare)
        head.level.attrs["bounds"] = "level_bounds"
    elif "level" in head.coords:
        head.level.attrs.pop("bounds", None)
    return head


def with_edge(head: xr.Dataset, curves: Sequence[Array], center: Array) -> xr.Dataset:
    """`head` with the outline of a region, and a point inside. All are given as unit vectors."""
    gap = np.full((1, 3), np.nan)
    edge = np.vstack([part for curve in curves for part in (gap, curve)][1:])
    for name, angles, inside in zip(_ANGLES, to_lonlat(edge), to_lonlat(center), strict=True):
        described = {
            "long_name": f"{_ANGLES[name]['long_name']} along the edge of the region",
            "units": "degree",
            "inside": float(inside),
        }
        head = head.assign({f"edge_{name}": ("edge", angles, described)})
    return head


def with_stations(head: xr.Dataset, stations: Mapping[str, Sequence[float]]) -> xr.Dataset:
    """`head` with the coordinates that describe stations, each at a longitude and a latitude."""
    lon, lat = np.transpose(list(stations.values()))
    return head.assign_coords(
        station=("station", list(stations), attributes("station")),
        station_lon=("station", lon, attributes("lon")),
        station_lat=("station", lat, attributes("lat")),
    )


def at_station_times(head: xr.Dataset, times: Array) -> xr.Dataset:
    """`head` with the times at which the stations are read."""
    described = attributes("time", head) | {"long_name": "time at the stations"}
    return head.assign_coords(station_time=("station_time", times, described))


def assemble(
    head: xr.Dataset, series: Mapping[str, Array], declared: Quantities, front: tuple[str, ...] = ()
) -> xr.Dataset:
    """`head` with these variables, each with the dimensions `front` and then its own."""
    variables = {}
    for name, values in series.items():
        own, described = layout(name, head, declared)
        variables[name] = (front + own, values, described)
    result = head.assign(variables)
    for coordinate in result.coords.values():
        coordinate.encoding.update(coordinate_encoding(coordinate))
    return result


def coordinate_encoding(coordinate: xr.DataArray) -> dict[str, Any]:
    """How xarray must write it, to keep to CF."""
    encoding: dict[str, Any] = {"_FillValue": None}  # CF allows no missing values in a coordinate
    if coordinate.dtype.kind in "UO":
        # CF wants the variable of a dimension to be numbers, so names are rows of characters.
        encoding["dtype"] = "S1"
    return encoding
