"""Trajectories, backward runs, dates and lengths with units, as a user asks for them."""

import datetime
import tomllib

import numpy as np
import pytest
import xarray as xr

import spheretrans as st
from spheretrans import config
from spheretrans._util import memory
from spheretrans.config import build
from spheretrans.geometry import from_lonlat
from spheretrans.model import FIELDS, FLOWS
from tests.flat import FLAT_FLOWS

RADIUS = 6_371_220
BELL = {"kind": "gaussian-bell", "radius": 2, "center": [150, 20]}


def wind(northward=0.0):
    """Eastward, speeding up from rest on 1 January by 10 degrees a day each day."""
    lon, lat, days = np.arange(0, 360, 6.0), np.arange(-90, 91, 6.0), np.arange(7)
    shape = np.cos(np.radians(lat))[:, None] * np.ones((len(days), 1, len(lon)))
    u = shape * days[:, None, None] * np.radians(10) * RADIUS / 86400
    dims = "time", "lat", "lon"
    return xr.Dataset(
        {"u": (dims, u, {"units": "m/s"}), "v": (dims, northward * shape, {"units": "m/s"})},
        {"lon": lon, "lat": lat, "time": np.datetime64("2020-01-01", "ns") + days.astype("m8[D]")},
    )


@pytest.mark.parametrize(
    ("time", "day"),
    [
        ({"end": "2 days"}, 5),
        ({"end": "-2 days", "save_every": "-12 h"}, 1),
        ({"end": "2020-01-06"}, 5),
        ({"end": "2020-01-02 12:00", "save": ["2020-01-03", "-6 h"]}, 1.5),
        ({"save": [datetime.date(2020, 1, 2), datetime.datetime(2020, 1, 3, 6)]}, 1),
        ({"end": np.datetime64("2020-01-01", "ns")}, 0),
        ({"end": np.timedelta64(-86400 * 10**9, "ns")}, 2),
        ({"end": "2020-01-04"}, 3),
    ],
)
def test_parcels_go_either_way_from_the_start(time, day):
    flow = {"source": wind(), "start": "2020-01-04"}
    paths = st.trajectories({"flow": flow, "time": time}, [[0, 40], [20, -70]])
    days = (paths.time.values - np.datetime64("2020-01-01")) / np.timedelta64(1, "D")
    assert (days[0], days[-1]) == (3, day)
    assert (np.diff(days) * (day - 3) > 0).all()
    np.testing.assert_allclose(paths.lon, 5 * (days[:, None] ** 2 - 9) + [0, 20], atol=5e-3)
    np.testing.assert_allclose(paths.lat - [[40, -70]], 0, atol=1e-3)


def test_removing_the_divergence_leaves_the_eastward_wind():
    def last(divergence):
        flow = {"source": wind(northward=10), "divergence": divergence}
        return st.trajectories({"flow": flow, "time": {"end": "2 days"}}, [0, 0]).isel(time=-1)

    assert last("keep").lat > 10
    assert last("Remove").lat.item() == pytest.approx(0, abs=1e-5)
    assert last("remove").lon.item() == pytest.approx(20, abs=1e-4)


def test_unit_vectors_and_plain_times():
    table = {"nodes": {"path": "never-read.txt"}, "flow": {"alpha_degrees": 0}, "time": {"end": -1}}
    paths = st.trajectories(table, [[1, 0, 0]])
    assert str(paths.time.values.tolist()) == "[0.0, -1.0]"
    assert paths.lon[-1].item() == pytest.approx(-np.degrees(1))


@pytest.mark.parametrize(
    ("points", "message"),
    [([[10, 100]], "longitude first"), ([[1, 1, 1]], "unit sphere"), ([1, 2, 3, 4], r"\(n, 2\)")],
)
def test_bad_points(points, message):
    with pytest.raises(st.InputError, match=message):
        st.trajectories({}, points)


def test_parcels_are_read_by_their_labels():
    paths = st.trajectories({"time": {"end": 1}}, {"lat": [48.1, 59.9], "lon": [11.6, 10.7]})
    np.testing.assert_allclose(paths.lon[0], [11.6, 10.7])
    back = st.trajectories({"time": {"end": -1}}, paths.isel(time=-1))
    np.testing.assert_allclose(back.lat[-1], [48.1, 59.9])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", FLAT_FLOWS)
def test_sections_that_are_not_used_are_ignored(kind):
    used = {"flow": {"kind": kind}, "time": {"end": -1, "save_every": 0.5}}
    unused = {
        "nodes": {"count": 10**6},
        "Method": {"kind": "none"},
        "decay": {"lifetime": 1},
        "source": {"begin": "2020-01-01"},
        "sweep": {"epsilon": [1, 2]},
        "time": used["time"] | {"integrator": "expm"},
    }
    paths = st.trajectories(used | unused, [10, 20])
    xr.testing.assert_identical(paths, st.trajectories(used, [10, 20]))
    assert list(tomllib.loads(paths.attrs["config"])) == ["flow", "time"]


def test_a_slip_or_a_sweep_of_the_flow_is_not_ignored_in_silence():
    with pytest.raises(st.InputError, match="Did you mean 'flow'"):
        st.trajectories({"flwo": {}}, [0, 0])
    with pytest.warns(UserWarning, match="flow.alpha_degrees has no effect"):
        st.trajectories({"sweep": {"flow.alpha_degrees": [0, 45]}}, [0, 0])


