import numpy as np
import pytest
from scipy import linalg

import spheretrans as st
from spheretrans.nodes import areas
from spheretrans.operators.bases import HarmonicFilter, hyperviscosity, without_growth


def test_hyperviscosity_damps_rough_fields_and_spares_smooth_ones():
    nodes = st.nodes.fibonacci(400)
    harmonics = st.harmonics.real_harmonics(nodes, 19)
    matrix = hyperviscosity(nodes)
    rates = np.sum(harmonics * (matrix @ harmonics), axis=0) / np.sum(harmonics**2, axis=0)
    assert abs(rates[0]) < 1e-10
    assert np.abs(rates[:16]).max() < 1e-3
    assert 1 < rates[19**2 :].min() < rates.max() < 20


def test_only_the_growth_is_taken_from_the_eigenvalues():
    def with_real_parts(of_pair, *others):
        blocks = np.diag([of_pair, of_pair, *others])
        blocks[0, 1] = 3
        blocks[1, 0] = -3
        return vectors @ blocks @ np.linalg.inv(vectors)

    vectors = np.random.default_rng(0).normal(size=(4, 4))
    found = without_growth(with_real_parts(0.5, 2.0, -1.0))
    np.testing.assert_allclose(found, with_real_parts(0.0, 0.0, -1.0), atol=1e-12)


@pytest.fixture(scope="module")
def nodes():
    points = np.random.default_rng(0).standard_normal((200, 3))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def test_the_filter_is_the_least_squares_fit_by_harmonics(nodes):
    resolved = HarmonicFilter.resolved(nodes, areas(nodes))
    assert 3 < resolved.degree < 12  # random nodes resolve fewer degrees than even ones
    roots = np.sqrt(resolved.areas)[:, None]
    harmonics = st.harmonics.real_harmonics(nodes, resolved.degree)
    fit = harmonics @ np.linalg.pinv(roots * harmonics) * roots.T
    matrix = np.eye(len(nodes))
    resolved.project_columns(matrix)
    np.testing.assert_allclose(matrix, fit, atol=1e-12)


def test_damping_keeps_the_mean_and_lowers_the_variance(nodes):
    weights = areas(nodes)
    noise = np.random.default_rng(1).standard_normal((len(nodes), 1))
    variances = []
    for harmonics in HarmonicFilter.resolved(nodes, weights).levels():
        damped = harmonics.damp(noise, 0.3)
        exact = linalg.expm(-0.3 * harmonics.damping()) @ harmonics.damp(noise, 0)
        np.testing.assert_allclose(damped, exact, atol=1e-12)
        assert weights @ damped == pytest.approx(weights @ noise)
        variances.append(weights @ damped[:, 0] ** 2)
    assert (np.diff(variances) < 0).all()
