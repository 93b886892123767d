"""Tracers that do not react leave each other alone, whatever their sizes."""

import numpy as np
import pytest

from tests.processes.common import FD, GLOBAL, SL, calm, run

full = pytest.mark.full
WIDE = {"kind": "gaussian-bell", "radius": 1.3, "center": [140, 20]}


@pytest.mark.parametrize("air", [1e9, pytest.param(1e-30, marks=full)])
@pytest.mark.parametrize("unit", [1e-12, pytest.param(1e12, marks=full)])
def test_a_reaction_from_nothing_is_right_beside_a_tracer_of_any_size(air, unit):
    def rates(values, points, time):
        _, b, c, _ = values.T / unit
        return unit * np.column_stack([0 * b, 40 * (1 - b**2), b, c])

    initial = [{"kind": "constant", "value": value} for value in (air, 0, 0, 0)]
    time = {"end": 4, "save": [0.06]}
    result = run(30, SL, flow=calm, initial=initial, reaction=rates, time=time)
    expected = [np.tanh(2.4), np.log(np.cosh(2.4)) / 40]
    np.testing.assert_allclose(result.tracer[1, 1:3, 0] / unit, expected, rtol=1e-4)


@pytest.mark.parametrize(
    ("method", "reaction"),
    [
        (SL, {"kind": "terminator"}),
        (SL, lambda values, points, time: values[:, :1] * [-3, 3, 0]),
        pytest.param(
            SL | {"limiter": True, "mass_fixer": True}, {"kind": "terminator"}, marks=full
        ),
        pytest.param(FD, {"kind": "terminator"}, marks=full),
    ],
)
@pytest.mark.parametrize("has_source", [True, pytest.param(False, marks=full)])
@pytest.mark.coarse
def test_a_reaction_leaves_a_third_tracer_as_it_is_alone(method, reaction, has_source):
    sections = {
        "flow": {"kind": "divergent"},
        "diffusion": {"coefficient": {"c": 0.1}},
        "source": [WIDE | {"tracer": "c", "center": [0, 0]}] if has_source else None,
        "time": {"end": 0.4, "steps": 20 if method is FD else 2},
    }
    third = WIDE | {"name": "c"}
    alone = run(300, method, initial=third, **sections)
    initial = [{"kind": "Cl"}, {"kind": "Cl2"}, third]
    together = run(300, method, initial=initial, reaction=reaction, **sections).sel(species="c")
    np.testing.assert_allclose(together.tracer, alone.tracer, atol=1e-9)


@pytest.mark.parametrize("size", [1e160, pytest.param(1e-170, marks=full)])
@pytest.mark.parametrize(
    ("method", "diffusion"),
    [
        (SL, None),
        (SL, {"coefficient": 0.05}),
        pytest.param(FD, {"coefficient": 0.05}, marks=full),
        pytest.param(GLOBAL, None, marks=full),
    ],
)
@pytest.mark.filterwarnings("error")
def test_the_errors_do_not_depend_on_the_size_of_a_tracer(size, method, diffusion):
    def solved(factor):
        initial = [lambda p: factor * np.exp(2 * p[:, 0]), lambda p: np.sin(2 * p[:, 1] + 1)]
        sections = {"flow": {"kind": "deformational"}, "time": {"end": 0.3}}
        return run(200, method, initial=initial, diffusion=diffusion, **sections)

    plain, scaled = solved(1), solved(size)
    assert (plain.error_estimate[-1] > 0).all()
    np.testing.assert_allclose(scaled.error_estimate, plain.error_estimate, rtol=0.02)
    np.testing.assert_allclose(scaled.tracer[:, 0] / size, plain.tracer[:, 0], atol=1e-8)
