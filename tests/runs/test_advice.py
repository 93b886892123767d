"""A warning names the true cause, and its advice works. Any other warning fails a test."""

import numpy as np
import pytest
import xarray as xr

import spheretrans as st
from tests.runs.test_watch import GUARDED, WIDE, fibonacci, told


@pytest.mark.parametrize("kernel", ["w6", pytest.param("tps", marks=pytest.mark.full)])
def test_a_kernel_that_is_not_smooth_is_blamed_for_a_long_rotation(kernel):
    table = {"nodes": fibonacci(400), "initial": {"radius": 0.5}, "time": {"end": 5000}}
    with pytest.warns(st.AccuracyWarning, match=f'kernel {kernel}.*"imq"') as caught:
        st.run(table | {"method": {"kernel": kernel}})
    assert "more nodes" not in str(caught[0].message)
    assert st.run(table | {"method": {"kernel": "imq"}}).error_l2[-1] < 0.2


def test_the_kernel_is_not_blamed_for_filaments():
    table = {"nodes": fibonacci(200), "flow": {"kind": "deformational"}, "time": {"end": 2}}
    bell = {"center": [150, 0], "radius": 0.6}
    with pytest.warns(st.AccuracyWarning, match="filaments.*more nodes"):
        st.run(table | {"method": {"kernel": "w6"}, "initial": bell})


def test_too_many_semi_lagrangian_steps_are_blamed():
    table = {
        "nodes": fibonacci(400),
        "method": GUARDED | {"patch_size": 16},
        "initial": {"radius": 0.8},
    }
    with pytest.warns(st.AccuracyWarning, match="nodes resolve.*take fewer"):
        st.run(table | {"time": {"end": 40, "steps": 600}})
    assert st.run(table | {"time": {"end": 40, "steps": 6}}).error_l2[-1] < 0.2


def test_rounding_is_blamed():
    table = {"nodes": fibonacci(200), "initial": WIDE, "time": {"end": 6}}
    for stabilization in ("none", "hyperviscosity"):
        method = {"epsilon": 0.01, "algorithm": "direct", "stabilization": stabilization}
        messages, _ = told(table | {"method": method})
        assert "The cause is rounding" in messages[-1]
    assert st.run(table | {"method": {"epsilon": 0.01}}).error_l2[-1] < 1e-3


@pytest.mark.parametrize("on_grid", [True, False])
def test_a_plume_that_a_node_catches_by_chance_is_told_of(on_grid):
    lat, lon = np.linspace(-90, 90, 91), np.arange(0, 360, 2.0)
    node = st.nodes.fibonacci(200)[60]
    center = [np.degrees(np.arctan2(node[1], node[0])), np.degrees(np.arcsin(node[2]))]
    initial = {"center": center, "radius": 0.12}
    if on_grid:
        distance = np.hypot(lat[:, None] - center[1], (lon - center[0] + 180) % 360 - 180)
        initial = xr.DataArray(np.exp(-((distance / 4) ** 2)), {"lat": lat, "lon": lon})
    table = {"method": {"kind": "rbf-fd"}, "initial": initial, "time": {"end": 0}}
    with pytest.warns(st.AccuracyWarning, match=r"integral [3-5]\.\d+ times.*more nodes"):
        coarse = st.run(table | {"nodes": fibonacci(200)})
    assert 3 < coarse.mass / st.run(table | {"nodes": fibonacci(3000)}).mass < 6


@pytest.mark.parametrize(
    ("window", "words"),
    [({"begin": 2}, "begins at t = 2.*Begin it sooner"), ({"begin": -3, "end": 0}, "End it later")],
)
def test_a_source_outside_the_run_is_told_of(window, words):
    table = {"nodes": fibonacci(100), "initial": WIDE, "time": {"end": 1}}
    with pytest.warns(st.AccuracyWarning, match=f"Source 2 emits nothing.*{words}"):
        st.run(table | {"source": [WIDE, WIDE | window]})
    assert st.run(table | {"source": WIDE | {"begin": 0.5, "end": 3}}).mass_emitted[-1] > 0
