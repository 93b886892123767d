"""What Windows is known to do, played by mocks. Nothing here has run on Windows itself."""

import shutil
import tempfile
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr

from spheretrans import nodes
from spheretrans._util import files, platforms
from spheretrans._util.errors import InputError

POINTS = nodes.fibonacci(5)


@pytest.fixture(autouse=True)
def on_windows(monkeypatch):
    monkeypatch.setattr(platforms, "is_windows", lambda: True)
    monkeypatch.setattr(platforms, "_short_name", lambda path: "")
    monkeypatch.setattr(files, "_REPLACE_PAUSE", 0)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A folder whose name the netCDF library refuses."""
    dataset = netCDF4.Dataset

    def ascii_only(path, *arguments, **options):
        if not str(path).isascii():
            raise PermissionError(13, "Permission denied")
        return dataset(path, *arguments, **options)

    monkeypatch.setattr(netCDF4, "Dataset", ascii_only)
    (tmp_path / "Müller").mkdir()
    return tmp_path / "Müller"


def refuse_to_replace(monkeypatch, times):
    replace = Path.replace
    refusals = iter(range(times))

    def in_use(source, target):
        if next(refusals, None) is not None:
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", in_use)


def give_a_short_name(folder, monkeypatch):
    short = folder.with_name("MLLER~1")
    short.symlink_to(folder)
    monkeypatch.setattr(platforms, "_short_name", lambda path: path.replace("Müller", short.name))


def test_short_names_get_round_other_letters(folder, monkeypatch):
    give_a_short_name(folder, monkeypatch)
    nodes.write(folder / "nodes.nc", POINTS)
    assert np.array_equal(nodes.read(folder / "nodes.nc"), POINTS)
    assert [each.name for each in folder.iterdir()] == ["nodes.nc"]


def test_a_drive_without_short_names(folder, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    nodes.write(folder / "海.nc", POINTS)
    assert {each.name for each in tmp_path.rglob("*")} == {"Müller", "海.nc"}
    assert np.array_equal(nodes.read(folder / "海.nc"), POINTS)


def test_netcdf_3_needs_a_plain_or_a_short_name(folder, tmp_path, monkeypatch):
    columns = {name: ("node", values) for name, values in zip("xyz", POINTS.T, strict=True)}
    path = folder / "nodes.nc"
    xr.Dataset(columns).to_netcdf(path, engine="scipy")
    with pytest.raises(InputError, match="plain letters"):
        nodes.read(path)
    assert np.allclose(nodes.read(shutil.copy(path, tmp_path)), POINTS)
    give_a_short_name(folder, monkeypatch)
    assert np.allclose(nodes.read(path), POINTS)


def test_a_file_that_is_open_for_a_moment_is_replaced(tmp_path, monkeypatch):
    refuse_to_replace(monkeypatch, times=3)
    nodes.write(tmp_path / "nodes.txt", POINTS)
    assert np.array_equal(nodes.read(tmp_path / "nodes.txt"), POINTS)


def test_neither_file_is_lost_if_the_old_one_stays_open(tmp_path, monkeypatch):
    path = tmp_path / "nodes.txt"
    path.write_text("old")
    refuse_to_replace(monkeypatch, times=1000)
    with pytest.raises(PermissionError, match="open in a program") as refusal:
        nodes.write(path, POINTS)
    (spare,) = set(tmp_path.iterdir()) - {path}
    assert spare.name in str(refusal.value)
    assert np.array_equal(nodes.read(spare), POINTS)
    assert path.read_text() == "old"


def test_an_open_output_is_refused_before_any_work(tmp_path, monkeypatch):
    def in_use(source, target):
        raise PermissionError(13, "The file is being used by another process")

    path = tmp_path / "result.nc"
    path.touch()
    files.check_writable(path)
    monkeypatch.setattr(Path, "rename", in_use)
    with pytest.raises(InputError, match="open in a program"):
        files.check_writable(path)
