"""What a stage shows, as its share of the STATE and the FRAME that `messages.py` describes."""

from typing import Any

from ...analysis import Estimate
from ..measurements.channels import ratchet_of, time_units
from ..measurements.measurement import Measurement
from ..setups import changes_of
from . import exports, panel
from .equation_box import box
from .messages import finite
from .meters import Averages
from .stage import Stage


def state_of(stage: Stage) -> dict[str, Any]:
    settings, setup, view, scope = stage.settings, stage.settings.setup, stage.view, stage.scope
    kind = "circuit" if setup.circuit else "equations" if setup.experiment else "board"
    return {
        "title": settings.title,
        "kind": "ratchet" if ratchet_of(setup) else kind,
        "engine": setup.engine,
        "seed": settings.seed,
        "board": settings.grade,
        "compare": view.compare,
        "can_compare": settings.grade is not None,
        "span": scope.span,
        "spans": scope.spans,
        "time_units": time_units(setup),
        "knobs": panel.knobs(setup, stage.travels),
        "choices": panel.choices(setup),
        "channels": [signal.name for signal in scope.beam.engine.signals],
        "nodes": [*scope.beam.engine.nodes],
        "probes": [*view.probes],
        "xy": view.xy and [*view.xy],
        "analysed": stage.averages.analysed,
        "observe": [*settings.observe],
        "equations": box(setup),
        "parts": panel.parts(setup, stage.board) if stage.board else [],
        "settings": dict(changes_of(setup)[0]),
        "example": settings.example,
        "potential": stage.landscape and stage.landscape.to_json(),
        "command": exports.command(settings),
    }


def frame_of(stage: Stage) -> dict[str, Any]:
    scope, averages, ground = stage.scope, stage.averages, stage.landscape
    measured = averages.measured
    return {
        "scope": scope.screen(),
        "xy": scope.xy(*stage.view.xy) if stage.view.xy else None,
        "particle": ground.particle(scope.latest(ground.channel)) if ground else None,
        "meters": [_meter(averages, measured, name) for name in averages.names],
        "averaged": measured.duration if measured else 0.0,
        "rate": averages.rate,
        "spectrum": averages.picture("spectrum"),
        "density": averages.picture("density"),
        "warnings": [
            {"kind": getattr(each, "kind", "input"), "text": str(each)}
            for each in averages.warnings()
        ],
    }


def _meter(averages: Averages, measured: Measurement | None, name: str) -> dict[str, Any]:
    def shown(source: Measurement | None) -> dict[str, Any]:
        if source is None:
            return {"value": None, "stderr": None, "text": ""}
        value, stderr = reading = reading_of(source, name)
        return {"value": finite(value), "stderr": finite(stderr), "text": str(reading)}

    is_current = name == "drift(x)" and ratchet_of(averages.settings.setup)
    beside = averages.twin and {"board": averages.twin.grade, **shown(averages.beside)}
    label = "j" if is_current else name
    return {"name": name, "label": label, **shown(measured), "beside": beside}


def reading_of(measured: Measurement, name: str) -> Estimate:
    return next(each for each in measured.readings if each.name == name).numbers()[name]
