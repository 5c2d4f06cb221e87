"""One pass over a sheet that finds its runs, and all that is wrong with each."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ..errors import RecordingError
from ..recording import Floats
from .clock import TimeBase
from .sheet import Lines, Rows, RunStart, Sheet

MAX_RUNS = 100_000
# Instruments that speak SCPI write infinity as 9.9e37.
OVER_RANGE = 9e37


class RunSurvey:
    """The tally of one run. Its rows are `samples` from `first_row` of the sheet."""

    def __init__(self, sheet: Sheet, start: RunStart, first_row: int) -> None:
        self.sheet, self.label, self.first_row = sheet, start.label, first_row
        self.interval = start.interval or sheet.interval
        self.clock = TimeBase(exact=sheet.roles.time_is_index)
        self.samples = self.incomplete_rows = self.last_line = 0
        self.fault: str | None = None
        self.skew = 0.0, 0  # The largest difference between time columns, and its line.
        width = len(sheet.roles.channels)
        self.first, self.last = np.zeros(width), np.zeros(width)
        self.lowest, self.highest = np.full(width, math.inf), np.full(width, -math.inf)
        self.over_range = np.zeros(width, np.int64)
        self._hole: str | None = None
        time, others = sheet.roles.time, sheet.roles.other_times
        self._time_scales = [each.scale / time.scale for each in (time, *others)] if time else []

    def add(self, values: Floats, lines: Lines) -> None:
        """`values` holds the channels, then the time columns."""
        self.last_line = int(lines[-1])
        if np.isnan(values).any() or self._hole:
            values, lines = self._complete_rows(values, lines)
            if not len(lines):
                return
        width = len(self.first)
        signals, times = np.ascontiguousarray(values[:, :width].T), values[:, width:]
        if not self.samples:
            self.first = signals[:, 0].copy()
        self.last = signals[:, -1].copy()
        self.samples += len(lines)
        lowest, highest = signals.min(1), signals.max(1)
        if over := max(-lowest.min(), highest.max()) >= OVER_RANGE:
            within = np.abs(signals) < OVER_RANGE
            self.over_range += len(lines) - np.count_nonzero(within, axis=1)
            lowest = signals.min(1, where=within, initial=math.inf)
            highest = signals.max(1, where=within, initial=-math.inf)
        self.lowest = np.minimum(self.lowest, lowest)
        self.highest = np.maximum(self.highest, highest)
        checked = values if over and not self.sheet.marks_over_range else times
        if (infinite := np.abs(checked) >= OVER_RANGE).any():
            line = lines[np.argmax(infinite.any(axis=1))]
            self.fault = self.fault or f"{self.sheet.where(line)}: a value is infinite."
        elif times.size:
            self.clock.add(times[:, 0].copy(), lines)
            if times.shape[1] > 1:
                skews = np.ptp(times * self._time_scales, axis=1)
                self.skew = max(self.skew, (float(skews.max()), int(lines[skews.argmax()])))

    def _complete_rows(self, values: Floats, lines: Lines) -> tuple[Floats, Lines]:
        """Scopes leave cells empty at either end of a record; anywhere else that is a fault."""
        complete = np.asarray(~np.isnan(values).any(axis=1))
        self.incomplete_rows += int(np.count_nonzero(~complete))
        start = 0
        if not self.samples:
            start = int(np.argmax(complete)) if complete.any() else len(lines)
            self.first_row += start
        if self._hole is None and not complete[start:].all():
            start += int(np.argmin(complete[start:]))
            column = int(np.argmax(np.isnan(values[start])))
            channels = self.sheet.roles.channels
            name = repr(channels[column].name) if column < len(channels) else "the time"
            self._hole = f"{self.sheet.where(lines[start])}: the value of {name} is missing."
        if self._hole and complete[start:].any():
            self.fault = self.fault or self._hole
        return values[complete], lines[complete]


def survey(sheet: Sheet) -> list[RunSurvey]:
    roles = sheet.roles
    times = (roles.time, *roles.other_times) if roles.time else ()
    blocks = sheet.first_reading([column.index for column in (*roles.channels, *times)])
    runs: list[RunSurvey] = []
    row = 0
    for rows in _split_at_restarts(blocks, len(roles.channels)) if times else blocks:
        if rows.starts or not runs:
            if len(runs) == MAX_RUNS:
                raise RecordingError(f"{sheet.path} has more than the limit of {MAX_RUNS} runs.")
            runs.append(RunSurvey(sheet, rows.starts or RunStart(sheet.label), row))
            if len(runs) > 1:
                runs[-2].clock.finish()
        runs[-1].add(rows.values, rows.lines)
        runs[-1].interval = rows.interval or runs[-1].interval
        row += len(rows.lines)
    if runs:
        runs[-1].clock.finish()
    return runs


def _split_at_restarts(blocks: Iterator[Rows], time_column: int) -> Iterator[Rows]:
    """Start a run wherever the time falls back to where it began."""
    origin = previous = math.nan
    for rows in blocks:
        times = rows.values[:, time_column]
        if rows.starts or math.isnan(origin):
            origin = previous = times[0]
        restarts = np.flatnonzero((times == origin) & (times < np.append(previous, times[:-1])))
        previous = times[-1]
        for part, (start, stop) in enumerate(pairwise([0, *restarts, len(times)])):
            if start < stop:
                starts = RunStart("") if part else rows.starts
                yield Rows(rows.values[start:stop], rows.lines[start:stop], starts)
