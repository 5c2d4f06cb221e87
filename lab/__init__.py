"""Experiments, sweeps, tolerances and reports. Names load on first use, to keep start-up short."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..circuit import Experiment as Experiment
    from ..circuit import Potential as Potential
    from .board_file import load_board as load_board
    from .board_file import save_board as save_board
    from .capture_analysis import analyse as analyse
    from .capture_result import Analysis as Analysis
    from .captures import Inspection as Inspection
    from .captures import inspect as inspect
    from .comparison import Comparison as Comparison
    from .comparison import compare as compare
    from .currents import Current as Current
    from .currents import current as current
    from .escape_actions import Actions as Actions
    from .escape_actions import actions as actions
    from .experiment_runs import ExperimentRun as ExperimentRun
    from .experiment_runs import run as run
    from .fitting import Fit as Fit
    from .fitting import fit as fit
    from .listing import draw_board as draw_board
    from .listing import parts_list as parts_list
    from .paper.reproduction import Reproduction as Reproduction
    from .paper.reproduction import reproduce as reproduce
    from .runner import Runner as Runner
    from .setups import Setup as Setup
    from .spectra import Spectrum as Spectrum
    from .spectra import spectrum as spectrum
    from .sweeps import Sweep as Sweep
    from .sweeps import sweep as sweep
    from .table import Table as Table
    from .tolerances import Tolerance as Tolerance
    from .tolerances import tolerance as tolerance
    from .traces import Trace as Trace
    from .traces import record as record
    from .traces import trace as trace

_HOMES = {
    "..circuit": ("Experiment", "Potential"),
    ".board_file": ("load_board", "save_board"),
    ".comparison": ("Comparison", "compare"),
    ".escape_actions": ("Actions", "actions"),
    ".paper.reproduction": ("Reproduction", "reproduce"),
    ".currents": ("Current", "current"),
    ".experiment_runs": ("ExperimentRun", "run"),
    ".captures": ("Inspection", "inspect"),
    ".capture_analysis": ("analyse",),
    ".capture_result": ("Analysis",),
    ".tolerances": ("Tolerance", "tolerance"),
    ".fitting": ("Fit", "fit"),
    ".listing": ("draw_board", "parts_list"),
    ".runner": ("Runner",),
    ".setups": ("Setup",),
    ".spectra": ("Spectrum", "spectrum"),
    ".sweeps": ("Sweep", "sweep"),
    ".table": ("Table",),
    ".traces": ("Trace", "record", "trace"),
}

__all__ = [name for names in _HOMES.values() for name in names]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(module, __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
