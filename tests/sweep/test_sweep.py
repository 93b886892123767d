import tomllib

import numpy as np
import pytest
import xarray as xr

import spheretrans as st
from spheretrans import config, runs, sweep
from spheretrans.io import results

BASE = {
    "nodes": {"kind": "maximal-determinant", "count": 100},
    "initial": {"kind": "gaussian-bell", "radius": 1.2},
    "time": {"save": [1, 50]},
}


def counted(monkeypatch, module, name):
    calls, original = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *args: calls.append(args) or original(*args))
    return calls


@pytest.mark.coarse
def test_each_point_is_the_single_run():
    result = st.run(BASE | {"sweep": {"epsilon": [2, 0, 0.1], "kernel": ["GA", "tps"]}})
    assert result.tracer.dims == ("epsilon", "kernel", "time", "node")
    assert (result.status == "ok").all()
    for point in (
        {"epsilon": 0, "kernel": "ga"},
        {"epsilon": 2, "kernel": "ga"},
        {"epsilon": 0.1, "kernel": "tps"},
    ):
        single = st.run(BASE | {"method": point}).drop_vars("accuracy")
        xr.testing.assert_allclose(result.sel(point, drop=True)[list(single)], single, atol=1e-11)
    xr.testing.assert_identical(st.run(tomllib.loads(result.attrs["config"])), result)


def test_shared_work_is_done_once(monkeypatch):
    frames = counted(monkeypatch, st.operators.bases._sites, "with_factors")
    schemes = counted(monkeypatch, runs, "solve")
    st.run(
        BASE
        | {"sweep": {"epsilon": {"from": 0.01, "to": 0.1, "count": 4}, "kernel": ["iq", "cubic"]}}
    )
    assert (len(frames), len(schemes)) == (1, 5)


def test_a_sweep_over_count_has_no_nodes_and_converges():
    with pytest.warns(UserWarning, match="Skipping count = 50"):
        result = st.run(BASE | {"sweep": {"count": [36, 50, 144]}})
    assert "node" not in result.dims
    assert "49" in result.status.sel(count=50).item()
    errors = result.error_max.sel(time=1).values
    assert np.isnan(errors[1])
    assert errors[2] < errors[0] / 50


def test_a_point_that_fails_gets_nan_and_its_reason():
    result = st.run(BASE | {"method": {"algorithm": "direct"}, "sweep": {"epsilon": [0, 3]}})
    assert "singular" in result.status[0].item()
    assert result.status[1] == "ok"
    assert result.tracer[0].isnull().all()
    assert result.tracer[1].notnull().all()


def test_a_poor_point_warns():
    with pytest.warns(st.AccuracyWarning, match="epsilon = 0.2"):
        st.run(
            BASE
            | {
                "method": {"algorithm": "direct"},
                "time": {"end": 0},
                "sweep": {"epsilon": [0.2, 3]},
            }
        )


def test_stored_points_are_reused_only_if_nothing_changed(tmp_path, monkeypatch):
    schemes = counted(monkeypatch, runs, "solve")
    store, path = results.Store(tmp_path / "a.nc"), tmp_path / "nodes.txt"
    table = BASE | {"nodes": {"path": path}, "sweep": {"epsilon": [0.1, 1, 2]}}

    def computed(table):
        schemes.clear()
        sweep.run_sweep(config.load(table), sweep.Resources(store=store))
        return len(schemes)

    st.nodes.write(path, st.nodes.fibonacci(40))
    assert (computed(table), computed(table)) == (3, 0)
    entry = next(store.folder.iterdir())
    entry.write_bytes(entry.read_bytes()[:-100])
    assert computed(table) == 1
    assert computed(table | {"flow": {"alpha_degrees": 80}}) == 3
    st.nodes.write(path, st.nodes.fibonacci(40)[::-1])
    assert computed(table) == 3


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({}, "nothing to sweep"),
        ({"epsilon": []}, "something in it"),
        ({"epsilon": [1, -1]}, "at least 0"),
        ({"epsilon": [1, 1.0]}, "twice"),
        ({"epsilon": {"from": 0, "to": 1, "count": 3}}, "sweep.epsilon.from must be above 0"),
        ({"epsilon": {"from": 1, "to": 2}}, "count is missing"),
        ({"epsilon": {"from": 1, "to": 2, "count": 10**12}}, "at most"),
        ({"kernel": ["gauss"]}, "sweep.kernel"),
    ],
)
def test_bad_sweeps(table, cause):
    with pytest.raises(st.InputError, match=cause):
        st.run({"sweep": table})
