"""A numba type that holds the two Fourier modes (n, m) and (n, −m) in one vector of four floats.

numba does not vectorise loops over complex numbers. These twin modes share |k|, and so all their
weights, which lets one instruction serve both. `+` and `-` take two twins, and `*` takes a float or
a complex number on the left. The bits are those of the same arithmetic on each mode alone.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

Twins = Any  # exists only in compiled code
intrinsic: Any = extending.intrinsic  # its own annotation keeps the context argument

_ONE_MODE, _BOTH_MODES = (ir.VectorType(ir.DoubleType(), width) for width in (2, 4))


class _TwinsType(types.Type):
    """The type of a pair of twin modes, as numba's type inference sees it."""

    pass


_twins = _TwinsType("Twins")


@register_model(_TwinsType)
class _TwinsModel(models.PrimitiveModel):
    """Tells numba to store twins as an LLVM vector: (real, imaginary) of each mode in turn."""

    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _BOTH_MODES)


def _shuffled(builder: Any, a: Any, b: Any, order: Sequence[int]) -> Any:
    """Emit code that picks floats, at the indices `order`, from the vectors `a` and `b` joined."""
    return builder.shuffle_vector(a, b, ir.VectorType(ir.IntType(32), len(order))([*order]))


def _signed(builder: Any, z: Any, order: Sequence[int]) -> Any:
    """Emit code that reorders the four floats of `z`; the indices 4 to 7 pick 0 to 3, negated."""
    signs = _BOTH_MODES([-1 if i > 3 else 1 for i in order])
    return builder.fmul(_shuffled(builder, z, z, [i % 4 for i in order]), signs)


def _times_real(builder: Any, factor: Any, z: Any) -> Any:
    """Emit code that multiplies both modes of `z` by a real number."""
    first = builder.insert_element(_BOTH_MODES(None), factor, ir.IntType(32)(0))
    return builder.fmul(_shuffled(builder, first, first, [0] * 4), z)


def _times_complex(builder: Any, factor: Any, z: Any) -> Any:
    """Emit code that multiplies both modes of `z` by a complex number."""
    real, imaginary = (builder.extract_value(factor, i) for i in (0, 1))
    a, b = (
        _times_real(builder, real, z),
        _times_real(builder, imaginary, _shuffled(builder, z, z, (1, 0, 3, 2))),
    )
    return _shuffled(builder, builder.fsub(a, b), builder.fadd(a, b), (0, 5, 2, 7))


def _define_operator(function: Callable, left: Any, emit: Callable) -> None:
    """Teach numba a binary operator with the type `left` on its left and twins on its right."""
    type_callable(function)(lambda _: lambda a, b: _twins if b == _twins else None)
    lower_builtin(function, left, _TwinsType)(lambda _, builder, __, args: emit(builder, *args))


_define_operator(operator.add, _TwinsType, lambda builder, a, b: builder.fadd(a, b))
_define_operator(operator.sub, _TwinsType, lambda builder, a, b: builder.fsub(a, b))
_define_operator(operator.mul, types.float64, _times_real)
_define_operator(operator.mul, types.complex128, _times_complex)


def _rearrangement(*order: int) -> Any:
    """Return a compiled function that reorders and negates the floats of twins, as in `_signed`."""

    @intrinsic
    def rearranged(_: Any, z: Any) -> Any:
        return _twins(_twins), lambda _, builder, __, args: _signed(builder, args[0], order)

    return rearranged


times_i = _rearrangement(5, 0, 7, 2)
over_i = _rearrangement(1, 4, 3, 6)
conjugate = _rearrangement(0, 5, 2, 7)
odd = _rearrangement(0, 1, 6, 7)  # multiplies each mode by the sign of its m


def _addresses(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    """Emit pointers to two items of a complex array, given the arguments (array, index, index)."""
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return [builder.bitcast(builder.gep(data, [i]), _ONE_MODE.as_pointer()) for i in args[1:3]]


@intrinsic
def load(_: Any, array: Any, up: Any, down: Any) -> Any:
    """Return the twins at the flat indices `up` and `down` of a contiguous complex array.

    The indices are not checked.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        a, b = (builder.load(at, align=8) for at in _addresses(context, builder, signature, args))
        return _shuffled(builder, a, b, range(4))

    return _twins(array, types.intp, types.intp), emit


@intrinsic
def store(_: Any, array: Any, up: Any, down: Any, z: Any) -> Any:
    """Write the twins `z` to the flat indices `up` and `down` of a contiguous complex array.

    The indices are not checked.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        for at, half in zip(_addresses(context, builder, signature, args), (0, 2), strict=True):
            builder.store(_shuffled(builder, args[3], args[3], (half, half + 1)), at, align=8)

    return types.void(array, types.intp, types.intp, _twins), emit


@intrinsic
def clear(_: Any, array: Any, first: Any, count: Any) -> Any:
    """Zero `count` items of a contiguous complex array, from the flat index `first`, unchecked."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        start, size = _addresses(context, builder, signature, args)[0], args[2].type(16)
        cgutils.memset(builder, start, builder.mul(args[2], size), 0)

    return types.void(array, types.intp, types.intp), emit
