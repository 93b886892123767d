"""What the reader finds in some files, in words."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field

import numpy as np

from spheretrans._util import memory
from spheretrans._util.errors import InputError
from spheretrans.io.gridded import _axes
from spheretrans.io.gridded._calendars import GREGORIAN, OwnCalendar
from spheretrans.io.gridded._find import data_variables
from spheretrans.io.gridded._layout import BYTES_PER_POINT, as_grid
from spheretrans.io.gridded._mapping import is_on_turned_grid
from spheretrans.io.gridded._piece import Piece
from spheretrans.io.gridded._select import ABSENT, STEP_SLACK, joined, label_choices, listing
from spheretrans.io.gridded._times import Clock, read_times
from spheretrans.io.gridded.formats import LEVEL_KIND, SECOND_SURFACE, DataSource, Variable


@dataclass
class VariableGroup:
    """Variables with the same axes.

    Attributes
    ----------
    axes
        Pairs such as ("levels", "850, 500 hPa"). Empty for variables that are not on the globe.
    variables
        By name: the long name and the units.
    """

    axes: tuple[tuple[str, str], ...]
    variables: dict[str, str] = field(default_factory=dict)


def survey(sources: Sequence[DataSource]) -> list[VariableGroup]:
    """The variables of the sources in groups. One that is split in time is listed once."""
    grids: dict[tuple[str, tuple[int, ...]], str] = {}
    split: dict[tuple[Hashable, ...], list[Piece]] = {}
    elsewhere = VariableGroup(())
    for source, variable in data_variables(sources):
        try:
            piece = Piece(source, variable, sources, "flow", {})
            if _grid_key(piece) not in grids:
                grids[_grid_key(piece)] = _grid(piece)
            rows = _levels_and_others([piece])
        except InputError:
            elsewhere.variables[variable.name] = _meaning(variable)
            continue
        if SECOND_SURFACE in source.labels:  # each layer is a piece, and they are listed together
            rows = rows[1:]
        key = (variable.name, _grid_key(piece), source.labels.get(LEVEL_KIND), *rows)
        split.setdefault(key, []).append(piece)

    groups: dict[tuple[tuple[str, str], ...], VariableGroup] = {}
    for pieces in split.values():
        grid = ("grid", grids[_grid_key(pieces[0])])
        axes = (*_labels(pieces), grid, *_levels_and_others(pieces), ("times", _times(pieces)))
        group = groups.setdefault(axes, VariableGroup(axes))
        group.variables[pieces[0].variable.name] = _meaning(pieces[0].variable)
    return [*groups.values(), *([elsewhere] if elsewhere.variables else [])]


def _meaning(variable: Variable) -> str:
    name = variable.text("long_name") or variable.text("standard_name")
    return f"{name} [{variable.units}]".strip() if variable.units else name


def _grid_key(piece: Piece) -> tuple[str, tuple[int, ...]]:
    """Grids of one shape are taken to be one, so that not all files have to be read."""
    return piece.source.group, tuple(piece.variable.sizes[dim] for dim in piece.positions.dims)


def _grid(piece: Piece) -> str:
    if piece.points * BYTES_PER_POINT > memory.available():
        return f"{piece.points:,} points"
    lon, lat = piece.positions.read()
    grid = as_grid(lon, lat)
    if grid is None and is_on_turned_grid(piece.source, piece.variable) and lon.ndim == 2:
        return (
            f"{' by '.join(map(str, lon.shape))} points, rotated or projected, at latitudes from "
            f"{lat.min():.4g} to {lat.max():.4g}"
        )
    if grid is None:
        return f"{piece.points:,} scattered points"
    return (
        f"{len(grid.lon)} longitudes from {lon.min():g} to {lon.max():g}, "
        f"{len(grid.lat)} latitudes from {lat.min():.6g} to {lat.max():.6g}"
    )


def _labels(pieces: list[Piece]) -> list[tuple[str, str]]:
    """The values that `select` can choose from, but for those that nearly every field has."""
    rows = []
    for label in dict.fromkeys(label for piece in pieces for label in piece.source.labels):
        choices = label_choices(piece.source.labels.get(label, ABSENT) for piece in pieces)
        if label != LEVEL_KIND and choices != ["instant"]:
            rows.append((label, ", ".join(map(str, choices))))
    return rows


def _levels_and_others(pieces: list[Piece]) -> list[tuple[str, str]]:
    rows = []
    piece = pieces[0]
    level = piece.level
    if level is not None:
        kind = f"{LEVEL_KIND} = " if LEVEL_KIND in piece.source.labels else ""
        if SECOND_SURFACE in piece.source.labels:
            level = joined([each.level for each in pieces if each.level])
        rows.append(("levels", f"{listing(level)} ({kind}{level.name})"))
    coordinates = _axes.coordinates(piece.source, piece.variable)
    for dim in piece.other_dims():
        is_level = piece.level is not None and dim in piece.level.dims
        if not is_level and piece.variable.sizes[dim] > 1:
            rows.append((dim, listing(coordinates[dim])))
    return rows


def _times(pieces: list[Piece]) -> str:
    try:
        read = [read_times(piece.time) for piece in pieces if piece.time is not None]
    except InputError as error:
        return str(error)
    if not read:
        return "none"
    seconds = np.unique(np.concatenate([np.ravel(each) for each, _ in read]))
    clock: Clock = read[0][1]
    notes = ""
    if isinstance(clock.calendar, OwnCalendar):
        notes = ", in a calendar of its own"
    elif clock.calendar is None:
        notes = ", with no units" if clock.unitless else ", with no date"
    elif clock.calendar not in GREGORIAN:
        notes = f", in {clock.calendar.title}"
    if len(seconds) == 1:
        return clock.moment(seconds[0]) + notes
    steps = np.diff(seconds)
    apart = clock.duration(steps.min())
    if np.ptp(steps) > STEP_SLACK * steps.min():
        apart += f" to {clock.duration(steps.max())}"
    span = f"from {clock.moment(seconds[0])} to {clock.moment(seconds[-1])}"
    return f"{len(seconds):,} {span}, {apart} apart{notes}"
