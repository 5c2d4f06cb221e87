"""One path, in memory or streamed to a file."""

import csv
import math
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...analysis import Unwrapper
from ...analysis.caveats import Caveat
from ...analysis.moments import Floats
from ...analysis.observable import Block, Signal
from ...circuit.checks import ParameterError, require_between, require_seed
from ...daq import write_recording
from ...daq.atomic import atomic_path
from ..engines.engine import Batch, Sampler
from ..reports.results import Result, stamp
from ..reports.table import Table
from ..runs.effort import MAX_DURATION
from ..runs.folder import require_new
from ..runs.runner import Runner, Unit, map_units
from ..runs.stamping import to_json
from ..setups import Setup, Subject, as_setup, record_of, warnings_of
from .channels import (
    Usual,
    channel_labels,
    channel_named,
    fine_engine,
    length_of,
    ratchet_of,
    time_label,
    time_units,
)
from .path_drawing import draw_path
from .planning import announce_cost

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DEFAULT_DURATION = Usual(50.0)
MAX_SAMPLES_IN_FILE = 10**11

_MAX_VALUES_IN_MEMORY = 40_000_000

Sink = Callable[[Block], None]


@dataclass(frozen=True, repr=False)
class Trace(Result):
    """One path of each variable against time, in model units and with the resets undone.

    `trace[name]` gives one variable as an array, as in `trace["x'"]`.

    Attributes:
        time: The time of each sample. The first is one interval after time 0.
        channels: Each variable's samples, by its name.
        setup: What was run.
        seed: The seed that chose the noise.
        warnings: Sentences about anything that casts doubt on the path, such as clipping.
    """

    time: Floats
    channels: Mapping[str, Floats]
    setup: Setup
    seed: int
    warnings: tuple[str, ...]

    def __getitem__(self, name: str) -> Floats:
        return channel_named(self.channels, name)

    @property
    def x(self) -> Floats:
        """The samples of x, the ratchet's position in radians."""
        return self["x"]

    @property
    def xi(self) -> Floats:
        """The samples of ξ, the ratchet's noise."""
        return self["xi"]

    def finding(self) -> str:
        length = f"in {self.time[-1]:g} {time_units(self.setup)}"
        if ratchet_of(self.setup):
            return f"x moved by {self.x[-1] - self.x[0]:.3g} rad {length}."
        spans = (f"{name} from {v.min():.3g} to {v.max():.3g}" for name, v in self.channels.items())
        return f"The path ranged, {length}, over {', '.join(spans)}."

    def table(self) -> Table:
        rows = np.column_stack([self.time, *self.channels.values()]).tolist()
        return Table(_headings(self.channels), rows)

    def _values(self) -> dict[str, Any]:
        channels = {name: values.tolist() for name, values in self.channels.items()}
        return {
            "time": self.time.tolist(),
            # A user's variable may be called "seed", so only the ratchet's stand at the top.
            **(channels if ratchet_of(self.setup) else {"channels": channels}),
            "seed": self.seed,
            "parameters": record_of(self.setup, resolve_noise=True),
        }

    def _draw(self, figure: "Figure") -> None:
        labels = channel_labels(self.setup, self.channels)
        draw_path(
            figure, self.time, {labels[name]: self[name] for name in labels}, time_label(self.setup)
        )


def _headings(names: Collection[str]) -> list[str]:
    return ["t" if "time" in map(str.lower, names) else "time", *names]


