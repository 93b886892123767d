"""Concentrations, stations and deposits in a divergent wind with a closed form."""

import numpy as np
import pytest

import spheretrans as st
from spheretrans import config
from spheretrans.geometry import angle, from_lonlat, rotate
from tests.releases.kernel import l2, nodes_of

NORTH = np.array([0.0, 0.0, 1.0])
DRIFT = 0.3
END = 1.5
LIFETIME = 2.0
METHODS = {
    "expm": {"nodes": {"kind": "fibonacci", "count": 700}, "method": {"epsilon": 2}},
    "rk4": {
        "nodes": {"kind": "fibonacci", "count": 700},
        "method": {"epsilon": 2},
        "time": {"integrator": "rk4"},
    },
    "rbf-fd": {"nodes": {"kind": "fibonacci", "count": 2500}, "method": {"kind": "rbf-fd"}},
    "one long step": {
        "nodes": {"kind": "fibonacci", "count": 2500},
        "method": {"kind": "semi-lagrangian"},
        "time": {"steps": 1},
    },
    "fixer": {
        "nodes": {"kind": "fibonacci", "count": 1500},
        "method": {"kind": "semi-lagrangian", "mass_fixer": True},
    },
    "adaptive": {"nodes": {"tolerance": 0.01}},
}
BELL = {"kind": "gaussian-bell", "center": [20, 10], "radius": 1.1}
SOURCE = {"kind": "gaussian-bell", "center": [-30, 5], "radius": 1.0, "rate": 2.0, "end": 0.9}


def wind(points):
    """It turns east, and drifts north by dz/dt = DRIFT (1 - z^2)."""
    return np.cross(NORTH, points) + DRIFT * (NORTH - points[:, 2:] * points)


def moved(bell, points, age, squeezed=True):
    """A bell that the wind has carried for so long."""
    z = points[:, 2]
    first_z = np.tanh(np.arctanh(z) - DRIFT * age)
    gains = (1 - first_z**2) / (1 - z**2)
    starts = np.column_stack([points[:, :2] * np.sqrt(gains)[:, None], first_z])
    distances = angle(rotate(starts, NORTH, -age), from_lonlat(*bell["center"]))
    return np.exp(-((2.25 * distances / bell["radius"]) ** 2)) * (gains if squeezed else 1)


def integral(function, first, last):
    abscissae, weights = np.polynomial.legendre.leggauss(16)
    half = (last - first) / 2
    return half * (weights @ [function(first + half * (1 + x)) for x in abscissae])


def exact(points, time, squeezed=True):
    def puff(bell, age):
        return moved(bell, points, age, squeezed) * np.exp(-age / LIFETIME)

    emitted = integral(lambda age: puff(SOURCE, age), max(time - SOURCE["end"], 0), time)
    return puff(BELL, time) + SOURCE["rate"] * emitted


def run(method, **sections):
    chosen = METHODS[method]
    time = {"end": END, "save": [0.55]} | chosen.get("time", {})
    return st.run(chosen | {"flow": wind, "time": time} | sections)


