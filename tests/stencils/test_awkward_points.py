"""Points as users have them: in other types, at other scales, and far from the origin."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from spheretrans import InputError
from spheretrans.stencils import cardinal, lebesgue, matrix, weights

PLANE = np.random.default_rng(0).random((40, 2))
TILTED = PLANE @ [[1, 0.3, 0.5], [-0.2, 1, 0.7]]
RING = np.column_stack([np.cos(6 * PLANE[:, 0]), np.sin(6 * PLANE[:, 0])])


@pytest.mark.parametrize(
    ("points", "degree"),
    [
        (TILTED + 1e6, 1),
        (TILTED + 1e9, 1),
        (TILTED + 3e6 - 3e6, 1),
        (TILTED.astype(np.float32), 1),
        (np.outer(PLANE[:, 0], [1, 0.3]) + 1e9, 1),
        (RING + 1e9, 2),
    ],
    ids=["far", "very far", "moved back", "single", "line", "circle"],
)
def test_rounding_does_not_lift_points_out_of_their_plane(points, degree):
    with pytest.raises(InputError, match="cannot carry"):
        weights(points, points[0] + 0.01, 0, degree=degree)
    with pytest.raises(InputError, match="cannot carry"):
        matrix(points, 0, 20, degree=degree)


def test_sound_points_in_single_precision_are_not_refused():
    points = (PLANE + 100).astype(np.float32)
    x = points[:, 0].astype(float) - 100
    np.testing.assert_allclose(matrix(points, (1, 0), 40, degree=6) @ x**6, 6 * x**5, atol=1e-7)


@pytest.mark.parametrize("unit", [1e-130, 1e130])
def test_extreme_scales_are_right_or_refused(unit):
    points = PLANE * unit
    squares = PLANE[:, 0] ** 2
    for options in {"kernel": "phs5"}, {"kernel": "ga", "epsilon": 1e-9 / unit}:
        found = matrix(points, "laplacian", 21, **options) @ squares
        np.testing.assert_allclose(found * unit**2, 2, rtol=1e-7)
        with pytest.raises(InputError, match="units"):
            matrix(points, "laplacian^2", 21, **options)
    with pytest.raises(InputError, match="units"):
        matrix(points * unit, 0)


def test_one_point_and_none():
    assert weights([2], 5, 0, degree=0) == pytest.approx([1])
    with pytest.raises(InputError, match="degree 0"):
        weights([2], 5, 0, degree=-1)
    with pytest.raises(InputError, match="at least one point"):
        weights([], 0, 0)
    assert cardinal(PLANE, []).shape == (0, 40)
    assert lebesgue(PLANE, np.empty((0, 2))).shape == (0,)
    assert matrix(PLANE, (1, 0), at=[]).shape == (0, 40)


def test_dates_are_refused():
    with pytest.raises(InputError, match="dates"):
        matrix(np.arange("2020-01-01", "2020-03-01", dtype="datetime64[D]"), 1)


def laplacians():
    """One from each way of solving, on few points, since Python alone is slow."""
    options = [{"kernel": "phs3", "degree": 2}, {"kernel": "phs4", "degree": 3}]
    options += [{"kernel": "ga", "epsilon": each} for each in (0, 0.5, 9, 1e60)]
    return [matrix(PLANE[:15], "laplacian", 12, **each).toarray() for each in options]


def test_the_weights_are_the_same_without_the_compiler(tmp_path):
    saved = tmp_path / "weights.npy"
    script = f"import sys, numpy, {__name__} as tests; numpy.save(sys.argv[1], tests.laplacians())"
    subprocess.run(
        [sys.executable, "-W", "error::RuntimeWarning", "-c", script, saved],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        check=True,
    )
    for found, expected in zip(np.load(saved), laplacians(), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-9 * np.abs(expected).max())


@pytest.mark.parametrize("degree", [-1, 0])
@pytest.mark.parametrize("start", [0, 0.1, 0.4])
def test_points_at_the_zero_of_an_even_spline(start, degree):
    points = [start, start + 1]
    with pytest.raises(InputError, match="singular"):
        weights(points, 0.3, 1, kernel="phs2", degree=degree)
    assert weights(points, 0.3, 1, kernel="phs2", degree=1) == pytest.approx([-1, 1])
