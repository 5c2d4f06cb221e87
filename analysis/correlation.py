"""The covariance of a quantity with itself a time τ later."""

import math
from dataclasses import dataclass

import numpy as np

from ..circuit.lanes import F64, I64, Grid, Lanes, Loop, Variable, compiled_loop, loop_array
from .caveats import Caveat
from .moments import Floats
from .observable import Axis, Block, Curve, Extent
from .quantity import Quantity, is_coded
from .scatter import SegmentSums, Tangent
from .segments import GOLDEN, SegmentObservable, SegmentPass, SegmentStatistic

_MOST_LAGS = 160
# For each sample. Nearby pairs say much the same, so long lags make do with fewer.
_PRODUCTS = 4
_PRODUCTS_IF_SHORT, _SHORT = 64, 1 << 20
# Sums in single precision are this many rows long, and then join those in double.
_RUN = 1024


@dataclass(frozen=True)
class LaggedProducts(SegmentStatistic):
    """The mean, and then the mean product at each lag up to `longest`, or a quarter of a path."""

    quantity: Quantity
    longest: float

    @property
    def channels(self) -> tuple[str, ...]:
        return self.quantity.channels

    @property
    def key(self) -> str:
        return f"products({self.quantity.text}, {self.longest!r})"

    @property
    def stride(self) -> int:
        """The samples from one lag to the next."""
        return max(1, math.ceil(self.longest / self.quantity.interval / _MOST_LAGS))

    @property
    def lags(self) -> int:
        """Besides zero."""
        return max(1, round(self.longest / self.quantity.interval / self.stride))

    def start(self, extent: Extent) -> SegmentPass:
        return _ProductPass(self, extent)


class _ProductPass(SegmentPass):
    def __init__(self, products: LaggedProducts, extent: Extent) -> None:
        self._quantity, self._stride = products.quantity, products.stride
        lags = min(products.lags, extent.samples // (4 * self._stride))
        period = products.dynamics.drive_period
        super().__init__(products, extent, self._quantity.interval, period, lags * self._stride)
        effort = _PRODUCTS if extent.paths * extent.samples > _SHORT else _PRODUCTS_IF_SHORT
        self._share = min(1.0, effort * self._stride / (lags + 1))
        self._history = np.zeros((lags, extent.paths), dtype=np.float32)
        self._origin: Floats | None = None
        self._rounding = 0.0
        self._totals = np.zeros((len(self.lengths), lags + 2, extent.paths))
        self._counts = np.zeros(len(self.lengths))

    def take(self, segment: int, first: int, piece: Block) -> None:
        kept = {name: rows[-first % self._stride :: self._stride] for name, rows in piece.items()}
        values = self._quantity.of(self._quantity.inputs(kept))
        if self._origin is None:
            self._origin = values.mean(axis=0, dtype=np.float64).astype(values.dtype)
            signal = self._quantity.signals[0]
            if self._quantity.text == signal.name and is_coded(piece[signal.name]):
                self._rounding = signal.scale**2 / 12
        rows = np.concatenate([self._history, values - self._origin], dtype=np.float32)
        if segment >= 0:
            number, totals = -(-first // self._stride), self._totals[segment]
            run = np.zeros(totals.shape, np.float32)
            self._counts[segment] += _multiply(loop_array(rows), number, self._share, run, totals)
        self._history = rows[len(values) :]

    def sums(self, paths: slice) -> SegmentSums:
        assert self._origin is not None
        totals = self._totals[..., paths].transpose(0, 2, 1).copy()
        origin, counts = self._origin[paths].astype(np.float64), self._counts[:, None]
        totals[..., 1:] += (2 * origin * totals[..., 0] + counts * origin**2)[..., None]
        totals[..., 0] += counts * origin
        totals[..., 1] -= counts * self._rounding
        return self.averaged(totals, self._quantity.text, self._counts, shared=1)


@compiled_loop(fused=True)
def _multiply(
    loop: Loop, rows: Grid, number: Lanes, share: Lanes, run: Grid, totals: Grid
) -> Lanes:
    """Multiply a `share` of the new rows by each of those before them, and count them."""
    (length, paths), columns = rows.shape, totals.shape[0]
    count = Variable(loop.constant(0, I64))
    for row in loop.between(columns - 2, length):
        # Rows chosen so keep step with no drive.
        with loop.when(((number + row).to(F64) * GOLDEN).fraction() < share):
            count.add(1)
            for group in loop.groups(paths, registers=4):
                later = rows[row, group]
                run[0, group] += later
                for lag in loop.between(0, columns - 1):
                    run[lag + 1, group] += later * rows[row - lag, group]
        with loop.when((row % _RUN).equals(_RUN - 1) | row.equals(length - 1)):
            for column in loop.between(0, columns):
                for group in loop.groups(paths):
                    totals[column, group] += run[column, group]
                    run[column, group] = 0
    return count.get()


class Correlation(SegmentObservable[LaggedProducts, Curve]):
    def tangent(self, sums: SegmentSums) -> Tangent:
        mean, value = sums.mean[0], sums.mean[1:] - sums.mean[0] ** 2
        slopes = np.full((value.size, 1), -2 * mean)
        return Tangent(value, slopes, np.ones(value.size), abs(value[0]) + 1e-7 * mean**2)

    def value(self, sums: SegmentSums) -> Curve:
        tangent, source = self.tangent(sums), self.source
        lags = np.arange(tangent.value.size, dtype=float) * source.stride * source.quantity.interval
        return Curve("covariance", (Axis("τ", lags),), tangent.value, self.stderr(sums, tangent))

    def warnings(self, sums: SegmentSums) -> tuple[Caveat, ...]:
        curve, source, found = self.value(sums), self.source, []
        lags = curve.axes[0].values
        if len(lags) <= source.lags:
            found.append(
                f"The paths are long enough only for lags up to {lags[-1]:.3g}, not "
                f"{source.longest:.3g}. Run each path for longer."
            )
        if source.stride > 1 and len(lags) > 1 and curve.value[1] < 0.5 * curve.value[0]:
            found.append(
                f"The lags are {lags[1]:.3g} apart, which is too coarse to show the curve's shape. "
                f"Ask for shorter ones, as in correlation({source.quantity.text}, "
                f"{source.longest / 10:.2g})."
            )
        return (*super().warnings(sums), *(Caveat("sampling", each) for each in found))
