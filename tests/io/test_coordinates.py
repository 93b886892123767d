"""Gridded data and meshes agree on what the units of an angle mean."""

import numpy as np
import pytest
import xarray as xr

import spheretrans as st
from spheretrans.geometry import from_lonlat
from tests.io.gridded.plain import LAT, LON, misfit, smooth

# The units of a longitude and a latitude, and how many of each a degree east or north is.
UNITS = [
    ("degrees_east", "degrees_north", 1, 1),
    ("degreeE", "degreeN", 1, 1),
    ("Degrees East", "Degrees North", 1, 1),
    ("degrees_west", "degrees_north", -1, 1),
    ("degree_W", "degree_N", -1, 1),
    ("degreesW", "degreesN", -1, 1),
    ("degreesw", "degreesn", -1, 1),
    ("radians", "rad", np.pi / 180, np.pi / 180),
    ("degrees (west negative)", "degrees", 1, 1),
    ("deg W", "deg N", -1, 1),
]
SOUTHWARD = ("degrees_east", "degrees_south", 1, -1)


@pytest.mark.parametrize(("lon_units", "lat_units", "east", "north"), [*UNITS, SOUTHWARD])
def test_the_axes_of_a_grid(lon_units, lat_units, east, north):
    axes = {
        "x": ("x", east * LON, {"units": lon_units, "axis": "X"}),
        "y": ("y", north * LAT, {"units": lat_units, "axis": "Y"}),
    }
    data = xr.Dataset({"q": (("y", "x"), smooth(*np.meshgrid(LON, LAT)))}, axes)
    np.testing.assert_allclose(misfit(data), 0, atol=1e-9)


@pytest.mark.parametrize(("lon_units", "lat_units", "east", "north"), UNITS)
def test_the_corners_of_a_mesh(tmp_path, lon_units, lat_units, east, north):
    lon, lat = np.array([10.0, 100, 250]), np.array([5.0, -40, 70])
    mesh = {
        "mesh": ((), 0, {"cf_role": "mesh_topology", "node_coordinates": "mesh_x mesh_y"}),
        "mesh_x": ("node", east * lon, {"units": lon_units}),
        "mesh_y": ("node", north * lat, {"units": lat_units}),
    }
    xr.Dataset(mesh).to_netcdf(tmp_path / "mesh.nc")
    nodes = st.nodes.read(tmp_path / "mesh.nc")
    np.testing.assert_allclose(nodes, from_lonlat(lon, lat), atol=1e-12)
