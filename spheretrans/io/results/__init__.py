"""What a run leaves: datasets, netCDF files, finished points and the cache of node sets."""

from spheretrans.io.results._cache import cached_points
from spheretrans.io.results._claim import claim, exclusive
from spheretrans.io.results._compare import error_name, moments, numbers, orders, refined
from spheretrans.io.results._format import (
    AS_TRACER,
    FIELDS,
    SERIES,
    EstimateMethod,
    Quantities,
    Quantity,
    Record,
    assemble,
    attributes,
    decoded,
    on_nodes,
    provenance,
)
from spheretrans.io.results._given import ResultSource, date_at, given_result
from spheretrans.io.results._netcdf import SweepFile, open_result, sweep_file, write, write_records
from spheretrans.io.results._select import (
    KEY_ATTRIBUTE,
    describe,
    each_point,
    has_dates,
    select,
    swept,
    thin,
    when,
    with_picks,
)
from spheretrans.io.results._store import Store

__all__ = [
    "AS_TRACER",
    "FIELDS",
    "KEY_ATTRIBUTE",
    "SERIES",
    "EstimateMethod",
    "Quantities",
    "Quantity",
    "Record",
    "ResultSource",
    "Store",
    "SweepFile",
    "assemble",
    "attributes",
    "cached_points",
    "claim",
    "date_at",
    "decoded",
    "describe",
    "each_point",
    "error_name",
    "exclusive",
    "given_result",
    "has_dates",
    "moments",
    "numbers",
    "on_nodes",
    "open_result",
    "orders",
    "provenance",
    "refined",
    "select",
    "sweep_file",
    "swept",
    "thin",
    "when",
    "with_picks",
    "write",
    "write_records",
]
