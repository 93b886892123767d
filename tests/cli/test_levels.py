"""The commands on results with levels, and the files that they write."""

import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr

import spheretrans as st

CONFIG = """
nodes = { kind = "fibonacci", count = 300 }
levels = { count = 6 }
initial = [
    { kind = "gaussian-bell", radius = 2, name = "a", layer = ["900 hPa", "300 hPa"] },
    { kind = "gaussian-bell", radius = 2, name = "b", units = "ppb" },
]
time = { end = "1 day", steps = 1 }
output = { stations = { Oslo = [10.7, 59.9] }, plot = false }
"""
SWEEP = "--set", "sweep.time.steps=[1, 2]", "--workers", 1


@pytest.fixture
def summary(command):
    """That of the run a.nc. The sweep s.nc and the grid g.nc of one of its points lie beside it."""
    Path("a.toml").write_text(CONFIG)
    assert command("run", "a.toml", *SWEEP, "-o", "s.nc").status == 0
    point = "--at", "time_steps=1"
    assert command("regrid", "s.nc", *point, "--resolution", 30, "-o", "g.nc").status == 0
    return command("run", "a.toml", "-o", "a.nc").out


def test_the_commands_write_and_draw_levels(command, summary):
    assert "6 levels from 1000 to 254.9 hPa" in summary
    assert "(at the lowest level, 892.4 hPa)" in summary
    result = st.run("a.toml")
    assert result.spheretrans_format == 2
    xr.testing.assert_identical(xr.load_dataset("a.nc"), result)
    grid = xr.load_dataset("g.nc").drop_vars("time_steps")
    xr.testing.assert_allclose(grid, st.regrid(result, 30), atol=1e-9)
    assert command("plot", "a.nc", "--field", "error", "--section", "-20,64,10,60").status == 0
    refused = command("plot", "g.nc", "--level", "50 hPa")
    assert refused.status == 2
    assert "g.nc: level is 50 hPa" in refused.err


@pytest.mark.full
def test_files_on_levels_keep_to_cf(summary):
    result = st.run("a.toml")
    result.to_netcdf("own.nc")
    st.regrid(result, 30).to_netcdf("own_grid.nc")
    checker = Path(sys.executable).with_name("compliance-checker")
    files = sorted(Path().glob("*.nc"))
    assert len(files) == 5
    done = subprocess.run(
        [checker, "-t", "cf:1.8", "-c", "lenient", *files], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout
