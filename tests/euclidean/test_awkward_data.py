"""Data as users have them: in other types, at other scales, and far from the origin."""

import datetime
import pickle
import tracemalloc
from fractions import Fraction

import flint
import numpy as np
import pytest

from spheretrans import AccuracyWarning, InputError
from spheretrans import euclidean as eu

X = np.linspace(0, 1, 30)
FINE = np.linspace(0, 1, 101)
PLANE = np.random.default_rng(0).random((25, 2))
VALUES = np.sin(PLANE[:, 0]) + PLANE[:, 1] ** 2
TILT = np.array([[1, 0.3, 0.5], [-0.2, 1, 0.7]])
BESIDE = [0.5, 0.5] @ TILT + 0.01 * np.cross(*TILT)


def wave(x):
    return np.sin(3 * x)


@pytest.mark.parametrize(
    "values",
    [
        wave(X).astype(np.float32),
        list(wave(X).astype(np.float32)),
        wave(X).astype(np.complex64),
        (1e9 * wave(X)).astype(np.float32),  # all whole numbers, and yet rounded
        lambda x: wave(x.astype(np.float32)),
    ],
    ids=["array", "list", "complex", "large", "function"],
)
def test_single_precision_with_a_flat_kernel_warns(values):
    with pytest.warns(AccuracyWarning, match="less than double precision"):
        eu.Interpolant(X, values, "ga", 1)


def test_points_in_single_precision_spoil_values_but_not_a_function():
    points = X.astype(np.float32)
    with pytest.warns(AccuracyWarning, match="less than double precision"):
        spoilt = eu.Interpolant(points, wave(X), "ga", 1)
    assert spoilt.error(wave, FINE) > 1e-3
    assert eu.Interpolant(points, wave, "ga", 1).error(wave, FINE) < 1e-15


def test_the_accuracy_of_single_precision_is_near_the_true_error():
    with pytest.warns(AccuracyWarning):
        single = eu.Interpolant(X, wave(X).astype(np.float32), "imq", 2)
    error = np.abs(single(FINE) - eu.Interpolant(X, wave, "imq", 2)(FINE)).max()
    assert error / 3 < single.accuracy < 30 * error


@pytest.mark.parametrize(
    "options",
    [
        {"kernel": "ga", "epsilon": 1, "smoothing": 1e-10},
        {"kernel": "imq", "epsilon": 5},
        {"kernel": "phs5", "degree": 3},
    ],
)
def test_single_precision_is_right_with_no_warning_once_the_advice_is_taken(options):
    fit = eu.Interpolant(X, wave(X).astype(np.float32), **options)
    assert np.abs(fit(FINE) - wave(FINE)).max() < 1e-3


def test_the_circle_warns_in_a_gap_and_not_among_its_data():
    angles = np.linspace(0, 1, 10)
    values = np.sin(angles).astype(np.float32)
    fit = eu.CircleInterpolant(angles, values, "ga", 0.1)
    assert fit(0.5) == pytest.approx(np.sin(0.5), abs=1e-6)
    with pytest.warns(AccuracyWarning, match="more evenly"):
        fit(3.5)
    even = eu.CircleInterpolant(5.6 * angles, np.sin(5.6 * angles).astype(np.float32), "ga", 0)
    assert even(3.5) == pytest.approx(np.sin(3.5), abs=1e-6)


@pytest.mark.parametrize(
    ("points", "degree"),
    [
        (PLANE @ TILT + 1e3, 1),
        (PLANE @ TILT + 1e9, 2),
        (PLANE @ TILT + 1e6 - 1e6, 1),
        ((PLANE @ TILT).astype(np.float32), 1),
        (np.column_stack([PLANE, 1e-17 * VALUES]), 1),
        (np.outer(X, [1, 0.3]) + 5e8, 1),
        (np.column_stack([np.cos(6 * X), np.sin(6 * X)]) + 1e8, 2),
    ],
    ids=["far", "very far", "moved back", "single", "level", "line", "circle"],
)
def test_rounding_does_not_lift_points_out_of_their_plane(points, degree):
    values = np.sin(np.arange(len(points)))
    with pytest.raises(InputError, match="Lower the degree"):
        eu.Interpolant(points, values, "cubic", degree=degree)
    lower = eu.Interpolant(points, values, "phs1", degree=0)
    np.testing.assert_allclose(lower(points), values, atol=1e-6)


