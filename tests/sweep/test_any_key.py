"""Sweeps over other keys than epsilon, kernel and count."""

import gc
import tracemalloc

import numpy as np
import pytest
import xarray as xr

import spheretrans as st
from spheretrans import config, sweep
from spheretrans.config import build
from spheretrans.io import results
from spheretrans.model import GriddedFlow, _domain
from tests.sweep.cases import assert_points_are_single_runs, ensemble, in_wind, stored_table
from tests.sweep.test_sweep import counted

BASE = {
    "nodes": {"kind": "fibonacci", "count": 64},
    "initial": {"kind": "gaussian-bell", "radius": 1.5},
    "time": {"end": 0.5},
}


def written(table, path, **resources):
    sweep.run_sweep_to_file(config.load(table), path, sweep.Resources(**resources))
    return xr.load_dataset(path)


def check(table, path):
    """Each point is its single run; the file is the dataset; and the stored config repeats it."""
    result = st.run(table)
    assert_points_are_single_runs(table, result)
    stored = written(stored_table(result), path)
    xr.testing.assert_allclose(stored, result, atol=1e-12)
    assert stored.attrs["config"] == result.attrs["config"]
    assert all(stored[name].attrs == result[name].attrs for name in result)
    return result


def test_steps_and_tilt(tmp_path):
    keys = {"time.steps": [4, 8], "flow.alpha_degrees": [0, 45]}
    result = check(BASE | {"sweep": keys}, tmp_path / "a.nc")
    assert result.tracer.dims == ("time_steps", "flow_alpha_degrees", "time", "node")
    assert result.lon.dims == ("node",)


@pytest.mark.full
def test_points_with_other_nodes_and_other_times(tmp_path):
    keys = {"nodes.kind": ["fibonacci", "random"], "time.end": [0.5, -0.25, 1]}
    result = check(BASE | {"sweep": keys}, tmp_path / "a.nc")
    assert result.lon.dims == result.area.dims == ("nodes_kind", "node")
    assert result.time.values.tolist() == [-0.25, 0, 0.5, 1]
    assert result.tracer.sel(time_end=0.5, time=1).isnull().all()


@pytest.mark.full
def test_methods_and_fields_with_other_variables(tmp_path):
    keys = {
        "method.kind": ["global", "rbf-fd", "semi-lagrangian"],
        "initial.kind": ["gaussian-hills", "cosine-bells"],
    }
    table = {"nodes": {"kind": "fibonacci", "count": 200}, "time": {"end": 0.2}, "sweep": keys}
    result = check(table, tmp_path / "a.nc")
    assert result.filaments.sel(initial_kind="gaussian-hills").isnull().all()


@pytest.mark.full
def test_diffusion_and_decay(tmp_path):
    keys = {"diffusion.coefficient": ["0 m2/s", "2e6 m2/s"], "decay.lifetime": ["1 day", "36 h"]}
    result = check(BASE | {"time": {"end": "1 day"}, "sweep": keys}, tmp_path / "a.nc")
    left = result.mass[..., -1] / result.mass[..., 0]
    np.testing.assert_allclose(left, np.exp([[-1, -2 / 3]] * 2), rtol=1e-2)


def test_members_and_start_dates(tmp_path):
    ensemble().to_netcdf(tmp_path / "wind.nc")
    keys = {"flow.select.number": [0, 2], "flow.start": ["2020-01-01", "2020-01-02 06:00"]}
    result = check(in_wind(str(tmp_path / "wind.nc"), **keys), tmp_path / "a.nc")
    assert result.time.values.tolist() == [0, 86400]
    assert result.start_date.values[1].tolist() == ["2020-01-01 00:00:00", "2020-01-02 06:00:00"]
    assert len(np.unique(result.tracer[..., -1, 30].round(6))) == 4


