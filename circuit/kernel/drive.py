"""Half a step of the sinusoidal drive, integrated exactly."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .lanes import Lanes, fma, inlined, load


class DriveStep(NamedTuple):
    """A half-step turns the phase by `turn`, and moves x by push·cos(phase at its middle)."""

    push: float
    turn: float
    cosine: float
    sine: float


class DriveState(NamedTuple):
    """Cosine and sine: of each path's own phase, and of the phase that all have gained since."""

    own: NDArray[np.float32]
    gained: NDArray[np.float64]


def drive_step(slope: float, frequency: float, half_seconds: float) -> DriveStep:
    turn = 2 * math.pi * frequency * half_seconds
    push = slope * half_seconds * float(np.sinc(turn / (2 * math.pi)))
    return DriveStep(push, turn, math.cos(turn), math.sin(turn))


def start_drive(step: DriveStep, phases: NDArray[np.float64]) -> DriveState:
    middle = phases + step.turn / 2
    own = np.array([np.cos(middle), np.sin(middle)], dtype=np.float32)
    return DriveState(own, np.array([1.0, 0.0]))


@inlined
def advance_drive(step: DriveStep, state: DriveState, width: tuple[int, ...]) -> Lanes:
    cosine, sine = state.gained[0], state.gained[1]
    state.gained[0] = cosine * step.cosine - sine * step.sine
    state.gained[1] = sine * step.cosine + cosine * step.sine
    quadrature = load(state.own, 1, width) * (-step.push * sine)
    return fma(load(state.own, 0, width), step.push * cosine, quadrature)
