"""Equations as they stand in the page's box, with their parameters on lines of their own."""

import re
from difflib import SequenceMatcher
from typing import Any

from ...circuit import Equations, Experiment, ParameterError
from ...circuit.equations.parsing import MistakeError, plain
from ..setups import Setup
from .messages import Fault

_PARAMETER = re.compile(r"([^\W\d]\w*) ?= ?([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)")
_NOISES = {
    "harmonic": "xi'' + 2*gamma*xi' + omega0^2*xi = omega0^2*sqrt(2*delta)*zeta",
    "exponential": "correlation_time*xi' + xi = sqrt(2*delta)*zeta",
    "white": "xi = sqrt(2*delta)*zeta",
}


def box(setup: Setup) -> dict[str, Any]:
    """A circuit's is empty, and what is typed there replaces the circuit."""
    stated = setup.experiment
    if isinstance(stated, Experiment):
        lines, values = _written(stated)
    else:
        lines, values = ([*stated.lines], stated.parameters) if stated else ([], {})
    return {"text": "\n".join(lines), "parameters": values}


def _written(model: Experiment) -> tuple[list[str], dict[str, float]]:
    potential, force = model.potential, ""
    for wave, slope, sizes in (("sin", 1, potential.cosines), ("cos", -1, potential.sines)):
        for order, size in enumerate(sizes, 1):
            angle = "x" if order == 1 else f"{order}*x"
            force += f" {slope * order * size:+.12g}*{wave}({angle})" if size else ""
    force = re.sub(r" ([-+])(1\*)?", r" \1 ", force).removeprefix(" +")
    force += " + tilt" + " + drive_amplitude*cos(drive_frequency*t)" * bool(model.drive_amplitude)
    force += " + xi" * bool(model.delta) + " + sqrt(2*white)*zeta1" * bool(model.white)
    lines = [f"x' ={force}", *[_NOISES[model.noise]] * bool(model.delta)]
    used = set(re.findall(r"\w+", " ".join(lines)))
    return lines, {name: value for name, value in model.to_dict().items() if name in used}


def read_box(text: str, before: object) -> Equations:
    """If the variables are those of the equations `before`, their start and Itô's sense stay."""
    lines, values = [], {}
    for line in map(plain, re.split("[;\n]", text)):
        if found := _PARAMETER.fullmatch(line):
            values[found[1]] = float(found[2])
        else:
            lines.append(line)
    typed = Equations(lines, parameters=values)
    if not isinstance(before, Equations) or before.variables != typed.variables:
        return typed
    return Equations(lines, parameters=values, start=before.start, ito=before.ito)


def located(error: ParameterError, text: str) -> Fault:
    """The message, with the line and the column of `text` at which it points, if it does."""
    if isinstance(error, MistakeError):
        for number, line in enumerate(text.split("\n"), 1):
            for piece in re.finditer("[^;]+", line):
                if plain(piece[0]) == error.text:
                    column = piece.start() + _place_in(piece[0], error.text, error.place) + 1
                    problem = re.sub(r"\(--param (\w+)=1\)", r"(a line \1 = 1)", error.problem)
                    return Fault(problem, number, column)
    return Fault(str(error))


def _place_in(typed: str, parsed: str, place: int) -> int:
    """The parser's text has fewer spaces and plainer symbols."""
    for kind, start, end, first, _ in SequenceMatcher(None, parsed, typed).get_opcodes():
        if start <= place < end:
            return first + (place - start) * (kind == "equal")
    return len(typed.rstrip())
