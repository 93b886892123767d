import pickle
from functools import cache

import numpy as np
import pytest
import xarray as xr

import spheretrans as st
from spheretrans import config
from spheretrans.config import build
from spheretrans.model import FLOWS
from tests.io.gridded.winds import DAY, LON, RADIUS, wind

RUN = {
    "nodes": {"kind": "maximal-determinant", "count": 100},
    "initial": {"kind": "gaussian-bell", "radius": 1.3},
    "time": {"end": "4 days", "step": "2 h"},
}
STEADY = wind().isel(time=0, drop=True)
VARYING = wind("moving-vortices", days=range(6))


def run(folder, data, keys=None, **sections):
    files = data if isinstance(data, list) else [data]
    paths = [folder / f"{index}.nc" for index in range(len(files))]
    for each, path in zip(files, paths, strict=True):
        each.to_netcdf(path)
    return st.run(RUN | {"flow": {"kind": "file", "path": paths} | (keys or {})} | sections)


@cache
def clean():
    return st.run(RUN | {"flow": VARYING}).tracer.values


def described(data, **attributes):
    data = data.copy(deep=True)
    for name, attrs in attributes.items():
        data[name].attrs.update(attrs)
    return data


def scaled(factor, units):
    return described(VARYING * factor, u={"units": units}, v={"units": units})


def levels(name, values, **attrs):
    stack = xr.concat([VARYING * 0, VARYING], name).assign_coords({name: (name, values, attrs)})
    return described(stack, u={"units": "m/s"}, v={"units": "m/s"})


