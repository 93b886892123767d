"""Which coordinates of a variable are its longitude, latitude, time and level.

Each is found by its `standard_name`, then by its units and `axis`, and then by its usual names, as
in chapters 4 and 5 of the CF conventions. `io/_coordinates.py` knows those of a longitude and a
latitude.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from spheretrans._util.checks import choice
from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans._util.units import LENGTH, PRESSURE, kelvins, unit_seconds, unit_size
from spheretrans.io._coordinates import AXES, USUAL_NAMES
from spheretrans.io.gridded._mapping import GEOGRAPHIC, any_mapping, mapping_name
from spheretrans.io.gridded._times import is_dated, read_times
from spheretrans.io.gridded.formats import DataSource, Variable

_STANDARD_NAMES = {"time": "time", "level": "air_pressure"}
_NAMES = {
    **USUAL_NAMES,
    "time": "valid_time time t times xtime date month dayofyear time_whole",
    "level": "level lev plev levelist pressure_level pressure isobaricinhpa height depth "
    "nvertlevels",
}
_STEP_NAMES = ("step", "leadtime", "lead_time", "forecast_period", "prediction_timedelta")
_ISSUE_NAMES = ("reftime", "init_time", "forecast_reference_time")
# CAM and GFDL label their hybrid levels with nominal pressures, in hPa.
_OF_MODEL = re.compile(r"hybrid|sigma|model.level|\b(eta|pfull|phalf)\b", re.I)


def coordinates(source: DataSource, variable: Variable) -> dict[str, Variable]:
    """All that could be a coordinate of the variable, and an index for each bare dimension."""
    listed = {each.name: each for each in source.referred(variable, "coordinates")}
    found = {
        name: other
        for name, other in {**source.variables, **listed}.items()
        if other is not variable and other.sizes.items() <= variable.sizes.items()
    }
    for dim, size in variable.sizes.items():
        found.setdefault(dim, _index(dim, size))
    for name, label in source.labels.items():
        found.setdefault(name, Variable.holding(name, (), label))
    return found


def _index(dim: str, size: int) -> Variable:
    """It takes no memory until it is read, since a mesh may be too large to read at all."""
    return Variable(dim, (dim,), (size,), np.dtype(int), {}, lambda key: np.arange(size)[key])


def horizontal(
    source: DataSource, variable: Variable, keys: Mapping[str, Any]
) -> tuple[Variable, Variable] | None:
    """The geographic longitude and latitude of a variable; never rotated or projected axes.

    The axes of a cubed sphere, or of a grid with a displaced pole, may be marked as such and only
    stand in. So positions that the attribute `coordinates` names come first.
    """
    candidates = coordinates(source, variable)
    asked = {
        role: candidates[choice(keys[role], candidates, f"{role} coordinate")]
        for role in ("lon", "lat")
        if keys.get(role) is not None
    }
    usable = [
        each
        for each in candidates.values()
        if each.dims and each.is_numeric and not _is_turned(each, source, variable)
    ]
    if any(_is_turned(each, source, variable) for each in asked.values()):
        return None

    def pair_among(some: list[Variable]) -> tuple[Variable, Variable] | None:
        lon = asked.get("lon") or _best(some, "lon", variable)
        lat = asked.get("lat") or _best(some, "lat", variable)
        return (lon, lat) if lon and lat and lon is not lat else None

    listed = source.referred(variable, "coordinates")
    in_own_group = [each for each in usable if each.group == variable.group]
    named = [each for each in usable if each in listed and _may_outrank_axes(each)]
    found = pair_among(usable)
    for nearer in (pair_among(in_own_group), pair_among(named)):
        if found and nearer and _dims_of(found) <= _dims_of(nearer):
            found = nearer
    return found


def unnamed_positions(
    source: DataSource, variable: Variable, dims: Sequence[str]
) -> tuple[Variable, Variable] | None:
    """A longitude and a latitude that both vary along both of these dimensions."""
    candidates = coordinates(source, variable).values()
    planes = [each for each in candidates if each.is_numeric and {*each.dims} == {*dims}]
    lon = _best(planes, "lon", variable)
    lat = _best(planes, "lat", variable)
    return (lon, lat) if lon and lat else None


def _may_outrank_axes(position: Variable) -> bool:
    """Along an axis that is called lon, another longitude is just a copy."""
    if len(position.dims) > 1:
        return True
    usual = f"{position.name.lower()} {_NAMES['lon']} {_NAMES['lat']}".split()
    return position.dims[0].lower() not in usual


def _dims_of(pair: tuple[Variable, Variable]) -> set[str]:
    return {*pair[0].dims, *pair[1].dims}


def vertical(source: DataSource, variable: Variable, taken: set[str]) -> Variable | None:
    """The level, if the variable has one along a dimension that is not `taken`, or a scalar one."""
    candidates = coordinates(source, variable).values()
    free = [each for each in candidates if len(each.dims) <= 1 and not taken & set(each.dims)]
    listed = _listed(variable)
    claimed = [name for each in source.variables.values() for name in _listed(each)]

    def is_own(level: Variable) -> bool:
        """A scalar may be the height of another variable, or a model's reference pressure."""
        if level.dims or level.name in listed:
            return True
        return level.name not in claimed and _names_a_level(level)

    own = [each for each in free if each.is_numeric and is_own(each)]
    varying = [each for each in own if each.size > 1]
    return _best(varying, "level", variable) or _best(own, "level", variable)


