"""A result at any points."""

import numpy as np
import pytest
import xarray as xr

import spheretrans as st
from spheretrans.geometry import from_lonlat

BELL = {"kind": "gaussian-bell", "center": [40, 20], "radius": 1.2}
TABLE = {"nodes": {"kind": "fibonacci", "count": 600}, "flow": {"alpha_degrees": 0}}
PLACES = np.random.default_rng(0).uniform([-180, -90], [180, 90], (200, 2))


def bell(turn):
    cosines = from_lonlat(*PLACES.T) @ from_lonlat(40 + turn, 20)
    return np.exp(-((2.25 * np.arccos(cosines) / 1.2) ** 2))


@pytest.mark.parametrize(
    ("method", "tolerance"),
    [
        ({}, 1e-8),
        ({"kind": "rbf-fd"}, 3e-3),
        ({"kind": "semi-lagrangian"}, 1e-4),
        ({"kind": "semi-lagrangian", "interpolation": "global"}, 1e-6),
    ],
)
def test_it_is_as_accurate_as_the_run(method, tolerance):
    result = st.run(TABLE | {"method": method, "initial": BELL, "time": {"end": "1 day"}})
    sampled = st.sample(result, PLACES)
    assert sampled.dims == ("time", "point")
    np.testing.assert_allclose(sampled, [bell(0), bell(30)], atol=tolerance)
    np.testing.assert_array_equal(sampled.time, result.time)
    np.testing.assert_allclose(np.column_stack([sampled.lon, sampled.lat]), PLACES)


def test_species_times_files_and_forms_of_points(tmp_path):
    initial = [BELL | {"name": "ash"}, {"kind": "constant", "value": 3}]
    method = {"kind": "semi-lagrangian"}
    result = st.run(TABLE | {"method": method, "initial": initial, "time": {"end": "1 day"}})
    whole = st.sample(result, PLACES)
    assert whole.dims == ("time", "species", "point")
    np.testing.assert_allclose(whole.sel(species="constant"), 3)
    result.to_netcdf(tmp_path / "run.nc")
    xr.testing.assert_allclose(st.sample(tmp_path / "run.nc", from_lonlat(*PLACES.T)), whole)
    picked = st.sample(result.isel(time=1, species=0), {"lat": PLACES[:, 1], "lon": PLACES[:, 0]})
    xr.testing.assert_allclose(picked, whole.isel(time=1, species=0))
    assert st.sample(result, PLACES[0]).shape == (2, 2, 1)
    assert st.sample(result, PLACES[:0]).shape == (2, 2, 0)

    grid = st.regrid(result, 30)
    on_grid = st.sample(result, [[lon, 30] for lon in grid.lon.values])
    np.testing.assert_allclose(on_grid, grid.tracer.sel(lat=30), atol=1e-12)
    with pytest.raises(st.InputError, match="on a grid already"):
        st.sample(grid, PLACES)
    with pytest.raises(st.InputError, match="latitude"):
        st.sample(result, [[20, 100]])


def test_regrid_has_the_formula_on_nodes_of_the_users_own(tmp_path):
    st.nodes.write(tmp_path / "nodes.txt", st.nodes.fibonacci(100))
    for nodes in {"path": tmp_path / "nodes.txt"}, st.nodes.fibonacci(100):
        table = {"nodes": nodes, "initial": BELL | {"center": [60, 30]}, "time": {"end": 0}}
        assert st.regrid(st.run(table), 30).exact.sel(lon=60, lat=30) == pytest.approx(1, abs=1e-14)
