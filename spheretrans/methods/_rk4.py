"""The RK4 step of a run: the user's, if it is stable, or else one of our own."""

import math

import numpy as np

from spheretrans._util.types import Array
from spheretrans.integrators import Rate, Stepper, accurate_step, outer_eigenvalues, stable_step
from spheretrans.methods._findings import Cause, Refusal
from spheretrans.methods._march import MOST_STEPS, in_parts, step_count
from spheretrans.methods._scheme import Method
from spheretrans.model import DiscreteProblem, ModelFlow, State

_MARGIN = 0.85  # the stability region's nearest edge is 0.88 times as far as its farthest


def choose_rk4_step(
    rate: Rate, problem: DiscreteProblem, order: Array, method: Method, finest: float
) -> float:
    """The longest step to take, in the user's unit.

    Parameters
    ----------
    rate
        The operator, on nodes in this `order`.
    method
        If it has a step, that is refused where it is unstable.
    finest
        A default step is shortened for accuracy, but to no less than this share of the longest
        stable one: a field that asks for less is rough, and its error in space is the larger.
    """
    moments = {0.0, problem.fastest_time}
    longest = min(stable_step(outer_eigenvalues(rate, time, len(order))) for time in moments)
    if method.step is not None:
        _require_stable(problem, method.step * problem.unit.pace, longest)
        return method.step
    # A flow that varies may be a little faster between the moments that were examined.
    margin = _MARGIN if problem.flow.steady else _MARGIN**2
    emitted = [source(problem.domain.nodes) for source in problem.sources]
    shapes = np.column_stack([problem.start.tracers, *emitted])
    accurate = accurate_step(rate, shapes[order], problem.fastest_time + problem.times)
    step = min(margin * longest, max(accurate, finest * longest), problem.end)
    if problem.end / step > MOST_STEPS:
        raise Refusal(
            Cause.TOO_MANY_STEPS,
            f"RK4 would need {problem.end / step:.1e} steps, over the limit of {MOST_STEPS:,}.",
        )
    return round_down(min(step / problem.unit.pace, method.longest_step), 2)


def rk4_advance(stepper: Stepper, flow: ModelFlow, time: float, state: State, step: float) -> State:
    """One step of transport. It is taken in parts if the wind changes suddenly within it."""

    def advance(time: float, state: State, step: float) -> State:
        return state.with_columns(stepper(time, state.columns(), step))

    return in_parts(advance, flow.timetable.cut([time, time + step]), state, step)


def round_down(value: float, digits: int) -> float:
    """A positive number, cut to so many significant digits."""
    exponent = math.floor(math.log10(value)) - digits + 1
    leading_digits = math.floor(value / 10.0**exponent)
    return float(f"{leading_digits}e{exponent}")


def _require_stable(problem: DiscreteProblem, asked: float, longest: float) -> None:
    taken = problem.end / step_count(problem.end, asked)
    if taken <= longest:
        return
    unit = problem.unit
    offered = round_down(longest / unit.pace, 3) * unit.pace
    raise Refusal(
        Cause.UNSTABLE_STEP,
        f"RK4 is unstable with a step of {unit.show_length(taken, 4)}. The longest stable step is "
        f"{unit.show_length(offered)} ({math.ceil(problem.end / offered):,} steps).",
    )
