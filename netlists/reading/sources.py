"""Independent, controlled and behavioural sources, from their statements."""

import math
import re
from collections.abc import Sequence
from itertools import combinations_with_replacement, count
from typing import Any, NamedTuple

from ...circuit.checks import ParameterError
from ...circuit.parts.behavioural import INPUTS, FormulaCurrent, FormulaVoltage
from ...circuit.parts.controlled import ControlledCurrent, ControlledVoltage
from ...circuit.parts.currents import CurrentSource, PulseCurrent, SineCurrent
from ...circuit.parts.formula import Tree, applied, leaves, terms, written
from ...circuit.parts.laws import GROUND
from ...circuit.parts.part import Part
from ...circuit.parts.passives import Capacitor
from ...circuit.parts.sources import VoltageSource
from ...circuit.parts.spice import exact
from ...circuit.parts.waveforms import Pulse, Sine
from ...circuit.values import format_value
from ..parsing.hierarchy import Device, assignments
from ..parsing.text import UnsupportedError, words
from .draft import Draft
from .elements import in_series, require_known

_SHAPES = ("sin", "sine", "pulse", "pwl", "exp", "sffm", "am", "trnoise", "trrandom")
_CURRENT_KINDS = {VoltageSource: CurrentSource, Sine: SineCurrent, Pulse: PulseCurrent}
_TIME = ("name", "time")
# A share of a period that is too small to tell.
_SLIVER = 1e-3
_TIMER_FARADS = 1e-6
_MOST_COEFFICIENTS = 60


class _Wave(NamedTuple):
    """A periodic source, and the seconds for which it first stands at `resting`."""

    kind: type[Part]
    values: dict[str, Any]
    wait: float = 0.0
    resting: float = 0.0


def _fields(text: str) -> list[str]:
    """Brackets and commas only part the fields, except within braces."""
    pieces = re.split(r"(\{(?:[^{}]|\{[^{}]*\})*\}|'[^']*')", text.lower())
    pieces[::2] = (re.sub(r"[(),=]", " ", piece) for piece in pieces[::2])
    return words("".join(pieces))


def _clauses(text: str) -> dict[str, list[str]]:
    """The fields after each of DC, AC, SIN and the like."""
    clauses: dict[str, list[str]] = {"dc": []}
    current = clauses["dc"]
    for field in _fields(text):
        if field in ("dc", "ac", "rser", "cpar", *_SHAPES):
            current = clauses.setdefault("sin" if field == "sine" else field, [])
        else:
            current.append(field)
    return clauses


def independent(draft: Draft, device: Device) -> None:
    nodes, rest = device.split(2)
    clauses, scope = _clauses(rest), device.scope
    if other := [shape for shape in clauses if shape not in ("dc", "ac", "rser", "sin", "pulse")]:
        raise UnsupportedError(
            f"the behavioural engine has DC, SIN and PULSE, and no {other[0].upper()}"
        )
    if len(clauses["dc"]) > 1 or len(clauses.get("ac", ())) > 2 or {"sin", "pulse"} <= {*clauses}:
        raise UnsupportedError("the behavioural engine cannot read this source's value")
    values = {key: [scope.number(field) for field in fields] for key, fields in clauses.items()}
    plus, minus = draft.wired(device, nodes)
    minus = in_series(draft, device, minus, sum(values.get("rser", ())))
    if "sin" in values:
        wave = _sine(draft, device, values["sin"])
    elif "pulse" in values:
        wave = _pulse(draft, device, values["pulse"])
    else:
        wave = _Wave(VoltageSource, {"value": sum(values["dc"], 0.0)})
        if "ac" in values:
            name = draft.designator(device)
            draft.warn(
                device.statement,
                f"the AC value of {name} does nothing in a run in time, so {name} is steady. Give "
                "it a SIN, or replace it with noise.",
            )
    is_current = device.letter == "i"
    if not wave.wait:
        kind = _CURRENT_KINDS[wave.kind] if is_current else wave.kind
        if kind is VoltageSource and abs(wave.values["value"]) > 100:
            raise UnsupportedError("the behavioural engine takes steady sources of up to 100 V")
        draft.add(kind, device, (plus, minus), **wave.values)
        return
    running = draft.new_node(f"{draft.designator(device)}_wave")
    draft.add(wave.kind, device, [running], "wave", **wave.values)
    waiting = ("<", ("v", _timer(draft, device, wave.wait)), 1 - 1 / math.e)
    _add_formula(
        draft, device, (plus, minus), ("if", waiting, wave.resting, ("v", running)), is_current
    )


