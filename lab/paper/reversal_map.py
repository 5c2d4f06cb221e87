"""The exact j over (Γ, Δ), and the paper's closing question: is there a second reversal?"""

from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from ...analysis import Estimate
from ...analysis.moments import Floats
from ...circuit import Experiment
from ...reference import Truncation, optimal_actions, series_roots, solve_exact
from ..published import OMEGA0, TABLE2
from ..reports.report import Picture, Section
from ..reports.table import Heading, Table
from .chapter import Bench, Chapter, placed_warnings
from .table2 import GAMMA_LABEL

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Below this Γ the exact solver soon needs more time than a map can give it.
_GAMMA_RANGE = (0.2, 35.0)
# The Δ of Table 2's first row, which the question is answered for.
_DELTA = TABLE2[0].delta
_DELTAS = (0.42, _DELTA, 0.72, 0.9)
_FULL_DELTAS = (0.42, 0.49, _DELTA, 0.64, 0.72, 0.81, 0.9)
_TOLERANCE = 1e-2
# Weak damping converges slowly. There the truncation is fixed, and the errors are as they come.
_WEAK_DAMPING = 0.55
_WEAK_TRUNCATION = Truncation(15, (13, 13))
_SECANT_STEPS = 2


def _solve(point: tuple[float, float], tolerance: float = _TOLERANCE) -> list[float]:
    gamma, delta = point
    found = solve_exact(
        Experiment(omega0=OMEGA0, gamma=gamma, delta=delta),
        tolerance=tolerance,
        diffusion=False,
        truncation=_WEAK_TRUNCATION if gamma < _WEAK_DAMPING else None,
    )
    return [found.j, found.stderr]


def _refine(bracket: tuple[float, float, float, float]) -> list[float]:
    """The zero between two (Γ, j), and its error, by secants in ln Γ."""
    (before, j_before), (last, j_last) = (
        (np.log(bracket[0]), bracket[1]),
        (np.log(bracket[2]), bracket[3]),
    )
    slope, stderr = (j_last - j_before) / (last - before), 0.0
    for _ in range(_SECANT_STEPS):
        guess = last - j_last / slope
        j, error = _solve((float(np.exp(guess)), _DELTA), _TOLERANCE / 10)
        if abs(j - j_last) > 10 * error:
            slope = (j - j_last) / (guess - last)
        last, j_last, stderr = guess, j, error
    gamma = float(np.exp(last - j_last / slope))
    return [gamma, gamma * float(np.hypot(stderr, j_last) / abs(slope))]


def reversal_map(bench: Bench) -> Chapter:
    gammas = np.geomspace(*_GAMMA_RANGE, 31 if bench.full else 15, dtype=np.float64)
    deltas = _FULL_DELTAS if bench.full else _DELTAS
    points = [(float(gamma), delta) for delta in deltas for gamma in gammas]
    solved = bench.during(0, 0.6).solve("map-", _solve, points)
    j, stderr = np.array(solved, dtype=float).T.reshape(2, len(deltas), gammas.size)
    row = deltas.index(_DELTA)
    clear = [
        (float(g), float(v))
        for g, v, e in zip(gammas, j[row], stderr[row], strict=True)
        if abs(v) > e
    ]
    brackets = [(*left, *right) for left, right in pairwise(clear) if left[1] * right[1] < 0]
    refined = bench.during(0.6, 0.75).solve("map-zero-", _refine, brackets)
    zeros = [Estimate(*zero) for zero in refined]

    paragraphs = [_answer(zeros), _series_root()]
    values: dict[str, Any] = {"gamma": gammas, "delta": deltas, "j": j, "stderr": stderr}
    values["reversals"] = [{"delta": _DELTA, "gamma": z.value, "stderr": z.stderr} for z in zeros]
    warnings: list[str] = []
    if len(zeros) > 1:
        sides = [0.75 * zeros[0].value, 1.5 * zeros[0].value]
        setups = [bench.at("behavioural", omega0=OMEGA0, gamma=g, delta=_DELTA) for g in sides]
        runs = bench.during(0.75, 1).currents("map-board", setups, 8)
        paragraphs.append(
            "The emulated board gives "
            + " and ".join(
                f"j = {r.transport.current} at Γ = {g:.2f}"
                for g, r in zip(sides, runs, strict=True)
            )
            + "."
        )
        values["board"] = [
            {"gamma": g, "j": r.j, "stderr": r.stderr} for g, r in zip(sides, runs, strict=True)
        ]
        warnings += placed_warnings("The second reversal", runs)
    caption = f"The exact current at ω0 = {OMEGA0}. It reverses on the black lines."
    picture = Picture("map", partial(_draw, gammas, np.array(deltas), j, stderr), caption)
    table = Table(
        ["gamma", "delta", "j", "stderr"],
        [[*p, *s] for p, s in zip(points, solved, strict=True)],
        headings={"gamma": "Γ", "delta": "Δ", "j": Heading("exact j", "stderr")},
    )
    sections = [
        Section("Is there a second reversal?", paragraphs, [picture]),
        Section("The map as numbers", tables={"map": table}, folded=True),
    ]
    return Chapter(sections, {"map": values}, paragraphs[0], warnings)


