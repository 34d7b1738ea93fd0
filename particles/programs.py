"""A formula's value for every particle, from compiled code that serves all formulas.

A formula becomes a list of instructions. Each fills a row of values for one block of particles,
from their state or from earlier rows. So a new rule needs no compiling.
"""

from typing import NamedTuple

import numpy as np
from numba import literal_unroll

from amplitude_pde.numerics.formulas import Term

from .arithmetic import argument
from .cells import BLOCK, UX, UY, Arrays, Grid, X, Y
from .compiled import entry, inlined, stage
from .metric import sum_neighbours
from .motion import ZERO_SUM
from .nearest import sum_nearest

OF_A_PARTICLE = ("theta", "x", "y", "label", "count", "local_order", "mean_heading", "mean_axis")
# The parser's operators and functions, in the order in which `_operation` tries them.
_OPERATIONS = (
    *("heaviside", "sin", "cos", "tan", "arcsin", "arccos", "arctan", "sinh", "cosh", "tanh"),
    *("exp", "log", "sqrt", "abs", "sign"),
    *("add", "sub", "mul", "truediv", "pow", "arctan2", "min", "max"),
)
# An instruction's code is its place in this list.
_CODES = ("number", "t", *OF_A_PARTICLE, *_OPERATIONS)
_NUMBER, _T, _THETA, _X, _Y, _LABEL, _COUNT, _ORDER, _HEADING, _AXIS, _HEAVISIDE = range(11)
INSTRUCTION = np.dtype([("code", int), ("a", int), ("b", int), ("number", float)])
# Round-off leaves too little of the direction of an angle that is larger than this.
LARGEST_ANGLE = 1e12


class Program(NamedTuple):
    """A formula as compiled code takes it, with its work space.

    Attributes:
        instructions: Instruction i fills row i, from its `number` or from the rows `a` and `b`.
        rows: The values for one block, shaped (thread, instruction, particle).
        doubled: `Arrays.ordered` with each heading θ turned into 2θ; empty without `mean_axis`.
        sums: Laid out alike: each particle's number of neighbours, and the sums of their vectors.
        values: The formula's value for each of the sorted particles, shaped (N,).
    """

    instructions: np.ndarray
    rows: np.ndarray
    doubled: np.ndarray
    sums: np.ndarray
    values: np.ndarray


def make_instructions(formula: Term) -> np.ndarray:
    """Return the instructions for a formula, with each repeated part computed once."""
    rows: dict[Term, int] = {}
    instructions = []

    def row(term: Term) -> int:
        if term not in rows:
            operands = [*map(row, term.parts)] or [0]
            name, number = ("number", term.head) if type(term.head) is float else (term.head, 0)
            instructions.append((_CODES.index(str(name)), operands[0], operands[-1], number))
            rows[term] = len(rows)
        return rows[term]

    row(formula)
    return np.array(instructions, INSTRUCTION)


def make_program(instructions: np.ndarray, arrays: Arrays, threads: int) -> Program:
    """Return the instructions with the work space for these particles on so many threads."""
    N, ordered = len(arrays.cell), arrays.ordered
    rows = np.empty((threads, len(instructions), min(N, BLOCK)))
    doubled = np.empty(ordered.shape if _AXIS in instructions["code"] else (4, 0))
    return Program(instructions, rows, doubled, np.empty(ordered.shape), np.empty(N))


@entry
def double_headings(ordered: np.ndarray, doubled: np.ndarray) -> None:
    """Fill `Program.doubled`, which must be done between the sort and `evaluate`."""
    for i in range(doubled.shape[1]):
        ux, uy = ordered[UX, i], ordered[UY, i]
        doubled[X, i], doubled[Y, i] = ordered[X, i], ordered[Y, i]
        doubled[UX, i], doubled[UY, i] = ux * ux - uy * uy, 2 * ux * uy


@inlined
def _is_zero(x: float, y: float) -> bool:
    """Whether a sum of unit vectors has no direction."""
    return x * x + y * y < ZERO_SUM * ZERO_SUM


