"""Measuring a vendor's op-amp or multiplier in ngspice, on the rails that a circuit gives it."""

import hashlib
import json
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...circuit.lanes.jit import cache_folder
from ...circuit.parts.converter import FULL_SCALE
from ...circuit.parts.part import UNLIMITED
from ...circuit.parts.spice import number
from ..errors import SpiceError
from . import process as ngspice

# Goes into the digest, so that figures from another way of measuring are not used.
_METHOD = 2
_PRECISE = ".options reltol=1e-5 vntol=1e-9 itl1=500"
_FORGIVING = ".options itl1=500 cshunt=1e-16"
_HERTZ = np.logspace(0, 9, 91)
_SOURCE_OHMS, _NOISE_GAIN = 1e5, 101

Figures = dict[str, float]


class MisfitError(SpiceError):
    """The model runs, but not as the chip that it was taken for."""


class Specimen(NamedTuple):
    """`call` is the subcircuit's name and any values. `order` says what each of its pins is."""

    text: str
    call: str
    order: tuple[str, ...]
    low: float
    high: float
    flags: tuple[str, ...]


class _Bench:
    """Copies of the chip, on rails that are centred on ground, as its inputs then can be."""

    def __init__(self, specimen: Specimen) -> None:
        self._specimen, self.rail = specimen, (specimen.high - specimen.low) / 2
        self.lines = [f"Vp vp 0 {number(self.rail)}", f"Vn vn 0 {number(-self.rail)}"]

    def chip(self, output: str, wiring: Mapping[str, str]) -> None:
        nodes = {"v+": "vp", "v-": "vn", "out": output, "z1": output, **wiring}
        pins = [
            f"open{index}_{output}" if role in ("nc", "sf") else nodes.get(role, "0")
            for index, role in enumerate(self._specimen.order)
        ]
        self.lines.append(f"Xrl_{output} {' '.join(pins)} {self._specimen.call}")

    def source(self, node: str, value: float | str) -> str:
        self.lines.append(f"V{node} {node} 0 {value if isinstance(value, str) else number(value)}")
        return node

    def run(self, analysis: str, columns: Sequence[str], rows: int = 1) -> ngspice.Floats:
        commands = ngspice.table_commands([analysis], " ".join(columns))

        def attempt(settings: str) -> ngspice.Floats:
            lines = ["* A bench", *self.lines, settings, self._specimen.text, commands, ".end\n"]
            return ngspice.table("\n".join(lines), rows, flags=self._specimen.flags)[:, 1:]

        with suppress(SpiceError):
            return attempt(_PRECISE)
        return attempt(_FORGIVING)

    def response(self, output: str) -> ngspice.Floats:
        columns = [f"real({output})", f"imag({output})"]
        return self.run(f"ac dec 10 {_HERTZ[0]} {_HERTZ[-1]}", columns, len(_HERTZ))

    def swing(self, lowest: float, highest: float) -> Figures:
        """The headroom that is left at each rail."""
        return {"below": max(self.rail + lowest, 0.0), "above": max(self.rail - highest, 0.0)}


def _opamp(specimen: Specimen) -> Figures:
    def inverting(bench: _Bench, output: str, drive: float | str, gain: float) -> None:
        source = bench.source(f"{output}_in", drive)
        # The feedback is buffered, so that the output is measured with no load.
        bench.lines += [
            f"E{output} {output}_copy 0 {output} 0 1",
            f"R{output}_in {source} {output}_sum 1",
            f"R{output}_back {output}_sum {output}_copy {gain}",
        ]
        bench.chip(output, {"-": f"{output}_sum"})

    bench = _Bench(specimen)
    step = min(bench.rail / 8, 1.0) / _NOISE_GAIN
    drives = {"up": -step, "down": step, "top": -bench.rail / 50, "bottom": bench.rail / 50}
    for output, volts in drives.items():
        inverting(bench, output, volts, _NOISE_GAIN - 1)
    bench.lines.append(f"Rsource follower_in 0 {_SOURCE_OHMS}")
    bench.chip("follower", {"+": "follower_in", "-": "follower"})
    nodes = [*drives, "up_sum", "down_sum", "follower_in"]
    [[up, down, top, bottom, up_sum, down_sum, sunk]] = bench.run("op", [f"v({n})" for n in nodes])
    if not 0.5 < (up - down) / (2 * step * (_NOISE_GAIN - 1)) < 1.02:
        raise MisfitError("It does not amplify, or its inputs act the other way round.")
    small = _Bench(specimen)
    inverting(small, "o", "DC 0 AC 1", _NOISE_GAIN - 1)
    # 1/A = 1/gain + jf/bandwidth. It is read a decade below where A falls to 1.
    inverse = small.response("-v(o_sum)/v(o)") @ [1, 1j]
    row = max(int(np.argmax([*(abs(inverse) > 0.1), True])) - 1, 0)
    if inverse[row].imag < -1e-9 or down_sum - up_sum < -1e-6 * (up - down):
        raise MisfitError("Its inputs act the other way round.")
    lag = inverse[row].imag / _HERTZ[row]
    return {
        "offset": (up_sum + down_sum + (up + down) * abs(inverse[0].real)) / 2,
        "bias": -sunk / _SOURCE_OHMS,
        "gain": 1 / max(abs(inverse[0].real), 1 / UNLIMITED),
        "bandwidth": 1 / max(lag, 1 / UNLIMITED),
        **bench.swing(bottom, top),
    }


