"""Means of correlated series, with standard errors, and the tests that find a drift in them."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft
from scipy.special import fdtrc

from amplitude_pde.doubts import DRIFTING, SHORT_OR_DRIFTING, TOO_SHORT, Doubt, kind_of

from .estimate import Estimate

Array = NDArray[np.float64]

# Sum the autocorrelation up to this many correlation times (Madras and Sokal's window).
WINDOW = 6
# With fewer independent samples than this, the error bar is itself uncertain by a quarter or more.
FEWEST_INDEPENDENT = 50
# The chance that the two halves of a steady series are said to differ.
FALSE_DRIFT = 5e-4
# A series with more samples than this is averaged in blocks before its autocorrelation is taken.
LONGEST = 2**17
# Series of order one that vary by less than this hold solver error, not dynamics.
CONSTANT_BELOW = 1e-6
# With fewer independent samples than these, in all and in each replica, a series cannot be told
# from a relaxation.
FEWEST_TO_BE_STATIONARY, FEWEST_IN_A_REPLICA = 10, 5
# A series of order one has settled if it stays within this range, plus this share of its mean.
SETTLED_RANGE, SETTLED_SHARE = 1e-4, 1e-3
# Tests for a slow change that need no correlation time cut a series into this many blocks.
BLOCKS = 10
# A slope or a first block counts if it is this many standard errors out. If the blocks are
# independent, a steady series shows one or the other about once in a thousand times.
TREND_SIGMAS = 6
# At most this share of steady series are said to have replicas that move together.
FALSE_COMMON_MOTION = 5e-4


def is_constant(series: ArrayLike) -> bool:
    """Whether every replica of a series has a standard deviation below `CONSTANT_BELOW`.

    The series is dimensionless, and shaped (time,) or (replica, time).
    """
    return bool(np.all(np.atleast_2d(series).std(axis=1) < CONSTANT_BELOW))


def comes_to_rest(series: ArrayLike) -> bool:
    """Whether every replica of a series is constant throughout its second half."""
    x = np.atleast_2d(series)
    return is_constant(x[:, (x.shape[1] - 1) // 2 :])


def correlation_time(series: ArrayLike) -> tuple[float, int]:
    """Return the integrated autocorrelation time and the last lag summed, both in samples.

    The time is ½ + Σ ρ(lag), where ρ is the autocorrelation of a series shaped (time,) or (replica,
    time). Deviations are taken from the mean of all replicas, so replicas that disagree lengthen
    the time.
    """
    x = np.atleast_2d(np.asarray(series, dtype=float))
    n = x.shape[1]
    if n > LONGEST and x.var() > 0:
        # Means over short blocks give the whole mean the same variance, in far less memory.
        block_size = math.ceil(n / LONGEST)
        blocks = x[:, : n - n % block_size].reshape(len(x), -1, block_size).mean(axis=2)
        time, window = correlation_time(blocks)
        return max(0.5, block_size * time * float(blocks.var() / x.var())), block_size * window
    length = fft.next_fast_len(2 * n)
    power = np.abs(fft.rfft(x - x.mean(), length)) ** 2
    covariance = fft.irfft(power.mean(axis=0), length)[:n]
    if covariance[0] <= 0:
        return 0.5, 0
    partial_sums = np.cumsum(covariance / covariance[0]) - 0.5
    # The running maximum keeps a ripple from closing the window before a slow tail is in.
    running_maximum = np.maximum.accumulate(partial_sums)
    (beyond_window,) = np.nonzero(np.arange(n) >= WINDOW * running_maximum)
    if not beyond_window.size:
        return float(running_maximum[-1]), n
    window = int(beyond_window[0])
    # Subtracting the mean lowers each lag in the window by the variance of that mean.
    bias = 1 + (2 * window + 1) / x.size
    # It also makes the sum over all lags vanish, so a window that closes late says too little.
    # In a shorter window an oscillation sums to nothing, but leaves a part of a period in the mean.
    highest = running_maximum[window]
    least = highest if _is_slow(window, n) else highest**2 / n
    return float(max(0.5, least, partial_sums[window] * bias)), window


def _is_slow(window: int, samples: int) -> bool:
    """Whether a series stays correlated for so long that its window covers over half of it."""
    return 2 * window > samples


def mean_with_error(series: ArrayLike) -> Estimate:
    """Return the mean of a time series, with a standard error that allows for autocorrelation.

    Args:
        series: Evenly spaced samples, shaped (time,) or (replica, time). Replicas are pooled.

    Returns:
        The mean and its error, in the units of the series. The estimate's `doubt` says so if the
        series is too short for a reliable error, or is still drifting.

    Examples:
        Repeating every sample ten times adds no information, so the error stays near 1/√1000.

        >>> samples = np.random.default_rng(0).normal(5, 1, 1000)
        >>> estimate = mean_with_error(np.repeat(samples, 10))
        >>> round(estimate.mean), round(estimate.error, 2)
        (5, 0.03)
    """
    x = np.atleast_2d(np.asarray(series, dtype=float))
    mean, window = _pooled_mean(x)
    return replace(mean, doubt=_doubt_about(x, mean.error, window))


def ratio_of_means(numerator: Array | float, denominator: Array) -> Estimate:
    """Return the mean of one series over that of another, allowing for their correlation.

    Both are shaped (time,) or (replica, time); `numerator` may also be a constant.
    """
    ratio = float(np.mean(numerator) / denominator.mean())
    residual = (numerator - ratio * denominator) / denominator.mean()
    return replace(mean_with_error(residual), mean=ratio)


def is_drifting(x: Array) -> bool:
    """Whether any test finds a slow change in a series, shaped (replica, time).

    The tests are that of `mean_with_error`, and those for a slope, for a first block that stands
    apart, and for a motion common to all replicas. The series needs ten or more samples.
    """
    if is_constant(x):
        return False
    means = block_means(x)
    if _has_slope(means) or _begins_apart(x) or _replicas_move_together(means):
        return True
    return kind_of(mean_with_error(x).doubt) == DRIFTING


def is_stationary(x: Array) -> bool:
    """Whether a series is shown to fluctuate about a steady mean, or hardly changes at all.

    The series is dimensionless and of order one, and is shaped (replica, time).
    """
    if x.shape[1] < BLOCKS:
        return False
    if np.ptp(x, axis=1).max() < SETTLED_RANGE + SETTLED_SHARE * abs(x.mean()):
        return True
    if not np.ptp(x, axis=0).any():
        x = x[:1]  # Replicas of a model without noise may be copies, which add no evidence.
    independent = x.size / (2 * correlation_time(x)[0])
    needed = max(FEWEST_TO_BE_STATIONARY, FEWEST_IN_A_REPLICA * len(x))
    return independent >= needed and not is_drifting(x)


def _pooled_mean(x: Array) -> tuple[Estimate, int]:
    """Return the mean of `x`, shaped (replica, time), and the last lag summed for its error.

    The mean is not checked for drift.
    """
    if x.size < 2:
        return Estimate(float(x.mean()) if x.size else math.nan, math.nan), 0
    time, window = correlation_time(x)
    # The error scatters as would one from the means of blocks as long as the lags that it sums.
    dof = max(1, x.size / min(2 * window + 1, x.shape[1]) - 1)
    return Estimate(float(x.mean()), math.sqrt(x.var(ddof=1) * 2 * time / x.size), dof), window


def _doubt_about(x: Array, error: float, window: int) -> str:
    """Return a warning that a series is too short or still drifting; empty if it is neither.

    `x` is shaped (replica, time), `error` is the standard error of its mean, and `window` is the
    last lag that was summed for that error.
    """
    if x.shape[1] < 8:
        return _doubt(TOO_SHORT, f"it has {x.shape[1]} samples after the burn-in")
    if is_constant(x):
        return ""
    if comes_to_rest(x):
        return _doubt(DRIFTING, "it comes to rest only after the burn-in; lengthen burn_in")
    (first, _), (second, _) = map(_pooled_mean, np.array_split(x, 2, axis=1))
    low, high = (second - first).interval(1 - FALSE_DRIFT)
    if low > 0 or high < 0:
        return _doubt(
            DRIFTING,
            f"it changes by {second - first} from the first half of the run to the second; "
            "lengthen burn_in",
        )
    independent = x.var(ddof=1) / error**2
    if independent < FEWEST_INDEPENDENT or _is_slow(window, x.shape[1]):
        # A drift inflates the errors of the two halves, and so can hide from their comparison.
        means = block_means(x)
        if _has_slope(means) or _replicas_move_together(means):
            spread = np.ptp(means.mean(axis=0))
            return _doubt(
                DRIFTING, f"it ranges over {spread:.2g} in the course of the run; lengthen burn_in"
            )
    if independent < FEWEST_INDEPENDENT:
        return _doubt(
            SHORT_OR_DRIFTING,
            f"it holds about {independent:.0f} independent samples; lengthen duration or burn_in, "
            f"or add replicas, to pass {FEWEST_INDEPENDENT}",
        )
    return ""


def _doubt(kind: str, evidence: str) -> Doubt:
    """Return a doubt that completes the sentence "The series is ..."."""
    return Doubt(kind, f"{kind}: {evidence}")


def block_means(x: Array, blocks: int = BLOCKS) -> Array:
    """Return the means of `x`, shaped (replica, time), over nearly equal blocks of time.

    The result is shaped (replica, block). With fewer samples than `blocks`, each sample is a block.
    """
    samples = x.shape[1]
    blocks = min(blocks, samples)
    edges = np.arange(blocks + 1) * samples // blocks
    return np.add.reduceat(x, edges[:-1], axis=1) / np.diff(edges)


def _has_slope(means: Array) -> bool:
    """Whether a straight line through the block means, averaged over replicas, rises or falls."""
    (slope, _), covariance = np.polyfit(np.arange(means.shape[1]), means.mean(axis=0), 1, cov=True)
    return bool(abs(slope) > TREND_SIGMAS * np.sqrt(covariance[0, 0]))


def _begins_apart(x: Array) -> bool:
    """Whether the first block mean, averaged over replicas, lies far outside the later ones."""
    first, *later = block_means(x).mean(axis=0)
    # So few blocks may lie close together by chance, which their own samples then reveal.
    rest, _ = _pooled_mean(x[:, x.shape[1] // BLOCKS :])
    scatter = max(np.std(later, ddof=1), rest.error * math.sqrt(len(later)))
    return bool(abs(first - np.mean(later)) > TREND_SIGMAS * scatter)


def _replicas_move_together(means: Array) -> bool:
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
