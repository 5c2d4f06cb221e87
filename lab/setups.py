"""What to run: an experiment, on which board, in which engine."""

import copy
import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import lru_cache
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from ..analysis.caveats import Caveat, caveats
from ..circuit import (
    Board,
    Equations,
    Experiment,
    Integrator,
    ParameterError,
    realised,
    trim,
)
from ..circuit.checks import require_between, require_choice, unknown_name
from ..circuit.design.building import FIRST_EDITION, GRADES, LATEST_EDITION
from ..circuit.design.recipe import design_by_edition, is_wired_as_designed, part_wiring
from ..circuit.design.trimming import TRIMS
from ..circuit.equations.parsing import plain
from ..circuit.equations.recognition import recognised
from ..circuit.ratchet.health import board_warnings
from ..circuit.ratchet.shape import ShapeError
from ..circuit.readback.health import Forecast
from .circuits import Circuit
from .engines import ENGINES, engine_named
from .engines.engine import Engine
from .engines.surveyed import system_of
from .engines.system import System
from .runs.effort import MAX_DURATION
from .runs.folder import Out, stored_edition

if TYPE_CHECKING:
    from .files.board_file import BoardChanges

_trim_board = trim
NETLIST_SUFFIXES = (".cir", ".net", ".sp", ".spi", ".spice", ".ckt", ".asc")


