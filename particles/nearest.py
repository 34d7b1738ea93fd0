"""The topological rule: the sum of the headings of each particle and of its k nearest.

Eight consecutive sorted particles, a group, are treated at once. A first pass over the cells around
the group finds each particle's distance to its k-th nearest. A second pass adds up the headings
within that distance.

The functions share these arguments. `ordered` holds the sorted particles' x, y, ux and uy, shaped
(4, N + padding), and `identity` their original numbers, (N,). `start` is the index at which each
cell begins, (cells + 1,). A value of the type `Lanes` has one number for each of a group's eight.
"""

import math
from typing import NamedTuple

import numpy as np

from .cells import MARGIN, UX, UY, Grid, Sums, X, Y, nearest_image, row_at
from .compiled import inlined, stage
from .lanes import (
    WIDTH,
    Lanes,
    add_where_less,
    any_less,
    filled,
    lane,
    load,
    next_float,
    store,
    where_less,
    zeros,
)

# A search first covers this many times the area that the last particle needed, so that few are
# repeated. Rows are sized in the same way, so that three of them usually do.
_HEADROOM = 2.0


class Window(NamedTuple):
    """A rectangle of `rows` × `columns` cells, which may continue across the box's periodic edges.

    Its first cell is in the row `bottom` and the column `left`. It holds no cell twice.
    """

    bottom: int
    rows: int
    left: int
    columns: int


def typical_radius(N: int, Lx: float, Ly: float, k: int) -> float:
    """Return the distance within which most particles of a uniform flock have their k nearest."""
    in_plane = math.sqrt(_HEADROOM * (k + 1) * Lx * Ly / (math.pi * N))
    in_narrow_channel = (k + 1) * max(Lx, Ly) / (2 * N)
    return max(in_plane, in_narrow_channel)


@inlined
def _cells_between(low: float, high: float, per_length: float, count: int) -> tuple[int, int]:
    """Return the first and the number of the rows, or columns, from one coordinate to another.

    The axis is periodic, with `count` cells in all and `per_length` in a unit of length. The
    coordinates may lie outside the box, and may be infinite.
    """
    first = int(np.floor(max(low * per_length - MARGIN, -count)))
    last = int(min(high * per_length + MARGIN, 2 * count))
    return (first + count if first < 0 else first), min(last - first + 1, count)


@inlined
def _window(grid: Grid, ordered: np.ndarray, first: int, end: int, squares: Lanes) -> Window:
    """Return a window that holds a disc about each of the sorted particles first ≤ i < end.

    `squares` holds the squares of the discs' radii.
    """
    west = south = math.inf
    east = north = -math.inf
    for i in range(first, end):
        x, y = ordered[X, np.uint64(i)], ordered[Y, np.uint64(i)]
        radius = np.sqrt(lane(squares, i - first))
        west, east = min(west, x - radius), max(east, x + radius)
        south, north = min(south, y - radius), max(north, y + radius)
    bottom, rows = _cells_between(south, north, grid.rows_per_length, grid.rows)
    left, columns = _cells_between(west, east, grid.columns_per_length, grid.columns)
    return Window(bottom, rows, left, columns)


@inlined
def _covers(length: int, offset: int, inner_length: int, period: int) -> bool:
    """Whether `length` cells of a periodic axis hold `inner_length` that begin `offset` later."""
    return length == period or (offset + period if offset < 0 else offset) + inner_length <= length


@inlined
def _contains(grid: Grid, outer: Window, inner: Window) -> bool:
    """Whether every cell of the window `inner` is in `outer`."""
    in_rows = _covers(outer.rows, inner.bottom - outer.bottom, inner.rows, grid.rows)
    return in_rows and _covers(outer.columns, inner.left - outer.left, inner.columns, grid.columns)


@inlined
def _span_count(grid: Grid, window: Window) -> int:
    """Return the number of ranges of sorted particles in a window: one a row, or two at an edge."""
    return 2 * window.rows if window.left + window.columns > grid.columns else window.rows


@inlined
def _span(grid: Grid, start: np.ndarray, window: Window, number: int) -> range:
    """Return the indices of the sorted particles in one of a window's `_span_count` ranges."""
    row, left, right = window.bottom + number, window.left, window.left + window.columns
    if number >= window.rows:  # the part beyond the box's right edge
        row, left, right = row - window.rows, 0, right - grid.columns
    offset = (row - grid.rows if row >= grid.rows else row) * grid.columns
    first, end = start[offset + left], start[offset + min(right, grid.columns)]
    return range(np.int64(first), np.int64(end))


@inlined
def _squares(grid: Grid, ordered: np.ndarray, x: Lanes, y: Lanes, j: int) -> Lanes:
    """Return the squared distances from eight points (x, y) to the sorted particle j."""
    dx = nearest_image(x - ordered[X, np.uint64(j)], grid.Lx)
    dy = nearest_image(y - ordered[Y, np.uint64(j)], grid.Ly)
    return dx * dx + dy * dy


