"""Surveying a board that has no equations, by running it: where it goes, how fast, how long."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ...circuit import Board, ParameterError, ShiftRegister
from ...circuit.compile.model import compiled
from ...circuit.equations.survey import Survey
from ...circuit.parts.bench import Clock
from ...circuit.parts.sources import SignalGenerator
from ...reference.digital.settling import memory, smooth_signals, transient

Array = NDArray[np.float64]
# Runs a board from its start, and gives so many blocks of so many samples, each as
# (channels, times, paths). With noise, the second half of the paths are in phase with the first.
Probe = Callable[[Board, int, int], Iterator[Array]]

# A run is cut into windows, whose means and spreads show whether it has settled.
_WINDOWS, _KEPT, _FIRST_WINDOW, _LONGER, _MOST_WINDOW = 64, 1024, 256, 8, 1 << 14
_CYCLES_PER_WINDOW = 4
_PATHS = 16
# How far a signal moves in one sample, as a share of its spread: a sine's radians.
_MOVE, _UNRELATED = 0.3, 1.0
_RATE_TRIALS, _TRIAL_SAMPLES = 5, 2048
_SLOWEST_RATE, _FASTEST_RATE = 1.0, 2.0**19
_CLOCKS_PER_SAMPLE, _SLOWEST_CLOCK = 32, 1024.0
_MARGIN = 0.2
# One chaotic path strays further from its late band than the mean of many paths does.
_CHAOTIC_ROOM = 1.0
# Shares of a signal's size: a change that is only rounding, and one that is a trend.
_ROUNDING, _TREND = 1e-5, 2e-3
_DIVERGED_VOLTS = 1e4
_LONGEST_COMMON_CYCLE = 64


def is_noisy(board: Board) -> bool:
    return any(register.level for register in board.all(ShiftRegister))


def drive_frequencies(board: Board) -> list[float]:
    """In hertz."""
    return [part.frequency for part in board.all(SignalGenerator) if part.amplitude]


def common_period(frequencies: Sequence[float]) -> float | None:
    """In seconds, or that of the slowest if they never come round together."""
    if not frequencies:
        return None
    ratios = np.array(frequencies) / (slowest := min(frequencies))
    counts = range(1, _LONGEST_COMMON_CYCLE + 1)
    together = (n for n in counts if np.allclose(n * ratios, np.rint(n * ratios), 0, 1e-6))
    return next(together, 1) / slowest


def sampled_at(board: Board, rate: float) -> Board:
    """With this ADC rate and a clock to suit, and noise of the same density as before."""
    [clock], frequency = board.all(Clock), max(_CLOCKS_PER_SAMPLE * rate, _SLOWEST_CLOCK)
    louder = math.sqrt(frequency / clock.frequency)
    levels = {f"{part.name}.level": part.level * louder for part in board.all(ShiftRegister)}
    settings = {clock.name: frequency, f"{board.adc.name}.rate": rate, **levels}
    return board.changed(settings, standing="assumed")


def kernel_probe(board: Board, blocks: int, samples: int) -> Iterator[Array]:
    from ...circuit.kernel.batch import BoardBatch

    seeds, paths = ((1, 2), _PATHS) if is_noisy(board) else ((1,), 1)
    batches = [BoardBatch(board, seed=seed, paths=paths, stride=2**40 + 1) for seed in seeds]
    volts = np.empty((len(seeds), len(board.channels), samples, paths), np.float32)
    for _ in range(blocks):
        for batch, arrays in zip(batches, volts, strict=True):
            batch.advance(*arrays)
        yield np.concatenate(volts, axis=2, dtype=np.float64)


def start_poles(board: Board) -> NDArray[np.complex128]:
    """Of the circuit made linear about its start, per second."""
    model = compiled(board)
    start = model.start[: len(model.rates), None]
    nudges = 1e-4 * np.eye(len(start))
    above, below = (model.rates @ model.columns(start + sign * nudges) for sign in (1, -1))
    return np.asarray(np.linalg.eigvals(np.nan_to_num(above - below) / 2e-4), np.complex128)


@dataclass(frozen=True)
class Pilot:
    """How to run a board, and what is known beforehand. Times are in seconds.

    `frequencies` are those of its sources, and the run is at least `length` long.
    """

    probe: Probe
    frequencies: tuple[float, ...] = ()
    length: float = 0.0
    longest_window: int = _MOST_WINDOW

    def _run(self, board: Board, blocks: int, samples: int) -> Iterator[Array]:
        for volts in self.probe(board, blocks, samples):
            if (lost := ~(np.abs(volts) < _DIVERGED_VOLTS).all(axis=(1, 2))).any():
                raise ParameterError(
                    f"{board.channels[int(lost.argmax())].name} diverged in a pilot run, as "
                    "nothing in the circuit limits it: check the signs of its feedback"
                )
            yield volts

    def rate(self, board_at: Callable[[float], Board], guess: float) -> float:
        """The sample rate that resolves the motion, in hertz."""
        least = math.tau * max(self.frequencies, default=0) / _MOVE
        rate, tried = _allowed_rate(max(guess, least)), set()
        for _ in range(_RATE_TRIALS):
            tried.add(rate)
            [volts] = self._run(board := board_at(rate), 1, _TRIAL_SAMPLES)
            if is_noisy(board):
                # Hops between states hide the quicker motion within each, which the guess knows.
                least = max(least, guess)
                # No rate resolves a node that the bits reach directly.
                volts = volts[[_move(each[None]) < _UNRELATED for each in volts]]
            if not (move := _move(volts)):
                break
            # Noise and edges move a signal as the root of the interval, so they go on for ever.
            rough = move > 0.6 * _move(volts[:, ::2])
            wanted = (move / 2 / _MOVE) ** 2 if rough else move / _MOVE
            before, rate = rate, _allowed_rate(max(rate * max(wanted, 1 / 64), least))
            if rate in tried or (before / 8 < rate <= 2 * before):
                break
        return rate

    def survey(self, board: Board) -> Survey:
        """At the board's own sample rate, in its own units."""
        interval, cycle = board.sample_interval, common_period(self.frequencies)
        least = max(self.length / _WINDOWS, _CYCLES_PER_WINDOW * (cycle or 0)) / interval
        window = min(1 << math.ceil(math.log2(max(least, _FIRST_WINDOW))), self.longest_window)
        while True:
            run = _Run(board, self._run(board, _WINDOWS, window), window)
            if run.settled or window >= self.longest_window:
                break
            window = min(window * _LONGER, self.longest_window)

        unit, seen = board.scales.time_unit, _WINDOWS * window * interval
        doubts = []
        if not run.settled:
            doubts.append(
                f"The circuit had not forgotten its start after {seen:.3g} s in a pilot run, so a "
                "result may depend on the start. Give a longer skip."
            )
        if seen < (cycle or 0):
            doubts.append("A source is so slow that a pilot run saw only a part of its cycle.")
        move = _move(run.first)
        if move > 1 and not is_noisy(board):
            doubts.append(
                f"The circuit moves too fast for samples {interval:.3g} s apart, so spectra and "
                "times are aliased."
            )
        turn = math.tau * interval / max(_move(run.last) or move, _MOVE / 8)
        remembered = run.remembered * interval
        scales = np.array([channel.volts_per_unit for channel in board.channels])
        spans = np.sort(run.spans() / scales[:, None])
        periods = tuple(channel.period for channel in board.channels)
        return Survey(
            spans=tuple(
                (-period / 2, period / 2) if period else (float(low), float(high))
                for (low, high), period in zip(spans, periods, strict=True)
            ),
            periods=periods,
            start=tuple((run.first[:, 0, 0] / scales).tolist()),
            step=interval / unit,
            interval=interval / unit,
            fastest_rate=move * unit / interval,
            correlation_time=(remembered / 3 or max(turn, cycle or 0)) / unit,
            settling_time=(3 * remembered + run.approach * interval) / unit,
            visited=run.last[:, :, 0] / scales[:, None],
            doubts=tuple(doubts),
        )


