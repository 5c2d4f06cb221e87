"""Measuring any observables of any system, and checking the step and the settling time."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from ...analysis import Estimate
from ...analysis.named import Named, NamedScalar
from ...analysis.observable import AnyObservable
from ...circuit.checks import ParameterError, require_seed
from ..engines.engine import Sampler, Solver
from ..reports.saving import saved
from ..runs.effort import Effort
from ..runs.folder import Out, RunFolder, open_folder
from ..runs.folder_lock import releasing_folders
from ..runs.runner import Runner, Unit, map_units, stage_of
from ..setups import Setup, Subject, as_begun_in, as_setup, identity_of, observing, warnings_of
from .instruments import (
    Observe,
    default_observables,
    engine_for,
    observable_texts,
    observables_of,
    solvable,
    solved_reading,
)
from .measurement import Measurement
from .measuring import Job, Request, run_requests
from .readings import Reading
from .refusals import refused_at
from .shift_check import measure_shifts
from .shifts import Shifts
from .step_check import step_unit, step_warnings
from .trapping import Trapping

_CHECKING_SHARE = 0.1


@releasing_folders()
def measure(
    subject: Subject = None,
    observe: Observe = None,
    *,
    duration: float | None = None,
    stderr: float | None = None,
    paths: int | None = None,
    skip: float | None = None,
    seed: int = 0,
    out: Out = None,
    runner: Runner | None = None,
) -> Measurement:
    """Measure averages, passage times, responses, densities and spectra, each with its error.

    Args:
        subject: `Equations`, an `Experiment`, a `Board` or a `Setup`. The default is the paper's
            experiment.
        observe: Texts such as "mean(x^2)", "passage(x, -1, 1)" or "density(x)". The default is the
            drift and diffusion of each angle, the mean and variance of the rest, and densities.
        duration: The model time to run, summed over paths. The default takes some seconds.
        stderr: Run until the error of the first number observed is at most this, instead.
        paths: How many paths share the duration. The default suits the engine.
        skip: The time left out at the start of each path, in place of the automatic choice.
        seed: Chooses the noise. The same seed gives the same numbers.
        out: A folder. Work is saved there as it finishes, the same call resumes it, and a
            report is written at the end.
        runner: Where the work runs, and what is told of its progress.

    Returns:
        A `Measurement`, which gives each observable's `value` and `stderr` by name or by position.

    Example:
        >>> from ratchetlab import Equations, measure
        >>> well = Equations("x' = x - x^3 + sqrt(2*D)*zeta", parameters={"D": 0.25})
        >>> round(measure(well, ["mean(x^2)"], duration=1e6)["mean(x^2)"].value, 1)
        0.8
    """
    setup, effort, texts = (
        as_begun_in(out, as_setup(subject)),
        Effort(duration, stderr, paths),
        observable_texts(observe),
    )
    identity = identity_of(setup) | asdict(effort) | {"observe": texts, "skip": skip}
    folder = open_folder(out, "measure", identity, seed)
    runner = runner or Runner()
    [found] = measure_setups([setup], texts, effort, seed, runner, folder, skip=skip, shifts=True)
    return saved(found, folder)


@dataclass(frozen=True)
class Rig:
    """One setup with its instruments. `scalars` are those on which the step is checked."""

    setup: Setup
    engine: Sampler
    asked: list[Named]
    scalars: list[NamedScalar]
    trapping: Trapping | None

    @classmethod
    def of(cls, setup: Setup, engine: Sampler, texts: Sequence[str], effort: Effort) -> "Rig":
        defaults = default_observables(engine.system)
        asked = observables_of(setup, engine, texts or defaults)
        scalars = [each for each in asked if isinstance(each, NamedScalar)]
        if not scalars and effort.stderr is not None:
            raise ParameterError(
                f"a stderr needs a number to apply to: observe one too, such as {defaults[0]}, or "
                "give a duration"
            )
        if not scalars:
            usual = observables_of(setup, engine, defaults[:2])
            scalars = [each for each in usual if isinstance(each, NamedScalar)][-1:]
        return cls(setup, engine, asked, scalars, Trapping.of(engine))

    def request(self, name: str, seed: int, label: str) -> Request:
        others: tuple[AnyObservable, ...] = (
            *self.asked,
            *([self.trapping] if self.trapping else []),
        )
        return Request(name, self.engine, seed, self.scalars[0], others, label)

    def numbers_on(self, engine: Sampler) -> Sequence[Named]:
        """The numbers that were asked for, as this engine or a twin of it observes them."""
        own = [each for each in self.asked if isinstance(each, NamedScalar)]
        if engine is self.engine:
            return own
        return observables_of(self.setup, engine, [each.name for each in own])

    def result(self, job: Job, stored_shifts: Any, board_shifts: Shifts) -> Measurement:
        observed, plan, interval = job.observed, job.plan, self.engine.interval
        readings = tuple(Reading.of(each, observed) for each in self.asked)
        values = {each.name: observed.value(each.observable) for each in self.scalars}
        pairs = zip(self.scalars, stored_shifts, strict=False)
        shifts = {each.name: Estimate(*shift) for each, shift in pairs}
        channels = {name for each in self.asked for name in each.statistic.channels}
        warnings = [
            *warnings_of(self.setup, forecasts=not board_shifts.conclusive),
            *job.engine_warnings(),
            *self.engine.channel_warnings(channels),
            *(observed.warnings(self.trapping) if self.trapping else ()),
            *(warning for reading in readings for warning in reading.warnings),
            *step_warnings(self.engine, values, shifts),
            *board_shifts.warnings(),
        ]
        return Measurement(
            readings,
            self.setup,
            job.seed,
            job.seconds,
            tuple(dict.fromkeys(warnings)),
            duration=job.done * plan.batch_time(self.engine),
            paths=job.done * plan.paths,
            skip=plan.settling * interval,
            step_shifts=shifts,
            shifts=board_shifts,
        )


def measure_setups(
    setups: Sequence[Setup],
    texts: Sequence[str],
    effort: Effort,
    seed: int,
    runner: Runner,
    folder: RunFolder | None = None,
    *,
    skip: float | None = None,
    labels: Sequence[str] = (),
    shifts: bool = False,
) -> list[Measurement]:
    """Setup number i gets the seed `seed` + i, so errors are independent and each can be rerun.

    With no `texts`, each observes its defaults. `labels` name the setups in a refusal. Boards'
    `shifts` are measured only if the runner asks for them too.
    """
    seed, found = require_seed(seed), {}
    solvers, benches, labels = {}, {}, labels or [""] * len(setups)
    setups = [observing(setup, texts) for setup in setups]
    for index, setup in enumerate(setups):
        with refused_at(labels[index]):
            engine = engine_for(setup, texts, skip)
            if isinstance(engine, Solver):
                solvers[index] = engine, solvable(engine.system, texts)
            else:
                benches[index] = Rig.of(setup, engine.sampler(), texts, effort)

    split = len(solvers) / len(setups) * (0.2 if benches else 1)
    units = [Unit(f"point{k}-{each.name}", each.solve, ()) for k, (each, _) in solvers.items()]
    solved = map_units(stage_of(runner, 0, split), units, folder) if units else ()
    for (index, (solver, wanted)), stored in zip(solvers.items(), solved, strict=True):
        with refused_at(labels[index]):
            transport, warnings, seconds = solver.solution(stored)
        readings = tuple(solved_reading(text, solver.system.angle, transport) for text in wanted)
        doubts = (*warnings_of(setups[index]), *warnings)
        found[index] = Measurement(readings, setups[index], seed + index, seconds, doubts)

    requests = [bench.request(f"point{k}", seed + k, labels[k]) for k, bench in benches.items()]
    checking = 1 - (1 - split) * _CHECKING_SHARE
    jobs = run_requests(requests, effort, stage_of(runner, split, checking), folder)
    steps = _step_shifts(jobs, [*benches.values()], stage_of(runner, checking, 1), folder)
    runs = [(b.setup, job, b.numbers_on) for b, job in zip(benches.values(), jobs, strict=True)]
    shifted = measure_shifts(runs, runner if shifts else replace(runner, shifts=False), folder)
    for (index, bench), job, step, shift in zip(benches.items(), jobs, steps, shifted, strict=True):
        found[index] = bench.result(job, step, shift)
    runner.progress(1.0)
    return [found[index] for index in range(len(setups))]


def _step_shifts(
    jobs: Sequence[Job], benches: Sequence[Rig], runner: Runner, folder: RunFolder | None
) -> list[Any]:
    units = [step_unit(job, bench.scalars) for job, bench in zip(jobs, benches, strict=True)]
    due = [unit for unit in units if unit]
    values = iter(list(map_units(runner, due, folder)) if due else ())
    return [next(values) if unit else [] for unit in units]
