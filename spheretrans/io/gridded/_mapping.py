"""How a grid lies on the globe: rotated, projected, or counted from another prime meridian.

The grid mappings are those of section 5.6 and appendix F of the CF conventions.
"""

import re

from spheretrans._util.errors import InputError
from spheretrans.io.gridded.formats import DataSource, Variable

GEOGRAPHIC = ("", "latitude_longitude")
"""The names of the mappings whose axes are meridians and parallels."""

_MERIDIAN = "longitude_of_prime_meridian"
_MERIDIAN_IN_WKT = re.compile(r'PRIMEM(?:ERIDIAN)?\[\s*"([^"]*)"\s*,\s*([-+]?[\d.]+)')


def mapping_name(source: DataSource, variable: Variable) -> str:
    """The name of the variable's grid mapping; empty if it has none."""
    reference = variable.text("grid_mapping").partition(":")[0].strip()
    if mapping := source.find(reference, variable.group):
        return mapping.text("grid_mapping_name")
    return "rotated_latitude_longitude" if "rotated" in reference.lower() else ""


def any_mapping(source: DataSource) -> str:
    """The name of a rotated or projected mapping anywhere in the source; empty if there is none."""
    names = {each.text("grid_mapping_name") for each in source.variables.values()}
    return max(names - {"latitude_longitude"}, default="")


def is_on_turned_grid(source: DataSource, variable: Variable) -> bool:
    """Whether the axes of the variable's grid are not meridians and parallels."""
    grid_type = variable.text("GRIB_gridType")
    if grid_type:
        return not grid_type.startswith(("regular_", "reduced_ll", "reduced_gg", "unstructured"))
    if mapping_name(source, variable) not in GEOGRAPHIC:
        return True
    axes = [source.variables[dim] for dim in variable.dims if dim in source.variables]
    return any(axis.signs.may_be_turned for axis in axes)


def prime_meridian(source: DataSource, variable: Variable, lon: Variable) -> float:
    """The degrees east of Greenwich from which a longitude of the variable counts."""
    mapping = _mapping_of(source, variable, lon)
    if mapping is None:
        return 0.0
    if len(given := mapping.numbers(_MERIDIAN)):
        return float(given[0])
    name = mapping.text("prime_meridian_name")
    if in_wkt := _MERIDIAN_IN_WKT.search(mapping.text("crs_wkt") or mapping.text("spatial_ref")):
        name = in_wkt[1] if in_wkt[2].strip("+-0.") else ""
    if name.lower() not in ("", "greenwich", "unknown", "reference meridian"):
        raise InputError(
            f"The longitudes of {variable.name} count from the meridian {name!r}. Give "
            f"{mapping.name} the attribute {_MERIDIAN}, in degrees east of Greenwich."
        )
    return 0.0


def _mapping_of(source: DataSource, variable: Variable, lon: Variable) -> Variable | None:
    """The attribute names one mapping, or several, as in "rotated: x y plain: lon lat"."""
    reference = variable.text("grid_mapping")
    if not reference:  # xarray easily loses the attribute, and keeps the mapping as a coordinate
        listed = source.referred(variable, "coordinates")
        return next((each for each in listed if each.text("grid_mapping_name")), None)
    for name, axes in re.findall(r"(\S+):((?:\s+[^\s:]+(?!\S))*)", reference):
        if lon in [source.find(axis, variable.group) for axis in axes.split()]:
            reference = name
    return source.find(reference, variable.group)
