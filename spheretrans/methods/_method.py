"""What a method is."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Self

from spheretrans._util.types import Progress, silent
from spheretrans.methods._scheme import Scheme
from spheretrans.model import Problem


@dataclass(frozen=True, kw_only=True)
class Method(ABC):
    """The parameters of one way to solve a problem. They are named as the keys of a config are.

    Attributes
    ----------
    step
        The longest time step, in the user's unit. By default the scheme chooses one.
    longest_step
        What that choice may not exceed, in the same unit. It is no key: `discretize` sets it.
    """

    step: float | None = None
    longest_step: float = math.inf

    integrators: ClassVar[tuple[str, ...]] = ()
    """The names of the time integrators among which a user may choose."""

    @abstractmethod
    def discretize(self, problem: Problem, progress: Progress = silent) -> Scheme:
        """Build the operators for this problem."""

    @abstractmethod
    def peak_bytes(self, nodes: int, tracers: int) -> int:
        """About the most memory that a run takes."""

    @property
    def dense(self) -> bool:
        """Whether it holds matrices of n by n."""
        return False

    def takes_steps(self, problem: Problem) -> bool:
        """Whether it solves this problem in steps, and not exactly in time."""
        return True

    def with_defaults(self) -> Self:
        """The same method, with each default filled in that follows from its other parameters."""
        return self
