"""What a recording's volts and seconds mean: as given, as the file says, or by stated default."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

from ...circuit import Equations, Experiment, ParameterError, design
from ...circuit.checks import require_between
from ...circuit.scales import Variable
from ...daq import Channel, Recording, RecordingError
from ...daq.text import read_text
from ..files.toml_files import MAX_BYTES
from ..reports.results import RESULT_FORMAT_VERSION
from ..setups import Setup, has_whole_board
from .inspection import Inspection, quantity

_MODEL_UNITS = {"time_unit": 1.0, "volts_per_radian": 1.0, "volts_per_xi": 1.0}
_ANGLES = {"rad": 1.0, "deg": 360 / math.tau, "°": 360 / math.tau}


@dataclass(frozen=True)
class Origin:
    """What one of our own traces says of the run that made it. Empty for any other file."""

    scales: Mapping[str, float] = field(default_factory=dict)
    experiment: Experiment | None = None
    ours: bool = False
    settling_time: float = 0.0
    unwrapped: bool = False
    warnings: tuple[str, ...] = ()
    # Each channel in order.
    variables: tuple[Variable, ...] = ()
    # One step of the ADC, in each variable's own units.
    codes: Mapping[str, float | None] = field(default_factory=dict)
    equations: Equations | None = None
    # These are noted for any system but the ratchet, whose experiment implies them.
    correlation_time: float | None = None
    drive_period: float | None = None
    noiseless: bool = False


def origin_of(found: Inspection) -> Origin:
    recording, beside = found.recording, Path(f"{found.file}.json")
    try:
        if recording.format == "Ratchetlab" and "scales" in recording.metadata:
            return _described(recording.metadata, recording, recording.metadata["scales"])
        if beside.is_file():
            notes = json.loads(read_text(beside, limit_bytes=MAX_BYTES))
            names = [channel.name for channel in recording.channels]
            if names == ["x", "xi"] or "settling_time" in notes:
                return _described(notes, recording, None)
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        where = "Its metadata" if recording.format == "Ratchetlab" else beside.name
        return Origin(warnings=(f"{where} does not describe these samples, and was ignored.",))
    return Origin()


def _described(
    notes: Mapping[str, Any], recording: Recording, scales: Mapping[str, Any] | None
) -> Origin:
    if notes["format_version"] > RESULT_FORMAT_VERSION:
        raise RecordingError("a newer format")
    if notes["samples"] != recording.channels[0].samples:
        raise RecordingError("another trace")
    run = Origin(
        ours=bool(notes["parameters"]["engine"]),
        settling_time=max(0.0, float(notes["settling_time"])),
        unwrapped=scales is None,
        warnings=tuple(map(str, notes["warnings"])),
    )
    if "channels" in notes:
        return _of_any_system(run, notes, recording)
    if [channel.name for channel in recording.channels] != ["x", "xi"]:
        raise RecordingError("other channels")
    own = {name: _scale(name, (scales or _MODEL_UNITS)[name]) for name in _MODEL_UNITS}
    experiment = Experiment.from_dict(notes["parameters"]["experiment"])
    variables = (
        Variable("x", own["volts_per_radian"], math.tau),
        Variable("xi", own["volts_per_xi"]),
    )
    return replace(
        run, scales=own, experiment=experiment, variables=variables, noiseless=experiment.noiseless
    )


def _of_any_system(run: Origin, notes: Mapping[str, Any], recording: Recording) -> Origin:
    def span(value: object) -> float | None:
        return None if value is None else require_between("a time or period", value, 0, 1e30)

    variables = tuple(
        Variable(str(each["name"]), _scale("scale", each["volts_per_unit"]), span(each["period"]))
        for each in notes["channels"]
    )
    if len({each.name for each in variables}) != len(recording.channels):
        raise RecordingError("other channels")
    stated = notes["parameters"].get("experiment")
    return replace(
        run,
        scales={"time_unit": _scale("time_unit", notes["time_unit"])},
        variables=variables,
        codes={str(each["name"]): span(each["code"]) for each in notes["channels"]},
        equations=Equations.from_dict(stated) if stated else None,
        correlation_time=span(notes["correlation_time"]),
        drive_period=span(notes["drive_period"]) or None,
        noiseless=bool(notes["noiseless"]),
    )


def _scale(name: str, value: object) -> float:
    timed = name == "time_unit"
    return quantity(f"--{name.replace('_', '-')}", value, "s" if timed else "V", signed=not timed)


def assumed_as_on_board(what: str, size: float, unit: str, option: str) -> str:
    return (
        f"{what} was assumed to be {size:.6g} {unit}, as on Ratchetlab's board. "
        f"Give {option} for your own circuit."
    )


def settle_scales(
    given: Mapping[str, object],
    origin: Origin,
    setup: Setup | None,
    recording: Recording,
    x: Channel,
    xi: Channel | None,
) -> tuple[dict[str, float], list[str]]:
    """The scales, and a warning for each that had to be assumed."""

    @cache
    def board_scales() -> dict[str, float]:
        return asdict((setup.board() if setup else design(Experiment())).scales)

    units = {"time_unit": "s" * recording.time_unit_stated, "volts_per_radian": x.unit}
    units |= {"volts_per_xi": xi.unit} if xi else {}
    if xi is None and given.get("volts_per_xi") is not None:
        raise ParameterError("--volts-per-xi needs a channel of ξ: name it with --xi-channel")
    meanings = {
        "time_unit": "One time unit",
        "volts_per_radian": "One radian of x",
        "volts_per_xi": "One unit of ξ",
    }
    scales, warnings = {}, []
    for name, unit in units.items():
        option, own = f"--{name.replace('_', '-')}", origin.scales.get(name)
        if given.get(name) is not None:
            scales[name] = _scale(name, given[name])
            if own and not math.isclose(own, scales[name], rel_tol=1e-3):
                warnings.append(f"{option} {scales[name]:g} replaces the file's own {own:g}.")
            elif name == "time_unit" and not (unit or own):
                warnings.append("The file's times have no unit, and were taken as seconds.")
        elif own:
            scales[name] = own
        elif name == "volts_per_radian" and unit.lower() in _ANGLES:
            scales[name] = _ANGLES[unit.lower()]
        elif unit in ("s", "V"):
            scales[name] = board_scales()[name]
            if not (setup and has_whole_board(setup)):
                warnings.append(assumed_as_on_board(meanings[name], scales[name], unit, option))
        else:
            scales[name] = 1.0
            warnings.append(
                f"{meanings[name]} was assumed to be 1 {unit or 'in the numbers of the file'}. "
                f"Give {option} if the file is not in the model's units."
            )
    return scales, warnings
