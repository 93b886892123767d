import functools
import itertools
import math
import warnings

import numpy as np
import pytest
from flint import arb, arb_mat, ctx
from hypothesis import given
from hypothesis import strategies as some
from scipy.stats import qmc

import spheretrans as st
from tests.oracle import relative_error


def exact(points, at, partials, epsilon):
    """A direct solve in extended precision, with derivatives from Hermite polynomials."""
    with ctx.workprec(1600):
        rows, e = [[arb(each) for each in row] for row in points.tolist()], arb(epsilon)

        def gaussian(a, b, orders):
            value = arb(1)
            for x, y, order in zip(a, b, orders, strict=False):
                t = e * (x - y)
                value *= (-t * t).exp() * ((-e) ** order * t.hermite_h(order) if order else 1)
            return value

        matrix = arb_mat([[gaussian(a, b, (0, 0, 0)) for b in rows] for a in rows])
        side = [
            [sum(k * gaussian(list(map(float, at)), b, each) for each, k in partials)] for b in rows
        ]
        return np.array(
            [float(each) for each in matrix.solve(arb_mat(side), algorithm="approx").entries()]
        )


@functools.cache
def disk(count):
    """Near-uniform points in the unit disk, the first at its centre: a patch of the sphere."""
    nodes = st.nodes.minimal_energy(900)
    patch = nodes[np.argsort(-nodes @ nodes[0])[:count]] @ np.linalg.svd(nodes[:1])[2][1:].T
    return patch / np.linalg.norm(patch, axis=1).max()


GRID = np.array(list(itertools.product(np.linspace(-0.7, 0.7, 5), repeat=2)))
SPACE = qmc.Halton(3, scramble=False).random(57)[1:] * 1.1 - 0.55
DX = [((1, 0, 0), 1)]


@pytest.mark.full
@pytest.mark.parametrize("epsilon", [1e-8, 1e-3, 0.1, 0.5])
@pytest.mark.parametrize(
    ("name", "bound"),
    [
        (10, 1e-13),
        (36, 1e-11),
        pytest.param(105, 1e-7, marks=pytest.mark.full),
        ("grid", 1e-9),
        ("space", 1e-9),
    ],
)
def test_against_extended_precision(name, bound, epsilon):
    points = {"grid": GRID, "space": SPACE}[name] if isinstance(name, str) else disk(name)
    at = np.zeros(points.shape[1])
    found = st.stencils.weights(points, at, (1, 0, 0)[: len(at)], "ga", epsilon=epsilon)
    assert relative_error(found, exact(points, at, DX, epsilon)) < bound


@pytest.mark.full
@pytest.mark.parametrize("epsilon", [0.01, 1, 2, 8])
@pytest.mark.parametrize("power", [1, 4])
def test_hyperviscosity_off_centre_and_through_the_handover(power, epsilon):
    points, at = 0.7 * disk(50) + 3, np.array([3.1, 2.8])
    partials = [((2 * k, 2 * (power - k)), math.comb(power, k)) for k in range(power + 1)]
    found = st.stencils.weights(points, at, f"laplacian^{power}", "ga", epsilon=epsilon)
    assert relative_error(found, exact(points, at, partials, epsilon)) < 1e-8


def test_a_hexagonal_stencil():
    cells = [
        (i + j / 2, j * 3**0.5 / 2) for i in range(-3, 4) for j in range(-3, 4) if abs(i + j) <= 3
    ]
    points, at = np.array(cells) / 3, np.zeros(2)
    found = [st.stencils.weights(points, at, (1, 0), "ga", epsilon=each) for each in (0, 1e-6, 0.3)]
    assert relative_error(found[2], exact(points, at, DX, 0.3)) < 1e-11
    assert relative_error(found[0], found[1]) < 1e-10


def test_the_flat_limit_on_a_grid_is_the_classical_difference():
    found = st.stencils.weights(GRID, [0, 0], (1, 0), "ga", epsilon=0).reshape(5, 5)
    expected = np.outer([1, -8, 0, 8, -1], [0, 0, 1, 0, 0]) / (12 * 0.35)
    np.testing.assert_allclose(found, expected, atol=1e-12)


def error_and_warning(dimension, size, epsilon, seed):
    """The true error of d/dx on random points, and whether it came with a warning."""
    points = np.random.default_rng(seed).uniform(-1, 1, (size, dimension))
    derivative = (1, 0, 0)[:dimension]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = st.stencils.weights(points, points[0], derivative, "ga", epsilon=epsilon)
    warned = any(each.category is st.AccuracyWarning for each in caught)
    return relative_error(found, exact(points, points[0], DX, epsilon)), warned


@given(some.integers(2, 3), some.integers(2, 30), some.floats(-5, 0.8))
def test_random_stencils_off_the_line_are_right_with_no_warning(dimension, size, power):
    error, warned = error_and_warning(dimension, size, 10**power, seed=size)
    assert error < 1e-7
    assert not warned


def test_random_stencils_are_never_silently_wrong():
    """On the line, many random points are beyond floats and few are not. Both kinds must occur."""
    sizes = np.arange(2, 41)
    epsilons = 10 ** np.random.default_rng(0).uniform(-5, 0.8, len(sizes))
    outcomes = [
        error_and_warning(1, size, epsilon, seed=size)
        for size, epsilon in zip(sizes, epsilons, strict=True)
    ]
    errors, warned = map(np.array, zip(*outcomes, strict=True))
    wrong = ~(errors < 1e-5)
    assert wrong.sum() >= 5
    assert warned[wrong].all()
    # The estimate errs on the safe side where two points nearly meet, but that must be rare.
    assert warned[errors < 1e-10].mean() < 0.25


def test_a_matrix():
    points = qmc.Halton(2, seed=0).random(500)
    found = st.stencils.matrix(points, (0, 1), 28, "ga", epsilon=1e-3) @ np.sin(points[:, 1])
    np.testing.assert_allclose(found, np.cos(points[:, 1]), atol=1e-6)
