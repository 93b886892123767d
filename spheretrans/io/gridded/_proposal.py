"""Sections of a config that run on some files, found by trying the reader on them.

Each time that the reader finds a choice left open, it proposes keys, and is tried again with them.
"""

import math
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from spheretrans._util.errors import InputError
from spheretrans._util.files import expand
from spheretrans._util.types import Array
from spheretrans._util.units import DAY, as_in_config
from spheretrans.io.gridded._errors import NotFound, Undecided, named
from spheretrans.io.gridded._find import (
    data_variables,
    find_component,
    find_tracer,
    lies_on_other_mesh,
)
from spheretrans.io.gridded._heights import Heights, first_heights, likely_surface
from spheretrans.io.gridded._release import first_release
from spheretrans.io.gridded._tracer import GriddedField
from spheretrans.io.gridded._wind import GriddedWind
from spheretrans.io.gridded.formats import DataSource, Variable, open_sources
from spheretrans.model import WindSeries

Made = TypeVar("Made")

_LONGEST_RUN = 5 * DAY
_LONGEST_ON_LEVELS = DAY
_LONGEST_IN_OCEAN = 90 * DAY
_PAIRS = (
    ("u", "v"),
    ("U", "V"),
    ("eastward", "northward"),
    ("zonal", "meridional"),
    ("131", "132"),
)


@dataclass
class Proposal:
    """The sections [flow], [time] and [initial], as far as the data give them.

    In a region or an ocean there are [[source]] and [diffusion] too, and on levels [levels].

    Attributes
    ----------
    notes
        Sentences on what was chosen.
    layer
        On levels: the key that puts a field in a layer.
    levels
        On one level: the section [levels] that the wind would allow, if any.
    """

    sections: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    layer: dict[str, list[str]] = field(default_factory=dict)
    levels: dict[str, Any] = field(default_factory=dict)


def propose(
    paths: Sequence[str], sources: Sequence[DataSource], *, is_mesh: bool, on_levels: bool = False
) -> Proposal:
    """For the wind in these files; or, if they have none and are no mere mesh, for a tracer.

    Raises `InputError` if they hold such data, and no keys would make them run.
    """
    proposal = Proposal()
    lacking = [letter for letter in "uv" if not _holds(sources, letter)]
    if len(lacking) == 2 and on_levels:
        raise InputError(f"{named(sources)}: holds no wind. Add its files, or leave out --levels.")
    if len(lacking) == 2:
        every = data_variables(sources)
        on_mesh = [each for source, each in every if lies_on_other_mesh(source, each, sources)]
        if on_mesh or not is_mesh:
            _add_tracer(proposal, paths, sources, on_mesh or [each for _, each in every])
        return proposal
    if lacking:
        partners = [_partner(path, lacking[0], sources) for path in paths]
        found = [partner for partner in dict.fromkeys(partners) if partner]
        if not found and is_mesh and not on_levels:  # MPAS has a u across its edges, and no v
            return proposal
        if not found:
            raise InputError(
                f"{named(sources)}: holds one component of a wind, but no {lacking[0]}. Give the "
                f"file of {lacking[0]} as well: spheretrans inspect U_FILE V_FILE"
            )
        proposal.notes.append(f"The wind's {lacking[0]} was found in {', '.join(found)}.")
        paths = [*paths, *found]
        sources = [*sources, *open_sources(found)]
    _add_wind(proposal, paths, sources, on_levels)
    _add_alternatives(proposal, sources, on_levels)
    return proposal


def _holds(sources: Sequence[DataSource], letter: str) -> bool:
    try:
        find_component(sources, letter, {})
    except NotFound:
        return False
    except Undecided:
        pass
    return True


def _partner(path: str, letter: str, sources: Sequence[DataSource]) -> str | None:
    """A path or pattern beside this one that holds the other component."""
    for name in _other_names(Path(path).name, letter):
        candidate = str(Path(path).with_name(name))
        if not expand([candidate])[0].exists():
            continue
        if _holds([*open_sources([candidate]), *sources], letter):  # one may be its mesh
            return candidate
    return None


def _other_names(name: str, letter: str) -> Iterator[str]:
    for pair in _PAIRS:
        old, new = pair if letter == "v" else pair[::-1]
        for found in re.finditer(old, name):
            yield name[: found.start()] + new + name[found.end() :]
    old, new = _PAIRS[0] if letter == "v" else _PAIRS[0][::-1]
    if "131" in name or "132" in name:  # NCAR's copy of ERA5 has both the code and the letter
        code = _PAIRS[-1] if letter == "v" else _PAIRS[-1][::-1]
        yield name.replace(f"{code[0]}_{old}", f"{code[1]}_{new}")


def _settled(keys: dict[str, Any], attempt: Callable[[], Made]) -> Made:
    """Add to the keys until the attempt succeeds."""
    while True:
        try:
            return attempt()
        except Undecided as error:
            before = dict(keys)
            select = keys.get("select", {}) | error.proposal.get("select", {})
            keys.update(error.proposal)
            if select:
                keys["select"] = select
            if keys == before:
                raise


