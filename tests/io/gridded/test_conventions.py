"""The rarer parts of the CF conventions: positions, groups, meridians and calendars."""

import netCDF4
import numpy as np
import pytest
import xarray as xr

import spheretrans as st
from spheretrans.geometry import from_lonlat, rotate, to_lonlat
from tests.io.gridded.plain import (
    DAY,
    HOUR,
    LAT,
    LON,
    hourly,
    misfit,
    proposed,
    rotation,
    saved,
    series,
    smooth,
    smooth_dataset,
    speeds,
    uniform,
)

EAST, NORTH = {"units": "degrees_east"}, {"units": "degrees_north"}


def in_every_form(path):
    return path, xr.load_dataset(path), xr.load_dataset(path, decode_cf=False)


def displaced_pole():
    """Its axes look geographic, and the true positions are turned by 30 degrees."""
    x, y = np.arange(0, 360, 12.0), np.arange(-84, 90, 12.0)
    grid = from_lonlat(*np.meshgrid(x, y))
    lon, lat = to_lonlat(rotate(grid.reshape(-1, 3), np.array([0.6, 0.8, 0]), 0.5))
    lon, lat = lon.reshape(grid.shape[:2]), lat.reshape(grid.shape[:2])
    dims = ("yh", "xh")
    return xr.Dataset(
        {"q": (dims, smooth(lon, lat))},
        {
            "xh": ("xh", x, EAST | {"standard_name": "longitude"}),
            "yh": ("yh", y, NORTH | {"standard_name": "latitude"}),
            "geolon": (dims, lon, EAST),
            "geolat": (dims, lat, NORTH),
        },
    )


def test_named_positions_win_over_axes_that_stand_in():
    for given in in_every_form(saved(displaced_pole())):
        assert np.abs(misfit(given)).max() < 0.02
    assert np.abs(misfit("wind.nc", lon="xh", lat="yh")).max() > 1


@pytest.mark.full
def test_a_wind_on_a_cubed_sphere():
    a, b = np.meshgrid(*2 * [np.tan(np.pi * (np.arange(12) - 5.5) / 24)])
    one = np.ones_like(a)
    faces = [(one, a, b), (-a, one, b), (-one, -a, b), (a, -one, b), (-b, a, one), (b, a, -one)]
    points = np.moveaxis(np.array(faces), 1, -1)
    lon, lat = to_lonlat(points / np.linalg.norm(points, axis=-1, keepdims=True))
    dims = ("face", "y", "x")
    fields = zip("uv", rotation(lon, lat), strict=True)
    data = xr.Dataset(
        {name: (dims, values, {"units": "m/s"}) for name, values in fields},
        {
            "x": ("x", lon[0, 6], EAST),
            "y": ("y", lat[0, :, 6], NORTH),
            "lons": (dims, lon, EAST),
            "lats": (dims, lat, NORTH),
        },
    )
    for given in saved(data), data:
        found = series(given)
        expected = rotation(*np.meshgrid(found.grid.lon, found.grid.lat))
        np.testing.assert_allclose(found.read(0), expected, atol=0.02)


def test_true_positions_that_are_not_named_bring_advice():
    data = displaced_pole().reset_coords()
    with pytest.warns(UserWarning, match='initial.lon = "geolon" and initial.lat = "geolat"'):
        misfit(data, variable="q")
    assert np.abs(misfit(data, variable="q", lon="geolon", lat="geolat")).max() < 0.02


def test_named_positions_in_the_file_of_the_grid():
    data = displaced_pole().reset_coords()
    output = saved(data.q.assign_attrs(coordinates="geolon geolat"), "output.nc")
    with pytest.warns(UserWarning, match="geolat and geolon.*add the file"):
        misfit(output)
    assert np.abs(misfit([output, saved(data.drop_vars("q"))], variable="q")).max() < 0.02


