import numpy as np
import pytest

import spheretrans as st
from spheretrans import config
from spheretrans.config import build
from spheretrans.geometry import from_lonlat
from spheretrans.model import FLOWS

GLOBAL = {"kind": "semi-lagrangian", "interpolation": "global"}
HILLS = {"flow": {"kind": "deformational"}, "initial": {"kind": "gaussian-hills"}}
VORTEX = {"flow": {"kind": "stationary-vortex"}, "initial": {"kind": "vortex"}}


def run(case, nodes=None, time=None, **method):
    sections = {
        "nodes": nodes or {"kind": "fibonacci", "count": 256},
        "method": GLOBAL | method,
        "time": time or {"end": 1},
    }
    return st.run(case | sections)


@pytest.mark.parametrize(
    "keys",
    [
        {"kernel": "imq", "epsilon": 0.1},
        {"kernel": "ga", "epsilon": 3.0, "algorithm": "direct"},
        {"kernel": "cubic", "degree": 1},
    ],
)
@pytest.mark.parametrize("steps", [2, 10])  # the more steps share one matrix
def test_steps_are_those_of_the_interpolant(keys, steps):
    result = run(VORTEX, time={"end": 1, "steps": steps}, hyperviscosity=0, **keys)
    nodes = from_lonlat(result.lon.values, result.lat.values)
    departures = FLOWS["stationary-vortex"]().origins(nodes, 1 / steps)
    field = result.tracer.values[0]
    for _ in range(steps):
        field = st.Interpolant(nodes, field, **keys)(departures)
    np.testing.assert_allclose(result.tracer[-1], field, atol=1e-9)


def test_a_save_between_steps_does_not_take_the_matrix_of_a_whole_step():
    time = {"save": [0.05, 0.55, 1], "steps": 10}
    assert run(VORTEX, time=time).error_l2.max() < 3e-3


def test_the_stored_config_repeats_the_run():
    result = run(VORTEX)
    assert result.algorithm == "direct"
    assert result.hyperviscosity == 0
    assert "epsilon = 0.941" in result.attrs["config"]
    np.testing.assert_array_equal(run(VORTEX, epsilon=0.941).tracer, result.tracer)


@pytest.mark.coarse
def test_a_flat_kernel_is_filtered_where_it_would_grow():
    time = {"end": 60}
    assert run(VORTEX, time=time, epsilon=0.01, hyperviscosity=0).tracer.max() > 100
    result = run(VORTEX, time=time, epsilon=0.01)
    assert result.hyperviscosity == 1
    assert np.ptp(result.tracer.values) < 1.3 * np.ptp(result.tracer.values[0])
    assert result.error_l2[-1] < 0.15


@pytest.mark.full
@pytest.mark.coarse
def test_the_limiter_and_the_fixer():
    case = VORTEX | {"initial": {"kind": "slotted-cylinders"}}
    plain = run(case)
    held = run(case, limiter=True, mass_fixer=True)
    start = plain.tracer[0]
    assert plain.tracer.min() < start.min() - 0.05
    assert start.min() <= held.tracer.min()
    assert held.tracer.max() <= start.max()
    assert held.mass[-1] == pytest.approx(held.mass[0].item(), rel=1e-12)
    assert held.error_l2[-1] < 1.2 * plain.error_l2[-1]


def test_it_has_the_limits_and_the_kernels_of_the_global_method():
    with pytest.raises(st.InputError, match="limit of"):
        config.load({"nodes": {"kind": "fibonacci", "count": 200_000}, "method": GLOBAL})
    with pytest.raises(st.InputError, match="for stencils"):
        config.load({"method": GLOBAL | {"kernel": "phs5"}})
    method = build.method(config.load({"method": GLOBAL}))
    assert method.peak_bytes(10_000, 1) >= 2 * 8 * 10_000**2


def test_other_interpolations_have_no_algorithm():
    with pytest.warns(UserWarning, match="algorithm has no effect"):
        config.load({"method": {"kind": "semi-lagrangian", "algorithm": "qr"}})


@pytest.mark.full
def test_it_is_more_accurate_than_rk4():
    case = HILLS | {"output": {"reference": True}}
    sections = {"nodes": {"kind": "icosahedral", "count": 812}, "time": {"save": [2.5, 5]}}
    rk4 = st.run(case | sections)
    assert (run(case, **sections).error_l2[1:] < rk4.error_l2[1:]).all()


def test_the_filter_is_dropped_where_it_would_do_harm():
    table = {
        "nodes": {"kind": "random", "count": 500, "seed": 3},
        "flow": {"kind": "deformational"},
        "initial": {"kind": "gaussian-bell", "center": [40, 50], "radius": 1.5},
        "time": {"end": 0.8},
    }

    def error(**keys):
        method = {"kind": "semi-lagrangian", "interpolation": "global"} | keys
        return st.run(table | {"method": method}).error_estimate[-1]

    assert error() == error(hyperviscosity=0) < error(hyperviscosity=1) / 5
