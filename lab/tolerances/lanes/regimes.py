"""Telling what kind of motion each board has, from the end of its run."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ....analysis.observable import Block, Signal

FIXED, STUCK, SETTLING = "at a fixed point", "stuck at a rail", "still settling"
OSCILLATING, CHAOTIC, FLUCTUATING, FAILED = "oscillating", "chaotic", "fluctuating", "not working"

_KEPT_SAMPLES, _MOST_CHANNELS = 2048, 3
# A period is seldom a whole number of samples, so correlations are found between them too.
_FINER = 4
# The correlation with its own past from which motion counts as repeating, without noise and with.
_REPEATING, _COHERENT = 0.98, 0.7
# Motion that shrinks or grows by this factor within the record has not settled.
_UNSTEADY = 1.5


class Ending:
    """Keeps the last few thousand samples of a few channels, spread over at least `span`."""

    def __init__(self, signals: Sequence[Signal], lanes: int, samples: int, span: float) -> None:
        self.signals = signals[:_MOST_CHANNELS]
        wanted = round(span / self.signals[0].interval / _KEPT_SAMPLES)
        stride = max(1, min(wanted, samples // _KEPT_SAMPLES))
        self._rows = np.arange(samples - 1, -1, -stride)[:_KEPT_SAMPLES][::-1]
        self._codes = np.empty((len(self.signals), lanes, len(self._rows)), np.float32)

    def add(self, block: Block, done: int) -> None:
        for codes, signal in zip(self._codes, self.signals, strict=True):
            low, high = self._rows.searchsorted((done, done + len(block[signal.name])))
            codes[:, low:high] = block[signal.name][self._rows[low:high] - done].T

    def regimes(self, blur: float, railed: NDArray[np.bool_], noiseless: bool) -> list[str]:
        """`blur` is the ADC's own rms, in codes. `railed` lanes clipped for most of the run."""
        motion = np.concatenate([*map(_unwound, self._codes, self.signals)])
        motion -= motion.mean(axis=2, keepdims=True)
        powers = np.mean(motion**2, axis=2)
        still = powers.max(axis=0) < (2 * blur) ** 2
        largest = motion[powers.argmax(axis=0), np.arange(powers.shape[1])]
        half = largest.shape[1] // 2
        early, late = largest[:, :half].std(axis=1) + blur, largest[:, half:].std(axis=1) + blur
        repeating = _recurrence(largest, blur) > (_REPEATING if noiseless else _COHERENT)
        unsteady = np.abs(np.log(early / late)) > math.log(_UNSTEADY)
        tests = [still & railed, still, repeating & unsteady & noiseless, repeating]
        otherwise = CHAOTIC if noiseless else FLUCTUATING
        return list(np.select(tests, [STUCK, FIXED, SETTLING, OSCILLATING], otherwise).tolist())


def _unwound(codes: NDArray[np.float32], signal: Signal) -> NDArray[np.float32]:
    """An angle becomes a point on a circle, which its resets do not move."""
    if not signal.period:
        return codes[None]
    radius = signal.period / abs(signal.scale) / math.tau
    return np.array([radius * np.cos(codes / radius), radius * np.sin(codes / radius)])


def _recurrence(motion: NDArray[np.float32], blur: float) -> NDArray[np.float64]:
    """The best correlation of each row's first half with a segment a quarter to a half later."""
    size = motion.shape[1]
    half = size // 2
    first = motion[:, :half] - motion[:, :half].mean(axis=1, keepdims=True)
    spectrum = fft.rfft(motion) * fft.rfft(first, size).conj()
    lags = np.arange(_FINER * (half // 2), _FINER * half)
    products = _FINER * fft.irfft(spectrum, _FINER * size)[:, lags] / half
    starts = np.arange(half // 2, half)
    totals = (np.cumsum(motion**power, axis=1, dtype=np.float64) for power in (1, 2))
    means, squares = ((each[:, starts + half - 1] - each[:, starts - 1]) / half for each in totals)
    # The ADC's own noise never repeats, so it is taken off both powers.
    later, earlier = (
        np.maximum(power - blur**2, blur**2) for power in (squares - means**2, first.var(axis=1))
    )
    best = products.reshape(len(motion), -1, _FINER).max(axis=2) / np.sqrt(later)
    return np.asarray(best.max(axis=1) / np.sqrt(earlier))
