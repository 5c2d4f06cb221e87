"""Table 2: the currents at ω0 = 10.5, and where they reverse."""

from typing import TYPE_CHECKING

import numpy as np

from ...analysis.caveats import labelled
from ..measurements.currents import CURRENT_LABEL, Current
from ..measurements.reversal import Reversal, find_reversals
from ..published import OMEGA0, TABLE2
from ..reports.report import Picture, Section
from ..reports.results import labelled_warnings
from ..reports.table import Heading, Headings, Table
from .chapter import Bench, Chapter

if TYPE_CHECKING:
    from matplotlib.figure import Figure

GAMMA_LABEL = "Γ (per time unit)"

_HEADINGS = {
    "gamma": "Γ",
    "delta": "Δ",
    "j": "emulated j_A",
    "stderr": "stderr",
    "j_digital": "our j_D",
    "stderr_digital": "stderr j_D",
    "j_exact": "exact j",
    "paper_analogue": "paper's j_A",
    "paper_digital": "paper's j_D",
}
_SHOWN: Headings = {
    "emulated j_A": Heading("emulated j_A", "stderr"),
    "our j_D": Heading("our j_D", "stderr j_D"),
}
_NOTE = (
    "Γ is the noise's damping and Δ its strength. j_A is the current on an analogue board, and j_D "
    "that of a digital simulation. The paper gives its currents without errors."
)
_GAMMAS = [row.gamma for row in TABLE2]


def _rows(bench: Bench, engine: str, coarser: float = 1) -> list[Current]:
    setups = [bench.at(engine, omega0=OMEGA0, gamma=row.gamma, delta=row.delta) for row in TABLE2]
    return bench.currents(f"table2-{engine}", setups, coarser)


def _reversal(runs: list[Current]) -> Reversal | None:
    found = find_reversals(_GAMMAS, [run.j for run in runs], [run.stderr for run in runs])
    return found[0] if found else None


def table2(bench: Bench) -> Chapter:
    solved = 0.04 / max(bench.sampling, 0.2)
    exact = _rows(bench.during(0, solved), "exact")
    board = _rows(bench.during(solved, 0.75), "behavioural")
    digital = _rows(bench.during(0.75, 1), "digital", 1 if bench.full else 2)
    records = [
        {"gamma": row.gamma, "delta": row.delta, "j": a.j, "stderr": a.stderr}
        | {"j_digital": d.j, "stderr_digital": d.stderr}
        | {"j_exact": e.j, "stderr_exact": e.stderr}
        | {"paper_analogue": row.analogue, "paper_digital": row.digital}
        | {"duration": a.transport.duration, "seed": a.seed}
        for row, a, d, e in zip(TABLE2, board, digital, exact, strict=True)
    ]
    rows = [[record[key] for key in _HEADINGS] for record in records]
    table = Table(
        list(_HEADINGS.values()), rows, f"Table 2. Currents at ω0 = {OMEGA0}", _SHOWN, _NOTE
    )
    reversal, exact_reversal = _reversal(board), _reversal(exact)
    scores = np.array([(a.j - e.j) / a.stderr for a, e in zip(board, exact, strict=True)])
    low = sum(abs(row.analogue) < abs(e.j) / 2 for row, e in zip(TABLE2, exact, strict=True))

    finding = (
        f"The emulated current reverses at Γ = {reversal}"
        if reversal
        else "The emulated current shows no reversal clear of its errors"
    )
    finding += (
        f", and lies within {np.abs(scores).max():.1f} standard errors of the exact solution on "
        f"all {len(TABLE2)} rows."
    )
    text = (
        "The current j is the mean velocity of a particle in a periodic potential, driven by noise "
        "of zero mean. For each row of the paper's Table 2 it was measured on the emulated board, "
        "simulated digitally, and solved for exactly. "
        f"Against the exact j, the emulated j_A has χ² = {scores @ scores:.1f} for {scores.size} "
        f"rows. Its errors are statistical, and a board also differs a little from the equations: "
        "its noise is binary, and real parts have small errors. "
        f"The exact column is good to {max(e.stderr for e in exact):.0e}"
        + (f" and reverses at Γ = {exact_reversal.value:.3g}. " if exact_reversal else ". ")
        + f"The paper's j_A is under half the exact value on {low} rows, so it is not the current "
        "of the paper's equations."
    )

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        axes.axhline(0, color="0.6", linewidth=0.6)
        axes.plot(_GAMMAS, [run.j for run in exact], "k-", linewidth=1, label="exact")
        for runs, style, label in ((board, "C0o", "emulated j_A"), (digital, "C2s", "our j_D")):
            currents, errors = [run.j for run in runs], [run.stderr for run in runs]
            size, layer = (5, 4) if runs is board else (3, 3)
            axes.errorbar(_GAMMAS, currents, errors, fmt=style, ms=size, zorder=layer, label=label)
        axes.plot(_GAMMAS, [row.digital for row in TABLE2], "x", color="0.4", label="paper's j_D")
        axes.plot(_GAMMAS, [row.analogue for row in TABLE2], "C3^", mfc="none", label="paper's j_A")
        if reversal:
            axes.axvspan(
                *reversal[1:], color="C1", alpha=0.3, lw=0, label="reversal (95% interval)"
            )
        axes.set(xlabel=GAMMA_LABEL, ylabel=CURRENT_LABEL)
        axes.ticklabel_format(axis="y", scilimits=(0, 0))
        axes.legend()

    picture = Picture(
        "table2",
        draw,
        "The current against the noise's damping Γ. The noise's strength Δ rises with Γ, as in the "
        "paper.",
    )
    labels = [f"Γ = {gamma:g}" for gamma in _GAMMAS]
    warnings = [
        labelled(f"Table 2, {runs[0].setup.engine} engine", warning)
        for runs in (board, digital, exact)
        for warning in labelled_warnings(zip(labels, (run.warnings for run in runs), strict=True))
    ]
    values = {"table2": records, "reversal": reversal and reversal._asdict()}
    section = Section("The current", [text], [picture], {"table2": table})
    return Chapter([section], values, finding, warnings)
