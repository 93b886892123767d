"""GRIB 1 and 2, through cfgrib's messages, with cfgrib's names and its single precision.

A GRIB file is a heap of messages, each one field. One pass over their headers sorts them into
variables, and a field is decoded when it is asked for. `cfgrib.open_datasets` would pass over the
file again for every variable and kind of level, unless it could write an index beside it.

A variable has the dimensions (record, number, level, values). A record is one pair of a time of
issue and a step that the file holds, so analyses and forecasts may be mixed.

Messages of one name are parted by their labels, which are keys of ecCodes: those of `_LABELS`,
those that `select` names, and any other by which different fields of one time and level differ.
"""

import contextlib
import functools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from spheretrans._util import netcdf
from spheretrans._util.checks import fold
from spheretrans._util.dates import SINCE_1970
from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans.io.gridded.formats import _grib_header as header
from spheretrans.io.gridded.formats._grib_header import LEVEL_KIND, SECOND_SURFACE
from spheretrans.io.gridded.formats._variable import DataSource, Key, Variable

_DATES = {"units": SINCE_1970, "calendar": "proleptic_gregorian"}
_LEVEL_UNITS = {
    "isobaricInhPa": "hPa",
    "isobaricInPa": "Pa",
    "heightAboveGround": "m",
    "heightAboveSea": "m",
    "depthBelowSea": "m",
    "theta": "K",
}
_ATTRIBUTES = {
    "units": "units",
    "long_name": "name",
    "standard_name": "cfName",
    "GRIB_gridType": "gridType",
    "GRIB_uvRelativeToGrid": "uvRelativeToGrid",
    "GRIB_scanningMode": "scanningMode",
    "GRIB_uuidOfHGrid": "uuidOfHGrid",
}
# Fields that differ in these are different things, even at different times or in different files.
_LABELS = (
    "stepType",
    "derivedForecast:int",
    "percentileValue",
    "modeNumber",
    "sourceSinkChemicalPhysicalProcess:int",
    "scaledValueOfFirstSize",
    "scaledValueOfSecondSize",
    "scaledValueOfFirstWavelength",
)
_WELL_KNOWN = ("stepRange:str", "dataType:str", "expver:str")  # tried before the stored keys
_AXES = ("valid-time", "time", "step", "number", "record")


class _Family(NamedTuple):
    """What the messages of one variable share."""

    name: str
    labels: tuple[tuple[str, str], ...]
    grid: str


class _Place(NamedTuple):
    """What tells the messages of one variable apart. Times are in seconds since 1970."""

    valid_and_issued: tuple[int, int]
    number: int
    level: float


def grib_sources(path: Path, select: Mapping[str, Any]) -> list[DataSource]:
    """One source for each variable with each set of labels."""
    asked = [
        f"{key}:str" if isinstance(value, str) else f"{key}:float"
        for key, value in select.items()
        if fold(key) not in _AXES and key.isidentifier() and key.isascii()
    ]
    keys: dict[str, list[str]] = defaultdict(lambda: [*asked, *_LABELS])  # by variable
    while True:
        offsets, first = _sorted_messages(path, keys)
        telling = {
            (family.name, key)
            for family, places in offsets.items()
            if (key := _telling_key(path, places, keys[family.name]))
        }
        if not telling:
            return [_source(path, family, offsets[family], *first[family]) for family in offsets]
        for name, key in sorted(telling):
            keys[name].append(key)


def _sorted_messages(
    path: Path, keys: Mapping[str, Sequence[str]]
) -> tuple[dict[_Family, dict[_Place, list[Any]]], dict[_Family, tuple[dict[str, Any], int]]]:
    """For each family: the offsets of its messages; and its attributes and number of points."""
    offsets: dict[_Family, dict[_Place, list[Any]]] = defaultdict(lambda: defaultdict(list))
    first: dict[_Family, tuple[dict[str, Any], int]] = {}
    with _stream(path) as stream, contextlib.closing(iter(stream.items())) as messages:
        for offset, message in messages:
            name = header.name(message)
            family = _Family(name, _labels(message, keys[name]), message["md5GridSection"])
            offsets[family][_place(message)].append(offset)
            if family not in first:
                first[family] = _attributes(message), message["numberOfPoints"]
    return offsets, first


def _telling_key(path: Path, offsets: Mapping[_Place, list[Any]], used: list[str]) -> str | None:
    """A new key that tells apart two different fields in one place, if there are such."""
    for first, *others in offsets.values():
        for other in others:
            with _stream(path) as stream:
                one = stream[first]
                two = stream[other]
                # The later keys of a header say more of the field, and the earlier of its maker.
                stored = [*header.stored_keys(one), *header.stored_keys(two)][::-1]
                differing = [
                    key
                    for key in (*_WELL_KNOWN, *stored)
                    if key not in used and header.label(one, key) != header.label(two, key)
                ]
                if differing and not np.array_equal(_decoded(one), _decoded(two)):
                    return differing[0]
    return None


