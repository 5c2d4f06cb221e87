"""The averages behind the scope: batch after batch of `measure`'s own plan, on every core."""

import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...analysis.caveats import Caveat, labelled
from ...analysis.moments import Floats
from ...analysis.named import Named
from ...analysis.observable import Curve
from ...circuit import ParameterError
from ..engines.engine import Sampler
from ..measurements.instruments import engine_for, observables_of
from ..measurements.measurement import Measurement
from ..measurements.measuring import Job
from ..measurements.observations import Rig
from ..measurements.planning import Plan, default_duration, plan_run
from ..measurements.readings import Reading
from ..measurements.shifts import Shifts
from ..runs.effort import Effort
from ..runs.runner import Runner, Watch, run_watched, thread_count
from ..setups import observing, warnings_of
from .messages import listed
from .settings import Settings
from .theory import density_theory, spectrum_theory

# Working out a reading holds up the batches, and nobody reads a meter faster than this.
_READING_SECONDS = 0.2
_CURVES_SHARE, _BRIEF_SHARE = 0.08, 0.05
_CURVE_PATHS, _CURVE_SAMPLES, _MOST_CURVE_SAMPLES = 16, 1 << 13, 1 << 17
_CURVE_POINTS = 600


@dataclass
class Held(Watch):
    """Holds a batch still, between two of its blocks, for as long as the gate is shut."""

    wait: Callable[[threading.Event], None] = lambda stop: None
    waited: float = 0.0

    def report(self, fraction: float) -> None:
        began = time.perf_counter()
        self.wait(self.stop)
        self.waited += time.perf_counter() - began
        super().report(fraction)

    def clock(self) -> float:
        return time.perf_counter() - self.waited


def _rig_of(settings: Settings) -> Rig:
    """The instruments of `measure`, with at least one number among them."""
    setup, texts = observing(settings.setup, settings.observe), settings.observe
    engine = engine_for(setup, texts, settings.skip).sampler()
    rig = Rig.of(setup, engine, texts, Effort())
    return rig if rig.scalars[0] in rig.asked else replace(rig, asked=[*rig.asked, *rig.scalars])


def meter_names(settings: Settings) -> list[str]:
    """Or a refusal, if something cannot be observed."""
    return [each.name for each in _rig_of(settings).scalars]


def _advance(job: Job, watch: Held) -> None:
    began, job.wanted = watch.clock(), job.done + 1
    [unit] = job.units()
    job.merge(run_watched(unit, watch))
    job.seconds += watch.clock() - began


def _is_finished(job: Job) -> bool:
    """Without noise, another batch would only repeat the first."""
    return job.done > 0 and job.engine.system.noiseless


def _batches(job: Job, watch: Held) -> Generator[None, None, None]:
    """Merge batches in order while the next are already running, and pause for each reading."""
    # The first runs alone, so that a reading comes soon and only one thread compiles.
    _advance(job, watch)
    yield
    threads = thread_count(Runner())
    running: deque[tuple[Future[Any], Held]] = deque()
    read_at = job.seconds
    with ThreadPoolExecutor(threads, "live-batch") as pool:
        while not _is_finished(job):
            began, job.wanted = watch.clock(), job.done + threads + 1
            for unit in job.units()[len(running) :]:
                own = replace(watch, waited=0.0)
                running.append((pool.submit(run_watched, unit, own), own))
            future, own = running.popleft()
            job.merge(future.result())
            watch.waited += own.waited / threads
            job.seconds += max(watch.clock() - began, 0.0)
            if job.seconds > read_at + _READING_SECONDS:
                read_at = job.seconds
                yield


