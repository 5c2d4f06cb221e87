"""From typed equations to a board, as an experimenter would go about it."""

import math
from functools import lru_cache

import numpy as np

from ..board import Board
from ..checks import ParameterError, require_choice
from ..equations.survey import Survey
from ..equations.typed import Equations
from ..kernel.stepping import longest_step_and_word
from ..parts.multiplier import Multiplier
from ..parts.passives import Capacitor
from ..parts.shift_register import ShiftRegister
from ..parts.sources import VoltageSource
from ..readback.field import Field, scattered_times, stated_rates
from ..readback.formulas import register_names
from .assembly import Assembly
from .building import GRADES, LOW_PASS_SHARE, with_real_parts
from .flow import Flow, Signal, simplest_flow
from .pacing import Pacing, thinned
from .signs import choose_signs, needs_inverter

# The kernel finds its step from a pilot run of its own, which may see slightly faster rates.
_STEP_MARGIN = 0.88
_POINTS = 1024


@lru_cache(maxsize=64)
def design_equations_by_edition(
    edition: int, equations: Equations, survey: Survey, grade: str, resolve_noise: bool
) -> Board:
    """A board with one integrator for each variable, its offsets nulled and its noise trimmed."""
    grade = require_choice("board", grade, GRADES)
    try:
        return _designed(edition, equations, survey, grade, resolve_noise)
    except ParameterError as error:
        raise ParameterError(
            f"no board can solve these equations: {error}. The digital engine can: "
            "use --engine digital"
        ) from None


def _designed(
    edition: int, equations: Equations, survey: Survey, grade: str, resolve_noise: bool
) -> Board:
    flow = simplest_flow(equations, survey)
    wrapped = [state for state, period in zip(flow.states, survey.periods, strict=True) if period]
    signs = choose_signs(flow.signals, wrapped)
    held = _held(flow, survey)
    through_chips = any(
        source.kind != "noise" or needs_inverter(signs, source, state)
        for state in flow.states
        for source in state.inputs
        if source.noisy
    )

    filters = [not hold for hold in held]
    pacing = Pacing(
        equations, survey, filters, through_chips=through_chips, resolve_noise=resolve_noise
    )
    draft = Assembly(flow, signs, survey, pacing.timing(), edition).board(equations, "ideal", held)
    assembly = Assembly(flow, signs, survey, pacing.timing(*_kernel_limits(draft, survey)), edition)
    board = assembly.board(equations, grade, held)
    board = with_real_parts(board) if grade == "nominal" else board
    return _trimmed(board, equations, survey, assembly)


def _held(flow: Flow, survey: Survey) -> list[bool]:
    """A linear filter of noise that starts from rest is left alone, and so is stepped exactly."""
    resting = {
        state
        for state, start, period in zip(flow.states, survey.start, survey.periods, strict=True)
        if not (start or period or state.constant)
    }

    def follows_others(state: Signal) -> bool:
        return any(source.kind != "noise" and source not in resting for source in state.inputs)

    while others := set(filter(follows_others, resting)):
        resting -= others
    return [state not in resting for state in flow.states]


def _kernel_limits(draft: Board, survey: Survey) -> tuple[float, float]:
    """Its longest step and its longest word of bits, in time units."""
    field = Field(draft)
    columns = field.columns(thinned(survey.visited, _POINTS), np.zeros(_POINTS), {})
    step, word = longest_step_and_word(draft, columns[: len(field.model.rates)])
    return _STEP_MARGIN * step / field.time_unit, word / field.time_unit


def _centred(board: Board) -> Board:
    """Set what feeds a multiplier against its offsets: a register, or a constant's source."""
    low_passes = {part.nodes[0]: part.block.upper() for part in board.all(Capacitor)}
    settings = {
        f"{low_passes[chip.nodes[1]]}.offset": 0.0 - chip.y_offset / (1 - LOW_PASS_SHARE)
        for chip in board.all(Multiplier)
        if low_passes.get(chip.nodes[1], "").startswith("NOISE")
    }
    offsets = {chip.wiring["output"]: chip.output_offset for chip in board.all(Multiplier)}
    sources = {source.nodes[0]: source for source in board.all(VoltageSource)}
    for chip in board.all(Multiplier):
        if source := sources.get(chip.wiring["x_minus"]):
            settings[source.name] = source.value + chip.x_offset + offsets.get(chip.nodes[0], 0.0)
    return board.changed(settings, standing="assumed")


def _trimmed(board: Board, equations: Equations, survey: Survey, assembly: Assembly) -> Board:
    """Over the states that are visited, each rate has no mean error, and each noise its rms."""
    variables, chance = thinned(survey.visited, _POINTS), np.random.default_rng(0)
    # What tilts a periodic force is its mean over every angle, and not over the wells alone.
    for row, period in zip(variables, survey.periods, strict=True):
        if period:
            row[:] = period * (2 * (chance.permutation(_POINTS) + 0.5) / _POINTS - 1)
    board = _centred(board)
    times = scattered_times(equations.drive_frequencies, _POINTS)
    field = Field(board)
    field.require_variables(equations)
    found, wanted = field.rates(variables, times), stated_rates(equations, variables, times)
    settings = {
        source.name: round(source.value - float(error) / per_volt, 7) + 0.0
        for (source, per_volt), error in zip(
            assembly.biases, (found.drift - wanted.drift).mean(axis=1), strict=True
        )
    }
    volts = np.abs([[each.volts_per_unit] for each in board.channels])
    for index, register in enumerate(field.model.registers.values()):
        stated = wanted.diffusion[:, register_names(equations).index(register.part.name)]
        aim, size = (np.linalg.norm(volts * each) for each in (stated, found.diffusion[:, index]))
        # Noise that vanishes wherever the pilot run went gives nothing to trim by.
        if math.isclose(aim, size, rel_tol=0.1) and size:
            settings[f"{register.part.name}.level"] = round(ShiftRegister.level * aim / size, 6)
    return board.changed(settings, standing="assumed")
