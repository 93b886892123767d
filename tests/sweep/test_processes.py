"""Sweeps that lose a process: their own, or one of Dask's on the loopback interface."""

import json
import signal
import socket
import subprocess
import time

import psutil
import pytest
import xarray as xr

import spheretrans as st

POINTS = 12
CONFIG = f"""
nodes.path = "nodes.txt"
initial.radius = 1
time.end = 1
sweep.flow.alpha_degrees = [0, 45]
sweep.time.steps = {{ from = 1400, to = 1600, count = {POINTS // 2} }}
output = {{ path = "a.nc", plot = false }}
"""
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
WORKER = [*LOOPBACK, "--nthreads", 1, "--no-nanny"]
RUN = ["spheretrans", "run", "a.toml"]


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    return st.run(prepare(tmp_path_factory.mktemp("expected"))).drop_attrs(deep=False)


def prepare(folder):
    st.nodes.write(folder / "nodes.txt", st.nodes.fibonacci(250))
    (folder / "a.toml").write_text(CONFIG)
    return folder / "a.toml"


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def start_scheduler(start, folder):
    contact = folder / "scheduler.json"
    start("dask", "scheduler", *LOOPBACK, "--port", 0, "--scheduler-file", contact, cwd=folder)
    wait_until(lambda: contact.exists() and contact.read_text().endswith("}"))
    return json.loads(contact.read_text())["address"]


def finished(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("a.nc.resume/[0-9a-f]*.npz")}


@pytest.mark.full
@pytest.mark.parametrize(
    "stop", [signal.SIGKILL, pytest.param(signal.SIGINT, marks=pytest.mark.full)]
)
def test_a_killed_sweep_resumes(tmp_path, start, expected, stop):
    prepare(tmp_path)
    first = start(*RUN, "--workers", 2)
    wait_until(lambda: len(finished(tmp_path)) >= 3)
    family = psutil.Process(first.pid).children(recursive=True)
    first.send_signal(stop)
    assert first.wait() != 0
    assert not psutil.wait_procs(family, timeout=5)[1]
    assert not (tmp_path / "a.nc").exists()
    kept = finished(tmp_path)
    assert 3 <= len(kept) < POINTS

    second = start(*RUN, stderr=subprocess.PIPE)
    wait_until(lambda: len(finished(tmp_path)) > len(kept))
    assert kept.items() <= finished(tmp_path).items()
    assert f"Reusing {len(kept)} finished points" in second.communicate()[1]
    xr.testing.assert_allclose(xr.load_dataset(tmp_path / "a.nc"), expected, atol=1e-12)
    assert not (tmp_path / "a.nc.resume").exists()


@pytest.mark.full
def test_a_cluster_that_loses_a_worker_gives_the_local_result(tmp_path, start, expected):
    from distributed import Client

    prepare(tmp_path)
    elsewhere = tmp_path / "elsewhere"
    address = start_scheduler(start, elsewhere)
    workers = [start("dask", "worker", address, *WORKER, cwd=elsewhere) for _ in range(2)]
    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)
    sweep = start(*RUN, "--scheduler", address)
    wait_until(lambda: len(finished(tmp_path)) >= 1)
    (tmp_path / "nodes.txt").unlink()  # the workers must not need it
    workers[0].kill()
    assert len(finished(tmp_path)) < POINTS
    assert sweep.wait(timeout=120) == 0
    xr.testing.assert_allclose(xr.load_dataset(tmp_path / "a.nc"), expected, atol=1e-12)


def test_a_scheduler_that_is_not_there(tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(st.InputError, match=f"No Dask scheduler answers at {address}"):
            st.run(prepare(tmp_path), scheduler=address)
