"""Finding neighbours: a grid of cells, a counting sort, and the sum of the neighbours' headings.

Particles are the columns of an array whose rows are x, y and the unit heading ux, uy. Sorted by
cell, row after row, the neighbours of consecutive particles lie in a few contiguous ranges.
`start[c]` is the index in that order of the first particle of cell c.
"""

import math
from typing import NamedTuple

import numpy as np

from .compiled import entry, inlined, stage
from .lanes import (
    WIDTH,
    Lanes,
    absolute,
    add_where_less,
    lane,
    load,
    store,
    unpredictable,
    where_less,
    zeros,
)

X, Y, UX, UY = range(4)

# Particles are updated and summed in blocks of this size. Threads share out whole blocks, so the
# result does not depend on their number.
BLOCK = 2048

# Cells are this much larger than they need be, so that round-off never hides a neighbour.
MARGIN = 1e-6

# Three ranges of sorted particles: the first index of each, and then their cumulative lengths.
Spans = tuple[np.int64, np.int64, np.int64, np.int64, np.int64, np.int64]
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


@inlined
def _cell_index(coordinate: float, per_length: float, count: int) -> int:
    """Return the row or column, from 0 to `count` − 1, in which a coordinate lies."""
    # More CPUs can convert vectors of floats to 32-bit integers than to 64-bit ones.
    return int(np.int32(min(coordinate * per_length, count - 1.0)))


@entry
def locate(grid: Grid, x: np.ndarray, y: np.ndarray, cell: np.ndarray) -> None:
    """Write each particle's cell number, row × columns + column, to `cell`."""
    for i in range(len(cell)):
        row = _cell_index(y[i], grid.rows_per_length, grid.rows)
        cell[i] = row * grid.columns + _cell_index(x[i], grid.columns_per_length, grid.columns)


@stage
def count_cells(cell: np.ndarray, start: np.ndarray, low: int, high: int) -> tuple[int, int]:
    """Count the particles in the cells low ≤ c < high: the first pass of the counting sort.

    Sets `start[c]` to the index at which cell c will end in the sorted order. Returns the indices
    at which this whole band of cells will begin and end.
    """
    band = start[low:high]
    for c in range(len(band)):
        band[c] = 0
    first, all_cells = 0, len(band) == len(start) - 1  # the compiler makes a loop for each case
    for i in range(len(cell)):
        if all_cells or low <= cell[i] < high:
            start[cell[i]] += 1
        else:
            first += cell[i] < low
    end = first
    for c in range(len(band)):
        end += band[c]
        band[c] = end
    return first, end


@stage
def fill_cells(cell: np.ndarray, start: np.ndarray, low: int, high: int, order: np.ndarray) -> None:
    """List the particles of the cells low ≤ c < high in `order`: the sort's second pass.

    This moves `start[c]` from the end of cell c to its beginning. The sort is stable, so its
    result does not depend on how threads share out the cells.
    """
    all_cells = high - low == len(start) - 1
    for from_end in range(len(cell)):
        i = np.uint64(len(cell) - 1 - from_end)
        if all_cells or low <= cell[i] < high:
            place = np.uint32(start[cell[i]] - 1)
            start[cell[i]] = place
            order[place] = i


@stage
def gather(
    particles: np.ndarray, identity: np.ndarray, order: np.ndarray, out: np.ndarray, first: int
) -> None:
    """Copy the particles whose indices are in `order` to `out`, from the column `first` on.

    Each index in `order` is then replaced by that particle's identity, its original number.
    """
    for i in range(len(order)):
        j, place = order[i], np.uint64(first + i)
        for component in range(4):
            out[component, place] = particles[component, j]
        order[i] = identity[j]


@inlined
def nearest_image(difference: Lanes, length: float) -> Lanes:
    """Return the distance to the nearest periodic image, for differences along an axis."""
    direct = absolute(difference)
    around = length - direct
    return where_less(direct, around, direct, around)


@inlined
def _span(start: np.ndarray, row_offset: int, left: int, right: int) -> tuple[np.int64, np.int64]:
    """Return the first index and the number of the sorted particles in columns left ≤ c < right.

    `row_offset` is the number of the first cell of their row.
    """
    first = np.int64(start[np.uint64(row_offset + left)])
    return first, start[np.uint64(row_offset + right)] - first


@inlined
def _spans(grid: Grid, start: np.ndarray, row: int, left: int, right: int) -> Spans:
    """Return the ranges of sorted particles in columns left ≤ c < right of three adjacent rows.

    The rows are `row` and those above and below it, across the periodic edge if need be.
    """
    rows, columns = grid.rows, grid.columns
    a, in_a = _span(start, row * columns, left, right)
    b, in_b = _span(start, (row + 1 if row + 1 < rows else 0) * columns, left, right)
    c, in_c = _span(start, (row - 1 if row > 0 else rows - 1) * columns, left, right)
    # In a box of one or two rows, no row may count twice.
    in_b, in_c = in_b * (rows > 1), in_c * (rows > 2)
    return a, b, c, in_a, in_a + in_b, in_a + in_b + in_c