class OnePath:
    """One path of an engine, ready to be run into a sink."""

    def __init__(
        self, engine: Sampler, duration: float, seed: int, limit: int = MAX_SAMPLES_IN_FILE
    ) -> None:
        self.engine, interval = engine, engine.interval
        duration = require_between(
            "duration", duration, 2 * interval, min(MAX_DURATION, limit * interval)
        )
        self.batch = Batch(require_seed(seed), 0, 1, 0, round(duration / interval))
        self.names = [signal.name for signal in engine.signals]
        self._unwrappers, self.taken = {name: Unwrapper() for name in self.names}, 0

    def run(self, sink: Sink, runner: Runner | None) -> list[Caveat]:
        """Feed the sink every block, and return the engine's warnings."""
        runner = runner or Runner()
        if runner.scheduler:
            raise ParameterError("one path cannot be shared out, so a trace takes no scheduler")
        announce_cost(
            self.engine.rough_seconds(self.batch.samples * self.engine.interval), runner, 1
        )
        faults: Counter[str] = Counter()

        def work() -> None:
            for block in self.engine.blocks(self.batch, self.names, faults):
                sink({name: values[:, 0] for name, values in block.items()})

        list(map_units(runner, [Unit("trace", work, ())]))
        return self.engine.warnings(faults, self.batch, 1)

    def in_model_units(self, block: Block, columns: Floats) -> None:
        """Fill the start of each of `columns`: the next times, then each channel without resets."""
        (time, *channels), count = columns, len(block[self.names[0]])
        np.add(_counting(count), self.taken, out=time[:count])
        time[:count] *= self.engine.interval
        for signal, column in zip(self.engine.signals, channels, strict=True):
            values = np.multiply(block[signal.name], signal.scale, out=column[:count])
            if not signal.period:
                # Adding zero leaves no negative zeros.
                values += 0.0
            elif (radian := signal.period / math.tau) == 1:
                values[:] = self._unwrappers[signal.name](values)
            else:
                radians = block[signal.name] * signal.scale / radian
                values[:] = self._unwrappers[signal.name](radians) * radian
        self.taken += count


@lru_cache(maxsize=2)
def _counting(count: int) -> Floats:
    return np.arange(1.0, count + 1)


