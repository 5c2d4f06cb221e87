"""From surveyed sheets to a Recording: the choice of run, its time base and its channels."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from ..errors import RecordingError, reading
from ..recording import Channel, Floats, Recording, Run, clipping_warnings
from ..resampling import resample
from .clock import JITTER
from .sheet import Column, Options, Sheet
from .survey import RunSurvey, survey

MAX_RESAMPLED = 10**10


@dataclass(frozen=True)
class _TimeBase:
    interval: float | None
    in_seconds: bool
    resampled: bool = False


def assemble(path: Path, sheets: Sequence[Sheet], options: Options) -> Recording:
    stamp = _stamp(path)
    runs = [run for sheet in sheets for run in survey(sheet)]
    if not runs:
        raise RecordingError(f"{path} holds no samples.")
    number = chosen_run(path, options.run, len(runs))
    run = runs[number - 1]
    sheet = run.sheet
    if run.fault:
        raise RecordingError(run.fault)
    if not run.samples:
        raise RecordingError(f"{path} has no row with a value in every column.")
    warnings = [*sheet.warnings, *_count_warnings(run, runs)]
    if len(runs) > 1 and options.run is None:
        warnings.append(
            f"The file holds {len(runs)} runs, and only the first was read. Choose one with run."
        )
    base = _time_base(run, options, warnings)
    channels = tuple(
        _channel(run, position, base, stamp) for position in range(len(sheet.roles.channels))
    )
    return Recording(
        format=sheet.format,
        sample_interval=base.interval,
        time_unit_stated=base.in_seconds,
        resampled=base.resampled,
        channels=channels,
        runs=tuple(Run(index, run.label, run.samples) for index, run in enumerate(runs, 1)),
        run=number,
        metadata=sheet.metadata,
        warnings=(*dict.fromkeys(warnings), *clipping_warnings(channels)),
    )


def chosen_run(path: Path, run: int | None, count: int) -> int:
    if run is not None and run not in range(1, count + 1):
        raise RecordingError(f"{path} has no run {run!r}; its runs are numbered 1 to {count}.")
    return int(run or 1)


def _count_warnings(run: RunSurvey, runs: list[RunSurvey]) -> Iterator[str]:
    sheet = run.sheet
    if run.incomplete_rows:
        yield (
            "1 row at the start or end lacks a value and was left out."
            if run.incomplete_rows == 1
            else f"{run.incomplete_rows} rows at the start or end lack a value and were left out."
        )
    found = sum(other.samples + other.incomplete_rows for other in runs if other.sheet is sheet)
    # A simulator that was killed leaves a promise of no points at all.
    if sheet.promised_rows is not None and found < (sheet.promised_rows or found + 1):
        yield (
            f"The header promises {sheet.promised_rows} samples, but the file ends after {found}, "
            f"at {sheet.place} {runs[-1].last_line}. It may be cut off."
        )
    # Times would show where one record ends and the next begins.
    elif sheet.roles.time is None and run.samples > (sheet.promised_rows or run.samples):
        yield (
            f"The header promises {sheet.promised_rows} samples, but {run.samples} follow. "
            "If they are several records or channels, split the file."
        )


def _time_base(run: RunSurvey, options: Options, warnings: list[str]) -> _TimeBase:
    sheet, clock, stated = run.sheet, run.clock, run.interval
    time, given = sheet.roles.time, options.sample_interval
    if time is None or clock.first == clock.last:
        if time and clock.count > 1 and not (stated or given):
            raise RecordingError(
                f"{sheet.path}: the time never advances. Give sample_interval, or another "
                "time_column."
            )
        if stated and stated.doubt and not given:
            warnings.append(stated.doubt)
        base = _TimeBase(stated.value, stated.in_seconds) if stated else _TimeBase(None, False)
    else:
        if run.skew[0] > abs(clock.interval) / 2 and not given:
            raise RecordingError(
                f"{sheet.where(run.skew[1])}: the time columns differ, so the channels were not "
                "sampled together. Export them separately, or give sample_interval."
            )
        spread = clock.longest_step - clock.shortest_step
        if (sheet.simulated or options.resample) and (
            given or clock.uneven or clock.backwards or spread > 1e-6 * clock.interval
        ):
            return _even_grid(run, time, given, warnings)
        if fault := clock.backwards or clock.uneven:
            if not given:
                remedy = "" if clock.backwards else "resample=True to interpolate, or "
                raise RecordingError(
                    f"{sheet.where(fault[0])}: {fault[1]}. "
                    f"Give {remedy}sample_interval to take the rows as evenly spaced."
                )
            warnings.append(f"The times were ignored. At {sheet.place} {fault[0]}: {fault[1]}.")
            return _TimeBase(given, True)
        base = _from_even_times(run, time, given, warnings)
    if given is None:
        return base
    warnings.extend(overriding_warnings(given, base.interval if base.in_seconds else None))
    return _TimeBase(given, True)


def overriding_warnings(given: float, own: float | None) -> tuple[str, ...]:
    if own is None or abs(given - own) <= 1e-6 * own:
        return ()
    return (f"The sample interval given, {given:.6g} s, replaces the file's own {own:.6g} s.",)


def _from_even_times(
    run: RunSurvey, time: Column, given: float | None, warnings: list[str]
) -> _TimeBase:
    clock, stated = run.clock, run.interval
    if run.sheet.roles.time_is_index:
        if stated is None:
            return _TimeBase(None, False)
        return _TimeBase(stated.value * clock.interval, stated.in_seconds)
    interval, in_seconds = float(f"{clock.interval * time.scale:.15g}"), time.unit == "s"
    uncertainty = clock.uncertainty * time.scale
    if stated:
        difference = abs(stated.value - interval)
        if difference <= uncertainty + 1e-9 * interval:
            return _TimeBase(stated.value, stated.in_seconds or in_seconds)
        if difference <= 0.01 * interval:  # The setting was rounded.
            in_seconds = in_seconds or stated.in_seconds
        elif not given:
            conflict = f"give a sample interval of {stated.value:.6g}, the times {interval:.6g}"
            if not in_seconds:
                raise RecordingError(
                    f"{run.sheet.path}: the settings {conflict}. Give sample_interval."
                )
            warnings.append(f"The settings {conflict}. The times were believed.")
    if clock.longest_step - clock.shortest_step > 2 * JITTER * clock.interval and not given:
        warnings.append(
            f"The times are coarsely rounded, so the sample interval was fitted: {interval:.9g} "
            f"± {uncertainty:.1g}. A gap shorter than the rounding would not show."
        )
    return _TimeBase(interval, in_seconds)


def _even_grid(run: RunSurvey, time: Column, given: float | None, warnings: list[str]) -> _TimeBase:
    sheet, clock = run.sheet, run.clock
    if clock.backwards:
        raise RecordingError(f"{sheet.where(clock.backwards[0])}: {clock.backwards[1]}.")
    scale, in_seconds = _time_scale(run, time)
    span = (clock.last - clock.first) * scale
    interval = given or span / (clock.count - 1)
    if not 1 <= span / interval <= MAX_RESAMPLED:
        raise RecordingError(
            f"{sheet.path}: a sample_interval of {interval:.6g} must divide the run's "
            f"{span:.6g} into 1 to {MAX_RESAMPLED:.0e} steps."
        )
    unit = " s" if in_seconds else ""
    warnings.append(
        f"The file's {clock.count} points lie {clock.shortest_step * scale:.3g} to "
        f"{clock.longest_step * scale:.3g}{unit} apart, and were resampled linearly every "
        f"{interval:.6g}{unit}. Detail finer than that is lost or aliased."
    )
    return _TimeBase(interval, in_seconds, resampled=True)


def _time_scale(run: RunSurvey, time: Column) -> tuple[float, bool]:
    if run.sheet.roles.time_is_index and run.interval:
        return run.interval.value, run.interval.in_seconds
    return time.scale, time.unit == "s"


def _channel(run: RunSurvey, position: int, base: _TimeBase, stamp: tuple[int, int]) -> Channel:
    roles = run.sheet.roles
    column = roles.channels[position]
    lowest, highest = run.lowest[position], run.highest[position]
    if lowest > highest:
        raise RecordingError(f"{run.sheet.path}: all of channel {column.name!r} is over range.")

    def scaled(values: Floats) -> Floats:
        return np.asarray(np.clip(values, lowest, highest) * column.scale)

    def blocks() -> Iterator[Floats]:
        return (scaled(rows[:, 0]) for rows in _rows_of(run, [column.index], stamp))

    def points(time: Column) -> Iterator[tuple[Floats, Floats]]:
        for rows in _rows_of(run, [time.index, column.index], stamp):
            yield rows[:, 0] * _time_scale(run, time)[0], scaled(rows[:, 1])

    time, interval = roles.time, base.interval
    grid = (time, interval) if base.resampled and time and interval else None
    return Channel(
        name=column.name,
        unit=column.unit,
        samples=run.samples,
        first=float(scaled(run.first[position])),
        last=float(scaled(run.last[position])),
        clipped=int(run.over_range[position]),
        read_blocks=(lambda: resample(points(grid[0]), grid[1])) if grid else blocks,
        read_points=partial(points, grid[0]) if grid else None,
    )


def _rows_of(run: RunSurvey, columns: list[int], stamp: tuple[int, int]) -> Iterator[Floats]:
    path, skip, left = run.sheet.path, run.first_row, run.samples
    if _stamp(path) == stamp:
        for block in run.sheet.values(columns):
            values = block[skip : skip + left]
            skip, left = max(0, skip - len(block)), left - len(values)
            if len(values):
                yield values
            if not left:
                return
    raise RecordingError(f"{path} has changed since it was opened. Open it again.")


def _stamp(path: Path) -> tuple[int, int]:
    with reading(path):
        status = path.stat()
    return status.st_size, status.st_mtime_ns
