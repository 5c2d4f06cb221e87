"""From nodal equations to y' = Ay + Bu, with the op-amps' own fast poles reduced away.

The poles that are kept are exactly the whole circuit's, so the op-amps' lag still shifts them, and
every steady gain is exact. What is lost is the delay, of a fraction of a microsecond, with which an
op-amp's output follows; `delays.py` restores it around the nonlinear parts. The same circuit with
perfect op-amps shows which terms are there by design, and which only through lag or finite gain.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..checks import NeedsSpiceError, ParameterError
from ..matrices import lapack
from ..parts.part import Part
from .graphs import Pattern, blocks
from .nodal import AmplifierLaws, Matrix, Nodal, NodalEquations
from .signals import STEADY, Bits, Function, Signal, Wave
from .wiring import names

MAX_UNKNOWNS = 600

# Smaller weights than this, in a circuit of perfect op-amps, are only rounding.
_ROUNDING = 1e-8
# How far an op-amp's lag may move a pole, as the logarithm of a ratio.
_MOST_SHIFT = 0.5
# Feedback that is weaker than this, at high frequency, cannot keep an op-amp off its rails.
_LEAST_FEEDBACK = 1e-5
# An op-amp's own resonance must have a Q under 2, or be 500 times faster than the typical rate.
_RINGING, _SLOW_RINGING = 0.97, 1 / 500
_SPICE = "use the SPICE engine"


class SlowOpAmpError(NeedsSpiceError):
    """The op-amps' own poles cannot be parted from the circuit's."""


class Pace(NamedTuple):
    """In rad/s: a rate amid those of interest, and one beyond which a mode counts as instant."""

    typical: float
    fastest: float


@dataclass(frozen=True)
class Reduced:
    """y' = rates·(y, u), and the unknowns are v = readout·(y, u). The patterns are by design.

    Each state is the unknown that it is named after, less any part that follows an input at once.
    """

    nodal: Nodal
    comparators: frozenset[int]
    # The seconds by which each other op-amp's output lags, by its designator.
    delays: dict[str, float]
    states: tuple[str, ...]
    rates: Matrix
    readout: Matrix
    # The readout without those delays, and with only the terms that are there by design.
    prompt: Matrix
    rate_pattern: Pattern
    readout_pattern: Pattern
    # For each unknown and input: whether it follows the input's slope, which no state can give.
    differentiated: Pattern
    # For each state and input: the weight of the input's slope, which `rates` leaves out.
    absorbed: Matrix

    @cached_property
    def _expanded(self) -> Matrix:
        return np.vstack([self.prompt, np.eye(self.rates.shape[1])[len(self.states) :]])

    def volts(self, node: str) -> Matrix:
        """As `row`, for one node that is not ground."""
        return np.array(self.prompt[self.nodal.index[node]])

    def row(self, signal: Signal) -> Matrix:
        """Its weights on (y, u), with only those that are there by design."""
        return np.asarray(self.nodal.row(signal) @ self._expanded)


class _Modes(NamedTuple):
    """The real Schur form of (conduction + shift·storage)⁻¹·storage, whose poles are `sizes`."""

    form: Matrix
    basis: Matrix
    sizes: NDArray[np.complex128]
    driving: Matrix


def reduced(nodal: Nodal, pace: Pace, preferred: Sequence[str] = ()) -> Reduced:
    """`preferred` nodes are the first choice for states."""
    if not 0 < len(nodal.index) <= MAX_UNKNOWNS:
        raise ParameterError(f"a board may have 1 to {MAX_UNKNOWNS} nodes, not {len(nodal.index)}")
    opened, laws = nodal.open_loop(), nodal.amplifier_laws()
    feedback = feedback_of(opened, laws, pace, partial(_solved, nodal))
    comparators = feedback.comparators(nodal)
    modes = _modes(nodal, laws.closed(opened, comparators, gain=False, lag=False), pace)
    slow = np.abs(modes.sizes) > pace.typical / pace.fastest
    ideal = _separated(modes, slow)
    outputs = [each.output for each in nodal.amplifiers.values()]
    storing = sorted(nodal.storing, key=lambda node: (node not in preferred, node not in outputs))
    states = _independent(ideal[1][:, : slow.sum()], [nodal.index[name] for name in storing])
    size, unknowns = len(states), list(nodal.index)
    ideal_rates, ideal_readout, _ = in_coordinates(*ideal[:2], states, None)
    rate_pattern, readout_pattern = by_design(ideal_rates, size), by_design(ideal_readout, size)

    def with_real_op_amps(*, lag: bool) -> tuple[Matrix, Matrix, Matrix]:
        real = _modes(nodal, laws.closed(opened, comparators, gain=True, lag=lag), pace)
        rates, readout, _ = _separated(real, _matching(nodal, real, modes.sizes[slow]))
        return in_coordinates(rates, readout, states, readout_pattern[states, size:])

    rates, readout, absorbed = with_real_op_amps(lag=True)
    sloped = 10 * pace.typical / pace.fastest * (1 + np.abs(ideal_readout[:, size:]))
    return Reduced(
        nodal,
        comparators,
        feedback.delays(nodal),
        tuple(unknowns[state] for state in states),
        rates * pace.typical,
        readout,
        with_real_op_amps(lag=False)[1] * readout_pattern,
        rate_pattern,
        readout_pattern,
        np.abs(ideal[2]) > sloped,
        absorbed,
    )


def _solved(nodal: Nodal, matrix: NDArray[np.float64], right: Matrix) -> Matrix:
    scale = 1 / np.maximum(np.abs(matrix).max(axis=1, keepdims=True), 1e-300)
    *_, solution, singular = lapack().dgesv(matrix * scale, right * scale)
    if singular or not np.abs(solution).max() < 1e13:
        left, _, right_vectors = np.linalg.svd(matrix * scale)
        involved = np.abs(left[:, -1]) + np.abs(right_vectors[-1]) > 1e-3
        nodes = {name for name, row in nodal.index.items() if involved[row]}
        raise ParameterError(
            f"the circuit around {names(_parts_on(nodal, nodes))} has no single solution: look "
            "for feedback that cancels, or for an op-amp whose inputs are both held"
        )
    return np.asarray(solution, dtype=np.float64)


def _parts_on(nodal: Nodal, nodes: Collection[str]) -> list[Part]:
    touching = [each.part for each in nodal.branches if each.a in nodes or each.b in nodes]
    return touching or [each.part for each in nodal.branches]


class Feedback(NamedTuple):
    """`prompt[i, j]` is the share of amplifier j's output that at once reaches i's input."""

    prompt: Matrix
    is_negative: Pattern

    def comparators(self, nodal: Nodal) -> frozenset[int]:
        """The amplifiers that no negative feedback keeps off their rails."""
        columns = list(nodal.amplifiers)
        alone = [group[0] for group in blocks(self.prompt != 0) if len(group) == 1]
        return frozenset(columns[k] for k in alone if not self.is_negative[k])

    def delays(self, nodal: Nodal, *circuit: int) -> dict[str, float]:
        own = self.prompt[circuit].diagonal().tolist()
        shares = zip(nodal.amplifiers.values(), own, strict=True)
        return {each.part.name: -each.lag / share for each, share in shares if share < 0}


def feedback_of(
    opened: NodalEquations,
    laws: AmplifierLaws,
    pace: Pace,
    solved: Callable[[Matrix, Matrix], Matrix],
) -> Feedback:
    """Of one circuit, or of several along a first axis."""
    errors, outputs = (
        laws.errors[..., : opened.storage.shape[-1]],
        opened.driving[..., laws.columns],
    )
    high, higher = (
        errors @ (solved(opened.conduction + s * opened.storage, outputs) if laws.rows else outputs)
        for s in (pace.fastest, 10 * pace.fastest)
    )
    # What passes through a capacitor's charge fades with frequency, and is not prompt.
    prompt = higher * (np.abs(higher) > np.maximum(_LEAST_FEEDBACK, np.abs(high) / 3))
    return Feedback(prompt, high.diagonal(0, -2, -1) <= -(_ROUNDING**2))


def delays_of(nodal: Nodal, pace: Pace) -> dict[str, float]:
    """As `Reduced.delays`, for a circuit that may not reduce."""
    solved = partial(_solved, nodal)
    return feedback_of(nodal.open_loop(), nodal.amplifier_laws(), pace, solved).delays(nodal)


def by_design(ideal: Matrix, states: int) -> Pattern:
    """Which weights of a circuit with perfect op-amps count. The steady ones always do."""
    pattern = np.abs(ideal) > _ROUNDING
    pattern[..., states + STEADY] = True
    return pattern


def _modes(nodal: Nodal, equations: NodalEquations, pace: Pace) -> _Modes:
    storage = pace.typical * equations.storage
    both = _solved(nodal, equations.conduction + storage, np.hstack([storage, equations.driving]))
    form, _, real, imaginary, basis, *_ = lapack().dgees(lambda *_: 0, both[:, : len(storage)])
    return _Modes(form, basis, real + 1j * imaginary, both[:, len(storage) :])


def _matching(nodal: Nodal, modes: _Modes, wanted: NDArray[np.complex128]) -> Pattern:
    """Which of the real circuit's modes are those that perfect op-amps would leave."""
    chosen = np.zeros(modes.sizes.size, dtype=bool)
    shifts = np.abs(np.log((modes.sizes + 1e-100) / wanted[:, None]))
    for index in np.argsort(shifts.min(axis=1)):
        nearest = int(np.argmin(np.where(chosen, np.inf, shifts[index])))
        chosen[nearest] = True
        if shifts[index, nearest] > _MOST_SHIFT or not _paired(modes.sizes[nearest], wanted[index]):
            raise SlowOpAmpError(
                f"the op-amps around {_blamed(nodal, modes, nearest)} are about as slow as the "
                "filter itself, which the behavioural model cannot follow: raise their bandwidth, "
                f"or {_SPICE}"
            )
    # A size is 1/(1 - pole), so a fast pole that grows has one just left of zero.
    sizes = np.abs(modes.sizes)
    for index in np.flatnonzero(
        ~chosen & (sizes > 1e-6) & (modes.sizes.real < -1e-3 * sizes)
    ).tolist():
        raise NeedsSpiceError(
            f"the loop through {_blamed(nodal, modes, index)} is unstable at high frequency, so it "
            f"would latch or ring: check its feedback, or {_SPICE}"
        )
    ringing = (np.abs(modes.sizes.imag) > _RINGING * sizes) & (sizes > _SLOW_RINGING)
    for index in np.flatnonzero(~chosen & ringing).tolist():
        raise SlowOpAmpError(
            f"{_blamed(nodal, modes, index)} would ring, as a capacitor delays the feedback: put a "
            f"resistor in series with it, or {_SPICE}"
        )
    return chosen


