"""cartopy's projections by name, and which of them suits a region."""

from typing import Any

import numpy as np

from spheretrans.plotting._style import Region

FROM_ABOVE = ("orthographic", "stereographic")  # these have a place as their centre

# Angles are in degrees.
_TROPICS = 23.5
_WIDEST_CONE = 150  # of longitude; a wider region would be a fan in a half empty frame
_FLATTEST_CONE = 5  # the least latitude of a standard parallel; at 0 the cone is a cylinder
_CUTOFF = 80  # beyond the equator, where the cone ends


def suited_to(region: Region) -> str:
    """The name of the projection that shows it best."""
    if pole_of(region) and region.north - region.south <= 90:
        return "stereographic"
    is_on_one_side = region.south >= 0 or region.north <= 0
    is_tropical = abs(region.south + region.north) / 2 < _TROPICS
    if is_on_one_side and not is_tropical and region.east - region.west <= _WIDEST_CONE:
        return "lambert"
    return "plate-carree"


def pole_of(region: Region) -> float:
    """The latitude of its pole if it is a polar cap, and otherwise 0."""
    if not np.isclose(region.east - region.west, 360):
        return 0
    return 90 * (int(region.north == 90) - int(region.south == -90))


def projection(name: str, lon: float, lat: float, region: Region | None = None) -> Any:
    """About that longitude, and that latitude if it is seen from above. A cone fits the region."""
    from cartopy import crs

    lon = (lon + 180) % 360 - 180
    if name == "orthographic":
        return crs.Orthographic(lon, lat)
    if name == "stereographic":
        return crs.Stereographic(lat, lon)
    if name == "north-pole":
        return crs.Orthographic(0, 90)
    if name == "south-pole":
        return crs.Orthographic(0, -90)
    if name == "lambert" and region:
        side = 1 if region.south + region.north >= 0 else -1
        sixths = np.linspace(region.south, region.north, 7)[[1, 5]]
        parallels = side * np.maximum(side * sixths, _FLATTEST_CONE)
        return crs.LambertConformal(
            lon, parallels.mean(), standard_parallels=parallels.tolist(), cutoff=-side * _CUTOFF
        )
    kinds = {
        "robinson": crs.Robinson,
        "mollweide": crs.Mollweide,
        "equal-earth": crs.EqualEarth,
        "plate-carree": crs.PlateCarree,
    }
    return kinds[name](lon)
