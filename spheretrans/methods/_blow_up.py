"""Stopping a solution that has grown beyond all reason."""

import numpy as np

from spheretrans._util.errors import ComputationError
from spheretrans.model import Problem, ReactionError, State, WindError

# Exact transport keeps the bounds of a field. This leaves room to study an instability.
_GROWTH = 1e6


class BlowUp(ComputationError):
    """The run stopped early. `result`, where it is set, is the dataset of what had been saved."""

    result: object = None


def stop_if_blown_up(problem: Problem, state: State, time: float, advice: str) -> None:
    """Raise `BlowUp`, with this advice, if a tracer is far beyond its first size, or is NaN."""
    sizes = np.maximum(state.tracers.max(axis=0), -state.tracers.min(axis=0))
    if not (sizes <= _GROWTH * (problem.sizes + state.growth)).all():
        raise BlowUp(
            f"The solution blew up: by t = {problem.unit.show(time)} it was over {_GROWTH:,.0f} "
            f"times its first size, as noise has grown. {advice}"
        )


def failed_reaction(problem: Problem, error: ReactionError) -> BlowUp:
    """The same error, as one that stops a run and keeps its saved times."""
    return BlowUp(f"At t = {problem.unit.show(error.time)} the reaction {error}")


def failed_wind(error: WindError) -> BlowUp:
    """Likewise for a user's wind."""
    return BlowUp(str(error))
