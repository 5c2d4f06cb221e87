"""The two circuit engines on the same board and the same bits: path by path, block by block."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from ... import netlists
from ...analysis.caveats import Caveat
from ...analysis.moments import Floats
from ...circuit import Board, ShiftRegister
from ...circuit.parts.converter import DEGREES_PER_VOLT, RANGE_DEGREES, VOLTS_PER_RADIAN
from ...circuit.ratchet.integrator import Integrator
from ..engines.board import BoardSampler
from ..reports.listing import board_section
from ..reports.report import Picture, Report, Section
from ..reports.table import Cell, Table
from ..runs.runner import Runner, stage_of
from ..setups import Setup, engine_of, is_ratchet, record_of
from .agreement import Comparison, Verdict
from .channels import in_volts_and_seconds, length_of, ratchet_of, time_label, time_units
from .horizon import TWIN_DIFFERENCE, Horizon, allowed_gap, find_horizon, samples_together
from .path_drawing import panels
from .traces import DEFAULT_DURATION, Trace, run_trace, trace

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_BITS = 2000
_SHARE_OF_SAMPLES = 95
# A board without noise has its ξ judged against this level instead of its own.
_QUIET_XI = 1e-3
# ngspice runs on past the horizon, to show where the engines really part.
_HORIZONS_SHOWN = 2
# Any two paths from one start agree on fewer samples than this.
_LEAST_SAMPLES = 32


class Check(NamedTuple):
    name: str
    difference: float
    limit: float
    unit: str

    @property
    def passed(self) -> bool:
        return bool(self.difference <= self.limit)


class Bench(NamedTuple):
    """One block's curve from each engine."""

    abscissa: Floats
    behavioural: Floats
    spice: Floats


