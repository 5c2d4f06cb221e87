"""Model time per second of every engine and peer, at the default operating point."""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from baseline import run_baseline
from common import REPEATS, on_cores, rates, ratio
from peers import diffrax_peer, sdeint_peer

from ratchetlab.analysis import Estimate
from ratchetlab.lab import Experiment, Runner, Setup, Table, current, record, trace

ENGINES = {
    "behavioural, nominal": Setup(),
    "behavioural, ideal": Setup(board="ideal"),
    "digital": Setup(engine="digital"),
}


def _current(setup: Setup, duration: float, threads: int = 1, paths: int | None = None) -> float:
    runner = Runner(threads=threads)
    return current(setup, duration=duration, paths=paths, runner=runner).transport.duration


def _baseline() -> float:
    run_baseline(Experiment(), 3e5, 0)
    return 3e5


def _recording() -> float:
    with tempfile.TemporaryDirectory() as folder:
        return record(Path(folder, "path.h5"), duration=5e5)["duration"]


def _one_core() -> dict[str, Estimate]:
    cases: dict[str, Callable[[], float]] = {"baseline": _baseline}
    cases |= {name: partial(_current, setup, 8e6) for name, setup in ENGINES.items()}
    return rates(
        cases
        | {
            "behavioural, one path": partial(_current, Setup(), 1e6, paths=1),
            "digital, one path": partial(_current, ENGINES["digital"], 5e5, paths=1),
            "behavioural, trace": lambda: trace(duration=1e5).time[-1],
            "behavioural, trace to .h5": _recording,
            "Diffrax": diffrax_peer(Experiment()),
            "sdeint": sdeint_peer(Experiment()),
            "ngspice": lambda: trace(Setup(engine="spice"), duration=10).time[-1],
        }
    )


def _two_cores() -> dict[str, Estimate]:
    cases: dict[str, Callable[[], float]] = {"Diffrax": diffrax_peer(Experiment())}
    for name in ("behavioural, nominal", "digital"):
        cases[name] = partial(_current, ENGINES[name], 1.6e7, 2)
        cases[f"{name}, one thread"] = partial(_current, ENGINES[name], 1.6e7, 1)
    return rates(cases, repeats=2 * REPEATS)


def main() -> None:
    one = on_cores(1, _one_core)
    rows = [
        [name, str(rate), *(str(ratio(rate, one[peer])) for peer in ("baseline", "Diffrax"))]
        for name, rate in one.items()
    ]
    print(Table(["one core", "time units a second", "over baseline", "over Diffrax"], rows), "\n")
    two = on_cores(2, _two_cores)
    rows = [
        [
            name,
            str(two[name]),
            *(str(ratio(two[name], two[b])) for b in (f"{name}, one thread", "Diffrax")),
        ]
        for name in ("behavioural, nominal", "digital")
    ]
    rows.append(["Diffrax", str(two["Diffrax"]), str(ratio(two["Diffrax"], one["Diffrax"])), ""])
    print(
        Table(["two cores", "time units a second", "over one thread", "over Diffrax"], rows), "\n"
    )


if __name__ == "__main__":
    main()
