"""Explicit vectors for numba: `WIDTH` neighbouring records in one value.

Left to vectorise these loops itself, the compiler keeps running results in memory and uses masked
stores, and they take three to five times as long. Vectors add, multiply and compare as numbers do.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import (
    intrinsic,
    lower_builtin,
    models,
    register_jitable,
    register_model,
    type_callable,
)

REGISTER_BITS = 512 if "+avx512f" in get_host_cpu_features() else 256
WIDTH = REGISTER_BITS // 32
_INT32 = ir.IntType(32)
Operation = Callable[..., Any]


class Vector(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Vector({dtype})")


@register_model(Vector)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Vector) -> None:
        lane = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(lane, WIDTH))


MASK = Vector(types.boolean)


def operation(function: Operation) -> Operation:
    """The function maps its arguments' types to a signature and a writer of code."""
    return intrinsic(function)  # type: ignore[no-any-return]


def subroutine(function: Operation) -> Operation:
    """Let a kernel call this function, which is compiled with it."""
    return register_jitable(function)  # type: ignore[no-any-return]


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    vector = context.get_value_type(Vector(kind.dtype))
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


def call_llvm(
    builder: Any, name: str, result: Any, *arguments: Any, fastmath: tuple[str, ...] = ()
) -> Any:
    """Call one of LLVM's own functions."""
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    function = cgutils.get_or_insert_function(builder.module, kind, name)
    return builder.call(function, arguments, fastmath=fastmath)


@operation
def splat(_: Any, number: Any) -> Any:
    """The number in every lane."""
    number = types.unliteral(number)

    def write(_: Any, builder: Any, __: Any, args: Any) -> Any:
        undefined = ir.VectorType(args[0].type, WIDTH)(ir.Undefined)
        in_first_lane = builder.insert_element(undefined, args[0], _INT32(0))
        all_from_first_lane = ir.VectorType(_INT32, WIDTH)(None)
        return builder.shuffle_vector(in_first_lane, in_first_lane, all_from_first_lane)

    return Vector(number)(number), write


@operation
def load(_: Any, array: Any, index: Any) -> Any:
    def write(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, *args), align=1)

    return Vector(array.dtype)(array, index), write


@operation
def load_within(_: Any, array: Any, index: Any) -> Any:
    """As `load`, but lanes beyond the end of the array are not read, and hold zero."""

    def write(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, array, *args)
        kind = context.get_value_type(signature.return_type)
        data = context.make_array(array)(context, builder, args[0])
        remaining = builder.sub(data.nitems, args[1])
        result = cgutils.alloca_once(builder, kind)
        fits = builder.icmp_signed(">=", remaining, remaining.type(WIDTH))
        with builder.if_else(fits, likely=True) as (whole, edge):
            with whole:
                builder.store(builder.load(address, align=1), result)
            with edge:
                spare = cgutils.alloca_once(builder, kind)
                builder.store(kind(None), spare)
                zero = remaining.type(0)
                count = builder.select(builder.icmp_signed(">", remaining, zero), remaining, zero)
                cgutils.raw_memcpy(builder, spare, address, count, data.itemsize)
                builder.store(builder.load(spare), result)
        return builder.load(result)

    return Vector(array.dtype)(array, index), write


@operation
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def write(context: Any, builder: Any, _: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, array, *args[:2]), align=4)

    return types.void(array, index, Vector(array.dtype)), write


