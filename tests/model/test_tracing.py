import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as some
from scipy.integrate import solve_ivp

import spheretrans as st
from spheretrans.geometry import from_lonlat, normalize, rotate
from spheretrans.model import FLOWS, ModelFlow, UsersFlow
from tests.flat import FLAT_FLOWS

POINTS = np.vstack([st.nodes.random(30), [[0, 0, 1], [1, 0, 0]]])
POLE = np.array([0.0, 0.0, 1.0])
TIMES = some.floats(-6, 6)


def by_scipy(flow, points, begin, end, tolerance=1e-12):
    """The places and the change of log density."""

    def rates(time, flat):
        places = normalize(flat.reshape(-1, 4)[:, :3])
        return np.c_[flow.velocity(places, time), -flow.divergence(places, time)].ravel()

    start = np.c_[points, np.zeros(len(points))].ravel()
    solution = solve_ivp(rates, (begin, end), start, "DOP853", rtol=tolerance, atol=tolerance)
    last = solution.y[:, -1].reshape(-1, 4)
    return last[:, :3], last[:, 3]


@pytest.mark.parametrize("backward", [False, True])
@pytest.mark.parametrize("name", FLAT_FLOWS)
def test_parcels_follow_the_velocity(name, backward):
    flow = FLOWS[name]().reversed() if backward else FLOWS[name]()
    places, log_density = by_scipy(flow, POINTS, 3.1, 0.4)
    traced = flow.trace(POINTS, 3.1, 0.4)
    assert flow.divergent == (name == "divergent")
    if flow.divergent:
        np.testing.assert_allclose(traced.places, places, rtol=0, atol=1e-7)
        np.testing.assert_allclose(traced.log_density, log_density, rtol=0, atol=1e-7)
    else:
        np.testing.assert_allclose(traced.places, places, rtol=0, atol=1e-10)
        assert traced.log_density is None


@pytest.mark.parametrize("name", FLAT_FLOWS)
def test_published_origins_are_where_trajectories_lead(name):
    for flow in FLOWS[name](), FLOWS[name]().reversed():
        np.testing.assert_allclose(
            flow.trace(POINTS, 5, 0).places, flow.origins(POINTS, 5), atol=1e-13
        )


@given(some.sampled_from(FLAT_FLOWS), TIMES, TIMES, TIMES)
def test_two_legs_make_the_whole_journey(name, begin, middle, end):
    flow = FLOWS[name]()
    halfway = flow.trace(POINTS, begin, middle).places
    whole = flow.trace(POINTS, begin, end).places
    np.testing.assert_allclose(flow.trace(halfway, middle, end).places, whole, atol=1e-6)


def test_the_density_is_one_over_the_change_of_area():
    flow = FLOWS["divergent"]()
    corners = from_lonlat([200, 200.0001, 200], [30, 30, 30.0001])
    traced = flow.trace(corners, 0, 2)
    growth = np.linalg.det(traced.places) / np.linalg.det(corners)
    assert abs(np.log(growth)) > 0.1
    assert traced.log_density[0] == pytest.approx(-np.log(growth), abs=1e-3)


@pytest.mark.parametrize("tolerance", [1e-5, 1e-8, 1e-11])
def test_the_general_method_keeps_its_tolerance(tolerance):
    flow = FLOWS["moving-vortices"]()
    error = ModelFlow.trace(flow, POINTS, 0, 1, tolerance).places - flow.trace(POINTS, 0, 1).places
    assert tolerance / 1e4 < abs(error).max() < tolerance


def test_only_the_parcels_in_a_small_fast_vortex_take_short_substeps():
    def spin(points):
        return 1 + 100 * np.exp(-1e3 * (1 - points[:, 2]))

    evaluations = []

    def wind(points):
        evaluations.append(len(points))
        return spin(points)[:, None] * np.cross(POLE, points)

    def cost(points):
        evaluations.clear()
        places = UsersFlow(wind, 1).trace(points, 0, 0.5).places
        np.testing.assert_allclose(places, rotate(points, POLE, 0.5 * spin(points)), atol=1e-5)
        return sum(evaluations)

    calm = from_lonlat(0, np.linspace(-60, 60, 500))
    assert cost(np.vstack([calm, from_lonlat(0, 88)])) < 1.2 * cost(calm)


def test_a_short_spell_of_wind_is_not_stepped_over():
    def wind(points, time):
        return (3.3 < time < 3.6) * np.cross(POLE, points)

    places = UsersFlow(wind, 1, end=10).trace(POINTS, 0, 10).places
    np.testing.assert_allclose(places, rotate(POINTS, POLE, 0.3), atol=1e-3)


def test_a_function_is_called_from_one_thread():
    callers = set()

    def wind(points):
        callers.add(threading.get_ident())
        return np.cross(POLE, points)

    UsersFlow(wind, 1).trace(st.nodes.fibonacci(20_000), 0, 0.01)
    assert callers == {threading.get_ident()}
