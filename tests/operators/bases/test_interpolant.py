"""The interpolant with data as they come: rounded, complex, tiny, few, or sent elsewhere."""

import pickle
import warnings

import numpy as np
import pytest

import spheretrans as st
from spheretrans.geometry import from_lonlat, normalize

NODES = st.nodes.fibonacci(150)
POINTS = st.nodes.random(12)
CAP = normalize(st.nodes.fibonacci(60) + np.array([0, 0, 1.6]))
WAVE = np.array([0.3, -0.5, 0.4])


def wave(points):
    return np.exp(1j * points @ WAVE)


def test_complex_fields_with_their_derivatives():
    factors = np.array([[1, 1e-300], [2j, 1e300]])
    fit = st.Interpolant(NODES, wave(NODES)[:, None, None] * factors, epsilon=0.1)
    along = POINTS @ WAVE
    gradient = 1j * wave(POINTS)[:, None] * (WAVE - along[:, None] * POINTS)
    laplacian = wave(POINTS) * (along**2 - WAVE @ WAVE - 2j * along)
    for i, j in np.ndindex(2, 2):
        factor = factors[i, j]
        np.testing.assert_allclose(fit(POINTS)[:, i, j] / factor, wave(POINTS), atol=1e-9)
        np.testing.assert_allclose(fit.gradient(POINTS)[:, i, j] / factor, gradient, atol=1e-8)
        np.testing.assert_allclose(fit.laplacian(POINTS)[:, i, j] / factor, laplacian, atol=1e-7)
    assert np.abs(fit.leave_one_out() / factors).max() < 1e-8


@pytest.mark.parametrize("algorithm", ["qr", "direct", "extended"])
@pytest.mark.parametrize("fields", [(), (2,)])
@pytest.mark.parametrize(
    ("points", "leading"),
    [(POINTS[0], ()), (POINTS[:1], (1,)), ([], (0,)), (POINTS.reshape(4, 3, 3), (4, 3))],
)
def test_the_shapes_of_results(points, leading, fields, algorithm):
    fit = st.Interpolant(NODES[::15], np.ones((10, *fields)), "ga", 1, algorithm, degree=0)
    for found, expected in [
        (fit(points), np.ones(leading + fields)),
        (fit.laplacian(points), np.zeros(leading + fields)),
        (fit.gradient(points), np.zeros((*leading, *fields, 3))),
    ]:
        np.testing.assert_allclose(found, expected, atol=1e-12, strict=True)


def test_one_node():
    fit = st.Interpolant([0, 0, 1], [3.0], "ga", 2)
    assert fit([1, 0, 0]) == pytest.approx(3 * np.exp(-8))
    with pytest.raises(st.InputError, match="too few"):
        fit.leave_one_out()
    for kernel in "cubic", "tps":
        with pytest.raises(st.InputError, match="degree = 0"):
            st.Interpolant([0, 0, 1], [3.0], kernel)
        assert st.Interpolant([0, 0, 1], [3.0], kernel, degree=0)(POINTS) == pytest.approx(3)


@pytest.mark.parametrize(
    ("nodes", "values", "cause"),
    [
        (np.empty((0, 3)), [], "at least one"),
        (NODES[:2], np.array(["2020-01-01", "NaT"], "datetime64[D]"), "values.*date"),
        (NODES[:2], np.array([1, 2], "timedelta64[h]"), "values.*date"),
        (NODES[:2], [1j, complex(0, np.nan)], "row 1"),
        (NODES[:2], np.ma.array([1j, 2], mask=[True, False]), "row 0"),
        (NODES[:2], [[1], [1, 2]], "values"),
        (NODES[:2], 1.0, "a row for each"),
    ],
)
def test_bad_data(nodes, values, cause):
    with pytest.raises(st.InputError, match=cause):
        st.Interpolant(nodes, values)


@pytest.mark.parametrize(
    "options",
    [
        {"epsilon": 0.1},
        {"epsilon": 5, "degree": 1},
        {"epsilon": 0.01, "kernel": "w4"},
        {"epsilon": np.linspace(0.1, 0.12, 40)},
        {"epsilon": 0.01, "smoothing": 1e-15},
        {"epsilon": 1e-3, "algorithm": "extended"},
    ],
    ids=["qr", "direct", "wendland", "varying", "smoothing", "extended"],
)
def test_it_pickles(options):
    nodes = st.nodes.fibonacci(40)
    fit = st.Interpolant(nodes, wave(nodes), **options)
    copy = pickle.loads(pickle.dumps(fit))
    assert np.array_equal(copy(POINTS), fit(POINTS))
    assert np.array_equal(copy.laplacian(POINTS), fit.laplacian(POINTS))
    np.testing.assert_allclose(copy.leave_one_out(), fit.leave_one_out(), atol=1e-12)