@dataclass(frozen=True, repr=False)
class CircuitComparison(Comparison):
    """`response` and `force` are None for a board that lacks the ratchet's blocks.

    The paths are judged up to the `horizon`, which is None for the ratchet: it is judged
    throughout. They stayed `together` for that long, within each channel's gap in `gaps`.
    """

    checks: tuple[Check, ...]
    traces: tuple[Trace, Trace]
    response: Bench | None
    force: Bench | None
    warnings: tuple[str, ...]
    horizon: Horizon | None = None
    together: float | None = None
    gaps: Mapping[str, float] = field(default_factory=dict)

    @property
    def agree(self) -> bool:
        return all(check.passed for check in self.checks)

    def with_verdicts(self, verdicts: Sequence[Verdict], warnings: Sequence[str]) -> Self:
        """With a check more for each observable that was measured in both engines."""
        checks = [
            Check(v.quantity, abs(v.measured.value - v.reference.value), v.allowed, "its own")
            for v in verdicts
        ]
        doubts = tuple(dict.fromkeys([*self.warnings, *warnings]))
        return replace(self, checks=(*self.checks, *checks), warnings=doubts)

    def finding(self) -> str:
        if failed := [check.name for check in self.checks if not check.passed]:
            verdict = f"disagree on: {'; '.join(failed)}"
        else:
            blocks = "block by block and " if self.force else ""
            judged = self.horizon.time if self.horizon else self.traces[0].time[-1]
            noise = "of the same noise" if self._has_noise else "from the same start"
            count = f"all {len(self.checks)} checks" if len(self.checks) > 1 else "the one check"
            verdict = f"agree on {count}, {blocks}over {judged:.4g} {self._units} {noise}"
        return f"The behavioural and SPICE engines {verdict}.{self._horizon_note()}"

    @property
    def _units(self) -> str:
        return time_units(self.traces[0].setup)

    @property
    def _has_noise(self) -> bool:
        setup = self.traces[0].setup
        return bool(ratchet_of(setup) or setup.board(resolve_noise=True).all(ShiftRegister))

    def _horizon_note(self) -> str:
        if not (self.horizon and self.horizon.parted):
            return ""
        return (
            f" Even two boards whose parts differ by {TWIN_DIFFERENCE:.2%} go their own ways after "
            f"{self.horizon.time:.4g} {self._units}, so no more is judged. The engines kept "
            f"together for {self.together:.4g} of the {self.traces[1].time[-1]:.4g} that were run."
        )

    def table(self) -> Table:
        rows: list[list[Cell]] = [[*check, check.passed] for check in self.checks]
        headings = {"check": "what was compared", "limit": "greatest allowed"}
        return Table(["check", "difference", "limit", "unit", "agrees"], rows, headings=headings)

    def _values(self) -> dict[str, Any]:
        record = record_of(self.traces[1].setup, resolve_noise=True)
        values = {"checks": self.table().records(), "seed": self.traces[0].seed}
        if self.horizon:
            parted = self.horizon.time if self.horizon.parted else None
            values |= {"horizon": parted, "compared": self.horizon.time, "together": self.together}
        return values | {"parameters": record}

    def _draw(self, figure: "Figure") -> None:
        (self._draw_channels if self.horizon else self._draw_ratchet)(figure)

    def _draw_channels(self, figure: "Figure") -> None:
        assert self.horizon
        ours, theirs = self.traces
        time = theirs.time
        *rows, gap_axes = every = panels(figure, len(self.gaps) + 1, time_label(ours.setup))
        for axes, name in zip(rows, self.gaps, strict=True):
            paths = Bench(time, ours[name][: time.size], theirs[name])
            _overlay(axes, paths, axes.get_xlabel(), name)
            share = np.abs(paths.spice - paths.behavioural) / self.gaps[name]
            gap_axes.semilogy(time, np.maximum(share, 1e-2), linewidth=0.6, label=name)
        gap_axes.axhline(1, color="k", linestyle="--", linewidth=0.8)
        gap_axes.set(ylabel="difference / allowed")
        for axes in every:
            axes.margins(x=0)
            if self.horizon.parted:
                label = "not judged" if axes is rows[0] else None
                axes.axvspan(self.horizon.time, time[-1], color="0.92", zorder=0, label=label)
        handles, labels = rows[0].get_legend_handles_labels()
        figure.legend(handles, labels, loc="outside upper center", ncols=3, frameon=False)
        if len(rows) <= 4:
            gap_axes.legend(ncols=4, fontsize="small", loc="upper left")
        figure.align_ylabels()

    def _draw_ratchet(self, figure: "Figure") -> None:
        x_axes, gap_axes, xi_axes = figure.subplots(3, height_ratios=(2, 1, 2))
        ours, theirs = self.traces
        _overlay(x_axes, Bench(ours.time, ours.x, theirs.x), "", "x (rad)")
        gap_axes.plot(ours.time, theirs.x - ours.x, "C2", linewidth=0.7)
        gap_axes.set(ylabel="difference (rad)")
        end = slice(-160, None)
        xi = Bench(ours.time[end], ours.xi[end], theirs.xi[end])
        _overlay(xi_axes, xi, "time (model units)", "ξ (rad per time unit)")
        x_axes.legend()

    def _draw_benches(self, figure: "Figure") -> None:
        assert self.response
        assert self.force
        upper, lower = figure.subplots(2)
        _overlay(upper, self.response, "frequency (Hz)", "gain from register to ξ")
        upper.set(xscale="log", yscale="log")
        _overlay(lower, self.force, "x (degrees)", "force (rad per time unit)")
        upper.legend()

    def _report(self) -> Report:
        caption = "x in both engines, the difference between them, and the last part of ξ."
        if self.horizon:
            caption = "Each channel in both engines. They agree while the lowest panel is below 1."
        blocks = "Two blocks tested alone: the noise filter's response, and the force against x."
        text = (
            "The same board was run in the quick behavioural engine and in ngspice, from the same "
            "start and with the same noise, so the two paths should lie on top of each other."
        )
        pictures = [
            Picture("traces", self._draw, caption, (6.4, 6)),
            Picture("benches", self._draw_benches, blocks, (6.4, 5.5)),
        ][: 2 if self.force else 1]
        board = board_section(self.traces[0].setup.board(resolve_noise=True))
        sections = [
            Section("", [text], [], {"checks": self.table()}),
            Section(pictures=pictures),
            board,
        ]
        return Report("Circuit engines compared", sections)


def _overlay(axes: "Axes", bench: Bench, xlabel: str, ylabel: str) -> None:
    axes.plot(bench.abscissa, bench.behavioural, linewidth=2, alpha=0.5, label="behavioural")
    axes.plot(bench.abscissa, bench.spice, "k", linewidth=0.6, label="SPICE")
    axes.set(xlabel=xlabel, ylabel=ylabel)


def compare_circuits(
    setup: Setup, engines: Sequence[str], duration: float | None, seed: int, runner: Runner
) -> CircuitComparison:
    length = length_of(setup, DEFAULT_DURATION) if duration is None else duration
    if not ratchet_of(setup):
        return _compare_channels(
            [setup.changed("engine", e) for e in engines], length, seed, runner
        )
    ours, theirs = (
        trace(setup.changed("engine", engine), duration=length, seed=seed, runner=share)
        for engine, share in zip(engines, (stage_of(runner, 0, 0), runner), strict=True)
    )
    board = setup.board(resolve_noise=True)
    checks, response, force = (
        _block_checks(board, setup, seed) if is_ratchet(board) else ([], None, None)
    )
    x_gap = np.percentile(np.abs(theirs.x - ours.x), _SHARE_OF_SAMPLES)
    xi_gap = np.percentile(np.abs(theirs.xi - ours.xi), _SHARE_OF_SAMPLES)
    checks += [
        Check(f"x, {_SHARE_OF_SAMPLES}% of samples", float(x_gap), 0.05, "rad"),
        Check(
            f"ξ, {_SHARE_OF_SAMPLES}% of samples",
            100 * float(xi_gap / max(np.sqrt(np.mean(ours.xi**2)), _QUIET_XI)),
            2,
            "% of rms",
        ),
    ]
    warnings = tuple(dict.fromkeys([*ours.warnings, *theirs.warnings]))
    return CircuitComparison(tuple(checks), (ours, theirs), response, force, warnings)


