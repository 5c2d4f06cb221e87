"""Reading the TOML files that users write."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from typing import Any, ClassVar, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from ...circuit.checks import ParameterError, unknown_name
from ...daq.text import TextFile, require_size

MAX_BYTES = 1 << 20

# What no value holds in Windows-1252. Another code page's Ω is read as one of these.
_FOREIGN = re.compile("[^\\x00-\\x7fµ±°²³·×–]")
_NOT_UTF8 = "the file is not UTF-8, and was read as Windows-1252"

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

    # The keys that may hold any text, so that no check would show it to be misread.
    free_text: ClassVar[tuple[str, ...]] = ()

    newest_version: ClassVar[int] = 1

    version: int = 1
    _warnings: tuple[str, ...] = ()

    @property
    def warnings(self) -> tuple[str, ...]:
        """What may have been misread."""
        return self._warnings


Schema = TypeVar("Schema", bound=Versioned)


@contextmanager
def blaming(place: str | PathLike[str]) -> Iterator[None]:
    """Begin any refusal with the file or the key that it is about."""
    try:
        yield
    except ParameterError as error:
        raise ParameterError(f"{place}: {error}") from None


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
    file = TextFile(path)
    require_size(file.path, MAX_BYTES)
    text = "".join(lines for _, lines in file.chunks())
    try:
        table = tomllib.loads(text.replace("\N{NO-BREAK SPACE}", " "))
        if not table:
            raise ParameterError(f"{path} is empty")
        doubts = tuple(_encoding_doubts(path, table, schema)) if file.warnings else ()
        # The version comes first, since a later one may have keys that this does not know.
        stated = {key: value for key, value in table.items() if spelling(key) == "version"}
        if not 1 <= (version := Versioned.model_validate(stated).version) <= schema.newest_version:
            raise ParameterError(
                f"{path}: this release cannot read version {version}: upgrade Ratchetlab"
            )
        stored = schema.model_validate(table)
    except tomllib.TOMLDecodeError as error:
        hint = _syntax_hint(text, str(error)) + f". Also, {_NOT_UTF8}" * bool(file.warnings)
        raise ParameterError(f"{path}: {error}{hint}") from None
    except ValidationError as error:
        first = error.errors()[0]
        where = ".".join([key for key in first["loc"] if isinstance(key, str)][:2])
        reason = first["msg"].removeprefix("Value error, ")
        reason = _PLAINER.get(first["type"], reason)
        raise ParameterError(f"{path}: {where}{where and ': '}{reason}") from None
    except ParameterError:
        raise
    except (RecursionError, ValueError):
        raise ParameterError(f"{path} is nested too deeply, or has an overlong number") from None
    stored._warnings = doubts
    return stored


def _encoding_doubts(
    path: str | PathLike[str], table: dict[str, Any], schema: type[Versioned]
) -> Iterator[str]:
    """For a file whose encoding was guessed: warn of doubtful free text, and refuse any other."""
    for name, text in _texts(table):
        if spelling(name) in schema.free_text:
            if not text.isascii():
                yield (
                    f"{path}: {_NOT_UTF8}, which gives {name} = {text[:80]!r}. If that encoding is "
                    "wrong, save the file as UTF-8."
                )
        elif _FOREIGN.search(name + text):
            raise ParameterError(
                f"{path}: cannot read {name[:40]} = {text[:40]!r}, as {_NOT_UTF8}. If it looks "
                "right in your editor, save the file as UTF-8"
            )


def _texts(value: Any, name: str = "") -> Iterator[tuple[str, str]]:
    """Every value within, as text under its dotted name."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _texts(item, f"{name}.{key}" if name else key)
    elif isinstance(value, list):
        for item in value:
            yield from _texts(item, name)
    else:
        yield name, str(value)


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
        return f": {shown}. Spell a key in Latin letters, as in gamma, or put your own in quotes"
    if re.match(r"\w+'", shown):
        return f': {shown}. Put a name with a prime in quotes, as in "x\'" = 0'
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
