"""The spectrum of each variable, and for the ratchet its theory."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from ...analysis import Density
from ...analysis.artefacts import TOLERANCE
from ...analysis.caveats import Caveat, caveats
from ...analysis.moments import Floats
from ...analysis.spectra import MIN_SEGMENT, PowerSpectrum
from ...analysis.spectral_density import swamped_bins, swamped_range
from ...circuit import Experiment
from ...circuit.checks import ParameterError, require_seed, require_whole
from ..circuits import channel_of
from ..engines.engine import Sampler
from ..engines.faults import adc_clipping
from ..reports.report import FIGURE_SIZE, Picture, Report, Section
from ..reports.results import Result
from ..reports.saving import saved
from ..reports.table import Cell, Heading, Headings, Table
from ..runs.folder import Out, RunFolder, open_folder
from ..runs.folder_lock import releasing_folders
from ..runs.runner import Runner
from ..setups import (
    Setup,
    Subject,
    as_begun_in,
    as_setup,
    identity_of,
    observing,
    record_of,
    warnings_of,
)
from .channels import channel_named, fine_engine, in_volts_and_seconds, ratchet_of, time_units
from .measuring import Job, run_jobs
from .path_drawing import panels
from .planning import plan_run
from .spectrum_drawing import FREQUENCY_LABEL, draw_spectrum, draw_wide_spectrum
from .spectrum_theory import foreseen_warnings, harmonic_well, top_frequency

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_SEGMENT = 1 << 20

_DEFAULT_SEGMENTS = 20_000
_MEMORIES_PER_SEGMENT = 48
_MEMORIES_PER_SETTLING = 12
_BANDS = 6
# Neighbouring bins of a Hann window share power, which inflates the variance of their mean.
_BAND_INFLATION = 1 + 2 * (4 / 9 + 1 / 36)
_BAND_HEADINGS: Headings = {
    "f from": "from frequency",
    "f to": "to frequency",
    "measured/theory": Heading("measured / theory", "stderr"),
}
SPECTRUM_CAPTION = (
    "The spectral density of each variable, per unit of frequency. The dotted floor is what the "
    "ADC's noise and aliasing add, so a spectrum is not to be trusted where it comes near that."
)


@dataclass(frozen=True, repr=False)
class Spectrum(Result):
    """What `spectrum` returns: the one-sided spectral density of each variable.

    `spectrum[name]` is one variable's, with the arrays `frequency`, `psd` and `stderr`. Densities
    are per unit of f = ω/2π, and reach half the Nyquist frequency. A bin is NaN where aliasing or
    the ADC's noise would add more than 5% to it.

    Attributes:
        channels: Each variable's density, by its name.
        setup: What was run.
        seed: The seed of the noise.
        duration: The model time that was observed, summed over the paths.
        warnings: Every reason found to doubt the numbers.
    """

    channels: Mapping[str, Density]
    setup: Setup
    seed: int
    duration: float
    warnings: tuple[str, ...]

    def __getitem__(self, name: str) -> Density:
        return channel_named(self.channels, name)

    @property
    def x(self) -> Density:
        """The spectrum of x."""
        return self["x"]

    @property
    def xi(self) -> Density:
        """The spectrum of the ratchet's noise ξ. It is all NaN if the noise is white."""
        return self["xi"]

    @property
    def frequency(self) -> Floats:
        """The frequency of each bin, in cycles per time unit, or in hertz for a circuit."""
        return next(iter(self.channels.values())).frequency

    @property
    def theory(self) -> Floats:
        """The exact spectrum of the ratchet's noise ξ, at each `frequency`."""
        return _experiment(self.setup).simplified().noise_spectrum(self.frequency)

    @property
    def x_theory(self) -> Floats:
        """The ratchet's spectrum of x in a harmonic well, true well above the relaxation rate."""
        return harmonic_well(_experiment(self.setup).simplified(), self.frequency)

    def table(self) -> Table:
        return curves_table({"frequency": self.frequency, **self._curves()})

    def bands(self) -> Table:
        """Return the measured spectrum of ξ divided by the theory, in bands up to 3 ω0."""
        rows: list[list[Cell]] = []
        table = Table(
            ["f from", "f to", "measured/theory", "stderr"],
            rows,
            "The spectrum of ξ against the theory",
            _BAND_HEADINGS,
        )
        if not (_has_xi(self.setup) and "xi" in self.channels):
            return table
        known, theory = np.isfinite(self.xi.psd), self.theory
        top = min(top_frequency(_experiment(self.setup)), self.frequency[known].max(initial=0))
        for low, high in pairwise(np.linspace(0, top, _BANDS + 1).tolist()):
            inside = known & (self.xi.frequency > low) & (self.xi.frequency <= high)
            if count := int(inside.sum()):
                ratio = (self.xi.psd[inside] / theory[inside]).mean()
                spread = np.linalg.norm(self.xi.stderr[inside] / theory[inside]) / count
                rows.append([low, high, float(ratio), float(spread) * math.sqrt(_BAND_INFLATION)])
        return table

    def _shown(self) -> dict[str, Density]:
        """By the names that messages use."""
        if not ratchet_of(self.setup):
            return dict(self.channels)
        symbols = {"xi": "ξ", "x": "x"} if _has_xi(self.setup) else {"x": "x"}
        return {symbols[name]: self[name] for name in symbols if name in self.channels}

    def finding(self) -> str:
        shown = self._shown()
        cuts = [f"{name} {swamped_range(d)}" for name, d in shown.items() if swamped_bins(d).any()]
        note = (
            f" Frequencies at which aliasing or the ADC's noise may add over {TOLERANCE:.0%} are "
            f"left out: {', and '.join(cuts)}."
        )
        if ratchet_of(self.setup) and "xi" in self.channels:
            return noise_agreement(self) + note * bool(cuts)
        peaks = "; ".join(f"that of {name} {_peak(density)}" for name, density in shown.items())
        length = f"{self.duration:.3g} {time_units(self.setup)}"
        return f"Over {length}, the spectrum{peaks[4:]}.{note * bool(cuts)}"

    def __str__(self) -> str:
        bands = self.bands()
        return f"{bands}\n\n{self.finding()}" if bands.rows else self.finding()

    def _report(self) -> Report:
        height = max(FIGURE_SIZE[1], 1 + 2.2 * min(len(self._shown()), 4))
        picture = Picture("spectrum", self._draw, SPECTRUM_CAPTION, (FIGURE_SIZE[0], height))
        numbers = Section("Spectra as numbers", tables={"spectrum": self.table()}, folded=True)
        return Report("Spectra", [Section(pictures=[picture]), numbers])

    def _curves(self) -> dict[str, Floats]:
        ratchet = ratchet_of(self.setup)
        curves: dict[str, Floats] = {}
        floors = {}
        for name, density in self.channels.items():
            prefix = "" if ratchet and name == "xi" else f"{name}_"
            curves |= {f"{prefix}psd": density.psd, f"{prefix}psd_stderr": density.stderr}
            if ratchet:
                curves[f"{prefix}theory"] = self.x_theory if prefix else self.theory
            floors[f"{prefix}psd_floor"] = density.floor
        return curves | floors

    def _values(self) -> dict[str, Any]:
        return {
            "frequency": self.frequency.tolist(),
            **{name: curve.tolist() for name, curve in self._curves().items()},
            "bands": self.bands().records(),
            "duration": self.duration,
            "seed": self.seed,
            "parameters": record_of(self.setup, resolve_noise=True),
        }

    def _draw(self, figure: "Figure") -> None:
        shown = self._shown()
        rows = panels(
            figure, len(shown), "f (Hz)" if in_volts_and_seconds(self.setup) else FREQUENCY_LABEL
        )
        for axes, (name, density) in zip(rows, shown.items(), strict=True):
            if ratchet_of(self.setup):
                theory = (
                    (self.theory, "theory") if name == "ξ" else (self.x_theory, "harmonic well")
                )
                draw_spectrum(axes, density, name, *theory)
                axes.label_outer()
            else:
                draw_wide_spectrum(axes, density, name, legend=axes is rows[0])
        if not ratchet_of(self.setup):
            figure.supylabel("spectral density (per unit f)", fontsize="medium")


