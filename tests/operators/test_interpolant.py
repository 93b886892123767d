"""The public interpolant on patches. The global one is tested with its bases."""

import pickle

import numpy as np
import pytest

import spheretrans as st
from spheretrans._util import memory
from spheretrans.geometry import from_lonlat, normalize, tangents
from spheretrans.kernels import Kernel
from tests.operators.waves import graded, gradient, grid, laplacian, wave, with_hole

NODES = st.nodes.fibonacci(1000)
POINTS = st.nodes.random(1500, seed=1)


def errors(interpolant, points=POINTS):
    misses = [
        interpolant(points) - wave(points),
        interpolant.gradient(points) - gradient(points),
        interpolant.laplacian(points) - laplacian(points),
    ]
    return np.array([np.abs(miss).max() for miss in misses])


def on_patches(nodes, **options):
    return st.Interpolant(nodes, wave(nodes), **({"patch_size": 84} | options))


@pytest.mark.full
@pytest.mark.parametrize(
    ("make", "most_errors"),
    [(st.nodes.fibonacci, [1e-9, 1e-7, 1e-5]), (graded, [1e-7, 3e-6, 2e-4])],
)
def test_values_and_derivatives_converge(make, most_errors):
    coarse, fine = (errors(on_patches(make(count))) for count in (2500, 10_000))
    assert (np.log2(coarse / fine) > [6, 5, 4]).all()
    assert (fine < most_errors).all()


@pytest.mark.parametrize(
    ("kernel", "degree", "step"), [("cubic", 2, 1e-4), ("PHS5", 4, 1e-4), ("phs15", 7, 4e-4)]
)
def test_the_derivatives_of_rough_data_are_those_of_the_values(kernel, degree, step):
    """Rough data give weight to the splines. At a node the patches agree, so blending adds none.

    The differences of the highest power need a longer step, or they show only rounding.
    """
    noise = np.random.default_rng(0).standard_normal(len(NODES))
    interpolant = st.Interpolant(NODES, noise, kernel, degree=degree, patch_size=110)
    slopes = interpolant.gradient(NODES)
    np.testing.assert_allclose(np.sum(slopes * NODES, axis=1), 0, atol=1e-11)
    for direction in tangents(NODES):
        ahead, behind = (interpolant(normalize(NODES + h * direction)) for h in (step, -step))
        along = np.sum(slopes * direction, axis=1)
        np.testing.assert_allclose(along, (ahead - behind) / (2 * step), atol=2e-3)


def test_a_grid_that_is_thinned_at_its_poles():
    nodes = grid(np.arange(0, 360, 4), np.arange(-88, 90, 4))
    assert (errors(on_patches(nodes)) < [1e-6, 1e-4, 1e-2]).all()


def test_several_complex_fields_of_any_size_keep_their_shapes():
    factors = np.array([[1e200, 2 - 1j], [1e-200j, -3]])
    interpolant = st.Interpolant(NODES, wave(NODES)[:, None, None] * factors, patch_size=84)
    points = POINTS[:6].reshape(2, 3, 3)
    np.testing.assert_allclose(
        interpolant(points) / factors, wave(points)[..., None, None] * np.ones((2, 2)), atol=1e-5
    )
    slopes = interpolant.gradient(POINTS[:6])[:, 0, 1]
    np.testing.assert_allclose(slopes, (2 - 1j) * gradient(POINTS[:6]), atol=1e-4)
    assert interpolant.laplacian(POINTS[0]).shape == (2, 2)
    assert interpolant.gradient([]).shape == (0, 2, 2, 3)
    assert interpolant.algorithm == "phs"
    assert interpolant.accuracy < 1e-7


def test_a_pickle_gives_the_same_numbers_and_holds_no_factors():
    interpolant = on_patches(NODES)
    pickled = pickle.dumps(interpolant)
    assert len(pickled) < 800 * len(NODES)
    for copy in [pickle.loads(pickled) for _ in range(8)]:  # which lie at various addresses
        np.testing.assert_array_equal(errors(copy), errors(interpolant))


