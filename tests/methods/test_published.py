"""Published figures at full size. They are for Womersley's nodes, and most tests use our own."""

import os
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy.sparse.linalg import eigs

import spheretrans as st
from spheretrans import config, runs
from spheretrans.config import build
from spheretrans.geometry import from_lonlat

pytestmark = pytest.mark.full
CONFIGS = Path(__file__).parents[2] / "configs"
WOMERSLEY = os.environ.get("SPHERETRANS_ME1849")
EIGENVALUES = dict(enumerate([21.3, 21.2, 20.9, 20.6, 20.2, 19.6, 19.0, 18.2, 17.4], start=1))


def test_flyer_and_wright_cosine_bell():
    assert st.run(CONFIGS / "flyer_wright.toml").error_l2[-1] == pytest.approx(6.18e-3, rel=0.05)


def largest_eigenvalues_per_day(nodes, axes, epsilon):
    about_xyz = [
        st.differentiation_matrix(nodes, np.cross(axis, nodes), "ga", epsilon) for axis in np.eye(3)
    ]
    matrices = (np.tensordot(axis, about_xyz, 1) for axis in axes)
    options = {
        "v0": np.random.default_rng(0).random(len(nodes)),
        "tol": 1e-5,
        "return_eigenvectors": False,
    }
    return [np.abs(eigs(matrix, 2, **options)).max() * np.pi / 6 for matrix in matrices]


@pytest.mark.skipif(not WOMERSLEY, reason="set SPHERETRANS_ME1849 to Womersley's me42.1849")
@pytest.mark.parametrize(("epsilon", "published"), EIGENVALUES.items())
def test_flyer_and_wright_eigenvalues_on_their_nodes(epsilon, published):
    (ours,) = largest_eigenvalues_per_day(st.nodes.read(WOMERSLEY), [[0, 1, 0]], epsilon)
    assert ours == pytest.approx(published, abs=0.05)


@pytest.mark.parametrize("epsilon", [1, 3, 6, 9])
def test_flyer_and_wright_eigenvalues_on_our_nodes(epsilon):
    """The figure depends on how the axis meets the nodes, so some axis must give the published one.

    It is continuous in the axis, so it is enough to find one axis on each side.
    """
    result = st.run({"time": {"end": 0}})
    nodes = from_lonlat(result.lon.values, result.lat.values)
    axes = [*np.eye(3), *st.nodes.fibonacci(12)]
    ours = largest_eigenvalues_per_day(nodes, axes, epsilon)
    assert min(ours) < EIGENVALUES[epsilon] < max(ours)


def test_flyer_and_wright_vortex():
    result = st.run(CONFIGS / "stationary_vortex.toml")
    assert result.error_l2[-1] == pytest.approx(1.5e-5, rel=0.15)


@pytest.mark.parametrize(
    ("kind", "steps", "published"),
    [
        ("rbf-fd", 900, {"cosine-bells": 1.17e-2, "gaussian-hills": 3.18e-4}),
        ("semi-lagrangian", 80, {"gaussian-hills": 5.5e-5}),
        ("semi-lagrangian", 35, {"cosine-bells": 3.45e-3}),
    ],
)
def test_shankar_and_wright_deformational_flow(kind, steps, published):
    result = st.run(
        {
            "nodes": {"kind": "icosahedral", "count": 23042},
            "method": {"kind": kind, "stencil_size": 84},
            "flow": {"kind": "deformational"},
            "initial": {"kind": list(published)},
            "time": {"end": 5, "steps": steps},
        }
    )
    assert (result.error_l2.values[-1] < list(published.values())).all()


@pytest.mark.parametrize("size", [17, 31, 50])
@pytest.mark.coarse
def test_rbf_fd_stays_bounded_for_100_revolutions(size):
    result = st.run(
        {
            "nodes": {"kind": "fibonacci", "count": 10_000},
            "method": {"kind": "rbf-fd", "stencil_size": size},
            "initial": [{"name": "small"}, {"name": "wide", "radius": 1}],
            "time": {"end": 200 * np.pi, "save_every": 20 * np.pi},
        }
    )
    assert abs(result.tracer).max() < 1.05
    assert result.error_l2.sel(species="small").max() < 1
    assert result.error_l2.sel(species="wide").max() < 0.1


def test_the_refined_bell_is_stabilized():
    settings = config.load(CONFIGS / "refined_bell.toml")
    run = runs.solve(build.discrete_problem(settings), settings)
    assert run.scheme.eigenvalues().real.max() < 1e-8
    series = runs.stack(run.records(), 501)
    assert series["error_max"][series["time"] <= 70].max() < 0.025
    assert series["error_max"].max() < 0.04


def test_refinement_pays_for_the_vortex():
    table = tomllib.loads((CONFIGS / "refined_vortex.toml").read_text())
    uniform = st.run(table | {"nodes": {}, "method": {}, "sweep": {"epsilon": [1, 2, 3, 4]}})
    assert st.run(table).error_l2[-1] < uniform.error_l2[:, -1].min() / 10
