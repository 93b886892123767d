"""What a run needs to know of a field, and the fields that a user gives from Python."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from spheretrans._util.checks import values_at
from spheretrans._util.threads import lazy_property
from spheretrans._util.types import Array
from spheretrans.harmonics import project, table
from spheretrans.model._domain import Domain
from spheretrans.nodes import fibonacci, tree_of
from spheretrans.operators import Fit
from spheretrans.operators.patches import PatchSpace
from spheretrans.vertical import Layer, on_pressures

# Between its nodes an array may pass its range by this share of it. That is room for a resolved
# peak, and stops the patches from running wild in a hole. Values of one sign also keep that.
_OVERSHOOT = 0.1
_LEVEL_PROBES = 20_000
_FUNCTION_PROBES = 2_000_000  # on the Earth no place is more than 12 km from one of them


class Probes(NamedTuple):
    """Some (m, 3) points, the area that each stands for, and the values of a field at them."""

    points: Array
    areas: Array
    values: Array


@dataclass(frozen=True)
class Field(ABC):
    """A function on the unit sphere."""

    units = "1"
    is_users_own = False
    has_levels = False
    """Whether it varies with the pressure too, so that its points are places of shape (m, 4)."""

    @abstractmethod
    def __call__(self, points: Array) -> Array:
        """Its values at the points."""

    def at(self, places: Array, layer: Layer | None = None) -> Array:
        """Its values at places, which may have pressures, within a layer if there is one."""
        values = self(places if self.has_levels else places[:, :3])
        return layer(places[:, 3]) * values if layer else values

    def from_above(self) -> "Field | None":
        """A function on the sphere alone that shows where its features are, if any does."""
        return None if self.has_levels else self

    def projected(self, points: Array, degree: int) -> Array:
        """The values of its L2 projection on the harmonics up to `degree`."""
        return table(points, degree) @ project(self, degree)

    def peak(self) -> Array | None:
        """The point at which the field stands out most, if that is known."""
        return None

    def mean_magnitude(self) -> float | None:
        """The mean of its absolute value over the sphere, if its formula or its data tell that."""
        return None

    def integral(self) -> float:
        """That over the unit sphere."""
        probes = self.probes() or _even_probes(self)
        return float(probes.areas @ probes.values)

    def integral_between(self, top: float, bottom: float) -> float:
        """For a field with levels: that of its mean between two pressures that are near."""
        places = on_pressures(fibonacci(_LEVEL_PROBES), np.array([(top + bottom) / 2]))
        return 4 * math.pi * float(self(places).mean())

    def probes(self) -> Probes | None:
        """Points that show all its features, if it is a user's own and may have small ones."""
        return None

    def scaled(self, factor: float, units: str) -> "Field":
        """The same in other units, of which there are so many in one of its own."""
        return self if factor == 1 else _Scaled(self, factor, units)

    def fingerprint(self) -> bytes:
        """Changes with any data that the config does not show."""
        return b""


def _even_probes(field: Field) -> Probes:
    points = fibonacci(_FUNCTION_PROBES)
    return Probes(points, np.full(len(points), 4 * math.pi / len(points)), field(points))


class _Scaled(Field):
    """A user's field, in other units."""

    is_users_own = True

    def __init__(self, field: Field, factor: float, units: str) -> None:
        self.units = units
        self.has_levels = field.has_levels
        self._field = field
        self._factor = factor

    def __call__(self, points: Array) -> Array:
        return self._factor * self._field(points)

    def integral_between(self, top: float, bottom: float) -> float:
        return self._factor * self._field.integral_between(top, bottom)

    def from_above(self) -> Field | None:
        plan = self._field.from_above()
        return plan and plan.scaled(self._factor, self.units)

    def peak(self) -> Array | None:
        return self._field.peak()

    def mean_magnitude(self) -> float | None:
        magnitude = self._field.mean_magnitude()
        return magnitude and self._factor * magnitude

    def probes(self) -> Probes | None:
        probes = self._field.probes()
        return probes and probes._replace(values=self._factor * probes.values)

    def fingerprint(self) -> bytes:
        return self._field.fingerprint()


class FunctionField(Field):
    """`function(points)`, which returns a value for each of the (n, 3) points, or one for all.

    The `role` is what a message calls it.
    """

    is_users_own = True

    def __init__(self, function: Callable[[Array], ArrayLike], role: str = "initial") -> None:
        self._function = function
        self._name = f"The {role} field"

    def __call__(self, points: Array) -> Array:
        return values_at(self._function, points, self._name)

    def probes(self) -> Probes:
        return _even_probes(self)


class NodalField(Field):
    """One of the `values` at each node of a domain. Between them it is interpolated on patches.

    Patches leave out nodes that crowd others. What they miss at such a node is added back within
    its Voronoi cell, with the weight 1 - (d1 / d2)^2, where d1 and d2 are the distances to the two
    nearest nodes. So the field is continuous, and passes through all the values.
    """

    is_users_own = True

    def __init__(self, domain: Domain, values: Array) -> None:
        self._domain = domain
        self._values = values
        margin = _OVERSHOOT * np.ptp(values)
        self._floor = values.min() - margin
        self._ceiling = values.max() + margin
        if values.min() >= 0:
            self._floor = max(self._floor, 0.0)
        if values.max() <= 0:
            self._ceiling = min(self._ceiling, 0.0)

    def __call__(self, points: Array) -> Array:
        if np.array_equal(points, self._domain.nodes):
            return self._values.copy()
        values = self._on_patches(points)
        if self._patches.fitted < self._domain.count:
            tree, misses = self._misses
            distances, nearest = tree.query(points, 2)
            values += misses[nearest[:, 0]] * (1 - (distances[:, 0] / distances[:, 1]) ** 2)
        return np.clip(values, self._floor, self._ceiling)

    def peak(self) -> Array:
        differences = np.abs(self._values - np.median(self._values))
        return self._domain.nodes[differences.argmax()]

    def mean_magnitude(self) -> float:
        return float(self._domain.mean(np.abs(self._values)))

    def integral(self) -> float:
        return float(self._domain.integral(self._values))

    def fingerprint(self) -> bytes:
        return self._values.tobytes()

    def _on_patches(self, points: Array) -> Array:
        values = self._fit.at(self._patches.locate(points))[:, 0]
        return np.clip(values, self._floor, self._ceiling)

    @lazy_property
    def _patches(self) -> PatchSpace:
        return PatchSpace(self._domain.nodes)

    @lazy_property
    def _fit(self) -> Fit:
        return self._patches.fit(self._values[self._patches.order, None])

    @lazy_property
    def _misses(self) -> tuple[Any, Array]:
        """A search tree of the nodes, and what the patches miss at each."""
        nodes = self._domain.nodes
        return tree_of(nodes), self._values - self._on_patches(nodes)
