"""Alignment and its shot noise, cell by cell.

S is the integral of the current over the interaction disc, and D that of the density. The
particles in a cell head along S, blurred by the part of S that the grid does not resolve. The ratio
s of |S| to that part's standard deviation sets the harmonics m_j of their headings.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..engines.noise import mix
from ..flock import Flock
from ..kinetic import enskog
from ..numerics.arrays import Array, Complex
from ..numerics.compiled import cached
from .cells import missed_share

# The tables of the means and of the noise divide s/(1 + s), from 0 to 1, into so many intervals.
ROWS, NOISE_ROWS = 256, 64
BLOCK = 64  # cells that go through each loop together
_STRIDE = np.uint64(0x9E3779B97F4A7C15)  # between the counters of SplitMix64

# Kernels release the GIL, so that threads can share a step. They allocate nothing, and so need no
# reference counts.
kernel = cached(nogil=True, _nrt=False, error_model="numpy", fastmath={"contract"})


class Tables(NamedTuple):
    """The constants of `collide`.

    Attributes:
        added: The variance v that is added to S, from `added_variance`.
        missed: The share b of the disc's shot noise that the grid misses, from `missed_share`.
        shot: 1/(πR0² dA) for cells of area dA. Times D, it is the variance of a cell's density.
        means: The mean harmonics j = 1…J of one particle, at the ends of the intervals of
            s/(1 + s), shaped (row, j).
        noise: Random vectors with the covariances of one particle's cos jθ and sin jθ, at the
            middles of the intervals, shaped (cos or sin, row, draw, j).
    """

    added: float
    missed: float
    shot: float
    means: Array
    noise: NDArray[np.float32]


def draws(J: int) -> int:
    """Return how many random vectors a row of the noise table holds: a power of two, over 4J."""
    return max(128, 1 << (4 * J).bit_length())


def tables(flock: Flock, disc: Array, J: int) -> Tables:
    """Build the tables for the harmonics up to `J`, on the grid whose `disc_spectrum` is `disc`."""
    return Tables(
        added=added_variance(flock.M),
        missed=missed_share(flock, disc),
        shot=disc.size / (flock.area * disc[0, 0]),
        means=mean_table(flock, J),
        noise=noise_table(flock, J),
    )


def mean_table(flock: Flock, J: int) -> Array:
    """Return `Tables.means`, the mean harmonics 1 to J of a heading, for the flock's noise."""
    aligned, _ = _alignments(J)
    return np.ascontiguousarray(with_noise(flock, aligned)[:, 1:])


def noise_table(flock: Flock, J: int) -> NDArray[np.float32]:
    """Return `Tables.noise`, the random vectors of the shot noise, for the flock's noise."""
    _, aligned = _alignments(J)
    matrices = covariances(with_noise(flock, aligned))
    # Narrow distributions have covariances that are singular to round-off.
    factors = np.linalg.cholesky(matrices + 1e-12 * np.eye(J))
    return (_whitened_gaussians(draws(J), J) @ factors.swapaxes(-1, -2)).astype(np.float32)


@lru_cache(maxsize=4)
def _alignments(J: int) -> tuple[Array, Array]:
    """Return `alignment` at the rows of the table of means, and of the table of noise.

    The first has the harmonics up to J, and the second those up to 2J. Neither depends on η.
    """
    ends, middles = np.arange(ROWS) / ROWS, (np.arange(NOISE_ROWS) + 0.5) / NOISE_ROWS
    at_ends = alignment(np.append(ends / (1 - ends), np.inf), J)
    return at_ends, alignment(middles / (1 - middles), 2 * J)


@lru_cache(maxsize=4)
def _whitened_gaussians(count: int, J: int) -> Array:
    """Return `count` fixed Gaussian vectors of length J, whose mean products are the unit matrix.

    Picking one, with a random sign, makes a collision three times as fast as drawing a new one.
    """
    bits = mix(np.arange(count * J, dtype=np.uint64) * _STRIDE) >> np.uint64(12)
    z = special.ndtri((bits.reshape(count, J) + 0.5) / 2**52)
    return np.linalg.solve(np.linalg.cholesky(z.T @ z / count), z.T).T


