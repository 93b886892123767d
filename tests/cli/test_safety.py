"""Kills, full disks, other people's files and other runs lose nothing."""

import resource
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr

import spheretrans as st
from spheretrans import config, runs
from spheretrans.io import results
from tests.io.gridded.winds import wind
from tests.sweep.test_processes import wait_until

SMALL = 'nodes = { kind = "fibonacci", count = 200 }\ninitial.radius = 1\n'
QUIET = 'output = { path = "a.nc", plot = false, checkpoint_seconds = 0 }\n'
RUN = [sys.executable, "-m", "spheretrans", "run", "a.toml"]


def limited(which, size):
    return {
        "preexec_fn": lambda: resource.setrlimit(which, (size, size)),
        "capture_output": True,
        "text": True,
    }


def test_a_killed_run_resumes(command):
    Path("a.toml").write_text(
        SMALL + QUIET + "time = { end = 10, save_every = 0.5, steps = 20000 }"
    )
    first = subprocess.Popen(RUN, stderr=subprocess.DEVNULL)
    wait_until(lambda: len(list(Path().glob("a.nc.resume/[0-9a-f]*-*.npz"))) >= 2)
    first.kill()
    assert first.wait() == -9
    assert "Resuming after step" in command("run", "a.toml").err
    xr.testing.assert_allclose(xr.load_dataset("a.nc"), st.run("a.toml"), atol=1e-12, rtol=0)
    assert {path.name for path in Path().iterdir()} == {"a.toml", "a.nc"}


@pytest.mark.parametrize("kind", ["global", "rbf-fd", "semi-lagrangian"])
@pytest.mark.parametrize("steps", [7, 10])  # between two saves, and on one
def test_every_method_resumes_exactly(tmp_path, monkeypatch, kind, steps):
    monkeypatch.setattr("spheretrans.runs._checkpoint._OVERHEAD", 1e9)
    table = {
        "nodes": {"kind": "fibonacci", "count": 100},
        "method": {"kind": kind},
        "flow": {"kind": "divergent"},
        "initial": {"kind": "gaussian-hills"},
        "time": {"end": 0.4, "save_every": 0.1, "steps": 20},
        "output": {"checkpoint_seconds": 0},
    }
    path, taken = tmp_path / "a.nc", []

    def progress(task, done, total):
        taken.extend([done] * (task == "Time steps"))
        if taken == list(range(1, steps + 2)):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        runs.run_to_file(config.load(table), path, progress, results.Store(path))
    taken.clear()
    runs.run_to_file(config.load(table), path, progress, results.Store(path))
    assert taken == list(range(steps + 1, 21))
    xr.testing.assert_allclose(xr.load_dataset(path), st.run(table), atol=1e-13, rtol=0)


@pytest.mark.full
def test_a_full_disk_leaves_the_previous_result(command):
    Path("a.toml").write_text(SMALL + QUIET)
    command("run", "a.toml")
    before = Path("a.nc").read_bytes()
    Path("a.toml").write_text(SMALL + QUIET + "time.save_every = 0.01")
    done = subprocess.run(RUN, **limited(resource.RLIMIT_FSIZE, 10**6))
    assert (done.returncode, "disk full" in done.stderr, "Traceback" in done.stderr) == (
        1,
        True,
        False,
    )
    assert Path("a.nc").read_bytes() == before
    assert {path.name for path in Path().iterdir()} == {"a.toml", "a.nc"}


@pytest.mark.full
def test_two_runs_at_once(command, monkeypatch, tmp_path):
    Path("a.toml").write_text("nodes.count = 150\ninitial.radius = 1\ntime.steps = 3000\n" + QUIET)
    monkeypatch.setenv("SPHERETRANS_CACHE", str(tmp_path / "cache"))
    both = [
        subprocess.Popen(RUN, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        for _ in range(2)
    ]
    assert [each.wait() for each in both] == [0, 0]
    xr.testing.assert_allclose(xr.load_dataset("a.nc"), st.run("a.toml"), atol=1e-12)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("b.nc", ["run", "a.toml", "-o"]),
        ("b.nc", ["regrid", "a.nc", "--resolution", 30, "-o"]),
        ("b.png", ["plot", "a.nc", "--field", "error", "-o"]),
        ("b.pdf", ["spectrum", "a.toml", "-o"]),
        ("b.txt", ["nodes", "fibonacci", 20, "-o"]),
    ],
)
def test_only_our_own_files_are_overwritten_without_force(command, name, arguments):
    Path("a.toml").write_text(SMALL + QUIET)
    command("run", "a.toml")
    wind().to_netcdf(name, engine="netcdf4")
    before = Path(name).read_bytes()
    refusal = command(*arguments, name)
    assert (refusal.status, "--force" in refusal.err) == (2, True)
    assert Path(name).read_bytes() == before
    assert command(*arguments, name, "--force").status == 0
    assert command(*arguments, name).status == 0


@pytest.mark.parametrize("text", ["nodes.count = 1_000_000_000", "time.save_every = 1e-11"])
def test_absurd_sizes_are_refused_in_little_memory(command, text):
    Path("a.toml").write_text(text)
    done = subprocess.run(RUN, **limited(resource.RLIMIT_AS, 2 * 10**9))
    assert (done.returncode, "limit of" in done.stderr) == (2, True)


@pytest.fixture
def physical(command):
    wind("moving-vortices", range(4)).to_netcdf("wind.nc")
    Path("a.toml").write_text(
        SMALL + QUIET + 'flow.path = "wind.nc"\ntime = { end = "2 days", save_every = "12 h" }'
    )
    assert "0.5 days" in command("run", "a.toml").out
    xr.testing.assert_identical(xr.load_dataset("a.nc"), st.run("a.toml"))
    Path("wind.nc").unlink()
    assert command("regrid", "a.nc", "--resolution", 10, "-o", "b.nc").status == 0


@pytest.mark.full
def test_times_with_units_are_dates(command, physical):
    assert str(xr.load_dataset("b.nc").time.values[1]).startswith("2020-02-25T12:00")
    assert command("plot", "a.nc", "--time", "36 h").status == 0
    assert command("plot", "a.nc", "--time", "Feb 26, 2020,Feb 26, 2020 12:00").status == 0


@pytest.mark.full
def test_other_tools_accept_results_in_physical_units(physical):
    checker = Path(sys.executable).with_name("compliance-checker")
    done = subprocess.run(
        [checker, "-t", "cf:1.8", "-c", "lenient", "a.nc", "b.nc"], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout
    assert shutil.which("cdo"), "install Debian's cdo"
    summary = subprocess.run(
        ["cdo", "sinfon", "b.nc"], capture_output=True, text=True, check=True
    ).stdout
    assert all(each in summary for each in ["lonlat", "tracer", "2020-02-27"])
