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
from spheretrans.config._levels import atmosphere_for, layer_of
from spheretrans.config._measures import Measure, warn_of_emissions
from spheretrans.config._nodes import NodesSection
from spheretrans.config._schema import Config
from spheretrans.geometry import from_lonlat, to_lonlat
from spheretrans.io.gridded import GriddedField, GriddedWind
from spheretrans.io.nodes import read
from spheretrans.io.results import cached_points
from spheretrans.methods import Method, Scheme, make_scheme
from spheretrans.model import (
    PERIOD_IN_DAYS,
    TEST_LIDS,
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
from spheretrans.vertical import Levels

_BEFORE_ADAPTING = 2000  # nodes, on which the flow and the reaction are first examined
_FEWEST_INSIDE = 20  # nodes in a region
_USUAL_LIDS = 10_000.0, 100_000.0  # Pa, of a wind from Python that has none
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
    levels = _levels(config, wind)
    fields = fields or [field(section, domain, levels) for section in config.initial]
    unit = time_unit(config, wind)
    species = config.species()
    scales = config.scales()

    measures = config.measures([each.units for each in fields], levels.air_mass if levels else None)
    sources = []
    for section in config.source or ():
        column = section.column(species)
        shape = field(section, domain, levels)
        if not (section.unit or config.initial[column].is_concentration):
            warn_of_emissions(shape.units)
        sources.append(
            section.make(shape, column, measures[column], scales, unit.pace, wind.region, levels)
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
    if config.receptor:
        fields = [_weights_of_receptor(config, wind.region, levels)]
    tracers = _tracers(config, fields, measures, unit.pace, levels)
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
        levels=levels,
        is_adjoint=bool(config.receptor),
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


def _levels(config: Config, wind: ModelFlow) -> Levels | None:
    if not (config.levels and wind.lids):
        return None
    return Levels(*wind.lids, config.levels.count, atmosphere_for(config.flow.kind))


def _weights_of_receptor(config: Config, region: Region | None, levels: Levels | None) -> Field:
    """They integrate to 1 within any region, and on levels over the mass of the air."""
    (section,) = config.initial
    bell = section.case()
    integral = levels.mean(layer_of(section.layer, levels, "receptor")) if levels else 1.0
    if levels and config.scales().in_seconds:
        integral *= levels.air_mass
    if region:
        integral *= bell.share_where(region.holds)
    return replace(bell, height=bell.height / integral)


def _tracers(
    config: Config, fields: list[Field], measures: list[Measure], pace: float, levels: Levels | None
) -> list[Tracer]:
    species = config.species()
    scales = config.scales()
    diffusivities = config.diffusivities() / pace
    decay_rates, vertical_diffusivities, settling_speeds = np.zeros((3, len(species)))
    if config.decay:
        decay_rates = config.decay.rates(species, scales) / pace
    if config.diffusion:
        vertical_diffusivities = config.diffusion.vertical_coefficients(species, scales) / pace
    if config.settling:
        settling_speeds = config.settling.speeds(species, scales) / pace
    return [
        Tracer(
            start=fields[column].scaled(
                measures[column].start_factor, measures[column].units.of_field
            ),
            name=species[column],
            projected=section.projection != "sample",
            diffusivity=diffusivities[column],
            decay_rate=decay_rates[column],
            is_concentration=section.is_concentration or measures[column].is_released,
            units=measures[column].units,
            layer=layer_of(section.layer, levels, section.heading),
            vertical_diffusivity=vertical_diffusivities[column],
            settling_speed=settling_speeds[column],
        )
        for column, section in enumerate(config.initial)
    ]


def _exposure(config: Config, tracers: list[Tracer], pace: float) -> Exposure | None:
    if config.receptor:
        return Exposure(np.array([1 / pace]), is_deposit=False)
    if config.output.deposit:
        return Exposure(np.array([tracer.decay_rate for tracer in tracers]), is_deposit=True)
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
    levels = config.levels
    if not section.is_users_own:
        case = section.case()
        return case.between(*levels.lids(TEST_LIDS, case.lids)) if levels else case
    radius = section.radius
    assert radius
    if section.is_code:
        own = UsersFlow(section.source, radius, time.signed_end)
        return own.between(*levels.lids(_USUAL_LIDS)) if levels else own
    if not time.physical and 0 < _USUAL_WIND * time.length / radius < _BRIEF:
        warnings.warn(
            f"time.end = {time.end:g} is in seconds with a wind from a file. For days, write "
            f'"{time.end:g} days".',
            stacklevel=2,
        )
    wind = GriddedWind(section.given(), dict(section), bool(levels))
    if levels:
        covered = float(wind.pressures[0]), float(wind.pressures[-1])
        lids = levels.lids(covered, covered)
        series = wind.series(time.signed_end, time.physical, between=lids)
        has_omega = section.vertical == "file"
        return GriddedFlow(
            series, radius, time.signed_end, progress, lids=lids, has_omega=has_omega
        )
    rotational = section.divergence == "remove"
    if rotational and wind.is_regional:
        raise InputError(
            f'{wind.files}: flow.divergence = "remove" needs a wind over the whole globe, and this '
            "one is regional. Leave the key out, or give a global wind."
        )
    series = wind.series(time.signed_end, time.physical)
    return GriddedFlow(series, radius, time.signed_end, progress, rotational=rotational)


def field(
    section: FieldSection, domain: Domain | None = None, levels: Levels | None = None
) -> Field:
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
    return GriddedField(section.given(), dict(section), section.heading, bool(levels))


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
            built.chemistry.check(built.start.tracers, built.domain.places)
        except ReactionError as error:
            raise InputError(f"reaction: at the start it {error}") from None


def require_memory(config: Config, count: int) -> None:
    """Refuse a run on so many nodes, if its method or the memory cannot take them."""
    config.check_count(count)
    what = f"The {config.method.kind} method on {count:,} nodes"
    if config.levels:
        what += f" and {config.levels.count:,} levels"
    memory.require(config.peak_bytes(count), what, config.fewer_nodes())
