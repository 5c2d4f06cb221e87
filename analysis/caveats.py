"""Warnings as typed values, so that no code has to read their text."""

from collections.abc import Iterable
from typing import Literal, Self

Kind = Literal[
    "board",
    "clipping",
    "engine",
    "fit",
    "input",
    "release",
    "resets",
    "sampling",
    "spectrum",
    "statistics",
    "theory",
    "tolerance",
]


class Caveat(str):
    """A reason to doubt a result. It is its own message, and `kind` says what it is about."""

    kind: Kind

    def __new__(cls, kind: Kind, message: str) -> Self:
        caveat = super().__new__(cls, message)
        caveat.kind = kind
        return caveat

    def __reduce__(self) -> tuple[type[Self], tuple[Kind, str]]:
        return type(self), (self.kind, str(self))


class Note(Caveat):
    """Says what was done for the user, and casts no doubt. It is shown apart from the warnings."""


def caveats(kind: Kind, messages: Iterable[str]) -> tuple[Caveat, ...]:
    """Give `kind` to each message that has none yet."""
    return tuple(each if isinstance(each, Caveat) else Caveat(kind, each) for each in messages)


def labelled(label: str, warning: str) -> str:
    """The same warning, of the same kind, saying which run or board it is about."""
    message = f"{label}: {warning}"
    return type(warning)(warning.kind, message) if isinstance(warning, Caveat) else message
