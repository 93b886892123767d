"""Users' own kernels, flows and arrays in runs, with all that a run can do."""

import math
import threading
import tomllib
from dataclasses import dataclass

import numpy as np
import pytest
import xarray as xr
from matplotlib.text import Text
from scipy.spatial.transform import Rotation

import spheretrans as st
from spheretrans import config, runs
from spheretrans.config import build
from spheretrans.geometry import from_lonlat
from spheretrans.io.results import Store
from spheretrans.sweep import _remote

AXIS = np.array([2, -1, 2]) / 3
NODES = {"kind": "fibonacci", "count": 300}
BELL = {"kind": "gaussian-bell", "center": [40, 20], "radius": 1.5}
BASE = {"nodes": NODES, "initial": BELL, "time": {"end": 1}}
METHODS = [{"epsilon": 1.2}, {"kind": "rbf-fd"}, {"kind": "semi-lagrangian"}]


class InverseQuadratic(st.Kernel):
    def __init__(self, stretch=1):
        self.stretch = stretch

    def derivative(self, squared, epsilon, order):
        rate = (self.stretch * epsilon) ** 2
        return math.factorial(order) * (-rate) ** order / (1 + rate * squared) ** (order + 1)


@dataclass
class Spin(st.Flow):
    """It has turned by rate t^2 at the time t."""

    rate: float = 1.0

    def velocity(self, points, time):
        return 2 * self.rate * time * np.cross(AXIS, points)


class Turn(st.Flow):
    steady = True

    def velocity(self, points, time):
        return np.cross(AXIS, points)


def smooth(points):
    return np.exp(points @ [0.3, 0.9, -0.5])


def turned(points, angle):
    """The exact solution from `smooth`."""
    return smooth(Rotation.from_rotvec(-angle * AXIS).apply(points))


def nodes_of(result):
    return from_lonlat(result.lon.values, result.lat.values)


@pytest.mark.parametrize(
    "sections",
    [
        {},
        {"time": {"end": 1, "steps": 30}},
        {"diffusion": {"coefficient": 0.01}, "output": {"dense_error": True}},
        {"flow": {"kind": "deformational"}, "time": {"end": 0.3}},
        {"method": {"kind": "semi-lagrangian", "interpolation": "global", "limiter": "auto"}},
        {"method": {"shape": "nearest-neighbor"}},
    ],
)
def test_a_users_inverse_quadratic_runs_as_the_built_in_one(sections):
    def run(kernel):
        method = sections.get("method", {}) | {"kernel": kernel, "epsilon": 1.5}
        return st.run(BASE | sections | {"method": method})

    xr.testing.assert_allclose(run(InverseQuadratic()), run("iq"), rtol=1e-4, atol=1e-8)


def test_kernels_and_flows_are_swept():
    keys = {
        "epsilon": [1.5, 3],
        "kernel": [InverseQuadratic(2), "iq"],
        "flow": [Spin(0.5), Spin(1)],
    }
    result = st.run(BASE | {"initial": smooth, "sweep": keys})
    own = result.sel(kernel="InverseQuadratic(stretch=2) from Python", epsilon=1.5)
    np.testing.assert_allclose(own.tracer, result.tracer.sel(kernel="iq", epsilon=3), atol=1e-9)
    for rate in 0.5, 1:
        point = own.sel(flow_source=f"Spin(rate={rate}) from Python", time=1)
        np.testing.assert_allclose(point.tracer, turned(nodes_of(result), rate), atol=0.02)
    assert st.sample(point, [10, 20]).item() == pytest.approx(turned(from_lonlat(10, 20), 1), 0.02)


@pytest.mark.full
@pytest.mark.parametrize("nodes", [NODES, {"kind": "random", "count": 900}], ids=["even", "uneven"])
def test_a_result_from_objects_is_stored_regridded_and_drawn(nodes, tmp_path):
    method = {"kernel": InverseQuadratic(), "epsilon": 1.5 if nodes is NODES else 4}
    table = {"nodes": nodes, "method": method, "flow": Turn(), "initial": smooth}
    path = tmp_path / "own.nc"
    st.run(table | {"time": {"end": 0.2}}).to_netcdf(path)
    grid = st.regrid(path, 15).isel(time=-1)
    points = from_lonlat(*np.meshgrid(grid.lon, grid.lat)).reshape(-1, 3)
    tolerance = 1e-5 if nodes is NODES else 0.02
    np.testing.assert_allclose(grid.tracer.values.ravel(), turned(points, 0.2), atol=tolerance)
    texts = st.plot(path, "tracer").findobj(Text)
    assert any("InverseQuadratic(stretch=1)" in text.get_text() for text in texts)
    with pytest.raises(st.InputError, match=r"InverseQuadratic.* Give that object again"):
        st.run(tomllib.loads(xr.load_dataset(path).config))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("end", [0.8, -0.8])
def test_a_flow_varies_in_time_unless_it_says_otherwise(method, end):
    table = {"nodes": NODES, "method": method, "initial": smooth, "time": {"end": end}}
    for flow, angle in (Spin(), end**2), (Turn(), end):
        result = st.run(table | {"flow": flow})
        np.testing.assert_allclose(result.tracer[-1], turned(nodes_of(result), angle), atol=3e-3)


