"""What a study of boards that were run has to be doubted for."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ....analysis import Estimate
from ....analysis.caveats import Caveat, caveats, labelled
from ....analysis.moments import Floats
from ....circuit.ratchet.health import board_warnings
from ...engines.faults import fault_warnings
from ...measurements.step_check import step_warnings
from ..outcome import Outcome
from .bench import Bench, Runs
from .regimes import FAILED, SETTLING
from .spread import Sampling

# Among many boards a few fail a statistical check by chance.
_CHANCE = 0.1
_LEAST_LINEAR_SHARE = 0.8


def regime_remark(regimes: Sequence[str]) -> str:
    counts = Counter(regimes).most_common()
    if len(counts) == 1:
        return f"Every board is {counts[0][0]}."
    shares = ", ".join(f"{100 * count / len(regimes):.3g}% {name}" for name, count in counts)
    return f"The boards fall into different regimes: {shares}."


def board_doubts(bench: Bench, near: Runs, drawn: Runs, state: str) -> list[str]:
    """`near` begins with the nominal board. `state` begins what is said of the drawn ones."""
    engine, count = bench.engine, len(drawn.regimes)
    channels = {name for each in bench.scalars for name in each.statistic.channels}
    found: list[str] = [
        *caveats("board", board_warnings(engine.board)),
        *engine.warnings({}, bench.batch(1), 1),
        *engine.channel_warnings(channels),
    ]
    for sentence, boards in Counter(each for met in drawn.faults for each in met).items():
        [once] = fault_warnings({sentence: 1})
        found.append(labelled(f"{state}{boards} of {count} boards, at least this often", once))
    working = [doubts for doubts, r in zip(drawn.doubts, drawn.regimes, strict=True) if r != FAILED]
    if len(working) < count:
        reason = drawn.doubts[drawn.regimes.index(FAILED)][0]
        found.append(f"{state}{count - len(working)} boards could not be run. The first: {reason}")
    if len(doubted := [doubts for doubts in working if doubts]) > _CHANCE * count:
        found += [
            labelled("The nominal board", Caveat("statistics", each)) for each in near.doubts[0]
        ]
        message = f"{state}{len(doubted)} of {count} boards have doubtful statistics."
        found.append(Caveat("statistics", f"{message} The first: {doubted[0][0]}"))
    if len(set(drawn.regimes) - {FAILED}) > 1:
        found.append(
            f"{state}{regime_remark(drawn.regimes)} A mean, a spread and a sensitivity mix them, "
            "so go by the yield and the table of regimes."
        )
    if unsettled := drawn.regimes.count(SETTLING):
        found.append(f"{state}{unsettled} boards had not settled: raise the skip.")
    return found


def step_doubts(
    bench: Bench, title: str, coarse: Sequence[Estimate], fine: Sequence[Estimate]
) -> list[str]:
    name, found = f"{title} on a worst-case board", []
    for old, new in zip(coarse, fine, strict=True):
        shift = Estimate(new.value - old.value, math.hypot(old.stderr, new.stderr))
        found += step_warnings(bench.engine, {name: old}, {name: shift})
    return [*found]


def outcome_doubts(outcome: Outcome, sampling: Sampling, rows: Floats, judged: bool) -> list[str]:
    found, name, wanted = [], outcome.title, outcome.specification
    if missing := int(np.isnan(outcome.values).sum()):
        found.append(
            f"{missing} boards give no {name}. They count as failures, and are left out of the "
            "other statistics."
        )
    if judged and not wanted.stated and wanted.limit < outcome.std > abs(wanted.target):
        found.append(
            f"{name} is near zero beside its spread, so a percentage of it is no use as a limit: "
            "state a range with --limit."
        )
    elif (
        judged
        and not wanted.stated
        and max(wanted.limit, abs(wanted.target)) < outcome.nominal.stderr
    ):
        found.append(
            f"{name} is zero within its error, so a percentage of it is no use as a limit, and may "
            "lower the yield for no reason: state a range with --limit, or do not observe it."
        )
    elif judged and outcome.error > wanted.limit / 3:
        found.append(
            f"Sampling leaves each board's {name} uncertain by {outcome.error:.2g}, which blurs "
            f"the yield against limits of ±{wanted.limit:.2g}: raise the duration."
        )
    if sampling.own > outcome.std and rows.size:
        found.append(
            f"Each board's own sampling error in {name}, {sampling.own:.2g}, is more than the "
            "spread between boards, so the parts' shares and the worst cases are rough: raise the "
            "duration."
        )
    elif outcome.linear_share < _LEAST_LINEAR_SHARE:
        found.append(
            f"The parts' linear effects explain only {outcome.linear_share:.0%} of the variance of "
            f"{name}, so their shares, the worst cases and any budget are rough."
        )
    if any(math.isnan(corner.value) for corner in outcome.corners):
        found.append(f"One of the worst-case boards gives no {name}.")
    return found