def test_sound_points_far_from_the_origin_are_not_refused():
    near = eu.Interpolant(PLANE, VALUES, "cubic", degree=4)([0.5, 0.5])
    far = eu.Interpolant(PLANE + 1e8, VALUES, "cubic", degree=4)([1e8 + 0.5] * 2)
    assert far == pytest.approx(near, abs=1e-6)


@pytest.mark.parametrize("origin", [0, 1e3])
def test_a_flat_kernel_warns_beside_a_plane_of_points(origin):
    def field(x, y, z):
        return np.sin(x - origin)

    points = PLANE @ TILT + origin
    flat = eu.Interpolant(points, field, "ga", 0.01)
    with pytest.warns(AccuracyWarning, match="in one plane"):
        assert abs(flat(BESIDE + origin) - np.sin(BESIDE[0])) > 0.1
    with pytest.warns(AccuracyWarning, match="in one plane"):
        flat(points[0], (0, 0, 1))
    peaked = eu.Interpolant(points, field, "ga", 1)
    assert peaked(BESIDE + origin) == pytest.approx(np.sin(BESIDE[0]), abs=0.01)


DAYS = np.arange("2020-01-01", "2020-01-05", dtype="datetime64[D]")


@pytest.mark.parametrize(
    "dates", [DAYS, list(DAYS), DAYS - DAYS[0], DAYS.astype(datetime.date), DAYS[:, None]]
)
def test_dates_are_refused_with_advice_that_works(dates):
    with pytest.raises(InputError, match="timedelta64"):
        eu.Interpolant(dates, [0, 1, 2, 3])
    days = (DAYS - DAYS[0]) / np.timedelta64(1, "D")
    fit = eu.Interpolant(days, [0, 1, 2, 3], "cubic", degree=1)
    noon = np.datetime64("2020-01-02T12")
    assert fit((noon - DAYS[0]) / np.timedelta64(1, "D")) == pytest.approx(1.5)
    with pytest.raises(InputError, match="dates"):
        fit(noon)


def test_one_point():
    assert eu.Interpolant([[1, 2]], [3], "imq")([1, 3]) == pytest.approx(3 / 2**0.5)
    with pytest.raises(InputError, match="degree 0"):
        eu.Interpolant([[1, 2]], [3], "cubic")
    assert eu.Interpolant([[1, 2]], [3], "cubic", degree=0)([5, 5]) == pytest.approx(3)


@pytest.mark.parametrize("nowhere", [[], np.empty((0, 2))])
def test_no_points(nowhere):
    fit = eu.Interpolant(PLANE, np.ones((25, 3)), "cubic")
    assert fit(nowhere).shape == (0, 3)
    with pytest.raises(InputError, match="at least one point"):
        fit.error(1, nowhere)
    with pytest.raises(InputError, match="at least one point"):
        eu.Interpolant(nowhere, [])


@pytest.mark.parametrize("unit", [1e-90, 1e-45, 1e45, 1e90])
@pytest.mark.parametrize("kernel", ["imq", "phs7"])
def test_second_derivatives_at_extreme_scales(kernel, unit):
    at = np.array([0.4, 0.6])
    expected = eu.Interpolant(PLANE, VALUES, kernel, 3, degree=3)(at, "laplacian")
    found = eu.Interpolant(PLANE * unit, VALUES, kernel, 3 / unit, degree=3)(at * unit, "laplacian")
    assert found * unit**2 == pytest.approx(expected, rel=1e-9)
    assert expected == pytest.approx(2 - np.sin(0.4), rel=0.01)


def test_a_derivative_beyond_the_range_of_floats_warns():
    at = np.array([0.4, 0.6]) * 1e80
    with pytest.warns(AccuracyWarning, match="more digits"):
        eu.Interpolant(PLANE * 1e80, VALUES, "cubic")(at, (4, 0))


@pytest.mark.parametrize("precision", ["double", 40])
def test_complex_values_are_two_real_fields(precision):
    parts = np.column_stack([VALUES, PLANE[:, 0]])
    real = eu.Interpolant(PLANE, parts, "imq", 3, precision=precision)
    both = eu.Interpolant(PLANE, parts @ [1, 1j], "imq", 3, precision=precision)
    np.testing.assert_allclose(both(PLANE / 2, (1, 0)), real(PLANE / 2, (1, 0)) @ [1, 1j])
    np.testing.assert_allclose(both.coefficients, real.coefficients @ [1, 1j])
    np.testing.assert_allclose(both.leave_one_out(), real.leave_one_out() @ [1, 1j])
    assert both.error(parts @ [1, 1j], PLANE) < 1e-12
    assert both.error(VALUES, PLANE) > 0.1
    assert both([0.5, 0.5]).shape == ()


