"""GRIB, Zarr and netCDF as files: what is left open, and what a faulty one is called."""

import gzip
import subprocess
import sys
import zipfile
from pathlib import Path

import netCDF4
import psutil
import pytest
import xarray as xr

import spheretrans as st
from tests.io.gridded.plain import hourly, saved, series, speeds

ROOT = Path(__file__).parents[3]


@pytest.mark.parametrize(("module", "extra"), [("eccodes", "grib"), ("zarr", "zarr")])
def test_without_an_extra_the_message_installs_it(monkeypatch, module, extra):
    Path("grib").write_bytes(b"GRIB\0\0\0\2")
    Path("zarr").mkdir()
    Path("zarr/.zgroup").touch()
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(st.InputError, match=rf'pip install "spheretrans\[{extra}\]"'):
        series(extra)


def test_other_things_are_called_by_their_names():
    saved(hourly([0]))
    with zipfile.ZipFile("zip.nc", "w") as archive:
        archive.write("wind.nc")
    Path("gzip.nc").write_bytes(gzip.compress(b"CDF"))
    Path("page.nc").write_text("\n<!DOCTYPE html>")
    Path("empty.nc").touch()
    Path("notes.nc").write_text("GRIB is a format")
    Path("folder").mkdir()
    causes = {
        "zip.nc": "a zip archive",
        "gzip.nc": "gunzip",
        "page.nc": "web page",
        "empty.nc": "is empty",
        "notes.nc": "not netCDF, GRIB or Zarr",
        "folder": "is a folder",
        "none.nc": "no such file",
        "none*.nc": "no file matches",
    }
    for path, cause in causes.items():
        with pytest.raises(st.InputError, match=cause):
            series(path)


@pytest.mark.skipif(sys.platform == "win32", reason="the lock is taken in another way")
def test_a_file_that_is_being_written():
    with netCDF4.Dataset(saved(hourly([0])), "a"), pytest.raises(st.InputError, match="locked"):
        series("wind.nc")


@pytest.mark.parametrize("form", ["NETCDF3_64BIT", "NETCDF4"])
def test_no_file_stays_open_even_while_a_refusal_is_held(form):
    path = Path(saved(hourly([0, 6]), format=form))
    found = series(str(path))
    assert speeds(found) == [0, 6]
    path.write_bytes(path.read_bytes()[:-8])
    with pytest.raises(st.InputError, match="cut short") as refusal:
        series(str(path))
    assert not [each for each in psutil.Process().open_files() if "wind.nc" in each.path], refusal


def test_a_file_that_changes_during_the_run():
    found = series(saved(hourly([0, 6])))
    saved(hourly([0, 6, 12]))
    with pytest.raises(st.InputError, match="has changed"):
        found.read(0)


def test_the_caller_s_dataset_stays_open_and_unchanged():
    data = xr.open_dataset(saved(hourly([0, 6])))
    before = data.copy(deep=False)
    closed = []
    close = data._close
    data.set_close(lambda: closed.append(True))
    assert speeds(series(data)) == [0, 6]
    assert not closed and data.identical(before)
    close()


def test_a_wind_in_a_group_in_a_folder_with_brackets():
    Path("run[1]").mkdir()
    data = hourly([0, 6])
    saved(data.drop_vars(["u", "v"]), "run[1]/a.nc")
    saved(data.drop_vars(data.coords), "run[1]/a.nc", group="air", mode="a")
    assert speeds(series("run[1]/*.nc")) == [0, 6]


THREADS = """
from concurrent.futures import ThreadPoolExecutor
import numpy as np, xarray as xr
from tests.io.gridded.plain import hourly, saved, series, speeds

saved(hourly([0, 6]).assign_coords(expver=("time", np.array(["0001", "0005"], object))))
held = xr.open_dataset("wind.nc")

def read(given):
    return speeds(series(given, select={"expver": 5}))

with ThreadPoolExecutor(4) as pool:
    assert list(pool.map(read, ["wind.nc", held] * 50)) == [[6]] * 100
"""


@pytest.mark.full
def test_threads_read_a_file_with_strings_that_the_caller_holds_open():
    script = f"import sys; sys.path.insert(0, {str(ROOT)!r})\n{THREADS}"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