def _peak(density: Density) -> str:
    if not (density.psd > 0).any():
        return "is too faint to measure"
    top = int(np.nanargmax(density.psd))
    rise = density.psd[top] - density.psd[0]
    if rise <= 3 * math.hypot(density.stderr[top], density.stderr[0]):
        return "has no peak that stands clear of its lowest frequencies"
    return f"peaks at f = {density.frequency[top]:.3g}"


def _experiment(setup: Setup) -> Experiment:
    if experiment := ratchet_of(setup):
        return experiment
    raise AttributeError("only the ratchet's spectra come with a theory")


def noise_agreement(result: Spectrum) -> str:
    if not _has_xi(result.setup):
        return "Only the spectrum of x is given, as there is no coloured noise to sample."
    bands = result.bands().rows
    if not bands:
        return "Too little of the spectrum of ξ is known to compare it with the theory."
    _, _, ratio, stderr = max(np.array(bands), key=lambda row: abs(row[2] - 1))
    return (
        f"Up to f = {bands[-1][1]:.3g}, the spectrum of ξ departs from the theory by at most "
        f"{abs(ratio - 1):.1%} ± {stderr:.1%}, averaged in {len(bands)} bands."
    )


def draw_noise(result: Spectrum, figure: "Figure") -> None:
    axes = figure.subplots()
    draw_spectrum(axes, result.xi, "ξ", result.theory, log=False)
    axes.set(xlim=(0, top_frequency(_experiment(result.setup))), ylim=(0, None))