def _answer(zeros: list[Estimate]) -> str:
    searched = f"at Δ = {_DELTA}, between Γ = {_GAMMA_RANGE[0]} and {_GAMMA_RANGE[1]:g}"
    where = " and ".join(f"Γ = {zero}" for zero in zeros) or "no Γ"
    verdict = "There is a second reversal" if len(zeros) > 1 else "No second reversal was found"
    return f"{verdict}: {searched}, the exact current vanishes at {where}."


def _series_root() -> str:
    root = series_roots(Experiment(omega0=OMEGA0))[-1]
    experiment = Experiment(omega0=OMEGA0, gamma=root, delta=_DELTA)
    found, exact = optimal_actions(experiment), solve_exact(experiment)
    real = abs(found.plus - found.minus) < 0.01
    return (
        f"The paper suggests a second reversal at Γ = {root:.2f}, the second root at which its "
        "series gives equal actions. There the optimal paths give "
        f"A+ = {found.plus:.3f} and A− = {found.minus:.3f}, and j = {exact.j:.2e}, so that root is "
        f"{'real' if real else 'an artefact of cutting the series short'}."
    )


def _draw(gammas: Floats, deltas: Floats, j: Floats, stderr: Floats, figure: "Figure") -> None:
    from matplotlib.colors import SymLogNorm
    from scipy.interpolate import PchipInterpolator

    axes, (rows, columns) = figure.subplots(), np.nonzero(np.abs(j) < stderr)
    if rows.size:
        axes.plot(gammas[columns], deltas[rows], "kx", clip_on=False, label="sign uncertain")
    smooth = np.geomspace(gammas[0], gammas[-1], 200, dtype=np.float64)
    j, gammas = PchipInterpolator(np.log(gammas), j, axis=1)(np.log(smooth)), smooth
    # j is nearly exponential in Δ, and so nearly straight on this scale.
    smooth = np.linspace(deltas[0], deltas[-1], 50, dtype=np.float64)
    j, deltas = 1e-4 * np.sinh(PchipInterpolator(deltas, np.arcsinh(j / 1e-4))(smooth)), smooth
    sizes = np.array([3e-5, 1e-4, 3e-4, 1e-3, 3e-3])
    levels = np.concatenate([-sizes[::-1], [0], sizes])
    norm = SymLogNorm(3e-5, vmin=levels[0], vmax=levels[-1])
    shading = axes.contourf(
        gammas, deltas, j, levels, cmap="RdBu_r", norm=norm, extend="both", alpha=0.75
    )
    axes.contour(gammas, deltas, j, [0], colors="k", linewidths=1.5)
    axes.plot([r.gamma for r in TABLE2], [r.delta for r in TABLE2], "k.", label="Table 2")
    axes.set(xscale="log", xlabel=GAMMA_LABEL, ylabel="Δ (model units)")
    axes.xaxis.set_major_formatter("{x:g}")
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    figure.colorbar(shading, label="j (rad per time unit)", ticks=levels, format="%g")
