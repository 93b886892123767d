"""All three methods, on all the flows."""

import tomllib

import numpy as np
import pytest
import xarray as xr

import spheretrans as st
from spheretrans import config, runs
from spheretrans.config import build
from spheretrans.geometry import from_lonlat
from spheretrans.model import FLOWS
from tests.flat import FLAT_FLOWS

LOCAL = ["rbf-fd", "semi-lagrangian"]


def run(kind, count, method=None, **sections):
    nodes = {"kind": "fibonacci", "count": count}
    return st.run({"nodes": nodes, "method": {"kind": kind} | (method or {})} | sections)


@pytest.mark.parametrize("flow", FLAT_FLOWS)
@pytest.mark.parametrize(
    ("kind", "count"), [("global", 400), ("rbf-fd", 2500), ("semi-lagrangian", 1000)]
)
def test_the_tracer_follows_trajectories_and_keeps_its_mass(kind, count, flow):
    initial = {"kind": "gaussian-bell", "radius": 2, "center": [150, 20]}
    result = run(kind, count, flow={"kind": flow}, initial=initial, time={"end": 0.5})
    origins = FLOWS[flow]().trace(from_lonlat(result.lon, result.lat), 0.5, 0).places
    expected = np.exp(-((2.25 / 2 * np.arccos(origins @ from_lonlat(150, 20))) ** 2))
    assert abs(result.tracer[1] - expected).max() < 2e-3
    assert result.mass[1] == pytest.approx(result.mass[0].item(), rel=5e-4)
    assert result.exact[1].isnull().all() == (flow in ("deformational", "divergent"))


@pytest.mark.parametrize(
    "method",
    [{}, pytest.param({"kernel": "ga", "epsilon": 3}, marks=pytest.mark.full)],
    ids=["phs", "ga"],
)
@pytest.mark.parametrize("kind", LOCAL)
def test_local_methods_converge_at_about_order_4_or_more(kind, method):
    counts, initial = [3000, 12000], {"kind": "gaussian-bell", "radius": 1}
    errors = [
        run(kind, count, method, initial=initial, time={"end": 0.3, "steps": steps}).error_l2[1]
        for count, steps in zip(counts, (30, 60) if kind == "rbf-fd" else (2, 2), strict=True)
    ]
    assert np.log2(errors[0] / errors[1]) > 3.5
    assert errors[1] < 1e-5


@pytest.mark.parametrize("kind", ["global", *LOCAL])
def test_several_tracers_are_each_as_alone(kind, tmp_path):
    table = {
        "nodes": {"kind": "fibonacci", "count": 300},
        "method": {"kind": kind},
        "flow": {"kind": "divergent"},
        "initial": {"kind": ["cosine-bells", "correlated"]},
        "time": {"end": 1, "steps": 30},
    }
    both = st.run(table)
    alone = st.run(table | {"initial": {"kind": "correlated"}})
    xr.testing.assert_allclose(both.tracer.sel(species="correlated", drop=True), alone.tracer)
    assert both.mixing_real[1] > 0
    assert both.filaments.dims == ("time", "threshold")
    runs.run_to_file(config.load(tomllib.loads(both.attrs["config"])), tmp_path / "a.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "a.nc"), both)


@pytest.mark.full
@pytest.mark.parametrize("size", [17, 31, 50])
@pytest.mark.parametrize("kind", ["fibonacci", "minimal-energy", "refined"])
def test_hyperviscosity_leaves_no_mode_growing(kind, size):
    def growth(**method):
        method |= {"kind": "rbf-fd", "stencil_size": size}
        settings = config.load({"nodes": {"kind": kind, "count": 400}, "method": method})
        return build.scheme(settings).eigenvalues().real.max()

    assert growth() < 1e-3 < 0.03 < growth(hyperviscosity=0)


@pytest.mark.parametrize("size", [6, 9, 10, 14])
def test_the_smallest_rbf_fd_stencils_carry_a_bell_round(size):
    initial = {"kind": "gaussian-bell", "radius": 1}
    result = run("rbf-fd", 4000, {"stencil_size": size}, initial=initial, time={"end": 2 * np.pi})
    assert result.error_l2[-1] < (0.35 if size < 10 else 0.1)


def test_a_run_that_blows_up_stops_and_keeps_what_it_saved(tmp_path):
    table = {
        "nodes": {"kind": "random", "count": 500},
        "method": {"kind": "rbf-fd", "hyperviscosity": 0},
        "time": {"end": 1000, "save_every": 0.5},
    }
    with (
        pytest.warns(st.AccuracyWarning, match="noise is growing"),
        pytest.raises(st.ComputationError, match="blew up") as stop,
    ):
        st.run(table)
    with pytest.warns(st.AccuracyWarning), pytest.raises(st.ComputationError, match=r"a\.nc"):
        runs.run_to_file(config.load(table), tmp_path / "a.nc")
    kept = xr.load_dataset(tmp_path / "a.nc")
    xr.testing.assert_identical(kept, stop.value.result)
    assert 1 < kept.sizes["time"] < 100
    assert "blew up" in kept.attrs["stopped"]


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"method": {"kernel": "phs3"}}, "for stencils"),
        ({"method": {"kind": "rbf-fd", "kernel": "w2"}}, "Stencils take"),
        ({"method": {"kind": "rbf-fd"}, "time": {"integrator": "expm"}}, "rk4"),
        ({"flow": {"kind": "divergent"}, "time": {"integrator": "expm"}}, "steady"),
        ({"method": {"kind": "rbf-fd", "degree": 9}}, "at least 55"),
        ({"method": {"kind": "rbf-fd", "stencil_size": 150}}, "300 nodes"),
        ({"method": {"kind": "rbf-fd"}, "time": {"steps": 5}}, "longest stable"),
    ],
)
def test_bad_methods(table, cause):
    with pytest.raises(st.InputError, match=cause):
        st.run({"nodes": {"kind": "fibonacci", "count": 200}} | table)
