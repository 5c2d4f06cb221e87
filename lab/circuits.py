"""A user's netlist as the subject of a run: read, piloted, and given an ADC to suit it."""

import hashlib
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ..analysis.caveats import Note
from ..circuit import Board, ParameterError
from ..circuit.equations.survey import Survey
from ..circuit.parts.bench import AdcCard
from ..circuit.scales import Variable, VariableScales
from ..circuit.values import finite_number
from .engines.piloting import (
    Array,
    Pilot,
    drive_frequencies,
    kernel_probe,
    sampled_at,
    with_rest_doubt,
)
from .engines.surveyed import BoardSystem
from .files.examples import circuit_or_example

if TYPE_CHECKING:
    from ..netlists.ngspice.written import Written
    from ..netlists.reading.netlist import ReadNetlist

_CHANNEL = re.compile(r"(?<![\w.])v\(((?:[^\s(),]|\([^\s(),]*\))+)\)", re.IGNORECASE)
# The ADC has 24 bits, so it can leave room for a toleranced board and still see microvolts.
_ROOM = 2.0
_FINER = 2
# ngspice is too slow for the kernel's longest pilot.
_LONGEST_SPICE_WINDOW = 256


def channel_of(node: str) -> str:
    """`v(out)`, from that or from `out`."""
    return f"v({_node_of(node)})"


def _node_of(name: str) -> str:
    found = _CHANNEL.fullmatch(name := str(name).strip().lower())
    return found[1] if found else name


@dataclass(frozen=True)
class Circuit:
    """A netlist and the user's choices. `digest` is of its text and that of its includes."""

    path: Path
    digest: str = field(repr=False)
    parameters: tuple[tuple[str, float], ...] = ()
    pins: tuple[tuple[str, str], ...] = ()
    noise: tuple[tuple[str, float | str], ...] = ()
    nodes: tuple[str, ...] = ()
    # Nodes that are recorded besides, since an observable names them.
    named: tuple[str, ...] = ()
    settings: tuple[tuple[str, object], ...] = ()

    @classmethod
    def of(
        cls,
        path: str | PathLike[str],
        parameters: Mapping[str, float | str] | None,
        pins: Mapping[str, str] | None,
        noise: Mapping[str, float | str] | None,
        nodes: Iterable[str],
    ) -> Self:
        from ..netlists.parsing.text import read_source

        file = circuit_or_example(path)
        found = cls(
            file,
            _digest(read_source(file).files),
            pins=tuple(sorted((name, _order(order)) for name, order in (pins or {}).items())),
            noise=tuple(sorted((noise or {}).items())),
            nodes=tuple(map(_node_of, [nodes] if isinstance(nodes, str) else nodes)),
        )
        for name, value in (parameters or {}).items():
            found = found.with_parameter(name, value)
        # A file that cannot be read is refused at once.
        _read(found)
        return found

    def with_parameter(self, name: str, value: object) -> Self:
        values = dict(self.parameters) | {name.lower(): finite_number(name, value)}
        return replace(self, parameters=tuple(sorted(values.items())))

    def with_settings(self, settings: Mapping[str, object]) -> Self:
        fixed = ((k, tuple(v) if isinstance(v, list) else v) for k, v in settings.items())
        return replace(self, settings=tuple(fixed))

    def observing(self, texts: Iterable[str]) -> Self:
        """With every node recorded that the texts name."""
        known = {_node_of(channel.name) for channel in _bench(self, None).channels}
        wanted = (node.lower() for text in texts for node in _CHANNEL.findall(text))
        more = dict.fromkeys(node for node in wanted if node not in known)
        return replace(self, named=(*self.named, *more))

    @property
    def substitutions(self) -> tuple[str, ...]:
        """What the behavioural engine puts in place of the file's own parts, or leaves out."""
        return tuple(Note("input", each) for each in _read(self).substitutions)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What in the file may not be as its author meant."""
        return _read(self).warnings

    @property
    def is_read(self) -> bool:
        """Whether the behavioural engine can take it."""
        return not _read(self).refusal

    @property
    def is_exported(self) -> bool:
        """Whether we wrote it. It is then run as the board that it was, in that board's units."""
        return self.is_read and _read(self).exported

    @property
    def tran_seconds(self) -> float:
        """The length of its own `.tran`, or 0."""
        return run.stop if (run := _read(self).transient) else 0.0

    def values(self) -> dict[str, float]:
        """Of its `.param`s."""
        return dict(_read(self).parameters)

    def owners(self) -> list[str]:
        """The names that a setting may begin with."""
        read = _read(self)
        parts = (read.bench if read.refusal else read.board).parts
        elements = (line.partition(" ")[0].upper() for line in read.spice_text.split("\n"))
        names = [name for part in parts for name in (part.name, part.group) if name]
        return [*dict.fromkeys([*names, *(each for each in elements if each[:1].isalpha())])]

    def choices(self) -> dict[str, Any]:
        """Those that were made, as keywords of `Setup`."""
        tables = {key: dict(getattr(self, key)) for key in ("parameters", "pins", "noise")}
        return {key: value for key, value in (tables | {"nodes": [*self.nodes]}).items() if value}

    def identity(self) -> dict[str, Any]:
        """The same wherever the file is kept."""
        return {"sha256": self.digest, **self.choices()}

    def board(self, *, fine: bool = False, as_written: bool = False) -> Board:
        """With an ADC to suit it. If it is to run `as_written`, that may be all of the board."""
        if not (self.is_read or as_written):
            raise ParameterError(_read(self).refusal)
        return _fitted(self, fine)

    def system(self, *, as_written: bool = False) -> BoardSystem:
        board = self.board(as_written=as_written)
        return BoardSystem.of(board, _surveyed(self)[1], _pilot(self).frequencies)

    def written(self) -> "Written":
        """For ngspice, with the settings put into its text."""
        from ..netlists.ngspice.written import Written, unsettable

        read, values = _read(self), {}
        for name, value in self.settings:
            if not _is_of(read.bench, name):
                try:
                    values[name] = finite_number(name, value)
                except ParameterError:
                    raise unsettable(name) from None
        lines, uic = read.spice_text.split("\n"), bool(read.transient and read.transient.uic)
        as_it_is = Written(tuple(lines), read.spice_flags, tuple(read.spice_nodes.items()), uic)
        return as_it_is.changed(values)


