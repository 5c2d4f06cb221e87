"""Running boards side by side on the same noise, through the ADC and into the observables."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ....analysis.moments import Floats
from ....analysis.named import NamedScalar
from ....analysis.observable import Block, Extent, Observer
from ....circuit import Board, ParameterError
from ....circuit.checks import MAX_SEED
from ....circuit.parts.bench import AdcCard, Clock
from ....daq import RecordingError
from ...engines.behavioural import Behavioural
from ...engines.engine import Batch
from ...engines.faults import adc_clipping
from ...measurements.instruments import default_observables, engine_for, observables_of
from ...measurements.planning import plan_run
from ...setups import Setup
from ..population import Population
from ..rules import Rules, squeezed
from ..sources import BENCH
from ..work import Work
from .regimes import FAILED, Ending

# Each board's default run, in the system's time scales, and the most that it may cost.
_NOISY_SCALES, _NOISELESS_SCALES, _SECONDS_PER_BOARD = 2e4, 4e3, 0.05
_REGIME_SCALES = 256
_LEAST_PIECE, _SEGMENTS, _PIECE_SEGMENTS = 64, 32, 8
MOST_PIECES = 8


class Runs(NamedTuple):
    """`values` and `stderrs` are (boards, observables), and NaN for a board that did not work.

    `pieces` has a third axis, for equal parts of the run that were each observed alone.
    `faults` and `doubts` hold sentences, by board.
    """

    values: Floats
    stderrs: Floats
    pieces: Floats
    regimes: list[str]
    faults: list[list[str]]
    doubts: list[list[str]]


def _texts(rules: Rules) -> list[str]:
    """An observable that has a limit is observed too."""
    texts: dict[str, str] = {}
    for text in (*rules.observe, *rules.limits):
        texts.setdefault(squeezed(text), text)
    return list(texts.values())


def chosen_engine(setup: Setup, rules: Rules, skip: float | None) -> Behavioural:
    engine = engine_for(setup.changed("engine", Behavioural.name), _texts(rules), skip)
    assert isinstance(engine, Behavioural)
    return engine


@dataclass(frozen=True)
class Bench:
    """Every board is run for `samples` samples, with the step and the noise of the nominal one."""

    engine: Behavioural
    scalars: tuple[NamedScalar, ...]
    seed: int
    settling: int
    samples: int

    @classmethod
    def of(
        cls,
        setup: Setup,
        engine: Behavioural,
        population: Population,
        rules: Rules,
        duration: float | None,
    ) -> "Bench":
        texts, board = _texts(rules), population.nominal
        asked = observables_of(setup, engine, texts or default_observables(engine.system))
        scalars = tuple(each for each in asked if isinstance(each, NamedScalar))
        if texts and (curves := [each.name for each in asked if each not in scalars]):
            raise ParameterError(
                f"{curves[0]} is a curve, and a tolerance study needs numbers: observe a mean, a "
                "variance, an amplitude or a passage time"
            )
        for source in (each for each in population.sources if each.stage != BENCH):
            if isinstance(board[source.parts[0]], AdcCard | Clock):
                raise ParameterError(
                    f"boards that run side by side share one ADC and one clock, so {source.name} "
                    "cannot vary: sweep it instead"
                )
        engine = replace(engine, board=board)
        time = _default_duration(engine) if duration is None else duration
        plan = plan_run(engine, time, 1, MOST_PIECES * _LEAST_PIECE, engine.system.drive_period)
        return cls(engine, scalars, population.seed, plan.settling, plan.intervals + 1)

    @property
    def duration(self) -> float:
        return (self.samples - 1) * self.engine.interval

    def afresh(self) -> "Bench":
        """On other noise, or if there is none, over the time that follows this run."""
        later = self.samples * self.engine.system.noiseless
        return replace(self, seed=self.seed + MAX_SEED, settling=self.settling + later)

    def batch(self, lanes: int) -> Batch:
        return Batch(self.seed, 0, lanes, self.settling, self.samples)

    def run(
        self, population: Population, rows: Floats, trimmed: bool, work: Work, pieces: int = 0
    ) -> Runs:
        """In units of one batch of lanes. Only a few numbers are kept of each board."""
        lanes = self.engine.lanes
        parts = [rows[first : first + lanes] for first in range(0, len(rows), lanes)]
        units = work.map(self.unit, [(population, part, trimmed, pieces) for part in parts])
        numbers, *remarks = zip(*(board for unit in units for board in unit), strict=True)
        table = np.array(numbers, dtype=float)
        table[~np.isfinite(table)] = np.nan
        return Runs(table[..., 0], table[..., 1], table[..., 2:], *map(list, remarks))

    def unit(self, population: Population, rows: Floats, trimmed: bool, pieces: int) -> list[Any]:
        try:
            return self._observed([population.board(row, trimmed) for row in rows], pieces)
        except (ParameterError, RecordingError) as error:
            if len(rows) == 1:
                unknown = [[math.nan] * (2 + pieces)] * len(self.scalars)
                return [[unknown, FAILED, [], [str(error)]]]
        # One board that cannot be built or followed must not take the others with it.
        halves = np.array_split(rows, 2)
        return [each for half in halves for each in self.unit(population, half, trimmed, pieces)]

    def _observed(self, boards: Sequence[Board], pieces: int) -> list[Any]:
        engine, batch = self.engine.side_by_side(boards), self.batch(len(boards))
        start, length = engine.start_times(batch)[0], self.samples // max(pieces, 1)
        whole = Observer(self.scalars, Extent(len(boards), self.samples, _SEGMENTS, start))
        starts = start + engine.interval * length * np.arange(pieces)
        parts = [
            Observer(self.scalars, Extent(len(boards), length, _PIECE_SEGMENTS, time))
            for time in starts.tolist()
        ]
        signals = [each for each in engine.signals if each.name in whole.channels]
        ending = Ending(
            signals, len(boards), self.samples, _REGIME_SCALES * engine.system.time_scale
        )
        paths, done = engine.start(batch), 0
        clipped = {signal: np.zeros(len(boards), np.int64) for signal in signals}
        for block in engine.blocks(batch, whole.channels, Counter(), paths):
            whole.add(block)
            ending.add(block, done)
            for signal, counts in clipped.items():
                counts += self._at_ends(block[signal.name], signal.name)
            for index, part in enumerate(parts):
                _add_within(part, block, index * length - done, (index + 1) * length - done)
            done += len(block[signals[0].name])

        faults = paths.faults_by_path() | {adc_clipping(k): n for k, n in clipped.items()}
        railed = np.max(list(faults.values()), axis=0) > self.samples / 2
        adc = engine.adc
        blur = math.sqrt((1 + adc.dnl**2) / 12 + (adc.noise / adc.volts_per_code) ** 2)
        regimes = ending.regimes(blur, railed, engine.system.noiseless)
        found = []
        finished = zip(*(each.finish_groups(len(boards)) for each in (whole, *parts)), strict=True)
        for lane, (seen, *apart) in enumerate(finished):
            numbers = [
                [*seen.value(scalar), *(each.value(scalar).value for each in apart)]
                for scalar in self.scalars
            ]
            met = [sentence for sentence, counts in faults.items() if counts[lane]]
            doubts = [str(each) for scalar in self.scalars for each in seen.warnings(scalar)]
            found.append([np.array(numbers, float).tolist(), regimes[lane], met, doubts[:4]])
        return found

    def _at_ends(self, codes: Any, name: str) -> Any:
        """How many of each lane's samples are at an end of the ADC's range."""
        scale = self.engine.code_scale(name)
        if scale.min_code < codes.min() and codes.max() < scale.max_code:
            return 0
        return ((codes <= scale.min_code) | (codes >= scale.max_code)).sum(axis=0)


def _add_within(observer: Observer, block: Block, first: int, end: int) -> None:
    piece = {name: each[max(first, 0) : max(end, 0)] for name, each in block.items()}
    if len(next(iter(piece.values()))):
        observer.add(piece)


def _default_duration(engine: Behavioural) -> float:
    """It does not depend on the number of boards, so board k gives the same in every study."""
    system = engine.system
    slowest = max(system.settling_time, 8 * (system.drive_period or 0))
    wanted = system.time_scale * (_NOISELESS_SCALES if system.noiseless else _NOISY_SCALES)
    wanted = min(max(wanted, 16 * slowest), _SECONDS_PER_BOARD / engine.rough_seconds(1.0))
    return max(wanted, 4 * slowest, 4 * MOST_PIECES * _LEAST_PIECE * engine.interval)
