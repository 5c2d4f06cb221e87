"""Choosing the behavioural engine's step from the board's own time scales."""

import math
from functools import lru_cache

import numpy as np

from ..board import Board
from ..checks import ParameterError
from ..compile.model import PERIOD_VOLTS, StateModel, compiled
from ..compile.nodal import Matrix
from .bits import WORD
from .frame import Stepping
from .program import Program, started
from .rates import Rates

_OSCILLATION_PER_WORD = 0.2
# Following one path needs more care than averaging over many, and so does having no noise.
_FINE_CARE = 4
_FINE_ERROR = 0.0035
_MAX_STEPS_PER_SAMPLE = 1 << 16
_DIVERGED_VOLTS = 1e4
_PILOT_LANES, _PILOT_LOOKS, _PILOT_SAMPLES, _PILOT_STEPS, _PILOT_ROUNDS = 8, 64, 8192, 1 << 18, 6


@lru_cache(maxsize=64)
def choose_stepping(board: Board, *, fine: bool) -> Stepping:
    """The longest step that keeps averages accurate, or with `fine` one path, and fits a sample."""
    model, rates = compiled(board), _rates(board)
    care = _FINE_CARE if fine or not model.registers else 1
    steps, half_step = _fitted(board, rates.fastest(care=care, fine=fine))
    if not fine:
        seconds = _word_seconds(rates)
    else:
        # Taking the bits of a word together puts this share of the noise in the wrong place.
        ports = [row for port in model.ports.by_column.values() for row in port.arguments]
        rows = np.array(
            [*model.rates[list(model.stepped)], *ports, *map(model.row, board.adc.nodes)]
        )
        noises = [source.through(rows) for source in rates.sources]
        roughness = [(n.slope_rms / np.maximum(n.rms, 1e-300)).max() for n in noises]
        seconds = _FINE_ERROR * math.sqrt(12) / max([1e-9, *roughness])
    return Stepping(steps, half_step, int(min(max(seconds * board.clock, 1), WORD)))


def longest_step_and_word(board: Board, visited: Matrix) -> tuple[float, float]:
    """In seconds, for averages over these states, given as (states, points)."""
    model = compiled(board)
    rates = Rates(model, visited, board.sample_interval)
    fastest = rates.fastest(care=1 if model.registers else _FINE_CARE, fine=False)
    return 1 / max(fastest, 1e-9), _word_seconds(rates)


def _word_seconds(rates: Rates) -> float:
    return _OSCILLATION_PER_WORD / max([1e-9, *(each.colour for each in rates.sources)])


@lru_cache(maxsize=16)
def visited_states(board: Board) -> Matrix:
    """Where a short run goes, in volts, as (states, points)."""
    seen = _pilot(compiled(board), board, choose_stepping(board, fine=False))
    return np.asarray(np.nan_to_num(seen).clip(-_DIVERGED_VOLTS, _DIVERGED_VOLTS))


def _fitted(board: Board, rate: float) -> tuple[int, float]:
    longest = board.clock / max(rate, 1 / board.sample_interval)
    half_sample = board.clocks_per_sample // 2
    if not half_sample * 2 / longest <= _MAX_STEPS_PER_SAMPLE:
        raise ParameterError(
            f"the board changes so fast that one sample needs {half_sample * 2 / longest:.2g} "
            "steps: check the values that were set, or raise ADC.rate"
        )
    if longest > 1.999:
        divisors = (n for n in range(int(longest / 2 + 1e-3), 0, -1) if half_sample % n == 0)
        half_step = float(next(divisors))
    else:
        half_step = 1 / math.ceil(2 / longest)
    return round(half_sample / half_step), half_step


@lru_cache(maxsize=64)
def _rates(board: Board) -> Rates:
    """Where a lone periodic state goes is known. Otherwise short runs find out."""
    model = compiled(board)
    visited = model.start[: len(model.rates), None]
    if len(model.stepped) == len(model.jumps) == 1:
        visited = np.tile(visited, 1025)
        visited[model.stepped[0]] = np.linspace(-PERIOD_VOLTS, PERIOD_VOLTS, 1025)
    elif model.ports.by_column and model.stepped:
        rates = Rates(model, visited, board.sample_interval)
        steps = _fitted(board, rates.fastest(care=1, fine=False))
        for _ in range(_PILOT_ROUNDS):
            seen = _pilot(model, board, Stepping(*steps, WORD))
            if not np.isfinite(seen).all() or np.abs(seen).max() > _DIVERGED_VOLTS:
                steps = _fitted(
                    board, min(4 * steps[0], _MAX_STEPS_PER_SAMPLE / 2) / board.sample_interval
                )
                continue
            rates = Rates(model, seen, board.sample_interval)
            needed = _fitted(board, rates.fastest(care=1, fine=False))
            if needed[0] <= steps[0]:
                break
            steps = needed
        return rates
    return Rates(model, visited, board.sample_interval)


def _pilot(model: StateModel, board: Board, stepping: Stepping) -> Matrix:
    group = started(
        Program([model], (), stepping, _PILOT_LANES), board, 0, range(_PILOT_LANES), 2**40 + 1
    )
    samples = min(_PILOT_SAMPLES, _PILOT_STEPS // stepping.steps_per_sample)
    seen = []
    for look in range(_PILOT_LOOKS):
        # The first looks are close together, to catch the start, and none keeps time with a drive.
        group.advance(max(1, 2 * samples * look // _PILOT_LOOKS**2), ())
        seen.append(group.states())
    return np.hstack([each.reshape(-1, _PILOT_LANES) for each in seen])
