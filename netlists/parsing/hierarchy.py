"""Subcircuits, models and parameters: what a netlist defines, and each device that it places."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from ...circuit.checks import ParameterError
from ...circuit.parts.formula import Tree, applied, leaves, parsed, rebuilt
from ...circuit.parts.laws import GROUND
from .text import Statement, UnsupportedError, words

MAX_NESTING = 20
MAX_DEVICES = 20_000
# How deeply parameters and functions may rest on others, and how large that may make a formula.
_MAX_LOOK_UPS, _MAX_LEAVES, _MAX_CALLS = 50, 200, 2000

_ASSIGNED = re.compile(r"(?:^|[\s,(])([a-z_]\w*) ?=(?!=)", re.IGNORECASE)
_FUNCTION = re.compile(r"\.\w+ (\w+) ?\(([\w, ]*)\) ?=? ?(.+)")
_SYNONYMS = {"log": "ln", "arctan": "atan", "pwrs": "pwr", "stp": "u", "ternary_fcn": "if"}
# A letter in place of the decimal point, as in 4k7.
INFIX = re.compile(r"(?<![\w.])(\d+)(meg|[rkmunp])(\d+)(?![\d.])", re.IGNORECASE)


def without_infix(text: str) -> str:
    return INFIX.sub(lambda m: f"{m[1]}.{m[3]}{'' if m[2] in 'rR' else m[2]}", text)


def assignments(text: str) -> tuple[str, dict[str, str]]:
    """What comes before the first `name=`, and the text of each value."""
    before, *rest = _ASSIGNED.split(re.sub(r"(?i)\bparams ?:", " ", text))
    pairs = zip(rest[::2], rest[1::2], strict=True)
    return before.strip(), {name.lower(): value.strip(" ,") for name, value in pairs}


@dataclass(eq=False)
class Definition:
    """A subcircuit, or with no `parent` the netlist itself. `text` is all of its statements."""

    name: str = ""
    pins: Sequence[str] = ()
    parent: "Definition | None" = None
    text: list[Statement] = field(default_factory=list)
    devices: list[Statement] = field(default_factory=list)
    cards: list[Statement] = field(default_factory=list)
    parameters: dict[str, str] = field(default_factory=dict)
    functions: dict[str, tuple[list[str], str]] = field(default_factory=dict)
    models: dict[str, Statement] = field(default_factory=dict)
    children: dict[str, "Definition"] = field(default_factory=dict)

    def outwards(self) -> Iterator["Definition"]:
        yield self
        if self.parent:
            yield from self.parent.outwards()

    def subcircuit(self, name: str) -> "Definition | None":
        return next((d.children[name] for d in self.outwards() if name in d.children), None)

    def model(self, name: str) -> Statement | None:
        return next((d.models[name] for d in self.outwards() if name in d.models), None)


def definitions(body: Sequence[Statement]) -> Definition:
    top = current = Definition()
    for statement in body:
        first, text = statement.first, statement.text.lower()
        if first == ".subckt":
            head, defaults = assignments(text)
            if len(names := head.split()) < 2:
                raise statement.error("this subcircuit has no name")
            if len(list(current.outwards())) > MAX_NESTING:
                raise statement.error(f"subcircuits may be nested at most {MAX_NESTING} deep")
            current = Definition(names[1], pins_of(names[2:]), current, parameters=defaults)
            assert current.parent is not None
            # As in ngspice, the first of two definitions holds.
            current.parent.children.setdefault(current.name, current)
        for definition in current.outwards():
            definition.text.append(statement)
        if first == ".ends":
            if current.parent is None:
                raise statement.error("this ends no subcircuit")
            current = current.parent
        elif first in (".func", ".param") and (function := _FUNCTION.fullmatch(text)):
            current.functions[function[1]] = function[2].replace(",", " ").split(), function[3]
        elif first in (".param", ".params"):
            head, values = assignments(statement.text)
            if len(names := head.split()) == 3 and not values:
                values = {names[1].lower(): names[2]}
            elif len(names) > 1:
                raise statement.error("write each parameter as name=value")
            current.parameters |= values
        elif first == ".model" and len(names := text.split()) > 2:
            current.models.setdefault(names[1], statement)
        elif first != ".subckt":
            (current.cards if first.startswith(".") else current.devices).append(statement)
    if current.parent is not None:
        raise current.text[0].error("this subcircuit has no .ends")
    return top


def pins_of(names: Sequence[str]) -> list[str]:
    """A list of nodes may be in brackets, and a node's own name may hold a pair."""
    text = " ".join(names)
    if text.startswith("(") and text.endswith(")"):
        text = text[1:-1]
    return text.replace(",", " ").split()


