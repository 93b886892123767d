"""A user's own kernel, against the built-in ones and against closed forms."""

import math
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import cloudpickle
import numpy as np
import pytest
from scipy import linalg

import spheretrans as st
from spheretrans.integrators import rotation_propagator
from spheretrans.kernels import KERNELS, Kernel, as_kernel
from spheretrans.operators.bases import Sites, choose_basis
from tests.kernels.own import Copy, FlatInverseQuadratic, Gaussian, InverseQuadratic, Matern, Power

RANDOM = np.random.default_rng(0)
NODES = st.nodes.fibonacci(70)
VALUES = RANDOM.standard_normal((70, 2))  # rough, so that every degree counts
POINTS = np.vstack([st.nodes.random(9, seed=1), NODES[:3]])
VELOCITY = np.cross(RANDOM.standard_normal((70, 3)), NODES)
SPREAD = RANDOM.uniform(1, 1.5, 70)


def assert_close(found, expected, tolerance=1e-9):
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance * np.abs(expected).max())


def assert_same_interpolant(own, other, **options):
    ours = st.Interpolant(NODES, VALUES, own, **options)
    theirs = st.Interpolant(NODES, VALUES, other, **options)
    assert ours.algorithm == theirs.algorithm
    assert_close(ours(POINTS), theirs(POINTS))
    assert_close(ours.gradient(POINTS), theirs.gradient(POINTS))
    assert_close(ours.laplacian(POINTS), theirs.laplacian(POINTS))
    assert_close(ours.leave_one_out(), theirs.leave_one_out())


def changed(change, base=InverseQuadratic):
    """A kernel whose result is change(right result, squared, order)."""

    class Changed(base):
        def derivative(self, squared, epsilon, order):
            return change(super().derivative(squared, epsilon, order), squared, order)

    return Changed()


def with_coefficients(change):
    """A kernel whose coefficients are change(right ones, degrees, epsilon)."""

    class Changed(FlatInverseQuadratic):
        def harmonic_coefficients(self, degrees, epsilon):
            return change(super().harmonic_coefficients(degrees, epsilon), degrees, epsilon)

    return Changed()


@pytest.mark.parametrize("options", [{}, {"degree": 1}, {"smoothing": 0.01}])
@pytest.mark.parametrize("epsilon", [2, 2 * SPREAD], ids=["one", "each"])
def test_derivative_alone_gives_rbf_direct(epsilon, options):
    assert_same_interpolant(InverseQuadratic(), "iq", epsilon=epsilon, **options)


@pytest.mark.parametrize(("own", "name"), [(FlatInverseQuadratic(), "iq"), (Gaussian(), "ga")])
@pytest.mark.parametrize(
    "options",
    [
        *({"epsilon": epsilon} for epsilon in (0, 1e-200, 1e-6, 0.3, 30)),
        {"epsilon": 2, "algorithm": "qr"},
        {"epsilon": 0.1, "degree": 2},
        {"epsilon": 0.1, "smoothing": 1e-14},
        {"epsilon": 0.01 * SPREAD},
    ],
)
def test_coefficients_give_rbf_qr(own, name, options):
    assert_same_interpolant(own, name, **options)


@pytest.mark.parametrize(("own", "epsilon"), [(InverseQuadratic(), 2), (FlatInverseQuadratic(), 0)])
def test_the_matrices_and_the_rotation_match(own, epsilon):
    expected = st.differentiation_matrix(NODES, VELOCITY, "iq", epsilon)
    assert_close(st.differentiation_matrix(NODES, VELOCITY, own, epsilon), expected)
    assert_close(
        st.laplacian_matrix(NODES, own, epsilon), st.laplacian_matrix(NODES, "iq", epsilon)
    )

    rotate = rotation_propagator(choose_basis(Sites(NODES), own, epsilon, symmetric=True))
    (turned,) = rotate(VALUES, np.array([0.7]))
    matrix = st.differentiation_matrix(NODES, np.cross([0, 0, 1], NODES), "iq", epsilon)
    assert_close(turned, linalg.expm(-0.7 * matrix) @ VALUES)


