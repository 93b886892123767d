import numpy as np
import pytest

from spheretrans._util.columns import Fields


@pytest.mark.parametrize("unit", [1, 2 - 3j])
def test_fields_of_any_size_come_back_exactly(unit):
    values = unit * np.random.default_rng(0).standard_normal((5, 2, 3)) * [1e-300, 1, 1e300]
    fields = Fields.scaled(values, 5)
    assert np.isrealobj(fields.columns)
    assert np.abs(fields.columns).max() < 1
    np.testing.assert_array_equal(fields.restore(fields.columns), values)
    gradients = fields.columns[:, :, None] * [1, 2, 4]
    np.testing.assert_array_equal(fields.restore(gradients), values[..., None] * [1, 2, 4])
