import numpy as np
import pytest

import spheretrans as st
from spheretrans import config
from spheretrans.config import build
from spheretrans.methods import _stabilization

REFINED = {
    "nodes": {"kind": "refined", "count": 400},
    "initial": {"radius": 0.7},
    "time": {"end": 1000},
}
VARYING = {"shape": "nearest-neighbor", "epsilon": 1}


def growth(method):
    settings = config.load(REFINED | {"method": method})
    return build.scheme(settings).eigenvalues().real.max()


def test_a_fixed_epsilon_has_an_imaginary_spectrum_and_is_left_alone():
    assert growth({"epsilon": 1}) < 1e-9
    assert st.run(REFINED | {"method": {"epsilon": 1}}).stabilization == "none"


def test_the_nearest_neighbour_rule_grows_unless_stabilised():
    assert growth(VARYING | {"stabilization": "none"}) > 0.03
    with pytest.raises(st.ComputationError, match="blew up"):
        st.run(REFINED | {"method": VARYING | {"stabilization": "none"}})


@pytest.mark.full
@pytest.mark.parametrize(
    ("asked", "used"), [("auto", "hyperviscosity"), ("eigenvalues", "eigenvalues")]
)
@pytest.mark.coarse
def test_the_stabilizations(asked, used):
    """A growth rate of 1e-3 would multiply the rough tracer by e**20."""
    rough = {"kind": "slotted-cylinders", "projection": "sample"}
    sections = {
        "method": VARYING | {"stabilization": asked},
        "initial": [REFINED["initial"], rough],
        "time": {"save": [1000, 20_000]},
    }
    result = st.run(REFINED | sections)
    assert result.stabilization == used
    assert abs(result.tracer).max() < 2
    assert result.error_max.sel(time=1000, species="cosine-bell") < 0.04


@pytest.mark.full
@pytest.mark.coarse
def test_a_deforming_flow_is_stabilised_by_default():
    table = {
        "nodes": {"count": 400},
        "flow": {"kind": "deformational"},
        "initial": {"kind": "gaussian-hills"},
        "time": {"end": 5, "steps": 300},
    }
    assert (
        st.run(table).error_l2[-1]
        < 0.5
        < st.run(table | {"method": {"stabilization": "none"}}).error_l2[-1]
    )


VORTEX = {
    "nodes": {"kind": "fibonacci", "count": 256},
    "flow": {"kind": "stationary-vortex"},
    "initial": {"kind": "vortex"},
    "time": {"end": 30, "save_every": 3},
}
HILLS = {
    "flow": {"kind": "deformational"},
    "initial": {"kind": "gaussian-hills"},
    "time": {"end": 5, "save_every": 0.5},
}


def range_growth(result):
    return np.ptp(result.tracer.values) / np.ptp(result.tracer.values[0])


def error_over_that_of_the_mean(result):
    """It is 1 for a field that is damped to nothing."""
    exact = result.exact.values[-1]
    return np.linalg.norm(result.tracer.values[-1] - exact) / np.linalg.norm(exact - exact.mean())


def test_the_vortex_is_stabilized():
    result = st.run(VORTEX)
    assert result.stabilization == "hyperviscosity"
    assert range_growth(result) < 1.2
    assert error_over_that_of_the_mean(result) < 0.5


def test_a_run_too_short_to_grow_is_left_alone():
    short = VORTEX | {"time": {"end": 2}}
    plain = st.run(short | {"method": {"stabilization": "none"}})
    np.testing.assert_array_equal(st.run(short).tracer, plain.tracer)


@pytest.mark.full
def test_the_advice_on_noise_works():
    with pytest.warns(st.AccuracyWarning, match='Set method.stabilization = "hyperviscosity"'):
        st.run(VORTEX | {"method": {"stabilization": "none"}})
    damped = st.run(VORTEX | {"method": {"stabilization": "hyperviscosity"}})
    assert damped.error_l2.max() < 0.15


@pytest.mark.parametrize(
    "method",
    [{}, {"kernel": "w4"}, {"kernel": "cubic", "degree": 1}, {"kernel": "mq", "epsilon": 0.01}],
)
def test_an_imaginary_spectrum_needs_no_trial(method, monkeypatch):
    monkeypatch.setattr(_stabilization, "grows_soon", lambda *_: pytest.fail("There was a trial."))
    settings = config.load({"nodes": {"kind": "fibonacci", "count": 100}, "method": method})
    assert build.scheme(settings).eigenvalues().real.max() < 1e-9


@pytest.mark.coarse
@pytest.mark.parametrize("kernel", ["cubic", "tps", "mq"])
def test_indefinite_kernels_are_stabilized_in_solid_body_rotation(kernel):
    table = {
        "nodes": {"kind": "random", "count": 60, "seed": 1},
        "initial": {"kind": "gaussian-bell", "radius": 1},
        "time": {"end": 1500, "save_every": 100},
    }
    method = {"kernel": kernel, "epsilon": 2}
    assert build.scheme(config.load(table | {"method": method})).modes()[0].real.max() > 1e-3
    assert range_growth(st.run(table | {"method": method})) < 1.6


@pytest.mark.full
@pytest.mark.coarse
@pytest.mark.parametrize("kind", ["fibonacci", "refined", "random", "icosahedral"])
@pytest.mark.parametrize("method", [{}, {"kernel": "ga", "epsilon": 3}, {"kernel": "cubic"}])
@pytest.mark.parametrize("case", [HILLS, VORTEX], ids=["hills", "vortex"])
def test_any_nodes_and_kernel(case, kind, method):
    nodes = {"kind": kind, "count": 362 if kind == "icosahedral" else 400}
    result = st.run(case | {"nodes": nodes, "method": method})
    assert range_growth(result) < 2
    # With so few nodes the cubic kernel hardly resolves the hills, damped or not.
    largest_error = 1 if method.get("kernel") == "cubic" else 0.8
    assert error_over_that_of_the_mean(result) < largest_error


@pytest.mark.full
@pytest.mark.coarse
@pytest.mark.parametrize("method", [{}, {"kind": "semi-lagrangian", "interpolation": "global"}])
def test_a_wind_that_converges_for_long(method):
    def wind(points, time):
        x, y, z = points.T
        swirl = np.cross([0, 0.6, 0.8], points) * (1 + z[:, None])
        pull = 0.2 * np.column_stack([y, x, z])
        return swirl + pull - points * np.sum(pull * points, axis=1, keepdims=True)

    sections = {"flow": wind, "initial": {"kind": "slotted-cylinders"}, "method": method}
    assert range_growth(st.run(VORTEX | sections)) < 2
