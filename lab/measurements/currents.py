"""One current, with the escapes, diffusion and distribution of x that come with it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import TYPE_CHECKING, Any

from ...analysis import Estimate, Transport
from ...analysis.periodic.drift import Drift
from ...analysis.periodic.transport import TransportSummary
from ...circuit.checks import require_seed
from ..engines.engine import Sampler, Solver
from ..reports.report import Picture, Report, Section
from ..reports.results import Result
from ..reports.saving import saved
from ..reports.table import VALUE_WITH_ERROR, Cell, Heading, Headings, Table
from ..runs.effort import Effort
from ..runs.folder import Out, RunFolder, open_folder
from ..runs.folder_lock import releasing_folders
from ..runs.runner import Runner, Unit, map_units, stage_of
from ..setups import (
    Setup,
    Subject,
    as_begun_in,
    as_setup,
    engine_of,
    identity_of,
    record_of,
    warnings_of,
)
from .channels import run_described
from .held_resets import reset_warnings
from .measuring import Request, run_requests
from .refusals import refused_at
from .shift_check import measure_shifts
from .shifts import Shifts

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

CURRENT_LABEL = "j (rad per time unit)"
TRANSPORT_TEXT = (
    "The current j is the mean velocity of x, and is positive to the right. The effective "
    "diffusion is half the rate at which the variance of x grows. An escape is a move from one "
    "well of the potential to the next."
)
DENSITY_CAPTION = "How likely x is to be at each place within one period of the potential."


class TransportResult(Result):
    """A result that holds a `Transport`, and hands over its numbers."""

    transport: Transport

    @property
    def j(self) -> float:
        """The current, which is the mean velocity of x, in radians per time unit."""
        return self.transport.current.value

    @property
    def stderr(self) -> float:
        """The standard error of `j`."""
        return self.transport.current.stderr

    @property
    def diffusion(self) -> float:
        """The effective diffusion coefficient of x, in rad² per time unit."""
        return self.transport.diffusion.value

    @property
    def diffusion_stderr(self) -> float:
        """The standard error of `diffusion`."""
        return self.transport.diffusion.stderr

    def table(self) -> Table:
        return transport_table(self.transport)


@dataclass(frozen=True, repr=False)
class Current(TransportResult):
    """What `current` returns: the ratchet's current `j`, with its standard error `stderr`.

    Attributes:
        transport: The current, the diffusion, the escape rates and the density of x, with errors.
        setup: What was run.
        seed: The seed of the noise.
        seconds: The time spent computing, without start-up or compiling.
        warnings: Every reason found to doubt the numbers.
        shifts: On a board, `shifts["j"]` is the systematic shift of j from that of the equations.
    """

    transport: Transport
    setup: Setup
    seed: int
    seconds: float
    warnings: tuple[str, ...]
    shifts: Shifts = field(default_factory=Shifts)

    def finding(self) -> str:
        where = run_described(self.setup, self.transport.duration, self.seconds)
        return f"j = {self.transport.current} rad per time unit ({where}).{self.shifts.sentence()}"

    def __str__(self) -> str:
        shifts = [self.shifts.table()] * bool(self.shifts.numbers)
        return "\n\n".join(map(str, [self.table(), *shifts, self.finding()]))

    def _values(self) -> dict[str, Any]:
        run = {"seconds": self.seconds, "seed": self.seed, "parameters": record_of(self.setup)}
        return transport_values(self.transport) | self.shifts.values() | run

    def _report(self) -> Report:
        picture = Picture("current", self._draw, DENSITY_CAPTION)
        main = Section("", [TRANSPORT_TEXT], [picture], {"current": self.table()})
        return Report("The ratchet's current", [main, *self.shifts.sections()])

    def _draw(self, figure: "Figure") -> None:
        draw_density(figure.subplots(), self.transport)


@releasing_folders()
def current(
    subject: Subject = None,
    *,
    duration: float | None = None,
    stderr: float | None = None,
    paths: int | None = None,
    seed: int = 0,
    out: Out = None,
    runner: Runner | None = None,
) -> Current:
    """Measure the current j, with the diffusion, the escape rates and the density of x.

    Args:
        subject: An `Experiment`, `Equations` of the ratchet's shape, a `Board` or a `Setup`. The
            default is the paper's experiment.
        duration: The model time to run, summed over paths. The default takes some seconds.
        stderr: Run until the error of j is at most this, instead of for a duration.
        paths: How many paths share the duration. The default suits the engine.
        seed: Chooses the noise. The same seed gives the same numbers.
        out: A folder. Work is saved there as it finishes, the same call resumes it, and a
            report is written at the end.
        runner: Where the work runs, and what is told of its progress.

    Returns:
        A `Current`, with `j`, `stderr`, `diffusion`, `transport` and `warnings`.

    Example:
        >>> from ratchetlab import Experiment, current
        >>> result = current(Experiment(delta=2, tilt=1), stderr=0.01)
        >>> result.stderr <= 0.01
        True
    """
    setup, effort = as_begun_in(out, as_setup(subject)), Effort(duration, stderr, paths)
    folder = open_folder(out, "current", identity_of(setup) | asdict(effort), seed)
    [found] = measure_currents([setup], effort, seed, runner or Runner(), folder, shifts=True)
    return saved(found, folder)


def measure_currents(
    setups: Sequence[Setup],
    effort: Effort,
    seed: int,
    runner: Runner,
    folder: RunFolder | None = None,
    name: str = "point",
    labels: Sequence[str] = (),
    *,
    shifts: bool = False,
) -> list[Current]:
    """Setup number i gets the seed `seed` + i, so errors are independent and each can be rerun.

    `name` keeps these units apart from others in the same folder, and `labels` name the setups in
    a refusal. Boards' `shifts` are measured only if the runner asks for them too.
    """
    seed, notes, labels = require_seed(seed), [], labels or [""] * len(setups)
    solvers, requests, found = {}, {}, {}
    for index, setup in enumerate(setups):
        with refused_at(labels[index]):
            notes.append(warnings_of(setup))
            engine = engine_of(setup)
        if isinstance(engine, Solver):
            solvers[index] = engine
            continue
        winding = engine.sampler().winding(engine.system.angle)
        requests[index] = Request(
            f"{name}{index}",
            engine.sampler(),
            seed + index,
            Drift(winding),
            (TransportSummary(winding),),
            labels[index],
        )

    def finish(index: int, transport: Transport, warnings: Iterable[str], seconds: float) -> None:
        doubts = (*notes[index], *warnings, *transport.warnings)
        found[index] = Current(transport, setups[index], seed + index, seconds, doubts)

    split = len(solvers) / len(setups) * (0.2 if requests else 1)
    units = [Unit(f"{name}{index}-{each.name}", each.solve, ()) for index, each in solvers.items()]
    solved = map_units(stage_of(runner, 0, split), units, folder) if units else ()
    for (index, solver), stored in zip(solvers.items(), solved, strict=True):
        with refused_at(labels[index]):
            finish(index, *solver.solution(stored))
    jobs = run_requests([*requests.values()], effort, stage_of(runner, split, 1), folder)
    runs = [(setups[index], job, _summary) for index, job in zip(requests, jobs, strict=True)]
    shifted = measure_shifts(runs, runner if shifts else replace(runner, shifts=False), folder)
    for (index, request), job, shift in zip(requests.items(), jobs, shifted, strict=True):
        if shift.conclusive:
            notes[index] = warnings_of(setups[index], forecasts=False)
        transport = job.observed.value(request.others[0])
        warnings = [*job.engine_warnings(), *reset_warnings(job.engine, transport)]
        finish(index, transport, [*warnings, *shift.warnings()], job.seconds)
        found[index] = replace(found[index], shifts=shift)
    return [found[index] for index in range(len(setups))]


def _summary(engine: Sampler) -> list[TransportSummary]:
    return [TransportSummary(engine.winding(engine.system.angle))]


def transport_values(transport: Transport, *, density: bool = True) -> dict[str, Any]:
    values: dict[str, Any] = {"j": transport.current.value, "stderr": transport.current.stderr}
    for name in ("diffusion", "right_rate", "left_rate"):
        values[name], values[f"{name}_stderr"] = getattr(transport, name) or (None, None)
    for name in ("right_escapes", "left_escapes", "resets", "duration", "paths"):
        values[name] = getattr(transport, name)
    if density:
        values["density"] = {
            "x": transport.x.tolist(),
            "value": transport.density.tolist(),
            "stderr": transport.density_stderr.tolist(),
        }
    return values


def transport_table(transport: Transport) -> Table:
    estimates: list[tuple[str, Estimate | None, int | None, str]] = [
        ("current j", transport.current, None, "rad per time unit"),
        ("effective diffusion", transport.diffusion, None, "rad² per time unit"),
        ("escapes to the right", transport.right_rate, transport.right_escapes, "per time unit"),
        ("escapes to the left", transport.left_rate, transport.left_escapes, "per time unit"),
    ]
    rows: list[list[Cell]] = [[name, *e, unit, count] for name, e, count, unit in estimates if e]
    rates = {f"escapes to the {side}": f"escape rate to the {side}" for side in ("right", "left")}
    headings: Headings = {
        **VALUE_WITH_ERROR,
        "quantity": Heading("quantity", words=rates),
        "count": "escapes counted" if transport.duration else None,
    }
    return Table(["quantity", "value", "stderr", "unit", "count"], rows, headings=headings)


def draw_density(axes: "Axes", transport: Transport) -> None:
    axes.errorbar(transport.x, transport.density, transport.density_stderr, fmt=".-", linewidth=1)
    axes.set(xlabel="x modulo 2π (rad)", ylabel="probability density (per rad)", xlim=(0, math.tau))
    axes.set_ylim(bottom=0)
