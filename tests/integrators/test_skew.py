import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some
from scipy.integrate import quad
from scipy.linalg import expm

from spheretrans._util.pencil import Pencil
from spheretrans.integrators._rotation_qr import summed_response
from spheretrans.integrators._skew import SkewModes


@settings(deadline=None, derandomize=True, max_examples=60)
@given(some.integers(1, 90), some.sampled_from([0, 0.05, 1]))
def test_normal_modes_solve_the_system(size, filled):
    """Sparse matrices bring zero and repeated frequencies, and rows that need no reflection."""
    random = np.random.default_rng(size)
    lower = np.eye(size) + np.tril(random.normal(size=(size, size))) * filled / (4 * size)
    half = random.normal(size=(size, size)) * (random.random((size, size)) < filled)
    skew = half - half.T
    definite = lower @ lower.T
    start = random.normal(size=size)
    expected = expm(-3 * np.linalg.solve(definite, skew)) @ start

    modes = SkewModes(Pencil.from_matrices(definite, skew.copy()))
    later = modes.advanced(modes.amplitudes(definite @ start), np.array([3.0]))
    np.testing.assert_allclose(modes.unknowns(later)[:, 0], expected, atol=1e-11)
    np.testing.assert_allclose(modes.loads(later)[:, 0], definite @ expected, atol=1e-11)


@pytest.mark.parametrize("frequency", [2.0, 2 + 1e-12, 2.5, 2.51, -2.0, 0.0])
def test_the_response_is_its_integral_at_and_off_resonance(frequency):
    def integrand(s):
        return np.exp(2j * (5 - s) + 1j * frequency * s)

    expected, _ = quad(integrand, 0, 5, complex_func=True)
    force = np.ones((1, 1), complex)
    found = summed_response(
        force, np.ones(1), np.array([frequency]), np.array([2]), np.array([5.0])
    )
    assert found.item() == pytest.approx(expected, abs=1e-12)
