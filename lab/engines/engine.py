"""What every engine offers. Other code asks what an engine can do, and never which it is."""

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from ...analysis import Transport
from ...analysis.caveats import Caveat
from ...analysis.observable import BLOCK_VALUES, Block, Signal
from ...analysis.periodic.winding import Winding
from ...circuit import Board, ParameterError
from ...circuit.checks import unknown_name
from ...daq import ChannelScale
from ..runs.runner import current_watch
from .faults import fault_warnings
from .system import System

if TYPE_CHECKING:
    from ...netlists.ngspice.written import Written

ROUGH_STEPS_PER_SECOND = 1e8

Samples = NDArray[np.float32]


class UsersCircuit(Protocol):
    """A user's circuit. The fast engine can run it if it `is_read`."""

    @property
    def is_read(self) -> bool: ...

    @property
    def is_exported(self) -> bool: ...

    def written(self) -> "Written": ...


class Hardware(Protocol):
    """Where a circuit engine finds its board. A `Setup` is one."""

    opamp_model: Path | None

    @property
    def circuit(self) -> UsersCircuit | None: ...

    def board(self, *, resolve_noise: bool = False) -> Board: ...


class Batch(NamedTuple):
    """Which paths to run: each settles for `settling` samples, and then gives `samples` more."""

    seed: int
    first_path: int
    paths: int
    settling: int
    samples: int


class Paths(Protocol):
    """A batch under way."""

    def advance(self, *arrays: Samples | None) -> None:
        """Fill a (samples, paths) array for each channel in order. The first is never None."""

    def faults(self) -> Mapping[str, int]:
        """How often each limit has been met, by a sentence with COUNT for "so many times"."""


@dataclass(frozen=True)
class Engine(ABC):
    """The class says what an engine can do. An instance is ready to run one `system`."""

    name: ClassVar[str]
    # The relative error that `make validate` shows it to keep to.
    accuracy: ClassVar[float]
    # Whether it is a `Sampler`. If not, it is a `Solver`.
    has_paths: ClassVar[bool]
    on_board: ClassVar[bool] = False
    takes_opamp_model: ClassVar[bool] = False
    # Whether it runs a user's netlist as it is written, and not the board that is read from it.
    runs_netlists: ClassVar[bool] = False
    # Whether it can count rare escapes, or run many boards.
    quick: ClassVar[bool] = True

    system: System

    @classmethod
    @abstractmethod
    def prepare(cls, system: System, hardware: Hardware, *, fine: bool = False) -> Self:
        """`fine` asks for samples and steps short enough for a trace or a spectrum."""

    @abstractmethod
    def sampler(self) -> "Sampler":
        """This engine, or a refusal if it has no paths."""


class Solution(NamedTuple):
    transport: Transport
    warnings: tuple[Caveat, ...]
    seconds: float


class Solver(Engine):
    """An engine that finds the transport without paths."""

    has_paths = False

    @abstractmethod
    def solve(self) -> dict[str, Any]:
        """The solution as JSON: one unit of work."""

    @abstractmethod
    def solution(self, stored: Mapping[str, Any]) -> Solution: ...

    def sampler(self) -> "Sampler":
        raise ParameterError(
            f"the {self.name} engine has no paths, so no trace or measured spectrum: "
            "use the behavioural, SPICE or digital engine"
        )


