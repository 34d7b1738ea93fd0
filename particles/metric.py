"""The metric rule: the sum of the headings within R0 of each particle (eq. 2).

Up to eight consecutive sorted particles of one row, a group, are treated at once. The candidates
for their neighbours are three ranges of sorted particles: in their own row, above it and below it.
The ranges of a whole block are listed first, so that the CPU never waits for the next one.
"""

import numpy as np

from .cells import BLOCK, UX, UY, Grid, Sums, X, Y, column_of, nearest_image, row_at
from .compiled import inlined, stage
from .lanes import (
    WIDTH,
    add_where_less,
    lane,
    load,
    opaque,
    store,
    unpredictable,
    where_less,
    zeros,
)

# A group, and three ranges of sorted particles to test against it.
SEARCH = np.dtype(
    [
        ("shift", np.float64),  # added to the group's x, to reach across the box's edge
        ("group", np.uint32),  # the index of the group's first particle
        ("own", np.uint32),  # the index at which the range in each row begins
        ("above", np.uint32),
        ("below", np.uint32),
        ("before_above", np.uint32),  # the number of candidates before the second range
        ("before_below", np.uint32),
        ("candidates", np.uint32),
        ("wrapping", np.bool_),  # whether the nearest image must be found for each pair
        ("continues", np.bool_),  # whether it adds to the sums of the search before it
    ],
    align=True,
)


def make_searches(N: int, count: int) -> np.ndarray:
    """Return work space for `count` threads. At worst, each particle takes two searches."""
    return np.empty((count, 2 * min(N, BLOCK)), SEARCH)


@inlined
def _span(start: np.ndarray, row_offset: int, left: int, right: int) -> tuple[np.int64, np.int64]:
    """Return the first index and the number of the sorted particles in columns left ≤ c < right.

    `row_offset` is the number of the first cell of their row.
    """
    first = np.int64(start[np.uint64(row_offset + left)])
    return first, start[np.uint64(row_offset + right)] - first


@inlined
def _set_ranges(
    search: np.void, grid: Grid, start: np.ndarray, row: int, left: int, right: int
) -> None:
    """Make the particles in columns left ≤ c < right of three adjacent rows a search's candidates.

    The rows are `row` and those above and below it, across the periodic edge if need be.
    """
    rows, columns = grid.rows, grid.columns
    own, in_own = _span(start, row * columns, left, right)
    above, in_above = _span(start, (row + 1 if row + 1 < rows else 0) * columns, left, right)
    below, in_below = _span(start, (row - 1 if row > 0 else rows - 1) * columns, left, right)
    # In a box of one or two rows, no row may count twice.
    in_above, in_below = in_above * (rows > 1), in_below * (rows > 2)
    search["own"], search["above"], search["below"] = own, above, below
    search["before_above"], search["before_below"] = in_own, in_own + in_above
    search["candidates"] = in_own + in_above + in_below


@inlined
def _set_group(search: np.void, group: int, shift: float, wrapping: bool, continues: bool) -> None:
    """Set those fields of a search that `_set_ranges` leaves."""
    search["group"], search["shift"] = group, shift
    search["wrapping"], search["continues"] = wrapping, continues


@stage
def _list_searches(
    grid: Grid, ordered: np.ndarray, start: np.ndarray, low: int, high: int, searches: np.ndarray
) -> int:
    """List the searches of the sorted particles low ≤ i < high, and return their number.

    A group whose reach passes the left or right edge of the box takes a search on either side.
    """
    x, columns = ordered[X], grid.columns
    first, count = low, 0
    while first < high:
        row, end = row_at(grid, ordered, start, first, high)
        outer_row = row == 0 or row == grid.rows - 1
        period = 0.0 if outer_row else grid.Lx
        for group in range(first, end, WIDTH):
            last = min(group + WIDTH, end) - 1
            left = column_of(grid, x[np.uint64(group)]) - grid.reach
            right = column_of(grid, x[np.uint64(last)]) + grid.reach + 1
            search = searches[np.uint64(count)]
            if right - left >= columns:  # no column may count twice
                _set_group(search, group, 0.0, True, False)
                left, right = 0, columns
            elif left < 0 or right > columns:
                shift = period if left < 0 else 0.0
                _set_group(search, group, shift, outer_row, False)
                _set_ranges(search, grid, start, row, left + columns * (left < 0), columns)
                count += 1
                search = searches[np.uint64(count)]
                _set_group(search, group, shift - period, outer_row, True)
                left, right = 0, right - columns * (right > columns)
            else:
                _set_group(search, group, 0.0, outer_row, False)
            _set_ranges(search, grid, start, row, left, right)
            count += 1
        first = end
    return count


