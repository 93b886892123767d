"""From a file or a mapping to a `Config`, or to one clear message."""

import os
import re
import reprlib
import tomllib
import unicodedata
import warnings
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from pydantic import ValidationError

from spheretrans._util import files
from spheretrans._util.checks import fold
from spheretrans._util.errors import MOST_SHOWN, InputError, blaming
from spheretrans.config._keys import Key, entry, parse_key, parse_setting, without
from spheretrans.config._points import expand
from spheretrans.config._schema import Config
from spheretrans.config._section import is_data, quotes_advice
from spheretrans.config._sweep import read_axes, swept_keys

ConfigSource: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]

_LARGEST = 20_000_000  # bytes: room for the longest list of saves
_LINE_NUMBER = re.compile(r"line (\d+)")  # in a message of tomllib
_UNDECODED = "\ufffd"  # what `files.decode` makes of a byte that is not UTF-8

# For each type of error in Pydantic, the end of the sentence "The key must be ...".
_WANTED = {
    "bool_type": "true or false",
    "finite_number": "a finite number",
    "dict_type": "a table of keys",
    "float_type": "a number",
    "int_type": "a whole number",
    "list_type": "a list in [ ]",
    "model_type": "a table of keys",
    "string_type": "text in quotes",
    "string_pattern_mismatch": "1 to 100 printable characters",
    "too_long": "a list of at most {max_length}",
    "too_short": "a list with something in it",
    "greater_than": "above {gt:g}",
    "greater_than_equal": "at least {ge:g}",
    "less_than": "below {lt:g}",
    "less_than_equal": "at most {le:g}",
}
_ARRAY_KEYS = ("nodes", "initial", "source")
_UNQUOTED = ("bool_type", "float_type", "int_type")


def load(source: ConfigSource, settings: Iterable[str] = (), *, flow_only: bool = False) -> Config:
    """The config in a TOML file, or in a mapping laid out like one.

    Relative paths in it start from the folder of the file, or else from the working folder. Each of
    the `settings`, such as "time.steps=40", replaces what the config has for that key. With
    `flow_only`, all but [flow], [levels] and [time] is left unread, and has its default.
    """
    if not isinstance(source, Mapping | str | os.PathLike):
        raise InputError(f"A config is a path or a mapping, not {reprlib.repr(source)}.")
    try:
        if isinstance(source, Mapping):
            name = "config"
            folder = Path.cwd()
            table = _plain(source)
        else:
            name = str(source)
            path = files.named(source)
            folder = path.absolute().parent
            table = _parse(path)
        with blaming(name):
            if flow_only and not is_data(table):
                table = _flow_and_time(table)
            return _checked(table, folder, settings)
    except RecursionError:
        raise InputError(f"{source!s:.100}: nested too deeply to be a config.") from None


def _flow_and_time(table: Mapping[str, Any]) -> Mapping[str, Any]:
    """The table without its other sections. An unknown one stays, since it may be a slip."""
    sweep = entry(table, "sweep")
    for key in sweep if isinstance(sweep, Mapping) else ():
        if fold(str(key)).startswith(("flow", "time.end", "time.save")):
            warnings.warn(f"sweep.{key} has no effect on trajectories.", stacklevel=2)
    unused = set(Config.known_keys()) - {"flow", "levels", "time"}
    kept = without(table, *unused)
    for name, section in kept.items():
        if fold(str(name)) == "time" and isinstance(section, Mapping) and not is_data(section):
            kept[name] = without(section, "integrator")  # it belongs to the method
    return kept


def _checked(table: Mapping[str, Any], folder: Path, settings: Iterable[str]) -> Config:
    validate = partial(_validated, folder=folder)
    if is_data(table):
        return validate(table)
    if len(table) - len(without(table, "sweep")) > 1:
        raise InputError("sweep is given twice. Keep one.")
    section = entry(table, "sweep")
    swept = {} if section is None else swept_keys(section)
    table = without(table, "sweep")
    for setting in settings:
        with blaming(f"--set {setting:.100}"):
            table = _apply(setting, table, swept)
    if not swept:
        return validate(table)
    sweep = expand(table, read_axes(swept), validate)
    return next(iter(sweep.configs.values())).with_sweep(sweep)


def _apply(setting: str, table: Mapping[str, Any], swept: dict[Key, Any]) -> Mapping[str, Any]:
    """The table with one KEY=VALUE. A key that gets one value is taken out of `swept`."""
    text, value = parse_setting(setting)
    first, _, rest = text.partition(".")
    if fold(first) == "sweep":
        swept |= swept_keys({rest: value} if rest else value)
        return table
    key = parse_key(text)
    swept.pop(key, None)
    return key.assign(table, value)


