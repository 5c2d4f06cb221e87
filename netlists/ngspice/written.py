"""A user's netlist in ngspice as it is written, with our analysis in place of its own."""

import math
import re
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

from ...circuit.board import Board
from ...circuit.checks import ParameterError, require_whole
from ...circuit.parts.shift_register import ShiftRegister
from ...circuit.parts.spice import exact
from ..errors import SpiceError
from ..parsing.hierarchy import assignments
from ..writing import registers
from . import process as ngspice
from .sampling import BitCheck, Sampler, by_node, saved
from .simulation import MAX_SAMPLES, OUT_OF_STEP, SpiceRun, require_space

# The trapezoidal rule is slow by (ωh)²/12, and at 0.3 rad a sample this keeps that to 3e-5.
_STEPS_PER_SAMPLE, _STEPS_PER_CLOCK = 16, 2
_START_COST, _POINT_COST, _STATEMENT_COST = 0.1, 4e-6, 0.5e-6
_GEAR = "method=gear"
_RETRIED = (
    f'ngspice stopped with "timestep too small", so it was run again with {_GEAR}, which damps '
    "oscillations slightly. Put that on an .options card to spare the first attempt."
)
_CHANGING = re.compile(r"\b(sine?|pulse|pwl|exp|sffm|am|trnoise|trrandom)\b", re.IGNORECASE)


@dataclass(frozen=True)
class Written:
    """The lines that describe a circuit, and their name for each of the board's nodes."""

    lines: tuple[str, ...]
    flags: tuple[str, ...]
    nodes: tuple[tuple[str, str], ...]
    uic: bool

    def changed(self, values: Mapping[str, float]) -> Self:
        """With other values for elements at the top of the file, by their designators."""
        lines, depth, places = [*self.lines], 0, {}
        for index, line in enumerate(lines):
            first = line.lower().partition(" ")[0]
            depth += (first == ".subckt") - (first == ".ends")
            if not depth and first[:1] in tuple("rclvi"):
                places[re.sub(r"\W", "", first)] = index
        for name, value in values.items():
            owner, _, key = name.strip().lower().partition(".")
            *head, rest = lines[places[owner]].split(" ", 3) if owner in places else [""]
            if len(head) < 3 or key not in ("", "value") or _CHANGING.search(rest):
                raise unsettable(name)
            # What follows the value, such as IC=, stays.
            named = assignments(rest)[1].items()
            others = [f"{k}={text}" for k, text in named if k not in (owner[0], "dc")]
            lines[places[owner]] = " ".join([*head, exact(value), *others])
        return replace(self, lines=tuple(lines))

    def _step(self, board: Board) -> float:
        if board.all(ShiftRegister):
            return 1 / (_STEPS_PER_CLOCK * board.clock)
        return board.sample_interval / _STEPS_PER_SAMPLE

    def estimated_seconds(self, board: Board, samples: int) -> float:
        """On one core, to a factor of a few."""
        points = samples * board.sample_interval / self._step(board)
        return _START_COST + points * (_POINT_COST + _STATEMENT_COST * len(self.lines))

    def simulate(
        self,
        board: Board,
        samples: int,
        *,
        seed: int = 0,
        path: int = 0,
        stride: int = 0,
        progress: Callable[[float], None] | None = None,
        stop: threading.Event | None = None,
    ) -> SpiceRun:
        """One path. `board` gives the ADC, the clock and the registers."""
        run = partial(
            Written._attempt, board=board, samples=samples, seed=seed, path=path, stride=stride
        )
        try:
            return run(self, progress=progress, stop=stop)
        except SpiceError as error:
            stated = any(_GEAR in line for line in self.lines)
            if stated or "timestep too small" not in str(error).lower():
                raise
        damped = replace(self, lines=(*self.lines, f".options {_GEAR}"))
        return replace(run(damped, progress=progress, stop=stop), warnings=(_RETRIED,))

    def _attempt(
        self,
        board: Board,
        samples: int,
        *,
        seed: int,
        path: int,
        stride: int,
        progress: Callable[[float], None] | None,
        stop: threading.Event | None,
    ) -> SpiceRun:
        samples = require_whole("samples", samples, 1, MAX_SAMPLES)
        seconds, step = (samples + 0.5) * board.sample_interval, self._step(board)
        spelt, sources = dict(self.nodes), board.all(ShiftRegister)
        nodes = saved([*board.adc.nodes, *(register.nodes[0] for register in sources)])
        cards, checks = [], []
        # Sharp edges, since a node may follow single bits.
        timing = registers.Timing(1 / board.clock, _STEPS_PER_CLOCK, sharp=True, portable=False)
        clock = " ".join(f"rl_{node}" for node in timing.clock_nodes)
        if sources:
            cards += [str(registers.clock("rl_clock", timing)), f"Xrl_clock {clock} rl_clock"]
            # As on our own boards, a step that is cut short would clock a register twice.
            cards += [".options chgtol=0.01 trtol=1", ".control\nesave none\n.endc"]
        for index, register in enumerate(sources):
            title = f"rl_register{index}"
            starts = register.starts(seed, path, 1, stride)[:, 0].tolist()
            logic = registers.shift_register(title, register, starts, timing, rests=True)
            cards += [str(logic), f"X{title} {clock} {spelt[register.nodes[0]]} {title}"]
            checks += [BitCheck(register, board.clock, seconds)] * bool(register.level)
        probes = [f"v({spelt[node]})" for node in nodes]
        require_space(8 * (1 + len(probes)) * math.ceil(seconds / step))
        run = f".tran {exact(step)} {exact(seconds)} 0 {exact(step)}"
        cards += [f".save {' '.join(probes)}", run + " uic" * self.uic, ".end"]
        deck = "\n".join(["* A netlist as it was written", *self.lines, *cards, ""])

        sampler, points = Sampler(board, samples), 0
        watchers: list[Sampler | BitCheck] = [sampler, *checks]
        with ngspice.transient(
            deck, probes, seconds, flags=self.flags, progress=progress, stop=stop
        ) as waves:
            for times, columns in waves.blocks:
                points += len(times)
                for watcher in watchers:
                    watcher.add(times, by_node(nodes, columns))
        if not all(check.in_step(seed, path * stride) for check in checks):
            raise SpiceError(OUT_OF_STEP)
        return SpiceRun(tuple(sampler.volts), points, ())


def unsettable(name: str) -> ParameterError:
    return ParameterError(
        f"the SPICE engine runs the netlist as it is written, and cannot set {name}: it can set an "
        "R, C, L or steady source at the top of the file, and the ADC. Use a .param and --param"
    )
