"""Any observables of a recording, in memory that does not grow with its length."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...analysis import Unwrapper
from ...analysis.caveats import Caveat, caveats
from ...analysis.moments import Floats
from ...analysis.named import Named
from ...analysis.observable import Extent, Observation, Observer, Signal
from ...analysis.periodic.rhythm import Rhythm
from ...analysis.periodic.winding import Winding
from ...circuit import Equations, Experiment
from ...circuit.checks import ParameterError
from ...daq import Recording
from ..engines.surveyed import system_of
from ..measurements.observing import Context, parse_observable
from ..measurements.readings import Reading
from ..setups import Setup
from .following import SEGMENTS
from .inspection import Inspection
from .observed_result import ObservedCapture
from .scales import Origin
from .signals import Outline, after, skipped_samples
from .variables import Naming, Recorded, find_time_unit, find_variables, side_by_side

_MOST_DEFAULTS, _MOST_DENSITIES = 12, 3
_SAMPLES_FOR_MEMORY = 1 << 17
# A record must hold this many correlation times for a spectrum of several segments.
_LEAST_MEMORIES = 400
_NEED_CLOCK = ("lag",)


@dataclass
class CaptureRun:
    """Settles what is to be measured on creation. `settings` then says so, and `run` does it."""

    source: Inspection
    origin: Origin
    setup: Setup | None
    naming: Naming
    texts: Sequence[str]
    skip: float | None
    first_time: Callable[[], float | None]

    warnings: list[str] = field(init=False)

    def __post_init__(self) -> None:
        recording, origin, setup = self.source.recording, self.origin, self.setup
        assert recording.sample_interval is not None
        self.variables = find_variables(recording, self.naming, origin, setup)
        self.time_unit, assumed = find_time_unit(recording, self.naming, origin, setup)
        self.warnings = [*self.source.warnings, *origin.warnings, *assumed]
        self.interval = recording.sample_interval / self.time_unit
        self.stated = setup.experiment if setup else origin.equations or origin.experiment
        for variable in self.variables.values():
            variable.prepare(recording, self.naming, origin)
        self.texts = self.texts or self._defaults()
        channels = {name for each in self._parse() for name in each.statistic.channels}
        self.used = {name: each for name, each in self.variables.items() if name in channels}
        self.samples = min(each.spread.samples for each in self.used.values())
        self.skipped = skipped_samples(
            self.skip, origin.settling_time, self.samples, self.interval, self.warnings
        )
        self.start = self._start_time()

    @property
    def settings(self) -> dict[str, Any]:
        recording = self.source.recording
        variables = [
            {"name": name, "channel": each.channel.name}
            | {"volts_per_unit": each.volts_per_unit, "period": each.period}
            for name, each in self.used.items()
        ]
        return {
            "variables": variables,
            "time_unit": self.time_unit,
            "sample_interval": recording.sample_interval,
            "run": recording.run,
            "skip": self.skipped * self.interval,
            "start_time": self.start,
            "unwrapped": self.naming.unwrapped,
            "reset_time": self.naming.reset_time,
        }

    def _defaults(self) -> list[str]:
        chosen = {n: v for n, v in self.variables.items() if v.is_stated} or self.variables
        usable = [name for name in chosen if _can_be_typed(name)][:_MOST_DEFAULTS]
        if not usable:
            raise ParameterError(
                "no channel's name can be used in an observable: give --name x=CHANNEL"
            )
        of_angle = ("drift",) if self.origin.noiseless else ("drift", "diffusion")
        numbers = [
            f"{kind}({name})"
            for name in usable
            for kind in (of_angle if chosen[name].period else ("mean", "var"))
        ]
        return numbers + [f"density({name})" for name in usable[:_MOST_DENSITIES]]

    def _parse(self, memory: float | None = None, period: float | None = None) -> list[Named]:
        stated, variables = self.stated, self.variables
        parameters = stated.parameters if isinstance(stated, Equations) else {}
        if isinstance(stated, Experiment):
            parameters = {k: v for k, v in stated.to_dict().items() if isinstance(v, int | float)}

        def winding(signal: Signal) -> Winding:
            position, noiseless = variables[signal.name].position, self.origin.noiseless
            assert position
            assert signal.period
            well = position.survey.well * signal.period / math.tau
            return Winding(signal, well, period, noiseless=noiseless)

        context = Context(
            signals=[each.signal(self.interval) for each in variables.values()],
            ranges=_Ranges(variables),
            parameters=parameters,
            drive_period=period,
            correlation_time=memory,
            noiseless=self.origin.noiseless,
            winding=winding,
        )
        return [parse_observable(text, context) for text in self.texts]

    def _start_time(self) -> float:
        """Of the record's first sample, by its own clock. Only a phase depends on it."""
        if self.origin.ours:
            return self.interval
        if not any(text.partition("(")[0].strip() in _NEED_CLOCK for text in self.texts):
            return 0.0
        first = self.first_time()
        zero = "the first sample" if first is None else "the zero of the file's own times"
        self.warnings.append(
            f"A lag is measured against a cosine that peaks at {zero}. That is the drive's phase "
            "only if the capture was triggered there: otherwise record the drive too, and "
            "subtract its lag."
        )
        return (first or 0.0) / self.time_unit

    def _streams(self) -> Iterator[dict[str, Floats]]:
        used = self.used.items()
        return side_by_side({name: after(each.blocks(), self.skipped) for name, each in used})

    def _dynamics(self, samples: int) -> tuple[float, float | None]:
        """The correlation time and the drive's period: as the file or the model says, or found."""
        if self.origin.correlation_time is not None:
            return self.origin.correlation_time, self.origin.drive_period
        if self.stated:
            system = system_of(self.stated)
            return system.noise_memory, system.drive_period
        return self._survey(samples)

    def _survey(self, samples: int) -> tuple[float, float | None]:
        """A drive is looked for only in an angle, whose diffusion it would otherwise swell."""
        angles = {name: (Unwrapper(), Rhythm(samples, self.interval)) for name in self._angles()}
        opening: dict[str, Floats] = {name: np.empty(0) for name in self.used}
        for block in self._streams():
            for name, held in opening.items():
                opening[name] = np.append(held, block[name][: _SAMPLES_FOR_MEMORY - held.size])
            for name, (unwrap, rhythm) in angles.items():
                rhythm.add(unwrap(block[name] / self._radian(name)))
            if not angles and all(held.size == _SAMPLES_FOR_MEMORY for held in opening.values()):
                break
        lags = max(
            _memory(np.sin(held / self._radian(name)) if name in angles else held)
            for name, held in opening.items()
        )
        period = next(filter(None, (rhythm.period() for _, rhythm in angles.values())), None)
        if period:
            notice = (
                f"An angle has a periodic part of angular frequency {math.tau / period:.5g}, which "
                "was taken for a drive, so averages are over its whole cycles."
            )
            self.warnings.append(Caveat("statistics", notice))
        return max(1.0, min(lags, samples / _LEAST_MEMORIES)) * self.interval, period

    def _angles(self) -> list[str]:
        return [name for name, each in self.used.items() if each.wraps]

    def _radian(self, name: str) -> float:
        return (self.used[name].period or math.tau) / math.tau

    def run(self, progress: Callable[[float], None]) -> ObservedCapture:
        samples, begins = self.samples - self.skipped, self.start + self.skipped * self.interval
        observables = self._parse(*self._dynamics(samples))
        extent = Extent(1, samples, SEGMENTS, begins)
        binned = [each for each in observables if each.name.partition("(")[0].strip() == "density"]
        plain = Observer([each for each in observables if each not in binned], extent)
        spread = Observer(binned, extent)
        outlines = {name: Outline(samples) for name in self.used}
        unwrappers = {name: Unwrapper() for name in self._angles()}
        rng, seen = np.random.default_rng(0), 0
        for block in self._streams():
            plain.add({name: self.used[name].samples(block[name]) for name in plain.channels})
            spread.add(
                {name: self.used[name].for_bins(block[name], rng) for name in spread.channels}
            )
            for name, values in block.items():
                unwrap, radian = unwrappers.get(name), self._radian(name)
                outlines[name].add(unwrap(values / radian) * radian if unwrap else values)
            seen += values.size
            progress(seen / samples)
        observed = Observation({**plain.finish().sums, **spread.finish().sums})
        readings = tuple(Reading.of(each, observed) for each in observables)
        warnings = [*self.warnings, *(w for each in self.used.values() for w in self._doubts(each))]
        warnings += [warning for reading in readings for warning in reading.warnings]
        first = next(iter(outlines.values()))
        time = begins + first.stride * self.interval * np.arange(len(first.x), dtype=np.float64)
        return ObservedCapture(
            readings,
            (samples - 1) * self.interval,
            self.stated,
            self.settings,
            caveats("input", dict.fromkeys(warnings)),
            self.source,
            (time, {name: np.array(each.x) for name, each in outlines.items()}),
        )

    def _doubts(self, variable: Recorded) -> list[str]:
        origin, position, name = self.origin, variable.position, variable.name
        found = [*variable.assumed]
        if not origin.ours:
            found += caveats("clipping", variable.spread.doubts)
        if position and not variable.wraps:
            message = (
                f"{name} moves by much of a period between samples, so it was taken as it stands, "
                "and not modulo its period."
            )
            found.append(Caveat("sampling", message))
        if position and not (origin.ours or self.naming.unwrapped):
            found += caveats("resets", position.warnings(position.resets))
        return found


