"""Adaptive nodes, against answers that no pass has a part in."""

import gc
import re
import tomllib
import weakref

import numpy as np
import pytest
import xarray as xr
from scipy.special import erf

import spheretrans as st
from spheretrans import config, runs
from spheretrans._util import memory, threads
from spheretrans.config import build
from spheretrans.geometry import angle, from_lonlat, normalize, rotate
from spheretrans.io.results import EstimateMethod, Store
from spheretrans.operators.patches import PatchSpace

CENTER = from_lonlat(40, 25)
POLE = np.array([0.0, 0.0, 1.0])
SWIRL = {"flow": {"kind": "deformational"}, "time": {"end": 1.5, "save_every": 0.5}}
SMALL_BELL = {"kind": "gaussian-bell", "center": [40, 25], "radius": 0.05}
CLEAN = {"kind": "constant", "value": 0}


def adaptive(tolerance, **more):
    return {"nodes": {"kind": "adaptive", "tolerance": tolerance, **more}}


def zonal(points, time):
    return np.cross(POLE, points)


def bump(points, radius=0.006):
    """40 km in radius on the Earth, and exactly 0 beyond."""
    return np.maximum(1 - np.sum((points - CENTER) ** 2, axis=1) / radius**2, 0) ** 2


def cap(center, radius, count=20_000):
    """Even points within a radius of a centre."""
    steps = np.arange(count) + 0.5
    z = 1 - (1 - np.cos(radius)) * steps / count
    turn = np.pi * (3 - np.sqrt(5)) * steps
    first = normalize(np.cross(center, POLE))
    ring = np.outer(np.cos(turn), first) + np.outer(np.sin(turn), np.cross(center, first))
    return np.outer(z, center) + np.sqrt(1 - z**2)[:, None] * ring


def l2(found, exact):
    return np.linalg.norm(found - exact, axis=-1) / np.linalg.norm(exact, axis=-1)


def error_by_trajectories(table, result, save=-1, count=60_000):
    """Each tracer's, at even points."""
    even = {"nodes": {"kind": "fibonacci", "count": count}, "method": {"kind": "semi-lagrangian"}}
    problem = build.discrete_problem(config.load(table | even))
    points, time = problem.domain.nodes, problem.times[save]
    exact = problem.carried(points, time)
    found = st.sample(result.isel(time=[save]), points).values.reshape(-1, count)
    return l2(found, exact.T)


@pytest.mark.parametrize("tolerance", [0.1, 0.01, 1e-4])
def test_the_tolerance_is_met_between_the_nodes_and_the_estimate_is_true(tolerance):
    table = adaptive(tolerance) | SWIRL | {"initial": {"kind": "gaussian-hills"}}
    result = st.run(table)
    for save in range(4):
        (error,) = error_by_trajectories(table, result, save, 20_000)
        assert error < tolerance
        assert result.error_estimate[save] == pytest.approx(error, rel=0.35)


def test_a_small_plume_against_its_formula_on_few_nodes():
    """On the equator of a rotation, the plume of a narrow Gaussian is a difference of erf."""
    source = {"kind": "gaussian-bell", "center": [0, 0], "radius": 0.016}
    table = {"flow": zonal, "initial": CLEAN, "source": source, "time": {"end": 0.5}}
    result = st.run(adaptive(0.01) | table)
    lon, lat = (each.ravel() for each in np.meshgrid(np.arange(-2, 32, 0.1), np.arange(-2, 2, 0.1)))
    x, y = np.radians([lon, lat]) * 2.25 / 0.016
    along = erf(x) - erf(x - 0.5 * 2.25 / 0.016)
    exact = np.exp(-(y**2)) * along * np.sqrt(np.pi) / 2 * 0.016 / 2.25
    assert l2(st.sample(result, np.column_stack([lon, lat])).values[-1], exact) < 0.01
    assert result.sizes["node"] < 20_000  # even ones as fine would be a million


def gridded(function):
    lon, lat = np.arange(0, 360, 0.25), np.linspace(-90, 90, 721)
    values = function(from_lonlat(*np.meshgrid(lon, lat)).reshape(-1, 3)).reshape(721, -1)
    return xr.DataArray(values, {"lat": lat, "lon": lon}, name="ash")