@stage
def _variable(code: int, arrays: Arrays, program: Program, low: int, out: np.ndarray) -> None:
    """Fill `out` with one of `OF_A_PARTICLE`, for the sorted particles from the index `low` on.

    Where the neighbours' sum is zero, the particle's own heading stands in for their mean.
    """
    own, sums, N = arrays.ordered, program.sums, len(arrays.cell)
    ux, uy, sum_x, sum_y = own[UX][low:], own[UY][low:], sums[UX][low:], sums[UY][low:]
    count, identity = sums[X][low:], arrays.ordered_identity[low:]
    if code == _THETA:
        for i in range(len(out)):
            out[i] = argument(ux[i], uy[i])
    elif code == _LABEL:
        for i in range(len(out)):
            out[i] = (identity[i] + 0.5) / N
    elif code == _ORDER:
        for i in range(len(out)):
            out[i] = np.sqrt(sum_x[i] * sum_x[i] + sum_y[i] * sum_y[i]) / count[i]
    elif code == _HEADING:
        for i in range(len(out)):
            x, y, own_x, own_y = sum_x[i], sum_y[i], ux[i], uy[i]
            if _is_zero(x, y):
                x, y = own_x, own_y
            out[i] = argument(x, y)
    elif code == _AXIS:
        for i in range(len(out)):
            x, y, cos, sin = sum_x[i], sum_y[i], ux[i] * ux[i] - uy[i] * uy[i], 2 * ux[i] * uy[i]
            turn = argument(x * cos + y * sin, y * cos - x * sin) / 2
            out[i] = argument(ux[i], uy[i]) + (0.0 if _is_zero(x, y) else turn)
    else:
        stored = count if code == _COUNT else own[X if code == _X else Y][low:]
        for i in range(len(out)):
            out[i] = stored[i]


@stage
def _operation(code: int, a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` with the operation that has this code, of the row `a` or of `a` and `b`."""
    # numba compiles a loop for each function in a tuple, but only if the tuple is local.
    angular = np.sin, np.cos, np.tan, np.arcsin, np.arccos, np.arctan
    unary = *angular, np.sinh, np.cosh, np.tanh, np.exp, np.log, np.sqrt, np.abs, np.sign
    arithmetic = np.add, np.subtract, np.multiply, np.divide, np.power
    binary = *arithmetic, np.arctan2, np.minimum, np.maximum
    tried = _HEAVISIDE
    if code == tried:
        for i in range(len(out)):
            out[i] = (np.sign(a[i]) + 1) / 2
    for of_one in literal_unroll(unary):
        tried += 1
        if code == tried:
            for i in range(len(out)):
                out[i] = of_one(a[i])
    for of_two in literal_unroll(binary):
        tried += 1
        if code == tried:
            for i in range(len(out)):
                out[i] = of_two(a[i], b[i])


@entry
def evaluate(
    grid: Grid,
    arrays: Arrays,
    searches: np.ndarray,
    shortest: np.ndarray | None,
    program: Program,
    part: int,
    parts: int,
) -> None:
    """Fill `program.values` for the sorted particles, as thread `part` of `parts`.

    `searches` and `shortest` are the work space of the metric and of the topological rule.
    """
    N, start, numbers = len(arrays.cell), arrays.start, arrays.ordered_identity
    rows, sums, last = program.rows[part], program.sums, len(program.instructions) - 1
    for low in range(part * BLOCK, N, parts * BLOCK):
        high, has_sums = min(low + BLOCK, N), False
        for row in range(last + 1):
            instruction = program.instructions[row]
            code = instruction["code"]
            out = program.values[low:high] if row == last else rows[row][: high - low]
            if code == _AXIS or (_COUNT <= code < _AXIS and not has_sums):
                has_sums = code != _AXIS  # of the headings, which are also counted
                vectors = arrays.ordered if has_sums else program.doubled
                if shortest is None:
                    sum_neighbours(grid, vectors, start, low, high, has_sums, searches[part], sums)
                else:
                    sum_nearest(grid, vectors, numbers, start, low, high, shortest[part], sums)
            if code <= _T:
                for i in range(len(out)):
                    out[i] = arrays.clock[0] if code == _T else instruction["number"]
            elif code <= _AXIS:
                _variable(code, arrays, program, low, out)
            else:
                _operation(code, rows[instruction["a"]], rows[instruction["b"]], out)


@entry
def are_angles(values: np.ndarray) -> bool:
    """Whether each value gives a direction, which NaN and huge numbers do not."""
    count = 0
    for i in range(len(values)):
        count += abs(values[i]) < LARGEST_ANGLE
    return count == len(values)
