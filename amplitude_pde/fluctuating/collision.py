"""Alignment and its shot noise, cell by cell."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..engines.lattice import FourierArray
from ..engines.noise import mix
from ..flock import Flock
from ..initial import Array
from ..numerics.compiled import cached
from . import headings
from .cells import missed_share

# Intervals of s/(1 + s) in the tables of the means, and of the noise.
ROWS, NOISE_ROWS = 256, 64
BLOCK = 64  # cells that go through each loop together
_STRIDE = np.uint64(0x9E3779B97F4A7C15)  # between the counters of SplitMix64

# Free of the GIL, so that threads can share a step, and of reference counts: nothing is allocated.
kernel = cached(nogil=True, _nrt=False, error_model="numpy", fastmath={"contract"})


class Tables(NamedTuple):
    """The constants of `collide`."""

    added: float  # v
    missed: float  # b
    shot: float  # 1/(πR0² dA)
    means: Array  # c_j for j = 1…J at the ends of the intervals, (row, j)
    noise: NDArray[np.float32]  # draws for the middles of the intervals, (α or β, row, draw, j)


def draws(J: int) -> int:
    """How many vectors α, and β, a row of the table holds. It is a power of two."""
    return max(128, 1 << (4 * J).bit_length())


def tables(flock: Flock, disc: Array, J: int) -> Tables:
    """The tables for harmonics up to `J`, on the grid of the spectrum `disc`."""
    ends, middles = np.arange(ROWS) / ROWS, (np.arange(NOISE_ROWS) + 0.5) / NOISE_ROWS
    means = headings.harmonics(flock, np.append(ends / (1 - ends), np.inf), J)
    covariances = headings.covariances(headings.harmonics(flock, middles / (1 - middles), 2 * J))
    # Narrow distributions have covariances that are singular to round-off.
    factors = np.linalg.cholesky(covariances + 1e-12 * np.eye(J))
    return Tables(
        added=headings.added_variance(flock.M),
        missed=missed_share(flock, disc),
        shot=disc.size / (flock.area * disc[0, 0]),
        means=np.ascontiguousarray(means[:, 1:]),
        noise=(_white(draws(J), J) @ factors.swapaxes(-1, -2)).astype(np.float32),
    )


def _white(count: int, J: int) -> Array:
    """Gaussian vectors, adjusted so that their mean products are exactly the unit matrix.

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
    fields: FourierArray,
    m: FourierArray,
    scratch: Array,
    low: int,
    high: int,
) -> None:
    """Fill the cells low…high of m_1…m_J from the `fields` ρ + iD and S, all shaped (…, cell).

    `turn` is the forcing's phase factor, `nematic` the box's mean of exp(2iθ), and `scratch` is
    shaped (4, `BLOCK`).
    """
    key, last = mix(key + np.uint64(step)), np.uint64(t.noise.shape[2] - 1)
    place, amplitude, ex, ey = scratch[0], scratch[1], scratch[2], scratch[3]
    for first in range(low, high, BLOCK):
        count, densities, sums = min(BLOCK, high - first), fields[0][first:], fields[1][first:]
        # The roots and quotients have a loop of their own, which vectorises.
        for i in range(count):
            D, x, y = max(densities[i].imag, 0.0), sums[i].real, sums[i].imag
            x = x if x * x + y * y > 1e-200 else 1e-100  # Arg 0 = 0
            size = math.sqrt(x * x + y * y)
            # Only the part of δS across S turns a heading, and aligned neighbours have less of it.
            along = (nematic.real * (x * x - y * y) + nematic.imag * 2 * x * y) * (1 / size) ** 2
            u = size / (size + math.sqrt((t.added + t.missed * D) * max(1 - along, 1e-6)))
            place[i] = u * ROWS if u < 1 else 0.0  # also keeps a NaN from indexing the tables
            amplitude[i] = math.sqrt(t.shot * D)
            ex[i] = (x * turn.real - y * turn.imag) * (1 / size)
            ey[i] = (x * turn.imag + y * turn.real) * (1 / size)
        for i in range(count):
            row, bits = np.uint64(place[i]), mix(key + np.uint64(first + i) * _STRIDE)
            coarse = row // np.uint64(ROWS // NOISE_ROWS)
            alpha = t.noise[0, coarse, bits & last]
            beta = t.noise[1, coarse, bits >> np.uint64(24) & last]
            along = amplitude[i] * (2.0 * np.int64(bits >> np.uint64(63)) - 1)
            across = amplitude[i] * (2.0 * np.int64(bits >> np.uint64(62) & np.uint64(1)) - 1)
            above = (place[i] - row) * densities[i].real
            below = densities[i].real - above
            phase = direction = complex(ex[i], ey[i])
            for j in range(len(m)):
                mean = below * t.means[row, j] + above * t.means[row + np.uint64(1), j]
                m[j, np.uint64(first + i)] = phase * complex(
                    mean + along * alpha[j], across * beta[j]
                )
                phase *= direction
