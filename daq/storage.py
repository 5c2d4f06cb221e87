"""Ratchetlab's own recordings: ADC codes with their scales, in HDF5.

The layout is set out in docs/file-formats.md. Every later release must open version 1.
"""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .atomic import atomic_path
from .errors import RecordingError
from .hdf5 import open_hdf5, own_dataset
from .recording import (
    BLOCK_SAMPLES,
    MAX_CHANNELS,
    Channel,
    Floats,
    Recording,
    Run,
    clipping_warnings,
)

FORMAT = "ratchetlab recording"
VERSION = 1
MAX_BITS = 24

_LEAST_CHUNK_SAMPLES, _MOST_CHUNK_SAMPLES = 1 << 14, 1 << 17
_SCALE_FIELDS = {"volts_per_code": float, "zero_code": float, "min_code": int, "max_code": int}


@dataclass(frozen=True, kw_only=True)
class ChannelScale:
    """What a channel's ADC codes mean: volts = (code - zero_code) × volts_per_code.

    Attributes:
        name: The channel's name.
        volts_per_code: The width of one code, in volts.
        min_code: The lowest code. A sample at this code counts as clipped.
        max_code: The highest code. A sample at this code counts as clipped too.
        zero_code: The code that stands for 0 V.
    """

    name: str
    volts_per_code: float
    min_code: int
    max_code: int
    zero_code: float = 0.0

    def __post_init__(self) -> None:
        if not self.name or not self.name.isprintable():
            raise RecordingError(f"A channel needs a printable name, not {self.name!r}.")
        if not (0 < abs(self.volts_per_code) < math.inf and math.isfinite(self.zero_code)):
            raise RecordingError(
                f"Channel {self.name!r} needs a finite, non-zero volts_per_code and a finite "
                f"zero_code, not {self.volts_per_code} and {self.zero_code}."
            )
        low, high, count = self.min_code, self.max_code, 1 << MAX_BITS
        if not (-count < low < high < count and high - low < count):
            raise RecordingError(
                f"Channel {self.name!r}: codes from {low} to {high} are not a range "
                f"of 1 to {MAX_BITS} bits."
            )

    def volts(self, codes: ArrayLike) -> Floats:
        """Turn codes into voltages.

        Args:
            codes: One ADC code, or an array of them.

        Returns:
            The volts that each code stands for.
        """
        return (np.asarray(codes, dtype=np.float64) - self.zero_code) * self.volts_per_code


class RecordingWriter:
    """Takes the samples of a recording, block by block. `write_recording` gives one.

    Attributes:
        metadata: Notes to store with the samples. They may be added to until the file is closed.
        samples: How many samples each channel has so far.
    """

    def __init__(
        self, file: Any, scales: Sequence[ChannelScale], metadata: Mapping[str, Any]
    ) -> None:
        self.metadata = dict(metadata)
        self.samples = 0
        self._file, self._scales = file, scales
        self._datasets: list[Any] = []

    def _create_datasets(self, block_samples: int) -> None:
        """Long blocks are written quickest in long chunks, which would bloat a short recording."""
        chunk = 1 << (block_samples.bit_length() - 1)
        for index, scale in enumerate(self._scales):
            dataset = self._file.create_dataset(
                f"channels/{index}",
                shape=(0,),
                maxshape=(None,),
                chunks=(min(max(chunk, _LEAST_CHUNK_SAMPLES), _MOST_CHUNK_SAMPLES),),
                dtype=_narrowest_type(scale),
                fletcher32=True,
            )
            dataset.attrs["name"] = scale.name
            for key, kind in _SCALE_FIELDS.items():
                dataset.attrs[key] = kind(getattr(scale, key))
            self._datasets.append(dataset.id)

    def append(self, *codes: ArrayLike) -> None:
        """Add the next samples of every channel.

        Args:
            codes: One array of integer codes for each channel, in order and all of one length.
        """
        blocks = [np.asarray(block) for block in codes]
        shapes = [block.shape for block in blocks]
        if len(blocks) != len(self._scales) or len(set(shapes)) != 1 or blocks[0].ndim != 1:
            raise RecordingError(
                f"Expected {len(self._scales)} one-dimensional blocks of equal length, "
                f"not shapes {shapes}."
            )
        if not blocks[0].size:
            return
        for scale, block in zip(self._scales, blocks, strict=True):
            _check_codes(scale, block)
        if not self._datasets:
            self._create_datasets(blocks[0].size)
        for dataset, block in zip(self._datasets, blocks, strict=True):
            _extend(dataset, self.samples, np.ascontiguousarray(block, dtype=dataset.dtype))
        self.samples += blocks[0].size


def _extend(dataset: Any, start: int, codes: NDArray[Any]) -> None:
    """By h5py's low-level calls, as its indexing takes nearly as long as the writing does."""
    from h5py import h5s

    dataset.set_extent((start + codes.size,))
    place = dataset.get_space()
    place.select_hyperslab((start,), codes.shape)
    dataset.write(h5s.create_simple(codes.shape), place, codes)


