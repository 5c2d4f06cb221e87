"""The options that commands share."""

from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from click import Context

from .declaring import Option

if TYPE_CHECKING:
    from ...circuit import Equations, Experiment
    from ..setups import Setup

Engine = Annotated[
    str,
    Option(
        metavar="NAME",
        help="behavioural emulates the board, spice runs it in ngspice, digital integrates the "
        "equations, and exact solves the ratchet's without sampling.",
    ),
]
Seed = Annotated[int, Option(help="Chooses the noise. The same seed gives the same numbers.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
Force = Annotated[bool, Option("--force", help="Replace a file that exists.")]
Duration = Annotated[
    float | None,
    Option(help="How long to run, summed over all paths: time units, or seconds for a circuit."),
]
Stderr = Annotated[
    float | None,
    Option(
        help="Run until the standard error of j, or of the first number observed, is this small."
    ),
]
Paths = Annotated[
    int | None, Option(help="How many independent paths share the duration.  [default: automatic]")
]
Skip = Annotated[
    float | None,
    Option(help="Time left out while each path settles at its start.  [default: automatic]"),
]
Observe = Annotated[
    list[str] | None,
    Option(
        metavar="WHAT",
        help="What to measure. Repeat it for more. The numbers are mean(EXPR), var(EXPR), "
        "drift(x), diffusion(x), passage(x, a, b) for the mean time from a to b, and amplitude(x, "
        "Ω), lag(x, Ω) and snr(x, Ω) at the frequency Ω. The curves are density(x), density(x, y), "
        "spectrum(x), correlation(x) and passage_times(x, a, b).",
    ),
]
KeepFolder = Annotated[
    Path | None,
    Option("--out", "-o", metavar="DIR", help="Also write a plot, CSV, JSON and a report here."),
]
SWEEP_HELP = (
    "A parameter and its values: a list (gamma=1,2,5), or from:to:points (gamma=1:30:8), with :log "
    "added for logarithmic spacing. It may be a part's, as in ADC.bits=4,8,12. Put semicolons "
    "between values that hold commas."
)
OutFolder = Annotated[
    Path | None,
    Option(
        "--out",
        "-o",
        metavar="DIR",
        help="Folder for the results. The same command resumes there.  [default: under results/]",
    ),
]


@dataclass
class Typed:
    """The user's own equations."""

    equation: Annotated[
        list[str] | None,
        Option(
            "--equation",
            "-e",
            metavar="TEXT",
            help="An equation to run in place of the ratchet, as in \"x' = x - x^3 + "
            'sqrt(2*D)*zeta", '
            "where zeta is white noise. Repeat it for more.",
        ),
    ] = None
    param: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=VALUE", help="A parameter of the equations or the circuit, as in D=0.1."
        ),
    ] = None
    start: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="Where a variable starts, as in x=1.")
    ] = None
    ranges: Annotated[
        list[str] | None,
        Option(
            "--range",
            metavar="NAME=VALUE",
            help="The largest size that a variable reaches, which sets its scale on the board.",
        ),
    ] = None
    ito: Annotated[
        bool, Option("--ito", help="Read products with noise as Itô does, not Stratonovich.")
    ] = False

    def typed(self) -> dict[str, Any]:
        """What was given, as keywords of `Equations`."""
        values = {
            "lines": self.equation,
            "parameters": _assigned("--param", "D=0.1", self.param),
            "start": _assigned("--start", "x=1", self.start),
            "ranges": _assigned("--range", "x=3", self.ranges),
            "ito": self.ito,
        }
        return {name: value for name, value in values.items() if value}


