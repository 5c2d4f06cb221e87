"""Why the paper's j_A is low: faults fitted to it, as hypotheses."""

from dataclasses import replace

from ...analysis.caveats import Caveat
from ..fitting.measurements import paper_measurements
from ..fitting.search import fit_measurements
from ..reports.results import report_of, values_of
from .chapter import Bench, Chapter


def explanation(bench: Bench) -> Chapter:
    fit = fit_measurements(
        paper_measurements(bench.setup),
        effort=bench.length,
        seed=bench.seed,
        runner=bench.runner,
        folder=bench.folder,
    )
    first, *others = report_of(fit).sections
    paragraphs = [
        "To see what could make them low, faults of the board were fitted to the paper's analogue "
        "currents. They are hypotheses about an apparatus whose "
        "schematic is not known, and no default of the emulator is tuned to them.",
        fit.finding(),
        *first.paragraphs,
    ]
    sections = [
        replace(first, title="Why is the paper's j_A low?", paragraphs=paragraphs),
        *(
            replace(section, title=f"The fit: {section.title.lower()}", folded=True)
            for section in others
        ),
    ]
    warnings = list(fit.warnings)
    if warnings:
        remedy = "To repeat the fit with more effort, run: ratchetlab fit --paper --effort 10"
        warnings.append(Caveat("fit", remedy))
    return Chapter(sections, {"fit": values_of(fit)}, fit.finding(), warnings)
