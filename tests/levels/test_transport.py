"""Tracers that a flow carries in three dimensions."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import spheretrans as st
from spheretrans.geometry import angle, from_lonlat
from tests.levels import air
from tests.levels.air import DAY

CONFIGS = Path(__file__).parents[2] / "configs"
NODES = {"kind": "fibonacci", "count": 1500}
BELL = {"kind": "gaussian-bell", "center": [20, 30], "radius": 0.9}
LAYER = ["850 hPa", "350 hPa"]


def swirl(points, time):
    return 20 * np.cross([0.2, np.sin(time / DAY), 1], points) * (1 + points[:, :1])


def one_wind_on_all_levels():
    data = (
        air.wind()
        .isel(level=[4] * 3)
        .assign_coords(level=("level", [300, 500, 900], {"units": "hPa"}))
    )
    data["omega"] = data.omega.copy(data=np.zeros(data.omega.shape))
    return data


PROCESSES = {
    "initial": [BELL | {"name": "a"}, {"kind": "slotted-cylinders"}],
    "source": BELL | {"tracer": "a", "center": [90, 0], "rate": "1 per day", "end": "30 h"},
    "diffusion": {"coefficient": "1e6 m2/s"},
    "decay": {"lifetime": "3 days"},
    "output": {"stations": {"A": [40, 30]}, "station_every": "7 h"},
}


@pytest.mark.parametrize(
    ("on_levels", "on_one", "more"),
    [
        ({"kind": "deformational"}, {}, PROCESSES),
        ({"kind": "divergent"}, {}, {"method": {"kind": "semi-lagrangian", "mass_fixer": True}}),
        ({"kind": "moving-vortices"}, {}, {"time": {"end": "-2 days", "steps": 3}}),
        ({"source": swirl}, {}, {"reaction": lambda q, x, t: -(q**2) * x[:, 2:] ** 2 / DAY}),
        ({"source": one_wind_on_all_levels()}, {"level": "500 hPa", "divergence": "remove"}, {}),
        (
            {"source": one_wind_on_all_levels(), "vertical": "file"},
            {"level": 500, "vertical": None},
            {},
        ),
    ],
    ids=["processes", "density", "backward", "function", "continuity", "file"],
)
def test_in_one_wind_each_level_is_the_run_on_one(on_levels, on_one, more):
    table = {"nodes": NODES, "method": {"kind": "semi-lagrangian"}, "initial": BELL}
    table |= {"time": {"end": "2 days", "steps": 3}} | more
    flat = st.run(table | {"flow": on_levels | on_one})
    deep = st.run(table | {"flow": on_levels, "levels": {"count": 3}})
    assert deep.tracer.dims == (*flat.tracer.dims[:-1], "level", "node")
    for name in {"tracer", "mass", "mass_emitted", "mass_removed", "station_tracer"} & set(flat):
        assert abs(deep[name] - flat[name]).max() < 1e-7
    assert (flat.spheretrans_format, deep.spheretrans_format) == (1, 2)


def test_the_layers_of_a_test_flow_are_equal_in_height_and_a_files_in_pressure():
    table = {
        "nodes": {"count": 100},
        "levels": {"count": 4},
        "initial": {"kind": "constant", "value": 2},
    }
    test = st.run(table | {"flow": {"kind": "hadley"}, "time": {"end": 0}})
    assert test.height.values == pytest.approx([10_500, 7500, 4500, 1500])
    assert test.level.values == pytest.approx(1e5 * np.exp(-test.height.values / 8780.1953))
    real = st.run(table | {"flow": air.wind(), "time": {"end": 0}})
    assert real.level.values == pytest.approx([30_000, 50_000, 70_000, 90_000])
    assert real.height[1] == pytest.approx(5574, abs=1)
    assert real.column.values == pytest.approx(2 * 80_000 / air.GRAVITY)
    assert real.column.units == "kg m-2"


def smooth(places):
    """A hill that slopes with the height, and is flat at the lids."""
    share = (places[..., 3] - air.TOP) / (air.BOTTOM - air.TOP)
    return np.exp(3 * (places[..., :3] @ from_lonlat(20, 30) - 1)) * np.sin(np.pi * share) ** 6


def smooth_on_grid():
    data = air.wind(step=2, hpa=np.linspace(200, 1000, 81))
    pressure, lat, lon = np.meshgrid(100 * data.level, data.lat, data.lon, indexing="ij")
    places = np.concatenate([from_lonlat(lon, lat), pressure[..., None]], axis=-1)
    return xr.DataArray(smooth(places), data.u.coords, data.u.dims, "q")


def test_the_error_of_a_smooth_field_falls_at_a_high_order():
    table = {"flow": {"source": air.wind(step=2), "vertical": "file"}, "initial": smooth_on_grid()}
    table["time"] = {"end": "2 days", "steps": 4}
    errors = []
    for count, levels in (400, 10), (1600, 20):
        result = st.run(table | {"nodes": NODES | {"count": count}, "levels": {"count": levels}})
        places = air.places_of(result)[:, ::7].reshape(-1, 4)
        exact = smooth(air.followed(places, 2 * DAY, 0))
        errors.append(air.l2(result.tracer[-1, :, ::7].values.ravel(), exact))
        assert result.error_estimate[-1] == pytest.approx(errors[-1], rel=0.35)
    assert errors[1] < min(errors[0] / 2**4.5, 1e-3)


@pytest.mark.parametrize("fixer", [False, True])
def test_tracers_move_between_levels_and_keep_their_mass_their_bounds_and_their_relation(fixer):
    q = smooth_on_grid() > 0.2
    table = {
        "nodes": NODES,
        "levels": {"count": 16},
        "method": {"limiter": True, "mass_fixer": fixer},
        "flow": air.wind(),
        "initial": [{"source": 1.0 * q, "name": "q"}, {"source": 3 - 2.0 * q, "name": "r"}],
        "time": {"end": "3 days", "steps": 6},
    }
    result = st.run(table)
    q, r = result.tracer[-1]
    assert q.min() >= 0 and q.max() <= 1
    assert abs(r - (3 - 2 * q)).max() < 1e-9
    assert result.mass[-1, 0] / result.mass[0, 0] == pytest.approx(1, abs=1e-12 if fixer else 2e-3)
    by_level = (result.tracer[:, 0] * result.area).sum("node")
    assert air.l2(by_level[-1], by_level[0]) > 0.3
    assert result.error_estimate[-1, 0] < 0.45


def test_adaptive_nodes_meet_the_tolerance_along_the_levels():
    bell = BELL | {"radius": 0.25}
    table = {"nodes": {"tolerance": 0.03}, "levels": {"count": 16}, "flow": air.wind()}
    result = st.run(table | {"initial": bell | {"layer": LAYER}, "time": {"end": "1 day"}})
    near = angle(from_lonlat(result.lon, result.lat), from_lonlat(35, 30)) < 0.7
    places = air.followed(air.places_of(result)[:, near].reshape(-1, 4), DAY, 0)
    exact = np.exp(-((2.25 * angle(places[:, :3], from_lonlat(20, 30)) / 0.25) ** 2))
    exact *= air.raised_cosine(places[:, 3], 35_000, 85_000)
    error = air.l2(result.tracer[-1, :, near], exact.reshape(16, -1), result.area[near])
    assert error / 1.5 < result.error_estimate[-1] < 0.03 and error < 0.03
    assert result.sizes["node"] < 6000


@pytest.mark.full
@pytest.mark.parametrize("more", [{}, {"diffusion": {"vertical": "0.5 m2/s"}}])
def test_too_few_levels_for_the_tolerance_are_told_and_more_mend_it(more):
    table = {"nodes": {"tolerance": 0.05}, "flow": air.wind(), "time": {"end": "2 days"}} | more
    table["initial"] = BELL | {"layer": ["750 hPa", "450 hPa"]}
    with pytest.warns(st.AccuracyWarning, match=r"The 8 levels cause .* raise levels.count"):
        coarse = st.run(table | {"levels": {"count": 8}})
    assert coarse.error_estimate[-1] > 0.05
    assert st.run(table | {"levels": {"count": 24}}).error_estimate[-1] < 0.05


@pytest.mark.full
@pytest.mark.parametrize(
    ("name", "bound", "gain"), [("hadley", 0.035, 5.0), ("deformational_3d", 0.06, 3.5)]
)
def test_the_dcmip_tests_at_full_size(name, bound, gain):
    table = tomllib.loads((CONFIGS / f"{name}.toml").read_text())
    assert (table["nodes"]["count"], table["levels"]["count"]) == (40_000, 60)
    table["output"] = {"reference": True, "fields": False}
    table["time"].pop("save", None)
    fine = st.run(table).error_l2[-1]
    table["nodes"]["count"], table["levels"]["count"] = 10_000, 30
    assert fine <= bound and st.run(table).error_l2[-1] > gain * fine