@dataclass
class Model(Typed):
    """Typed equations, or the ratchet's. Unset options are None, so that a file can supply them."""

    omega0: Annotated[
        float | None, Option(help="The frequency ω0 of the ratchet's noise.  [default: 10.5]")
    ] = None
    gamma: Annotated[
        float | None, Option(help="The damping Γ of the ratchet's noise.  [default: 5.25]")
    ] = None
    delta: Annotated[
        float | None,
        Option(
            help="The strength Δ = D/ω0⁴ of the ratchet's noise, or 0 for none.  [default: 0.654]"
        ),
    ] = None
    tilt: Annotated[
        float | None, Option(help="A constant force F on the ratchet.  [default: 0]")
    ] = None
    white: Annotated[
        float | None, Option(help="The strength T of added white noise.  [default: 0]")
    ] = None
    potential: Annotated[
        str | None,
        Option(
            help='The periodic potential V(x), such as "2*cos(x)+sin(x)".  [default: the paper\'s]'
        ),
    ] = None
    noise: Annotated[
        str | None,
        Option(
            metavar="KIND",
            help="The ratchet's noise: harmonic, exponential or white.  [default: harmonic]",
        ),
    ] = None
    correlation_time: Annotated[
        float | None, Option(help="The correlation time of exponential noise.  [default: 0.1]")
    ] = None
    drive_amplitude: Annotated[
        float | None, Option(help="The amplitude A of a periodic force A·cos(Ωt).  [default: 0]")
    ] = None
    drive_frequency: Annotated[
        float | None, Option(help="The frequency Ω of that force.  [default: 1]")
    ] = None

    def given(self) -> dict[str, Any]:
        """The ratchet's own options."""
        typed = {field.name for field in fields(Typed)}
        return {k: value for k, value in vars(self).items() if value is not None and k not in typed}

    def subject(self) -> "Equations | Experiment | None":
        """What the options state, if anything."""
        from ... import circuit

        typed, given = self.typed(), self.given()
        if not typed:
            return circuit.Experiment(**given) if given else None
        if "lines" not in typed:
            raise circuit.ParameterError(
                "--param, --start, --range and --ito go with typed equations: give those with -e, "
                "or set the ratchet by its own options, such as --delta"
            )
        if given:
            name = next(iter(given))
            raise circuit.ParameterError(
                f"--{name.replace('_', '-')} sets the paper's ratchet, which -e replaces: write "
                f"the term in the equations, or give its value as --param {name}=..."
            )
        return circuit.Equations(typed.pop("lines"), **typed)


@dataclass
class Hardware:
    board: Annotated[
        str, Option(metavar="nominal|ideal|FILE", help="Real parts, perfect parts or a board file.")
    ] = "nominal"
    settings: Annotated[
        list[str] | None,
        Option(
            "--set",
            metavar="PART=VALUE",
            help="Change a part, as in R7=102k or U4.offset=10m. Repeat it for more.",
        ),
    ] = None
    trim: Annotated[
        str,
        Option(
            metavar="LIST",
            help="Adjust the ratchet's trimmers after --set, for any of "
            "frequency,damping,noise,offset,gain.",
        ),
    ] = ""
    opamp_model: Annotated[
        Path | None, Option(metavar="FILE", help="A vendor's op-amp model, for the spice engine.")
    ] = None
    circuit: Annotated[
        str | None,
        Option(
            metavar="FILE",
            help="A SPICE netlist to run in place of the ratchet, or the name of an example.",
        ),
    ] = None
    pins: Annotated[
        list[str] | None,
        Option(
            metavar="SUBCIRCUIT=ORDER",
            help='Give the order of a subcircuit\'s pins, as in "LF356=- + V+ V- out".',
        ),
    ] = None
    source_noise: Annotated[
        list[str] | None,
        Option(
            metavar="SOURCE=DENSITY",
            help="Replace a circuit's source by white noise, in V/√Hz, as in V1=10m.",
        ),
    ] = None
    nodes: Annotated[
        str, Option(metavar="LIST", help="The circuit's nodes to record, between commas.")
    ] = ""

    def netlist(self) -> dict[str, Any]:
        """What was given of a circuit, as keywords of `Setup`."""
        values = {
            "circuit": self.circuit,
            "pins": _assigned("--pins", '"LF356=- + V+ V- out"', self.pins),
            "noise": _assigned("--source-noise", "V1=10m", self.source_noise),
            "nodes": split_list(self.nodes),
        }
        return {name: value for name, value in values.items() if value}

    def part_settings(self) -> dict[str, str]:
        """What --set gives, in order. A part that is set twice takes the later value and place."""
        from ...circuit import ParameterError

        settings: dict[str, str] = {}
        for text in self.settings or ():
            name, equals, value = text.partition("=")
            if not equals:
                raise ParameterError(f"--set {text[:40]!r} needs a value, as in --set R7=102k")
            settings.pop(name.strip(), None)
            settings[name.strip()] = value
        return settings

    def setup(self, model: Model, engine: str = "behavioural") -> "Setup":
        from ...circuit import ParameterError
        from ..setups import Setup

        settings, netlist = self.part_settings(), self.netlist()
        if self.circuit:
            if model.noise:
                raise ParameterError("for a circuit, write --source-noise V1=10m, and not --noise")
            netlist["parameters"] = model.typed().get("parameters")
            model = replace(model, param=None)
        return Setup(
            model.subject(),
            engine=engine,
            board=self.board,
            settings=settings,
            trim=split_list(self.trim),
            opamp_model=self.opamp_model,
            **netlist,
        )


