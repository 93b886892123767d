"""The words on a picture: which tracer, which time and which run."""

import math
import textwrap
from typing import Any

import xarray as xr

from spheretrans.config import listed, load, shaped
from spheretrans.io import results
from spheretrans.io.results import AS_TRACER, date_at, describe, units_of, when
from spheretrans.model import ModelFlow
from spheretrans.runs import stored_table

AS_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}
"""Keeps Matplotlib from reading a user's words as a formula."""

_METHODS = {"global": "Global RBF", "rbf-fd": "RBF-FD", "semi-lagrangian": "Semi-Lagrangian"}
_FIRST_RELEASE = "0.1.0"  # it did not mark nominal dates


def tracer_name(result: xr.Dataset) -> str:
    """That of the one tracer in the result."""
    if "species" in result.coords:
        return str(result.species.item())
    sections = listed(stored_table(result).get("initial", {"name": "response"}))
    if len(sections) > 1:
        return "tracer"
    return sections[0].get("name") or sections[0].get("variable") or "tracer"


def with_units(words: str, result: xr.Dataset, kind: str = AS_TRACER) -> str:
    """The words, followed by the units of the result's one tracer, or its mass, if any."""
    units = units_of(result, kind)
    return f"{words} ({units})" if units else words


def footprint_words(result: xr.Dataset) -> str:
    """The footprint's name, with its units if it has any."""
    units = result.footprint.attrs.get("units", "1")
    return "footprint" if units == "1" else f"footprint ({units})"


def caption(moment: xr.Dataset, what: str, where: str) -> str:
    """Two lines: the field and the place, if they are given, with the time; and the run."""
    heading = ", ".join(filter(None, [what, where, time_words(moment)]))
    if where:
        heading = heading[0].upper() + heading[1:]
    return f"{heading}\n{run_words(moment)}"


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


def time_words(moment: xr.Dataset) -> str:
    """Such as "2020-01-31 06:00, t = 5 days"."""
    time = moment.time.item()
    words = f"t = {when(moment, time)}"
    if words.endswith(("= 1 days", "= -1 days")):
        words = words.removesuffix("s")
    if has_dates(moment):
        return f"{date_words(moment, time)}, {words}"
    return words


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
    """Such as "Global RBF, 1,849 nodes, IMQ, ε = 0.5"."""
    table = stored_table(result)
    method = table["method"]
    count = result.sizes.get("node", table["nodes"].get("count"))
    facts = {"count": count, "kernel": method.get("kernel")}
    if shaped(facts["kernel"]):
        facts["epsilon"] = method.get("epsilon")
    words = [_METHODS.get(method["kind"], method["kind"])]
    words += [describe({name: value}) for name, value in facts.items() if value is not None]
    if "epsilon" in facts and method.get("shape", "constant") != "constant":
        words[-1] += " (varying)"
    if "levels" in table:
        words.append(f"{table['levels']['count']:,} levels")
    return ", ".join(words)


def wrapped(text: str, points: float, font_size: float) -> str:
    """The text, in lines that fit a width."""
    letters = max(int(points / (0.56 * font_size)), 20)
    return "\n".join(textwrap.fill(line, letters) for line in text.split("\n"))
