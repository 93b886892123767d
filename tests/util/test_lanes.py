"""Arithmetic on whole vectors."""

import numba
import numpy as np

from spheretrans._util.lanes import allocate, quick_sqrt, view


def test_the_quick_root_is_right_to_rounding():
    @numba.njit
    def take_roots(floats):
        vectors = view(floats)
        for index in range(len(vectors)):
            vectors[index] = quick_sqrt(vectors[index])

    numbers = allocate(5000)
    numbers[:] = 10 ** np.random.default_rng(0).uniform(-60, 10, numbers.shape)
    expected = np.sqrt(numbers)
    take_roots(numbers)
    np.testing.assert_array_max_ulp(numbers, expected, maxulp=2)
