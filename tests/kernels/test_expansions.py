import numpy as np
import pytest
from numpy.polynomial import legendre
from scipy.integrate import quad

import spheretrans as st
from spheretrans.kernels import KERNELS

CASES = [(name, e) for name in KERNELS if name != "tps" for e in (0.45, 0.6, 1.0, 7.0)]


@pytest.mark.parametrize(("name", "epsilon"), CASES)
def test_an_expansion_sums_back_to_the_kernel(name, epsilon):
    kernel, degree = KERNELS[name], 6
    expansion = kernel.expansion(epsilon, degree)
    mean = quad(
        lambda r: kernel.value(np.array([r * r]), epsilon)[0] * r,
        0, 2, points=[min(1 / epsilon, 1.9)], epsabs=1e-14,
    )[0]  # fmt: skip
    assert kernel.mean(epsilon) == pytest.approx(mean / 2, rel=1e-10)
    assert np.prod(np.sign(expansion.ratios)) == kernel.sign(epsilon)
    sizes = 2 * np.pi * mean * np.cumprod(np.append(1, expansion.ratios))
    head = sizes[:-1] * (2 * np.arange(degree + 1) + 1) / (4 * np.pi)
    points = st.nodes.icosahedral(92)  # holds antipodes and right angles
    velocity = np.cross([0.3, 0.5, 1], points)
    cosines, squared = points @ points.T, np.sum((points[:, None] - points) ** 2, axis=-1)
    values = legendre.legval(cosines, head) + sizes[-1] * expansion.tail.values(points, points)
    np.testing.assert_allclose(values, kernel.value(squared, epsilon), atol=1e-12)
    along = velocity @ points.T
    rates = legendre.legval(cosines, legendre.legder(head)) * along
    rates += sizes[-1] * expansion.tail.derivatives(points, points, velocity)
    np.testing.assert_allclose(rates, kernel.slope(squared, epsilon) * along, atol=1e-11)
