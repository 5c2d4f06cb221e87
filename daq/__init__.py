"""Data acquisition: the ADC, recordings, their storage, and readers of instruments' files."""

from typing import TYPE_CHECKING

from .. import export_on_demand

if TYPE_CHECKING:
    from .adc import Adc as Adc
    from .errors import RecordingError as RecordingError
    from .opening import open_recording as open_recording
    from .recording import Channel as Channel
    from .recording import Recording as Recording
    from .recording import Run as Run
    from .resampling import resample as resample
    from .storage import ChannelScale as ChannelScale
    from .storage import RecordingWriter as RecordingWriter
    from .storage import write_recording as write_recording
    from .table import read_table as read_table

_HOMES = {
    ".adc": ("Adc",),
    ".errors": ("RecordingError",),
    ".opening": ("open_recording",),
    ".recording": ("Channel", "Recording", "Run"),
    ".resampling": ("resample",),
    ".storage": ("ChannelScale", "RecordingWriter", "write_recording"),
    ".table": ("read_table",),
}

__all__ = export_on_demand(__name__, _HOMES)
