"""Means of correlated series, with standard errors."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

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
    # Subtracting the mean lowers each lag in the window by the variance of that mean.
    bias = 1 + (2 * beyond_window[0] + 1) / x.size
    return max(0.5, float(partial_sums[beyond_window[0]] * bias)), int(beyond_window[0])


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
    mean = _pooled_mean(x)
    return replace(mean, doubt=_doubt_about(x, mean.error))


def _pooled_mean(x: Array) -> Estimate:
    """Return the mean of `x`, shaped (replica, time), and its error, with no check for drift."""
    if x.size < 2:
        return Estimate(float(x.mean()) if x.size else math.nan, math.nan)
    time, window = correlation_time(x)
    # The error scatters as would one from the means of blocks as long as the lags that it sums.
    dof = max(1, x.size / min(2 * window + 1, x.shape[1]) - 1)
    return Estimate(float(x.mean()), math.sqrt(x.var(ddof=1) * 2 * time / x.size), dof)


def _doubt_about(x: Array, error: float) -> str:
    """Return a warning that a series is too short or still drifting; empty if it is neither.

    `x` is shaped (replica, time), and `error` is the standard error of its mean.
    """
    if x.shape[1] < 8:
        return f"too short: it has {x.shape[1]} samples after the burn-in"
    if is_constant(x):
        return ""
    if comes_to_rest(x):
        return "still drifting: it comes to rest only after the burn-in; lengthen burn_in"
    first, second = map(_pooled_mean, np.array_split(x, 2, axis=1))
    low, high = (second - first).interval(1 - FALSE_DRIFT)
    if low > 0 or high < 0:
        return (
            f"still drifting: it changes by {second - first} from the first half of the run to "
            "the second; lengthen burn_in"
        )
    independent = x.var(ddof=1) / error**2
    if independent < FEWEST_INDEPENDENT:
        return (
            f"too short, or slowly drifting: it holds about {independent:.0f} independent samples; "
            f"lengthen duration or burn_in, or add replicas, to pass {FEWEST_INDEPENDENT}"
        )
    return ""