class Setup:
    """An experiment, the board that performs it, and the engine that runs it.

    The digital and exact engines solve the experiment, or with changed parts the equations that
    these amount to.

    Args:
        experiment: An `Experiment` or typed `Equations`. The default is the paper's experiment,
            or a whole board's own.
        engine: "behavioural", "spice", "digital" or "exact".
        board: "nominal", "ideal", a board file or a `Board`.
        settings: Changes to parts after the design, as in {"R7": "102k", "U4.offset": 0.01}.
        trim: What to retrim after those: any of "frequency", "damping", "noise", "offset" and
            "gain".
        opamp_model: A vendor's subcircuit file, for the SPICE engine.
        circuit: A SPICE netlist or an example's name, in place of the experiment and the board.
            Its channels are `v(node)` in volts, and its times are in seconds.
        parameters: Values for the circuit's `.param` lines, as in {"rho": 20}.
        pins: The order of a subcircuit's pins, as in {"LF356": "- + V+ V- out"}.
        noise: Sources of the circuit to replace by noise, in V/√Hz or A/√Hz: {"V1": "10m"}.
        nodes: The nodes to record, in place of those that the circuit suggests.

    Example:
        >>> from ratchetlab import Experiment, Setup
        >>> setup = Setup(Experiment(gamma=2), settings={"C4": "12n"})
        >>> setup.changed("engine", "exact").engine
        'exact'
    """

    def __init__(
        self,
        experiment: Experiment | Equations | None = None,
        *,
        engine: str = "behavioural",
        board: str | PathLike[str] | Board = "nominal",
        settings: Mapping[str, object] | None = None,
        trim: Iterable[str] = (),
        opamp_model: str | PathLike[str] | None = None,
        circuit: str | PathLike[str] | None = None,
        parameters: Mapping[str, float | str] | None = None,
        pins: Mapping[str, str] | None = None,
        noise: Mapping[str, float | str] | None = None,
        nodes: Iterable[str] = (),
    ) -> None:
        if not isinstance(experiment, Experiment | Equations | None):
            raise ParameterError(f"expected an Experiment or Equations, not {experiment!r:.80}")
        self.engine = engine_named(engine).name
        self._settings = dict(settings or {})
        names = [trim] if isinstance(trim, str) else trim
        self._trims = sorted({require_choice("trim", name, TRIMS) for name in names})
        self.opamp_model = None if opamp_model is None else Path(opamp_model).absolute()
        if self.opamp_model and not engine_kind(self).takes_opamp_model:
            raise ParameterError("only the SPICE engine can use a vendor's op-amp model")
        self._opamp_digest = _opamp_digest(self.opamp_model) if self.opamp_model else None
        self._changes: BoardChanges | None = None
        self._edition = LATEST_EDITION
        self._board_file: Path | None = None
        self._base = self._read_board(board)
        if isinstance(self._base, Board):
            if experiment not in (None, self._base.experiment):
                raise _fixed_board()
            experiment = self._base.experiment
        elif circuit is None:
            experiment = experiment or Experiment()
        # None for a circuit, and for a board that was designed for nothing.
        self.experiment: Experiment | Equations | None = experiment
        self._circuit: Circuit | None = None
        if circuit is not None:
            if experiment or self._base != "nominal" or self._changes or self._trims or opamp_model:
                raise ParameterError(
                    "a circuit has its own parts and models, so it takes no equations, ratchet's "
                    "parameters, board, trim or op-amp model: change it with --set or --param"
                )
            self._circuit = Circuit.of(circuit, parameters, pins, noise, nodes)
        elif parameters or pins or noise or nodes:
            raise ParameterError(
                "parameters, pins, sources of noise and nodes are those of a circuit: give its "
                "netlist with --circuit"
            )
        if self._trims and isinstance(self.experiment, Equations):
            raise ParameterError(
                "the trims are those of the ratchet's board: for typed equations, leave them out "
                "and set the part that you would adjust"
            )
        if self._patch and isinstance(self.experiment, Equations):
            raise ParameterError(
                "a file of changes patches the ratchet's board: for typed equations, use --set, or "
                "save their whole board with `ratchetlab board --save` and edit that"
            )
        self._boards: dict[bool, Board] = {}

    def __repr__(self) -> str:
        base = self._base
        shown = [repr(self.experiment), f"engine={self.engine!r}"]
        shown.append(f"board={base!r}" if isinstance(base, str) else f"board=<{base.grade} Board>")
        if self._circuit:
            shown = [f"circuit={str(self._circuit.path)!r}", shown[1]]
            shown += [f"{name}={value!r}" for name, value in self._circuit.choices().items()]
        model = str(self.opamp_model or "")
        changes = {"settings": self._settings, "trim": self._trims, "opamp_model": model}
        changes["patch"] = self._patch
        shown += [f"{name}={value!r}" for name, value in changes.items() if value]
        return f"Setup({', '.join(shown)})"

    def _read_board(self, board: str | PathLike[str] | Board) -> str | Board:
        if isinstance(board, Board):
            return board
        if str(board).lower() in GRADES:
            return str(board).lower()
        if Path(board).suffix.lower() in NETLIST_SUFFIXES:
            raise ParameterError(f"{board} is a netlist, not a board file: give it as --circuit")
        if not Path(board).exists():
            raise unknown_name("board or board file", str(board), GRADES)
        from .files.board_file import read_board_file

        stored, self._board_file = read_board_file(board), Path(board).absolute()
        if isinstance(stored, Board):
            return stored
        self._changes, self._settings = stored, stored.settings | self._settings
        self._edition = stored.edition
        return stored.grade

    @property
    def circuit(self) -> Circuit | None:
        """The netlist, if there is one, with its `path`, `substitutions` and `warnings`."""
        return self._circuit and self._circuit.with_settings(self._settings)

    def board(self, *, resolve_noise: bool = False) -> Board:
        """The hardware that this setup runs on.

        Args:
            resolve_noise: Sample fast enough to follow the noise, as a trace or a spectrum does.

        Returns:
            The `Board`, designed, changed by the settings and trimmed.
        """
        if circuit := self.circuit:
            return circuit.board(fine=resolve_noise, as_written=engine_kind(self).runs_netlists)
        if resolve_noise not in self._boards:
            board = self._base
            if self._changes and isinstance(self.experiment, Experiment):
                changes = replace(self._changes, edition=self._edition)
                board = changes.board(self.experiment, resolve_noise=resolve_noise)
            elif isinstance(board, str):
                assert self.experiment
                board = _designed(self._edition, self.experiment, board, resolve_noise)
            board = board.changed(self._settings)
            self._boards[resolve_noise] = _trim_board(board, self._trims) if self._trims else board
        return self._boards[resolve_noise]

    def changed(self, name: str, value: object) -> Self:
        """A copy with another `engine`, parameter of the experiment, or parameter of a part.

        Args:
            name: What to change, such as "engine", "gamma" or "U4.offset".
            value: Its new value. That of a part may be text, such as "102k".

        Returns:
            The new setup.
        """
        result, key = copy.copy(self), name.strip().lower().replace("-", "_")
        result._boards = {}
        if (parameter := parameter_named(self, name)) and self._circuit:
            result._circuit = self._circuit.with_parameter(parameter, value)
        elif parameter:
            if isinstance(self._base, Board) or not self.experiment:
                raise _fixed_board()
            change: dict[str, Any] = {parameter: value}
            result.experiment = self.experiment.changed(**change)
        elif key == "engine":
            result.engine = engine_named(value).name
        else:
            owners = self._owners()
            if key.partition(".")[0] not in map(str.lower, owners):
                raise unknown_name("parameter or part", name, [*parameters_of(self), *owners])
            # Moved to the end, so that it is applied last.
            result._settings = {k: v for k, v in self._settings.items() if k != name} | {
                name: value
            }
        return result

    def _owners(self) -> list[str]:
        if self._circuit:
            return self._circuit.owners()
        return [owner for part in self.board().parts for owner in (part.name, part.group) if owner]

    @property
    def _patch(self) -> dict[str, Any]:
        return self._changes.record() if self._changes else {}


# What the lab needs of a setup. These are functions, so as to stay off its public face.


def engine_kind(setup: Setup) -> type[Engine]:
    return ENGINES[setup.engine]


