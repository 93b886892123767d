"""Amounts, deposits, stations and receptors in three dimensions."""

import numpy as np
import pytest
import xarray as xr
from scipy.special import roots_hermitenorm, roots_legendre

import spheretrans as st
from spheretrans import config, runs
from spheretrans.geometry import angle, from_lonlat, normalize, tangents
from spheretrans.io.results import Store
from tests.killing import kill_run
from tests.levels import air
from tests.levels.air import DAY, GRAVITY, RADIUS

CENTER = [170, 30]
SIZE = 0.3  # the radius of the source


def graded(finest):
    middle = from_lonlat(182, 30)
    return st.nodes.graded(lambda x: finest + 0.12 * np.clip(angle(x, middle) - 0.45, 0, 0.8))


NODES = graded(0.045)
SOURCE = {"kind": "gaussian-bell", "center": CENTER, "radius": SIZE, "layer": [80_000, 50_000]}
ASH = {
    "nodes": NODES,
    "levels": {"count": 20},
    "flow": air.wind(),
    "source": SOURCE | {"amount": "3 Mt", "end": "6 h"},
    "settling": {"speed": "4 cm/s"},
    "time": {"end": "36 h", "save_every": "18 h"},
}


def particles():
    """Places in the source, and their shares of it, by Gauss's rules."""
    offsets, across = roots_hermitenorm(6)
    depths, up = roots_legendre(12)
    first, second = tangents(from_lonlat(*CENTER))
    a, b, pressure = np.meshgrid(offsets, offsets, 65_000 + 15_000 * depths, indexing="ij")
    width = SIZE / 2.25 / np.sqrt(2)
    points = from_lonlat(*CENTER) + width * (a[..., None] * first + b[..., None] * second)
    shares = np.einsum("i,j,k->ijk", across, across, up) * air.raised_cosine(
        pressure, 50_000, 80_000
    )
    places = np.column_stack([normalize(points.reshape(-1, 3)), pressure.ravel()])
    return places, shares.ravel() / shares.sum()


@pytest.fixture(scope="module")
def ash():
    output = {"stations": {"A": [178, 31]}, "station_every": "6 h"}
    return st.run(ASH | {"output": output})


def test_the_column_and_the_deposit_add_up_to_what_was_emitted(ash):
    assert ash.mass_emitted[1:].values == pytest.approx(3e9)
    held, deposited = air.amount(ash, "column"), air.amount(ash, "deposit")
    assert (held + deposited)[1:].values == pytest.approx(3e9, rel=0.01)
    assert held.values == pytest.approx(ash.mass.values)
    assert deposited.values == pytest.approx(ash.mass_removed.values)
    assert (ash.tracer.units, ash.deposit.units) == ("kg kg-1", "kg m-2")
    assert ash.deposit.min() >= 0


def test_ash_lands_where_its_particles_do(ash):
    places, shares = particles()
    landed = np.zeros(3)
    total = 0.0
    hours = np.arange(0.5, 36)
    for hour in hours:  # each particle stands for those that left in the first six hours
        later = air.followed(places, 0, 3600, falling=0.04)
        share_above = np.clip((air.BOTTOM - places[:, 3]) / (later[:, 3] - places[:, 3]), 0, None)
        lands = (places[:, 3] < air.BOTTOM) & (later[:, 3] >= air.BOTTOM)
        in_time = np.clip((36 - (hour - 0.5 + share_above)) / 6, 0, 1)
        where = places[:, :3] + share_above[:, None] * (later - places)[:, :3]
        landed += (shares * lands * in_time) @ where
        total += (shares * lands) @ in_time
        places = later
    assert ash.mass_removed[-1] / 3e9 == pytest.approx(total, abs=0.015)
    middle = (ash.deposit[-1] * ash.area).values @ from_lonlat(ash.lon, ash.lat)
    assert RADIUS * angle(normalize(landed), from_lonlat(*CENTER)) > 9e5
    assert RADIUS * angle(normalize(middle), normalize(landed)) < 20e3


@pytest.mark.full
def test_stations_read_every_level_between_the_steps(ash):
    assert ash.station_tracer.dims == ("station_time", "level", "station")
    finer = st.run(ASH | {"time": {"end": "36 h", "save_every": "6 h", "steps": 18}})
    assert air.l2(ash.station_tracer, st.sample(finer, [178, 31])) < 0.03


@pytest.mark.full
def test_a_footprint_gives_what_the_forward_run_measures():
    shared = ASH | {"decay": {"lifetime": "2 days"}, "settling": {"speed": "2 cm/s"}}
    shared |= {"diffusion": {"coefficient": "3e5 m2/s", "vertical": "10 m2/s"}}
    forward = st.run(shared | {"source": SOURCE | {"rate": "1e5 kg/s"}, "time": {"end": "1 day"}})
    receptor = {"center": [178, 30], "radius": SIZE, "layer": [95_000, 60_000]}
    del shared["source"]
    backward = st.run(shared | {"receptor": receptor, "time": {"end": "-1 day"}})

    def weights(center, top, bottom):
        bell = np.exp(-((2.25 * angle(NODES, from_lonlat(*center)) / SIZE) ** 2))
        product = np.outer(
            air.raised_cosine(forward.level.values, top, bottom), bell * forward.area
        )
        return product / product.sum()

    measured = np.sum(weights([178, 30], 60_000, 95_000) * forward.tracer[-1].values)
    foretold = 1e5 * np.sum(weights(CENTER, 50_000, 80_000) * backward.footprint[-1].values)
    assert foretold == pytest.approx(measured, rel=0.02)
    assert backward.footprint.units == "s kg-1"
    assert backward.mass[0] == pytest.approx(1, abs=5e-3)


