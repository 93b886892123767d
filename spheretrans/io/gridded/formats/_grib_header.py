"""What the header of one GRIB message says, where ecCodes does not give it rightly as it is.

A key may name its type, as in "level:float", which is cfgrib's way.
"""

import itertools
from typing import Any

import numpy as np

from spheretrans._util.errors import InputError
from spheretrans._util.types import Array

LEVEL_KIND = "typeOfLevel"
"""The label that tells pressure levels from heights, the tropopause and the like."""

SECOND_SURFACE = "bottomLevel"
"""The label of a layer's second surface. Its first is its level."""

_ISOBARIC = 100  # in code table 4.5 of GRIB 2
_SIGN_BITS = {1: 2**15, 2: 2**31}  # of a level, by edition

# Grids whose scanning flags are read here, and those that ecCodes cannot place on the globe.
_IN_ROWS = ("regular_ll", "regular_gg", "reduced_ll", "reduced_gg", "rotated_ll")
_UNPLACED = ("sh", "unstructured_grid", "rotated_gg", "stretched")
_NOT_BY_ROWS = 0b111110  # bits 3 to 7 of the scanning mode
_STAGGERED = 0b1110  # bits 5 to 7 of flag table 3.4 in GRIB 2


def name(message: Any) -> str:
    """Of the variable, as cfgrib has it; or else made of its numbers."""
    for key in ("cfVarName", "shortName"):
        if (known := message.get(key, "unknown")) != "unknown":
            return known
    keys = ("discipline", "parameterCategory", "parameterNumber", "indicatorOfParameter")
    numbers = [str(message[key]) for key in keys if message.get(key) is not None]
    return "_".join(["unknown", *numbers])


def label(message: Any, key: str) -> str | None:
    """The value of a key as text; None unless the message has just one."""
    import eccodes

    try:
        value = message.get(key)
    except (eccodes.GribInternalError, ValueError):  # it has no value of the type that is asked for
        return None
    if isinstance(value, int | float) and value != eccodes.CODES_MISSING_LONG:
        return f"{value:.12g}"
    return value if isinstance(value, str) else None


def stored_keys(message: Any) -> list[str]:
    """The keys of the numbers that are written in the header, up to those of the packing."""
    import eccodes

    last = "section5Length" if message["edition"] == 2 else "section4Length"
    keys = []
    iterator = eccodes.codes_keys_iterator_new(message.codes_id)
    try:
        eccodes.codes_skip_computed(iterator)
        while eccodes.codes_keys_iterator_next(iterator):
            keys.append(eccodes.codes_keys_iterator_get_name(iterator))
    finally:
        eccodes.codes_keys_iterator_delete(iterator)
    header = itertools.takewhile(lambda key: key != last, keys)
    return [f"{key}:float" for key in header if not key.endswith("Length")]


def level(message: Any) -> float:
    """ecCodes cuts a pressure down to whole hectopascals, and takes a minus sign for a digit."""
    value = message.get("level:float", 0.0)
    kind = message.get(LEVEL_KIND)
    edition = message["edition"]
    stored = message.get("scaledValueOfFirstFixedSurface", value)
    is_signed = edition == 2 or kind == "potentialVorticity"
    if kind in ("isobaricInhPa", "isobaricLayer") and edition == 2:
        value = _surface(message, "First") or 0.0
    elif is_signed and stored >= _SIGN_BITS[edition]:
        value *= (_SIGN_BITS[edition] - stored) / stored
    return float(f"{value:.12g}")


def second_surface(message: Any) -> str | None:
    """Of a layer, as text; None for a field on one surface."""
    if message["edition"] == 1:
        is_layer = message.get(LEVEL_KIND, "").endswith("Layer")
        return label(message, SECOND_SURFACE) if is_layer else None
    if message.get("typeOfSecondFixedSurface:int", 255) == 255:
        return None
    value = _surface(message, "Second")
    return None if value is None else f"{value:.12g}"


