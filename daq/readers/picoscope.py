"""PicoScope's CSV and text exports: `Time,Channel A` above `(ms),(V)`, in the user's language.

A sample beyond the input range is written as ∞ or -∞.
"""

import re

from .headings import Headings
from .layout import Layout
from .units import known_unit

_CHANNEL = re.compile(r"\w+ [A-H]", re.IGNORECASE)


def headings(layout: Layout) -> Headings | None:
    if len(layout.above) < 2:
        return None
    names, units = (line.cells for line in layout.above[-2:])
    if not (
        units
        and all(unit.startswith("(") for unit in units if unit)
        and (known_unit(units[0]) or ("",))[0] == "s"
        and any(_CHANNEL.fullmatch(name) for name in names)
    ):
        return None
    return Headings(format="PicoScope", names=names, units=units)
