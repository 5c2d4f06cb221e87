"""The faults that can be fitted, each as a change to a board's parts.

A fault has a value, which is reported, and a size, which is 0 on a fault-free board and in which
the logarithms of the escape rates are nearly linear.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

from ...circuit import Board, ParameterError, Potential, design, realised, trim
from ...circuit.board import XI_NODE
from ...circuit.checks import require_between, require_choice
from ...circuit.equations.experiment import require_noise
from ...circuit.parts.converter import VOLTS_PER_RADIAN
from ...circuit.parts.multiplier import Multiplier
from ...circuit.parts.opamp import OpAmp
from ...circuit.parts.shift_register import ShiftRegister
from ...circuit.parts.sources import SignalGenerator
from ...circuit.ratchet.integrator import Integrator
from ..engines.behavioural import Behavioural
from ..engines.engine import Engine
from ..engines.exact import Exact

Range = tuple[float, float]
Choice = str | Iterable[str] | Mapping[str, Range | None] | None

# Rails this many standard deviations away leave the escapes as they were.
UNCLIPPED_DEVIATIONS = 4.5


class Words(NamedTuple):
    """A fault without its size, in a sentence, and on a plot. The size goes in place of {}."""

    kind: str
    phrase: str
    label: str
    percent: bool = False

    def number(self, value: float, places: int | None = None) -> str:
        """To this many decimal places of the value itself, or else to three digits."""
        if places is None:
            return f"{float(f'{value * 100**self.percent:.3g}'):g}" + "%" * self.percent
        return f"{value:z.{max(places - 2, 0)}%}" if self.percent else f"{value:z.{places}f}"


@dataclass(frozen=True)
class Fault(ABC):
    """`low` and `high` bound the value. `boards` are the fault-free boards, one for each row."""

    name: ClassVar[str]
    meaning: ClassVar[str]
    words: ClassVar[Words]
    # The quickest engine that shows it.
    engine: ClassVar[type[Engine]] = Exact
    limits: ClassVar[Range]

    low: float
    high: float
    boards: tuple[Board, ...]

    @classmethod
    def obstacle(cls, boards: Sequence[Board]) -> str:
        """Why these boards cannot have the fault, if they cannot."""
        return ""

    @classmethod
    @abstractmethod
    def usual_range(cls, boards: Sequence[Board]) -> Range: ...

    @abstractmethod
    def settings(self, board: Board, value: float) -> dict[str, str]:
        """The changes to parts, as `--set` takes them."""

    def size(self, value: float) -> float:
        return value

    def value(self, size: float) -> float:
        return size

    @property
    def sizes(self) -> Range:
        ends = self.size(self.low), self.size(self.high)
        return min(ends), max(ends)

    def planted(self, board: Board, value: float) -> Board:
        return board.changed(self.settings(board, value))

    def described(self, value: float) -> str:
        return self.words.phrase.format(self.words.number(value))

    def options(self, value: float) -> str:
        """The options that put the fault on the first row's board."""
        return _as_options(self.settings(self.boards[0], value))


class _Reciprocal(Fault):
    """The rates' exponents go as 1/Δ, and as the integrator's time constant."""

    def size(self, value: float) -> float:
        return 1 / value - 1

    def value(self, size: float) -> float:
        return 1 / (1 + size)


class Noise(_Reciprocal):
    name, meaning, limits = (
        "noise",
        "true Δ over stated Δ",
        (0.1, 10.0),
    )
    words = Words(
        "a wrong noise strength",
        "the noise at {} of its stated strength",
        "noise strength {}",
        percent=True,
    )

    @classmethod
    def usual_range(cls, boards: Sequence[Board]) -> Range:
        return 0.6, 1.6

    def settings(self, board: Board, value: float) -> dict[str, str]:
        return {"NOISE.level": _times(math.sqrt(value))}


class BoardRate(Fault):
    """The whole board runs at another rate than the analysis assumes, which only scales j."""

    name, meaning, limits = (
        "clock",
        "the whole board's rate over the assumed rate",
        (1e-3, 1e3),
    )
    words = Words(
        "a wrong rate of the whole board",
        "the whole board running at {} of its assumed rate",
        "board's rate {}",
        percent=True,
    )

    @classmethod
    def usual_range(cls, boards: Sequence[Board]) -> Range:
        return 0.05, 20.0

    def size(self, value: float) -> float:
        return math.log(value)

    def value(self, size: float) -> float:
        return math.exp(size)

    def settings(self, board: Board, value: float) -> dict[str, str]:
        settings = {"capacitors": _times(1 / value)}
        settings |= {f"{part.name}.level": _times(value**-0.5) for part in board.all(ShiftRegister)}
        return settings | {f"{p.name}.frequency": _times(value) for p in board.all(SignalGenerator)}


