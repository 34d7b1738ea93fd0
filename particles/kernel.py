"""The compiled loops that put the stages of a step together, on one thread or on several.

Particles are updated and summed in blocks of a fixed size, whatever the number of threads, so
threads change no bit. numba's cache notices changes to this file only: after editing a stage in
another, delete `__pycache__`.
"""

from typing import NamedTuple

import numpy as np
from numba import njit, prange

from .arithmetic import stage
from .cells import UX, UY, Grid, X, Y, count_cells, fill_cells, locate, sum_neighbours
from .lanes import WIDTH
from .motion import Rule, draw, move, turn
from .observables import Waves, sum_block

BLOCK = 2048


class Arrays(NamedTuple):
    """The state, and the work space of a step."""

    clock: np.ndarray  # (1,): steps taken
    particles: np.ndarray  # (4, N + padding for the last lanes)
    identity: np.ndarray  # (N,): each particle's original number
    images: np.ndarray  # (2, N): box crossings, by identity
    cell: np.ndarray  # (N,)
    start: np.ndarray  # (cells + 1,): where each cell begins in the sorted order
    ordered: np.ndarray  # `particles`, sorted by cell
    ordered_identity: np.ndarray


def allocate(N: int, grid: Grid) -> Arrays:
    return Arrays(
        clock=np.zeros(1, np.int64),
        particles=np.zeros((4, N + WIDTH)),
        identity=np.arange(N, dtype=np.uint32),
        images=np.zeros((2, N), np.int32),
        cell=np.zeros(N, np.uint32),
        start=np.full(grid.rows * grid.columns + 1, N, np.uint32),
        ordered=np.zeros((4, N + WIDTH)),
        ordered_identity=np.zeros(N, np.uint32),
    )


@stage
def _sort(a: Arrays, part: int, parts: int) -> None:
    """Sort the particles that lie in one band of cells."""
    cells = len(a.start) - 1
    low, high = cells * part // parts, cells * (part + 1) // parts
    count_cells(a.cell, a.start, low, high)
    fill_cells(a.cell, a.start, low, high, a.particles, a.ordered, a.identity, a.ordered_identity)


@stage
def _update(grid: Grid, rule: Rule, a: Arrays, block: int) -> None:
    """Take one block of the sorted particles from time t to t + 1."""
    low, high = block * BLOCK, min((block + 1) * BLOCK, len(a.identity))
    t, old, new, here = a.clock[0], a.ordered, a.particles, slice(low, high)
    identity, ordered_identity = a.identity[here], a.ordered_identity[here]
    for i in range(len(identity)):
        identity[i] = ordered_identity[i]

    sum_neighbours(grid, old, a.start, low, high, new)
    turn(rule, t, identity, old[UX][here], old[UY][here], new[UX][here], new[UY][here])
    x, y = new[X][here], new[Y][here]
    if rule.mixing:
        draw(rule.x_key, t + 1, grid.Lx, identity, x)
        draw(rule.y_key, t + 1, grid.Ly, identity, y)
    else:
        moving = old if rule.backward else new
        move(old[X][here], moving[UX][here], grid.Lx, identity, x, a.images[X])
        move(old[Y][here], moving[UY][here], grid.Ly, identity, y, a.images[Y])
    locate(grid, x, y, a.cell[here])


@stage
def _observe(waves: Waves, a: Arrays, block: int, table: np.ndarray, out: np.ndarray) -> None:
    low, high = block * BLOCK, min((block + 1) * BLOCK, len(a.identity))
    sum_block(waves, a.particles, low, high, table, out)


@stage
def _add_blocks(partial: np.ndarray, out: np.ndarray) -> None:
    for block in range(len(partial)):
        for k in range(len(out)):
            out[k] += partial[block, k]


@njit(cache=True, nogil=True)
def run(
    grid: Grid,
    rule: Rule,
    waves: Waves,
    a: Arrays,
    every: int,
    tables: np.ndarray,
    partial: np.ndarray,
    out: np.ndarray,
) -> None:
    """For each row of `out`, take `every` steps and add the sums of `sum_block` to the row.

    Rows of length zero ask for no sums. `partial` is scratch space with such a row for each block,
    and `tables` has one table of phase factors for each thread.
    """
    blocks, parts = len(partial), len(tables)
    for sample in range(len(out)):
        for _ in range(every):
            for part in range(parts):
                _sort(a, part, parts)
            for block in range(blocks):
                _update(grid, rule, a, block)
            a.clock[0] += 1
        if out.shape[1]:
            for block in range(blocks):
                _observe(waves, a, block, tables[0], partial[block])
            _add_blocks(partial, out[sample])


@njit(cache=True, nogil=True, parallel=True)
def run_threaded(
    grid: Grid,
    rule: Rule,
    waves: Waves,
    a: Arrays,
    every: int,
    tables: np.ndarray,
    partial: np.ndarray,
    out: np.ndarray,
) -> None:
    """`run` on threads. It is a function of its own so that small flocks never compile it."""
    blocks, parts = len(partial), len(tables)
    for sample in range(len(out)):
        for _ in range(every):
            for part in prange(parts):
                _sort(a, np.int64(part), parts)
            for block in prange(blocks):
                _update(grid, rule, a, np.int64(block))
            a.clock[0] += 1
        if out.shape[1]:
            for part in prange(parts):
                for block in range(part, blocks, parts):
                    _observe(waves, a, block, tables[part], partial[block])
            _add_blocks(partial, out[sample])


@njit(cache=True)
def locate_all(grid: Grid, x: np.ndarray, y: np.ndarray, cell: np.ndarray) -> None:
    locate(grid, x, y, cell)


@njit(cache=True)
def draw_initial(key: np.uint64, length: float, identity: np.ndarray, out: np.ndarray) -> None:
    draw(key, 0, length, identity, out)