@pytest.mark.full
@pytest.mark.parametrize(
    "method",
    [
        name if name in ("expm", "rbf-fd") else pytest.param(name, marks=pytest.mark.full)
        for name in METHODS
    ],
)
def test_a_concentration_its_deposit_and_its_stations_follow_the_closed_form(method):
    stations = {"passed": [60, 5], "at the source": [-30, 5]}
    result = run(
        method,
        initial=BELL | {"form": "concentration"},
        source=SOURCE,
        decay={"lifetime": LIFETIME},
        output={"deposit": True, "stations": stations, "station_every": 0.07},
    )
    some = result.isel(node=slice(None, None, 1 + result.sizes["node"] // 300))
    nodes = nodes_of(some)
    areas = some.area.values
    for time in 0.55, END:
        moment = some.sel(time=time)
        switch = min(time, SOURCE["end"])
        exposure = integral(lambda t: exact(nodes, t), 0, switch)
        exposure += integral(lambda t: exact(nodes, t), switch, time)
        assert l2(moment.tracer.values, exact(nodes, time), areas) < 3e-3
        assert l2(moment.deposit.values, exposure / LIFETIME, areas) < 1e-2
        fallen = result.area.values @ result.deposit.sel(time=time).values
        assert fallen == pytest.approx(moment.mass_removed.item(), rel=5e-3)
        budget = result.mass[0] + moment.mass_emitted - moment.mass_removed
        assert moment.mass == pytest.approx(budget.item(), rel=2e-3)
    assert result.error_estimate[-1] < 1e-2

    places = from_lonlat(*np.transpose(list(stations.values())))
    series = np.array([exact(places, time) for time in result.station_time.values])
    assert result.station_time.size == 23
    np.testing.assert_allclose(result.station_tracer, series, atol=3e-3 * series.max())


@pytest.mark.full
@pytest.mark.parametrize("method", ["expm", "one long step"])
def test_each_tracer_has_its_own_form(method):
    result = run(
        method,
        initial=[BELL | {"name": "mixed"}, BELL | {"name": "squeezed", "form": "concentration"}],
    )
    nodes = nodes_of(result)
    last = result.isel(time=-1)
    for name in "mixed", "squeezed":
        expected = moved(BELL, nodes, END, squeezed=name == "squeezed")
        assert l2(last.tracer.sel(species=name).values, expected) < 3e-3
    changes = (last.mass / result.mass[0] - 1).values
    assert abs(changes[0]) > 0.03
    assert abs(changes[1]) < 1e-3


def test_a_tracer_that_dies_early_in_a_long_step_leaves_its_deposit_on_its_way():
    lifetime = 0.03
    result = st.run(
        METHODS["one long step"]
        | {
            "flow": {"alpha_degrees": 0},
            "initial": BELL,
            "decay": {"lifetime": lifetime},
            "time": {"end": END, "steps": 1},
            "output": {"deposit": True},
        }
    )
    nodes = nodes_of(result)
    ages, weights = np.polynomial.laguerre.laggauss(8)
    fields = [moved(BELL, rotate(nodes, NORTH, -lifetime * age), 0) for age in ages]
    assert l2(result.deposit[-1].values, weights @ fields) < 3e-3


def test_a_mixing_ratio_that_reacts_with_a_concentration_brings_a_warning():
    table = {"initial": [BELL | {"form": "concentration"}, {"kind": "constant", "name": "product"}]}
    with pytest.warns(UserWarning, match="product is a mixing ratio"):
        config.load(table | {"reaction": lambda values, points, time: values})


@pytest.mark.full
def test_a_reaction_sees_the_concentration_as_it_is_squeezed():
    """With dc/dt = -c^2 - c div v along a path, 1 / c follows a linear equation."""
    result = run(
        "one long step",
        initial=BELL | {"form": "concentration"},
        reaction=lambda values, points, time: -(values**2),
        output={"stations": {"A": [60, 5]}, "station_every": 0.5},
    )

    def solution(points, time):
        first_z = np.tanh(np.arctanh(points[:, 2]) - DRIFT * time)

        def gain(t):
            return (1 - first_z**2) / (1 - np.tanh(np.arctanh(first_z) + DRIFT * t) ** 2)

        first = moved(BELL, points, time, squeezed=False)
        return first * gain(time) / (1 + first * integral(gain, 0, time))

    assert l2(result.tracer[-1].values, solution(nodes_of(result), END)) < 1e-3
    series = [solution(from_lonlat([60], [5]), time) for time in result.station_time.values]
    np.testing.assert_allclose(result.station_tracer, series, atol=1e-3)


def test_in_the_divergent_test_flow_both_forms_deposit_the_same_mass():
    """The concentration is the mixing ratio times the density, which starts at 1."""
    result = st.run(
        {
            "nodes": {"kind": "fibonacci", "count": 3000},
            "method": {"kind": "semi-lagrangian"},
            "flow": {"kind": "divergent"},
            "initial": [
                {"kind": "gaussian-hills", "name": "mixed"},
                {"kind": "gaussian-hills", "name": "squeezed", "form": "concentration"},
            ],
            "decay": {"lifetime": 1},
            "time": {"end": 0.8, "steps": 3},
            "output": {"deposit": True},
        }
    ).isel(time=-1)
    assert l2(*result.tracer.values) > 0.2
    assert l2(*result.deposit.values) < 2e-3
    np.testing.assert_allclose(result.deposit @ result.area, result.mass_removed, rtol=3e-3)


@pytest.mark.full
def test_a_footprint_is_the_adjoint_of_a_forward_run_in_a_divergent_wind_that_varies():
    def gusty(shift):
        return lambda points, time: wind(points) * (1 + 0.6 * np.sin(2 * (time + shift)))

    common = METHODS["rbf-fd"] | {"diffusion": {"coefficient": 0.01}, "decay": {"lifetime": 2}}
    receptor = {"center": [40, 25], "radius": 0.8}
    source = {key: SOURCE[key] for key in ("kind", "center", "radius")}
    clean = {"kind": "constant", "form": "concentration"}
    forward = st.run(
        common | {"flow": gusty(0), "initial": clean, "source": source, "time": {"end": END}}
    )
    common["method"] = {"kind": "semi-lagrangian"}
    backward = st.run(common | {"flow": gusty(END), "receptor": receptor, "time": {"end": -END}})

    areas = forward.area.values
    weights = areas * backward.tracer[0].values
    assert weights.sum() == pytest.approx(1, rel=1e-4)
    emission = moved(source, nodes_of(forward), 0)
    response = areas @ (emission * backward.footprint[-1].values)
    assert response == pytest.approx(weights @ forward.tracer[-1].values, rel=5e-3)
