"""Finding neighbours: a grid of cells, a counting sort, and the sum of eq. 2.

Particles are the columns of an array whose rows are x, y and the unit heading ux, uy. Sorted by
cell, row after row, the neighbours of consecutive particles lie in a few contiguous ranges.
"""

import math
from typing import NamedTuple

import numpy as np

from .arithmetic import inlined, stage
from .lanes import WIDTH, Lanes, absolute, lane, load, store, where_less, zeros

X, Y, UX, UY = range(4)

# Cells are this much larger than they need be, so that round-off never hides a neighbour.
_MARGIN = 1e-6


class Grid(NamedTuple):
    """Cells such that neighbours are at most one row and `reach` columns apart."""

    Lx: float
    Ly: float
    R0: float
    rows: int
    columns: int
    reach: int
    rows_per_length: float
    columns_per_length: float


def make_grid(N: int, Lx: float, Ly: float, R0: float) -> Grid:
    """The grid with about one particle a cell, and never more than 2N cells."""
    side = R0 * (1 + 2 * _MARGIN)
    rows = int(max(1, min(Ly / side, math.sqrt(2 * N * Ly / Lx), N)))
    most = 2 * N // rows
    cells_per_radius = math.ceil(min(N / rows * side / Lx, most))
    columns = int(max(1, min(cells_per_radius * Lx / side, most)))
    reach = int(min(R0 * columns / Lx + _MARGIN, columns)) + 1
    return Grid(Lx, Ly, R0, rows, columns, reach, rows / Ly, columns / Lx)


@inlined
def _index(coordinate: float, per_length: float, count: int) -> int:
    index = int(coordinate * per_length)
    return index if index < count else count - 1


@stage
def locate(grid: Grid, x: np.ndarray, y: np.ndarray, cell: np.ndarray) -> None:
    for i in range(len(cell)):
        row = _index(y[i], grid.rows_per_length, grid.rows)
        cell[i] = row * grid.columns + _index(x[i], grid.columns_per_length, grid.columns)


@stage
def count_cells(cell: np.ndarray, start: np.ndarray, low: int, high: int) -> None:
    """Set start[c] to where cell c will end in the sorted order, for low ≤ c < high."""
    band = start[low:high]
    for c in range(len(band)):
        band[c] = 0
    total = 0
    for i in range(len(cell)):
        if cell[i] < low:
            total += 1
        elif cell[i] < high:
            start[cell[i]] += 1
    for c in range(len(band)):
        total += band[c]
        band[c] = total


@stage
def fill_cells(
    cell: np.ndarray,
    start: np.ndarray,
    low: int,
    high: int,
    particles: np.ndarray,
    ordered: np.ndarray,
    identity: np.ndarray,
    ordered_identity: np.ndarray,
) -> None:
    """Copy the particles of those cells into place, which takes start[c] to the cell's start.

    The sort is stable, so its result does not depend on how threads share out the cells.
    """
    for back in range(len(cell)):
        i = np.uint64(len(cell) - 1 - back)
        c = cell[i]
        if low <= c < high:
            j = np.uint32(start[c] - 1)
            start[c] = j
            for component in range(4):
                ordered[component, j] = particles[component, i]
            ordered_identity[j] = identity[i]


@inlined
def _nearest_image(difference: Lanes, length: float) -> Lanes:
    direct = absolute(difference)
    around = length - direct
    return where_less(direct, around, direct, around)


@inlined
def _add_neighbours(
    grid: Grid,
    ordered: np.ndarray,
    candidates: tuple[int, int],
    at_edge: bool,
    position: tuple[Lanes, Lanes],
    sums: tuple[Lanes, Lanes],
) -> tuple[Lanes, Lanes]:
    """Add the heading of each candidate to the sums of the lanes that are within R0 of it."""
    x, y = position
    sum_x, sum_y = sums
    for j in range(*candidates):
        dx, dy = x - ordered[X, j], y - ordered[Y, j]
        if at_edge:
            dx, dy = _nearest_image(dx, grid.Lx), _nearest_image(dy, grid.Ly)
        square = dx * dx + dy * dy
        sum_x = where_less(square, grid.R0 * grid.R0, sum_x + ordered[UX, j], sum_x)
        sum_y = where_less(square, grid.R0 * grid.R0, sum_y + ordered[UY, j], sum_y)
    return sum_x, sum_y


@inlined
def _sum_group(
    grid: Grid, ordered: np.ndarray, start: np.ndarray, row: int, first: int, last: int
) -> tuple[Lanes, Lanes]:
    """The neighbours' sums of the particles `first` to `last`, all in one row.

    No cell is visited twice, so in a narrow box each neighbour counts once.
    """
    rows, columns = grid.rows, grid.columns
    left = _index(ordered[X, first], grid.columns_per_length, columns) - grid.reach
    right = _index(ordered[X, last], grid.columns_per_length, columns) + grid.reach + 1
    at_edge = left < 0 or right > columns or row == 0 or row == rows - 1
    if right - left >= columns:
        left, right = 0, columns
    elif left < 0:
        left, right = left + columns, right + columns

    position = load(ordered[X], first), load(ordered[Y], first)
    sums = zeros(), zeros()
    other = row - 1 if row > 0 else rows - 1
    for _ in range(3 if rows > 3 else rows):
        cells = start[other * columns :]
        if right > columns:
            wrapped = cells[0], cells[right - columns]
            sums = _add_neighbours(grid, ordered, wrapped, at_edge, position, sums)
        candidates = cells[left], cells[right if right < columns else columns]
        sums = _add_neighbours(grid, ordered, candidates, at_edge, position, sums)
        other = other + 1 if other + 1 < rows else 0
    return sums


@stage
def sum_neighbours(
    grid: Grid, ordered: np.ndarray, start: np.ndarray, low: int, high: int, out: np.ndarray
) -> None:
    """Put the sum in eq. 2 into the headings of `out`, for the sorted particles low ≤ i < high."""
    i = low
    while i < high:
        row = _index(ordered[Y, i], grid.rows_per_length, grid.rows)
        end = min(i + WIDTH, high, np.int64(start[(row + 1) * grid.columns]))
        sum_x, sum_y = _sum_group(grid, ordered, start, row, i, end - 1)
        if i + WIDTH <= high:  # the next group overwrites any spare lanes
            store(out[UX], i, sum_x)
            store(out[UY], i, sum_y)
        else:
            for j in range(i, end):
                out[UX, j], out[UY, j] = lane(sum_x, j - i), lane(sum_y, j - i)
        i = end
