"""Whole netlists: the blocks wired together, their starting state, and what to run."""

import re
from collections.abc import Iterable
from os import PathLike

from ...circuit.board import Board
from ...circuit.checks import require_between, require_whole
from ...circuit.compile.wiring import check_wiring
from ...circuit.equations.typed import Equations
from ...circuit.parts.laws import GROUND
from ...circuit.parts.opamp import OpAmp
from ...circuit.parts.part import Part
from ...circuit.parts.passives import Resistor
from ...circuit.parts.reset import ResetSide, Switch
from ...circuit.parts.shift_register import ShiftRegister
from ...circuit.parts.sources import SignalGenerator
from ...circuit.parts.spice import Element, exact, number
from ..parsing.notes import notes_on
from ..parsing.vendor import VendorOpAmp, load_opamp
from ..syntax import Namespace, comment, name, word
from . import registers
from .blocks import Blocks
from .library import called_by
from .options import BATCH_FLAGS, options
from .start import Hold, Start, low_pass

FORMAT_VERSION = 1

_FORGET_EVENTS = [
    comment("Without this, ngspice keeps every flip-flop's history: kilobytes of memory a clock."),
    "esave none",
]


class Deck:
    """A netlist under construction, which answers its parts' questions as a `Netlist`."""

    def __init__(
        self,
        board: Board,
        *,
        vendor: VendorOpAmp | None = None,
        portable: bool = False,
        seed: int = 0,
        path: int = 0,
        stride: int = 0,
    ) -> None:
        check_wiring(board)
        self.board, self.vendor = board, vendor
        self.flags = vendor.flags if vendor else ()
        self.seed = require_whole("seed", seed, 0, 2**128)
        self.path = require_whole("path", path, 0, 2**64)
        self.stride = require_whole("stride", stride, 0, 2**128)
        self.timing = registers.Timing.of(board, portable=portable)
        self.head_start = board.head_start(self.path)
        self.start = Start(board, offsets_known=vendor is None)
        self.blocks = Blocks(
            board, re.findall(r"(?im)^\.subckt (\S+)", vendor.text if vendor else "")
        )
        self.rails = self.new_node("vp"), self.new_node("vn")
        self._clock_nodes: tuple[str, ...] = ()
        self._logic: list[str] = []
        self._hints: list[str] = []
        self._placed: list[Part] = []
        # The part that each element stands for, by its path.
        self.owners: dict[str, str] = {}

    def new_node(self, hint: str) -> str:
        return self.blocks.nodes.fresh(hint.lower() if hint[0].isalpha() else f"n_{hint.lower()}")

    def bits(self, register: ShiftRegister) -> Element:
        if not self._clock_nodes:
            self._clock_nodes = tuple(map(self.new_node, self.timing.clock_nodes))
            title = self.blocks.subcircuits.fresh("clock")
            self._logic.append(str(registers.clock(title, self.timing)))
            self.blocks.add(Element("X", self._clock_nodes, title, name=title))
        title = self.blocks.subcircuits.fresh(f"register_{name(register.name).lower()}")
        starts = register.starts(self.seed, self.path, 1, self.stride)[:, 0].tolist()
        rests = low_pass(self.board, register) not in self.start.pinned
        logic = registers.shift_register(title, register, starts, self.timing, rests=rests)
        self._logic.append(str(logic))
        return Element("X", (*self._clock_nodes, register.nodes[0]), title)

    def reset_side(self, part: Part) -> ResetSide:
        return next(side for pair in self.board.resets for side in pair if part in side)

    def reset_lines(self, node: str) -> tuple[str, ...]:
        sides = (side for pair in self.board.resets for side in pair)
        return tuple(side.switch.nodes[2] for side in sides if side.switch.nodes[1] == node)[:2]

    def summing_lag(self, node: str) -> tuple[float, float]:
        lags = [opamp.lag for opamp in self.board.all(OpAmp) if opamp.nodes[0] == node]
        feeds = [p for p in self._placed if isinstance(p, Resistor) and node in p.nodes]
        lag = self.vendor.lag if self.vendor else max(lags, default=0.0)
        return lag, sum(1 / feed.value for feed in feeds)

    def capacitance_across(self, switch: Switch) -> float:
        return self.board.capacitance_across(switch)

    def summing_volts(self, node: str) -> float:
        return self.start.summing_volts(node)

    def start_amperes(self, inductor: Part) -> float | None:
        return self.start.amperes.get(inductor.name)

    def add_parts(self, parts: Iterable[Part]) -> None:
        self._placed += (parts := list(parts))
        for part in parts:
            for element in part.spice(self):
                if not (self.vendor and element.value == "rl_opamp"):
                    self.owners[self.blocks.add(element, part).lower()] = part.name
                    continue
                pins = tuple(self.vendor.wired(*element.nodes))
                where = self.blocks.add(Element("X", pins, self.vendor.name), part)
                self.owners[where.lower()] = part.name
                # Starting from its own operating point helps a vendor's model to find the board's.
                self._hints += [
                    f".nodeset v({where}.{node})={number(volts)}"
                    for node, volts in self.vendor.rest
                ]

    def add_outside(
        self, letter: str, label: str, plus: str, minus: str, value: float | str
    ) -> None:
        """An element that is no part of the board, at the top of the netlist."""
        self.blocks.add(Element(letter, (plus, minus), value, name=label))

    def probe(self, *nodes: str) -> str:
        """The voltage on a node, or between two, as the top of the netlist names it."""
        return f"v({','.join(map(self.blocks.exposed, nodes))})"

    def add_hold(self, hold: Hold) -> None:
        error = f"{self.probe(hold.node, hold.datum)} - ({number(hold.volts)})"
        current, note = f"i=time > 0 ? 0 : 100*({error})", f"sets {hold.node} at t = 0"
        self.blocks.add(Element("B", (hold.node, hold.other), current, name="start", remark=note))

    def add_board(self) -> list[str]:
        """Wire up everything. Returns the cards that start the filters at rest."""
        self.add_parts(self.board.parts)
        for hold in self.start.holds:
            self.add_hold(hold)
        cards = [f".ic {self.probe(n)}={number(volts)}" for n, volts in self.start.pinned.items()]
        if cards:
            cards.insert(
                0, comment("With its low-pass held at rest, the rest of a filter follows.")
            )
        if self.vendor:
            reason = "A model whose junctions have no capacitance would abort at the first reset."
            cards += [comment(reason), ".options cshunt=1e-16"]
        return cards

    def transient(self, seconds: float, *, every: float = 0, step: float = 0) -> str:
        step = step or self.timing.longest_step
        return f".tran {exact(every or step)} {exact(seconds)} 0 {exact(step)}"

    def text(self, *cards: str, heading: Iterable[str] = (), commands: Iterable[str] = ()) -> str:
        """`commands` are ngspice's own, and so are left out of a portable netlist."""
        commands = [*_FORGET_EVENTS * bool(self._logic), *commands]
        if commands and not self.timing.portable:
            cards += (".control", *commands, ".endc")
        top, blocks = self.blocks.text()
        blocks = "\n".join([blocks, *self._logic])
        settings = options(vendor=self.vendor is not None)
        sections = [
            comment(f"Ratchetlab netlist, format {FORMAT_VERSION}", *heading),
            _section("The board", top),
            _section("The run", "\n".join([settings, *self._hints, *cards])),
            _section("Blocks", blocks),
            _section("Macromodels", called_by(blocks, self.board.parts)),
        ]
        if self.vendor:
            sections.append(_section("The vendor's op-amp", self.vendor.text))
        # PySpice ends its lines as the platform does.
        return "\n\n".join([*sections, ".end\n"]).replace("\r\n", "\n")