def _surface(message: Any, which: str) -> float | None:
    """The "First" or "Second" fixed surface of GRIB 2, in SI units, but a pressure in hPa."""
    from eccodes import CODES_MISSING_LONG as MISSING

    stored = message.get(f"scaledValueOf{which}FixedSurface", MISSING)
    power = message.get(f"scaleFactorOf{which}FixedSurface", MISSING)
    if stored == MISSING:
        return None
    if stored >= _SIGN_BITS[2]:
        stored = _SIGN_BITS[2] - stored
    value = stored if power == MISSING else stored / 10.0**power
    return value / 100 if message[f"typeOf{which}FixedSurface:int"] == _ISOBARIC else value


def has_positions(grid_type: str) -> bool:
    """Whether a message on such a grid tells where its points are."""
    return not grid_type.startswith(_UNPLACED)


def row_length(message: Any) -> int | None:
    """The number of values in each row, if they are stored in whole rows that all run one way."""
    length = label(message, "Ni") or label(message, "Nx")
    if length is None or message.get("scanningMode", 0) & _NOT_BY_ROWS:
        return None
    return int(length) if int(length) and message["numberOfPoints"] % int(length) == 0 else None


def positions(message: Any, key: str) -> Array:
    """The "longitudes" or "latitudes" of the values, in their order. The message is changed.

    ecCodes heeds some scanning flags on some grids, and ignores the others. So it is asked for the
    same grid in the usual order, by rows from the north-west, and the flags are applied here.
    """
    if message["gridType"] not in _IN_ROWS or not message["scanningMode"]:
        return np.atleast_1d(message[key])
    if message["edition"] == 2 and message["scanningMode"] & _STAGGERED:
        raise InputError(
            "Its scanning flags shift rows by half a cell, which is not read. Put the data on a "
            "plain grid, as wgrib2 does with -new_grid."
        )
    westward = message["iScansNegatively"]
    northward = message["jScansPositively"]
    by_columns = message["jPointsAreConsecutive"]
    alternating = message.get("alternativeRowScanning", 0)
    lengths = _row_lengths(message)
    if by_columns and np.ptp(lengths):
        raise InputError(
            "Its scanning flags say that it is stored by columns, but a reduced grid has none. "
            "Mend jPointsAreConsecutive, as grib_set does."
        )

    if alternating:
        _end_at_far_corner(message, by_columns)
    if westward:
        _swap_ends(message, "longitude")
    if northward:
        _swap_ends(message, "latitude")
        lengths = lengths[::-1]
        if message["gridType"].startswith("reduced"):
            message["pl"] = lengths
    message["scanningMode"] = 0

    lines = np.split(np.atleast_1d(message[key]), np.cumsum(lengths)[:-1])
    if westward:
        lines = [line[::-1] for line in lines]
    if northward:
        lines.reverse()
    if by_columns:
        lines = list(np.transpose(lines))
    if alternating:
        lines[1::2] = [line[::-1] for line in lines[1::2]]
    return np.concatenate(lines)


def _row_lengths(message: Any) -> Array:
    if message["gridType"].startswith("reduced"):
        return np.atleast_1d(message["pl"])
    return np.full(message["Nj"], message["Ni"])


def _end_keys(angle: str) -> tuple[str, str]:
    return f"{angle}OfFirstGridPointInDegrees", f"{angle}OfLastGridPointInDegrees"


def _swap_ends(message: Any, angle: str) -> None:
    first, last = _end_keys(angle)
    message[first], message[last] = message[last], message[first]


def _end_at_far_corner(message: Any, by_columns: bool) -> None:
    """An even number of alternating lines ends on the side where it began. Some files say so."""
    first, last = _end_keys("latitude" if by_columns else "longitude")
    if message[first] != message[last]:
        return
    if by_columns and message["gridType"] == "regular_gg":
        message[last] = -message[first]
    elif by_columns:
        span = (message["Nj"] - 1) * message["jDirectionIncrementInDegrees"]
        message[last] = message[first] + (span if message["jScansPositively"] else -span)
    elif not message["gridType"].startswith("reduced"):
        span = (message["Ni"] - 1) * message["iDirectionIncrementInDegrees"]
        message[last] = (message[first] + (-span if message["iScansNegatively"] else span)) % 360