def _paired(found: complex, wanted: complex) -> bool:
    """A pole that has merged with an op-amp's own into a resonance cannot be parted from it."""
    return abs(wanted) > 0.1 or abs(found.imag) < abs(wanted.imag) * 2 + 0.01 * abs(found)


def _blamed(nodal: Nodal, modes: _Modes, index: int) -> str:
    sizes, shapes = np.linalg.eig(modes.basis @ modes.form @ modes.basis.T)
    shape = np.abs(shapes[:, np.argmin(np.abs(sizes - modes.sizes[index]))])
    nodes = {name for name, row in nodal.index.items() if shape[row] > 0.1 * shape.max()}
    chips = [each.part for each in nodal.amplifiers.values() if each.output in nodes]
    return names(chips or _parts_on(nodal, nodes))


def _separated(modes: _Modes, slow: Pattern) -> tuple[Matrix, Matrix, Matrix]:
    """The rates and readout of the slow modes alone, and the weights of the inputs' slopes."""
    size = int(slow.sum())
    form, basis, *_ = lapack().dtrsen(slow.astype(np.int32), modes.form, modes.basis, job="N")
    own, shared, fast = form[:size, :size], form[:size, size:], form[size:, size:]
    driving, coupling = basis.T @ modes.driving, np.zeros_like(shared)
    if shared.size:
        coupling, scale, _ = lapack().dtrsyl(own, fast, shared, isgn=-1)
        coupling /= scale
    settled = np.linalg.inv(np.eye(len(fast)) - fast)
    follows, prompt = basis[:, size:] - basis[:, :size] @ coupling, settled @ driving[size:]
    inverse = np.linalg.inv(own)
    forcing = inverse @ (driving[:size] + coupling @ driving[size:])
    return (
        np.hstack([np.eye(size) - inverse, forcing]),
        np.hstack([basis[:, :size], follows @ prompt]),
        follows @ settled @ fast @ prompt,
    )


