"""A study's stages, as units of work that are saved and can be resumed."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Generic, Self, TypeVar

from ..reports.report import Section
from ..reports.saving import draw_missing
from ..runs.folder import RunFolder
from ..runs.runner import POLL_SECONDS, Runner, Unit, current_watch, map_units, stage_of
from ..runs.side_by_side import Part, side_by_side

T = TypeVar("T")


@dataclass(frozen=True)
class Task(Generic[T]):
    """A stage that runs beside others. `run` takes its `Work`, and then the values of its `needs`.

    `weight` is its share of the time. Units of a lower `rank` go first. `shows` gives the sections
    whose pictures can be drawn once the value is known.
    """

    name: str
    run: Callable[..., T]
    needs: "Sequence[Task[Any]]" = ()
    weight: float = 0.0
    rank: int = 0
    shows: Callable[[T], Sequence[Section]] | None = None
    future: Future[T] = field(default_factory=Future, init=False)


@dataclass(frozen=True)
class Work:
    """One stage of a study: its share of the progress bar, and the prefix of its units' names.

    All stages share `images`, the report's pictures that have been drawn so far.
    """

    runner: Runner
    folder: RunFolder | None
    name: str = "study"
    images: dict[str, bytes] = field(default_factory=dict)

    def stage(self, name: str, start: float, end: float) -> Self:
        return replace(self, runner=stage_of(self.runner, start, end), name=f"{self.name}-{name}")

    def together(self, tasks: Sequence[Task[Any]]) -> None:
        """Run each task as soon as it can start. Each must be listed after those that it needs."""

        def run(task: Task[Any], runner: Runner) -> Any:
            needed = [each.future for each in task.needs]
            while wait(needed, POLL_SECONDS).not_done:
                # This ends the wait if another task has failed, or the user has stopped the study.
                runner.progress(0.0)
            work = replace(self, runner=runner, name=f"{self.name}-{task.name}")
            task.future.set_result(task.run(work, *(each.result() for each in needed)))
            return task.future.result()

        def draw(index: int, value: Any) -> None:
            if self.folder and (shows := tasks[index].shows):
                draw_missing(shows(value), self.images)

        parts = [Part(partial(run, task), task.weight, task.rank) for task in tasks]
        side_by_side(self.runner, parts, self.folder, draw)

    def map(self, function: Callable[..., Any], calls: Sequence[tuple[Any, ...]]) -> list[Any]:
        units = [Unit(f"{self.name}-{i}", function, call) for i, call in enumerate(calls)]
        return list(map_units(self.runner, units, self.folder)) if units else []

    def each(
        self, function: Callable[..., Any], calls: Sequence[tuple[Any, ...]], batch: int = 4
    ) -> list[Any]:
        """As `map`, for calls too short to be worth a unit each."""
        batches = [(function, calls[i : i + batch]) for i in range(0, len(calls), batch)]
        return [value for values in self.map(_call_each, batches) for value in values]


def _call_each(function: Callable[..., Any], calls: Sequence[tuple[Any, ...]]) -> list[Any]:
    values: list[Any] = []
    for call in calls:
        current_watch().report(len(values) / len(calls))
        values.append(function(*call))
    return values