def netlist(
    board: Board,
    *,
    duration: float,
    seed: int = 0,
    portable: bool = False,
    opamp_model: str | PathLike[str] | None = None,
    path: int = 0,
    stride: int = 0,
) -> str:
    """Write a board as a SPICE netlist that runs by itself under `ngspice -b -n`.

    Args:
        board: Any correctly wired board, even one that the behavioural engine refuses.
        duration: The length of the run, in the board's time units.
        seed: Chooses the states in which the shift registers start, and so the noise.
        portable: Whether to leave out XSPICE devices and ngspice's commands, for other simulators.
        opamp_model: A vendor's file, which is copied in and replaces every op-amp.
        path: Which of the seed's paths to run.
        stride: The number of clock periods from the start of one path to that of the next.

    Returns:
        The text of the netlist, in ASCII.

    Example:
        >>> from ratchetlab.circuit import Experiment, design
        >>> from ratchetlab.netlists import netlist
        >>> netlist(design(Experiment()), duration=10, seed=1).splitlines()[0]
        '* Ratchetlab netlist, format 1'
    """
    duration = require_between("duration", duration, 1e-6, 1e9)
    vendor = load_opamp(opamp_model)
    deck = Deck(board, vendor=vendor, portable=portable, seed=seed, path=path, stride=stride)
    cards = deck.add_board()
    seconds = max(duration * board.scales.time_unit, board.sample_interval)
    probes = {c.name: deck.probe(c.node) for c in board.channels if c.node != GROUND}
    saved = " ".join(dict.fromkeys(probes.values()))
    cards += [f".save {saved}", deck.transient(seconds, every=board.sample_interval)]
    results, end = Namespace(), number(seconds * (1 - 1e-9), 12)
    for index, (channel, probe) in enumerate(probes.items()):
        what, how = ("rms", f"rms {probe}") if index else ("last", f"find {probe} at={end}")
        cards.append(f".meas tran {results.fresh(word(channel) + '_' + what)} {how}")
    # `.options interp` would be shorter, but with it ngspice 39 writes a broken raw file.
    commands = [
        comment("Unless -r names a raw file, print the channels at the ADC's sample times."),
        "if $?rawfile eq 0",
        *(
            f"  {line}"
            for line in ("set nobreak", "run", "linearize", f"print time {saved}", "quit")
        ),
        "end",
    ]
    text = deck.text(*cards, heading=_heading(deck, duration, seed), commands=commands)
    notes = notes_on(board, text, deck.owners, deck.blocks.respelt)
    notes = _section("Notes for reading the board back, with --circuit", notes)
    return text.removesuffix(".end\n") + f"{notes}\n\n.end\n"