@contextlib.contextmanager
def _stream(path: Path) -> Iterator[Any]:
    """The messages of a file, under the lock: ecCodes has one global switch for reading them."""
    with netcdf.LOCK:
        try:
            import eccodes
            from cfgrib.messages import FileStream
        except (ImportError, RuntimeError):  # the latter if the compiled library is not found
            raise InputError(
                f"{path}: is GRIB, which needs an extra. Install it with: "
                'pip install "spheretrans[grib]"'
            ) from None
        try:
            yield FileStream(str(path), errors="raise")
        except InputError:
            raise
        except (eccodes.GribInternalError, EOFError, KeyError, ValueError, OSError) as error:
            raise InputError(
                f"{path}: this GRIB file is cut short or damaged ({error}). Download it again."
            ) from None
        finally:
            eccodes.codes_grib_multi_support_off()  # cfgrib leaves it on if a pass is broken off


def _labels(message: Any, keys: Sequence[str]) -> tuple[tuple[str, str], ...]:
    species = {"aerosolType": header.label(message, "aerosolType:int")}
    if species["aerosolType"] is None:  # or else the two keys are one
        species = {"constituentType": header.label(message, "constituentType:int")}
    others = {key.partition(":")[0]: header.label(message, key) for key in keys}
    labels = species | {name: value for name, value in others.items() if name not in species}
    labels[LEVEL_KIND] = message.get(LEVEL_KIND, "unknown")
    labels[SECOND_SURFACE] = header.second_surface(message)
    return tuple((name, value) for name, value in labels.items() if value is not None)


def _place(message: Any) -> _Place:
    from cfgrib.cfmessage import from_grib_date_time

    issued = from_grib_date_time(message)
    valid = from_grib_date_time(message, "validityDate", "validityTime")
    return _Place((valid, issued), message.get("number", 0), header.level(message))


def _attributes(message: Any) -> dict[str, Any]:
    attrs = {name: message.get(key, "unknown") for name, key in _ATTRIBUTES.items()}
    attrs["GRIB_rowLength"] = header.row_length(message) or "unknown"
    return {name: value for name, value in attrs.items() if value not in ("unknown", "~")}


def _source(
    path: Path,
    family: _Family,
    offsets: Mapping[_Place, list[Any]],
    attrs: dict[str, Any],
    count: int,
) -> DataSource:
    axes: list[list[Any]] = [sorted(set(values)) for values in zip(*offsets, strict=True)]
    records, numbers, levels = axes
    valid, issued = np.array(records).T
    labels = dict(family.labels)
    kind = labels[LEVEL_KIND]
    record = ("record",)
    variables = [
        Variable.holding("valid_time", record, valid, standard_name="time", **_DATES),
        Variable.holding("time", record, issued, standard_name="forecast_reference_time", **_DATES),
        Variable.holding("step", record, (valid - issued) / 3600, units="hours"),
        Variable.holding("number", ("number",), numbers),
        Variable.holding(kind, (kind,), levels, axis="Z", units=_LEVEL_UNITS.get(kind, "")),
    ]
    if header.has_positions(attrs.get("GRIB_gridType", "")):
        any_offset = next(iter(offsets.values()))[0]
        for name, units in (("longitude", "degrees_east"), ("latitude", "degrees_north")):
            locate = functools.partial(_coordinate, path, any_offset, f"{name}s")
            variables.append(
                Variable(name, ("values",), (count,), np.dtype(float), {"units": units}, locate)
            )
    dims = ("record", "number", kind, "values")
    shape = (len(records), len(numbers), len(levels), count)
    fetch = functools.partial(_fields, path, family.name, offsets, axes)
    attrs = attrs | {"coordinates": " ".join(variable.name for variable in variables)}
    single = np.dtype(np.float32)
    variables.append(Variable(family.name, dims, shape, single, attrs, fetch, reads_ahead=False))
    return DataSource(str(path), {variable.name: variable for variable in variables}, labels=labels)


def _coordinate(path: Path, offset: Any, name: str, key: Key) -> Array:
    with _stream(path) as stream:
        return header.positions(stream[offset], name)[key]


def _fields(
    path: Path, name: str, offsets: Mapping[_Place, list[Any]], axes: list[list[Any]], key: Key
) -> Array:
    """The fields at a key. One that the file lacks is all NaN."""
    *along_axes, along_values = key
    chosen = [np.arange(len(axis))[part] for axis, part in zip(axes, along_axes, strict=True)]
    shape = [size for indices in chosen for size in np.shape(indices)]
    fields = []
    with _stream(path) as stream:
        for indices in np.broadcast(*np.ix_(*map(np.atleast_1d, chosen))):
            place = _Place(*(axis[index] for axis, index in zip(axes, indices, strict=True)))
            copies = [_decoded(stream[offset]) for offset in offsets.get(place, [])]
            if any(not np.array_equal(copy, copies[0], equal_nan=True) for copy in copies[1:]):
                raise InputError(
                    f"{path}: holds different fields of {name} for one time and level. Keep one "
                    "of them, as `grib_copy -w` does."
                )
            if not copies:
                count = stream[next(iter(offsets.values()))[0]]["numberOfPoints"]
                copies = [np.full(count, np.nan, np.float32)]
            fields.append(copies[0])
    return np.reshape(fields, (*shape, -1))[..., along_values]


def _decoded(message: Any) -> Array:
    """A point that the bitmap leaves out has the largest single, which counts as missing."""
    return np.atleast_1d(message["values"]).astype(np.float32)
