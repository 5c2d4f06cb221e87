"""The current, escape rates, diffusion and distribution of x, with their errors."""

import math
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from .moments import Estimate, Floats, Moments

BINS = 64

# With fewer paths than this, their scatter is too rough a guide, and stretches stand in for them.
_ENOUGH_PATHS = 16
_ENOUGH_ESCAPES = 100


@dataclass(frozen=True, kw_only=True)
class Transport:
    """In model units. `density` is that of x modulo 2π, at the bin centres `x`.

    What needs paths to be counted is None for a solution found without them.
    """

    current: Estimate
    diffusion: Estimate
    right_rate: Estimate | None = None
    left_rate: Estimate | None = None
    right_escapes: int | None = None
    left_escapes: int | None = None
    resets: int | None = None
    duration: float = 0.0
    paths: int = 0
    x: Floats
    density: Floats
    density_stderr: Floats
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Tally:
    """All that is kept of a batch of equally long paths. Its size is fixed, and `+` pools two."""

    duration: float
    steps: int
    right: int
    left: int
    resets: int
    doubtful: int
    step_squares: float
    paths: Moments
    stretches: Moments
    spreading: Moments
    neighbours: Moments
    start_up: Moments
    density: Moments

    def __add__(self, other: Self) -> Self:
        names = [field.name for field in fields(self)]
        return type(self)(**{name: getattr(self, name) + getattr(other, name) for name in names})

    def to_json(self) -> dict[str, Any]:
        return {k: v.to_json() if isinstance(v, Moments) else v for k, v in vars(self).items()}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        values: dict[str, Any] = {
            k: Moments.from_json(v) if isinstance(v, list) else v for k, v in stored.items()
        }
        return cls(**values)

    def transport(self) -> Transport:
        scatter = (
            self.paths.stderr if self.paths.count >= _ENOUGH_PATHS else self.stretches.stderr[0]
        )
        # A run that saw few escapes, or none, is uncertain by at least one more.
        one_escape = 1 / self.duration
        right, left = (
            Estimate(count / self.duration, math.hypot(stderr, one_escape))
            for count, stderr in zip(
                (self.right, self.left), self.stretches.stderr[1:], strict=True
            )
        )
        # Neighbouring terms of the spreading share a stretch, which adds a tenth to its variance.
        diffusion_stderr = math.hypot(1.05 * self.spreading.stderr, 2 * math.pi**2 * one_escape)
        return Transport(
            current=Estimate(float(self.paths.mean), math.hypot(scatter, math.tau * one_escape)),
            diffusion=Estimate(float(self.spreading.mean), diffusion_stderr),
            right_rate=right,
            left_rate=left,
            right_escapes=self.right,
            left_escapes=self.left,
            resets=self.resets,
            duration=self.duration,
            paths=self.paths.count,
            x=bin_centres(),
            density=self.density.mean,
            density_stderr=self.density.stderr,
            warnings=tuple(self._warnings()),
        )

    def _warnings(self) -> list[str]:
        found, escapes = [], self.right + self.left
        if escapes < _ENOUGH_ESCAPES:
            found.append(
                f"Too few escapes ({escapes}) for the errors to be trusted: run for longer, "
                "or raise the noise."
            )
        if self.doubtful > 0.1 * math.sqrt(escapes):
            found.append(
                f"Sampling is too slow to undo the resets: {self.doubtful} steps of x are near "
                "half a period, so j may be wrong. Sample faster."
            )
        elif self._samples_look_independent():
            found.append(
                "Sampling is too slow to undo the resets: one sample of x says little of the next, "
                "so escapes can pass for resets and j may be wrong. Sample faster."
            )
        if self.paths.count >= _ENOUGH_PATHS:
            if abs(self.start_up.mean) > 4.5 * self.start_up.stderr > 0:
                found.append(
                    "The start of the paths differs from the rest, so the start-up transient may "
                    "bias j. Use fewer, longer paths."
                )
        elif self.neighbours.mean > 3 * self.neighbours.stderr > 0:
            found.append(
                "The velocity stays correlated over much of the record, so the errors are "
                "understated. Run for longer."
            )
        return found

    def _samples_look_independent(self) -> bool:
        """Compare 1 - <cos(step)>, less the drift, with what unrelated samples would give."""
        coherence = abs(np.exp(1j * bin_centres()) @ self.density.mean) * math.tau / BINS
        # Bins blur x, so a signal that sits within one of them is not judged.
        unrelated = max(1 - coherence**2, (math.tau / BINS) ** 2)
        drift = self.paths.mean * self.duration / self.steps
        return bool((self.step_squares / self.steps - drift**2) / 2 > 0.8 * unrelated)


def bin_centres() -> Floats:
    return (np.arange(BINS, dtype=np.float64) + 0.5) * math.tau / BINS