@inlined
def _kth_squares(
    grid: Grid,
    ordered: np.ndarray,
    start: np.ndarray,
    group: int,
    window: Window,
    shortest: np.ndarray,
) -> Lanes:
    """Return the squared distance from each of eight particles to its k-th nearest in a window.

    The eight are the sorted particles from the index `group` on. The result is infinite if the
    window holds too few. `shortest`, shaped (k + 1, 8), is work space: it keeps the smallest
    squares so far in rising order, with each particle's zero distance from itself.
    """
    x, y = load(ordered[X], group), load(ordered[Y], group)
    kth = filled(math.inf)
    for rank in range(len(shortest)):
        store(shortest[rank], 0, kth)
    for number in range(_span_count(grid, window)):
        for j in _span(grid, start, window, number):
            square = _squares(grid, ordered, x, y, j)
            if any_less(square, kth):
                # An insertion sort without branches: each rank takes the median of three values.
                # Swapping two instead compiles to masked stores, which are slow on AMD processors.
                before = zeros()
                for rank in range(len(shortest)):
                    held = load(shortest[rank], 0)
                    lesser = where_less(square, held, square, held)
                    kth = where_less(lesser, before, before, lesser)
                    store(shortest[rank], 0, kth)
                    before = held
    return kth


@inlined
def _sum_within(
    grid: Grid, ordered: np.ndarray, start: np.ndarray, group: int, window: Window, kth: Lanes
) -> Sums:
    """Sum and count the headings in a window that are at most √`kth` from each of eight particles.

    The eight are the sorted particles from the index `group` on.
    """
    x, y = load(ordered[X], group), load(ordered[Y], group)
    limit = next_float(kth)  # so that "less than" includes the k-th nearest
    sum_x, sum_y, count = zeros(), zeros(), zeros()
    for number in range(_span_count(grid, window)):
        for j in _span(grid, start, window, number):
            square = _squares(grid, ordered, x, y, j)
            sum_x = add_where_less(square, limit, sum_x, ordered[UX, np.uint64(j)])
            sum_y = add_where_less(square, limit, sum_y, ordered[UY, np.uint64(j)])
            count = add_where_less(square, limit, count, 1.0)
    return sum_x, sum_y, count


@stage
def _sum_breaking_ties(
    grid: Grid,
    ordered: np.ndarray,
    identity: np.ndarray,
    start: np.ndarray,
    i: int,
    window: Window,
    k: int,
) -> tuple[float, float]:
    """Return the sum of the headings of the sorted particle i and of its k nearest in a window.

    The neighbours are picked one by one, by distance and then by original number, `identity`.
    """
    x, y = filled(ordered[X, i]), filled(ordered[Y, i])
    sum_x, sum_y = ordered[UX, i], ordered[UY, i]
    previous = (-1.0, np.int64(0))
    for _ in range(k):
        best, neighbour = (math.inf, np.int64(0)), i
        for number in range(_span_count(grid, window)):
            for j in _span(grid, start, window, number):
                candidate = (lane(_squares(grid, ordered, x, y, j), 0), np.int64(identity[j]))
                if j != i and previous < candidate < best:
                    best, neighbour = candidate, j
        sum_x, sum_y = sum_x + ordered[UX, neighbour], sum_y + ordered[UY, neighbour]
        previous = best
    return sum_x, sum_y


@stage
def sum_nearest(
    grid: Grid,
    ordered: np.ndarray,
    identity: np.ndarray,
    start: np.ndarray,
    low: int,
    high: int,
    shortest: np.ndarray,
    out: np.ndarray,
) -> None:
    """Sum the unit headings of each sorted particle low ≤ i < high and of its k nearest.

    The sums go into the rows UX and UY of `out`, and their number of terms, k + 1, into its row X.
    `identity` holds the original numbers, and `shortest` is work space shaped (k + 1, 8).
    """
    k = len(shortest) - 1
    group, reach = low, grid.R0 * grid.R0  # a squared distance
    while group < high:
        _, end = row_at(grid, ordered, start, group, min(group + WIDTH, high))
        searched = _window(grid, ordered, group, end, filled(reach))
        while True:  # widen the search until nothing outside it can be among the nearest
            kth = _kth_squares(grid, ordered, start, group, searched, shortest)
            window = _window(grid, ordered, group, end, kth)
            if _contains(grid, searched, window):
                break
            reach = 4 * reach + grid.R0 * grid.R0
            searched = _window(grid, ordered, group, end, where_less(kth, reach, kth, reach))
        reach = _HEADROOM * lane(kth, end - group - 1)

        sum_x, sum_y, count = _sum_within(grid, ordered, start, group, window, kth)
        for i in range(group, end):
            if lane(count, i - group) == k + 1:
                total = lane(sum_x, i - group), lane(sum_y, i - group)
            else:  # several particles are as far away as the k-th nearest
                total = _sum_breaking_ties(grid, ordered, identity, start, i, window, k)
            out[UX, i], out[UY, i], out[X, i] = total[0], total[1], k + 1
        group = end
