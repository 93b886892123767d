"""Each term of the budget, where unequal areas and densities would show a wrong weight."""

import numpy as np
import pytest

import spheretrans as st
from spheretrans.config import build, load
from tests.processes.common import GLOBAL, SL, calm, run

CLEAN = {"kind": "constant"}
UNEVEN = {"kind": "refined", "count": 144, "center": [0, 0], "density_ratio": 4}
DIVERGENT = {
    "nodes": {"kind": "fibonacci", "count": 600},
    "method": SL,
    "flow": {"kind": "divergent"},
    "initial": {"kind": "gaussian-bell", "center": [100, 20], "radius": 1.2},
}


def slope(points):
    """Its integral is 4 pi, and it is largest where the uneven nodes are dense."""
    return 1 + points[:, 0]


@pytest.mark.parametrize("method", [GLOBAL, SL])
def test_the_masses_emitted_and_removed_are_weighted_by_area(method):
    sections = {"initial": slope, "source": slope, "decay": {"lifetime": 0.5}, "time": {"end": 1}}
    result = st.run({"nodes": UNEVEN, "method": method, "flow": calm} | sections).isel(time=-1)
    left = np.exp(-2) + (1 - np.exp(-2)) / 2
    assert result.mass_emitted == pytest.approx(4 * np.pi, rel=0.01)
    assert result.mass_removed == pytest.approx(4 * np.pi * (2 - left), rel=0.01)


def test_the_budget_counts_the_mass_that_diffusion_moves_between_densities():
    time = {"end": 1, "steps": 4}
    scheme = build.scheme(load(DIVERGENT | {"diffusion": {"coefficient": 0.1}, "time": time}))
    states = list(scheme.states())
    first, last = (each.fluid_masses(scheme.problem.domain.areas) @ each.tracers for each in states)
    assert abs(last / first - 1) > 0.02
    assert states[-1].budget.exchanged == pytest.approx(last - first, rel=0.05)


def test_a_reaction_leaves_the_mass_emitted_in_a_divergent_flow_as_it_is():
    sections = DIVERGENT | {"source": DIVERGENT["initial"], "time": {"end": 0.3, "steps": 2}}
    plain = st.run(sections)
    reacting = st.run(sections | {"reaction": lambda values, points, time: -0.1 * values})
    np.testing.assert_allclose(reacting.mass_emitted, plain.mass_emitted, rtol=5e-3)


def test_the_mass_that_decays_beside_a_reaction_is_its_integral():
    """dq/dt = sin(20 t) - q, from q = 0."""

    def heating(values, points, time):
        return np.sin(20 * time) + 0 * values

    sections = {"reaction": heating, "decay": {"lifetime": 1}, "time": {"end": 0.2}}
    result = run(30, SL, flow=calm, initial=CLEAN, **sections).isel(time=-1)
    left = (np.sin(4) - 20 * np.cos(4) + 20 * np.exp(-0.2)) / 401
    np.testing.assert_allclose(result.tracer, left, rtol=2e-5)
    removed = 4 * np.pi * ((1 - np.cos(4)) / 20 - left)
    assert result.mass_removed == pytest.approx(removed, rel=1e-4)


def test_the_bounds_of_the_limiter_decay_with_the_tracer():
    sections = {"initial": lambda points: 2 + points[:, 0], "time": {"end": 1, "steps": 3}}
    result = run(200, SL | {"limiter": True}, decay={"lifetime": 0.5}, **sections)
    assert result.error_l2[-1] < 1e-3
    assert result.tracer_max[-1] <= np.exp(-2) * result.tracer_max[0] * (1 + 1e-12)
