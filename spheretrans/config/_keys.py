"""Dotted keys, such as "time.steps", with which a sweep and `--set` change a config's table.

A key is a section and one of its keys. Two more parts may stand in it:

    source.2.rate         a number after the section picks one of its tables, counting from 1
    flow.select.number    what follows the key goes on into that key's own table
"""

import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args

from spheretrans._util.checks import choice, fold, suggestion
from spheretrans._util.errors import InputError
from spheretrans.config._cases import tracers
from spheretrans.config._section import is_data, listed, sections

SHORT_NAMES = {
    "epsilon": "method.epsilon",
    "kernel": "method.kernel",
    "count": "nodes.count",
    "tolerance": "nodes.tolerance",
}

# A config may hold only one key of each pair, so to set one removes the other.
_RIVALS = ({"step", "steps"}, {"save", "save_every"}, {"lifetime", "half_life"}, {"rate", "amount"})
_LOOSE_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")  # ".5" or "2."


@dataclass(frozen=True)
class Key:
    """A place in a config, in its proper spelling.

    Attributes
    ----------
    number
        Of the table that is meant, where the section has several. None means all of them.
    inner
        The parts that follow the `name`.
    """

    section: str
    name: str
    number: int | None = None
    inner: tuple[str, ...] = ()

    def __str__(self) -> str:
        number = [] if self.number is None else [str(self.number)]
        return ".".join([self.section, *number, self.name, *self.inner])

    @property
    def is_whole(self) -> bool:
        """Whether it takes whole numbers only."""
        field = sections()[self.section].model_fields.get(self.name)
        types = list(_types_within(field.annotation)) if field else []
        return int in types and float not in types

    def assign(self, table: Mapping[str, Any], value: Any) -> dict[str, Any]:
        """A copy of a config's table, with this key set."""
        given = entry(table, self.section)
        parts = tables_of(self.section, given)
        if self.number is not None and not 1 <= self.number <= len(parts):
            raise InputError(
                f"{self}: the config has {len(parts)} of [[{self.section}]], counted from 1. "
                "Change the number."
            )
        for index, part in enumerate(parts):
            if self.number in (None, index + 1):
                parts[index] = self._assign_within(part, value)
        is_array = isinstance(given, list) or len(parts) > 1
        return without(table, self.section) | {self.section: parts if is_array else parts[0]}

    def find(self, table: Mapping[str, Any]) -> Any:
        """Its value in a config's table; None if it has none."""
        parts = tables_of(self.section, entry(table, self.section))
        if self.number is not None:
            parts = parts[self.number - 1 : self.number]
        for found in parts:
            for name in (self.name, *self.inner):
                found = entry(found, name)
            if found is not None:
                return found
        return None

    def _assign_within(self, section: Any, value: Any) -> dict[str, Any]:
        for pair in _RIVALS:
            if self.name in pair and not self.inner and _is_table(section):
                section = without(section, *(pair - {self.name}))
        return self._nested(section, [self.name, *self.inner], value)

    def _nested(self, table: Any, names: list[str], value: Any) -> dict[str, Any]:
        if not _is_table(table):
            raise InputError(f"{self}: the config has {table!r:.50} where a table must hold this.")
        name, *deeper = names
        if deeper:
            inner = entry(table, name)
            value = self._nested({} if inner is None else inner, deeper, value)
        return without(table, name) | {name: value}


def parse_key(text: str) -> Key:
    """The key that the text spells, in any letter case."""
    known_sections = sections()
    first, *rest = SHORT_NAMES.get(fold(text), text).split(".")
    if not rest:
        raise InputError(f"unknown key {text!r}. {_hint(text)}")
    section = choice(first, known_sections, "section")
    number = None
    if len(rest) > 1 and rest[0].isdecimal():
        number = int(rest.pop(0))
    name, *inner = rest
    known = known_sections[section].known_keys()
    for each in known:
        if fold(each) == fold(name):
            return Key(section, each, number, tuple(inner))
    hint = suggestion(f"{section}.{name}", [f"{section}.{each}" for each in known])
    raise InputError(f"unknown key {text!r}. {hint}")


def parse_setting(setting: str) -> tuple[str, Any]:
    """The key and the value of KEY=VALUE. A path starts from the working folder.

    >>> parse_setting("method.epsilon=0.1"), parse_setting("time.end=5 days")
    (('method.epsilon', 0.1), ('time.end', '5 days'))
    >>> parse_setting("sweep.kernel=[imq, ga]")
    ('sweep.kernel', ['imq', 'ga'])
    """
    key, _, text = setting.partition("=")
    key = key.strip().replace('"', "").replace("'", "")
    if not key or not text.strip():
        raise InputError("Write KEY=VALUE, such as method.epsilon=0.1.")
    value = _parse_value(text.strip())
    if fold(key).endswith(".path"):
        value = located(value, Path.cwd())
    return key, value


def located(value: Any, folder: Path) -> Any:
    """A path, or each of a list, from that folder."""
    if isinstance(value, list):
        return [located(each, folder) for each in value]
    if isinstance(value, str) and not value.startswith("~"):
        return str(folder / value)
    return value


def entry(table: Any, name: str) -> Any:
    """What a table holds under that name in any spelling; None if nothing."""
    if not _is_table(table):
        return None
    return next((value for key, value in table.items() if fold(str(key)) == fold(name)), None)


def without(table: Mapping[str, Any], *names: str) -> dict[str, Any]:
    """A copy of a table that lacks these names in any spelling."""
    unwanted = set(map(fold, names))
    return {key: value for key, value in table.items() if fold(str(key)) not in unwanted}


def tables_of(section: str, given: Any) -> list[Any]:
    """The tables of a section as the user gave it: one, unless it is an array of tables."""
    if given is None:
        return [{}]
    parts = tracers(given) if section == "initial" else listed(given)
    holder = "function" if section == "reaction" else "source"  # of an object given from Python
    return [{holder: part} if is_data(part) else part for part in parts]


def _parse_value(text: str) -> Any:
    """As TOML reads it; or else as text, so that words and quantities need no quotes."""
    try:
        table = tomllib.loads(f"value = {text}")
    except ValueError:
        table = {}
    if len(table) == 1 and not ("#" in text and text[0] not in "\"'[{"):
        return table["value"]
    if _LOOSE_NUMBER.fullmatch(text):
        return float(text)
    if text.startswith("[") and text.endswith("]") and "[" not in text[1:]:
        return [_parse_value(each.strip()) for each in text[1:-1].split(",") if each.strip()]
    return text


def _is_table(value: Any) -> bool:
    return isinstance(value, Mapping) and not is_data(value)


def _types_within(annotation: Any) -> Iterator[Any]:
    yield annotation
    for argument in get_args(annotation):
        yield from _types_within(argument)


def _hint(name: str) -> str:
    """For a key that lacks its section: how it is written in full."""
    spellings = [
        f'"{section}.{key}"'
        for section, kind in sections().items()
        for key in kind.known_keys()
        if fold(name) in (fold(key), fold(f"{section}_{key}"))
    ]
    if spellings:
        return f"Write it with its section: {' or '.join(spellings)}."
    return f'Write a section and its key, such as "time.steps". {suggestion(name, SHORT_NAMES)}'
