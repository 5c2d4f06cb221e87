"""The behavioural engine: a board's voltages, sample by sample, on independent paths."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..board import Board
from ..checks import ParameterError, unknown_name
from ..compile.delays import delays_matter
from ..compile.model import StateModel, compiled
from ..compile.variants import compiled_together
from ..lanes import register_lanes
from .frame import Stepping
from .program import LaneGroup, Program, Volts, started
from .stepping import choose_stepping


def _lanes(board: Board, paths: int) -> int:
    """Enough independent work to hide each instruction's latency, and no more than fits."""
    roomy = len(compiled(board).stepped) < 6 and paths > 2 * register_lanes()
    return register_lanes() * (4 if roomy else 2)


@lru_cache(maxsize=16)
def _program(
    board: Board, nodes: tuple[str, ...], stepping: Stepping, width: int, by_bytes: bool
) -> Program:
    model = compiled(board)
    return Program([model], nodes, stepping, width, by_bytes=by_bytes, delayed=delays_matter(model))


def work_per_sample(board: Board, *, fine: bool) -> float:
    """Roughly, in steps of the paper's board, which has four words to each half."""
    model, (steps, half_step, word_clocks) = compiled(board), choose_stepping(board, fine=fine)
    words = len(model.registers) * np.ceil(half_step / word_clocks)
    chips = sum(not port.excess for port in model.ports.by_column.values())
    stages = 0.75 + 0.25 * max(len(model.stepped), 1) + 0.1 * max(chips - 5, 0)
    return float(steps * (stages + words / 4) / 2)


class BoardBatch:
    """Paths `first_path` onwards, each starting `stride` clocks further along the noise sequence.

    A path's voltages depend on the board, the seed, its number and the stride, and on nothing
    else. `fine` takes steps short enough to follow one path or the tail of a spectrum; a lone fine
    path also weighs every bit exactly. `nodes` are sampled in place of the ADC's.

    `variants` are the board with other values. Each is run in place of a path, with the board's
    own step, and all on the noise of `first_path`.
    """

    def __init__(
        self,
        board: Board,
        *,
        seed: int,
        first_path: int = 0,
        paths: int = 1,
        stride: int = 0,
        fine: bool = False,
        stepping: Stepping | None = None,
        nodes: Sequence[str] | None = None,
        variants: Sequence[Board] = (),
    ) -> None:
        self._nodes = board.adc.nodes if nodes is None else tuple(nodes)
        known = compiled(board).circuit.nodal.index
        for node in set(self._nodes) - {"0", *known}:
            raise unknown_name("node", node, known)
        self.stepping = stepping = stepping or choose_stepping(board, fine=fine)
        self._paths = len(variants) or paths
        self._width = width = 1 if self._paths == 1 else _lanes(board, self._paths)
        # Each group of lanes, with the columns of the output that its first lanes fill.
        self._groups: list[tuple[LaneGroup, Sequence[int]]] = []
        if any(variant.clocks_per_sample != board.clocks_per_sample for variant in variants):
            raise ParameterError("boards that run side by side need the same clocks to a sample")
        every = compiled_together(variants)
        # The board decides for all its variants, so that no threshold adds to their spread.
        delayed = bool(variants) and delays_matter(compiled(board))
        for columns in _alike(every, width):
            models = [every[column] for column in columns]
            models += models[-1:] * (width - len(models))
            program = Program(
                models, self._nodes, stepping, width, delayed=delayed and not models[0].jumps
            )
            self._groups.append((started(program, board, seed, first_path, stride), columns))
        for first in () if variants else range(0, paths, width):
            program = _program(board, self._nodes, stepping, width, fine and paths == 1)
            lanes = range(first_path + first, first_path + first + width)
            group = started(program, board, seed, lanes, stride)
            self._groups.append((group, range(first, min(first + width, paths))))

    def advance(self, *channels: Volts | None) -> None:
        """Fill a (samples, paths) array with the next volts of each node, or skip it for None."""
        arrays = [*channels, *[None] * (len(self._nodes) - len(channels))]
        samples = next(len(array) for array in arrays if array is not None)
        for array in (array for array in arrays if array is not None):
            fits = array.shape == (samples, self._paths) and array.flags.carray
            if not fits or array.dtype != np.float32:
                raise ValueError(f"expected C-ordered float32 of shape (n, {self._paths})")
        for group, columns in self._groups:
            if columns[-1] - columns[0] + 1 == len(columns) == self._width:
                group.advance(samples, [a if a is None else a[:, columns[0] :] for a in arrays])
                continue
            spare = np.empty((len(arrays), samples, self._width), dtype=np.float32)
            group.advance(
                samples, [a if a is None else s for a, s in zip(arrays, spare, strict=True)]
            )
            for wanted, lanes in zip(arrays, spare, strict=True):
                if wanted is not None:
                    wanted[:, columns] = lanes[:, : len(columns)]

    @property
    def faults_by_path(self) -> dict[str, NDArray[np.int64]]:
        """How often each path met each limit, by the sentence that reports it."""
        found: dict[str, NDArray[np.int64]] = defaultdict(lambda: np.zeros(self._paths, np.int64))
        for group, columns in self._groups:
            for sentence, counts in group.counts().items():
                if counts[: len(columns)].any():
                    found[sentence][list(columns)] = counts[: len(columns)]
        return dict(found)

    @property
    def faults(self) -> Counter[str]:
        return Counter({key: int(counts.sum()) for key, counts in self.faults_by_path.items()})


def _alike(models: Sequence[StateModel], width: int) -> list[list[int]]:
    """The models' numbers, in groups that one kernel can run."""
    groups = defaultdict(list)
    for index, model in enumerate(models):
        groups[model.structure].append(index)
    return [alike[k : k + width] for alike in groups.values() for k in range(0, len(alike), width)]