def _timer(draft: Draft, device: Device, seconds: float) -> str:
    """A node that charges from 0 towards 1 V, with this time constant."""
    name = draft.designator(device)
    node = draft.new_node(f"{name}_timer")
    draft.timers.append(node)
    draft.add(Capacitor, device, (node, GROUND), "timer", value=_TIMER_FARADS)
    gain = _TIMER_FARADS / seconds
    draft.add(FormulaCurrent, device, (GROUND, node, node), "charge", gain=gain, formula="1 - v(a)")
    draft.substitutions.append(
        f"{name} waits for {format_value(seconds, 's')}, which {name}_TIMER counts off, and then "
        f"follows {name}_WAVE."
    )
    return node


def _stop(draft: Draft, missing: str) -> float:
    if draft.transient is None:
        raise ParameterError(f"this has no {missing}, and there is no .tran card to imply one")
    return draft.transient.stop


def _fix(draft: Draft, device: Device, shape: str, values: Sequence[float]) -> None:
    """SPICE's defaults depend on the length of the run, and ours is not the file's."""
    if not device.scope.path:
        nodes, text = device.split(2)[0], " ".join(map(exact, values))
        draft.rewritten[device.statement] = (
            f"{device.statement.first} {' '.join(nodes)} {shape}({text})"
        )


def _sine(draft: Draft, device: Device, values: list[float]) -> _Wave:
    if not 2 <= len(values) <= 6:
        raise UnsupportedError(
            "SIN takes an offset, amplitude, frequency, delay, damping and phase"
        )
    offset, amplitude, hertz, delay, damping, degrees = [*values, 0.0, 0.0, 0.0, 0.0][:6]
    if damping:
        raise UnsupportedError("the behavioural engine has no damped sine")
    if not hertz:
        hertz = 1 / _stop(draft, "frequency")
        _fix(draft, device, "SIN", [offset, amplitude, hertz, delay, 0.0, degrees])
    phase = math.remainder(degrees - 360 * hertz * delay, 360)
    figures = {"offset": offset, "amplitude": amplitude, "frequency": hertz, "phase": phase}
    wait = delay if delay * hertz > _SLIVER**2 else 0.0
    return _Wave(Sine, figures, wait, offset + amplitude * math.sin(math.radians(degrees)))


def _pulse(draft: Draft, device: Device, values: list[float]) -> _Wave:
    if not 2 <= len(values) <= 7:
        raise UnsupportedError(
            "the behavioural engine's PULSE takes two levels and up to five times"
        )
    low, high, delay, rise, fall, width, period = [*values, 0.0, 0.0, 0.0, 0.0, 0.0][:7]
    if min(rise, fall, width, period) < 0:
        raise ParameterError("a pulse's times cannot be negative")
    name, step = draft.designator(device), draft.transient.step if draft.transient else 0.0
    if not period:
        period = _stop(draft, "period")
        every = format_value(period, "s")
        draft.warn(device.statement, f"{name} has no period, so it repeats every {every}.")
    # As in SPICE, an edge of 0 takes one step. LTspice means a width of 0 as it is written.
    least = period * 1e-7
    if not (width or (device.scope.ltspice and len(values) > 5)):
        width = period
    rise, fall = (min(edge or step or least, period) for edge in (rise, fall))
    # What does not fit into a period is cut off.
    excess = rise + width + fall - period
    if excess > _SLIVER * period and rise + width < (1 - _SLIVER) * period:
        raise UnsupportedError("this pulse is still falling when the next begins")
    if excess > 0:
        width, fall = min(width, period - rise), max(period - rise - width, 0.0)
    if len(values) < 7 or 0 in values[3:]:
        _fix(
            draft, device, "PULSE", [low, high, delay, rise, fall or least, width or least, period]
        )
    figures = {"offset": low, "amplitude": high - low, "frequency": 1 / period}
    times = {"delay": delay % period, "rise": rise, "width": width, "fall": fall}
    figures |= {key: seconds / period for key, seconds in times.items()}
    # Unless the pulse before the first would still be under way, the delay is only a phase.
    wait = delay if delay + rise + width + fall > period * (1 + _SLIVER**2) else 0.0
    return _Wave(Pulse, figures, max(wait, 0.0), low)


def controlled(draft: Draft, device: Device) -> None:
    """E and G: linear, or with VALUE or POLY."""
    nodes, rest = device.split(2)
    ends, is_current, scope = draft.wired(device, nodes), device.letter == "g", device.scope
    if value := re.fullmatch(r"(?i)(?:value|vol|cur) ?=? ?([{'(].*|(?<=[= ]).+)", rest):
        _behave(draft, device, ends, value[1], is_current)
    elif re.match(r"(?i)poly ?\(", rest):
        tree = _on_board(draft, device, _polynomial(device, _fields(rest)[1:]))
        _add_formula(draft, device, ends, tree, is_current)
    elif shape := re.search(r"(?i)\b(table|laplace|freq|chebyshev)\b", rest):
        raise UnsupportedError(f"the behavioural engine has no {shape[0].upper()} source")
    else:
        nodes, rest = device.split(4)
        text, given = assignments(rest)
        require_known(given, ["m"] * is_current)
        gain = scope.number(text) * scope.number(given.get("m", "1"))
        kind = ControlledCurrent if is_current else ControlledVoltage
        draft.add(kind, device, draft.wired(device, nodes), gain=gain)


