"""Sections of a config that run on some files, found by trying the reader on them.

Each time that the reader finds a choice left open, it proposes keys, and is tried again with them.
"""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from spheretrans._util.errors import InputError
from spheretrans._util.files import expand
from spheretrans._util.units import DAY
from spheretrans.io.gridded._errors import NotFound, Undecided, named
from spheretrans.io.gridded._find import (
    data_variables,
    find_component,
    find_tracer,
    lies_on_other_mesh,
)
from spheretrans.io.gridded._release import first_release
from spheretrans.io.gridded._tracer import GriddedField
from spheretrans.io.gridded._wind import GriddedWind
from spheretrans.io.gridded.formats import DataSource, Variable, open_sources
from spheretrans.model import WindSeries

Made = TypeVar("Made")

_LONGEST_RUN = 5 * DAY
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

    In a region or an ocean there are [[source]] and [diffusion] too.

    Attributes
    ----------
    notes
        Sentences on what was chosen.
    """

    sections: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def propose(paths: Sequence[str], sources: Sequence[DataSource], *, is_mesh: bool) -> Proposal:
    """For the wind in these files; or, if they have none and are no mere mesh, for a tracer.

    Raises `InputError` if they hold such data, and no keys would make them run.
    """
    proposal = Proposal()
    lacking = [letter for letter in "uv" if not _holds(sources, letter)]
    if len(lacking) == 2:
        every = data_variables(sources)
        on_mesh = [each for source, each in every if lies_on_other_mesh(source, each, sources)]
        if on_mesh or not is_mesh:
            _add_tracer(proposal, paths, sources, on_mesh or [each for _, each in every])
        return proposal
    if lacking:
        partners = [_partner(path, lacking[0], sources) for path in paths]
        found = [partner for partner in dict.fromkeys(partners) if partner]
        if not found and is_mesh:  # MPAS has a u across its edges, and no v
            return proposal
        if not found:
            raise InputError(
                f"{named(sources)}: holds one component of a wind, but no {lacking[0]}. Give the "
                f"file of {lacking[0]} as well: spheretrans inspect U_FILE V_FILE"
            )
        proposal.notes.append(f"The wind's {lacking[0]} was found in {', '.join(found)}.")
        paths = [*paths, *found]
        sources = [*sources, *open_sources(found)]
    _add_wind(proposal, paths, sources)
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


def _add_wind(proposal: Proposal, paths: Sequence[str], sources: Sequence[DataSource]) -> None:
    keys: dict[str, Any] = {}

    unitless = False

    def attempt() -> tuple[GriddedWind, WindSeries, float]:
        nonlocal unitless
        wind = GriddedWind(sources, keys)
        timeline = wind.timeline
        length = _LONGEST_IN_OCEAN if wind.is_of_ocean else _LONGEST_RUN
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
        series = wind.series(length, physical=True)
        for index in range(len(series.times)):
            series.read(index)
        return wind, series, length

    wind, series, length = _settled(keys, attempt)
    u, v = wind.names
    proposal.sections["flow"] = {"kind": "file", "path": _one_or_all(paths), "u": u, "v": v} | keys
    proposal.sections["time"] = {"end": _as_text(length)}
    if wind.is_regional or wind.is_of_ocean:
        release = first_release(series, length)
        if 2 * DAY < release.length < length:
            length = release.length // DAY * DAY
        else:
            length = release.length
        proposal.sections |= {"time": {"end": _as_text(length)}, **release.sections}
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