def test_smoothing_takes_the_sign_of_the_kernel():
    assert_same_interpolant(Copy("mq"), "mq", epsilon=3, degree=0, smoothing=0.01)


def test_the_best_epsilon_is_that_of_the_built_in_kernel():
    values = 1 / (1.3 - NODES[:, 0])
    own = st.best_epsilon(lambda each: st.Interpolant(NODES, values, Gaussian(), each))
    built_in = st.best_epsilon(lambda each: st.Interpolant(NODES, values, "ga", each))
    assert own.epsilon == pytest.approx(built_in.epsilon, rel=0.02)


class ClosedMatern(Kernel):
    """Matern(1.5), whose second derivative alone is infinite at r = 0."""

    def derivative(self, squared, epsilon, order):
        s = epsilon * np.sqrt(squared)
        factor = (1 + s, -(epsilon**2) / 2, epsilon**4 / (4 * s))[order]
        return math.sqrt(math.pi / 2) * factor * np.exp(-s)


@pytest.mark.parametrize("epsilon", [3, 3 * SPREAD], ids=["one", "each"])
def test_limits_are_taken_at_the_centre(epsilon):
    assert_same_interpolant(Matern(1.5), ClosedMatern(), epsilon=epsilon)
    assert_same_interpolant(Power(3), "cubic", epsilon=epsilon, degree=1, algorithm="direct")


@pytest.mark.parametrize("stand_in", [np.nan, np.inf, 0])
def test_a_stand_in_at_the_centre_does_not_reach_the_laplacian(stand_in):
    own = changed(lambda right, u, order: np.where((u == 0) & (order > 0), stand_in, right))
    assert_same_interpolant(own, "iq", epsilon=2)


def test_a_thin_plate_spline_has_a_gradient_but_no_laplacian():
    class ThinPlate(Kernel):
        def derivative(self, u, epsilon, order):
            return (u * np.log(u), np.log(u) + 1, 1 / u)[order] / 2

    expected = st.differentiation_matrix(NODES, VELOCITY, "tps", degree=1)
    for own in ThinPlate(), Copy("tps"):
        assert_close(st.differentiation_matrix(NODES, VELOCITY, own, degree=1), expected)
        with pytest.raises(st.InputError, match=r"\.derivative of order 1 .* no Laplacian"):
            st.laplacian_matrix(NODES, own)


def test_a_formula_that_cancels_at_the_centre_needs_its_limit():
    @dataclass
    class Sinc(Kernel):
        limit: float

        def derivative(self, squared, epsilon, order):
            s = epsilon * np.sqrt(squared)
            first = np.where(s > 0, (s * np.cos(s) - np.sin(s)) / (2 * s**3), self.limit)
            second = ((3 - s**2) * np.sin(s) - 3 * s * np.cos(s)) / (4 * s**5)
            return epsilon ** (2 * order) * (np.sin(s) / s, first, second)[order]

    assert as_kernel(Sinc(-1 / 6)).laplacian(np.zeros(1), 3.0) == pytest.approx(-6)
    with pytest.raises(st.InputError, match="return that at r = 0"):
        as_kernel(Sinc(np.nan)).laplacian(np.zeros(1), 3.0)


@pytest.mark.parametrize("own", [Matern(0.5), Power(1)])
def test_a_cusp_has_no_gradient_at_the_nodes(own):
    interpolant = st.Interpolant(NODES, VALUES, own, 2)
    assert np.isfinite(interpolant.gradient(POINTS[:9])).all()
    with pytest.raises(st.InputError, match=r"\.derivative of order 1 .* cusp"):
        interpolant.gradient(NODES[5] * (1 + 2e-16))


def overwrite(right, squared, order):
    squared *= 2