def why_not_pressure(level: Variable) -> str:
    """What levels are, for a message, if they are not surfaces of pressure; or else nothing."""
    if kind := other_kind_of_level(level):
        return kind
    if unit_size(level.units, PRESSURE):
        return ""
    return f"levels with no unit of pressure ({level.name})"


def other_kind_of_level(level: Variable) -> str:
    """The same, but only if they are known to be something else."""
    names = f"{level.name} {level.text('standard_name')} {level.text('long_name')}"
    if _OF_MODEL.search(names) or level.text("formula_terms"):
        return f"a model's hybrid or sigma levels ({level.name})"
    if unit_size(level.units, LENGTH):
        return f"height levels ({level.name})"
    if kelvins(f"1 {level.units}"):
        return f"isentropic levels ({level.name})"
    return ""


def valid_time(
    source: DataSource, variable: Variable, taken: set[str], asked: str | None
) -> Variable | None:
    """The time at which the values hold. For a forecast that is its time of issue plus its step."""
    everything = coordinates(source, variable)
    candidates = [each for each in everything.values() if not taken & set(each.dims)]
    if asked is not None:
        return everything[choice(asked, everything, "time coordinate")]

    issued = [each for each in candidates if _is_time_of_issue(each)]
    others = [each for each in candidates if each not in issued]
    steps = [each for each in others if _is_step(each)]
    others = [each for each in others if each not in steps and _may_be_time(each)]
    # A scalar may be a date of any kind, where a time that varies is surely the time.
    time = _best([each for each in others if each.size > 1], "time", variable)
    if time is None and not any(each.size > 1 for each in issued + steps):
        time = _best(others, "time", variable)
    if time is None:
        time = max(issued, key=lambda each: each.size, default=None)
        time = time or _best(others, "time", variable)

    step = max(steps, key=lambda each: each.size, default=None)
    if step is None:
        return time
    if unit_seconds(step.units) is None:  # it may count a model's steps
        if time in issued and step.values().any():
            raise InputError(
                f"The forecast's {step.name} has no unit of time, so its dates are not known. Give "
                'it units such as "hours".'
            )
        return time
    if time is None:
        return step
    is_valid = time.name == "valid_time" or time.text("standard_name") == "time"
    runs_with_step = bool(set(step.dims) & set(time.dims))
    if time not in issued and (runs_with_step or (is_valid and step.size == 1)):
        return time
    return _issue_plus_step(time, step)


def _issue_plus_step(issue: Variable, step: Variable) -> Variable:
    issued, clock = read_times(issue)
    if clock.unitless:
        return step if issue.size == 1 else issue
    dims = tuple(dict.fromkeys(issue.dims + step.dims))
    seconds = spread(issued, issue.dims, dims) + spread(read_times(step)[0], step.dims, dims)
    attributes = clock.calendar.attributes() if clock.calendar else {"units": "seconds"}
    return Variable.holding("valid_time", dims, seconds, **attributes)


