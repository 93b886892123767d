import numpy as np
import pytest
from scipy import linalg

from spheretrans.integrators import krylov_history


@pytest.mark.parametrize("size", [1, 5, 100])
def test_arnoldi_follows_the_exponential(size):
    entries = np.random.default_rng(1).standard_normal((size, size))
    matrix = entries - entries.T + np.diag(np.linspace(-0.5, 3, size))
    start = np.linspace(1, 2, size)
    *_, (end, field) = krylov_history(matrix.astype(np.float32), start, 3.0)
    exact = linalg.expm(-3 * matrix) @ start
    assert end == 3
    assert np.linalg.norm(field - exact) < 1e-3 * np.linalg.norm(exact)
