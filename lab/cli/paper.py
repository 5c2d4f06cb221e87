"""The commands that set results beside the paper and the theory: reproduce, compare and actions."""

from typing import Annotated

from click.exceptions import Exit

from .declaring import Argument, Option
from .options import (
    SWEEP_HELP,
    Duration,
    Hardware,
    Json,
    KeepFolder,
    Measuring,
    Model,
    Observe,
    OutFolder,
    Seed,
    Skip,
    Stderr,
    Workers,
    parse_sweep,
    split_list,
)
from .output import destination, running, show

_DISAGREEMENT = 1


def reproduce(
    hardware: Hardware,
    workers: Workers,
    out: OutFolder = None,
    full: Annotated[
        bool, Option("--full", help="Run 16 times as long, for standard errors of 1e-5.")
    ] = False,
    duration: Duration = None,
    stderr: Stderr = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Repeat the paper's experiment, and write a report.

    The report has the paper's tables and figures, from the emulated board, from a digital
    simulation and from the exact solution. --duration and --stderr are for each row of Table 2.
    """
    from ..paper import reproduction

    setup, saved = hardware.setup(Model()), destination(out)
    previews: list[str] = []
    with running(workers, None if as_json else previews) as runner:
        result = reproduction.reproduce(
            setup, full=full, duration=duration, stderr=stderr, seed=seed, out=saved, runner=runner
        )
    show(result, as_json, saved, previews)


def compare(
    model: Model,
    hardware: Hardware,
    workers: Measuring,
    over: Annotated[str | None, Argument(metavar="[NAME=VALUES]", help=SWEEP_HELP)] = None,
    engines: Annotated[
        str,
        Option(
            metavar="LIST",
            help="The engines to compare, between commas. With just behavioural,spice, their paths "
            "are compared on the same noise.",
        ),
    ] = "behavioural,digital,exact",
    observe: Observe = None,
    duration: Duration = None,
    stderr: Stderr = None,
    skip: Skip = None,
    tolerance: Annotated[
        float | None,
        Option(
            help="The relative difference allowed beyond the errors.  [default: 0.03 for a board, "
            "0.01 for the digital engine]"
        ),
    ] = None,
    seed: Seed = 0,
    out: OutFolder = None,
    as_json: Json = False,
) -> None:
    """Check that different engines give the same results.

    The exit status is 0 if they agree, and 1 if they do not.
    """
    from ..engines import engine_named
    from ..measurements import comparison

    # A vendor's op-amp model is welcome if any of the engines can use it.
    kinds = map(engine_named, split_list(engines) or ["behavioural"])
    first = max(kinds, key=lambda kind: kind.takes_opamp_model)
    setup, saved = hardware.setup(model, first.name), destination(out)
    with running(workers) as runner:
        result = comparison.compare(
            setup,
            engines=split_list(engines),
            over=parse_sweep(over) if over else None,
            observe=observe,
            duration=duration,
            stderr=stderr,
            skip=skip,
            tolerance=tolerance,
            seed=seed,
            out=saved,
            runner=runner,
        )
    show(result, as_json, saved)
    if not result.agree:
        raise Exit(_DISAGREEMENT)


def actions(
    model: Model,
    hardware: Hardware,
    workers: Workers,
    measure: Annotated[
        bool,
        Option(
            "--measure",
            help="Also measure the actions, by counting escapes at four noise strengths.",
        ),
    ] = False,
    engine: Annotated[
        str, Option(metavar="NAME", help="The engine for --measure: digital or behavioural.")
    ] = "digital",
    duration: Duration = None,
    seed: Seed = 0,
    out: KeepFolder = None,
    as_json: Json = False,
) -> None:
    """Find the ratchet's escape rates and current from theory.

    In weak noise, the rate of escape from a well is a prefactor times exp(-A/Δ). This finds the
    action A to the right (A+) and to the left (A-), and the prefactors.
    """
    from ..measurements import escape_actions

    setup, saved = hardware.setup(model, engine), destination(out) if out else None
    with running(workers) as runner:
        result = escape_actions.actions(
            setup, measure=measure, duration=duration, seed=seed, out=saved, runner=runner
        )
    show(result, as_json, saved)
