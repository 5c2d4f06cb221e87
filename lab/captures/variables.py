"""Which channel of a recording is which variable, and what its numbers and times mean."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...analysis.moments import Floats
from ...analysis.observable import Signal
from ...circuit.checks import ParameterError, require_between, unknown_name
from ...circuit.equations.parsing import parse_formula, plain
from ...daq import Channel, Recording, RecordingError
from ..setups import Setup, has_whole_board, stated_system
from .inspection import chosen_channel, find_channel, quantity
from .scales import Origin, assumed_as_on_board
from .signals import Position, Rails, Wording

# A signal of fewer levels than this is taken to jump between them, as a comparator's does.
_LEAST_CODES = 8


@dataclass(frozen=True)
class Naming:
    """What the user has said. The mappings are by variable."""

    channels: Mapping[str, str | int]
    scales: Mapping[str, float | str]
    periods: Mapping[str, float | str]
    time_unit: float | str | None
    unwrapped: bool
    reset_time: float | None


@dataclass(frozen=True)
class Spread:
    """What one pass has shown of a variable. `code` is its least move, if that may be one."""

    samples: int
    low: float
    high: float
    code: float
    doubts: list[str]


@dataclass
class Recorded:
    """A variable in a recording. `assumed` says what had to be guessed about it."""

    name: str
    channel: Channel
    volts_per_unit: float
    period: float | None
    assumed: list[str] = field(default_factory=list)
    position: Position | None = None
    # Whether the user, the file or the equations name it, or it is only one more channel.
    is_stated: bool = True
    # The ADC's step, where the file says it. Observables then get codes, and allow for them.
    code: float | None = None

    def prepare(self, recording: Recording, naming: Naming, origin: Origin) -> None:
        as_recorded = not (
            self.period or self.name in naming.scales or self.name in naming.channels
        )
        self.code = origin.codes.get(self.name) if as_recorded else None
        if self.period:
            self.position = Position(
                recording,
                self.channel,
                self.volts_per_unit * self.period / math.tau,
                unwrapped=naming.unwrapped or origin.unwrapped,
                sharp=origin.ours and self.name not in naming.scales,
                reset_time=naming.reset_time,
                wording=Wording(
                    self.name, "its drift", "--name", "--scale", self.period / math.tau
                ),
            )

    @property
    def wraps(self) -> bool:
        """Whether it can be followed as an angle. One that leaps whole periods cannot."""
        return self.position is not None and self.position.substeps == 1

    def signal(self, interval: float) -> Signal:
        return Signal(self.name, interval, self.code or 1.0, self.period if self.wraps else None)

    def blocks(self) -> Iterator[Floats]:
        """In its own units, evenly sampled, and with any slow resets made sharp."""
        if self.position and self.period:
            return (block * (self.period / math.tau) for block in self.position.blocks())
        return (block / self.volts_per_unit for block in self.channel.blocks())

    def samples(self, values: Floats) -> NDArray[Any]:
        """What its `signal` describes."""
        return np.rint(values / self.code).astype(np.int32) if self.code else values

    def for_bins(self, values: Floats, rng: np.random.Generator) -> NDArray[Any]:
        """Each value anywhere within its code, so that no bin stands out for having one more."""
        if self.code:
            return self.samples(values)
        return values + self.spread.code * rng.uniform(-0.5, 0.5, values.size)

    @cached_property
    def spread(self) -> Spread:
        samples, low, high, step = 0, math.inf, -math.inf, math.inf
        rails = self.position.rails if self.position else Rails(self.channel.name)
        for block in self.blocks():
            samples, low, high = samples + block.size, min(low, block.min()), max(high, block.max())
            moves = np.abs(np.diff(block))
            step = min(step, moves.min(where=moves > 0, initial=math.inf))
            if not self.position:
                rails.add(block * self.volts_per_unit)
        if not math.isfinite(high - low):
            raise RecordingError(f"Channel {self.channel.name!r} holds values that are not finite.")
        doubts = [] if self.channel.clipped else rails.warnings()
        code = float(step) if _LEAST_CODES * step <= high - low else 0.0
        return Spread(samples, float(low), float(high), code, doubts)


def find_variables(
    recording: Recording, naming: Naming, origin: Origin, setup: Setup | None
) -> dict[str, Recorded]:
    """As the user names them, else as the file or the setup does, else each channel as itself."""
    stated = _stated(recording, origin, setup)
    found = {name: each for name, each in stated.items() if name not in naming.channels}
    for typed, place in naming.channels.items():
        name, channel = _variable_name(typed), chosen_channel(recording, place)
        own = next((each for each in stated.values() if each.channel is channel), None)
        if own and origin.ours:
            found[name] = Recorded(name, channel, own.volts_per_unit, own.period)
        else:
            found[name] = _as_set_up(name, channel, setup)
    taken = {each.channel.name for each in found.values()}
    for channel in recording.channels:
        if channel.name not in taken:
            name = plain(channel.name)
            found.setdefault(name, Recorded(name, channel, 1.0, None, is_stated=False))
    for typed, scale in naming.scales.items():
        variable = _known(found, typed)
        volts = quantity(f"--scale {typed}", scale, "V", signed=True)
        replaces = origin.ours and not math.isclose(volts, variable.volts_per_unit, rel_tol=1e-3)
        notice = f"--scale {typed}={volts:g} replaces the file's own {variable.volts_per_unit:g}."
        variable.volts_per_unit, variable.assumed = volts, [notice] * replaces
    for typed, period in naming.periods.items():
        size = float(parse_formula(period)({})) if isinstance(period, str) else period
        _known(found, typed).period = require_between(f"--period {typed}", size, 1e-18, 1e18)
    return found


def _stated(recording: Recording, origin: Origin, setup: Setup | None) -> dict[str, Recorded]:
    if origin.variables:
        # By position, as a reader may take part of a heading such as v(out) for a unit.
        pairs = zip(origin.variables, recording.channels, strict=True)
        return {name: Recorded(name, each, volts, period) for (name, volts, period), each in pairs}
    if setup is None:
        return {}
    found = {}
    for name in stated_system(setup).periods:
        channel = find_channel(recording, name)
        if channel is None and any(each.unit == "V" for each in recording.channels):
            nodes = [each.node for each in setup.board().channels if each.name == name]
            channel = find_channel(recording, *nodes)
        if channel:
            found[name] = _as_set_up(name, channel, setup)
    return found


def _as_set_up(name: str, channel: Channel, setup: Setup | None) -> Recorded:
    """Volts are taken to be those of the setup's board."""
    periods = stated_system(setup).periods if setup else {}
    if setup is None or name not in periods:
        return Recorded(name, channel, 1.0, None)
    if channel.unit != "V":
        return Recorded(name, channel, 1.0, periods[name])
    wired = next(each for each in setup.board().channels if each.name == name)
    option = f"--scale {name}=VOLTS"
    notice = assumed_as_on_board(f"One unit of {name}", wired.volts_per_unit, "V", option)
    assumed = [] if has_whole_board(setup) else [notice]
    return Recorded(name, channel, wired.volts_per_unit, wired.period, assumed)


