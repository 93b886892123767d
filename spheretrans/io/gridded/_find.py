"""The variable that a config means, in all the files that hold a part of it."""

import json
import posixpath
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from spheretrans._util.checks import suggestion
from spheretrans._util.errors import InputError, blaming
from spheretrans._util.units import Dimension, kelvins, unit_size
from spheretrans.io.gridded import _axes
from spheretrans.io.gridded._errors import (
    NoSuchValue,
    NotFound,
    NotHeld,
    OtherKind,
    OtherLevels,
    Undecided,
    named,
)
from spheretrans.io.gridded._piece import Piece, label_choice, or_all_levels
from spheretrans.io.gridded._positions import mesh_in
from spheretrans.io.gridded._select import joined, listing
from spheretrans.io.gridded._times import is_dated
from spheretrans.io.gridded.formats import GROUP, LEVEL_KIND, DataSource, Variable

Test = Callable[[DataSource, Variable], bool]

_USUAL_ENDINGS = ("", "wnd", "a", "10", "10m", "grd", "wind", "_wind", "100")
_DIRECTIONS = {"u": ("eastward", "x", "zonal"), "v": ("northward", "y", "meridional")}
_TEMPERATURES = ("t", "ta", "air", "temp", "tmp", "temperature", "air_temperature")
_OMEGA = "lagrangian_tendency_of_air_pressure"
_OMEGAS = ("omega", "w", "wap", "vvel", "vertical_velocity", "vertical_velocity_pressure", _OMEGA)

PRESSURE_RATE = Dimension("rate of pressure", 'such as "0.1 Pa/s"', {"kg": 1, "m": -1, "s": -3})
"""That of omega."""

BY_CONTINUITY = 'set flow.vertical = "continuity"'
"""The fix for data without a usable omega."""


def find_component(
    sources: Sequence[DataSource], letter: str, keys: Mapping[str, Any], on_levels: bool = False
) -> list[Piece]:
    """The pieces of the wind's "u" or "v": on the wanted level, or on all its pressure levels."""
    way, axis, adjective = _DIRECTIONS[letter]
    standard = (f"{way}_wind", f"{axis}_wind", f"{way}_sea_water_velocity")
    usual = (*(letter + ending for ending in _USUAL_ENDINGS), *standard)
    rarer = (
        f"{letter}s",  # staggered, in CAM
        f"{letter}as",
        f"{letter}comp",
        f"{letter}_component_of_wind",
        f"{letter}-component_of_wind_isobaric",
        f"{adjective}_wind",
    )
    tests: list[Test] = [
        lambda _, each: each.text("standard_name") in standard,
        # In MPAS, u is the wind across the edges of the cells.
        lambda _, each: each.name.lower() == f"ureconstruct{adjective}",
        lambda _, each: each.name.lower() in usual,
        lambda _, each: each.name.lower() in rarer,
        lambda _, each: each.text("standard_name") == f"grid_{way}_wind",
        lambda _, each: each.text("standard_name") == f"sea_water_{axis}_velocity",
        lambda _, each: each.name.lower() in (f"{letter}rot", f"{letter}vel"),  # in POP
    ]
    if on_levels:
        return _search(sources, "flow", letter, keys, tests, columns=True)
    return _find(sources, "flow", letter, keys, tests)


def find_omega(sources: Sequence[DataSource], keys: Mapping[str, Any]) -> list[Piece]:
    """The pieces of the vertical wind, on pressure levels. Their units may yet be wrong."""

    def has_usual_name(_: DataSource, variable: Variable) -> bool:
        return variable.name.lower().removesuffix("_isobaric") in _OMEGAS

    def has_units_too(source: DataSource, variable: Variable) -> bool:
        return has_usual_name(source, variable) and bool(unit_size(variable.units, PRESSURE_RATE))

    tests: list[Test] = [
        lambda _, each: each.text("standard_name") == _OMEGA,
        has_units_too,
        has_usual_name,
    ]
    need = 'flow.vertical = "file" needs omega, in a unit such as "Pa/s", on pressure levels.'
    fix = f"Add its file to flow.path, name it with flow.omega, or {BY_CONTINUITY}."
    return _needed(sources, "flow", "omega", keys, tests, f"{need} {fix}")


