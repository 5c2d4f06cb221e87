"""Part values as people type and read them: 4k7, 4.7 kΩ, 10nF, 1Meg."""

import math
import re
import unicodedata
from numbers import Real

from .checks import ParameterError

# M is mega and m is milli, as on a parts list. SPICE's own reading of M never applies.
_EXPONENTS = {
    "p": -12,
    "n": -9,
    "u": -6,
    "μ": -6,
    "m": -3,
    "": 0,
    "k": 3,
    "meg": 6,
    "g": 9,
    "t": 12,
}
_PREFIXES = {-12: "p", -9: "n", -6: "µ", -3: "m", 0: "", 3: "k", 6: "M", 9: "G", 12: "T"}
# Spellings of each unit, with the power of ten that they carry.
_UNITS = {
    "Ω": {"ω": 0, "ohm": 0, "ohms": 0, "r": 0},
    "V/s": {"v/s": 0, "v/ms": 3, "v/μs": 6, "v/us": 6},
    "Hz": {"hz": 0, "s/s": 0},
    "°": {"°": 0, "deg": 0},
    "": {"%": -2, "ppm": -6},
}
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:e([+-]?\d{1,3}))?(.*)", re.I | re.A)
_PREFIX_AS_POINT = re.compile(r"([+-]?\d*)(meg|[pnuμmkgr])(\d+)(\D*)", re.I)
_DECIMAL_COMMA = re.compile(r"(?<=\d),(?!\d{3}(?!\d))(?=\d)|(?<=^0),")


def parse_value(text: str, unit: str = "") -> float:
    """The number that `text` stands for, in `unit` without a prefix."""
    typed = unicodedata.normalize("NFKC", text[:100]).replace("−", "-").strip()
    typed = _DECIMAL_COMMA.sub(".", re.sub(r"(?<!\d)\s+|\s+(?![\d\s])", "", typed))
    if shorthand := _PREFIX_AS_POINT.fullmatch(typed):
        whole, prefix, fraction, rest = shorthand.groups()
        typed = f"{whole}.{fraction}{prefix}{rest}"
    if len(text) <= 100 and (number := _NUMBER.fullmatch(typed)):
        shift = _suffix_exponent(number[3], unit)
        if shift is not None:
            value = float(f"{number[1]}e{int(number[2] or 0) + shift}")
            if math.isfinite(value):
                return value
    if "," in typed:
        hint = "a comma here could be a decimal mark or a thousands mark, so use a point or none"
    else:
        hint = f"write it like 4700, 4.7k{unit}, 4k7 or 10n"
    raise ParameterError(f"cannot read {text[:40]!r} as a value{unit and ' in '}{unit}: {hint}")


def finite_number(name: str, value: object) -> float:
    """`value`, which may be typed as a part's value is."""
    if isinstance(value, str):
        value = parse_value(value)
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ParameterError(f"{name} must be a number, such as 12k, not {value!r:.40}")
    return float(value)


def _suffix_exponent(suffix: str, unit: str) -> int | None:
    for spelling, shift in {**_UNITS.get(unit, {unit.lower(): 0}), "": 0}.items():
        if suffix.lower().endswith(spelling):
            prefix = suffix[: len(suffix) - len(spelling)]
            exponent = 6 if prefix == "M" else _EXPONENTS.get(prefix.lower())
            if exponent is not None:
                return exponent + shift
    return None


def format_value(value: float, unit: str = "", digits: int = 4) -> str:
    """`value` with an SI prefix, such as `4.7 kΩ`."""
    value = float(f"{value:.{digits}g}")
    if unit == "V/s":
        return f"{value / 1e6:g} V/µs"
    if unit in ("", "°", "LSB") or value == 0:
        return f"{value:g}{'' if unit in ('', '°') else ' '}{unit}"
    exponent = min(max(3 * math.floor(math.log10(abs(value)) / 3), -12), 12)
    return f"{value / 10.0**exponent:.{digits}g} {_PREFIXES[exponent]}{unit}"