def _independent(shapes: Matrix, candidates: Sequence[int]) -> list[int]:
    """The first candidates that between them fix every slow mode."""
    chosen: list[int] = []
    left = shapes.copy()
    for least in (1e-3, 1e-7):
        for row in candidates:
            if (size := np.linalg.norm(left[row])) > least and len(chosen) < shapes.shape[1]:
                chosen.append(row)
                left -= np.outer(left @ left[row], left[row]) / size**2
    return chosen


def in_coordinates(
    rates: Matrix, readout: Matrix, states: list[int], prompt: Pattern | None
) -> tuple[Matrix, Matrix, Matrix]:
    """Make each state an unknown, less what follows the inputs that are marked `prompt` for it."""
    size = len(states)
    to_states, direct = readout[..., states, :size], readout[..., states, size:]
    from_states = np.linalg.inv(to_states)
    matrix, shapes = to_states @ rates[..., :size] @ from_states, readout[..., :size] @ from_states
    absorbed = direct * (0 if prompt is None else ~prompt)
    absorbed[..., STEADY] = direct[..., STEADY]
    return (
        np.concatenate([matrix, to_states @ rates[..., size:] - matrix @ absorbed], -1),
        np.concatenate([shapes, readout[..., size:] - shapes @ absorbed], -1),
        absorbed,
    )


def require_no_differentiator(circuit: Reduced, watched: Sequence[Signal]) -> None:
    nodal, size = circuit.nodal, len(circuit.nodal.index)
    signals = [s for each in nodal.inputs if isinstance(each, Function) for s in each.arguments]
    used = np.any([nodal.row(signal)[:size] != 0 for signal in (*signals, *watched)], axis=0)
    for column in np.flatnonzero(circuit.differentiated[used].any(axis=0)):
        if isinstance(nodal.inputs[column], Bits | Wave | Function):
            raise NeedsSpiceError(
                f"a capacitor differentiates the output of {nodal.inputs[column].part.name}, which "
                f"the behavioural model cannot follow: put a resistor in series, or {_SPICE}"
            )
