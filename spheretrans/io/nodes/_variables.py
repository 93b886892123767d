"""What the name and the CF attributes of a netCDF variable say about it."""

from typing import Any

from spheretrans.io.nodes import _names
from spheretrans.io.nodes._names import Name

# Angles about a displaced pole. Taken as geographic, they would put every node in the wrong place.
_ROTATED = ("grid_longitude", "grid_latitude")


def attribute(owner: Any, name: str) -> str:
    """An attribute of a variable or a file as text, without Fortran's padding; empty if missing."""
    if name not in owner.ncattrs():
        return ""
    return str(owner.getncattr(name)).strip()


def is_rotated(variable: Any) -> bool:
    """Whether a variable is a coordinate of a grid with a displaced pole."""
    return attribute(variable, "standard_name") in _ROTATED


def meaning(variable: Any) -> Name:
    """Which coordinate a variable is, by its name or else its standard name, and in what unit."""
    by_name = _names.parse(variable.name)
    by_standard_name = _names.parse(attribute(variable, "standard_name"))
    role = by_name.role or by_standard_name.role
    if not role or is_rotated(variable):
        return _names.UNKNOWN
    by_units = with_units(role, variable)
    return Name(by_units.role, by_units.unit or by_name.unit, by_units.negated or by_name.negated)


def with_units(role: str, variable: Any) -> Name:
    """The meaning of a variable whose role is known, with the unit that its attribute gives."""
    return _names.parse(f"{role} ({attribute(variable, 'units')})")