def parameters_of(setup: Setup) -> dict[str, Any]:
    """Those of its equations, by name."""
    if (stated := setup.experiment) is None:
        return setup.circuit.values() if setup.circuit else {}
    return stated.parameters if isinstance(stated, Equations) else stated.to_dict()


def parameter_named(setup: Setup, name: str) -> str | None:
    """The equations' own spelling of `name`, unless it is no parameter of theirs.

    In typed equations letter case matters, and a parameter hides a part of the same name.
    """
    typed = isinstance(setup.experiment, Equations)
    key = plain(name) if typed else name.strip().lower().replace("-", "_")
    return key if key in parameters_of(setup) else None


def observing(setup: Setup, texts: Iterable[str]) -> Setup:
    """With a channel for each node of its circuit that the texts name, as in `mean(v(out))`."""
    if not setup._circuit:
        return setup
    result = copy.copy(setup)
    result._circuit = setup._circuit.observing(texts)
    return result


def stated_system(setup: Setup) -> System:
    """As it was stated, whatever has since been done to the parts of its board."""
    if setup.circuit:
        return setup.circuit.system(as_written=engine_kind(setup).runs_netlists)
    return system_of(setup.experiment or setup.board())


def engine_of(setup: Setup, *, fine: bool = False, skip: float | None = None) -> Engine:
    """The setup made ready to run. `fine` is for a trace or a spectrum.

    `skip` is the time to leave out at the start of each path, in place of the settling time.
    """
    kind = engine_kind(setup)
    # A board whose changes no `Experiment` can state is planned for as it was designed.
    as_designed = kind.on_board and _has_own_parts(setup) and not _is_read_as_ratchet(setup)
    if setup.circuit and kind.on_board:
        system = stated_system(setup)
    else:
        system = system_of(_designed_for(setup) if as_designed else solved_by(setup))
    engine = kind.prepare(system, setup, fine=fine)
    if skip is None:
        return engine
    skip = require_between("skip", skip, 0, MAX_DURATION)
    return replace(engine.sampler(), skip=skip) if kind.has_paths else engine


def _is_read_as_ratchet(setup: Setup) -> bool:
    return setup.board().is_for_ratchet and is_ratchet(setup.board())


def _designed_for(setup: Setup) -> Experiment | Equations | Board:
    """A board that was designed for nothing stands for itself."""
    return setup.board().experiment or setup.board()


def is_ratchet(board: Board) -> bool:
    """Whether a board still has the shape from which its equations can be read."""
    try:
        Integrator(board)
    except ShapeError:
        return False
    return True


def solved_by(setup: Setup) -> Experiment | Equations:
    """The equations that this setup amounts to."""
    if setup.circuit:
        raise ParameterError(
            "a circuit runs in the behavioural or the SPICE engine, and has no current or other "
            "result of the ratchet's: use `measure`, or type the equations that `board` prints"
        )
    if setup.experiment and not _has_own_parts(setup):
        return setup.experiment
    if setup.board().is_for_ratchet:
        return realised(setup.board())
    from ..circuit.readback.formulas import equations_of as read_back

    return read_back(setup.board()).typed()


def equations_of(setup: Setup) -> Experiment:
    """The ratchet that this setup amounts to, or a refusal if it has another shape."""
    solved = solved_by(setup)
    return solved if isinstance(solved, Experiment) else recognised(solved).experiment


def experiment_of(setup: Setup) -> Experiment:
    """The ratchet that this setup states, whatever its parts, or a refusal."""
    stated = setup.experiment or solved_by(setup)
    return stated if isinstance(stated, Experiment) else recognised(stated).experiment


def as_ratchet(subject: "Subject") -> Setup:
    """For what rests on the ratchet's own board: typed equations become their `Experiment`."""
    setup = as_setup(subject)
    if isinstance(setup.experiment, Experiment):
        return setup
    result = copy.copy(setup)
    result.experiment, result._boards = equations_of(setup), {}
    result._base, result._changes, result._settings = _grade(setup), None, {}
    return result


def _grade(setup: Setup) -> str:
    return setup._base if isinstance(setup._base, str) else setup._base.grade


@lru_cache(maxsize=4)
def _designed(
    edition: int, stated: Experiment | Equations, grade: str, resolve_noise: bool
) -> Board:
    if isinstance(stated, Experiment):
        return design_by_edition(edition, stated, grade, resolve_noise=resolve_noise)
    from ..circuit.design.designer import design_equations_by_edition
    from ..reference.digital import survey

    return design_equations_by_edition(edition, stated, survey(stated), grade, resolve_noise)


def has_whole_board(setup: Setup) -> bool:
    return isinstance(setup._base, Board) or bool(setup._circuit)


def changes_of(setup: Setup) -> tuple[dict[str, object], list[str]]:
    """Its settings and its trims."""
    return setup._settings, setup._trims


