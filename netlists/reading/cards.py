"""The dot cards that say how a netlist starts and runs."""

import re
from collections.abc import Iterable

from ...circuit.checks import ParameterError
from ..parsing.hierarchy import Scope
from ..parsing.text import Source, Statement, UnsupportedError, words
from .draft import Draft, Transient
from .running import CIRCUIT_CARDS, solver_options

_OUTPUTS = (".save", ".print", ".plot", ".probe", ".meas", ".measure", ".four", ".width", ".wave")
_ANALYSES = (".op", ".ac", ".dc", ".noise", ".tf", ".pz", ".sens", ".disto", ".step", ".sp", ".pss")
_UNHEEDED = (".title", ".backanno", ".tran")
_SETTING = re.compile(r"v ?\(((?:[^\s(),]|\([^\s()]*\))+)\) ?= ?(\{[^{}]*\}|'[^']*'|[^\s,]+),?")


def transient(source: Source, top: Scope) -> Transient | None:
    """The last .tran card, or else the first tran in a control block that can be read."""
    cards = [card for card in top.definition.cards if card.first == ".tran"][-1:]
    for card in cards or [line for line in source.commands if line.first == "tran"]:
        fields = words(card.text.lower())[1:]
        times = [f for f in fields if f not in ("uic", "startup", "steady", "nodiscard", "step")]
        try:
            # LTspice takes the length alone.
            values = [0.0] * (len(times) == 1) + [top.number(time) for time in times]
            if not (2 <= len(values) <= 4 and values[1] > 0 and min(values) >= 0):
                raise ParameterError("this needs a step, and a length above 0")
        except ParameterError as error:
            if cards:
                raise card.error(error) from None
            continue
        step, stop, start, longest = [*values, 0.0, 0.0][:4]
        return Transient(step, stop, start, longest, "uic" in fields)
    return None


def initial_volts(draft: Draft, card: Statement, scope: Scope) -> dict[str, float]:
    """What an .ic card sets, by the board's nodes."""
    text = card.text.lower().partition(" ")[2]
    if _SETTING.sub("", text).strip():
        raise UnsupportedError("the behavioural engine reads .ic only as v(node)=volts")
    volts = {}
    for node, value in _SETTING.findall(text):
        if scope.node(node) in draft.nodes:
            volts[draft.node(scope.node(node))] = scope.number(value)
        else:
            draft.warn(card, f"the board has no node {node}, so its .ic is not used.")
    return volts


def account_for(draft: Draft, card: Statement) -> None:
    """Say what becomes of a card, if it is not obeyed."""
    first = card.first
    if first in (".if", ".elseif", ".else", ".endif"):
        raise UnsupportedError("the behavioural engine does not read conditions")
    temperature = re.search(r"(?i)^\.temp ?=? ?(\S+)|^\.opt.* temp ?= ?(\S+)", card.text)
    if temperature and not re.fullmatch(r"27(\.0*)?", temperature[1] or temperature[2]):
        draft.warn(card, "the behavioural engine's parts are at 27 °C, whatever this says.")
    if first == ".nodeset":
        draft.warn(
            card, "the behavioural engine looks for its operating point from 0 V, without this."
        )
    elif first == ".step":
        draft.warn(card, "nothing is stepped, and each parameter keeps its own value. Use a sweep.")
    elif first == ".tran" and "startup" in card.text.lower():
        draft.warn(card, "the supplies are on from the start, and do not ramp up.")
    elif first.startswith(".opt"):
        if others := solver_options(card)[1]:
            draft.substitutions.append(f"The options {', '.join(others)[:200]} are not used.")
    elif first not in (*CIRCUIT_CARDS, *_UNHEEDED, *_OUTPUTS, *_ANALYSES):
        draft.warn(card, f"{first[:40]} is not a card that Ratchetlab knows, and is not used.")


def account_for_rest(draft: Draft, source: Source, cards: Iterable[Statement]) -> None:
    unused = [card for card in cards if card.first in (*_OUTPUTS, *_ANALYSES)]
    if unused:
        kinds = ", ".join(dict.fromkeys(card.first for card in unused))
        draft.substitutions.append(f"Ratchetlab's own run and observables replace {kinds}.")
    if source.commands:
        where = source.commands[0]
        draft.substitutions.append(
            f"The control lines from line {where.line} of {where.file.name} are not run."
        )
    for line in source.commands:
        if line.first in ("alter", "altermod", "alterparam", "ic", ".ic", "circbyline"):
            draft.warn(line, f"this {line.first} is in a control block, so it changes nothing.")
    for line in source.missing:
        draft.warn(line, f"the file of {line.text[:120]!r} was not found.")
    for line in source.after_end[:1]:
        draft.warn(line, "this and all that follows come after .end, and are not read.")
    if re.fullmatch(r"(?i)[rclvidegbx]\w* \S+ \S+ (.* )?[-+]?[\d.]+\w*\)?", source.title):
        title = Statement(source.path, 1, source.title)
        draft.warn(title, "the first line is the title. If it is a part, put a title above it.")
