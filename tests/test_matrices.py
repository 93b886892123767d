"""The sparse public matrices. The dense ones are tested with their bases."""

import subprocess
import sys

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.linalg import expm_multiply

import spheretrans as st
from spheretrans._util import memory
from tests.operators.waves import graded, gradient, grid, laplacian, wave, with_hole


def shuffled(count):
    return np.random.default_rng(0).permutation(st.nodes.fibonacci(count))


def rotation(points):
    return np.cross([0.36, 0.48, 0.8], points)


def cells(points):
    """A deforming flow, whose stream function is the wave."""
    return np.cross(points, gradient(points))


def growth_rate(matrix):
    return np.linalg.eigvals(matrix.toarray()).real.max()


NODES = shuffled(400)


@pytest.mark.parametrize("options", [{}, {"hyperviscosity": 0}, {"kernel": "phs5", "degree": 4}])
def test_advection_converges(options):
    errors = []
    for nodes in shuffled(1000), shuffled(4000):
        velocity = rotation(nodes) * (2 + nodes[:, :1])
        matrix = st.differentiation_matrix(
            nodes, velocity, stencil_size=31, **({"hyperviscosity": 0.25} | options)
        )
        errors.append(np.abs(matrix @ wave(nodes) - np.sum(velocity * gradient(nodes), 1)).max())
    assert isinstance(matrix, csr_array)
    assert matrix.has_canonical_format
    assert matrix.nnz == 31 * 4000
    assert np.log2(errors[0] / errors[1]) > 3.5
    assert errors[1] < 1e-3


@pytest.mark.parametrize("flow", [rotation, cells])
@pytest.mark.parametrize("size", [17, 31])
def test_hyperviscosity_removes_the_growing_modes(flow, size):
    plain = st.differentiation_matrix(NODES, flow(NODES), stencil_size=size, hyperviscosity=0)
    assert growth_rate(-plain) > 0.01
    assert growth_rate(-st.differentiation_matrix(NODES, flow(NODES), stencil_size=size)) < 1e-8


@pytest.mark.full
def test_large_stencils_have_no_mode_that_only_rk4_would_damp():
    nodes = st.nodes.fibonacci(800)
    matrix = st.differentiation_matrix(nodes, np.cross([0.3, 0.5, 0.8], nodes), stencil_size=70)
    assert growth_rate(-matrix) < 1e-8


def test_twenty_revolutions_with_scipy():
    nodes = shuffled(1500)
    matrix = st.differentiation_matrix(nodes, rotation(nodes), stencil_size=31)
    np.testing.assert_allclose(
        expm_multiply(-40 * np.pi * matrix, wave(nodes)), wave(nodes), atol=0.02
    )


def test_it_is_the_operator_of_a_run():
    config = {
        "nodes": {"kind": "fibonacci", "count": 200},
        "method": {"kind": "rbf-fd", "kernel": "ga", "stencil_size": 17, "hyperviscosity": 0.5},
        "flow": {"kind": "solid-body", "alpha_degrees": 0},
    }
    nodes = st.nodes.fibonacci(200)
    matrix = st.differentiation_matrix(
        nodes, np.cross([0, 0, 1], nodes), "ga", stencil_size=17, hyperviscosity=0.5
    )
    np.testing.assert_allclose(
        np.sort(np.linalg.eigvals(-matrix.toarray()).real),
        np.sort(st.spectrum(config).eigenvalue_real),
        atol=1e-9,
    )


def test_uneven_nodes_bring_a_warning_unless_the_strength_is_given():
    nodes = st.nodes.random(400)
    with pytest.warns(st.AccuracyWarning, match="noise") as caught:
        st.differentiation_matrix(nodes, rotation(nodes), stencil_size=17)
    assert caught[0].filename == __file__
    st.differentiation_matrix(nodes, rotation(nodes), stencil_size=17, hyperviscosity=1)


def test_no_wind_gives_no_change():
    assert not st.differentiation_matrix(NODES, 0 * NODES, stencil_size=31).data.any()


