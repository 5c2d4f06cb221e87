"""The commands that describe the board: board and netlist."""

from pathlib import Path
from typing import Annotated

from click import Context

from .declaring import Option
from .options import Force, Hardware, Json, Model, Seed, given_duration
from .output import destination, show_values, tell


def board(
    model: Model,
    hardware: Hardware,
    out: Annotated[
        Path | None,
        Option(
            "--out",
            "-o",
            metavar="DIR",
            help="The folder for the drawings.  [default: under results/]",
        ),
    ] = None,
    save: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="Save the board as a file, which you can edit and give to --board."
        ),
    ] = None,
    draw: Annotated[bool, Option(help="Draw the block diagram and the schematic.")] = True,
    series: Annotated[
        str | None,
        Option(
            metavar="E96|E24",
            help="Use resistors of this series, and say what to buy and how to trim the board.",
        ),
    ] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """List a board's parts and wiring, and draw its schematic.

    It also sets what is asked of each chip against its rating, and says which equations the parts
    really solve. The board is the ratchet's, unless you give equations (-e) or a --circuit.
    """
    from ...circuit.compile.wiring import check_wiring
    from ..building.kit import kit
    from ..building.papers import kit_text, kit_values, write_papers
    from ..files.board_file import save_board
    from ..reports.listing import board_summary, board_values, draw_board

    setup = hardware.setup(model, "spice" if hardware.opamp_model else "behavioural")
    check_wiring(setup.board())
    stock = None if series is None else kit(setup.board(), series)
    built = stock.board if stock else setup.board()
    values = board_values(built) | ({"kit": kit_values(stock)} if stock else {})
    if circuit := setup.circuit:
        values["substitutions"] = list(circuit.substitutions)
        values["warnings"] = [*circuit.substitutions, *circuit.warnings, *values["warnings"]]
    if save:
        save_board(built, save, overwrite=force)
    if draw:
        folder = destination(out)
        files = write_papers(stock, folder) if stock else draw_board(built, folder)
        values["files"] = [str(file) for file in files]
    text = kit_text(stock) if stock else board_summary(built)
    show_values(values if as_json else text, values["warnings"])
    for file in [*values.get("files", []), *filter(None, [save])]:
        tell(f"Wrote {file}")


def netlist(
    context: Context,
    model: Model,
    hardware: Hardware,
    output: Annotated[
        Path | None,
        Option(
            "--output", "-o", metavar="FILE", help="The file to write.  [default: standard output]"
        ),
    ] = None,
    duration: Annotated[
        float,
        Option(
            help="How many time units to simulate. For a circuit it is in seconds, and the default "
            "is that of its .tran line."
        ),
    ] = 5.0,
    seed: Seed = 0,
    portable: Annotated[
        bool,
        Option(
            "--portable", help="Use none of ngspice's XSPICE devices, which other simulators lack."
        ),
    ] = False,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Write a board as a SPICE netlist.

    The netlist needs no other file. Run it with `ngspice -b -n FILE`.
    """
    from ... import netlists
    from ...daq.atomic import atomic_path
    from ..measurements.channels import length_of
    from ..reports.listing import reading, reading_values
    from ..runs.folder import require_new
    from ..setups import warnings_of

    # Of a circuit, it is our reading that is written.
    setup = hardware.setup(model, "behavioural" if hardware.circuit else "spice")
    built = setup.board(resolve_noise=True)
    text = netlists.netlist(
        built,
        duration=length_of(setup, given_duration(context, duration)),
        seed=seed,
        portable=portable,
        opamp_model=setup.opamp_model,
    )
    warnings = warnings_of(setup, resolve_noise=True)
    if output:
        unchanged = output.is_file() and output.read_bytes() == text.encode()
        with atomic_path(require_new(output, force or unchanged)) as partial:
            partial.write_bytes(text.encode())
    values: dict[str, object] = {
        "file": output and str(output),
        "netlist": text,
        "warnings": warnings,
    }
    if not built.is_for_ratchet:
        values |= reading_values(built)
        # Standard output may be the netlist itself.
        tell(reading(built))
    show_values(values if as_json else f"Wrote {output}." if output else text, warnings)
