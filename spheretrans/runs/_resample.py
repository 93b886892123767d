"""A result at any points or on a latitude-longitude grid."""

import math
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from spheretrans._util import memory
from spheretrans._util.checks import choice, non_negative
from spheretrans._util.errors import InputError
from spheretrans._util.linalg import blocks
from spheretrans._util.types import Array, Progress, silent
from spheretrans.config import build, listed, load
from spheretrans.diagnostics import BLOCK
from spheretrans.geometry import from_lonlat, to_lonlat
from spheretrans.io import results
from spheretrans.io.nodes import as_places
from spheretrans.nodes import bisection_order
from spheretrans.runs._between import UNITS, StoredFields
from spheretrans.runs._drive import stack
from spheretrans.runs._stored import require_field
from spheretrans.vertical import on_pressures

_WORK_BYTES = 200  # for each point of the grid, beside its values
_DOUBLE_BYTES = 8
_ROUNDING = 1e-6  # of a grid's spacing: an edge this near to a line of the grid is on it


def sample(result: results.ResultSource, points: Any, field: str = "tracer") -> xr.DataArray:
    """The tracer of a result, or another of its fields, at any points.

    The values are those of the run's own interpolant, under its limiter if it had one. The files
    that the run read are not needed. A result cannot hold a `Kernel` object, so a built-in kernel
    stands in for that.

    Parameters
    ----------
    result
        As for `regrid`.
    points
        Shape (m, 2), longitudes and latitudes in degrees; or shape (m, 3), unit vectors. One point
        or a table with labels may be given, as for `trajectories`.
    field
        "tracer", "column", "deposit" or "footprint".

    Returns
    -------
    xarray.DataArray
        By `time`, `species` if the result has several, `level` if the field has levels, and
        `point`, with the points' `lon` and `lat`. It is NaN outside the region of a regional wind.

    Raises
    ------
    InputError
        If the result is not one run with its fields, or the points cannot be used.

    Examples
    --------
    >>> import spheretrans as st
    >>> bell = {"kind": "gaussian-bell", "radius": 1.5}
    >>> result = st.run({"nodes": {"count": 100}, "initial": bell, "time": {"end": 1}})
    >>> st.sample(result, [[0, 0], [180, 0]]).sel(time=0).values.round(2).tolist()
    [1.0, 0.0]
    """
    places = as_places(points)
    field = choice(field, ["tracer", *results.INTEGRALS], "field")
    with results.given_result(result) as given:
        fields = StoredFields(given, silent)
        require_field(given, field)
        at_nodes = fields.result[field]
        memory.require(
            _DOUBLE_BYTES * math.prod(at_nodes.shape[:-1]) * len(places),
            f"A sample of {len(places):,} points at {given.time.size:,} times",
            "Pick fewer times, or take the points in parts.",
        )
        # Interpolation is several times as fast if points that lie together come together.
        order = bisection_order(places, BLOCK)
        values = np.full((*at_nodes.shape[:-1], len(places)), np.nan)
        order = order[fields.holds(places[order])]
        for times in blocks(len(values), fields.times_at_once(len(places))):
            values[times][..., order] = fields.at(at_nodes[times].values, places[order])

    head = fields.head()
    if "level" in head.coords:  # a DataArray cannot hold the bounds
        head.level.attrs.pop("bounds", None)
    series = {"time": fields.seconds()}
    sampled = results.decoded(results.assemble(head, series, {}))
    for name, angles in zip(("lon", "lat"), to_lonlat(places), strict=True):
        sampled.coords[name] = "point", angles, results.attributes(name)
    sampled[field] = (*at_nodes.dims[:-1], "point"), values, results.attributes(field, head)
    _keep_units(at_nodes, sampled[field])
    sampled = sampled.set_coords([name for name in UNITS if name in sampled])
    if "time" not in given.dims:
        return sampled[field].isel(time=0)
    return sampled[field]