LAYOUTS = {
    "ncep": ([VARYING.u.rename("uwnd"), VARYING.v.rename("vwnd")], {}),
    "era5": (
        VARYING.rename(u="u10", v="v10", lat="latitude", lon="longitude", time="valid_time")
        .sortby("latitude", False)
        .assign_coords(number=0),
        {},
    ),
    "cmip": (described(VARYING.rename(u="ua", v="va"), time={"calendar": "360_day"}), {}),
    "capitals": (VARYING.rename(u="U", v="V", lat="Lat", lon="LON", time="Time"), {}),
    "metadata alone": (
        described(
            VARYING,
            u={"standard_name": "eastward_wind"},
            v={"standard_name": "northward_wind"},
            lat={"units": "degrees_north"},
            lon={"standard_name": "longitude"},
        ).rename(u="v", v="u", lat="b", lon="c", time="d"),
        {},
    ),
    "named": (
        VARYING.rename(u="a", v="b", lat="c", lon="d"),
        {"u": "a", "v": "b", "lat": "c", "lon": "d"},
    ),
    "centred": (VARYING.assign_coords(lon=(LON + 180) % 360 - 180).sortby("lon"), {}),
    "wrapped": (VARYING.roll(lon=50, roll_coords=True), {}),
    "seam": (wind("moving-vortices", range(6), lon=np.linspace(-180, 180, 145)), {}),
    "transposed": (VARYING.transpose("lon", "time", "lat"), {}),
    "backwards": (VARYING.isel(time=slice(None, None, -1), lon=slice(None, None, -1)), {}),
    "single precision axes": (VARYING.assign_coords(lon=LON.astype("f4")), {}),
    "radians": (VARYING.assign_coords(lon=("lon", np.radians(LON), {"units": "radians"})), {}),
    "knots": (scaled(3600 / 1852, "knots"), {}),
    "km/h": (scaled(3.6, "km h**-1"), {}),
    "units in the config": (scaled(100, "nonsense"), {"units": "cm/s"}),
    "another planet": (scaled(0.5, "meter/second"), {"radius": RADIUS / 2}),
    "levels": (levels("plev", [85000, 50000], units="Pa"), {"level": 50000}),
    "one level": (VARYING.expand_dims(level=[500.0]), {}),
    "members": (levels("number", [0, 1]), {"select": {"number": 1}}),
    "nothing at the poles": (VARYING.where(abs(VARYING.lat) < 90), {}),
    "forecast": (
        VARYING.rename(time="step").assign_coords(
            valid_time=("step", VARYING.time.values, VARYING.time.attrs),
            step=np.arange(6),
            time=((), 0, VARYING.time.attrs),
        ),
        {},
    ),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout_gives_the_clean_file_s_tracer(tmp_path, name):
    np.testing.assert_allclose(run(tmp_path, *LAYOUTS[name]).tracer, clean(), atol=1e-9)


def test_packed_integers_keep_their_precision(tmp_path):
    packed = VARYING.copy(deep=True)
    for each in packed.values():
        each.encoding = {
            "dtype": "int16",
            "scale_factor": 0.004,
            "add_offset": 3.0,
            "_FillValue": -32767,
        }
    np.testing.assert_allclose(run(tmp_path, packed).tracer, clean(), atol=1e-4)


@pytest.mark.parametrize("method", ["global", "rbf-fd", "semi-lagrangian"])
@pytest.mark.parametrize(
    "lat",
    [np.linspace(-90, 90, 73), np.degrees(np.arcsin(np.polynomial.legendre.leggauss(64)[0]))],
    ids=["regular", "gaussian"],
)
def test_solid_body_winds_over_the_poles_give_the_analytic_run(tmp_path, lat, method):
    sections = {"method": {"kind": method}, "time": {"end": "12 days", "steps": 100}}
    found, expected = run(tmp_path, wind(lat=lat), **sections), st.run(RUN | sections)
    np.testing.assert_allclose(found.tracer, expected.tracer, atol=1e-5)
    assert found.exact[-1].isnull().all()


@pytest.mark.coarse
def test_a_varying_file_reproduces_the_deformational_flow(tmp_path):
    sections = {
        "nodes": {"kind": "maximal-determinant", "count": 144},
        "time": {"end": "12 days", "save": ["6 days"], "steps": 120},
    }
    found = run(tmp_path, wind("deformational", np.linspace(0, 12, 49)), **sections)
    expected = st.run(RUN | sections | {"flow": {"kind": "deformational"}})
    np.testing.assert_allclose(found.tracer, expected.tracer, atol=1e-3)
    assert found.time[1] == np.datetime64("2020-03-02")


def test_a_later_start_in_another_calendar(tmp_path):
    speeding = wind(days=range(6)) * (1 + VARYING.time / 100)
    data = described(
        speeding,
        time={"calendar": "noleap", **VARYING.time.attrs},
        u={"units": "m/s"},
        v={"units": "m/s"},
    )
    later = run(tmp_path, data, {"start": "2020-02-26"})
    assert str(later.time.values[-1]) == "2020-03-02 00:00:00"
    np.testing.assert_allclose(
        later.tracer, run(tmp_path, data.isel(time=slice(1, None))).tracer, atol=1e-4
    )


def test_objects_and_functions_from_python():
    decoded = xr.decode_cf(VARYING)
    for flow in decoded, {"source": [decoded.u, decoded.v]}, {"kind": "file", "path": decoded}:
        np.testing.assert_allclose(st.run(RUN | {"flow": flow}).tracer, clean(), atol=1e-12)
    plain = RUN | {"time": {"end": 1, "steps": 20}}
    for kind, function in [
        ("solid-body", lambda points: np.cross([0, 1, 0], points)),
        ("deformational", FLOWS["deformational"]().velocity),
    ]:
        expected = st.run(plain | {"flow": {"kind": kind}})
        np.testing.assert_allclose(
            st.run(plain | {"flow": function}).tracer, expected.tracer, atol=1e-12
        )


def test_a_worker_gets_the_wind_without_its_file(tmp_path):
    VARYING.to_netcdf(tmp_path / "a.nc")
    problem = build.discrete_problem(config.load(RUN | {"flow": {"path": tmp_path / "a.nc"}}))
    sent, expected = pickle.dumps(problem), problem.speed_at(3.3 * DAY)
    (tmp_path / "a.nc").unlink()
    np.testing.assert_array_equal(pickle.loads(sent).speed_at(3.3 * DAY), expected)


@pytest.mark.parametrize(
    ("data", "keys", "cause"),
    [
        (
            VARYING.where((VARYING.lat != 30) | (VARYING.time < 50)),
            {},
            "missing values.*latitude 30",
        ),
        (VARYING.where(VARYING.lon != 5, -999), {}, "missing values, such as -999"),
        (VARYING.sel(lat=slice(-60, 90)), {"divergence": "remove"}, "regional. Leave the key"),
        (VARYING.sel(lon=slice(0, 350)), {}, "regional"),
        (VARYING.drop_sel(lon=[10, 12.5]), {}, "gap"),
        (VARYING.isel(time=slice(3)), {}, "4 days is longer than the data, which cover 2 days"),
        (VARYING, {"start": "2021-01-01"}, "outside the data"),
        (VARYING.isel(time=[0, 1, 1, 5]), {}, "twice"),
        (VARYING.assign_coords(time=np.arange(6)), {}, "no units"),
        (described(VARYING, time={"units": "moons since 2020-01-01"}), {}, "cannot be read"),
        (levels("level", [850, 500]), {}, r"850, 500\. Choose one with flow.level"),
        (levels("level", [850, 500]), {"level": 200}, "no value 200"),
        (VARYING, {"level": 200}, "no levels"),
        (VARYING[["u"]], {}, "nothing looks like flow.v"),
        (VARYING.assign(u10=VARYING.u), {}, "u, u10"),
        (VARYING, {"u": "uu"}, "Did you mean 'u'"),
        (scaled(1, "K"), {}, "no known unit of speed"),
        (
            [
                VARYING[["u", "v"]].isel(time=[0]),
                VARYING.isel(time=slice(1, None)).assign_coords(lon=LON + 1),
            ],
            {},
            "different grids",
        ),
        ([VARYING.u, VARYING.v[1:]], {}, "different times"),
        (VARYING.rename(lat="b", lon="c"), {}, "flow.lon"),
    ],
)
def test_what_cannot_be_used_says_why(tmp_path, data, keys, cause):
    with pytest.raises(st.InputError, match=f"0.nc.*{cause}"):
        run(tmp_path, data, keys)


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_a_file_that_was_cut_short(tmp_path, form):
    path = tmp_path / "a.nc"
    STEADY.to_netcdf(path, format=form)
    path.write_bytes(path.read_bytes()[:-9000])
    with pytest.raises(st.InputError, match="Download it again"):
        st.run(RUN | {"flow": {"path": path}})


def test_plain_times_with_a_wind_in_metres_warn(tmp_path):
    with pytest.warns(UserWarning, match='"10 days"'):
        run(tmp_path, STEADY, time={})