@kernel
def collide(
    t: Tables,
    key: np.uint64,
    step: int,
    turn: complex,
    nematic: complex,
    fields: Complex,
    m: Complex,
    scratch: Array,
    low: int,
    high: int,
) -> None:
    """Write the headings' harmonics after alignment, with shot noise, for cells low ≤ i < high.

    Args:
        t: The tables.
        key: The key of the random numbers.
        step: The number of the step, which selects the random numbers.
        turn: exp(iφ), where the forcing turns every heading by φ.
        nematic: The mean of exp(2iθ) over the box.
        fields: The density as ρ + iD, and the current's integral S, shaped (2, cell).
        m: The output: the harmonics m_1 to m_J, shaped (J, cell).
        scratch: Work space, shaped (4, `BLOCK`).
        low: The first cell.
        high: One past the last cell.
    """
    key, draw_mask = mix(key + np.uint64(step)), np.uint64(t.noise.shape[2] - 1)
    table_row, amplitude, ex, ey = scratch[0], scratch[1], scratch[2], scratch[3]
    for first in range(low, high, BLOCK):
        count, densities, sums = min(BLOCK, high - first), fields[0][first:], fields[1][first:]
        # The roots and quotients have a loop of their own, which vectorises.
        for i in range(count):
            D, x, y = max(densities[i].imag, 0.0), sums[i].real, sums[i].imag
            x = x if x * x + y * y > 1e-200 else 1e-100  # Arg 0 = 0
            size = math.sqrt(x * x + y * y)
            # Only the part of δS across S turns a heading, and aligned neighbours have less of it.
            order = (nematic.real * (x * x - y * y) + nematic.imag * 2 * x * y) * (1 / size) ** 2
            u = size / (size + math.sqrt((t.added + t.missed * D) * max(1 - order, 1e-6)))
            table_row[i] = u * ROWS if u < 1 else 0.0  # also keeps a NaN from indexing the tables
            amplitude[i] = math.sqrt(t.shot * D)
            ex[i] = (x * turn.real - y * turn.imag) * (1 / size)
            ey[i] = (x * turn.imag + y * turn.real) * (1 / size)
        for i in range(count):
            row, bits = np.uint64(table_row[i]), mix(key + np.uint64(first + i) * _STRIDE)
            noise_row = row // np.uint64(ROWS // NOISE_ROWS)
            alpha = t.noise[0, noise_row, bits & draw_mask]
            beta = t.noise[1, noise_row, bits >> np.uint64(24) & draw_mask]
            # Two further random bits give the signs of the noise along and across S.
            along = amplitude[i] * (2.0 * np.int64(bits >> np.uint64(63)) - 1)
            across = amplitude[i] * (2.0 * np.int64(bits >> np.uint64(62) & np.uint64(1)) - 1)
            upper_weight = (table_row[i] - row) * densities[i].real
            lower_weight = densities[i].real - upper_weight
            phase = direction = complex(ex[i], ey[i])
            for j in range(len(m)):
                mean = (
                    lower_weight * t.means[row, j] + upper_weight * t.means[row + np.uint64(1), j]
                )
                m[j, np.uint64(first + i)] = phase * complex(
                    mean + along * alpha[j], across * beta[j]
                )
                phase *= direction


def added_variance(M: float) -> float:
    """Return the variance v to add to the neighbours' summed headings, for M neighbours.

    With v added, a Gaussian sum amplifies a weak current exactly as the Enskog operator does.
    """
    return math.pi * (M + 1) ** 2 / (4 * enskog.multiplier(1, M, 0) ** 2) - M


def alignment(s: Array, highest: int) -> Array:
    """Return H_j = ⟨cos j Arg(s + z)⟩ for j up to `highest`, shaped (s, j ≥ 0).

    These are the harmonics of the direction of a real vector s, blurred by a complex Gaussian z
    with ⟨|z|²⟩ = 1.
    """
    j, s = np.arange(highest + 1), s[:, None]
    finite = np.where(np.isinf(s), 0, s)
    bessels = sum(special.ive(abs(j + side) / 2, finite**2 / 2) for side in (-1, 1))
    return np.where((j == 0) | np.isinf(s), 1, math.sqrt(math.pi) / 2 * finite * bessels)


def covariances(c: Array) -> Array:
    """Return the covariance matrices of cos jθ and of sin jθ for j = 1…J, shaped (2, ..., J, J).

    `c` holds ⟨cos jθ⟩ of a symmetric distribution for j = 0…2J, along its last axis.
    """
    l = np.arange(1, c.shape[-1] // 2 + 1, dtype=np.int64)
    j = l[:, None]
    difference, total = c.take(np.abs(j - l), -1), c.take(j + l, -1)
    return np.array(
        [(difference + total) / 2 - c[..., j] * c[..., None, l], (difference - total) / 2]
    )


def with_noise(flock: Flock, aligned: Array) -> Array:
    """Return ⟨cos jθ⟩ after the flock's noise, from the harmonics (s, j ≥ 0) of `alignment`."""
    return aligned * flock.noise.harmonic(np.arange(aligned.shape[-1]), flock.eta)
