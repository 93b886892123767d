"""Winds on all their pressure levels, against the formulas from which the data were made."""

import numpy as np
import pytest
import xarray as xr

import spheretrans as st
from spheretrans._util import memory
from spheretrans.geometry import from_lonlat, to_lonlat
from spheretrans.io.gridded import GriddedWind
from tests.io.gridded.plain import HOUR, LAT, LON, SINCE, rotation, smooth

LEVELS = np.array([100, 200, 300, 500, 700, 850, 1000.0])  # hPa


def formulas(lon, lat, hpa, hour=0):
    """u, v and omega."""
    u, v = rotation(lon, lat)
    strength = 1 + hpa / 400 + hour / 10
    return u * strength, v * strength, smooth(lon, lat) * np.cos(hpa / 300 + hour)


def atmosphere(lon=LON, lat=LAT, hours=(0,)):
    """Positions along one axis each, or else along the same dimensions, as (dims, values)."""
    coords = {"time": ("time", list(hours), SINCE), "level": ("level", LEVELS, {"units": "hPa"})}
    data = xr.Dataset(coords=coords | {"lat": lat, "lon": lon})
    hour, hpa, lat, lon = xr.broadcast(data.time, data.level, data.lat, data.lon)
    fields = formulas(lon.values, lat.values, hpa.values, hour.values)
    standard_names = {"standard_name": "eastward_wind"}, {"standard_name": "northward_wind"}, {}
    for name, values, units, attrs in zip(
        "uvw", fields, ("m/s", "m/s", "Pa s**-1"), standard_names, strict=True
    ):
        data[name] = hour.dims, values, attrs | {"units": units}
    return data


def series(*given, end=0.0, between=None, **keys):
    wind = GriddedWind(given, {"vertical": "file"} | keys, on_levels=True)
    return wind.series(end, True, between)


def expected(found, hour=0):
    lon, lat = np.meshgrid(found.grid.lon, found.grid.lat)
    return np.array(formulas(lon, lat, found.pressures[:, None, None] / 100, hour))


def test_files_may_divide_the_data_and_have_their_own_order_and_units():
    data = atmosphere(hours=(0, 6))
    data.u.isel(level=[3, 0, 5, 1, 2, 4]).transpose("lon", "level", "time", "lat").to_netcdf("u.nc")
    data.u.isel(level=6).to_netcdf("u-1000.nc")
    data.v[:1, ::-1].to_netcdf("v-0.nc")
    data.v[1:].to_netcdf("v-6.nc")
    omega = (864 * data.w[:, 1:, ::-1]).assign_attrs(units="hPa/day").rename("wap")
    omega["level"] = "level", (100 * LEVELS[1:]).astype("f4"), {"units": "Pa"}
    omega.to_netcdf("omega.nc")
    found = series("*.nc", end=6 * HOUR)
    assert found.pressures.tolist() == (100 * LEVELS[1:]).tolist()
    for index, hour in enumerate((0, 6)):
        np.testing.assert_allclose(found.read(index), expected(found, hour), atol=1e-12)

    wind = GriddedWind(["*.nc"], {"vertical": None, "omega": None}, on_levels=True)
    assert wind.pressures.tolist() == (100 * LEVELS).tolist()
    assert wind.seconds_until("2020-01-01 03:00") == 3 * HOUR
    found = wind.series(0.0, True)
    np.testing.assert_allclose(found.read(0), expected(found)[:2], atol=1e-12)


def test_grib_among_other_kinds_of_level():
    pytest.importorskip("eccodes")
    from tests.io.gridded.test_grib import grib_wind, write_grib

    fields = grib_wind(70, typeOfLevel="heightAboveSea", level=500)
    for hpa in 850, 200, 500:
        for k, name in enumerate("uvw"):
            keys = {"shortName": name, "level": hpa}
            fields.append((keys, lambda lon, lat, k=k, hpa=hpa: formulas(lon, lat, hpa)[k]))
    found = series(write_grib("wind.grib", fields))
    assert found.pressures.tolist() == [20e3, 50e3, 85e3]
    np.testing.assert_allclose(found.read(0), expected(found), atol=1e-4)
    with pytest.raises(st.InputError, match=r"flow\.level.*add a \[levels\]"):
        GriddedWind(["wind.grib"], {})


@pytest.mark.parametrize(
    ("between", "levels"),
    [
        ((200, 700), [200, 300, 500, 700]),
        ((250, 710), [200, 300, 500, 700, 850]),
        ((400, 450), [200, 300, 500, 700]),
        ((100, 200), [100, 200, 300]),
        ((100, 1000), LEVELS.tolist()),
    ],
)
def test_only_the_levels_that_are_needed_are_read(between, levels):
    data = atmosphere()
    found = series(data.where(data.level.isin(levels)), between=100 * np.array(between))
    assert (found.pressures / 100).tolist() == levels
    np.testing.assert_allclose(found.read(0), expected(found), atol=1e-12)


def test_omega_at_other_points_than_the_wind():
    lon, lat = np.arange(0, 360, 10.0), np.arange(-85, 90, 10.0)
    found = series(atmosphere(lon, lat)[["u", "v"]], atmosphere(lon + 5, lat).w)
    np.testing.assert_allclose(found.read(0), expected(found), atol=1e-3)


