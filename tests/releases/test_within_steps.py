"""Stations, deposits and plumes in a calm, whose one step is far longer than all else."""

import numpy as np
import pytest
from numpy.polynomial.legendre import leggauss, legval, legvander

import spheretrans as st
from spheretrans.geometry import from_lonlat

DEGREES = np.arange(40)
RADIUS = 0.8
BELL = {"kind": "gaussian-bell", "radius": RADIUS}


def bell_series():
    cosines, weights = leggauss(400)
    values = np.exp(-((2.25 * np.arccos(cosines) / RADIUS) ** 2))
    return (DEGREES + 1 / 2) * ((weights * values) @ legvander(cosines, DEGREES[-1]))


def plume(time, cosines, coefficient, lifetime, begin=0, end=np.inf):
    """Each degree l fades at the rate 1 / lifetime + coefficient l (l + 1)."""
    rates = 1 / lifetime + coefficient * DEGREES * (DEGREES + 1)
    youngest, oldest = max(time - end, 0), max(time - begin, 0)
    left = (np.exp(-rates * youngest) - np.exp(-rates * oldest)) / rates
    return legval(cosines, bell_series() * left)


def run(coefficient, lifetime, sources, **output):
    table = {
        "nodes": {"kind": "fibonacci", "count": 1000},
        "method": {"kind": "semi-lagrangian"},
        "flow": lambda points: 0 * points,
        "initial": {"kind": "constant"},
        "source": sources,
        "diffusion": {"coefficient": coefficient},
        "decay": {"lifetime": lifetime},
        "time": {"end": 1, "steps": 1},
        "output": {"stations": {"A": [0, 0]}, "station_every": 0.037} | output,
    }
    return st.run(table)


def miss_at_station(result, *rates, **window):
    exact = np.array([plume(time, 1.0, *rates, **window) for time in result.station_time.values])
    return abs(result.station_tracer.values[:, 0] - exact).max() / exact.max()


def test_a_plume_that_is_soon_steady_is_read_and_deposited_as_it_is():
    coefficient, lifetime = 1.5, 0.005
    result = run(coefficient, lifetime, BELL, deposit=True)
    assert miss_at_station(result, coefficient, lifetime) < 0.02

    rates = 1 / lifetime + coefficient * DEGREES * (DEGREES + 1)
    integrals = (1 + np.expm1(-rates) / rates) / rates
    exact = legval(from_lonlat(result.lon, result.lat)[:, 0], bell_series() * integrals / lifetime)
    assert abs(result.deposit[-1] - exact).max() < 0.01 * exact.max()


@pytest.mark.parametrize("window", [{"begin": 0.3}, {"end": 0.7}])
def test_a_station_sees_a_source_switched_within_the_step(window):
    assert miss_at_station(run(0.004, 10, BELL | window), 0.004, 10, **window) < 0.004


def test_a_broad_background_does_not_spoil_a_reading():
    coefficient, lifetime = 0.5, 0.05
    result = run(coefficient, lifetime, [BELL, {"kind": "constant", "value": 2}])
    times = result.station_time.values
    background = -2 * lifetime * np.expm1(-times / lifetime)
    exact = background + [plume(time, 1.0, coefficient, lifetime) for time in times]
    assert abs(result.station_tracer.values[:, 0] - exact).max() < 0.03 * exact.max()


def test_what_is_left_many_lifetimes_after_a_source_has_its_shape():
    result = run(0.02, 0.03, BELL | {"end": 0.7}, station_every=1)
    exact = plume(1, from_lonlat(result.lon, result.lat)[:, 0], 0.02, 0.03, end=0.7)
    assert abs(result.tracer[-1] - exact).max() < 0.005 * exact.max()