@operation
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask for this part of memory ahead of its use. Any index is safe."""

    def write(context: Any, builder: Any, _: Any, args: Any) -> None:
        address = builder.bitcast(_address(context, builder, array, *args), cgutils.voidptr_t)
        for_reading = _INT32(0)
        locality = _INT32(2)  # From 0, not to be kept in any cache, to 3, kept in the nearest.
        as_data = _INT32(1)
        call_llvm(
            builder, "llvm.prefetch.p0", ir.VoidType(), address, for_reading, locality, as_data
        )

    return types.void(array, index), write


@operation
def where(_: Any, mask: Any, chosen: Any, other: Any) -> Any:
    def write(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return builder.select(*args)

    return chosen(MASK, chosen, chosen), write


@operation
def is_finite(_: Any, vector: Any) -> Any:
    def write(_: Any, builder: Any, __: Any, args: Any) -> Any:
        # x − x is NaN exactly where x is NaN or infinite.
        difference = builder.fsub(args[0], args[0])
        return builder.fcmp_ordered("ord", difference, difference)

    return MASK(vector), write


@operation
def finite_or_nan(_: Any, vector: Any) -> Any:
    def write(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return builder.fsub(args[0], builder.fsub(args[0], args[0]))

    return vector(vector), write


@operation
def whole(_: Any, vector: Any) -> Any:
    """Floats less their fractions."""

    def write(_: Any, builder: Any, __: Any, args: Any) -> Any:
        name = f"llvm.trunc.v{WIDTH}f{vector.dtype.bitwidth}"
        return call_llvm(builder, name, args[0].type, args[0])

    return vector(vector), write


@operation
def differs(_: Any, vector: Any, other: Any) -> Any:
    """Where the two are unequal, and neither is NaN."""

    def write(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return builder.fcmp_ordered("!=", *args)

    return MASK(vector, vector), write


def _blanked(builder: Any, blanks: Any, vector: Any, bits: int) -> Any:
    """All bits set make a NaN, and setting them is quicker than `where`."""
    integers = ir.VectorType(ir.IntType(bits), WIDTH)
    blanked = builder.or_(builder.bitcast(vector, integers), builder.sext(blanks, integers))
    return builder.bitcast(blanked, vector.type)


@operation
def only_where(_: Any, mask: Any, vector: Any) -> Any:
    """NaN in the other lanes."""

    def write(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return _blanked(builder, builder.not_(args[0]), args[1], vector.dtype.bitwidth)

    return vector(MASK, vector), write


@operation
def except_where(_: Any, mask: Any, vector: Any) -> Any:
    """NaN in these lanes."""

    def write(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return _blanked(builder, args[0], args[1], vector.dtype.bitwidth)

    return vector(MASK, vector), write


@operation
def ones_at(_: Any, mask: Any) -> Any:
    """1 in these lanes and 0 in the others, as 32-bit integers."""

    def write(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return builder.zext(args[0], ir.VectorType(_INT32, WIDTH))

    return Vector(types.int32)(MASK), write


def _choice(relation: str) -> Operation:
    def write(_: Any, builder: Any, __: Any, args: Any) -> Any:
        kept, other = args
        return builder.select(builder.fcmp_ordered(relation, other, kept), other, kept)

    return write


@operation
def greater(_: Any, kept: Any, other: Any) -> Any:
    """The greater in each lane, or `kept` where `other` is NaN."""
    return kept(kept, other), _choice(">")


@operation
def lesser(_: Any, kept: Any, other: Any) -> Any:
    """The lesser in each lane, or `kept` where `other` is NaN."""
    return kept(kept, other), _choice("<")


@operation
def widened(_: Any, vector: Any) -> Any:
    """In double precision."""

    def write(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if vector.dtype == types.float64:
            return args[0]
        return builder.fpext(args[0], context.get_value_type(signature.return_type))

    return Vector(types.float64)(vector), write


@operation
def floated(_: Any, vector: Any) -> Any:
    """Integers in single precision. Floats stay as they are."""
    are_floats = isinstance(vector.dtype, types.Float)

    def write(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if are_floats:
            return args[0]
        convert = builder.sitofp if vector.dtype.signed else builder.uitofp
        return convert(args[0], context.get_value_type(signature.return_type))

    return (vector if are_floats else Vector(types.float32))(vector), write


@operation
def bits(_: Any, mask: Any) -> Any:
    """A bit for each lane, the first being the lowest."""

    def write(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return builder.zext(builder.bitcast(args[0], ir.IntType(WIDTH)), ir.IntType(64))

    return types.uint64(MASK), write


def _define(symbol: Operation, write: Operation, result: Vector | None = None) -> None:
    """Let an operator take two vectors of one type. By default its result has that type too."""

    def result_type(left: Any, right: Any) -> Vector | None:
        if not isinstance(left, Vector) or left != right:
            return None
        return left if result is None else result

    type_callable(symbol)(lambda _: result_type)
    lower_builtin(symbol, Vector, Vector)(write)


def _define_arithmetic(symbol: Operation, on_floats: str | None, on_integers: str) -> None:
    def write(_: Any, builder: Any, signature: Any, args: Any) -> Any:
        are_floats = isinstance(signature.args[0].dtype, types.Float)
        instruction = on_floats if on_floats and are_floats else on_integers
        return getattr(builder, instruction)(*args)

    _define(symbol, write)


def _define_comparison(symbol: Operation, relation: str) -> None:
    def write(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return builder.fcmp_ordered(relation, *args)

    _define(symbol, write, MASK)


_define_arithmetic(operator.add, on_floats="fadd", on_integers="add")
_define_arithmetic(operator.sub, on_floats="fsub", on_integers="sub")
_define_arithmetic(operator.mul, on_floats="fmul", on_integers="mul")
_define_arithmetic(operator.and_, on_floats=None, on_integers="and_")
_define_comparison(operator.gt, ">")
_define_comparison(operator.eq, "==")