@pytest.mark.filterwarnings("error")
def test_other_longitudes_leave_the_axes_alone():
    data = smooth_dataset().expand_dims("time")
    copies = {"old_lon": ("lon", LON + 30, EAST), "old_lat": ("lat", -LAT, NORTH)}
    track = {"sun_lon": ("time", [10], EAST), "sun_lat": ("time", [20], NORTH)}
    data = data.assign_coords(lon=("lon", LON, EAST), lat=("lat", LAT, NORTH))
    for more in copies, track:
        np.testing.assert_allclose(misfit(data.assign_coords(more)), 0, atol=1e-12)
    below = data.drop_vars(["lon", "lat"]).assign_coords(track)
    path = in_groups(**{"/": data.drop_vars("q"), "air": below})
    np.testing.assert_allclose(misfit(path), 0, atol=1e-12)


def in_groups(**groups):
    for rank, (group, data) in enumerate(groups.items()):
        saved(data, group=group, mode="a" if rank else "w")
    return "wind.nc"


def test_the_same_names_in_two_groups():
    path = in_groups(control=uniform(3), perturbed=uniform(4))
    tree = xr.DataTree.from_dict({"control": uniform(3), "perturbed": uniform(4)})
    for given in path, tree:
        with pytest.raises(st.InputError, match="values of group: control, perturbed"):
            series(given)
        for keys in (
            {"select": {"group": "/perturbed"}},
            {"u": "perturbed/u"},
            {"u": "/perturbed/u"},
        ):
            assert speeds(series(given, **keys)) == [4]
    with pytest.raises(st.InputError, match="Did you mean '/control/u'"):
        series(path, u="/contol/u")
    sections, rows = proposed(path)
    assert sections["flow"]["select"] == {"group": "control"} and ("group", "perturbed") in rows


def test_groups_may_follow_each_other_in_time():
    path = in_groups(first=hourly([0, 6]), second=hourly([12, 18]))
    assert speeds(series(path, 18 * HOUR)) == [0, 6, 12, 18]


def test_a_group_s_own_axes_come_before_those_above_it():
    above = xr.Dataset(coords={"lat": ("lat", -LAT, NORTH), "lon": ("lon", LON + 30, EAST)})
    own = smooth_dataset().rename_vars(lat="lats", lon="lons").drop_indexes(["lats", "lons"])
    path = in_groups(**{"/": above, "air": own.reset_coords()})
    np.testing.assert_allclose(misfit(path, variable="q"), 0, atol=1e-12)


@pytest.mark.parametrize("coordinates", ["/geo/lon /geo/lat", "../../geo/lon ../../geo/lat"])
def test_coordinates_given_by_paths(coordinates):
    lon, lat = np.meshgrid(LON, LAT)
    with netCDF4.Dataset("a.nc", "w") as file:
        file.createDimension("y", len(LAT))
        file.createDimension("x", len(LON))
        held = {"geo/lon": lon, "geo/lat": lat, "air/lon": lon + 30, "air/lat": -lat}
        for name, values in (held | {"air/low/q": smooth(lon, lat)}).items():
            file.createVariable(name, "f8", ("y", "x"))[:] = values
        file["air/low/q"].coordinates = coordinates
    np.testing.assert_allclose(misfit("a.nc"), 0, atol=1e-12)


def test_axes_in_a_group_beside_the_data():
    with netCDF4.Dataset("a.nc", "w") as file:
        for name, values in ("lat", LAT), ("lon", LON):
            file.createDimension(name, len(values))
            file.createVariable(f"axes/{name}", "f8", name)[:] = values
        file.createVariable("air/q", "f8", ("lat", "lon"))[:] = smooth_dataset().q
    np.testing.assert_allclose(misfit("a.nc"), 0, atol=1e-12)


def with_meridian(pointer="crs", **attrs):
    """The longitudes count from 17.5 degrees west."""
    data = smooth_dataset().assign_coords(lon=LON + 17.5)
    data["crs"] = (), 0, {"grid_mapping_name": "latitude_longitude"} | attrs
    data.q.attrs["grid_mapping"] = pointer
    return data


@pytest.mark.parametrize("pointer", ["crs", "crs: lat lon"])
def test_a_prime_meridian(pointer):
    path = saved(with_meridian(pointer, longitude_of_prime_meridian=-17.5))
    for given in *in_every_form(path), xr.load_dataset(path, decode_coords="all"):
        np.testing.assert_allclose(misfit(given), 0, atol=1e-9)


