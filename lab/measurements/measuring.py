"""The one measuring loop: plan, run in units, merge, resume, and go on to a stated error."""

import math
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ...analysis.caveats import Caveat
from ...analysis.observable import AnyObservable, Extent, Observation, Observer, Scalar
from ...circuit.checks import MAX_SEED, ParameterError
from ..engines.engine import Batch, Sampler
from ..engines.faults import read_faults
from ..runs.effort import MAX_DURATION, Effort
from ..runs.folder import RunFolder
from ..runs.runner import Runner, Unit, map_units, stage_of
from .planning import (
    Plan,
    announce_cost,
    default_duration,
    least_duration,
    pilot_duration,
    plan_run,
)
from .refusals import refused_at

# The pilot's variance is rough, so the first round stops short and later ones make up the rest.
_FIRST_ROUND_SHARE = 0.85
_WARM_UP_SAMPLES = 9


class Request(NamedTuple):
    """What to measure. A stated error is `target`'s. `name` keeps its units apart from others.

    `label` names its point of a sweep in a refusal.
    """

    name: str
    engine: Sampler
    seed: int
    target: Scalar[Any]
    others: tuple[AnyObservable, ...] = ()
    label: str = ""


@dataclass
class Job:
    """Batches of one plan, of which `done` are merged in `observed`.

    Unless `wanted` says how many, all of the plan's are run. Their units are called `name`-N, from
    `first_unit` on. With `keep_batches`, each is also kept in `batches`. `upgrade` turns a stored
    unit into today's layout.
    """

    name: str
    engine: Sampler
    seed: int
    observables: tuple[AnyObservable, ...]
    plan: Plan
    wanted: int | None = None
    first_unit: int = 0
    keep_batches: bool = False
    upgrade: Callable[[Any], Mapping[str, Any]] = dict

    done: int = field(default=0, init=False)
    observed: Observation = field(init=False, repr=False)
    batches: list[Observation] = field(default_factory=list, init=False)
    faults: Counter[str] = field(default_factory=Counter, init=False)
    seconds: float = field(default=0.0, init=False)

    @property
    def remaining(self) -> range:
        return range(self.done, self.wanted or self.plan.batches)

    def units(self) -> list[Unit]:
        plan, cost = self.plan, self.engine.rough_seconds(self.plan.batch_time(self.engine))
        return [
            Unit(
                f"{self.name}-{self.first_unit + index}",
                observe_batch,
                (self.engine, plan.batch(self.seed, index), plan.segments, self.observables),
                cost,
            )
            for index in self.remaining
        ]

    def merge(self, unit: Any) -> None:
        stored = self.upgrade(unit)
        batch = Observation.from_json(self.observables, stored)
        self.observed = self.observed + batch if self.done else batch
        if self.keep_batches:
            self.batches.append(batch)
        self.faults.update(read_faults(stored["faults"]))
        self.done += 1

    def engine_warnings(self) -> list[Caveat]:
        batch = self.plan.batch(self.seed, 0)
        return self.engine.warnings(self.faults, batch, self.done * self.plan.paths)


def observe_batch(
    engine: Sampler, batch: Batch, segments: int, observables: Sequence[AnyObservable]
) -> dict[str, Any]:
    """The unit of work behind every sampled result."""
    observer, faults = feed(engine, batch, segments, observables)
    return observer.finish().to_json() | {"faults": dict(faults)}


def feed(
    engine: Sampler, batch: Batch, segments: int, observables: Sequence[AnyObservable]
) -> tuple[Observer, Counter[str]]:
    """Run one batch into its observables, and count the limits that it meets."""
    extent = Extent(batch.paths, batch.samples, segments, engine.start_times(batch))
    observer = Observer(observables, extent)
    faults: Counter[str] = Counter()
    for block in engine.blocks(batch, observer.channels, faults, values=observer.block_values):
        observer.add(block)
    return observer, faults


def run_jobs(jobs: Sequence[Job], runner: Runner, folder: RunFolder | None) -> None:
    """Run or read every remaining batch, all jobs side by side, and merge them in order."""
    work = [(job, unit) for job in jobs for unit in job.units()]
    if not work:
        return
    cost = sum(unit.weight for _, unit in work)
    announce_cost(cost, runner, len(work))
    if not runner.scheduler:
        _warm_up(jobs)
    began = time.perf_counter()
    values = map_units(runner, [unit for _, unit in work], folder)
    for (job, _), value in zip(work, values, strict=True):
        job.merge(value)
    elapsed = time.perf_counter() - began
    for job, unit in work:
        job.seconds += elapsed * unit.weight / cost