@dataclass(frozen=True)
class Sampler(Engine):
    """An engine that gives blocks of named channels, with samples `interval` apart."""

    has_paths = True
    # The most paths that a batch runs side by side.
    lanes: ClassVar[int] = 64
    # The model time that is worth waiting for, if that is far less than good statistics need.
    bearable_duration: ClassVar[float | None] = None

    interval: float
    # The time left out at the start of each path, in place of the system's settling time.
    skip: float | None = field(default=None, kw_only=True)

    @property
    @abstractmethod
    def signals(self) -> tuple[Signal, ...]:
        """Every channel, in order."""

    @abstractmethod
    def rough_seconds(self, duration: float) -> float:
        """A guess at the time that one core needs, good for telling minutes from hours."""

    @abstractmethod
    def start(self, batch: Batch) -> Paths: ...

    @property
    @abstractmethod
    def scales(self) -> dict[str, float]:
        """What a recording's seconds and volts mean."""

    @abstractmethod
    def code_scale(self, name: str) -> ChannelScale:
        """How a recording stores this channel."""

    def codes(self, scale: ChannelScale, values: NDArray[Any]) -> NDArray[Any]:
        """A channel's part of a block, as a recording stores it."""
        return np.rint(values.astype(np.float64) / scale.volts_per_code).astype(np.int64)

    def acquire(
        self, index: int, values: Samples, batch: Batch, done: int, faults: Counter[str]
    ) -> NDArray[Any]:
        """What is seen of channel `index`, from sample `done` of a batch onwards.

        It may overwrite `values`.
        """
        return values

    @property
    def reset_time(self) -> float:
        """For how long a reset holds an angle still."""
        return 0.0

    def head_starts(self, batch: Batch) -> list[float]:
        """The model time at which each path begins, which sets the phase of a drive."""
        return [0.0] * batch.paths

    def start_times(self, batch: Batch) -> list[float]:
        """The model time of each path's first sample after it has settled."""
        waited = (batch.settling + 1) * self.interval
        return [time + waited for time in self.head_starts(batch)]

    @property
    def nodes(self) -> tuple[str, ...]:
        """Those that it can probe."""
        return ()

    def start_probed(self, batch: Batch, nodes: Sequence[str]) -> Paths:
        """As `start`, with the volts on some of its `nodes` following the channels."""
        if nodes:
            raise ParameterError(f"the {self.name} engine has no nodes to probe")
        return self.start(batch)

    def resolving(self) -> Self:
        """With samples that resolve the motion, if the engine is free to choose them."""
        return self

    def step_pair(self) -> "tuple[Sampler, Sampler] | None":
        """This engine at its step and at half of that, on the same noise as far as it can be.

        It is None if the engine controls its own error.
        """
        return None

    def stand_in(self) -> "Sampler":
        """A quick engine with the same signals and statistics, for a pilot run."""
        return self

    def warnings(self, faults: Mapping[str, int], batch: Batch, paths: int) -> list[Caveat]:
        """What went wrong in a run of `paths` paths, each as long as those of `batch`."""
        return [*fault_warnings(faults), *self.system.warnings()]

    def channel_warnings(self, names: Collection[str]) -> list[Caveat]:
        """What the values of these channels have to be doubted for, however long the run."""
        return []

    def sampler(self) -> Self:
        return self

    def signal(self, name: str) -> Signal:
        by_name = {signal.name: signal for signal in self.signals}
        if name not in by_name:
            raise unknown_name("channel", name, by_name)
        return by_name[name]

    def winding(self, name: str) -> Winding:
        """How to follow this channel, which is an angle."""
        return self.system.winding(self.signal(name))

    @property
    def settling_samples(self) -> int:
        time = self.system.settling_time if self.skip is None else self.skip
        return math.ceil(time / self.interval)

    def blocks(
        self,
        batch: Batch,
        channels: Collection[str],
        faults: Counter[str],
        paths: Paths | None = None,
        values: int = BLOCK_VALUES,
    ) -> Iterator[Block]:
        """Blocks of these channels, each valid until the next. Limits met are added to `faults`.

        `paths` is the batch, if the caller has started it. A block has up to so many `values`
        of each channel.
        """
        signals = self.signals
        wanted = sorted(signals.index(self.signal(name)) for name in channels)
        paths, watch = paths or self.start(batch), current_watch()
        # A lone path is slow for its values, and a run can stop only between blocks.
        rows = min(max(1, values // batch.paths), BLOCK_VALUES, max(batch.settling, batch.samples))
        buffers = {index: np.empty((rows, batch.paths), np.float32) for index in {0, *wanted}}

        def advance(count: int, indices: Collection[int]) -> dict[int, Samples]:
            arrays = {index: buffers[index][:count] for index in indices}
            paths.advance(*map(arrays.get, range(len(signals))))
            return arrays

        for done in range(0, batch.settling, rows):
            advance(batch.settling - done, [0])
            watch.report(watch.fraction)
        for done in range(0, batch.samples, rows):
            arrays = advance(batch.samples - done, buffers)
            yield {signals[i].name: self.acquire(i, arrays[i], batch, done, faults) for i in wanted}
            watch.report(max(watch.fraction, (done + len(arrays[0])) / batch.samples))
        faults.update(paths.faults())
