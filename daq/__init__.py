"""Data acquisition: the ADC, recordings, their storage, and readers of instruments' files."""

from .atomic import atomic_path, is_partial
from .errors import RecordingError
from .readers.spice_raw import RawPlot, raw_plots, stream_raw
from .recording import Channel, Recording, Run
from .resampling import resample
from .storage import ChannelScale, RecordingWriter, write_recording
from .text import read_text

__all__ = [
    "Channel",
    "ChannelScale",
    "RawPlot",
    "Recording",
    "RecordingError",
    "RecordingWriter",
    "Run",
    "atomic_path",
    "is_partial",
    "raw_plots",
    "read_text",
    "resample",
    "stream_raw",
    "write_recording",
]