def run_trace(
    setup: Setup, engine: Sampler, duration: float, seed: int, runner: Runner | None
) -> Trace:
    path = OnePath(engine, duration, seed, _MAX_VALUES_IN_MEMORY // max(2, len(engine.signals)))
    columns = np.empty((1 + len(path.names), path.batch.samples))
    warnings = warnings_of(setup, resolve_noise=True)
    warnings += path.run(lambda block: path.in_model_units(block, columns[:, path.taken :]), runner)
    channels = dict(zip(path.names, columns[1:], strict=True))
    return Trace(columns[0], channels, setup, seed, tuple(warnings))


def trace(
    subject: Subject = None,
    *,
    duration: float = DEFAULT_DURATION,
    seed: int = 0,
    runner: Runner | None = None,
) -> Trace:
    """Run one path from its start. For one seed, both circuit engines see the same noise bits.

    Args:
        subject: `Equations`, an `Experiment`, a `Board` or a `Setup`. The default is the paper's.
        duration: The model time to run. The default is 50, or a circuit's own `.tran`.
        seed: Chooses the noise. The same seed gives the same numbers.
        runner: What is told of the progress. One path cannot go to a scheduler.

    Returns:
        A `Trace`, with the array `time`, and an array for each variable, as in `trace["x"]`.

    Example:
        >>> from ratchetlab import Experiment, trace
        >>> float(trace(Experiment(tilt=1), duration=20).time[-1])
        20.0
    """
    setup = as_setup(subject)
    return run_trace(setup, fine_engine(setup), length_of(setup, duration), seed, runner)


def record(
    file: str | PathLike[str],
    subject: Subject = None,
    *,
    duration: float = DEFAULT_DURATION,
    seed: int = 0,
    overwrite: bool = False,
    runner: Runner | None = None,
) -> dict[str, Any]:
    """Stream the path that `trace` gives to a file, in memory that does not grow.

    Args:
        file: A `.h5` is a recording of ADC codes. A `.csv` has time and each variable, in model
            units, with the description beside it in `.csv.json`.
        subject: `Equations`, an `Experiment`, a `Board` or a `Setup`. The default is the paper's.
        duration: The model time to run. The default is 50, or a circuit's own `.tran`.
        seed: Chooses the noise. The same seed gives the same numbers.
        overwrite: Whether a file that exists may be replaced.
        runner: What is told of the progress. One path cannot go to a scheduler.

    Returns:
        The description: `file`, `samples`, `duration`, `parameters`, `warnings` and the rest.

    Example:
        >>> from ratchetlab.lab import record
        >>> record("path.h5", duration=20)["duration"]
        20.0
    """
    writer = {".csv": _csv_writer, ".h5": _recorder, ".hdf5": _recorder}.get(
        Path(file).suffix.lower()
    )
    if writer is None:
        raise ParameterError(f"cannot tell what to write to {file}: end its name in .csv or .h5")
    setup = as_setup(subject)
    path = OnePath(fine_engine(setup), length_of(setup, duration), seed)
    description = {
        "samples": path.batch.samples,
        "duration": path.batch.samples * path.engine.interval,
        "settling_time": path.engine.system.settling_time,
        "seed": seed,
        "parameters": record_of(setup, resolve_noise=True),
        **({} if ratchet_of(setup) else _system_notes(path.engine, writer is _recorder)),
        "warnings": [],
        **stamp(),
    }
    warnings = warnings_of(setup, resolve_noise=True)
    with writer(require_new(file, overwrite), path, description, overwrite) as sink:
        description["warnings"] = [*map(str, warnings + path.run(sink, runner))]
    return {"file": str(file), **description}


def _system_notes(engine: Sampler, in_volts: bool) -> dict[str, Any]:
    """What the numbers of a file mean. The ratchet's follows from its scales and experiment."""

    def channel(signal: Signal) -> dict[str, Any]:
        code = abs(signal.scale) if engine.on_board else None
        volts = engine.code_scale(signal.name).volts_per_code / signal.scale
        return {
            "name": signal.name,
            "volts_per_unit": volts if in_volts and code else 1.0,
            "period": signal.period,
            "code": code,
        }

    return {
        "channels": [*map(channel, engine.signals)],
        "time_unit": engine.scales["time_unit"] if in_volts else 1.0,
        "correlation_time": engine.system.noise_memory,
        "drive_period": engine.system.drive_period,
        "noiseless": engine.system.noiseless,
    }


@contextmanager
def _csv_writer(
    file: Path, path: OnePath, description: dict[str, Any], overwrite: bool
) -> Iterator[Sink]:
    beside = file.with_name(f"{file.name}.json")
    # An angle grows without limit, so it keeps its decimals and not its significant figures.
    formats = (
        _angle_format(each.period) if each.period else "%.7g" for each in path.engine.signals
    )
    row = ",".join(["%.15g", *formats]) + "\n"
    with (
        atomic_path(require_new(beside, overwrite or is_description(beside))) as notes,
        atomic_path(file) as partial,
        partial.open("w", encoding="utf-8", newline="") as stream,
    ):

        def write(block: Block) -> None:
            rows = np.empty((len(block[path.names[0]]), 1 + len(path.names)))
            path.in_model_units(block, rows.T)
            stream.write((row * len(rows)) % tuple(rows.ravel().tolist()))

        csv.writer(stream, lineterminator="\n").writerow(_headings(path.names))
        yield write
        notes.write_text(to_json(description), encoding="utf-8")


def _angle_format(period: float) -> str:
    return f"%.{max(0, 6 - math.floor(math.log10(period)))}f"


def is_description(file: Path) -> bool:
    """Whether this is what we write beside a CSV, though the CSV may since have been deleted."""
    if not file.is_file():
        return False
    with file.open("rb") as stream:
        return b'"settling_time"' in stream.read(200)


@contextmanager
def _recorder(file: Path, path: OnePath, description: dict[str, Any], _: bool) -> Iterator[Sink]:
    engine = path.engine
    channels = [engine.code_scale(name) for name in path.names]
    interval = engine.interval * engine.scales["time_unit"]
    with write_recording(file, channels, sample_interval=interval) as writer:
        yield lambda block: writer.append(*(engine.codes(c, block[c.name]) for c in channels))
        writer.metadata |= {"scales": engine.scales, **description}
