"""The parameters of the semi-Lagrangian method, and what it needs of an interpolation."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, TypeAlias

from spheretrans._util.types import Array, Progress
from spheretrans.kernels import Kernel
from spheretrans.methods.semi_lagrangian._limiter import Limiter, Sample
from spheretrans.model import DiscreteProblem, Domain
from spheretrans.operators import Fit, Space


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """Those of the semi-Lagrangian method. One that is None takes its interpolation's default.

    Attributes
    ----------
    interpolation
        One of `INTERPOLATIONS`. By default it is "patches", unless a parameter or a kernel is given
        that only stencils take.
    kernel, degree, epsilon
        A spline such as "phs5", with the degree of its polynomials; or for stencils "ga", with its
        shape parameter. For "global" they are as in the global method.
    algorithm
        For "global": as in the global method.
    patch_size, stencil_size
        The number of nodes in each. Patches take fewer where the nodes are few or irregular.
    hyperviscosity
        For stencils and "global": its strength, or "auto".
    compensation
        For stencils: whether to cancel the leading error of each step.
    limiter
        "auto" clips the field where it is rough, and everywhere to the bounds of the start,
        widened by 1% of their range. True does the same with strict bounds.
    mass_fixer
        Whether to keep the mass.
    """

    interpolation: str | None = None
    kernel: str | Kernel | None = None
    degree: int | None = None
    epsilon: float | None = None
    algorithm: str | None = None
    patch_size: int | None = None
    stencil_size: int | None = None
    hyperviscosity: float | str | None = None
    compensation: bool | None = None
    limiter: bool | str | None = None
    mass_fixer: bool = False


Sampler: TypeAlias = Callable[[Array], Sample]
"""Takes fields of shape (nodes, k) to some fixed points."""


class Samplers(NamedTuple):
    """How the steps of one run carry fields from the nodes to their departure points.

    Attributes
    ----------
    of_step
        From the departure points of a step, its beginning and its end, to its `Sampler`.
    hyperviscosity
        The strength of the damping that it adds to the interpolation.
    """

    of_step: Callable[[Array, float, float], Sampler]
    hyperviscosity: float = 0.0


class Interpolation(ABC):
    """One way to find fields between the nodes.

    Parameters
    ----------
    turn
        Takes points into the coordinates that suit a global basis, as `ModelFlow.upright` does.

    Attributes
    ----------
    space
        The interpolants. All fields have the nodes in its order.
    settings
        As for a `Scheme`.
    """

    options: ClassVar[dict[str, Any]]
    """Those parameters of the method that belong to this interpolation, with their defaults."""

    reach: ClassVar[float] = 0.6
    """The radians that the fastest parcel goes in a default step.

    On patches in a real wind, the error is a fifth less than at 0.3, and falls little beyond.
    """

    dense: ClassVar[bool] = False
    """Whether it holds matrices of n by n."""

    space: Space

    def __init__(
        self,
        parameters: Parameters,
        domain: Domain,
        turn: Callable[[Array], Array],
        progress: Progress,
    ) -> None:
        self.parameters = parameters
        self.settings: dict[str, Any] = {}

    @classmethod
    def derived(cls, parameters: Parameters) -> dict[str, Any]:
        """Check parameters that have all the `options`, and give the defaults that follow."""
        return {}

    @classmethod
    @abstractmethod
    def peak_bytes(cls, parameters: Parameters, nodes: int, tracers: int) -> int:
        """About the most memory that a run takes."""

    def limiter(self) -> Limiter:
        """That for the nodes through which the interpolants pass."""
        return Limiter(self.space.nodes)

    @abstractmethod
    def roughness(self, fields: Array, fit: Fit) -> Array | None:
        """`Sample.roughness` of some fields, whose fit this is."""

    @abstractmethod
    def samplers(self, problem: DiscreteProblem, steps: int) -> Samplers:
        """For a run of so many steps. It may do more than interpolate, to keep them stable."""
