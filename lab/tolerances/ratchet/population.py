"""Drawn boards of the ratchet's shape: their trims, and the equations that they solve."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ....analysis.moments import Floats
from ....circuit import Board, ParameterError
from ....circuit.design.trimming import DESIGN_TRIMS, TRIMS
from ..population import Population, as_sold, centred_sources
from ..ranking import valued_sources
from ..rules import Rules
from ..sources import BENCH, DRIFT, MADE, Source
from .coordinates import Coordinates

_RELATIVE_STEP = 1e-4
_TRIM_STEP = 1e-2


@dataclass(frozen=True)
class RatchetPopulation(Population):
    space: Coordinates

    @classmethod
    def of(cls, base: Board, rules: Rules, seed: int) -> "RatchetPopulation":
        space, (nominal, sources) = Coordinates.of(base), centred_sources(base, rules)
        if nominal != base:
            # The design allowed for the old figures, and now allows for these.
            nominal = space.trimmed(nominal, DESIGN_TRIMS, space.read(base))
        nominal = as_sold(nominal, sources, rules)
        # A flat potential has no size to trim.
        chosen = TRIMS if rules.trims is None else rules.trims
        trims = tuple(name for name in chosen if name != "gain" or space.waves.any())
        sources += [
            Source("bench", trim, width, False, "V" * (trim == "offset"), BENCH)
            for trim, width in rules.bench.items()
            if width and trim in trims and (trim == "gain" or space.set_by([trim]))
        ]
        return cls(nominal, tuple(sources), rules.distribution, trims, seed, space)

    def after_trimming(self, board: Board, row: Floats) -> Board:
        aim = self.space.vector(self.space.design) + row @ self._bench_errors
        return self.space.trimmed(board, self.trims, aim)

    def read(self, rows: Floats) -> list[Any]:
        """Each board's coordinates when made, and if it drifts, in use. NaN if it cannot work."""
        states = [[MADE], *[[MADE, DRIFT]] * any(each.stage == DRIFT for each in self.sources)]
        found = np.stack([self._read_after(rows, stages) for stages in states], 1)
        found[np.isnan(found).any(axis=(1, 2))] = np.nan
        return list(found.tolist())

    def _read_after(self, rows: Floats, stages: list[str]) -> Floats:
        figures = self.figures(rows, stages, self.nominal)
        found = self.space.read_together(self.nominal, figures, len(rows))
        for number in np.flatnonzero(np.isnan(found[:, 0])):
            with suppress(ParameterError):
                board = self.nominal
                for stage in stages:
                    board = self.varied(board, rows[number], stage)
                found[number] = self.space.read(board)
        return found

    def in_use(self, rows: Floats, readings: Floats, trimmed: bool) -> Floats:
        """Coordinates from what `read` gave. Trimming them is far quicker than trimming boards."""
        cold, warm = readings[:, 0], readings[:, -1]
        if not trimmed:
            return warm
        aim = self.space.vector(self.space.design) + rows @ self._bench_errors
        if "gain" in self.trims:
            factors = self.space.gain(aim) / self.space.gain(cold)
            cold, warm = (self.space.amplified(each, factors) for each in (cold, warm))
        return np.asarray(warm + (aim - cold) @ self._trim_response)

    @cached_property
    def centre(self) -> Floats:
        return self.space.read(self.nominal)

    def middle(self, trimmed: bool) -> Floats:
        """The coordinates of the nominal board, before or after trimming."""
        readings = np.array([[self.centre]])
        return np.asarray(self.in_use(np.zeros((1, len(self.sources))), readings, trimmed)[0])

    def response(self, source: Source, trimmed: bool) -> Floats:
        """How far the coordinates move, to first order, with a source at its tolerance."""
        if source.stage == BENCH:
            error = self._bench_errors[self.sources.index(source)]
            return np.asarray(error @ self._trim_response * trimmed)
        moved = self._responses[source] if source in self._responses else self._moves([source])[0]
        return moved - moved @ self._trim_response if trimmed and source.stage == MADE else moved

    def responses(self, trimmed: bool) -> Floats:
        rows = [self.response(source, trimmed) for source in self.sources]
        return np.array(rows).reshape(len(rows), self.space.size)

    @cached_property
    def _responses(self) -> dict[Source, Floats]:
        """Of the sources, and of each part's value by its logarithm."""
        sources = [each for each in self.sources if each.stage != BENCH]
        sources += valued_sources(self.nominal, 1.0)
        return dict(zip(sources, self._moves(sources), strict=True))

    def _moves(self, sources: Sequence[Source]) -> Floats:
        """By central differences, on two boards for each part of each source."""
        board, count = self.nominal, 2 * sum(len(source.parts) for source in sources)
        figures: dict[str, dict[str, Floats]] = defaultdict(dict)
        settings: list[dict[str, float]] = []
        weights = np.zeros((len(sources), count // 2))
        for row, source in zip(weights, sources, strict=True):
            for name in source.parts:
                value, spec = getattr(board[name], source.key), board[name].parameters()[source.key]
                unit = value * source.width if source.relative else source.width
                step = value * _RELATIVE_STEP if source.relative else source.width / 10
                ends = max(value - step, spec.low), min(value + step, spec.high)
                values = figures[name].setdefault(source.key, np.full(count, value))
                values[len(settings) :][:2] = ends
                row[len(settings) // 2] = unit / (ends[1] - ends[0])
                settings += [{f"{name}.{source.key}": end} for end in ends]
        found = self.space.read_together(board, figures, count)
        # A difference is of two readings that were made in the same way.
        for number in np.flatnonzero(np.isnan(found[::2, 0] + found[1::2, 0]).repeat(2)):
            found[number] = self.space.read(board.changed(settings[number]))
        return np.asarray(weights @ (found[1::2] - found[::2]))

    @cached_property
    def _bench_errors(self) -> Floats:
        errors = np.zeros((len(self.sources), self.space.size))
        for row, source in zip(errors, self.sources, strict=True):
            if (source.stage, source.key) == (BENCH, "gain"):
                row += source.width * self.space.waves
            elif source.stage == BENCH:
                # A null's error is stated as volts at an input of unit gain.
                volts = self.nominal.channels[0].volts_per_unit if source.unit else 1.0
                row[self.space.set_by([source.key])] = source.width / volts
        return errors

    @cached_property
    def _trim_response(self) -> Floats:
        """Row i is how every coordinate moves when the trims are aimed a unit higher in i."""
        response = np.zeros((self.space.size, self.space.size))
        adjusted = self.space.set_by(self.trims)
        for index in adjusted:
            aim = self.centre + _TRIM_STEP * np.eye(self.space.size)[index]
            moved = self.space.read(self.space.trimmed(self.nominal, self.trims, aim))
            response[index] = (moved - self.centre) / _TRIM_STEP
        response[np.ix_(adjusted, adjusted)] = np.eye(len(adjusted))
        if "gain" in self.trims:
            factors = np.exp([-_RELATIVE_STEP, _RELATIVE_STEP])
            low, high = self.space.amplified(np.array([self.centre] * 2), factors)
            moved = (high - low) / self.space.gain(high - low)
            # The other trims then take back what the gain did to their own coordinates.
            response += np.outer(self.space.gain(np.eye(self.space.size)), moved - moved @ response)
        return response