class IntegratorRate(_Reciprocal):
    name, meaning, limits = (
        "integrator",
        "the integrator's rate over the filter's",
        (0.1, 10.0),
    )
    words = Words(
        "a wrong rate of the integrator",
        "the integrator running at {} of its rate",
        "integrator's rate {}",
        percent=True,
    )

    @classmethod
    def usual_range(cls, boards: Sequence[Board]) -> Range:
        return 0.6, 1.6

    def settings(self, board: Board, value: float) -> dict[str, str]:
        return {board.integrating_capacitor.name: _times(1 / value)}


class Offset(Fault):
    name, meaning, limits = "offset", "a stray constant force", (-5.0, 5.0)
    words = Words("a stray force", "a stray constant force of {}", "stray force {}")

    @classmethod
    def usual_range(cls, boards: Sequence[Board]) -> Range:
        reach = 0.15 * min(board.ratchet.delta + board.ratchet.white for board in boards)
        return -min(reach, 1), min(reach, 1)

    def settings(self, board: Board, value: float) -> dict[str, str]:
        return {"VTILT": repr(board["VTILT"].value + value / _force_per_volt(board, "tilt"))}


class Distortion(Fault):
    name, meaning, limits = "distortion", "the multipliers' added gain error", (-0.45, 0.45)
    words = Words(
        "a gain error in the multipliers",
        "a gain error of {} in the multipliers",
        "multipliers' gain error {}",
        percent=True,
    )

    @classmethod
    def obstacle(cls, boards: Sequence[Board]) -> str:
        return "" if boards[0].all(Multiplier) else "this potential needs no multipliers"

    @classmethod
    def usual_range(cls, boards: Sequence[Board]) -> Range:
        errors = [chip.gain_error for board in boards for chip in board.all(Multiplier)]
        return max(-0.45, -0.499 - min(errors)), min(0.45, 0.499 - max(errors))

    def settings(self, board: Board, value: float) -> dict[str, str]:
        chips = board.all(Multiplier)
        if len({chip.gain_error for chip in chips}) == 1:
            return {"multipliers.gain_error": repr(chips[0].gain_error + value)}
        return {f"{chip.name}.gain_error": repr(chip.gain_error + value) for chip in chips}


class Clipping(Fault):
    """One scale of ξ serves all rows, so the filter meets its rails at the same ξ in each."""

    name, meaning, limits = "clipping", "the |ξ| at which the filter clips", (0.01, 1e4)
    words = Words("clipping of the noise", "the noise clipped at ξ = ±{}", "clipping at ±{}")
    engine = Behavioural

    @classmethod
    def obstacle(cls, boards: Sequence[Board]) -> str:
        if boards[0].ratchet.simplified().noise == "white":
            return "white noise passes through no op-amp"
        return ""

    @classmethod
    def usual_range(cls, boards: Sequence[Board]) -> Range:
        widest = max(map(deviation, boards))
        high = UNCLIPPED_DEVIATIONS * widest
        return min(max(1.2 * steepest_force(boards[0]), 0.5 * widest), high / 2), high

    def size(self, value: float) -> float:
        return math.log(self.high / value)

    def value(self, size: float) -> float:
        return self.high * math.exp(-size)

    def settings(self, board: Board, value: float) -> dict[str, str]:
        """More gain before the filter and less after it, with the offset nulled again."""
        last = next(part for part in board.all(OpAmp) if part.nodes[1] == XI_NODE)
        gain = board.swing(last) * abs(_force_per_volt(board, XI_NODE)) / value
        settings = dict.fromkeys(("R1", "R2"), _times(1 / gain))
        settings |= dict.fromkeys(("C1", "R8"), _times(gain))
        changed = board.changed(settings)
        stray = realised(changed).tilt - realised(board).tilt
        null = board["VNULL"].value - stray / _force_per_volt(changed, "null")
        return settings | {"VNULL": repr(null)}


