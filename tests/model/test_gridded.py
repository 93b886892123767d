import pickle

import numpy as np
import pytest
from scipy.special import roots_legendre

import spheretrans as st
from spheretrans._util import threads
from spheretrans.geometry import from_lonlat, normalize, tangents
from spheretrans.model import FLOWS, GriddedFlow, WindSeries
from spheretrans.operators import LatLonGrid

SPECIAL = from_lonlat([0, 0, 40, 0, 180, -1e-14], [90, -90, 89.99999, 0, 10, -30])
POINTS = np.vstack([st.nodes.random(200), SPECIAL])
LON = np.arange(0, 360, 5.0)
LAT = np.arange(-85, 90, 5.0)
GRIDS = {
    "regular": (LON, LAT),
    "centred": (LON + 2.5, np.arange(-87.5, 90, 5)),
    "gaussian": (np.arange(75) * 4.8, np.degrees(np.arcsin(roots_legendre(36)[0]))),
    "uneven": (LON + 6 * np.sin(np.radians(LON)), LAT + 4 * np.sin(np.radians(2 * LAT))),
}
FORMS = pytest.mark.parametrize("rotational", [False, True], ids=["keep", "remove"])


def series(velocity, lon=LON, lat=LAT, times=(0.0,)):
    lons, lats = np.meshgrid(lon, lat)
    points = from_lonlat(lons, lats).reshape(-1, 3)
    east = from_lonlat(lons + 90, 0).reshape(-1, 3)

    def read(index):
        vectors = velocity(points, times[index])
        parts = (np.sum(vectors * way, axis=1) for way in (east, np.cross(points, east)))
        return tuple(part.reshape(lons.shape) for part in parts)

    return WindSeries(LatLonGrid(lon, lat), np.array(times), read)


def gradient(points, degree, seed):
    """Of a random sum of harmonics, scaled to a top speed of about 1."""
    amounts = np.random.default_rng(seed).normal(size=(degree + 1) ** 2) / degree**2
    gradients = st.harmonics.surface_gradients(points, degree)
    return np.einsum("ijk,j->ik", gradients, amounts)


def curl(points, time=0):
    return np.cross(points, gradient(points, 4, seed=1))


def mixed(points, time=0):
    return curl(points) + gradient(points, 4, seed=2)


@pytest.mark.parametrize("grid", GRIDS)
def test_the_wind_between_grid_points(grid):
    flow = GriddedFlow(series(mixed, *GRIDS[grid]), 2, 1)
    np.testing.assert_allclose(2 * flow.velocity(POINTS, 0), mixed(POINTS), rtol=0, atol=2e-3)
    assert flow.divergent


@pytest.mark.parametrize("grid", GRIDS)
def test_the_rotational_part(grid):
    flow = GriddedFlow(series(mixed, *GRIDS[grid]), 2, 1, rotational=True)
    np.testing.assert_allclose(2 * flow.velocity(POINTS, 0), curl(POINTS), rtol=0, atol=2e-5)
    assert not flow.divergent


@pytest.mark.full
def test_short_waves_on_a_fine_grid_pass_through_the_split():
    def wind(points, time=0):
        """That of the stream function Re (z + i x)**200 / 200, which crosses the poles."""
        power = (points[:, 2] + 1j * points[:, 0]) ** 199
        return np.cross(points, np.c_[-power.imag, 0 * power.real, power.real])

    fine = series(wind, np.arange(0, 360, 0.25), np.arange(-89.75, 90, 0.25))
    points = normalize(POINTS * [1, 0.1, 1])
    found = GriddedFlow(fine, 1, 1, rotational=True).velocity(points, 0)
    np.testing.assert_allclose(found, wind(points), rtol=0, atol=1e-3)


def test_a_smooth_wind_without_divergence_is_known_as_such():
    assert not GriddedFlow(series(FLOWS["solid-body"]().velocity), 1, 1).divergent


def test_even_noise_has_no_divergence_once_it_is_removed():
    u, v = np.random.default_rng(0).normal(size=(2, len(LAT), len(LON)))
    noise = WindSeries(LatLonGrid(LON, LAT), np.zeros(1), lambda index: (u, v))
    flow = GriddedFlow(noise, 1, 1, rotational=True)
    points = POINTS[:200]
    slopes = []
    for way in tangents(points):
        ahead, behind = (flow.velocity(normalize(points + h * way), 0) for h in (1e-6, -1e-6))
        slopes.append(np.sum((ahead - behind) * way, axis=1) / 2e-6)
    assert abs(slopes[0]).max() > 10
    assert abs(slopes[0] + slopes[1]).max() < 1e-6
    assert abs(flow.velocity(SPECIAL, 0)).max() < 5


@FORMS
def test_trajectories_in_a_wind_that_varies(rotational):
    exact = FLOWS["deformational"]()
    wind = series(exact.velocity, times=np.linspace(0, 2, 41))
    flow = GriddedFlow(wind, 1, 2, rotational=rotational)
    for begin, end in (0.03, 1.9), (2, 0), (1, 1):
        error = flow.trace(POINTS, begin, end).places - exact.trace(POINTS, begin, end).places
        assert abs(error).max() < 1e-3


