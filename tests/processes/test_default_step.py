"""The default step keeps the error of splitting under 1%, and the estimate sees a longer one."""

import numpy as np
import pytest

import spheretrans as st
from spheretrans.model import FLOWS
from tests import spectral
from tests.processes.cases import bell
from tests.processes.common import EAST, FD, GLOBAL, SL, calm, l2, nodes_of, run, step_of

full = pytest.mark.full
CLEAN = {"kind": "constant"}
SOURCE = {"kind": "gaussian-bell", "center": [30, 20], "radius": 0.6}
PLUME = {"flow": EAST, "initial": CLEAN, "source": SOURCE, "diffusion": {"coefficient": 0.3}}
NARROW = PLUME | {"source": SOURCE | {"radius": 0.08}, "diffusion": {"coefficient": 0.002}}
PULSE = PLUME | {
    "flow": {"kind": "deformational"},
    "source": SOURCE | {"begin": 2.8, "end": 2.95},
    "diffusion": {"coefficient": 0.1},
}


def plume(points, end, decay):
    def forcing(values, grid, time):
        return bell(grid, [30, 20], 0.6)[:, None]

    east = FLOWS["solid-body"](0).velocity
    solution, _ = spectral.solve(end, east, lambda p: 0 * p[:, :1], 0.3, decay, forcing, 23)
    return solution(points)[:, 0]


def test_the_spectral_solver_turns_and_damps_a_harmonic():
    points = st.nodes.random(50)
    east = FLOWS["solid-body"](0).velocity
    found, uncertainty = spectral.solve(1, east, lambda p: p[:, :1] * p[:, 2:], 0.1, 0.5, degree=7)
    x, y, z = points.T
    exact = np.exp(-0.6 - 0.5) * (np.cos(1) * x + np.sin(1) * y) * z
    np.testing.assert_allclose(found(points)[:, 0], exact, atol=1e-9)
    assert uncertainty < 1e-12


@pytest.mark.parametrize("lifetime", [0.3, 0.05])
def test_a_source_that_diffuses_and_decays_is_right_at_the_default_step(lifetime):
    result = run(900, SL, decay={"lifetime": lifetime}, time={"end": 1.5}, **PLUME)
    assert l2(result, plume(nodes_of(result), 1.5, 1 / lifetime)) < 0.005
    assert step_of(result) > lifetime / 15


@pytest.mark.full
@pytest.mark.parametrize(("steps", "lifetime"), [(1, 0.15), (5, 100)])
def test_the_estimates_see_the_error_of_long_steps(steps, lifetime):
    sections = PLUME | {"time": {"end": 1.5, "steps": steps}, "decay": {"lifetime": lifetime}}
    rough = run(900, SL, **sections)
    sharp = run(900, SL, output={"reference": True}, **sections)
    error = l2(rough, plume(nodes_of(rough), 1.5, 1 / lifetime))
    assert error > 0.01
    assert error / 4 < rough.error_estimate[-1] < 4 * error
    assert error / 1.5 < sharp.error_estimate[-1] < 1.5 * error


def test_the_advice_on_steps_that_are_too_long_works():
    sections = {"flow": {"kind": "deformational"}, "initial": SOURCE | {"center": [150, 0]}}
    sections["diffusion"] = {"coefficient": 0.02}
    with pytest.warns(st.AccuracyWarning, match=r"steps are too long.*Remove time\.step"):
        spoilt = run(900, SL, time={"end": 5, "steps": 1}, **sections)
    sound = run(900, SL, time={"end": 5}, **sections)
    assert l2(spoilt, sound.tracer.values[-1]) > 0.5 > 10 * sound.error_estimate[-1]


@pytest.mark.parametrize(
    ("count", "method", "sections"),
    [
        (
            1000,
            SL,
            {"flow": {"kind": "stationary-vortex"}, "initial": SOURCE | {"center": [0, 60]}},
        ),
        pytest.param(1000, SL, PLUME | {"source": SOURCE | {"begin": 2.7}}, marks=full),
        pytest.param(20_000, SL, NARROW, marks=full),
        pytest.param(1500, SL, PULSE, marks=full),
        pytest.param(1000, FD, PLUME | {"diffusion": {"coefficient": 3}}, marks=full),
        pytest.param(
            200,
            GLOBAL,
            PLUME | {"flow": lambda p, t: 0.01 * t * np.cross([0, 0, 1], p)},
            marks=full,
        ),
        pytest.param(
            400,
            SL,
            {
                "flow": calm,
                "initial": SOURCE | {"radius": 1.2},
                "reaction": lambda q, p, t: 30 * (2 < t < 2.1) * q * (1 - q),
            },
            marks=full,
        ),
    ],
    ids=["shear", "late source", "narrow source", "pulse", "rbf-fd", "global", "late reaction"],
)
def test_shorter_steps_change_a_default_run_by_under_one_percent(count, method, sections):
    sections = {"diffusion": {"coefficient": 0.02}} | sections
    result = run(count, method, time={"end": 3}, **sections)
    finer = run(count, method, time={"end": 3, "step": step_of(result) / 4}, **sections)
    assert l2(result, finer.tracer.values[-1]) < 0.009


def test_negligible_diffusion_changes_neither_the_step_nor_the_estimate_much():
    sections = {"flow": {"kind": "divergent"}, "initial": SOURCE, "time": {"end": 1}}
    plain = run(1500, SL, **sections)
    diffusing = run(1500, SL, diffusion={"coefficient": 1e-9}, **sections)
    assert step_of(diffusing) == step_of(plain)
    assert 1 / 4 < diffusing.error_estimate[-1] / plain.error_estimate[-1] < 4


@pytest.mark.parametrize(
    "sections",
    [
        {},
        pytest.param({"reaction": lambda q, p, t: -0.1 * q**2}, marks=full),
        pytest.param({"initial": CLEAN, "source": {"center": [150, 0], "end": 0.1}}, marks=full),
    ],
    ids=["alone", "reaction", "source"],
)
def test_negligible_diffusion_does_not_hide_a_tracer_that_the_nodes_have_lost(sections):
    small = {"kind": "gaussian-bell", "center": [150, 0], "radius": 0.3}
    sections = {"flow": {"kind": "deformational"}, "initial": small, "time": {"end": 5}} | sections
    with pytest.warns(st.AccuracyWarning, match="l2 error.*more nodes"):
        plain = run(700, SL, **sections)
    with pytest.warns(st.AccuracyWarning, match="l2 error.*more nodes"):
        diffusing = run(700, SL, diffusion={"coefficient": 1e-9}, **sections)
    assert diffusing.error_estimate[-1] == pytest.approx(plain.error_estimate[-1].item(), rel=0.25)


def test_a_short_release_at_the_end_is_right_at_the_default_step():
    result = run(900, SL, time={"end": 9.3}, **PLUME | {"source": SOURCE | {"begin": 8.8}})
    assert l2(result, plume(nodes_of(result), 0.5, 0)) < 0.01
