import tomllib
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import spheretrans as st
from spheretrans import config
from spheretrans.config import build
from spheretrans.geometry import to_lonlat
from tests.io.gridded.plain import SINCE, hourly, saved, uniform


def printed(command, *paths):
    """The config, which is all of the output, once its problem has been set up."""
    done = command("inspect", *paths)
    assert done.status == 0, done.err
    table = tomllib.loads(done.out)
    build.discrete_problem(config.load(table))
    return table, done.out


def test_every_open_choice_is_made(command):
    axes = {"time": ([0, 9], SINCE), "number": ([3, 4],), "plev": ([85e3, 50e3], {"units": "Pa"})}
    data = uniform(np.ones((2, 2, 2)), **axes)
    data.u[..., 3, 3] = np.nan
    table, text = printed(command, saved(data))
    chosen = {"level": "50000 Pa", "select": {"number": 3}, "missing": "nearest"}
    assert table["flow"].items() >= chosen.items() and table["time"] == {"end": "9 h"}
    for finding in "u: [m/s]", "12 longitudes", "85000, 50000 Pa", "2 from 2020-01-01":
        assert finding in text


def test_a_regional_wind_gets_a_source_inside(command):
    lon, lat = np.arange(170, 200.1, 1.5), np.arange(40, 55.1, 1.5)
    data = hourly([0, 24, 48, 72]).interp(lon=lon, lat=lat)
    data.u[:], data.v[:] = 0, 20
    done = command("inspect", saved(data))
    table = tomllib.loads(done.out)
    assert done.status == 0 and "[[source]]" in done.out
    assert table["initial"] == {"kind": "constant"} and table["nodes"]["kind"] == "adaptive"
    assert table["time"] == {"end": "23 h"}  # 15 degrees at 20 m/s
    (source,) = table["source"]
    assert source["rate"] == "1 kg/s" and source["radius"] == "140 km"
    assert 174 < source["center"][0] % 360 < 196 and 43 < source["center"][1] < 47  # upwind
    coefficient = float(table["diffusion"]["coefficient"].removesuffix(" m2/s"))
    assert np.sqrt(2 * coefficient * 23 * 3600) == pytest.approx(140e3 / 3, rel=0.05)
    del source["rate"]
    assert build.problem(config.load(table)).flow.region


def on_levels(hpa):
    data = uniform(np.ones((2, len(hpa))), time=([0, 72], SINCE), level=(hpa, {"units": "hPa"}))
    data["omega"] = (data.u / 100).assign_attrs(units="Pa/s")
    data["t"] = (250 * data.u).assign_attrs(units="K")
    return data


def test_levels_are_offered_only_for_pressures(command):
    data = on_levels([10, 300, 500, 850, 1000])
    table, text = printed(command, saved(data))
    assert table["flow"]["level"] == "500 hPa" and "levels" not in table
    assert '# [levels]\n# count = 12\n# top = "100 hPa"\n' in text and 'level = "420 K"' in text
    assert ' K"' not in printed(command, saved(data.drop_vars("t")))[1]
    data.level.attrs["long_name"] = "hybrid level"
    assert "[levels]" not in printed(command, saved(data))[1]
    for refused, words in (data, "hybrid"), (data.t, "no wind"):
        done = command("inspect", "--levels", saved(refused))
        assert done.status == 2 and words in done.err


@pytest.mark.parametrize(
    ("hpa", "levels", "layer"),
    [
        ([1, *range(100, 1001, 50)], {"count": 30, "top": "100 hPa"}, ["600 hPa", "300 hPa"]),
        ([100, 500, 1000], {"count": 12}, ["775 hPa", "325 hPa"]),
        ([10, 20, 30, 40, 50], {"count": 15}, ["40 hPa", "20 hPa"]),
    ],
)
def test_a_run_on_levels_suits_the_data(command, hpa, levels, layer):
    data = on_levels(hpa)
    data.u[0, -1, 3, 3] = np.nan
    done = command("inspect", "--levels", saved(data))
    table = tomllib.loads(done.out)
    assert table["levels"] == levels and table["initial"]["layer"] == layer
    assert "level" not in table["flow"] and table["flow"]["missing"] == "nearest"
    assert 'vertical = "file"' in done.out.replace("\n#", "")


def test_a_regional_source_is_in_the_layer(command):
    lon, lat = np.arange(170, 200.1, 1.5), np.arange(40, 55.1, 1.5)
    data = on_levels([200, 250, 300]).drop_vars("omega").interp(lon=lon, lat=lat)
    done = command("inspect", "--levels", saved(data))
    table = tomllib.loads(done.out)
    assert table["source"][0]["layer"] == ["275 hPa", "225 hPa"] and "vertical" not in done.out
    assert table["initial"] == {"kind": "constant"}


def test_u_finds_its_v_or_asks_for_it(command):
    saved(hourly([0, 6]).u, "run_u.nc")
    alone = command("inspect", "run_u.nc")
    assert alone.status == 2 and "file of v" in alone.err and "u: [m/s]" in alone.out
    saved(hourly([0, 6]).v, "run_v.nc")
    paths = printed(command, "run_u.nc")[0]["flow"]["path"]
    assert [Path(path).name for path in paths] == ["run_u.nc", "run_v.nc"]


def test_text_in_a_file_stays_a_comment(command):
    data = uniform(1)
    data.u.attrs["long_name"] = 'wind\n[output]\npath = "x"\x1b[2J\x7f'
    table, text = printed(command, saved(data, 'a "b" [1] \u00e9.nc'))
    assert "output" not in table and "\x1b" not in text


def test_a_tracer_and_a_mesh(command):
    table, _ = printed(command, saved(hourly([0, 6]).u.rename("ozone")))
    assert table["initial"]["select"] == {"time": "2020-01-01 00:00:00"}
    lon, lat = np.radians(to_lonlat(st.nodes.icosahedral(162)))
    saved(xr.Dataset({"lonCell": ("nCells", lon), "latCell": ("nCells", lat)}), "mesh.nc")
    table, text = printed(command, "mesh.nc")
    assert Path(table["nodes"]["path"]).name == "mesh.nc" and "MPAS" in text


def test_nothing_is_overwritten(command):
    saved(hourly([0]))
    assert command("inspect", "wind.nc", "-o", "a.toml").status == 0
    assert command("inspect", "wind.nc", "-o", "a.toml").status == 2
    assert command("inspect", "wind.nc", "-o", "wind.nc", "--force").status == 2


@pytest.mark.full
def test_from_the_file_to_a_map(command):
    for day in range(2):
        saved(hourly([24 * day, 24 * day + 12]), f"day{day}.nc")
    assert command("inspect", "day*.nc", "-o", "elsewhere/a.toml").status == 0
    assert command("run", "elsewhere/a.toml", "-o", "a.nc").status == 0
    assert Path("a.png").exists()
