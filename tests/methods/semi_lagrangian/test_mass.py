"""The mass fixer."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as some

from spheretrans.methods.semi_lagrangian._bounds import restore_mass


@given(some.lists(some.floats(0, 1), min_size=2, max_size=9), some.floats(0, 1))
def test_any_mass_within_the_bounds_is_restored_within_them(values, mean):
    field, weights = np.array(values), np.linspace(1, 2, len(values))
    restore_mass(field, weights, mean * weights.sum(), (0, 1))
    assert weights @ field == pytest.approx(mean * weights.sum(), abs=1e-13)
    assert abs(field - 0.5).max() <= 0.5 + 1e-15


def test_the_mass_goes_to_the_edges_and_not_to_the_clean_air():
    field = np.array([0, 0, 0.5, 1, 1])
    restore_mass(field, np.array([5.0, 4, 2, 1, 1]), 3.2, np.array([0.0, 1.0]))
    np.testing.assert_allclose(field, [0, 0, 0.6, 1, 1])
