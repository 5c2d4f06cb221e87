"""Opening a recording, whose format is told by its content."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Literal

from .errors import reading
from .readers.assembly import assemble, chosen_run, overriding_warnings
from .readers.delimited import text_sheet
from .readers.foreign import refuse_foreign
from .readers.labview import is_lvm, lvm_sheet
from .readers.matlab import is_matlab, matlab_sheets
from .readers.numpy_files import NPY_MAGIC, ZIP_MAGIC, numpy_sheets
from .readers.sheet import Options, Sheet
from .readers.spice import spice_sheets
from .readers.spice_raw import is_raw
from .readers.spool import new_spool
from .recording import Recording
from .storage import read_recording
from .text import TextFile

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
    - `time_column`: its heading, its number from 1 among the numeric columns, or False for none.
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
    if is_matlab(path, start):
        return matlab_sheets(path, options, start)
    if is_raw(start):
        return spice_sheets(path, options)
    refuse_foreign(path, start, options.encoding)
    file = TextFile(path, encoding=options.encoding, stray_zeros=True)
    _, text = next(file.chunks(), (1, ""))
    sheet = lvm_sheet(file, options) if is_lvm(text) else text_sheet(file, options)
    # Once the times are checked, only resampling needs them again.
    time = sheet.roles.time if sheet.simulated or options.resample else None
    kept = [column.index for column in (*sheet.roles.channels, time) if column]
    return [replace(sheet, spool=new_spool(kept))]