@FORMS
@pytest.mark.parametrize("slices", [2, 3, 9])
def test_few_points_and_many_see_the_same_wind(rotational, slices):
    wind = series(FLOWS["divergent"]().velocity, times=np.linspace(0, 1, slices))
    flow = GriddedFlow(wind, 1, 1, rotational=rotational)
    many = st.nodes.fibonacci(5000)
    few = flow.velocity(many[::999], 0.3)
    np.testing.assert_allclose(few, flow.velocity(many, 0.3)[::999], rtol=0, atol=1e-12)


@FORMS
def test_the_bits_depend_on_neither_threads_nor_history(rotational, monkeypatch):
    wind = series(FLOWS["moving-vortices"]().velocity, times=np.linspace(0, 3, 60))
    flow = GriddedFlow(wind, 1, 3, rotational=rotational)
    points = st.nodes.fibonacci(9001)
    monkeypatch.setattr(threads, "share", lambda: 1)
    first = flow.trace(points, 0.2, 0).places
    flow.trace(POINTS, 0, 3)
    assert len(flow._held) < len(wind.times)
    monkeypatch.setattr(threads, "share", lambda: 3)
    for each in flow, pickle.loads(pickle.dumps(flow)):
        np.testing.assert_array_equal(each.trace(points, 0.2, 0).places, first)


@FORMS
def test_a_calm(rotational):
    flow = GriddedFlow(series(lambda points, time: 0 * points), 1, 1, rotational=rotational)
    np.testing.assert_allclose(flow.trace(POINTS, 0, 1).places, POINTS, atol=1e-15)
    assert flow.trace(POINTS[:0], 0, 1).places.shape == (0, 3)


@pytest.mark.parametrize("changed", ["u", "v", "lon", "time"])
def test_the_fingerprint_follows_every_part_of_the_wind(changed):
    def fingerprint(u=1.0, v=2.0, lon=0.0, time=1.0):
        def read(index):
            return np.full((len(LAT), len(LON)), u), np.full((len(LAT), len(LON)), v * index)

        wind = WindSeries(LatLonGrid(LON + lon, LAT), np.array([0, time]), read)
        return GriddedFlow(wind, 1.0, 1.0).fingerprint()

    assert fingerprint() == fingerprint() != fingerprint(**{changed: 3.0})


def rough_wind(times=(0.0,)):
    """Strongly divergent, with waves of four cells, and blowing across both poles."""
    lon, lat = np.radians(np.meshgrid(LON, LAT))
    x, y, z = np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)

    def read(index):
        a, b, c = 1 + np.sin(9 * y + index), np.cos(7 * z + 5 * x), np.sin(8 * x - 3 * y)
        outward = a * np.cos(lon) + b * np.sin(lon)
        return b * np.cos(lon) - a * np.sin(lon), c * np.cos(lat) - outward * z

    return GriddedFlow(WindSeries(LatLonGrid(LON, LAT), np.array(times), read), 1.0, times[-1])


@pytest.mark.full
@pytest.mark.parametrize("times", [(0.0,), (0.0, 0.1, 0.2, 0.3)])
def test_the_density_is_one_over_the_jacobian_of_traced_neighbours(times):
    flow = rough_wind(times)
    points = st.nodes.fibonacci(200)
    nudge = 1e-5
    sides = []
    for direction in tangents(points):
        ahead, behind = (
            flow.trace(normalize(points + each * direction), 0, 0.2, 1e-10).places
            for each in (nudge, -nudge)
        )
        sides.append((ahead - behind) / (2 * nudge))
    areas = np.linalg.norm(np.cross(*sides), axis=1)
    traced = flow.with_density().trace(points, 0, 0.2, 1e-10)
    assert np.ptp(np.log(areas)) > 2
    assert np.abs(traced.log_density + np.log(areas)).max() < 2e-3
    assert flow.trace(points, 0, 0.2).log_density is None


def test_the_divergence_is_that_of_the_interpolated_velocity():
    flow = rough_wind()
    points = normalize(np.random.default_rng(0).normal(size=(300, 3)))
    differences = sum(
        np.sum(way * flow.velocity(normalize(points + sign * 1e-7 * way), 0), axis=1) * sign / 2e-7
        for way in tangents(points)
        for sign in (1, -1)
    )
    np.testing.assert_allclose(flow.divergence(points, 0), differences, atol=1e-6)


def test_the_divergence_is_right_at_the_poles():
    """The part of a constant vector a along the sphere has the divergence -2 a . p."""
    a = np.array([0.7, -0.4, 0.5])
    lon, lat = np.meshgrid(LON, LAT)
    u, v = from_lonlat(lon + 90, 0) @ a, from_lonlat(lon, lat + 90) @ a
    flow = GriddedFlow(WindSeries(LatLonGrid(LON, LAT), np.zeros(1), lambda _: (u, v)), 1.0, 1.0)
    lats = 90 - np.array([0, 1e-12, 1e-6, 1e-3, 0.1, 1, 3])
    points = np.vstack([[0, 0, 1], [0, 0, -1], from_lonlat(33, lats), from_lonlat(200, -lats)])
    np.testing.assert_allclose(flow.divergence(points, 0), -2 * points @ a, atol=3e-3)
    assert np.abs(rough_wind().divergence(points, 0)).max() < 20