def _allowed_rate(rate: float) -> float:
    """A power of two seldom keeps time with a source, and outlasts a small change of a part."""
    return float(2.0 ** math.ceil(math.log2(min(max(rate, _SLOWEST_RATE), _FASTEST_RATE))))


def _move(volts: Array) -> float:
    """The most that any signal moves from one sample to the next, as a share of its spread."""
    spreads = volts.std(axis=1).mean(axis=1)
    moving = spreads > _ROUNDING * np.abs(volts).max(initial=1e-9)
    steps = np.sqrt(np.mean(np.diff(volts[moving], axis=1) ** 2, axis=(1, 2)))
    return float((steps / spreads[moving]).max(initial=0.0))


class _Run:
    """What one run shows, in samples: its `approach`, and how long noise is `remembered`."""

    def __init__(self, board: Board, blocks: Iterator[Array], window: int) -> None:
        periods = [c.period and c.period * abs(c.volts_per_unit) for c in board.channels]
        # Tapered, so that a part of a cycle at either end makes no difference.
        taper = np.hanning(window)[:, None] / np.hanning(window).sum()
        stride = window * _WINDOWS // _KEPT
        means, spreads, kept, extremes = [], [], [], list[Array]()
        for volts in blocks:
            if not extremes:
                self.first = volts
            extremes += [volts.min(axis=(1, 2)), volts.max(axis=(1, 2))]
            signals, self.last = smooth_signals(volts, periods), volts
            means.append((signals * taper).sum(axis=1))
            spreads.append(np.sqrt(((signals - means[-1][:, None]) ** 2 * taper).sum(axis=1)))
            kept.append(signals[:, ::stride].copy())
        self._extremes = np.array(extremes)
        mean, spread = np.stack(means, axis=1), np.stack(spreads, axis=1)
        # A mean is judged beside its signal's size, and a spread that is only rounding not at all.
        size = (np.abs(mean) + spread).max(axis=(1, 2), keepdims=True)
        floor = _ROUNDING * size.max() + 1e-12
        levels = np.concatenate([mean + 2 * size + floor, np.maximum(spread, floor)])
        windows = transient(levels, _CHAOTIC_ROOM)
        self.approach, self.remembered = 2 * windows * window, 0.0
        self.settled = windows < _WINDOWS // 4 and not _has_trend(levels)
        if is_noisy(board) and mean.shape[2] > 1:
            if (lags := _noise_memory(np.concatenate(kept, axis=1))) is None:
                self.remembered, self.settled = _WINDOWS * window / 3, False
            else:
                brief = lags == 1 and _noise_memory(smooth_signals(self.last, periods))
                self.remembered = min(brief or math.inf, lags * stride)
        if not self.settled:
            self.approach = max(self.approach, _WINDOWS * window - 3 * int(self.remembered))

    def spans(self) -> Array:
        """As (channels, 2)."""
        low, high = self._extremes.min(axis=0), self._extremes.max(axis=0)
        margin = np.maximum(_MARGIN * (high - low), 1e-3 * np.maximum(np.abs(high), 1e-3))
        return np.column_stack([low - margin, high + margin])


