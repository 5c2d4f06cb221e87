"""A tolerance study from start to end."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any

from ...analysis.caveats import caveats
from ...circuit import Experiment, ParameterError, realised
from ...circuit.checks import require_seed, require_whole
from ...circuit.design.trimming import DESIGN_TRIMS
from ...circuit.equations.experiment import require_noise
from ..files.board_file import board_text
from ..measurements.instruments import Observe
from ..reports.saving import saved
from ..runs.folder import Destination, Out, noting_failure, open_folder, stored_identity
from ..runs.folder_lock import releasing_folders
from ..runs.runner import Runner, stage_of
from ..setups import Subject, as_begun_in, as_setup, engine_kind, identity_of, is_ratchet
from . import tables
from .budget import budget_warnings, plan_budget
from .findings import Findings
from .lanes.bench import Bench, chosen_engine
from .lanes.study import run_boards
from .population import Population
from .ratchet.emulation import Emulator
from .ratchet.population import RatchetPopulation
from .ratchet.study import solve_boards
from .result import Tolerance
from .rules import read_rules
from .work import Work

MAX_BOARDS = 100_000
MAX_EMULATED = 1000


@releasing_folders()
def tolerance(
    subject: Subject = None,
    *,
    observe: Observe = None,
    limits: Mapping[str, str | float | tuple[float | None, float | None]] | None = None,
    boards: int = 1000,
    file: str | PathLike[str] | None = None,
    parts: Mapping[str, str | float] | None = None,
    matched: Mapping[str, str | float] | None = None,
    only: Iterable[str] | None = None,
    distribution: str | None = None,
    series: str | None = None,
    temperature_change: float | None = None,
    drift: Mapping[str, str | float] | None = None,
    trims: Iterable[str] | None = None,
    bench: Mapping[str, str | float] | None = None,
    accuracy: str | float | None = None,
    floor: float | None = None,
    budget: str | float | None = None,
    band: bool = True,
    emulate: int = 2,
    duration: float | None = None,
    skip: float | None = None,
    save_boards: Iterable[int] = (),
    seed: int = 0,
    out: Out = None,
    runner: Runner | None = None,
) -> Tolerance:
    """Draw many boards, and find the spread of a measurement, the yield and the parts that matter.

    `observe`, `limits` and each keyword from `parts` to `budget` override that key of `file`.

    Args:
        subject: An `Experiment`, `Equations`, a `Board` or a `Setup`. The default is the paper's
            experiment.
        observe: Numbers such as "var(x)", for which every board is run. The default is j from the
            exact solver on the ratchet's board, and each channel's mean and variance on any other.
        limits: What passes, by observable: a range such as "1.9:2.1" or (1.9, None), or a share
            of the nominal value such as "2%".
        boards: How many to draw.
        file: A tolerance file, in TOML.
        parts: Tolerances and chips, by class, part or parameter, as in {"resistors": "0.1%",
            "U4.offset": "1mV", "opamps": "OP07E"}. Resistors are 1% and capacitors 5% unless given.
        matched: The tolerance of the ratios in a pair or a network, as in {"R6,R7": "0.05%"}.
        only: The parts or classes to vary, leaving all others alone.
        distribution: "normal", with the tolerance at 3σ, or "uniform".
        series: Round resistors and capacitors to "E24", "E96" or "E192".
        temperature_change: In kelvin, after trimming.
        drift: Tolerances per kelvin, as in {"resistors": "25ppm"}.
        trims: For the ratchet, any of "offset", "noise", "frequency", "damping" and "gain". The
            default is all five.
        bench: Each trim's own error, as in {"noise": "0.2%"}. The default is none.
        accuracy: Where no limit is stated, how near a board must be to the ideal equations' j, or
            to an observable's nominal value. The default is 3%. A mean that is observed by default
            may also be off by this share of its channel's standard deviation.
        floor: An error that always passes, for a value near zero.
        budget: A yield, such as "95%", for which to find the loosest grades of parts.
        band: Whether to find the spread of j against Γ as well.
        emulate: For j, how many drawn boards to run in the behavioural engine, beside the nominal
            one. 0 leaves that engine out.
        duration: The model time for each board that is run.
        skip: The time left out before a board is observed, in place of the automatic choice.
        save_boards: The numbers of drawn boards to write in `out` as board files.
        seed: Chooses the boards and the noise.
        out: A folder. Work is saved there as it finishes, the same call resumes it, and a
            report is written at the end.
        runner: Where the work runs, and what is told of its progress.

    Returns:
        A `Tolerance`, with `yield_`, `board(k)`, and `observables`, each of which has `nominal`,
        `mean`, `std`, `yield_` and `sensitivities`.

    Example:
        >>> from ratchetlab import Equations, tolerance
        >>> study = tolerance(Equations("x' = -x + zeta"), observe="var(x)", boards=8, duration=1e3)
        >>> study["var(x)"].values.shape
        (8,)
    """
    setup, seed = as_begun_in(out, as_setup(subject)), require_seed(seed)
    boards = require_whole("boards", boards, 2, MAX_BOARDS)
    emulate = require_whole("emulate", emulate, 0, MAX_EMULATED)
    to_save = [require_whole("the board to save", k, 0, boards - 1) for k in save_boards]
    if to_save and out is None:
        raise ParameterError("save_boards needs a folder `out`; or use the result's board(k)")
    if not engine_kind(setup).quick:
        raise ParameterError(
            "a tolerance study uses the exact and behavioural engines: save a drawn board, and "
            "run that in SPICE"
        )
    given: dict[str, Any] = {"parts": parts, "drift": drift, "bench": bench, "series": series}
    given |= {"only": only, "trims": trims, "distribution": distribution, "budget": budget}
    given |= {"temperature_change": temperature_change, "accuracy": accuracy, "floor": floor}
    given |= {"matched": matched, "observe": observe, "limits": limits}
    rules = read_rules(file, given)
    if rules.trims is None and _began_without_gain(out):
        rules = rules.model_copy(update={"trims": list(DESIGN_TRIMS)})
    shaped = isinstance(setup.experiment, Experiment) and is_ratchet(setup.board())
    options: dict[str, Any] = {"boards": boards, "duration": duration}
    if shaped and not rules.observe and {*rules.limits} <= {"j"}:
        base = setup.board()
        remedy = "observe drift(x), which runs every board in the behavioural engine"
        require_noise(realised(base), "a tolerance study of j", remedy)
        if skip is not None:
            raise ParameterError(f"j is solved for, so there is nothing to skip: or {remedy}")
        ratchets = RatchetPopulation.of(base, rules, seed)
        emulator = Emulator(ratchets.nominal, duration, seed) if emulate else None
        options |= {"band": bool(band), "emulate": emulate}
        population: Population = ratchets
        evaluate: Callable[[Work], Findings] = partial(
            solve_boards, ratchets, rules, boards, band, emulator, emulate
        )
    else:
        engine = chosen_engine(setup, rules, skip)
        base = engine.board
        population = (RatchetPopulation if shaped else Population).of(base, rules, seed)
        lanes = Bench.of(setup, engine, population, rules, duration)
        options["skip"] = skip
        evaluate = partial(run_boards, lanes, population, rules, boards)

    stated = {key: value for key, value in identity_of(setup).items() if key != "engine"}
    identity = stated | options | rules.record() | {"trims": list(population.trims)}
    # Spelt out as well, because the order of `parts` can matter and a dictionary's is not compared.
    identity["sources"] = [[source.name, source.width] for source in population.sources]
    folder = open_folder(out, "tolerance", identity, seed)
    work = Work(runner or Runner(), folder)

    end = 0.6 if rules.budget else 1.0
    with noting_failure(folder):
        found = evaluate(replace(work, runner=stage_of(work.runner, 0, end)))
        plan = (
            plan_budget(base, found, rules, work.stage("budget", end, 1)) if rules.budget else None
        )
    warnings = found.warnings + (budget_warnings(plan, found.warnings) if plan else [])
    if circuit := setup.circuit:
        warnings[:0] = caveats("input", [*circuit.substitutions, *circuit.warnings])
    found = replace(found, parameters=identity)
    built, *trimmed = (found.in_state(state)[0] for state in population.states)
    result = Tolerance(
        built, next(iter(trimmed), None), plan, caveats("tolerance", warnings), found
    )
    work.runner.progress(1.0)
    if folder:
        tables.boards(found).to_csv(folder.file("boards.csv"))
        for number, state in product(to_save, population.states):
            name = f"board-{number}{'-trimmed' * state}.toml"
            folder.write(name, board_text(result.board(number, trimmed=state)).encode())
    return saved(result, folder, work.images)


def _began_without_gain(out: Out) -> bool:
    """Release 0.1.0 had no trim of gain, and a run that it began keeps the other four."""
    folder = out.folder if isinstance(out, Destination) else out
    return folder is not None and stored_identity(Path(folder)).get("trims") == list(DESIGN_TRIMS)
