"""The way from blocks of named channels to values with their errors.

A `Statistic` is one pass over the samples, which ends in sums of a fixed size. An `Observable`
reads its value from those sums, and observables whose statistics are equal share the pass. Both
are frozen descriptions, so they can be sent to a worker. An `Observer` makes the passes, and the
`Observation` that it gives can be added to another, and stored as JSON.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, Self, TypeVar, runtime_checkable

from numpy.typing import NDArray

from .caveats import Caveat
from .moments import Estimate, Floats

# The next samples of each channel, by name, as (rows, paths) or, for one path, (rows,).
Block = Mapping[str, NDArray[Any]]
# Large enough that Python's share is small, small enough to stay in a core's cache.
BLOCK_VALUES = 1 << 17


class Sums(Protocol):
    """What is kept of a batch of paths. `+` pools two batches."""

    def __add__(self, other: Self, /) -> Self: ...


S = TypeVar("S", bound=Sums)
S_co = TypeVar("S_co", bound=Sums, covariant=True)
V = TypeVar("V")


@dataclass(frozen=True)
class Signal:
    """What a channel's numbers mean, in model units.

    Samples are `interval` apart, and each is worth `scale` times its number, which may be an ADC
    code. An angle has a `period`, and may jump by whole periods.
    """

    name: str
    interval: float
    scale: float = 1.0
    period: float | None = None

    @property
    def symbol(self) -> str:
        """The name as messages write it."""
        return "ξ" if self.name == "xi" else self.name


class Extent(NamedTuple):
    """How much is to come. Errors may be taken from the scatter of each path's `segments`.

    `start_times` are the model times of the first sample, for each path or one for all.
    """

    paths: int
    samples: int
    segments: int
    start_times: Sequence[float] | float = 0.0


class Axis(NamedTuple):
    name: str
    values: Floats


class Curve(NamedTuple):
    """`value` and `stderr` have a dimension for each of the `axes`, and are NaN where unknown.

    `quantity` says what the values are. `summary` holds named numbers that describe the curve.
    One that spans decades is best seen on `logarithmic` axes.
    """

    quantity: str
    axes: tuple[Axis, ...]
    value: Floats
    stderr: Floats
    summary: tuple[tuple[str, Estimate], ...] = ()
    logarithmic: bool = False


class Accumulator(Protocol[S_co]):
    """A pass under way. It may not keep or change a block, and its memory may not grow."""

    def add(self, block: Block) -> None: ...

    def finish(self) -> S_co: ...


@runtime_checkable
class Separable(Protocol[S_co]):
    """A pass that can also give the sums of some paths alone. That of every `Scalar` can."""

    def finish_paths(self, paths: slice) -> S_co: ...


class Statistic(ABC, Generic[S]):
    # How many values of each channel it likes in a block.
    block_values: ClassVar[int] = BLOCK_VALUES

    @property
    @abstractmethod
    def channels(self) -> tuple[str, ...]:
        """The names of those that it reads."""

    @abstractmethod
    def start(self, extent: Extent) -> Accumulator[S]: ...

    @abstractmethod
    def to_json(self, sums: S) -> dict[str, Any]:
        """Entries for a unit's file, under keys that no other statistic of the run uses."""

    @abstractmethod
    def from_json(self, stored: Mapping[str, Any]) -> S: ...


class Observable(ABC, Generic[S, V]):
    # If its value is a phase, the period of that.
    period: ClassVar[float | None] = None

    @property
    @abstractmethod
    def statistic(self) -> Statistic[S]: ...

    @abstractmethod
    def value(self, sums: S) -> V:
        """In model units, with its error."""

    def warnings(self, sums: S) -> tuple[Caveat, ...]:
        return ()


class Scalar(Observable[S, Estimate]):
    """One number. A run can go on until it has a stated error."""

    @abstractmethod
    def duration(self, sums: S) -> float:
        """The model time that the value rests on, summed over paths."""


@dataclass(frozen=True)
class SignalObservable(Statistic[S], Observable[S, V]):
    """An observable of one signal that shares its pass with no other, so is its own statistic."""

    signal: Signal

    @property
    def statistic(self) -> Self:
        return self

    @property
    def channels(self) -> tuple[str, ...]:
        return (self.signal.name,)


AnyObservable = Observable[Any, Any]


@dataclass(frozen=True)
class Observation:
    """The sums behind some observables. `+` merges two of the same observables."""

    sums: Mapping[Statistic[Any], Any]

    def __add__(self, other: Self) -> Self:
        return type(self)({each: sums + other.sums[each] for each, sums in self.sums.items()})

    def value(self, observable: Observable[Any, V]) -> V:
        return observable.value(self.sums[observable.statistic])

    def warnings(self, observable: AnyObservable) -> tuple[Caveat, ...]:
        return observable.warnings(self.sums[observable.statistic])

    def duration(self, observable: Scalar[Any]) -> float:
        return observable.duration(self.sums[observable.statistic])

    def to_json(self) -> dict[str, Any]:
        stored: dict[str, Any] = {}
        for statistic, sums in self.sums.items():
            entries = statistic.to_json(sums)
            if shared := stored.keys() & entries:
                raise ValueError(f"two different statistics are stored as {min(shared)!r}")
            stored |= entries
        return stored

    @classmethod
    def from_json(cls, observables: Iterable[AnyObservable], stored: Mapping[str, Any]) -> Self:
        return cls({each: each.from_json(stored) for each in _statistics(observables)})


class Observer:
    """Takes blocks that hold at least its `channels`, and gives an `Observation`."""

    def __init__(self, observables: Iterable[AnyObservable], extent: Extent) -> None:
        self._passes = {each: each.start(extent) for each in _statistics(observables)}
        self.channels = {name for each in self._passes for name in each.channels}
        self.block_values = min((each.block_values for each in self._passes), default=BLOCK_VALUES)

    def add(self, block: Block) -> None:
        for accumulator in self._passes.values():
            accumulator.add(block)

    def finish(self) -> Observation:
        return Observation({each: running.finish() for each, running in self._passes.items()})

    def finish_groups(self, count: int) -> list[Observation]:
        """An observation of each group alone, with the paths dealt to `count` groups in turn."""
        sums: list[dict[Statistic[Any], Any]] = [{} for _ in range(count)]
        for statistic, running in self._passes.items():
            if not isinstance(running, Separable):
                raise ValueError(f"a {type(statistic).__name__} does not keep its paths apart")
            for first, own in enumerate(sums):
                own[statistic] = running.finish_paths(slice(first, None, count))
        return [Observation(own) for own in sums]


def _statistics(observables: Iterable[AnyObservable]) -> list[Statistic[Any]]:
    return list(dict.fromkeys(observable.statistic for observable in observables))
