"""The commands that run one setup: current, spectrum, trace and sweep."""

from pathlib import Path
from typing import Annotated

from click import Context

from .declaring import Argument, Option
from .options import (
    SWEEP_HELP,
    Duration,
    Engine,
    Force,
    Hardware,
    Json,
    KeepFolder,
    Measuring,
    Model,
    Observe,
    OutFolder,
    Paths,
    Seed,
    Skip,
    Stderr,
    Workers,
    given_duration,
    parse_sweep,
    split_list,
)
from .output import destination, running, show, show_values


def current(
    model: Model,
    hardware: Hardware,
    workers: Measuring,
    engine: Engine = "behavioural",
    duration: Duration = None,
    stderr: Stderr = None,
    paths: Paths = None,
    seed: Seed = 0,
    out: KeepFolder = None,
    as_json: Json = False,
) -> None:
    """Measure the ratchet's current j, with its error.

    j is the mean velocity of x. The effective diffusion and the rates of escape from a well come
    with it.
    """
    from ..measurements import currents

    setup = hardware.setup(model, engine)
    with running(workers) as runner:
        saved = destination(out) if out else None
        result = currents.current(
            setup,
            duration=duration,
            stderr=stderr,
            paths=paths,
            seed=seed,
            out=saved,
            runner=runner,
        )
    show(result, as_json, saved)


def spectrum(
    model: Model,
    hardware: Hardware,
    workers: Workers,
    variable: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="A variable whose spectrum is wanted. Repeat it for more.  [default: all]",
        ),
    ] = None,
    segment: Annotated[
        int | None,
        Option(help="Samples in each segment. More give a finer resolution.  [default: automatic]"),
    ] = None,
    engine: Engine = "behavioural",
    duration: Duration = None,
    skip: Skip = None,
    seed: Seed = 0,
    out: KeepFolder = None,
    as_json: Json = False,
) -> None:
    """Measure the spectrum of each variable.

    The ratchet's spectra are set beside their theory. Give --out to get the plot and the numbers.
    """
    from ..measurements import spectra

    setup = hardware.setup(model, engine)
    with running(workers) as runner:
        saved = destination(out) if out else None
        result = spectra.spectrum(
            setup,
            variables=[name for text in variable or () for name in split_list(text)],
            segment=segment,
            duration=duration,
            skip=skip,
            seed=seed,
            out=saved,
            runner=runner,
        )
    show(result, as_json, saved)


def trace(
    context: Context,
    output: Annotated[
        Path,
        Option(
            "--output",
            "-o",
            metavar="FILE",
            help="A .csv file for values in the equations' units, or a .h5 file for the ADC's "
            "codes.",
        ),
    ],
    model: Model,
    hardware: Hardware,
    threads: Annotated[
        int | None, Option(help="This has no effect, since one path uses one thread.")
    ] = None,
    engine: Engine = "behavioural",
    duration: Annotated[
        float,
        Option(
            help="How many time units to record. For a circuit it is in seconds, and the default "
            "is that of its .tran line."
        ),
    ] = 50.0,
    seed: Seed = 0,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Write one path to a file, with a column for each variable."""
    from ..measurements.traces import record

    setup = hardware.setup(model, engine)
    duration = given_duration(context, duration)
    with running(Workers(threads)) as runner:
        made = record(output, setup, duration=duration, seed=seed, overwrite=force, runner=runner)
    show_values(
        made if as_json else f"Wrote {made['samples']} samples to {output}.", made["warnings"]
    )


def sweep(
    over: Annotated[str, Argument(metavar="NAME=VALUES", help=SWEEP_HELP)],
    model: Model,
    hardware: Hardware,
    workers: Measuring,
    across: Annotated[
        str | None, Argument(metavar="[NAME=VALUES]", help="A second parameter, for a map.")
    ] = None,
    observe: Observe = None,
    engine: Engine = "behavioural",
    duration: Duration = None,
    stderr: Stderr = None,
    skip: Skip = None,
    seed: Seed = 0,
    out: OutFolder = None,
    as_json: Json = False,
) -> None:
    """Measure over a range of one parameter, or of two.

    At each point it measures what --observe names, or else the ratchet's current.
    """
    from ..measurements import sweeps

    setup, saved = hardware.setup(model, engine), destination(out)
    with running(workers) as runner:
        result = sweeps.sweep(
            *parse_sweep(over),
            setup,
            across=parse_sweep(across) if across else None,
            observe=observe,
            duration=duration,
            stderr=stderr,
            skip=skip,
            seed=seed,
            out=saved,
            runner=runner,
        )
    show(result, as_json, saved)
