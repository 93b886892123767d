"""The one place where a config becomes objects: nodes, a flow, fields, a problem and a method.

It is imported by itself, since it brings in the readers of files, which are slow to load.
"""

import warnings
from collections.abc import Callable

import numpy as np

from spheretrans._util import memory
from spheretrans._util.errors import InputError
from spheretrans._util.types import Array, Progress, silent
from spheretrans._util.units import DAY
from spheretrans.config._cases import FieldSection, FlowSection
from spheretrans.config._nodes import NodesSection
from spheretrans.config._schema import Config
from spheretrans.io.gridded import GriddedField, GriddedWind
from spheretrans.io.nodes import read
from spheretrans.io.results import cached_points
from spheretrans.methods import Method, Scheme, discretize
from spheretrans.model import (
    Chemistry,
    Decay,
    Diffusion,
    Field,
    Flow,
    FunctionField,
    FunctionFlow,
    GriddedFlow,
    Problem,
    Processes,
    ReactionError,
    Source,
    TimeUnit,
)
from spheretrans.nodes import GENERATORS

_TEST_PERIOD = 12 * DAY  # what one period of a test flow stands for, as is the custom
_USUAL_WIND = 10.0  # m/s
_BRIEF = 1e-4  # radians that it covers: with less than this, the user cannot have meant seconds


def problem(
    config: Config,
    progress: Progress = silent,
    points: Array | None = None,
    *,
    areas: Array | None = None,
    wind: Flow | None = None,
    fields: list[Field] | None = None,
) -> Problem:
    """The problem of a config; on these `points` in place of its nodes, if they are given.

    Their `areas`, the `wind` and the initial `fields` may come from a problem that has the same.
    The default of `time.integrator` is filled in here, since it depends on the wind.
    """
    require_memory(config, config.nodes.count or 0)
    wind = wind or flow(config, progress)
    fields = fields or [field(section) for section in config.initial]
    config.choose_integrator(wind.steady)
    if points is None:
        points = nodes(config.nodes, progress)
    require_memory(config, len(points))
    unit = time_unit(config, wind)
    built = Problem(
        points,
        wind,
        fields,
        unit.pace * abs(config.time.saves()),
        projected=[section.projection != "sample" for section in config.initial],
        unit=unit,
        processes=processes(config, wind),
        cell_areas=areas,
    )
    _try_reaction(built)
    return built


def processes(config: Config, wind: Flow) -> Processes:
    """All that acts beside the flow, in the flow's own unit of time."""
    species = config.species()
    scales = config.scales()
    pace = time_unit(config, wind).pace
    coefficients = np.zeros(len(species))
    if config.diffusion:
        coefficients = config.diffusion.coefficients(species, scales) / pace
    rates = np.zeros(len(species))
    if config.decay:
        rates = config.decay.rates(species, scales) / pace
    sources = []
    for section in config.source or ():
        begin, end = section.window(scales)
        rate = section.strength(scales) / pace
        column = section.column(species)
        sources.append(Source(field(section), rate, column, pace * begin, pace * end))
    chemistry = None
    if config.reaction:
        reaction = config.reaction.reaction(scales)
        clock = 1 / pace
        if reaction.in_seconds and config.flow.kind != "file":
            clock = _TEST_PERIOD / wind.period
        chemistry = Chemistry(reaction, config.reaction.columns(species), clock)
    return Processes(Diffusion(coefficients), Decay(rates), sources, chemistry)


def method(config: Config) -> Method:
    """The method of a config."""
    return config.method.make(
        step=config.time.asked_step(), integrator=config.time.integrator, seed=config.nodes.seed
    )


def scheme(config: Config, progress: Progress = silent) -> Scheme:
    """The problem of a config, under its method."""
    return discretize(method(config), problem(config, progress), progress)


def nodes(section: NodesSection, progress: Progress = silent) -> Array:
    """Read, generated, or taken from the cache."""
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


def flow(config: Config, progress: Progress = silent) -> Flow:
    """A test case, or the user's own wind. For a run that goes backward it is reversed."""
    forward = _forward_flow(config, progress)
    return forward.reversed() if config.time.backward else forward


def seconds_until(section: FlowSection) -> Callable[[str], float]:
    """A function from a date to the time between the start of the wind and then."""
    if section.kind != "file" or callable(section.source):
        raise InputError(
            'time: a date needs a wind from a file that has dates. Give a length, such as "5 days".'
        )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # they come again when the flow is built
        return GriddedWind(section.given(), dict(section)).seconds_until


def _forward_flow(config: Config, progress: Progress) -> Flow:
    section: FlowSection = config.flow
    time = config.time
    if section.kind != "file":
        return section.case()
    radius = section.radius
    assert radius
    if callable(section.source):
        return FunctionFlow(section.source, radius, time.signed_end)
    if not time.physical and 0 < _USUAL_WIND * time.length / radius < _BRIEF:
        warnings.warn(
            f"time.end = {time.end:g} is in seconds with a wind from a file. For days, write "
            f'"{time.end:g} days".',
            stacklevel=2,
        )
    series = GriddedWind(section.given(), dict(section)).series(time.signed_end, time.physical)
    return GriddedFlow(
        series, radius, time.signed_end, progress, rotational=section.divergence == "remove"
    )


def field(section: FieldSection) -> Field:
    """A test case, or the user's own field."""
    if section.kind != "file":
        return section.case()
    if callable(section.source):
        return FunctionField(section.source, section.heading)
    return GriddedField(section.given(), dict(section), section.heading)


def time_unit(config: Config, wind: Flow) -> TimeUnit:
    """A user's wind keeps the user's time. A test flow, given times with units, is slowed."""
    pace = 1.0
    if config.time.physical and config.flow.kind != "file":
        pace = wind.period / _TEST_PERIOD
    return TimeUnit(config.time.physical, pace, config.time.backward)


def _try_reaction(built: Problem) -> None:
    """Refuse a reaction that fails on the very start."""
    if built.processes.chemistry:
        try:
            built.processes.chemistry.check(built.start.tracers, built.nodes)
        except ReactionError as error:
            raise InputError(f"reaction: at the start it {error}") from None


def require_memory(config: Config, count: int) -> None:
    """Refuse a run on so many nodes, if its method or the memory cannot take them."""
    config.check_count(count)
    what = f"The {config.method.kind} method on {count:,} nodes"
    memory.require(config.peak_bytes(count), what, config.fewer_nodes())
