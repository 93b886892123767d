"""`regrid` and `sample` on levels, against a bell times a raised cosine, turned by hand."""

import numpy as np
import pytest
import xarray as xr

import spheretrans as st
from tests.layered import GRAVITY, LIFETIME, NAMES, bell, layer, regional, turned

PLACES = np.array([[50.0, 20.0], [75.0, 41.0], [-150.0, -5.0]])


def test_a_grid_keeps_the_levels_and_has_the_formula_on_each():
    result = turned()
    grid = st.regrid(result, 10)
    assert grid.tracer.dims == grid.exact.dims == ("time", "species", "level", "lat", "lon")
    assert grid.column.dims == grid.deposit.dims == ("time", "species", "lat", "lon")
    for name in "level", "height", "level_bounds", "species_column_units":
        xr.testing.assert_identical(grid[name], result[name])
    last = grid.isel(time=-1)
    for name in NAMES:
        expected = layer(name, grid.level) * bell(grid.lat, grid.lon, days=1)
        one = last.sel(species=name)
        assert abs(one.exact - expected).max() < 1e-12
        assert 0 < abs(one.error).max() < 3e-3
        column = (expected * grid.level_bounds.diff("bound")).sum(["level", "bound"]) / GRAVITY
        assert abs(one.column - column).max() < 3e-3 * column.max()
        passed = np.mean([bell(20, 30, days) for days in np.arange(0.005, 1, 0.01)])
        deposit = column.sel(lat=20, lon=30) / bell(20, 30, 1) * passed / LIFETIME
        assert one.deposit.sel(lat=20, lon=30) == pytest.approx(deposit.item(), rel=0.01)


@pytest.mark.parametrize(
    "picks", [{"level": 6}, {"level": [7, 2], "time": 1}, {"level": 6, "species": 1, "time": 1}]
)
def test_picking_and_regridding_commute(picks):
    whole = st.regrid(turned(), 30).isel(picks)
    xr.testing.assert_allclose(st.regrid(turned().isel(picks), 30), whole, atol=1e-10)


def test_a_sample_has_the_levels_unless_it_is_of_the_column():
    result = turned().isel(time=-1).sel(species="high")
    sampled = st.sample(result.transpose("node", ...), PLACES)
    assert sampled.dims == ("level", "point")
    np.testing.assert_array_equal(sampled.height, result.height)
    expected = layer("high", result.level) * bell(sampled.lat, sampled.lon, days=1)
    assert abs(sampled - expected).max() < 3e-3

    column = st.sample(result, PLACES, "column")
    assert column.dims == ("point",)
    assert column.species_column_units == "ppb kg m-2"
    air = np.diff(result.level_bounds)[:, 0] / GRAVITY
    np.testing.assert_allclose(column, air @ sampled.values, atol=1e-3 * column.max().item())


def test_a_region_has_no_values_outside_on_any_level():
    sampled = st.sample(regional(), [[0, 45], [100, 45]])
    assert sampled.notnull().all(["time", "level"]).values.tolist() == [True, False]
    grid = st.regrid(regional(), 10)
    assert grid.lon[[0, -1]].values.tolist() == [-40, 40]
    assert grid.column.units == "kg m-2"
    assert grid.tracer.notnull().all()


def test_what_is_missing_is_named_with_the_fix():
    flat = st.run({"nodes": {"count": 100}, "initial": {"radius": 1.5}, "time": {"end": 1}})
    with pytest.raises(st.InputError, match=r"no column. Run with \[levels\]"):
        st.sample(flat, PLACES, "column")
    for spoilt in turned().isel(level=3, drop=True), turned().sel(level=slice(9e4, 3e4)):
        with pytest.raises(st.InputError, match="no level"):
            st.regrid(spoilt, 30)
