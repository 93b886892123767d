"""Small winds whose speed tells which field was read."""

from pathlib import Path

import numpy as np
import xarray as xr

from spheretrans.geometry import from_lonlat
from spheretrans.io.gridded import GriddedField, GriddedWind, open_sources, propose, survey
from spheretrans.io.nodes import describe_mesh

LON, LAT = np.arange(0, 360, 30.0), np.linspace(90, -90, 9)
HOUR, DAY = 3600, 86400
SINCE = {"units": "hours since 2020-01-01"}


def uniform(speeds, **axes):
    """u is one of the speeds everywhere, and v its negative. An axis is values and attributes."""
    u = np.multiply.outer(np.array(speeds, float), np.ones((len(LAT), len(LON))))
    dims = (*axes, "lat", "lon")
    coords = {name: (name, *axis) for name, axis in axes.items()} | {"lat": LAT, "lon": LON}
    return xr.Dataset({"u": (dims, u, {"units": "m/s"}), "v": (dims, -u, {"units": "m/s"})}, coords)


def hourly(hours):
    """The speed is the hour."""
    return uniform(hours, time=(list(hours), SINCE))


def saved(data, path="wind.nc", **options):
    data.to_netcdf(path, **options)
    return path


def series(given, end=0.0, **keys):
    return GriddedWind(given if isinstance(given, list) else [given], keys).series(end, True)


def speeds(found):
    """Of each slice, which must be uniform."""
    slices = np.array([found.read(index) for index in range(len(found.times))])
    first = slices[:, 0, 0, 0]
    np.testing.assert_allclose(slices[:, 0], first[:, None, None] + 0 * slices[:, 0])
    np.testing.assert_allclose(slices[:, 1], -slices[:, 0])
    return first.round(6).tolist()


def smooth(lon, lat):
    """A field with no symmetry that a flipped or shifted axis would keep."""
    return from_lonlat(lon, lat) @ [1.0, 2, 3]


def rotation(lon, lat):
    """u and v about a tilted axis."""
    vectors = np.cross([5.0, 3, 8], from_lonlat(lon, lat))
    ways = from_lonlat(lon + 90, 0 * lat), from_lonlat(lon, lat + 90)
    return [np.sum(vectors * way, axis=-1) for way in ways]


def smooth_dataset(shift=0.0):
    values = smooth(*np.meshgrid(LON, LAT)) + shift
    return xr.Dataset({"q": (("lat", "lon"), values)}, {"lat": LAT, "lon": LON})


def misfit(given, **keys):
    """A tracer less `smooth`, at the points of the plain grid."""
    lon, lat = (each.ravel() for each in np.meshgrid(LON, LAT[1:-1]))
    field = GriddedField(given if isinstance(given, list) else [given], keys)
    return field(from_lonlat(lon, lat)) - smooth(lon, lat)


def proposed(*paths):
    """The sections that `inspect` proposes, and its rows of findings."""
    sources = open_sources(paths)
    rows = [row for group in survey(sources) for row in group.axes]
    is_mesh = any(Path(path).is_file() and describe_mesh(path) for path in paths)
    return propose(paths, sources, is_mesh=is_mesh).sections, rows
