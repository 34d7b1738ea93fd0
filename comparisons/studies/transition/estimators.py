"""The standard estimators of a transition: a peak, a dip or a crossing along the swept noise."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import scipy  # loads each submodule at its first use, which keeps start-up quick

from comparisons.stats.estimate import Estimate, as_arrays
from comparisons.stats.means import Array

DRAWS = 400
# A feature counts if it shows in this share of the sweeps that are drawn within the errors.
LEAST_SHARE_OF_DRAWS = 0.95

# A function of (x, y) that returns the position of a feature by several ways of interpolating, the
# preferred one first; or None if the curve lacks the feature.
Finder = Callable[[Array, Array], list[float] | None]


def peak(eta: Array, values: Sequence[Estimate]) -> Estimate | None:
    """Return the noise at which positive `values` peak; None unless both ends are clearly lower."""
    top = max(values, key=lambda value: value.mean)
    drops = top - values[0], top - values[-1]
    if not all(drop.mean > 3 * drop.error for drop in drops):
        return None
    return _locate(_peak_positions, eta, values)


def dip(eta: Array, values: Sequence[Estimate]) -> Estimate | None:
    """Return the noise at which Binder cumulants dip; None unless both ends are clearly higher."""
    return peak(eta, [1 - value for value in values])


def intersection(eta: Array, excess: Sequence[Estimate]) -> Estimate | None:
    """Return the noise at which the Binder cumulants of two sizes cross; None if not clearly.

    `excess` is the larger flock's cumulant minus the smaller one's, at each noise `eta`.
    """
    return _locate(_zero_positions, eta, excess)


def _locate(find: Finder, x: Array, values: Sequence[Estimate]) -> Estimate | None:
    """Return the position of the feature that `find` looks for, with an error.

    The values are redrawn many times within their errors. The error combines the scatter of the
    position over those draws with its spread between ways of interpolating. The result is None if
    the feature is missing from the values, or from too many draws.
    """
    means, errors = as_arrays(values)
    if len(x) < 3 or not np.isfinite([means, errors]).all():
        return None
    positions = find(x, means)
    if not positions:
        return None
    draws = np.random.default_rng(0).normal(means, errors, (DRAWS, len(x)))
    drawn = [in_draw[0] for y in draws if (in_draw := find(x, y))]
    if len(drawn) < LEAST_SHARE_OF_DRAWS * DRAWS:
        return None
    spread = np.abs(np.subtract(positions, positions[0])).max()
    # The position inherits its degrees of freedom and any doubt from the three nearest points.
    near = sum((values[i] for i in np.argsort(abs(x - positions[0]))[:3]), Estimate(0, 0))
    return replace(near, mean=float(positions[0]), error=math.hypot(np.std(drawn), spread))


def _peak_positions(x: Array, y: Array) -> list[float] | None:
    """Return the position of the maximum of y(x) by several interpolations; None at an end."""
    top = int(y.argmax())
    near = slice(top - 1, top + 2)
    if top in (0, len(y) - 1) or y[near].min() <= 0:
        return None
    # A Gaussian, a parabola and a Lorentzian through the three highest points; and since a peak
    # may be skew, the cubics through one more point on either side.
    shapes = np.column_stack([np.log(y[near]), y[near], 1 / y[near]])
    a, b, _ = np.polyfit(x[near] - x[top], shapes, 2)
    fine = np.linspace(x[top - 1], x[top + 1], 201)
    sides = (slice(i, i + 4) for i in (top - 2, top - 1) if 0 <= i <= len(x) - 4)
    cubics = (np.polyval(np.polyfit(x[side] - x[top], y[side], 3), fine - x[top]) for side in sides)
    return [*(x[top] - b / (2 * a)), *(fine[cubic.argmax()] for cubic in cubics)]


def _zero_positions(x: Array, y: Array) -> list[float] | None:
    """Return where y(x) last falls through zero before its minimum, by spline and by line.

    The result is None if it does not.
    """
    # Beyond the minimum lies disorder, where all sizes' cumulants tend to 1/3 and cross by chance.
    (positive,) = np.nonzero(y[: y.argmin()] > 0)
    if not positive.size or y.min() >= 0:
        return None
    i = positive[-1]
    fine = np.linspace(x[i], x[i + 1], 201)
    line = x[i] + y[i] / (y[i] - y[i + 1]) * (x[i + 1] - x[i])
    return [fine[abs(scipy.interpolate.CubicSpline(x, y)(fine)).argmin()], line]
