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
    """One signal of a recording. `values` loads its samples, and `blocks` streams them.

    `samples`, `first` and `last` describe the file's own points, even if those were resampled.

    Attributes:
        name: Its heading in the file, without the unit, or a name such as "CH1" if it has none.
        unit: The unit of its values, or an empty text if the file gives none. Seconds, volts,
            amperes and radians lose their prefix, so millivolts are read as volts.
        samples: How many samples it has.
        first: The value of the first sample.
        last: The value of the last sample.
        clipped: How many samples are known to lie at or beyond the limits of the instrument.
        read_blocks: How the file's reader provides `blocks`.
        read_points: How it provides `points`, if the channel was resampled.
    """

    name: str
    unit: str
    samples: int
    first: float
    last: float
    clipped: int = 0
    read_blocks: Callable[[], Iterator[Floats]] = field(repr=False, compare=False)
    read_points: Callable[[], Iterator[tuple[Floats, Floats]]] | None = field(
        default=None, repr=False, compare=False
    )

    def blocks(self) -> Iterator[Floats]:
        """Yield the evenly spaced values, one array at a time. Each call starts from the first."""
        return self.read_blocks()

    def values(self) -> Floats:
        """Return all the evenly spaced values in one array, which takes 8 bytes a sample."""
        return np.concatenate(list(self.blocks()))

    def points(self) -> Iterator[tuple[Floats, Floats]]:
        """Yield the arrays of (times, values) from which a resampled channel was interpolated.

        Interpolating across a reset would invent values, so undo the resets on these points, and
        then pass them to `resample`.
        """
        if self.read_points is None:
            raise RecordingError(f"Channel {self.name!r} was not resampled; use blocks().")
        return self.read_points()


@dataclass(frozen=True)
class Run:
    """One of the separate records in a file: a simulator's step or plot, or a scope's segment.

    Attributes:
        number: Its place in the file, from 1. Give it to `open_recording` as `run`.
        label: What the file calls it, which may be an empty text.
        samples: How many samples each of its channels has.
    """

    number: int
    label: str
    samples: int


@dataclass(frozen=True, kw_only=True)
class Recording:
    """Channels that were sampled together, as `open_recording` found them. It keeps no file open.

    Attributes:
        format: The kind of file, such as "LabVIEW" or "Ratchetlab".
        sample_interval: The time between samples, or None if the file does not give it.
        channels: Each signal as a `Channel`, in the file's order. The time is not one of them.
        time_unit_stated: Whether `sample_interval` is in seconds. If not, it is in whatever unit
            the file's times have, such as the model's time unit.
        resampled: Whether uneven times were interpolated onto an even grid.
        runs: Every step, plot or segment in the file, each a `Run` with its `number`, `label` and
            count of `samples`.
        run: The number of the run that `channels` holds.
        metadata: The settings that the file states. For a simulator's raw file, "other_plots"
            names the plots that are not transients.
        warnings: Sentences that say what had to be assumed, and what was left out.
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
        """Return the channel called `name`, in any letter case if that leaves no doubt."""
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
