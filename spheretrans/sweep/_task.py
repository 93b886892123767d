"""What is computed at one point, wherever that happens."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from spheretrans._util.errors import ComputationError, InputError
from spheretrans._util.types import Array, Progress
from spheretrans.config import Config, build
from spheretrans.methods import Scheme, discretize
from spheretrans.model import Problem

Task: TypeAlias = Callable[[Scheme, Config], dict[str, Array]]
"""Makes the variables of one point, such as those of its run or of its spectrum."""
Outcome: TypeAlias = dict[str, Array]
"""Those variables, with the point's `status` and `warnings`."""


def compute(task: Task, problem: Problem, config: Config, progress: Progress) -> Outcome:
    """The outcome of a point that succeeds."""
    scheme = discretize(build.method(config), problem, progress)
    variables = task(scheme, config)
    scalars = scheme.facts | {"status": "ok", "warnings": np.array(scheme.warnings, str)}
    return variables | {name: np.asarray(value) for name, value in scalars.items()}


def failure(error: Exception) -> Outcome:
    """The outcome of a point that this error stopped."""
    if isinstance(error, InputError | ComputationError):
        return {"status": np.array(str(error))}
    return {"status": np.array(f"{type(error).__name__}: {error}")}
