"""The one place where a config becomes objects: nodes, a flow, fields, a problem and a method.

It is imported by itself, since it brings in the readers of files, which are slow to load.
"""

import warnings
from dataclasses import replace

import numpy as np

from spheretrans._util import memory
from spheretrans._util.checks import finite
from spheretrans._util.errors import InputError
from spheretrans._util.types import Array, Progress, silent
from spheretrans._util.units import DAY
from spheretrans.config._cases import FieldSection, FlowSection
from spheretrans.config._nodes import NodesSection
from spheretrans.config._releases import Measure
from spheretrans.config._schema import Config
from spheretrans.geometry import from_lonlat, to_lonlat
from spheretrans.io.gridded import GriddedField, GriddedWind
from spheretrans.io.nodes import read
from spheretrans.io.results import cached_points
from spheretrans.methods import Method, Scheme, make_scheme
from spheretrans.model import (
    PERIOD_IN_DAYS,
    Chemistry,
    DiscreteProblem,
    Domain,
    Exposure,
    Field,
    FunctionField,
    GriddedFlow,
    ModelFlow,
    NodalField,
    Problem,
    ReactionError,
    Region,
    Stations,
    TimeUnit,
    Tracer,
    UsersFlow,
)
from spheretrans.nodes import GENERATORS, fibonacci

_BEFORE_ADAPTING = 2000  # nodes, on which the flow and the reaction are first examined
_FEWEST_INSIDE = 20  # nodes in a region
_USUAL_WIND = 10.0  # m/s
_BRIEF = 1e-4  # radians that it covers: with less than this, the user cannot have meant seconds


def problem(
    config: Config,
    progress: Progress = silent,
    domain: Domain | None = None,
    wind: ModelFlow | None = None,
    fields: list[Field] | None = None,
) -> Problem:
    """The problem of a config, in the flow's own unit of time.

    Only a field that is an array needs the `domain`. The `wind` and the initial `fields` may come
    from a problem that has the same.
    """
    wind = wind or flow(config, progress)
    fields = fields or [field(section, domain) for section in config.initial]
    unit = time_unit(config, wind)
    species = config.species()
    scales = config.scales()

    measures = config.measures([each.units for each in fields])
    sources = []
    for section in config.source or ():
        column = section.column(species)
        shape = field(section, domain)
        sources.append(
            section.make(shape, column, measures[column], scales, unit.pace, wind.region)
        )

    chemistry = None
    if config.reaction:
        reaction = config.reaction.reaction(scales)
        clock = 1 / unit.pace
        if reaction.in_seconds and not wind.is_users_own:
            clock = PERIOD_IN_DAYS * DAY / wind.period
        chemistry = Chemistry(reaction, config.reaction.columns(species), clock)

    times = unit.pace * abs(config.time.saves())
    if wind.region:
        _require_inside(config, wind.region)
    if wind.region and config.receptor:  # its weights integrate to 1 within the region
        bell = config.initial[0].case()
        fields = [replace(bell, height=bell.height / bell.share_where(wind.region.holds))]
    tracers = _tracers(config, fields, measures, unit.pace)
    return Problem(
        flow=wind,
        tracers=tracers,
        times=times,
        unit=unit,
        sources=sources,
        chemistry=chemistry,
        tolerance=config.nodes.tolerance,
        exposure=_exposure(config, tracers, unit.pace),
        stations=_stations(config, unit.pace),
    )


def discrete_problem(
    config: Config,
    progress: Progress = silent,
    domain: Domain | None = None,
    wind: ModelFlow | None = None,
    fields: list[Field] | None = None,
) -> DiscreteProblem:
    """That problem on the config's nodes, whose `domain` may be at hand already.

    The default of `time.integrator` is filled in here, since it depends on the wind.
    """
    require_memory(config, config.nodes.count or 0)
    if config.has_values_at_nodes:
        domain = domain or Domain(nodes(config.nodes, progress))
    stated = problem(config, progress, domain, wind, fields)
    config.choose_integrator(stated.flow.may_be_exact)
    # Nodes can take minutes to make, so they come after all that may be refused.
    if stated.flow.region and config.nodes.is_adaptive:
        domain = Domain.covering(stated.flow.region)
    domain = domain or Domain(nodes(config.nodes, progress))
    require_memory(config, domain.count)
    if stated.flow.region:
        _require_nodes_inside(domain, stated.flow.region)
    discrete = stated.on(domain)
    _try_reaction(discrete)
    return discrete


def _tracers(
    config: Config, fields: list[Field], measures: list[Measure], pace: float
) -> list[Tracer]:
    species = config.species()
    diffusivities = config.diffusivities() / pace
    decay_rates = np.zeros(len(species))
    if config.decay:
        decay_rates = config.decay.rates(species, config.scales()) / pace
    return [
        Tracer(
            start=fields[column].scaled(
                measures[column].start_factor, measures[column].units.of_field
            ),
            name=species[column],
            projected=section.projection != "sample",
            diffusivity=diffusivities[column],
            decay_rate=decay_rates[column],
            is_concentration=section.is_concentration,
            units=measures[column].units,
        )
        for column, section in enumerate(config.initial)
    ]


def _exposure(config: Config, tracers: list[Tracer], pace: float) -> Exposure | None:
    if config.receptor:
        return Exposure(np.array([1 / pace]), of_mass=False)
    if config.output.deposit:
        return Exposure(np.array([tracer.decay_rate for tracer in tracers]), of_mass=True)
    return None


