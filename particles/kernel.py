"""The loops that put the stages of a step together, on one thread or on several."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from . import sorting
from .cells import BLOCK, UX, UY, Arrays, Grid, X, Y, block_count, locate
from .compiled import entry, inlined, stage
from .lanes import take_ticket
from .metric import make_searches, sum_neighbours
from .motion import VECTORIAL, Rule, draw, draw_noise, move, point, turn
from .nearest import sum_nearest
from .observables import Waves, add_blocks, make_tables, sum_blocks
from .programs import Program, are_angles, double_headings, evaluate


class Work(NamedTuple):
    """The work space of a run on a given number of threads.

    Attributes:
        next_block: The first block that no thread has yet taken in this step, shaped (1,).
        strips: The threads' shares of the sort.
        searches: The metric rule's list of candidates, with a row for each thread.
        tables: The phase factors of the density modes, with an entry for each thread.
        sums: Each block's part of a sample, shaped (block, 1 + mode).
    """

    next_block: np.ndarray
    strips: sorting.Strips
    searches: np.ndarray
    tables: np.ndarray
    sums: np.ndarray


def make_work(arrays: Arrays, waves: Waves, threads: int) -> Work:
    """Return the work space with which `threads` threads step and sample these particles."""
    N = len(arrays.cell)
    return Work(
        next_block=np.zeros(1, np.int64),
        strips=sorting.make_strips(arrays, threads),
        searches=make_searches(N, threads),
        tables=make_tables(waves, threads),
        sums=np.empty((block_count(N), 1 + len(waves.modes)), complex),
    )


@stage
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    """Copy an array, with a loop that the compiler vectorises."""
    for i in range(len(source)):
        target[i] = source[i]


@entry
def update(
    grid: Grid,
    rule: Rule,
    arrays: Arrays,
    work: Work,
    shortest: np.ndarray | None,
    program: Program | None,
    part: int,
    parts: int,
) -> None:
    """Align, turn and move the sorted particles by one step, as thread `part` of `parts`.

    Each thread takes the next block until none is left, since dense blocks take longer. The new
    state goes to `arrays.particles`, and the caller ends the step. `shortest` is None for the
    metric rule, and for the topological one with k neighbours is work space, (parts, k + 1, 8).
    A user's rule is the `program`, already evaluated: its values replace the mean heading.
    """
    t, old, new, N = arrays.clock[0], arrays.ordered, arrays.particles, len(arrays.identity)
    start, numbers = arrays.start, arrays.ordered_identity
    moving = old if rule.backward else new
    while True:
        block = take_ticket(work.next_block)
        if block >= block_count(N):
            return
        low, high = block * BLOCK, min((block + 1) * BLOCK, N)
        here = slice(low, high)
        identity, x, y = arrays.identity[here], new[X][here], new[Y][here]
        _copy(numbers[here], identity)

        # Until the particles move, their new positions serve as scratch space.
        count, angle, ux, uy = x, y, new[UX][here], new[UY][here]
        if program is not None:  # numba leaves the branch of a None uncompiled
            point(program.values[here], ux, uy)
        elif shortest is None:
            counting = rule.noise == VECTORIAL
            sum_neighbours(grid, old, start, low, high, counting, work.searches[part], new)
        else:
            sum_nearest(grid, old, numbers, start, low, high, shortest[part], new)
        draw_noise(rule, t, identity, count, ux, uy, angle)
        turn(rule, t, angle, old[UX][here], old[UY][here], ux, uy)
        if rule.mixing:
            draw(rule.x_key, t + 1, grid.Lx, identity, x)
            draw(rule.y_key, t + 1, grid.Ly, identity, y)
        else:
            move(old[X][here], moving[UX][here], rule.v0, grid.Lx, identity, x, arrays.images[X])
            move(old[Y][here], moving[UY][here], rule.v0, grid.Ly, identity, y, arrays.images[Y])
        locate(grid, x, y, arrays.cell[here])
        if parts > 1:
            sorting.list_block(arrays, work.strips, block)


@inlined
def _end_step(arrays: Arrays, work: Work) -> None:
    """Advance the clock, once every block has been updated."""
    arrays.clock[0] += 1
    work.next_block[0] = 0


@entry
def run(
    grid: Grid,
    rule: Rule,
    waves: Waves,
    arrays: Arrays,
    work: Work,
    shortest: np.ndarray | None,
    program: Program | None,
    every: int,
    out: np.ndarray,
) -> int:
    """For each row of `out`, take `every` steps and then add a sample to the row, on one thread.

    A sample is the sum over all particles of exp(iθ), and of exp(−i k·x) for each density mode.
    Rows of length zero ask for no samples. `work` and `shortest` are work space. Returns the
    number of rows done: all, unless the `program` of a user's rule loses its value before a step.
    """
    N, tables, sums = len(arrays.cell), work.tables, work.sums
    part, parts = np.int64(0), np.int64(1)  # literals would compile everything twice
    for sample in range(len(out)):
        for _ in range(every):
            sorting.sort_all(arrays, work.strips)
            if program is not None:
                double_headings(arrays.ordered, program.doubled)
                evaluate(grid, arrays, work.searches, shortest, program, part, parts)
                if not are_angles(program.values):
                    return sample
            update(grid, rule, arrays, work, shortest, program, part, parts)
            _end_step(arrays, work)
        if out.shape[1]:
            sum_blocks(grid, waves, arrays.particles, N, tables, sums, part, parts)
            add_blocks(sums, out[sample])
    return len(out)


def run_threaded(
    grid: Grid,
    rule: Rule,
    waves: Waves,
    arrays: Arrays,
    work: Work,
    shortest: np.ndarray | None,
    program: Program | None,
    every: int,
    out: np.ndarray,
) -> int:
    """Do as `run` does, with the same bits, on as many threads as `work` was made for.

    The threads call the same machine code, without the GIL. numba's `prange` would compile it all
    again, which takes longer than it did the first time.
    """
    N, tables, sums, strips = len(arrays.cell), work.tables, work.sums, work.strips
    parts = len(tables)

    def share(function: Callable, *args: object) -> None:
        futures = [pool.submit(function, *args, part, parts) for part in range(1, parts)]
        function(*args, 0, parts)
        for future in futures:
            future.result()

    def loop() -> int:
        if every:
            sorting.balance(arrays, strips)
            share(sorting.list_all, arrays, strips)
        for sample, row in enumerate(out):
            for _ in range(every):
                share(sorting.sort_strip, arrays, strips)
                sorting.balance(arrays, strips)
                if program is not None:
                    double_headings(arrays.ordered, program.doubled)
                    share(evaluate, grid, arrays, work.searches, shortest, program)
                    if not are_angles(program.values):
                        return sample
                share(update, grid, rule, arrays, work, shortest, program)
                _end_step(arrays, work)
            if len(row):
                share(sum_blocks, grid, waves, arrays.particles, N, tables, sums)
                add_blocks(sums, row)
        return len(out)

    # Off the main thread, Ctrl-C cannot stop the loop halfway through a step.
    with ThreadPoolExecutor(parts - 1) as pool, ThreadPoolExecutor(1) as leader:
        return leader.submit(loop).result()