class Skew(Fault):
    """1 is the board's register without its inverter, and -1 that with its output inverted."""

    name, meaning, limits = (
        "skew",
        "the noise's skew over a lone register's",
        (-1.5, 1.5),
    )
    words = Words(
        "skewed noise",
        "the noise skewed {} times as much as that of a plain shift register",
        "noise skew {}",
    )
    engine = Behavioural

    @classmethod
    def obstacle(cls, boards: Sequence[Board]) -> str:
        return "" if boards[0]["NOISE"].inverter else "the register's inverter is off already"

    @classmethod
    def usual_range(cls, boards: Sequence[Board]) -> Range:
        return cls.limits

    def settings(self, board: Board, value: float) -> dict[str, str]:
        return {"NOISE.inverter": "off"}

    def options(self, value: float) -> str:
        return super().options(value) if abs(value - 1) < 0.25 else ""

    def planted(self, board: Board, value: float) -> Board:
        """For -1, the mirror image of that board, whose left and right are exchanged."""
        if value < 0:
            model = realised(board)
            image = Potential(model.potential.cosines, tuple(-s for s in model.potential.sines))
            mirrored = design(replace(model, potential=image, tilt=-model.tilt), "ideal")
            board = trim(
                mirrored.changed({"CLOCK": board.clock, "NOISE.taps": board["NOISE"].taps})
            )
        return super().planted(board, value)


_KINDS: tuple[type[Fault], ...] = (
    Noise,
    BoardRate,
    IntegratorRate,
    Offset,
    Distortion,
    Clipping,
    Skew,
)
SAMPLED_FAULTS = frozenset(kind.name for kind in _KINDS if kind.engine.has_paths)
FAULTS = {kind.name: kind for kind in _KINDS}


def choose_faults(choice: Choice, boards: Sequence[Board]) -> tuple[list[Fault], list[str]]:
    """The faults in their usual order, and why any of the default ones is left out."""
    for board in boards:
        require_noise(realised(board), "each row of a fit", "leave out the rows with no noise")
    names = FAULTS if choice is None else [choice] if isinstance(choice, str) else choice
    ranges = {
        require_choice("fault", name, FAULTS): choice[name] if isinstance(choice, Mapping) else None
        for name in names
    }
    if not ranges:
        raise ParameterError(f"name at least one fault, from {', '.join(FAULTS)}")
    faults, warnings = [], []
    for name, kind in FAULTS.items():
        if name not in ranges:
            continue
        if not (obstacle := kind.obstacle(boards)):
            faults.append(kind(*_range(kind, ranges[name], boards), tuple(boards)))
        elif choice is None:
            warnings.append(f"The fit does not try {kind.words.kind} ({name}), as {obstacle}.")
        else:
            raise ParameterError(f"the fault {name} cannot be fitted, as {obstacle}")
    return faults, warnings


def _range(kind: type[Fault], given: object, boards: Sequence[Board]) -> Range:
    if given is None:
        return kind.usual_range(boards)
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise ParameterError(f"the range of {kind.name} must be a low and a high value")
    low, high = (require_between(f"a bound of {kind.name}", end, *kind.limits) for end in given)
    if not high - low > 1e-6 * abs(high):
        raise ParameterError(
            f"the range of {kind.name} must rise, not run from {low:g} to {high:g}"
        )
    return low, high


def deviation(board: Board) -> float:
    """The rms of ξ in model units."""
    return math.sqrt(realised(board).noise_variance)


def steepest_force(board: Board) -> float:
    """Roughly, the least ξ that can carry x out of a well."""
    return board.ratchet.potential.peak(1) - abs(board.ratchet.tilt)


def _force_per_volt(board: Board, node: str) -> float:
    return Integrator(board).gain(node) * board.scales.time_unit / VOLTS_PER_RADIAN


def merged_options(options: Iterable[str]) -> str:
    """Several faults' options as one list. A second `--set` of a part would replace the first."""
    settings: dict[str, str] = {}
    for word in " ".join(options).split()[1::2]:
        name, text = word.split("=")
        if name in settings:
            text = _times(math.prod(1 + float(each[:-1]) / 100 for each in (settings[name], text)))
        settings[name] = text
    return _as_options(settings)


def _as_options(settings: Mapping[str, str]) -> str:
    def rounded(text: str) -> str:
        if text.endswith("%"):
            return f"{float(text[:-1]):+.5g}%"
        return text if text.isalpha() else f"{float(text):.5g}"

    return " ".join(f"--set {name}={rounded(text)}" for name, text in settings.items())


def _times(factor: float) -> str:
    return f"{100 * (factor - 1):+.12f}%"
