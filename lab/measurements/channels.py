"""How traces and spectra sample, find and label their channels."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from ...circuit import Experiment
from ..engines.engine import Sampler
from ..reports.scales import is_unscaled
from ..setups import Setup, board_source, engine_kind, engine_of

TIME_LABEL = "time (model units)"

_RATCHET_LABELS = {"x": "x (rad)", "xi": "ξ (rad per time unit)"}
# At the survey's own interval, white noise would alias a spectrum below its corner.
_FINER = 4
_SAMPLES_OF_A_CIRCUIT = 256, 1 << 17

Held = TypeVar("Held")


class NoSuchChannelError(KeyError, AttributeError):
    """Both, as `trace.xi` is short for `trace["xi"]`."""

    def __str__(self) -> str:
        return str(self.args[0])


def ratchet_of(setup: Setup) -> Experiment | None:
    """The experiment, if the system was stated as one. Results then come with its theory."""
    stated: object = setup.experiment
    return stated if isinstance(stated, Experiment) else None


def fine_engine(setup: Setup, skip: float | None = None) -> Sampler:
    """One that samples fast enough for a trace or a spectrum. A board has its ADC's rate."""
    engine = engine_of(setup, fine=True, skip=skip).sampler()
    if engine.on_board or ratchet_of(setup):
        return engine
    return replace(engine, interval=engine.interval / _FINER)


def in_volts_and_seconds(setup: Setup) -> bool:
    """As a user's circuit is, and any board that was saved or drawn from one."""
    if setup.circuit:
        return not setup.circuit.is_exported
    return setup.experiment is None and is_unscaled(setup.board())


def time_label(setup: Setup) -> str:
    return "time (s)" if in_volts_and_seconds(setup) else TIME_LABEL


def time_units(setup: Setup) -> str:
    return "s" if in_volts_and_seconds(setup) else "time units"


def run_described(setup: Setup, duration: float, seconds: float) -> str:
    """What ran, on what and for how long, to follow a result."""
    pieces = [f"{setup.engine} engine"]
    if setup.circuit:
        pieces.append(setup.circuit.path.name)
    elif engine_kind(setup).on_board:
        source = board_source(setup)
        pieces.append(source.name if isinstance(source, Path) else f"{setup.board().grade} board")
    if duration:
        pieces.append(f"{duration:.3g} {time_units(setup)} in {seconds:.2g} s of computing")
    return ", ".join(pieces)


class Usual(float):
    """A default duration, as against the same number given by the user."""


def length_of(setup: Setup, duration: float) -> float:
    """Of one path. A circuit's default is its own `.tran`, within limits."""
    if not (isinstance(duration, Usual) and (circuit := setup.circuit)) or circuit.is_exported:
        return duration
    interval, (least, most) = setup.board().sample_interval, _SAMPLES_OF_A_CIRCUIT
    return min(max(circuit.tran_seconds or 4 * least * interval, least * interval), most * interval)


def channel_labels(setup: Setup, names: Iterable[str]) -> dict[str, str]:
    if in_volts_and_seconds(setup):
        return {name: f"{name} (V)" for name in names}
    known = _RATCHET_LABELS if ratchet_of(setup) else {}
    return {name: known.get(name, name) for name in names}


def channel_named(channels: Mapping[str, Held], name: str) -> Held:
    if name not in channels:
        raise NoSuchChannelError(f"there is no {name!r} here: choose from {', '.join(channels)}")
    return channels[name]
