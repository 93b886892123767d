"""A variable on a surface of one potential temperature, from data on pressure levels.

At a pressure p where the temperature is T, the potential temperature is

    theta = T (1000 hPa / p)^(R / cp).

Each column is searched from the top for the first level, b, whose theta is at most the surface's.
So the uppermost crossing is taken where theta is not monotonic. Between b and the level above it,
a, both log theta and the variable f are taken to be linear in log p:

    w = log(theta_a / theta) / log(theta_a / theta_b),    f = (1 - w) f_a + w f_b.

The error is of second order in the spacing of the levels. Nothing is extrapolated.
"""

import math
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans._util.units import hectopascals, kelvins
from spheretrans.io.gridded._columns import Columns
from spheretrans.io.gridded._errors import Undecided
from spheretrans.io.gridded._find import find_temperature
from spheretrans.io.gridded._piece import Piece, Record
from spheretrans.io.gridded._timeline import require_same_times
from spheretrans.io.gridded.formats import DataSource

KAPPA = 2 / 7
"""R / cp of dry air."""

REFERENCE_PRESSURE = 100_000.0
"""In Pa: where the potential temperature is the temperature."""

_ZEROS = {"k": 0.0, "kelvin": 0.0, "kelvins": 0.0, "c": 273.15, "celsius": 273.15}  # in K
_DEGREES = re.compile(r"deg(rees?)?|[°_ ]")
_OTHER_TEMPERATURE = re.compile(r"potential|virtual|dew", re.I)
# Below the mesosphere, no air is beyond these. Such values have other units than their file says.
_COLDEST, _HOTTEST = 100.0, 400.0  # K
_STRATOPAUSE = 100.0  # Pa
_WARN_AGAIN = 2  # when so many times as many points are filled as in the last warning

Read = Callable[[Record], Array]
"""Gives a field in the order of its layout, with NaN for the missing values."""


