"""Statistics over drawn boards, each with the error that comes of drawing only so many."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv

from .coordinates import Floats


class Summary(NamedTuple):
    """95% of boards lie from `low` to `high`."""

    mean: float
    mean_stderr: float
    std: float
    std_stderr: float
    low: float
    low_stderr: float
    high: float
    high_stderr: float


def summarise(values: Floats) -> Summary:
    """Of the values that are not NaN."""
    values = values[np.isfinite(values)]
    count = values.size
    if count < 2:
        return Summary(*[math.nan] * len(Summary._fields))
    # About the first value, so that equal values have a spread of exactly zero.
    shifted = values - values[0]
    std = float(shifted.std(ddof=1))
    kurtosis = float(np.mean(((shifted - shifted.mean()) / std) ** 4)) if std else 3.0
    std_stderr = std * math.sqrt(max(kurtosis - (count - 3) / (count - 1), 0.5) / count) / 2
    doubt = math.sqrt(0.025 * 0.975 / count)
    ends = []
    for level in (0.025, 0.975):
        levels = np.clip([level - doubt, level, level + doubt], 0, 1)
        below, at, above = np.quantile(values, levels)
        ends += [float(at), float(doubt * (above - below) / (levels[2] - levels[0]))]
    mean = float(values[0] + shifted.mean())
    return Summary(mean, std / math.sqrt(count), std, std_stderr, *ends)


class Yield(NamedTuple):
    """The share of boards that pass, with its 95% interval (Clopper-Pearson).

    `model_error` is how far it moves if every j is off by the engines' combined error.
    """

    value: float
    low: float
    high: float
    model_error: float

    def __str__(self) -> str:
        return f"{self.value:.1%} (95% interval {self.low:.1%} to {self.high:.1%})"


class Specification(NamedTuple):
    """A board passes if its j is within `limit` of the ideal equations' `target`."""

    target: float
    target_stderr: float
    accuracy: float
    floor: float

    @property
    def limit(self) -> float:
        return max(self.accuracy * abs(self.target), self.floor)

    def passes(self, currents: Floats) -> np.ndarray:
        return np.abs(currents - self.target) <= self.limit

    def judge(self, currents: Floats, error: float) -> Yield:
        count, passed = currents.size, int(self.passes(currents).sum())
        low = float(betaincinv(passed, count - passed + 1, 0.025)) if passed else 0.0
        high = float(betaincinv(passed + 1, count - passed, 0.975)) if passed < count else 1.0
        error = math.hypot(error, self.target_stderr)
        moved = max(abs(self.passes(currents + by).sum() - passed) for by in (-error, error))
        return Yield(passed / count, low, high, float(moved / count))


def rms(values: Floats) -> float:
    """Of the values that are not NaN; NaN if there are none."""
    values = values[np.isfinite(values)]
    return math.sqrt(float(np.mean(values**2))) if values.size else math.nan
