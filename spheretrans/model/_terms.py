"""The terms in which a problem is stated: its unit of time, its tracers, and what it asks for."""

from dataclasses import dataclass

from spheretrans._util.types import Array
from spheretrans._util.units import DAY
from spheretrans.model.fields import Field
from spheretrans.vertical import Layer


@dataclass(frozen=True)
class TimeUnit:
    """How the times that a user writes and reads relate to those of a problem.

    Attributes
    ----------
    physical
        Whether the user's times are seconds. If not, they are plain numbers.
    pace
        How many of the flow's units pass in one of the user's. It is positive, and differs from 1
        where a test flow, which has no units, runs in days.
    backward
        Whether the user's times run down from 0. Those of the problem still ascend, in a flow that
        is reversed.
    """

    physical: bool = False
    pace: float = 1.0
    backward: bool = False

    def show(self, time: float, digits: int = 6) -> str:
        """A moment of the problem's, as the user would write it."""
        sign = "-" if self.backward and time else ""
        return sign + self.show_length(time, digits)

    def show_length(self, length: float, digits: int = 6) -> str:
        """The same for a length of time, such as a step, which has no direction."""
        if not self.physical:
            return f"{length:.{digits}g}"
        seconds = length / self.pace
        if seconds >= DAY:
            return f"{seconds / DAY:.{digits}g} days"
        return f"{seconds:.{digits + 2}g} s"


@dataclass(frozen=True)
class Units:
    """Those of a tracer, in CF's spelling.

    Attributes
    ----------
    of_mass
        That of an amount, if the tracer is one per area, or on levels one per mass of air. If not,
        its mass is its integral over the unit sphere, and on levels that of its columns' means.
    mass_scale
        Its mass in that unit, over that integral.
    of_column, column_scale
        On levels: the unit of what lies over an area, and that over the mean of the column.
    """

    of_field: str = "1"
    of_mass: str | None = None
    mass_scale: float = 1.0
    of_column: str | None = None
    column_scale: float = 1.0


@dataclass(frozen=True)
class Tracer:
    """One substance that the flow carries, as a mixing ratio or as a concentration.

    Attributes
    ----------
    start
        Its field at t = 0, which is confined to the `layer` if it has one.
    projected
        Whether it starts from the L2 projection of that field on the harmonics that the nodes can
        hold, and not from its values at the nodes.
    diffusivity, decay_rate
        kappa and 1 / lifetime, in the flow's own unit of time.
    vertical_diffusivity, settling_speed
        In metres and that unit.
    is_concentration
        Whether it gains as the density does where the flow converges, and so keeps its mass.
    """

    start: Field
    name: str = "tracer"
    projected: bool = False
    diffusivity: float = 0.0
    decay_rate: float = 0.0
    is_concentration: bool = False
    units: Units = Units()
    layer: Layer | None = None
    vertical_diffusivity: float = 0.0
    settling_speed: float = 0.0


@dataclass(frozen=True)
class Exposure:
    """Asks for the integral over time of each tracer at each place: a deposit, or a footprint.

    Attributes
    ----------
    factors
        Shape (tracers,): by which the integrals are multiplied.
    is_deposit
        If so, a mixing ratio is first multiplied by the density of the fluid. What settles counts
        too, and each level holds the mean of its column.
    """

    factors: Array
    is_deposit: bool


@dataclass(frozen=True)
class Stations:
    """Asks for the tracers at some (m, 3) points, on all levels, at times that ascend from 0."""

    points: Array
    times: Array
