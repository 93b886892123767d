"""Any method, flow, nodes and subset of the processes, against an independent solver."""

import warnings

import numpy as np
import pytest

import spheretrans as st
from tests.processes.cases import Case
from tests.processes.common import nodes_of, step_of

SEEDS = range(64)  # every subset of the processes, twice
FINE = {"kind": "fibonacci", "count": 40_000}


def solved(config):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = st.run(config)
    return result, any(each.category is st.AccuracyWarning for each in caught)


def differences(result, other):
    """For each tracer, relative and in the l2 norm. `other` has the shape (nodes, tracers)."""
    areas = result.area.values
    return np.sqrt(areas @ (result.tracer.values[-1].T - other) ** 2 / (areas @ other**2))


def error_of_steps(case, step):
    """From a run with half that step. Splitting is of second order, and RK4 of higher."""
    config = case.config()
    if case.method in ("patches", "stencils"):
        # Each of their steps adds an error of interpolation, which more nodes remove.
        config |= {"nodes": FINE, "method": {"kind": "semi-lagrangian"}}
    whole, _ = solved(config | {"time": {"end": case.end, "step": step}})
    halved, _ = solved(config | {"time": {"end": case.end, "step": step / 2}})
    return 4 / 3 * differences(whole, halved.tracer.values[-1].T).max()


def factor_of_estimate(result, errors, judged):
    """By which it misses the errors that are judged, at worst."""
    ratios = result.error_estimate.values[-1][judged] / errors[judged]
    return np.maximum(ratios, 1 / ratios).max()


@pytest.mark.full
def test_steps_estimates_and_warnings_are_as_the_manual_says():
    factors = {"trajectories": {}, "rough": {}, "sharp": {}}
    for seed in SEEDS:
        case = Case.drawn(seed)
        result, warned = solved(case.config())
        exact, uncertainties = case.solution()
        errors = differences(result, exact(nodes_of(result)))
        assert warned or errors.max() <= 0.5, case
        if errors.max() > 0.01 and step_of(result):  # or else the whole error is under that
            assert error_of_steps(case, step_of(result)) < 0.01, case

        judged = (errors > 1e-4) & (errors < 0.5) & (errors > 4 * uncertainties)
        if judged.any() and "diffusion" in case.processes:
            sharp, _ = solved(case.config() | {"output": {"reference": True}})
            factors["rough"][seed] = factor_of_estimate(result, errors, judged)
            factors["sharp"][seed] = factor_of_estimate(sharp, errors, judged)
        elif judged.any():
            factors["trajectories"][seed] = factor_of_estimate(result, errors, judged)

    for kind, allowed in {"trajectories": 1.5, "rough": 4, "sharp": 1.5}.items():
        misses = {seed: factor for seed, factor in factors[kind].items() if not factor < allowed}
        print(f"{kind}: {len(misses)} of {len(factors[kind])} miss a factor of {allowed}: {misses}")
        assert len(factors[kind]) >= 20
        assert len(misses) <= len(factors[kind]) / 10
