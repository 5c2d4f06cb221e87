"""The one reader of SPICE text: lines into statements, with the files that they include."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from ...circuit.checks import ParameterError
from ...daq import RecordingError
from ...daq.text import read_text

MAX_BYTES = 1 << 24
MAX_FILES, MAX_INCLUDE_DEPTH = 100, 10
MAX_STATEMENT_CHARACTERS = 20_000

PSPICE = re.compile(r"\b([vi]switch\b|(if|limit|stp|pwrs)\s*\()", re.IGNORECASE)
_INLINE_COMMENT = re.compile(r";|\s\$(\s|$)|//")
_INCLUDE = re.compile(r"""\.(inc\w*|lib) (?:"([^"]*)"|'([^']*)'|(\S+)) ?(.*)""", re.IGNORECASE)
_WORD = re.compile(r"""(?:\{(?:[^{}]|\{[^{}]*\})*\}|'[^']*'|[^\s])+""")
# The two letters mu, the two signs for ohms, and what word processors make of signs and quotes.
_SPELLINGS = str.maketrans("µμ−–“”‘’", "uu--\"\"''") | dict.fromkeys([0x3A9, 0x2126], "ohm")


class UnsupportedError(ParameterError):
    """Valid SPICE, as far as is known, that the behavioural engine cannot take."""


@dataclass(frozen=True)
class Statement:
    """A comment, or a whole statement with its continuation lines joined."""

    file: Path
    line: int
    text: str

    @property
    def where(self) -> str:
        return f"{self.file}, line {self.line}"

    @property
    def first(self) -> str:
        return self.text.partition(" ")[0].lower()

    @property
    def is_comment(self) -> bool:
        """ngspice runs a line that starts with *# as a command."""
        return self.text.startswith("*") and not self.text.startswith("*#")

    def says(self, problem: object) -> str:
        return f"{self.where}: {problem}: {self.text[:60]!r}"

    def error(self, problem: object) -> ParameterError:
        return ParameterError(self.says(problem))


def words(text: str) -> list[str]:
    """Split at spaces, but not within braces or quotes, nor beside an equals sign."""
    return _WORD.findall(re.sub(r" ?= ?", "=", text))


def statements(path: Path, text: str, first_line: int = 1) -> Iterator[Statement]:
    start, pieces = 0, list[str]()
    for number, raw in enumerate(text.split("\n"), first_line):
        line = " ".join(raw.replace("\x1a", "").split())
        if line.startswith("*"):
            yield Statement(path, number, line)
            continue
        # A path may hold two slashes.
        marks = re.compile(";") if _INCLUDE.match(line) else _INLINE_COMMENT
        if line := marks.split(line)[0].strip():
            line = line if _INCLUDE.match(line) else line.translate(_SPELLINGS)
            if line.startswith("+") and pieces:
                pieces.append(line[1:].strip())
                continue
            if pieces:
                yield Statement(path, start, " ".join(pieces))
            start, pieces = number, [line]
    if pieces:
        yield Statement(path, start, " ".join(pieces))


def reads_files(text: str) -> bool:
    """Whether a statement would have ngspice open a file, or load or start a program."""
    return bool(re.search(r"\b(\w+_)?file\s*=|\b(d_cosim|d_process|filesource)\b", text, re.I))


@dataclass
class Source:
    """A netlist with its includes in place. `commands` are its control lines, which never run."""

    path: Path
    title: str = ""
    body: list[Statement] = field(default_factory=list)
    comments: list[Statement] = field(default_factory=list)
    commands: list[Statement] = field(default_factory=list)
    # The includes whose files were not found, and statements that follow .end.
    missing: list[Statement] = field(default_factory=list)
    after_end: list[Statement] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)


def read_source(path: Path) -> Source:
    loader = _Loader(path)
    title, _, rest = loader.text_of(path).partition("\n")
    loader.source.title = title.strip()
    # SPICE takes the first line as the title whatever it holds, but ngspice does obey an include.
    if re.match(r"\.(inc|lib|param|subckt|model|control)", title.strip(), re.IGNORECASE):
        loader.source.title, rest = "", f"{title}\n{rest}"
    loader.load(path, statements(path, rest, 1 + (loader.source.title == title.strip())), ())
    return loader.source