@pytest.mark.full
@pytest.mark.parametrize(
    ("field", "background"),
    [
        (bump, 0),
        (lambda points: 40 * bump(points) + points[:, 2], 1),
        pytest.param(gridded(lambda points: bump(points, 0.02)), 0, marks=pytest.mark.full),
    ],
    ids=["function", "on a background", "file"],
)
def test_a_tiny_start_is_found_and_kept(field, background):
    table = adaptive(0.02) | {"flow": zonal, "initial": field, "time": {"save": [1, 2]}}
    result = st.run(table)
    start = build.field(config.load(table).initial[0])
    points = cap(CENTER, 0.03)
    found = st.sample(result, rotate(points, POLE, 2.0)).values[-1]
    feature = start(points) - background * points[:, 2]
    assert l2(found - background * points[:, 2], feature) < (0.2 if background else 0.03)


def test_a_tiny_source_from_a_function_is_found():
    table = {"flow": zonal, "initial": CLEAN, "source": {"source": bump}, "time": {"end": 0.1}}
    result = st.run(adaptive(0.05) | table)
    emitted = 0.1 * np.pi * 0.006**2 / 3
    assert result.mass[-1] == pytest.approx(emitted, rel=0.03)
    assert result.mass_emitted[-1] == pytest.approx(emitted, rel=0.03)


def test_a_function_in_which_nothing_is_found_is_reported():
    table = {"initial": CLEAN, "source": {"source": lambda points: bump(points, 1e-5)}}
    with pytest.warns(st.AccuracyWarning, match="is 0 wherever its function was read"):
        st.run(adaptive(0.1) | table | {"time": {"end": 0.01}})


@pytest.mark.full
def test_a_plume_that_the_nodes_lose_is_not_passed():
    """One step draws the bell out to a thread, which no node meets."""

    def saddle(points, time):
        x, y, z = points.T
        return np.cross(points, np.column_stack([0 * x, z, y]))

    bell = {"kind": "cosine-bell", "center": [0, 0], "radius": 0.01}
    table = {"flow": saddle, "initial": bell, "time": {"end": 9}}
    with pytest.warns(st.AccuracyWarning, match="misses nodes.tolerance"):
        result = st.run(adaptive(0.1, max_count=3000) | table)
    assert result.error_estimate[-1] > 0.5


@pytest.mark.full
def test_a_jump_takes_only_the_nodes_that_the_tolerance_needs():
    def disc(points):
        return 1.0 * (angle(points, CENTER) < 0.3)

    result = st.run(adaptive(0.1) | {"initial": disc, "time": {"end": 0}})
    points = cap(CENTER, 0.6)
    assert l2(st.sample(result, points).values[0], disc(points)) < 0.1
    assert result.sizes["node"] < 30_000


@pytest.mark.parametrize(
    "more",
    [
        {"time": {"end": -1.5, "save_every": 0.5}},
        {"method": {"limiter": True, "mass_fixer": True}},
        {"method": {"limiter": False}, "time": {"end": 1.5, "steps": 5}},
        {"flow": {"kind": "divergent"}},
        {
            "source": SMALL_BELL | {"tracer": "a", "radius": 0.2, "end": 0.7},
            "decay": {"lifetime": 2},
        },
        pytest.param(
            {
                "source": SMALL_BELL | {"tracer": "a", "radius": 0.2},
                "reaction": lambda values, points, time: -values * values[:, ::-1],
            },
            marks=pytest.mark.full,
        ),
    ],
    ids=["backward", "fixer", "no limiter", "divergent", "source", "reaction"],
)
def test_two_tracers_with_each_other_feature(more):
    tracers = [
        {"name": "a", "kind": "gaussian-bell", "center": [170, 10], "radius": 0.3},
        {"name": "b", "kind": "cosine-bell", "center": [-60, -50], "radius": 0.4},
    ]
    table = adaptive(0.02) | SWIRL | {"initial": tracers} | more
    result = st.run(table)
    errors = error_by_trajectories(table, result, count=30_000)
    assert errors.max() < 0.025
    assert result.error_estimate[-1].values == pytest.approx(errors, rel=0.5)


