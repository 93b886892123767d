"""A result on a latitude-longitude grid, through the run's own interpolant."""

import math
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from spheretrans._util import memory
from spheretrans._util.checks import non_negative
from spheretrans._util.errors import InputError
from spheretrans._util.linalg import blocks
from spheretrans._util.types import Array, Progress, silent
from spheretrans._util.units import DAY
from spheretrans.config import build, listed, load
from spheretrans.geometry import from_lonlat
from spheretrans.io import results
from spheretrans.methods import Scheme
from spheretrans.runs._records import stack
from spheretrans.runs._single import warn
from spheretrans.runs._stored import along_time, is_users_own, require_fields, stored_table

_BATCH = 2**22  # values interpolated at one time
_BLOCK = 2**18  # points likewise, since a stencil takes 600 bytes for each
_WORK_BYTES = 200  # for each point of the grid, beside its values
_BYTES_PER_VALUE = 3 * 8  # the tracer, the exact solution and the error


def regrid(result: results.ResultSource, resolution: float = 1.0) -> xr.Dataset:
    """Put the fields of a result on a latitude-longitude grid.

    The values are those of the run's own interpolant, under its limiter if it had one. The files
    that the run read are not needed.

    Parameters
    ----------
    result
        A Dataset from `run` or `xarray.open_dataset`, or the path of a result. Times and species
        may have been picked with ``.sel`` or ``.isel``, and one point of a sweep must have been.
    resolution
        The spacing of the grid, in degrees.

    Returns
    -------
    xarray.Dataset
        `tracer`, `exact` and `error` by time, `lat` and `lon`. The latitudes run from -90 to 90,
        and the longitudes from 0 up to 360.

    Raises
    ------
    InputError
        If the result is not one run with its fields, or the grid would not fit in memory.

    Examples
    --------
    >>> import spheretrans as st
    >>> bell = {"kind": "gaussian-bell", "radius": 1.5}
    >>> result = st.run({"nodes": {"count": 100}, "initial": bell, "time": {"end": 1}})
    >>> grid = st.regrid(result, resolution=10)
    >>> dict(grid.tracer.sizes)
    {'time': 2, 'lat': 19, 'lon': 36}
    >>> round(grid.tracer.sel(time=0, lon=0, lat=0).item(), 2)
    1.0
    """
    with results.given_result(result) as given:
        grid = _Grid(given, resolution, silent)
        memory.require(
            _BYTES_PER_VALUE * math.prod(grid.shape) * given.time.size,
            f"A {resolution:g} degree grid at {given.time.size:,} times",
            "Coarsen it, pick fewer times, or use `spheretrans regrid`, which writes as it goes.",
        )
        series = stack(grid.records(), given.time.size)
    gridded = results.decoded(results.assemble(grid.head, series))
    if "time" not in given.dims:
        return gridded.isel(time=0)
    return gridded


def regrid_to_file(
    result: xr.Dataset, resolution: float, path: Path, progress: Progress = silent
) -> None:
    """Write what `regrid` gives, a few times at once. The result is as `open_result` gives it."""
    grid = _Grid(result, resolution, progress)
    results.write_records(grid.head, grid.records(), path)


class _Grid:
    """One run on a grid. The interpolation happens as its records are read.

    Attributes
    ----------
    head
        All that does not vary in time.
    shape
        That of a field at one time: ([species,] lat, lon).
    """

    def __init__(self, result: xr.Dataset, resolution: float, progress: Progress) -> None:
        result = results.select(result, {}, single=True)
        lat, lon = _axes(resolution, result.sizes.get("species", 1))
        require_fields(result)
        if "node" not in result.dims:
            raise InputError("The result is on a grid already. Give the one that the run made.")
        result = along_time(result)
        self._result = result.transpose("time", ..., "node")
        self._progress = progress
        self._points = from_lonlat(*np.meshgrid(lon, lat)).reshape(-1, 3)
        self.shape = (*self._result.tracer.shape[1:-1], len(lat), len(lon))
        self.head = _head(result, lat, lon)

        table = stored_table(result)
        nodes = from_lonlat(result.lon.values, result.lat.values)
        self._scheme = _interpolating_scheme(table, nodes, progress)
        self._formula = _Formula.of(table, nodes, result)

    def records(self) -> Iterator[results.Record]:
        """The fields at each time."""
        count = self._result.sizes["time"]
        batch_size = 1 + _BATCH // math.prod(self.shape)
        for first in range(0, count, batch_size):
            batch = self._result.isel(time=slice(first, first + batch_size))
            for index, tracer in enumerate(self._interpolate(batch.tracer.values)):
                moment = batch.isel(time=index)
                time = moment.time.item()
                if "start_date" in moment.attrs:
                    time = float(f"{time * DAY:.15g}")  # the run's own seconds, without rounding
                exact = self._exact(moment, time)
                yield {
                    "time": np.array(time),
                    "tracer": tracer,
                    "exact": exact,
                    "error": tracer - exact,
                }
            self._progress("Regridding", first + batch.sizes["time"], count)

    def _exact(self, moment: xr.Dataset, time: float) -> Array:
        """For each tracer by its formula, or else from its values at the nodes, if it has them."""
        exact = np.full(self.shape, np.nan)
        if self._formula:
            exact = self._formula.at(self._points, time).reshape(self.shape)
        if "exact" in moment and np.isnan(exact).any():
            return np.where(np.isnan(exact), self._interpolate(moment.exact.values)[0], exact)
        return exact

    def _interpolate(self, fields: Array) -> Array:
        """From (..., node) to (time, *shape). A field with a missing value is all NaN."""
        rows = fields.reshape(-1, fields.shape[-1])
        known = np.isfinite(rows).all(axis=1)
        gridded = np.full((len(rows), len(self._points)), np.nan)
        if known.any():
            for block in blocks(len(self._points), _BLOCK):
                points = self._points[block]
                gridded[known, block] = self._scheme.interpolate(rows[known].T, points).T
        return gridded.reshape(-1, *self.shape)


