import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as some
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.special import eval_legendre

import spheretrans as st
from spheretrans.geometry import from_lonlat
from spheretrans.model import REACTIONS
from tests.processes.common import (
    EAST,
    FD,
    GLOBAL,
    SL,
    calm,
    imbalance,
    l2,
    nodes_of,
    run,
    step_of,
    turned,
)

full = pytest.mark.full


def constants(*values):
    return [{"kind": "constant", "value": value} for value in values]


@given(some.floats(-90, 90), some.floats(0, 1), some.floats(-2, 6))
def test_the_closed_form_solves_the_terminator(lat, share, log_seconds):
    reaction = REACTIONS["terminator"]()
    point = from_lonlat(30.0, lat)[None]
    start = np.array([4e-6 * share, 2e-6 * (1 - share)])
    k1 = max(point[0] @ from_lonlat(300.0, 20.0), 0)

    def rates(time, q):
        return np.array([2, -1]) * (k1 * q[1] - q[0] ** 2)

    np.testing.assert_allclose(reaction.rates(start[None], point, 0)[0], rates(0, start))
    expected = solve_ivp(rates, (0, 10**log_seconds), start, "LSODA", rtol=1e-9, atol=1e-18)
    found = reaction.solve(start[None], point, 10**log_seconds)[0]
    np.testing.assert_allclose(found, expected.y[:, -1], atol=1e-12)


@pytest.mark.parametrize(
    ("keys", "diffusion"),
    [
        ({"limiter": True}, None),
        pytest.param({"limiter": "auto", "mass_fixer": True}, None, marks=full),
        pytest.param({"limiter": True}, {"coefficient": "2e5 m2/s"}, marks=full),
        pytest.param({"limiter": True, "stencil_size": 31}, None, marks=full),
    ],
)
def test_the_terminator_keeps_its_chlorine(keys, diffusion):
    sections = {"flow": {"kind": "deformational"}, "time": {"end": "12 days", "save": ["5 days"]}}
    result = run(1500, SL | keys, reaction={"kind": "terminator"}, diffusion=diffusion, **sections)
    total = result.tracer.sel(species="Cl") + 2 * result.tracer.sel(species="Cl2")
    assert abs(total / 4e-6 - 1).max() < 1e-10
    assert result.tracer.min() >= 0
    assert 1.3 < result.mass[-1, 0] / result.mass[0, 0] < 1.5  # night air keeps its Cl for days
    assert diffusion or result.error_estimate[-1].max() < 0.15


def test_the_terminator_starts_in_balance_and_stays_so_in_a_calm():
    result = run(200, SL, flow=calm, reaction={"kind": "terminator"}, time={"end": "1 day"})
    np.testing.assert_allclose(result.tracer[-1], result.tracer[0], atol=1e-13)


@pytest.mark.full
@pytest.mark.parametrize(
    ("count", "method"),
    [(144, GLOBAL), pytest.param(2000, SL, marks=full), pytest.param(2000, FD, marks=full)],
)
def test_a_turing_pattern_grows_as_linear_theory_says(count, method):
    matrix = np.array([[5, 9], [-6, -9]]) - 6 * 7 * np.diag([0.02, 0.2])
    rates, modes = np.linalg.eig(matrix)
    mode = 1e-6 * modes[:, rates.argmax()]
    initial = [
        lambda points: 3 + mode[0] * eval_legendre(6, points[:, 2]),
        lambda points: 2 + mode[1] * eval_legendre(6, points[:, 2]),
    ]
    sections = {"diffusion": {"coefficient": {"file-1": 0.02, "file-2": 0.2}}, "time": {"end": 3}}
    result = run(count, method, flow=EAST, initial=initial, reaction={"kind": "turing"}, **sections)
    heights = result.tracer_max[:, 0] - result.tracer_min[:, 0]
    assert float(np.log(heights[1] / heights[0])) / 3 == pytest.approx(rates.max(), rel=0.02)