@inlined
def _add_neighbours(
    grid: Grid,
    ordered: np.ndarray,
    group: int,
    spans: Spans,
    shift: float,
    wrapping: bool,
    counting: bool,
    sums: Sums,
) -> Sums:
    """Return `sums` plus the headings in `spans` that are within R0 of each of eight particles.

    The eight are the sorted particles from the index `group` on. `shift` is added to their x, to
    reach across the box's edge. With `wrapping`, the nearest image is found for each pair instead.
    With `counting`, the neighbours are also counted.
    """
    a, b, c, to_b, to_c, total = spans
    x, y = load(ordered[X], group) + shift, load(ordered[Y], group)
    sum_x, sum_y, count = sums
    # One loop that jumps from span to span, since the CPU mispredicts the end of every loop.
    j = np.uint64(a)
    for k in range(total):
        j = unpredictable(k == to_b, np.uint64(b), j)
        j = unpredictable(k == to_c, np.uint64(c), j)
        dx, dy = x - ordered[X, j], y - ordered[Y, j]
        if wrapping:
            dx, dy = nearest_image(dx, grid.Lx), nearest_image(dy, grid.Ly)
        square, limit = dx * dx + dy * dy, grid.R0 * grid.R0
        sum_x = add_where_less(square, limit, sum_x, ordered[UX, j])
        sum_y = add_where_less(square, limit, sum_y, ordered[UY, j])
        if counting:
            count = add_where_less(square, limit, count, 1.0)
        j += np.uint64(1)
    return sum_x, sum_y, count


@inlined
def group_in_row(
    grid: Grid, ordered: np.ndarray, start: np.ndarray, first: int, high: int
) -> tuple[int, int]:
    """Return the row of the sorted particle `first`, and the end of the group that begins there.

    A group is up to eight consecutive particles of one row. It ends at the index `high` at most.
    """
    row = _cell_index(ordered[Y, np.uint64(first)], grid.rows_per_length, grid.rows)
    return row, min(first + WIDTH, high, int(start[np.uint64((row + 1) * grid.columns)]))


@inlined
def _next_group(
    grid: Grid, ordered: np.ndarray, start: np.ndarray, first: int, high: int
) -> tuple[int, int, int, int, Spans]:
    """Find up to eight sorted particles of one row, from `first` on, and the cells near them.

    Returns (end, row, left, right, spans). The group ends before the index `end`. Its neighbours
    lie in the columns left ≤ c < right, which may pass the box's edge. `spans` covers those
    columns as far as the edge.
    """
    row, end = group_in_row(grid, ordered, start, first, high)
    x, columns = ordered[X], grid.columns
    left = _cell_index(x[np.uint64(first)], grid.columns_per_length, columns) - grid.reach
    right = _cell_index(x[np.uint64(end - 1)], grid.columns_per_length, columns) + grid.reach + 1
    if right - left >= columns:  # no column twice
        left, right = 0, columns
    first_column, last = (left + columns, columns) if left < 0 else (left, min(right, columns))
    return end, row, left, right, _spans(grid, start, row, first_column, last)


@stage
def sum_neighbours(
    grid: Grid,
    ordered: np.ndarray,
    start: np.ndarray,
    low: int,
    high: int,
    counting: bool,
    out: np.ndarray,
) -> None:
    """Sum the unit headings within R0 of each sorted particle low ≤ i < high, its own included.

    The sums of the Vicsek rule (eq. 2) go into the rows UX and UY of `out`. With `counting`, the
    numbers of neighbours go into its row X.
    """
    i, upcoming = low, _next_group(grid, ordered, start, low, high)
    while i < high:
        # Each group is found one turn early, so that the CPU never waits for its spans.
        end, row, left, right, spans = upcoming
        upcoming = _next_group(grid, ordered, start, min(end, high - 1), high)
        wrapping = right - left == grid.columns or row == 0 or row == grid.rows - 1
        period = 0.0 if wrapping else grid.Lx
        shift, past_edge = (period, right) if left < 0 else (0.0, right - grid.columns)
        sums = zeros(), zeros(), zeros()
        while True:  # twice, if the columns pass the edge
            if wrapping or counting:
                sums = _add_neighbours(grid, ordered, i, spans, shift, wrapping, counting, sums)
            else:  # the usual case gets a loop without the two choices
                sums = _add_neighbours(grid, ordered, i, spans, shift, False, False, sums)
            if past_edge <= 0:
                break
            spans, shift, past_edge = _spans(grid, start, row, 0, past_edge), shift - period, 0
        sum_x, sum_y, count = sums
        if i + WIDTH <= high:  # the next group overwrites any spare lanes
            store(out[UX], i, sum_x)
            store(out[UY], i, sum_y)
            store(out[X], i, count)
        else:
            for j in range(i, end):
                out[UX, j], out[UY, j] = lane(sum_x, j - i), lane(sum_y, j - i)
                out[X, j] = lane(count, j - i)
        i = end
