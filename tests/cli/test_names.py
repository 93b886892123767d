"""The name of a file is text, whatever a library would like to read into it."""

import os
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import spheretrans as st
from tests.io.gridded.winds import wind

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="Windows forbids these names")

STARTS = ["a\\b", "~a::b", pytest.param("~root/a\\b/c::", marks=pytest.mark.full)]
POINTS = st.nodes.fibonacci(12)
WIND = wind(lon=np.arange(0, 360, 15.0), lat=np.linspace(-90, 90, 13))
CONFIG = """
nodes = { kind = "fibonacci", count = 30 }
initial.radius = 1.5
time = { end = 0.1, steps = 2 }
output = { plot = false, checkpoint_seconds = 0 }
"""


@pytest.fixture(autouse=True)
def folders(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a").mkdir()  # where a backslash would lead, if it were taken for a slash
    Path("~root/a\\b").mkdir(parents=True)


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    return tmp_path / "home"


def all_files():
    return {str(path) for path in Path().rglob("*") if path.is_file()}


def end_of_a_parcel(flow):
    return st.trajectories({"flow": flow, "time": {"end": "1 h"}}, [10, 20]).lon[-1].item()


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_64BIT", "zarr"])
def test_winds_and_patterns(command, start, form):
    (-WIND).to_netcdf("a/b.data")
    if form == "zarr":
        pytest.importorskip("zarr")
        WIND.to_zarr("plain", consolidated=False)
    else:
        WIND.to_netcdf("plain", format=form)
    os.rename("plain", f"{start}.data")
    expected = end_of_a_parcel(WIND)
    for path in f"{start}.data", f"{start}.d*":
        assert end_of_a_parcel({"path": path}) == pytest.approx(expected)
    assert "[flow]" in command("inspect", f"{start}.data").out


@pytest.mark.parametrize("start", [*STARTS, "~root\udcff"])
def test_outputs(command, start):
    Path(f"{start}.toml").write_text(CONFIG)
    for _ in range(2):  # the second run must know the result for its own
        assert command("run", f"{start}.toml", "-o", f"{start}.nc").status == 0
    assert command("regrid", f"{start}.nc", "--resolution", 90, "-o", f"{start}2.nc").status == 0
    st.nodes.write(f"{start}3.nc", POINTS)
    assert np.array_equal(st.nodes.read(f"{start}3.nc"), POINTS)
    assert all_files() == {start + end for end in (".toml", ".nc", "2.nc", "3.nc")}


@pytest.mark.full
@pytest.mark.parametrize("start", STARTS)
def test_sweeps_and_pictures(command, start):
    Path("a.toml").write_text("sweep.epsilon = [1, 2]" + CONFIG)
    assert command("run", "a.toml", "-o", f"{start}.nc").status == 0
    for picture in f"{start}.png", f"{start}.gif":
        assert command("plot", f"{start}.nc", "--epsilon", 1, "-o", picture).status == 0
        Image.open(picture).close()
    assert all_files() == {"a.toml", f"{start}.nc", f"{start}.png", f"{start}.gif"}


def test_a_tilde_before_a_slash_is_the_home(command, home):
    home.mkdir()
    (home / "a.toml").write_text(CONFIG)
    assert command("run", "~/a.toml", "--output=~/a.nc").status == 0
    assert st.regrid("~/a.nc", 90).time.size == st.run("~/a.toml").time.size
    (home / "mine.txt").write_text("mine")
    assert "--force" in command("nodes", "fibonacci", 12, "-o", "~/mine.txt").err
    assert not Path("~").exists()


def test_a_folder_named_tilde_serves_where_the_home_lacks_the_file(home):
    st.nodes.write("./~/a.txt", POINTS)
    assert np.array_equal(st.nodes.read("~/a.txt"), POINTS)
    st.nodes.write(home / "a.txt", -POINTS)
    assert np.array_equal(st.nodes.read("~/a.txt"), -POINTS)


def test_a_config_from_windows_still_finds_its_folders():
    WIND.to_netcdf("a/b.nc")
    for path in "a\\b.nc", "a\\*.nc":
        assert end_of_a_parcel({"path": path}) == pytest.approx(end_of_a_parcel(WIND))
