"""The commands for any system: measure, run and examples."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from .declaring import Argument, Option
from .options import (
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
    split_list,
)
from .output import destination, running, show, show_values


@dataclass
class Changes(Hardware):
    """With no default board, so that the file's stands unless one is named."""

    board: Annotated[
        str,
        Option(
            metavar="nominal|ideal|FILE",
            help="Real parts, perfect parts or a board file.  [default: the file's]",
        ),
    ] = ""


def measure(
    model: Model,
    hardware: Hardware,
    workers: Measuring,
    observe: Observe = None,
    engine: Engine = "behavioural",
    duration: Duration = None,
    stderr: Stderr = None,
    paths: Paths = None,
    skip: Skip = None,
    seed: Seed = 0,
    out: KeepFolder = None,
    as_json: Json = False,
) -> None:
    """Measure means, passage times, densities and more.

    It runs your own equations (-e), your own netlist (--circuit) or the paper's ratchet, and gives
    each quantity that --observe names, with its standard error. Without --observe it gives the
    mean, the variance and the density of each variable, or the drift and diffusion of an angle.
    """
    from ..measurements import observations

    setup = hardware.setup(model, engine)
    with running(workers) as runner:
        saved = destination(out) if out else None
        result = observations.measure(
            setup,
            observe,
            duration=duration,
            stderr=stderr,
            paths=paths,
            skip=skip,
            seed=seed,
            out=saved,
            runner=runner,
        )
    show(result, as_json, saved)


def run(
    file: Annotated[
        Path,
        Argument(metavar="FILE.toml|NAME", help="An experiment file, or the name of an example."),
    ],
    model: Model,
    changes: Changes,
    workers: Measuring,
    engine: Annotated[
        str | None,
        Option(metavar="NAME", help="behavioural, spice, digital or exact.  [default: the file's]"),
    ] = None,
    observe: Observe = None,
    skip: Skip = None,
    duration: Duration = None,
    stderr: Stderr = None,
    seed: Annotated[
        int | None, Option(help="Chooses the noise.  [default: the file's, or 0]")
    ] = None,
    out: OutFolder = None,
    as_json: Json = False,
) -> None:
    """Run an experiment file or an example.

    The file states a system and what to measure, and any option here overrides it. The command
    `ratchetlab examples` lists the examples.
    """
    from ..measurements import experiment_runs

    saved, typed = destination(out), model.typed()
    with running(workers) as runner:
        result = experiment_runs.run(
            file,
            experiment=model.given(),
            equations=typed.pop("lines", None),
            **typed,
            observe=observe,
            skip=skip,
            engine=engine,
            board=changes.board or None,
            settings=changes.part_settings(),
            trim=split_list(changes.trim) or None,
            opamp_model=changes.opamp_model,
            **changes.netlist(),
            duration=duration,
            stderr=stderr,
            seed=seed,
            out=saved,
            runner=runner,
        )
    show(result, as_json, saved)


def examples(
    name: Annotated[
        str | None, Argument(metavar="[NAME]", help="The example to print or copy.")
    ] = None,
    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Copy the example to this file, so that you can edit it.",
        ),
    ] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """List the example experiments and circuits, or copy one."""
    from ...circuit.checks import ParameterError
    from ...daq.atomic import atomic_path
    from ..files.examples import circuit_titles, example_named, example_titles, libraries_of
    from ..reports.table import Table
    from ..runs.folder import require_new

    if name is None:
        if output:
            raise ParameterError("name the example to copy, as in: examples double-well -o my.toml")
        table = Table(
            ["name", "title"],
            [*example_titles().items()],
            headings={"name": "example", "title": "what it shows"},
        )
        hint = "`ratchetlab run NAME` runs one, and `ratchetlab examples NAME -o FILE` copies it."
        circuits = Table(
            ["circuit", "title"], [*circuit_titles().items()], headings={"title": "what it is"}
        )
        listed = {"examples": table.records(), "circuits": circuits.records()}
        more = "`--circuit NAME.cir` uses one, unless you have a file of that name."
        show_values(listed if as_json else f"{table}\n\n{hint}\n\n{circuits}\n\n{more}")
        return
    source = example_named(name)
    text = source.read_text(encoding="utf-8")
    # A copy of a circuit has its models in it, so that it runs wherever it is put.
    for library in libraries_of(source):
        text = text.replace(f".include {library.name}\n", library.read_text("utf-8") + "\n")
    if output:
        output = output / source.name if output.is_dir() else output
        with atomic_path(require_new(output, force)) as partial:
            partial.write_bytes(text.encode())
    values = {"name": source.stem, "file": output and str(output), "text": text}
    show_values(values if as_json else f"Wrote {output}." if output else text.rstrip())
