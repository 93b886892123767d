"""The fields of a run at the pixels of a map, as `regrid` would give them there.

A global basis is too slow to be read at every pixel. But its interpolant q is smooth, and periodic
in the longitude and in the colatitude, once that is continued over the poles by

    q(2 pi - colatitude, longitude) = q(colatitude, longitude + pi).

So it is read on a coarse lattice, and its double Fourier series gives it on a fine one. The last
terms of the series show whether the lattice was fine enough.
"""

import math
import warnings
from collections.abc import Callable
from typing import Self

import numpy as np
import xarray as xr

from spheretrans._util.errors import ComputationError, InputError
from spheretrans._util.types import Array, silent
from spheretrans._util.units import DAY
from spheretrans.geometry import from_lonlat
from spheretrans.methods import Interpolator
from spheretrans.plotting._panels import Panel
from spheretrans.runs import StoredFields, exact_formula, stored_table

_MOST_NODES = 200_000  # beyond these two, making the interpolant would take minutes
_MOST_GLOBAL_NODES = 5000
_ROWS = 1.3  # of the first lattice, over the root of the count of nodes, which is the degree
_FINE = 6  # times as many rows, between which a line misses the shortest wave by 2%
_UNSEEN = 0.02  # of a field's peak: the most that the last terms may add up to
_ROUNDING = 1e-14  # relative, of a sum over levels
_FRAMES = 16  # read together, since finding the pixels among the nodes takes the most time

_Formula = Callable[[Array], Array]


class Interpolant:
    """That of one run, for all the panels and frames of a picture."""

    def __init__(self, fields: StoredFields) -> None:
        self._fields = fields
        self._is_global = fields.table["method"]["kind"] == "global" and not fields.extent
        self._nodes = from_lonlat(fields.result.lon.values, fields.result.lat.values)
        self._series: tuple[bytes, dict[int, Array]] = b"", {}
        self._frames: dict[tuple[Panel, str], tuple[int, Array]] = {}
        self._solutions: dict[Panel, Callable[[Array, float], Array] | None] = {}

    @classmethod
    def of(cls, result: xr.Dataset, known: Interpolator | None = None) -> Self | None:
        """None if it cannot be made, or not in good time. The run's own may be `known`."""
        method = stored_table(result)["method"]
        is_dense = "global" in (method["kind"], method.get("interpolation"))
        most = _MOST_GLOBAL_NODES if is_dense and known is None else _MOST_NODES
        if not 0 < result.sizes.get("node", 0) <= most:
            return None
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # the run has given them
                return cls(StoredFields(result, silent, known))
        except (InputError, ComputationError, MemoryError):
            return None

    def at(self, panel: Panel, index: int, lon: Array, lat: Array) -> Array | None:
        """The panel's field at the time of that index, always at the same places.

        It is None for an error that the user has changed, of which the interpolant knows nothing.
        """
        name = panel.name
        if name == "error" and not _is_difference(panel.result.isel(time=index)):
            return None
        formula = self._formula(panel, index) if name in ("exact", "error") else None
        if name == "exact" and formula:
            return formula(from_lonlat(lon, lat))
        if self._is_global:
            values = panel.result["tracer" if formula else name][index].values
            lattice = self._on_lattice(values, formula, most=len(lon))
            if lattice is not None:
                return _bilinear(lattice, lon, lat)
        points = from_lonlat(lon, lat)
        if name != "error" or "exact" not in panel.result:
            return self._read(panel, name, index, points)
        exact = formula(points) if formula else self._read(panel, "exact", index, points)
        return self._read(panel, "tracer", index, points) - exact

    def _formula(self, panel: Panel, index: int) -> _Formula | None:
        """The exact solution, if a formula gives the values that the result holds."""
        result = panel.result
        if panel.is_column or "exact" not in result:
            return None
        if panel not in self._solutions:
            self._solutions[panel] = exact_formula(self._fields.table, result)
        in_time = self._solutions[panel]
        if in_time is None:
            return None
        time = result.time.values[index] * (DAY if "start_date" in result.attrs else 1)
        held = result.exact[index].values
        miss = abs(in_time(self._nodes, time).ravel() - held).max()
        if not miss <= 1e-9 * abs(held).max():
            return None
        return lambda points: in_time(points, time).ravel()

    def _read(self, panel: Panel, name: str, index: int, points: Array) -> Array:
        first, frames = self._frames.get((panel, name), (0, np.empty(0)))
        if not first <= index < first + len(frames):
            first = index
            frames = self._fields.at(panel.result[name][index : index + _FRAMES].values, points)
            self._frames[panel, name] = first, frames
        return frames[index - first]

    def _on_lattice(self, values: Array, less: _Formula | None, most: int) -> Array | None:
        """The interpolant, `less` a formula. None if it must be read at over `most` points."""
        if self._series[0] != values.tobytes():  # the tracer's serve its error too
            self._series = values.tobytes(), {}
        known = self._series[1]
        rows = math.ceil(_ROWS * math.sqrt(len(values))) + 4
        fine_rows = max(_FINE * rows, 360)
        subtracted = less(_lattice(fine_rows)).reshape(fine_rows + 1, -1) if less else 0
        while 2 * rows**2 <= most and rows < fine_rows:
            if rows not in known:
                coarse = self._fields.at(values, _lattice(rows))
                known[rows] = _fourier_series(coarse.reshape(rows + 1, -1))
            series = known[rows]
            lattice = _summed(series, fine_rows) - subtracted
            last_terms = abs(series[rows]).sum() + abs(series[:, rows]).sum()
            if not last_terms > _UNSEEN * abs(lattice).max():
                return lattice
            rows *= 2
        return None


def _is_difference(moment: xr.Dataset) -> bool:
    """Whether the error is the tracer less any exact solution, to rounding."""
    if "exact" not in moment:
        return True
    miss = abs(moment.tracer - moment.exact - moment.error).max()
    return bool(miss <= _ROUNDING * abs(moment.tracer).max())


def _lattice(rows: int) -> Array:
    """Unit vectors, along rows + 1 circles from the north pole, each eastward from 0."""
    lon, lat = np.meshgrid(np.arange(2 * rows) * 180 / rows, np.linspace(90, -90, rows + 1))
    return from_lonlat(lon.ravel(), lat.ravel())


def _fourier_series(lattice: Array) -> Array:
    beyond_the_pole = np.roll(lattice[-2:0:-1], len(lattice) - 1, axis=1)
    return np.fft.rfft2(np.vstack([lattice, beyond_the_pole]), norm="forward")


def _summed(series: Array, rows: int) -> Array:
    """On a lattice with more rows."""
    waves = len(series) // 2
    padded = np.zeros((2 * rows, waves), complex)
    padded[:waves] = series[:waves, :waves]
    padded[1 - waves :] = series[1 - waves :, :waves]
    along_meridians = np.fft.ifft(padded, axis=0, norm="forward")[: rows + 1]
    return np.fft.irfft(along_meridians, 2 * rows, norm="forward")


def _bilinear(lattice: Array, lon: Array, lat: Array) -> Array:
    rows = len(lattice) - 1
    down, east = (90 - lat) * rows / 180, lon % 360 * rows / 180
    row, column = np.clip(down.astype(int), 0, rows - 1), east.astype(int)
    down, east = down - row, east - column
    left, right = column % (2 * rows), (column + 1) % (2 * rows)
    upper = (1 - east) * lattice[row, left] + east * lattice[row, right]
    lower = (1 - east) * lattice[row + 1, left] + east * lattice[row + 1, right]
    return (1 - down) * upper + down * lower
