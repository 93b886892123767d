"""The limiter and the mass fixer."""

import numpy as np
import pytest
import xarray as xr

import spheretrans as st
from spheretrans import config
from spheretrans.config import build
from spheretrans.methods.semi_lagrangian._bounds import widened
from tests.methods.semi_lagrangian.runs import eddies, run, sinking

PLUME = {"kind": "gaussian-bell", "radius": 0.5, "center": [10, 30]}
CYLINDERS = {"flow": {"kind": "divergent"}, "initial": {"kind": "slotted-cylinders"}}


@pytest.mark.parametrize("flow", ["deformational", "divergent"])
@pytest.mark.coarse
def test_limiter_and_fixer_keep_bounds_and_mass(flow):
    sections = {
        "flow": {"kind": flow},
        "initial": {"kind": "slotted-cylinders"},
        "time": {"end": 5, "save_every": 1, "steps": 15},
    }
    free = run(2000, {"limiter": False}, **sections)
    kept = run(2000, {"limiter": True, "mass_fixer": True}, **sections)
    assert free.tracer.min() < 0.09
    assert (kept.tracer.min(), kept.tracer.max()) == (0.1, 1)
    np.testing.assert_allclose(kept.mass, kept.mass[0].item(), rtol=1e-12)
    assert kept.error_l2[-1] < 1.3 * free.error_l2[-1]


def test_a_smooth_field_is_left_alone():
    sections = {"initial": {"kind": "gaussian-bell", "radius": 1.5}, "time": {"end": 2}}
    free, limited = (run(2000, {"limiter": limiter}, **sections) for limiter in (False, "auto"))
    assert limited.error_l2[-1] < 1.1 * free.error_l2[-1] < 1e-6


@pytest.mark.coarse
@pytest.mark.parametrize("interpolation", ["patches", "stencils"])
@pytest.mark.parametrize(("limiter", "margin"), [("auto", 0.0091), (True, 0)])
def test_runs_and_their_interpolants_keep_the_bounds(interpolation, limiter, margin):
    method = {"interpolation": interpolation, "limiter": limiter}
    result = run(1500, method, time={"end": 1, "steps": 4}, **CYLINDERS)
    assert 0.1 - margin <= result.tracer.min() < result.tracer.max() <= 1 + margin
    assert result.error_estimate[-1] < 0.35
    table = {"nodes": {"kind": "fibonacci", "count": 1500}, **CYLINDERS}
    scheme = build.scheme(config.load(table | {"method": {"kind": "semi-lagrangian"} | method}))
    between = scheme.interpolator.fit(scheme.problem.start.tracers)(st.nodes.fibonacci(9000))
    assert 0.1 - margin <= between.min() < 0.11 < 0.99 < between.max() <= 1 + margin


@pytest.mark.coarse
@pytest.mark.parametrize("flow", ["deformational", "divergent"])
@pytest.mark.parametrize("limiter", ["auto", True])
@pytest.mark.parametrize("fixer", [False, True])
def test_a_linear_relation_is_kept_and_neither_tracer_is_negative(flow, limiter, fixer):
    """As chlorine and its dimer are, on the two sides of the terminator."""

    def chlorine(points):
        return 4e-6 * np.sqrt(np.clip(3 * points @ [0.5, -0.8, 0.3], 0, 1))

    result = run(
        1500,
        {"limiter": limiter, "mass_fixer": fixer},
        flow={"kind": flow},
        initial=[chlorine, lambda points: (4e-6 - chlorine(points)) / 2],
        time={"end": 2.5, "steps": 20},
    )
    monomer, dimer = result.tracer[-1].values
    assert np.abs((monomer + 2 * dimer) / 4e-6 - 1).max() < 1e-12
    assert result.tracer.min() >= 0
    assert np.ptp(monomer) > 3.9e-6


def test_margins_stop_at_zero_and_are_shared_only_by_related_tracers():
    first = np.linspace(0, 1, 11)
    tracers = np.column_stack([first, 5 - 2 * first, 3 + first, 2 + first**2, -(first**3)])
    bounds = np.array([tracers.min(axis=0), tracers.max(axis=0)])
    expected = [[0, 2.98, 3, 1.99, -1.01], [1.01, 5, 4.01, 3.01, 0]]
    np.testing.assert_allclose(widened(bounds, tracers), expected, atol=1e-15)


@pytest.mark.coarse
def test_a_limited_pair_has_no_overshooting():
    sections = {
        "flow": {"kind": "deformational"},
        "initial": {"kind": ["cosine-bells", "correlated"]},
        "time": {"end": 2.5, "steps": 10},
    }
    free, limited = (run(2000, {"limiter": limiter}, **sections) for limiter in (False, True))
    assert limited.mixing_overshoot[-1] == 0 < 1e-4 < free.mixing_overshoot[-1]


@pytest.mark.coarse
@pytest.mark.parametrize("nodes", ["fibonacci", "random"])
def test_a_plume_that_is_stirred_to_filaments_keeps_its_bounds_and_mass(nodes):
    result = run(1500, nodes=nodes, flow=eddies, initial=PLUME, time={"end": 60, "save_every": 10})
    assert 0 <= result.tracer.min() < result.tracer.max() <= 1.02
    np.testing.assert_allclose(result.mass, result.mass[0].item(), rtol=0.02)


@pytest.mark.full
@pytest.mark.coarse
@pytest.mark.parametrize(
    ("nodes", "count"),
    [("fibonacci", 4000), ("icosahedral", 4002), ("refined", 1000), ("random", 4000)],
)
def test_a_year_of_stirring(nodes, count):
    """The fastest parcel goes as far as one at 80 m/s does in a year."""
    time = {"end": 300, "save_every": 25}
    result = run(count, nodes=nodes, flow=eddies, initial=PLUME, time=time)
    assert 0 <= result.tracer.min() < result.tracer.max() <= 1.02
    np.testing.assert_allclose(result.mass, result.mass[0].item(), rtol=0.02)
    # It is mixed along the streamlines, but not yet fully across them.
    assert result.tracer[-1].max() > 1.2 * result.mass[0] / (4 * np.pi)


def test_the_fixer_warns_in_a_divergent_wind():
    with pytest.warns(st.AccuracyWarning, match='divergence = "remove"'):
        run(500, {"mass_fixer": True}, flow=sinking, initial=PLUME, time={"end": 0.2})


def test_the_fixer_keeps_the_mass_to_rounding_once_the_divergence_is_removed():
    lon, lat = np.meshgrid(np.arange(0, 360, 5.0), np.linspace(-90, 90, 37))
    components = {"u": 20 * np.cos(np.radians(lat)), "v": 5 * np.sin(np.radians(2 * lat))}
    wind = xr.Dataset(
        {name: (("lat", "lon"), values, {"units": "m/s"}) for name, values in components.items()},
        {"lat": lat[:, 0], "lon": lon[0]},
    )
    flow = {"kind": "file", "path": wind, "divergence": "remove"}
    result = run(1500, {"mass_fixer": True}, flow=flow, initial=PLUME, time={"end": "5 days"})
    assert result.mass[-1] == pytest.approx(result.mass[0].item(), rel=1e-12)
