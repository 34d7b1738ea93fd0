"""The sums over particles that give the mean heading Z and the density modes ρ_k."""

import math
from typing import NamedTuple

import numpy as np

from .arithmetic import cos_sin
from .cells import BLOCK, UX, UY, Grid, X, Y
from .compiled import entry, inlined, stage
from .lanes import WIDTH, Lanes, aligned, lane, load, store, zeros

# Particles whose phase factors are tabulated at once: few enough to stay in the CPU's L1 cache.
CHUNK = 256


class Waves(NamedTuple):
    """A recipe for every mode's exp(−i k·x), from one sine and cosine along each axis.

    The first four rows of a table hold the waves (1, 0), (−1, 0), (0, 1) and (0, −1).

    Attributes:
        powers: For each further row, the two earlier rows whose product it is, shaped (power, 2).
        modes: For each recorded mode, the two rows whose product it is, shaped (mode, 2).
    """

    powers: np.ndarray
    modes: np.ndarray


def make_waves(modes: np.ndarray) -> Waves:
    """Return the recipe that builds the phase factors of the modes (n, m), shaped (mode, 2)."""
    rows = {(1, 0): 0, (-1, 0): 1, (0, 1): 2, (0, -1): 3, (0, 0): 4}
    powers = [(0, 1)]

    def row(n: int, m: int) -> int:
        """Return the table's row for a wave along one axis, and add the row if it is missing."""
        if (n, m) not in rows:
            powers.append((row(n // 2, m // 2), row(n - n // 2, m - m // 2)))
            rows[n, m] = len(rows)
        return rows[n, m]

    pairs = [(row(n, 0), row(0, m)) for n, m in modes.tolist()]
    return Waves(np.array(powers, np.int64), np.array(pairs, np.int64).reshape(-1, 2))


def make_tables(waves: Waves, count: int) -> np.ndarray:
    """Return work space for `count` threads, shaped (thread, wave, real or imaginary, particle)."""
    return aligned((count, 4 + len(waves.powers), 2, CHUNK))


@inlined
def _sum_lanes(values: Lanes) -> float:
    """Return the sum of the eight lanes, added in order."""
    total = 0.0
    for k in range(WIDTH):
        total += lane(values, k)
    return total


@stage
def _sum(values: np.ndarray) -> float:
    """Return the sum of an array, added in an order that is the same on every CPU."""
    vector_end = len(values) - len(values) % WIDTH
    sums = zeros()
    for i in range(0, vector_end, WIDTH):
        sums = sums + load(values, i)
    total = _sum_lanes(sums)
    for i in range(vector_end, len(values)):
        total += values[i]
    return total


@stage
def _tabulate(x: np.ndarray, length: float, wave: np.ndarray, conjugate: np.ndarray) -> None:
    """Write exp(−2πi x/length) to `wave` and its conjugate to `conjugate`, padded with zeros.

    Both are shaped (real or imaginary, `CHUNK`).
    """
    k = math.tau / length
    for i in range(len(x)):
        cos, sin = cos_sin(k * x[i] - math.pi)
        wave[0, i], wave[1, i] = -cos, sin
    for i in range(len(x), CHUNK):
        wave[0, i] = wave[1, i] = 0.0
    for i in range(0, CHUNK, WIDTH):
        store(conjugate[0], i, load(wave[0], i))
        store(conjugate[1], i, -1.0 * load(wave[1], i))


@inlined
def _product(a: np.ndarray, b: np.ndarray, i: int) -> tuple[Lanes, Lanes]:
    """Return the real and imaginary lanes of the product of two table rows, from particle i on."""
    a_real, a_imag, b_real, b_imag = load(a[0], i), load(a[1], i), load(b[0], i), load(b[1], i)
    return a_real * b_real - a_imag * b_imag, a_real * b_imag + a_imag * b_real


@stage
def _multiply(a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    """Write the complex product of two rows of the table to the row `out`."""
    for i in range(0, a.shape[1], WIDTH):
        real, imag = _product(a, b, i)
        store(out[0], i, real)
        store(out[1], i, imag)


@stage
def _sum_products(a: np.ndarray, b: np.ndarray) -> complex:
    """Return the sum over particles of the complex product of two rows of the table."""
    sum_real, sum_imag = zeros(), zeros()
    for i in range(0, a.shape[1], WIDTH):
        real, imag = _product(a, b, i)
        sum_real, sum_imag = sum_real + real, sum_imag + imag
    return complex(_sum_lanes(sum_real), _sum_lanes(sum_imag))


@entry
def sum_blocks(
    grid: Grid,
    waves: Waves,
    particles: np.ndarray,
    N: int,
    tables: np.ndarray,
    out: np.ndarray,
    part: int,
    parts: int,
) -> None:
    """Sum exp(iθ), and each mode's exp(−i k·x), over the particles of each block.

    The sums go to `out`, shaped (block, 1 + mode). Only share `part` of `parts` of the blocks is
    done, so that threads can divide them.
    """
    powers, modes = waves
    table = tables[part]
    for block in range(len(out) * part // parts, len(out) * (part + 1) // parts):
        low, high = block * BLOCK, min((block + 1) * BLOCK, N)
        out[block, 0] = complex(_sum(particles[UX][low:high]), _sum(particles[UY][low:high]))
        if len(modes) == 0:
            continue
        for k in range(len(modes)):
            out[block, 1 + k] = 0.0
        for first in range(low, high, CHUNK):
            chunk = slice(first, min(first + CHUNK, high))
            _tabulate(particles[X][chunk], grid.Lx, table[0], table[1])
            _tabulate(particles[Y][chunk], grid.Ly, table[2], table[3])
            for k in range(len(powers)):
                _multiply(table[powers[k, 0]], table[powers[k, 1]], table[4 + k])
            for k in range(len(modes)):
                out[block, 1 + k] += _sum_products(table[modes[k, 0]], table[modes[k, 1]])


@entry
def add_blocks(sums: np.ndarray, out: np.ndarray) -> None:
    """Add the rows of `sums`, one for each block, to `out` in a fixed order."""
    for block in range(len(sums)):
        for k in range(len(out)):
            out[k] += sums[block, k]