def _validated(table: Mapping[str, Any], folder: Path) -> Config:
    try:
        return Config.model_validate(table, context={"folder": folder})
    except ValidationError as error:
        raise InputError(_explain(error.errors()[0])) from None


def _parse(path: Path) -> dict[str, Any]:
    text = files.decode(files.read_bytes(path, _LARGEST), path)
    try:
        table = tomllib.loads(text)
    except ValueError as error:
        line = _faulty_line(text, error)
        if _UNDECODED in line.partition("#")[0]:
            raise _legacy_code_page(text, path) from None
        shown = f": {line.strip()[:MOST_SHOWN]!r}" if line else ""
        raise InputError(f"{path}: not valid TOML. {error}{shown}. {_syntax_fix(line)}") from None
    # Such a byte does no harm in a comment, and the table has no comments.
    if _UNDECODED in text and _UNDECODED in repr(table):
        raise _legacy_code_page(text, path)
    return table if text.isascii() else _composed(table)


def _legacy_code_page(text: str, path: Path) -> InputError:
    """The error for text that is not UTF-8, at the first line where that matters."""
    lines = dict(enumerate(text.split("\n"), 1))
    affected = [number for number, line in lines.items() if _UNDECODED in line]
    before_comment = [number for number in affected if _UNDECODED in lines[number].split("#")[0]]
    number = (before_comment or affected)[0]
    return InputError(
        f"{path}, line {number}: is not UTF-8, but probably in a legacy code page such as "
        f"Windows-1252: {lines[number].strip()[:MOST_SHOWN]!r}. Save the config with the encoding "
        "UTF-8."
    )


def _composed(value: Any) -> Any:
    """The value with each accented letter as one character, which is how netCDF stores names.

    macOS may write a letter and its accent as two. Paths are left so, since a file's name may be.
    """
    if isinstance(value, str):
        return unicodedata.normalize("NFC", value)
    if isinstance(value, list):
        return [_composed(each) for each in value]
    if not isinstance(value, dict):
        return value
    table = {}
    for key, each in value.items():
        table[_composed(key)] = each if key == "path" else _composed(each)
    return table


def _faulty_line(text: str, error: ValueError) -> str:
    """The line that an error of tomllib points to; empty if it points to none."""
    found = _LINE_NUMBER.search(str(error))
    if found is None:
        return ""
    return text.split("\n")[int(found[1]) - 1]


def _syntax_fix(line: str) -> str:
    if line.startswith("```"):
        return "Remove the lines of ```, which only mark the config off in a page or a chat."
    if "\\" in line:
        return "Write folders with / rather than \\, or put the path in 'single quotes'."
    if not line.isascii():
        return "Retype the line with plain quotes, spaces and signs."
    return "Write [section] or key = value, with text in quotes and numbers like 0.5."


def _plain(value: Any, may_be_array: bool = False) -> Any:
    """Python's and NumPy's spellings of what TOML holds.

    Numbers that stand for nodes or for the values on them become an array instead.
    """
    if may_be_array and _holds_numbers(value):
        return np.asanyarray(value)
    if is_data(value) and not isinstance(value, np.ndarray):
        return value
    if isinstance(value, Mapping):
        return {key: _plain(each, fold(str(key)) in _ARRAY_KEYS) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each, may_be_array) for each in value]
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind in "Mm":  # in nanoseconds, dates and durations would become integers
            return value.astype(f"{value.dtype.kind}8[us]").tolist()
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value


def _holds_numbers(value: Any) -> bool:
    """Whether it is an array of numbers, a Series or a DataArray with no coordinates, or lists."""
    if isinstance(value, list | tuple):
        is_one_for_each_tracer = bool(value) and is_data(value[0])
        if is_one_for_each_tracer:
            return False
    elif hasattr(value, "coords"):  # xarray's, whose coordinates would place the values
        is_data_array = hasattr(value, "to_series")
        if value.coords or not is_data_array or value.ndim != 1:
            return False
    else:
        is_series = hasattr(value, "to_frame")
        if not (is_series or isinstance(value, np.ndarray)):
            return False
    try:
        array = np.asanyarray(value)
    except ValueError:
        return False
    return array.ndim > 0 and array.size > 0 and array.dtype.kind in "biufc"


def _explain(error: Mapping[str, Any]) -> str:
    """One of Pydantic's errors, in the words of the config."""
    key = ".".join(part for part in error["loc"] if isinstance(part, str))
    if error["type"] == "missing":
        return f"{key} is missing. Add it."
    if error["type"] in _WANTED:
        wanted = _WANTED[error["type"]].format(**error.get("ctx", {}))
        given = error["input"]
        fix = quotes_advice(given) if error["type"] in _UNQUOTED else ""
        return f"{key} must be {wanted}, not {reprlib.repr(given)}.{fix}"
    message = error["msg"].removeprefix("Value error, ")
    return f"{key}: {message}" if key else message