def _variable_name(typed: str) -> str:
    name = plain(typed).strip()
    if not name.removesuffix("'").isidentifier() or name in ("t", "pi"):
        raise ParameterError(f"{typed[:40]!r} cannot name a variable: write --name x=CHANNEL")
    return name


def _known(variables: Mapping[str, Recorded], typed: str) -> Recorded:
    name = plain(typed).strip()
    if name not in variables:
        raise unknown_name("variable", typed, variables)
    return variables[name]


def find_time_unit(
    recording: Recording, naming: Naming, origin: Origin, setup: Setup | None
) -> tuple[float, list[str]]:
    """The seconds in a unit of time, and what was assumed. With no model, times stay seconds."""
    own = origin.scales.get("time_unit")
    if naming.time_unit is not None:
        given = quantity("--time-unit", naming.time_unit, "s")
        replaces = own is not None and not math.isclose(own, given, rel_tol=1e-3)
        return given, [
            f"--time-unit {given:g} replaces the file's own {own:g}."
        ] if replaces else []
    if own or setup is None or not recording.time_unit_stated:
        return own or 1.0, []
    unit = setup.board().scales.time_unit
    notice = assumed_as_on_board("One time unit", unit, "s", "--time-unit")
    return unit, [] if has_whole_board(setup) else [notice]


def side_by_side(streams: Mapping[str, Iterator[Floats]]) -> Iterator[dict[str, Floats]]:
    """Blocks of equal length, however each stream cuts its own, until one of them ends."""
    held = {name: np.empty(0) for name in streams}
    while True:
        for name, stream in streams.items():
            while not held[name].size:
                if (block := next(stream, None)) is None:
                    return
                held[name] = block
        count = min(block.size for block in held.values())
        yield {name: block[:count] for name, block in held.items()}
        held = {name: block[count:] for name, block in held.items()}
