"""Data acquisition: the ADC, recordings, their storage, and readers of instruments' files."""

from typing import TYPE_CHECKING

from .errors import RecordingError
from .opening import open_recording
from .recording import Channel, Recording, Run
from .resampling import resample
from .storage import ChannelScale, RecordingWriter, write_recording
from .table import read_table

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
    "Recording",
    "RecordingError",
    "RecordingWriter",
    "Run",
    "open_recording",
    "read_table",
    "resample",
    "write_recording",
]
