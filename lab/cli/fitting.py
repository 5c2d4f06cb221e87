"""The command that fits a board's faults to measured currents."""

from pathlib import Path
from typing import Annotated

from .declaring import Argument, Option
from .options import Hardware, Json, Model, OutFolder, Seed, Workers, split_list
from .output import destination, running, show


def fit(
    model: Model,
    hardware: Hardware,
    workers: Workers,
    file: Annotated[
        Path | None,
        Argument(
            metavar="[FILE]",
            help="A CSV file with a row for each measurement. It needs the column j, and may have "
            "its standard error in stderr, and its conditions in gamma, delta and the like.",
        ),
    ] = None,
    paper: Annotated[
        bool, Option("--paper", help="Fit the paper's analogue currents, j_A, instead of a file.")
    ] = False,
    faults: Annotated[
        str | None,
        Option(
            metavar="LIST",
            help="The faults to try, between commas: noise (its strength), clock (the whole "
            "board's rate), integrator (its rate), offset (a stray force), distortion (the "
            "multipliers' gain), and clipping and skew (of the noise). Each may have a range to "
            "search, as in noise=0.4:1.  [default: all]",
        ),
    ] = None,
    pairs: Annotated[bool, Option(help="Also try the faults two at a time.")] = True,
    effort: Annotated[
        float,
        Option(help="Emulate clipping and skew for this many times as long, for smaller errors."),
    ] = 1.0,
    encoding: Annotated[
        str | None, Option(help="The file's text encoding.  [default: guessed]")
    ] = None,
    decimal: Annotated[
        str | None, Option(metavar=".|,", help="The file's decimal mark.  [default: guessed]")
    ] = None,
    seed: Seed = 0,
    out: OutFolder = None,
    as_json: Json = False,
) -> None:
    """Rank the faults that could explain measured currents.

    Each fault is put on a model of the ratchet's board, and its size is fitted to the currents. A
    good fit shows that a fault could give them, and not that your board has it.
    """
    from ...circuit import ParameterError

    if paper == (file is not None):
        raise ParameterError("give either a file of measured currents or --paper")
    from .. import fitting

    setup, saved = hardware.setup(model), destination(out)
    with running(workers) as runner:
        result = fitting.fit(
            file or "paper",
            setup,
            faults=None if faults is None else dict(map(_parse_fault, split_list(faults))),
            pairs=pairs,
            effort=effort,
            encoding=encoding,
            decimal=decimal,
            seed=seed,
            out=saved,
            runner=runner,
        )
    show(result, as_json, saved)


def _parse_fault(text: str) -> tuple[str, tuple[float, float] | None]:
    from ...circuit import ParameterError
    from ...circuit.values import parse_value

    name, equals, bounds = text.partition("=")
    if not equals:
        return name, None
    if bounds.count(":") != 1:
        raise ParameterError(f"cannot read the range {text[:40]!r}: write noise=LOW:HIGH")
    low, high = map(parse_value, bounds.split(":"))
    return name, (low, high)