def _purpose(board: Board) -> list[str]:
    if board.experiment is None:
        return ["no stated equations"]
    if isinstance(equations := board.experiment, Equations):
        values = [f"{key} = {value}" for key, value in equations.parameters.items()]
        return [*equations.lines, *values, *["in Ito's sense"] * equations.ito]
    settings = board.experiment.to_dict()
    unused = {"harmonic": ["correlation_time"], "exponential": ["omega0", "gamma"]}.get(
        settings["noise"], ["omega0", "gamma", "correlation_time"]
    ) + ["drive_amplitude", "drive_frequency"] * (not board.all(SignalGenerator))
    return [f"{key} = {value}" for key, value in settings.items() if key not in unused]


def _heading(deck: Deck, duration: float, seed: int) -> list[str]:
    board, scales = deck.board, deck.board.scales
    command = " ".join(["ngspice", *BATCH_FLAGS, *deck.flags])
    return [
        "",
        f"The {board.grade} board, with seed {seed}, for {duration:g} time units. Designed for:",
        *(f"- {line}" for line in _purpose(board)),
        "",
        f"One time unit is {scales.time_unit:g} s.",
        *(f"{c.name} is {deck.probe(c.node)} / {c.volts_per_unit:.7g} V." for c in board.channels),
        "",
        f"To print the results: {command} FILE",
        f"To record every time point: {command} -r run.raw FILE",
        "On Windows the program is ngspice_con.",
    ]


def _section(title: str, body: str) -> str:
    return f"* ---- {title} ".ljust(100, "-") + f"\n{body.strip()}"
