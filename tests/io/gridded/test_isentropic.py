"""A level in kelvin, against an atmosphere whose surfaces are known in closed form.

Its temperature is T = T0 (p / 1000 hPa)^a + c (p / 1000 hPa)^(2/7), so that theta = c + T0 (p /
1000 hPa)^(a - 2/7). That is no straight line in log theta and log p, but it can be inverted.
"""

import tomllib

import numpy as np
import pytest
import xarray as xr

import spheretrans as st
from spheretrans._util.errors import InputError
from spheretrans.geometry import from_lonlat
from spheretrans.io.gridded import GriddedField, GriddedWind

LON, LAT = np.arange(0, 360, 20.0), np.linspace(-80, 80, 9)
EXPONENT, OFFSET = 0.03, 60.0


def ground_temperature(data):
    lon, lat = np.radians(data.lon), np.radians(data.lat)
    return 220 + 20 * np.cos(lat) * np.sin(lon + data.time / 12) + 10 * np.sin(lat)


def wind_at(data, pressure):
    lon, lat, height = np.radians(data.lon), np.radians(data.lat), np.log(1000 / pressure)
    return 20 * np.cos(lat) * np.sin(height) + np.cos(lon), 3 * np.cos(lat + lon) * height


def atmosphere(count=25, hours=(0,)):
    data = xr.Dataset(
        coords={
            "time": ("time", np.array(hours, float), {"units": "hours since 2020-01-01"}),
            "level": ("level", np.geomspace(1000, 10, count), {"units": "hPa"}),
            "lat": LAT,
            "lon": LON,
        }
    )
    ratio = data.level / 1000
    t = ground_temperature(data) * ratio**EXPONENT + OFFSET * ratio ** (2 / 7)
    u, v = wind_at(data, data.level)
    for name, values, units in (("t", t, "K"), ("u", u, "m/s"), ("v", v, "m/s")):
        whole = values.broadcast_like(t).transpose("time", "level", "lat", "lon")
        data[name] = whole.dims, whole.values.copy(), {"units": units}
    return data


def exact(data, theta=475):
    pressure = 1000 * ((theta - OFFSET) / ground_temperature(data)) ** (1 / (EXPONENT - 2 / 7))
    return np.stack([each.transpose("time", "lat", "lon") for each in wind_at(data, pressure)], 1)


def read(*given, end=0.0, **keys):
    series = GriddedWind(given, {"level": "475 K"} | keys).series(end, True)
    return np.array([series.read(index) for index in range(len(series.times))])


def test_the_wind_converges_at_second_order_at_every_time():
    counts = np.array([11, 21, 41])
    errors = []
    for count in counts:
        data = atmosphere(count, hours=(0, 12))
        errors.append(np.sqrt(np.mean((read(data, end=43200) - exact(data)) ** 2)))
    assert np.polyfit(np.log(counts - 1), np.log(errors), 1)[0] == pytest.approx(-2, abs=0.2)
    assert errors[-1] < 1e-2


def test_files_may_divide_the_data_and_have_their_own_order_and_units():
    data = atmosphere(9, hours=(0, 6))
    data[["u", "v"]].isel(level=[3, 8, 0, 5, 1, 7, 2, 4]).to_netcdf("wind.nc")
    data[["u", "v"]].isel(level=6).to_netcdf("wind-6.nc")
    air = (data.t - 273.15).assign_attrs(units="degC").rename("air")[:, ::-1, ::-1]
    air["level"] = "level", (100 * air.level.values).astype("f4"), {"units": "Pa"}
    air[:1].to_netcdf("air-0.nc")
    air[1:].to_netcdf("air-1.nc")
    for level in ("475 K", "700 K"):
        expected = read(data, end=21600, level=level)
        assert read("*.nc", end=21600, level=level) == pytest.approx(expected, abs=1e-3)


def test_the_uppermost_crossing_is_taken():
    data = atmosphere(5)
    theta = np.array([300, 340, 320, 400, 600])
    data["t"][:] = (theta * (data.level.values / 1000) ** (2 / 7))[:, None, None]
    data["u"][:] = np.arange(5.0)[:, None, None]
    assert read(data, level="330 K")[0, 0] == pytest.approx(2 + np.log(33 / 32) / np.log(40 / 32))
    assert read(data, level="300 K")[0, 0] == pytest.approx(0)