def test_missing_the_data_at_crowding_nodes_brings_a_warning():
    nodes = st.nodes.random(1000)
    with pytest.warns(st.AccuracyWarning, match="do not pass through all the data") as caught:
        interpolant = on_patches(nodes)
    assert caught[0].filename == __file__
    with pytest.warns(st.AccuracyWarning, match="extrapolate"):
        found = interpolant(np.vstack([nodes, POINTS]))[:1000]
    assert 1 <= np.abs(found - wave(nodes)).max() / interpolant.accuracy <= 2


@pytest.mark.parametrize("operation", ["__call__", "gradient", "laplacian"])
def test_a_point_in_a_hole_brings_a_warning(operation):
    interpolant = on_patches(with_hole(20_000))
    assert (errors(interpolant, POINTS[POINTS[:, 0] < 0.75]) < [1e-8, 1e-6, 1e-4]).all()
    with pytest.warns(st.AccuracyWarning, match="1 of the 2 points.*longitude 5, .*no digit"):
        getattr(interpolant, operation)(from_lonlat([90, 5], [0, 10]))


def test_rough_data_bring_a_warning_just_beyond_the_edge():
    nodes = with_hole(5000)
    values = wave(nodes) + 0.01 * np.random.default_rng(0).standard_normal(len(nodes))
    with pytest.warns(st.AccuracyWarning, match="do not pass"):
        interpolant = st.Interpolant(nodes, values, patch_size=84)
    shore = POINTS[(POINTS[:, 0] > 0.8) & (POINTS[:, 0] < 0.81)]
    with pytest.warns(st.AccuracyWarning, match="extrapolate"):
        interpolant(shore)


def test_the_laplacian_of_data_in_single_precision_brings_a_warning():
    interpolant = st.Interpolant(NODES, np.float32(wave(NODES)), patch_size=84)
    with pytest.warns(st.AccuracyWarning, match="rounded to float32"):
        interpolant.laplacian(POINTS)


class Own(Kernel):
    def derivative(self, squared, epsilon, order):
        return (-1) ** order * np.exp(-squared)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"epsilon": 0.5}, "Leave out epsilon"),
        ({"smoothing": 1e-3}, "Leave out smoothing"),
        ({"algorithm": "qr"}, "algorithm = 'qr' is for the global basis"),
        ({"kernel": Own()}, r"not an object \(Own\)"),
        ({"kernel": "imq"}, "odd splines"),
        ({"kernel": "phs9", "degree": 3}, "odd splines"),
        ({"degree": 2.5}, "degree must be a whole number"),
        ({"degree": 6, "patch_size": 20}, "patch_size of at least 29"),
        ({"patch_size": 5}, "patch_size must be a whole number, 6 or more"),
        ({"patch_size": 301}, "at most 300"),
    ],
)
def test_what_patches_cannot_do_is_refused(options, cause):
    with pytest.raises(st.InputError, match=cause):
        on_patches(NODES, **options)


def test_other_refusals():
    with pytest.raises(st.InputError, match="no leave_one_out"):
        on_patches(NODES).leave_one_out()
    with pytest.raises(st.InputError, match="no derivatives"):
        on_patches(NODES, kernel="phs1").gradient(POINTS)
    with pytest.raises(st.InputError, match="need 6 nodes"):
        on_patches(NODES[:1])
    with pytest.raises(st.InputError, match="duplicates"):
        on_patches(np.vstack([NODES, NODES[:1]]))


def test_too_little_memory_is_refused(monkeypatch):
    interpolant = on_patches(NODES)
    many = st.nodes.fibonacci(300_000)
    monkeypatch.setattr(memory, "available", lambda: 10**7)
    with pytest.raises(st.InputError, match="patches of 300,000 nodes needs about"):
        on_patches(many)
    with pytest.raises(st.InputError, match="at 300,000 points needs about"):
        interpolant(many)
