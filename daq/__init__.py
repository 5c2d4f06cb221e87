"""Data acquisition: the ADC, recordings, their storage, and readers of instruments' files."""

from typing import TYPE_CHECKING

from .atomic import atomic_path, is_partial
from .errors import RecordingError
from .opening import open_recording
from .readers.spice_raw import RawPlot, raw_plots, stream_raw
from .recording import Channel, Recording, Run
from .resampling import resample
from .storage import ChannelScale, RecordingWriter, write_recording
from .table import read_table
from .text import read_text

if TYPE_CHECKING:
    from .adc import Adc
else:

    def __getattr__(name):
        # The ADC needs Numba, which reading a file should not have to load.
        if name == "Adc":
            from .adc import Adc

            return Adc
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


__all__ = [
    "Adc",
    "Channel",
    "ChannelScale",
    "RawPlot",
    "Recording",
    "RecordingError",
    "RecordingWriter",
    "Run",
    "atomic_path",
    "is_partial",
    "open_recording",
    "raw_plots",
    "read_table",
    "read_text",
    "resample",
    "stream_raw",
    "write_recording",
]
