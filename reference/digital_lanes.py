"""A Numba type for one number from each of several paths, held as an LLVM vector.

LLVM's loop vectoriser fills one register at a time, and a step then waits on its own long chain
of multiply-adds. A vector several registers wide interleaves independent chains instead. LLVM
splits it to suit any processor. Nothing is reordered, so a lane's result is the same at any width.

Operators act lane by lane, and convert a scalar operand to the type of the lanes.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

Lanes: TypeAlias = Any
"""Annotates a value of `LanesType`, which exists only in compiled code."""

_numba: Any = extending


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Make a function available to compiled code, where it leaves no call behind."""
    _numba.register_jitable(forceinline=True, error_model="numpy")(function)
    return function


def _intrinsic(typer: Callable[..., Any]) -> Callable[..., Any]:
    """Define a function by its LLVM code. Constant arguments arrive as literal types."""
    defined: Callable[..., Any] = _numba.intrinsic(prefer_literal=True)(typer)
    return defined


class LanesType(types.Type):
    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(name=f"Lanes_{dtype}_{width}")


def _model(manager: Any, lanes: LanesType) -> Any:
    vector = ir.VectorType(manager.lookup(lanes.dtype).get_value_type(), lanes.width)
    return _numba.models.PrimitiveModel(manager, lanes, vector)


_numba.register_model(LanesType)(_model)


def _broadcast(context: Any, builder: Any, value: Any, kind: Any, lanes: LanesType) -> Any:
    """The LLVM vector for an operand that is either lanes or a scalar."""
    if kind == lanes:
        return value
    scalar = context.cast(builder, value, kind, lanes.dtype)
    empty, index = context.get_value_type(lanes)(ir.Undefined), ir.IntType(32)
    first = builder.insert_element(empty, scalar, index(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(index, lanes.width)(None))


def _call_llvm(builder: Any, name: str, *vectors: Any) -> Any:
    """Call one of LLVM's own functions of float32 vectors."""
    vector = vectors[0].type
    signature = ir.FunctionType(vector, [vector] * len(vectors))
    full_name = f"llvm.{name}.v{vector.count}f32"
    return builder.call(
        cgutils.get_or_insert_function(builder.module, signature, full_name), vectors
    )


def _lanewise(emit: Callable[..., Any], *kinds: Any) -> Any:
    """The signature and code of `emit(builder, *vectors)`, or None if no operand is lanes."""
    lanes = next((kind for kind in kinds if isinstance(kind, LanesType)), None)
    if lanes is None:
        return None

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        operands = zip(values, kinds, strict=True)
        return emit(builder, *(_broadcast(context, builder, *each, lanes) for each in operands))

    return lanes(*kinds), generate


def _define_operator(function: Any, **instructions: str) -> None:
    """Give `function` an LLVM instruction for each type of lane that supports it."""

    def typer(_: Any, left: Any, right: Any) -> Any:
        lanes = left if isinstance(left, LanesType) else right
        name = instructions.get(str(lanes.dtype)) if isinstance(lanes, LanesType) else None
        return name and _lanewise(lambda builder, *both: getattr(builder, name)(*both), left, right)

    apply = _numba.intrinsic(typer)

    def choose(left, right):  # type: ignore[no-untyped-def]
        if isinstance(left, LanesType) or isinstance(right, LanesType):
            return lambda left, right: apply(left, right)
        return None

    _numba.overload(function, jit_options={"forceinline": True})(choose)


_define_operator(operator.add, float32="fadd", int32="add", uint64="add")
_define_operator(operator.sub, float32="fsub", int32="sub")
_define_operator(operator.mul, float32="fmul")
_define_operator(operator.and_, int32="and_")
_define_operator(operator.or_, uint64="or_")
_define_operator(operator.xor, uint64="xor")
_define_operator(operator.lshift, uint64="shl")
_define_operator(operator.rshift, int32="ashr", uint64="lshr")


@_intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c, in one instruction where the processor has it."""
    return _lanewise(lambda builder, *three: _call_llvm(builder, "fmuladd", *three), a, b, c)


@_intrinsic
def sqrt(_: Any, lanes: Any) -> Any:
    return _lanewise(lambda builder, vector: _call_llvm(builder, "sqrt", vector), lanes)


def _unrolled_series(*, chebyshev: bool) -> Callable[..., Any]:
    def series(_: Any, lanes: Any, coefficients: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            *lower, total = (
                _broadcast(context, builder, value, coefficients.dtype, lanes)
                for value in cgutils.unpack_tuple(builder, values[1])
            )
            before = total.type(None)
            for coefficient in reversed(lower):
                rest = builder.fsub(coefficient, before) if chebyshev else coefficient
                total, before = _call_llvm(builder, "fmuladd", total, values[0], rest), total
            return total

        return lanes(lanes, coefficients), generate

    return _intrinsic(series)


polynomial = _unrolled_series(chebyshev=False)
"""polynomial(u, c) = Σ c[k] u^k for a tuple c, by Horner's rule."""

sine_ratio_series = _unrolled_series(chebyshev=True)
"""sine_ratio_series(2 cos x, c) = Σ c[k] sin((k+1)x)/sin x for a tuple c, by Clenshaw's rule."""


def _conversion(instruction: str, dtype: Any) -> Callable[..., Any]:
    def convert(_: Any, lanes: Any) -> Any:
        result = LanesType(dtype, lanes.width)

        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            return getattr(builder, instruction)(values[0], context.get_value_type(result))

        return result(lanes), generate

    return _intrinsic(convert)


low_half = _conversion("trunc", types.int32)
to_float = _conversion("sitofp", types.float32)
as_bits = _conversion("bitcast", types.int32)
from_bits = _conversion("bitcast", types.float32)


def _address(context: Any, builder: Any, signature: Any, values: Any, lanes: LanesType) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    element = builder.gep(array.data, [values[1]])
    return builder.bitcast(element, context.get_value_type(lanes).as_pointer())


@_intrinsic
def load(_: Any, array: Any, start: Any, width: Any) -> Any:
    """`array.flat[start:start + width]` of a C-ordered array, unchecked. `width` is a constant."""
    if not isinstance(width, types.IntegerLiteral) or array.layout != "C":
        return None
    lanes = LanesType(array.dtype, width.literal_value)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values, lanes), align=1)

    return lanes(array, types.intp, width), generate


@_intrinsic
def store(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    """The reverse of `load`, and as unchecked."""
    if array.dtype != lanes.dtype or array.layout != "C":
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values, lanes), align=1)

    return types.void(array, types.intp, lanes), generate