def spread(values: Array, own: Sequence[str], dims: Sequence[str]) -> Array:
    """Values with their `own` dimensions, arranged to broadcast along `dims`."""
    if len(set(own)) < len(own):
        raise InputError(f"A coordinate has one dimension twice: {', '.join(own)}. Rename one.")
    ordered = np.transpose(values, [own.index(dim) for dim in dims if dim in own])
    return np.expand_dims(ordered, [axis for axis, dim in enumerate(dims) if dim not in own])


def _listed(variable: Variable) -> list[str]:
    """The names in its attribute `coordinates`, without their groups."""
    return [each.rpartition("/")[2] for each in variable.text("coordinates").split()]


def _best(candidates: list[Variable], role: str, variable: Variable) -> Variable | None:
    listed = _listed(variable)
    names = _NAMES[role].split()

    def preference(each: Variable) -> tuple[bool, bool, bool, bool, int]:
        name = each.name.lower()
        return (
            name != "valid_time",
            role == "time" and each.is_numeric and not each.units,
            each.name not in variable.dims,
            each.name not in listed,
            names.index(name) if name in names else len(names),
        )

    tests: list[Callable[[Variable, str], bool]] = [_by_standard_name, _by_metadata, _by_name]
    for test in tests:
        found = [each for each in candidates if test(each, role)]
        if role == "time":
            found += [each for each in candidates if each.name == "valid_time"]
        if found:
            return min(found, key=preference)
    return None


def _by_standard_name(axis: Variable, role: str) -> bool:
    if role in AXES:
        return axis.signs.role_by_standard_name == role
    return axis.text("standard_name") == _STANDARD_NAMES[role]


def _by_metadata(axis: Variable, role: str) -> bool:
    if role in AXES:
        return role in (axis.signs.role_by_units, axis.signs.role_by_axis)
    letter = axis.text("axis").upper()
    if role == "time":
        return letter == "T" or is_dated(axis)
    return letter == "Z" or "positive" in axis.attrs or bool(unit_size(axis.units, PRESSURE))


def _by_name(axis: Variable, role: str) -> bool:
    if role in AXES:
        return axis.signs.has_usual_name(role)
    return axis.name.lower() in _NAMES[role].split() or axis.text("long_name").lower() == role


def _names_a_level(scalar: Variable) -> bool:
    is_marked = scalar.text("axis").upper() == "Z" or "positive" in scalar.attrs
    return is_marked or _by_name(scalar, "level") or _by_standard_name(scalar, "level")


def _may_be_time(axis: Variable) -> bool:
    """A temperature may be called t, and a spectral truncation T."""
    return axis.name.lower() != "t" or axis.dims == (axis.name,) or is_dated(axis)


def _is_step(axis: Variable) -> bool:
    is_named = axis.text("standard_name") == "forecast_period" or axis.name.lower() in _STEP_NAMES
    return is_named and axis.is_numeric


def _is_time_of_issue(axis: Variable) -> bool:
    if axis.name == "valid_time":  # xarray's sum of time and step keeps the attributes of time
        return False
    is_named = axis.name.lower() in _ISSUE_NAMES
    return is_named or axis.text("standard_name") == "forecast_reference_time"


def _is_turned(axis: Variable, source: DataSource, variable: Variable) -> bool:
    """Whether a coordinate is an axis of a rotated or projected grid, whatever it is called."""
    if axis.signs.may_be_turned or unit_size(axis.units, LENGTH):
        return True
    if axis.dims != (axis.name,):
        return False
    mapping = mapping_name(source, variable)
    if mapping == "rotated_latitude_longitude":
        return True
    mapping = mapping or any_mapping(source)  # the attribute that points to it is easily lost
    is_marked = axis.signs.role_by_units or axis.signs.role_by_standard_name
    return mapping not in GEOGRAPHIC and not is_marked
