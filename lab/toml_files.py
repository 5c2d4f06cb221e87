"""Reading the TOML files that users write, and writing ours."""

import json
import re
import tomllib
from collections.abc import Mapping
from os import PathLike
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, field_validator, model_validator

from ..circuit.checks import ParameterError, unknown_name
from ..daq.text import read_text

MAX_BYTES = 1 << 20

_PLAINER = {
    "missing": "this is missing",
    "dict_type": "this must be a [table]",
    "model_type": "this must be a [table]",
    "string_type": "this must be text in quotes",
    "list_type": "this must be a list, such as [1, 2]",
}


class Strict(BaseModel):
    """A TOML table whose keys may be in any case, and in which a misspelt key is an error."""

    model_config = ConfigDict(frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        valid = [field.alias or name for name, field in cls.model_fields.items()]
        return known_keys(table, valid)


class Versioned(Strict):
    """A whole file. One without a version is of the first."""

    version: int = 1

    @field_validator("version")
    @classmethod
    def _check_version(cls, version: int) -> int:
        if version != cls.model_fields["version"].default:
            raise ParameterError(f"this release cannot read version {version}: upgrade Ratchetlab")
        return version


Schema = TypeVar("Schema", bound=Versioned)


def spelling(key: str) -> str:
    return key.strip().lower().replace("-", "_")


def known_keys(table: Mapping[str, Any], valid: list[str]) -> dict[str, Any]:
    """`table` with its keys in their valid spelling."""
    spelt = {}
    for key, value in table.items():
        name = spelling(key)
        if name not in valid:
            raise unknown_name("key", key, valid)
        if name in spelt:
            raise ParameterError(f"{name} is given twice")
        spelt[name] = value
    return spelt


def load_toml(path: str | PathLike[str], schema: type[Schema]) -> Schema:
    text = read_text(path, limit_bytes=MAX_BYTES)
    try:
        table = tomllib.loads(text.replace("\N{NO-BREAK SPACE}", " "))
        _check_contents(path, table)
        # The version comes first, since a later one may have keys that this does not know.
        Versioned.model_validate({k: v for k, v in table.items() if spelling(k) == "version"})
        return schema.model_validate(table)
    except tomllib.TOMLDecodeError as error:
        raise ParameterError(f"{path}: {error}{_syntax_hint(text, str(error))}") from None
    except ValidationError as error:
        first = error.errors()[0]
        where = ".".join(map(str, first["loc"][:2]))
        reason = first["msg"].removeprefix("Value error, ")
        reason = _PLAINER.get(first["type"], reason)
        raise ParameterError(f"{path}: {where}{where and ': '}{reason}") from None
    except ParameterError:
        raise
    except (RecursionError, ValueError):
        raise ParameterError(f"{path} is nested too deeply, or has an overlong number") from None


def _check_contents(path: str | PathLike[str], table: dict[str, Any]) -> None:
    if not table:
        raise ParameterError(f"{path} is empty")
    # Another code page's Ω or µ, read as Windows-1252, is a letter that no value holds.
    for key, parts in table.items():
        if spelling(key) == "parts" and isinstance(parts, dict):
            for name, value in flattened(parts).items():
                if isinstance(value, str) and re.search("[¦¸À-ÖØ-öø-ÿ]", value):
                    raise ParameterError(
                        f"{path}: cannot read {name[:40]} = {value[:40]!r}. If it looks right in "
                        "your editor, save the file as UTF-8"
                    )


def _syntax_hint(text: str, message: str) -> str:
    found = re.search(r"at line (\d+)", message)
    line = text.rstrip().split("\n")[int(found[1]) - 1 if found else -1 :][:1]
    shown = "".join(line).strip()[:80]
    if re.search("[“”‘’„]", shown):
        return f': {shown}. Use straight quotes, as in "4k7"'
    if "=" not in shown:
        return f": {shown}. Expected key = value, a [table], or a comment that starts with #"
    if "\\" in shown:
        return f": {shown}. Write a path with forward slashes"
    if "overwrite" in message or "twice" in message:
        return f": {shown}. This is given twice"
    if not shown.partition("=")[0].isascii():
        return f": {shown}. Spell a key in Latin letters, as in gamma"
    return f': {shown}. Numbers take a decimal point; anything else takes quotes, as in "4k7"'


def flattened(table: Mapping[str, Any]) -> dict[str, Any]:
    """Nested tables as dotted names: TOML reads `U1.offset = 1` as a table U1."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, dict):
            # One level is all that a part has, and a file could nest without end.
            flat |= {f"{key}.{name}": item for name, item in value.items()}
        else:
            flat[key] = value
    return flat


def toml_lines(values: Mapping[str, Any]) -> list[str]:
    """Our own keys with plain values, whose JSON spelling is also TOML's."""
    return [f"{key} = {json.dumps(value)}" for key, value in values.items()]
