"""The kinds of refusal on which this package acts, and the names of files in messages."""

from collections.abc import Iterable
from typing import Any

from spheretrans._util.errors import InputError
from spheretrans.io.gridded.formats import DataSource, Variable

_NAMED = 3  # files in a message


class NotFound(InputError):
    """No variable looks like the one that is needed."""


class NotHeld(InputError):
    """A variable lacks the level, time or other value that was asked for. Another may have it."""


class NoSuchValue(NotHeld):
    """It has the coordinate, `axis`, but not the value. The message begins with `finding`."""

    def __init__(self, finding: str, axis: Variable, choices: str) -> None:
        super().__init__(f"{finding} Choose from: {choices}.")
        self.finding = finding
        self.axis = axis


class OtherKind(NotHeld):
    """It lacks even the kind of value, as a height lacks a pressure."""


class OtherLevels(NotHeld):
    """It has several levels, which are not the pressures that are needed."""


class Undecided(InputError):
    """The data leave a choice that the config does not make.

    Attributes
    ----------
    proposal
        Keys of the section that would make it.
    """

    def __init__(self, message: str, proposal: dict[str, Any] | None = None) -> None:
        super().__init__(message)
        self.proposal = proposal or {}


def named(sources: Iterable[DataSource]) -> str:
    """The files of these sources, for the start of a message."""
    names = list(dict.fromkeys(source.name for source in sources))
    if len(names) > _NAMED:
        return f"{names[0]} and {len(names) - 1} more files"
    return " and ".join(names)