def test_complex_functions_are_evaluated_at_the_working_precision():
    def spiral(x):
        return np.exp(1j * x) * (2 + x)

    fit = eu.Interpolant(X, spiral, "ga", 0.1)
    assert fit.error(spiral, FINE[::7]) < 1e-30
    np.testing.assert_allclose(fit(FINE[::7]), spiral(FINE[::7]), atol=1e-14)


def test_complex_data_in_the_other_solvers():
    points, boundary = eu.disk(40)
    expected = 1j * (1 - (points**2).sum(axis=1)) + 2
    dense = eu.PoissonSolution(points, boundary, -4j, 2, "phs5", degree=2)
    np.testing.assert_allclose(dense(points), expected, atol=1e-10)
    np.testing.assert_allclose(eu.sparse_poisson(points, boundary, -4j, 2), expected, atol=1e-10)
    circle = eu.CircleInterpolant([0, 2, 4], np.exp([0, 2j, 4j]), epsilon=0)
    np.testing.assert_allclose(circle(X), np.exp(1j * X))
    with pytest.raises(InputError, match="row 1"):
        eu.Interpolant([0, 1], np.ma.array([1j, 2], mask=[False, True]))


@pytest.mark.parametrize("precision", ["double", 90])
@pytest.mark.parametrize("kernel", ["cubic", "w4", "mq", "sech", "bessel(5)"])
def test_approximations_pickle_with_all_their_digits(kernel, precision):
    points, boundary = eu.grid(6)
    for fit in (
        eu.Interpolant(points, lambda x: np.exp(1j * x), kernel, 4, precision=precision),
        eu.PoissonSolution(points, boundary, lambda x: x, 0, kernel, 4, precision=precision),
    ):
        copy = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(fit))))
        assert (copy(FINE[::9], rounded=False) == fit(FINE[::9], rounded=False)).all()
        np.testing.assert_array_equal(copy.leave_one_out(), fit.leave_one_out())


@pytest.mark.parametrize("arc", [6, 1])
def test_the_circle_pickles(arc):
    fit = eu.CircleInterpolant(arc * X[::2], np.arange(15), "imq", 0.5)
    assert (fit.precision == "double") == (arc == 6)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(fit))(X), fit(X))


def test_an_interpolant_keeps_no_square_matrix():
    points = eu.disk(500).points
    tracemalloc.start()
    try:
        fit = eu.Interpolant(points, points[:, 0], "imq", 8)
        fit.leave_one_out()
        held, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert max(held, len(pickle.dumps(fit))) < 0.1 * 8 * 500**2


@pytest.mark.parametrize("number", [complex, np.complex64, np.complex128, flint.acb])
def test_complex_numbers_among_objects(number):
    values = np.array([Fraction(1, 2), number(1 + 2j), 3], object)
    assert eu.Interpolant([0, 1, 2], values, "phs1")(0.5) == pytest.approx(0.75 + 1j)
    assert eu.CircleInterpolant([0, 1, 2], values)(1.0) == pytest.approx(1 + 2j)
    with pytest.raises(InputError, match=r"points.*complex"):
        eu.Interpolant(values, [0, 1, 2])


@pytest.mark.parametrize("other", [None, "text", datetime.date(2020, 1, 1), np.ones(2)])
def test_complex_numbers_beside_objects_that_are_no_numbers(other):
    with pytest.raises(InputError, match="values"):
        eu.Interpolant([0, 1], np.array([np.complex128(1j), other], object))


@pytest.mark.parametrize("degree", [None, 0])
@pytest.mark.parametrize("start", [0, 0.1, 0.4, 1023.1])
def test_points_at_the_zero_of_an_even_spline(start, degree):
    points = [start, start + 1]
    with pytest.raises(InputError, match=r"singular.*distance 1"):
        eu.Interpolant(points, [1, 2], "phs2", degree=degree)
    for kernel, enough in ("phs2", 1), ("phs3", degree):
        fit = eu.Interpolant(points, [1, 2], kernel, degree=enough)
        assert fit(points) == pytest.approx([1, 2])