def curves_table(columns: dict[str, Floats]) -> Table:
    """A bin that has been cut is an empty cell."""
    rows = zip(*(curve.tolist() for curve in columns.values()), strict=True)
    headings: dict[str, Heading | str] = {}
    for column in columns:
        if column == "psd" or column.endswith("_psd"):
            prefix = column.removesuffix("psd")
            name = prefix[:-1] or "ξ"
            headings[column] = Heading(f"spectral density of {name}", f"{column}_stderr")
            headings[f"{column}_floor"] = f"noise floor of {name}"
            headings[f"{prefix}theory"] = f"theory for {name}"
    cells = [[None if math.isnan(cell) else cell for cell in row] for row in rows]
    return Table(list(columns), cells, headings=headings)


@releasing_folders()
def spectrum(
    subject: Subject = None,
    *,
    variables: Iterable[str] = (),
    segment: int | None = None,
    duration: float | None = None,
    skip: float | None = None,
    seed: int = 0,
    out: Out = None,
    runner: Runner | None = None,
) -> Spectrum:
    """Measure spectra by Welch's method. The ratchet's are set beside their theory.

    Args:
        subject: `Equations`, an `Experiment`, a `Board` or a `Setup`. The default is the paper's.
        variables: The names of those wanted. The default is all of them.
        segment: The samples in each segment, in place of what the system's time scales suggest.
        duration: The model time to run, summed over paths. The default gives 20,000 segments.
        skip: The time left out at the start of each path, in place of the automatic choice.
        seed: Chooses the noise. The same seed gives the same numbers.
        out: A folder. Work is saved there as it finishes, the same call resumes it, and a
            report is written at the end.
        runner: Where the work runs, and what is told of its progress.

    Returns:
        A `Spectrum`, whose `["x"]` and so on each have `frequency`, `psd` and `stderr`.

    Example:
        >>> from ratchetlab import Experiment, spectrum
        >>> found = spectrum(Experiment(gamma=2), duration=1e3)
        >>> found.xi.psd.shape == found.theory.shape
        True
    """
    setup = as_begun_in(out, as_setup(subject))
    names = [*dict.fromkeys([variables] if isinstance(variables, str) else variables)]
    if segment is not None:
        segment = require_segment(segment, MAX_SEGMENT)
    # A choice that was not made is left out, so that the folders of earlier releases reopen.
    choices = {"variables": names or None, "segment": segment, "skip": skip}
    choices = {key: value for key, value in choices.items() if value is not None}
    identity = identity_of(setup) | {"duration": duration} | choices
    folder, runner = open_folder(out, "spectrum", identity, seed), runner or Runner()
    found = measure_spectrum(
        setup, duration, seed, runner, folder, names=names, segment=segment, skip=skip
    )
    return saved(found, folder)


