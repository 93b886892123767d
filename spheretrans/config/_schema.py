"""A whole config: its sections, and the rules that join them."""

import hashlib
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
import tomli_w
from pydantic import (
    BeforeValidator,
    Field,
    PrivateAttr,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from spheretrans._util import files
from spheretrans._util.checks import fold
from spheretrans._util.errors import InputError
from spheretrans._util.types import Array
from spheretrans._version import __version__
from spheretrans.config._cases import FlowSection, InitialSection, tracers
from spheretrans.config._levels import LevelsSection
from spheretrans.config._measures import (
    Measure,
    Strength,
    measure,
    of_receptor,
    warn_of_values_per_area,
)
from spheretrans.config._method import MethodSection
from spheretrans.config._nodes import NodesSection
from spheretrans.config._output import OutputSection
from spheretrans.config._processes import (
    DecaySection,
    DiffusionSection,
    ReactionSection,
    Scales,
    SettlingSection,
)
from spheretrans.config._releases import ReceptorSection, SourceSection
from spheretrans.config._section import Section, in_radians, listed
from spheretrans.config._sweep import Sweep
from spheretrans.config._time import TimeSection
from spheretrans.methods import METHODS
from spheretrans.model import FLOWS
from spheretrans.nodes import LINEAR_LIMIT
from spheretrans.operators.patches import layered_bytes

MOST_DENSE = 100_000
MOST_TRACERS = 1000
# From this tolerance up, adaptive nodes are quicker with small patches, which bear a steeper slope.
_LOOSE = 0.003
_SMALL_PATCH = 40
# For each node: the sparse Laplacian; the terms of a series in it, for each tracer; and the
# matrices and stages of a reaction's solver, for each entry.
_LAPLACIAN_BYTES = 400
_SERIES_BYTES = 64
_JACOBIAN_BYTES = 32
_WITH_COARSER_RUN = 1.6  # times the memory, while that run estimates the error
# The section of each process, and why it cannot run backward.
_NOT_BACKWARD = {
    "diffusion": "undoing it would amplify every ripple without bound",
    "settling": "what has reached the ground cannot be brought back",
    "decay": "undoing it would make the tracer grow, while a footprint of the past would shrink",
    "source": "a backward run follows air to where it came from, and emits nothing",
    "reaction": "undoing it is unstable wherever it comes to a balance",
}


class Config(Section):
    nodes: NodesSection = Field(default_factory=NodesSection)
    levels: LevelsSection | None = None
    method: MethodSection = Field(default_factory=dict, validate_default=True)
    flow: FlowSection = Field(default_factory=FlowSection)
    initial: Annotated[list[InitialSection], BeforeValidator(tracers)] = Field(
        default_factory=lambda: [InitialSection()], min_length=1, max_length=MOST_TRACERS
    )
    diffusion: DiffusionSection | None = None
    settling: SettlingSection | None = None
    decay: DecaySection | None = None
    source: Annotated[list[SourceSection], BeforeValidator(listed)] | None = None
    reaction: ReactionSection | None = None
    receptor: ReceptorSection | None = None
    time: TimeSection = Field(default_factory=TimeSection)
    output: OutputSection = Field(default_factory=OutputSection)
    _sweep: "Sweep[Config] | None" = PrivateAttr(default=None)

    @classmethod
    def known_keys(cls) -> list[str]:
        return [*super().known_keys(), "sweep"]  # which `load` reads by itself

    @property
    def sweep(self) -> "Sweep[Config] | None":
        """The points, if this is a sweep. The sections are then those of the first point."""
        return self._sweep

    def with_sweep(self, sweep: "Sweep[Config]") -> Self:
        """This point, standing for the whole of its sweep."""
        whole = self.model_copy()
        whole._sweep = sweep
        return whole

    @field_validator("method", mode="wrap")
    @classmethod
    def _method_of_nodes(
        cls, given: Any, validate: ValidatorFunctionWrapHandler, info: ValidationInfo
    ) -> Any:
        """Adaptive nodes and levels have a method of their own, which need not be named."""
        nodes = info.data.get("nodes")
        is_implied = (nodes and nodes.is_adaptive) or info.data.get("levels")
        if is_implied and isinstance(given, Mapping):
            named = {fold(str(key)) for key, value in given.items() if value is not None}
            if "kind" not in named:
                with suppress(ValidationError):  # the keys of another method are refused later
                    return validate({**given, "kind": "semi-lagrangian"})
        return validate(given)

    @model_validator(mode="after")
    def _settle(self) -> Self:
        self.flow.fill(self.time.physical, bool(self.levels))
        if self.time.has_dates:
            self.time.replace_dates(self.flow.seconds_until())
        self.nodes.radius = in_radians(self.nodes.radius, self.flow.planet_radius, "nodes.radius")
        if self.reaction and "initial" not in self.model_fields_set:
            self.initial = self.reaction.usual_start() or self.initial
        if self.receptor:
            self._settle_receptor(self.receptor)
        for source in self.source or ():
            if source.unit or source.kind == "point":
                self.initial[source.column(self.species())].start_clean()
        for section in self.initial:
            section.fill(self.flow, self.method)
        if len(set(self.species())) < len(self.initial):
            raise ValueError("initial.name: two tracers have the same name. Give each its own.")
        self._check_levels()
        self._settle_processes()
        self._settle_sources()
        self._settle_output()
        if self.nodes.is_adaptive:
            self._settle_adaptive()
        if not self.method.is_global and self.method.kernel != "ga":
            self.method.settle(["epsilon"], {}, "polyharmonic stencils")
        if not self.flow.is_users_own:  # whether a user's wind is steady is known once it is read
            self.choose_integrator(FLOWS[self.flow.kind].steady)
        self.check_count(self.nodes.count or 0)
        return self

    def _check_levels(self) -> None:
        if self.levels and self.method.interpolation != "patches":
            raise ValueError(
                "[levels] needs the semi-Lagrangian method on patches. Remove [method], or keep "
                "only its limiter and mass_fixer; or remove [levels] to run on one level."
            )
        if self.levels and any(section.is_concentration for section in self.initial):
            raise ValueError(
                'initial.form = "concentration" is for one level. With [levels] a tracer is a '
                "mixing ratio, and the result's column is its amount per area. Remove that key."
            )
        if self.levels:
            for section in self.initial:
                warn_of_values_per_area(section)
        in_need = {
            "receptor.layer": self.receptor and self.receptor.layer,
            "the initial field": any(section.needs_levels for section in self.initial),
            "the source": any(section.needs_levels for section in self.source or ()),
            "diffusion.vertical": self.diffusion and self.diffusion.vertical is not None,
            "settling": self.settling,
        }
        for name, needs_levels in in_need.items():
            if needs_levels and not self.levels:
                raise ValueError(
                    f"{name} needs three dimensions. Add a section [levels], with a count such as "
                    "30."
                )

    def _settle_adaptive(self) -> None:
        if self.method.interpolation != "patches":
            raise ValueError(
                'nodes.kind = "adaptive" needs the semi-Lagrangian method on patches. Remove '
                "[method], or keep only its limiter and mass_fixer; or use nodes of a fixed count."
            )
        if self.has_values_at_nodes:
            raise ValueError(
                "an array holds a value for each node, but adaptive nodes are not known before the "
                "run. Give that field as a function, a file or an xarray object."
            )
        if self.method.has_usual_patches and (self.nodes.tolerance or 0) >= _LOOSE:
            self.method = self.method.model_copy(update={"patch_size": _SMALL_PATCH})

    def _settle_receptor(self, receptor: ReceptorSection) -> None:
        for name in ("initial", "source", "reaction"):
            if name in self.model_fields_set:
                raise ValueError(
                    f"receptor and {name} are both given, but a footprint is the linear response "
                    f"to any source. Remove {name}, or run forward without the receptor."
                )
        if not self.time.backward:
            raise ValueError(
                'a receptor looks back in time. Give a negative time.end, such as "-3 days".'
            )
        self.initial = [receptor.initial(self.flow, self.scales())]

    def _settle_processes(self) -> None:
        """Fill their defaults, and read each quantity once, so that a bad one is refused here."""
        given = [name for name in _NOT_BACKWARD if getattr(self, name)]
        if given and self.time.backward and not self.receptor:
            raise ValueError(
                f"{given[0]} has no meaning in a backward run: {_NOT_BACKWARD[given[0]]}. Remove "
                "that section, or run forward. For a footprint, give a [receptor]."
            )
        species = self.species()
        scales = self.scales()
        if self.diffusion:
            self.diffusion.coefficients(species, scales)
            self.diffusion.vertical_coefficients(species, scales)
        if self.settling:
            self.settling.speeds(species, scales)
        if self.decay:
            self.decay.rates(species, scales)
        if self.reaction:
            self.reaction.reaction(scales)
            self.reaction.columns(species)

    def _settle_sources(self) -> None:
        species = self.species()
        scales = self.scales()
        for source in self.source or ():
            source.fill_field(self.flow)
            if source.has_dates:
                source.replace_dates(self.flow.seconds_until())
            column = source.column(species)
            source.strength(scales)
            source.window(scales)
            if source.is_point and not self.diffusivities()[column]:
                raise ValueError(
                    "a point source has no finite field without diffusion. Give the source a "
                    'radius, such as "100 km", or its tracer a diffusion.coefficient.'
                )
            if self.levels:
                continue
            if source.unit and self.initial[column].form == "mixing-ratio":
                raise ValueError(
                    f"the source gives {source.given_strength!r}, which makes its tracer an amount "
                    'per area, but initial.form = "mixing-ratio". Remove that key.'
                )
            if source.unit:
                self.initial[column].form = "concentration"
        self.measures(["1"] * len(species), 1.0 if self.levels else None)
        if self.reaction:
            self._check_forms(self.reaction.columns(species))

    def _check_forms(self, reacting: list[int]) -> None:
        unstated = [self.species()[column] for column in reacting if not self.initial[column].form]
        if unstated and any(self.initial[column].is_concentration for column in reacting):
            warnings.warn(
                f"{unstated[0]} is a mixing ratio, but reacts with a concentration. If it is an "
                'amount per area too, give it form = "concentration" and the same units.',
                stacklevel=2,
            )

    def _settle_output(self) -> None:
        self.output.fill(self.scales())
        if self.output.deposit and self.receptor:
            raise ValueError("output.deposit: a receptor has a footprint in its place. Remove it.")
        if self.settling and not self.receptor:
            self.output.settle(["deposit"], {"deposit": True}, "settling")
        elif self.output.deposit and not self.decay:
            self.output.settle(["deposit"], {}, "no [decay], since nothing is removed")

    def diffusivities(self) -> Array:
        """For each tracer, in the user's unit of time."""
        if self.diffusion is None:
            return np.zeros(len(self.initial))
        return self.diffusion.coefficients(self.species(), self.scales())

    def measures(self, of_starts: Sequence[str], air_mass: float | None) -> list[Measure]:
        """How each tracer is measured, given its initial field's units and `Levels.air_mass`."""
        scales = self.scales()
        if self.receptor:
            return [of_receptor(scales, air_mass)]
        species = self.species()
        fed_by: list[list[Strength]] = [[] for _ in species]
        for source in self.source or ():
            fed_by[source.column(species)].append(Strength(source.given_strength, source.unit))
        parts = zip(self.initial, fed_by, of_starts, strict=True)
        return [
            measure(start, sources, scales.radius, units, air_mass)
            for start, sources, units in parts
        ]

    @property
    def exposure(self) -> str | None:
        """The name of the integral over time that the result holds, if it has one."""
        if self.receptor:
            return "footprint"
        return "deposit" if self.output.deposit else None

    def scales(self) -> Scales:
        """What the quantities of the processes are read by."""
        in_seconds = self.time.physical or self.flow.is_gridded
        return Scales(self.time, in_seconds, self.flow.planet_radius)

    def choose_integrator(self, may_be_exact: bool) -> None:
        """Fill the default of `time.integrator`, given `ModelFlow.may_be_exact`."""
        offered = METHODS[self.method.kind].integrators
        if self.reaction and self.time.integrator == "expm":
            raise InputError('time.integrator: expm cannot solve for a reaction. Use "rk4".')
        is_exact = may_be_exact and not self.reaction
        self.time.choose_integrator([name for name in offered if is_exact or name != "expm"])

    def peak_bytes(self, count: int) -> int:
        """About the most memory that a run on `count` nodes takes."""
        method = self.method.make(integrator=self.time.integrator, step=self.time.asked_step())
        tracers = len(self.initial)
        # This is `Problem.only_rotates`, before there is a problem. Interpolation needs more room.
        only_rotates = self.flow.is_rigid and self.time.length > 0 and not self.has_processes
        total = method.peak_bytes(count, tracers, only_rotates and not self.output.dense_error)
        places = count * self.level_count
        if self.levels:
            total += layered_bytes(places, tracers)
        if self.diffusion or self.settling:
            total += count * _LAPLACIAN_BYTES + places * _SERIES_BYTES * tracers
        if self.reaction:
            total += places * _JACOBIAN_BYTES * (tracers + 3) ** 2
        if (self.diffusion or self.settling) and not method.dense:  # whose peak has passed by then
            return round(_WITH_COARSER_RUN * total)
        return total

    @property
    def level_count(self) -> int:
        """That of [levels], or 1."""
        return self.levels.count if self.levels else 1

    @property
    def has_processes(self) -> bool:
        """Whether it has a section for any."""
        return bool(self.diffusion or self.decay or self.source or self.reaction)

    @property
    def has_values_at_nodes(self) -> bool:
        """Whether an array gives an initial field or a source."""
        return any(section.is_array for section in (*self.initial, *(self.source or ())))

    def check_count(self, count: int) -> None:
        """Refuse more nodes than the method takes."""
        limit = MOST_DENSE if self.method.make().dense else LINEAR_LIMIT
        if count > limit:
            raise InputError(
                f"nodes.count: {count:,} nodes are over the {self.method.kind} method's limit of "
                f"{limit:,}, and it needs about {self.peak_bytes(count) / 1e9:,.0f} GB of memory "
                f"for them. {self.fewer_nodes()}"
            )

    def fewer_nodes(self) -> str:
        """The fix for too many."""
        if self.method.make().dense:
            return 'Use fewer nodes, or method.kind = "rbf-fd".'
        return "Use fewer nodes or fewer levels." if self.levels else "Use fewer nodes."

    def key(self, *contents: bytes) -> str:
        """Changes with anything that could change the result, given the contents of the inputs."""
        no_bearing = {"path": None, "plot": True, "checkpoint_seconds": 0.0}
        essentials = self.model_copy(update={"output": self.output.model_copy(update=no_bearing)})
        digest = hashlib.sha256((__version__ + essentials.toml()).encode())
        for content in (self.method.fingerprint(), *contents):
            digest.update(content)
        return digest.hexdigest()[:32]

    def at(self, count: int, settings: Mapping[str, Any], step: float | None = None) -> Self:
        """With the count of nodes, `Scheme.settings` and step that the run turned out to have.

        Adaptive nodes would take another course if they were told those.
        """
        if self.nodes.is_adaptive:
            return self
        method = self.method.model_copy(update=settings)
        nodes = self.nodes.model_copy(update={"count": count})
        time = self.time.with_step(step)
        return self.model_copy(update={"method": method, "nodes": nodes, "time": time})

    def species(self) -> list[str]:
        """The names of the tracers."""
        usual_names = [section.usual_name for section in self.initial]
        names = []
        for number, section in enumerate(self.initial, start=1):
            usual = section.usual_name
            if usual_names.count(usual) > 1:
                usual = f"{usual}-{number}"
            names.append(section.name or usual)
        return names

    def inputs(self) -> list[Path]:
        """The files that the run reads, with patterns expanded."""
        paths: list[str] = []
        for section in (self.flow, *self.initial, *(self.source or ())):
            paths += section.path or []
        nodes = [Path(self.nodes.path)] if self.nodes.path else []
        return nodes + files.expand(paths) + [Path(path) for path in self.output.inputs]

    def table(self) -> dict[str, Any]:
        """The sections as plain tables, with every default filled in."""
        table = self.model_dump(exclude_none=True, by_alias=True)
        if self.receptor:
            del table["initial"]
        elif len(self.initial) == 1:
            table["initial"] = table["initial"][0]
        return table

    def toml(self) -> str:
        """The text of a config that repeats this run or sweep."""
        if self.sweep:
            return self.sweep.toml()
        return tomli_w.dumps(self.table())