@pytest.mark.full
def test_diffusion_against_an_even_run():
    table = SWIRL | {"initial": {"kind": "cosine-bells"}, "diffusion": {"coefficient": 1e-3}}
    result = st.run(adaptive(0.02) | table)
    even = {"nodes": {"kind": "fibonacci", "count": 12_000}, "method": {"kind": "semi-lagrangian"}}
    truth = st.run(table | even | {"time": table["time"] | {"steps": 45}})
    found = st.sample(result, np.column_stack([truth.lon, truth.lat]))
    errors = l2(found.values, truth.tracer.values)[1:]
    assert (errors < result.error_estimate.values[1:]).all()
    assert result.error_estimate.max() <= 0.02
    assert result.error_method[-1] == EstimateMethod.EARLIER_PASS
    assert result.mass.values == pytest.approx(result.mass.values[0], rel=2e-3)


@pytest.mark.full
def test_diffusion_across_graded_nodes_is_stable_and_keeps_the_mass():
    nodes = st.nodes.graded(lambda points: np.minimum(1e-3 + 0.1 * angle(points, CENTER), 0.15))
    table = {
        "nodes": nodes,
        "method": {"kind": "semi-lagrangian", "limiter": False},
        "flow": lambda points: 0 * points,
        "initial": SMALL_BELL | {"radius": 0.01},
        "diffusion": {"coefficient": 1e-3},
        "time": {"save": [0.1, 1, 10], "steps": 4},
    }
    result = st.run(table)
    assert result.mass.values == pytest.approx(result.mass.values[0], rel=0.01)
    first_variance = (0.01 / 2.25) ** 2 / 2
    peaks = first_variance / (first_variance + 2e-3 * result.time.values)
    assert result.tracer_max.values == pytest.approx(peaks, rel=0.04)


@pytest.mark.full
def test_a_short_lifetime_with_diffusion_against_the_heat_kernel():
    """Steps that are far longer than the lifetime all err alike, so no two passes would differ."""
    table = {
        "flow": {"alpha_degrees": 0},
        "initial": CLEAN,
        "source": {"kind": "gaussian-bell", "radius": 0.005},
        "diffusion": {"coefficient": 2e-4},
        "decay": {"lifetime": 0.05},
        "time": {"end": 0.3},
    }
    result = st.run(adaptive(0.1) | table)
    lon, lat = np.meshgrid(np.arange(-0.02, 0.3, 0.002), np.arange(-0.03, 0.03, 0.002))
    ages = (np.arange(600)[:, None, None] + 0.5) * 0.3 / 600
    first_variance = (0.005 / 2.25) ** 2 / 2
    variances = first_variance + 2 * 2e-4 * ages
    exponents = ages / 0.05 + ((lon - ages) ** 2 + lat**2) / (2 * variances)
    exact = 0.3 * np.mean(first_variance / variances * np.exp(-exponents), axis=0)
    found = st.sample(result, np.degrees([lon.ravel(), lat.ravel()]).T).values[-1]
    assert l2(found, exact.ravel()) < 0.1


@pytest.mark.full
def test_a_small_feature_of_a_reaction_is_found():
    def reaction(values, points, time):
        return time * bump(points, 0.02)[:, None]

    table = {"flow": lambda points: 0 * points, "initial": CLEAN, "reaction": reaction}
    result = st.run(adaptive(0.05) | table | {"time": {"end": 1}})
    points = cap(CENTER, 0.03)
    assert l2(st.sample(result, points).values[-1], bump(points, 0.02) / 2) < 0.05


def test_a_count_has_no_effect():
    with pytest.warns(UserWarning, match="nodes.count has no effect with adaptive nodes"):
        assert config.load(adaptive(0.1, count=500)).nodes.count is None


def test_stopping_short_warns_and_the_advice_works():
    table = SWIRL | {"initial": {"kind": "cosine-bells"}}
    with pytest.warns(st.AccuracyWarning, match="Raise nodes.max_count") as caught:
        short = st.run(adaptive(0.003, max_count=2000) | table)
    message = str(caught[0].message)
    assert short.sizes["node"] <= 2000
    assert short.attrs["trouble"] == message
    assert f"The error is {short.error_estimate.max().item():.2g}" in message
    needed = int(re.search(r"about ([\d,]+) nodes", message)[1].replace(",", ""))
    assert st.run(adaptive(0.003, max_count=2 * needed) | table).sizes["node"] > needed / 4