class Surface:
    """The surface that the key `level` names, found from the temperature among the sources."""

    def __init__(
        self, sources: Sequence[DataSource], section: str, keys: Mapping[str, Any], *, poles: bool
    ) -> None:
        theta = kelvins(keys["level"])
        assert theta is not None
        self._theta = theta
        self._section = section
        self._rule = keys.get("missing") or "refuse"
        pieces = find_temperature(sources, section, keys)
        self._zeros = {piece: _zero_of_scale(piece, section) for piece in pieces}
        self._temperature = Columns(pieces, section, poles=poles)
        self._last: tuple[Any, Array, Array] = (None, np.empty(0), np.empty(0))
        self._reported = 0

    def require_fit(self, columns: Columns) -> None:
        """A variable must have the temperature's points and times, and two of its levels."""
        ours, theirs = self._temperature.timeline, columns.timeline
        files = " and ".join(dict.fromkeys([theirs.files, ours.files]))
        both = f"{theirs.name} and {ours.name}"
        require_same_times(theirs, ours, both)
        if not columns.reader.layout.matches(self._temperature.reader.layout):
            raise InputError(
                f"{files}: {both} are on different grids. Put them on one, as `cdo remapbil` does."
            )
        shared = len(self._shared(columns))
        if shared < 2:
            raise InputError(
                f"{files}: {both} share fewer than two pressure levels, so the {self._theta:g} K "
                "surface cannot be found. Give both on levels above and below it."
            )
        if shared < len(columns.pressures):
            warnings.warn(
                f"{files}: {ours.name} is on only {shared} of the {len(columns.pressures)} levels "
                f"of {theirs.name}. The others are not used.",
                stacklevel=2,
            )

    def sample(self, columns: Columns, rank: int, read: Read) -> Array:
        """A variable at the time of that rank. It is NaN where the key `missing` is to fill it."""
        pressures = self._shared(columns)
        if self._last[0] != (rank, pressures):  # u and v share their crossings
            self._last = (rank, pressures), *self._crossings(rank, pressures)
        _, below, weight = self._last
        values = np.where(np.isnan(weight), np.nan, 0.0)
        for level, pressure in enumerate(pressures):
            share = np.where(below == level, weight, 0) + np.where(
                below == level + 1, 1 - weight, 0
            )
            needed = share > 0
            if needed.any():
                values[needed] += share[needed] * read(columns.record(rank, pressure))[needed]
        if np.isnan(values).any():
            self._report(np.isnan(values), columns, rank, read)
        return values

    def _shared(self, columns: Columns) -> list[float]:
        return [each for each in columns.pressures if each in self._temperature.pressures]

    def _crossings(self, rank: int, pressures: list[float]) -> tuple[Array, Array]:
        """For each column, the index of its level b, and its weight w or else NaN."""
        upper = self._theta_on(rank, pressures[0])
        below = np.zeros(upper.shape, int)
        weight = np.full(upper.shape, np.nan)
        searching = ~(upper < self._theta)
        for level, pressure in enumerate(pressures[1:], start=1):
            if not searching.any():
                break
            lower = self._theta_on(rank, pressure)
            found = searching & (lower <= self._theta)
            depth = np.log(upper[found] / self._theta)
            thickness = np.log(upper[found] / lower[found])
            weight[found] = depth / np.where(thickness == 0, 1, thickness)
            below[found] = level
            searching &= ~found
            upper = lower
        return below, weight

    def _theta_on(self, rank: int, pressure: float) -> Array:
        record = self._temperature.record(rank, pressure)
        piece = record.piece
        temperature = self._temperature.reader.read(record) + self._zeros[piece]
        absurd = temperature <= 0
        if pressure >= _STRATOPAUSE:
            absurd = (temperature < _COLDEST) | (temperature > _HOTTEST)
        if absurd.any():
            raise InputError(
                f"{piece.source.name}: {piece.variable.name} is {temperature[absurd][0]:g} K at "
                f"{hectopascals(pressure)}, which no air is. Mend its units or its missing_value, "
                f"or name the air temperature with {self._section}.temperature."
            )
        return np.asarray(temperature * (REFERENCE_PRESSURE / pressure) ** KAPPA)

    def _report(self, missing: Array, columns: Columns, rank: int, read: Read) -> None:
        """Refuse a surface that leaves the data, or warn that it is filled."""
        count = int(missing.sum())
        is_filled = self._rule != "refuse" and not missing.all()
        if is_filled and count < _WARN_AGAIN * self._reported:
            return
        self._reported = count
        least, top = self._ends(columns, rank, read)
        too_high = top < self._theta
        ways = {
            "leaves the top of the data": missing & too_high,
            "meets the ground or missing values": missing & ~too_high,
        }
        way = " and ".join(words for words, where in ways.items() if where.any())
        lon, lat = (each[missing][0] for each in columns.reader.layout.angles())
        timeline = columns.timeline
        when = f" at {timeline.moment(rank)}" if timeline.clock else ""
        cover = "No surface lies within the data everywhere"
        if np.ceil(least.max()) <= np.floor(top.min()):
            cover = (
                f"The data cover {math.ceil(least.max())} to {math.floor(top.min())} K everywhere"
            )
        finding = (
            f"{timeline.file(rank)}: the {self._theta:g} K surface {way}{when}, at {count:,} of "
            f"{missing.size:,} points ({100 * missing.mean():.3g}%), such as longitude "
            f"{lon % 360:g}, latitude {lat:g}. {cover}{' at that time' if when else ''}."
        )
        if missing.all():
            raise InputError(f"{finding} Change {self._section}.level.")
        key = f"{self._section}.missing"
        if not is_filled:
            fix = f'Change {self._section}.level, or fill them with {key} = "nearest" or "zero".'
            raise Undecided(f"{finding} {fix}", {"missing": "nearest"})
        warnings.warn(f'{finding} Such points are filled, as {key} = "{self._rule}".', stacklevel=2)

    def _ends(self, columns: Columns, rank: int, read: Read) -> tuple[Array, Array]:
        """In each column, the least theta and the uppermost, of the levels that have values."""
        least = top = np.full(columns.reader.layout.order.shape, np.nan)
        for pressure in self._shared(columns):
            theta = self._theta_on(rank, pressure)
            theta[np.isnan(read(columns.record(rank, pressure)))] = np.nan
            least = np.fmin(least, theta)
            top = np.where(np.isnan(top), theta, top)
        return least, top


def _zero_of_scale(piece: Piece, section: str) -> float:
    """What must be added to a temperature to have it in kelvin."""
    variable = piece.variable
    subject = f"{piece.source.name}: {variable.name}"
    meaning = variable.text("standard_name") or variable.text("long_name")
    if _OTHER_TEMPERATURE.search(meaning):
        raise InputError(
            f"{subject} is {meaning!r}. Name the air temperature itself with {section}.temperature."
        )
    if not variable.units:
        warnings.warn(f"{subject} has no units; taking K.", stacklevel=2)
        return 0.0
    scale = _DEGREES.sub("", variable.units.lower())
    if scale not in _ZEROS:
        raise InputError(
            f'{subject} is in {variable.units!r}. Give a temperature in "K" or "degC", and name it '
            f"with {section}.temperature."
        )
    return _ZEROS[scale]
