import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as some

import spheretrans as st
from spheretrans.integrators import rk4_stepper
from spheretrans.methods._march import Snapshot, march
from spheretrans.model import State

START = Snapshot(0.0, State(np.zeros((1, 1))), steps=0)


def quartic(time, state, step):
    """q = t**4, which RK4 integrates exactly."""
    return State(rk4_stepper(lambda time, q: 4 * time**3 + 0 * q)(time, state.tracers, step))


@given(some.lists(some.floats(0.01, 1), min_size=1, max_size=5), some.floats(0.01, 2))
def test_saves_land_exactly(gaps, step):
    times = np.cumsum([0, *gaps])
    saved = [each for each in march(quartic, START, times, step) if each.steps is None]
    found = [each.state.tracers.item() for each in saved]
    np.testing.assert_allclose(found, times[1:] ** 4, rtol=1e-12)


@given(some.lists(some.floats(0.01, 1.99), max_size=5), some.integers(0, 6))
def test_a_run_goes_on_from_any_step_with_the_saves_that_are_left(between, done):
    times = np.unique([0, *between, 1, 2])
    whole = list(march(quartic, START, times, 1 / 3))
    place = [each.steps for each in [START, *whole]].index(done)
    rest = march(quartic, [START, *whole][place], times, 1 / 3)
    assert [(each.time, each.steps) for each in rest] == [
        (each.time, each.steps) for each in whole[place:]
    ]


@pytest.mark.full
@pytest.mark.parametrize("kind", ["global", "rbf-fd", "semi-lagrangian"])
def test_saves_do_not_change_the_answer(kind):
    table = {
        "nodes": {"kind": "fibonacci", "count": 300},
        "method": {"kind": kind},
        "flow": {"kind": "moving-vortices"},
        "initial": {"kind": "vortex"},
    }
    seldom = st.run(table | {"time": {"end": 1}})
    often = st.run(table | {"time": {"end": 1, "save_every": 0.13}})
    np.testing.assert_array_equal(often.tracer[-1], seldom.tracer[-1])
    assert often.error_l2.max() < 2 * seldom.error_l2[-1] < 0.02