def _polynomial(device: Device, fields: list[str]) -> Tree:
    """SPICE2's order: the constant, each voltage, each product of two, and so on."""
    scope = device.scope
    size = int(scope.number(fields[0])) if fields else 0
    coefficients = [scope.number(field) for field in fields[1 + 2 * max(size, 0) :]]
    if size < 1 or not 0 < len(coefficients) <= _MOST_COEFFICIENTS:
        raise ParameterError(f"POLY needs pairs of nodes, and 1 to {_MOST_COEFFICIENTS} numbers")
    pairs = zip(fields[1 : 1 + 2 * size : 2], fields[2 : 1 + 2 * size : 2], strict=True)
    volts = [scope.formula(f"v({plus},{minus})") for plus, minus in pairs]
    if size == len(coefficients) == 1:
        coefficients.insert(0, 0.0)
    products = (each for degree in count() for each in combinations_with_replacement(volts, degree))
    total: Tree = 0.0
    for coefficient, factors in zip(coefficients, products, strict=False):
        if coefficient:
            term: Tree = factors[0] if factors else 1.0
            for factor in factors[1:]:
                term = applied("*", term, factor)
            total = applied("+", total, applied("*", coefficient, term))
    return total


def behavioural(draft: Draft, device: Device) -> None:
    nodes, rest = device.split(2)
    head, given = assignments(rest)
    if head or len(given.keys() & {"v", "i"}) != 1:
        raise UnsupportedError("the behavioural engine needs V= or I= after a B source's two nodes")
    require_known(given, ("v", "i"))
    _behave(
        draft,
        device,
        draft.wired(device, nodes),
        given.get("v") or given.get("i", ""),
        "i" in given,
    )


def _behave(draft: Draft, device: Device, ends: Sequence[str], text: str, current: bool) -> None:
    tree = device.scope.formula(text)
    if _drops_sign(tree):
        draft.warn(
            device.statement,
            "as in ngspice, a power here drops the sign of its base, so (-2)^3 is 8. To keep the "
            "sign, multiply out or use pwr().",
        )
    _add_formula(draft, device, ends, _on_board(draft, device, tree), current)


def _drops_sign(tree: Tree) -> bool:
    if isinstance(tree, float) or tree[0] in ("v", "name"):
        return False
    odd = tree[0] == "pow" and isinstance(tree[2], float) and tree[2] % 2 == 1
    return odd or any(map(_drops_sign, tree[1:]))


def _on_board(draft: Draft, device: Device, tree: Tree) -> Tree:
    """With the board's nodes, and with a generator for each sine of the time."""
    generators: dict[Tree, str] = {}

    def converted(tree: Tree) -> Tree:
        if isinstance(tree, float):
            return tree
        if tree == _TIME:
            raise UnsupportedError(
                "the behavioural engine takes the time only as in sin(w*time + phase)"
            )
        if tree[0] == "v":
            return ("v", draft.node(tree[1]))
        angle = terms(tree[1]) if tree[0] in ("sin", "cos") else {}
        if not (angle.get(_TIME) and angle.keys() <= {_TIME, 1.0}):
            return (tree[0], *map(converted, tree[1:]))
        if tree not in generators:
            speed, suffix = angle[_TIME], f"wave{len(generators) + 1}"
            degrees = math.degrees(angle.get(1.0, 0.0)) + 90 * (tree[0] == "cos")
            phase = math.remainder(degrees if speed > 0 else 180 - degrees, 360)
            node = generators[tree] = draft.new_node(draft.designator(device, suffix))
            figures = {"amplitude": 1.0, "frequency": abs(speed) / math.tau, "phase": phase}
            part = draft.add(Sine, device, [node], suffix, **figures)
            name = draft.designator(device)
            draft.substitutions.append(f"A {tree[0]}() of the time in {name} is {part.name}.")
        return ("v", generators[tree])

    return converted(tree)


def _add_formula(
    draft: Draft, device: Device, ends: Sequence[str], tree: Tree, current: bool
) -> None:
    nodes = list(dict.fromkeys(node for _, node in leaves(tree)))
    if len(nodes) > len(INPUTS):
        raise UnsupportedError(f"the behavioural engine's formulas read up to {len(INPUTS)} nodes")
    formula = written(tree, dict(zip(nodes, INPUTS, strict=False)).__getitem__)
    kind = FormulaCurrent if current else FormulaVoltage
    try:
        draft.add(kind, device, (*ends, *nodes), formula=formula)
    except ParameterError as error:
        raise UnsupportedError(f"with its functions written out, {error}") from None
