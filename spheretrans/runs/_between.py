"""The fields of a stored run between its nodes, through the run's own interpolant.

Each level is a field of its own, so its values do not depend on which others were picked.
"""

import math
from typing import Any

import numpy as np
import xarray as xr

from spheretrans._util.errors import InputError
from spheretrans._util.linalg import blocks
from spheretrans._util.types import Array, Progress
from spheretrans._util.units import DAY
from spheretrans.config import build, is_description, load
from spheretrans.geometry import from_lonlat, to_lonlat
from spheretrans.io import results
from spheretrans.kernels import KERNELS
from spheretrans.methods import Interpolator, Method
from spheretrans.model import Domain
from spheretrans.runs._advice import with_advice
from spheretrans.runs._extent import Extent, continuation, nodes_inside
from spheretrans.runs._single import warn
from spheretrans.runs._stored import along_time, require_fields, stored_table

UNITS = [results.UNITS_BY_SPECIES[kind] for kind in (results.AS_TRACER, results.AS_COLUMN)]
"""The variables that may hold the units of the fields."""

_BATCH = 2**22  # values interpolated at one time
_BLOCK = 2**18  # points likewise, since a stencil takes 600 bytes for each


class StoredFields:
    """The fields of one run, which can be found between its nodes.

    The interpolator is made anew, unless that of the run is still `known`.

    Attributes
    ----------
    result
        With the dimensions (time, [species], [level], node).
    table
        Its config.
    extent
        Its region, if it has one.
    """

    def __init__(
        self, result: xr.Dataset, progress: Progress, known: Interpolator | None = None
    ) -> None:
        result = results.select(result, {}, single=True)
        require_fields(result)
        if "node" not in result.dims:
            raise InputError("The result is on a grid already. Give the one that the run made.")
        order = [name for name in ("species", "level") if name in result.dims]
        self.result = along_time(result).transpose("time", *order, ..., "node")
        self.table = stored_table(result)
        domain = Domain(from_lonlat(result.lon.values, result.lat.values))
        self.extent = Extent.of(self.result)
        if known is None or self.extent:
            with with_advice():
                method = _method(self.table, domain, is_regional=bool(self.extent))
                known = method.interpolator(domain, progress)
        self._interpolator = known
        if self._interpolator.space.warning:
            warn([self._interpolator.space.warning])
        if not self.extent and "edge_lon" in result and not nodes_inside(self.result).all():
            raise InputError(
                "A sweep holds the edge of one region, and this point's wind has another. Run the "
                "point by itself."
            )
        self._inside = np.ones(domain.count, bool)
        if self.extent:
            self._inside = nodes_inside(self.result)
            self._continuation = continuation(
                domain.nodes[self._inside], domain.nodes[~self._inside]
            )

    def holds(self, points: Array) -> Array:
        """For each point, whether the fields are known there."""
        if self.extent:
            return self.extent.holds(*to_lonlat(points))
        return np.ones(len(points), bool)

    def head(self) -> xr.Dataset:
        """All of the result that varies neither in time nor along the sphere."""
        result = self.result
        head = xr.Dataset(attrs=dict(result.attrs))
        for name, coordinate in result.coords.items():
            if name == "species" or coordinate.ndim == 0:  # the latter name the point of a sweep
                head.coords[name] = coordinate.dims, coordinate.values, coordinate.attrs
        for name in [*UNITS, *(["edge_lon", "edge_lat"] if self.extent else [])]:
            if name in result:
                head[name] = result[name].dims, result[name].values, result[name].attrs
        return results.with_levels_of(result, head)

    @property
    def rows(self) -> int:
        """How many values the tracers have at one node and time."""
        return math.prod(self.result.tracer.shape[1:-1])

    def seconds(self) -> Array:
        """The times as the run had them: in seconds without rounding, if they have dates."""
        times = self.result.time.values
        if "start_date" not in self.result.attrs:
            return times
        return np.array([float(f"{days * DAY:.15g}") for days in times.tolist()])

    def times_at_once(self, points: int) -> int:
        """How many saved times to take together to so many points."""
        return 1 + _BATCH // (self.rows * max(points, self.result.sizes["node"]))

    def at(self, fields: Array, points: Array) -> Array:
        """From (..., node) to (..., point), in the region. A field with a gap there is all NaN."""
        rows = fields.reshape(-1, fields.shape[-1])
        known = np.isfinite(rows[:, self._inside]).all(axis=1)
        values = np.full((len(rows), len(points)), np.nan)
        if known.any():
            interpolant = self._interpolator.fit(self._continued(rows[known].T))
            for block in blocks(len(points), min(_BLOCK, 1 + _BATCH // len(rows))):
                values[known, block] = interpolant(points[block]).T
        return values.reshape(*fields.shape[:-1], len(points))

    def _continued(self, fields: Array) -> Array:
        """The (node, field) values, filled in outside the region. A field stays positive."""
        if self.extent:
            inner = fields[self._inside]
            floors = np.where(inner.min(axis=0) >= 0, 0, -np.inf)
            fields[~self._inside] = np.maximum(self._continuation @ inner, floors)
        return fields


def _method(table: dict[str, Any], domain: Domain, is_regional: bool) -> Method:
    """The run's method, if the memory can hold its interpolant.

    A kernel that was an object is gone. On even nodes the inverse multiquadric stands in for it, at
    least as flat as its usual epsilon. On others a flat kernel would oscillate, so the cubic
    spline does. In a region stencils stand in for a global basis, which would carry the errors of
    the values that are made up outside to every place inside.
    """
    section = dict(table["method"])
    if is_regional and section["kind"] == "global":
        section = {"kind": "rbf-fd"}
    if is_description(section.get("kernel")):
        usual = KERNELS["imq"].usual_epsilon(domain.count)
        section["epsilon"] = min(section.get("epsilon", usual), usual)
        if domain.is_even:
            section["kernel"] = "imq"
        else:
            section["kernel"] = "cubic"
            section.setdefault("degree", 1)
        section["algorithm"] = "auto"
    nodes = {"count": domain.count, "seed": table["nodes"].get("seed", 0)}
    config = load({"nodes": nodes, "method": section})
    build.require_memory(config, domain.count)
    return build.method(config)
