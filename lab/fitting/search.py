"""Trying every fault, alone and in pairs, against measured currents."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...analysis.caveats import caveats
from ...circuit import ParameterError
from ...circuit.checks import require_between, require_seed
from ...circuit.ratchet.health import board_warnings
from ...reference import ConvergenceError
from ..reports.results import labelled_warnings
from ..reports.saving import saved
from ..runs.folder import Out, RunFolder, open_folder
from ..runs.folder_lock import releasing_folders
from ..runs.runner import Runner, stage_of
from ..setups import Subject, as_begun_in, as_ratchet, identity_of
from .estimation import Estimator
from .faults import FAULTS, BoardRate, Choice, Fault, choose_faults
from .hypotheses import Hypothesis, is_solved
from .measurements import Measurements, Source, read_measurements
from .prediction import Predictor
from .result import REJECTED, Fit
from .sampled import SECONDS_PER_ROW, Response
from .solved import Surface

EFFORTS = (0.01, 1000.0)

_ROUNDS = 4
# More solutions are added until interpolation errs by this share of the misfit, at effort 1.
_INTERPOLATION_SHARE = 0.1
_ENOUGH_ESCAPES = 100
_CONTENDING = 6.0


@releasing_folders()
def fit(
    measurements: Source,
    subject: Subject = None,
    *,
    faults: Choice = None,
    pairs: bool = True,
    effort: float = 1.0,
    encoding: str | None = None,
    decimal: str | None = None,
    seed: int = 0,
    out: Out = None,
    runner: Runner | None = None,
) -> Fit:
    """Rank the faults that could explain measured currents.

    Args:
        measurements: A CSV file, a `Table`, a mapping of names to columns, or "paper" for the
            paper's j_A. It needs `j`, and may have `stderr` and parameters such as `gamma`.
        subject: The fault-free board, and the parameters that the measurements leave out.
        faults: The names of those to try, or a mapping of each to its range or to None.
        pairs: Whether to try every pair of faults too.
        effort: A factor on the time spent emulating the faults that cannot be solved exactly.
        encoding: That of the file, which is guessed unless given.
        decimal: The file's decimal mark, likewise.
        seed: Chooses the noise. The same seed gives the same numbers.
        out: A folder. Work is saved there as it finishes, the same call resumes it, and a
            report is written at the end.
        runner: Where the work runs, and what is told of its progress.

    Returns:
        A `Fit`, with its `hypotheses` in order and the `best` of them.

    Example:
        >>> from ratchetlab import Experiment, fit
        >>> currents = {"tilt": [0.5, 1.0], "j": [0.150, 0.322], "stderr": [0.005, 0.005]}
        >>> model = Experiment(noise="white", delta=2)
        >>> print(fit(currents, model, faults=["clock"]).best)
        the whole board running at ...% of its assumed rate (95% interval ...% to ...%)
    """
    setup = as_begun_in(out, as_ratchet(subject))
    data = read_measurements(measurements, setup, encoding=encoding, decimal=decimal)
    effort = require_between("effort", effort, *EFFORTS)
    if faults is not None and not isinstance(faults, str) and not hasattr(faults, "items"):
        faults = list(faults)
    chosen, _ = choose_faults(faults, [each.board() for each in data.setups])
    _require_rows(data)
    identity = identity_of(setup) | {"measurements": data.identity(), "effort": effort}
    ranges = {fault.name: [float(f"{x:.6g}") for x in (fault.low, fault.high)] for fault in chosen}
    folder = open_folder(out, "fit", identity | {"faults": ranges, "pairs": pairs}, seed)
    result = fit_measurements(
        data, faults=faults, pairs=pairs, effort=effort, seed=seed, runner=runner, folder=folder
    )
    return saved(result, folder)


def fit_measurements(
    measurements: Measurements,
    *,
    faults: Choice = None,
    pairs: bool = True,
    effort: float = 1.0,
    seed: int = 0,
    runner: Runner | None = None,
    folder: RunFolder | None = None,
) -> Fit:
    """The fit, with its units saved in `folder` under keys that begin with "fit-"."""
    runner, seed = runner or Runner(), require_seed(seed)
    _require_rows(measurements)
    boards = [setup.board() for setup in measurements.setups]
    chosen, warnings = choose_faults(faults, boards)
    predictor = _predictor(measurements, chosen, effort, seed, stage_of(runner, 0, 0.65), folder)
    warnings += [
        f"Only {response.escapes} escapes were seen with {FAULTS[name].words.kind}, so the fits of "
        "that fault are mostly guesses: raise the fit's effort."
        for name, response in predictor.responses.items()
        if response.escapes < _ENOUGH_ESCAPES
    ]
    estimator = Estimator(measurements, predictor, measurements.stderr is None, len(chosen))
    if pairs and len(chosen) > 1 and not estimator.can_fit(2):
        warnings.append(f"{len(measurements)} rows are too few to fit pairs of faults.")
    counts = [count for count in range(2 + pairs) if estimator.can_fit(count)]
    sets = [each for count in counts for each in itertools.combinations(chosen, count)]

    _refine(estimator, sets, effort, stage_of(runner, 0.65, 0.8))
    ranked = _rank(estimator, sets, stage_of(runner, 0.8, 0.9))
    lenient = replace(estimator, scatter=True)
    # Errors that no hypothesis can meet would give intervals far too narrow.
    if not estimator.scatter and (ranked[0].p_value or 0) < REJECTED:
        widened = lenient.can_fit(len(sets[-1]))
        ranked = _rank(lenient, sets, stage_of(runner, 0.9, 0.9)) if widened else ranked
        warnings.append(
            "No hypothesis fits within the stated errors, so "
            + ("an extra scatter is fitted too." if widened else "the intervals are too narrow.")
        )
    warnings += _check(ranked, predictor.surface, effort, stage_of(runner, 0.9, 1))
    runner.progress(1.0)

    labels = map(measurements.label, range(len(boards)))
    health = labelled_warnings(
        zip(labels, (caveats("board", board_warnings(b)) for b in boards), strict=True)
    )
    found = [
        *caveats("input", measurements.warnings),
        *health,
        *predictor.surface.warnings,
        *warnings,
    ]
    return Fit(
        measurements,
        tuple(chosen),
        {k: (r.duration, r.escapes) for k, r in predictor.responses.items()},
        hypotheses=tuple(ranked),
        effort=effort,
        seed=seed,
        warnings=caveats("fit", [*found, *_doubts(ranked)]),
    )


def _require_rows(measurements: Measurements) -> None:
    if measurements.stderr is None and len(measurements) < 4:
        raise ParameterError(
            f"{measurements.name} has {len(measurements)} rows and no stderr column: "
            "give the errors, or at least 4 rows"
        )


def _predictor(
    measurements: Measurements,
    faults: Sequence[Fault],
    effort: float,
    seed: int,
    runner: Runner,
    folder: RunFolder | None,
) -> Predictor:
    solved = [f for f in faults if not f.engine.has_paths and not isinstance(f, BoardRate)]
    sampled = [fault for fault in faults if fault.engine.has_paths]
    # In rough seconds for each row.
    solving = 0.1 * (1 + len(solved)) * min(effort**0.5 + 0.5, 3)
    costs = np.cumsum([0, solving, *(effort * SECONDS_PER_ROW[fault.name] for fault in sampled)])
    first, *others = (stage_of(runner, *ends) for ends in itertools.pairwise(costs / costs[-1]))
    surface = Surface(measurements, solved, effort, first, folder)
    responses = {
        fault.name: Response(fault, surface.nominal, effort, seed, stage, folder)
        for fault, stage in zip(sampled, others, strict=True)
    }
    return Predictor(surface, responses)


def _refine(
    estimator: Estimator, sets: Sequence[Sequence[Fault]], effort: float, runner: Runner
) -> None:
    """Solve the equations where each hypothesis fits best, until interpolation hardly matters."""
    surface, share = estimator.predictor.surface, _INTERPOLATION_SHARE / math.sqrt(max(effort, 1))
    unsettled = [
        faults
        for faults in sets
        if not any(f.engine.has_paths for f in faults)
        and any(f.name in surface.faults for f in faults)
    ]
    for done in range(_ROUNDS):
        wanted = enumerate(_doubtful_point(estimator, faults, share) for faults in unsettled)
        points = {index: point for index, point in wanted if point}
        if not points:
            return
        distinct = {tuple(point.items()): point for point in points.values()}
        surface.add(list(distinct.values()), stage_of(runner, 1 - 0.4**done, 1 - 0.4 ** (done + 1)))
        unsettled = [unsettled[index] for index in points]


def _doubtful_point(
    estimator: Estimator, faults: Sequence[Fault], share: float
) -> dict[str, float] | None:
    """Where to solve next. The model's error can both hide a good fit and excuse a bad one."""
    predictor, data = estimator.predictor, estimator.measurements
    for best in estimator.locate(faults):
        sizes = {fault.name: size for fault, size in zip(faults, best.tolist(), strict=True)}
        [j], _ = predictor.currents({name: np.array([size]) for name, size in sizes.items()})
        misfit = np.mean((data.j - j) ** 2)
        if data.stderr is not None:
            misfit = max(misfit, np.mean(data.stderr**2))
        point = {name: round(size, 6) for name, size in sizes.items() if name != BoardRate.name}
        error = predictor.surface.interpolation_error(point) * math.exp(
            sizes.get(BoardRate.name, 0)
        )
        if np.mean(error**2) > share**2 * misfit:
            return point
    return None


