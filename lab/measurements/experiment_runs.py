"""Running an experiment file: one measurement or a sweep, and perhaps a spectrum."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from ...analysis.caveats import caveats
from ...circuit import Board, Equations, Experiment, ParameterError
from ..engines import engine_named
from ..files.examples import file_or_example
from ..files.experiment_file import ExperimentFile, read_experiment_file
from ..files.experiment_table import experiment_values
from ..files.toml_files import spelling
from ..reports.listing import board_section
from ..reports.report import Picture, Report, Section
from ..reports.results import Result, report_of, values_of
from ..reports.saving import saved
from ..reports.table import Table
from ..runs.effort import Effort
from ..runs.folder import Out, noting_failure, open_folder
from ..runs.folder_lock import releasing_folders
from ..runs.runner import Runner, stage_of
from ..setups import Setup, as_begun_in, engine_kind, experiment_of, identity_of, warnings_of
from .channels import ratchet_of
from .currents import DENSITY_CAPTION, TRANSPORT_TEXT, Current
from .instruments import Observe, observable_texts
from .measurement import Measurement, parameter_table
from .points import Wanted
from .refusals import refused_at
from .shifts import SHIFTS_TITLE
from .spectra import SPECTRUM_CAPTION, Spectrum, measure_spectrum
from .sweeps import Sweep, axis_of, grid_labels, grid_of, sweep_caption, sweep_result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NOISE_OF = {"omega0": "harmonic", "gamma": "harmonic", "correlation_time": "exponential"}
_SPECTRUM_SHARE = 0.2


@dataclass(frozen=True, repr=False)
class ExperimentRun(Result):
    """What `run` returns: everything that an experiment file asked for.

    Attributes:
        title: The file's title, or else its name.
        setup: What the file states, with any overrides, and apart from a sweep.
        measured: A `Sweep` if the file has one. Otherwise it is a `Measurement`, or a `Current`
            for the ratchet with nothing else to observe.
        spectrum: The spectra, or None if the file asks for none.
        warnings: Every reason found to doubt the numbers.
    """

    title: str
    setup: Setup
    measured: Current | Measurement | Sweep
    spectrum: Spectrum | None
    warnings: tuple[str, ...]

    def finding(self) -> str:
        return self.measured.finding()

    def table(self) -> Table:
        return self.measured.table()

    def __str__(self) -> str:
        return "\n\n".join(str(part) for part in (self.spectrum, self.measured) if part)

    def _values(self) -> dict[str, Any]:
        spectrum = values_of(self.spectrum) if self.spectrum else None
        return {"title": self.title, **values_of(self.measured), "spectrum": spectrum}

    def _draw(self, figure: "Figure") -> None:
        self.measured.plot(figure)

    def _draw_potential(self, figure: "Figure") -> None:
        model, x = experiment_of(self.setup), np.linspace(0, 2 * math.tau, 1000)
        axes = figure.subplots()
        axes.plot(x, model.potential(x) - model.tilt * x)
        axes.set(xlabel="x (rad)", ylabel="V(x) − Fx (model units)", xlim=(0, x[-1]))

    def _draw_diffusion(self, figure: "Figure") -> None:
        assert isinstance(self.measured, Sweep)
        axis, axes = axis_of(self.measured), figure.subplots()
        x: Any = axis.numbers or [str(value) for value in axis.values]
        values, errors = self.measured.diffusion, self.measured.diffusion_stderr
        axes.errorbar(x, values, errors, fmt="o-", markersize=4, linewidth=1, capsize=2)
        axes.set(xlabel=axis.label, ylabel="effective diffusion (rad² per time unit)")

    def _report(self) -> Report:
        measured = self.measured
        first = measured[0] if isinstance(measured, Sweep) and not measured.shape[1:] else measured
        if isinstance(first, Current):
            return self._ratchet_report()
        sections = [*report_of(measured).sections]
        if self.spectrum:
            drawn, numbers = report_of(self.spectrum).sections
            sections[1:1] = [replace(drawn, title="Spectra"), numbers]
        return Report(self.title, sections)

    def _ratchet_report(self) -> Report:
        unused, swept = unused_parameters(self.setup), ""
        assert self.setup.experiment
        values = self.setup.experiment.to_dict()
        if isinstance(self.measured, Sweep):
            swept = axis_of(self.measured).parameter
            name, values = "sweep", values | {swept: f"{values.get(swept, '')} (swept)".strip()}
            pictures = [
                Picture(name, self._draw, sweep_caption(self.measured)),
                Picture(
                    "diffusion", self._draw_diffusion, "The effective diffusion at the same points."
                ),
            ]
        else:
            name, pictures = "current", [Picture("density", self._draw, DENSITY_CAPTION)]
        sections = [Section("", [TRANSPORT_TEXT], pictures, {name: self.table()})]
        sections += [s for s in report_of(self.measured).sections if s.title == SHIFTS_TITLE]
        if spectrum := self.spectrum:
            picture = Picture("spectrum", spectrum.plot, SPECTRUM_CAPTION, (6.4, 5.6))
            bands, table = {"bands": spectrum.bands()}, {"spectrum": spectrum.table()}
            text = spectrum.finding()
            if isinstance(self.measured, Sweep):
                text += " This is for the experiment as the file states it, apart from the sweep."
            sections.append(Section("Spectra", [text], [picture], bands))
            sections.append(Section("Spectra as numbers", tables=table, folded=True))
        used = {key: value for key, value in values.items() if key not in unused or key == swept}
        caption = f"The potential, with a tilt of {experiment_of(self.setup).tilt:g}."
        potential = Picture("potential", self._draw_potential, caption, (6.4, 2.8))
        parameters = {"parameters": parameter_table(self.setup, used)}
        sections.append(Section("The experiment", [], [potential], parameters))
        if engine_kind(self.setup).on_board:
            sections.append(board_section(self.setup.board()))
        return Report(self.title, sections)


@releasing_folders()
def run(
    file: str | PathLike[str],
    *,
    experiment: Mapping[str, Any] | None = None,
    equations: str | Iterable[str] | None = None,
    parameters: Mapping[str, float | str] | None = None,
    start: Mapping[str, float | str] | None = None,
    ranges: Mapping[str, float | str] | None = None,
    ito: bool | None = None,
    observe: Observe = None,
    skip: float | None = None,
    engine: str | None = None,
    board: str | PathLike[str] | Board | None = None,
    settings: Mapping[str, object] | None = None,
    trim: Iterable[str] | None = None,
    opamp_model: str | PathLike[str] | None = None,
    circuit: str | PathLike[str] | None = None,
    pins: Mapping[str, str] | None = None,
    noise: Mapping[str, float | str] | None = None,
    nodes: Iterable[str] = (),
    duration: float | None = None,
    stderr: float | None = None,
    seed: int | None = None,
    out: Out = None,
    runner: Runner | None = None,
) -> ExperimentRun:
    """Run an experiment file: one measurement or a sweep, and perhaps a spectrum.

    Each keyword from `experiment` to `seed` overrides what the file says.

    Args:
        file: The experiment file, in TOML, or the name of an example, such as "double-well".
        experiment: The ratchet's parameters by name, as in {"delta": 2}. The file's others stay.
        equations: Typed equations, as `Equations` takes them.
        parameters: Values for typed equations, as in {"D": 0.2}. The file's others stay.
        start: Where their variables begin. The file's others stay.
        ranges: Their variables' largest magnitudes. The file's others stay.
        ito: Whether to read them in Itô's sense.
        observe: Texts such as "mean(x^2)", as for `measure`.
        skip: The time left out at the start of each path.
        engine: "behavioural", "spice", "digital" or "exact".
        board: "nominal", "ideal", a board file or a `Board`.
        settings: Changes to parts, as in {"R7": "102k"}. The file's others stay.
        trim: What to retrim: any of "frequency", "damping", "noise", "offset" and "gain".
        opamp_model: A vendor's subcircuit file, for the SPICE engine.
        circuit: A SPICE netlist, whose `.param`s are then the `parameters`.
        pins: The order of its subcircuits' pins, as for `Setup`. The file's others stay.
        noise: Its sources to replace by noise, as for `Setup`. The file's others stay.
        nodes: Its nodes to record.
        duration: The model time for each point, summed over paths.
        stderr: Run until each point's error, of j or of its first number, is this, instead.
        seed: Chooses the noise. The same seed gives the same numbers.
        out: A folder. Work is saved there as it finishes, the same call resumes it, and a
            report is written at the end.
        runner: Where the work runs, and what is told of its progress.

    Returns:
        An `ExperimentRun`, whose `measured` is a `Measurement`, a `Current` or a `Sweep`.

    Example:
        >>> from pathlib import Path
        >>> from ratchetlab import run
        >>> _ = Path("study.toml").write_text("duration = 1e4\\n[experiment]\\ndelta = 2")
        >>> run("study.toml", engine="digital").setup.experiment.delta
        2.0
    """
    file, runner = file_or_example(file), runner or Runner()
    stored = read_experiment_file(file)
    changes, settings = experiment_values(experiment or {}), dict(settings or {})
    effort = stored.effort if duration is None and stderr is None else Effort(duration, stderr)
    seed, skip = stored.seed if seed is None else seed, stored.skip if skip is None else skip
    values, warnings = stored.experiment | changes, list(stored.warnings)
    typed = _typed(stored, equations, ito, parameters=parameters, start=start, ranges=ranges)
    netlist: dict[str, Any] = {
        "circuit": circuit or stored.netlist["circuit"],
        "pins": {**stored.netlist["pins"], **(pins or {})},
        "noise": {**stored.netlist["noise"], **(noise or {})},
        "nodes": nodes or stored.netlist["nodes"],
    }
    sweeps = []
    for name, points in stored.sweeps:
        if spelling(name) in map(spelling, [*changes, *settings]) or name in (parameters or ()):
            warnings.append(f"{name} was given one value, which replaces the file's sweep.")
        else:
            sweeps.append((name, points))
    try:
        engine = engine or stored.engine
        keeps_model = engine_named(engine).takes_opamp_model or engine == stored.engine
        overridden = replace(
            stored,
            experiment=values,
            typed=typed,
            netlist=netlist,
            sweeps=tuple(sweeps),
            engine=engine,
            board=stored.board if board is None else board,
            parts={k: v for k, v in stored.parts.items() if k not in settings} | settings,
            trim=stored.trim if trim is None else trim,
            opamp_model=opamp_model or (stored.opamp_model if keeps_model else None),
        )
        setup = as_begun_in(out, stated_setup(overridden))
        axes, setups = grid_of(setup, sweeps[0], [*sweeps, None][1]) if sweeps else ((), [setup])
        labels = grid_labels(axes)
        # Builds the board, so that a bad part is blamed on the file.
        with refused_at("" if ratchet_of(setup) else labels[0]):
            warnings_of(setup if ratchet_of(setup) else setups[0])
        texts = observable_texts(observe) or stored.observe
        wanted = Wanted.of(setups, texts, skip, curves=not axes, labels=labels)
    except ParameterError as error:
        raise ParameterError("\n".join([f"{file}: {error}", *stored.warnings])) from None
    if stored.opamp_model and not keeps_model:
        warnings.append("The vendor's op-amp model was left out, as only SPICE can use it.")
    if stored.spectrum and not engine_kind(setup).has_paths:
        warnings.append(f"The {setup.engine} engine has no paths, so the spectrum was left out.")
        stored = replace(stored, spectrum=None)
    named = {*values, *(axis.parameter for axis in axes)}
    warnings += [
        f"{name} has no effect, as {reason}."
        for name, reason in unused_parameters(setup).items()
        if name in named and all(name in unused_parameters(each) for each in setups)
    ]

    identity = {"sweep": None, "spectrum": stored.spectrum, **wanted.identity()}
    for key, axis in zip(("sweep", "across"), axes, strict=False):
        identity[key] = {axis.parameter: axis.values}
    folder = open_folder(out, "run", identity | identity_of(setup) | asdict(effort), seed)
    spectrum, split = None, _SPECTRUM_SHARE if stored.spectrum else 0.0
    with noting_failure(folder):
        if stored.spectrum:
            length, first = stored.spectrum["duration"], stage_of(runner, 0, split)
            spectrum = measure_spectrum(setup, length, seed, first, folder, skip=skip)
        results = wanted.measure(setups, effort, seed, stage_of(runner, split, 1), folder)
    measured = sweep_result(axes[0], results, *axes[1:]) if axes else results[0]
    title = stored.title or file.stem
    warnings += [*measured.warnings, *(spectrum.warnings if spectrum else ())]
    found = ExperimentRun(
        title, setup, measured, spectrum, caveats("input", dict.fromkeys(warnings))
    )
    return saved(found, folder)


def stated_setup(stored: ExperimentFile) -> Setup:
    """As the file states it, apart from any sweep."""
    typed, netlist = dict(stored.typed), dict(stored.netlist)
    if netlist["circuit"]:
        netlist["parameters"] = typed.pop("parameters", None)
    return Setup(
        _stated(stored.experiment, typed, [*stored.sweeps]),
        engine=stored.engine,
        board=stored.board,
        settings=stored.parts,
        trim=stored.trim,
        opamp_model=stored.opamp_model,
        **netlist,
    )


def _typed(
    stored: ExperimentFile,
    lines: str | Iterable[str] | None,
    ito: bool | None,
    **tables: Mapping[str, float | str] | None,
) -> dict[str, Any]:
    """What the file says of typed equations, with the caller's changes."""
    typed: dict[str, Any] = stored.typed | ({"equations": lines} if lines else {})
    typed |= {name: {**typed.get(name, {}), **table} for name, table in tables.items() if table}
    return typed if ito is None else typed | {"ito": ito}