@dataclass(frozen=True)
class _Ranges(Mapping[str, tuple[float, float]]):
    """Each takes a pass over its channel, so it is found only when a density asks."""

    variables: Mapping[str, Recorded]

    def __getitem__(self, name: str) -> tuple[float, float]:
        spread = self.variables[name].spread
        margin = max(0.02 * (spread.high - spread.low), spread.code) or abs(spread.high) or 1.0
        return spread.low - margin, spread.high + margin

    def __iter__(self) -> Iterator[str]:
        return iter(self.variables)

    def __len__(self) -> int:
        return len(self.variables)


def _can_be_typed(name: str) -> bool:
    try:
        parse_observable(f"mean({name})", Context(signals=[Signal(name, 1.0)]))
    except ParameterError:
        return False
    return True


def _memory(values: Floats) -> int:
    """The last lag, within an eighth of the samples, at which they are still well correlated."""
    modes = np.fft.rfft(values - values.mean(), 2 * values.size)
    products = np.abs(np.fft.irfft(np.abs(modes) ** 2)[: values.size // 8 + 1])
    return 1 + int(np.flatnonzero(products >= products[0] / math.e)[-1])


def time_of_first_sample(recording: Recording, reopen: Callable[[], Recording]) -> float | None:
    """In the file's own times, if it has any. `reopen` reads those as one channel more."""
    if recording.resampled:
        return float(next(recording.channels[0].points())[0][0])
    names = [channel.name for channel in recording.channels]
    channels = reopen().channels
    if len(channels) <= len(names):
        return None
    times = next((each for each in channels if each.name not in names), channels[0])
    assert recording.sample_interval is not None
    steps = (times.last - times.first) / max(1, times.samples - 1)
    # The column may count samples, and a given interval may replace the file's own.
    return times.first / steps * recording.sample_interval if steps > 0 else None
