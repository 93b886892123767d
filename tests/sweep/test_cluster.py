"""What Dask's workers are sent, and which of them are refused. All listen on the loopback only."""

import os
import pickle

import pytest
import xarray as xr
from distributed import Client

import spheretrans as st
from spheretrans import config, sweep
from spheretrans.config import build
from spheretrans.sweep import _cluster, _remote
from tests.sweep.cases import ensemble, in_wind, single_table
from tests.sweep.test_processes import WORKER, start_scheduler
from tests.sweep.test_sweep import counted

MEMBERS = {"flow.select.number": [0, 2], "time.steps": [12, 16]}


def test_a_problem_travels_without_its_wind():
    sizes = []
    for end in "1 h", "4 days":
        point = config.load(single_table(in_wind(ensemble()), {"time.end": end}))
        problem = build.discrete_problem(point)
        sizes.append(len(_remote.pack_problem(problem, point)))
    one_slice = sum(each.nbytes for each in problem.flow.read(0))
    assert sizes[1] - sizes[0] < one_slice < len(pickle.dumps(problem)) - sizes[1]


@pytest.mark.full
def test_workers_read_the_wind_themselves_or_fetch_it(tmp_path, start, monkeypatch):
    address = start_scheduler(start, tmp_path)
    start("dask", "worker", address, *WORKER)
    path = tmp_path / "wind.nc"
    ensemble().to_netcdf(path)
    expected = st.run(in_wind(str(path), **MEMBERS))
    sent = counted(monkeypatch, _cluster._Cluster, "_send_slice")

    def slices_sent(table, wanted):
        sent.clear()
        xr.testing.assert_allclose(st.run(table, scheduler=address), wanted, atol=1e-12)
        return len(sent)

    assert slices_sent(in_wind(str(path), **MEMBERS), expected) == 0
    assert slices_sent(in_wind(ensemble(), **MEMBERS), expected) > 0

    reacting = in_wind(str(path), **MEMBERS) | {"reaction": lambda values, *_: -1e-6 * values}
    assert slices_sent(reacting, st.run(reacting)) == 0

    backward = in_wind(ensemble(), **{"flow.start": ["2020-01-03", "2020-01-04"]})
    backward["time"]["end"] = "-1 day"
    assert slices_sent(backward, st.run(backward)) > 0

    # Here the worker finds another wind under the path that it is told.
    ensemble(speed=5).to_netcdf(tmp_path / "other.nc")
    pack = _remote.pack_problem

    def misleading(problem, point):
        flow = point.flow.model_copy(update={"path": [str(tmp_path / "other.nc")]})
        return pack(problem, point.model_copy(update={"flow": flow}))

    monkeypatch.setattr(_remote, "pack_problem", misleading)
    assert slices_sent(in_wind(str(path), **MEMBERS), expected) > 0


@pytest.mark.full
def test_a_worker_with_another_release_is_refused_whenever_it_joins(tmp_path, start):
    other = tmp_path / "other"
    (other / "spheretrans").mkdir(parents=True)
    (other / "spheretrans/__init__.py").write_text('__version__ = "0.0.7"')
    address = start_scheduler(start, tmp_path)
    ours = start("dask", "worker", address, *WORKER)
    table = {"nodes": {"kind": "fibonacci", "count": 36}, "sweep": {"time.end": [1, 2, 3, 4]}}

    def replace_the_worker(task, done, total):
        if task == "Points" and ours.poll() is None:
            ours.kill()
            ours.wait()
            environment = os.environ | {"PYTHONPATH": str(other)}
            start("dask", "worker", address, *WORKER, "--name", "old", cwd=other, env=environment)

    refusal = r"worker old at tcp://127\.0\.0\.1:\d+ has spheretrans 0\.0\.7"
    resources = sweep.Resources(scheduler=address, progress=replace_the_worker)
    with pytest.raises(st.InputError, match=refusal):
        sweep.run_sweep(config.load(table), resources)
    assert ours.poll() is not None
    with Client(address, set_as_default=False) as client:
        assert len(client.nthreads()) == 1
    with pytest.raises(st.InputError, match=refusal):
        st.run(table, scheduler=address)