def _stated(
    values: dict[str, Any], typed: dict[str, Any], sweeps: list[tuple[str, list[Any]]]
) -> Experiment | Equations | None:
    if "equations" not in typed:
        if unused := [name for name, value in typed.items() if value]:
            raise ParameterError(
                f"{unused[0]} goes with typed equations, and there are none: add equations = "
                "[...] above the first [table], or set the ratchet under [experiment]"
            )
        return Experiment(**values) if values else None
    if values:
        raise ParameterError(
            f"{next(iter(values))} sets the paper's ratchet, which the equations replace: give "
            "their values under [parameters], or with --param"
        )
    # A swept parameter need not be given a value of its own as well.
    names = set(re.findall(r"\w+", str(typed["equations"])))
    firsts = {name: points[0] for name, points in sweeps if name in names and points}
    return Equations.from_dict(typed | {"parameters": firsts | typed.get("parameters", {})})


def unused_parameters(setup: Setup) -> dict[str, str]:
    """The ratchet's parameters that play no part in its equations, and why."""
    if not (model := ratchet_of(setup)):
        return {}
    reason = f"the noise is {model.noise}" if model.delta else "delta is 0"
    unused = {k: reason for k, kind in _NOISE_OF.items() if kind != model.noise or not model.delta}
    return unused | ({} if model.drive_amplitude else {"drive_frequency": "drive_amplitude is 0"})
