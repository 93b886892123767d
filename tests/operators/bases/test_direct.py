import numpy as np
import pytest
from scipy.interpolate import RBFInterpolator

import spheretrans as st


@pytest.mark.parametrize(
    ("kernel", "scipy_name", "degree"),
    [
        ("imq", "inverse_multiquadric", None),
        ("iq", "inverse_quadratic", None),
        ("mq", "multiquadric", 1),
    ],
)
def test_the_compiled_sum_agrees_with_scipy(kernel, scipy_name, degree):
    nodes = st.nodes.fibonacci(600)
    values = np.random.default_rng(0).standard_normal((600, 2))
    points = st.nodes.fibonacci(7)
    ours = st.Interpolant(nodes, values, kernel, epsilon=6, algorithm="direct", degree=degree)
    theirs = RBFInterpolator(nodes, values, kernel=scipy_name, epsilon=6, degree=degree or -1)
    np.testing.assert_allclose(ours(points), theirs(points), atol=1e-9)
