"""The command that opens the bench in a browser."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from .declaring import Argument, Option
from .experiments import Changes
from .options import Model, Observe, Skip


def live(
    model: Model,
    hardware: Changes,
    file: Annotated[
        Path | None,
        Argument(
            metavar="[FILE]",
            help="An experiment file, a netlist or an example.  [default: the paper's ratchet]",
        ),
    ] = None,
    observe: Observe = None,
    engine: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="behavioural emulates the board, and digital integrates the equations.",
        ),
    ] = None,
    skip: Skip = None,
    seed: Annotated[
        int | None, Option(help="Chooses the noise.  [default: the file's, or 0]")
    ] = None,
    port: Annotated[
        int,
        Option(help="The page's port, which only this computer can reach. 0 takes any free port."),
    ] = 8639,
    no_browser: Annotated[
        bool, Option("--no-browser", help="Print the page's address, and do not open it.")
    ] = False,
) -> None:
    """Open a bench in the browser, with knobs and a scope.

    The board keeps running while you change it. Press Ctrl-C here to stop.
    """
    from ..live import opening
    from ..setups import NETLIST_SUFFIXES

    if file and file.suffix.lower() in NETLIST_SUFFIXES and not hardware.circuit:
        file, hardware = None, replace(hardware, circuit=str(file))
    stated = replace(hardware, board=hardware.board or "nominal")
    opening.live(
        file or stated.setup(model, engine or "behavioural"),
        observe,
        changes=_overrides(model, hardware, engine) if file else None,
        skip=skip,
        seed=seed,
        port=port,
        browser=not no_browser,
    )


def _overrides(model: Model, hardware: Changes, engine: str | None) -> dict[str, object]:
    """What the options change in a file's setup."""
    from ...circuit import ParameterError

    typed = model.typed()
    parameters = typed.pop("parameters", {})
    if typed or hardware != Changes(board=hardware.board, settings=hardware.settings):
        raise ParameterError(
            "beside a file, options can change its parameters, parts, engine and grade of board: "
            "write the rest in the file"
        )
    chosen = {k: value for k, value in (("engine", engine), ("board", hardware.board)) if value}
    return {**chosen, **model.given(), **parameters, **hardware.part_settings()}
