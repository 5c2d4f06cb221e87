"""Subcircuits that are op-amps or multipliers, which become our own parts."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from ...circuit.checks import ParameterError
from ...circuit.parts.chip import Chip
from ...circuit.parts.laws import GROUND
from ...circuit.parts.multiplier import Multiplier
from ...circuit.parts.opamp import OpAmp
from ...circuit.parts.own_rails import OwnRails, RailedMultiplier, RailedOpAmp
from ...circuit.parts.part import UNLIMITED, Part
from ...circuit.parts.sources import VoltageSource
from ...circuit.parts.spice import number
from ..errors import SpiceError
from ..ngspice.characterising import MisfitError, Specimen, measured
from ..parsing import pins
from ..parsing.hierarchy import Definition, Device
from ..parsing.pins import Order
from ..parsing.text import UnsupportedError, words
from ..syntax import word
from .draft import Draft
from .running import dialect_flags, model_text

_MULTIPLIERS = re.compile(r"ad633|ad534|mpy[56]34")
_OPAMPS = re.compile(
    r"op_?-?amp|^level[._]?\d|741|^(tl[cev]?\d|lf\d|lmc\d|lmv3|lm(32|35|83|45|30[178])|opa?_?-?\d"
    r"|ada?[4578]\d|lt[c]?[126]\d{3}|ne553|mcp6|ca3[01]|rc45|mc3[34]|njm\d)"
)
_CATALOGUED = {
    r"tl0[78]": "TL071C",
    r"lf[123]5[56]": "LF356",
    r"op_?-?07": "OP07E",
    r"741": "741",
    r"ad633": "AD633",
    r"ad534l": "AD534L",
    r"ad534k|mpy[56]34": "AD534K",
    r"ad534": "AD534J",
}
# The op-amps that come with LTspice and KiCad: their defaults, and the names of their figures.
_BUILT_IN = {
    r"opamp": {"gain": 1e5, "bandwidth": 1e7},
    r"level[._]?\d\w*|universalopamp\d?": {"gain": 1e6, "bandwidth": 1e7, "slew": 1e7},
    r"kicad_builtin_opamp": {"gain": 2e4, "bandwidth": 4e5},
}
_STATED = {"aol": "gain", "avol": "gain", "gain": "gain", "gbw": "bandwidth", "slew": "slew"}
_STATED |= {"vos": "offset", "voff": "offset", "rail": "headroom"}
_OURS: dict[str, Order] = {
    "rl_opamp": pins.OPAMP,
    "rl_multiplier": ("x1", "x2", "y1", "y2", "v+", "v-", "out"),
    "rl_multiplier_z": ("x1", "x2", "y1", "y2", "z", "v+", "v-", "out"),
}
# A chip with no supply pins stands on rails that are out of the way.
_AMPLE_RAILS = 100.0
# Headroom at the two rails that differs by less than this is taken as the same.
_SAME_VOLTS = 1e-3


class Candidate(NamedTuple):
    """A call that may be of a chip. If it is only a `guess`, it may be read as it is instead."""

    device: Device
    order: Order
    guess: bool = False


def candidate(device: Device, stated: Mapping[str, Order]) -> Candidate | None:
    """`stated` has the user's pin orders, by the name of a call or of a subcircuit."""
    nodes, name, _ = device.call()
    definition = device.scope.definition.subcircuit(name)
    if order := stated.get("_".join(device.path)) or stated.get(name) or _OURS.get(name):
        if len(order) != len(nodes):
            raise ParameterError(f"this has {len(nodes)} pins, and {pins.shown(order)} does not")
        return Candidate(device, order)
    told = pins.told_by_names(definition.pins) if definition else None
    told = told if told and len(told) == len(nodes) else None
    if _MULTIPLIERS.search(name):
        usual = {len(order): order for order in (pins.AD633, pins.AD534, pins.AD534_DIP)}
        if order := told or usual.get(len(nodes)):
            return Candidate(device, order, _is_plain(definition))
    elif len(nodes) == len(pins.OPAMP) and (definition or _OPAMPS.search(name)):
        guess = _is_plain(definition) or not (told or _OPAMPS.search(name))
        return Candidate(device, told or pins.OPAMP, guess)
    elif len(nodes) == 3 and name == "opamp" and not definition:
        return Candidate(device, ("-", "+", "out"))
    return None


def _is_plain(definition: Definition | None) -> bool:
    """Whether it might be read element by element."""
    return bool(definition and all(each.first[0] in "rclviegbdx" for each in definition.devices))