def measure_spectrum(
    setup: Setup,
    duration: float | None,
    seed: int,
    runner: Runner,
    folder: RunFolder | None = None,
    name: str = "spectrum",
    *,
    names: Iterable[str] = (),
    segment: int | None = None,
    skip: float | None = None,
) -> Spectrum:
    seed, ratchet = require_seed(seed), ratchet_of(setup)
    if setup.circuit:
        names = (
            [*map(channel_of, names)] if setup.circuit and in_volts_and_seconds(setup) else names
        )
        setup = observing(setup, names)
    engine = fine_engine(setup, skip)
    every = ["xi", "x"] if ratchet else [signal.name for signal in engine.signals]
    signals = [engine.signal(each) for each in names or every]
    white = [each for each in signals if ratchet and each.name == "xi" and not _has_xi(setup)]
    if white == signals:
        raise ParameterError("there is no coloured noise ξ to sample: ask for the spectrum of x")
    segment = segment or segment_length(_memory(engine, setup), engine.interval)
    duration = _default_duration(engine, segment) if duration is None else duration
    plan = plan_run(engine, duration, shortest=2 * segment)
    observables = tuple(PowerSpectrum(signal, segment) for signal in signals)
    job = Job(name, engine, seed, observables, plan)
    run_jobs([job], runner, folder)
    found = {each.signal.name: job.observed.value(each) for each in observables}
    for signal in white:
        # White noise is flat beyond any sample rate, so its samples hold only aliases.
        del job.faults[adc_clipping(signal)]
        unknown = np.full(found["xi"].psd.size, np.nan)
        found["xi"] = replace(found["xi"], psd=unknown, stderr=unknown, floor=unknown)

    warnings = [*warnings_of(setup, resolve_noise=True), *job.engine_warnings()]
    if ratchet:
        warnings += foreseen_warnings(engine.system.as_experiment(), engine.interval)
    shown = [each for each in observables if each.signal not in white]
    warnings += [doubt for each in shown for doubt in job.observed.warnings(each)]
    if _has_xi(setup) and "xi" in found:
        warnings += caveats("spectrum", _noise_doubts(found["xi"], engine, segment))
    warnings += [
        Caveat(
            "spectrum",
            f"{name} never changed by a step that could be seen, so its spectrum is zero.",
        )
        for name, density in found.items()
        if not density.psd.any()
    ]
    # What an earlier release left out is said once, and last.
    warnings = sorted(dict.fromkeys(warnings), key=lambda doubt: doubt.kind == "release")
    return Spectrum(found, setup, seed, plan.batches * plan.batch_time(engine), tuple(warnings))


def require_segment(segment: int, most: int) -> int:
    segment = require_whole("--segment", segment, MIN_SEGMENT, min(MAX_SEGMENT, most))
    if segment % 2:
        raise ParameterError(f"--segment {segment} must be even")
    return segment


def _memory(engine: Sampler, setup: Setup) -> float:
    """The time whose inverse is the width of the sharpest feature that is wanted."""
    system = engine.system
    if ratchet_of(setup):
        return system.noise_memory
    relaxation = system.settling_time / _MEMORIES_PER_SETTLING
    return max(system.noise_memory, relaxation, system.drive_period or 0.0)


def segment_length(memory: float, interval: float) -> int:
    """Samples to a segment: long enough that the window blurs the sharpest feature by under 1%."""
    wanted = _MEMORIES_PER_SEGMENT * memory / interval
    return int(2 ** np.clip(math.ceil(math.log2(max(wanted, 1))), 9, 16))


def _default_duration(engine: Sampler, segment: int) -> float:
    if engine.bearable_duration:
        return max(2 * engine.bearable_duration, 4 * segment * engine.interval)
    return min(_DEFAULT_SEGMENTS * segment, 2e7) * engine.interval


def _has_xi(setup: Setup) -> bool:
    model = ratchet_of(setup)
    return model is not None and model.delta > 0 and model.noise != "white"


def _noise_doubts(xi: Density, engine: Sampler, segment: int) -> list[str]:
    """A cut is a warning only where it takes what the spectrum was measured for."""
    found, top = [], top_frequency(engine.system.as_experiment())
    if not swamped_bins(xi).all() and swamped_bins(xi.up_to(top)).any():
        found.append(
            f"The spectrum of ξ is aliased or lost in noise {swamped_range(xi)}, and is cut "
            "there." + " Raise ADC.rate or ADC.bits." * engine.on_board
        )
    length, memory = segment * engine.interval, engine.system.noise_memory
    if length < _MEMORIES_PER_SEGMENT / 2 * memory:
        found.append(
            f"The longest segment is {length:.3g} time units and ξ's memory is {memory:.3g}, so "
            "the peaks of the spectra are blurred, and read low."
        )
    return found
