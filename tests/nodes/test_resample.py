import numpy as np
import pytest

from spheretrans.geometry import duplicates, normalize
from spheretrans.nodes import areas, fibonacci, resampled


@pytest.mark.parametrize("count", [300, 900, 2500])
def test_resampled_nodes_are_dense_where_the_given_ones_are(count):
    nodes = normalize(fibonacci(500) + np.array([0.5, 0, 0]))
    other = resampled(nodes, areas(nodes), count)
    assert other.shape == (count, 3)
    assert not duplicates(other)
    np.testing.assert_allclose(np.linalg.norm(other, axis=1), 1)
    assert np.mean(other[:, 0] > 0) == pytest.approx(0.75, abs=0.03)