@dataclass
class Averages:
    """Those of one setting. The worker replaces each result whole, so readers need no lock.

    `engine` is the scope's, and `analysed` names the channel of the spectrum and of the density.
    `names` are the meters', and `prelude` is other work that should not delay a knob.
    """

    settings: Settings
    engine: Sampler
    analysed: dict[str, str]
    names: Sequence[str]
    twin: Settings | None = None
    prelude: Callable[[], None] = lambda: None

    measured: Measurement | None = field(default=None, init=False)
    beside: Measurement | None = field(default=None, init=False)
    curves: dict[str, Reading] = field(default_factory=dict, init=False)
    rate: float = field(default=0.0, init=False)
    _pictures: dict[str, dict[str, Any]] = field(default_factory=dict, init=False)
    _theories: dict[str, tuple[str, Floats] | None] = field(default_factory=dict, init=False)
    _foreseen: Sequence[str] = field(default=(), init=False)
    _failures: Sequence[str] = field(default=(), init=False)

    def gather(self, watch: Held, on_first_batch: Callable[[], None]) -> None:
        """Until the watch is stopped, or there is no more to learn."""
        self.prelude()
        watch.report(0)
        rig, began = _rig_of(self.settings), watch.clock()
        self.names = [each.name for each in rig.scalars]
        job, (curves, analysers) = self._job(rig), self._curve_job(rig)
        if self.engine.rough_seconds(curves.plan.batch_time(self.engine)) < 0.05:
            self._analyse(curves, analysers, watch)
        self._foreseen = warnings_of(rig.setup)
        twin = self.twin and _rig_of(self.twin)
        twin_job = twin and self._job(twin)
        if rig.engine.system.noiseless:
            # Its one path gives nothing until it ends, so a shorter one goes first.
            _advance(brief := self._job(rig, _BRIEF_SHARE), watch)
            self.measured = rig.result(brief, (), Shifts())
        with closing(_batches(job, watch)) as batches:
            for _ in batches:
                self.measured = rig.result(job, (), Shifts())
                self.rate = self.measured.duration / (watch.clock() - began)
                if twin and twin_job:
                    while twin_job.done < job.done:
                        _advance(twin_job, watch)
                    self.beside = twin.result(twin_job, (), Shifts())
                while curves.seconds < _CURVES_SHARE * job.seconds and not _is_finished(curves):
                    self._analyse(curves, analysers, watch)
                self._draw()
                if job.done == 1:
                    on_first_batch()

    def _job(self, rig: Rig, share: float = 1.0) -> Job:
        engine, request = rig.engine, rig.request("live", self.settings.seed, "")
        plan = plan_run(engine, share * default_duration(engine), period=engine.system.drive_period)
        return Job(request.name, engine, request.seed, (request.target, *request.others), plan)

    def _curve_job(self, rig: Rig) -> tuple[Job, dict[str, Named]]:
        """On the scope's engine, whose samples are close enough for a spectrum."""
        engine, texts = self.engine, [f"{kind}({name})" for kind, name in self.analysed.items()]
        observables = observables_of(rig.setup, engine, texts)
        settling = max(engine.settling_samples, 1)
        samples = min(max(_CURVE_SAMPLES, 4 * settling), _MOST_CURVE_SAMPLES)
        plan = Plan(1, _CURVE_PATHS, settling, samples)
        if engine.system.noiseless:
            plan = Plan(1, 1, settling, _MOST_CURVE_SAMPLES)
        job = Job("curves", engine, self.settings.seed, tuple(observables), plan)
        return job, dict(zip(self.analysed, observables, strict=True))

    def _analyse(self, job: Job, analysers: dict[str, Named], watch: Held) -> None:
        _advance(job, watch)
        began = watch.clock()
        self.curves = {kind: Reading.of(each, job.observed) for kind, each in analysers.items()}
        self._draw()
        # The first batch may have waited for the compiler.
        job.seconds = job.seconds + watch.clock() - began if job.done > 1 else 0.0

    def find_theories(self) -> None:
        for kind, find in (("spectrum", spectrum_theory), ("density", density_theory)):
            axis = _curve(self.curves[kind]).axes[0]
            found = find(self.settings.setup, self.analysed[kind], axis.values)
            self._theories = self._theories | {kind: found}

    def _draw(self) -> None:
        pictures = {}
        metered = {each.name: each for each in self.measured.readings} if self.measured else {}
        for kind, own in self.curves.items():
            # If the meters have this very density, theirs rests on far more paths.
            reading = metered.get(own.name, own) if kind == "density" else own
            curve = _curve(reading)
            [axis] = curve.axes
            pictures[kind] = {
                "name": reading.name,
                "x_label": axis.name,
                "y_label": curve.quantity,
                "x": _drawn(axis.values),
                "y": _drawn(curve.value),
                "stderr": _drawn(curve.stderr),
                "log": curve.logarithmic,
            }
        self._pictures = pictures

    def picture(self, kind: str) -> dict[str, Any] | None:
        if (picture := self._pictures.get(kind)) is None:
            return None
        label, values = self._theories.get(kind) or ("", None)
        return picture | {
            "theory": None if values is None else _drawn(values),
            "theory_label": label,
        }

    def fail(self, what: str, error: Exception) -> None:
        cause = error if isinstance(error, ParameterError) else repr(error)
        self._failures = [*self._failures, Caveat("engine", f"{what}: {cause}")]

    def warnings(self) -> list[str]:
        measured, beside = self.measured, self.beside
        own: Iterable[str] = measured.warnings if measured else self._foreseen
        found = [*self._failures, *self.settings.notes, *own]
        asked = {each.name for each in measured.readings} if measured else set()
        found += [w for r in self.curves.values() if r.name not in asked for w in r.warnings]
        if self.twin and beside:
            label = f"{self.twin.grade} board"
            found += [labelled(label, each) for each in beside.warnings if each not in found]
        return [*dict.fromkeys(found)]


def _curve(reading: Reading) -> Curve:
    assert isinstance(reading.result, Curve)
    return reading.result


def _drawn(values: Floats) -> list[float | None]:
    """A long curve is a spectrum, whose axis is logarithmic."""
    if len(values) > _CURVE_POINTS:
        values = values[np.unique(np.geomspace(1, len(values), _CURVE_POINTS).astype(int)) - 1]
    return listed(values)
