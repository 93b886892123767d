import math
import tomllib
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import spheretrans as st
from spheretrans.config import build, load
from spheretrans.io.results import Store
from spheretrans.runs._checkpoint import Checkpoints

DAYS = {"time": {"end": "12 days"}}
BACK = {"time": {"end": -1}}
TWO = {"initial": [{"name": "ash"}, {"name": "SO2"}]}
SMALL = {"nodes": {"kind": "fibonacci", "count": 600}, "method": {"kind": "semi-lagrangian"}}
ALL = SMALL | {
    "initial": [{"name": "u", "kind": "noise", "value": 3}, {"name": "v", "radius": 2}],
    "diffusion": {"coefficient": {"u": "1e6 m2/s"}},
    "decay": {"half_life": "2 days"},
    "source": [{"radius": "9000 km", "tracer": "v", "rate": "1 per day", "begin": "5 h"}],
    "time": {"end": "1 day", "steps": 4, "save_every": "7 h"},
}


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"diffusion": {"coefficient": -1}}, "diffusion.coefficient: -1 is negative"),
        (DAYS | {"diffusion": {"coefficient": {"a": "-1 m2/s"}}}, "is negative"),
        (DAYS | {"diffusion": {"coefficient": "2 m/s"}}, "not a diffusivity"),
        (DAYS | {"diffusion": {"coefficient": 2e5}}, 'such as "200000 m2/s"'),
        ({"diffusion": {"coefficient": "2 m2/s"}}, "times of this run are plain"),
        ({"diffusion": {"coefficient": math.nan}}, "diffusion.coefficient"),
        ({"diffusion": {}}, "diffusion.coefficient is missing"),
        (TWO | {"diffusion": {"coefficient": {"ahs": 1}}}, "Unknown tracer 'ahs'. Did you mean"),
        ({"decay": {}}, "lifetime is missing"),
        ({"decay": {"lifetime": 0}}, "decay.lifetime: 0 is zero or negative"),
        ({"decay": {"lifetime": 1, "half_life": 1}}, "both given"),
        (DAYS | {"decay": {"lifetime": 5}}, 'such as "5 days"'),
        (DAYS | {"decay": {"half_life": "5 km"}}, "not a time"),
        (TWO | {"source": {}}, "source.tracer is missing. Name one of: ash, SO2"),
        (TWO | {"source": {"tracer": "dust"}}, "source.tracer: Unknown tracer"),
        ({"source": {"begin": 2, "end": 1}}, "not after source.begin"),
        (DAYS | {"source": {"rate": "1 m/s"}}, "not a rate"),
        (DAYS | {"source": {"begin": "2020-01-01"}}, "a date needs a wind"),
        (SMALL | {"source": lambda points: points}, "The source field must have a value"),
        ({"reaction": {"kind": "turing"}}, "needs the 2 tracers u and v"),
        ({"reaction": {"kind": "terminater"}}, "Did you mean 'terminator'"),
        ({"reaction": {}}, "give a kind"),
        (TWO | {"reaction": {"kind": "turing", "tracers": ["ash", "ASH"]}}, "twice"),
        ({"reaction": {"kind": "terminator"}, "time": {"integrator": "expm"}}, "a reaction"),
        (SMALL | {"reaction": lambda q, x, t: q[:, 0]}, r"it returned the shape \(600,\)"),
        (SMALL | {"reaction": {"kind": lambda q, x, t: q / 0}}, "at the start it returned NaN"),
        (SMALL | {"reaction": lambda q: q}, r"f\(values, points, time\)"),
        (BACK | {"diffusion": {"coefficient": 1}}, "diffusion has no meaning in a backward run"),
        (BACK | {"decay": {"lifetime": 1}}, "decay has no meaning"),
        (BACK | {"source": {}}, "source has no meaning"),
        (BACK | {"reaction": {"kind": "terminator"}}, "reaction has no meaning"),
    ],
)
def test_a_bad_process_is_refused_with_its_cause(config, message):
    with pytest.raises(st.InputError, match=message):
        st.run(config)


def test_quantities_come_to_the_unit_sphere_and_the_flows_time():
    processes = build.discrete_problem(load(ALL)).processes
    day = math.pi / 6
    assert processes.diffusivities == pytest.approx([1e6 * 86400 / 6371220**2 / day, 0])
    assert processes.decay.surviving(2 * day) == pytest.approx([0.5, 0.5])
    (source,) = processes.sources
    assert (source.rate, source.begin) == pytest.approx((1 / day, 5 / 24 * day))
    assert source.field.radius == pytest.approx(9000 / 6371.22)


@pytest.mark.parametrize(
    "config",
    [
        ALL,
        pytest.param(
            ALL | {"reaction": {"kind": "turing", "rate": "1 per day"}}, marks=pytest.mark.full
        ),
        ALL | {"source": None, "decay": None},
    ],
)
def test_a_stored_config_and_a_checkpoint_repeat_the_run(config, tmp_path):
    result = st.run(config)
    xr.testing.assert_identical(st.run(tomllib.loads(result.config)), result)

    def snapshots():
        scheme = build.scheme(load(config))
        return Checkpoints(scheme, [], Store(tmp_path / "run.nc"), "0" * 32, 0.0).snapshots()

    for snapshot in snapshots():
        if snapshot.steps == 2:
            break
    scheme = build.scheme(load(config))
    *_, resumed = scheme.states(snapshots())
    np.testing.assert_array_equal(resumed.tracers.T, result.tracer[-1])
    if "mass_removed" in result:
        np.testing.assert_array_equal(resumed.budget.removed, result.mass_removed[-1])


def test_a_source_from_a_file_is_an_input_with_a_fingerprint(tmp_path):
    path = tmp_path / "flux.nc"
    config = load(SMALL | {"source": {"path": path, "rate": 0.5}, "time": {"end": 0.3}})
    fingerprints = set()
    for value in 1.0, 2.0:
        coords = {"lat": np.linspace(-90, 90, 19), "lon": np.arange(0.0, 360, 10)}
        xr.Dataset({"flux": (("lat", "lon"), np.full((19, 36), value))}, coords).to_netcdf(path)
        problem = build.discrete_problem(config)
        fingerprints.add(problem.fingerprint())
        np.testing.assert_allclose(problem.processes.sources[0](problem.domain.nodes), value / 2)
    assert len(fingerprints) == 2
    assert config.inputs() == [path]


@pytest.mark.full
@pytest.mark.parametrize("name", ["diffusion", "volcano", "terminator", "turing"])
def test_the_examples_run_without_trouble(name):
    result = st.run(Path(__file__).parents[2] / "configs" / f"{name}.toml")
    if name == "turing":
        assert result.tracer_max[-1, 0] - result.tracer_min[-1, 0] > 5
    else:
        assert result.error_estimate[-1].max() < 0.05