def _stations(config: Config, pace: float) -> Stations | None:
    if not config.output.stations:
        return None
    lon, lat = np.transpose(list(config.output.stations.values()))
    times = pace * abs(config.output.station_times(config.scales()))
    return Stations(from_lonlat(lon, lat), times)


def _require_inside(config: Config, region: Region) -> None:
    places = {}
    for number, section in enumerate(config.source or (), start=1):
        places[f"source {number}"] = section.center
    for name, place in (config.output.stations or {}).items():
        places[f"the station {name}"] = place
    if config.receptor:
        places["the receptor"] = config.receptor.center
    for name, center in places.items():
        if center and not region.holds(from_lonlat(*center)):
            lon, lat = to_lonlat(region.center)
            raise InputError(
                f"{name}, at [{center[0]:g}, {center[1]:g}], is outside the region of the wind, "
                f"which lies about [{lon:.4g}, {lat:.4g}]. Give [longitude, latitude] of a place "
                "inside, or a wind that covers more."
            )


def _require_nodes_inside(domain: Domain, region: Region) -> None:
    count = region.holds(domain.nodes).sum()
    if count < _FEWEST_INSIDE:
        raise InputError(
            f"nodes: only {count} of the {domain.count:,} lie in the region of the wind, as they "
            'cover the whole sphere. Use kind = "adaptive" with a tolerance, such as 0.05.'
        )


def method(config: Config) -> Method:
    """The method of a config."""
    return config.method.make(
        step=config.time.asked_step(), integrator=config.time.integrator, seed=config.nodes.seed
    )


def scheme(config: Config, progress: Progress = silent) -> Scheme:
    """The problem of a config, under its method."""
    return make_scheme(method(config), discrete_problem(config, progress), progress)


def nodes(section: NodesSection, progress: Progress = silent) -> Array:
    """Given, read, generated, or taken from the cache. Even nodes stand in for adaptive ones."""
    if section.is_adaptive:
        return fibonacci(_BEFORE_ADAPTING)
    if section.source is not None:
        return section.source
    if section.path:
        points = read(section.path)
        if section.count not in (None, len(points)):
            raise InputError(
                f"nodes.count is {section.count}, but {section.path} holds {len(points)} nodes. "
                "Remove nodes.count."
            )
        return points
    generator = GENERATORS[section.kind]
    count = section.count
    assert count is not None
    generator.check(count)
    options = section.options(generator.options)
    if not generator.slow:
        return generator.make(count, **options)
    return cached_points(
        section.kind,
        count,
        repr(options),
        lambda: generator.make(count, **options, progress=progress),
    )


def flow(config: Config, progress: Progress = silent) -> ModelFlow:
    """A test case, or the user's own wind. For a run that goes backward it is reversed."""
    forward = _forward_flow(config, progress)
    return forward.reversed() if config.time.backward else forward


def _forward_flow(config: Config, progress: Progress) -> ModelFlow:
    section: FlowSection = config.flow
    time = config.time
    if not section.is_users_own:
        return section.case()
    radius = section.radius
    assert radius
    if section.is_code:
        return UsersFlow(section.source, radius, time.signed_end)
    if not time.physical and 0 < _USUAL_WIND * time.length / radius < _BRIEF:
        warnings.warn(
            f"time.end = {time.end:g} is in seconds with a wind from a file. For days, write "
            f'"{time.end:g} days".',
            stacklevel=2,
        )
    wind = GriddedWind(section.given(), dict(section))
    rotational = section.divergence == "remove"
    if rotational and wind.is_regional:
        raise InputError(
            f'{wind.files}: flow.divergence = "remove" needs a wind over the whole globe, and this '
            "one is regional. Leave the key out, or give a global wind."
        )
    series = wind.series(time.signed_end, time.physical)
    return GriddedFlow(series, radius, time.signed_end, progress, rotational=rotational)


def field(section: FieldSection, domain: Domain | None = None) -> Field:
    """A test case, or the user's own field. An array holds its values on the `domain`."""
    if not section.is_users_own:
        return section.case()
    if section.is_code:
        return FunctionField(section.source, section.heading)
    if section.is_array:
        assert domain
        values = finite(section.source, f"{section.heading}: the array").copy()
        if values.shape != (domain.count,):
            raise InputError(
                f"{section.heading}: the array has shape {values.shape}, but needs one value for "
                f"each of the {domain.count} nodes. For several tracers, give initial an array "
                "with a column for each, or a list of tables that each have a source and a name."
            )
        return NodalField(domain, values)
    return GriddedField(section.given(), dict(section), section.heading)


def time_unit(config: Config, wind: ModelFlow) -> TimeUnit:
    """A user's wind keeps the user's time. A test flow, given times with units, is slowed."""
    pace = 1.0
    if config.time.physical and not wind.is_users_own:
        pace = wind.period / (PERIOD_IN_DAYS * DAY)
    return TimeUnit(config.time.physical, pace, config.time.backward)


def _try_reaction(built: DiscreteProblem) -> None:
    """Refuse a reaction that fails on the very start."""
    if built.chemistry:
        try:
            built.chemistry.check(built.start.tracers, built.domain.nodes)
        except ReactionError as error:
            raise InputError(f"reaction: at the start it {error}") from None


def require_memory(config: Config, count: int) -> None:
    """Refuse a run on so many nodes, if its method or the memory cannot take them."""
    config.check_count(count)
    what = f"The {config.method.kind} method on {count:,} nodes"
    memory.require(config.peak_bytes(count), what, config.fewer_nodes())
