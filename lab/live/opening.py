"""`live`: from a setup or a file to a bench in the browser."""

import sys
import threading
import webbrowser
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path

from ..measurements.instruments import Observe, observable_texts
from ..setups import NETLIST_SUFFIXES, Setup, Subject, as_setup, refitted
from .bench import Bench
from .server import listen, serving
from .settings import Settings


def live(
    subject: Subject | str | PathLike[str] = None,
    observe: Observe = None,
    *,
    changes: Mapping[str, object] | None = None,
    skip: float | None = None,
    seed: int | None = None,
    port: int = 8639,
    browser: bool = True,
) -> None:
    """Open a bench with a scope, meters and knobs in the browser, and run it until Ctrl-C.

    Args:
        subject: `Equations`, an `Experiment`, a `Board`, a `Setup`, an experiment file, a netlist
            or the name of an example. The default is the paper's experiment.
        observe: What the meters read, as for `measure`.
        changes: Other values for its parameters, its parts, its "engine" or its "board", as in
            {"gamma": 9, "R7": "102k", "board": "ideal"}.
        skip: The time left out at the start of each path, in place of the automatic choice.
        seed: Chooses the noise. The default is the file's, or 0.
        port: Where to listen, on loopback only. With 0, any free port is taken.
        browser: Whether to open the page. Its address goes to standard error either way.

    Returns:
        Nothing, once interrupted. Save from the page what is to be kept.

    Example:
        >>> from ratchetlab import Experiment, live
        >>> live(Experiment(gamma=2.386, delta=0.617))  # doctest: +SKIP
    """
    stated = _stated(subject)
    settings = replace(
        stated,
        setup=_changed(stated.setup, changes or {}),
        observe=tuple(observable_texts(observe)) or stated.observe,
        skip=stated.skip if skip is None else skip,
        seed=stated.seed if seed is None else seed,
    )
    with listen(port) as listener, Bench(settings) as bench:
        address = f"http://127.0.0.1:{listener.getsockname()[1]}/"
        with serving(bench, listener) as ended, suppress(KeyboardInterrupt):
            print(f"The bench is at {address} until Ctrl-C.", file=sys.stderr, flush=True)
            if browser:
                # Some browsers keep the caller waiting until they close.
                threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
            # Ctrl-C cannot end an untimed wait on Windows.
            while not ended.wait(0.5):
                pass
            raise RuntimeError("the bench's server stopped by itself")


def _stated(subject: Subject | str | PathLike[str]) -> Settings:
    if isinstance(subject, str | PathLike):
        if Path(subject).suffix.lower() in NETLIST_SUFFIXES:
            return Settings(Setup(circuit=subject))
        return Settings.from_file(subject)
    return Settings(as_setup(subject))


def _changed(setup: Setup, changes: Mapping[str, object]) -> Setup:
    for name, value in changes.items():
        setup = refitted(setup, grade=str(value)) if name == "board" else setup.changed(name, value)
    return setup
