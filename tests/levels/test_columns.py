"""Settling and vertical diffusion, against their solutions in one dimension."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some
from scipy.integrate import quad
from scipy.special import exprel

import spheretrans as st
from spheretrans.model.processes import Column
from spheretrans.vertical import ISOTHERMAL, STANDARD, Levels
from tests.levels import air
from tests.levels.air import DAY

H = 287 * 300 / 9.80616
G = 9.80616
TOP, BOTTOM = 40_000, 70_000
MIXING = {"vertical": "30 m2/s"}


def run(count, days, **more):
    table = {
        "nodes": {"kind": "fibonacci", "count": 100},
        "levels": {"count": count},
        "initial": {"kind": "constant", "value": 1, "layer": [BOTTOM, TOP]},
        "time": {"end": f"{days} days", "steps": 4},
    }
    return st.run(table | more)


def test_a_layer_falls_through_denser_air_and_is_deposited():
    """The mass per height, p q / H, moves down unchanged."""
    fall = 0.02 * 2.5 * DAY
    errors = []
    for count in 30, 60:
        end = run(count, 2.5, settling={"speed": "2 cm/s"}).isel(time=-1, node=7)
        aloft = end.level.values * np.exp(-fall / H)
        errors.append(air.l2(end.tracer, air.raised_cosine(aloft, TOP, BOTTOM) * aloft / end.level))
    landed, _ = quad(air.raised_cosine, 1e5 * np.exp(-fall / H), BOTTOM, (TOP, BOTTOM))
    assert errors[1] < min(errors[0] / 3.5, 3e-3)
    assert end.deposit == pytest.approx(landed / G, rel=2e-3)
    assert end.deposit + end.column == pytest.approx((BOTTOM - TOP) / 2 / G, rel=1e-4)


def mixed(heights, share):
    """The layer under K = 30 m2/s. A mode that fades at some rate is left with `share(rate)`.

    With rho = exp(-z / H), the modes are exp(z / 2H) (cos kz - sin kz / (2 H k)).
    """
    z = (np.arange(6000) + 0.5) * 2
    weights = np.exp(-z / H)
    start = air.raised_cosine(1e5 * weights, TOP, BOTTOM)
    exact = np.average(start, weights=weights) * share(0.0)
    for k in np.pi / 12_000 * np.arange(1, 40):
        fine, at_levels = (
            np.exp(x / (2 * H)) * (np.cos(k * x) - np.sin(k * x) / (2 * H * k))
            for x in (z, heights.values)
        )
        size = (weights * start) @ fine / (weights @ fine**2)
        exact = exact + size * at_levels * share(30 * (k**2 + 1 / (2 * H) ** 2))
    return exact


def test_a_layer_diffuses_as_its_series_says():
    errors = []
    for count in 15, 30:
        end = run(count, 1, diffusion=MIXING).isel(time=-1, node=7)
        errors.append(air.l2(end.tracer, mixed(end.height, lambda rate: np.exp(-rate * DAY))))
    assert errors[1] < min(errors[0] / 3.5, 5e-4)
    assert "deposit" not in end


def test_a_source_that_begins_within_a_step_is_mixed_for_as_long_as_it_has_been_on():
    source = {"kind": "constant", "value": 1, "layer": [BOTTOM, TOP], "begin": "20 h"}
    more = {"initial": {"kind": "constant"}, "source": source, "diffusion": MIXING}
    more["output"] = {"stations": {"A": [0, 0]}, "station_every": "24 h"}
    result = run(30, 8, **more, time={"end": "8 days", "steps": 1, "save": ["24 h"]})
    on = 4 * 3600
    exact = mixed(result.height, lambda rate: on * exprel(-rate * on))
    assert air.l2(result.tracer[1, :, 7], exact) < 2e-3
    assert air.l2(result.station_tracer[1, :, 0], exact) < 0.01


def test_a_footprint_of_a_short_life_is_mixed_for_that_long_in_a_step_of_many_days():
    lifetime = 4 * 3600
    table = {"nodes": {"kind": "fibonacci", "count": 100}, "levels": {"count": 30}}
    table |= {"receptor": {"center": [0, 90], "radius": 3.0, "layer": [BOTTOM, TOP]}}
    table |= {"flow": {"alpha_degrees": 0}, "diffusion": MIXING, "decay": {"lifetime": "4 h"}}
    result = st.run(table | {"time": {"end": "-20 days", "steps": 1}}).isel(node=0)
    height = result.tracer[0].max() / air.raised_cosine(result.level, TOP, BOTTOM).max()
    exact = height.item() * mixed(result.height, lambda rate: 1 / (rate + 1 / lifetime))
    assert air.l2(result.footprint[-1], exact) < 5e-3


def test_the_error_of_very_few_levels_shows_in_the_estimate():
    with warnings.catch_warnings(action="ignore", category=st.AccuracyWarning):
        end = run(4, 1, diffusion=MIXING).isel(time=-1, node=7)
    error = air.l2(end.tracer, mixed(end.height, lambda rate: np.exp(-rate * DAY)))
    assert end.error_estimate > error / 4 > 0.005


def test_each_tracer_falls_at_its_own_speed_and_clean_air_comes_from_above():
    tracers = [{"kind": "constant", "value": 1, "name": name} for name in ("gas", "dust")]
    end = run(30, 1, initial=tracers, settling={"speed": {"dust": "5 cm/s"}}).isel(time=-1, node=7)
    fall = 0.05 * DAY
    assert end.tracer.sel(species="gas").values == pytest.approx(1)
    assert end.tracer[1, :7].values == pytest.approx(0, abs=0.02)
    assert end.tracer[1, -10:].values == pytest.approx(np.exp(-fall / H), rel=0.01)
    assert end.deposit.values == pytest.approx([0, 1e5 * -np.expm1(-fall / H) / G], rel=5e-3)


def test_a_steady_source_is_balanced_by_what_falls_out():
    source = {"kind": "constant", "value": 1, "rate": "1 g/m2/day", "layer": [BOTTOM, TOP]}
    more = {"source": source, "settling": {"speed": "10 cm/s"}, "initial": {"units": "g/m2"}}
    result = run(30, 2, **more, time={"end": "2 days", "save_every": "1 day"}).isel(node=7)
    assert result.deposit[2] - result.deposit[1] == pytest.approx(1, rel=0.01)
    below = result.isel(time=-1).sel(level=slice(80_000, None))
    fluxes = 0.1 * below.level / (287 * 300) * below.tracer * DAY
    assert fluxes.values == pytest.approx(1, rel=0.02)
    assert (result.tracer.units, result.column.units, result.mass.units) == ("g kg-1", "g m-2", "g")


@settings(max_examples=40, deadline=None)
@given(
    count=some.integers(1, 80),
    atmosphere=some.sampled_from([STANDARD, ISOTHERMAL]),
    top=some.sampled_from([10.0, 1e3, 3e4, 9e4]),
    speed=some.sampled_from([0, 1e-3, 1.0]),
    diffusivity=some.sampled_from([0, 1, 1e3]),
    length=some.sampled_from([10.0, 1e4, 1e7]),
)
def test_no_column_gains_mass_or_turns_negative(count, atmosphere, top, speed, diffusivity, length):
    levels = Levels(top, 1e5, count, atmosphere)
    column = Column(levels, speed, diffusivity)
    growth = np.linalg.eigvals(column.matrix).real.max()
    assert growth <= 1e-9 * np.abs(column.matrix).max()
    after = column.after(np.eye(count), length)
    assert after.min() >= 0
    assert (levels.shares @ after <= levels.shares * (1 + 1e-9)).all()
    if not speed:
        assert levels.shares @ after == pytest.approx(levels.shares, rel=1e-4)


GROUND = {"kind": "constant", "value": 1, "rate": "1 kg/m2/day", "layer": [100_000, 85_000]}
FAST = {"initial": {"kind": "constant"}, "source": GROUND, "settling": {"speed": "10 cm/s"}}


@pytest.mark.full
def test_a_source_whose_tracer_soon_falls_out_keeps_its_plume_and_its_deposit():
    """What is aloft is the rate times the mean time of a fall."""
    heights, _ = quad(lambda p: air.raised_cosine(p, 85e3, 1e5) * H * np.log(1e5 / p), 85e3, 1e5)
    aloft = heights / 7500 / 0.1 / DAY
    chosen = run(60, 1, **FAST, time={"end": "1 day"})
    with pytest.warns(st.AccuracyWarning, match="falls through its layer in .* Remove time.step"):
        long = run(60, 1, **FAST, time={"end": "1 day", "steps": 1})
    for result in chosen, long:
        assert result.column[-1].values == pytest.approx(aloft, rel=0.02)
        assert (result.column + result.deposit)[-1].values == pytest.approx(1, rel=1e-3)


@pytest.mark.full
def test_a_receptor_sees_what_falls_fast_from_any_height():
    """Its response rises unchanged, so the footprint above it is its weight times 1 / speed."""
    table = {"nodes": {"kind": "fibonacci", "count": 100}, "levels": {"count": 30}}
    table |= {"receptor": {"center": [0, 0], "radius": 3.0, "layer": [100_000, 75_000]}}
    result = st.run(table | {"settling": {"speed": "50 cm/s"}, "time": {"end": "-1 day"}})
    integrals = (result[["tracer", "footprint"]] * result.area).sum("node")
    exact = integrals.tracer[0].sum() * 400 / 0.5
    assert integrals.footprint[-1, 3:20].values == pytest.approx(exact.item(), rel=0.02)


@pytest.mark.parametrize("top", [92_000, 93_000, 88_500])
def test_a_thin_source_emits_its_amount(top):
    source = GROUND | {"layer": [100_000, top]}
    with warnings.catch_warnings(action="ignore", category=st.AccuracyWarning):
        result = run(30, 1, initial={"kind": "constant"}, source=source)
    assert result.column[-1].values == pytest.approx(1)


def test_strong_vertical_diffusion_leaves_a_source_its_steady_excess():
    more = {
        "initial": {"kind": "constant"},
        "source": GROUND,
        "diffusion": {"vertical": "1e3 m2/s"},
    }
    one, many = (run(30, 2, **more, time={"end": "2 days", "steps": n}) for n in (1, 50))
    assert many.tracer[-1, -1, 0] > 1.1 * many.tracer[-1, 0, 0]
    assert air.l2(one.tracer[-1], many.tracer[-1]) < 1e-4
