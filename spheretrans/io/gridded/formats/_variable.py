"""A named array with attributes, whose values are fetched when they are asked for."""

import math
import posixpath
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from spheretrans._util import memory
from spheretrans._util.types import Array
from spheretrans.io._coordinates import Signs
from spheretrans.io.gridded.formats._packing import numbers, unpack

Index = Mapping[str, int | slice]
"""A place or a range along some dimensions, by name. The others are taken whole."""

Key = tuple[int | slice, ...]
"""The same for every dimension, in order."""

GROUP = "group"
"""The label with the path of a source's group, if its file has several."""

_BYTES_PER_VALUE = 40  # of a coordinate, while it is unpacked


@dataclass(frozen=True, eq=False)
class Variable:
    """One variable of a file, with the attributes of the CF conventions.

    Attributes
    ----------
    dtype
        Of the stored values.
    fetch
        From a key to the stored values there: still packed, and with their fill values.
    reads_ahead
        Whether one fetch of several fields costs less than a fetch of each.
    group
        The path of the group that holds it.
    """

    name: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype
    attrs: Mapping[str, Any]
    fetch: Callable[[Key], Array]
    reads_ahead: bool = True
    group: str = "/"

    @classmethod
    def holding(cls, name: str, dims: tuple[str, ...], values: Any, /, **attrs: Any) -> Self:
        """A variable whose values are in memory."""
        array = np.asarray(values)
        return cls(name, dims, array.shape, array.dtype, attrs, lambda key: array[key])

    @property
    def sizes(self) -> dict[str, int]:
        return dict(zip(self.dims, self.shape, strict=True))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_numeric(self) -> bool:
        return self.dtype.kind in "iufb"

    @property
    def units(self) -> str:
        return self.text("units") or self.text("Units") or self.text("UNITS") or self.text("unit")

    @property
    def signs(self) -> Signs:
        """Whether it is a longitude or a latitude."""
        return Signs(self.name, self.units, self.text)

    def text(self, attribute: str) -> str:
        """An attribute as text; empty if there is none."""
        value = self.attrs.get(attribute)
        if value is None:
            return ""
        if isinstance(value, bytes):
            value = value.decode(errors="replace")
        return str(value).strip("\0 \t\r\n")

    def numbers(self, attribute: str) -> Array:
        """The numbers in an attribute; none if it holds none."""
        return numbers(self.attrs, attribute)

    def stored(self, index: Index) -> Array:
        """The values at an index, as the file holds them."""
        key = tuple(index.get(dim, slice(None)) for dim in self.dims)
        return np.asarray(self.fetch(key))

    def values(self) -> Array:
        """All the values: doubles with NaN for the missing ones, or else text."""
        memory.require(
            self.size * _BYTES_PER_VALUE,
            f"Reading the {self.size:,} values of {self.name}",
            "Give a smaller part of the data.",
        )
        stored = self.stored({})
        if self.is_numeric:
            return unpack(stored, self.attrs)
        if stored.dtype.kind == "T":  # NumPy's strings of any length
            stored = stored.astype(object)
        return np.char.strip(stored.astype(str))

    def unpacked(self, stored: Array) -> Array:
        """Some of the stored numbers as doubles, with NaN for the missing ones."""
        return unpack(stored, self.attrs)


@dataclass(frozen=True, eq=False)
class DataSource:
    """Variables that share their dimensions: a file, a group in one, or an xarray object.

    Attributes
    ----------
    name
        For messages: the path, or "the dataset".
    variables
        By name: its own, and those of the groups above it.
    labels
        What tells it from other sources with the same variables, such as GRIB's kind of level.
    attrs
        Of the whole file.
    group, tree
        Its path; and for the path of each group in the file, the variables that it holds.
    """

    name: str
    variables: Mapping[str, Variable]
    labels: Mapping[str, str] = field(default_factory=dict)
    attrs: Mapping[str, Any] = field(default_factory=dict)
    group: str = "/"
    tree: Mapping[str, Mapping[str, Variable]] = field(default_factory=dict)

    def referred(self, variable: Variable, attribute: str) -> list[Variable]:
        """The variables that an attribute lists, as far as the file holds them."""
        found = [self.find(each, variable.group) for each in variable.text(attribute).split()]
        return [each for each in found if each is not None]

    def find(self, reference: str, start: str) -> Variable | None:
        """By a name, or by a path from the group `start`, as in section 2.7 of CF."""
        group, name = posixpath.split(posixpath.normpath(posixpath.join(start, reference)))
        if "/" in reference and len(self.tree) > 1:
            return self.tree.get(group, {}).get(name)
        if name in self.variables:
            return self.variables[name]
        elsewhere = [held[name] for held in self.tree.values() if name in held]
        return elsewhere[0] if len(elsewhere) == 1 else None


def grouped(
    name: str, tree: Mapping[str, Mapping[str, Variable]], attrs: Mapping[str, Any]
) -> list[DataSource]:
    """A source for each group of a file, from the variables that each holds, by its path."""
    sources = []
    for group in tree:
        visible: dict[str, Variable] = {}
        for above in sorted(tree, key=len):
            if posixpath.commonpath([above, group]) == above:
                visible |= tree[above]
        labels = {GROUP: group.strip("/") or "/"} if len(tree) > 1 else {}
        sources.append(DataSource(name, visible, labels, attrs, group, tree))
    return sources
