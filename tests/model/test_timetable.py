"""A user's function is not stepped over, however short its spell."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some

import spheretrans as st
from spheretrans._util.timetable import Timetable
from tests.processes.common import FD, GLOBAL, SL, l2, nodes_of, run, turned

full = pytest.mark.full
NORTH = np.array([0.0, 0.0, 1.0])
WIDE = {"kind": "gaussian-bell", "radius": 1.5, "center": [0, 20]}


def wide(points):
    cosines = points @ [np.cos(np.radians(20)), 0, np.sin(np.radians(20))]
    return np.exp(-((1.5 * np.arccos(cosines.clip(-1, 1))) ** 2))


def box(time, begin, length):
    """Its integral is 1, as is that of `hump`."""
    return (begin <= abs(time) < begin + length) / length


def hump(time, begin, length):
    return 2 * np.sin(np.pi * (abs(time) - begin) / length) ** 2 * box(time, begin, length)


@settings(max_examples=8)
@given(some.sampled_from([box, hump]), some.floats(0, 6.9), some.floats(0.007, 0.1))
def test_simpsons_rule_between_the_moments_finds_any_spell(spell, begin, length):
    timetable = Timetable.of(lambda time: np.array([[spell(time, begin, length)]]), 7)
    ends = np.array(timetable.cut([0.0, 3.0, 7.0]))
    values = np.vectorize(spell)([ends[:-1], (ends[:-1] + ends[1:]) / 2, ends[1:]], begin, length)
    assert np.array([1, 4, 1]) / 6 @ values @ np.diff(ends) == pytest.approx(1, abs=1e-3)
    assert len(ends) < 300
    assert timetable.cut([7.0, 3.0, 0.0]) == ends[::-1].tolist()


def test_short_steps_in_a_smooth_function_stay_whole():
    timetable = Timetable.of(lambda time: np.array([[np.sin(time)]]), 10)
    steps = np.linspace(0, 10, 101).tolist()
    assert timetable.cut(steps) == steps
    assert len(timetable.cut([0.0, 10.0])) > 10


@pytest.mark.full
@pytest.mark.parametrize(
    ("count", "method", "spell", "end", "bound"),
    [
        (300, SL, box, 0.6, 2e-2),
        (100, GLOBAL, box, -0.6, 3e-3),
        pytest.param(600, SL, hump, -7, 1e-2, marks=full),
        pytest.param(150, GLOBAL, hump, 1, 1e-3, marks=full),
        pytest.param(600, FD, box, 7, 1e-2, marks=full),
    ],
)
def test_a_short_spell_of_wind_is_not_stepped_over(count, method, spell, end, bound):
    def wind(points, time):
        return spell(time, 0.313, 0.02) * np.cross(NORTH, points)

    result = run(count, method, flow=wind, initial=WIDE, time={"end": end})
    error = l2(result, wide(turned(nodes_of(result), -np.sign(end))))
    assert error < bound
    assert error / 1.5 < result.error_estimate[-1] < 1.5 * error


def test_parcels_follow_a_short_spell_of_wind():
    def wind(points, time):
        return box(time, 5.0137, 0.01) * np.cross(NORTH, points)

    paths = st.trajectories({"flow": wind, "time": {"end": 7}}, [10, 30])
    assert paths.lon[-1].item() == pytest.approx(10 + np.degrees(1), abs=0.01)


@pytest.mark.full
def test_a_wind_that_is_calm_at_whole_times_carries_a_source():
    def wind(points, time):
        return np.sin(7 * np.pi * time / 2) ** 2 * np.cross(NORTH, points)

    result = run(400, SL, flow=wind, initial={"kind": "constant"}, source=WIDE, time={"end": 2})
    times = (np.arange(400) + 0.5) / 200
    angles = times / 2 - np.sin(7 * np.pi * times) / (14 * np.pi)
    exact = sum(wide(turned(nodes_of(result), angle - 1)) for angle in angles) / 200
    assert l2(result, exact) < 1e-3


def test_a_wind_that_diverges_only_for_a_spell_need_not_keep_the_mass():
    def wind(points, time):
        return 0.5 * hump(time, 0.41, 0.05) * (NORTH - points[:, [2]] * points)

    result = run(200, SL, flow=wind, initial=lambda points: 1 + points[:, 2], time={"end": 1})
    assert result.mass[-1] < 0.8 * result.mass[0]


@pytest.mark.parametrize("spell", [box, pytest.param(hump, marks=full)])
def test_a_reaction_that_acts_for_an_hour_in_twelve_days_is_seen(spell):
    """Only a source makes the tracer that reacts, so at the start there is no rate at any time."""

    def washout(values, points, seconds):
        rate = spell(seconds, 127.3 * 3600, 3600) * values[:, 0]
        return np.column_stack([-rate, rate])

    sections = {
        "initial": [{"kind": "constant", "name": name} for name in "ab"],
        "source": {
            "kind": "constant",
            "value": 1,
            "rate": "1 per day",
            "tracer": "a",
            "end": "2 d",
        },
    }
    result = run(50, SL, reaction=washout, time={"end": "12 days"}, **sections)
    np.testing.assert_allclose(result.tracer[-1, :, 0], [2 / np.e, 2 - 2 / np.e], rtol=1e-3)


@pytest.mark.parametrize(
    ("method", "sign"), [(SL, 1), (GLOBAL, -1), pytest.param(FD, 1, marks=full)]
)
def test_a_wind_that_fails_late_is_named_and_the_saves_are_kept(method, sign):
    def wind(points, time):
        is_missing = (abs(time) > 1.3) & (points[:, [2]] < -0.5)
        return np.where(is_missing, np.nan, np.cross(NORTH, points))

    words = r"t = -?1\.3.* NaN.* longitude -?\d.* latitude -[3-9]\d"
    with pytest.raises(st.ComputationError, match=words) as failure:
        run(200, method, flow=wind, initial=WIDE, time={"end": 3 * sign, "save_every": 0.5})
    kept = failure.value.result
    assert abs(kept.time.values).tolist() == [0, 0.5, 1]
    assert l2(kept, wide(turned(nodes_of(kept), -sign))) < 0.02
    run(200, method, flow=wind, initial=WIDE, time={"end": 1.2 * sign})


def test_a_wind_that_fails_only_at_a_node_is_named():
    node = st.nodes.fibonacci(200)[50]

    def wind(points, time):
        is_missing = (0.6 < time < 0.8) & (points @ node > 1 - 1e-9)
        return np.where(is_missing[:, None], np.inf, np.cross(NORTH, points))

    with pytest.raises(st.ComputationError, match=r"t = 0\.[67].* infinite") as failure:
        run(200, FD, flow=wind, initial=WIDE, time={"end": 1, "save": [0.5]})
    assert failure.value.result.time.values.tolist() == [0, 0.5]


def test_the_global_method_does_not_damp_in_a_calm():
    def wind(points, time):
        return box(time, 0.6, 0.1) * 0.5 * np.cross(NORTH, points)

    result = run(100, GLOBAL, flow=wind, initial=WIDE, time={"end": 0.7, "save": [0.5]})
    np.testing.assert_allclose(result.tracer[1], result.tracer[0], atol=1e-12)
