"""Experiments, sweeps, tolerances and reports."""

from typing import TYPE_CHECKING

from .. import export_on_demand

if TYPE_CHECKING:
    from ..circuit import Equations as Equations
    from ..circuit import Experiment as Experiment
    from ..circuit import Potential as Potential
    from .building.kit import Kit as Kit
    from .building.kit import kit as kit
    from .captures.analysis import analyse as analyse
    from .captures.inspection import Inspection as Inspection
    from .captures.inspection import inspect as inspect
    from .captures.result import Analysis as Analysis
    from .files.board_file import load_board as load_board
    from .files.board_file import save_board as save_board
    from .fitting import Fit as Fit
    from .fitting import fit as fit
    from .measurements.agreement import Comparison as Comparison
    from .measurements.comparison import compare as compare
    from .measurements.currents import Current as Current
    from .measurements.currents import current as current
    from .measurements.escape_actions import Actions as Actions
    from .measurements.escape_actions import actions as actions
    from .measurements.experiment_runs import ExperimentRun as ExperimentRun
    from .measurements.experiment_runs import run as run
    from .measurements.measurement import Measurement as Measurement
    from .measurements.observations import measure as measure
    from .measurements.spectra import Spectrum as Spectrum
    from .measurements.spectra import spectrum as spectrum
    from .measurements.sweeps import Sweep as Sweep
    from .measurements.sweeps import sweep as sweep
    from .measurements.traces import Trace as Trace
    from .measurements.traces import record as record
    from .measurements.traces import trace as trace
    from .paper.reproduction import Reproduction as Reproduction
    from .paper.reproduction import reproduce as reproduce
    from .reports.listing import draw_board as draw_board
    from .reports.listing import parts_list as parts_list
    from .reports.table import Table as Table
    from .runs.runner import Runner as Runner
    from .setups import Setup as Setup
    from .tolerances import Tolerance as Tolerance
    from .tolerances import tolerance as tolerance

_HOMES = {
    "..circuit": ("Equations", "Experiment", "Potential"),
    ".building.kit": ("Kit", "kit"),
    ".captures.analysis": ("analyse",),
    ".captures.inspection": ("Inspection", "inspect"),
    ".captures.result": ("Analysis",),
    ".files.board_file": ("load_board", "save_board"),
    ".fitting": ("Fit", "fit"),
    ".measurements.agreement": ("Comparison",),
    ".measurements.comparison": ("compare",),
    ".measurements.currents": ("Current", "current"),
    ".measurements.escape_actions": ("Actions", "actions"),
    ".measurements.experiment_runs": ("ExperimentRun", "run"),
    ".measurements.measurement": ("Measurement",),
    ".measurements.observations": ("measure",),
    ".measurements.spectra": ("Spectrum", "spectrum"),
    ".measurements.sweeps": ("Sweep", "sweep"),
    ".measurements.traces": ("Trace", "record", "trace"),
    ".paper.reproduction": ("Reproduction", "reproduce"),
    ".reports.listing": ("draw_board", "parts_list"),
    ".reports.table": ("Table",),
    ".runs.runner": ("Runner",),
    ".setups": ("Setup",),
    ".tolerances": ("Tolerance", "tolerance"),
}

__all__ = export_on_demand(__name__, _HOMES)
