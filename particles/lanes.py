"""A numba type that holds eight floats, for loops that numba does not vectorise unaided.

Each of the eight is called a lane. They form a generic LLVM vector, which compiles to whatever the
CPU has, with the same bits on all. `+`, `-` and `*` work lane by lane, and a float fills all eight.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

WIDTH = 8
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)

Lanes = Any  # exists only in compiled code
intrinsic: Any = extending.intrinsic  # its own annotation keeps the context argument


def aligned(shape: tuple[int, ...]) -> np.ndarray:
    """Return an array of zeros that begins on a cache line, so that eight floats load at once."""
    size = math.prod(shape)
    memory = np.zeros(size + WIDTH)
    skip = -memory.ctypes.data // 8 % WIDTH
    return memory[skip : skip + size].reshape(shape)


class _LanesType(types.Type):
    """The type of eight floats, as numba's type inference sees it."""

    pass


_lanes = _LanesType("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    """Tells numba to store eight floats as one LLVM vector."""

    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _as_vector(builder: Any, value: Any) -> Any:
    """Emit code that copies a float into all eight lanes; a vector is returned as it is."""
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(_VECTOR(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """Emit a pointer to eight floats of an array, the first argument, at the second's index."""
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), _VECTOR.as_pointer())


def _define_arithmetic(function: Callable, instruction: str) -> None:
    """Teach numba an operator on lanes, or on lanes and a float, as one LLVM instruction."""

    @type_callable(function)
    def typing(_: Any) -> Callable:
        return lambda a, b: _lanes if _lanes in (a, b) else None

    @lower_builtin(function, _LanesType, _LanesType)
    @lower_builtin(function, _LanesType, types.float64)
    @lower_builtin(function, types.float64, _LanesType)
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*(_as_vector(builder, arg) for arg in args))


_define_arithmetic(operator.add, "fadd")
_define_arithmetic(operator.sub, "fsub")
_define_arithmetic(operator.mul, "fmul")


@intrinsic
def zeros(_: Any) -> Any:
    """Return eight lanes of 0.0."""
    return _lanes(), lambda *_: _VECTOR(None)


@intrinsic
def filled(_: Any, value: Any) -> Any:
    """Return eight lanes that all hold the float `value`."""
    return _lanes(types.float64), lambda _, builder, __, args: _as_vector(builder, args[0])


@intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """Return array[start:start + 8] of a contiguous array as lanes, without checking bounds."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8)

    return _lanes(array, types.intp), emit


@intrinsic
def take(_: Any, array: Any, indices: Any, start: Any) -> Any:
    """Return array[indices[start:start + 8]] as lanes, for contiguous arrays and uint32 indices."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        index_data = context.make_array(indices)(context, builder, args[1]).data
        first = builder.gep(index_data, [args[2]])
        values = _VECTOR(None)
        for k in map(ir.IntType(32), range(WIDTH)):
            index = builder.zext(builder.load(builder.gep(first, [k])), ir.IntType(64))
            values = builder.insert_element(values, builder.load(builder.gep(data, [index])), k)
        return values

    return _lanes(array, indices, types.intp), emit


@intrinsic
def store(_: Any, array: Any, start: Any, values: Any) -> Any:
    """Write the lanes to array[start:start + 8] of a contiguous array, without checking bounds."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args), align=8)

    return types.void(array, types.intp, _lanes), emit


@intrinsic
def lane(_: Any, values: Any, index: Any) -> Any:
    """Return the float in the lane `index`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_element(*args)

    return types.float64(_lanes, types.intp), emit


@intrinsic
def absolute(_: Any, values: Any) -> Any:
    """Return the absolute value of each lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        fabs = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fabs.v{WIDTH}f64")
        return builder.call(fabs, args)

    return _lanes(_lanes), emit


@intrinsic
def where_less(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """Return, lane by lane, `then` where a < b and `otherwise` elsewhere."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        a, b, then, otherwise = (_as_vector(builder, arg) for arg in args)
        return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)

    return _lanes(a, b, then, otherwise), emit


@intrinsic
def any_less(_: Any, a: Any, b: Any) -> Any:
    """Return whether a < b in at least one lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<", *args), ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(_lanes, _lanes), emit


@intrinsic
def next_float(_: Any, values: Any) -> Any:
    """Return the smallest float above each lane, for lanes that are finite and not negative."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        integers = ir.VectorType(ir.IntType(64), WIDTH)
        raised = builder.add(builder.bitcast(args[0], integers), integers([1] * WIDTH))
        return builder.bitcast(raised, _VECTOR)

    return _lanes(_lanes), emit


@intrinsic
def unpredictable(_: Any, condition: Any, then: Any, otherwise: Any) -> Any:
    """Return `then if condition else otherwise`, without a branch for the CPU to mispredict."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        chosen = builder.select(*args)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return then(condition, then, otherwise), emit


@intrinsic
def opaque(_: Any, integer: Any) -> Any:
    """Return the integer, but hide its value from the compiler.

    A loop that counts with it is not unrolled, which would add a branch for the CPU to mispredict.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(args[0].type, [args[0].type])
        return builder.asm(kind, "", "=r,0", args, side_effect=False)

    return integer(integer), emit


@intrinsic
def take_ticket(_: Any, counter: Any) -> Any:
    """Return counter[0] of an int64 array and add one to it. No two threads get the same."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(counter)(context, builder, args[0]).data
        return builder.atomic_rmw("add", data, ir.IntType(64)(1), "monotonic")

    return types.int64(counter), emit


@intrinsic
def outside(_: Any, values: Any, low: Any, high: Any) -> Any:
    """Return an integer whose bit i is set if lane i is below `low`, or at least `high`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values, low, high = (_as_vector(builder, arg) for arg in args)
        below = builder.fcmp_ordered("<", values, low)
        above = builder.fcmp_ordered(">=", values, high)
        bits = builder.bitcast(builder.or_(below, above), ir.IntType(WIDTH))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(_lanes, low, high), emit


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    """Return the position, from 0, of the lowest bit that is set in a non-zero integer."""
    return bits(bits), lambda _, builder, __, args: builder.cttz(args[0], cgutils.true_bit)


@intrinsic
def add_where_less(_: Any, a: Any, b: Any, total: Any, value: Any) -> Any:
    """Return, lane by lane, total + value where a < b and `total` elsewhere; all must be finite."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        a, b, total, value = (_as_vector(builder, arg) for arg in args)
        less = builder.fcmp_ordered("<", a, b)
        if "+avx512f" in context.codegen().magic_tuple()[2]:  # which has a masked addition
            return builder.select(less, builder.fadd(total, value), total)
        # A product with 0 or 1 is exact, so it changes no bit whether the CPU fuses this or not.
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        fused = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{WIDTH}f64")
        return builder.call(
            fused, [builder.select(less, _VECTOR([1] * WIDTH), _VECTOR(None)), value, total]
        )

    return _lanes(a, b, total, value), emit
