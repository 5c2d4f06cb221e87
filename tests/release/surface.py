"""Describes the public surface of whichever Ratchetlab is imported."""

import dataclasses
import inspect
import re
from importlib import import_module

from ratchetlab.lab.cli import build_app

PACKAGES = ("lab", "circuit", "reference", "netlists", "daq", "analysis")
# Results are to be read, not constructed. Those of `lab` are known by their `finding`.
RESULTS = {
    *("ActionFit", "CurrentGradient", "ExactSolution", "OptimalActions", "OptimalPath"),
    *("Prefactors", "SeriesActions", "TheoryCurrent", "WhiteNoiseTransport", "FilterResponse"),
    *("SpiceRun", "Channel", "Recording", "Run", "Transport", "Density"),
}


def signature(function):
    """Each argument as "KIND name" or "KIND name=default"."""
    return [
        f"{argument.kind.name} {argument.name}{_default(argument.default)}"
        for argument in inspect.signature(function).parameters.values()
        if argument.name not in ("self", "cls")
    ]


def _default(value):
    if value is inspect.Parameter.empty:
        return ""
    return "=<function>" if callable(value) else f"={value!r}"


def members(kind):
    """The signature of each public method, and None for each public attribute."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("ratchetlab")]
    names = {name for base in ours for name in vars(base)}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    for base in ours:
        # Attributes that are set on an instance show only in the code that sets or uses them.
        for method in map(inspect.unwrap, filter(inspect.isfunction, vars(base).values())):
            if method.__code__.co_filename.endswith(".py") and not issubclass(base, tuple):
                names |= set(re.findall(r"\bself\.(\w+)", inspect.getsource(method)))
    special = {"__call__", "__getitem__", "__iter__", "__len__", "__enter__"}
    found = {name: getattr(kind, name, None) for name in sorted(names)}
    return {
        name: signature(member) if inspect.isfunction(member) or inspect.ismethod(member) else None
        for name, member in found.items()
        if not name.startswith("_") or name in special
    }


def python_names(package):
    module, found = import_module(f"ratchetlab.{package}"), {}
    for name in sorted(module.__all__):
        thing = getattr(module, name)
        if not inspect.isclass(thing):
            found[name] = signature(thing)
        elif issubclass(thing, Exception):
            found[name] = None
            found |= {
                f"{name} is {base.__name__}": None
                for base in thing.__mro__
                if base.__module__ == "builtins"
            }
        else:
            found[name] = None if name in RESULTS or hasattr(thing, "finding") else signature(thing)
            found |= {f"{name}.{key}": value for key, value in members(thing).items()}
            # A named tuple may be unpacked, so its length counts as well as its order.
            if issubclass(thing, tuple):
                found[f"{name} unpacks as {', '.join(thing._fields)}"] = None
    return found


def part_members(board, designators):
    return {
        f"{name}.{key}": value
        for name in designators
        for key, value in members(type(board[name])).items()
    }


def commands():
    """Every spelling of every option, with what it takes and its default."""
    root = build_app()
    if not hasattr(root, "commands"):  # The pinned release is built on Typer.
        root = import_module("typer.main").get_command(root)
    found = {}
    for name, command in {"": root, **root.commands}.items():
        found[name] = {}
        for option in command.params:
            takes = "flag" if getattr(option, "is_flag", False) else "value"
            takes += ", repeated" * option.multiple + ", required" * option.required
            takes += "" if option.default is None or option.required else f", {option.default}"
            for spelling in (*option.opts, *option.secondary_opts):
                found[name][spelling] = takes
    return found


def json_keys(value, path=""):
    """The path of every key, with `[]` for the items of a list. Parts are pinned with boards."""
    if isinstance(value, list):
        return {key for item in value for key in json_keys(item, f"{path}[]")}
    if not isinstance(value, dict):
        return set()
    if path.endswith("board.parts"):
        return {f"{path}.{key}" for key in value if key.startswith(("C4.", "ADC.bits"))}
    return {
        found
        for key, item in value.items()
        for found in (f"{path}.{key}", *json_keys(item, f"{path}.{key}"))
    }
