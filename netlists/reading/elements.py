"""Resistors, capacitors, inductors and diodes, from their statements."""

import re
from collections.abc import Collection, Mapping

from ...circuit.checks import ParameterError
from ...circuit.parts.diode import Diode
from ...circuit.parts.outsized import LEAST_OHMS, OutsizedCapacitor, OutsizedResistor
from ...circuit.parts.part import Part
from ...circuit.parts.passives import Capacitor, Inductor, Resistor
from ...circuit.parts.spice import number
from ...circuit.values import format_value
from ..parsing.hierarchy import INFIX, Device, assignments, without_infix
from ..parsing.text import UnsupportedError, words
from .draft import Draft

# LTspice's ratings and labels, which do nothing in a simulation.
_LABELS = {"tol", "pwr", "v", "irms", "ipk", "mfg", "pn", "type", "iave", "vpk"}
_NOISELESS = re.compile(r" noiseless\b", re.IGNORECASE)
_SMALL_SIGNAL_DIODES = re.compile(r"d?1n(4148|914)\w*")
_AT_27_DEGREES = {"eg", "xti", "kf", "af", "level"}
_IDEAL_DIODE = {"ron", "roff", "vfwd", "vrev"}
# A diode that breaks down below this is taken to be meant as a Zener.
_ZENER_VOLTS = 35


def sized(letter: str, value: float) -> type[Part]:
    """The kind of part that can have this value."""
    usual, other = {
        "r": (Resistor, OutsizedResistor),
        "c": (Capacitor, OutsizedCapacitor),
        "l": (Inductor, Inductor),
    }[letter]
    limits = usual.parameters()["value"]
    return usual if limits.low <= value <= limits.high else other


def require_known(given: Collection[str], known: Collection[str]) -> None:
    if unknown := [key for key in given if key not in known]:
        raise UnsupportedError(f"the behavioural engine has no {unknown[0]}= for this element")


def passive(draft: Draft, device: Device) -> None:
    letter, scope = device.letter, device.scope
    nodes, rest = device.split(2)
    text, given = assignments(_NOISELESS.sub("", rest))
    text = given.pop(letter, text)
    given = {key: value for key, value in given.items() if key not in _LABELS}
    if not text:
        raise ParameterError("this has no value")
    if len(words(text)) > 1 and re.fullmatch(r"[\w.+-]+( [\w.+-]+)+", text):
        raise UnsupportedError(
            f"the behavioural engine needs one value here, with no space, not {text!r}"
        )
    if scope.definition.model(text.lower()):
        raise UnsupportedError("the behavioural engine needs a value here, and not a model")
    parasitic = ["rser", "rpar"] * (letter != "r")
    require_known(given, ["m", "tc", "tc1", "tc2", "noisy", *parasitic, *["ic"] * (letter != "r")])
    copies = scope.number(given.get("m", "1"))
    if copies <= 0:
        raise ParameterError("m= must be above 0")
    value = scope.number(text) * (copies if letter == "c" else 1 / copies)
    name, (a, b) = draft.designator(device), draft.wired(device, nodes)
    _doubt_spelling(draft, device, text, value)
    if value == 0 and letter == "c":
        draft.substitutions.append(f"{name} is of 0 F, and is left out.")
        return
    if letter == "r" and abs(value) < LEAST_OHMS:
        value = 1e-3
        draft.substitutions.append(f"{name} is all but a wire, and is taken as 1 mΩ.")
    ohms = {key: scope.number(given[key]) for key in parasitic if key in given}
    if ohms.get("rpar"):
        draft.add(sized("r", ohms["rpar"]), device, (a, b), "rpar", value=ohms["rpar"])
    b = in_series(draft, device, b, ohms.get("rser", 0))
    draft.add(sized(letter, value), device, (a, b), value=value)
    if "ic" in given:
        draft.initial[name] = scope.number(given["ic"])


def in_series(draft: Draft, device: Device, node: str, ohms: float) -> str:
    """The far end of LTspice's Rser, which becomes a resistor of its own."""
    if not ohms:
        return node
    inner = draft.new_node(f"{draft.designator(device)}_rser")
    resistor = draft.add(sized("r", ohms), device, (inner, node), "rser", value=ohms)
    draft.substitutions.append(f"The Rser of {draft.designator(device)} is {resistor.name}.")
    return inner


def for_ngspice(device: Device) -> str | None:
    """An element that has LTspice's labels or parasitic resistors, as ngspice can read it."""
    if device.letter not in "rclv":
        return None
    (a, b), rest = device.split(2)
    text, given = assignments(_NOISELESS.sub("", rest))
    if not (given.keys() & {*_LABELS, "rser", "rpar"} or _NOISELESS.search(rest)):
        return None
    label, lines = device.statement.first, []
    if given.get("rpar", "0") != "0":
        lines.append(f"R{label}_rpar {a} {b} {given['rpar']}")
    if given.get("rser", "0") != "0":
        lines.append(f"R{label}_rser {label}_rser {b} {given['rser']}")
        b = f"{label}_rser"
    kept = [f"{key}={v}" for key, v in given.items() if key not in {*_LABELS, "rser", "rpar"}]
    return "\n".join([" ".join([label, a, b, text, *kept]), *lines])


