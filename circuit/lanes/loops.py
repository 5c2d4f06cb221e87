"""Loops over NumPy's arrays, written as Python functions and compiled on their first call."""

import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .code import Array, Code
from .jit import Kernel, register_lanes
from .vector import F32, F64, I32, I64, Lanes

_ELEMENTS = {np.dtype("f4"): F32, np.dtype("f8"): F64, np.dtype("i4"): I32, np.dtype("i8"): I64}
_NARROW = 4


@dataclass(frozen=True)
class Group:
    """As many neighbouring columns as there are lanes, from `first` on."""

    first: Lanes
    width: int


class Grid:
    """An array in a loop. It gives lanes if its last index is a `Group`, and else one number.

    Nothing checks an index against the `shape`.
    """

    def __init__(self, array: Array, shape: tuple[Lanes, ...]) -> None:
        self._array, self.shape = array, shape

    def _place(self, index: Any) -> tuple[Any, bool]:
        *outer, last = index if isinstance(index, tuple) else (index,)
        place: Any = 0
        for each, size in zip(outer, self.shape[1:], strict=True):
            place = size * (place + each)
        grouped = isinstance(last, Group)
        return place + (last.first if grouped else last), grouped

    def __getitem__(self, index: Any) -> Lanes:
        place, grouped = self._place(index)
        return self._array.lanes(place) if grouped else self._array.item(place)

    def __setitem__(self, index: Any, value: Any) -> None:
        place, grouped = self._place(index)
        value = Lanes.of(self.shape[0].listing, value, F64)
        self._array.write(place, value.spread() if grouped else value)

    def tally(self, rows: Group, columns: Lanes) -> None:
        """Add one in each lane's own row, at its own column."""
        for lane in range(rows.width):
            self[rows.first + lane, columns.lane(lane)] += 1


class Loop(Code):
    """What a `compiled_loop` is recorded in."""

    def groups(self, columns: Lanes, registers: int = 1) -> Iterator[Group]:
        """Go through the columns in groups that fill so many registers, and the rest in smaller.

        The body of the `for` is recorded once for each size of group.
        """
        done = self.constant(0, I64)
        for width in dict.fromkeys((registers * register_lanes(), _NARROW, 1)):
            count = (columns - done) >> (width.bit_length() - 1)
            with self.at_width(width), self.repeat(count) as index:
                yield Group(done + index * width, width)
            done = done + count * width

    def between(self, start: Any, stop: Any, step: Any = 1) -> Iterator[Lanes]:
        """As `range`, for a step above zero. The body of the `for` is recorded once."""
        start, step = self.constant(start, I64), self.constant(step, I64)
        with self.repeat((stop - start + step - 1) / step) as index:
            yield start + index * step


def compiled_loop(*, fused: bool) -> Callable[[Callable[..., Lanes | None]], Callable[..., int]]:
    """Compile a function whose first parameter is a `Loop`, and which is called without that.

    An array arrives as a `Grid`, and must be C-ordered, of 32 or 64 bits. An `int`, a `float` and
    a `np.float32` arrive as uniform `Lanes`. A `bool` arrives as it is, and each of its values has
    a kernel of its own. The function may return a count. If it is `fused`, a product that is added
    to something is not rounded first.
    """

    def decorate(function: Callable[..., Lanes | None]) -> Callable[..., int]:
        kernels: dict[tuple[Any, ...], Kernel] = {}

        def call(*arguments: Any) -> int:
            kinds, words = _encoded(arguments)
            if kinds not in kernels:
                kernels[kinds] = _recorded(function, kinds, fused)
            return kernels[kinds].on_words(words)

        return call

    return decorate


def loop_array(array: NDArray[Any]) -> NDArray[Any]:
    """The same numbers in a form that a loop takes. It is a copy only if it has to be."""
    if array.dtype in _ELEMENTS:
        return np.ascontiguousarray(array)
    return np.ascontiguousarray(array, np.int32 if np.can_cast(array.dtype, "i4") else np.float64)


def _encoded(arguments: tuple[Any, ...]) -> tuple[tuple[Any, ...], list[int]]:
    """What kind each argument is, and the 64-bit words that hand them all to a kernel."""
    kinds: list[Any] = []
    words: list[int] = []
    for each in arguments:
        if isinstance(each, np.ndarray):
            if each.dtype not in _ELEMENTS or not each.flags.c_contiguous:
                raise TypeError("a compiled loop takes C-ordered arrays of 32 or 64 bits")
            kinds.append((_ELEMENTS[each.dtype], each.ndim))
            words += (each.ctypes.data, *each.shape)
        elif isinstance(each, bool | np.bool_):
            kinds.append(bool(each))
        elif isinstance(each, int | np.integer):
            kinds.append(I64)
            words.append(int(each))
        else:
            kinds.append(F32 if isinstance(each, np.float32) else F64)
            words += struct.unpack("q", struct.pack("d", each))
    return tuple(kinds), words


def _recorded(function: Callable[..., Lanes | None], kinds: tuple[Any, ...], fused: bool) -> Kernel:
    loop = Loop(1, fused=fused)

    def argument(name: str, kind: Any) -> Any:
        if isinstance(kind, bool):
            return kind
        if isinstance(kind, tuple):
            array = loop.array(name, kind[0])
            return Grid(array, tuple(loop.integer(f"{name}.{axis}") for axis in range(kind[1])))
        word = loop.integer(name)
        return word if kind == I64 else word.viewed_as(F64).to(kind)

    count = function(loop, *(argument(str(index), kind) for index, kind in enumerate(kinds)))
    if loop.values().any():
        raise TypeError("a compiled loop takes NumPy's numbers only as arguments")
    return loop.compiled(count)
