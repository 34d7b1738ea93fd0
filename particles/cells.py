"""The grid of cells in which neighbours are found, and the arrays that hold the particles.

Particles are the columns of an array whose rows are x, y and the unit heading ux, uy. Sorted by
cell, row after row, the neighbours of consecutive particles lie in a few contiguous ranges.
`start[c]` is the index in that order of the first particle of cell c.
"""

import math
from typing import NamedTuple

import numpy as np

from .compiled import entry, inlined
from .lanes import WIDTH, Lanes, absolute, aligned, where_less

X, Y, UX, UY = range(4)

# Particles are updated and summed in blocks of this size. Threads share out whole blocks, so the
# result does not depend on their number.
BLOCK = 2048

# Cells are this much larger than they need be, so that round-off never hides a neighbour.
MARGIN = 1e-6

# For eight particles: the sums of their neighbours' ux and uy, and the numbers of neighbours.
Sums = tuple[Lanes, Lanes, Lanes]


class Grid(NamedTuple):
    """The cells of the box, in which neighbours are at most one row and `reach` columns apart."""

    Lx: float
    Ly: float
    R0: float
    rows: int
    columns: int
    reach: int
    rows_per_length: float
    columns_per_length: float


def make_grid(N: int, Lx: float, Ly: float, R0: float) -> Grid:
    """Return a grid for N particles, with about one particle a cell and at most 2N cells."""
    side = R0 * (1 + 2 * MARGIN)
    rows = int(max(1, min(Ly / side, math.sqrt(2 * N * Ly / Lx), N)))
    most_columns = 2 * N // rows
    cells_per_radius = math.ceil(min(N / rows * side / Lx, most_columns))
    columns = int(max(1, min(cells_per_radius * Lx / side, most_columns)))
    reach = int(min(R0 * columns / Lx + MARGIN, columns)) + 1
    return Grid(Lx, Ly, R0, rows, columns, reach, rows / Ly, columns / Lx)


class Arrays(NamedTuple):
    """The particles' state, and the work space of a step.

    Attributes:
        clock: The number of steps taken, shaped (1,).
        particles: The rows x, y, ux and uy, with N columns and some padding for the last vector.
        identity: The original number of the particle in each column, shaped (N,).
        images: The net crossings of the box along x and y, by original number, shaped (2, N).
        cell: The cell of the particle in each column, shaped (N,).
        start: The index at which each cell begins in the sorted order, shaped (cells + 1,).
        ordered: A copy of `particles`, sorted by cell.
        ordered_identity: The original numbers of the sorted particles. During the sort, it holds
            the column that each comes from.
    """

    clock: np.ndarray
    particles: np.ndarray
    identity: np.ndarray
    images: np.ndarray
    cell: np.ndarray
    start: np.ndarray
    ordered: np.ndarray
    ordered_identity: np.ndarray


def allocate(N: int, grid: Grid) -> Arrays:
    """Return the arrays for N particles on this grid, with all positions and headings zero."""
    padded = (N // WIDTH + 2) * WIDTH
    return Arrays(
        clock=np.zeros(1, np.int64),
        particles=aligned((4, padded)),
        identity=np.arange(N, dtype=np.uint32),
        images=np.zeros((2, N), np.int32),
        cell=np.zeros(N, np.uint32),
        start=np.full(grid.rows * grid.columns + 1, N, np.uint32),
        ordered=aligned((4, padded)),
        ordered_identity=np.zeros(N, np.uint32),
    )


@inlined
def block_count(N: int) -> int:
    """Return the number of blocks for N particles. The last may be incomplete."""
    return (N + BLOCK - 1) // BLOCK


@inlined
def _cell_index(coordinate: float, per_length: float, count: int) -> int:
    """Return the row or column, from 0 to `count` − 1, in which a coordinate lies."""
    # More CPUs can convert vectors of floats to 32-bit integers than to 64-bit ones.
    return int(np.int32(min(coordinate * per_length, count - 1.0)))


@inlined
def column_of(grid: Grid, x: float) -> int:
    """Return the column in which the coordinate x lies."""
    return _cell_index(x, grid.columns_per_length, grid.columns)


@entry
def locate(grid: Grid, x: np.ndarray, y: np.ndarray, cell: np.ndarray) -> None:
    """Write each particle's cell number, row × columns + column, to `cell`."""
    for i in range(len(cell)):
        row = _cell_index(y[i], grid.rows_per_length, grid.rows)
        cell[i] = row * grid.columns + column_of(grid, x[i])


@inlined
def nearest_image(difference: Lanes, length: float) -> Lanes:
    """Return the distance to the nearest periodic image, for differences along an axis."""
    direct = absolute(difference)
    around = length - direct
    return where_less(direct, around, direct, around)


@inlined
def row_at(
    grid: Grid, ordered: np.ndarray, start: np.ndarray, first: int, high: int
) -> tuple[int, int]:
    """Return the row of the sorted particle `first`, and the index at which that row ends.

    The index is `high` at most.
    """
    row = _cell_index(ordered[Y, np.uint64(first)], grid.rows_per_length, grid.rows)
    return row, min(high, int(start[np.uint64((row + 1) * grid.columns)]))