def only_to_order_one(right, squared, order):
    if order > 1:
        raise NotImplementedError
    return right


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda right, u, order: right[..., :1], "0 returned shape"),
        (lambda right, u, order: 1.0, "0 returned one number"),
        (lambda right, u, order: None, "0 returned None"),
        (lambda right, u, order: [right, 1], "0 returned a list"),
        (lambda right, u, order: right + 0j, "0 returned complex"),
        (lambda right, u, order: right.astype("float32"), "0 returned float32"),
        (lambda right, u, order: np.ma.masked_where(u > 3, right), "0 returned NaN"),
        (lambda right, u, order: np.where(u > 3, np.inf, right), "0 returned NaN or infinity"),
        (lambda right, u, order: right * np.nan**order, "1 returned NaN"),
        (lambda right, u, order: right / u, r"0 returned NaN or infinity at r\*\*2 = 0 "),
        (lambda right, u, order: math.exp(u), "0 raised TypeError"),
        (overwrite, "0 writes into its argument"),
        (only_to_order_one, "2 is not implemented. Laplacians need it"),
        (lambda right, u, order: right * (-1) ** order, "1 does not match order 0"),
        (lambda right, u, order: right * (2 * u**0.5) ** order, "1 does not match order 0"),
        (lambda right, u, order: right * (1, 1, 1.01)[order], "2 does not match order 1"),
    ],
)
def test_a_faulty_derivative_is_named(change, message):
    with pytest.raises(st.InputError, match=f"^Changed.derivative of order {message}"):
        st.laplacian_matrix(NODES, changed(change), 2)


def test_an_order_that_is_not_needed_is_not_asked_for():
    found = st.differentiation_matrix(NODES, VELOCITY, changed(only_to_order_one), 2)
    assert_close(found, st.differentiation_matrix(NODES, VELOCITY, "iq", 2))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda right, l, epsilon: 2 * right, "does not match"),
        (lambda right, l, epsilon: right * (2 * l + 1), "does not match"),
        (lambda right, l, epsilon: right * epsilon ** (2 * l), "does not match"),
        (lambda right, l, epsilon: right * (1 + (l == 8)), "does not match"),
        (lambda right, l, epsilon: right * (1 + (epsilon < 0.1)), "does not match"),
        (lambda right, l, epsilon: right * np.nan, "returned zero, NaN or infinity"),
        (lambda right, l, epsilon: right[1:], "returned shape"),
        (lambda right, l, epsilon: None, "returned None"),
    ],
)
def test_faulty_coefficients_are_named(change, message):
    with pytest.raises(st.InputError, match=f"^Changed.harmonic_coefficients {message}"):
        st.Interpolant(NODES, VALUES, with_coefficients(change), 0.01)


@pytest.mark.parametrize(
    ("own", "options", "message"),
    [
        (InverseQuadratic(), {"algorithm": "qr"}, "needs the method InverseQuadratic.harmonic_"),
        (InverseQuadratic(), {"epsilon": 0}, "singular.*needs the method"),
        (Gaussian(), {"algorithm": "qr", "epsilon": 30}, "NaN or infinity at degree 0"),
        (Gaussian(), {"algorithm": "extended"}, "Gaussian computes in double precision"),
        (Gaussian, {}, r"an instance, such as Gaussian\(\)"),
        (lambda r: r, {}, "derives from spheretrans.Kernel.* not <lambda>"),
        (3, {}, "must be a name"),
    ],
)
def test_what_cannot_work_says_why(own, options, message):
    with pytest.raises(st.InputError, match=message):
        st.Interpolant(NODES, VALUES, own, **options)


def test_coefficients_that_fall_as_a_power_leave_rbf_direct():
    class Distance(Power):
        def harmonic_coefficients(self, l, epsilon):
            return -2 * np.pi / ((l - 0.5) * (l + 0.5) * (l + 1.5))

    assert st.Interpolant(NODES, VALUES, Distance(1)).algorithm == "direct"
    with pytest.raises(st.InputError, match="falls too slowly"):
        st.Interpolant(NODES, VALUES, Distance(1), algorithm="qr")


def test_a_kernel_without_a_shape_parameter_gives_plain_coefficients():
    class Fixed(Gaussian):
        def derivative(self, squared, epsilon, order):
            return super().derivative(squared, 0.1, order)

        def harmonic_coefficients(self, degrees, epsilon):
            return super().harmonic_coefficients(degrees, 0.1) * 0.01**degrees

    assert_same_interpolant(Fixed(), "ga", epsilon=0.1)