@pytest.mark.parametrize(("size", "order", "most_error"), [(31, 2.7, 1e-3), (64, 4.5, 1e-5)])
def test_the_laplacian_converges(size, order, most_error):
    errors = []
    for nodes in shuffled(1000), shuffled(4000):
        matrix = st.laplacian_matrix(nodes, stencil_size=size)
        errors.append(np.abs(matrix @ wave(nodes) - laplacian(nodes)).max())
    assert isinstance(matrix, csr_array)
    assert np.log2(errors[0] / errors[1]) > order
    assert errors[1] < most_error


@pytest.mark.filterwarnings("ignore:.*spline of lower order")
@pytest.mark.parametrize("size", [15, 31])
@pytest.mark.parametrize(
    "nodes",
    [NODES, st.nodes.random(400), graded(400), grid(np.arange(0, 360, 12), np.arange(-84, 90, 12))],
    ids=["even", "random", "graded", "grid"],
)
def test_the_laplacian_has_no_growing_mode(nodes, size):
    matrix = st.laplacian_matrix(nodes, stencil_size=size)
    eigenvalues = np.sort(np.linalg.eigvals(matrix.toarray()).real)[::-1]
    assert abs(eigenvalues[0]) < 1e-9
    np.testing.assert_allclose(eigenvalues[1:4], -2, rtol=0.03)


def test_rows_that_are_not_as_asked_bring_a_warning():
    with pytest.warns(st.AccuracyWarning, match="edge of a hole"):
        assert growth_rate(st.laplacian_matrix(with_hole(800), stencil_size=31)) < 1e-9
    with pytest.warns(st.AccuracyWarning, match="spline of lower order"):
        assert growth_rate(st.laplacian_matrix(st.nodes.random(400), stencil_size=31)) < 1e-9


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"stencil_size": 5}, "stencil_size must be a whole number, 6 or more"),
        ({"stencil_size": 201}, "^stencil_size is 201, which needs at least 402 nodes"),
        ({"kernel": "imq"}, 'Stencils take the kernel "ga"'),
        ({"kernel": object()}, "not an object"),
        ({"algorithm": "direct"}, "for the global basis"),
        ({"epsilon": 0.5}, "no shape parameter"),
        ({"kernel": "ga", "degree": 2}, "Leave out degree"),
        ({"kernel": "ga", "epsilon": np.ones(400)}, "epsilon must be a number"),
        ({"degree": 8}, "at least 45 points"),
    ],
)
def test_bad_arguments_are_refused(options, cause):
    options = {"stencil_size": 31} | options
    with pytest.raises(st.InputError, match=cause):
        st.differentiation_matrix(NODES, rotation(NODES), **options)
    with pytest.raises(st.InputError, match=cause):
        st.laplacian_matrix(NODES, **options)


def test_other_refusals(monkeypatch):
    for strength in -1, "strong", True:
        with pytest.raises(st.InputError, match="hyperviscosity"):
            st.differentiation_matrix(NODES, 0 * NODES, stencil_size=31, hyperviscosity=strength)
    with pytest.raises(st.InputError, match="Only a sparse matrix has hyperviscosity"):
        st.differentiation_matrix(NODES, 0 * NODES, hyperviscosity="auto")
    with pytest.raises(st.InputError, match="tangent"):
        st.differentiation_matrix(NODES, NODES, stencil_size=31)
    with pytest.raises(st.InputError, match="degree of 2 or more"):
        st.laplacian_matrix(NODES, stencil_size=8)
    monkeypatch.setattr(memory, "available", lambda: 10**7)
    with pytest.raises(st.InputError, match="sparse matrix on 50,000 nodes needs about"):
        st.laplacian_matrix(st.nodes.fibonacci(50_000), stencil_size=31)


def test_the_dense_matrices_do_not_import_the_methods():
    code = "import sys, spheretrans as st; st.laplacian_matrix; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "spheretrans.methods" not in modules
