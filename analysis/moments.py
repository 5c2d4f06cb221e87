"""Means and their errors, gathered piece by piece."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

_MOST_PLACES = 7


class Estimate(NamedTuple):
    """A measured value and its standard error.

    Attributes:
        value: The best estimate.
        stderr: Its standard error. The true value is within two of these 19 times in 20.
    """

    value: float
    stderr: float

    def __str__(self) -> str:
        """As in (2.19 ± 0.20)e-4: the error to two digits, and the value to the same place."""
        size = max(abs(self.value), self.stderr)
        if not (0 < self.stderr < math.inf and math.isfinite(self.value)):
            return f"{self.value:.4g} ± {self.stderr:.2g}"
        exponent = 0 if 0.01 <= size < 1e4 else math.floor(math.log10(size))
        value, stderr = self.value / 10**exponent, self.stderr / 10**exponent
        places = max(0, 1 - math.floor(math.log10(stderr)))
        if places > _MOST_PLACES:
            return f"{self.value:.{_MOST_PLACES}g} ± {self.stderr:.1g}"
        text = f"{value:z.{places}f} ± {stderr:.{places}f}"
        return f"({text})e{exponent}" if exponent else text


@dataclass(frozen=True)
class Moments:
    """The count, mean and summed squared deviation of independent rows. `+` pools two sets."""

    count: int
    mean: Floats
    squares: Floats

    @classmethod
    def of(cls, rows: ArrayLike) -> Self:
        values = np.asarray(rows, dtype=np.float64)
        mean = values.mean(axis=0)
        return cls(len(values), mean, ((values - mean) ** 2).sum(axis=0))

    def __add__(self, other: Self) -> Self:
        count, shift = self.count + other.count, other.mean - self.mean
        squares = self.squares + other.squares + shift**2 * (self.count * other.count / count)
        return type(self)(count, self.mean + shift * (other.count / count), squares)

    @property
    def stderr(self) -> Floats:
        """Of the mean; as large as the mean itself if there is only one row."""
        if self.count < 2:
            return np.abs(self.mean)
        return np.sqrt(self.squares / (self.count * (self.count - 1)))

    def to_json(self) -> list[Any]:
        return [self.count, self.mean.tolist(), self.squares.tolist()]

    @classmethod
    def from_json(cls, stored: list[Any]) -> Self:
        count, mean, squares = stored
        return cls(int(count), np.array(mean, dtype=float), np.array(squares, dtype=float))
