"""A whole kernel, and a group of lanes that it advances."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..board import Board
from ..compile.model import StateModel
from ..compile.nodal import Matrix
from ..lanes import Lanes
from .frame import Frame, Stepping
from .limits import Limits
from .linear import LinearPart
from .nonlinear import Evaluation, Nonlinear, StackedDelays
from .resets import ResetStep, States

Volts = NDArray[np.float32]


class Program:
    """The kernel that samples `nodes`, with the numbers that it needs. It holds no path's state."""

    def __init__(
        self,
        models: Sequence[StateModel],
        nodes: Sequence[str],
        stepping: Stepping,
        width: int,
        *,
        by_bytes: bool = False,
        delayed: bool = False,
    ) -> None:
        self.frame = frame = Frame(models, stepping, width)
        model, code = frame.model, frame.code
        start = frame.stacked(lambda each: each.start)
        self._delays = delays = StackedDelays(frame) if delayed else None
        if delays:
            start[: len(model.rates)] -= (delays.offsets * start).sum(axis=1)
        self._states = {k: frame.remembered(f"state{k}", start[k]) for k in range(len(model.rates))}
        read = {column for each in models for column in each.ports.read}
        read.update(model.waves if delays else ())
        self._rough = [k for k in (*model.exact, *model.registers, *model.waves) if k in read]
        self.linear = LinearPart(frame, self._states, self._rough, by_bytes=by_bytes)
        self._nonlinear = Nonlinear(frame, delays)
        self._resets = [ResetStep(frame, index) for index in range(len(model.jumps))]
        self.limits = Limits(frame, self._nonlinear)
        with frame.samples() as sample:
            with code.repeat(code.integer("steps")):
                self._step()
            evaluation = self._now(self._sampled())
            self.limits.check_sample(evaluation)
            for index, node in enumerate(nodes):
                stride = code.integer(f"stride{index}")
                with code.when(stride > 0):
                    row = frame.stacked(lambda each, node=node: each.row(node))  # type: ignore[misc]
                    code.array(f"out{index}").write(sample * stride, evaluation.copy().value(row))
        self.kernel = code.compiled()
        self.fixed = frame.fixed | {"values": code.values(), "steps": stepping.steps_per_sample}

    def _sampled(self) -> States:
        """The stepped states as voltages. With delays, what is stepped is offset from them."""
        states = {k: self._states[k].get() for k in self.frame.model.stepped}
        if not self._delays:
            return states
        prompt = self._now(states)
        return _added(states, {k: prompt.value(self._delays.offsets[k]) for k in states})

    def _now(self, states: States) -> Evaluation:
        return Evaluation(self._nonlinear, self.linear.now() | states)

    def _step(self) -> None:
        """Classical Runge-Kutta, on each stepped state less the integral of what pushes it.

        An input that a nonlinear part reads is taken as the straight line with its two half-steps'
        means, so that a product with noise comes out as Stratonovich's.
        """
        first, second = self.linear.advance(), self.linear.advance()
        before = {state: self._states[state].get() for state in self.frame.model.stepped}
        pushes = {state: first.pushes[state] + push for state, push in second.pushes.items()}
        halfway, through = (_added(before, each) for each in (first.pushes, pushes))

        def stage(states: States, fraction: float) -> States:
            for reset in self._resets if fraction and not self._nonlinear.wraps_in_table else ():
                states = reset.wrapped(states)
            late = 2 * fraction - 0.5
            inputs = {k: first.means[k] * (1 - late) + second.means[k] * late for k in self._rough}
            # A trigger that flipped within a step would flip back, and stick at its threshold.
            inputs |= self._nonlinear.latched() if fraction else {}
            evaluation = Evaluation(self._nonlinear, states | inputs)
            if self._delays:
                evaluation = Evaluation(self._nonlinear, states | inputs, evaluation)
            moves = {state: evaluation.movement(state) for state in states}
            if not fraction:
                self.limits.check_chips(evaluation)
                outputs = {column: evaluation.column(column) for column in self._nonlinear.memories}
                for column, output in outputs.items():
                    self._nonlinear.memories[column].set(output)
            return moves

        def onward(states: States, moves: States, share: float) -> States:
            reached = _added(states, moves, share)
            self._nonlinear.sums |= {reached[k].name: (states[k], moves[k], share) for k in moves}
            return reached

        k1 = stage(before, 0)
        k2 = stage(onward(halfway, k1, 0.5), 0.5)
        k3 = stage(onward(halfway, k2, 0.5), 0.5)
        k4 = stage(onward(through, k3, 1), 1)
        moved = _added({k: k1[k] * (1 / 6) for k in before}, pushes)
        moved = _added(_added(moved, _added(k2, k3), 1 / 3), k4, 1 / 6)
        for state, value in _added(before, moved).items():
            self._states[state].set(value)
        for reset in self._resets:
            reset.act(self._states, moved, lambda states, row: self._now(states).value(row))


def _added(states: States, moves: States, share: float = 1) -> States:
    def add(value: Lanes, move: Lanes) -> Lanes:
        return value + (move if share == 1 else move * share)

    return states | {state: add(states[state], move) for state, move in moves.items()}


class LaneGroup:
    """One program's lanes, part way along their paths."""

    def __init__(
        self, program: Program, starts: dict[int, NDArray[np.uint64]], seconds: Matrix
    ) -> None:
        """`starts` are each register's, and `seconds` is how far the waves have run."""
        self._program, self.memory = program, program.frame.fresh_memory()
        program.linear.registers.start(self.memory, starts)
        program.linear.waves.start(self.memory, seconds)
        self._run = program.kernel.bound(**program.fixed, **self.memory)

    def advance(self, samples: int, outputs: Sequence[Volts | None]) -> None:
        """Each output has `samples` rows, of at least the program's width."""
        arguments: dict[str, Any] = {}
        for index, array in enumerate(outputs):
            arguments[f"out{index}"] = 0 if array is None else array
            arguments[f"stride{index}"] = 0 if array is None else max(array.strides[0] // 4, 1)
        self._run(samples=samples, **arguments)

    def states(self) -> Matrix:
        count = len(self._program.frame.model.rates)
        return np.array([self.memory[f"state{k}"] for k in range(count)], dtype=np.float64)

    def counts(self) -> dict[str, NDArray[np.int32]]:
        return self._program.limits.counts(self.memory)


def started(
    program: Program, board: Board, seed: int, paths: range | int, stride: int
) -> LaneGroup:
    """A lane for each of `paths`, or every lane on one path. See `BoardBatch`."""
    numbers = range(paths, paths + 1) if isinstance(paths, int) else paths
    starts = {
        column: part.starts(seed, numbers.start, len(numbers), stride)
        for column, part in program.linear.registers.parts.items()
    }
    return LaneGroup(program, starts, np.array([board.head_start(path) for path in numbers]))
