"""Analysing a recording, and the ratchet's current and spectra in particular."""

import hashlib
import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ...analysis.caveats import Caveat, caveats
from ...analysis.observable import Signal
from ...analysis.spectra import MIN_SEGMENT, PowerSpectrum
from ...circuit import Experiment
from ...circuit.checks import ParameterError
from ...circuit.values import parse_value
from ...daq import Channel, Recording, RecordingError
from ...daq.readers.spool import spooling
from ...daq.threads import meanwhile
from ..measurements.channels import ratchet_of
from ..measurements.instruments import Observe, observable_texts
from ..measurements.spectra import require_segment, segment_length
from ..measurements.spectrum_theory import foreseen_warnings
from ..reports.saving import saved
from ..runs.folder import Out, RunFolder
from ..runs.folder_lock import releasing_folders
from ..setups import Subject, as_setup
from .following import NoiseSpectrum, follow_position
from .inspection import Inspection, chosen_channel, find_channel, inspect
from .observed import CaptureRun, time_of_first_sample
from .observed_result import ObservedCapture
from .result import Analysis
from .scales import origin_of, settle_scales
from .signals import MIN_SAMPLES, Position, skipped_samples
from .variables import Naming

_LEAST_SEGMENTS = 4
_HASHED_BYTES = 1 << 21


