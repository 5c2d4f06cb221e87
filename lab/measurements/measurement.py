"""What `measure` returns: a reading for each observable, and how they were checked."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ...analysis import Estimate
from ...circuit import Equations, Experiment
from ..reports.listing import board_section
from ..reports.report import Picture, Report, Section
from ..reports.table import Cell, Heading, Table
from ..setups import Setup, engine_kind, parameters_of, record_of
from .channels import run_described, time_units
from .reading_set import (
    ReadingSet,
    curve_pictures,
    curve_sections,
    curves_of,
    draw_readings,
    number_tables,
    summary_of,
)
from .shifts import Shifts

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PARAMETER_WORDS = {
    "omega0": "frequency of the noise, ω0",
    "gamma": "damping of the noise, Γ",
    "delta": "strength of the noise, Δ",
    "tilt": "constant force (tilt), F",
    "white": "added white noise, T",
    "potential": "potential, V(x)",
    "noise": "kind of noise",
    "correlation_time": "correlation time of exponential noise",
    "drive_amplitude": "amplitude of the drive, A",
    "drive_frequency": "frequency of the drive, Ω",
}


@dataclass(frozen=True, repr=False)
class Measurement(ReadingSet):
    """What `measure` returns: a reading of each observable, in the order asked.

    `measurement["mean(x^2)"]`, or `measurement[0]`, is a reading with `value` and `stderr`. For a
    curve those are arrays, and the reading's `table()` has them beside their axes. `len` counts
    the readings, and iteration gives them in order.

    Attributes:
        readings: The readings.
        setup: What was run.
        seed: The seed of the noise.
        seconds: The time spent computing, without start-up or compiling.
        warnings: Every reason found to doubt the numbers.
        duration: The model time that was observed, summed over the paths.
        paths: How many independent paths were run.
        skip: The time left out at the start of each path, while it settled.
        step_shifts: How much each number changed when the time step was halved, by name.
        shifts: On a board, `shifts[name]` is a number's systematic shift from its equations.
    """

    setup: Setup
    seed: int
    seconds: float
    warnings: tuple[str, ...]
    duration: float = 0.0
    paths: int = 0
    skip: float = 0.0
    step_shifts: Mapping[str, Estimate] = field(default_factory=dict)
    shifts: Shifts = field(default_factory=Shifts)

    def finding(self) -> str:
        where = run_described(self.setup, self.duration, self.seconds)
        return f"{summary_of(self)} ({where}).{self.shifts.sentence()}"

    def __str__(self) -> str:
        parts = [str(self.table())] * bool(len(self.table())) + [self.finding()]
        if len(self.shifts.numbers) > 1:
            parts.insert(-1, str(self.shifts.table()))
        if curves := [each.name for each in self if each.is_curve]:
            parts[-1] += f"\nThe report and the JSON have the curves: {', '.join(curves)}."
        return "\n\n".join(parts)

    def _values(self) -> dict[str, Any]:
        shifts = [{"name": name, **each._asdict()} for name, each in self.step_shifts.items()]
        return {
            "observables": [reading.to_dict() for reading in self],
            "duration": self.duration,
            "paths": self.paths,
            "skip": self.skip,
            "step_shifts": shifts,
            **self.shifts.values(),
            "seconds": self.seconds,
            "seed": self.seed,
            "parameters": record_of(self.setup),
        }

    def _draw(self, figure: "Figure") -> None:
        """The curves, or if there are none the numbers."""
        draw_readings([*curves_of(self).values()] or self.readings, figure)

    def _report(self) -> Report:
        caption = "Each number that was measured."
        pictures = curve_pictures(self) or [Picture("observables", self._draw, caption)]
        sections = [Section("", [], pictures, number_tables(self)), system_section(self.setup)]
        if self.paths:
            sections.append(self._checks())
        sections += [*self.shifts.sections(), *curve_sections(self)]
        if engine_kind(self.setup).on_board:
            sections.append(board_section(self.setup.board()))
        return Report("Measurement", sections)

    def _checks(self) -> Section:
        paths = "The one path" if self.paths == 1 else f"Each of {self.paths} paths"
        units = time_units(self.setup)
        text = [
            f"{paths} ran for {self.duration / self.paths:.4g} {units}, after a first "
            f"{self.skip:.4g} {units} that were left out to let it settle. A warning is given if "
            "the early part of the run differs from the late part."
        ]
        if not self.step_shifts:
            return Section("Checks", [*text, "The time step was not checked in this run."])
        text.append(
            "To check the time step, a small share of the run was repeated at half the step. A "
            "change that is within a few errors of zero shows that the step was small enough."
        )
        rows: list[list[Cell]] = [[name, *shift] for name, shift in self.step_shifts.items()]
        headings = {"shift": Heading("change at half the step", "stderr")}
        table = Table(["observable", "shift", "stderr"], rows, headings=headings)
        return Section("Checks", text, tables={"step": table})


def system_section(setup: Setup) -> Section:
    """The equations as they were stated and as the board solves them, with their parameters."""
    stated, text = setup.experiment, ["The ratchet, with these parameters."]
    if stated is None:
        text = [f"The circuit of {setup.circuit.path.name}." if setup.circuit else "The board."]
        if setup.circuit and engine_kind(setup).runs_netlists:
            text.append("ngspice ran the file as it is written.")
    elif isinstance(stated, Equations):
        text = ["These are the equations as they were typed:", *stated.lines]
        text += ["Products with noise are read in Itô's sense."] * stated.ito
        if engine_kind(setup).on_board:
            from ...circuit.readback.formulas import equations_of

            text += [
                "With the small errors of its parts, the board solves:",
                *equations_of(setup.board()).lines,
            ]
    values = parameters_of(setup)
    tables = {"parameters": parameter_table(setup, values)} if values else {}
    return Section("The equations" if stated else "The circuit", text, tables=tables)


def parameter_table(setup: Setup, values: Mapping[str, Cell]) -> Table:
    """The ratchet's parameters are described, and a user's own are shown as typed."""
    words = _PARAMETER_WORDS if isinstance(setup.experiment, Experiment) else {}
    headings = {"parameter": Heading("parameter", words=words)}
    return Table(["parameter", "value"], [[*each] for each in values.items()], headings=headings)
