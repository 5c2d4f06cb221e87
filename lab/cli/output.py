"""Results to standard output; progress, notices and warnings to standard error."""

import shlex
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .options import Measuring, Workers
from .progress import display

if TYPE_CHECKING:
    from ..reports.results import Result
    from ..runs.folder import Destination
    from ..runs.runner import Runner

# The command being run, which reports quote.
ARGUMENTS: list[str] = []


def tell(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def destination(folder: Path | None) -> "Destination":
    from ..runs.folder import Destination

    return Destination(folder, " ".join(map(_quoted, ["ratchetlab", *ARGUMENTS])))


def _quoted(argument: str) -> str:
    """For a shell. An equation's primes are unreadable within single quotes."""
    if "'" in argument and not set(argument) & set('"$`\\!'):
        return f'"{argument}"'
    return shlex.quote(argument)


@contextmanager
def running(workers: Workers, previews: list[str] | None = None) -> Iterator["Runner"]:
    """A runner that shows its progress.

    Given `previews`, any early part of the result is printed as a result, and added to them.
    """
    from ..runs.runner import Preview, Runner

    def notify(message: str) -> None:
        if previews is None or not isinstance(message, Preview):
            tell(message)
            return
        previews.append(message)
        with shown.aside():
            print(message, end="\n\n", flush=True)

    with display() as shown:
        yield Runner(
            threads=workers.threads,
            scheduler=workers.scheduler,
            progress=shown.progress,
            notify=notify,
            shifts=not (isinstance(workers, Measuring) and workers.no_shifts),
        )


def show(
    result: "Result", as_json: bool, out: "Destination | None" = None, previews: Sequence[str] = ()
) -> None:
    saved = {"folder": str(out.folder)} if out else {}
    printed = "".join(f"{preview}\n\n" for preview in previews)
    values = result.to_dict() | saved if as_json else str(result).removeprefix(printed)
    show_values(values, result.warnings)
    if out and out.folder:
        tell(f"Report: {out.folder / 'report.html'}")


def show_values(values: dict[str, Any] | str, warnings: Iterable[str] = ()) -> None:
    from ...analysis.caveats import Note
    from ..runs.stamping import to_json

    print(values if isinstance(values, str) else to_json(values), flush=True)
    for warning in warnings:
        tell(f"{'Note' if isinstance(warning, Note) else 'Warning'}: {warning}")
