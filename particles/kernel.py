"""The loops that put the stages of a step together, on one thread or on several."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from . import cells
from .cells import BLOCK, UX, UY, Grid, X, Y
from .compiled import entry
from .lanes import WIDTH, aligned
from .motion import VECTORIAL, Rule, draw, draw_noise, move, turn
from .nearest import sum_nearest
from .observables import Waves, add_blocks, sum_blocks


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


@entry
def sort(arrays: Arrays, part: int, parts: int) -> None:
    """Sort the particles by cell into `arrays.ordered`, for share `part` of `parts`."""
    count = len(arrays.start) - 1
    low, high = count * part // parts, count * (part + 1) // parts
    first, end = cells.count_cells(arrays.cell, arrays.start, low, high)
    cells.fill_cells(arrays.cell, arrays.start, low, high, arrays.ordered_identity)
    cells.gather(
        arrays.particles, arrays.identity, arrays.ordered_identity[first:end], arrays.ordered, first
    )


@entry
def update(
    grid: Grid, rule: Rule, arrays: Arrays, shortest: np.ndarray | None, part: int, parts: int
) -> None:
    """Align, turn and move the sorted particles by one step, for share `part` of `parts`.

    The new state goes to `arrays.particles`. The caller advances the clock. `shortest` is None for
    the metric rule. For the topological rule with k neighbours, it is work space shaped
    (parts, k + 1, 8).
    """
    t, old, new, N = arrays.clock[0], arrays.ordered, arrays.particles, len(arrays.identity)
    moving = old if rule.backward else new
    blocks = (N + BLOCK - 1) // BLOCK
    for block in range(blocks * part // parts, blocks * (part + 1) // parts):
        low, high = block * BLOCK, min((block + 1) * BLOCK, N)
        here = slice(low, high)
        identity, x, y = arrays.identity[here], new[X][here], new[Y][here]
        for i, number in enumerate(arrays.ordered_identity[here]):
            identity[i] = number

        # Until the particles move, their new positions serve as scratch space.
        count, angle, ux, uy = x, y, new[UX][here], new[UY][here]
        if shortest is None:  # numba then leaves the topological rule uncompiled
            cells.sum_neighbours(grid, old, arrays.start, low, high, rule.noise == VECTORIAL, new)
        else:
            numbers = arrays.ordered_identity
            sum_nearest(grid, old, numbers, arrays.start, low, high, shortest[part], new)
        draw_noise(rule, t, identity, count, ux, uy, angle)
        turn(rule, t, angle, old[UX][here], old[UY][here], ux, uy)
        if rule.mixing:
            draw(rule.x_key, t + 1, grid.Lx, identity, x)
            draw(rule.y_key, t + 1, grid.Ly, identity, y)
        else:
            move(old[X][here], moving[UX][here], rule.v0, grid.Lx, identity, x, arrays.images[X])
            move(old[Y][here], moving[UY][here], rule.v0, grid.Ly, identity, y, arrays.images[Y])
        cells.locate(grid, x, y, arrays.cell[here])


@entry
def run(
    grid: Grid,
    rule: Rule,
    waves: Waves,
    arrays: Arrays,
    every: int,
    tables: np.ndarray,
    shortest: np.ndarray | None,
    sums: np.ndarray,
    out: np.ndarray,
) -> None:
    """For each row of `out`, take `every` steps and then add a sample to the row, on one thread.

    A sample is the sum over all particles of exp(iθ), and of exp(−i k·x) for each density mode.
    Rows of length zero ask for no samples. `tables`, `shortest` and `sums` are work space.
    """
    part, parts = np.int64(0), np.int64(1)  # literals would compile everything twice
    for sample in range(len(out)):
        for _ in range(every):
            sort(arrays, part, parts)
            update(grid, rule, arrays, shortest, part, parts)
            arrays.clock[0] += 1
        if out.shape[1]:
            sum_blocks(grid, waves, arrays.particles, len(arrays.cell), tables, sums, part, parts)
            add_blocks(sums, out[sample])


def run_threaded(
    grid: Grid,
    rule: Rule,
    waves: Waves,
    arrays: Arrays,
    every: int,
    tables: np.ndarray,
    shortest: np.ndarray | None,
    sums: np.ndarray,
    out: np.ndarray,
) -> None:
    """Do as `run` does, with the same bits, on as many threads as `tables` has entries.

    The threads call the same machine code, without the GIL. numba's `prange` would compile it all
    again, which takes longer than it did the first time.
    """
    parts = len(tables)

    def share(function: Callable, *args: object) -> None:
        futures = [pool.submit(function, *args, part, parts) for part in range(1, parts)]
        function(*args, 0, parts)
        for future in futures:
            future.result()

    def loop() -> None:
        for row in out:
            for _ in range(every):
                share(sort, arrays)
                share(update, grid, rule, arrays, shortest)
                arrays.clock[0] += 1
            if len(row):
                share(sum_blocks, grid, waves, arrays.particles, len(arrays.cell), tables, sums)
                add_blocks(sums, row)

    # Off the main thread, Ctrl-C cannot stop the loop halfway through a step.
    with ThreadPoolExecutor(parts - 1) as pool, ThreadPoolExecutor(1) as leader:
        leader.submit(loop).result()