def spin(points):
    return np.cross([0, 0, 1.0], points)


@pytest.mark.parametrize(
    "table",
    [
        {"flow": spin, "time": {"end": 1e7}},
        {"flow": spin, "time": {"end": -1e308}},
        {"flow": spin, "time": {"end": 1e7, "save_every": 1e3}},
        {"flow": wind().isel(time=3), "time": {"end": "1e6 years", "save_every": "100 years"}},
    ],
)
def test_too_many_steps_are_refused_before_any_is_taken(table):
    with pytest.raises(st.InputError, match="steps, over the limit"):
        st.trajectories(table, [0, 0])


def test_steps_that_do_not_fit_in_the_memory_are_refused(monkeypatch):
    monkeypatch.setattr(memory, "left_in_groups", lambda: 10**8)
    with pytest.raises(st.InputError, match=r"A trajectory of .* GB of memory"):
        st.trajectories({"flow": spin, "time": {"end": 3e5}}, [0, 0])


@pytest.mark.parametrize(
    ("kind", "count", "flow"),
    [
        ("global", 256, "solid-body"),
        ("global", 400, "stationary-vortex"),
        ("global", 256, "divergent"),
        ("rbf-fd", 1500, "divergent"),
        ("semi-lagrangian", 1000, "divergent"),
        ("semi-lagrangian", 1000, "moving-vortices"),
    ],
)
def test_a_backward_run(kind, count, flow):
    nodes = {"kind": "fibonacci", "count": count}
    sections = {"nodes": nodes, "method": {"kind": kind}, "flow": {"kind": flow}, "initial": BELL}
    result = st.run(sections | {"time": {"save": [-0.5, -0.2]}})
    assert result.time.values.tolist() == [0, -0.2, -0.5]
    later = FLOWS[flow]().trace(from_lonlat(result.lon, result.lat), -0.5, 0).places
    expected = FIELDS["gaussian-bell"]((150, 20), 2)(later)
    assert abs(result.tracer[-1] - expected).max() < 3e-3
    assert result.mass[-1] == pytest.approx(result.mass[0].item(), rel=1e-3)
    if flow != "divergent":
        np.testing.assert_allclose(result.exact[-1], expected, atol=1e-12)


def test_a_backward_rotation_is_still_a_rotation():
    problem = build.discrete_problem(
        config.load({"nodes": {"count": 16}, "time": {"end": "-3 days"}})
    )
    assert type(problem.flow) is FLOWS["solid-body"]
    assert problem.unit.backward
    assert problem.unit.show(problem.end) == "-3 days"


def test_a_stored_config_repeats_a_run_to_a_date(tmp_path):
    wind().to_netcdf(tmp_path / "wind.nc")
    (tmp_path / "run.toml").write_text(
        'nodes = {kind = "fibonacci", count = 64}\ninitial = {radius = "9000 km"}\n'
        'flow = {path = "wind.nc", start = 2020-01-04}\ntime = {end = 2020-01-03T06:00:00}'
    )
    result = st.run(tmp_path / "run.toml")
    assert result.time[-1] == np.datetime64("2020-01-03T06:00")
    again = st.run(tomllib.loads(result.attrs["config"]))
    xr.testing.assert_equal(again.tracer, result.tracer)


def test_lengths_are_on_the_sphere_of_the_flow():
    sections = {"initial": {"radius": "300 km"}, "nodes": {"kind": "refined", "radius": "3e6 m"}}
    on_mars = {"flow": {"source": wind(), "radius": "3390 km"}}
    for more, radius in ({}, RADIUS), ({"flow": lambda p: p}, RADIUS), (on_mars, 3.39e6):
        loaded = config.load(sections | more)
        assert loaded.initial[0].radius == pytest.approx(3e5 / radius)
        assert loaded.nodes.radius == pytest.approx(3e6 / radius)


def test_a_constant_stays_constant():
    sections = {"nodes": {"kind": "fibonacci", "count": 36}, "method": {"degree": 0}}
    result = st.run(sections | {"initial": {"kind": "constant", "value": -2}})
    np.testing.assert_allclose(result.tracer, -2, atol=1e-10)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"time": {"end": -2, "save": [1]}}, "goes one way"),
        ({"time": {"end": 2, "save": [-1]}}, "goes one way"),
        ({"time": {"end": -2, "save": [-3]}}, "Lower end"),
        ({"time": {"end": 2, "step": -1}}, "Remove the sign"),
        ({"time": {"end": "2020-01-02"}}, "a date needs a wind"),
        ({"flow": wind(), "time": {"end": "2020-01-02", "save": ["2020-01-03"]}}, "Raise end"),
        ({"flow": wind(), "time": {"end": "2020-02-31"}}, "2020-02-31"),
        ({"flow": {"kind": "divergent", "divergence": "remove"}}, "from a file"),
        ({"flow": {"source": lambda p: p, "divergence": "remove"}}, "on a grid"),
        ({"initial": {"radius": "30000 km"}}, r"up to 20015\.777 km"),
        ({"initial": {"radius": "3 days"}}, "initial.radius: .* is not a length"),
        ({"initial": {"radius": 4}}, "initial.radius must be at most"),
        ({"flow": {"source": wind(), "radius": "-1 km"}}, "flow.radius must be above 0"),
    ],
)
def test_refusals(table, message):
    with pytest.raises(st.InputError, match=message):
        config.load(table)
