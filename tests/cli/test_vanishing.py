"""If files vanish under a command, it gives a whole result or a clear failure."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import spheretrans as st
from spheretrans import config, runs
from spheretrans.io import results

SINGLE = """
nodes = { kind = "fibonacci", count = 30 }
initial.radius = 1.5
time = { end = 0.2, save_every = 0.1, steps = 4 }
output = { path = "out/a.nc", plot = false, checkpoint_seconds = 0 }
"""
SWEEP = SINGLE + "sweep.epsilon = [1, 2, 3]"


@pytest.fixture(autouse=True)
def a_checkpoint_at_every_step(monkeypatch):
    monkeypatch.setattr("spheretrans.runs._checkpoint._OVERHEAD", 1e9)


def remove_folder(folder):
    shutil.rmtree(folder)


def remove_scratch_file(folder):
    (scratch,) = folder.glob(".*.partial.nc")
    scratch.unlink()


def remove_checkpoints(folder):
    shutil.rmtree(folder / "a.nc.resume")


def at_the_second_save(monkeypatch, accident):
    """The accident happens while an entry of the store is half written."""
    folder = Path("out").absolute()
    savez = np.savez
    calls = []

    def save(*arguments, **options):
        savez(*arguments, **options)
        calls.append(arguments)
        if len(calls) == 2:
            accident(folder)

    monkeypatch.setattr(np, "savez", save)


def assert_is_whole():
    xr.testing.assert_allclose(xr.load_dataset("out/a.nc").tracer, st.run("a.toml").tracer)


@pytest.mark.parametrize("text", [SINGLE, SWEEP], ids=["single", "sweep"])
@pytest.mark.parametrize("accident", [remove_folder, remove_scratch_file])
def test_a_lost_scratch_file_is_a_clear_failure(command, monkeypatch, text, accident):
    Path("a.toml").write_text(text)
    at_the_second_save(monkeypatch, accident)
    done = command("run", "a.toml")
    assert (done.status, "was removed" in done.err) == (1, True)
    assert not list(Path("out").glob("*.nc"))
    assert command("run", "a.toml").status == 0
    assert_is_whole()


@pytest.mark.parametrize("text", [SINGLE, SWEEP], ids=["single", "sweep"])
def test_lost_checkpoints_do_no_harm(command, monkeypatch, text):
    Path("a.toml").write_text(text)
    at_the_second_save(monkeypatch, remove_checkpoints)
    assert command("run", "a.toml").status == 0
    assert_is_whole()


def test_the_working_folder_vanishes(command, monkeypatch, tmp_path):
    Path("a.toml").write_text(SINGLE)
    at_the_second_save(monkeypatch, remove_folder)
    Path("out").mkdir()
    monkeypatch.chdir("out")
    done = command("run", tmp_path / "a.toml", "-o", "a.nc")
    assert (done.status, "was removed" in done.err) == (1, True)


def test_checkpoints_vanish_as_a_run_resumes(command, monkeypatch):
    def interrupt(folder):
        raise KeyboardInterrupt

    def progress(task, done, total):
        if task.startswith("Resuming"):
            remove_checkpoints(path.parent)

    Path("a.toml").write_text(SINGLE)
    path = Path("out/a.nc")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(results.Store, "clear", interrupt)
        runs.run_to_file(config.load("a.toml"), path, store=results.Store(path))
    with pytest.raises(st.ComputationError, match="was removed"):
        runs.run_to_file(config.load("a.toml"), path, progress, results.Store(path))
    assert command("run", "a.toml").status == 0
    assert_is_whole()
