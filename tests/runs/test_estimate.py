"""The error from back trajectories, against the error at all the nodes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as some

import spheretrans as st
from spheretrans.diagnostics import draw_sample, error_norms
from spheretrans.geometry import from_lonlat
from spheretrans.model import FIELDS, FLOWS
from spheretrans.nodes import areas, bisection_order

NODES = st.nodes.fibonacci(20_000)
AREAS = areas(NODES)
ORDER = bisection_order(NODES, 8)
SMALL_PLUME = {"kind": "cosine-bell", "center": [150, 20], "radius": 0.15}


@given(some.floats(0.04, 2), some.floats(-90, 90), some.floats(1e-6, 0.1), some.floats(0, 300))
def test_a_sample_finds_the_error_of_a_shifted_plume(radius, lat, shift, background):
    exact = background + FIELDS["cosine-bell"]((10, lat), radius)(NODES)[:, None]
    moved = FIELDS["cosine-bell"]((10, lat + np.degrees(shift * radius)), radius)
    tracers = background + moved(NODES)[:, None]
    sample = draw_sample(tracers, AREAS, ORDER, 200)
    assert len(sample.rows) == pytest.approx(200, abs=1)
    true = error_norms(tracers - exact, exact, AREAS)["error_l2"]
    assert 0.7 < sample.error(exact[sample.rows])[0] / true < 1.4


@pytest.mark.coarse
@pytest.mark.parametrize(
    ("kind", "count", "initial"),
    [
        ("global", 600, {"kind": "gaussian-hills"}),
        ("rbf-fd", 4000, SMALL_PLUME),
        ("semi-lagrangian", 4000, SMALL_PLUME),
        pytest.param("rbf-fd", 20_000, {"kind": "cosine-bells"}, marks=pytest.mark.full),
        pytest.param("semi-lagrangian", 20_000, {"kind": "gaussian-hills"}, marks=pytest.mark.full),
        pytest.param("semi-lagrangian", 40_000, SMALL_PLUME, marks=pytest.mark.full),
    ],
)
def test_the_estimate_is_within_a_factor_of_2_of_the_error_at_all_nodes(kind, count, initial):
    table = {
        "nodes": {"kind": "fibonacci", "count": count},
        "method": {"kind": kind},
        "flow": {"kind": "divergent"},
        "initial": initial,
        "time": {"end": 1},
    }
    estimated = st.run(table)
    true = st.run(table | {"output": {"reference": True}})
    assert np.isnan(estimated.error_l2[-1])
    assert 0.5 < estimated.error_estimate[-1] / true.error_l2[-1] < 2


@pytest.mark.full
@pytest.mark.parametrize("output", [{}, {"reference": True}], ids=["estimate", "reference"])
def test_trajectories_give_the_error_that_the_formula_gives(output):
    """As a function, the flow does not tell where its parcels came from. The error is tiny."""
    flow = FLOWS["moving-vortices"]()
    table = {
        "nodes": {"kind": "fibonacci", "count": 256},
        "method": {"stabilization": "none"},
        "initial": lambda points: points[:, 0],
        "time": {"end": 0.02, "steps": 4},
    }
    known = st.run(table | {"flow": {"kind": "moving-vortices"}})
    traced = st.run(table | {"flow": flow.velocity, "output": output})
    assert known.error_estimate[-1] == known.error_l2[-1] < 1e-4
    assert traced.error_estimate[-1] == pytest.approx(known.error_l2[-1].item(), rel=0.01)
    if output:
        origins = flow.origins(from_lonlat(known.lon.values, known.lat.values), 0.02)
        np.testing.assert_allclose(traced.exact[-1], origins[:, 0], atol=1e-8)


def test_some_of_many_saves_are_skipped_but_never_the_last():
    table = {
        "nodes": {"kind": "fibonacci", "count": 1500},
        "method": {"kind": "rbf-fd"},
        "flow": {"kind": "deformational"},
        "initial": {"kind": ["gaussian-hills", "vortex"]},
        "time": {"end": 0.5, "save_every": 0.05},
    }
    result = st.run(table)
    assert result.error_estimate.dims == ("time", "species")
    assert result.error_estimate.isnull().any()
    assert (result.error_estimate[-1] > 0).all()
    np.testing.assert_array_equal(result.tracer_min, result.tracer.min("node"))
    np.testing.assert_array_equal(result.tracer_max, result.tracer.max("node"))


def test_the_estimate_sees_a_peak_that_the_limiter_clips():
    table = {
        "nodes": {"kind": "fibonacci", "count": 8000},
        "method": {"kind": "semi-lagrangian", "limiter": True},
        "flow": lambda points: np.cross([0.6, 0, 0.8], points),
        "initial": {"kind": "gaussian-bell", "radius": 1.2, "center": [100, 10]},
        "time": {"end": 0.4},
    }
    true = st.run(table | {"output": {"reference": True}})
    assert true.error_linf[-1] > 10 * true.error_l2[-1]  # nearly all of it is at the peak
    assert st.run(table).error_estimate[-1] == pytest.approx(true.error_l2[-1].item(), rel=0.2)
