"""Opening a recording, whose format is told by its content."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Literal

from .errors import RecordingError, reading
from .readers.assembly import assemble, chosen_run, overriding_warnings
from .readers.delimited import text_sheet
from .readers.labview import is_lvm, lvm_sheet
from .readers.matlab import matlab_sheets
from .readers.numpy_files import NPY_MAGIC, ZIP_MAGIC, numpy_sheets
from .readers.sheet import Options, Sheet
from .readers.spice import spice_sheets
from .readers.spice_raw import is_raw
from .recording import Recording
from .storage import read_recording
from .text import TextFile, evident_encoding

_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"


def open_recording(
    path: str | PathLike[str],
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sample_interval: float | None = None,
    time_column: str | int | Literal[False] | None = None,
    run: int | None = None,
    resample: bool = False,
    allow_truncated: bool = False,
) -> Recording:
    """Check a file from end to end, in bounded memory, and describe it.

    The options settle what a file leaves open, and an error names the one that it needs:

    - `encoding`, `decimal`: of a text file; the decimal mark is "." or ",".
    - `sample_interval`: in seconds, in place of the file's times. Where times are resampled, it
      is the step of the new grid instead, in the unit of those times.
    - `time_column`: its name, its number from 1 among the numeric columns, or False for none.
    - `run`: which step, plot or segment, from 1. The default is the first, with a warning.
    - `resample`: interpolate uneven times and gaps. A simulator's times always are.
    - `allow_truncated`: read a cut-off text or raw file up to the cut.
    """
    options = Options(
        encoding=encoding,
        decimal=decimal,
        sample_interval=sample_interval,
        time_column=time_column,
        run=run,
        resample=resample,
        allow_truncated=allow_truncated,
    )
    path = Path(path).absolute()
    with reading(path), path.open("rb") as file:
        start = file.read(4096)
    if not start.startswith(_HDF5_MAGIC):
        return assemble(path, _sheets(path, start, options), options)
    chosen_run(path, run, 1)
    recording = read_recording(path)
    if sample_interval is None:
        return recording
    warnings = recording.warnings + overriding_warnings(sample_interval, recording.sample_interval)
    return replace(recording, sample_interval=sample_interval, warnings=warnings)


def _sheets(path: Path, start: bytes, options: Options) -> list[Sheet]:
    if start.startswith((NPY_MAGIC, ZIP_MAGIC)):
        return numpy_sheets(path, options, zipped=start.startswith(ZIP_MAGIC))
    # Version 4, which PicoScope writes, has no signature.
    if (start.startswith(b"MATLAB") and start[126:128] in (b"IM", b"MI")) or (
        path.suffix.lower() == ".mat" and b"\0" in start[:4]
    ):
        return matlab_sheets(path, options, start)
    if is_raw(start):
        return spice_sheets(path, options)
    if b"\0" in start[:256] and not (options.encoding or evident_encoding(start)):
        raise RecordingError(
            f"{path} is a binary file of an unknown format. Export it as CSV, NumPy or MATLAB."
        )
    file = TextFile(path, encoding=options.encoding)
    _, text = next(file.chunks(), (1, ""))
    return [lvm_sheet(file, options) if is_lvm(text) else text_sheet(file, options)]