def test_a_prime_meridian_with_only_a_name_is_refused():
    for attrs in {"prime_meridian_name": "Ferro"}, {"crs_wkt": 'GEOGCS[PRIMEM["Ferro",-17.5]]'}:
        with pytest.raises(st.InputError, match=r"'Ferro'.*longitude_of_prime_meridian"):
            misfit(with_meridian(**attrs))
    greenwich = with_meridian(crs_wkt='GEOGCS[PRIMEM["Greenwich",0]]').assign_coords(lon=LON)
    np.testing.assert_allclose(misfit(greenwich), 0, atol=1e-12)


PALEO = [34, 31, 32, 30, 29, 27, 28, 28, 28, 32, 32, 34]  # the example in the conventions


def daily(days, since, **attrs):
    """The speed is the number of days."""
    return uniform(days, time=(days, {"units": f"days since {since}"} | attrs))


def test_month_lengths_of_a_known_calendar():
    for given in in_every_form(saved(daily([0, 1, 2, 3], "2001-02-28", month_lengths=[30] * 12))):
        found = series(given, start="2001-02-30")
        assert found.epoch == ("2001-02-30 00:00:00", "360_day")
        assert speeds(found)[list(found.times).index(0)] == 2
    with pytest.raises(st.InputError, match="not those of its calendar"):
        series(daily([0, 1], "2001-01-01", month_lengths=PALEO, calendar="noleap"))
    with pytest.raises(st.InputError, match="twelve whole numbers"):
        series(daily([0, 1], "2001-01-01", month_lengths=[30] * 11))


def test_a_calendar_of_its_own():
    attrs = {"calendar": "126 kyr B.P.", "month_lengths": PALEO, "leap_year": 5, "leap_month": 1}
    january = saved(daily([32, 33, 34], "0001-01-01", **attrs), "january.nc")
    february = saved(daily([0, 1], "0001-02-01", **attrs), "february.nc")
    found = series([february, january], 3 * DAY, start="0001-01-34")
    assert (list(found.times / DAY), speeds(found)) == ([-1, 0, 1, 2, 3], [32, 33, 34, 0, 1])
    assert found.epoch is None
    later = daily([365, 366, 4 * 365 + 1], "0001-01-01", **attrs)
    for date, days in ("0001-12-34", 365), ("0002-01-01", 366), ("0005-01-01", 4 * 365 + 1):
        assert misfit(later.u, select={"time": date})[0] - misfit(0 * later.u[0])[
            0
        ] == pytest.approx(days)
    with pytest.raises(st.InputError, match="its months have 34, 31"):
        series(january, start="0002-01-35")


def test_a_climatology_in_a_calendar_of_its_own():
    months = list(range(12))
    time = months, {"units": "months since 0001-01-01", "month_lengths": PALEO}
    found = series(uniform(months, time=time), 70 * DAY, repeat="1 year", start="0007-12-01")
    start = list(found.times).index(0)
    assert list(found.times / DAY)[start : start + 4] == [0, 34, 68, 99]
    assert speeds(found)[start : start + 4] == [11, 0, 1, 2]


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    ("units", "first", "hour"),
    [("days since 1900-01-01", 43829, 1 / 24), ("seconds since 1970-01-01", 1577836800, 3600)],
)
def test_single_precision_times_keep_the_hour(units, first, hour):
    hours = np.arange(1, 6)
    path = saved(uniform(hours, time=(np.float32(first + hour * hours), {"units": units})))
    for given in in_every_form(path):
        found = series(given, 4 * HOUR)
        assert found.epoch[0] == "2020-01-01 01:00:00"
        np.testing.assert_allclose(found.times, HOUR * np.arange(5), atol=1e-3)
        assert speeds(series(given, select={"time": "2020-01-01 02:00"})) == [2]


def test_single_precision_times_that_cannot_be_mended():
    def with_times(values, units):
        return uniform(np.arange(len(values)), time=(np.float32(values), {"units": units}))

    with pytest.warns(UserWarning, match="may be off by 169 s"):
        series(with_times(43829 + np.arange(6) * 7 / 1440, "days since 1900-01-01"))
    with pytest.raises(st.InputError, match="single precision"):
        series(with_times([20200101, 20200103], "day as %Y%m%d.%f"))
