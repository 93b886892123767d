"""Only one thread at a time is in the netCDF library."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr

import spheretrans as st
from spheretrans._util import netcdf
from spheretrans.io import results
from tests.io.gridded.winds import wind

CROWD = """
import time, warnings
from concurrent.futures import ThreadPoolExecutor
import spheretrans as st, xarray as xr

warnings.simplefilter("ignore")
lazy = xr.open_dataset("a.nc", cache=False)
points = st.nodes.fibonacci(20)
jobs = [
    lambda: st.trajectories({"flow": {"path": "wind.nc"}, "time": {"end": "1 h"}}, [0, 0]),
    lambda: st.regrid("a.nc", 45),
    lambda: st.regrid("a.nc", 45),
    lambda: st.regrid(lazy, 45),
    lambda: st.plot("a.nc", coastlines=False),
    lambda: st.nodes.read("a.nc"),
    lambda: st.nodes.write("nodes.nc", points),
    lambda: (lazy.tracer.values, lazy.algorithm.values),
]
for job in jobs:
    job()
end = time.monotonic() + 10

def repeat(job):
    while time.monotonic() < end:
        job()

with ThreadPoolExecutor(len(jobs)) as pool:
    list(pool.map(repeat, jobs))
"""


@pytest.fixture(scope="module")
def result():
    nodes = {"kind": "fibonacci", "count": 30}
    return st.run({"nodes": nodes, "initial": {"radius": 1.5}, "time": {"save": [1, 2]}})


@pytest.fixture
def path(result, tmp_path):
    results.write(result, tmp_path / "a.nc")
    return tmp_path / "a.nc"


@pytest.mark.parametrize("opener", [results.open_result, xr.open_dataset])
def test_a_lazy_read_waits_at_the_door(result, path, tmp_path, opener):
    with opener(path) as lazy, ThreadPoolExecutor(1) as pool:
        with netcdf.writing(tmp_path / "other.nc", "w"):
            waiting = pool.submit(lambda: lazy.tracer.values)
            with pytest.raises(TimeoutError):
                waiting.result(timeout=0.2)
        np.testing.assert_array_equal(waiting.result(), result.tracer)


def test_an_open_result_can_be_copied_and_outlasts_its_file(result, path):
    with results.open_result(path) as lazy:
        path.unlink()
        np.testing.assert_array_equal(lazy.copy(deep=True).tracer, result.tracer)


@pytest.mark.full
def test_every_use_of_netcdf_at_once(path):
    wind(days=(0, 1)).to_netcdf(path.with_name("wind.nc"))
    done = subprocess.run(
        [sys.executable, "-c", CROWD], cwd=path.parent, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr[-2000:]
