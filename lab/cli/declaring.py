"""Declaring a command by a function's signature, from which Click's command is made.

Each parameter is annotated with an `Option` or an `Argument`. Commands share options in groups: a
parameter that is a dataclass stands for all of its fields.
"""

import dataclasses
import inspect
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, get_args, get_origin

import click

INTERRUPTED = 130


class Option:
    """Without `spellings`, it is spelt as its parameter is. One of type `bool` is a flag."""

    def __init__(self, *spellings: str, metavar: str | None = None, help: str = "") -> None:
        self.spellings, self.metavar, self.help = spellings, metavar, help


@dataclasses.dataclass(frozen=True, kw_only=True)
class Argument:
    """A value that is known by its place."""

    metavar: str | None = None
    help: str = ""


class _Whole(click.ParamType[int]):
    """It may also be written as 5.0 or 1e4."""

    name = "integer"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        with suppress(ValueError):
            return int(value)
        with suppress(ValueError):
            # Beyond this size, the digits that were typed may not be those of the number.
            if (number := float(value)).is_integer() and abs(number) < 2**53:
                return int(number)
        self.fail(f"{value!r} is not a whole number.", param, ctx)


_TYPES = {int: _Whole(), Path: click.Path(path_type=Path)}


def command_of(function: Callable[..., None]) -> click.Command:
    """Its docstring is the help. It may take Click's `Context` as a parameter called `context`."""
    parameters = inspect.signature(function).parameters
    groups: dict[str, Any] = {}
    members: list[inspect.Parameter] = []
    for name, parameter in parameters.items():
        if dataclasses.is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            members += inspect.signature(groups[name]).parameters.values()
        elif name != "context":
            members.append(parameter)

    def run(**given: Any) -> None:
        values = {k: list(v) or None if isinstance(v, tuple) else v for k, v in given.items()}
        gathered = {
            name: group(**{each.name: values.pop(each.name) for each in dataclasses.fields(group)})
            for name, group in groups.items()
        }
        if "context" in parameters:
            gathered["context"] = click.get_current_context()
        try:
            function(**values, **gathered)
        except KeyboardInterrupt:
            # Click would make it status 1, which `compare` keeps for a disagreement.
            raise click.exceptions.Exit(INTERRUPTED) from None

    declared = [_declared(member) for member in members]
    return click.Command(function.__name__, callback=run, params=declared, help=function.__doc__)


def _declared(parameter: inspect.Parameter) -> click.Parameter:
    kind, stated = get_args(parameter.annotation)
    if isinstance(kind, UnionType):
        [kind] = set(get_args(kind)) - {NoneType}
    if repeated := get_origin(kind) is list:
        [kind] = get_args(kind)
    name, default = parameter.name, parameter.default
    shared: dict[str, Any] = {"metavar": stated.metavar, "help": stated.help}
    shared |= {"is_flag": True} if kind is bool else {"type": _TYPES.get(kind, kind)}
    shared |= {"required": True} if default is parameter.empty else {"default": default}
    if isinstance(stated, Argument):
        return click.Argument([name], **shared)
    spelt = name.replace("_", "-")
    spellings = stated.spellings or [f"--{spelt}/--no-{spelt}" if kind is bool else f"--{spelt}"]
    return click.Option([name, *spellings], multiple=repeated, show_default=default != "", **shared)
