"""The words on a picture: which tracer, which time and which run."""

import math
import re
import textwrap
from collections.abc import Collection
from typing import Any

import xarray as xr

from spheretrans._util.errors import InputError
from spheretrans.config import listed, load, shaped
from spheretrans.io import results
from spheretrans.io.results import date_at, describe, when
from spheretrans.model import ModelFlow
from spheretrans.runs import stored_table

AS_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}
"""Keeps Matplotlib from reading a user's words as a formula."""

_METHODS = {"global": "Global RBF", "rbf-fd": "RBF-FD", "semi-lagrangian": "Semi-Lagrangian"}
_FIRST_RELEASE = "0.1.0"  # it did not mark nominal dates
_SHORT_TIMES = {"h": 24, "min": 24 * 60, "s": 24 * 60 * 60}  # how many make a day
_NODES = {"file": "nodes from a file", "array": "given nodes", "fibonacci": "Fibonacci nodes"}
_LETTER_WIDTH = 0.56  # of the font's size, on average
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
# A bare positive power must follow a length or a second, so that SO2 stays as it is.
_POWER = re.compile(r"(?:(?<=[A-Za-z])(?:\*\*|\^|(?=-))|(?<=[ms]))(-?\d)(?![\w.])")


def tracer_name(result: xr.Dataset) -> str:
    """That of the one tracer in the result."""
    if "species" in result.coords:
        return str(result.species.item())
    sections = listed(stored_table(result).get("initial", {"name": "response"}))
    if len(sections) > 1:
        return "tracer"
    return sections[0].get("name") or sections[0].get("variable") or "tracer"


def with_units(words: str, units: str) -> str:
    """The words, followed by the units if there are any."""
    return f"{words} ({typeset(units)})" if units else words


def typeset(units: str) -> str:
    """With raised powers.

    >>> typeset("kg m-2"), typeset("m**2 s^-1"), typeset("g SO2/m3"), typeset("Bq Cs-137")
    ('kg m⁻²', 'm² s⁻¹', 'g SO2/m³', 'Bq Cs-137')
    """
    return _POWER.sub(lambda power: power[1].translate(_SUPERSCRIPTS), units)


def latitude_words(lat: float, decimals: int = 6) -> str:
    """Such as "30°S"."""
    return _angle_words(lat, "N", "S", decimals)


def longitude_words(lon: float, decimals: int = 6) -> str:
    """Such as "60°W"."""
    return _angle_words((lon + 180) % 360 - 180, "E", "W", decimals)


def _angle_words(degrees: float, positive: str, negative: str, decimals: int) -> str:
    """The equator, Greenwich and the date line have no letter."""
    size = round(abs(degrees), decimals)
    if size in (0, 180):
        return f"{size:g}°"
    return f"{size:g}°{negative if degrees < 0 else positive}"


def caption(result: xr.Dataset, *facts: str) -> str:
    """A line of such facts as the field, the level and the time, if there are any; and the run."""
    heading = ", ".join(filter(None, facts))
    return f"{heading}\n{run_words(result)}".lstrip("\n")


def length_unit(result: xr.Dataset) -> tuple[float, str]:
    """How many make a radian, and its name: km if the run has units, and otherwise degrees."""
    if not (results.has_dates(result) or has_real_wind(result)):
        return math.degrees(1), "degrees"
    radius = stored_table(result)["flow"].get("radius", 1)
    if radius == 1:  # a flow on the unit sphere has the default planet
        radius = load({}).flow.planet_radius
    return radius / 1000, "km"


def has_real_wind(result: xr.Dataset) -> bool:
    """Whether it came from data."""
    flow = stored_table(result)["flow"]
    return "path" in flow or "Data" in flow.get("source", "")  # a Dataset or DataArrays


def time_words(moment: xr.Dataset, beside: Collection[float] = ()) -> str:
    """Such as "2020-01-31 06:00, t = 5 days". It is in hours if a time `beside` it is."""
    time = moment.time.item()
    words = duration_words(moment, time)
    if not _short_unit(moment, time) and "h" in (_short_unit(moment, each) for each in beside):
        words = _in_short_unit(time, "h")
    if has_dates(moment):
        return f"{date_words(moment, time)}, t = {words}"
    return f"t = {words}"


