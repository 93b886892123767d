"""Settling and vertical diffusion within a step, and the deposit that they leave."""

import numpy as np

from spheretrans._util.types import Array
from spheretrans.methods._course import Stages, within_sign
from spheretrans.model import DiscreteProblem, Domain

_MISSED = 3.0  # times the deposit that is found within a step


def in_columns(
    problem: DiscreteProblem, tracers: Array, step: float, new: Array | None
) -> tuple[Array, Array]:
    """The tracers after half a step; and the change of any `new` plume among them.

    That came out during the whole step, and takes as long as it has been out instead.
    """
    by_level = problem.domain.by_level
    tracers = tracers.copy()
    of_new = np.zeros(tracers.shape)
    for tracer, column in problem.processes.columns.items():
        values = by_level(tracers)[..., tracer]
        if new is None:
            values[:] = column.after(values, step / 2)
            continue
        young = by_level(new)[..., tracer]
        young = np.where(values >= 0, np.minimum(young, values), young)  # as it was limited
        aged = column.after_release(young, step, problem.processes.decay.rates[tracer])
        by_level(of_new)[..., tracer] = aged - young
        values[:] = column.after(values - young, step / 2) + aged
    return tracers, of_new


def deposit_of_columns(domain: Domain, stages: Stages, found: Array, settling: Array) -> Array:
    """What a step deposits, on every level as the mean of its column.

    The deposit that was `found` within the step tells where a tracer settles, and the budget how
    much. A step that is far too long hides it, and the loss of the columns must then serve.
    """
    removed = stages.last.budget.removed - stages.first.budget.removed
    deposit = domain.column_means(found)
    is_missed = settling & (abs(removed) > _MISSED * abs(domain.integral(found)))
    if is_missed.any():
        loss = -domain.column_means(stages.early + stages.late + stages.fresh)
        deposit = np.where(is_missed, loss, deposit)
    deposit = within_sign(domain.on_all_levels(deposit), stages.first)
    total = domain.integral(deposit)
    is_scaled = settling & (removed * total > 0)
    return deposit * np.divide(removed, total, out=np.ones(len(total)), where=is_scaled)