def test_a_mesh():
    lon, lat = to_lonlat(st.nodes.fibonacci(800))
    found = series(atmosphere(("cell", lon), ("cell", lat)), between=(1e4, 2e4))
    np.testing.assert_allclose(found.read(0), expected(found), atol=2e-2)


@pytest.mark.parametrize("shear", [0, 0.3])
def test_a_region_has_each_level_as_alone_and_omega_fades(shear):
    lon, lat = np.meshgrid(np.arange(20, 50.0, 2), np.arange(30, 50.0, 2))
    data = atmosphere((("y", "x"), lon + shear * lat), (("y", "x"), lat))
    found = series(data)
    u, v, omega = found.read(0)
    alone = GriddedWind([data], {"level": "500 hPa"}).series(0.0, True).read(0)
    assert np.array_equal((u[3], v[3]), alone)

    points = from_lonlat(found.grid.lon, found.grid.lat[:, None])
    if shear:
        points = points @ found.coverage.frame
    exact = formulas(*to_lonlat(points), LEVELS[:, None, None])[2]
    inside = found.coverage.areas > 0
    np.testing.assert_allclose(omega[:, inside], exact[:, inside], atol=1e-4)
    assert np.array_equal(omega == 0, np.hypot(u, v) == 0) and (omega == 0).any()


@pytest.mark.parametrize("name", "uw")
def test_missing_values_are_treated_level_by_level(name):
    data = atmosphere()
    data[name][0, 5:, 2, 3] = -999
    words = f"{name} on 850 hPa at 2020.* 1 missing.*raise levels.bottom.*flow.missing"
    with pytest.raises(st.InputError, match=words):
        series(data).read(0)
    found = series(data, missing="zero")
    changed = np.abs(np.array(found.read(0)) - expected(found)) > 1e-9
    assert np.argwhere(changed).tolist() == [["uvw".index(name), level, 5, 3] for level in (5, 6)]
    assert np.abs(series(data, missing="nearest").read(0)).max() < 50


def relabelled(name, **attrs):
    return lambda data: [data.assign({name: data[name].assign_attrs(attrs)})]


def with_nominal_pressures(data):
    pressure = data.level.assign_attrs(standard_name="air_pressure").variable
    sigma = "level", LEVELS / 1000, {"long_name": "sigma"}
    return [data.assign_coords(pressure=pressure, level=sigma)]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (relabelled("level", long_name="hybrid level at midpoints"), "hybrid or sigma"),
        (with_nominal_pressures, "hybrid or sigma"),
        (relabelled("level", units="m"), "height levels"),
        (relabelled("level", units="K"), "isentropic levels"),
        (relabelled("level", units=""), "no unit of pressure"),
        (lambda data: [data.isel(level=[3])], r"only the level 500 hPa.*remove \[levels\]"),
        (lambda data: [data.isel(level=3, drop=True)], r"no pressure levels.*remove \[levels\]"),
        (lambda data: [data.u[:, :3], data.v[:, 3:], data.w], "share no pressure level"),
        (relabelled("w", units="m s-1"), "w is in 'm s-1'.*\"continuity\""),
        (relabelled("w", units=""), "w has no units"),
        (lambda data: [data[["u", "v"]]], 'needs omega.*flow.vertical = "continuity"'),
        (lambda data: [data[["u", "v"]], data.w[:, :1]], "omega is on fewer than two"),
        (lambda data: [data[["u", "v"]], atmosphere(hours=[6]).w], "omega have different times"),
        (lambda data: [data.assign(omega=data.w)], r"Name one with flow\.omega\.$"),
    ],
)
def test_refusals(change, words):
    with pytest.raises(st.InputError, match=words):
        series(*change(atmosphere()))


def test_omega_is_told_from_w_or_named():
    data = atmosphere()
    upward = (-data.w).assign_attrs(units="m/s")
    for name, keys in ("OMEGA", {}), ("sinking", {"omega": "sinking"}):
        found = series(data.assign({name: data.w, "w": upward}), **keys)
        np.testing.assert_allclose(found.read(0), expected(found), atol=1e-12)


def test_the_choice_of_a_level_mentions_levels_only_for_pressures():
    data = atmosphere()
    for given in [data], [data.isel(level=0), data.isel(level=1)]:
        with pytest.raises(st.InputError, match=r"flow\.level.*add a \[levels\] section"):
            GriddedWind(given, {})
    with pytest.raises(st.InputError, match=r"flow\.level = \.\.\.$"):
        GriddedWind(relabelled("level", units="m")(data), {})


def test_the_memory_counts_the_levels(monkeypatch):
    data = atmosphere(hours=(0, 6))
    monkeypatch.setattr(memory, "_ALWAYS_FITS", 0)
    monkeypatch.setattr(memory, "available", lambda: 2500 * 7 * 12)
    series(data.isel(time=[0]))
    series(data, end=HOUR, between=(2e4, 7e4))
    with pytest.raises(st.InputError, match=r"84 points and 7 levels.*levels\.top"):
        series(data, end=HOUR)
