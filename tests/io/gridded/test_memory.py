"""Data that are too fine for the memory are refused before they are read."""

import subprocess
import sys

import netCDF4
import numpy as np
import pytest

import spheretrans as st
from spheretrans._util import memory
from tests.io.gridded.plain import HOUR, misfit, proposed, series
from tests.io.gridded.winds import wind


def declared(rows=20_000, cells=None):
    """A small file that declares a wind on a fine grid, or on a mesh."""
    with netCDF4.Dataset("fine.nc", "w") as file:
        axes = {"lat": np.linspace(-90, 90, rows), "lon": np.arange(2 * rows) * 180 / rows}
        if cells:
            file.createDimension("cell", cells)
        for name, values in axes.items():
            if cells:
                file.createVariable(name, "f8", "cell", chunksizes=[1000])
            else:
                file.createDimension(name, len(values))
                file.createVariable(name, "f8", name)[:] = values
        dims = tuple(file.dimensions)
        for name in "uv":
            file.createVariable(name, "f4", dims, chunksizes=[500] * len(dims)).units = "m/s"
    return "fine.nc"


@pytest.mark.parametrize("size", [{"rows": 20_000}, {"cells": 10**11}])
def test_a_declared_grid(monkeypatch, size):
    monkeypatch.setattr(memory, "available", lambda: 3 * 10**9)
    path = declared(**size)
    for read in series, proposed, lambda path: misfit(path, variable="u"):
        with pytest.raises(st.InputError, match=r"GB of memory.*coarser grid"):
            read(path)


def test_the_slices_that_a_run_holds_count(monkeypatch):
    data = wind(days=range(8))
    monkeypatch.setattr(memory, "_ALWAYS_FITS", 0)
    monkeypatch.setattr(memory, "available", lambda: 200 * data.u[0].size)
    assert len(series(data.isel(time=[0]), HOUR).times) == 1
    with pytest.raises(st.InputError, match="A wind on a grid"):
        series(data, 7 * 24 * HOUR)


CAPPED = """
import resource
import spheretrans as st

resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9, 3 * 10**9))
data = {"path": "fine.nc", "variable": "u"}
for section in {"flow": {"path": "fine.nc"}}, {"initial": data}, {"source": data}:
    try:
        st.run({"nodes": {"kind": "fibonacci", "count": 64}, "time": {"end": "1 h"}} | section)
    except st.InputError as error:
        print(error)
"""


@pytest.mark.full
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux keeps to a cap on the addresses")
def test_under_a_cap():
    declared(rows=4000)
    done = subprocess.run([sys.executable, "-c", CAPPED], capture_output=True, text=True)
    assert done.stdout.count("GB of memory") == 3, done.stderr