def _compare_channels(
    setups: Sequence[Setup], duration: float, seed: int, runner: Runner
) -> CircuitComparison:
    quick, quiet = engine_of(setups[0], fine=True), stage_of(runner, 0, 0)
    assert isinstance(quick, BoardSampler)
    ours = run_trace(setups[0], quick, duration, seed, quiet)
    gaps = {signal.name: allowed_gap(signal, ours[signal.name]) for signal in quick.signals}
    horizon = find_horizon(quick, ours, gaps, quiet)
    shown = _HORIZONS_SHOWN * max(horizon.samples, _LEAST_SAMPLES) * quick.interval
    theirs = trace(setups[1], duration=min(duration, shown), seed=seed, runner=runner)
    judged = slice(max(horizon.samples, 1))
    checks = [
        Check(
            f"{name}, {_SHARE_OF_SAMPLES}% of samples",
            float(np.percentile(abs(theirs[name][judged] - ours[name][judged]), _SHARE_OF_SAMPLES)),
            gap,
            "V" if in_volts_and_seconds(setups[0]) else f"units of {name}",
        )
        for name, gap in gaps.items()
    ]
    warnings = [*dict.fromkeys([*ours.warnings, *theirs.warnings])]
    if horizon.samples < _LEAST_SAMPLES:
        checks.append(Check("samples too few to judge", _LEAST_SAMPLES - horizon.samples, 0, ""))
        remedy = "Compare observables instead." if horizon.parted else "Raise the duration."
        message = f"Only {horizon.samples} samples could be compared, which shows nothing. {remedy}"
        warnings.append(Caveat("statistics", message))
    together = samples_together(ours, theirs, gaps) * quick.interval
    return CircuitComparison(
        tuple(checks), (ours, theirs), None, None, tuple(warnings), horizon, together, gaps
    )


def _block_checks(board: Board, setup: Setup, seed: int) -> tuple[list[Check], Bench, Bench]:
    bits = netlists.register_bits(board, _BITS, seed=seed) != board["NOISE"].bits(_BITS, seed)
    response, response_gap = _response_bench(board, setup)
    force = _force_bench(board, setup)
    peak = max(np.abs(force.behavioural).max(), 0.1)
    force_gap = np.abs(force.spice - force.behavioural).max() / peak
    checks = [
        Check("register's bits", int(bits.sum()), 0, f"of {_BITS}"),
        Check("filter's AC response", 100 * response_gap, 1, "%"),
        Check("force curve", 100 * float(force_gap), 0.5, "% of peak"),
        *_reset_checks(board, setup),
    ]
    return checks, response, force


def _response_bench(board: Board, setup: Setup) -> tuple[Bench, float]:
    nyquist = 0.5 / board.sample_interval
    frequency = np.geomspace(nyquist / 300, nyquist, 61, dtype=np.float64)
    ours = Integrator(board).filters[0].response(frequency)
    theirs = netlists.filter_response(board, frequency, opamp_model=setup.opamp_model).gain
    return Bench(frequency, np.abs(ours), np.abs(theirs)), float(np.abs(theirs / ours - 1).max())


def _force_bench(board: Board, setup: Setup) -> Bench:
    integrator = Integrator(board)
    reach = min(RANGE_DEGREES, 0.95 * board.swing(integrator.opamp) * DEGREES_PER_VOLT)
    degrees = np.linspace(-reach, reach, 201)
    volts, to_model = degrees / DEGREES_PER_VOLT, board.scales.time_unit / VOLTS_PER_RADIAN
    theirs = netlists.force_curve(board, volts, opamp_model=setup.opamp_model)
    return Bench(degrees, integrator.drift(volts) * to_model, theirs * to_model)


def _reset_checks(board: Board, setup: Setup) -> list[Check]:
    if not board.reset.enabled:
        return []
    measured = netlists.reset_steps(board, opamp_model=setup.opamp_model)
    gaps = (
        math.fabs((ours.trip - ours.landing) - (theirs.trip - theirs.landing))
        for ours, theirs in zip(board.reset_levels(), measured, strict=True)
    )
    return [Check("reset step", max(gaps) * DEGREES_PER_VOLT, 0.5, "degrees")]