def steady_volts(draft: Draft) -> dict[str, float]:
    """The nodes that steady sources tie to ground."""
    known = {GROUND: 0.0, **draft.rails}
    sources = [part for part in draft.parts if isinstance(part, VoltageSource)]
    while True:
        before = len(known)
        for source in sources:
            plus, minus = source.wiring.values()
            if minus in known:
                known.setdefault(plus, known[minus] + source.value)
            elif plus in known:
                known[minus] = known[plus] - source.value
        if len(known) == before:
            return known


def substituted(draft: Draft, found: Candidate) -> bool:
    """Add our part for the chip, on rails of its own. False if it proves not to be one."""
    device, order, guess = found
    nodes, name, _ = device.call()
    definition = device.scope.definition.subcircuit(name)
    if definition and len(definition.pins) != len(nodes):
        raise ParameterError(f"{name} has {len(definition.pins)} pins, not {len(nodes)}")
    wiring = dict(zip(order, draft.wired(device, nodes), strict=True))
    advice = f"Its pins were taken as {pins.shown(order)}: if that is wrong, state their order"
    low, high, steady = -_AMPLE_RAILS, _AMPLE_RAILS, steady_volts(draft)
    if "v+" in wiring:
        low, high = steady.get(wiring["v-"], 0.0), steady.get(wiring["v+"], 0.0)
        if not (low < high and {wiring["v-"], wiring["v+"]} <= steady.keys()):
            if guess:
                return False
            raise UnsupportedError(
                f"the behavioural engine needs {name.upper()}'s supply pins wired straight to DC "
                f"sources, with V+ above V-. {advice}"
            )
    kind = RailedOpAmp if "+" in order else RailedMultiplier
    chip: OwnRails = kind(name=draft.designator(device), positive_rail=high, negative_rail=low)
    basis = ""
    if definition and name not in _OURS:
        try:
            chip, basis = (
                _measured(chip, device, definition, order),
                "with its model's figures as measured in ngspice",
            )
            if not _is_stiff(definition, definition.pins[order.index("out")]):
                draft.yielding.add(wiring["out"])
        except SpiceError as error:
            if guess:
                return False
            if isinstance(error, MisfitError):
                raise UnsupportedError(
                    f"{name.upper()} failed its test in ngspice. {error} {advice}"
                ) from None
            said = " ".join(str(error).split())[:300]
            draft.warn(definition.text[0], f"{name.upper()} was not measured. {advice}. {said}")
    if not basis:
        chip, basis = _without_model(draft, chip, device)
        if not (definition and name in _OURS):
            _stand_in(draft, device, chip, dict(zip(order, nodes, strict=True)))
    chip = replace(chip, block=draft.block(device), role=word(name).upper())
    draft.keep(chip.rewired(_wiring(wiring)), device)
    what = "op-amp" if "+" in order else "multiplier"
    figures = [key for key in _figures(chip) if key != "headroom"]
    listed = [f"{k.replace('_', ' ')} {chip.shown(k)}" for k in figures if k in chip.standings]
    swing = "swing {:.4g} V to {:.4g} V".format(*chip.reach)
    draft.substitutions.append(
        f"{chip.name} ({name.upper()}, pins {pins.shown(order)}) is replaced by the built-in "
        f"{what}, {basis}: {', '.join([*listed, swing])}."
    )
    return True


def _is_stiff(definition: Definition, pin: str) -> bool:
    """Whether sources alone tie the pin to ground or to another pin. No .ic can then move it."""
    ties = [set(each) for each in _ties(definition)]
    reached = [pin.lower()]
    for node in reached:
        reached += {end for tie in ties if node in tie for end in tie}.difference(reached)
    return any(node in (GROUND, "gnd", *map(str.lower, definition.pins)) for node in reached[1:])


def _ties(definition: Definition) -> Iterator[Sequence[str]]:
    """The ends of its voltage sources and inductors, with the stiff pins of what it calls."""
    for each in definition.devices:
        kind, nodes = each.first[0], words(each.text.lower())[1:]
        if kind in "evhl" or (kind == "b" and re.search(r"(?i) v ?=", each.text)):
            yield nodes[:2]
        for place, name in enumerate(nodes if kind == "x" else ()):
            if (inner := definition.subcircuit(name)) and len(inner.pins) == place:
                wired = zip(inner.pins, nodes, strict=False)
                yield from ((node, GROUND) for pin, node in wired if _is_stiff(inner, pin))


def _figures(chip: OwnRails) -> list[str]:
    return [key for key in chip.parameters() if key != "chip" and not key.endswith("_rail")]