class _Loader:
    def __init__(self, path: Path) -> None:
        self.source = Source(path)
        self._bytes_left = MAX_BYTES
        self._open = [(path.resolve(), "")]

    def text_of(self, path: Path) -> str:
        try:
            if path.exists() and not path.is_file():
                raise ParameterError(f"{path} is not a plain file, so it cannot be a netlist")
            text = read_text(path, limit_bytes=MAX_BYTES)
        except (RecordingError, OSError) as error:
            raise ParameterError(str(error)) from None
        self.source.files.append(path)
        self._bytes_left -= len(text)
        if self._bytes_left < 0 or len(self.source.files) > MAX_FILES:
            raise ParameterError(
                f"a netlist may read at most {MAX_FILES} files, of {MAX_BYTES >> 20} MB in all: "
                "include only the models that it uses"
            )
        if re.match(r"Version 4|\(kicad_sch|EESchema", text):
            raise ParameterError(f"{path} is a schematic: export its SPICE netlist, and give that")
        return text

    def load(self, path: Path, found: Iterator[Statement], section: tuple[str, ...]) -> None:
        """Of a library, only the `section` is read, if one is named."""
        source, control, within, seen, ended = self.source, None, "", False, False
        for statement in found:
            first, rest = statement.first, statement.text.lower().split()[1:]
            if statement.is_comment:
                source.comments.append(statement)
            elif ended:
                source.after_end.append(statement)
            elif len(statement.text) > MAX_STATEMENT_CHARACTERS:
                raise statement.error(
                    f"a statement may have at most {MAX_STATEMENT_CHARACTERS} characters"
                )
            elif control or first.startswith((".control", "*#")):
                source.commands.append(statement)
                if not first.startswith("*#"):
                    control = None if first.startswith(".endc") else control or statement
            elif first == ".lib" and len(rest) == 1 and section and not within:
                within, seen = rest[0], seen or rest[0] in section
            elif first == ".endl":
                within = ""
            elif section and within not in section:
                continue
            elif first == ".end":
                ended = path == source.path
            elif first.startswith((".inc", ".lib")):
                self._include(statement)
            else:
                source.body.append(statement)
        if control:
            raise control.error("this control block has no .endc")
        if section and not seen:
            raise ParameterError(f"{path} has no section {section[0]!r}")

    def _include(self, statement: Statement) -> None:
        if not (found := _INCLUDE.fullmatch(statement.text)):
            raise statement.error("this names no file")
        name, section = found[2] or found[3] or found[4] or "", found[5].lower()
        # LTspice writes paths with spaces in them, and no quotes.
        if found[4] and section and (found[1].lower() != "lib" or re.search(r"[./\\]", section)):
            name, section = f"{name} {found[5]}", ""
        if (path := _located(statement.file.parent, name)) is None:
            self.source.missing.append(statement)
            return
        if (key := (path.resolve(), section)) in self._open:
            circle = " includes ".join(file.name for file, _ in [*self._open, key])
            raise statement.error(f"the includes go round in a circle, as {circle}")
        if len(self._open) > MAX_INCLUDE_DEPTH:
            raise statement.error(f"includes may be nested at most {MAX_INCLUDE_DEPTH} deep")
        try:
            text = self.text_of(path)
        except ParameterError as error:
            raise statement.error(error) from None
        self._open.append(key)
        self.load(path, statements(path, text), (section,) if section else ())
        self._open.pop()


def _located(folder: Path, name: str) -> Path | None:
    """A file from another machine may be spelt in another case, or lie beside the netlist."""
    wanted = folder / name.replace("\\", "/")
    for place in (wanted.parent, folder):
        try:
            if (place / wanted.name).exists():
                return place / wanted.name
            for path in sorted(place.iterdir()):
                if path.name.lower() == wanted.name.lower():
                    return path
        except (OSError, ValueError):
            continue
    return None
