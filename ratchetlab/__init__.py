"""A virtual analogue-circuit emulator for noise-driven dynamics.

State an `Experiment`, put it on a board and in an engine with a `Setup`, and measure it:

    >>> import ratchetlab
    >>> washboard = ratchetlab.Experiment(delta=2, tilt=1)
    >>> curve = ratchetlab.sweep("tilt", [0.5, 1], washboard, duration=1e4)
    >>> curve.j.shape
    (2,)

The main names are here, and the rest in the packages `lab`, `circuit`, `reference`, `netlists`,
`daq` and `analysis`. Each loads on first use, to keep start-up short.
"""

import sys
from collections.abc import Mapping
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

__version__: str

_PACKAGES = ("analysis", "circuit", "daq", "lab", "netlists", "reference")
# The other names are in `lab`.
_HOMES = {"ParameterError": ".circuit", "live": ".lab.live.opening"}

__all__ = [
    "Equations",
    "Experiment",
    "ParameterError",
    "Potential",
    "Runner",
    "Setup",
    "actions",
    "analyse",
    "compare",
    "current",
    "fit",
    "inspect",
    "live",
    "measure",
    "record",
    "reproduce",
    "run",
    "spectrum",
    "sweep",
    "tolerance",
    "trace",
]

if TYPE_CHECKING:
    from . import analysis as analysis
    from . import circuit as circuit
    from . import daq as daq
    from . import lab as lab
    from . import netlists as netlists
    from . import reference as reference
    from .circuit import ParameterError
    from .lab import (
        Equations,
        Experiment,
        Potential,
        Runner,
        Setup,
        actions,
        analyse,
        compare,
        current,
        fit,
        inspect,
        measure,
        record,
        reproduce,
        run,
        spectrum,
        sweep,
        tolerance,
        trace,
    )
    from .lab.live.opening import live
else:
    # Hidden from type checkers, which would take any misspelt name to exist.
    def __getattr__(name: str) -> object:
        if name == "__version__":
            return import_module("importlib.metadata").version(__name__)
        if name in _PACKAGES:
            return import_module(f".{name}", __name__)
        if name in __all__:
            return getattr(import_module(_HOMES.get(name, ".lab"), __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_PACKAGES, "__version__"]


def export_on_demand(package: str, homes: Mapping[str, tuple[str, ...]]) -> list[str]:
    """Have a package of ours load each name from its module on first use, and list the names."""
    home_of = {name: module for module, names in homes.items() for name in names}

    class Package(ModuleType):
        def __getattr__(self, name: str) -> object:
            if name not in home_of:
                raise AttributeError(f"module {package!r} has no attribute {name!r}")
            return getattr(import_module(home_of[name], package), name)

        def __setattr__(self, name: str, value: object) -> None:
            # Importing the folder `design` must not hide the function of that name.
            if not (name in home_of and isinstance(value, ModuleType)):
                super().__setattr__(name, value)

        def __dir__(self) -> list[str]:
            return sorted({*super().__dir__(), *home_of})

    sys.modules[package].__class__ = Package
    return sorted(home_of)