@releasing_folders()
@spooling()
def analyse(
    file: str | PathLike[str],
    subject: Subject = None,
    *,
    observe: Observe = None,
    names: Mapping[str, str | int] | None = None,
    scales: Mapping[str, float | str] | None = None,
    periods: Mapping[str, float | str] | None = None,
    channel: str | int | None = None,
    xi_channel: str | int | None = None,
    volts_per_radian: float | str | None = None,
    volts_per_xi: float | str | None = None,
    time_unit: float | str | None = None,
    skip: float | None = None,
    unwrapped: bool = False,
    reset_time: float | str | None = None,
    segment: int | None = None,
    out: Out = None,
    progress: Callable[[float], None] = lambda fraction: None,
    **reading: Any,
) -> Analysis | ObservedCapture:
    """Measure observables of a recording, or the ratchet's current and spectra.

    Ratchetlab's own traces need no options. For any other file, a warning says what had to be
    assumed. Memory does not grow with the recording's length. The numbers of a long text file are
    kept in the system's temporary folder meanwhile, if there is room.

    Args:
        file: A recording, in any format that `inspect` reads.
        subject: The experiment or the equations that were recorded, so that their theory and
            parameters can be used. A `Board` also gives the scales.
        observe: What to measure, in texts such as "var(CH1)" or "passage(x, -1, 1)", as for
            `measure`. Channels keep the file's names and units unless you give others.
        names: The channel of each variable, by name or by number, as in {"x": "CH1"}.
        scales: The volts per unit of each variable, as in {"x": 0.5}.
        periods: The period of each variable that is an angle, as in {"x": "2*pi"}.
        channel: The channel of the ratchet's x, by name or by number. By default it is the one
            called "x", or else the first.
        xi_channel: The channel of the noise ξ. By default it is the one called "xi", if any.
        volts_per_radian: The scale of x, which is negative if the circuit inverts.
        volts_per_xi: The volts per unit of ξ.
        time_unit: The seconds in one time unit of the model, as a number or a text such as "1ms".
        skip: How many time units to leave out at the start.
        unwrapped: Whether x is known to run on freely, without being reset by a period.
        reset_time: The seconds that a reset of x takes, or 0 if it is over within one sample. By
            default this is found from x.
        segment: How many samples go in each segment of the spectra. Longer segments resolve finer
            detail, and give larger errors.
        out: A folder in which to write a report. By default none is written.
        progress: A function that is called now and then with the fraction that is done.
        **reading: Any options of `daq.open_recording`, such as `run` or `sample_interval`.

    Returns:
        With observables, a result that is indexed by their texts, as a `Measurement` is. For the
        ratchet without them, an `Analysis`, with the current `j` and the spectra `x` and `xi`.

    Example:
        >>> from ratchetlab.circuit import Experiment
        >>> from ratchetlab.lab import analyse, record
        >>> _ = record("run.h5", Experiment(delta=2, tilt=1), duration=1000)
        >>> analyse("run.h5").j > 0
        True
    """
    if unwrapped and reset_time is not None:
        raise ParameterError("an unwrapped x has no resets: give --unwrapped or --reset-time")
    setup, texts = None if subject is None else as_setup(subject), observable_texts(observe)
    source = inspect(file, **reading)
    recording, origin = source.recording, origin_of(source)
    if recording.sample_interval is None:
        raise RecordingError(f"{file} does not say when it was sampled. Give --sample-interval.")
    reset_time = parse_value(reset_time, "s") if isinstance(reset_time, str) else reset_time
    # A report's folder knows its recording by the hash, which is taken beside the first pass.
    digest = hashlib.sha256()
    hashing = () if out is None else _hashing(source.file, digest.update)
    typed = not ratchet_of(setup) if setup else origin.variables and not origin.experiment
    if texts or names or scales or periods or typed:
        if segment is not None:
            raise ParameterError("--segment applies only to the ratchet's spectra: leave it out")
        # The ratchet's options name and scale its two variables.
        is_angle = volts_per_radian is not None
        naming = Naming(
            _given(x=channel, xi=xi_channel) | dict(names or {}),
            _given(x=volts_per_radian, xi=volts_per_xi) | dict(scales or {}),
            _given(x=math.tau if is_angle else None) | dict(periods or {}),
            time_unit,
            unwrapped,
            reset_time,
        )
        first_time = partial(time_of_first_sample, recording, partial(_with_times, source, reading))
        with meanwhile(hashing):
            run = CaptureRun(source, origin, setup, naming, texts, skip, first_time)
        stated = {"experiment": run.stated and run.stated.to_dict(), "observe": [*run.texts]}
        folder = _folder(out, digest.hexdigest(), reading, run.settings | stated)
        return saved(run.run(progress), folder)

    warnings = [*source.warnings, *origin.warnings]
    x, xi = _channels(recording, channel, xi_channel, warnings)
    given = {"time_unit": time_unit, "volts_per_radian": volts_per_radian}
    given |= {"volts_per_xi": volts_per_xi}
    units, assumed = settle_scales(given, origin, setup, recording, x, xi)
    warnings += assumed
    experiment = ratchet_of(setup) if setup else origin.experiment
    if origin.experiment not in (None, experiment):
        warnings.append("The theory is for the experiment that you gave, not for the file's own.")
    interval = recording.sample_interval / units["time_unit"]

    # Our engines never sample within a reset, so on their own scale there is nothing to find out.
    sharp = origin.ours and volts_per_radian is None
    with meanwhile(hashing):
        position = Position(
            recording,
            x,
            units["volts_per_radian"],
            unwrapped=unwrapped or origin.unwrapped,
            sharp=sharp,
            reset_time=reset_time,
        )
    if position.samples < MIN_SAMPLES:
        shortage = f"{file} has {position.samples} samples, and a current needs {MIN_SAMPLES}."
        raise RecordingError(" ".join([shortage, *source.warnings]))
    skipped = skipped_samples(skip, origin.settling_time, position.samples, interval, warnings)
    segment = _segment(segment, position.samples - skipped, interval, experiment, warnings)
    settings = {"channel": x.name, "xi_channel": xi.name if xi else None, **units}
    settings |= {"sample_interval": recording.sample_interval, "run": recording.run}
    settings |= {"skip": skipped * interval, "segment": segment, "reset_time": reset_time}
    settings |= {"unwrapped": position.unwrapped}
    theory = {"experiment": experiment.to_dict() if experiment else None}
    folder = _folder(out, digest.hexdigest(), reading, settings | theory)

    # Our own files are cut as an emulated run is. An instrument's keep every bin.
    signal = Signal("x", interval, period=math.tau * position.substeps)
    of_x = PowerSpectrum(signal, segment, cut=origin.ours) if segment else None
    noise = None
    if xi and segment:
        of_xi = PowerSpectrum(Signal("xi", interval), segment, cut=origin.ours)
        noise = NoiseSpectrum(xi, units["volts_per_xi"], of_xi, position.samples - skipped)
    with meanwhile(noise.reading(skipped) if noise else ()):
        transport, x_density, outline = follow_position(
            position, skipped, interval, of_x, experiment, progress
        )
    escapes = (transport.right_escapes or 0) + (transport.left_escapes or 0)
    if not (unwrapped or origin.unwrapped or sharp):
        warnings += caveats("resets", position.warnings(escapes))
    if position.substeps > 1:
        blurred = (
            "x moves far between samples, so its distribution is blurred and escapes may be "
            "missed. The current is not affected."
        )
        warnings.append(Caveat("sampling", blurred))
    warnings += transport.warnings
    piled = [] if x.clipped else position.rails.warnings()
    if x_density:
        warnings += x_density.warnings("x")
        warnings += foreseen_warnings(experiment, interval) if experiment else []
    xi_density = None
    if noise:
        xi_density = noise.density()
        warnings += xi_density.warnings("ξ")
        piled += [] if noise.channel.clipped else noise.rails.warnings()
    warnings += [] if origin.ours else caveats("clipping", piled)
    shown = skipped + outline.stride * np.arange(len(outline.x), dtype=np.float64)
    path = (shown * interval, np.array(outline.x))
    result = Analysis(
        transport,
        x_density,
        xi_density,
        experiment,
        settings,
        caveats("input", warnings),
        source,
        path,
    )
    return saved(result, folder)


