"""No run fails in silence, and the advice of each message works.

Any warning fails a test here, so a run that follows the advice is sound if it returns.
"""

import warnings

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as some

import spheretrans as st
from tests.flat import FLAT_FLOWS

GUARDED = {"kind": "semi-lagrangian"}
WIDE = {"kind": "gaussian-bell", "radius": 1.5}


def fibonacci(count):
    return {"kind": "fibonacci", "count": count}


def told(table):
    """The warnings of a run, with the message of its blow-up if it has one, and its result."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            result = st.run(table)
        except st.ComputationError as stop:
            return [*(str(each.message) for each in caught), str(stop)], stop.result
    return [str(each.message) for each in caught], result


@pytest.mark.full
@pytest.mark.parametrize(
    ("table", "advice", "followed"),
    [
        (
            {
                "nodes": fibonacci(256),
                "method": {"stabilization": "none"},
                "flow": {"kind": "stationary-vortex"},
                "initial": {"kind": "vortex"},
                "time": {"end": 20},
            },
            'stabilization = "hyperviscosity"',
            {"stabilization": "hyperviscosity"},
        ),
        (
            {"method": {"kind": "rbf-fd", "hyperviscosity": 0}},
            "Remove method.hyperviscosity",
            {"kind": "rbf-fd"},
        ),
        (
            {"method": GUARDED | {"hyperviscosity": 0}, "time": {"end": 40, "steps": 2000}},
            'limiter = "auto"',
            GUARDED | {"hyperviscosity": 0, "limiter": "auto"},
        ),
    ],
    ids=["global", "rbf-fd", "semi-lagrangian"],
)
def test_the_advice_on_growing_noise_works(table, advice, followed):
    table = {"nodes": fibonacci(600), "initial": WIDE, "time": {"end": 60}} | table
    messages, _ = told(table)
    assert any("noise" in each and advice in each for each in messages), messages
    assert not any("filaments" in each for each in messages)
    assert st.run(table | {"method": followed}).error_l2[-1] < 0.3


@pytest.mark.full
@pytest.mark.coarse
def test_the_advice_where_hyperviscosity_fails_works():
    table = {"nodes": {"kind": "random", "count": 200}, "initial": WIDE, "time": {"end": 5}}
    with pytest.warns(
        st.AccuracyWarning, match='cannot stop noise.*"semi-lagrangian" and no other'
    ):
        st.run(table | {"method": {"kind": "rbf-fd", "kernel": "phs15", "degree": 6}})
    messages, result = told(table | {"method": GUARDED})
    assert not any("noise" in each for each in messages)
    assert result.error_l2[-1] < 0.3


def test_the_advice_on_filaments_works():
    table = {
        "nodes": fibonacci(400),
        "method": GUARDED | {"mass_fixer": True},
        "flow": {"kind": "deformational"},
        "initial": {"kind": "gaussian-bell", "center": [150, 0], "radius": 0.6},
        "time": {"save": [2, 2.5]},
    }
    (message,), result = told(table)
    assert all(each in message for each in ("filaments", "more nodes", "shorten the run"))
    assert "noise" not in message
    assert result.trouble == message
    assert st.run(table | {"nodes": fibonacci(4000)}).error_estimate[-1] < 0.3
    assert st.run(table | {"time": {"end": 0.3}}).error_estimate[-1] < 0.3


def test_the_advice_on_a_narrow_kernel_works():
    table = {"nodes": fibonacci(100), "initial": WIDE}
    with pytest.warns(st.AccuracyWarning, match=r"lower method\.epsilon"):
        st.run(table | {"method": {"epsilon": 20}})
    assert st.run(table | {"method": {"epsilon": 1}}).error_l2[-1] < 0.1


@pytest.mark.parametrize("method", [{"kind": "rbf-fd"}, GUARDED | {"stencil_size": 10}])
def test_the_advice_on_a_drifting_mass_works(method):
    table = {
        "nodes": fibonacci(300),
        "flow": {"kind": "divergent"},
        "initial": {"center": [150, 0], "radius": 0.35},
        "time": {"save_every": 0.5, "end": 4},
    }
    with pytest.warns(st.AccuracyWarning, match="had drifted.*mass_fixer = true"):
        st.run(table | {"method": method})
    messages, fixed = told(table | {"method": method | GUARDED | {"mass_fixer": True}})
    assert not any("mass" in each for each in messages)
    np.testing.assert_allclose(fixed.mass, fixed.mass[0].item(), rtol=1e-12)


def test_a_divergent_wind_need_not_keep_the_plain_integral():
    def to_the_pole(points):
        return np.array([0, 0, 1]) - points[:, [2]] * points

    table = {"nodes": fibonacci(300), "method": GUARDED, "time": {"end": 0.5}}
    result = st.run(table | {"flow": to_the_pole, "initial": lambda points: 1 + points[:, 2]})
    assert result.mass[-1] < 0.8 * result.mass[0]


def spike(radius):
    lat, lon = np.linspace(-90, 90, 181), np.arange(360.0)
    distance = np.hypot(lat[:, None] - 20, lon - 40)
    return xr.DataArray(1.0 * (distance < np.degrees(radius)), {"lat": lat, "lon": lon})


@pytest.mark.parametrize(
    "plume",
    [
        lambda radius: {"center": [40, 20], "radius": radius},
        lambda radius: lambda points: 5 + (points @ [0.6, 0, 0.8] > np.cos(radius)),
        spike,
    ],
    ids=["bell", "function", "grid"],
)
def test_a_plume_between_the_nodes_is_told_of_and_the_advice_works(plume):
    table = {"nodes": fibonacci(100), "method": {"kind": "rbf-fd"}, "time": {"end": 0}}
    with pytest.warns(st.AccuracyWarning, match="falls between the nodes.*more nodes.*wider"):
        st.run(table | {"initial": plume(0.06)})
    assert np.ptp(st.run(table | {"initial": plume(0.6)}).tracer.values) > 0.5
    finer = st.run(table | {"initial": plume(0.06), "nodes": fibonacci(6000)})
    assert np.ptp(finer.tracer.values) > 0.5


def test_a_sweep_keeps_each_points_trouble_and_does_not_warn():
    result = st.run({"nodes": fibonacci(100), "initial": WIDE, "sweep": {"epsilon": [1, 20]}})
    assert result.trouble[0] == ""
    assert "l2 error" in result.trouble[1].item()


RUNS = some.fixed_dictionaries(
    {
        "nodes": some.fixed_dictionaries(
            {
                "kind": some.sampled_from(["fibonacci", "random", "refined", "icosahedral"]),
                "count": some.sampled_from([162, 362, 642]),
            }
        ),
        "method": some.sampled_from(
            [{}, {"epsilon": 4}, {"kernel": "cubic"}, {"kind": "rbf-fd"}, GUARDED]
        ),
        "flow": some.sampled_from([{"kind": kind} for kind in FLAT_FLOWS]),
        "initial": some.sampled_from(
            [{"kind": "gaussian-hills"}, {"kind": "slotted-cylinders"}, {"radius": 0.5}, WIDE]
        ),
        "time": some.floats(0.2, 4).map(lambda end: {"end": end}),
    }
)


def never_silently_wrong(table):
    try:
        messages, _ = told(table)
    except st.InputError:
        return
    _, true = told(table | {"output": {"reference": True}})
    error = true.error_l2[-1].item()
    assert messages or error <= 0.5
    assert error > 0.25 or not any("l2 error" in each for each in messages)


@pytest.mark.full
@settings(max_examples=5)
@given(RUNS.filter(lambda table: table["nodes"]["count"] < 200))
def test_no_run_has_a_large_error_and_no_warning(table):
    never_silently_wrong(table)


@pytest.mark.full
@settings(max_examples=80)
@given(RUNS)
def test_no_run_among_many_has_a_large_error_and_no_warning(table):
    never_silently_wrong(table)