def find_tracer(
    sources: Sequence[DataSource], section: str, keys: Mapping[str, Any], on_levels: bool = False
) -> list[Piece]:
    """The pieces of the variable that `keys` name, or else of the only one on a grid.

    With `on_levels` they keep all their pressure levels, if they have several and none is chosen.
    """

    def borrows_mesh(source: DataSource, variable: Variable) -> bool:
        """The file of a mesh holds its areas and the like, which are not what is meant."""
        return lies_on_other_mesh(source, variable, sources)

    def is_on_grid(source: DataSource, variable: Variable) -> bool:
        return _axes.horizontal(source, variable, {}) is not None

    tests: list[Test] = [borrows_mesh, is_on_grid, lambda _, each: len(each.dims) > 1]
    if on_levels and keys.get("level") is None:
        try:
            pieces = _search(sources, section, "variable", keys, tests, columns=True)
        except (OtherLevels, Undecided):
            raise
        except InputError:  # it has no levels, or a fault that the next search finds again
            pieces = []
        if len({pressure for piece in pieces for pressure in piece.pressures}) > 1:
            return pieces
    return _find(sources, section, "variable", keys, tests)


def find_temperature(
    sources: Sequence[DataSource], section: str, keys: Mapping[str, Any]
) -> list[Piece]:
    """The pieces of the air's temperature, on pressure levels."""
    tests: list[Test] = [
        lambda _, each: each.text("standard_name") == "air_temperature",
        lambda _, each: each.name.lower().removesuffix("_isobaric") in _TEMPERATURES,
    ]
    need = f"{section}.level = {json.dumps(keys['level'])} needs a temperature on pressure levels."
    fix = f"Add its file to {section}.path, or name it with {section}.temperature."
    return _needed(sources, section, "temperature", keys, tests, f"{need} {fix}")


def lies_on_other_mesh(
    source: DataSource, variable: Variable, sources: Sequence[DataSource]
) -> bool:
    """Whether the positions of a variable must come from another file."""
    if variable.text("GRIB_gridType") == "unstructured_grid":
        return True
    if len(sources) == 1 or _axes.horizontal(source, variable, {}) or mesh_in(source):
        return False
    return any(mesh.count in variable.shape for other in sources if (mesh := mesh_in(other)))


def data_variables(sources: Sequence[DataSource]) -> list[tuple[DataSource, Variable]]:
    """All numeric variables that are not coordinates, each with the source of its own group."""
    own = [
        (source, variable)
        for source in sources
        for variable in source.variables.values()
        if variable.group == source.group
    ]
    described: set[Variable | None] = set()
    for source, variable in own:
        described.update(source.variables.get(dim) for dim in variable.dims)
        for attribute in ("coordinates", "bounds", "climatology"):
            described.update(source.referred(variable, attribute))
    return [
        (source, variable)
        for source, variable in own
        if variable not in described and variable.is_numeric and variable.dims
    ]


def _find(
    sources: Sequence[DataSource],
    section: str,
    key: str,
    keys: Mapping[str, Any],
    tests: list[Test],
) -> list[Piece]:
    """On the wanted level. If that is in kelvin and the data lack it, on all their pressures."""
    try:
        return _search(sources, section, key, keys, tests, columns=False)
    except NotHeld:
        if kelvins(keys.get("level")) is None:
            raise
    return _search(sources, section, key, keys, tests, columns=True)


def _needed(
    sources: Sequence[DataSource],
    section: str,
    key: str,
    keys: Mapping[str, Any],
    tests: list[Test],
    advice: str,
) -> list[Piece]:
    """A variable on pressure levels that another key calls for."""
    try:
        return _search(sources, section, key, keys, tests, columns=True)
    except NotFound:
        raise InputError(f"{named(sources)}: {advice}") from None
    except NotHeld as refusal:
        raise InputError(f"{advice} One was passed over: {refusal}") from None


