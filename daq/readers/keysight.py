"""Keysight's (and Agilent's) CSV exports.

InfiniiVision scopes write `x-axis,1,2` above `second,Volt,Volt`. Infiniium scopes write settings
(`Points:`, `XInc:`, `YUnits:`) above the values, with or without a column of times.
"""

import re

from .cells import cell_at
from .headings import Headings
from .layout import Layout
from .units import folded

_CHANNEL = re.compile(r"(channel|function|memory) ?\d+")


def headings(layout: Layout) -> Headings | None:
    rows = [line.cells for line in layout.above]
    for names, units in zip(rows[-2:], [*rows[-2:][1:], []], strict=False):
        if folded(cell_at(names, 0)) == "x-axis":
            return Headings(format="Keysight", names=names, units=units, time_unit="s")
    if not (layout.settings.get("XInc") and layout.settings.get("XOrg")):
        return None
    named = ([cell for cell in row if _CHANNEL.fullmatch(folded(cell))] for row in rows)
    channels = next(filter(None, named), [""] * len(layout.settings.get("XInc")))
    if len(layout.columns) == len(channels) + 1:
        channels = ["Time", *channels]
    by_index = dict(zip(layout.columns, channels, strict=False))
    names = [by_index.get(index, "") for index in range(layout.columns[-1] + 1)]
    return Headings(format="Keysight", names=names, time_unit="s")
