"""The command that asks what real parts do to a measurement."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

from .declaring import Argument, Option
from .options import Hardware, Json, Model, Observe, OutFolder, Seed, Skip, Workers, split_list
from .output import destination, running, show


def _text(metavar: str, help_text: str) -> Any:
    return Option(metavar=metavar, help=help_text)


@dataclass
class Parts:
    """Unset options are None, so that a tolerance file can supply them."""

    resistors: Annotated[
        str | None, _text("TOL", "The tolerance of every resistor.  [default: 1%]")
    ] = None
    capacitors: Annotated[
        str | None, _text("TOL", "The tolerance of every capacitor.  [default: 5%]")
    ] = None
    opamps: Annotated[
        str | None, _text("CHIP", "The op-amps' type: TL071C, LF356, OP07E, 741 or ideal.")
    ] = None
    multipliers: Annotated[
        str | None, _text("CHIP", "The multipliers' type: AD534L, AD534K, AD534J, AD633 or ideal.")
    ] = None
    part: Annotated[
        list[str] | None,
        _text(
            "NAME=TOL",
            "The tolerance or the chip of one part, as in R7=0.1% or U4.offset=1mV. Repeat it for "
            "more.",
        ),
    ] = None
    match: Annotated[
        list[str] | None,
        _text(
            "PARTS=TOL",
            "Parts that are matched, and the tolerance of their ratios, as in R6,R7=0.05%.",
        ),
    ] = None
    only: Annotated[
        str | None, _text("LIST", "Vary only these parts, as in R7,capacitors,U4.offset.")
    ] = None
    distribution: Annotated[
        str | None,
        _text(
            "KIND",
            "How values scatter: normal, with the tolerance at 3σ, or uniform.  [default: normal]",
        ),
    ] = None
    series: Annotated[str | None, _text("NAME", "Round values to the series E24, E96 or E192.")] = (
        None
    )
    temperature_change: Annotated[
        float | None, _text("KELVIN", "How much the boards warm after they are trimmed.")
    ] = None
    drift: Annotated[
        list[str] | None,
        _text(
            "NAME=TOL", "How far parts drift per kelvin, as in resistors=25ppm or U4.offset=1uV."
        ),
    ] = None
    bench: Annotated[
        list[str] | None,
        _text("TRIM=TOL", "How accurately a trim is made, as in noise=0.2% or offset=50uV."),
    ] = None

    def keywords(self) -> dict[str, Any]:
        values = dict(vars(self))
        classes = {n: values.pop(n) for n in ("resistors", "capacitors", "opamps", "multipliers")}
        parts = {name: value for name, value in classes.items() if value is not None}
        values["parts"] = parts | _pairs("--part", values.pop("part"), "R7=0.1%")
        values["matched"] = _pairs("--match", values.pop("match"), "R6,R7=0.05%")
        values["drift"] = _pairs("--drift", self.drift, "resistors=25ppm")
        values["bench"] = _pairs("--bench", self.bench, "noise=0.2%")
        return values


def _pairs(option: str, texts: list[str] | None, example: str) -> dict[str, str]:
    from ...circuit import ParameterError

    pairs = {}
    for text in texts or ():
        name, equals, value = text.partition("=")
        if not equals:
            raise ParameterError(f"{option} {text[:40]!r} needs a value, as in {option} {example}")
        pairs[name.strip()] = value
    return pairs


def tolerance(
    model: Model,
    hardware: Hardware,
    parts: Parts,
    workers: Workers,
    file: Annotated[
        Path | None, Argument(metavar="[FILE]", help="A tolerance file. Options override it.")
    ] = None,
    observe: Observe = None,
    limit: Annotated[
        list[str] | None,
        _text(
            "WHAT=RANGE",
            'What a board must give to pass: a range ("var(x)=1.9:2.1"), a least value '
            '("var(x)=1.9:") or a percentage of the nominal value ("var(x)=2%").',
        ),
    ] = None,
    boards: Annotated[int, Option(help="How many boards to draw.")] = 1000,
    accuracy: Annotated[
        str | None,
        _text(
            "TOL",
            "Without --limit, how near a board must be to the exact j, or to the nominal board's "
            "value.  [default: 3%]",
        ),
    ] = None,
    floor: Annotated[
        float | None,
        Option(
            help="A difference that always passes, for values near zero.  [default for j: the "
            "effective diffusion over 1000π]"
        ),
    ] = None,
    budget: Annotated[
        str | None, _text("YIELD", "List the loosest parts that give this yield, such as 95%.")
    ] = None,
    band: Annotated[
        bool, Option(help="Also find the spread of j against Γ, and of the Γ at which it reverses.")
    ] = True,
    emulate: Annotated[
        int,
        Option(
            help="In a study of j, how many boards to emulate as a check. 0 leaves emulation out."
        ),
    ] = 2,
    duration: Annotated[
        float | None,
        Option(
            help="How long each emulated board runs, in time units, or in seconds for a circuit."
        ),
    ] = None,
    skip: Skip = None,
    save_board: Annotated[
        list[int] | None, _text("K", "Save board number K, counting from 0, as a board file.")
    ] = None,
    seed: Seed = 0,
    out: OutFolder = None,
    as_json: Json = False,
) -> None:
    """Find the yield with real parts, and the parts that matter.

    It draws many boards, with each part's value scattered within its tolerance, and finds how many
    pass. It studies the numbers that --observe names. Without that it studies the ratchet's current
    j, or on another board each channel's mean and variance.

    A ratchet is judged as built and again after trimming. --trim chooses the trims (all five by
    default), and --trim none leaves them out.
    """
    from .. import tolerances

    trims = split_list(hardware.trim)
    retrim = ",".join(name for name in trims if name.lower() != "none")
    setup, saved = replace(hardware, trim=retrim).setup(model), destination(out)
    with running(workers) as runner:
        result = tolerances.tolerance(
            setup,
            observe=observe or None,
            limits=_pairs("--limit", limit, '"var(x)=1.9:2.1"'),
            boards=boards,
            file=file,
            trims=trims or None,
            accuracy=accuracy,
            floor=floor,
            budget=budget,
            band=band,
            emulate=emulate,
            duration=duration,
            skip=skip,
            save_boards=save_board or (),
            seed=seed,
            out=saved,
            runner=runner,
            **parts.keywords(),
        )
    show(result, as_json, saved)
