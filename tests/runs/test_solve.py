"""The driver, its observers, and its advice."""

import numpy as np
import pytest

from spheretrans import config, runs
from spheretrans.config import build
from spheretrans.io.results import Store
from spheretrans.methods import Cause, Finding


class Exposure(runs.Observer):
    """The integral of the mass over the time, by the value at the end of each step."""

    def __init__(self, scheme):
        self.areas = scheme.problem.domain.areas[scheme.space.order]
        self.total = np.array(0.0)

    def see_step(self, snapshot):
        self.total = self.total + 0.1 * self.areas @ snapshot.state.tracers[:, 0]

    def closing(self):
        return {"exposure": self.total}

    def memory(self):
        return {"total": self.total}

    def recall(self, memory):
        self.total = memory["total"]


def test_an_observer_sees_each_step_once_though_the_run_is_killed(tmp_path):
    settings = config.load(
        {
            "nodes": {"kind": "fibonacci", "count": 200},
            "method": {"kind": "semi-lagrangian"},
            "initial": {"kind": "constant", "value": 1},
            "decay": {"lifetime": 2},
            "time": {"end": 1, "steps": 10, "save": [0.55]},
            "output": {"checkpoint_seconds": 0},
        }
    )
    tasks = []

    def records():
        run = runs.solve(
            build.discrete_problem(settings), settings, lambda task, *_: tasks.append(task)
        )
        run.observers.append(Exposure(run.scheme))
        return run, run.records(Store(tmp_path / "run.nc"))

    _, killed = records()
    next(killed), next(killed)
    run, resumed = records()
    assert [record["time"] for record in resumed] == [0, 0.55, 1]
    assert any(task.startswith("Resuming") for task in tasks)
    expected = 4 * np.pi * 0.1 * np.exp(-np.arange(1, 11) / 20).sum()
    assert run.closing()["exposure"] == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("cause", Cause)
def test_each_cause_has_its_advice(cause):
    assert runs.worded(Finding(cause, "A {fact}.")).endswith(".")
