"""Point sources and receptors, against the heat kernel."""

import numpy as np
import pytest

import spheretrans as st
from spheretrans.geometry import angle, from_lonlat
from tests.releases.kernel import (
    DAY,
    LIFETIME,
    RADIUS,
    TURN,
    ZONAL,
    l2,
    nodes_of,
    plume,
    seconds,
)

VOLCANO = [10, 40]
RATE = 1e5
POINT = {"kind": "point", "center": VOLCANO, "rate": "100 t/s"}
CLEAN = {"initial": {"kind": "constant"}}


def between_nodes(result, count=1500):
    """Points near some nodes, with the areas that they stand for."""
    some = result.isel(node=slice(None, None, 1 + result.sizes["node"] // count))
    shift = 0.4 * np.degrees(np.sqrt(some.area.values))
    return from_lonlat(
        some.lon.values + shift, some.lat.values * (1 - shift / 200)
    ), some.area.values


@pytest.mark.full
def test_a_point_its_stations_and_its_deposit_meet_the_tolerance():
    lasts = 1.5 * DAY
    result = st.run(
        ZONAL
        | CLEAN
        | {
            "nodes": {"tolerance": 0.01},
            "source": POINT | {"end": "36 h"},
            "time": {"end": "3 days", "save": ["1 day"]},
            "output": {"stations": {"far": [50, 41], "near": [10.5, 40.05]}, "deposit": True},
        }
    )
    points, areas = between_nodes(result)
    for save, time in (1, DAY), (2, 3 * DAY):
        moment = result.isel(time=save)
        exact = RATE * plume(points, VOLCANO, max(time - lasts, 0), time)
        error = l2(st.sample(moment, points).values, exact, areas)
        assert error < 0.01
        assert error < 2 * moment.error_estimate < 0.02

        fallen = plume(points, VOLCANO, 0, time, lambda age, time=time: min(time - age, lasts))
        deposit = st.sample(moment.assign(tracer=moment.deposit), points).values
        assert l2(deposit, RATE / LIFETIME * fallen, areas) < 0.01
        assert moment.mass_emitted == pytest.approx(RATE * min(time, lasts), rel=1e-6)
        assert moment.mass + moment.mass_removed == pytest.approx(
            moment.mass_emitted.item(), rel=1e-3
        )
        assert RADIUS**2 * moment.area @ moment.deposit == pytest.approx(
            moment.mass_removed.item(), 1e-3
        )

    places = from_lonlat(result.station_lon.values, result.station_lat.values)
    hours = seconds(result.station_time)[::3]
    series = [RATE * plume(places, VOLCANO, max(time - lasts, 0), time) for time in hours]
    assert result.station_time.size == 73
    assert (np.abs(result.station_tracer[::3] - series) < 0.01 * np.max(series, axis=0)).all()


def test_a_footprint_meets_the_tolerance():
    receptor = {"center": VOLCANO, "radius": "300 km"}
    result = st.run(
        ZONAL | {"nodes": {"tolerance": 0.01}, "receptor": receptor, "time": {"end": "-2 days"}}
    )
    some = result.isel(time=-1, node=slice(None, None, 8))
    exact = plume(nodes_of(some), VOLCANO, 0, 2 * DAY, bell=3e5, turn=-TURN)
    assert l2(some.footprint.values, exact, some.area.values) < 0.01
    assert (result.tracer.units, result.footprint.units) == ("m-2", "s m-2")
    assert result.mass[0] == pytest.approx(1, rel=1e-3)


@pytest.mark.full
def test_puffs_follow_a_sheared_divergent_wind_as_a_small_bell_does():
    """The bell is emitted along trajectories and diffused on the nodes, and makes no puffs."""

    def wind(points, time):
        turning = np.cross([0, 0, 1], points) * (1 + 2 * (points[:, 2:] - 0.5))
        return turning + 0.5 * np.cos(3 * time) * ([0, 0, 1] - points[:, 2:] * points)

    def run(**size):
        return st.run(
            {
                "nodes": {"tolerance": 0.03},
                "flow": wind,
                "initial": {"kind": "constant", "form": "concentration"},
                "diffusion": {"coefficient": 2e-3},
                "source": {"kind": "point", "center": [0, 30], "end": 0.3} | size,
                "time": {"end": 1},
            }
        ).isel(time=-1)

    point, bell = run(), run(radius=0.025)
    assert point.mass == pytest.approx(0.3, rel=2e-3)
    assert l2(st.sample(point, nodes_of(bell)).values, bell.tracer.values, bell.area.values) < 0.02


@pytest.mark.full
def test_a_point_of_a_tracer_that_reacts_is_a_bell_that_meets_the_tolerance():
    with pytest.warns(UserWarning, match="Gaussian bell of radius"):
        result = st.run(
            CLEAN
            | {
                "nodes": {"tolerance": 0.1},
                "flow": ZONAL["flow"],
                "diffusion": ZONAL["diffusion"],
                "reaction": lambda values, points, time: -values / LIFETIME,
                "source": POINT | {"end": "3 h"},
                "time": {"end": "1 day"},
            }
        )
    some = result.isel(time=-1, node=slice(None, None, 5))
    exact = RATE * plume(nodes_of(some), VOLCANO, DAY - 3 * 3600, DAY)
    assert l2(some.tracer.values, exact, some.area.values) < 0.1


@pytest.mark.full
@pytest.mark.parametrize(("kind", "count"), [("global", 900), ("semi-lagrangian", 6000)])
def test_on_fixed_nodes_a_point_is_the_bell_that_the_run_names(kind, count):
    with pytest.warns(UserWarning, match="Gaussian bell of radius") as said:
        result = st.run(
            ZONAL
            | CLEAN
            | {
                "nodes": {"kind": "fibonacci", "count": count},
                "method": {"kind": kind},
                "source": POINT,
                "time": {"end": "2 days"},
            }
        )
    radius = result.source_radius.item()
    assert f"{round(radius / 1e3, 1):g} km" in str(said[0].message)
    assert radius < 3.1 * RADIUS * np.sqrt(4 * np.pi / count)
    nodes = nodes_of(result)
    near = angle(nodes, from_lonlat(*VOLCANO)) < 1.5
    exact = RATE * plume(nodes[near], VOLCANO, 0, 2 * DAY, bell=radius)
    assert l2(result.tracer[-1].values[near], exact) < 0.02
    assert result.mass_emitted[-1] == pytest.approx(RATE * 2 * DAY, rel=1e-9)
    assert (result.mass + result.mass_removed)[-1] == pytest.approx(RATE * 2 * DAY, rel=5e-3)


def test_a_brief_release_needs_few_nodes_for_its_deposit():
    source = POINT | {"begin": "10 h", "end": "601 min"}
    table = {"source": source, "time": {"end": "1 day"}, "output": {"deposit": True}}
    result = st.run(ZONAL | CLEAN | table | {"nodes": {"tolerance": 0.05}})
    some = result.isel(time=-1, node=slice(None, None, 8))
    exact = 60 * RATE / LIFETIME * plume(nodes_of(some), VOLCANO, 0, 14 * 3600 - 30)
    assert l2(some.deposit.values, exact, some.area.values) < 0.05
    assert result.sizes["node"] < 20_000


def test_too_few_nodes_for_the_young_plume_are_reported():
    nodes = {"tolerance": 0.02, "max_count": 9000}
    table = ZONAL | CLEAN | {"source": POINT, "time": {"end": "1 day"}}
    with pytest.warns(st.AccuracyWarning, match="Near the point source.*Raise nodes.max_count"):
        st.run(table | {"nodes": nodes})
