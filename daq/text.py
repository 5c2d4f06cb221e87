"""The one place where users' text is decoded.

A byte-order mark decides; failing that, the zero bytes of UTF-16; failing that, UTF-8. Text that
is not UTF-8 is taken as Windows-1252, a guess that can change names but never digits.
"""

import codecs
import io
import re
from collections.abc import Iterator
from os import PathLike
from pathlib import Path

import numpy as np

from .errors import RecordingError, reading

CHUNK_BYTES = 1 << 20
MAX_LINE_CHARACTERS = 1 << 20
LEGACY_ENCODING = "cp1252"

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
# Some loggers end each line as C ends a string. A run of zero bytes, or one in mid-line, is damage.
_STRAY_ZERO = re.compile(r"(?<![^\r\n])\0(?!\0)|(?<!\0)\0(?=[\r\n])")


def without_stray_zeros(text: str) -> str:
    """`text` without the single zero bytes that stand next to a line end."""
    return _STRAY_ZERO.sub("", text)


def evident_encoding(start: bytes) -> str | None:
    """The encoding that a file's first bytes give away, if they do."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if b"\0" not in start[:256].replace(b"\n\0", b""):
        return None
    even, odd = start[0:256:2].count(0), start[1:256:2].count(0)
    if abs(even - odd) > len(start[:256]) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _count_lines(text: str) -> int:
    """Several times as quick as `str.count`."""
    codes = np.frombuffer(text.encode(errors="replace"), np.uint8)
    return int(np.count_nonzero(codes == ord("\n")))


class TextFile:
    """A text file of any size, which can be streamed any number of times."""

    def __init__(
        self, path: str | PathLike[str], *, encoding: str | None = None, stray_zeros: bool = False
    ) -> None:
        """`stray_zeros` lets single zero bytes at the ends of lines pass, with a warning."""
        self.path = Path(path)
        self._allows_zeros, self._found_zeros = stray_zeros, False
        self._guessed = False
        if encoding is not None:
            try:
                "0".encode(encoding)
            except (LookupError, ValueError):
                raise RecordingError(
                    f"Unknown encoding {encoding!r}. Try utf-8, utf-16, cp1252 or cp1251."
                ) from None
        with reading(self.path), self.path.open("rb") as file:
            self._encoding = encoding or evident_encoding(file.read(256))

    @property
    def warnings(self) -> tuple[str, ...]:
        """What had to be guessed in the text read so far."""
        legacy = (
            f"{self.path.name} is not UTF-8 and was read as Windows-1252. "
            "If names or units look wrong, give its encoding."
        )
        zeros = "Single zero bytes at the start or end of lines were passed over."
        return (legacy,) * self._guessed + (zeros,) * self._found_zeros

    def chunks(self) -> Iterator[tuple[int, str]]:
        """Yield (number of the first line, whole lines), with every line end as a line feed."""
        line, rest = 1, ""
        for piece in self._pieces():
            text = rest + piece
            end = text.rfind("\n") + 1
            if end:
                yield line, self._without_zeros(line, text[:end])
                line += _count_lines(text)
            rest = text[end:]
            if len(rest) > MAX_LINE_CHARACTERS:
                self._without_zeros(line, rest)  # They are the likelier cause.
                raise RecordingError(
                    f"{self.path}, line {line}: longer than the limit of "
                    f"{MAX_LINE_CHARACTERS} characters."
                )
        # DOS programs end a file with Ctrl-Z.
        if rest := self._without_zeros(line, rest.rstrip("\x1a")):
            yield line, rest

    def _without_zeros(self, line: int, text: str) -> str:
        if "\0" in text and self._allows_zeros:
            text, self._found_zeros = without_stray_zeros(text), True
        if "\0" in text:
            line += text.count("\n", 0, text.index("\0"))
            raise RecordingError(
                f"{self.path}, line {line}: zero bytes; the file is damaged or is not text."
            )
        return text

    def _pieces(self) -> Iterator[str]:
        decoder = codecs.getincrementaldecoder(self._encoding or "utf-8")()
        line_ends = io.IncrementalNewlineDecoder(None, translate=True)
        line, final = 1, False
        with reading(self.path), self.path.open("rb") as file:
            while not final:
                at_start = file.tell() == 0
                data = file.read(CHUNK_BYTES)
                final = not data
                pending = decoder.getstate()[0]
                try:
                    text = decoder.decode(data, final)
                except UnicodeError as error:
                    if self._encoding is not None:
                        raise self._undecodable(error, line) from None
                    self._guessed = True
                    decoder = codecs.getincrementaldecoder(LEGACY_ENCODING)("replace")
                    text = decoder.decode(pending + data, final)
                text = line_ends.decode(text.lstrip("\ufeff") if at_start else text, final)
                if self._encoding is not None:
                    line += _count_lines(text)
                yield text

    def _undecodable(self, error: UnicodeError, line: int) -> RecordingError:
        if isinstance(error, UnicodeDecodeError):
            line += error.object[: error.start].decode(str(self._encoding), "replace").count("\n")
        return RecordingError(
            f"{self.path}, line {line}: not valid {self._encoding} text. "
            "The file is cut off or damaged, or needs another encoding."
        )


def read_text(path: str | PathLike[str], *, limit_bytes: int, encoding: str | None = None) -> str:
    """The whole of a small text file, without a byte-order mark and with line feeds."""
    file = TextFile(path, encoding=encoding)
    require_size(file.path, limit_bytes)
    return "".join(text for _, text in file.chunks())


def require_size(path: Path, limit_bytes: int) -> None:
    """Refuse a file that is too large to be loaded whole."""
    with reading(path):
        size = path.stat().st_size
    if size > limit_bytes:
        raise RecordingError(f"{path} has {size} bytes, over the limit of {limit_bytes}.")
