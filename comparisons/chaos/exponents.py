"""Lyapunov exponents with errors, and the Kaplan–Yorke dimension."""

import math
from collections.abc import Sequence

import numpy as np

from ..stats.estimate import Estimate
from ..stats.means import Array

BLOCKS, FEWEST_BLOCKS = 16, 4
SIGMAS = 3  # an exponent within this many standard errors of zero has no sign


def lyapunov_exponents(t: Array, stretching: Array) -> list[Estimate]:
    """Return the Lyapunov exponents: the mean growth rate of each column of `stretching`.

    `stretching` is the logarithm of each tangent vector's growth up to the times `t`, shaped (time,
    vector). The list stops before the first column that is not finite, and is empty for a run that
    is too short.

    The error has two parts. The scatter of the rate over 16 blocks dominates in chaos. The range of
    the stretching within a block, divided by the whole duration, dominates on a cycle.
    """
    blocks = min(BLOCKS, len(t) - 1)
    if blocks < FEWEST_BLOCKS:
        return []
    edges = np.linspace(0, len(t) - 1, blocks + 1).round().astype(int)
    duration = t[-1] - t[0]
    exponents = []
    for column in stretching.T:
        if not np.isfinite(column).all():
            break
        mean = (column[-1] - column[0]) / duration
        detrended = column - mean * t
        scatter = np.std(np.diff(detrended[edges]) / np.diff(t[edges]), ddof=1) / math.sqrt(blocks)
        swing = np.median([np.ptp(part) for part in np.split(detrended, edges[1:-1])])
        exponents.append(Estimate(float(mean), math.hypot(scatter, swing / duration)))
    return exponents


def sign(exponent: Estimate) -> int:
    """Return the sign of an exponent, 1 or −1; or 0 if it is within three errors of zero."""
    return int(np.sign(exponent.mean)) if abs(exponent.mean) > SIGMAS * exponent.error else 0


def kaplan_yorke(exponents: Sequence[Estimate]) -> Estimate | None:
    """Return the Kaplan–Yorke dimension, from Lyapunov exponents λ in falling order.

    It is j + (λ1 + … + λj)/|λj+1|, where adding λj+1 first makes the sum negative. The result is
    None if the sum never turns negative.
    """
    total = Estimate(0.0, 0.0)
    for j, exponent in enumerate(exponents):
        if total.mean + exponent.mean < 0:
            return j - total / exponent
        total += exponent
    return None