@pytest.mark.parametrize("more", [{}, {"diffusion": {"coefficient": 1e-5}}])
def test_the_memory_stops_the_passes(monkeypatch, more):
    monkeypatch.setattr(memory, "available", lambda: 10_000_000)
    with pytest.warns(st.AccuracyWarning, match="The memory holds no more"):
        result = st.run(adaptive(1e-4) | SWIRL | {"initial": {"kind": "cosine-bells"}} | more)
    assert result.sizes["node"] < 4000


@pytest.mark.full
def test_the_stored_config_repeats_the_run_on_any_number_of_threads(monkeypatch):
    monkeypatch.setattr(threads, "_LEAST_WORK", 1000)
    monkeypatch.setattr(threads, "share", lambda: 2)
    first = st.run(adaptive(0.03) | SWIRL | {"initial": CLEAN, "source": SMALL_BELL})
    stored = tomllib.loads(first.attrs["config"])
    assert stored["nodes"] == {"kind": "adaptive", "tolerance": 0.03, "seed": 0}
    monkeypatch.setattr(threads, "share", lambda: 1)
    xr.testing.assert_equal(st.run(stored), first)


@pytest.mark.full
@pytest.mark.parametrize("more", [{}, {"diffusion": {"coefficient": 1e-4}}])
def test_a_killed_run_keeps_its_passes(tmp_path, more):
    table = adaptive(0.02) | SWIRL | {"initial": {"kind": "cosine-bells"}} | more
    path = tmp_path / "run.nc"
    told = []

    def dying(task, done, total):
        if task.startswith("Pass 2:"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        runs.run_to_file(config.load(table), path, dying, Store(path))
    runs.run_to_file(config.load(table), path, lambda task, *_: told.append(task), Store(path))
    assert re.fullmatch(r"Pass 2 is reused: [\d,]+ nodes, \d+ steps, error .*", told[1])
    resumed = xr.load_dataset(path)
    whole = st.run(table)
    for name in "tracer", "error_estimate", "lon":
        assert np.array_equal(resumed[name], whole[name])
    assert not Store(path).folder.exists()


def test_each_pass_lets_go_of_the_one_before(monkeypatch):
    """At once, or the passes would fill the memory before the nodes do."""
    spaces = []
    build_space = PatchSpace.__init__

    def counted(space, *arguments):
        assert not any(earlier() for earlier in spaces)
        spaces.append(weakref.ref(space))
        build_space(space, *arguments)

    monkeypatch.setattr(PatchSpace, "__init__", counted)
    gc.disable()
    try:
        st.run(adaptive(0.03) | SWIRL | {"initial": CLEAN, "source": SMALL_BELL})
    finally:
        gc.enable()
    assert len(spaces) > 1


@pytest.mark.full
def test_a_sweep_over_the_tolerance():
    table = adaptive(0.1) | SWIRL | {"initial": {"kind": "cosine-bells"}}
    result = st.run(table | {"sweep": {"tolerance": [0.1, 0.002]}})
    assert (result.error_estimate.max("time") <= result.tolerance).all()
    alone = st.run(table | adaptive(0.002))
    assert result.node_count.values[0] < result.node_count.values[1] == alone.sizes["node"]
    assert np.array_equal(result.error_estimate[1], alone.error_estimate)


def test_regrid_needs_all_the_nodes():
    result = st.run(adaptive(0.01) | {"initial": SMALL_BELL | {"radius": 0.3}, "time": {"end": 1}})
    grid = st.regrid(result, 1)
    weights = np.cos(np.radians(grid.lat))
    error = np.sqrt((weights * grid.error**2).sum() / (weights * grid.exact**2).sum())
    assert 1e-5 < error < 0.01
    with pytest.raises(st.InputError, match="only some of its run's nodes"):
        st.regrid(result.isel(node=slice(1, None)), 1)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (adaptive(1), "between 0 and 1.*0.03"),
        (adaptive(0), "between 0 and 1"),
        ({"nodes": {"kind": "adaptive"}}, "need a tolerance"),
        (adaptive(0.1) | {"method": {"kernel": "imq"}}, r"Remove \[method\]"),
        (adaptive(0.1) | {"method": {"kind": "rbf-fd"}}, r"Remove \[method\]"),
        (adaptive(0.1) | {"method": {"interpolation": "stencils"}}, "on patches"),
        (adaptive(0.1) | {"initial": np.ones(2000)}, "Give that field as a function"),
    ],
)
def test_what_cannot_adapt_is_refused(table, words):
    with pytest.raises(st.InputError, match=words):
        st.run(table)