@contextmanager
def write_recording(
    path: str | PathLike[str],
    channels: Sequence[ChannelScale],
    *,
    sample_interval: float,
    metadata: Mapping[str, Any] | None = None,
) -> Iterator[RecordingWriter]:
    """Write ADC codes to a recording, block by block, in a `with` statement.

    The file appears only when the statement ends without an error, so it is never half written.

    Args:
        path: The HDF5 file to write. One that exists is replaced.
        channels: The name of each channel, and what its codes mean.
        sample_interval: The time between samples, in seconds.
        metadata: Any notes to store with the samples, as values that JSON can hold.

    Returns:
        A context manager, which gives a `RecordingWriter`.

    Example:
        >>> from ratchetlab.daq import ChannelScale, write_recording
        >>> scale = ChannelScale(name="x", volts_per_code=0.005, min_code=-2048, max_code=2047)
        >>> with write_recording("run.h5", [scale], sample_interval=1e-4) as writer:
        ...     writer.append([0, 10, 20])
        >>> writer.samples
        3
    """
    import h5py

    names = [scale.name for scale in channels]
    if not 0 < len(names) <= MAX_CHANNELS or len(set(names)) != len(names):
        raise RecordingError(f"A recording has 1 to {MAX_CHANNELS} channels, with distinct names.")
    _check_interval(sample_interval)
    _as_json(metadata or {})  # Fail before a long run, not after it.
    # Through a Python file a full disk is an ordinary OSError; HDF5's own driver can crash on it.
    with (
        atomic_path(path) as partial_path,
        partial_path.open("r+b") as stream,
        h5py.File(stream, "w", rdcc_nbytes=0) as file,
    ):
        writer = RecordingWriter(file, tuple(channels), metadata or {})
        yield writer
        if not writer.samples:
            raise RecordingError(f"No samples were recorded, so {path} was not written.")
        file.attrs.update(format=FORMAT, version=VERSION, sample_interval=float(sample_interval))
        file.attrs["metadata"] = _as_json(writer.metadata)


def read_recording(path: Path) -> Recording:
    """Open one of our recordings, verifying its checksums and counting clipped samples."""
    with open_hdf5(path) as file:
        if str(file.attrs.get("format")) != FORMAT:
            raise RecordingError(
                f"{path} is an HDF5 file but not a Ratchetlab recording. "
                "Export its signals as CSV, NumPy or MATLAB."
            )
        if (version := int(file.attrs["version"])) > VERSION:
            raise RecordingError(
                f"{path} has format version {version}, and this release reads up to "
                f"version {VERSION}. Upgrade Ratchetlab to open it."
            )
        interval = float(file.attrs["sample_interval"])
        _check_interval(interval)
        metadata = dict(json.loads(file.attrs["metadata"]))
        channels = tuple(
            _read_channel(path, file, f"channels/{index}") for index in range(len(file["channels"]))
        )
    if len({channel.samples for channel in channels}) != 1:
        raise RecordingError(f"{path} is damaged: its channels are missing or differ in length.")
    return Recording(
        format="Ratchetlab",
        sample_interval=interval,
        channels=channels,
        runs=(Run(1, "", channels[0].samples),),
        metadata=metadata,
        warnings=clipping_warnings(channels),
    )


def _read_channel(path: Path, file: Any, key: str) -> Channel:
    dataset = own_dataset(file, key)
    if dataset.ndim != 1 or not dataset.size:
        raise RecordingError(f"{path} is damaged: {key} is not a list of codes.")
    fields = {name: kind(dataset.attrs[name]) for name, kind in _SCALE_FIELDS.items()}
    scale = ChannelScale(name=str(dataset.attrs["name"]), **fields)
    clipped = sum(
        int(np.count_nonzero((codes <= scale.min_code) | (codes >= scale.max_code)))
        for codes in _code_blocks(dataset)
    )
    return Channel(
        name=scale.name,
        unit="V",
        samples=int(dataset.size),
        first=float(scale.volts(dataset[0])),
        last=float(scale.volts(dataset[-1])),
        clipped=clipped,
        read_blocks=partial(_volt_blocks, path.absolute(), key, scale),
    )


def _code_blocks(dataset: Any) -> Iterator[NDArray[np.integer]]:
    for start in range(0, dataset.size, BLOCK_SAMPLES):
        yield dataset[start : start + BLOCK_SAMPLES]


def _volt_blocks(path: Path, key: str, scale: ChannelScale) -> Iterator[Floats]:
    with open_hdf5(path) as file:
        yield from map(scale.volts, _code_blocks(own_dataset(file, key)))


def _narrowest_type(scale: ChannelScale) -> str:
    return next(
        code
        for code in ("i1", "u1", "<i2", "<u2", "<i4")
        if np.iinfo(code).min <= scale.min_code and scale.max_code <= np.iinfo(code).max
    )


def _check_codes(scale: ChannelScale, codes: NDArray[Any]) -> None:
    if codes.dtype.kind not in "iu":
        raise RecordingError(f"Channel {scale.name!r} takes integer codes, not {codes.dtype}.")
    if codes.min() < scale.min_code or codes.max() > scale.max_code:
        raise RecordingError(
            f"Channel {scale.name!r} got codes from {codes.min()} to {codes.max()}, "
            f"outside its range of {scale.min_code} to {scale.max_code}."
        )


def _check_interval(interval: float) -> None:
    if not 0 < interval < math.inf:
        raise RecordingError(f"The sample interval must be positive and finite, not {interval}.")


def _as_json(metadata: Mapping[str, Any]) -> str:
    try:
        return json.dumps(dict(metadata), allow_nan=False)
    except (TypeError, ValueError) as error:
        raise RecordingError(f"The metadata cannot be stored as JSON: {error}.") from None
