"""What is known of one hypothesis once it is fitted."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .faults import FAULTS, SAMPLED_FAULTS
from .measurements import Floats

_FAULT_FREE = "a fault-free board"
_FLAG_WORDS = {
    "at a bound": "at the edge of the range searched",
    "open-ended": "reaching one end of the range searched",
    "not constrained": "spanning all of the range searched",
}


class Parameter(NamedTuple):
    """A fault's value and 95% interval. `options` put that fault on the first row's board.

    `flag` is empty, "at a bound", "open-ended" (the interval reaches one end of the range that was
    searched) or "not constrained" (it reaches both).
    """

    fault: str
    value: float
    low: float
    high: float
    flag: str
    options: str

    def __str__(self) -> str:
        return _in_words(self, "95% interval ")


def _places(parameter: Parameter) -> int:
    """Enough for two digits of the interval's width."""
    width = (parameter.high - parameter.low) or abs(parameter.value) or 1
    return max(0, 1 - math.floor(math.log10(width)))


def _numbers(parameter: Parameter) -> list[str]:
    words, places = FAULTS[parameter.fault].words, _places(parameter)
    return [words.number(x, places) for x in (parameter.value, parameter.low, parameter.high)]


def _in_words(parameter: Parameter, preface: str) -> str:
    value, low, high = _numbers(parameter)
    flag = f", {_FLAG_WORDS[parameter.flag]}" if parameter.flag else ""
    return f"{FAULTS[parameter.fault].words.phrase.format(value)} ({preface}{low} to {high}{flag})"


@dataclass(frozen=True, eq=False, kw_only=True)
class Hypothesis:
    """`j` is the fitted current of each row, and `residuals` the measured one less that.

    `scatter` is the fitted error common to all rows, and `chi2` uses only the stated errors and
    the model's. `score` is 0 for the best hypothesis, and `weight` is exp(-score/2), normalised.
    `check` is the largest difference of `j` from direct solutions, where they were made.
    """

    parameters: tuple[Parameter, ...]
    engine: str
    j: Floats
    model_stderr: Floats
    residuals: Floats
    scatter: float | None
    chi2: float | None
    p_value: float | None
    score: float
    weight: float = 1.0
    check: float | None = None

    @property
    def faults(self) -> tuple[str, ...]:
        """The names of its faults, as `fit` takes them."""
        return tuple(parameter.fault for parameter in self.parameters)

    @property
    def name(self) -> str:
        """Those names joined, as in "integrator + offset". `str` describes the faults in words."""
        return " + ".join(self.faults) or "no fault"

    @property
    def rms(self) -> float:
        """The root mean square of the residuals."""
        return float(np.sqrt(np.mean(self.residuals**2)))

    @property
    def model_error(self) -> float:
        """The rms of `model_stderr`."""
        return float(np.sqrt(np.mean(self.model_stderr**2)))

    def __str__(self) -> str:
        return " and ".join(map(str, self.parameters)) or _FAULT_FREE

    def __repr__(self) -> str:
        return f"<Hypothesis: {self}>"


def listed(hypothesis: Hypothesis) -> str:
    """In words, for a table whose heading says what the intervals are."""
    return " and ".join(_in_words(each, "") for each in hypothesis.parameters) or _FAULT_FREE


def plot_label(hypothesis: Hypothesis) -> str:
    labels = (FAULTS[p.fault].words.label.format(_numbers(p)[0]) for p in hypothesis.parameters)
    return ", ".join(labels) or "fault-free board"


def stored_values(hypothesis: Hypothesis) -> str:
    """For a CSV file, as in "integrator = 0.831 (0.819 to 0.842)"."""
    texts = []
    for each in hypothesis.parameters:
        value, low, high = (f"{x:z.{_places(each)}f}" for x in (each.value, each.low, each.high))
        flag = f", {each.flag}" * bool(each.flag)
        texts.append(f"{each.fault} = {value} ({low} to {high}{flag})")
    return "; ".join(texts)


def is_solved(hypothesis: Hypothesis) -> bool:
    """Whether its currents come from the exact solver alone, and so have no sampling error."""
    return SAMPLED_FAULTS.isdisjoint(hypothesis.faults)


def hypothesis_record(found: Hypothesis) -> dict[str, Any]:
    plain = {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in vars(found).items()}
    parameters = [parameter._asdict() for parameter in found.parameters]
    summary: dict[str, Any] = {"name": found.name, "description": str(found)}
    summary |= {"rms": found.rms, "model_error": found.model_error}
    return summary | plain | {"parameters": parameters}