def regrid(result: results.ResultSource, resolution: float = 1.0) -> xr.Dataset:
    """Put the fields of a result on a latitude-longitude grid.

    The values are those of the run's own interpolant, under its limiter if it had one. The files
    that the run read are not needed. A result cannot hold a `Kernel` object, so a built-in kernel
    stands in for that.

    Parameters
    ----------
    result
        A Dataset from `run` or `xarray.open_dataset`, or the path of a result. Times, species and
        levels may have been picked with ``.sel`` or ``.isel``, and one point of a sweep must have
        been.
    resolution
        The spacing of the grid, in degrees.

    Returns
    -------
    xarray.Dataset
        `tracer`, `exact`, `error` and any `column`, `deposit` or `footprint`, with `lat` and `lon`
        in place of `node`. The latitudes run from -90 to 90, and the longitudes from 0 up to 360.
        For a regional wind the grid covers only the region, from a western edge between -180 and
        180, and is NaN outside.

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
            _bytes_per_value(given) * math.prod(grid.shape) * given.time.size,
            f"A {resolution:g} degree grid at {given.time.size:,} times",
            "Coarsen it, pick fewer times, or use `spheretrans regrid`, which writes as it goes.",
        )
        series = stack(grid.records(), given.time.size)
    gridded = results.decoded(results.assemble(grid.head, series, {}))
    for name in ("tracer", *results.INTEGRALS):
        if name in given:
            _keep_units(given[name], gridded[name])
    if "time" not in given.dims:
        return gridded.isel(time=0)
    return gridded


def _keep_units(given: xr.DataArray, made: xr.DataArray) -> None:
    """The user may have converted the field."""
    if "units" in given.attrs:
        made.attrs["units"] = given.attrs["units"]


def regrid_to_file(
    result: xr.Dataset, resolution: float, path: Path, progress: Progress = silent
) -> None:
    """Write what `regrid` gives, a few times at once. The result is as `open_result` gives it."""
    grid = _Grid(result, resolution, progress)
    results.write_records(grid.head, grid.records(), {}, path)


class _Grid:
    """One run on a grid. The interpolation happens as its records are read.

    Attributes
    ----------
    head
        All that does not vary in time.
    shape
        That of the tracer at one time: ([species], [level], lat, lon).
    """

    def __init__(self, result: xr.Dataset, resolution: float, progress: Progress) -> None:
        rows = _rows(resolution)
        self._fields = fields = StoredFields(result, progress)
        lat, lon = _axes(rows, fields)
        self._progress = progress
        points = from_lonlat(*np.meshgrid(lon, lat)).reshape(-1, 3)
        self._inside = fields.holds(points)
        self._points = points[self._inside]
        if not self._inside.any():
            raise InputError(f"A {resolution:g} degree grid has no point in the region. Refine it.")
        self.shape = (*fields.result.tracer.shape[1:-1], len(lat), len(lon))
        self.head = fields.head()
        self.head.coords["lat"] = "lat", lat, results.attributes("lat") | {"axis": "Y"}
        self.head.coords["lon"] = "lon", lon, results.attributes("lon") | {"axis": "X"}
        self._formula = exact_formula(fields.table, fields.result)

    def records(self) -> Iterator[results.Record]:
        """The fields at each time."""
        result = self._fields.result
        times = self._fields.seconds()
        names = [name for name in ("tracer", *results.INTEGRALS) if name in result]
        for batch in blocks(len(times), self._fields.times_at_once(len(self._points))):
            series = {
                name: self._fields.at(result[name][batch].values, self._points) for name in names
            }
            for row, index in enumerate(range(len(times))[batch]):
                fields = {name: values[row] for name, values in series.items()}
                fields["exact"] = self._exact(result.isel(time=index), times[index])
                fields["error"] = fields["tracer"] - fields["exact"]
                gridded = {name: self._on_grid(values) for name, values in fields.items()}
                yield {"time": np.array(times[index])} | gridded
            self._progress("Regridding", batch.stop, len(times))

    def _on_grid(self, values: Array) -> Array:
        whole = np.full((*values.shape[:-1], len(self._inside)), np.nan)
        whole[..., self._inside] = values
        return whole.reshape(*values.shape[:-1], *self.shape[-2:])

    def _exact(self, moment: xr.Dataset, time: float) -> Array:
        """For each tracer by its formula, or else from its values at the nodes, if it has them."""
        exact = np.full((*self.shape[:-2], len(self._points)), np.nan)
        if self._formula:
            exact = self._formula(self._points, time).reshape(exact.shape)
        if "exact" in moment and np.isnan(exact).any():
            interpolated = self._fields.at(moment.exact.values, self._points)
            return np.where(np.isnan(exact), interpolated, exact)
        return exact


def exact_formula(
    table: dict[str, Any], result: xr.Dataset
) -> Callable[[Array, float], Array] | None:
    """The exact solution of a test case, by the result's species, levels and point, at a time.

    It is None if it would need the user's own data, or the result has lost its species' name.
    """
    stated = {name: table[name] for name in table if name not in ("nodes", "method", "output")}
    kinds = [part.get("kind") for section in stated.values() for part in listed(section)]
    is_nameless = len(listed(table.get("initial"))) > 1 and "species" not in result.coords
    if is_nameless or "file" in kinds or "function" in kinds:
        return None
    config = load(stated)
    problem = build.problem(config)
    columns = [0]
    if "species" in result.coords:
        columns = [config.species().index(name) for name in result.species.values.ravel()]

    def exact(places: Array, time: float) -> Array:
        return problem.exact(places, problem.unit.pace * abs(time)).T[columns]

    def on_levels(points: Array, time: float) -> Array:
        pressures = result.level.values.reshape(-1, 1)
        return np.stack([exact(on_pressures(points, each), time) for each in pressures], axis=1)

    return on_levels if problem.levels else exact


def _rows(resolution: float) -> int:
    """How many of a grid's steps lie between the poles."""
    resolution = non_negative(resolution, "The resolution")
    if not 0 < resolution <= 90:
        raise InputError(
            f"The resolution must be above 0 and at most 90 degrees, not {resolution:g}."
        )
    step = max(resolution, 1e-9)
    rows = round(180 / step)
    if not math.isclose(rows * step, 180, rel_tol=1e-4):
        warnings.warn(
            f"{resolution:g} degrees do not divide 180: using {180 / rows:.6g}.", stacklevel=4
        )
    return rows


def _axes(rows: int, fields: StoredFields) -> tuple[Array, Array]:
    """The latitudes and the longitudes of that global grid, or of the part about the region."""
    step = 180 / rows
    west, east, south, north = fields.extent.bounds() if fields.extent else (0, 360, -90, 90)
    if east - west == 360:
        west, east = 0, 360
    lats = _covering((south + 90) / step, (north + 90) / step)
    lons = _covering(west / step, east / step)[: 2 * rows]
    size = (_WORK_BYTES + 2 * _bytes_per_value(fields.result) * fields.rows) * len(lats) * len(lons)
    memory.require(size, f"A {step:g} degree grid", "Coarsen it.")
    lat = np.array(lats) * step - 90
    if lats[-1] == rows:  # which rounding may have missed
        lat[-1] = 90
    return lat, np.array(lons) * 180 / rows


def _covering(low: float, high: float) -> range:
    return range(math.floor(low + _ROUNDING), math.ceil(high - _ROUNDING) + 1)


def _bytes_per_value(result: xr.Dataset) -> int:
    integrals = sum(name in result for name in results.INTEGRALS)
    return _DOUBLE_BYTES * (len(results.FIELDS) + integrals)
