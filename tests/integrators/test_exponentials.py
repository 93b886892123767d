import numpy as np
import pytest
from scipy.linalg import expm

import spheretrans as st
from spheretrans.integrators import Exponential, rotation_propagator
from spheretrans.operators.bases import Sites, choose_basis
from tests.oracle import relative_error

FEW, MANY = np.array([0.3, 500.0]), np.append(np.linspace(0, 9, 20), 500)


def reference(matrix, start, times):
    return np.array([expm(-time * matrix) @ start for time in times])


@pytest.mark.full
@pytest.mark.parametrize("times", [FEW, MANY], ids=["few", "many"])
@pytest.mark.parametrize(
    "nodes",
    [st.nodes.maximal_determinant(100), st.nodes.minimal_energy(111), st.nodes.icosahedral(92)],
    ids=["square", "nonsquare", "symmetric"],
)
@pytest.mark.parametrize(
    ("kernel", "epsilon", "degree"),
    [("imq", 0.01, None), ("ga", 0.6, None), ("mq", 0.7, 0), ("w4", 0.1, None), ("iq", 4, None)],
)
def test_rotation_matches_scipy(nodes, kernel, epsilon, degree, times):
    sites = Sites(nodes)
    plain = choose_basis(sites, kernel, epsilon, "auto", degree)
    basis = choose_basis(sites, kernel, epsilon, "auto", degree, symmetric=True)
    matrix = plain.differentiation_matrix(np.cross([0, 0, 1.0], nodes))
    start = np.random.default_rng(0).normal(size=(len(nodes), 2))
    found = np.array(list(rotation_propagator(basis)(start, times)))
    assert relative_error(found, reference(matrix, start, times)) < 1e-9


@pytest.mark.parametrize(("count", "epsilon"), [(576, 0.01), (576, 1.0), (560, 1.0), (560, 5.0)])
@pytest.mark.full
def test_rotation_over_several_blocks_of_rows_modes_and_times(count, epsilon):
    sites = Sites(st.nodes.minimal_energy(count))
    velocity = np.cross([0, 0, 1.0], sites.nodes)
    step = expm(-0.5 * choose_basis(sites, "imq", epsilon).differentiation_matrix(velocity))
    expected = [np.random.default_rng(0).normal(size=(count, 1))]
    for _ in range(30):
        expected.append(step @ expected[-1])

    basis = choose_basis(sites, "imq", epsilon, symmetric=True)
    for saves in 10, 30:  # summed by order, and by mode; each takes the basis's pencil anew
        found = rotation_propagator(basis)(expected[0], 0.5 * np.arange(1, saves + 1))
        assert relative_error(np.array(list(found)), np.array(expected[1 : saves + 1])) < 1e-9


def test_the_flat_limit_turns_harmonics_exactly_at_many_times():
    sites = Sites(st.nodes.maximal_determinant(100))
    x, y, z = sites.nodes.T
    times = np.linspace(0, 1000, 1200)
    propagate = rotation_propagator(choose_basis(sites, "ga", 0.0, symmetric=True))
    found = np.array(list(propagate((x * z)[:, None], times)))[..., 0]
    expected = z * (np.outer(np.cos(times), x) + np.outer(np.sin(times), y))
    np.testing.assert_allclose(found, expected, atol=1e-12)


def test_an_indefinite_kernel_has_no_rotation_propagator():
    sites = Sites(st.nodes.maximal_determinant(100))
    for algorithm in "qr", "direct":
        assert (
            rotation_propagator(choose_basis(sites, "mq", 1.5, algorithm, symmetric=True)) is None
        )


@pytest.mark.parametrize("times", [FEW, MANY, np.array([1e-3])])
def test_squaring_matches_scipy(times):
    random = np.random.default_rng(0)
    skew, change, start = (random.normal(size=(40, columns)) for columns in (40, 40, 2))
    matrix = change @ (skew - skew.T) @ np.linalg.inv(change)
    exponential = Exponential(matrix)
    error = relative_error(
        np.array(list(exponential(start, times))), reference(matrix, start, times)
    )
    assert error < 1e-8
    assert error < 10 * exponential.rounding + 1e-14
    assert exponential.rounding < 1e-6


def test_the_rounding_estimate_tells_a_skewed_basis_from_growth():
    def rounding(matrix):
        exponential = Exponential(np.array(matrix))
        list(exponential(np.ones((2, 1)), np.array([100.0])))
        return exponential.rounding

    assert rounding([[-0.5, 1], [-1, -0.5]]) < 1e-13
    assert rounding([[0, 1e4], [-1e-4, 0]]) > 1e-10


def test_squaring_carries_on_from_block_to_block():
    times = np.linspace(0, 50, 5000)
    found = np.array(list(Exponential(np.array([[0, 1.0], [-1, 0]]))(np.eye(2)[:, :1], times)))
    np.testing.assert_allclose(found[..., 0].T, [np.cos(times), np.sin(times)], atol=1e-13)
