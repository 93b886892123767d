"""Setting up a run, whether it stands alone or is a point of a sweep."""

import warnings

from spheretrans._util.types import Progress, silent
from spheretrans.config import Config, build
from spheretrans.io.results import Store
from spheretrans.methods import Scheme, make_scheme
from spheretrans.model import Bell, DiscreteProblem, WindError
from spheretrans.runs._advice import with_advice
from spheretrans.runs._drive import Run
from spheretrans.runs._observers import Readings, Recorder, Rounding, Shapes
from spheretrans.runs.adaptive import Passes


def solve(
    problem: DiscreteProblem,
    config: Config,
    progress: Progress = silent,
    store: Store | None = None,
) -> Run:
    """Set up the run of a problem by the method of a config.

    Its nodes are those of the problem; or, if that has a tolerance, those of the best of several
    passes, which are kept in the `store` as they finish. If the wind is found to fail on the way,
    the run ends at the last saved time before that.
    """
    failure = ""
    while True:
        try:
            with with_advice():
                return _set_up(problem, config, progress, store, failure)
        except WindError as error:
            earlier = problem.times[problem.times < abs(error.time)]
            if not 0 < len(earlier) < len(problem.times):
                raise
            failure = str(error)
            problem = problem.moved(problem.domain, earlier)


def _set_up(
    problem: DiscreteProblem, config: Config, progress: Progress, store: Store | None, failure: str
) -> Run:
    states = verdict = None
    if problem.tolerance:
        scheme, states, readings, verdict = Passes(problem, config, progress, store).best()
    else:
        scheme = make_scheme(build.method(config), problem, progress)
        _ = scheme.step, problem.top_speed  # which look ahead at the wind
        readings = Readings(scheme)
    _tell_of_widened_points(scheme, config)
    recorder = Recorder(scheme, config, verdict)
    observers = [recorder, readings, Shapes(scheme, config), Rounding(scheme)]
    return Run(scheme, config, observers, failure, states)


def _tell_of_widened_points(scheme: Scheme, config: Config) -> None:
    bells = [each.field for each in scheme.problem.sources if each.is_point and not each.puff_age]
    radii = [bell.radius for bell in bells if isinstance(bell, Bell)]
    if not radii:
        return
    metres = scheme.details["source_radius"] = max(radii) * config.flow.planet_radius
    fix = "" if config.nodes.is_adaptive else ' For a true point, use nodes.kind = "adaptive".'
    warnings.warn(
        f"A point source is as small as these nodes resolve: a Gaussian bell of radius "
        f"{round(metres / 1e3, 1):g} km ({max(radii):.2g} radians).{fix}",
        stacklevel=2,
    )
