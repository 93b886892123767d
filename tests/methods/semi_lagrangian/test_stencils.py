"""Transport on stencils."""

import numpy as np
import pytest

import spheretrans as st
from tests.methods.semi_lagrangian.runs import run


@pytest.mark.full
@pytest.mark.parametrize(("size", "most_error"), [(17, 0.15), (31, 0.015), (50, 0.002)])
@pytest.mark.parametrize("step", [0.02, 0.5])
@pytest.mark.coarse
def test_semi_lagrangian_steps_of_any_length_stay_bounded(size, most_error, step):
    """The small bell is rough, and seeds any growth. The wide one shows too much damping."""
    initial = [{"kind": "cosine-bell"}, {"kind": "gaussian-bell", "radius": 1.5}]
    time = {"end": 3000 * step, "steps": 3000}
    result = run(1000, {"stencil_size": size}, initial=initial, time=time)
    assert abs(result.tracer).max() <= 1
    assert result.error_l2.sel(species="gaussian-bell")[-1] < most_error


def test_growing_noise_is_a_warning_long_before_it_is_a_blow_up():
    with pytest.warns(st.AccuracyWarning, match="noise is growing"):
        result = run(1000, {"hyperviscosity": 0}, time={"end": 40, "steps": 2000})
    assert 2 < abs(result.tracer).max() < 1e6


def test_compensation_lowers_the_semi_lagrangian_error():
    sections = {"initial": {"kind": "gaussian-bell", "radius": 1}, "time": {"end": 2 * np.pi}}
    plain, compensated = (
        run(2000, {"compensation": on}, **sections).error_l2[-1] for on in (False, True)
    )
    assert compensated < plain / 1.5
