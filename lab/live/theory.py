"""Finding, among the lab's own solvers, what the stated equations say of a picture."""

import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ...analysis.moments import Floats
from ...circuit import Equations, Experiment, ParameterError
from ...circuit.equations.recognition import recognised
from ...reference import ConvergenceError
from ...reference.one_variable import potential_on, stationary_density
from ..engines.exact import Exact
from ..engines.system import System
from ..measurements.channels import ratchet_of
from ..measurements.spectrum_theory import harmonic_well
from ..setups import Setup, stated_system
from .messages import listed

_PERIODS_EACH_WAY = 1.25
_DRAWN_POINTS, _QUADRATURE_POINTS = 401, 4001


class Landscape(NamedTuple):
    channel: str
    x: Floats
    v: Floats
    period: float | None

    def to_json(self) -> dict[str, Any]:
        return self._asdict() | {"x": listed(self.x), "v": listed(self.v)}

    def particle(self, x: float) -> dict[str, float] | None:
        if self.period and abs(x) > self.x[-1] and math.isfinite(x):
            x = math.remainder(x, self.period)
        v = float(np.interp(x, self.x, self.v))
        return {"x": x, "v": v} if math.isfinite(x + v) else None


def landscape(setup: Setup, system: System) -> Landscape | None:
    """The potential, if one variable moves in one."""
    stated, name = setup.experiment, "x"
    if isinstance(stated, Equations) and len(stated.variables) == 1:
        [name] = stated.variables
        period = stated.periods.get(name)
        ends = _around(period) if period else system.span(name)
        x = np.linspace(*ends, _DRAWN_POINTS)
        return Landscape(name, x, potential_on(stated, x), period)
    if isinstance(stated, Equations):
        with suppress(ParameterError):
            stated, name = recognised(stated)
    if not isinstance(stated, Experiment):
        return None
    x = np.linspace(*_around(math.tau), _DRAWN_POINTS)
    return Landscape(name, x, stated.potential(x) - stated.tilt * x, math.tau)


def _around(period: float) -> tuple[float, float]:
    return -_PERIODS_EACH_WAY * period, _PERIODS_EACH_WAY * period


def spectrum_theory(setup: Setup, channel: str, f: Floats) -> tuple[str, Floats] | None:
    model = ratchet_of(setup)
    if not model or model.noiseless:
        return None
    if channel == "xi":
        return ("theory", model.noise_spectrum(f)) if model.delta else None
    return "theory for a harmonic well", harmonic_well(model, f)


def density_theory(setup: Setup, channel: str, x: Floats) -> tuple[str, Floats] | None:
    """This may take seconds."""
    if (stated := setup.experiment) is None:
        return None
    system = stated_system(setup)
    if isinstance(stated, Equations) and len(stated.variables) == 1:
        grid = np.linspace(*system.span(channel), _QUADRATURE_POINTS)
        if (density := stationary_density(stated, grid)) is not None:
            return "exact, for the equations", np.interp(x, grid, density)
    with suppress(ParameterError, ConvergenceError):
        if channel == system.angle:
            solver = Exact.prepare(system, setup)
            solved = solver.solution(solver.solve())
            label = (
                "solved, but may be inaccurate" if solved.warnings else "exact, for the equations"
            )
            found = solved.transport
            return label, np.interp(x, found.x, found.density, period=math.tau)
    return None
