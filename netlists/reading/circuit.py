"""From a netlist's statements to parts, with its subcircuits opened or replaced."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager

from ...circuit.checks import OutOfRangeError, ParameterError, unknown_name
from ...circuit.parts.controlled import ControlledCurrent, ControlledVoltage
from ...circuit.parts.laws import GROUND
from ...circuit.parts.shift_register import ShiftRegister
from ...circuit.parts.spice import number
from ...circuit.values import format_value
from ..parsing.hierarchy import MAX_DEVICES, Device, Scope
from ..parsing.pins import Order
from ..parsing.text import Source, Statement, UnsupportedError
from . import cards, chips, elements, sources
from .draft import Draft

_READERS: dict[str, Callable[[Draft, Device], None]] = {
    **dict.fromkeys("rcl", elements.passive),
    **dict.fromkeys("vi", sources.independent),
    **dict.fromkeys("eg", sources.controlled),
    "b": sources.behavioural,
    "d": elements.diode,
}
# What the behavioural engine lacks, and how many nodes each has at the least.
_OTHERS = {
    "q": ("bipolar transistors", 3),
    "j": ("junction FETs", 3),
    "m": ("MOSFETs", 3),
    "z": ("MESFETs", 3),
    "s": ("switches", 4),
    "w": ("switches", 2),
    "k": ("coupled inductors", 0),
    "a": ("code models", 0),
    **dict.fromkeys("fh", ("sources that a current controls", 2)),
    **dict.fromkeys("toy", ("transmission lines", 4)),
}


# The one-sided density, in V/√Hz, of each register. Its level is in range at any clock.
REGISTER_DENSITY = 1e-3


class Circuit:
    """Reads every device into `draft`. `refusals` say what the behavioural engine cannot take."""

    def __init__(
        self,
        source: Source,
        top: Scope,
        draft: Draft,
        orders: Mapping[str, Order],
        noise: Mapping[str, float],
        settled: Collection[str] = (),
    ) -> None:
        """Elements whose paths are `settled` are known already, and are passed over."""
        self._settled = settled
        self._source, self._draft, self._orders, self._densities = source, draft, orders, noise
        self.refusals: list[str] = []
        self.registers: list[str] = []
        self.forced: dict[str, float] = {}
        self._placed: set[tuple[str, ...]] = set()
        self._calls: set[str] = set()
        self._sources: list[str] = []
        self._scopes: list[Scope] = []
        self._waiting: list[chips.Candidate] = []
        self._open(top)
        # A chip's rails are known only once the sources have been read.
        for found in self._waiting:
            with self._blaming(found.device.statement):
                if not chips.substituted(draft, found):
                    self._open(found.device.entered())
        all_cards = [(card, scope) for scope in self._scopes for card in scope.definition.cards]
        for card, scope in all_cards:
            with self._blaming(card):
                cards.account_for(draft, card)
                if card.first == ".ic":
                    self.forced |= cards.initial_volts(draft, card, scope)
        cards.account_for_rest(draft, source, (card for card, _ in all_cards))
        for name in orders.keys() - self._calls:
            raise unknown_name("subcircuit", name, sorted(map(str.upper, self._calls)) or ["none"])
        for name in noise.keys() - {*self._sources}:
            raise unknown_name("source", name, self._sources or ["none"])

    @contextmanager
    def _blaming(self, statement: Statement) -> Iterator[None]:
        try:
            yield
        # A value that none of our parts can have may still suit ngspice.
        except (UnsupportedError, OutOfRangeError) as error:
            self.refusals.append(statement.says(error))
        except RecursionError:
            raise _LocatedError(statement.says("this is nested too deeply")) from None
        except _LocatedError:
            raise
        except ParameterError as error:
            raise _LocatedError(statement.says(error)) from None

    def _open(self, scope: Scope) -> None:
        self._scopes.append(scope)
        for device in scope.devices():
            with self._blaming(device.statement):
                if device.path in self._placed:
                    raise ParameterError("another element has the same name")
                self._placed.add(device.path)
                if len(self._placed) > MAX_DEVICES:
                    raise ParameterError(f"a netlist may place at most {MAX_DEVICES} elements")
                if ".".join(device.path) not in self._settled:
                    self._read(device)

    def _read(self, device: Device) -> None:
        draft, letter = self._draft, device.letter
        if letter == "x":
            self._call(device)
            return
        what, count = _OTHERS.get(letter, (f"{letter.upper()} elements", 2 * (letter in _READERS)))
        draft.wired(device, device.split(count)[0])
        if letter not in _READERS:
            raise UnsupportedError(f"the behavioural engine has no {what}")
        if text := elements.for_ngspice(device):
            draft.rewritten[device.statement] = text
        if letter in "vi":
            self._sources.append(name := draft.designator(device))
            if name in self._densities:
                self._replace(device, self._densities[name])
                return
        _READERS[letter](draft, device)

    def _call(self, device: Device) -> None:
        nodes, name, _ = device.call()
        self._draft.wired(device, nodes)
        self._calls |= {name, "_".join(device.path)}
        if found := chips.candidate(device, self._orders):
            self._waiting.append(found)
        elif device.scope.definition.subcircuit(name):
            self._open(device.entered())
        else:
            lost = "".join(
                f", and {line.text[:80]!r} finds no file" for line in self._source.missing[:3]
            )
            raise ParameterError(
                f"the subcircuit {name.upper()} is not defined{lost}. Include its model, or if it "
                "is an op-amp or a multiplier, state the order of its pins"
            )

    def _replace(self, device: Device, density: float) -> None:
        """By a register and a controlled source. The register's level is set with the clock."""
        draft, name = self._draft, self._draft.designator(device)
        if device.scope.path:
            raise ParameterError("only a source outside every subcircuit can be replaced by noise")
        nodes, was = device.split(2)
        bits = draft.new_node(f"{name}_bits")
        draft.nodes[bits] = bits
        kind, unit = (ControlledVoltage, "V") if device.letter == "v" else (ControlledCurrent, "A")
        register = draft.add(ShiftRegister, device, [bits], "noise", level=1.0)
        gain = density / REGISTER_DENSITY
        draft.add(kind, device, (*draft.wired(device, nodes), bits, GROUND), gain=gain)
        self.registers.append(register.name)
        draft.substitutions.append(
            f"{name} gives white noise of {format_value(density, unit)}/√Hz from {register.name}, "
            f"in place of {re.sub(r'[^ -~]', '?', was)[:40] or '0'}."
        )
        letter = "E" if unit == "V" else "G"
        draft.rewritten[device.statement] = (
            f"{letter}{device.statement.first}_noise {' '.join(nodes)} {bits} 0 {number(gain)}"
        )


class _LocatedError(ParameterError):
    """One that already names its line."""
