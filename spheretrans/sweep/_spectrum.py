"""The spectrum of a config's operator, at each point if the config is a sweep."""

from functools import partial

import numpy as np
import xarray as xr

from spheretrans._util.types import Array
from spheretrans.config import Config
from spheretrans.integrators import stable_step
from spheretrans.io import results
from spheretrans.methods import Scheme
from spheretrans.sweep._engine import Engine, Resources
from spheretrans.sweep._gather import Gatherer
from spheretrans.sweep._plan import Plan

_OF_MODES = {"shapes": ("rank", "node"), "growth": ("rank",), "frequency": ("rank",)}
_UNITS_WITH_SECONDS = {
    "stable_step": "s",
    **dict.fromkeys(["eigenvalue_real", "eigenvalue_imag", "growth", "frequency"], "s-1"),
}


def spectrum(config: Config, resources: Resources, modes: int = 0) -> xr.Dataset:
    """The eigenvalues of the operator of a config, at each point if it is a sweep.

    For a single run it also holds the eigenvectors that grow fastest, up to `modes` of them.
    """
    plan = Plan(config)
    gatherer = Gatherer(plan)
    engine = Engine(plan, partial(_decompose, modes), resources, gatherer.see_problem)
    for point, outcome in engine.outcomes():
        gatherer.add(point.places, outcome)
    head, series = gatherer.finish()
    unused = ["species", "threshold"] if modes else ["species", "threshold", "node"]
    head = head.drop_dims(unused, errors="ignore")
    for name, values in series.items():
        dimensions = (*plan.sizes, *_OF_MODES.get(name, ("mode",)))
        head[name] = dimensions[: values.ndim], values, results.attributes(name)
        if name in _UNITS_WITH_SECONDS and config.scales().in_seconds:
            head[name].attrs["units"] = _UNITS_WITH_SECONDS[name]
    return head


def _decompose(modes: int, scheme: Scheme, config: Config) -> dict[str, Array]:
    values = scheme.problem.unit.pace * scheme.eigenvalues()
    values = values[np.lexsort((values.real, values.imag))]
    variables = {
        "eigenvalue_real": values.real,
        "eigenvalue_imag": values.imag,
        "stable_step": np.array(stable_step(values)),
    }
    if modes:
        variables |= _dominant(scheme, modes)
    return variables


def _dominant(scheme: Scheme, count: int) -> dict[str, Array]:
    """One of each conjugate pair, at the phase where its peak is 1."""
    values, vectors = scheme.modes()
    values = scheme.problem.unit.pace * values
    order = [index for index in np.argsort(-values.real) if values[index].imag >= 0][:count]
    shapes = [(each / each[np.argmax(np.abs(each))]).real for each in vectors.T[order]]
    return {
        "shapes": np.array(shapes),
        "growth": values.real[order],
        "frequency": values.imag[order],
    }
