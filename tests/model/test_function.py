from functools import partial

import numpy as np
import pytest

import spheretrans as st
from spheretrans.model import UsersFlow

POINTS = st.nodes.fibonacci(10)


def turn(points, speed=3.0):
    return speed * np.cross([0, 0, 1], points)


def wrapped(function):
    return lambda *arguments, **keywords: function(*arguments, **keywords)


class Steady:
    def __call__(self, points, method=None):
        return turn(points)


class Varying:
    def __call__(self, points, clock):
        return turn(points, clock)


@pytest.mark.parametrize(
    "function",
    [
        turn,
        Steady(),
        wrapped(turn),
        wrapped(lambda points: turn(points)),
        lambda points, alpha=0: turn(points, 3 + alpha),
        lambda points, T=3, days=12: turn(points, T),
        lambda points, **options: turn(points),
        partial(lambda points, t: turn(points, t), t=3),
        partial(lambda speed, points: turn(points, speed), 3),
        np.vectorize(turn, signature="(3)->(3)"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*is optional and is not named as a time")
def test_an_option_is_not_taken_for_the_time(function):
    flow = UsersFlow(function, 1)
    assert flow.steady
    np.testing.assert_allclose(flow.velocity(POINTS, 7), turn(POINTS), atol=1e-14)


@pytest.mark.parametrize(
    "function",
    [
        Varying(),
        wrapped(Varying()),
        lambda points, t=0: turn(points, t),
        lambda points, seconds=0.0, /: turn(points, seconds),
        lambda points, *, time: turn(points, time),
        lambda points, scale=1, time=0: turn(points, scale * time),
        lambda points, *more: turn(points, more[0]),
        partial(lambda points, s, scale: turn(points, scale * s), scale=1),
    ],
)
def test_the_time_reaches_a_function_that_asks_for_it(function):
    flow = UsersFlow(function, 1)
    assert not flow.steady
    np.testing.assert_allclose(flow.velocity(POINTS, 7), turn(POINTS, 7), atol=1e-14)


def test_a_doubtful_argument_is_the_time_with_a_warning():
    with pytest.warns(UserWarning, match="taken for the time"):
        assert not UsersFlow(wrapped(lambda points, t=0: turn(points, t)), 1).steady


def test_a_function_that_needs_more_is_refused():
    with pytest.raises(st.InputError, match="partial"):
        UsersFlow(lambda points, time, speed: turn(points), 1)


def test_divergence_is_found_even_if_it_starts_later():
    def wind(points, time):
        return turn(points) + time * ([0, 0, 1] - points[:, 2:] * points)

    assert UsersFlow(wind, 1, end=1).divergent
    assert not UsersFlow(turn, 1, end=1).divergent


def test_one_parcel_may_rest_where_the_wind_is_only_rounding():
    flow = UsersFlow(lambda points: turn(points) + 1e-7 * points, 1)
    pole = np.array([[0.0, 0.0, 1.0]])
    np.testing.assert_allclose(flow.trace(pole, 0, 1).places, pole, atol=1e-14)


def test_an_optional_argument_that_may_be_the_time_brings_a_warning():
    with pytest.warns(UserWarning, match="'s' is optional.*steady"):
        assert UsersFlow(lambda points, s=0: np.cross([0, 0, 1 + s], points), 1.0).steady