@pytest.mark.full
def test_files_of_nodes_give_an_order(tmp_path):
    paths = [tmp_path / "coarse.txt", tmp_path / "fine.txt"]
    for path, count in zip(paths, [36, 144], strict=True):
        st.nodes.write(path, st.nodes.fibonacci(count))
    result = st.run(BASE | {"nodes": {}, "sweep": {"nodes.path": paths}}).isel(time=-1)
    coarse, fine = result.error_max.values
    assert results.select(result, {"nodes.path": "fine.txt"}).node_count == 144
    order = results.orders(result, result.error_max, "nodes_path")[1]
    assert order == pytest.approx(np.log2(coarse / fine))


@pytest.mark.full
def test_values_that_do_not_go_together_fail_their_own_point():
    keys = {"method.kind": ["global", "rbf-fd"], "kernel": ["ga", "imq"]}
    status = st.run(BASE | {"time": {"end": 0}, "sweep": keys}).status
    assert (status == "ok").values.tolist() == [[True, True], [True, False]]
    assert "imq" in status[1, 1].item()


def test_a_member_that_is_missing_is_skipped_but_a_missing_file_is_an_error(tmp_path):
    keys = {"flow.select.number": [7, 0]}
    with pytest.warns(UserWarning, match="Skipping flow_select_number = 7"):
        assert (st.run(in_wind(ensemble(), **keys)).status == "ok").values.tolist() == [False, True]
    with pytest.raises(st.InputError, match="nowhere"):
        st.run(in_wind(str(tmp_path / "nowhere.nc"), **keys))


def test_shared_parts_are_made_once(monkeypatch):
    made = {
        "nodes": counted(monkeypatch, build, "nodes"),
        "areas": counted(monkeypatch, _domain, "areas"),
        "winds": counted(monkeypatch, build, "GriddedWind"),
        "frames": counted(monkeypatch, st.operators.bases._sites, "by_inversion"),
    }
    keys = {"initial.radius": [1.5, 2], "flow.level": [500, 850], "time.steps": [6, 8]}
    st.run(in_wind(ensemble(), **keys) | {"method": {"epsilon": 0.1}})
    counts = {name: len(calls) for name, calls in made.items()}
    assert counts == {"nodes": 1, "areas": 1, "winds": 2, "frames": 1}


@pytest.mark.full
def test_an_ensemble_holds_few_winds_at_once():
    def winds():
        return sum(type(each) is GriddedFlow for each in gc.get_objects())

    def look(task, done, total):
        if task == "Points" and done == total - 1:
            gc.collect()
            held.append(winds())

    held = []
    gc.collect()
    before = winds()
    table = in_wind(ensemble(), **{"flow.select.number": [0, 1, 2], "flow.level": [500, 850]})
    sweep.run_sweep(config.load(table), sweep.Resources(workers=1, progress=look))
    assert 1 <= max(held) - before <= 2


@pytest.mark.full
def test_fields_stream_to_the_file(tmp_path):
    table = BASE | {"time": {"end": 1, "save_every": 0.02}}
    table["initial"] = [{"kind": "gaussian-bell", "radius": 1.5}] * 8
    written(table | {"sweep": {"epsilon": [3]}}, tmp_path / "a.nc")
    table["sweep"] = {"epsilon": {"from": 1, "to": 3, "count": 30}}
    tracemalloc.start()
    sweep.run_sweep_to_file(config.load(table), tmp_path / "a.nc", sweep.Resources(workers=1))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < xr.load_dataset(tmp_path / "a.nc").nbytes / 2


def test_a_wider_sweep_reuses_points_and_says_why_it_cannot(tmp_path):
    def said(table, steps):
        lines = []
        keys = {"time.steps": steps, "flow.alpha_degrees": [0, 45]}
        resources = sweep.Resources(store=store, progress=lambda task, *_: lines.append(task))
        sweep.run_sweep(config.load(table | {"sweep": keys}), resources)
        return "\n".join(lines)

    store = results.Store(tmp_path / "a.nc")
    assert "eusing" not in said(BASE, [4])
    assert "Reusing 2 finished points" in said(BASE, [8, 4])
    assert "Not reusing 4 saved points" in said(BASE | {"time": {"end": 0.4}}, [4])
