from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import spheretrans as st
from spheretrans import config, runs
from spheretrans.io import results

SMALL = {
    "nodes": {"kind": "fibonacci", "count": 30},
    "initial": {"radius": 1.5},
    "time": {"save": [1, 2]},
}
DATA = Path(__file__).parent / "data"


def test_the_file_holds_what_run_returns(tmp_path):
    runs.run_to_file(config.load(SMALL), tmp_path / "a.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "a.nc"), st.run(SMALL))


@pytest.mark.parametrize("name", ["format1", "format1-stencils", "format1-sweep", "format2"])
def test_each_format_opens_whole_and_its_config_repeats_it(tmp_path, name):
    """The second and the third file were written by commit cb6baca."""
    path = DATA / f"{name}.nc"
    stored = xr.load_dataset(path)
    with results.open_result(path) as opened:
        times = [each for each in ("time", "station_time") if each in stored]
        xr.testing.assert_equal(opened.drop_vars(times), stored.drop_vars(times))
    (tmp_path / "a.toml").write_text(stored.attrs["config"])
    again = st.run(tmp_path / "a.toml")
    if "threshold" in stored.dims:
        again = again.sel(threshold=stored.threshold)
    numbers = stored.drop_vars("accuracy")
    xr.testing.assert_allclose(numbers, again[list(numbers)], atol=1e-11)


def test_a_failed_run_leaves_the_previous_result(tmp_path):
    def records():
        yield {"time": np.array(0.0)}
        raise KeyboardInterrupt

    path = tmp_path / "a.nc"
    path.write_text("previous")
    with pytest.raises(KeyboardInterrupt):
        results.write_records(st.run(SMALL)[["area"]], records(), {}, path)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["previous"]


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    results.write(st.run(SMALL).assign_attrs(spheretrans_format=99), tmp_path / "a.nc")
    with pytest.raises(st.InputError, match="Upgrade"):
        results.open_result(tmp_path / "a.nc")


@pytest.mark.parametrize(
    "damage", [lambda data: data[:-8], lambda data: data[:40] + b"x" + data[41:], lambda data: b""]
)
def test_a_damaged_cache_entry_is_rebuilt(tmp_path, monkeypatch, damage):
    monkeypatch.setenv("SPHERETRANS_CACHE", str(tmp_path))
    made = []

    def fetch():
        return results.cached_points("a", 9, "", lambda: made.append(1) or st.nodes.fibonacci(9))

    np.testing.assert_array_equal(fetch(), fetch())
    assert len(made) == 1
    (entry,) = tmp_path.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    np.testing.assert_array_equal(fetch(), st.nodes.fibonacci(9))
    fetch()
    assert len(made) == 2