def _doubt_spelling(draft: Draft, device: Device, text: str, value: float) -> None:
    name, statement = draft.designator(device), device.statement
    if INFIX.fullmatch(text):
        meant = without_infix(text)
        draft.warn(statement, f"{text} is read as {meant}, as in LTspice. ngspice alone would not.")
    # A parameter's own spelling can hold the slip too.
    spelt = text
    if word := re.fullmatch(r"[{']?([A-Za-z_]\w*)[}']?", text):
        spelt = device.scope.spelling(word[1].lower())
    if device.letter == "r" and re.fullmatch(r"(?i)[\d.]+m(?!eg|il)\w*", spelt):
        if "M" in spelt or _among_kilohms(device):
            draft.warn(
                statement,
                f"{name} is {spelt}, which in a netlist is {format_value(value, 'Ω')}. If "
                "megohms are meant, write Meg.",
            )
    elif device.letter == "c" and re.fullmatch(r"(?i)[\d.]+f", spelt):
        draft.warn(
            statement,
            f"{name} is {spelt}, which in a netlist is in femtofarads. For farads, drop the F.",
        )


def _among_kilohms(device: Device) -> bool:
    """Milliohms are likely to be meant only in a circuit of low resistances."""
    resistors = (each for each in device.scope.definition.devices if each.first[0] == "r")
    return any(re.search(r"(?i) [\d.]+(k|meg)", each.text) for each in resistors)


def diode(draft: Draft, device: Device) -> None:
    nodes, rest = device.split(2)
    head, given = assignments(rest.lower())
    if not (fields := [field for field in words(head) if field != "off"]):
        raise ParameterError("this names no model")
    require_known(given, ("area", "m", "ic"))
    if len(fields) > 2:
        raise UnsupportedError(
            "the behavioural engine takes a diode with two nodes, a model and an area"
        )
    scope, model = device.scope, fields[0]
    area = scope.number(given.get("area", [*fields, "1"][1])) * scope.number(given.get("m", "1"))
    if area <= 0:
        raise ParameterError("a diode's area must be above 0")
    figures = _diode_figures(draft, device, model)
    least = Diode.parameters()["resistance"].low
    draft.add(
        Diode,
        device,
        draft.wired(device, nodes),
        saturation_current=figures.get("is", 1e-14) * area,
        emission=figures.get("n", 1.0),
        resistance=max(figures.get("rs", 0.0) / area, least),
    )


def _diode_figures(draft: Draft, device: Device, model: str) -> Mapping[str, float]:
    if (card := device.scope.definition.model(model)) is None:
        if not _SMALL_SIGNAL_DIODES.fullmatch(model):
            raise ParameterError(f"the model {model} is not defined: add its .model card")
        figures = {"is": Diode.saturation_current, "n": Diode.emission, "rs": Diode.resistance}
        text = " ".join(f"{key}={number(value)}" for key, value in figures.items())
        draft.additions.append(f".model {model} d {text}")
        draft.substitutions.append(
            f"The diode {model.upper()} has no .model, so it is taken as a typical 1N4148."
        )
        return figures
    kind, *text_after = re.split(r"[ (]", card.text.lower().split(maxsplit=2)[2], maxsplit=1)
    if kind != "d":
        raise UnsupportedError(f"the model {model} is of the type {kind}, and not a plain diode")
    listed = "".join(text_after).strip().lstrip("(")
    _, given = assignments(listed[:-1] if listed.count(")") > listed.count("(") else listed)
    if given.keys() & _IDEAL_DIODE:
        raise UnsupportedError(f"{model} is LTspice's ideal diode: give it Is and N instead")
    given = {"is" if key == "js" else key: value for key, value in given.items()}
    figures = {k: device.scope.number(v) for k, v in given.items() if k not in _LABELS}
    if 0 < figures.get("bv", 0) < _ZENER_VOLTS:
        raise UnsupportedError(
            f"the behavioural engine has no breakdown, and {model} is a Zener diode"
        )
    unused = {"is", "n", "rs", *_AT_27_DEGREES, *["tnom"] * (figures.get("tnom") == 27)}
    if dropped := [key.upper() for key, value in figures.items() if value and key not in unused]:
        draft.warn(
            card,
            f"the behavioural engine takes IS, N and RS of {model.upper()}, and leaves out "
            f"{', '.join(dropped)}.",
        )
    return figures