class _Formula:
    """The exact solution of a test case, for the species that a result holds."""

    def __init__(self, table: dict[str, Any], nodes: Array, result: xr.Dataset) -> None:
        config = load(table)
        for section in config.initial:
            section.projection = "sample"  # a least-squares start is slow, and is not used
        self._problem = build.problem(config, points=nodes)
        self._columns = [0]
        if "species" in result.coords:
            names = result.species.values.ravel()
            self._columns = [config.species().index(name) for name in names]

    @classmethod
    def of(cls, table: dict[str, Any], nodes: Array, result: xr.Dataset) -> "_Formula | None":
        """None if it would need the user's own data, or the result has lost its species' name."""
        sections = [part for section in table.values() for part in listed(section)]
        is_nameless = len(listed(table["initial"])) > 1 and "species" not in result.coords
        if is_nameless or any(map(is_users_own, sections)):
            return None
        return cls(table, nodes, result)

    def at(self, points: Array, time: float) -> Array:
        """Shape (species, points), at a time in the user's unit."""
        exact = self._problem.exact(points, self._problem.unit.pace * abs(time))
        return exact.T[self._columns]


def _interpolating_scheme(table: dict[str, Any], nodes: Array, progress: Progress) -> Scheme:
    """The run's method on its nodes. Any flow and tracer will do, so the user's are left out."""
    config = load(
        {
            "nodes": {"count": len(nodes), "seed": table["nodes"].get("seed", 0)},
            "method": table["method"],
            "initial": {"projection": "sample"},
        }
    )
    scheme = build.method(config).discretize(build.problem(config, points=nodes), progress)
    if scheme.space.warning:
        warn([scheme.space.warning])
    return scheme


def _axes(resolution: float, tracers: int) -> tuple[Array, Array]:
    """The latitudes and the longitudes of the grid."""
    resolution = non_negative(resolution, "The resolution")
    if not 0 < resolution <= 90:
        raise InputError(
            f"The resolution must be above 0 and at most 90 degrees, not {resolution:g}."
        )
    count = 180 * 360 / max(resolution, 1e-9) ** 2
    size = (_WORK_BYTES + 2 * _BYTES_PER_VALUE * tracers) * count
    memory.require(size, f"A {resolution:g} degree grid", "Coarsen it.")
    rows = round(180 / resolution)
    if not math.isclose(rows * resolution, 180, rel_tol=1e-4):
        warnings.warn(
            f"{resolution:g} degrees do not divide 180: using {180 / rows:.6g}.", stacklevel=4
        )
    return np.linspace(-90, 90, rows + 1), np.arange(2 * rows) * 180 / rows


def _head(result: xr.Dataset, lat: Array, lon: Array) -> xr.Dataset:
    head = xr.Dataset(attrs=dict(result.attrs))
    head.coords["lat"] = "lat", lat, results.attributes("lat") | {"axis": "Y"}
    head.coords["lon"] = "lon", lon, results.attributes("lon") | {"axis": "X"}
    for name, coordinate in result.coords.items():
        if name == "species" or coordinate.ndim == 0:  # the latter name the point of a sweep
            head.coords[name] = coordinate.dims, coordinate.values, coordinate.attrs
    if "species_units" in result:
        units = result.species_units
        head["species_units"] = units.dims, units.values, units.attrs
    return head