def test_a_flow_has_the_units_and_the_divergence_of_a_function():
    class Converging(st.Flow):
        def velocity(self, points, time):
            return 20 * (AXIS - (points @ AXIS)[:, None] * points)

    method = {"kind": "semi-lagrangian", "mass_fixer": True}
    table = BASE | {"method": method, "time": {"end": "2 h"}}
    with pytest.warns(st.AccuracyWarning, match="divergent"):
        own = st.run(table | {"flow": Converging()})
    with pytest.warns(st.AccuracyWarning, match="divergent"):
        xr.testing.assert_equal(own, st.run(table | {"flow": Converging().velocity}))


def test_a_flow_that_is_not_as_steady_as_it_says_warns():
    flow = Spin()
    flow.steady = True
    with pytest.warns(UserWarning, match="Spin.velocity changes with the time.*steady = False"):
        result = st.run(BASE | {"flow": flow})
    np.testing.assert_allclose(result.tracer[1], result.tracer[0], atol=1e-9)


class Flat(st.Flow):
    def velocity(self, points, time):
        return points[:, :2]


class Timeless(st.Flow):
    def velocity(self, points):
        return 0 * points


class Broken(st.Kernel):
    def derivative(self, squared, epsilon, order):
        return squared * np.nan


POINTS = st.nodes.fibonacci(50)


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"flow": Flat()}, r"Flat\.velocity fails.*shape"),
        ({"flow": Timeless()}, r"Timeless\.velocity must take"),
        ({"flow": Spin}, r"instance of it: Spin\(\)"),
        ({"flow": {"source": POINTS}}, "between the nodes"),
        ({"initial": Spin()}, "Give it as the flow"),
        ({"method": {"kernel": Broken()}}, r"Broken\.derivative"),
        ({"method": {"kernel": InverseQuadratic}}, "instance"),
        ({"method": {"kind": "rbf-fd", "kernel": InverseQuadratic()}}, 'kind = "global"'),
        ({"method": {"kind": "semi-lagrangian", "kernel": InverseQuadratic()}}, "interpolation"),
        ({"nodes": POINTS[[0, 1, 2, 1]]}, "nodes"),
        ({"nodes": 2 * POINTS}, "nodes.*unit sphere"),
        ({"nodes": {"source": POINTS, "count": 9}}, "has 50 nodes"),
        ({"nodes": {"source": POINTS, "kind": "random"}}, "Keep one"),
        ({"nodes": {"kind": "array"}}, "Give that array"),
        ({"nodes": POINTS, "sweep": {"count": [50, 60]}}, "count"),
        ({"sweep": {"flow": [Turn(), Turn()]}}, "tells it apart"),
        ({"initial": np.ones(299)}, "each of the 300 nodes"),
        ({"initial": np.ones((2, 300))}, "a column for each"),
        ({"initial": np.full(300, np.nan)}, "initial: the array must be finite"),
        ({"initial": np.ones(300), "sweep": {"nodes.seed": [1, 2]}}, "one set of them"),
    ],
)
def test_what_cannot_serve_is_refused_by_name(sections, message):
    with pytest.raises(st.InputError, match=message):
        st.run(BASE | sections)


@pytest.mark.parametrize("method", METHODS)
def test_arrays_are_the_nodes_and_the_values_on_them(method):
    nodes = np.random.default_rng(0).permutation(st.nodes.fibonacci(300))
    values = np.column_stack([smooth(nodes), 2 - smooth(nodes)])
    table = {"nodes": nodes, "method": method, "flow": Turn(), "time": {"end": 0.8}}
    result = st.run(table | {"initial": values})
    np.testing.assert_array_equal(result.tracer[0].T, values)
    np.testing.assert_allclose(nodes_of(result), nodes, atol=1e-15)
    exact = turned(nodes, 0.8)
    np.testing.assert_allclose(result.tracer[-1], [exact, 2 - exact], atol=3e-3)
    assert result.error_estimate.max() < 2e-3
    assert result.species.values.tolist() == ["tracer-1", "tracer-2"]
    assert tomllib.loads(result.config)["nodes"]["count"] == 300
    between = st.sample(result, POINTS)[-1, 0]
    np.testing.assert_allclose(between, turned(POINTS, 0.8), atol=3e-3)


def test_arrays_come_in_any_usual_form():
    nodes = st.nodes.fibonacci(100)
    values = smooth(nodes)
    table = {"nodes": nodes, "initial": values, "time": {"end": 1}}
    expected = st.run(table)
    degrees = np.column_stack([expected.lon, expected.lat])
    for sections in (
        {"nodes": nodes.tolist(), "initial": values.tolist()},
        {"nodes": degrees, "initial": {"source": values, "name": "ozone"}},
        {"nodes": expected.lon.to_dataframe(name="other")[["lat", "lon"]], "initial": [values]},
        {"nodes": {"kind": "fibonacci", "count": 100}, "initial": xr.DataArray(values).to_series()},
        {"initial": xr.DataArray(values)},
    ):
        np.testing.assert_allclose(st.run(table | sections).tracer, expected.tracer, atol=1e-10)
    swept = st.run(table | {"sweep": {"epsilon": [0.5, 1]}})
    np.testing.assert_allclose(swept.tracer.sel(epsilon=0.5), expected.tracer, atol=1e-10)