def _warm_up(jobs: Sequence[Job]) -> None:
    """A few samples, so that compiling is not timed and is not done by every thread."""
    for job in {(type(job.engine), job.plan.paths): job for job in jobs}.values():
        if job.engine.quick:
            batch = Batch(0, 0, job.plan.paths, 0, _WARM_UP_SAMPLES)
            feed(job.engine, batch, job.plan.segments, job.observables)


def run_requests(
    requests: Sequence[Request], effort: Effort, runner: Runner, folder: RunFolder | None = None
) -> list[Job]:
    """A finished job for each request, run for the effort's duration or to its error."""
    if effort.stderr is not None:
        return _measure_to(effort.stderr, requests, runner, folder)
    jobs = [
        _planned(request, effort.duration or default_duration(request.engine), effort.paths, folder)
        for request in requests
    ]
    run_jobs(jobs, runner, folder)
    return jobs


def _measure_to(
    stderr: float, requests: Sequence[Request], runner: Runner, folder: RunFolder | None
) -> list[Job]:
    # A pilot on other noise sizes the paths. It is then dropped, so it cannot bias the result.
    pilots = []
    for name, engine, seed, target, _, label in requests:
        trial = Request(f"{name}-pilot", engine.stand_in(), seed + MAX_SEED, target, label=label)
        pilots.append(_planned(trial, pilot_duration(trial.engine)))
    run_jobs(pilots, stage_of(runner, 0, 0), folder)
    jobs = []
    for request, pilot in zip(requests, pilots, strict=True):
        needed = _duration_for(stderr, pilot, request)
        job = _planned(request, max(needed, least_duration(request.engine)))
        job.wanted, job.seconds = math.ceil(_FIRST_ROUND_SHARE * job.plan.batches), pilot.seconds
        jobs.append(job)
    reached = 0.0
    while any(job.remaining for job in jobs):
        aim = reached + (1 - reached) * _FIRST_ROUND_SHARE
        run_jobs(jobs, stage_of(runner, reached, aim), folder)
        reached = aim
        for index, (request, job) in enumerate(zip(requests, jobs, strict=True)):
            if job.observed.value(request.target).stderr <= stderr:
                continue
            if job.engine.system.noiseless:
                # Another path would repeat this one, so a longer path takes its place.
                jobs[index] = _planned(request, _duration_for(stderr, job, request, 2))
                jobs[index].seconds = job.seconds
            else:
                needed = _duration_for(stderr, job, request)
                batches = needed / job.plan.batch_time(job.engine)
                job.wanted = min(math.ceil(1.01 * batches), 4 * job.done)
    runner.progress(1.0)
    return jobs


def _planned(
    request: Request, duration: float, paths: int | None = None, folder: RunFolder | None = None
) -> Job:
    name, engine, seed, target, others, label = request

    def job(period: float | None) -> Job:
        with refused_at(label):
            plan = plan_run(engine, duration, paths, period=period)
        return Job(f"{name}-{plan.paths}x{plan.intervals}", engine, seed, (target, *others), plan)

    # Release 0.1.0 took no account of a drive's cycles, and a run that it began keeps its plan.
    if folder and folder.holds(f"{job(None).name}-0"):
        return job(None)
    return job(engine.system.drive_period)


def _duration_for(stderr: float, job: Job, request: Request, power: int = 1) -> float:
    """The error falls as the root of the duration. Without noise it falls as its `power`th root.

    That is the first for regular motion, and the second for chaos.
    """
    target = request.target
    ratio = job.observed.value(target).stderr / stderr
    with refused_at(request.label):
        if not math.isfinite(ratio):
            refusal = (
                "a pilot run saw too little to tell how long that standard error would take: "
                "give a duration"
            )
            raise ParameterError("\n".join([refusal, *job.observed.warnings(target)]))
        duration = job.observed.duration(target) * ratio
        duration *= 1.1 * ratio ** (power - 1) if job.engine.system.noiseless else ratio
        if duration > MAX_DURATION:
            raise ParameterError(
                f"stderr = {stderr:g} needs a duration of {duration:.1g}, over the limit of "
                f"{MAX_DURATION:g}: ask for a larger one, or use the exact engine"
            )
    return duration
