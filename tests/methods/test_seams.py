"""Problems and methods stand without a config, and a new flow needs no more than its class."""

import tomllib
from dataclasses import FrozenInstanceError, dataclass

import numpy as np
import pytest

import spheretrans as st
from spheretrans.methods import Global, RbfFd, SemiLagrangian
from spheretrans.model import FIELDS, FLOWS, Domain, ModelFlow, Problem, Tracer

BELL = FIELDS["gaussian-bell"](center=(20, 30), radius=1.5)


@dataclass(frozen=True)
class Carousel(ModelFlow):
    """Rotation about the pole."""

    turning_rate: float = 1.0

    def velocity(self, points, time):
        return self.turning_rate * np.cross([0, 0, 1], points)


@pytest.mark.parametrize("method", [Global(epsilon=2), RbfFd(), SemiLagrangian()], ids=type)
def test_a_problem_and_a_method_are_built_and_stepped_by_hand(method):
    problem = Problem(FLOWS["solid-body"](40), [Tracer(BELL)], times=[0, 0.5]).on(
        Domain(st.nodes.fibonacci(400))
    )
    scheme = method.discretize(problem)
    state = problem.start.reordered(scheme.space.order)
    for step in range(10):
        state = scheme.advance(0.05 * step, state, 0.05)
    assert state.density is None
    assert abs(state.tracers - problem.exact(scheme.space.nodes, 0.5)).max() < 2e-3
    with pytest.raises(FrozenInstanceError):
        method.step = 1


@pytest.mark.parametrize("method", [Global(epsilon=1), RbfFd(), SemiLagrangian()], ids=type)
def test_each_space_interpolates(method):
    problem = Problem(FLOWS["solid-body"](40), [Tracer(BELL)], times=[0]).on(
        Domain(st.nodes.fibonacci(900))
    )
    space = method.discretize(problem).space
    direction = np.array([0.6, 0, 0.8])
    values = np.exp(space.nodes @ direction)[:, None]
    points = st.nodes.random(50)
    found = space.interpolate(values, points)[:, 0]
    np.testing.assert_allclose(found, np.exp(points @ direction), atol=1e-4)


def test_the_density_is_a_named_part_of_the_state():
    flow = FLOWS["divergent"]()
    problem = Problem(flow, [Tracer(BELL)], times=[0, 0.5]).on(Domain(st.nodes.fibonacci(1000)))
    _, end = RbfFd().discretize(problem).states()
    assert end.tracers.shape == (1000, 1)
    assert np.ptp(end.density) > 0.5
    assert problem.domain.areas @ end.density == pytest.approx(4 * np.pi, rel=1e-3)


def test_a_new_flow_is_one_class_and_one_line_in_the_table(monkeypatch):
    monkeypatch.setitem(FLOWS, "carousel", Carousel)
    table = {
        "nodes": {"kind": "fibonacci", "count": 100},
        "flow": {"kind": "carousel", "Turning-Rate": 2},
        "initial": lambda points: points[:, 0],
        "time": {"end": np.pi / 2},
    }
    result = st.run(table)
    np.testing.assert_allclose(result.tracer[1], -result.tracer[0], atol=1e-6)
    assert tomllib.loads(result.attrs["config"])["flow"] == {"kind": "carousel", "turning_rate": 2}
    by_default = st.run(table | {"flow": {"kind": "carousel"}, "time": {"end": np.pi}})
    np.testing.assert_allclose(by_default.tracer[1], result.tracer[1], atol=1e-6)
    with pytest.raises(st.InputError, match=r"flow\.turning_rate"):
        st.run(table | {"flow": {"kind": "carousel", "turning_rate": "fast"}})
    with pytest.warns(UserWarning, match="turning_rate has no effect"):
        st.run(table | {"flow": {"turning_rate": 2}})