@inlined
def _add_neighbours(
    grid: Grid, ordered: np.ndarray, search: np.void, wrapping: bool, counting: bool, sums: Sums
) -> Sums:
    """Return `sums` plus the headings of the candidates within R0 of each particle of a group.

    With `counting`, the neighbours are also counted.
    """
    x, y = load(ordered[X], search["group"]) + search["shift"], load(ordered[Y], search["group"])
    sum_x, sum_y, count = sums
    # One loop that jumps from range to range, since the CPU mispredicts the end of every loop.
    j, above, below = np.uint64(search["own"]), search["above"], search["below"]
    before_above, before_below = search["before_above"], search["before_below"]
    tested, candidates = 0, search["candidates"]
    while tested < candidates:
        j = unpredictable(tested == before_above, np.uint64(above), j)
        j = unpredictable(tested == before_below, np.uint64(below), j)
        dx, dy = x - ordered[X, j], y - ordered[Y, j]
        if wrapping:
            dx, dy = nearest_image(dx, grid.Lx), nearest_image(dy, grid.Ly)
        square, limit = dx * dx + dy * dy, grid.R0 * grid.R0
        sum_x = add_where_less(square, limit, sum_x, ordered[UX, j])
        sum_y = add_where_less(square, limit, sum_y, ordered[UY, j])
        if counting:
            count = add_where_less(square, limit, count, 1.0)
        j, tested = j + np.uint64(1), opaque(tested + 1)
    return sum_x, sum_y, count


@inlined
def _run_searches(
    grid: Grid,
    ordered: np.ndarray,
    searches: np.ndarray,
    high: int,
    counting: bool,
    out: np.ndarray,
) -> None:
    """Write the sums that `searches` find to `out`, and nothing from its column `high` on."""
    sum_x = sum_y = count = zeros()
    for number in range(len(searches)):
        search = searches[number]
        continues = np.float64(search["continues"])
        sums = (
            where_less(0.0, continues, sum_x, 0.0),
            where_less(0.0, continues, sum_y, 0.0),
            where_less(0.0, continues, count, 0.0),
        )
        if search["wrapping"]:  # each call is compiled to a loop without the choice
            sum_x, sum_y, count = _add_neighbours(grid, ordered, search, True, counting, sums)
        else:
            sum_x, sum_y, count = _add_neighbours(grid, ordered, search, False, counting, sums)

        group = np.int64(search["group"])
        if group + WIDTH <= high:  # the next group overwrites any spare lanes
            store(out[UX], group, sum_x)
            store(out[UY], group, sum_y)
            if counting:
                store(out[X], group, count)
        else:
            for i in range(group, high):
                out[UX, i], out[UY, i] = lane(sum_x, i - group), lane(sum_y, i - group)
                if counting:
                    out[X, i] = lane(count, i - group)


@stage
def sum_neighbours(
    grid: Grid,
    ordered: np.ndarray,
    start: np.ndarray,
    low: int,
    high: int,
    counting: bool,
    searches: np.ndarray,
    out: np.ndarray,
) -> None:
    """Sum the unit headings within R0 of each sorted particle low ≤ i < high, its own included.

    The sums go into the rows UX and UY of `out`. With `counting`, the numbers of neighbours go
    into its row X. `searches` is work space.
    """
    listed = searches[: _list_searches(grid, ordered, start, low, high, searches)]
    if counting:  # each call is compiled to loops without the choice
        _run_searches(grid, ordered, listed, high, True, out)
    else:
        _run_searches(grid, ordered, listed, high, False, out)
