"""One setting of the bench at work: its scope, its averages and its board."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Self

from ...circuit import Board
from ..measurements.channels import fine_engine, ratchet_of
from ..setups import observing
from . import panel
from .meters import Averages
from .scope import Beam, Scope
from .settings import Settings
from .theory import Landscape, landscape


@dataclass(frozen=True)
class View:
    """The choices that only change what is shown. Any that a new setup lacks is dropped."""

    span: float | None = None
    probes: tuple[str, ...] = ()
    xy: tuple[str, str] | None = None
    spectrum: str | None = None
    density: str | None = None
    compare: bool = False


@dataclass(frozen=True)
class Stage:
    """One setting at work. A change builds another whole, so a refusal leaves this one running."""

    settings: Settings
    view: View
    travels: dict[str, panel.Travel]
    scope: Scope
    averages: Averages
    board: Board | None
    landscape: Landscape | None

    @classmethod
    def of(
        cls,
        settings: Settings,
        view: View,
        travels: dict[str, panel.Travel],
        names: Sequence[str],
        screen: AbstractContextManager[object],
    ) -> Self:
        """`names` are the meters', and `screen` is the lock that keeps frames off the scope."""
        setup = observing(settings.setup, settings.observe)
        engine = fine_engine(setup, settings.skip)
        probes = [node for node in view.probes if node in engine.nodes]
        scope = Scope(Beam(engine, settings.seed, probes), view.span)
        channels = [signal.name for signal in engine.signals]
        usual = "xi" if (model := ratchet_of(setup)) and model.delta else channels[0]
        analysed = {
            "spectrum": view.spectrum if view.spectrum in channels else usual,
            "density": view.density if view.density in channels else channels[0],
        }
        view = replace(view, spectrum=analysed["spectrum"], density=analysed["density"])
        view = _suited(view, scope)
        twin = settings.twin() if view.compare else None
        averages = Averages(
            settings, engine, analysed, names, twin, lambda: _add_twin(scope, twin, screen)
        )
        board = setup.board(resolve_noise=True) if engine.on_board else None
        ground = landscape(setup, engine.system)
        return cls(settings, view, travels, scope, averages, board, ground)

    def probed(self, nodes: tuple[str, ...], screen: AbstractContextManager[object]) -> Self:
        """The path is run again with its probes, and the averages go on."""
        old = self.scope.beam
        scope = Scope(Beam(old.engine, self.settings.seed, nodes), self.view.span, old.taken)
        _add_twin(scope, self.averages.twin, screen)
        return replace(self, scope=scope, view=_suited(self.view, scope))


def _add_twin(scope: Scope, twin: Settings | None, screen: AbstractContextManager[object]) -> None:
    if twin and twin.grade:
        beam = Beam(fine_engine(twin.setup), twin.seed, scope.beam.probes)
        with screen:
            scope.set_twin(twin.grade, beam)


def _suited(view: View, scope: Scope) -> View:
    names, xy = scope.beam.names, view.xy
    if not (xy and {*xy} <= {*names}):
        xy = (names[0], names[1]) if len(names) > 1 else None
    return replace(view, span=scope.span, probes=scope.beam.probes, xy=xy)
