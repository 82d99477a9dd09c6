"""Put numbers together again from planes that each hold one byte of every number."""

from functools import lru_cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from xmsc.stats.arrays import Array
from xmsc.stats.kernels.compiled.jit import kernel
from xmsc.stats.kernels.compiled.vectors import operation, prefetch

AT_ONCE = 16
ROWS_AHEAD = 8
PREFETCHED = 128  # Of the numbers in a row. The processor foresees the rest.


def _joiner(count: int) -> Any:
    """An operation that makes `count` numbers. numba's own loops are slow on short rows."""

    def join(typing: Any, planes: Any, source: Any, plane_step: Any, out: Any, target: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
            planes_value, position, step, out_value, target_position = arguments
            bits = out.dtype.bitwidth
            byte_vector = ir.VectorType(ir.IntType(8), count)
            number_vector = ir.VectorType(ir.IntType(bits), count)

            def pointer(array_type: Any, array: Any, index: Any, vector: Any) -> Any:
                data = context.make_array(array_type)(context, builder, array).data
                return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())

            numbers = number_vector([0] * count)
            for shift in range(0, bits, 8):
                plane = builder.load(pointer(planes, planes_value, position, byte_vector), align=1)
                widened = builder.zext(plane, number_vector)
                numbers = builder.or_(numbers, builder.shl(widened, number_vector([shift] * count)))
                position = builder.add(position, step)
            builder.store(numbers, pointer(out, out_value, target_position, number_vector), align=1)

        return types.void(planes, types.intp, types.intp, out, types.intp), generate

    return operation(join)


_join_many = _joiner(AT_ONCE)
_join_one = _joiner(1)


@kernel
def _unshuffle(
    planes: Array, first_source: int, plane_step: int, out: Array, first_target: int, axes: Array
) -> None:
    """Each row of `axes` has a count, and the steps in `planes` and in `out`. The last is a run."""
    length = axes[-1, 0]
    rows, source_step, target_step = axes[-2, 0], axes[-2, 1], axes[-2, 2]
    for table in range(axes[:-2, 0].prod()):
        source = first_source
        target = first_target
        rest = table
        for axis in range(len(axes) - 3, -1, -1):
            rest, index = divmod(rest, axes[axis, 0])
            source += index * axes[axis, 1]
            target += index * axes[axis, 2]
        for row in range(rows):
            if row + ROWS_AHEAD < rows:  # The processor does not foresee the jump to another row.
                for i in range(0, min(length, PREFETCHED) + AT_ONCE - 1, AT_ONCE):
                    prefetch(out, target + ROWS_AHEAD * target_step + i)
            if length < AT_ONCE:
                for i in range(length):
                    _join_one(planes, source + i, plane_step, out, target + i)
            else:
                last = length - AT_ONCE  # The last vector overlaps the one before it.
                for i in range(0, last, AT_ONCE):
                    _join_many(planes, source + i, plane_step, out, target + i)
                _join_many(planes, source + last, plane_step, out, target + last)
            source += source_step
            target += target_step


@lru_cache(maxsize=256)
def _axes(counts: tuple[int, ...], shape: tuple[int, ...], out_shape: tuple[int, ...]) -> Array:
    """At least two axes. Those that follow on from each other in both arrays are made one."""
    axes = [[1, 1, 1]]
    source_step = target_step = 1
    for count, size, out_size in zip(counts[::-1], shape[::-1], out_shape[::-1], strict=True):
        inner_count, inner_source, inner_target = axes[0]
        if (source_step, target_step) == (inner_count * inner_source, inner_count * inner_target):
            axes[0][0] *= count
        elif count != 1:
            axes.insert(0, [count, source_step, target_step])
        source_step *= size
        target_step *= out_size
    return np.array([[1, 0, 0], *axes], np.intp)


def unshuffle(
    planes: Array,
    shape: tuple[int, ...],
    source: tuple[slice, ...],
    out: Array,
    target: tuple[slice, ...],
    little_endian: bool,
) -> None:
    first_source = first_target = 0
    counts = []
    for size, taken, out_size, place in zip(shape, source, out.shape, target, strict=True):
        count = taken.stop - taken.start
        # The loop checks no index, and would write outside its arrays.
        if not (0 <= taken.start <= size - count and 0 <= place.start <= out_size - count):
            raise ValueError(f"{source} of {shape} does not fit {target} of {out.shape}.")
        first_source = first_source * size + taken.start
        first_target = first_target * out_size + place.start
        counts.append(count)
    plane_step = planes.size // out.itemsize
    if not little_endian:
        first_source += planes.size - plane_step
        plane_step = -plane_step
    numbers = out.reshape(-1).view(f"u{out.itemsize}")
    axes = _axes(tuple(counts), shape, out.shape)
    _unshuffle(planes, first_source, plane_step, numbers, first_target, axes)
