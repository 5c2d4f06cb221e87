"""Tektronix's CSV exports.

TDS and TBS scopes write three columns of settings beside each pair of time and value columns.
DPO, MDO and MSO scopes write the settings above a row such as `TIME,CH1,CH2`.
"""

from dataclasses import replace
from itertools import zip_longest

from .headings import Headings, plain_headings
from .layout import Layout
from .units import folded


def headings(layout: Layout) -> Headings | None:
    settings = layout.settings
    if not (settings.get("Record Length") and settings.get("Sample Interval")):
        return None
    if layout.columns[0] >= 3 and len(layout.columns) % 2 == 0:
        names = [""] * (layout.columns[-1] + 1)
        pairs = list(zip(layout.columns[::2], layout.columns[1::2], strict=True))
        for (time, value), source in zip_longest(pairs, settings.get("Source")[: len(pairs)]):
            names[time], names[value] = "Time", source or ""
        found = Headings(names=names)
    elif settings.get("Model") or settings.get("Waveform Type"):
        found = plain_headings(layout)
    else:
        return None
    if "env" in map(folded, settings.get("Point Format") + settings.get("Pt Fmt")):
        envelope = "The scope was in peak-detect mode: the values are minima and maxima in turn."
        found = replace(found, warnings=(*found.warnings, envelope))
    return replace(found, format="Tektronix", time_unit="s")
