import re
import tomllib

import numpy as np
import pytest
import xarray as xr
from scipy.linalg import expm

import spheretrans as st
from spheretrans.geometry import from_lonlat

SMALL = {
    "nodes": {"kind": "maximal-determinant", "count": 144},
    "initial": {"kind": "gaussian-bell", "radius": 1.2, "center": [30, 20]},
    "flow": {"alpha_degrees": 50},
    "time": {"end": 2},
}


def run(**sections):
    return st.run(SMALL | sections)


@pytest.mark.parametrize(
    "method", [{}, {"kernel": "mq", "epsilon": 1.0}, {"kernel": "tps"}, {"epsilon": 0}]
)
def test_a_run_is_the_exponential_of_the_public_matrix(method):
    result = run(method=method)
    nodes, alpha = from_lonlat(result.lon.values, result.lat.values), np.radians(50)
    velocity = np.cross([0, np.sin(alpha), np.cos(alpha)], nodes)
    propagator = expm(-2 * st.differentiation_matrix(nodes, velocity, **method))
    np.testing.assert_allclose(result.tracer[1], propagator @ result.tracer[0].values, atol=1e-11)
    assert result.error_max[1] < (0.2 if "tps" in method.values() else 0.02)  # TPS is of low order


def test_the_variables_mean_what_they_say():
    result = run(time={"save": [1, 2]})
    xr.testing.assert_equal(result.error, result.tracer - result.exact)
    np.testing.assert_allclose(result.mass, result.tracer @ result.area)
    np.testing.assert_allclose(result.error_max, abs(result.error).max("node"))
    for name, power in ("error_l1", 1), ("error_l2", 2):
        sums = (abs(result[["error", "exact"]]) ** power).weighted(result.area).sum("node")
        np.testing.assert_allclose(result[name], (sums.error / sums.exact) ** (1 / power))
    np.testing.assert_allclose(result.error_linf, result.error_max / result.exact.max("node"))
    assert result.area.sum() == pytest.approx(4 * np.pi)


@pytest.mark.full
def test_rk4_converges_to_the_exponential_at_order_4():
    exact, steps = run().tracer[-1], np.array([40, 80, 160])
    errors = [abs(run(time={"end": 2, "steps": each}).tracer[-1] - exact).max() for each in steps]
    assert np.polyfit(np.log(steps), np.log(errors), 1)[0] == pytest.approx(-4, abs=0.05)
    assert errors[-1] < 1e-6


def test_the_default_step_is_accurate_and_the_stored_config_repeats_the_run():
    result = run(time={"end": 2, "integrator": "rk4"})
    assert abs(result.tracer - run().tracer).max() < 2e-5
    xr.testing.assert_identical(st.run(tomllib.loads(result.attrs["config"])), result)


def test_an_unstable_step_is_refused_with_the_longest_stable_one():
    flat = {"method": {"epsilon": 0}, "nodes": {"kind": "maximal-determinant", "count": 324}}
    with pytest.raises(st.InputError, match="longest stable step") as refusal:
        run(**flat, time={"end": 10, "step": 0.17})
    longest = float(re.search(r"stable step is ([\d.]+)", str(refusal.value))[1])
    assert longest == pytest.approx(8**0.5 / 17, rel=5e-3)
    assert run(**flat, time={"end": 100, "step": longest}).tracer.max() < 1.1


def test_the_flat_limit_on_clustered_nodes_keeps_its_digits():
    nodes = {"kind": "refined", "count": 400, "density_ratio": 3}
    result = run(nodes=nodes, method={"epsilon": 1e-9}, time={"end": 2 * np.pi})
    np.testing.assert_allclose(result.tracer[1], result.tracer[0], atol=1e-7)


@pytest.mark.coarse
def test_rounding_that_builds_up_warns():
    with pytest.warns(st.AccuracyWarning, match="built up"):
        run(time={"end": 1e13})


def test_run_writes_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run(output={"path": "a.nc"})
    assert not list(tmp_path.iterdir())


def test_too_large_a_dense_problem_is_refused():
    with pytest.raises(st.InputError, match=r"needs about [\d,.]+ GB"):
        run(nodes={"kind": "fibonacci", "count": 10**6})
