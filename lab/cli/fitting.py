"""The command that fits a board's faults to measured currents."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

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
            help="A CSV file with a column j, and any of stderr, gamma, delta and the like.",
        ),
    ] = None,
    paper: Annotated[bool, Option("--paper", help="Fit the paper's j_A instead.")] = False,
    faults: Annotated[
        str | None,
        Option(
            metavar="LIST",
            help="Any of noise,clock,integrator,offset,distortion,clipping,skew, each with a "
            "range if wished, as in noise=0.4:1.  [default: all]",
        ),
    ] = None,
    pairs: Annotated[bool, Option(help="Also try the faults two at a time.")] = True,
    effort: Annotated[float, Option(help="Multiplies the time spent sampling.")] = 1.0,
    encoding: Annotated[str | None, Option(help="Of the file.  [default: guessed]")] = None,
    decimal: Annotated[str | None, Option(metavar=".|,", help="[default: guessed]")] = None,
    seed: Seed = 0,
    out: OutFolder = None,
    as_json: Json = False,
) -> None:
    """Rank the faults that could explain measured currents."""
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


COMMANDS = (fit,)