@pytest.mark.full
def test_a_region_holds_the_plume_of_the_globe_and_its_budget_closes():
    table = ASH | {"settling": {"speed": "1.5 cm/s"}, "decay": {"lifetime": "4 days"}}
    table |= {"nodes": graded(0.025), "time": {"end": "2 days", "steps": 8}}
    whole = st.run(table).isel(time=-1)
    part = st.run(table | {"flow": air.wind().sel(lon=slice(144, 196), lat=slice(6, 54))}).isel(
        time=-1
    )
    inside = np.isfinite(part.column.values)
    for name in "tracer", "deposit":
        assert air.l2(part[name][..., inside], whole[name][..., inside]) < 0.04
    assert 0.15 < part.mass_exported / 3e9 < 0.8
    assert part.mass + part.mass_removed + part.mass_exported == pytest.approx(3e9, rel=0.01)


def test_a_region_whose_columns_converge_keeps_an_amount():
    data = air.wind().sel(lon=slice(140, 220), lat=slice(2, 62))
    data["v"] = data.v.copy(data=(data.v - 0.4 * (data.lat - 30)).values)
    end = st.run(ASH | {"flow": data, "settling": None}).isel(time=-1)
    assert end.mass + end.mass_exported == pytest.approx(3e9, rel=0.01)


def test_a_files_omega_that_may_lose_an_amount_is_told():
    table = ASH | {"flow": {"source": air.wind(), "vertical": "file"}, "time": {"end": "6 h"}}
    with pytest.warns(st.AccuracyWarning, match='mass of the air.*vertical = "continuity"'):
        st.run(table | {"settling": None})


@pytest.mark.full
def test_a_point_on_adaptive_nodes_closes_its_budget_and_meets_its_tolerance():
    point = {"kind": "point", "center": CENTER, "rate": "1e5 kg/s", "end": "1 day"}
    table = ASH | {"source": point | {"layer": ["600 hPa", "300 hPa"]}, "levels": {"count": 30}}
    table |= {"diffusion": {"coefficient": "2e5 m2/s", "vertical": "10 m2/s"}}
    table |= {"settling": {"speed": "2 cm/s"}, "time": {"end": "4 days", "save_every": "2 days"}}
    with pytest.warns(UserWarning, match="a Gaussian bell of radius"):
        result = st.run(table | {"nodes": {"tolerance": 0.1}})
    total = air.amount(result, "column") + air.amount(result, "deposit")
    assert total[1:].values == pytest.approx(1e5 * DAY, rel=0.02)

    table["source"] |= {"radius": result.source_radius.item() / RADIUS}
    finer = st.run(table | {"nodes": {"tolerance": 0.03}, "levels": {"count": 45}})
    points = from_lonlat(finer.lon, finer.lat)
    for name in "column", "deposit":
        assert air.l2(st.sample(result, points, name)[-1], finer[name][-1], finer.area) < 0.1


def test_a_source_on_levels_emits_its_amount():
    data = air.wind()
    shape = np.exp(-((data.lat / 30) ** 2) - ((data.level - 600) / 150) ** 2) + 0 * data.lon
    table = {"nodes": {"kind": "fibonacci", "count": 800}, "levels": {"count": 12}, "flow": data}
    table["source"] = {"source": shape.rename("s"), "amount": "5 mol", "layer": [90_000, 40_000]}
    end = st.run(table | {"time": {"end": "6 h"}}).isel(time=-1)
    in_air = (end.tracer * end.area).sum() * RADIUS**2 * 80_000 / 12 / GRAVITY
    assert in_air == pytest.approx(5, rel=0.01)
    assert end.tracer.units == "mol kg-1"


@pytest.mark.full
@pytest.mark.parametrize("nodes", [{"kind": "fibonacci", "count": 500}, {"tolerance": 0.2}])
def test_a_killed_run_resumes_to_the_same_answer(tmp_path, nodes):
    table = ASH | {"nodes": nodes, "levels": {"count": 12}, "diffusion": {"vertical": "5 m2/s"}}
    table["source"] = ASH["source"] | {"radius": 0.8}
    table["time"] = {"end": "1 day", "steps": 4, "save_every": "10 h"}
    table["output"] = {"checkpoint_seconds": 0, "stations": {"A": CENTER}, "station_every": "5 h"}
    path = tmp_path / "ash.nc"
    kill_run(table, path, 3, KeyboardInterrupt)
    tasks = []
    runs.run_to_file(config.load(table), path, lambda task, *_: tasks.append(task), Store(path))
    assert "tolerance" in nodes or "Resuming after step 2" in tasks
    whole = st.run(table)
    with xr.open_dataset(path) as resumed:
        for name in "tracer", "column", "deposit", "station_tracer", "error_estimate":
            xr.testing.assert_equal(resumed[name], whole[name])


def test_each_point_of_a_sweep_is_its_own_run():
    table = {
        "nodes": {"kind": "fibonacci", "count": 400},
        "levels": {"count": 8},
        "flow": air.wind(),
    }
    table |= {"initial": {"radius": 1.5, "layer": [90_000, 30_000]}, "time": {"end": "6 h"}}
    speeds = {"settling.speed": ["1 cm/s", "5 cm/s"]}
    swept = st.run(table | {"settling": {"speed": "1 cm/s"}, "sweep": speeds})
    alone = st.run(table | {"settling": {"speed": "5 cm/s"}})
    for name in "tracer", "deposit":
        assert np.array_equal(swept[name][1], alone[name])
    lids = st.run(table | {"sweep": {"levels.top": ["300 hPa", "200 hPa"]}})
    assert lids.mass[1, 0] / lids.mass[0, 0] == pytest.approx(7 / 8, rel=0.01)
    assert isinstance(lids, xr.Dataset) and "tracer" not in lids
