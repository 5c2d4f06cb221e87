"""Delimited text, plain or from an oscilloscope, as a sheet."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..recording import Floats
from ..text import TextFile
from . import keysight, picoscope, rigol, siglent, tektronix
from .cells import cell_at, is_number, to_number
from .headings import Headings, plain_headings
from .layout import Layout, find_layout
from .roles import assign_roles
from .rows import from_line, split_at
from .sheet import Column, Options, Roles, Rows, RunStart, Sheet
from .units import heading_column, known_unit

_INSTRUMENTS = (rigol, keysight, siglent, tektronix, picoscope)
# LTspice's text export puts such a line before each stepped run.
_STEP = re.compile(r"^step information:.*\n?", re.IGNORECASE | re.MULTILINE)
_SPICE_NAME = re.compile(r"[vi][a-z]?\(.+\)", re.IGNORECASE)


def text_sheet(file: TextFile, options: Options) -> Sheet:
    layout = find_layout(file, options.decimal)
    steps = [line for line in layout.above if _STEP.match(line.text)]
    first_line = (steps or layout.head)[0].number
    layout = replace(layout, above=[line for line in layout.above if line.number < first_line])
    recognised = (instrument.headings(layout) for instrument in _INSTRUMENTS)
    headings = next(filter(None, recognised), None) or plain_headings(layout)

    warnings = [*file.warnings, *headings.warnings, *_left_out(layout, headings)]
    columns = [
        heading_column(index, cell_at(headings.names, index), cell_at(headings.units, index))
        for index in layout.columns
    ]
    roles = assign_roles(file.path, columns, _head_values(layout), options, warnings)
    roles = _with_units(roles, layout, headings)
    interval = headings.interval
    if interval is None and (options.sample_interval is None or options.resample):
        interval = layout.settings.interval(headings.time_unit)

    def read(wanted: Sequence[int]) -> Iterator[Rows]:
        chunks = layout.grid.whole_lines(
            from_line(file.chunks(), first_line),
            allow_truncated=options.allow_truncated,
            warnings=warnings,
        )
        starts = None
        pieces = split_at(chunks, _STEP) if steps else ((*chunk, False) for chunk in chunks)
        for line, text, is_step in pieces:
            if is_step:
                starts = RunStart(text.partition(":")[2].strip())
            elif len((rows := layout.grid.parse(line, text, wanted)).lines):
                yield replace(rows, starts=starts)
                starts = None

    return Sheet(
        path=file.path,
        format=headings.format,
        roles=roles,
        read=read,
        interval=interval,
        promised_rows=layout.settings.length,
        simulated=_is_simulated(roles),
        marks_over_range=headings.from_instrument,
        metadata=_metadata(layout, headings),
        warnings=warnings,
    )


def _head_values(layout: Layout) -> Floats:
    cells = [[cell_at(row.cells, index) for index in layout.columns] for row in layout.head]
    return np.array([[to_number(c) if is_number(c) else np.nan for c in row] for row in cells])


def _left_out(layout: Layout, headings: Headings) -> Iterator[str]:
    for index in layout.text_columns:
        name = cell_at(headings.names, index) or index + 1
        yield f"Column {name!r} holds text and was left out; it was not used as the time either."
    for index, name in enumerate(headings.names):
        if name and not any(cell_at(row.cells, index) for row in layout.head):
            yield f"Column {name!r} is empty and was left out."


def _is_simulated(roles: Roles) -> bool:
    named = all(_SPICE_NAME.fullmatch(channel.name) for channel in roles.channels)
    return named and roles.time is not None and roles.time.name.lower() == "time"


def _with_units(roles: Roles, layout: Layout, headings: Headings) -> Roles:
    """Fill in the units that only the settings give."""

    def filled(column: Column, unit: str) -> Column:
        base, scale = known_unit(unit) or (unit, 1.0)
        return column if column.unit else replace(column, unit=base, scale=scale)

    units = layout.settings.signal_units
    if len(set(units)) == 1:
        units = units[:1] * len(roles.channels)
    if len(units) == len(roles.channels):
        roles = replace(roles, channels=tuple(map(filled, roles.channels, units)))
    if roles.time and not roles.time_is_index:
        unit = layout.settings.time_unit or headings.time_unit or "s" * _is_simulated(roles)
        roles = replace(roles, time=filled(roles.time, unit))
    return roles


def _metadata(layout: Layout, headings: Headings) -> dict[str, str]:
    rows = {cell_at(headings.names, 0), cell_at(headings.units, 0)}
    return {key: value for key, value in layout.settings.as_metadata().items() if key not in rows}
