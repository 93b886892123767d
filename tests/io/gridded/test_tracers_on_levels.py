"""Tracers on pressure levels, against formulas and against their levels read one at a time."""

import numpy as np
import pytest
import xarray as xr

import spheretrans as st
from spheretrans.geometry import from_lonlat, to_lonlat
from spheretrans.io.gridded import GriddedField
from spheretrans.vertical import on_pressures
from tests.io.gridded.plain import SINCE, smooth

LON, LAT = np.arange(0, 360, 10.0), np.linspace(90, -90, 19)
LEVELS = np.array([500, 100, 1000, 300, 850, 200, 700.0])  # hPa
POINTS = st.nodes.fibonacci(300)


def cubic(hpa):
    return 1 + hpa / 500 + (hpa / 800) ** 3


def tracer(profile=cubic, levels=LEVELS, lon=LON, lat=LAT):
    values = np.multiply.outer(5 + smooth(*np.meshgrid(lon, lat)), profile(levels))
    coords = {"lat": lat, "lon": lon, "level": ("level", levels, {"units": "mbar"})}
    return xr.DataArray(values, coords, name="q")


def field(*given, **keys):
    return GriddedField(given, keys, "initial", on_levels=True)


def test_a_cubic_is_kept_between_the_levels_and_held_beyond_them():
    data = tracer()
    data[..., :4].to_netcdf("a.nc")
    data[..., 4:].T.to_netcdf("b.nc")
    found = field("*.nc")
    assert found.has_levels and found.pressures.tolist() == sorted(100 * LEVELS)
    hpa = np.random.default_rng(0).uniform(20, 1100, len(POINTS))
    exact = (5 + smooth(*to_lonlat(POINTS))) * cubic(np.clip(hpa, 100, 1000))
    np.testing.assert_allclose(found(np.c_[POINTS, 100 * hpa]), exact, rtol=3e-3)


def test_the_error_falls_at_fourth_order():
    counts = np.array([8, 16, 32])
    places = on_pressures(from_lonlat([20.0], [10.0]), np.linspace(1e4, 1e5, 500))
    errors = []
    for count in counts:
        data = tracer(lambda hpa: np.sin(hpa / 200), np.linspace(100, 1000, count + 1))
        exact = (5 + smooth(20, 10)) * np.sin(places[:, 3] / 2e4)
        errors.append(np.abs(field(data)(places) - exact).max())
    assert np.polyfit(np.log(counts), np.log(errors), 1)[0] == pytest.approx(-4, abs=0.3)
    assert errors[-1] < 2e-4


@pytest.mark.parametrize("count", [2, 3, 7])
@pytest.mark.parametrize("columns", [slice(None), slice(3, 15)])
def test_a_level_has_exactly_its_own_values(count, columns):
    data = tracer(levels=LEVELS[:count])[2:-2, columns]
    for hpa in LEVELS[:count]:
        alone = field(data, level=f"{hpa} hPa")
        assert not alone.has_levels
        places = on_pressures(POINTS, np.array([100 * hpa]))
        np.testing.assert_allclose(field(data)(places), alone(POINTS), rtol=1e-14)


def test_a_sharp_layer_stays_in_range_and_has_the_integral_of_its_values():
    found = field(tracer(lambda hpa: 1.0 * (hpa == 300)))
    middles = np.linspace(5e3, 8e4, 401)[1::2]
    values = found(on_pressures(POINTS, middles))
    assert values.min() == 0
    assert found.integral_between(5e3, 8e4) == pytest.approx(4 * np.pi * values.mean(), rel=2e-3)


def test_the_integral_and_the_view_from_above():
    found = field(tracer())
    primitive = np.polynomial.Polynomial([1, 1 / 500, 0, 800.0**-3]).integ()
    mean = (primitive(900) - primitive(250)) / 650
    assert found.integral_between(25e3, 90e3) == pytest.approx(20 * np.pi * mean)
    above = found.from_above()
    flat = field(tracer()[..., 0] / cubic(500) * np.sqrt(np.mean(cubic(LEVELS) ** 2)))
    assert found.has_levels and not above.has_levels and not flat.has_levels
    np.testing.assert_allclose(above(POINTS), flat(POINTS))
    np.testing.assert_allclose(above.peak(), flat.peak())
    assert above.mean_magnitude() == pytest.approx(flat.mean_magnitude())
    assert found.fingerprint() != field(tracer(lambda hpa: cubic(LEVELS), LEVELS + 1)).fingerprint()


def test_a_result_on_nodes_is_a_start():
    pressures = np.linspace(1e4, 1e5, 15)[1::2]  # which no six digits give
    values = np.random.default_rng(0).random((2, 7, len(POINTS)))
    lon, lat = to_lonlat(POINTS)
    coords = {
        "time": ("time", [0, 6], SINCE),
        "level": ("level", pressures, {"units": "Pa", "standard_name": "air_pressure"}),
        "height": ("level", 1e4 - pressures / 10, {"units": "m", "positive": "up"}),
        "lon": ("node", lon),
        "lat": ("node", lat),
    }
    variables = {
        "tracer": (("time", "level", "node"), values),
        "column": (("time", "node"), values.sum(axis=1)),
    }
    xr.Dataset(variables, coords).to_netcdf("result.nc")
    found = field("result.nc", select={"time": 6})
    np.testing.assert_allclose(found(on_pressures(POINTS, pressures)), values[1].ravel(), atol=1e-9)
    assert not field("result.nc", variable="column", select={"time": 6}).has_levels


def test_what_stays_horizontal_and_what_is_refused():
    data = tracer()
    assert not field(data, select={"level": 500}).has_levels
    assert not field(data[..., :1]).has_levels
    assert not field(data[..., 0].drop_vars("level")).has_levels
    with pytest.raises(st.InputError, match=r"initial\.level"):
        GriddedField([data], {})
    data[4, 5, 2] = np.nan
    with pytest.raises(st.InputError, match=r"q on 1000 hPa has 1 missing.*initial\.missing"):
        field(data)
    assert field(data, missing="zero")(np.c_[from_lonlat([50.0], [50.0]), 1e5]) < 1e-9
    data.level.attrs["long_name"] = "hybrid level"
    with pytest.raises(st.InputError, match="q is on a model's hybrid or sigma levels"):
        field(data[..., :4], data[..., 4:])
