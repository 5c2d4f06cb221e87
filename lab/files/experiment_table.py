"""The [experiment] table, which experiment files and board files share."""

from collections.abc import Mapping
from typing import Any

from ...circuit import Experiment, ParameterError, Potential
from ...circuit.values import parse_value
from .toml_files import blaming, known_keys

PARAMETERS = list(Experiment().to_dict())

_SERIES, _SAWTOOTH = ["cosines", "sines"], ["asymmetry", "height", "harmonics"]


def experiment_values(table: Mapping[str, Any]) -> dict[str, Any]:
    """An [experiment] table as the keywords of `Experiment`."""
    values = known_keys(table, PARAMETERS)
    for name, value in values.items():
        if name == "potential" and isinstance(value, dict):
            values[name] = _potential(known_keys(value, _SERIES + _SAWTOOTH))
        elif name not in ("potential", "noise"):
            values[name] = typed_number(name, value)
    return values


def _potential(table: dict[str, Any]) -> Potential:
    if "asymmetry" in table and table.keys() <= set(_SAWTOOTH):
        return Potential.sawtooth(
            **{name: typed_number(name, value) for name, value in table.items()}
        )
    if table and table.keys() <= set(_SERIES) and all(type(v) is list for v in table.values()):
        return Potential(
            **{k: tuple(typed_number(k, item) for item in v) for k, v in table.items()}
        )
    raise ParameterError(
        "a potential is an expression in quotes, or lists of cosines and sines, "
        "or a sawtooth's asymmetry with its height and harmonics"
    )


def typed_number(name: str, value: Any) -> Any:
    """A number in quotes is read as a part's value is."""
    with blaming(name):
        return parse_value(value) if isinstance(value, str) else value
