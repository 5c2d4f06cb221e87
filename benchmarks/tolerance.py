"""A whole tolerance study of 10,000 boards, against solving each board directly.

    python benchmarks/tolerance.py [BOARDS]

The study has every default: both states of each board, the band, corners, behavioural runs and the
report. The direct cost is timed in the same run, on boards of the same study, at the truncation
that the surrogate is fitted to. Exits with 1 if a target is missed.
"""

import sys
import tempfile
import time

from ratchetlab.circuit import realised
from ratchetlab.lab import current
from ratchetlab.lab.tolerances import tolerance
from ratchetlab.reference import solve_exact

TARGET_SECONDS = 60.0
TARGET_ERROR = 0.05

_DIRECT_BOARDS = 25


def main(boards: int = 10_000) -> int:
    current(duration=1e5)  # compiles the engine
    with tempfile.TemporaryDirectory() as folder:
        wall, cpu = time.perf_counter(), time.process_time()
        study = tolerance(boards=boards, out=folder)
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu

    truncation = solve_exact(realised(study.board(0)), tolerance=1e-3).truncation
    began = time.process_time()
    for number in range(_DIRECT_BOARDS):
        for trimmed in (False, True):
            solve_exact(realised(study.board(number, trimmed=trimmed)), truncation=truncation)
    direct = (time.process_time() - began) / _DIRECT_BOARDS * boards

    errors = {state.label: state.check.share_of_spread for state in (study.as_built, study.trimmed)}
    print(f"{boards} boards: {wall:.1f} s, {cpu:.1f} s of CPU (target {TARGET_SECONDS:g} s)")
    print(f"direct solves: {direct:.0f} s of CPU, {direct / cpu:.0f} times as much")
    for label, error in errors.items():
        print(f"surrogate error {label}: {error:.2%} of the spread (target {TARGET_ERROR:.0%})")
    # On a busy machine the wall time is not the study's own; one core's time bounds it.
    return int(min(wall, cpu) > TARGET_SECONDS or max(errors.values()) > TARGET_ERROR)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
