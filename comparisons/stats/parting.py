"""When two curves part, each of which is an average over independent replicas."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import stdtrit

from .estimate import Estimate
from .means import Array, block_means

# Curves are compared by their means over at most this many equal windows of time. A small gap that
# lasts shows better in a few wide ones.
WINDOWS, WIDE_WINDOWS = 50, 5
# The chance that two runs of one model are said to part, in any window and any quantity.
FALSE_PARTING = 0.02
# With fewer replicas than this, their scatter is too poorly known to test anything.
FEWEST_REPLICAS = 4
# A window's error is taken to be at least the median of so many windows around it.
NEARBY_WINDOWS = 9


@dataclass(frozen=True)
class Gap:
    """The difference between two curves in each window of time.

    Attributes:
        t: The middle of each window.
        mean: The first curve minus the second.
        error: The standard error of `mean`, from the scatter between replicas.
        dof: The degrees of freedom of `error`.
    """

    t: Array
    mean: Array
    error: Array
    dof: Array

    def at(self, window: int) -> Estimate:
        """Return the difference in the window with this index."""
        return Estimate(
            float(self.mean[window]), float(self.error[window]), float(self.dof[window])
        )

    def time(self, window: int) -> float:
        """Return the middle of a window, to no more digits than the windows' spacing warrants."""
        spacing = float(self.t[1] - self.t[0])
        return round(float(self.t[window]), 1 - math.floor(math.log10(5 * spacing)))

    @property
    def largest(self) -> int:
        """The index of the window where the size of the difference is greatest."""
        return int(np.abs(self.mean).argmax())

    def limits(self, tolerance: float, false_alarm: float) -> Array:
        """Return the size above which each window's difference counts: at least `tolerance`.

        Chance exceeds the limit in one or more windows with a probability of at most
        `false_alarm`, by Student's t with Bonferroni's correction.
        """
        # A skewed quantity such as |ρ_k|² scatters least where its mean is too low by chance.
        error = np.maximum(self.error, median_filter(self.error, NEARBY_WINDOWS, mode="nearest"))
        margin = stdtrit(self.dof, 1 - false_alarm / (2 * len(self.t))) * error
        return np.maximum(tolerance, margin)


def gap_between(t: Array, a: Array, b: Array, windows: int = WINDOWS) -> Gap:
    """Return the difference between the replica averages of `a` and `b`, in `windows` of time.

    Both are shaped (replica, time), and sampled at the times `t`. A side with fewer than
    `FEWEST_REPLICAS` is taken to be exact, so it must come from a model without noise.
    """
    sides = [block_means(series, windows) for series in (a, b)]
    times = block_means(t[None], windows)[0]
    difference = sides[0].mean(axis=0) - sides[1].mean(axis=0)
    scattered = [
        side for side in sides if len(side) >= FEWEST_REPLICAS and np.ptp(side, axis=0).any()
    ]
    if not scattered:
        return Gap(times, difference, np.zeros_like(times), np.ones_like(times))
    variances = np.array([side.var(axis=0, ddof=1) / len(side) for side in scattered])
    own_dof = np.array([[len(side) - 1] for side in scattered])
    total = variances.sum(axis=0)
    shares = np.divide(variances, total, out=np.ones_like(variances), where=total > 0)
    welch_dof = 1 / (shares**2 / own_dof).sum(axis=0)
    # Welch's formula is too generous when the side with few replicas scatters little by chance.
    dof = np.clip(welch_dof, 1, len(scattered) * own_dof.min())
    return Gap(times, difference, np.sqrt(total), dof)


def replica_mean(values: Array) -> Estimate:
    """Return the mean of one value from each replica; its error is NaN for a single replica."""
    count = len(values)
    if count < 2:
        return Estimate(float(values[0]), math.nan)
    return Estimate(float(values.mean()), float(values.std(ddof=1)) / math.sqrt(count), count - 1)
