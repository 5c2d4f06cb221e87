"""The equations that a board solves, as a vector: all that the exact solver can know of it."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ....analysis.moments import Floats
from ....circuit import Board, Experiment, Potential, realised, trim
from ....circuit.equations.fourier import MAX_HARMONICS
from ....circuit.ratchet.together import Figures, realised_together

_DISTORTION_HARMONICS = 3
_SET_BY_TRIM = {
    "frequency": ("omega0",),
    "damping": ("gamma", "correlation_time"),
    "noise": ("delta", "white"),
    "offset": ("tilt",),
    "gain": (),
}
# The power of the integrator's gain by which each of these grows.
_GAIN_POWERS = {"delta": 2, "white": 2, "drive_amplitude": 1}


@dataclass(frozen=True)
class Coordinates:
    """The logarithm of each of `scales`, then the tilt, then the cosines and the sines of V."""

    design: Experiment
    scales: tuple[str, ...]
    harmonics: int

    @classmethod
    def of(cls, board: Board) -> "Coordinates":
        design = board.ratchet.simplified()
        shape = {"harmonic": ["omega0", "gamma"], "exponential": ["correlation_time"]}
        scales = [*shape.get(design.noise, []), "delta", *["white"] * bool(design.white)]
        scales += ["drive_amplitude", "drive_frequency"] * bool(design.drive_amplitude)
        harmonics = min(design.potential.harmonics + _DISTORTION_HARMONICS, MAX_HARMONICS)
        return cls(design, tuple(scales), harmonics)

    @property
    def names(self) -> tuple[str, ...]:
        """Of the coordinates before the potential's."""
        return (*self.scales, "tilt")

    @property
    def size(self) -> int:
        return len(self.names) + 2 * self.harmonics

    def vector(self, experiment: Experiment) -> Floats:
        waves = np.zeros((2, self.harmonics))
        potential = experiment.potential
        waves[:, : potential.harmonics] = potential.cosines, potential.sines
        return self._vectors(vars(experiment) | {"cosines": waves[0], "sines": waves[1]})

    def _vectors(self, reading: Mapping[str, Any]) -> Floats:
        # The drive's sign is only its phase.
        logs = [np.log(np.maximum(np.abs(reading[name]), 1e-300)) for name in self.scales]
        numbers = np.stack([*logs, reading["tilt"]], -1)
        return np.concatenate([numbers, reading["cosines"], reading["sines"]], -1)

    def read(self, board: Board) -> Floats:
        return self.vector(realised(board))

    def read_together(self, board: Board, figures: Figures, count: int) -> Floats:
        """Of `count` variants of the board. NaN for any that must be `read` on its own."""
        if not figures:
            return np.tile(self.read(board), (count, 1))
        if (found := realised_together(board, figures)) is None:
            return np.full((count, self.size), np.nan)
        return np.where(found[1][:, None], self._vectors(found[0]), np.nan)

    def values(self, vectors: Floats) -> dict[str, Any]:
        """ω0, Γ, Δ and the rest, of one vector or of each row."""
        scales = {name: np.exp(vectors[..., index]) for index, name in enumerate(self.scales)}
        return scales | {"tilt": vectors[..., len(self.scales)]}

    def experiment(self, vector: Floats) -> Experiment:
        cosines, sines = vector[len(self.names) :].reshape(2, -1).tolist()
        # As in `realised`, a board may lie just past a parameter's limit.
        result = copy.copy(self.design)
        vars(result).update({name: float(value) for name, value in self.values(vector).items()})
        vars(result).update(potential=Potential(tuple(cosines), tuple(sines)))
        return result

    def set_by(self, trims: Iterable[str]) -> list[int]:
        """The coordinates that these trims adjust."""
        names = {name for each in trims for name in _SET_BY_TRIM[each]}
        return [index for index, name in enumerate(self.names) if name in names]

    @property
    def waves(self) -> Floats:
        """The design's potential, with every other coordinate at zero."""
        return self.vector(self.design) * (np.arange(self.size) >= len(self.names))

    def gain(self, vectors: Floats) -> Floats:
        """The size of each potential beside the design's, as the trim of gain measures it."""
        return np.asarray(vectors @ self.waves / (self.waves @ self.waves))

    def amplified(self, vectors: Floats, factors: Floats) -> Floats:
        """Each row as it would be if the integrator had so many times its gain."""
        count, factors = len(self.scales), factors[:, None]
        powers = [_GAIN_POWERS.get(name, 0) for name in self.scales]
        logs = vectors[:, :count] + np.log(factors) * powers
        return np.hstack([logs, vectors[:, count:] * factors])

    def trimmed(self, board: Board, trims: Iterable[str], aim: Floats) -> Board:
        """The board trimmed until its instruments read `aim`."""
        aimed = copy.copy(self.experiment(aim))
        if "gain" not in (trims := tuple(trims)):
            vars(aimed).update(potential=self.design.potential)
        return replace(trim(replace(board, experiment=aimed), trims), experiment=board.ratchet)