@pytest.mark.parametrize(
    ("count", "method", "steps"),
    [
        (100, GLOBAL, [20, 40, 80]),
        pytest.param(3000, SL, [4, 8, 16], marks=full),
        pytest.param(3000, FD, [32, 64], marks=full),
    ],
)
@pytest.mark.parametrize("reacts", [pytest.param(True, marks=full), False])
def test_the_coupled_problem_is_of_second_order(count, method, steps, reacts):
    """All is in harmonics of degree 1, x + i y, so that the exact solution is an exponential."""
    coupling = reacts * np.array([[0.5, 2.0], [-3.0, -1.0]])
    system = np.zeros((3, 3), complex)
    system[:2, :2] = coupling - 1j * np.eye(2) - 2 * np.diag([0.3, 1.5]) - np.eye(2) / 2
    system[1, 2] = 4
    amplitudes = (expm(system) @ [1, 0, 1])[:2]
    sections = {
        "initial": [{"source": lambda p: p[:, 0], "name": "a"}, {"kind": "constant", "name": "b"}],
        "diffusion": {"coefficient": {"a": 0.3, "b": 1.5}},
        "decay": {"lifetime": 2},
        "source": {"source": lambda p: p[:, 0], "tracer": "b", "rate": 4},
        "reaction": (lambda q, points, time: q @ coupling.T) if reacts else None,
    }
    errors = []
    for each in steps:
        result = run(count, method, flow=EAST, time={"end": 1, "steps": each}, **sections)
        exact = np.outer(amplitudes, nodes_of(result) @ [1, 1j, 0]).real
        errors.append(l2(result, exact))
    assert -np.polyfit(np.log(steps), np.log(errors), 1)[0] > 1.9
    assert errors[-1] < 2 / steps[-1] ** 2


@full
def test_stiff_chemistry_leaves_the_step_alone():
    def robertson(q, points=None, time=None):
        a, b, c = q.T
        first = -0.04 * a + 1e4 * b * c
        return np.array([first, -first - 3e7 * b**2, 3e7 * b**2]).T

    result = run(100, SL, initial=constants(1, 0, 0), reaction=robertson, time={"end": 6})
    assert step_of(result) == step_of(run(100, SL, initial=constants(1), time={"end": 6}))
    exact = solve_ivp(lambda t, q: robertson(q), (0, 6), [1, 0, 0], "Radau", rtol=1e-9, atol=1e-14)
    np.testing.assert_allclose(result.tracer[-1, :, 0], exact.y[:, -1], rtol=1e-4)


@full
def test_a_reaction_sees_its_place_and_the_users_time():
    def heating(values, points, seconds):
        return points[:, :1] * np.sin(2 * np.pi * seconds / 86400) ** 2 / 86400

    result = run(400, SL, flow=EAST, initial=constants(0), reaction=heating, time={"end": "3 days"})
    days = np.linspace(0, 3, 3001)
    places = [turned(nodes_of(result), (day - 3) * np.pi / 6)[:, 0] for day in days]
    exact = np.trapezoid(np.sin(2 * np.pi * days)[:, None] ** 2 * places, days, axis=0)
    assert l2(result, exact) < 1e-4
    assert result.error_estimate[-1] < 1e-4


@pytest.mark.parametrize("kind", [pytest.param("function", marks=full), "terminator"])
def test_the_budget_closes_with_a_reaction_that_keeps_mass(kind):
    def splitting(values, points, time):
        return 1e-4 * values[:, 1:] * [2, -1]

    source = {"kind": "gaussian-bell", "radius": 1, "tracer": "Cl2", "rate": 1e-11, "end": "30 h"}
    initial = [{"kind": "constant", "name": name} for name in ("Cl", "Cl2")]
    reaction = splitting if kind == "function" else {"kind": kind}
    sections = {"decay": {"lifetime": "1 day"}, "time": {"end": "2 days"}}
    result = run(800, SL, initial=initial, source=source, reaction=reaction, **sections)
    chlorine = result.isel(species=0, drop=True)
    for name in ("mass", "mass_emitted", "mass_removed"):
        chlorine[name] = result[name][:, 0] + 2 * result[name][:, 1]
    assert chlorine.mass_removed[-1] > 0.5 * chlorine.mass_emitted[-1] > 0
    assert imbalance(chlorine) < 3e-3


@full
def test_growth_by_a_reaction_is_no_blow_up():
    def logistic(values, points, time):
        return 5 * values * (1 - values)

    result = run(100, SL, flow=calm, initial=constants(1e-9), reaction=logistic, time={"end": 5})
    np.testing.assert_allclose(result.tracer[-1], 1 / (1 + 1e9 * np.exp(-25)), rtol=1e-4)


@pytest.mark.parametrize(
    ("late", "cause"),
    [
        (lambda q: q * np.nan, "At t = 1.5 the reaction returned NaN"),
        (lambda q: q[:, 0], "the reaction returned the shape"),
        (lambda q: None, "the reaction returned None"),
        pytest.param(lambda q: 100 * q**2, "At t = 1.51 the reaction changed faster", marks=full),
    ],
)
def test_a_reaction_that_fails_is_named_and_the_saves_are_kept(late, cause):
    def reaction(values, points, time):
        return late(values) if time > 1.5 else 0 * values

    sections = {"initial": constants(1), "time": {"end": 3, "save_every": 1}}
    with pytest.raises(st.ComputationError, match=cause) as failure:
        run(50, SL, reaction=reaction, **sections)
    assert failure.value.result.time.values.tolist() == [0, 1]