@pytest.mark.parametrize("epsilon", [0.1, 5])
def test_it_keeps_no_square_matrix(epsilon):
    nodes = st.nodes.fibonacci(400)
    fit = st.Interpolant(nodes, nodes[:, 0], epsilon=epsilon)
    assert np.abs(fit.leave_one_out()).max() < 0.01
    assert len(pickle.dumps(fit)) < 0.15 * 8 * 400**2


def test_it_keeps_nothing_that_the_caller_can_change():
    arguments = [NODES.copy(), NODES[:, 0].copy(), "ga", np.linspace(4, 5, 150)]
    untouched = st.Interpolant(*pickle.loads(pickle.dumps(arguments)))
    fit = st.Interpolant(*arguments)
    for index in 0, 1, 3:
        arguments[index][:] = 1
    assert np.array_equal(fit(POINTS), untouched(POINTS))
    assert np.array_equal(fit.leave_one_out(), untouched.leave_one_out())


def single(array):
    return array.astype(np.float32)


@pytest.mark.parametrize(
    ("nodes", "values"),
    [
        (CAP, single(wave(CAP).real)),
        (CAP, single(wave(CAP).real).astype(float)),
        (CAP, wave(CAP).astype(np.complex64)),
        (single(CAP), wave(CAP).real),
    ],
    ids=["values", "converted", "complex", "nodes"],
)
def test_single_precision_warns_where_it_is_magnified(nodes, values):
    double = wave(CAP) if np.iscomplexobj(values) else wave(CAP).real
    expected = st.Interpolant(CAP, double, "ga", 0.5)(POINTS)
    with pytest.warns(st.AccuracyWarning, match="float32"):
        found = st.Interpolant(nodes, values, "ga", 0.5)(POINTS)
    assert np.abs(found - expected).max() > 1e-4


@pytest.mark.parametrize("remedy", [{"epsilon": 5}, {"epsilon": 0.5, "smoothing": 1e-2}])
def test_the_remedies_for_single_precision_work(remedy):
    values = wave(CAP).real
    with warnings.catch_warnings(action="error"):
        found = st.Interpolant(CAP, single(values), "ga", **remedy)(POINTS)
    np.testing.assert_allclose(
        found, st.Interpolant(CAP, values, "ga", **remedy)(POINTS), atol=1e-6
    )


def test_single_precision_on_even_nodes_is_right_and_accuracy_says_how_right():
    nodes = st.nodes.maximal_determinant(100)
    values = wave(nodes).real
    with warnings.catch_warnings(action="error"):
        fit = st.Interpolant(nodes, single(values), epsilon=0)
        found = fit(POINTS)
    error = np.abs(found - st.Interpolant(nodes, values, epsilon=0)(POINTS)).max()
    assert error < fit.accuracy < 20 * error


def test_exact_data_bring_no_warning_of_their_rounding():
    nodes = normalize(st.nodes.fibonacci(30) + np.array([0, 0, 100]))
    with warnings.catch_warnings(action="error"):
        fit = st.Interpolant(nodes, np.ones(30), "ga", 0, "extended")
        np.testing.assert_allclose(fit(POINTS), 1)


@pytest.mark.parametrize("algorithm", ["auto", "qr", "direct", "extended"])
def test_one_node_is_refused_wherever_it_is(algorithm):
    for node in POINTS:
        with pytest.raises(st.InputError, match="degree = 0"):
            st.Interpolant(node, [3.0], "cubic", algorithm=algorithm)


@pytest.mark.parametrize(("ring", "degree"), [(1, None), (1, 0), (5, None)])
def test_nodes_at_the_zero_of_the_thin_plate_spline(ring, degree):
    """r**2 log r vanishes at r = 1, which is the distance from the pole to latitude 30."""
    nodes = np.vstack([[0, 0, 1], from_lonlat(10 + 70 * np.arange(ring), np.full(ring, 30))])
    values = np.arange(1.0, ring + 2)
    with pytest.raises(st.InputError, match=r"singular.*distance 1"):
        st.Interpolant(nodes, values, "tps", degree=degree)
    assert st.Interpolant(nodes, values, "cubic", degree=degree)(nodes) == pytest.approx(values)


def test_smoothing_makes_up_for_a_row_of_zeros():
    fit = st.Interpolant([0, 0, 1], [3.0], "cubic", algorithm="direct", smoothing=0.5)
    assert fit([0, 0, -1]) == pytest.approx(3 / 0.5 * 2**3)


def test_complex_numbers_among_objects():
    values = np.exp(1j * NODES @ WAVE)
    objects = np.array(list(values), object)
    assert st.Interpolant(NODES, objects)(POINTS) == pytest.approx(np.exp(1j * POINTS @ WAVE))
