"""A user's SPICE netlist as an ordinary board."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path

from ...circuit.board import Board
from ...circuit.checks import NeedsSpiceError, ParameterError, require_between
from ...circuit.compile.model import compiled
from ...circuit.compile.wiring import FloatingNodeError
from ...circuit.parts.sources import SignalGenerator
from ...circuit.scales import Variable, VariableScales
from ...circuit.values import parse_value
from ..parsing.hierarchy import Scope, definitions
from ..parsing.pins import stated_order
from ..parsing.text import Source, Statement, read_source
from .assembly import Assembly
from .cards import transient
from .channels import named_nodes, signal_nodes
from .circuit import Circuit
from .draft import Draft, Transient
from .exported import Exported, is_exported
from .overriding import parameter_values, with_parameters
from .running import circuit_text, dialect_flags, require_harmless

_SPICE = "The SPICE engine (--engine spice) runs the file as it is"


@dataclass(frozen=True)
class ReadNetlist:
    """A netlist as a board, and as text that ngspice can run.

    Attributes:
        path: The netlist's file.
        files: That file, and all that it includes.
        title: Its first line.
        substitutions: A sentence for each thing that was replaced or left out.
        warnings: A sentence for each thing that may not be as its author meant.
        refusal: Why the behavioural engine cannot run the file, naming the lines, or else "".
        transient: The step, stop, start, longest_step and uic of its `.tran`, or None.
        bench: A board of only the ADC, clock, supply and noise registers, which every file has.
        spice_text: The circuit with its includes in place, and no title, analysis, control
            line or `.end`. Each register of `bench` is still to be wired to its node.
        spice_flags: What ngspice must be started with to read that text.
        spice_nodes: The text's name for each of the board's nodes.
        origins: The file and line that each part came from.
        exported: Whether Ratchetlab wrote the file. Its board then has the scales, the bench and
            the noise that it had, and the text has its registers already.
        parameters: The value of each `.param` outside its subcircuits.
        frequencies: The frequencies of its sine and pulse sources, in hertz.
    """

    path: Path
    title: str
    files: tuple[Path, ...]
    substitutions: tuple[str, ...]
    warnings: tuple[str, ...]
    refusal: str
    transient: Transient | None
    bench: Board = field(repr=False)
    spice_text: str = field(repr=False)
    spice_flags: tuple[str, ...] = field(repr=False)
    spice_nodes: Mapping[str, str] = field(repr=False, compare=False)
    origins: Mapping[str, str] = field(repr=False, compare=False)
    parameters: Mapping[str, float] = field(repr=False, compare=False)
    frequencies: tuple[float, ...] = field(repr=False)
    exported: bool
    _board: Board | None = field(repr=False)

    @property
    def board(self) -> Board:
        """The circuit as a `Board`. If there is a `refusal`, this raises it as a ParameterError."""
        if self._board is None:
            raise ParameterError(self.refusal)
        return self._board


def read_netlist(
    path: str | PathLike[str],
    *,
    pins: Mapping[str, str | Sequence[str]] | None = None,
    noise: Mapping[str, float | str] | None = None,
    parameters: Mapping[str, float | str] | None = None,
    channels: Sequence[str] | None = None,
    rate: float | None = None,
    adc_range: float | None = None,
) -> ReadNetlist:
    """Read a netlist as ngspice, LTspice or KiCad writes it. Its control blocks are never run.

    Args:
        path: The netlist.
        pins: The order of a chip's pins, by the name of its subcircuit or of one call of it.
        noise: Sources to replace with white noise, and its one-sided density in V/√Hz or A/√Hz.
        parameters: Values in place of those of its `.param` cards.
        channels: The nodes to record. By default, up to 16 of those that carry a signal.
        rate: The ADC's sampling rate in hertz, which sets the clock too. By default it follows from
            the circuit's poles and sources.
        adc_range: The ADC's range, in volts. By default it reaches past the rails.

    Returns:
        The board, with channels such as `v(out)` in volts and a time unit of 1 s, and an account
        of what was replaced. A file that only ngspice can run has a `refusal` and no board.

    Example:
        >>> from pathlib import Path
        >>> from ratchetlab.netlists import read_netlist
        >>> lines = ["A low-pass", "V1 in 0 0", "R1 in out 1k", "C1 out 0 1u"]
        >>> _ = Path("low-pass.cir").write_text("\\n".join(lines))
        >>> read = read_netlist("low-pass.cir", noise={"V1": "1m"})
        >>> [channel.name for channel in read.board.channels]
        ['v(out)']
    """
    source = read_source(Path(path))
    source.body = with_parameters(source.body, parameters or {})
    for statement in source.body:
        require_harmless(statement)
    top = Scope(definitions(source.body), ltspice=_is_ltspice(source))
    if not top.definition.devices:
        raise ParameterError(f"{path} has no elements outside a subcircuit, so it is no circuit")
    plain = (word for each in top.definition.devices for word in each.text.lower().split()[1:])
    draft = Draft(plain, transient(source, top))
    orders = {name.lower(): stated_order(name, order) for name, order in (pins or {}).items()}
    densities = {name.upper(): _density(name, value) for name, value in (noise or {}).items()}
    exported = Exported(source, top, draft) if is_exported(source) else None
    circuit = Circuit(source, top, draft, orders, densities, exported.settled if exported else ())

    nodes = named_nodes(draft, channels) if channels else None
    assembly, refusals = None, circuit.refusals
    if exported:
        refusals += exported.refusals
        board = _recording(exported.board(), nodes).changed({"ADC.rate": rate} if rate else {})
    else:
        assembly = Assembly(
            draft, circuit, nodes or signal_nodes(draft, complete=not refusals), rate
        )
        board = assembly.board
    if adc_range is not None:
        board = board.changed({"ADC.range": adc_range})
    suggest_spice = True
    if not refusals:
        try:
            board = assembly.started(board) if assembly else board
            compiled(board)
        except ParameterError as error:
            refusals.append(_with_lines(str(error), source, draft.origins))
            # The one already suggests it, and the other would fail there too.
            suggest_spice = not isinstance(error, NeedsSpiceError | FloatingNodeError)
    around = [p for p in board.parts if p.name in circuit.registers or not p.pins]
    text = circuit_text(source.body, draft.rewritten, ltspice=top.ltspice)
    return ReadNetlist(
        source.path,
        source.title,
        tuple(dict.fromkeys(source.files)),
        tuple(dict.fromkeys(draft.substitutions)),
        tuple(draft.warnings),
        _refusal(refusals, suggest_spice=suggest_spice),
        draft.transient,
        replace(board, parts=tuple(around), start=()),
        "\n".join([text, *_additions(draft, top)]),
        dialect_flags(text, ltspice=top.ltspice),
        {node: name for name, node in draft.nodes.items()},
        {name: statement.where for name, statement in draft.origins.items()},
        parameter_values(top),
        tuple(part.frequency for part in board.all(SignalGenerator)),
        exported is not None,
        None if refusals else board,
    )


def _recording(board: Board, nodes: Sequence[str] | None) -> Board:
    """With the ADC on other nodes, if any are named."""
    if not nodes:
        return board
    parts = (replace(p, nodes=tuple(nodes)) if p is board.adc else p for p in board.parts)
    variables = tuple(Variable(f"v({node})", 1.0) for node in nodes)
    scales = VariableScales(board.scales.time_unit, variables)
    return replace(board, parts=tuple(parts), scales=scales)


def _additions(draft: Draft, top: Scope) -> list[str]:
    """Our own definitions, but for those that the file has already."""
    defined = tuple(f".subckt {name} " for name in top.definition.children)
    return [t for t in dict.fromkeys(draft.additions) if not any(head in t for head in defined)]


def _is_ltspice(source: Source) -> bool:
    marked = any(each.first == ".backanno" for each in source.body)
    return marked or bool(re.search(r"(?i)\.asc$|ltspice", source.title))


def _density(name: str, value: float | str) -> float:
    if isinstance(value, str):
        value = parse_value(re.sub(r"(?i)\s*[va]?\s*(/\s*(√|rt|sqrt)\s*\(?hz\)?)?$", "", value))
    return require_between(f"the density of {name}'s noise", value, 1e-18, 1e3, "per √Hz")


def _with_lines(problem: str, source: Source, origins: Mapping[str, Statement]) -> str:
    """The compiler names parts, and the user needs their lines."""
    named = [origins[word] for word in re.findall(r"\b[A-Z]\w*", problem) if word in origins]
    where = "; ".join(dict.fromkeys(statement.where for statement in named[:4]))
    return f"{where or source.path}: {problem}"


def _refusal(refusals: Sequence[str], *, suggest_spice: bool) -> str:
    listed = list(dict.fromkeys(refusals))
    if len(listed) > 5:
        listed[5:] = [f"There are {len(listed) - 5} more such lines"]
    if listed and suggest_spice:
        listed.append(_SPICE)
    return "\n".join(listed)