def duration_words(result: xr.Dataset, time: float) -> str:
    """Such as "2 h", "26 h" or "1.5 days"; a plain number if the times have no units."""
    if unit := _short_unit(result, time):
        return _in_short_unit(time, unit)
    return "-1 day" if when(result, time) == "-1 days" else when(result, time)


def _short_unit(result: xr.Dataset, days: float) -> str | None:
    """The unit that suits a time better than days, if any does."""
    is_round = abs(days) >= 1 and math.isclose(days, round(days, 2))
    if is_round or not days or not results.has_dates(result):
        return None
    fitting = (unit for unit, per_day in _SHORT_TIMES.items() if abs(days) * per_day >= 1 - 1e-9)
    return next(fitting, "s")


def _in_short_unit(days: float, unit: str) -> str:
    return f"{days * _SHORT_TIMES[unit]:.6g} {unit}"


def date_words(result: xr.Dataset, days: float) -> str:
    """The date so many days after the start, with its seconds only if there are any."""
    return date_at(result, days).isoformat(" ").removesuffix(":00")


def has_dates(result: xr.Dataset) -> bool:
    """Whether the dates are those of a wind, and not a convention."""
    if "start_date" not in result.attrs or "nominal_date" in result.attrs:
        return False
    is_unmarked = result.attrs.get("spheretrans_version") == _FIRST_RELEASE
    return not (is_unmarked and result.attrs["start_date"] == ModelFlow.epoch[0])


def run_words(result: xr.Dataset) -> str:
    """Such as "Global RBF, 1,849 nodes, IMQ, ε = 0.5", with what there is to say of the wind."""
    return _run_words(result, "nodes")


def sweep_words(result: xr.Dataset) -> str:
    """The same for what all the points of a sweep or a spectrum share, with the kind of nodes."""
    if "config" not in result.attrs:
        return ""
    swept = [name for name in results.swept(result) if result.sizes[name] > 1]
    first = result.isel(dict.fromkeys(results.swept(result), 0))
    try:
        kind = stored_table(first)["nodes"].get("kind")
    except InputError:  # a point was picked, and its coordinate dropped
        return ""
    nodes = _NODES.get(kind, f"{kind} nodes") if kind and "nodes_kind" not in swept else "nodes"
    return _run_words(first, nodes, swept)


def _run_words(result: xr.Dataset, nodes: str, swept: Collection[str] = ()) -> str:
    """All but what varies along the `swept` dimensions."""
    table = stored_table(result)
    method = table["method"]
    count = result.sizes.get("node", table["nodes"].get("count"))
    if {"count", "nodes_path"}.intersection(swept):
        count = None
    words = []
    if "method_kind" not in swept:
        words.append(_METHODS.get(method["kind"], method["kind"]))
    if count or nodes != "nodes":
        words.append(f"{count:,} {nodes}" if count else nodes)
    facts = {"kernel": method.get("kernel")}
    if shaped(facts["kernel"]):
        facts["epsilon"] = method.get("epsilon")
    for name, value in facts.items():
        if value is not None and name not in swept and "method_kind" not in swept:
            is_varying = name == "epsilon" and method.get("shape", "constant") != "constant"
            words.append(describe({name: value}) + " (varying)" * is_varying)
    if "levels" in table and "levels_count" not in swept:
        words.append(f"{table['levels']['count']:,} levels")
    level = None if "flow_level" in swept else table["flow"].get("level")
    return ", ".join(filter(None, [*words, _wind_words(result, level)]))


def _wind_words(result: xr.Dataset, level: float | str | None) -> str:
    """Such as "wind at 500 hPa held steady". A bare number is in the units of the wind's file."""
    words = []
    if level is not None:
        words.append(f"at {level}" if isinstance(level, str) else f"at level {level:g}")
    # A sweep over files has the attribute of only one of them.
    if "steady_wind" in result.attrs and "flow_path" not in result.coords:
        words.append("held steady")
    return " ".join(["wind", *words]) if words else ""


def text_width(text: str, font_size: float) -> float:
    """About that of its longest line, in points."""
    return _LETTER_WIDTH * font_size * max(map(len, text.split("\n")))


def wrapped(text: str, points: float, font_size: float) -> str:
    """The text, in lines that fit a width."""
    letters = max(int(points / (_LETTER_WIDTH * font_size)), 20)
    return "\n".join(textwrap.fill(line, letters) for line in text.split("\n"))
