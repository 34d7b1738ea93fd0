"""Arithmetic at each point of a grid, in one pass that keeps its partial results in registers.

NumPy would take a pass, and on a small grid mostly a call, for each operation. The loop is compiled
by LLVM directly, in a few milliseconds where numba takes a third of a second. Its bits are NumPy's.
"""

import ctypes
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache, partial, partialmethod
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba.core import cgutils, codegen
from numpy.typing import ArrayLike, NDArray

from ..numerics.compiled import Call

WIDTH = 4  # the points that one instruction serves
_INTEGER, _FLOAT = ir.IntType(64), ir.DoubleType()
# One of a loop's steps: an instruction and two earlier steps, or "load" or "repeat" and an array.
Step = tuple[str, int, int]


@dataclass(frozen=True, eq=False)
class Formula:
    """A scalar on the grid that is yet to be computed. A tensor is an array of these objects.

    Attributes:
        head: An array of floats that broadcasts to the grid, or LLVM's instruction for the `parts`.
        parts: The two operands of an instruction.
    """

    head: NDArray | str
    parts: tuple["Formula", ...] = ()

    def _joined(self, instruction: str, other: object) -> Any:
        return Formula(instruction, (self, other)) if isinstance(other, Formula) else NotImplemented

    __add__ = partialmethod(_joined, "fadd")
    __sub__ = partialmethod(_joined, "fsub")
    __mul__ = partialmethod(_joined, "fmul")
    __truediv__ = partialmethod(_joined, "fdiv")


def reading(values: ArrayLike) -> NDArray:
    """The tensor of formulas that read a number, or an array whose last two axes are the grid's."""
    values = np.atleast_2d(np.asarray(values, float))
    tensor = np.empty(values.shape[:-2], object)
    for index in np.ndindex(tensor.shape):
        tensor[index] = Formula(values[index])
    return tensor


def array_for(tensor: ArrayLike) -> NDArray:
    """A new array for a tensor's values, of length 1 along an axis on which they do not depend."""
    shapes = (each.head.shape for each in _in_order(tensor) if isinstance(each.head, np.ndarray))
    return np.zeros(np.shape(tensor) + np.broadcast_shapes(*shapes))


def computing(tensor: ArrayLike, out: NDArray) -> Call:
    """The call that writes a tensor of formulas to `out`, which they may also read.

    Along its last axis, each array must be contiguous or of length 1.
    """
    shape, arrays = out.shape[-2:], [out[index] for index in np.ndindex(out.shape[:-2])]
    place = {formula: number for number, formula in enumerate(_in_order(tensor))}
    steps: list[Step] = []
    for formula in place:
        if isinstance(formula.head, str):
            steps.append((formula.head, place[formula.parts[0]], place[formula.parts[1]]))
        else:
            steps.append(("load" if formula.head.shape[1] > 1 else "repeat", len(arrays), 0))
            arrays.append(np.broadcast_to(formula.head, shape))
    assert all(array.shape[1] == 1 or array.strides[1] in (0, 8) for array in arrays)
    results = tuple(place[formula] for formula in np.ravel(tensor))
    table = np.array([(array.ctypes.data, array.strides[0]) for array in arrays], np.int64)
    address: Any = ctypes.c_void_p(table.ctypes.data)
    address.keeps_alive = table, arrays
    return partial(_compiled(tuple(steps), results, *shape), address)


def _in_order(tensor: ArrayLike) -> Iterator[Formula]:
    """Yield each formula within a tensor once, after its operands."""
    seen: set[Formula] = set()

    def within(formula: Formula) -> Iterator[Formula]:
        if formula not in seen:
            seen.add(formula)
            for part in formula.parts:
                yield from within(part)
            yield formula

    for formula in np.ravel(tensor):
        yield from within(formula)


@lru_cache(maxsize=256)
def _compiled(steps: tuple[Step, ...], results: tuple[int, ...], rows: int, columns: int) -> Any:
    """The machine code that takes the `steps` at each point, and stores those in `results`.

    Its argument is a table of each array's address and bytes per row, with the outputs first.
    """
    module = ir.Module()
    function = ir.Function(module, ir.FunctionType(ir.VoidType(), [_INTEGER.as_pointer()]), "loop")
    builder = ir.IRBuilder(function.append_basic_block())
    count = len(results) + sum(name in ("load", "repeat") for name, _, _ in steps)
    table = [builder.load(builder.gep(function.args[0], [_INTEGER(i)])) for i in range(2 * count)]
    with cgutils.for_range(builder, _INTEGER(rows)) as row:
        starts = [
            builder.inttoptr(builder.add(first, builder.mul(row.index, size)), _FLOAT.as_pointer())
            for first, size in zip(table[::2], table[1::2], strict=True)
        ]
        with cgutils.for_range(builder, _INTEGER(columns // WIDTH)) as group:
            _emit(builder, steps, results, starts, builder.mul(group.index, _INTEGER(WIDTH)), WIDTH)
        if rest := columns % WIDTH:
            _emit(builder, steps, results, starts, _INTEGER(columns - rest), rest)
    builder.ret_void()

    codegen.initialize_llvm()
    machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(
        binding.get_host_cpu_name(), codegen.get_host_cpu_features(), jit=True
    )
    engine = binding.create_mcjit_compiler(binding.parse_assembly(str(module)), machine)
    loop: Any = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(engine.get_function_address("loop"))
    loop.keeps_alive = engine
    return loop


def _emit(
    builder: Any,
    steps: tuple[Step, ...],
    results: tuple[int, ...],
    starts: list[Any],
    column: Any,
    width: int,
) -> None:
    """Emit the code for `width` points from a `column` on, of the rows that begin at `starts`."""
    vector, indices = ir.VectorType(_FLOAT, width), ir.VectorType(ir.IntType(32), width)

    def points(array: int) -> Any:
        return builder.bitcast(builder.gep(starts[array], [column]), vector.as_pointer())

    values = []
    for name, a, b in steps:
        if name == "load":
            values.append(builder.load(points(a), align=8))
        elif name == "repeat":
            first = builder.insert_element(vector(None), builder.load(starts[a]), _INTEGER(0))
            values.append(builder.shuffle_vector(first, first, indices([0] * width)))
        else:
            values.append(getattr(builder, name)(values[a], values[b]))
    for array, result in enumerate(results):
        builder.store(values[result], points(array), align=8)
