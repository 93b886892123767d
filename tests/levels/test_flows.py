"""Winds and parcels in three dimensions."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as some

import spheretrans as st
from spheretrans.config import build, load
from spheretrans.geometry import angle, from_lonlat, normalize, tangents, to_lonlat
from spheretrans.model import FLOWS
from spheretrans.vertical import STANDARD
from tests.levels import air
from tests.levels.air import BOTTOM, DAY, RADIUS, TOP

H = 287 * 300 / 9.80616
P_TOP = 1e5 * np.exp(-12_000 / H)


def random_places(count, top=TOP, bottom=BOTTOM, seed=0):
    random = np.random.default_rng(seed)
    points = normalize(random.standard_normal((count, 3)))
    return np.column_stack([points, random.uniform(top, bottom, count)])


def flow_of(source, **keys):
    table = {"levels": {}, "flow": {"source": source, **keys}, "time": {"end": "1 day"}}
    return build.flow(load(table))


def test_the_standard_atmosphere_is_that_of_its_table():
    pressures = np.array([101_325, 54_019.9, 22_632.1, 5474.89, 868.019, 110.906, 3.95642])
    heights = [0, 5000, 11_000, 20_000, 32_000, 47_000, 71_000]
    assert STANDARD.height(pressures) == pytest.approx(heights, abs=1)
    assert STANDARD.density(pressures[:3]) == pytest.approx([1.225, 0.73612, 0.36392], rel=1e-4)


def hadley(lon, lat, p, t):
    z = H * np.log(1e5 / p)
    c = np.exp(z / H) * np.cos(np.pi * t / DAY) * 0.15 / 5
    v = -c * RADIUS * np.pi / 12e3 * np.cos(lat) * np.sin(5 * lat) * np.cos(np.pi * z / 12e3)
    cells = 5 * np.cos(lat) * np.cos(5 * lat) - 2 * np.sin(lat) * np.sin(5 * lat)
    return 40 * np.cos(lat), v, -p / H * c * cells * np.sin(np.pi * z / 12e3)


def deformation(lon, lat, p, t):
    tau, b = 12 * DAY, 0.2 * P_TOP
    k, omega = 10 * RADIUS / tau, 23_000 * np.pi / tau * np.cos(2 * np.pi * t / tau)
    lon = lon - 2 * np.pi * t / tau
    s = 1 + np.exp((P_TOP - 1e5) / b) - np.exp((p - 1e5) / b) - np.exp((P_TOP - p) / b)
    slope = (np.exp((P_TOP - p) / b) - np.exp((p - 1e5) / b)) / b
    u = k * np.sin(lon) ** 2 * np.sin(2 * lat) * np.cos(np.pi * t / tau)
    u += 2 * np.pi * RADIUS / tau * np.cos(lat)
    u += RADIUS * omega * np.cos(lon) * np.cos(lat) ** 2 * slope
    v = k * np.sin(2 * lon) * np.cos(lat) * np.cos(np.pi * t / tau)
    return u, v, omega * np.sin(lon) * np.cos(lat) * s


@pytest.mark.parametrize(
    ("kind", "formula"), [("hadley", hadley), ("deformational-3d", deformation)]
)
def test_a_test_flow_is_its_published_formula(kind, formula):
    places = random_places(200, P_TOP)
    lon, lat = to_lonlat(places[:, :3])
    u, v, omega = formula(np.radians(lon), np.radians(lat), places[:, 3], 1.3 * DAY)
    east = from_lonlat(lon + 90, 0)
    wind = u[:, None] * east + v[:, None] * np.cross(places[:, :3], east)
    rates = FLOWS[kind]().velocity(places, 1.3) / DAY
    assert RADIUS * rates[:, :3] == pytest.approx(wind, abs=1e-9)
    assert rates[:, 3] == pytest.approx(omega, abs=1e-11)


def test_the_deformation_takes_a_parcel_to_its_known_end():
    table = {"flow": {"kind": "deformational-3d"}, "time": {"end": "12 days"}}
    end = st.trajectories(table, [150, 0], 1e5 * np.exp(-5000 / H)).isel(time=-1, parcel=0)
    assert np.radians([end.lon, end.lat]) == pytest.approx([2.62264, -0.03982], abs=3e-5)
    assert H * np.log(1e5 / end.pressure) == pytest.approx(5004.43, abs=0.05)


def test_the_hadley_cells_bring_the_parcels_back_to_their_origins():
    flow, places = FLOWS["hadley"](), random_places(200, P_TOP)
    assert flow.trace(places, 1, 0, 1e-9).places == pytest.approx(
        flow.origins(places, 1), 1e-6, 1e-8
    )
    assert np.abs(flow.trace(places, 0.5, 0).places - places)[:, 3].max() > 20_000


@pytest.mark.parametrize("vertical", ["continuity", "file"])
@pytest.mark.parametrize("days", [2, -2])
def test_parcels_follow_a_wind_that_varies(vertical, days):
    places = random_places(100)
    places[:2, :3] = [0, 0, 1], [0, 0, -1]
    flow = {"source": air.wind([-2, -1, 0, 1, 2]), "start": "2020-01-01", "vertical": vertical}
    paths = st.trajectories(
        {"flow": flow, "time": {"end": f"{days} days"}}, places[:, :3], places[:, 3]
    )
    end = paths.isel(time=-1)
    exact = air.followed(places, 0, days * DAY, varies=True)
    assert np.abs(exact - places)[:, 3].max() > 10_000
    assert RADIUS * angle(from_lonlat(end.lon, end.lat), exact[:, :3]).max() < 3000
    assert np.abs(end.pressure - exact[:, 3]).max() < 100
    assert paths.pressure.units == "Pa"


def test_omega_from_continuity_converges():
    places = random_places(2000)
    exact = air.velocity(places)[:, 3]
    errors = []
    for step, count in (6, 7), (3, 13):
        flow = flow_of(air.wind(step=step, hpa=np.linspace(200, 1000, count)).drop_vars("omega"))
        errors.append(air.l2(flow.velocity(places, 0)[:, 3], exact))
    assert errors[1] < min(errors[0] / 3.5, 3e-3)


@settings(max_examples=6, deadline=None)
@given(seed=some.integers(0, 1000), count=some.integers(2, 7))
def test_any_wind_keeps_the_air_between_its_points_too(seed, count):
    """Noise on an uneven grid, with the lids between its levels, has no divergence anywhere."""
    random = np.random.default_rng(seed)
    hpa = 100 + np.cumsum(random.uniform(20, 120, count)).round()
    lat = np.linspace(-85, 85, 18) + random.uniform(-2, 2, 18)
    coords = {"level": ("level", hpa, {"units": "hPa"}), "lat": lat, "lon": np.arange(0, 360, 10.0)}
    noise = 10 * random.standard_normal((2, count, 18, 36))
    data = {
        name: (tuple(coords), each, {"units": "m/s"})
        for name, each in zip("uv", noise, strict=True)
    }
    top, bottom = 100 * hpa[0] + 300, 100 * hpa[-1] - 500
    table = {"levels": {"top": top, "bottom": bottom}, "flow": xr.Dataset(data, coords)}
    flow = build.flow(load(table | {"time": {"end": "1 day"}}))

    places = random_places(300, top, bottom, seed)
    places = places[np.abs(places[:, 2]) < 0.9999]
    nudges = [np.pad(1e-7 * each, [(0, 0), (0, 1)]) for each in tangents(places[:, :3])]
    terms = []
    for nudge in (*nudges, np.array([0, 0, 0, 1e-2]) + 0 * places):
        change = flow.velocity(places + nudge, 0) - flow.velocity(places - nudge, 0)
        terms.append(np.sum(change * nudge, axis=1) / np.sum(2 * nudge**2, axis=1))
    assert np.abs(np.sum(terms, axis=0)).max() < 1e-4 * np.abs(terms[2]).max()
    for lid in top, bottom:
        places[:, 3] = lid
        assert np.abs(flow.velocity(places, 0)[:, 3]).max() < 1e-12


def test_a_parcel_leaves_a_region_as_it_would_the_globe():
    cut_out = air.wind(step=2).sel(lon=slice(150, 210), lat=slice(10, 50))
    table = {"flow": cut_out, "time": {"end": "2 days", "save_every": "1 day"}}
    paths = st.trajectories(table, [[160, 30], [190, 30]], [45_000, 30_000])
    starts = np.column_stack([from_lonlat([160, 190], 30), [45_000, 30_000]])
    exact = air.followed(starts, 0, 2 * DAY)
    assert paths.pressure[-1, 0] == pytest.approx(exact[0, 3], abs=30)
    assert paths.lon[-1, 0] == pytest.approx(to_lonlat(exact[0, :3])[0], abs=0.02)
    assert np.isnan(paths.pressure[-1, 1])


def test_a_parcel_slides_along_the_lid_that_a_files_omega_takes_it_to():
    data = air.wind()
    data["omega"] = data.omega.copy(data=np.full(data.omega.shape, 0.5))
    table = {"flow": {"source": data, "omega": "omega"}, "time": {"save": ["1 day", "3 days"]}}
    paths = st.trajectories(table, [0, 0], 30_000)
    assert paths.pressure.values.ravel() == pytest.approx([30_000, 73_200, BOTTOM])
