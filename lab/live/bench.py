"""The running bench, with no web in it. `messages.py` describes all that goes in and comes out."""

import threading
import time
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, Self

from ...circuit import Board, Equations, ParameterError
from ...circuit.checks import unknown_name
from ...reference import ConvergenceError
from ...reference.blas import one_blas_thread
from ..files.experiment_table import typed_number
from ..measurements.channels import ratchet_of
from ..measurements.instruments import observable_texts
from ..setups import Setup, Subject, as_setup, parameters_of, refitted
from . import exports, messages, panel
from .display import frame_of, reading_of, state_of
from .equation_box import located, read_box
from .gatherer import Gatherer
from .kept import Kept
from .messages import Download, Fault, finite
from .meters import meter_names
from .settings import Settings, examples
from .stage import Stage, View

_SECONDS_PER_SCREEN = 4.0
# After a longer gap between frames, the scope goes on from where it was.
_LONGEST_GAP = 0.25
_MOST_RECORDED_VALUES = 1 << 23


class Bench:
    """A setup that runs for as long as it is watched.

    Args:
        setup: `Equations`, an `Experiment`, a `Board` or a `Setup`. The default is the paper's
            experiment. `Settings` stand for all of the arguments.
        observe: What the meters read, as for `measure`.
        seed: Chooses the noise.
        title: What the page calls it.
        skip: The time left out at the start of each path, in place of the automatic choice.

    Example:
        with Bench() as bench:
            bench.handle({"type": "knob", "name": "gamma", "value": 13})
            print(bench.frame()["meters"])
    """

    _stage: Stage
    _state: dict[str, Any]
    _kept: Kept
    # The knob that was last turned, against which a reading is kept.
    _turned: str | None

    def __init__(
        self,
        setup: Subject | Settings = None,
        observe: Iterable[str] | None = (),
        *,
        seed: int = 0,
        title: str = "",
        skip: float | None = None,
    ) -> None:
        if not isinstance(setup, Settings):
            setup = Settings(as_setup(setup), tuple(observable_texts(observe)), seed, skip, title)
        self.revision = self._epoch = self._drawing = 0
        # One request at a time, and only a moment's exclusion of frames.
        self._requests, self._screen = threading.Lock(), threading.RLock()
        self._running, self._awake, self._closed = True, True, False
        self._last_frame = time.perf_counter()
        self._examples = [{"name": name, "title": text} for name, text in examples().items()]
        with ExitStack() as resources:
            resources.enter_context(one_blas_thread())
            self._gatherer = Gatherer()
            resources.callback(self._gatherer.close)
            self._load(setup)
            self._publish()
            self._resources = resources.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._closed = True
        self._resources.close()

    def idle(self) -> None:
        self._awake = False
        self._gatherer.hold("idle", True)

    def wake(self) -> None:
        self._awake = True
        self._gatherer.hold("idle", False)

    def state(self) -> dict[str, Any]:
        return self._state

    def frame(self) -> dict[str, Any]:
        with self._screen:
            stage, now = self._stage, time.perf_counter()
            if self._running and self._awake:
                stage.scope.move(min(now - self._last_frame, _LONGEST_GAP) / _SECONDS_PER_SCREEN)
            self._last_frame = now
            own = {"revision": self.revision, "epoch": self._epoch, "running": self._running}
            return own | frame_of(stage)

    def schematic(self) -> str:
        return exports.schematic_svg(self._board())

    def download(self, kind: str) -> Download:
        """A recording is of the scope's path from its start, up to now or to 2²³ values."""
        stage = self._stage
        if kind == "experiment":
            return exports.experiment_file(stage.settings)
        if kind == "report":
            return exports.report(stage.averages, self._state["kept"])
        if kind != "recording":
            raise unknown_name("download", kind, ["experiment", "recording", "report"])
        beam = stage.scope.beam
        samples = min(beam.taken, _MOST_RECORDED_VALUES // len(beam.engine.signals))
        return exports.recording(stage.settings, samples * beam.engine.interval)

    def handle(self, message: object) -> dict[str, Any]:
        text = ""
        with self._requests:
            # The meters give way, since Python runs one thread at a time.
            self._gatherer.hold("request", True)
            try:
                request = messages.read_request(message)
                if self._closed:
                    raise ParameterError("the bench has been closed")
                text = request.text if isinstance(request, messages.NewEquations) else ""
                self._obey(request)
                self._publish()
            except ParameterError as error:
                return messages.reply(message, located(error, text))
            except (ConvergenceError, ArithmeticError, ValueError) as error:
                return messages.reply(message, Fault(f"that cannot be run: {error}"))
            finally:
                self._gatherer.hold("request", False)
        return messages.reply(message)

    def _obey(self, request: messages.Request) -> None:
        stage = self._stage
        settings, setup, view = stage.settings, stage.settings.setup, stage.view
        names = stage.scope.beam.names
        match request:
            case messages.Knob(name=name, value=value):
                _require("parameter", [name], parameters_of(setup))
                self._change(setup.changed(name, _number(setup, name, value)))
                self._turned = name if name in stage.travels else self._turned
            case messages.PartValue():
                self._change(panel.with_part(setup, self._board(), request.name, request.value))
            case messages.Chip(name=name, chip=chip):
                self._change(panel.with_part(setup, self._board(), f"{name}.chip", chip))
            case messages.Grade(board=grade):
                self._change(refitted(setup, grade=grade))
            case messages.Compare(on=on):
                if on:
                    settings.twin()
                self._start(settings, replace(view, compare=on), stage.travels)
            case messages.Running(on=on):
                self._running = on
            case messages.TimeBase(span=span):
                with self._screen:
                    stage.scope.set_span(span)
                self._stage = replace(stage, view=replace(view, span=stage.scope.span))
            case messages.Probes(nodes=nodes):
                _require("node", nodes, stage.scope.beam.engine.nodes)
                self._stage = stage.probed(tuple(dict.fromkeys(nodes)), self._screen)
            case messages.Axes(x=x, y=y):
                _require("trace", [x, y], names)
                self._stage = replace(stage, view=replace(view, xy=(x, y)))
            case messages.Analyse(spectrum=spectrum, density=density):
                spectrum, density = spectrum or view.spectrum, density or view.density
                _require("channel", [spectrum, density], self._state["channels"])
                view = replace(view, spectrum=spectrum, density=density)
                self._start(settings, view, stage.travels)
            case messages.Observe(observe=texts):
                settings = replace(settings, observe=tuple(dict.fromkeys(texts)))
                self._start(settings, view, stage.travels, meter_names(settings))
            case messages.Keep(knob=knob, meter=meter):
                self._keep(knob, meter)
            case messages.Plain(type="forget"):
                self._kept = Kept()
            case messages.Plain(type="restart"):
                self._change(setup)
            case messages.Plain():
                self._change(refitted(setup, settings={}))
            case messages.Example(name=name):
                self._load(Settings.from_example(name))
            case messages.NewEquations():
                self._type(read_box(request.text, setup.experiment))

    def _board(self) -> Board:
        if (board := self._stage.board) is None:
            raise ParameterError("this engine has no board: use the behavioural engine")
        return board

    def _type(self, equations: Equations) -> None:
        """The meters stay if they still make sense."""
        old = self._stage.settings
        setup = Setup(equations, engine=old.setup.engine, board=old.grade or "nominal")
        new = Settings(setup, old.observe, old.seed)
        try:
            meter_names(new)
        except ParameterError:
            new = replace(new, observe=())
        self._load(new)

    def _load(self, settings: Settings) -> None:
        settings = settings.runnable()
        if not settings.title:
            setup = settings.setup
            title = "The paper's ratchet" if ratchet_of(setup) else "Your own system"
            settings = replace(settings, title=setup.circuit.path.name if setup.circuit else title)
        travels = panel.travels(settings)
        self._start(settings, View(), travels, meter_names(settings))
        self._kept, self._turned = Kept(), next(iter(travels), None)

    def _change(self, setup: Setup) -> None:
        stage = self._stage
        self._start(replace(stage.settings, setup=setup), stage.view, stage.travels)

    def _start(
        self,
        settings: Settings,
        view: View,
        travels: dict[str, panel.Travel],
        names: Sequence[str] = (),
    ) -> None:
        """Without new `names`, the meters stay in their places until they have a reading."""
        stage = Stage.of(settings, view, travels, names or self._stage.averages.names, self._screen)
        with self._screen:
            self._drawing += not self._epoch or stage.board != self._stage.board
            self._stage, self._epoch = stage, self._epoch + 1
        self._gatherer.begin(stage.averages)

    def _keep(self, knob: str | None, meter: str | None) -> None:
        stage, knob = self._stage, knob or self._turned
        averages, measured = stage.averages, stage.averages.measured
        if knob is None:
            raise ParameterError("there is no knob to plot against: give the system a parameter")
        if measured is None:
            raise ParameterError("the meters have no reading yet: wait a moment")
        meter = meter or averages.names[0]
        _require("knob", [knob], stage.travels)
        _require("meter", [meter], averages.names)
        if finite(reading_of(measured, meter).value) is None:
            raise ParameterError(f"{meter} has no value yet: wait, or see the warnings")
        self._kept.add(stage.settings, knob, meter, reading_of(measured, meter))
        if averages.twin and averages.beside:
            self._kept.add(averages.twin, knob, meter, reading_of(averages.beside, meter))

    def _publish(self) -> None:
        stage = self._stage
        state = state_of(stage) | {
            "revision": self.revision + 1,
            "epoch": self._epoch,
            "running": self._running,
            "drawing": self._drawing if stage.board else None,
            "examples": self._examples,
            "kept": self._kept.to_json(),
        }
        with self._screen:
            self._state, self.revision = state, self.revision + 1


def _require(what: str, names: Iterable[str | None], known: Iterable[str]) -> None:
    known = [*known]
    for name in (name for name in names if name not in known):
        raise unknown_name(what, str(name), known)


def _number(setup: Setup, name: str, value: float | str) -> float | str:
    """The ratchet's numbers may be typed as a file's are. Other systems read their own."""
    is_numeric = ratchet_of(setup) and not isinstance(parameters_of(setup)[name], str)
    return typed_number(name, value) if is_numeric else value
