"""Any method, flow, nodes and subset of the processes, against an independent solver."""

import warnings
from functools import cache

import numpy as np
import pytest

import spheretrans as st
from tests.processes.cases import Case
from tests.processes.common import nodes_of, step_of

SEEDS = range(64)  # every subset of the processes, twice


def solved(config):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = st.run(config)
    return result, any(each.category is st.AccuracyWarning for each in caught)


def differences(result, other):
    """For each tracer, relative and in the l2 norm. `other` has the shape (nodes, tracers)."""
    areas = result.area.values
    return np.sqrt(areas @ (result.tracer.values[-1].T - other) ** 2 / (areas @ other**2))


@cache
def outcome(seed):
    """The default run, whether it warned, its errors, and which the solver can vouch for."""
    case = Case.drawn(seed)
    result, warned = solved(case.config())
    exact, doubts = case.solution(nodes_of(result))
    errors = differences(result, exact)
    return result, warned, errors, doubts < errors / 4


@pytest.mark.full
@pytest.mark.parametrize("seed", SEEDS)
def test_no_large_error_is_silent_and_the_steps_add_little(seed):
    result, warned, errors, _ = outcome(seed)
    assert warned or errors.max() <= 0.5
    if errors.max() < 0.01 or step_of(result) is None:
        return  # the whole error is small, or there are no steps
    case = Case.drawn(seed)
    if case.method in ("patches", "stencils"):
        # Each of their steps adds an error of interpolation, which more nodes remove.
        count = 40_000 if errors.max() > 0.05 else 12_000
        time = {"end": case.end, "step": step_of(result)}
        nodes = {"kind": "fibonacci", "count": count}
        fine, _ = solved(
            case.config() | {"nodes": nodes, "time": time, "method": {"kind": "semi-lagrangian"}}
        )
        assert differences(fine, case.solution(nodes_of(fine))[0]).max() < 0.01
    else:
        finer, _ = solved(case.config() | {"time": {"end": case.end, "step": step_of(result) / 2}})
        assert differences(result, finer.tracer.values[-1].T).max() < 0.01 * 3 / 4


@pytest.mark.full
@pytest.mark.parametrize(
    ("diffuses", "reference", "factor"),
    [(True, False, 4), (True, True, 1.5), (False, False, 1.5)],
    ids=["rough", "sharp", "trajectories"],
)
def test_nine_estimates_in_ten_are_within_their_factor(diffuses, reference, factor):
    ratios = {}
    for seed in SEEDS:
        case = Case.drawn(seed)
        if ("diffusion" in case.processes) != diffuses:
            continue
        result, _, errors, is_sure = outcome(seed)
        if reference:
            result, _ = solved(case.config() | {"output": {"reference": True}})
        judged = is_sure & (errors > 1e-4) & (errors < 0.5)
        if judged.any():
            found = result.error_estimate.values[-1][judged] / errors[judged]
            ratios[seed] = np.maximum(found, 1 / found).max()
    misses = {seed: ratio for seed, ratio in ratios.items() if not ratio < factor}
    assert len(ratios) >= 20
    assert len(misses) <= len(ratios) / 10, misses