def test_isentropic_levels_are_picked_and_come_before_pressures():
    data = atmosphere(3)
    own = data[["u", "v"]].assign_coords(level=("level", [350, 475, 600], {"units": "K"}))
    assert np.array_equal(read(data, own)[0, 0], data.u[0, 1])
    with pytest.raises(InputError, match=r"no value '400 K'. Choose from: 350, 475, 600 K"):
        read(own, level="400 K")


def test_a_surface_beyond_the_data_is_refused_or_filled():
    data = atmosphere()
    theta = data.t * (1000 / data.level) ** (2 / 7)
    cover = f"cover {np.ceil(theta[0, 0].max().item()):g} to {int(theta[0, -1].min())} K"
    under = theta[0, 0].values > 290
    with pytest.raises(InputError, match=f"ground.*2020-01-01.* {under.sum()} of 162 .*{cover}"):
        read(data, level="290 K")
    with pytest.raises(InputError, match=f"leaves the top.*%.*longitude.*{cover}"):
        read(data, level="780 K")
    with pytest.raises(InputError, match="100%"):
        read(data, level="2000 K", missing="nearest")
    with pytest.warns(UserWarning, match="ground.*filled") as caught:
        u = read(data, level="290 K", missing="zero")[0, 0]
    assert len(caught) == 1
    assert np.array_equal(u == 0, under)
    with pytest.warns(UserWarning, match="top.*filled"):
        assert np.isfinite(read(data, level="780 K", missing="nearest")).all()


@pytest.mark.parametrize(("name", "mark"), [("t", np.nan), ("u", np.nan), ("v", -999)])
def test_missing_values_matter_only_beside_the_surface(name, mark):
    data = atmosphere()
    whole = read(data)
    data[name][0, :4, 2, 3] = mark
    assert np.array_equal(read(data), whole)
    data[name][0, :20, 2, 3] = mark
    with pytest.raises(InputError, match=r"1 of 162 points .* longitude 60, latitude -40"):
        read(data)


def relabelled(name, **attrs):
    return lambda data: [data.assign({name: data[name].assign_attrs(attrs)})]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (relabelled("level", long_name="hybrid level at midpoints"), "hybrid or sigma"),
        (relabelled("level", formula_terms="sigma: level ps: ps"), "hybrid or sigma"),
        (relabelled("level", units="m"), "height levels"),
        (relabelled("level", units=""), "no unit of pressure"),
        (relabelled("t", units="degC"), "which no air is"),
        (relabelled("t", units="degF"), "is in 'degF'"),
        (relabelled("t", long_name="Potential temperature"), "air temperature itself"),
        (lambda data: [data[["u", "v"]]], "needs a temperature.*flow.path.*flow.temperature"),
        (lambda data: [data.isel(level=[2])], "fewer than two"),
        (lambda data: [data.assign(ta=data.t)], "Name one with flow.temperature"),
        (lambda data: [data[["u", "v"]], data.t.assign_coords(lon=LON + 1)], "different grids"),
        (lambda data: [data[["u", "v"]], atmosphere(5, [6]).t], "u and t have different times"),
    ],
)
def test_refusals(change, words):
    with pytest.raises(InputError, match=words):
        read(*change(atmosphere(5)))


def test_a_regional_tracer_on_the_surface():
    data = atmosphere(81).isel(lon=slice(2, 9), lat=slice(1, 7))
    field = GriddedField([data], {"level": "475 K", "variable": "v"})
    points = from_lonlat(*np.meshgrid(data.lon, data.lat))[1:-1, 1:-1].reshape(-1, 3)
    assert field(points) == pytest.approx(exact(data)[0, 1, 1:-1, 1:-1].ravel(), abs=1e-3)


def test_the_named_temperature_is_stored_and_changes_the_answer():
    data = atmosphere()
    data.assign(warm=(data.t + 5).assign_attrs(units="K")).to_netcdf("air.nc")
    flow = {"path": "air.nc", "level": "475 K", "temperature": "warm"}
    config = {"flow": flow, "time": {"end": "1 day"}}
    points = [[10.0, 20.0], [200.0, -50.0]]
    warm = st.trajectories(config, points)
    assert st.trajectories(tomllib.loads(warm.attrs["config"]), points).equals(warm)
    del flow["temperature"]
    assert not st.trajectories(config, points).equals(warm)
    flow |= {"level": "500 hPa", "temperature": "t"}
    with pytest.raises(InputError, match="temperature is for a level such as"):
        st.trajectories(config, points)
