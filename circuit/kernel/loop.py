"""The blocks' steps, assembled into the one function that Python calls."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from .drive import DriveState, DriveStep, advance_drive
from .filter import FilterState, FilterStep, advance_filter, filter_output
from .integrator import VOLTS_PER_ROW, ForceTable, step_movement
from .lanes import Lanes, inlined, load, store
from .reset import Edges, EdgeState, move

Volts = NDArray[np.float32]


class Plan(NamedTuple):
    """All that the kernel knows of a board."""

    steps_per_sample: int
    noise: FilterStep
    white: FilterStep
    has_white: bool
    drive: DriveStep
    force: ForceTable
    edges: Edges


class State(NamedTuple):
    """One group of paths."""

    x: NDArray[np.float32]
    noise: FilterState
    white: FilterState
    drive: DriveState
    edges: EdgeState


@inlined
def _push(plan: Plan, state: State, width: tuple[int, ...]) -> Lanes:
    push = advance_filter(plan.noise, state.noise, width)
    if plan.has_white:
        push = push + advance_filter(plan.white, state.white, width)
    if plan.drive.push != 0:
        push = push + advance_drive(plan.drive, state.drive, width)
    return push


def source_digest(folder: Path) -> str:
    sources = b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))
    return hashlib.sha256(sources).hexdigest()


def _compile(digest: str) -> Callable[[Plan, State, Volts, Volts, int, tuple[int, ...]], None]:
    # Numba's cache misses edits to other files, but does key on what a function closes over.
    def advance(
        plan: Plan, state: State, x: Volts, xi: Volts, column: int, width: tuple[int, ...]
    ) -> None:
        _ = digest
        position = load(state.x, 0, width)
        for sample in range(x.shape[0]):
            for _step in range(plan.steps_per_sample):
                first = _push(plan, state, width)
                second = _push(plan, state, width)
                by = step_movement(plan.force, position, first, second)
                position = move(plan.edges, state.edges, position, by, width)
            store(x[:, column:], sample, (position - plan.force.zero) * VOLTS_PER_ROW)
            if xi.shape[0]:
                store(xi[:, column:], sample, filter_output(plan.noise, state.noise, width))
        store(state.x, 0, position)

    return numba.njit(cache=True, nogil=True, error_model="numpy")(advance)


advance = _compile(source_digest(Path(__file__).parent))
