"""How far a board sits from the equations that it was designed for, and which part is to blame."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..board import Board
from ..checks import ParameterError
from ..compile.nodal import Matrix
from ..equations.evaluation import evaluate
from ..equations.typed import Equations
from ..parts.chip import Chip
from .field import Field, operating_points, stated_rates
from .formulas import register_names

# Below this there is nothing to blame on any part.
_FAULTLESS = 1e-5
_NUDGE = 0.01


class Term(NamedTuple):
    """The weight of one term in the rate of `variable`, as stated and as the board has it."""

    variable: str
    term: str
    stated: float
    found: float


@dataclass(frozen=True)
class Departure:
    """`error` is the worst rms error of any drift or noise, over the size of its stated terms."""

    board: Board
    terms: tuple[Term, ...]
    error: float

    @cached_property
    def blame(self) -> tuple[str, float] | None:
        """The part whose mending would do most good, and the share of the squared error it causes.

        A chip is made perfect, an added part is removed, and a value that was set is adjusted.
        """
        if self.error < _FAULTLESS:
            return None
        comparison = _Comparison(self.board)
        before = comparison.errors(self.board)
        shares: dict[str, float] = {}
        designed = not any(_was_set(self.board))
        for name, mended, adjustable in _remedies(self.board):
            with suppress(ParameterError):
                change = comparison.errors(mended) - before
                if adjustable and change.any():
                    change *= -np.vdot(change, before) / np.vdot(change, change)
                # The nulls would be set again, so a steady error is no part's fault.
                after = comparison.nulled(before + change) if designed else before + change
                share = 1 - float(np.vdot(after, after) / np.vdot(before, before))
                shares[name] = max(share, shares.get(name, 0.0))
        name = max(shares, key=shares.__getitem__, default="")
        return (name, shares[name]) if name and shares[name] > 0.01 else None

    def __str__(self) -> str:
        sentence = f"The board's rates are within {100 * self.error:.2g}% (rms) of its equations."
        if self.blame:
            part = self.board[self.blame[0]]
            share = f"{self.blame[1]:.0%} of the squared error"
            sentence += f" {part.name} ({part.role}) is most to blame, for {share}."
        return sentence

    def to_dict(self) -> dict[str, Any]:
        part, share = self.blame or (None, None)
        terms = [term._asdict() for term in self.terms]
        return {"error": self.error, "part": part, "share": share, "terms": terms}


class _Comparison:
    """Its arrays are (variables, the drift and then each noise, points)."""

    def __init__(self, board: Board) -> None:
        if not isinstance(equations := board.experiment, Equations):
            raise ParameterError("this board was not designed for typed equations")
        self.equations, system = equations, equations.system
        Field(board).require_variables(equations)
        self._points = variables, times = operating_points(board)
        drift, diffusion = stated_rates(equations, variables, times)
        self._stated = np.concatenate([drift[:, None], diffusion], axis=1)
        known = dict(zip(system.states, variables, strict=True)) | {system.time: times}
        self.weights = [
            [_weights(each) for each in (rate, *factors)]
            for rate, factors in zip(system.drift, system.diffusion, strict=True)
        ]
        terms = {term for row in self.weights for each in row for term in each}
        self.values = {term: evaluate(term, known) + 0 * times for term in terms}
        squares = np.array(
            [
                [sum(np.mean((w * self.values[t]) ** 2) for t, w in each.items()) for each in row]
                for row in self.weights
            ]
        )
        # An equation's noises are judged together, and against its drift if it has none.
        squares[:, 1:] = squares[:, 1:].sum(axis=1, keepdims=True)
        squares = np.where(squares > 0, squares, squares.max(axis=1, keepdims=True))
        self.sizes = np.sqrt(np.where(squares > 0, squares, 1.0))[..., None]

    def errors(self, board: Board) -> Matrix:
        field = Field(board)
        field.require_variables(self.equations)
        drift, diffusion = field.rates(*self._points)
        found, names = np.zeros_like(self._stated), register_names(self.equations)
        found[:, 0] = drift
        for index, bits in enumerate(field.model.registers.values()):
            if bits.part.name not in names:
                raise ParameterError(f"{bits.part.name} gives a noise that the equations lack")
            column = 1 + names.index(bits.part.name)
            # A noise and its negative are the same noise.
            agreement = np.vdot(diffusion[:, index], self._stated[:, column])
            found[:, column] = diffusion[:, index] * (-1 if agreement < 0 else 1)
        return np.asarray((found - self._stated) / self.sizes)

    def nulled(self, errors: Matrix) -> Matrix:
        errors[:, 0] -= errors[:, 0].mean(axis=1, keepdims=True)
        return errors


def _weights(expression: Any) -> dict[Any, float]:
    """Of each term as it was typed, with brackets that only multiply opened."""
    import sympy

    weights: dict[Any, float] = {}
    for term in sympy.Add.make_args(sympy.expand_mul(expression)):
        weight, rest = term.as_independent(*term.free_symbols, as_Add=False)
        weight, rest = (term, sympy.S.One) if term.is_number else (weight, rest)
        weights[rest] = weights.get(rest, 0.0) + float(weight)
    return {term: weight for term, weight in weights.items() if weight}


def _was_set(board: Board) -> Iterator[bool]:
    return (part.block == "patch" or "set" in part.standings.values() for part in board.parts)


def _remedies(board: Board) -> Iterator[tuple[str, Board, bool]]:
    """Each with whether the change only shows a direction, along which to go as far as helps."""
    for part in board.parts:
        with suppress(ParameterError):
            if part.block == "patch":
                yield part.name, board.removed(part.name), False
            if isinstance(part, Chip) and (perfect := part.changed("chip", "ideal")) != part:
                parts = tuple(perfect if each is part else each for each in board.parts)
                yield part.name, replace(board, parts=parts), False
            for key, standing in part.standings.items():
                if standing == "set" and isinstance(value := getattr(part, key), float):
                    nudged = value * (1 - _NUDGE) or _NUDGE
                    yield part.name, board.changed({f"{part.name}.{key}": nudged}), True


@lru_cache(maxsize=16)
def departure(board: Board) -> Departure:
    """Compare a board with its typed equations, term by term, over the states that it visits.

    Args:
        board: A board that was designed for `Equations`, and still has an integrator for each
            variable.

    Returns:
        A comparison that prints as a sentence. Its `terms` give each term's weight, as stated and
        as found on the board. Its `error` is the worst relative rms error of any equation, and its
        `blame` names the part that causes most of that, with that part's share.

    Example:
        >>> from ratchetlab import Equations, Setup
        >>> from ratchetlab.circuit import departure
        >>> board = Setup(Equations("x' = -x + zeta")).board()
        >>> departure(board).error < 0.01
        True
    """
    import sympy

    comparison = _Comparison(board)
    errors, equations, terms = comparison.errors(board), comparison.equations, []
    rows = zip(equations.variables, comparison.weights, errors * comparison.sizes, strict=True)
    for variable, row, misses in rows:
        for noise, weights, miss in zip(("", *equations.noises), row, misses, strict=True):
            if not weights:
                continue
            basis = np.transpose([comparison.values[term] for term in weights])
            fitted = np.linalg.lstsq(basis, miss, rcond=1e-6)[0].tolist()
            for (term, weight), change in zip(weights.items(), fitted, strict=True):
                term = term * sympy.Symbol(noise) if noise else term
                text = sympy.sstr(
                    term.evalf(5) if term.atoms(sympy.Float) else term, full_prec=False
                )
                text = text.replace("**", "^").replace("Abs", "abs")
                terms.append(Term(variable, text, weight, weight + change))
    return Departure(board, tuple(terms), float(np.sqrt(np.mean(errors**2, axis=2)).max()))