class Scope:
    """One placing of a definition. `path` has the calls that lead to it, such as ("x1", "x3")."""

    def __init__(
        self,
        definition: Definition,
        caller: "Scope | None" = None,
        path: tuple[str, ...] = (),
        ports: Mapping[str, str] = {},
        given: Mapping[str, str] = {},
        *,
        ltspice: bool = False,
    ) -> None:
        self.definition, self.caller, self.path = definition, caller, path
        self.top: Scope = caller.top if caller else self
        self.ltspice: bool = caller.ltspice if caller else ltspice
        self._ports, self._given = ports, given
        self._values: dict[str, Tree] = {}
        self._pending: list[str] = caller._pending if caller else []
        self._calls = 0
        cards = [card.text.lower().split() for card in definition.cards]
        self._globals: set[str] = {n for card in cards if card[0] == ".global" for n in card[1:]}

    def node(self, name: str) -> str:
        """The node's name in the whole circuit, as ngspice has it."""
        if (name := name.lower()) in (GROUND, "gnd"):
            return GROUND
        if name in self._ports:
            return self._ports[name]
        shared = name in self.top._globals or name.startswith("$g_")
        return name if shared else ".".join([*self.path, name])

    def number(self, text: str) -> float:
        if not isinstance(value := self.formula(text), float):
            raise UnsupportedError(f"the value {text[:40]!r} changes during the run")
        if not math.isfinite(value):
            raise ParameterError(f"{text[:40]!r} is too large a number")
        return value

    def formula(self, text: str) -> Tree:
        """With parameters and functions put in. Its leaves are nodes, and ("name", "time")."""
        self.top._calls = 0
        return self._resolved(text, {})

    def _resolved(self, text: str, arguments: Mapping[str, Tree]) -> Tree:
        def meaning(kind: str, name: str, *operands: Tree) -> Tree:
            if kind == "v":
                return 0.0 if self.node(name) == GROUND else ("v", self.node(name))
            if kind == "name":
                return arguments[name] if name in arguments else self._parameter(name)
            return self._called(name, operands)

        if current := re.search(r"(?i)\bi ?\([^()]*\)", text):
            raise UnsupportedError(f"the behavioural engine cannot read the current {current[0]}")
        # Node names such as 3v3 and 1n2 are not numbers.
        pieces = re.split(r"(?i)(\bv ?\([^()]*\))", text)
        pieces[::2] = map(without_infix, pieces[::2])
        if sign := re.search(r"[%@]|(?<![&|])[&|](?![&|])", "".join(pieces[::2])):
            raise UnsupportedError(f"the behavioural engine's expressions have no {sign[0]}")
        tree = parsed("".join(pieces))
        return rebuilt(_with_signed_powers(tree) if self.ltspice else tree, meaning)

    def spelling(self, name: str) -> str:
        """A parameter's value as the file has it."""
        texts = ({**s.definition.parameters, **s._given}.get(name) for s in self._outwards())
        return next(filter(None, texts), "").strip("{}'")

    def _outwards(self) -> Iterator["Scope"]:
        yield self
        if self.caller:
            yield from self.caller._outwards()

    def _within(self, name: str, text: str, arguments: Mapping[str, Tree]) -> Tree:
        key = ".".join([*self.path, name])
        if key in self._pending:
            raise ParameterError(f"{name} is defined in terms of itself")
        self.top._calls += 1
        if len(self._pending) >= _MAX_LOOK_UPS or self.top._calls > _MAX_CALLS:
            raise ParameterError(f"{name} rests on too many other parameters and functions")
        self._pending.append(key)
        try:
            tree = self._resolved(text, arguments)
        finally:
            self._pending.pop()
        if len(leaves(tree)) > _MAX_LEAVES:
            raise ParameterError(f"{name} makes a formula of more than {_MAX_LEAVES} terms")
        return tree

    def _parameter(self, name: str) -> Tree:
        for scope in self._outwards():
            if name not in scope._values:
                if scope.caller and name in scope._given:
                    label = f"{scope.path[-1]}:{name}"
                    scope._values[name] = scope.caller._within(label, scope._given[name], {})
                elif name in scope.definition.parameters:
                    scope._values[name] = scope._within(name, scope.definition.parameters[name], {})
                else:
                    continue
            return scope._values[name]
        if name == "time":
            return ("name", name)
        if name in ("pi", "e"):
            return float(getattr(math, name))
        if name in ("temper", "temp", "hertz"):
            raise UnsupportedError(f"the behavioural engine has no {name}")
        raise ParameterError(f"{name!r} is neither a number nor a parameter: add a .param for it")

    def _called(self, name: str, operands: Sequence[Tree]) -> Tree:
        for scope in self._outwards():
            if name in scope.definition.functions:
                names, body = scope.definition.functions[name]
                if len(names) != len(operands):
                    raise ParameterError(f"{name}() takes {len(names)} values")
                return self._within(f"{name}()", body, dict(zip(names, operands, strict=True)))
        try:
            if name == "limit" and len(operands) == 3:
                x, *ends = operands
                tree = applied(
                    "min", applied("max", x, applied("min", *ends)), applied("max", *ends)
                )
                if len(leaves(tree)) > _MAX_LEAVES:
                    raise ParameterError(f"this makes a formula of more than {_MAX_LEAVES} terms")
                return tree
            return applied(_SYNONYMS.get(name, name), *operands)
        except ParameterError as error:
            raise UnsupportedError(str(error)) from None

    def devices(self) -> list["Device"]:
        return [Device(statement, self) for statement in self.definition.devices]


