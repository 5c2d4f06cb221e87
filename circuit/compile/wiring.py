"""Refusing wiring that no engine can run, by the names of the parts."""

from collections import defaultdict, deque
from collections.abc import Hashable, Iterable

from ..board import Board
from ..checks import ParameterError
from ..parts.laws import GROUND
from ..parts.part import Part
from .nodal import Branch, Nodal


class FloatingNodeError(ParameterError):
    """Nothing sets a node's voltage, so no engine can run the board."""


def names(parts: Iterable[Part]) -> str:
    *others, last = dict.fromkeys(part.name for part in parts)
    return f"{', '.join(others)} and {last}" if others else last


def wiring_of(board: Board) -> Hashable:
    """The same for boards that differ only in their values."""
    parts = tuple(
        (type(part), part.name, part.nodes, *[getattr(part, key) for key in part.options()])
        for part in board.parts
    )
    return parts, tuple(node for node, _ in board.start)


# The wirings that were last found sound. A study checks the same one for each of its boards.
_sound: deque[Hashable] = deque(maxlen=8)


def check_wiring(board: Board) -> None:
    """Refuse a board on which a node floats or two outputs are joined."""
    _ = board.clock, board.channels
    if (wiring := wiring_of(board)) not in tuple(_sound):
        _check(board)
        _sound.append(wiring)


def _check(board: Board) -> None:
    on_node: dict[str, list[Part]] = defaultdict(list)
    logic = {}
    for part in board.parts:
        for pin, node in part.wiring.items():
            if pin in part.logic_pins:
                logic[node] = part
            else:
                on_node[node].append(part)
    for node in logic.keys() & on_node.keys():
        raise ParameterError(
            f"node {node!r} is a control line of {logic[node].name}, so it cannot also be wired to "
            f"{names(on_node[node])}"
        )
    for upper, _lower in board.resets:
        board.across(upper.switch)
    nodal = Nodal(board.parts, board.rails)
    rigid: list[Branch] = []
    for branch in nodal.branches:
        if branch.rigid:
            if (loop := _routes(rigid, branch.a).get(branch.b)) is not None:
                raise ParameterError(
                    f"{names([*loop, branch.part])} cannot hold node {branch.a!r} at "
                    "two voltages at once: an output is joined to another, or to ground. Rewire "
                    "it, or put a resistor between them"
                )
            rigid.append(branch)
    grounded = _routes(nodal.branches, GROUND)
    driven = {node for branch in rigid for node in (branch.a, branch.b)}
    for node, parts in on_node.items():
        if node not in grounded:
            raise FloatingNodeError(
                f"node {node!r} of {names(parts)} floats, as nothing sets its voltage: wire it to "
                "an output or to ground, or check its spelling"
            )
        if len(parts) == 1 and node not in {GROUND, *driven}:
            raise ParameterError(
                f"node {node!r} of {names(parts)} leads nowhere: wire it to another part, or check "
                "its spelling"
            )
    for node, _volts in board.start:
        if node not in nodal.index:
            raise ParameterError(f"the board starts from node {node!r}, which it does not have")


def _routes(branches: Iterable[Branch], start: str) -> dict[str, list[Part]]:
    """The parts on the way to each node that can be reached."""
    neighbours = defaultdict(list)
    for part, a, b, _ in branches:
        neighbours[a].append((b, part))
        neighbours[b].append((a, part))
    routes: dict[str, list[Part]] = {start: []}
    waiting = [start]
    for node in waiting:
        for other, part in neighbours[node]:
            if other not in routes:
                routes[other] = [*routes[node], part]
                waiting.append(other)
    return routes
