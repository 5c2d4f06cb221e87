"""`reproduce`: the chapters, written side by side and gathered into one result."""

import textwrap
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from ...analysis.caveats import caveats
from ...circuit.checks import ParameterError, require_seed
from ..reports.report import Report
from ..reports.results import Result
from ..reports.saving import draw_missing, saved
from ..reports.table import Table
from ..runs.effort import Effort
from ..runs.folder import Out, open_folder
from ..runs.folder_lock import releasing_folders
from ..runs.runner import Preview, Runner
from ..runs.side_by_side import Part, side_by_side
from ..setups import Setup, as_begun_in, experiment_of, identity_of, record_of
from .action_figures import action_figures
from .apparatus import apparatus, parts_used
from .chapter import DEFAULT_STDERR, FULL_STDERR, Bench, Chapter
from .explanation import explanation
from .figure7 import figure7
from .reversal_map import reversal_map
from .table2 import table2

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class _Entry(NamedTuple):
    """A chapter, its rough seconds of one core, and its rank in the queue for the threads."""

    write: Callable[[Bench], Chapter]
    seconds: Callable[[Bench], float]
    rank: int


# Table 2 goes first, as it is what the user waits for. The fit is next: it has the most steps that
# wait for one another, and the other chapters fill its pauses.
_CHAPTERS = (
    _Entry(table2, lambda bench: 1 + (28 if bench.full else 16) * bench.sampling, 0),
    _Entry(apparatus, lambda bench: 1 + 0.5 * max(bench.length, 1), 2),
    _Entry(action_figures, lambda bench: 1 + (5 if bench.full else 3) * bench.length, 4),
    _Entry(figure7, lambda bench: 1 + (48 if bench.full else 4) * bench.sampling, 5),
    _Entry(reversal_map, lambda bench: (12 if bench.full else 4) + bench.sampling, 3),
    _Entry(explanation, lambda bench: 10 + 4 * bench.length, 1),
    _Entry(parts_used, lambda bench: 0, 2),
)


@dataclass(frozen=True, repr=False)
class Reproduction(Result):
    """The paper's experiment, repeated.

    Its `table` and its `plot` are Table 2, and `to_dict` has the numbers of every figure.

    Attributes:
        warnings: Every reason found to doubt any of the tables and figures.
    """

    _chapters: tuple[Chapter, ...]
    _bench: Bench
    warnings: tuple[str, ...]

    def finding(self) -> str:
        return self._chapters[0].finding

    def table(self) -> Table:
        return self._chapters[0].sections[0].tables["table2"]

    def __str__(self) -> str:
        return _in_words(self._chapters)

    def _values(self) -> dict[str, Any]:
        values = {key: value for chapter in self._chapters for key, value in chapter.values.items()}
        bench = self._bench
        parameters = record_of(bench.setup) | asdict(bench.effort) | {"full": bench.full}
        return values | {"seed": bench.seed, "parameters": parameters}

    def _draw(self, figure: "Figure") -> None:
        self._chapters[0].sections[0].pictures[0].draw(figure)

    def _report(self) -> Report:
        sections = [section for chapter in self._chapters for section in chapter.sections]
        sections.sort(key=lambda section: section.folded)
        return Report("A ratchet driven by quasimonochromatic noise, emulated", sections)


@releasing_folders()
def reproduce(
    setup: Setup | None = None,
    *,
    full: bool = False,
    duration: float | None = None,
    stderr: float | None = None,
    seed: int = 0,
    out: Out = None,
    runner: Runner | None = None,
) -> Reproduction:
    """Make the paper's tables and figures, with the board redesigned for each point.

    Args:
        setup: Names the board and its settings, and nothing else. The default is nominal.
        full: Whether to buy precision throughout, which takes much longer.
        duration: The model time for each row of Table 2.
        stderr: The error wanted of each row's j, instead.
        seed: Chooses the noise. The same seed gives the same numbers.
        out: A folder. Work is saved there as it finishes, the same call resumes it, and a
            report is written at the end.
        runner: Where the work runs, and what is told of its progress. Its `notify` is given
            Table 2 as soon as that is known.

    Returns:
        A `Reproduction`, whose table and plot are Table 2.

    Example:
        >>> from ratchetlab import Setup, reproduce
        >>> print(reproduce(Setup(board="ideal"), out="paper"))  # doctest: +SKIP
    """
    setup, effort = as_begun_in(out, setup or Setup()), Effort(duration, stderr)
    stated = (setup.engine, setup.experiment) if isinstance(setup, Setup) else None
    if stated != (Setup().engine, Setup().experiment):
        raise ParameterError(
            "reproduce runs the paper's own experiments on the behavioural engine: "
            "give it a Setup that names only a board and its settings"
        )
    setup.changed("gamma", experiment_of(setup).gamma).board()
    if duration is None and stderr is None:
        effort = Effort(stderr=FULL_STDERR if full else DEFAULT_STDERR)
    identity = identity_of(setup) | asdict(effort) | {"full": full}
    folder = open_folder(out, "reproduce", identity, seed)
    bench = Bench(setup, effort, full, require_seed(seed), runner or Runner(), folder)
    images: dict[str, bytes] = {}

    def finished(number: int, chapter: Chapter) -> None:
        if not number:
            bench.runner.notify(Preview(_in_words([chapter])))
        if folder:
            draw_missing(chapter.sections, images)

    parts = [
        Part(partial(_written, bench, number), entry.seconds(bench), entry.rank)
        for number, entry in enumerate(_CHAPTERS)
    ]
    chapters = tuple(side_by_side(bench.runner, parts, folder, finished, in_processes=True))
    warnings = dict.fromkeys(warning for chapter in chapters for warning in chapter.warnings)
    return saved(Reproduction(chapters, bench, caveats("theory", warnings)), folder, images)


def _written(bench: Bench, number: int, runner: Runner) -> Chapter:
    return _CHAPTERS[number].write(bench.for_chapter(number, runner))


def _in_words(chapters: Sequence[Chapter]) -> str:
    findings = [textwrap.fill(chapter.finding, 100) for chapter in chapters if chapter.finding]
    return "\n\n".join([str(chapters[0].sections[0].tables["table2"]), *findings])