def _wiring(nodes: Mapping[str, str]) -> dict[str, str]:
    if "+" in nodes:
        return {"plus": nodes["+"], "minus": nodes["-"], "output": nodes["out"]}
    if nodes.get("z1", nodes["out"]) != nodes["out"]:
        raise UnsupportedError("the behavioural engine needs a multiplier's Z1 wired to its output")
    names = {"x": "x1", "x_minus": "x2", "y": "y1", "y_minus": "y2", "output": "out"}
    summed = nodes.get("z", nodes.get("z2", GROUND))
    return {pin: nodes[role] for pin, role in names.items()} | {"z": summed}


def _measured(chip: OwnRails, device: Device, definition: Definition, order: Order) -> OwnRails:
    _, name, given = device.call()
    call = " ".join([name, *(f"{k}={number(device.scope.number(v))}" for k, v in given.items())])
    text = model_text(definition)
    flags = dialect_flags(text, ltspice=device.scope.ltspice)
    figures = dict(
        measured(Specimen(text, call, order, chip.negative_rail, chip.positive_rail, flags))
    )
    below, above = figures.pop("below"), figures.pop("above")
    if abs(below - above) < _SAME_VOLTS:
        below = above
    # The rail that the output stops further from is moved in.
    figures["headroom"] = headroom = min(below, above)
    figures["negative_rail"] = chip.negative_rail + (below - headroom)
    figures["positive_rail"] = chip.positive_rail - (above - headroom)
    try:
        for key, value in figures.items():
            chip = chip.changed(key, min(value, UNLIMITED), "measured")
    except ParameterError as error:
        raise MisfitError(f"The built-in part cannot take its figures, as {error}.") from None
    return chip


def _without_model(draft: Draft, chip: OwnRails, device: Device) -> tuple[OwnRails, str]:
    _, name, given = device.call()
    figures: dict[str, float] = {}
    names = {key: key for key in chip.parameters()} if name in _OURS else _STATED
    known = (chip for pattern, chip in _CATALOGUED.items() if re.search(pattern, name))
    built_in = (f for pattern, f in _BUILT_IN.items() if re.fullmatch(pattern, name))
    if name in _OURS or (figures := dict(next(built_in, {}))):
        basis = "with the figures that the netlist states or implies"
    elif (typical := next(known, "")) in chip.catalogue:
        chip, basis = chip.changed("chip", typical), f"with the typical figures of the {typical}"
        draft.warn(
            device.statement,
            f"{name.upper()} has no usable model, so it is taken as a typical {typical}.",
        )
    else:
        basis = "which is taken as ideal"
        draft.warn(
            device.statement, f"{name.upper()} has no usable model, so it is taken as ideal."
        )
    figures |= {names[k]: device.scope.number(v) for k, v in given.items() if k in names}
    if name.startswith("kicad"):
        figures["bandwidth"] = figures["gain"] * device.scope.number(given.get("pole", "20"))
    if dropped := [key.upper() for key in given if key not in (*names, "pole")]:
        draft.warn(device.statement, f"the built-in part leaves out {', '.join(dropped)}.")
    for key, value in figures.items():
        chip = chip.changed(key, value, "netlist")
    return chip, basis


def _stand_in(draft: Draft, device: Device, chip: OwnRails, nodes: Mapping[str, str]) -> None:
    """Our macromodel, where ngspice would find no definition."""
    label, lines = device.statement.first, []
    nodes = {"z": nodes.get("z2", GROUND), **nodes}
    for role, volts in (("v+", chip.positive_rail), ("v-", chip.negative_rail)):
        if role not in nodes:
            nodes[role] = f"{label}_{'positive' if volts > 0 else 'negative'}"
            lines.append(f"V{nodes[role]} {nodes[role]} 0 {number(volts)}")
    model = "rl_opamp" if "+" in nodes else "rl_multiplier_z"
    figures = [f"{key}={number(getattr(chip, key))}" for key in _figures(chip)]
    lines.append(" ".join([label, *(nodes[role] for role in _OURS[model]), model, *figures]))
    draft.rewritten[device.statement] = "\n".join(lines)
    draft.additions += type(chip).macromodels()


def on_supply(part: Part, rails: float) -> Part:
    """A plain chip, if the board's supply of ±`rails` gives it the same swing."""
    if not isinstance(part, OwnRails) or (part.negative_rail, part.positive_rail) != (
        -rails,
        rails,
    ):
        return part
    plain: type[Chip] = OpAmp if isinstance(part, OpAmp) else Multiplier
    if part.headroom > plain.parameters()["headroom"].high:
        return part
    keys = ["name", "block", "role", "nodes", "standings", *plain.parameters()]
    return plain(**{key: getattr(part, key) for key in keys})