def _order(order: str | Iterable[str]) -> str:
    return order if isinstance(order, str) else " ".join(order)


def _digest(files: Iterable[Path]) -> str:
    each = (hashlib.sha256(file.read_bytes()).digest() for file in dict.fromkeys(files))
    return hashlib.sha256(b"".join(each)).hexdigest()


def _is_of(board: Board, setting: str) -> bool:
    owner = setting.strip().upper().partition(".")[0]
    return any(owner in (part.name, part.group.upper()) for part in board.parts)


def _read(circuit: Circuit, rate: float | None = None) -> "ReadNetlist":
    return _read_once(replace(circuit, settings=()), rate)


@lru_cache(maxsize=128)
def _read_once(circuit: Circuit, rate: float | None) -> "ReadNetlist":
    from ..netlists.reading.netlist import read_netlist

    channels = [*circuit.nodes]
    if circuit.named:
        channels = [*_read(replace(circuit, named=())).bench.adc.nodes, *circuit.named]
    read = read_netlist(
        circuit.path,
        pins=dict(circuit.pins),
        noise=dict(circuit.noise),
        parameters=dict(circuit.parameters),
        channels=channels,
        rate=rate,
    )
    if _digest(read.files) != circuit.digest:
        raise ParameterError(f"{circuit.path} has changed since it was read: make a new Setup")
    return read


def _bench(circuit: Circuit, rate: float | None) -> Board:
    """As it was read, with its channels named as the user spelt their nodes."""
    read = _read(circuit, rate)
    board = read.bench if read.refusal else read.board
    if read.exported and not (circuit.nodes or circuit.named):
        return board
    ours = {name: node for node, name in read.spice_nodes.items()}
    spelt = {ours.get(name, name): name for name in (*circuit.nodes, *circuit.named)}
    variables = (Variable(channel_of(spelt.get(node, node)), 1.0) for node in board.adc.nodes)
    return replace(board, scales=VariableScales(board.scales.time_unit, tuple(variables)))


def _set(circuit: Circuit, board: Board) -> Board:
    """Of a file that only ngspice can run, the other settings go into the text."""
    return board.changed({k: v for k, v in circuit.settings if circuit.is_read or _is_of(board, k)})


def _pilot(circuit: Circuit) -> Pilot:
    if circuit.is_read:
        frequencies = drive_frequencies(_set(circuit, _bench(circuit, None)))
        return Pilot(kernel_probe, tuple(frequencies), circuit.tran_seconds)

    def spice_probe(board: Board, blocks: int, samples: int) -> Iterator[Array]:
        seeds = (1, 2) if circuit.noise else (1,)
        runs = [circuit.written().simulate(board, blocks * samples, seed=s).volts for s in seeds]
        yield from np.split(np.stack(runs, axis=2), blocks, axis=1)

    return Pilot(
        spice_probe, _read(circuit).frequencies, circuit.tran_seconds, _LONGEST_SPICE_WINDOW
    )


@lru_cache(maxsize=256)
def _rate(circuit: Circuit) -> float:
    def board_at(rate: float) -> Board:
        # The pilot chooses the rate that the motion needs, whatever the ADC is then set to.
        return sampled_at(_set(circuit, _bench(circuit, rate)), rate)

    return _pilot(circuit).rate(board_at, _bench(circuit, None).adc.rate)


def _sampled(circuit: Circuit, *, finer: int = 1) -> Board:
    if circuit.is_exported:
        return _bench(circuit, None)
    rate = _rate(replace(circuit, named=()))
    faster = finer * rate if finer * rate <= AdcCard.parameters()["rate"].high else rate
    board = sampled_at(_bench(circuit, faster), rate)
    return board.changed({"ADC.rate": faster}, standing="assumed")


@lru_cache(maxsize=256)
def _surveyed(circuit: Circuit) -> tuple[float, Survey]:
    """The ADC's range, and the survey."""
    board = _set(circuit, _sampled(circuit))
    survey = _pilot(circuit).survey(board)
    limits = AdcCard.parameters()["range"]
    reach = 2.0 ** math.ceil(math.log2(_ROOM * np.abs(survey.spans).max()))
    survey = with_rest_doubt(survey, board) if circuit.is_read else survey
    return min(max(reach, limits.low), limits.high), survey


@lru_cache(maxsize=256)
def _fitted(circuit: Circuit, fine: bool) -> Board:
    board = _sampled(circuit, finer=_FINER if fine else 1)
    if not circuit.is_exported:
        board = board.changed({"ADC.range": _surveyed(circuit)[0]}, standing="assumed")
    return _set(circuit, board)
