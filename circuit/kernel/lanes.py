"""A Numba type for one number from each of several paths, held as an LLVM vector.

LLVM's own vectoriser gives up on table look-ups and on loops within loops. With explicit vectors
it only has to split them into whatever registers the processor has, so no instruction set is
assumed, and a path's arithmetic is the same at every width.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, overload, register_model

F = TypeVar("F", bound=Callable[..., Any])
# In compiled code: float32, uint32 or boolean lanes. Plain numbers mix with them freely.
Lanes = Any

_INT32 = ir.IntType(32)


def inlined(function: F) -> F:
    """Compile a block's step to be merged into the kernel, with no reference counting."""
    options: dict[str, Any] = {"forceinline": True, "_nrt": False, "error_model": "numpy"}
    return cast(F, numba.njit(function, **options))


class LanesType(types.Type):
    def __init__(self, element: Any, width: int) -> None:
        self.element, self.width = element, width
        super().__init__(name=f"Lanes({element}, {width})")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: LanesType) -> None:
        element = manager.lookup(lanes.element).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.width))  # type: ignore[no-untyped-call]


def _operation(result: Callable[..., Any], emit: Callable[..., Any]) -> Any:
    """An intrinsic whose scalar operands are first spread over the lanes of its last vector."""

    def typer(_: Any, *operands: Any) -> Any:
        kinds = operands[0].types if hasattr(operands[0], "types") else operands
        like = [kind for kind in kinds if isinstance(kind, LanesType)][-1]

        def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            values = cgutils.unpack_tuple(builder, arguments[0])
            pairs = zip(values, kinds, strict=True)
            return emit(builder, like, *(_spread(context, builder, *pair, like) for pair in pairs))

        return result(like)(types.StarArgTuple.from_types(kinds)), generate

    return intrinsic(typer)


def _spread(context: Any, builder: Any, value: Any, kind: Any, like: LanesType) -> Any:
    if isinstance(kind, LanesType):
        return value
    vector = context.get_value_type(like)(ir.Undefined)
    scalar = context.cast(builder, value, kind, like.element)
    everywhere = ir.VectorType(_INT32, like.width)(None)
    return builder.shuffle_vector(
        builder.insert_element(vector, scalar, _INT32(0)), vector, everywhere
    )


def _call(builder: Any, name: str, *values: Any) -> Any:
    vector = values[0].type
    suffix = f"v{vector.count}{vector.element.intrinsic_name}"
    signature = ir.FunctionType(vector, [vector] * len(values))
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.{suffix}")
    return builder.call(function, values)


def _same(like: LanesType) -> LanesType:
    return like


def _overload_operator(symbol: Any, emit: Callable[..., Any], result: Any = _same) -> None:
    operation = _operation(result, emit)

    @overload(symbol, strict=False, jit_options={"forceinline": True})
    def _(left: Any, right: Any) -> Any:
        if isinstance(left, LanesType) or isinstance(right, LanesType):
            return lambda left, right: operation(left, right)
        return None


for _symbol, _instruction in {
    operator.add: "fadd",
    operator.sub: "fsub",
    operator.mul: "fmul",
    operator.truediv: "fdiv",
    operator.and_: "and_",
    operator.or_: "or_",
    operator.xor: "xor",
    operator.lshift: "shl",
    operator.rshift: "lshr",
}.items():
    _overload_operator(_symbol, lambda b, _, x, y, name=_instruction: getattr(b, name)(x, y))
for _symbol, _sign in {operator.lt: "<", operator.gt: ">"}.items():
    _overload_operator(
        _symbol,
        lambda b, _, x, y, sign=_sign: b.fcmp_ordered(sign, x, y),
        lambda like: LanesType(types.boolean, like.width),
    )


def _count_true(builder: Any, like: LanesType, mask: Any) -> Any:
    packed = builder.bitcast(mask, ir.IntType(like.width))
    return builder.ctpop(builder.zext(packed, ir.IntType(64)))


def _count_ones(builder: Any, like: LanesType, words: Any) -> Any:
    return builder.sitofp(_call(builder, "ctpop", words), ir.VectorType(ir.FloatType(), like.width))


# fma(a, b, c) = a·b + c. minimum and maximum give their second operand for a NaN.
fma = _operation(_same, lambda b, _, *values: _call(b, "fmuladd", *values))
minimum = _operation(_same, lambda b, _, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))
maximum = _operation(_same, lambda b, _, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))
where = _operation(_same, lambda b, _, mask, x, y: b.select(mask, x, y))
first_lane = _operation(lambda like: like.element, lambda b, _, x: b.extract_element(x, _INT32(0)))
count_true = _operation(lambda _: types.int64, _count_true)
count_ones = _operation(lambda like: LanesType(types.float32, like.width), _count_ones)


def _row_pointer(context: Any, builder: Any, signature: Any, arguments: Any, lanes: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    row = context.cast(builder, arguments[1], signature.args[1], types.intp)
    offset = builder.mul(row, builder.extract_value(array.strides, 0))
    return cgutils.pointer_add(
        builder, array.data, offset, context.get_value_type(lanes).as_pointer()
    )


def _load(_: Any, array: Any, row: Any, width: Any) -> Any:
    """`array[row]`, unchecked. `width` is a tuple, whose length Numba knows when it compiles."""
    lanes = LanesType(array.dtype, len(width))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_row_pointer(context, builder, signature, arguments, lanes), align=4)

    return lanes(array, row, width), generate


def _store(_: Any, array: Any, row: Any, lanes: Any) -> Any:
    """`array[row] = lanes`, unchecked."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = _row_pointer(context, builder, signature, arguments, lanes)
        builder.store(arguments[2], pointer, align=4)
        return context.get_dummy_value()

    return types.none(array, row, lanes), generate


def _interpolate(_: Any, lines: Any, position: Any) -> Any:
    """a + b·position with (a, b) = `lines[int(position)]`, unchecked."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        width, pair = position.width, ir.IntType(64)
        data = context.make_array(lines)(context, builder, arguments[0]).data
        pairs = builder.bitcast(data, pair.as_pointer())
        rows = builder.fptosi(arguments[1], ir.VectorType(_INT32, width))
        # One 64-bit load fetches both numbers, which beats a hardware gather of each.
        fetched = ir.VectorType(pair, width)(ir.Undefined)
        for lane in map(_INT32, range(width)):
            row = builder.zext(builder.extract_element(rows, lane), pair)
            line = builder.load(builder.gep(pairs, [row]), align=4)
            fetched = builder.insert_element(fetched, line, lane)
        mixed = builder.bitcast(fetched, ir.VectorType(ir.FloatType(), 2 * width))
        intercept, slope = (
            builder.shuffle_vector(
                mixed, mixed, ir.VectorType(_INT32, width)(list(range(first, 2 * width, 2)))
            )
            for first in (0, 1)
        )
        return _call(builder, "fmuladd", slope, arguments[1], intercept)

    return position(lines, position), generate


load: Any = intrinsic(_load)
store: Any = intrinsic(_store)
interpolate: Any = intrinsic(_interpolate)
