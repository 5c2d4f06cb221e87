"""Opening a recording, whose format is told by its content."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Literal

import numpy as np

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
_KEPT_BYTES = 1 << 25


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
    """Open a file from an instrument, a simulator or Ratchetlab, and check it from end to end.

    The format is told by the content. The samples stay in the file, so it may be of any length.
    Most files need no options, and an error names the option that a file does need.

    Args:
        path: The file.
        encoding: The encoding of a text file, such as "cp1251", if names come out wrong.
        decimal: The decimal mark of a text file, "." or ",", where the file leaves it in doubt.
        sample_interval: The seconds between samples, in place of the file's times. Where the
            times are resampled, it is the step of the new grid, in the unit of those times.
        time_column: The heading of the column of times, or its number from 1 among the numeric
            columns, or False if no column holds times.
        run: Which step, plot or segment to read, from 1. By default it is the first, with a
            warning if there are others.
        resample: Whether to interpolate uneven times and gaps. A simulator's times always are.
        allow_truncated: Whether to read a text or raw file that is cut off, up to the cut.

    Returns:
        A `Recording`, with the channels, the sample interval and any warnings.

    Raises:
        RecordingError: The file is damaged, ambiguous, or in a format that is not read.

    Example:
        >>> from pathlib import Path
        >>> from ratchetlab.daq import open_recording
        >>> _ = Path("scope.csv").write_text("Time (ms),CH1 (mV)\\n0,250\\n2,500\\n4,-125\\n")
        >>> recording = open_recording("scope.csv")
        >>> recording.sample_interval, recording.channel("CH1").values().tolist()
        (0.002, [0.25, 0.5, -0.125])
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
    _keep_freed_memory()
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


def _keep_freed_memory() -> None:
    """Stop glibc from handing each block's memory back to the system, only to ask for it again.

    It keeps up to twice the largest allocation that has been freed. This one is never touched.
    """
    np.empty(_KEPT_BYTES // 2, np.uint8)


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
