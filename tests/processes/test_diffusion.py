import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as some
from scipy.special import eval_legendre, exprel

import spheretrans as st
from spheretrans.geometry import from_lonlat
from spheretrans.harmonics import labels, table
from spheretrans.methods._diffuse import diffuse
from spheretrans.operators import Laplacian, sparse_laplacian
from tests.processes.common import EAST, FD, GLOBAL, SL, calm, l2, nodes_of, run, step_of, turned

DEGREES, _ = labels(8)
COEFFICIENTS = np.random.default_rng(1).standard_normal(81)
full = pytest.mark.full


def harmonics(points, spread=0.0):
    return table(points, 8) @ (COEFFICIENTS * np.exp(-spread * DEGREES * (DEGREES + 1)))


@pytest.mark.parametrize(
    ("count", "method", "bound"),
    [
        (400, GLOBAL, 1e-8),
        pytest.param(2000, SL, 3e-3, marks=full),
        pytest.param(10_000, SL, 1e-4, marks=full),
        pytest.param(10_000, SL | {"stencil_size": 31}, 1e-3, marks=full),
        pytest.param(10_000, FD, 1e-3, marks=full),
    ],
)
def test_harmonics_decay_at_their_rates(count, method, bound):
    sections = {"diffusion": {"coefficient": 4e-3}, "time": {"end": 2 * np.pi, "save": [1]}}
    result = run(count, method, initial=harmonics, flow=EAST, **sections)
    assert l2(result, harmonics(nodes_of(result), 4e-3 * 2 * np.pi)) < bound
    between = harmonics(turned(nodes_of(result), -1), 4e-3)
    np.testing.assert_allclose(result.exact[1], between, atol=1e-10)
    assert result.error_l2[1] < bound


@given(some.floats(1e-3, 5e3), some.floats(0, 50))
def test_the_series_is_the_exponential(interval, decay_rate):
    eigenvalues = -interval * np.linspace(0, 1, 50)[:, None] ** 3
    laplacian = Laplacian(lambda values: eigenvalues * values, interval, 1e-11)
    found = diffuse(laplacian, np.ones((50, 1)), 1.0, 1.0, decay_rate, forcing=2.0)
    z = eigenvalues - decay_rate
    np.testing.assert_allclose(found, np.exp(z) + 2 * exprel(z), atol=1e-9)


def grid():
    return from_lonlat(*np.meshgrid(np.arange(0, 360, 8.0), np.linspace(-86, 86, 22))).reshape(
        -1, 3
    )


def with_twins():
    nodes = st.nodes.fibonacci(600)
    twins = nodes[::7] + 1e-7
    return np.vstack([nodes, twins / np.linalg.norm(twins, axis=1)[:, None]])


def with_a_hole():
    nodes = st.nodes.fibonacci(900)
    return nodes[nodes[:, 0] < 0.7]


@pytest.mark.parametrize(
    ("make", "bound"),
    [
        pytest.param(lambda: st.nodes.random(700, seed=3), 0.01, marks=full),
        (lambda: st.nodes.random(300, seed=3), 0.03),
        (lambda: st.nodes.fibonacci(12), 1.0),
        pytest.param(lambda: st.nodes.icosahedral(642), 1e-3, marks=full),
        pytest.param(lambda: st.nodes.refined(600, density_ratio=8), 0.01, marks=full),
        pytest.param(grid, 0.01, marks=full),
        pytest.param(with_twins, 1e-3, marks=full),
        pytest.param(with_a_hole, 0.3, marks=full),
    ],
)
def test_diffusion_is_stable_and_right_on_uneven_nodes(make, bound):
    nodes = make()
    laplacian = sparse_laplacian(nodes)
    eigenvalues = np.linalg.eigvals(laplacian(np.eye(len(nodes))))
    assert eigenvalues.real.max() < 1e-8
    assert np.abs(eigenvalues).max() <= laplacian.radius
    noise = np.random.default_rng(0).standard_normal((len(nodes), 1))
    assert np.ptp(diffuse(laplacian, noise, 1.0, 20.0)) < laplacian.tolerance * np.ptp(noise)
    wave = eval_legendre(2, nodes @ [0, 0.6, 0.8])[:, None]
    assert np.abs(diffuse(laplacian, wave, 1.0, 0.05) - np.exp(-0.3) * wave).max() < bound


@pytest.mark.parametrize("method", [SL, pytest.param(FD, marks=full)])
def test_strong_diffusion_leaves_the_step_alone(method):
    sections = {"initial": {"radius": 1.0}, "time": {"end": 1}}
    strong = run(1500, method, diffusion={"coefficient": 0.5}, **sections)
    assert step_of(strong) == step_of(run(1500, method, **sections))
    assert strong.error_l2[-1] < 2e-3


def test_each_tracer_has_its_own_coefficient_and_lifetime():
    initial = [{"name": name, "kind": "gaussian-bell", "radius": 1.5} for name in "abc"]
    sections = {
        "diffusion": {"coefficient": {"A": 0.01, "b": 0.05}},
        "decay": {"half_life": {"b": 1}, "lifetime": {"c": 2}},
    }
    result = run(256, GLOBAL, initial=initial, time={"end": 2}, **sections).isel(time=-1)
    assert result.error_l2.max() < 1e-4
    left = result.mass / (result.mass + result.mass_removed)
    np.testing.assert_allclose(left, [1, 1 / 4, np.exp(-1)], rtol=1e-3)


@pytest.mark.parametrize("keys", [{"limiter": True}, {"mass_fixer": True}])
def test_an_edge_that_diffuses_keeps_its_bounds_and_mass(keys):
    sections = {"initial": {"kind": "slotted-cylinders"}, "time": {"end": 1, "save_every": 0.25}}
    result = run(1500, SL | keys, diffusion={"coefficient": 1e-3}, **sections)
    assert result.tracer_min.min() >= (0.1 if "limiter" in keys else 0.09)
    assert result.tracer_max.max() <= (1 if "limiter" in keys else 1.01)
    np.testing.assert_allclose(result.mass, result.mass[0], 1e-12 if "mass_fixer" in keys else 5e-3)
    assert result.exact[1:].isnull().all()


def test_just_the_tracer_that_diffuses_is_compared_with_another_run():
    initial = [{"name": name, "kind": "gaussian-bell", "radius": 1.5} for name in "ab"]
    sections = {"flow": {"kind": "deformational"}, "diffusion": {"coefficient": {"a": 0.01}}}
    for output in {}, {"reference": True}:
        result = run(1000, SL, initial=initial, time={"end": 0.3}, output=output, **sections)
        assert result.exact[-1, 0].isnull().all()
        assert ((result.error_estimate[-1] > 0) & (result.error_estimate[-1] < 1e-2)).all()
        meanings = dict(each.split(": ") for each in result.error_method.comment.split(", "))
        expected = ["finer_run", "exact_solution"] if output else ["coarser_run", "trajectories"]
        assert [meanings[f"{flag:.0f}"] for flag in result.error_method.values[-1]] == expected


def test_a_source_in_a_calm_reaches_its_steady_state_in_one_step():
    def wave(points):
        return eval_legendre(3, points[:, 2])

    sections = {"diffusion": {"coefficient": 0.1}, "decay": {"lifetime": 2}, "time": {"end": 50}}
    result = run(1000, SL, flow=calm, initial={"kind": "constant"}, source=wave, **sections)
    assert step_of(result) == 50
    assert l2(result, wave(nodes_of(result)) / (0.1 * 12 + 0.5)) < 1e-3
