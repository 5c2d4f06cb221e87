"""One number from each of several paths, held as an LLVM vector.

LLVM's own vectoriser gives up on table look-ups and on loops within loops. With explicit vectors it
only has to split them into whatever registers the processor has, so no instruction set is assumed.
Nothing is reordered, so a path's arithmetic is the same at every width.

A Python number that meets a `Lanes` is written into the code. A NumPy number or array is handed to
the kernel when it runs, so that changing it compiles nothing.
"""

import struct
from collections.abc import Callable
from typing import Any

import numpy as np

from .listing import Listing

F32, F64, I32, I64, BOOL = "float", "double", "i32", "i64", "i1"
_SUFFIXES = {F32: "f32", F64: "f64", I32: I32, I64: I64}
_BITS = {BOOL: 1, F32: 32, F64: 64, I32: 32, I64: 64}

# What each of NumPy's functions does to lanes.
NUMPY_FUNCTIONS: dict[Any, Callable[..., Any]] = {}


class Lanes:
    """A value in a kernel. If it is `uniform` it is a single number, such as a loop's counter."""

    def __init__(self, listing: Listing, name: str, element: str, *, uniform: bool) -> None:
        self.listing, self.name, self.element, self.uniform = listing, name, element, uniform
        # A product remembers its factors, so that adding to it takes one fused instruction.
        self._factors: tuple[Lanes, Lanes] | None = None

    @classmethod
    def of(cls, listing: Listing, value: Any, element: str = F32) -> "Lanes":
        if isinstance(value, Lanes):
            return value
        if isinstance(value, np.ndarray | np.generic):
            return _given(listing, value).to(element)
        return cls(listing, _literal(value, element), element, uniform=True)

    @property
    def kind(self) -> str:
        return self.element if self.uniform else f"<{self.listing.width} x {self.element}>"

    @property
    def is_real(self) -> bool:
        return self.element in (F32, F64)

    def __str__(self) -> str:
        return f"{self.kind} {self.name}"

    def __bool__(self) -> bool:
        raise TypeError("a kernel's value is not known yet: use np.where, or Code.when")

    def _result(self, instruction: str, element: str = "") -> "Lanes":
        name = self.listing.emit(instruction)
        return Lanes(self.listing, name, element or self.element, uniform=self.uniform)

    def spread(self) -> "Lanes":
        """The same number in every lane."""
        if not self.uniform:
            return self
        listing, width = self.listing, self.listing.width
        kind = f"<{width} x {self.element}>"
        first = listing.emit(f"insertelement {kind} undef, {self}, i32 0")
        everywhere = f"<{width} x i32> zeroinitializer"
        name = listing.emit(f"shufflevector {kind} {first}, {kind} undef, {everywhere}")
        return Lanes(listing, name, self.element, uniform=False)

    def matched(self, *others: Any) -> list["Lanes"]:
        """This value and the others, in this one's element type and all of one shape."""
        values = [self, *(Lanes.of(self.listing, o, self.element).to(self.element) for o in others)]
        return values if all(each.uniform for each in values) else [v.spread() for v in values]

    def intrinsic(self, name: str, *others: Any) -> "Lanes":
        first, *_ = values = self.matched(*others)
        suffix = f"v{self.listing.width}" * (not first.uniform) + _SUFFIXES[self.element]
        function = f"{first.kind} @llvm.{name}.{suffix}"
        self.listing.declarations[f"declare {function}({', '.join(v.kind for v in values)})"] = None
        return first._result(f"call {function}({', '.join(map(str, values))})")

    def _binary(self, real: str, whole: str, other: Any, *, swap: bool = False) -> "Lanes":
        left, right = self.matched(other)[:: -1 if swap else 1]
        result = left._result(f"{real if self.is_real else whole} {left}, {right.name}")
        if real == "fmul" and self.is_real and self.listing.fused:
            result._factors = left, right
        return result

    def __add__(self, other: Any) -> "Lanes":
        if isinstance(other, Lanes) and other._factors and other.element == self.element:
            return other._factors[0].intrinsic("fmuladd", other._factors[1], self)
        if self._factors:
            return self._factors[0].intrinsic("fmuladd", self._factors[1], other)
        return self._binary("fadd", "add", other)

    def __neg__(self) -> "Lanes":
        if self._factors:
            # A plain change of sign is free in a fused instruction, even of another product.
            left, right = self._factors
            return left._result(f"fneg {left}") * right
        return self._result(f"fneg {self}") if self.is_real else 0 - self

    def __sub__(self, other: Any) -> "Lanes":
        if self._factors or getattr(other, "_factors", None):
            return self.__add__(-other)
        return self._binary("fsub", "sub", other)

    def __rsub__(self, other: Any) -> "Lanes":
        if self._factors:
            return (-self).__add__(other)
        return self._binary("fsub", "sub", other, swap=True)

    def __mul__(self, other: Any) -> "Lanes":
        return self._binary("fmul", "mul", other)

    def __truediv__(self, other: Any) -> "Lanes":
        if isinstance(other, Lanes):
            return self._binary("fdiv", "sdiv", other)
        return self * (1 / other)  # type: ignore[no-any-return]

    def __rtruediv__(self, other: Any) -> "Lanes":
        return self._binary("fdiv", "sdiv", other, swap=True)

    def __mod__(self, other: Any) -> "Lanes":
        """The remainder has this value's sign, as in C."""
        return self._binary("frem", "srem", other)

    def __pow__(self, exponent: Any) -> "Lanes":
        return NUMPY_FUNCTIONS[np.power](self, exponent)  # type: ignore[no-any-return]

    def __abs__(self) -> "Lanes":
        return self.intrinsic("fabs")

    def __and__(self, other: Any) -> "Lanes":
        return self._binary("", "and", other)

    def __or__(self, other: Any) -> "Lanes":
        return self._binary("", "or", other)

    def __xor__(self, other: Any) -> "Lanes":
        return self._binary("", "xor", other)

    def __invert__(self) -> "Lanes":
        return self ^ -1

    def __lshift__(self, other: Any) -> "Lanes":
        return self._binary("", "shl", other)

    def __rshift__(self, other: Any) -> "Lanes":
        """Zeros come in from the top."""
        return self._binary("", "lshr", other)

    def signed_shift(self, other: Any) -> "Lanes":
        return self._binary("", "ashr", other)

    __radd__, __rmul__ = __add__, __mul__

    def _compare(self, real: str, whole: str, other: Any) -> "Lanes":
        left, right = self.matched(other)
        test = f"fcmp {real}" if self.is_real else f"icmp {whole}"
        return left._result(f"{test} {left}, {right.name}", BOOL)

    def __lt__(self, other: Any) -> "Lanes":
        return self._compare("olt", "slt", other)

    def __le__(self, other: Any) -> "Lanes":
        return self._compare("ole", "sle", other)

    def __gt__(self, other: Any) -> "Lanes":
        return self._compare("ogt", "sgt", other)

    def __ge__(self, other: Any) -> "Lanes":
        return self._compare("oge", "sge", other)

    def equals(self, other: Any) -> "Lanes":
        return self._compare("oeq", "eq", other)

    def choose(self, chosen: Any, otherwise: Any) -> "Lanes":
        """Of a condition: `chosen` where it holds, and `otherwise` elsewhere."""
        like = next((v.element for v in (chosen, otherwise) if isinstance(v, Lanes)), F32)
        left, right = Lanes.of(self.listing, chosen, like).matched(otherwise)
        if not self.uniform:
            left, right = left.spread(), right.spread()
        return left._result(f"select {self}, {left}, {right}")

    def at_most(self, limit: Any) -> "Lanes":
        """The lesser of the two. A NaN becomes the limit."""
        return self.__lt__(limit).choose(self, limit)

    def at_least(self, limit: Any) -> "Lanes":
        """The greater of the two. A NaN becomes the limit."""
        return self.__gt__(limit).choose(self, limit)

    def fraction(self) -> "Lanes":
        """How far it lies above the whole number below it."""
        return self - self.intrinsic("floor")

    def any(self) -> "Lanes":
        """Of a condition: whether it holds in some lane."""
        if self.uniform:
            return self
        packed = f"i{self.listing.width}"
        name = self.listing.emit(f"bitcast {self} to {packed}")
        return ~Lanes(self.listing, name, packed, uniform=True).equals(0)

    def count(self) -> "Lanes":
        """Of a condition: in how many lanes it holds."""
        packed = f"i{self.listing.width}"
        name = self.listing.emit(f"bitcast {self.spread()} to {packed}")
        if packed != I64:
            name = self.listing.emit(f"zext {packed} {name} to {I64}")
        return Lanes(self.listing, name, I64, uniform=True).intrinsic("ctpop")

    def to(self, element: str) -> "Lanes":
        """Converted by value. Integers are signed, a condition is 0 or 1, and reals are cut."""
        if element == self.element:
            return self
        real, wider = element in (F32, F64), _BITS[element] > _BITS[self.element]
        if self.is_real:
            conversion = ("fpext" if wider else "fptrunc") if real else "fptosi"
        elif self.element == BOOL:
            conversion = "uitofp" if real else "zext"
        else:
            conversion = "sitofp" if real else "sext" if wider else "trunc"
        return self._converted(conversion, element)

    def viewed_as(self, element: str) -> "Lanes":
        return self._converted("bitcast", element)

    def _converted(self, conversion: str, element: str) -> "Lanes":
        return self._result(
            f"{conversion} {self} to {self.kind.replace(self.element, element)}", element
        )

    def lane(self, index: int) -> "Lanes":
        name = self.listing.emit(f"extractelement {self.spread()}, i32 {index}")
        return Lanes(self.listing, name, self.element, uniform=True)

    def numbered(self) -> "Lanes":
        """Of a uniform integer: itself in the first lane, one more in the next, and so on."""
        steps = ", ".join(f"{self.element} {lane}" for lane in range(self.listing.width))
        return self + Lanes(self.listing, f"<{steps}>", self.element, uniform=False)

    def __array_ufunc__(self, function: Any, method: str, *inputs: Any) -> Any:
        return self.__array_function__(function, (), inputs, {})

    def __array_function__(self, function: Any, _: Any, inputs: Any, options: Any) -> Any:
        if function not in NUMPY_FUNCTIONS or options:
            return NotImplemented
        return NUMPY_FUNCTIONS[function](*inputs)