def _multiplier(specimen: Specimen) -> Figures:
    bench = _Bench(specimen)
    size, summing = min(bench.rail / 3, 4.0), "z2" if "z2" in specimen.order else "z"
    grid = [(x, y, 0.0) for x in (-size, 0.0, size) for y in (-size, 0.0, size)]
    # The product and Z together overdrive the output, while no input is out of its range.
    most = 0.7 * bench.rail
    points = [*grid, (most, most, most), (-most, most, -most), (0.0, 0.0, size)]
    for index, point in enumerate(points):
        pins = zip(("x1", "y1", summing), point, strict=True)
        bench.chip(f"w{index}", {pin: bench.source(f"{pin}_{index}", v) for pin, v in pins})
    [volts] = bench.run("op", [f"v(w{index})" for index in range(len(points))])
    x, y, _ = np.array(grid).T
    shapes = np.c_[x * y, x, y, np.ones(len(grid)), x * x * y]
    (scale, per_x, per_y, steady, bent), *_ = np.linalg.lstsq(shapes, volts[: len(grid)])
    has_z = summing in specimen.order
    follows_z = abs((volts[-1] - steady) / size - 1) < 0.02 or not has_z
    if not (abs(scale * FULL_SCALE - 1) < 0.5 and follows_z):
        raise MisfitError("It does not give XY/10 V + Z.")
    small = _Bench(specimen)
    small.chip("w", {"x1": small.source("x", "DC 0 AC 1"), "y1": small.source("y", size)})
    response = small.response("v(w)") @ [1, 1j]
    gains = abs(response / response[0])
    bandwidth = UNLIMITED
    if (row := int(np.argmax(gains < math.sqrt(0.5)))) > 0:
        pair = [row, row - 1]
        bandwidth = 10 ** np.interp(math.sqrt(0.5), gains[pair], np.log10(_HERTZ[pair]))
    unclipped = 0.99 * (scale * most**2 + most * has_z)
    highest, lowest = volts[-3:-1]
    return {
        "gain_error": scale * FULL_SCALE - 1,
        "nonlinearity": round(bent * FULL_SCALE**2, 9),
        "x_offset": per_y / scale,
        "y_offset": per_x / scale,
        "output_offset": steady - per_x * per_y / scale,
        "bandwidth": bandwidth,
        **bench.swing(
            lowest if -lowest < unclipped else -bench.rail,
            highest if highest < unclipped else bench.rail,
        ),
    }


@lru_cache(maxsize=64)
def measured(specimen: Specimen) -> Mapping[str, float]:
    """The part's parameters, and the headroom `below` and `above`. They are kept on disk."""
    digest = hashlib.sha256(repr((_METHOD, specimen)).encode()).hexdigest()
    path = cache_folder().parent / "models" / f"{digest}.json"
    measure: Callable[[Specimen], Figures] = _opamp if "+" in specimen.order else _multiplier
    with suppress(OSError, ValueError, TypeError, KeyError):
        stored = json.loads(path.read_text())
        if stored["check"] == _check(stored["figures"]):
            return dict(stored["figures"])
    figures = {key: float(f"{round(value, 15):.6g}") for key, value in measure(specimen).items()}
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps({"figures": figures, "check": _check(figures)}))
    return figures


def _check(figures: Figures) -> str:
    return hashlib.sha256(json.dumps(figures).encode()).hexdigest()