def _given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def _with_times(source: Inspection, reading: Mapping[str, Any]) -> Recording:
    """The recording again, with any column of times as one channel more."""
    untimed = {"time_column": False, "sample_interval": source.recording.sample_interval}
    return inspect(source.file, **{**reading, **untimed}).recording


def _hashing(file: Path, update: Callable[[bytes], None]) -> Iterator[None]:
    with file.open("rb") as stream:
        while data := stream.read(_HASHED_BYTES):
            update(data)
            yield


def _folder(
    out: Out, sha256: str, reading: Mapping[str, Any], settings: Mapping[str, Any]
) -> RunFolder | None:
    if out is None:
        return None
    return RunFolder(out, "analyse", {"sha256": sha256, **_given(**reading), **settings})


def _channels(
    recording: Recording, x_name: str | int | None, xi_name: str | int | None, warnings: list[str]
) -> tuple[Channel, Channel | None]:
    xi = None if xi_name is None else chosen_channel(recording, xi_name)
    noise = xi or find_channel(recording, "xi", "ξ")
    x = find_channel(recording, "x") if x_name is None else chosen_channel(recording, x_name)
    if x is None:
        others = [each for each in recording.channels if each is not noise]
        x = (others or recording.channels)[0]
        if len(others) > 1:
            warnings.append(f"Channel {x.name!r} was taken as x. Choose another with --channel.")
    if x is xi:
        warnings.append(f"Channel {x.name!r} stands for both x and ξ, so j may mean nothing.")
    return x, xi or (None if noise is x else noise)


def _segment(
    given: int | None, samples: int, interval: float, model: Experiment | None, warnings: list[str]
) -> int | None:
    """As in an emulated run, or shorter if the record is."""
    most = 1 << max(0, (2 * (samples - 1) // (_LEAST_SEGMENTS + 1)).bit_length() - 1)
    if most < MIN_SEGMENT:
        warnings.append(f"{samples} samples are too few for a spectrum.")
        return None
    if given is not None:
        return require_segment(given, samples // 2)
    wanted = segment_length(model.noise_memory if model else 1.0, interval)
    segment = min(wanted, max(most // 4, MIN_SEGMENT) if model is None else most)
    if segment < wanted or segment * interval < 1:
        warnings.append(
            f"The spectra resolve only {1 / (segment * interval):.2g} cycles per time unit, which "
            "may blur their peaks. Record for longer, or raise --segment."
        )
    return segment
