"""Delimited text, plain or from an oscilloscope, as a sheet."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..recording import Floats
from ..text import TextFile
from ..threads import mapped
from . import hantek, instek, keysight, lecroy, picoscope, rigol, siglent, tektronix
from .cells import cell_at, is_number, to_number
from .footer import without_footer
from .headings import Headings, plain_headings
from .layout import Layout, find_layout
from .records import in_segments, noting_breaks
from .roles import assign_roles
from .rows import from_line, split_at
from .settings import Settings
from .sheet import Column, Interval, Options, Roles, Rows, RunStart, Sheet
from .units import heading_column, is_time_name, known_unit

_INSTRUMENTS = (rigol, keysight, siglent, tektronix, picoscope, instek, hantek, lecroy)
# LTspice's text export puts such a line before each stepped run.
_STEP = re.compile(r"^step information:.*\n?", re.IGNORECASE | re.MULTILINE)
_SPICE_NAME = re.compile(r"[vi][a-z]?\(.+\)", re.IGNORECASE)
# Xyce also prints powers, devices' own variables and expressions.
_XYCE_NAME = re.compile(r"[npw]\(.+\)|\{.+\}", re.IGNORECASE)
_CODE_SCALES = ("Vertical Scale", "YInc", "YIncrement", "YMult")


class _Piece(NamedTuple):
    """Some lines, or a step's heading. It is read in advance, so its `warnings` go with it."""

    line: int
    text: str
    is_step: bool
    warnings: list[str]


def text_sheet(file: TextFile, options: Options) -> Sheet:
    layout = find_layout(file, options.decimal)
    steps = [line for line in layout.above if _STEP.match(line.text)]
    first_line = (steps or layout.head)[0].number
    layout = replace(layout, above=[line for line in layout.above if line.number < first_line])
    recognised = (instrument.headings(layout) for instrument in _INSTRUMENTS)
    headings = next(filter(None, recognised), None) or plain_headings(layout)

    warnings = [*file.warnings, *layout.warnings, *headings.warnings, *_left_out(layout, headings)]
    columns = [
        heading_column(index, cell_at(headings.names, index), cell_at(headings.units, index))
        for index in layout.columns
    ]
    settings, head = layout.settings.renamed(headings.synonyms), _head_values(layout)
    if not headings.has_times and options.time_column is None:
        options = replace(options, time_column=False)
    roles = assign_roles(file.path, columns, head, options, warnings)
    roles = _with_units(roles, settings, headings)
    warnings += [*_unit_conflicts(columns), *_suspected_codes(roles, layout, headings)]
    interval = headings.interval
    if interval is None and (options.sample_interval is None or options.resample):
        interval = settings.interval(headings.time_unit)
    if interval and roles.time is None and options.sample_interval is None:
        warnings += _interval_conflicts(interval, columns, head)
    segments, segment_rows = headings.segments or (1, settings.length)

    def pieces() -> Iterator[_Piece]:
        said: list[str] = []
        chunks = from_line(file.chunks(), first_line)
        chunks = without_footer(chunks, layout.grid.delimiter, layout.columns, said)
        chunks = layout.grid.whole_lines(
            chunks, allow_truncated=options.allow_truncated, warnings=said
        )
        for piece in split_at(chunks, _STEP) if steps else ((*chunk, False) for chunk in chunks):
            yield _Piece(*piece, [*said])
            said.clear()
        yield _Piece(0, "", False, [*said, *file.warnings])

    def parsed(wanted: Sequence[int]) -> Iterator[Rows]:
        def parse(piece: _Piece) -> tuple[_Piece, Rows | None]:
            if piece.is_step or not piece.text:
                return piece, None
            return piece, layout.grid.parse(piece.line, piece.text, wanted)

        starts = None
        for piece, rows in mapped(parse, pieces()):
            warnings.extend(piece.warnings)
            if piece.is_step:
                starts = RunStart(piece.text.partition(":")[2].strip())
            elif rows and len(rows.lines):
                yield replace(rows, starts=starts)
                starts = None

    def read(wanted: Sequence[int]) -> Iterator[Rows]:
        blocks = parsed(wanted)
        if segments > 1 and segment_rows:
            return in_segments(blocks, segment_rows)
        return blocks if roles.time or steps else noting_breaks(blocks, warnings)

    return Sheet(
        path=file.path,
        format=headings.format,
        roles=roles,
        read=read,
        interval=interval,
        promised_rows=segments * segment_rows if segment_rows else None,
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


def _unit_conflicts(columns: list[Column]) -> Iterator[str]:
    for column in columns:
        own = heading_column(column.index, column.heading)
        if own.unit and (own.unit, own.scale) != (column.unit, column.scale):
            yield f"The row of units contradicts the heading {column.heading!r}, and was believed."


def _suspected_codes(roles: Roles, layout: Layout, headings: Headings) -> Iterator[str]:
    if headings.gains or not any(map(layout.settings.get, _CODE_SCALES)):
        return
    for channel in roles.channels:
        whole = channel.scale == 1 and layout.holds_whole_numbers(channel.index)
        if whole and len({cell_at(row.cells, channel.index) for row in layout.head}) > 2:
            yield (
                f"Channel {channel.name!r} holds whole numbers, which may be ADC codes. They were "
                "read as they are, without the vertical scale in the settings."
            )


def _interval_conflicts(interval: Interval, columns: list[Column], head: Floats) -> Iterator[str]:
    """Times that were set aside can still show that the settings' interval is wrong."""
    for column, values in zip(columns, head.T, strict=True):
        times = values[np.isfinite(values)] * column.scale
        if column.unit == "s" and is_time_name(column.name) and len(times) > 1:
            step = (times[-1] - times[0]) / (len(times) - 1)
            if step > 0 and abs(step - interval.value) > 0.1 * step:
                yield (
                    f"The settings give a sample interval of {interval.value:.6g}, and column "
                    f"{column.heading!r} {step:.6g}. The settings were believed."
                )


def _is_simulated(roles: Roles) -> bool:
    names = [channel.name for channel in roles.channels if not _XYCE_NAME.fullmatch(channel.name)]
    named = bool(names) and all(map(_SPICE_NAME.fullmatch, names))
    return named and roles.time is not None and roles.time.name.lower() == "time"


def _with_units(roles: Roles, settings: Settings, headings: Headings) -> Roles:
    """Fill in the units and scales that only the settings give."""

    def filled(column: Column, unit: str) -> Column:
        base, scale = known_unit(unit) or (unit, 1.0)
        return column if column.unit else replace(column, unit=base, scale=scale)

    units = settings.signal_units
    if len(set(units)) == 1:
        units = units[:1] * len(roles.channels)
    if len(units) == len(roles.channels):
        roles = replace(roles, channels=tuple(map(filled, roles.channels, units)))
    gained = (replace(c, scale=c.scale * headings.gains.get(c.index, 1.0)) for c in roles.channels)
    roles = replace(roles, channels=tuple(gained))
    if roles.time and not roles.time_is_index:
        unit = settings.time_unit or headings.time_unit or "s" * _is_simulated(roles)
        roles = replace(roles, time=filled(roles.time, unit))
    return roles


def _metadata(layout: Layout, headings: Headings) -> dict[str, str]:
    rows = {cell_at(headings.names, 0), cell_at(headings.units, 0)}
    return {key: value for key, value in layout.settings.as_metadata().items() if key not in rows}
