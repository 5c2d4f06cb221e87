"""Figures 1 to 4: the potential, the noise's spectra and the circuit."""

import math
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ...circuit.equations.potential import PAPER_POTENTIAL
from ..measurements.spectra import draw_noise, measure_spectrum, noise_agreement
from ..published import FAST_OMEGA0, FIGURE7_DELTA, SPECTRUM_GAMMAS
from ..reports.listing import board_section, drawings
from ..reports.report import Picture, Section
from ..runs.runner import stage_of
from .chapter import Bench, Chapter

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SPECTRUM_DURATION = 2e4


def apparatus(bench: Bench) -> Chapter:
    caption = (
        "Figure 1. The potential V(x), which is a smoothed sawtooth. The dashed line joins its "
        "wells and barriers."
    )
    pictures = [Picture("figure1", _draw_potential, caption, (6.4, 3.2))]
    tables, values, findings = {}, {}, []
    warnings: list[str] = []
    for number, gamma in enumerate(SPECTRUM_GAMMAS, start=2):
        name = f"figure{number}"
        setup = bench.at("behavioural", omega0=FAST_OMEGA0, gamma=gamma, delta=FIGURE7_DELTA)
        runner = stage_of(bench.runner, (number - 2) / 2, (number - 1) / 2)
        duration = _SPECTRUM_DURATION * max(bench.length, 1)
        found = measure_spectrum(setup, duration, bench.seed + number, runner, bench.folder, name)
        caption = (
            f"Figure {number}. The spectrum of the noise ξ, as the ADC recorded it, at "
            f"ω0 = {FAST_OMEGA0} and Γ = {gamma}. "
        )
        pictures.append(
            Picture(name, partial(draw_noise, found), caption + noise_agreement(found), (6.4, 3.6))
        )
        tables[name] = replace(found.table(), title=f"The spectra of Figure {number}")
        values[name] = {"gamma": gamma, "bands": found.bands().records()}
        warnings += found.warnings
        findings.append(f"Figure {number}: {noise_agreement(found)}")
    diagram = drawings(bench.setup.board())[0]
    pictures.append(replace(diagram, name="figure4", caption="Figure 4. The emulated circuit."))
    sections = [
        Section("The potential, the noise and the circuit", [], pictures),
        Section("The spectra as numbers", tables=tables, folded=True),
    ]
    return Chapter(sections, values, " ".join(findings), warnings)


def parts_used(bench: Bench) -> Chapter:
    return Chapter([board_section(bench.setup.board(), "The board, as set for Γ = 5.25")], {})


def _draw_potential(figure: "Figure") -> None:
    axes, x = figure.subplots(), np.linspace(-math.tau, 2 * math.tau, 600)
    [well], [barrier] = PAPER_POTENTIAL.stationary_points()
    corners = np.sort(np.add.outer(math.tau * np.arange(-2, 3), [well, barrier]).ravel())
    axes.plot(corners, PAPER_POTENTIAL(corners), "--", color="0.5", linewidth=1, label="sawtooth")
    axes.plot(x, PAPER_POTENTIAL(x), label="smoothed")
    axes.set(xlabel="x (rad)", ylabel="V(x) (model units)", xlim=(x[0], x[-1]))
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
