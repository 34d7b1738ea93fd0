"""Tests for a slow change in a series, which need no estimate of its correlation time.

Each test takes the means over equal blocks of time, shaped (replica, block), from `block_means`.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import fdtrc

# A series is cut into this many blocks.
BLOCKS = 10
# A slope or a first block counts if it is this many standard errors out. If the blocks are
# independent, a steady series shows one or the other about once in a thousand times.
SIGMAS = 6
# At most this share of steady series are said to have replicas that move together.
FALSE_COMMON_MOTION = 5e-4


def block_means(x: NDArray[np.float64], blocks: int = BLOCKS) -> NDArray[np.float64]:
    """Return the means of `x`, shaped (replica, time), over nearly equal blocks of time.

    The result is shaped (replica, block). With fewer samples than `blocks`, each sample is a block.
    """
    samples = x.shape[1]
    blocks = min(blocks, samples)
    edges = np.arange(blocks + 1) * samples // blocks
    return np.add.reduceat(x, edges[:-1], axis=1) / np.diff(edges)


def has_slope(means: NDArray[np.float64]) -> bool:
    """Whether a straight line through the block means, averaged over replicas, rises or falls."""
    (slope, _), covariance = np.polyfit(np.arange(means.shape[1]), means.mean(axis=0), 1, cov=True)
    return bool(abs(slope) > SIGMAS * np.sqrt(covariance[0, 0]))


def begins_apart(means: NDArray[np.float64]) -> bool:
    """Whether the first block mean, averaged over replicas, lies far outside the later ones."""
    first, *later = means.mean(axis=0)
    return bool(abs(first - np.mean(later)) > SIGMAS * np.std(later, ddof=1))


def replicas_move_together(means: NDArray[np.float64]) -> bool:
    """Whether the block means change in time in the same way in all replicas, whatever the shape.

    This is an analysis of variance with the fewest degrees of freedom that any correlation between
    blocks can leave (Greenhouse and Geisser's bound). It is false for a single replica, and for
    replicas that are copies of each other.
    """
    replicas = len(means)
    if replicas < 2:
        return False
    changes = means - means.mean(axis=1, keepdims=True)
    common = replicas * np.mean(changes.mean(axis=0) ** 2)
    scatter = changes.var(axis=0, ddof=1).mean()
    if scatter <= np.finfo(float).eps * common:
        return False
    return bool(fdtrc(1, replicas - 1, common / scatter) < FALSE_COMMON_MOTION)
