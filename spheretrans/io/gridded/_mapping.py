"""How a grid lies on the globe: rotated, projected, or counted from another prime meridian.

The grid mappings are those of section 5.6 and appendix F of the CF conventions.
"""

import re
import warnings

import numpy as np

from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans._util.units import LENGTH, unit_size
from spheretrans.io.gridded.formats import DataSource, Variable

GEOGRAPHIC = ("", "latitude_longitude")
"""The names of the mappings whose axes are meridians and parallels."""

_ROTATED = "rotated_latitude_longitude"
_IN_TEXT = ("crs_wkt", "spatial_ref")
_SHAPES = ("earth_radius", "semi_major_axis", "reference_ellipsoid_name", "horizontal_datum_name")
# pyproj takes 0 for a centre that is left out, so a mapping must have one of each.
_CENTRES = (
    (
        "longitude_of_central_meridian",
        "longitude_of_projection_origin",
        "straight_vertical_longitude_from_pole",
        "grid_north_pole_longitude",
    ),
    ("latitude_of_projection_origin", "grid_north_pole_latitude"),
)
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


def turned_mapping(source: DataSource, variable: Variable) -> Variable | None:
    """The variable's rotated or projected mapping; or, if it names none, the source's only one."""
    reference = variable.text("grid_mapping").partition(":")[0].strip()
    found = [source.find(reference, variable.group)] if reference else source.variables.values()
    turned = [each for each in found if each and each.text("grid_mapping_name") not in GEOGRAPHIC]
    return turned[0] if len(turned) == 1 else None


def unproject(mapping: Variable, x: Variable, y: Variable) -> tuple[Array, Array]:
    """The longitudes and the latitudes, each of shape (y, x), of a mapping's axes."""
    import pyproj  # it is slow to load

    name = mapping.text("grid_mapping_name")
    attrs = dict(mapping.attrs)
    refusal = f"The grid is rotated or projected by {mapping.name}"
    fix = "Mend that, or add the geographic longitude and latitude of the points."
    scales = [1.0, 1.0]
    if name != _ROTATED:
        scales = [unit_size(axis.units, LENGTH) or np.nan for axis in (x, y)]
        if np.isnan(scales).any():
            raise InputError(f"{refusal}, but {x.name} or {y.name} has no unit of length. {fix}")
    if not attrs.keys() & _IN_TEXT:
        for keys in _CENTRES[: 1 if name == "mercator" else 2]:
            if not attrs.keys() & keys:
                raise InputError(f"{refusal}, which lacks {' or '.join(keys)}. {fix}")
        for key, scale in zip(("false_easting", "false_northing"), scales, strict=True):
            attrs[key] = scale * mapping.numbers(key).sum()  # it has the unit of its axis
        if name != _ROTATED and not attrs.keys() & _SHAPES:
            warnings.warn(
                f"{mapping.name} does not give the Earth's shape, so WGS 84 is taken. If the model "
                "has a sphere, that misplaces points by up to 0.5% of their distance from the "
                "projection's centre: add its earth_radius.",
                stacklevel=2,
            )
    try:
        crs = pyproj.CRS.from_cf(attrs)
        crs = (crs.source_crs or crs) if crs.is_bound else crs
        if name != _ROTATED:
            scales = [scale / crs.axis_info[0].unit_conversion_factor for scale in scales]
        transformer = pyproj.Transformer.from_crs(crs, crs.source_crs, always_xy=True)
    except (pyproj.exceptions.ProjError, KeyError, ValueError, TypeError) as error:
        raise InputError(f"{refusal}, which cannot be read: {error}. {fix}") from None
    lon, lat = transformer.transform(*np.meshgrid(scales[0] * x.values(), scales[1] * y.values()))
    if not np.isfinite([lon, lat]).all():
        raise InputError(f"{refusal}, which puts some of its points off the globe. {fix}")
    return lon, lat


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
