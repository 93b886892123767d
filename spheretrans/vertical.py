"""The vertical: an atmosphere, the levels of a run in it, and a layer that holds a field.

The vertical coordinate is the pressure p, in Pa, and the ground is flat. A *place* is a row
(x, y, z, p): a unit vector and a pressure. In a run on one level it is the unit vector alone.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from spheretrans._util.types import Array

_ON_LEVEL = 1e-9  # of a layer: a pressure this near to a level has missed it only by rounding


@dataclass(frozen=True)
class Atmosphere:
    """Dry air at rest, whose temperature is linear in the height within each of some strata.

    With dp/dz = -g p / (R T), a stratum of the gradient G = dT/dz has p / p_b = (T / T_b)^(-g / (R
    G)), where b marks its base. With G = 0 that becomes exp(-g (z - z_b) / (R T_b)).

    Attributes
    ----------
    gravity, gas_constant
        g in m/s2, and R in J/(kg K).
    pressure, temperature
        At the height 0, in Pa and K.
    strata
        From the ground up, the height of each base in m, and the gradient above it in K/m. The
        lowest goes on below the ground.
    """

    gravity: float
    gas_constant: float
    pressure: float
    temperature: float
    strata: tuple[tuple[float, float], ...] = ((0.0, 0.0),)

    def height(self, pressures: Array) -> Array:
        """In m."""
        return self._state(pressures)[0]

    def density(self, pressures: Array) -> Array:
        """In kg/m3."""
        return pressures / (self.gas_constant * self._state(pressures)[1])

    def pascals_per_metre(self, pressures: Array) -> Array:
        """rho g, by which the pressure grows on the way down."""
        return self.gravity * self.density(pressures)

    def _state(self, pressures: Array) -> tuple[Array, Array]:
        """The height and the temperature."""
        heights, temperatures = np.empty((2, *np.shape(pressures)))
        metres_per_kelvin = self.gas_constant / self.gravity
        base_pressure, base_temperature = self.pressure, self.temperature
        tops = [base for base, _ in self.strata[1:]] + [math.inf]
        is_above = np.ones(np.shape(pressures), bool)
        for (base, gradient), top in zip(self.strata, tops, strict=True):
            e_foldings = np.log(base_pressure / np.asarray(pressures)[is_above])
            if gradient:
                warming = base_temperature * np.expm1(gradient * metres_per_kelvin * e_foldings)
                heights[is_above] = base + warming / gradient
                temperatures[is_above] = base_temperature + warming
            else:
                heights[is_above] = base + metres_per_kelvin * base_temperature * e_foldings
                temperatures[is_above] = base_temperature
            if top == math.inf:
                break
            top_temperature = base_temperature + gradient * (top - base)
            mean_temperature = _logarithmic_mean(base_temperature, top_temperature)
            base_pressure *= math.exp((base - top) / (metres_per_kelvin * mean_temperature))
            base_temperature = top_temperature
            is_above = np.asarray(pressures) < base_pressure
        return heights, temperatures


def _logarithmic_mean(first: float, second: float) -> float:
    return first if first == second else (second - first) / math.log(second / first)


STANDARD = Atmosphere(
    gravity=9.80665,
    gas_constant=287.05287,
    pressure=101_325.0,
    temperature=288.15,
    strata=(
        (0.0, -6.5e-3),
        (11e3, 0.0),
        (20e3, 1e-3),
        (32e3, 2.8e-3),
        (47e3, 0.0),
        (51e3, -2.8e-3),
        (71e3, -2e-3),
        (84_852.0, 0.0),
    ),
)
"""The U.S. Standard Atmosphere of 1976, in geopotential metres."""

ISOTHERMAL = Atmosphere(gravity=9.80616, gas_constant=287.0, pressure=1e5, temperature=300.0)
"""That of the test flows (Kent, Ullrich and Jablonowski 2014)."""

SCALE_HEIGHT = ISOTHERMAL.gas_constant * ISOTHERMAL.temperature / ISOTHERMAL.gravity
"""In m: the pressure of that atmosphere goes as exp(-z / H)."""


@dataclass(frozen=True)
class Layer:
    """A raised cosine in pressure: 1 half way between `top` and `bottom`, and 0 beyond them."""

    top: float
    bottom: float

    def __call__(self, pressures: Array) -> Array:
        return (1 - np.cos(2 * math.pi * self._depths(pressures))) / 2

    def mean(self, top: float, bottom: float) -> float:
        """Over the air between two pressures."""
        phases = 2 * math.pi * self._depths(np.array([top, bottom]))
        integrals = (phases - np.sin(phases)) * (self.bottom - self.top) / (4 * math.pi)
        return float(integrals[1] - integrals[0]) / (bottom - top)

    def _depths(self, pressures: Array) -> Array:
        depths = (pressures - self.top) / (self.bottom - self.top)
        return np.clip(depths, 0, 1)


@dataclass(frozen=True)
class Levels:
    """So many layers between two pressures, from the top down. A level is the middle of a layer.

    In the isothermal atmosphere the layers are equal in height, and in any other in pressure.
    """

    top: float
    bottom: float
    count: int
    atmosphere: Atmosphere = STANDARD

    @cached_property
    def edges(self) -> Array:
        """Shape (count + 1,): the pressures that bound the layers."""
        return self._spread(self.count + 1)

    @cached_property
    def pressures(self) -> Array:
        """Shape (count,): those of the levels."""
        return self._spread(2 * self.count + 1)[1::2]

    @cached_property
    def shares(self) -> Array:
        """Shape (count,): each layer's share of the air."""
        return np.diff(self.edges) / (self.bottom - self.top)

    @property
    def air_mass(self) -> float:
        """That of all the layers, in kg/m2."""
        return (self.bottom - self.top) / self.atmosphere.gravity

    def ranks(self, pressures: Array) -> Array:
        """The index of the level at each pressure, with a fraction. It stops at the outermost."""
        if self.atmosphere == ISOTHERMAL:
            depths = np.log(pressures / self.top) / math.log(self.bottom / self.top)
        else:
            depths = (pressures - self.top) / (self.bottom - self.top)
        ranks = np.clip(self.count * depths - 1 / 2, 0, self.count - 1)
        nearest = np.rint(ranks)
        return np.where(np.abs(ranks - nearest) < _ON_LEVEL, nearest, ranks)

    def places(self, points: Array) -> Array:
        """Shape (count * n, 4): all of n points on the first level, then on the second, and on."""
        return on_pressures(points, self.pressures)

    def mean(self, layer: Layer | None) -> float:
        """That of a layer's values on the levels, over the air. Without a layer it is 1."""
        return float(self.shares @ layer(self.pressures)) if layer else 1.0

    def thickness(self, layer: Layer | None) -> float:
        """In m: that of the layers whose levels a layer holds, or else of all."""
        thicknesses = -np.diff(self.atmosphere.height(self.edges))
        return float(thicknesses[layer(self.pressures) > 0 if layer else ...].sum())

    def scaled(self, factor: float) -> Self:
        """With about so many times as many layers.

        Their count does change, or two runs on few layers would share the error of those.
        """
        count = round(factor * self.count)
        if count == self.count and factor != 1:
            count += 1 if factor > 1 else -1
        if not count:  # there are no fewer than one, so it takes the next count up
            count = 2
        return replace(self, count=count)

    def _spread(self, count: int) -> Array:
        spread = np.geomspace if self.atmosphere == ISOTHERMAL else np.linspace
        return spread(self.top, self.bottom, count)


def on_pressures(points: Array, pressures: Array) -> Array:
    """The places of all the points at each of the pressures in turn."""
    places = np.empty((len(pressures), len(points), 4))
    places[..., :3] = points
    places[..., 3] = pressures[:, None]
    return places.reshape(-1, 4)


def with_pressures(points: Array, places: Array) -> Array:
    """Unit vectors, each with the pressure of one of the places, if those have any."""
    if places.shape[-1] == 3:
        return points
    return np.concatenate([points, places[..., 3:]], axis=-1)
