"""The `.param`s at the top of a netlist: their values, and others in their place."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from ...circuit.checks import ParameterError, unknown_name
from ...circuit.parts.spice import exact
from ...circuit.values import finite_number
from ..parsing.hierarchy import Scope, assignments, definitions
from ..parsing.text import Statement


def with_parameters(body: Sequence[Statement], values: Mapping[str, object]) -> list[Statement]:
    """Each is changed where it stands, so that ngspice and our own reading agree."""
    texts = {name.lower(): exact(finite_number(name, value)) for name, value in values.items()}
    if not texts:
        return [*body]
    known = definitions(body).parameters
    for name in sorted(texts.keys() - known.keys()):
        raise unknown_name(".param", name, known or ["none"])
    changed, depth = [], 0
    for statement in body:
        depth += (statement.first == ".subckt") - (statement.first == ".ends")
        if statement.first in (".param", ".params") and not depth:
            stated = definitions([statement]).parameters
            if stated.keys() & texts.keys():
                stated = assignments(statement.text)[1] or stated
                pairs = (f"{name}={texts.get(name, text)}" for name, text in stated.items())
                statement = replace(statement, text=" ".join([".param", *pairs]))
        changed.append(statement)
    return changed


def parameter_values(top: Scope) -> dict[str, float]:
    """Those that come to a number."""
    values = {}
    for name in top.definition.parameters:
        with suppress(ParameterError):
            values[name] = top.number(name)
    return values