def rarely(condition: Any, usual: Any, otherwise: Callable[[], Any]) -> Any:
    """np.where(condition, otherwise(), usual), without the cost of `otherwise` if none needs it."""
    if not isinstance(condition, Lanes):
        return np.where(condition, otherwise(), usual) if np.any(condition) else usual
    listing = condition.listing
    usual = Lanes.of(listing, usual).spread()
    slot = f"{usual.kind}* {listing.stack_slot(usual.kind)}"
    listing.body.append(f"store {usual}, {slot}")
    with listing.branch(condition.any().name, rare=True):
        if not listing.only_counting:
            listing.body.append(f"store {condition.choose(otherwise(), usual)}, {slot}")
    return Lanes(listing, listing.emit(f"load {usual.kind}, {slot}"), usual.element, uniform=False)


def _literal(value: float, element: str) -> str:
    if element == F32:
        value = float(np.float32(value))
    if element in (F32, F64):
        return "0x" + struct.pack(">d", value).hex()
    return str(int(value))


def _given(listing: Listing, value: Any) -> Lanes:
    width = listing.width if listing.variants else 1
    offset = listing.value_slot(value) * width
    address = listing.emit(f"getelementptr float, float* %values, i64 {offset}")
    result = Lanes(listing, "", F32, uniform=not listing.variants)
    address = listing.emit(f"bitcast float* {address} to {result.kind}*")
    result.name = listing.emit(f"load {result.kind}, {result.kind}* {address}, align 4")
    return result
