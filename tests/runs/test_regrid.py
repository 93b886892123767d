import numpy as np
import pytest

import spheretrans as st

BELL = {"kind": "gaussian-bell", "radius": 1.5}


@pytest.mark.parametrize(
    "method",
    [
        {"kind": "global"},
        pytest.param({"kind": "rbf-fd"}, marks=pytest.mark.full),
        pytest.param({"kind": "semi-lagrangian"}, marks=pytest.mark.full),
        pytest.param({"kind": "semi-lagrangian", "stencil_size": 31}, marks=pytest.mark.full),
    ],
)
def test_one_time_and_species_of_a_backward_run(method):
    result = st.run(
        {
            "nodes": {"kind": "fibonacci", "count": 300},
            "method": method,
            "flow": {"alpha_degrees": 0},
            "initial": [BELL | {"name": "a", "center": [90, 40]}, BELL | {"name": "b"}],
            "time": {"end": "-2 days", "save_every": "1 day"},
        }
    )
    grid = st.regrid(result.sel(species="b").isel(time=-1), 10)
    cosine = np.cos(np.radians(grid.lat)) * np.cos(np.radians(grid.lon + 60))
    bell = np.exp(-((1.5 * np.arccos(cosine.clip(-1, 1))) ** 2))
    assert grid.tracer.dims == ("lat", "lon")
    assert grid.time.values == result.time.values[-1]
    assert abs(grid.exact - bell).max() < 1e-12
    assert abs(grid.tracer - bell).max() < 0.03


@pytest.mark.full
@pytest.mark.coarse
@pytest.mark.parametrize("limiter", [True, "auto"])
def test_the_limiter_holds_on_the_grid(limiter):
    method = {"kind": "semi-lagrangian", "limiter": limiter}
    nodes = {"kind": "fibonacci", "count": 1000}
    result = st.run({"nodes": nodes, "method": method, "time": {"end": 0.5}})
    grid = st.regrid(result, 3)
    assert grid.tracer.min() >= 0
    assert 0.9 < grid.tracer.max() / result.tracer.max() < (1.0101 if limiter == "auto" else 1.0001)


def test_a_point_of_a_sweep_is_regridded_as_its_own_run():
    config = {"nodes": {"count": 100}, "initial": BELL, "time": {"end": 1}}
    heard = []
    sweep = st.run(config | {"sweep": {"epsilon": [0.5, 2]}}, progress=lambda *a: heard.append(a))
    assert heard[-1][1] == heard[-1][2]
    single = st.regrid(st.run(config | {"method": {"epsilon": 2}}), 30)
    picked = st.regrid(sweep.sel(epsilon=2), 30)
    np.testing.assert_allclose(picked.tracer, single.tracer, atol=1e-10)
    for unusable, cause in [
        (sweep, "Pick a point"),
        (sweep.sel(epsilon=2, drop=True), "drop=True"),
        (sweep.isel(epsilon=0, node=slice(50)), "50 of its run's 100"),
        (single, "grid already"),
    ]:
        with pytest.raises(st.InputError, match=cause):
            st.regrid(unusable)


@pytest.mark.parametrize("limiter", [True, "auto"])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_resolved_peak_or_trough_between_the_nodes_is_kept(limiter, sign):
    def field(points):
        return 2 + sign * np.exp(6 * (points[:, 0] - 1))

    method = {"kind": "semi-lagrangian", "limiter": limiter}
    nodes = {"kind": "fibonacci", "count": 400}
    result = st.run({"nodes": nodes, "method": method, "initial": field, "time": {"end": 0}})
    assert abs(result.tracer - 2).max() < 0.987
    assert st.regrid(result, 10).tracer.sel(lon=0, lat=0).item() == pytest.approx(
        2 + sign, abs=1e-4
    )


def test_each_tracer_keeps_its_own_exact_solution_whatever_its_name():
    names = ["a function from Python", "file"]
    config = {
        "nodes": {"kind": "fibonacci", "count": 200},
        "flow": {"alpha_degrees": 0},
        "initial": [BELL | {"name": names[0]}, {"kind": "constant", "name": names[1]}],
        "source": {"kind": "constant", "value": 3, "tracer": names[1]},
        "time": {"end": np.pi},
    }
    formula = st.regrid(st.run(config), 30).isel(time=-1)
    both = st.regrid(st.run(config | {"output": {"reference": True}}), 30).isel(time=-1)
    for grid in formula, both:
        assert grid.exact.sel(species=names[0], lon=180, lat=0) == pytest.approx(1, abs=1e-12)
    assert formula.exact.sel(species=names[1]).isnull().all()
    np.testing.assert_allclose(both.exact.sel(species=names[1]), 3 * np.pi, rtol=1e-6)
    assert abs(both.error).max() < 1e-3