@pytest.mark.parametrize("method", METHODS)
def test_an_array_as_a_source_with_diffusion_is_as_its_function(method):
    nodes = st.nodes.fibonacci(300)
    table = {"nodes": nodes, "method": method, "diffusion": {"coefficient": 0.05}}
    table |= {"time": {"end": 0.5}}
    of_arrays = st.run(table | {"initial": nodes[:, 0], "source": smooth(nodes)})
    of_functions = st.run(table | {"initial": lambda points: points[:, 0], "source": smooth})
    np.testing.assert_allclose(of_arrays.tracer, of_functions.tracer, atol=1e-4)
    assert of_arrays.error_estimate[-1] < 0.01


@pytest.mark.parametrize("kind", ["rbf-fd", "semi-lagrangian"])
def test_an_array_counts_at_the_nodes_that_patches_leave_out(kind):
    nodes = st.nodes.random(600)
    spikes = np.zeros(600)
    spikes[::7] = 1
    table = {"nodes": nodes, "flow": lambda points: 0 * points, "time": {"end": 1}}
    fed = st.run(table | {"method": {"kind": kind}, "initial": 0 * spikes, "source": spikes})
    np.testing.assert_allclose(fed.tracer[-1], spikes, atol=1e-6)
    assert fed.error_estimate[-1] < 1e-6


def test_the_stand_in_for_a_kernel_keeps_the_values_and_stays_bounded_in_a_hole():
    nodes = st.nodes.random(600)
    nodes = nodes[nodes[:, 2] < 0.8]
    step = 1.0 * (nodes[:, 0] > 0.5)
    method = {"kernel": InverseQuadratic(), "epsilon": 8}
    result = st.run({"nodes": nodes, "method": method, "initial": step, "time": {"end": 0}})
    np.testing.assert_allclose(st.sample(result, nodes)[0], step, atol=1e-7)
    assert abs(st.regrid(result, 5).tracer).max() < 3


def test_objects_are_told_apart_by_slots_and_vectors():
    class Tilted(st.Flow):
        __slots__ = ("axis",)
        steady = True

        def __init__(self, *axis):
            self.axis = np.array(axis)

        def velocity(self, points, time):
            return np.cross(self.axis, points)

    result = st.run(BASE | {"sweep": {"flow": [Tilted(0, 0, 1), Tilted(0, 1, 0)]}})
    assert result.flow_source[1] == "Tilted(axis=[0, 1, 0]) from Python"
    assert abs(result.tracer[0] - result.tracer[1]).max() > 0.1


def test_a_checkpoint_serves_only_the_same_objects(tmp_path):
    """They differ in nothing that the stored config shows."""

    class Hidden(Turn):
        def __init__(self, factor):
            self._factor = factor

        def velocity(self, points, time):
            return self._factor * super().velocity(points, time)

    class Masked(InverseQuadratic):
        def __init__(self, stretch):
            self._stretch = stretch

        stretch = property(lambda self: self._stretch)

    store = Store(tmp_path / "run.nc")

    def resumes(factor=1, stretch=1, height=1):
        flow = Hidden(factor)
        method = {"kernel": Masked(stretch), "epsilon": 2}
        table = {"nodes": POINTS, "method": method, "flow": flow, "initial": height * POINTS[:, 0]}
        settings = config.load(
            table | {"time": {"end": 1, "steps": 9}, "output": {"checkpoint_seconds": 0}}
        )
        tasks = []
        run = runs.solve(
            build.discrete_problem(settings), settings, lambda task, *_: tasks.append(task)
        )
        list(run.records(store))
        return any(task.startswith("Resuming") for task in tasks)

    found = [resumes(), resumes(factor=2), resumes(stretch=2), resumes(height=2), resumes()]
    assert found == [False, False, False, False, True]


def test_objects_travel_to_a_worker_or_say_why_not():
    nodes = st.nodes.fibonacci(100)
    table = {"nodes": nodes, "initial": smooth(nodes), "flow": Spin(), "time": {"end": 0.5}}
    table["method"] = {"kernel": InverseQuadratic(), "epsilon": 1}

    def task(problem, settings, progress):
        return list(runs.solve(problem, settings).records())[-1]

    def on_a_worker():
        settings = config.load(table)
        problem = _remote.pack_problem(build.discrete_problem(settings), settings)
        return _remote.compute_point("a", "b", problem, _remote.pack_point(task, settings))

    np.testing.assert_allclose(on_a_worker()["tracer"], st.run(table).tracer[-1], atol=1e-12)
    _remote.forget("a")
    table["flow"].lock = threading.Lock()
    with pytest.raises(st.InputError, match=r"cannot be sent to the Dask workers.*lock"):
        on_a_worker()