def _add_wind(
    proposal: Proposal, paths: Sequence[str], sources: Sequence[DataSource], on_levels: bool
) -> None:
    keys: dict[str, Any] = {}

    unitless = False

    def attempt() -> tuple[GriddedWind, WindSeries, float]:
        nonlocal unitless
        wind = GriddedWind(sources, keys, on_levels)
        timeline = wind.timeline
        length = _LONGEST_IN_OCEAN if wind.is_of_ocean else _LONGEST_RUN
        between = None
        if on_levels:
            length = _LONGEST_ON_LEVELS
            between = first_heights(wind.pressures).between
        if timeline.clock and len(timeline.seconds) > 1:
            if timeline.clock.unitless:
                unitless = True
                first = timeline.records[0]
                raise Undecided(
                    "The times have no units.", {"select": first.piece.time_choice(first)}
                )
            gaps = timeline.gaps()
            last = gaps[0] if gaps and gaps[0] else -1
            length = min(length, timeline.seconds[last] - timeline.seconds[0])
        series = wind.series(length, True, between)
        for index in range(len(series.times)):
            series.read(index)
        return wind, series, length

    wind, series, length = _settled(keys, attempt)
    u, v = wind.names
    proposal.sections["flow"] = {"kind": "file", "path": _one_or_all(paths), "u": u, "v": v} | keys
    proposal.sections["time"] = {"end": _as_text(length)}
    if on_levels:
        heights = first_heights(wind.pressures)
        proposal.sections["levels"] = heights.section
        proposal.layer = heights.layer_key
        series = _amid_layer(wind, length, heights)
    if wind.is_regional or wind.is_of_ocean:
        release = first_release(series, length)
        if 2 * DAY < release.length < length:
            length = release.length // DAY * DAY
        else:
            length = release.length
        proposal.sections |= {"time": {"end": _as_text(length)}, **release.sections}
        proposal.sections["source"][0] |= proposal.layer
    if wind.is_regional:
        proposal.notes.append("The wind is regional, so a source inside it releases the tracer.")
    if unitless:
        proposal.notes.append("The times have no units, so the first is taken as a steady wind.")
    elif len(wind.timeline.seconds) == 1:
        proposal.notes.append("The wind has one time, so it is steady.")
    elif wind.timeline.clock and wind.timeline.clock.monthly:
        proposal.notes.append('If the months are a climatology, add repeat = "1 year" to [flow].')
    if keys.get("missing") == "zero":
        proposal.notes.append("The missing values are taken for land, where the water is still.")
    elif "missing" in keys:
        proposal.notes.append(
            "The wind has missing values, which are taken from the nearest point."
        )


def _amid_layer(wind: GriddedWind, length: float, heights: Heights) -> WindSeries:
    """The wind on the one level that is nearest to the middle of the layer."""
    middle = (heights.layer.top + heights.layer.bottom) / 2
    series = wind.series(length, True, (middle, middle))
    assert series.pressures is not None
    level = np.abs(series.pressures - middle).argmin()

    def read(index: int) -> tuple[Array, ...]:
        return tuple(each[level] for each in series.read(index))

    return replace(series, read=read, pressures=None)


def _add_alternatives(proposal: Proposal, sources: Sequence[DataSource], on_levels: bool) -> None:
    """What else a wind on pressure levels allows. These choices are opened, but not read."""

    def opened(on_levels: bool, **keys: Any) -> GriddedWind | None:
        keys["select"] = dict(proposal.sections["flow"].get("select", {}))
        try:
            with warnings.catch_warnings(action="ignore"):
                return _settled(keys, lambda: GriddedWind(sources, keys, on_levels))
        except InputError:
            return None

    wind = opened(on_levels=True)
    if wind is None:
        return
    if on_levels:
        if with_omega := opened(on_levels=True, vertical="file"):
            top, bottom = map(as_in_config, with_omega.pressures[[0, -1]])
            proposal.notes.append(
                "The vertical wind follows from continuity. For the data's own omega, from "
                f'{bottom} up to {top}, add vertical = "file" to [flow].'
            )
        return
    proposal.levels = first_heights(wind.pressures).section
    surface = likely_surface(wind.pressures)
    if opened(on_levels=False, level=surface):
        proposal.notes.append(
            f'The data have a temperature, so level = "{surface}" takes an isentropic surface.'
        )


def _add_tracer(
    proposal: Proposal,
    paths: Sequence[str],
    sources: Sequence[DataSource],
    variables: list[Variable],
) -> None:
    # The largest variable is more likely the tracer than a cell area or a mask is.
    keys: dict[str, Any] = {}
    if variables:
        keys["variable"] = max(variables, key=lambda variable: variable.size).name
    _settled(keys, lambda: find_tracer(sources, "initial", keys))
    _settled(keys, lambda: GriddedField(sources, keys))
    proposal.sections["initial"] = {"kind": "file", "path": _one_or_all(paths)} | keys
    proposal.notes.append("No wind was found, so a test flow carries this variable as the tracer.")


def _one_or_all(paths: Sequence[str]) -> str | list[str]:
    return paths[0] if len(paths) == 1 else list(paths)


def _as_text(seconds: float) -> str:
    """Rounded down, so that the data cover it."""
    for unit, length in (("days", DAY), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length and (seconds % length == 0 or unit != "days"):
            return f"{math.floor(seconds / length)} {unit}"
    return f"{seconds:.12g} s"
