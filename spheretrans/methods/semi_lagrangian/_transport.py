"""What the semi-Lagrangian method needs of an interpolation."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, TypeAlias

from spheretrans._util.types import Array, Progress
from spheretrans.methods._step import round_down
from spheretrans.model import Problem
from spheretrans.operators import Space

if TYPE_CHECKING:
    from spheretrans.methods.semi_lagrangian._method import SemiLagrangian


class Sample(NamedTuple):
    """Some k fields, interpolated to m points.

    Attributes
    ----------
    values
        Shape (m, k). The caller may change them.
    roughness
        Shape (sources, k): the value at each node, less what its neighbours interpolate there. Only
        the limiter reads it, so without one it may be None.
    nearest
        Shape (m,): the source nearest to each point, if that is known at no cost.
    """

    values: Array
    roughness: Array | None
    nearest: Array | None = None


Sampler: TypeAlias = Callable[[Array], Sample]
"""Takes fields of shape (nodes, k) to some fixed points."""


class Transport(ABC):
    """One way to carry fields from the nodes to their departure points.

    Attributes
    ----------
    space
        The interpolants. All fields have the nodes in its order.
    details, settings
        As for a `Scheme`.
    """

    options: ClassVar[dict[str, Any]]
    """Those parameters of the method that belong to this interpolation, with their defaults."""
    reach: ClassVar[float]
    """The radians that the fastest parcel goes in a default step."""
    dense: ClassVar[bool] = False
    """Whether it holds matrices of n by n."""

    space: Space

    def __init__(self, method: "SemiLagrangian", problem: Problem, progress: Progress) -> None:
        self.method = method
        self.problem = problem
        self.details: dict[str, Any] = {"hyperviscosity": 0.0}
        self.settings: dict[str, Any] = {}

    @classmethod
    def complete(cls, method: "SemiLagrangian") -> "SemiLagrangian":
        """Check a method that has all its `options`, and fill in what follows from them."""
        return method

    @classmethod
    @abstractmethod
    def peak_bytes(cls, method: "SemiLagrangian", nodes: int, tracers: int) -> int:
        """About the most memory that a run takes."""

    @property
    def sources(self) -> int:
        """How many of the space's nodes, from the first, the interpolants pass through."""
        return len(self.space.nodes)

    def choose_step(self) -> float:
        """The longest step to take, in the user's unit."""
        problem = self.problem
        usual = min(self.reach / max(problem.top_speed, 1e-100), problem.end)
        longest = min(usual / problem.unit.pace, self.method.longest_step)
        return self.method.step or round_down(longest, 2)

    @abstractmethod
    def to_points(self, points: Array) -> Sampler:
        """Plain interpolation."""

    def to_departures(self, departures: Array, begin: float, end: float) -> Sampler:
        """Interpolation in the step between these times. It may do more, to keep steps stable."""
        return self.to_points(departures)
