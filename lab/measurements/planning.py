"""Cutting a run into batches of paths, in a way that does not depend on who runs them."""

import math
from dataclasses import dataclass, replace

from ...analysis.scatter import LEAST_CYCLES
from ...circuit.checks import ParameterError, require_between, require_whole
from ..engines.engine import Batch, Sampler
from ..runs.effort import MAX_DURATION
from ..runs.runner import Runner, thread_count

_DEFAULT_DURATION, _DEFAULT_SECONDS = 1e7, 10
_NOISELESS_DURATION = 1e5
# Of `rough_seconds`, which is for many paths side by side. One alone takes ten times as long.
_LONE_PATH_SECONDS = 0.3
_PILOT_SETTLINGS = 16384
# A path is worth its start-up once it is this many settling times long.
_SETTLINGS_PER_PATH = 16
_SETTLINGS_PER_SEGMENT = 4
_CYCLES_PER_PATH = 32
_SAMPLES_PER_PATH = 1 << 17
_FEW_BATCHES, _MANY_BATCHES = 16, 4096
_LONE_PATH_TIME = 250.0
_MIN_SAMPLES = 8
_SLOW_SECONDS = 600
_HOPELESS_SECONDS = 3e9


@dataclass(frozen=True)
class Plan:
    """`batches` batches of `paths` paths, each measured over `intervals` sample intervals."""

    batches: int
    paths: int
    settling: int
    intervals: int
    fixed_segments: int | None = None

    def batch(self, seed: int, index: int) -> Batch:
        return Batch(seed, index * self.paths, self.paths, self.settling, self.intervals + 1)

    def batch_time(self, engine: Sampler) -> float:
        return self.paths * self.intervals * engine.interval

    @property
    def segments(self) -> int:
        """Pieces of each path: some fifty in all, and up to 500 if each is still long."""
        if self.fixed_segments:
            return self.fixed_segments
        paths = self.batches * self.paths
        long_enough = self.intervals // (_SETTLINGS_PER_SEGMENT * self.settling)
        return max(8, math.ceil(48 / paths), min(512 // paths, long_enough))


def plan_run(
    engine: Sampler,
    duration: float,
    paths: int | None = None,
    shortest: int = 0,
    period: float | None = None,
) -> Plan:
    """Cover `duration`, on paths of at least `shortest` samples, and of whole `period`s."""
    duration = require_between("duration", duration, 1e-6, MAX_DURATION)
    total, settling = duration / engine.interval, _memory_samples(engine)
    if total < (least := max(shortest, _MIN_SAMPLES)):
        raise ParameterError(
            f"duration = {duration:g} is too short to analyse: use {least * engine.interval:g} "
            "or more"
        )
    cycle = (period or 0.0) / engine.interval
    worth = max(_SETTLINGS_PER_PATH * settling, _CYCLES_PER_PATH * cycle, 8 * least)
    worthwhile = int(total / worth)
    if paths is not None:
        paths = require_whole("paths", paths, 1, min(int(total / least), 1 << 20))
        width = math.gcd(paths, engine.lanes)
        batches = paths // width
    elif engine.system.noiseless:
        # More paths would repeat the first, and each would add the same error at its ends.
        width, batches = 1, 1
    elif engine.lanes == 1:
        # Each path is a unit, so there are several to share out even if they are short.
        width = 1
        batches = max(min(int(total / max(4 * settling, 8 * cycle, least)), 8), 1)
        batches = max(batches, min(int(duration / _LONE_PATH_TIME), worthwhile))
    elif worthwhile < engine.lanes / 4:
        width, batches = 1, 1
    else:
        width = engine.lanes
        longest = max(
            _SAMPLES_PER_PATH, 4 * _SETTLINGS_PER_PATH * settling, _CYCLES_PER_PATH * cycle
        )
        batches = max(math.ceil(total / width / longest), min(worthwhile // width, _FEW_BATCHES), 1)
        batches = min(batches, _MANY_BATCHES)
    intervals = total / (batches * width)
    if cycle and intervals >= LEAST_CYCLES * cycle:
        intervals = cycle * math.ceil(intervals / cycle - 1e-9)
    plan = Plan(batches, width, settling, math.ceil(intervals - 1e-9))
    if engine.settling_samples == settling:
        return plan
    return replace(plan, settling=engine.settling_samples, fixed_segments=plan.segments)


def _memory_samples(engine: Sampler) -> int:
    """A short skip does not make short paths any more independent."""
    return max(engine.settling_samples, math.ceil(engine.system.settling_time / engine.interval))


def default_duration(engine: Sampler) -> float:
    scale = engine.system.time_scale
    if engine.bearable_duration:
        return engine.bearable_duration * scale
    if engine.system.noiseless:
        slowest, affordable = _slowest_time(engine), _LONE_PATH_SECONDS / engine.rough_seconds(1.0)
        return max(_NOISELESS_DURATION * scale, 4 * slowest, min(1000 * slowest, affordable))
    wanted = min(_DEFAULT_DURATION * scale, MAX_DURATION)
    return wanted * min(1, _DEFAULT_SECONDS / engine.rough_seconds(wanted))


def pilot_duration(engine: Sampler) -> float:
    return min(_PILOT_SETTLINGS * _slowest_time(engine), default_duration(engine) / 10)


def least_duration(engine: Sampler) -> float:
    """Of a run to a stated error, however loose that is."""
    return 4 * engine.lanes * _slowest_time(engine)


def _slowest_time(engine: Sampler) -> float:
    cycles = 2 * (engine.system.drive_period or 0)
    return max(_memory_samples(engine) * engine.interval, cycles)


def announce_cost(seconds: float, runner: Runner, parallel: int) -> None:
    """Say so before a long run starts, and refuse one that would never end."""
    if seconds > _HOPELESS_SECONDS:
        raise ParameterError(
            f"this would take about {seconds / 3.15e7:.0f} years of one core: ask for a shorter "
            "duration or a larger standard error, or use a faster engine"
        )
    seconds /= min(thread_count(runner), parallel)
    if seconds > _SLOW_SECONDS and not runner.scheduler:
        minutes = seconds / 60
        length = f"{minutes:.0f} minutes" if minutes < 90 else f"{minutes / 60:,.1f} hours"
        runner.notify(f"This will take about {length}. Ctrl-C stops it.")
