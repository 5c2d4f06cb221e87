"""The boards that a set of tolerances can yield, and drawing from them."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
from scipy.special import ndtri

from ...analysis.moments import Floats
from ...circuit import Board, ParameterError
from ...circuit.parts.passives import Capacitor, Resistor
from .matching import with_matching
from .rules import Rules
from .series import preferred
from .sources import (
    DRIFT,
    MADE,
    NORMAL_REACH,
    Source,
    check_range,
    chip_limits,
    list_sources,
    with_chips,
)


@dataclass(frozen=True)
class Population:
    """A board is a row of deviates, one for each source, in which ±1 is the tolerance."""

    nominal: Board
    sources: tuple[Source, ...]
    distribution: str
    trims: tuple[str, ...]
    seed: int

    @classmethod
    def of(cls, base: Board, rules: Rules, seed: int) -> "Population":
        if rules.trims or rules.bench:
            raise ParameterError(
                "the trims are those of the ratchet's board, and this one has another shape: "
                "leave them out, and give the part that you would adjust a close tolerance"
            )
        centred, sources = centred_sources(base, rules)
        # A designed board nulls its chips' typical offsets, so errors scatter about those.
        nulled = {
            f"{part.name}.{key}": getattr(part, key)
            for part in base.parts
            for key in chip_limits(part)
            if base.experiment is not None
            and key.endswith(("offset", "bias"))
            and centred[part.name].standing(key) != "set"
        }
        nominal = as_sold(centred.changed(nulled, standing="assumed"), sources, rules)
        return cls(nominal, tuple(sources), rules.distribution, (), seed)

    @property
    def states(self) -> tuple[bool, ...]:
        """Whether they are trimmed, for each state in which the boards are judged."""
        return (False, True) if self.trims else (False,)

    def deviates(self, count: int, stream: int = 0) -> Floats:
        """Each source has its own random numbers, so board k is the same in every study."""
        uniform = np.empty((count, len(self.sources)))
        for column, source in enumerate(self.sources):
            entropy = [self.seed, stream, zlib.crc32(source.name.encode())]
            uniform[:, column] = np.random.default_rng(entropy).random(count)
        if self.distribution == "uniform":
            return 2 * uniform - 1
        return np.asarray(np.clip(ndtri(uniform) / 3, -NORMAL_REACH, NORMAL_REACH))

    def board(self, row: Floats, trimmed: bool) -> Board:
        board = self.varied(self.nominal, row, MADE)
        return self.varied(self.after_trimming(board, row) if trimmed else board, row, DRIFT)

    def after_trimming(self, board: Board, row: Floats) -> Board:
        return board

    def figures(self, rows: Floats, stages: Sequence[str], board: Board) -> dict[str, Any]:
        """By part and parameter, the figures that these stages change, for one row or for many."""
        changes: dict[str, dict[str, Any]] = {}
        for stage, (source, deviates) in product(stages, zip(self.sources, rows.T, strict=True)):
            for name in source.parts if source.stage == stage and deviates.any() else ():
                own, step = changes.setdefault(name, {}), source.width * deviates
                value = own.get(source.key, getattr(board[name], source.key))
                if not source.relative:
                    own[source.key] = value + step
                else:
                    factor = np.exp(step) if self.distribution == "normal" else 1 + step
                    own[source.key] = value * factor
        return changes

    def varied(self, board: Board, row: Floats, stage: str) -> Board:
        changes = self.figures(row, [stage], board)
        if not changes:
            return board
        # One copy of each part, where `Board.changed` would make one for each figure.
        parts = [
            replace(part, **new, standings={**part.standings, **dict.fromkeys(new, "drawn")})
            if (new := changes.get(part.name))
            else part
            for part in board.parts
        ]
        return replace(board, parts=tuple(parts))


def centred_sources(base: Board, rules: Rules) -> tuple[Board, list[Source]]:
    """The board with its chips and with every varied figure at its middle, and what varies."""
    fitted = with_chips(base, rules)
    sources = list_sources(fitted, rules)
    # A chip's errors have either sign, so they scatter about zero, not their typical size.
    zeroed = {
        source.parameter: 0.0
        for source in sources
        if source.stage == MADE
        and source.key in chip_limits(fitted[source.part])
        and fitted[source.part].standing(source.key) != "set"
    }
    return fitted.changed(zeroed, standing="assumed"), with_matching(fitted, sources, rules)


def as_sold(nominal: Board, sources: list[Source], rules: Rules) -> Board:
    """Rounded to any series, and checked to have room for its tolerances."""
    if rules.series:
        passives = [*nominal.all(Resistor), *nominal.all(Capacitor)]
        values = {p.name: preferred(nominal[p.name].value, rules.series) for p in passives}
        nominal = nominal.changed(values)
    for source in sources:
        check_range(nominal, source, rules.distribution)
    return nominal