def _with_signed_powers(tree: Tree) -> Tree:
    """In LTspice an odd power keeps its sign, and pwr() drops it."""
    if isinstance(tree, float) or tree[0] in ("v", "name"):
        return tree
    head = tree[:2] if tree[0] == "call" else tree[:1]
    operands = [_with_signed_powers(operand) for operand in tree[len(head) :]]
    if head == ("call", "pwr"):
        head = ("call", "pow")
    elif head[-1] == "pow" and len(operands) == 2:
        half = ("/", operands[1], 2.0)
        odd = ("==", ("-", half, ("call", "floor", half)), 0.5)
        if isinstance(operands[1], float):
            return ("call", "pwr" if operands[1] % 2 == 1 else "pow", *operands)
        if isinstance(operands[1], tuple) and operands[1][0] == "name":
            return ("if", odd, ("call", "pwr", *operands), ("call", "pow", *operands))
    return (*head, *operands)


@dataclass(frozen=True)
class Device:
    """An element's statement, in one placing of the subcircuit that holds it."""

    statement: Statement
    scope: Scope

    @property
    def letter(self) -> str:
        return self.statement.first[0]

    @property
    def path(self) -> tuple[str, ...]:
        return (*self.scope.path, self.statement.first)

    def split(self, count: int) -> tuple[list[str], str]:
        """Its first `count` nodes as the statement spells them, and the text after them."""
        found, rest = [], self.statement.text.partition(" ")[2]
        for _ in range(count):
            if not (node := re.match(r"[ ,(]*((?:[^\s,(){}=]|\([^\s(),]*\))+)\)?(?=[ ,]|$)", rest)):
                raise ParameterError(f"this needs {count} nodes, and then its value")
            found.append(node[1])
            rest = rest[node.end() :]
        return found, rest.strip(" ,")

    def call(self) -> tuple[list[str], str, dict[str, str]]:
        """Of an X element: its nodes as it spells them, the subcircuit's name and its values."""
        head, given = assignments(self.statement.text.lower())
        if len(names := words(head)) < 2:
            raise ParameterError("this names no subcircuit")
        return pins_of(names[1:-1]), names[-1], given

    def entered(self) -> Scope:
        """The scope within the subcircuit that an X element calls."""
        nodes, name, given = self.call()
        if (definition := self.scope.definition.subcircuit(name)) is None:
            raise ParameterError(f"the subcircuit {name} is not defined")
        if len(nodes) != len(definition.pins):
            raise ParameterError(f"{name} has {len(definition.pins)} pins, not {len(nodes)}")
        caller: Scope | None = self.scope
        while caller:
            if caller.definition is definition:
                raise ParameterError(f"the subcircuit {name} calls itself")
            caller = caller.caller
        if len(self.path) > MAX_NESTING:
            raise ParameterError(f"subcircuits may be nested at most {MAX_NESTING} deep")
        if "m" in given and "m" not in definition.parameters:
            raise UnsupportedError(
                "the behavioural engine cannot put subcircuits in parallel with m="
            )
        ports = dict(zip(definition.pins, map(self.scope.node, nodes), strict=True))
        return Scope(definition, self.scope, self.path, ports, given)
