"""What a file holds, whichever instrument or engine wrote it."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .errors import RecordingError

Floats: TypeAlias = NDArray[np.float64]

BLOCK_SAMPLES = 1 << 16
MAX_CHANNELS = 1024


@dataclass(frozen=True, kw_only=True)
class Channel:
    """One signal. `samples`, `first` and `last` describe the file's own points.

    `unit` has no prefix (millivolts are read as volts), and is empty if the file gives none.
    `clipped` counts the samples known to lie at or beyond the instrument's range.
    """

    name: str
    unit: str
    samples: int
    first: float
    last: float
    clipped: int = 0
    _blocks: Callable[[], Iterator[Floats]] = field(repr=False, compare=False)
    _points: Callable[[], Iterator[tuple[Floats, Floats]]] | None = field(
        default=None, repr=False, compare=False
    )

    def blocks(self) -> Iterator[Floats]:
        """Stream evenly spaced values in bounded memory. Each call starts afresh."""
        return self._blocks()

    def values(self) -> Floats:
        """All of `blocks()` in one array, at 8 bytes a sample."""
        return np.concatenate(list(self.blocks()))

    def points(self) -> Iterator[tuple[Floats, Floats]]:
        """Stream the (times, values) from which a resampled recording was interpolated.

        A signal with jumps is unwrapped on these points and then passed to `resample`.
        """
        if self._points is None:
            raise RecordingError(f"Channel {self.name!r} was not resampled; use blocks().")
        return self._points()


@dataclass(frozen=True)
class Run:
    """One of the steps, plots or segments of a file, numbered from 1."""

    number: int
    label: str
    samples: int


@dataclass(frozen=True, kw_only=True)
class Recording:
    """Channels sampled together. It keeps no file open.

    `sample_interval` is None if the file does not give it. It is in seconds if
    `time_unit_stated`, and otherwise in whatever unit the file's times have.
    `runs` lists every run in the file, and `run` is the number of the one in `channels`.
    """

    format: str
    sample_interval: float | None
    channels: tuple[Channel, ...]
    time_unit_stated: bool = True
    resampled: bool = False
    runs: tuple[Run, ...] = ()
    run: int = 1
    metadata: Mapping[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    def channel(self, name: str) -> Channel:
        """The channel of this name, in any letter case if that is unambiguous."""
        matches = [channel for channel in self.channels if channel.name == name] or [
            channel for channel in self.channels if channel.name.lower() == name.strip().lower()
        ]
        if len(matches) != 1:
            names = ", ".join(repr(channel.name) for channel in self.channels)
            raise RecordingError(f"There is no channel {name!r}. Choose one of {names}.")
        return matches[0]


def clipping_warnings(channels: tuple[Channel, ...]) -> tuple[str, ...]:
    return tuple(
        f"Channel {channel.name!r} is clipped: {channel.clipped} of {channel.samples} samples "
        "lie at the limits of its range."
        for channel in channels
        if channel.clipped
    )