@dataclass
class Workers:
    threads: Annotated[
        int | None, Option(help="How many threads to use.  [default: all cores]")
    ] = None
    scheduler: Annotated[
        str | None,
        Option(metavar="ADDRESS", help="Run on the Dask cluster that has this scheduler."),
    ] = None


@dataclass
class Measuring(Workers):
    no_shifts: Annotated[
        bool,
        Option(
            "--no-shifts",
            help="Save time by not measuring the board's systematic shift from its equations.",
        ),
    ] = False


def _assigned(option: str, example: str, texts: list[str] | None) -> dict[str, str]:
    """Each text is NAME=VALUE, or several of those between commas."""
    from ...circuit.checks import ParameterError

    values = {}
    for text in texts or ():
        for item in split_list(text) if text.count("=") > 1 else [text]:
            name, equals, value = (part.strip() for part in item.partition("="))
            if not (name and equals and value):
                raise ParameterError(
                    f"cannot read {option} {item[:40]!r}: write {option} {example}"
                )
            if name in values:
                raise ParameterError(f"{option} {name[:40]} is given twice: keep one")
            values[name] = value
    return values


def given_duration(context: Context, duration: float) -> float:
    """Marked as only the usual one, if --duration was left out."""
    from ..measurements.channels import Usual

    source = context.get_parameter_source("duration")
    return Usual(duration) if source and source.name == "DEFAULT" else duration


def split_list(text: str) -> list[str]:
    """Items between commas, or between semicolons if the items hold commas."""
    items = text.split(";" if ";" in text else ",")
    return [item.strip() for item in items if item.strip()]


def parse_sweep(text: str) -> tuple[str, list[Any]]:
    """`gamma=1,2,5`, `gamma=1:30:8` (evenly spaced) or `gamma=1:30:8:log`."""
    from ...circuit.checks import ParameterError
    from ...circuit.values import parse_value
    from ..files.sweep_values import spaced

    name, equals, values = text.partition("=")
    parts = values.split(":")
    logarithmic = len(parts) == 4 and parts[3].strip().lower() == "log"
    if not equals or len(parts) not in (1, 3 + logarithmic):
        raise ParameterError(
            f"cannot read the sweep {text[:40]!r}: write gamma=1,2,5 or gamma=FROM:TO:POINTS[:log]"
        )
    if len(parts) == 1:
        return name.strip(), split_list(values)
    start, end, count = map(parse_value, parts[:3])
    return name.strip(), spaced(start, end, count, logarithmic=logarithmic)
