"""Interpolation on patches, against analytic functions and against plain dense solves."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some
from scipy.spatial import KDTree

import spheretrans as st
from spheretrans._util import threads
from spheretrans._util.derivatives import exponents
from spheretrans.geometry import from_lonlat
from spheretrans.operators.patches import PatchSpace

POINTS = st.nodes.random(2000, seed=1)
WAVE = np.array([1.0, 2.0, -1.5])


def wave(points):
    return np.sin(points @ WAVE)[:, None]


def error(space):
    return np.abs(space.interpolate(wave(space.nodes), POINTS) - wave(POINTS)).max()


def grid(rows, poles):
    lat = (np.arange(rows) + 0.5) * 180 / rows - 90
    if poles:
        lat = np.linspace(-90, 90, rows + 1)[1:-1]
    nodes = from_lonlat(*np.meshgrid(np.arange(2 * rows) * 180 / rows, lat)).reshape(-1, 3)
    return np.vstack([nodes, [[0, 0, 1], [0, 0, -1]]]) if poles else nodes


def test_the_error_falls_at_order_7_or_more():
    coarse, fine = (error(PatchSpace(st.nodes.fibonacci(count))) for count in (1000, 4000))
    assert np.log2(coarse / fine) > 7
    assert fine < 1e-8


@pytest.mark.parametrize(
    ("nodes", "most_error"),
    [
        (st.nodes.icosahedral(2562), 1e-7),
        (st.nodes.random(2500), 2e-3),
        (grid(36, poles=False), 1e-5),
        (grid(36, poles=True), 1e-5),
        (st.nodes.fibonacci(100), 0.02),
        (st.nodes.fibonacci(30), 0.5),
    ],
    ids=["icosahedral", "random", "grid", "grid with poles", "100", "30"],
)
def test_any_nodes_are_interpolated(nodes, most_error):
    space = PatchSpace(nodes)
    np.testing.assert_array_equal(space.nodes, nodes[space.order])
    assert error(space) < most_error
    assert space.warning is None


def test_a_hole_in_the_nodes_spoils_only_its_shore():
    nodes = st.nodes.fibonacci(3000)
    space = PatchSpace(nodes[nodes[:, 2] < 0.7])
    errors = np.abs(space.interpolate(wave(space.nodes), POINTS) - wave(POINTS))
    assert errors[POINTS[:, 2] < 0.6].max() < 1e-5
    assert errors.max() < 2


@settings(max_examples=25, deadline=None, derandomize=True)
@given(count=some.integers(2, 300), seed=some.integers(0, 1000), size=some.integers(6, 120))
def test_the_interpolant_passes_through_the_fitted_and_keeps_constants(count, seed, size):
    space = PatchSpace(st.nodes.random(count, seed=seed), size)
    values = np.column_stack([np.random.default_rng(seed).random(count), np.full(count, 0.3)])
    fitted = slice(space.fitted)
    at_fitted = space.interpolate(values, space.nodes[fitted])
    np.testing.assert_allclose(at_fitted, values[fitted], atol=1e-5)
    np.testing.assert_allclose(space.interpolate(values, POINTS)[:, 1], 0.3, atol=1e-15)


def test_roughness_is_what_a_dense_solve_without_the_node_misses():
    space = PatchSpace(st.nodes.fibonacci(600))
    values = np.random.default_rng(0).random((600, 1))
    roughness = space.fit(values).roughness
    layout = space._layout
    for patch in (0, len(layout.members) - 1):
        members = layout.members[patch]
        flat = layout.planes[patch].reshape(2, -1)[:, : space.size].T
        splines = np.linalg.norm(flat[:, None] - flat, axis=2) ** 13
        monomials = np.prod(flat[:, None] ** exponents(2, 6), axis=2)
        system = np.block([[splines, monomials], [monomials.T, np.zeros((28, 28))]])
        others = np.linalg.solve(system[1:, 1:], np.append(values[members[1:]], np.zeros(28)))
        missed = values[members[0]] - system[0, 1:] @ others
        assert roughness[members[0]] == pytest.approx(missed, abs=1e-6)


def test_the_nearest_node_is_found():
    space = PatchSpace(st.nodes.fibonacci(1500))
    np.testing.assert_array_equal(
        space.locate(POINTS).nearest, KDTree(space.nodes).query(POINTS)[1]
    )


def test_the_numbers_do_not_depend_on_the_threads():
    """The nodes of an icosahedron's edges are equally far from others, so searches meet ties."""
    nodes = st.nodes.icosahedral(10242)
    values = np.random.default_rng(0).random((len(nodes), 2))
    results = []
    try:
        for count in (1, 3):
            threads.limit(count)
            results.append(PatchSpace(nodes).interpolate(values, nodes[:, ::-1]))
    finally:
        threads.limit(0)
    np.testing.assert_array_equal(*results)


def test_a_degree_that_the_nodes_cannot_carry_is_refused_and_the_advice_works():
    equator = from_lonlat(np.arange(0, 360, 1.0), np.zeros(360))
    with pytest.raises(st.InputError, match=r"Leave out kernel and degree"):
        PatchSpace(equator, power=5, degree=4)
    space = PatchSpace(equator)
    np.testing.assert_allclose(
        space.interpolate(wave(space.nodes), equator), wave(equator), atol=0.1
    )