@pytest.mark.parametrize("algorithm", ["auto", "direct"])
@pytest.mark.parametrize(("own", "gains_by_qr"), [(InverseQuadratic(), True), (Matern(2.5), False)])
def test_advice_is_true_for_the_kernel(own, gains_by_qr, algorithm):
    with pytest.warns(st.AccuracyWarning, match="raise epsilon") as caught:
        st.differentiation_matrix(NODES, VELOCITY, own, 0.02, algorithm)
    message = str(caught[0].message)
    assert "algorithm =" not in message
    assert ("harmonic_coefficients" in message) == gains_by_qr


def test_off_the_sphere_kernels_have_names():
    with pytest.raises(st.InputError, match="Gaussian serves only on the sphere"):
        st.euclidean.Interpolant([0, 1], [0, 1], Gaussian())
    with pytest.raises(st.InputError, match="Gaussian serves only on the sphere"):
        st.euclidean.dispersion([1], Gaussian())


@pytest.mark.parametrize("name", KERNELS)
def test_what_is_measured_is_what_a_built_in_kernel_states(name):
    own = as_kernel(Copy(name))
    built_in = as_kernel(name.upper())
    assert (built_in.name, built_in.fingerprint()) == (name, b"")
    assert (own.shaped, own.flattens) == (built_in.shaped, built_in.flattens)
    for epsilon in 0 if own.flattens else 0.1, 1.3, 9:
        assert own.definite_degree(epsilon) == built_in.definite_degree(epsilon)
        assert own.sign(epsilon) == built_in.sign(epsilon)
    assert own.usual_epsilon(1000) == pytest.approx(built_in.usual_epsilon(1000), rel=0.1)


@pytest.mark.parametrize("epsilon", [1.5, 20])
def test_a_kernel_that_is_not_definite_is_not_taken_for_one(epsilon):
    class Cap(Kernel):
        def derivative(self, squared, epsilon, order):
            return np.maximum(1 - epsilon**2 * squared, 0) ** 2

    assert as_kernel(Cap()).definite_degree(epsilon) == math.inf


def test_the_usual_epsilon_keeps_about_seven_digits():
    own = as_kernel(Matern(4.5))
    basis = choose_basis(Sites(st.nodes.fibonacci(300)), own, own.usual_epsilon(300))
    assert not own.flattens
    assert 3e-9 < basis.accuracy < 3e-7


def test_names_and_fingerprints():
    class Plain(InverseQuadratic):
        def __init__(self):
            self.smoothness = np.float64(2.5)
            self.lock = threading.Lock()

    own = as_kernel(Matern(1.5))
    assert as_kernel(own) is own
    assert own.name == "Matern(nu=1.5)"
    assert as_kernel(Plain()).name == "Plain(smoothness=2.5)"
    assert as_kernel(Gaussian()).name == "Gaussian"
    assert len({own, as_kernel(Matern(1.5)), as_kernel(Matern(2.5))}) == 2
    same = as_kernel(changed(lambda right, u, order: right))
    other = as_kernel(changed(lambda right, u, order: right * (1 + 1e-12)))
    assert same.name == other.name
    assert same.fingerprint() != other.fingerprint()


def test_an_interpolant_outlives_changes_to_its_kernel_and_travels():
    own = Matern(1.5)
    interpolant = st.Interpolant(NODES, VALUES, own, 3)
    expected = interpolant(POINTS)
    own.nu = 2.5
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(interpolant))(POINTS), expected)

    local = st.Interpolant(NODES, VALUES, changed(lambda right, u, order: right), 2)
    restored = pickle.loads(cloudpickle.dumps(local))
    np.testing.assert_array_equal(restored.leave_one_out(), local.leave_one_out())


def test_threads_share_a_kernel():
    own = as_kernel(FlatInverseQuadratic())
    epsilons = [0, 0.1, 0.1, 3, 3, 5]
    with ThreadPoolExecutor(3) as pool:
        matrices = list(pool.map(lambda each: st.laplacian_matrix(NODES, own, each), epsilons))
    for matrix, epsilon in zip(matrices, epsilons, strict=True):
        assert_close(matrix, st.laplacian_matrix(NODES, "iq", epsilon))