def _search(
    sources: Sequence[DataSource],
    section: str,
    key: str,
    keys: Mapping[str, Any],
    tests: list[Test],
    *,
    columns: bool,
) -> list[Piece]:
    """By the first of the tests that a variable with the wanted level and `select` passes."""
    every = data_variables(sources)
    asked = keys.get(key)
    known = list(dict.fromkeys(variable.name for _, variable in every))
    if asked is not None:
        name = asked
        if "/" in asked and asked not in known:  # a path, which names the group too
            known = [posixpath.join(variable.group, variable.name) for _, variable in every]
            group, name = posixpath.split("/" + asked.lstrip("/"))
            every = [(source, variable) for source, variable in every if variable.group == group]
        tests = [
            lambda _, each: each.name == name,
            lambda _, each: each.name.lower() == name.lower(),
        ]
    refusals: list[NotHeld] = []
    for test in tests:
        names = {variable.name for source, variable in every if test(source, variable)}
        pieces = []
        for source, variable in every:
            if variable.name not in names:
                continue
            try:
                with blaming(source.name):
                    pieces.append(Piece(source, variable, sources, section, keys, columns=columns))
            except NotHeld as refusal:
                refusals.append(refusal)
        if pieces:
            with blaming(named(piece.source for piece in pieces)):
                _require_one(pieces, section, key, keys)
            return pieces

    if refusals:
        raise _nearest(refusals, sources)
    if asked is not None:
        raise InputError(
            f"{named(sources)}: no variable {asked!r}, which {section}.{key} names. "
            f"{suggestion(asked, known)}"
        )
    among = ", ".join(known) or "no arrays"
    raise NotFound(
        f"{named(sources)}: nothing looks like {section}.{key} among: {among}. "
        f"Name it with {section}.{key}, or list its file in path."
    )


def _nearest(refusals: list[NotHeld], sources: Sequence[DataSource]) -> NotHeld:
    """The refusal that came nearest to what was asked for."""
    nearest = min(refusals, key=lambda refusal: isinstance(refusal, OtherKind))
    if isinstance(nearest, NoSuchValue) and not is_dated(nearest.axis):
        # Each species or layer of a GRIB file is a variable of its own, and knows only its value.
        kind = nearest.finding, nearest.axis.units, nearest.axis.is_numeric
        axes = [
            each.axis
            for each in refusals
            if isinstance(each, NoSuchValue)
            and (each.finding, each.axis.units, each.axis.is_numeric) == kind
        ]
        if len(axes) > 1:
            return NotHeld(
                f"{named(sources)}: {nearest.finding} Choose from: {listing(joined(axes))}."
            )
    if len({source.name for source in sources}) > 1 and not isinstance(nearest, OtherLevels):
        return NotHeld(f"{nearest} No other file has it either.")
    return nearest


def _require_one(pieces: list[Piece], section: str, key: str, keys: Mapping[str, Any]) -> None:
    """The pieces may differ in their times, and in nothing else."""
    with_levels = [piece for piece in pieces if piece.level is not None]
    by_level: dict[str, Any] = {}
    or_all = ""
    if with_levels and keys.get("level") is None and not pieces[0].pressures:
        or_all = or_all_levels(pieces, section)
        richest = max(with_levels, key=lambda piece: piece.level.size if piece.level else 0)
        by_level = {"level": richest.usual_level()}

    names = sorted({piece.variable.name for piece in pieces}, key=lambda name: (len(name), name))
    if len(names) > 1:
        level = f", or choose by {section}.level" if by_level else ""
        raise Undecided(
            f"more than one variable could be {section}.{key}: {', '.join(sorted(names))}. "
            f"Name one with {section}.{key}{level}.{or_all}",
            by_level or {key: names[0]},
        )
    # Groups may follow each other in time, as files do. GRIB has two kinds of pressure level.
    may_differ = (GROUP, LEVEL_KIND) if pieces[0].pressures else (GROUP,)
    kinds = {piece.source.labels.get(LEVEL_KIND) for piece in pieces} - {None}
    if len(kinds) > 1 and LEVEL_KIND not in may_differ:
        choice = label_choice(pieces, LEVEL_KIND, section)
        if by_level:
            level = f'Or choose with {section}.level, as in "500 hPa".'
            raise Undecided(f"{choice} {level}{or_all}", by_level)
        raise choice
    heights = sorted({height for piece in pieces if (height := piece.height())})
    if len(heights) > 1:
        listed = ", ".join(f"{value:g} {unit}".strip() for value, unit in heights)
        raise Undecided(
            f"{names[0]} is on several levels: {listed}. Choose one with {section}.level.{or_all}",
            by_level,
        )
    # Fields with and without a label may follow each other in time.
    for label in dict.fromkeys(label for piece in pieces for label in piece.source.labels):
        values = {piece.source.labels.get(label) for piece in pieces}
        if label not in may_differ and len(values - {None}) > 1:
            raise label_choice(pieces, label, section)
