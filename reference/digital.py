"""Digital simulation of the model's equations, as in section V of the paper.

x makes Heun steps, of second order, while the noise and its integral are exact for any step.
"""

import cmath
import math

import numpy as np
from numpy.typing import NDArray

from ..circuit.checks import ParameterError, require_between, require_whole
from ..circuit.model import Experiment
from .digital_kernel import Coefficients, kernel
from .digital_noise import NoiseStep, noise_step

_GROUP_WIDTH = 32
# Each length of series is compiled apart, so potentials are padded to one of a few.
_SERIES_LENGTHS = (3, 8, 16, 32)
_MAX_PATHS = 2**20
_MAX_STEPS_PER_SAMPLE = 10**9


def digital_step(experiment: Experiment) -> float:
    """The largest step that keeps j well within 1%."""
    return 0.08 / max(experiment.potential.peak(2), 1.0)


class DigitalBatch:
    """Independent paths, numbered from `first_path`, that are sampled every `interval`.

    On one machine a path depends only on `seed` and its number, bit for bit. It starts in the
    deepest well, with stationary noise. The drive's phase is 0 for path 0 and random for the rest.
    The attribute `step` is the largest that divides `interval` and does not exceed the argument,
    which defaults to `digital_step(experiment)`.
    """

    def __init__(
        self,
        experiment: Experiment,
        *,
        seed: int,
        first_path: int,
        paths: int,
        interval: float,
        step: float | None = None,
    ) -> None:
        seed = require_whole("seed", seed, 0, 2**128)
        first_path = require_whole("first_path", first_path, 0, 2**63)
        self._paths = require_whole("paths", paths, 1, _MAX_PATHS)
        interval = require_between("interval", interval, 1e-9, 1e6)
        step = digital_step(experiment) if step is None else step
        step = require_between("step", step, interval / _MAX_STEPS_PER_SAMPLE, 1e6)
        # The allowance keeps rounding from adding a step when `step` already divides `interval`.
        self._steps_per_sample = math.ceil(interval / step * (1 - 1e-12))
        self.step = interval / self._steps_per_sample

        noise = noise_step(experiment, self.step)
        self._weights = _coefficients(experiment, noise, self.step)
        self._phasor = _drive_phasor(experiment, self.step)
        self._counter = 0
        width = 1 if self._paths == 1 else _GROUP_WIDTH
        self._kernel = kernel(width)
        groups = math.ceil(self._paths / width)
        self._states = np.zeros((groups, 6, width), np.float32)
        self._generators = np.zeros((groups, 3, width), np.uint64)
        turns = math.remainder(experiment.potential.deepest_well() / math.tau, 1)
        for index in range(self._paths):
            path, (group, lane) = first_path + index, divmod(index, width)
            rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(path,)))
            self._generators[group, :, lane] = rng.bit_generator.random_raw(3)
            xi, rate = noise.spread * rng.standard_normal(2)
            phase = rng.uniform(0, math.tau) if path else 0.0
            self._states[group, :, lane] = turns, xi, rate, 0, math.cos(phase), math.sin(phase)

    def advance(self, x: NDArray[np.float32], xi: NDArray[np.float32] | None) -> None:
        """Fill C-ordered arrays of shape (samples, paths) with the next samples, without the GIL.

        x is in radians, wrapped into [-π, π]. For white noise, ξ is its mean over the last step.
        """
        shape = (*np.shape(x)[:1], self._paths)
        _require_buffer("x", x, shape)
        if xi is None:
            xi = x[:0]
        else:
            _require_buffer("xi", xi, shape)
            if np.may_share_memory(x, xi):
                raise ParameterError("x and xi must be separate arrays")
        self._counter, self._phasor = self._kernel(
            self._states,
            self._generators,
            self._counter,
            self._phasor,
            self._weights,
            self._steps_per_sample,
            x,
            xi,
        )


def _require_buffer(name: str, array: object, shape: tuple[int, ...]) -> None:
    if not (
        isinstance(array, np.ndarray)
        and (array.dtype, array.ndim, array.shape) == (np.float32, 2, shape)
        and array.flags.carray
    ):
        raise ParameterError(
            f"{name} must be a writable, C-ordered float32 array, (samples, paths) = {shape}"
        )


def _coefficients(experiment: Experiment, noise: NoiseStep, step: float) -> Coefficients:
    potential = experiment.potential
    length = next(length for length in _SERIES_LENGTHS if length >= potential.harmonics)
    scale = np.arange(1, potential.harmonics + 1) * step / 2 / math.tau
    force = np.zeros((2, length), np.float32)
    force[:, : potential.harmonics] = -scale * potential.sines, scale * potential.cosines
    rows = (np.hstack([noise.response, noise.factor]) / [[1], [1], [math.tau]]).astype(np.float32)
    return Coefficients(
        cosines=tuple(force[0]),
        sines=tuple(force[1]),
        xi=tuple(rows[0]),
        xi_rate=tuple(rows[1]),
        push=tuple(rows[2]),
        tilt=np.float32(experiment.tilt * step / math.tau),
        drive_turn=cmath.exp(1j * experiment.drive_frequency * step),
    )


def _drive_phasor(experiment: Experiment, step: float) -> complex:
    """Its real part is the drive's exact integral over the first step, in turns."""
    half_angle = experiment.drive_frequency * step / 2
    size = experiment.drive_amplitude * step * math.sin(half_angle) / half_angle
    return cmath.rect(size / math.tau, half_angle)