def _noise_memory(signals: Array) -> int | None:
    """The difference of two paths that are in phase is free of any drive."""
    one, other = np.split(signals, 2, axis=2)
    return memory(one - other)


def _has_trend(levels: Array) -> bool:
    """Whether anything still rises or falls from each eighth of the run to the next."""
    eighths = levels.mean(axis=2).reshape(len(levels), 8, -1).mean(axis=2)
    steps = np.diff(eighths)
    steady = (steps > 0).all(axis=1) | (steps < 0).all(axis=1)
    return bool((steady & (np.abs(steps[:, 3:].sum(axis=1)) > _TREND * eighths[:, -1])).any())


def with_rest_doubt(survey: Survey, board: Board) -> Survey:
    """A simulated oscillator has no hiss to start it, as a real one has."""
    still = all(high - low < 3e-3 * max(abs(high), 1e-3) for low, high in survey.spans)
    if not (still and (start_poles(board).real > 1e-6 / board.sample_interval).any()):
        return survey
    doubt = (
        "The circuit starts and stays at an unstable equilibrium, which a real one would leave. "
        "Start a node away from it, as with .ic v(out)=10m."
    )
    return replace(survey, doubts=(*survey.doubts, doubt))


@lru_cache(maxsize=64)
def survey_board(board: Board) -> Survey:
    """Of a board whose clock and ADC are already chosen."""
    pilot = Pilot(kernel_probe, tuple(drive_frequencies(board)))
    return with_rest_doubt(pilot.survey(board), board)