def _rank(
    estimator: Estimator, sets: Sequence[Sequence[Fault]], runner: Runner
) -> list[Hypothesis]:
    fitted = []
    for done, faults in enumerate(sets):
        runner.progress(done / len(sets))
        fitted.append(estimator.estimate(faults))
    fitted.sort(key=lambda hypothesis: hypothesis.score)
    scores = [hypothesis.score - fitted[0].score for hypothesis in fitted]
    total = sum(math.exp(-score / 2) for score in scores)
    return [
        replace(hypothesis, score=score, weight=math.exp(-score / 2) / total)
        for hypothesis, score in zip(fitted, scores, strict=True)
    ]


def _check(ranked: list[Hypothesis], surface: Surface, effort: float, runner: Runner) -> list[str]:
    """Set the leading interpolated hypotheses against converged solutions, in place."""
    interpolated = [
        index
        for index, each in enumerate(ranked)
        if is_solved(each) and surface.faults.keys() & each.faults
    ][: math.ceil(effort**0.75)]
    warnings = []
    for done, index in enumerate(interpolated):
        each = ranked[index]
        values = {parameter.fault: parameter.value for parameter in each.parameters}
        clock = values.pop(BoardRate.name, 1.0)
        sizes = {name: surface.faults[name].size(value) for name, value in values.items()}
        stage = stage_of(runner, done / len(interpolated), (done + 1) / len(interpolated))
        try:
            direct = clock * np.array([row["j"] for row in surface.solve(sizes, stage)])
        except (ConvergenceError, ParameterError) as error:
            warnings.append(f"The fit with {each} could not be checked: {error}.")
            continue
        difference = np.abs(direct - each.j)
        ranked[index] = replace(
            each,
            check=float(difference.max()),
            model_stderr=np.maximum(each.model_stderr, difference),
        )
        if np.sqrt(np.mean(difference**2)) > max(0.3 * each.rms, 3 * each.model_error):
            warnings.append(
                f"The fit with {each} was interpolated, and its currents are up to "
                f"{difference.max():.1e} from those solved for directly. So its rank and intervals "
                "are doubtful: raise the fit's effort, or narrow its faults' ranges."
            )
    return warnings


def _doubts(ranked: Sequence[Hypothesis]) -> list[str]:
    best = ranked[0]
    found = [
        f"The best fit has {each}, so that size is not pinned down: widen its range with "
        f"--faults {each.fault}=LOW:HIGH, or measure more currents."
        for each in best.parameters
        if each.flag
    ]
    # The score counts a model's vagueness against it, which may keep the true fault from the top.
    vague = [
        each
        for each in ranked
        if not is_solved(each)
        and each.score < _CONTENDING
        and each.model_error > 0.5 * each.rms
        and not set(each.faults) > set(best.faults)
    ]
    if vague:
        found.append(
            f"The fit with {vague[0]} has a sampling error of {vague[0].model_error:.1e}, which is "
            f"large beside its misfit of {vague[0].rms:.1e}: raise the fit's effort to judge it."
        )
    return found