def board_source(setup: Setup) -> str | Path | None:
    """The grade or the file that its board comes from. A circuit or a bare `Board` has neither."""
    return setup._board_file or (None if has_whole_board(setup) else _grade(setup))


def refitted(
    setup: Setup, *, grade: str | None = None, settings: Mapping[str, object] | None = None
) -> Setup:
    """A copy with another grade of board, or with these settings in place of all its own."""
    result = copy.copy(setup)
    result._boards = {}
    if grade is not None:
        if not isinstance(board_source(setup), str):
            raise ParameterError("a circuit or a board file has its own parts: change those")
        result._base = require_choice("board", grade, GRADES)
    if settings is not None:
        result._settings = dict(settings)
    return result


def _has_own_parts(setup: Setup) -> bool:
    return bool(setup._settings or setup._patch) or has_whole_board(setup)


def warnings_of(
    setup: Setup, *, resolve_noise: bool = False, forecasts: bool = True
) -> list[Caveat]:
    """What is known to be doubtful before anything runs. `forecasts` are of the board's shift."""
    if circuit := setup.circuit:
        if engine_kind(setup).runs_netlists:
            return [*caveats("input", circuit.warnings)]
        doubts = board_warnings(setup.board(resolve_noise=resolve_noise))
        told = [*circuit.substitutions, *circuit.warnings]
        return [*caveats("input", told), *caveats("board", doubts)]
    if engine_kind(setup).on_board:
        doubts = board_warnings(setup.board(resolve_noise=resolve_noise))
        return [*caveats("board", (d for d in doubts if forecasts or not isinstance(d, Forecast)))]
    if not _has_own_parts(setup):
        return []
    message = (
        f"The {setup.engine} engine solves the equations that the board's values amount to, "
        "without its clipping, noise statistics, reset or ADC."
    )
    return [Caveat("engine", message)]


def as_begun_in(out: Out, setup: Setup) -> Setup:
    """With its board designed as it was when the run in that folder began."""
    edition = stored_edition(out, unstated=FIRST_EDITION)
    if edition is None or not FIRST_EDITION <= edition < setup._edition:
        return setup
    result = copy.copy(setup)
    result._edition, result._boards = edition, {}
    return result


def identity_of(setup: Setup) -> dict[str, Any]:
    """The setup as the user stated it, which is the same on every machine."""
    base = setup._base
    identity: dict[str, Any] = {
        "engine": setup.engine,
        "experiment": setup.experiment and setup.experiment.to_dict(),
        "board": base if isinstance(base, str) else board_record(base),
        "settings": [[name, value] for name, value in setup._settings.items()],
        "trim": setup._trims,
    }
    if setup._edition != FIRST_EDITION and not has_whole_board(setup):
        identity["edition"] = setup._edition
    if setup._circuit:
        identity["circuit"] = setup._circuit.identity()
    if setup._patch:
        identity["patch"] = setup._patch
    if setup._opamp_digest:
        identity["opamp_model"] = setup._opamp_digest
    return identity


def record_of(setup: Setup, *, resolve_noise: bool = False) -> dict[str, Any]:
    """All that a result depends on, besides its seed and length, down to every part."""
    uses_board = engine_kind(setup).on_board or _has_own_parts(setup)
    board = board_record(setup.board(resolve_noise=resolve_noise)) if uses_board else None
    return identity_of(setup) | {"board": board}


def board_record(board: Board) -> dict[str, Any]:
    """Wiring and start are given only where they are not the first release's, whose runs reopen."""
    record = {"grade": board.grade, "scales": board.scales.to_dict(), "parts": board.values()}
    of_recipe = isinstance(board.experiment, Experiment)
    patched = not (of_recipe and is_wired_as_designed(board, FIRST_EDITION))
    if patched:
        record["wiring"] = {part.name: part_wiring(part) for part in board.parts}
    if patched or board.start != replace(board, start=()).start:
        record["start"] = dict(board.start)
    return record


Subject = Experiment | Equations | Board | Setup | None


def as_setup(subject: Subject) -> Setup:
    if isinstance(subject, Setup):
        return subject
    if isinstance(subject, Board):
        return Setup(board=subject)
    if subject is None or isinstance(subject, Experiment | Equations):
        return Setup(subject)
    raise ParameterError(f"expected an Experiment, Equations, a Board or a Setup, not {subject!r}")


def _opamp_digest(source: Path) -> str:
    from ..netlists.parsing.vendor import load_opamp

    model = load_opamp(source)
    assert model is not None
    return hashlib.sha256(f"{model.name}\n{model.text}".encode()).hexdigest()


def _fixed_board() -> ParameterError:
    return ParameterError(
        "a whole board is built for one experiment, which cannot be changed: change its parts, "
        "or use a board file without an [experiment] table"
    )
