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
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from xmsc.stats.kernels import REGISTER_BITS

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
        super().__init__(
            manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), WIDTH)
        )


MASK = Vector(types.boolean)


def _operation(function: Operation) -> Operation:
    """The function maps its arguments' types to a signature and a writer of code."""
    return intrinsic(function)  # type: ignore[no-any-return]


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(
        builder.gep(data, [index]), context.get_value_type(Vector(kind.dtype)).as_pointer()
    )


def _spread(builder: Any, value: Any) -> Any:
    one = builder.insert_element(ir.VectorType(value.type, WIDTH)(ir.Undefined), value, _INT32(0))
    return builder.shuffle_vector(one, one, ir.VectorType(_INT32, WIDTH)(None))


def _llvm(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


@_operation
def splat(_: Any, number: Any) -> Any:
    """The number in every lane."""
    number = types.unliteral(number)
    return Vector(number)(number), lambda _, builder, __, args: _spread(builder, args[0])


@_operation
def load(_: Any, array: Any, index: Any) -> Any:
    def write(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, *args), align=4)

    return Vector(array.dtype)(array, index), write


@_operation
def load_within(_: Any, array: Any, index: Any) -> Any:
    """As `load`, but lanes beyond the end of the array are not read, and hold zero."""

    def write(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address, kind = (
            _address(context, builder, array, *args),
            context.get_value_type(signature.return_type),
        )
        data = context.make_array(array)(context, builder, args[0])
        left, result = builder.sub(data.nitems, args[1]), cgutils.alloca_once(builder, kind)
        with builder.if_else(builder.icmp_signed(">=", left, left.type(WIDTH)), True) as (
            whole,
            edge,
        ):
            with whole:
                builder.store(builder.load(address, align=4), result)
            with edge:
                spare = cgutils.alloca_once(builder, kind)
                builder.store(kind(None), spare)
                count = builder.select(
                    builder.icmp_signed(">", left, left.type(0)), left, left.type(0)
                )
                cgutils.raw_memcpy(builder, spare, address, count, data.itemsize)
                builder.store(builder.load(spare), result)
        return builder.load(result)

    return Vector(array.dtype)(array, index), write


@_operation
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def write(context: Any, builder: Any, _: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, array, *args[:2]), align=4)

    return types.void(array, index, Vector(array.dtype)), write


@_operation
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask for this part of memory ahead of its use. Any index is safe."""

    def write(context: Any, builder: Any, _: Any, args: Any) -> None:
        address = builder.bitcast(_address(context, builder, array, *args), cgutils.voidptr_t)
        _llvm(builder, "llvm.prefetch.p0", ir.VoidType(), address, _INT32(0), _INT32(2), _INT32(1))

    return types.void(array, index), write


@_operation
def where(_: Any, mask: Any, chosen: Any, other: Any) -> Any:
    return chosen(MASK, chosen, chosen), lambda _, builder, __, args: builder.select(*args)


@_operation
def is_finite(_: Any, vector: Any) -> Any:
    def write(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return builder.fcmp_ordered("ord", *[builder.fsub(args[0], args[0])] * 2)

    return MASK(vector), write


@_operation
def widened(_: Any, vector: Any) -> Any:
    """In double precision."""

    def write(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        wide = context.get_value_type(signature.return_type)
        return args[0] if vector.dtype == types.float64 else builder.fpext(args[0], wide)

    return Vector(types.float64)(vector), write


@_operation
def bits(_: Any, mask: Any) -> Any:
    """A bit for each lane, the first being the lowest."""

    def write(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return builder.zext(builder.bitcast(args[0], ir.IntType(WIDTH)), ir.IntType(64))

    return types.uint64(MASK), write


def _define(symbol: Any, compares: bool, on_floats: str, on_integers: str = "") -> None:
    def typer(_: Any) -> Operation:
        return lambda a, b: (MASK if compares else a) if isinstance(a, Vector) and a == b else None

    def write(_: Any, builder: Any, signature: Any, args: Any) -> Any:
        if compares:
            return builder.fcmp_ordered(on_floats, *args)
        return getattr(
            builder, on_floats if isinstance(signature.args[0].dtype, types.Float) else on_integers
        )(*args)

    type_callable(symbol)(typer)
    lower_builtin(symbol, Vector, Vector)(write)


_define(operator.add, False, "fadd", "add")
_define(operator.iadd, False, "fadd", "add")
_define(operator.sub, False, "fsub", "sub")
_define(operator.mul, False, "fmul", "mul")
_define(operator.and_, False, "", "and_")
_define(operator.gt, True, ">")
_define(operator.lt, True, "<")
_define(operator.eq, True, "==")
