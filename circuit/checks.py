"""Refusing bad parameters with a message that names the value and the remedy."""

import difflib
import math
from collections.abc import Iterable
from numbers import Real

MAX_SEED = 2**63


class ParameterError(ValueError):
    """A value, name or request that Ratchetlab cannot accept."""


class OutOfRangeError(ParameterError):
    """A number that lies outside its limits."""


class NeedsSpiceError(ParameterError):
    """A board that only the SPICE engine can run. The message says so."""


def require_between(
    name: str, value: object, low: float, high: float, unit: str = "", *, or_zero: bool = False
) -> float:
    """Return `value` as a float, if it is a number from `low` to `high`, or an allowed zero."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ParameterError(f"{name} must be a number, not {value!r}")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if or_zero and number == 0:
        return 0.0
    if not low <= number <= high:
        unit = f" {unit}" if unit else ""
        raise OutOfRangeError(
            f"{name} = {number:g}{unit} is out of range: use {low:g} to {high:g}{unit}"
            + ", or 0 for none" * or_zero
        )
    return number


def require_whole(name: str, value: object, low: int, high: int) -> int:
    """Return `value` as an int, if it is a whole number from `low` to `high`."""
    number = require_between(name, value, low, high)
    if not number.is_integer():
        raise ParameterError(f"{name} = {number:g} must be a whole number")
    return value if isinstance(value, int) else int(number)


def require_seed(seed: object) -> int:
    return require_whole("seed", seed, 0, MAX_SEED)


def unknown_name(kind: str, name: str, valid: Iterable[str]) -> ParameterError:
    """The error for a misspelt name, offering the nearest valid ones."""
    spellings = {choice.casefold(): choice for choice in valid}
    nearest = difflib.get_close_matches(name.casefold()[:100], spellings, n=3, cutoff=0.5)
    if nearest:
        hint = f"did you mean {' or '.join(spellings[match] for match in nearest)}?"
    else:
        hint = f"choose from {', '.join(spellings.values())}"
    return ParameterError(f"unknown {kind} {name[:100]!r}: {hint}")


def require_choice(kind: str, name: object, valid: Iterable[str]) -> str:
    """Return the valid spelling of `name`, ignoring letter case."""
    choices = list(valid)
    for choice in choices:
        if choice.casefold() == str(name).strip().casefold():
            return choice
    raise unknown_name(kind, str(name), choices)
