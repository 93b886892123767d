"""The lock by which two runs with one output take turns."""

import errno
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from spheretrans.io import results


def test_runs_take_turns_and_leave_no_file(tmp_path, capsys):
    count = [0]

    def add_one(_):
        with results.exclusive(tmp_path / "a.nc"):
            before = count[0]
            time.sleep(0.01)
            count[0] = before + 1

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(add_one, range(16)))
    assert count == [16]
    assert "Waiting for another run" in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == []


def test_what_a_killed_run_left_is_cleared_away(tmp_path, capsys):
    killed = (
        "import os, pathlib, sys, filelock\n"
        "folder = pathlib.Path(sys.argv[1])\n"
        "with filelock.FileLock(folder / '.a.nc.lock'):\n"
        "    (folder / '.a.0123abcd.partial.nc').touch()\n"
        "    os._exit(0)\n"
    )
    subprocess.run([sys.executable, "-c", killed, tmp_path], check=True)
    assert len(list(tmp_path.iterdir())) == 2
    with results.exclusive(tmp_path / "a.nc"):
        pass
    assert list(tmp_path.iterdir()) == []
    assert capsys.readouterr().err == ""


def test_an_error_of_the_run_passes_and_frees_the_lock(tmp_path):
    with pytest.raises(OSError, match="full"), results.exclusive(tmp_path / "a.nc"):
        raise OSError("The disk is full.")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.skipif(sys.platform == "win32", reason="flock is POSIX's")
@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
def test_without_locks_a_run_goes_on_and_spares_the_files_of_others(tmp_path, monkeypatch, code):
    def no_locks(*_):
        raise OSError(code, "no locks")

    monkeypatch.setattr("fcntl.flock", no_locks)
    scratch = tmp_path / ".a.0123abcd.partial.nc"
    scratch.touch()
    with results.exclusive(tmp_path / "a.nc"):
        assert scratch.exists()
