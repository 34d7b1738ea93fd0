"""Sweeps of the noise, and the estimates of where order sets in along them."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
import scipy  # loads each submodule at its first use, which keeps start-up quick
from numpy.typing import ArrayLike

from amplitude_pde import Flock
from amplitude_pde.noise_laws import NoiseLaw
from amplitude_pde.ordered import pitchfork_eq49, pitchfork_eq50
from amplitude_pde.stability import critical_noise, critical_noise_eq23
from amplitude_pde.theories import LARGEST_KINETIC_M, kinetic_polarisation, unbounded
from amplitude_pde.traits import Traits
from comparisons.records import Record, UsableFlock, is_usable_flock
from comparisons.stats.estimate import Estimate, as_arrays
from comparisons.stats.means import Array, mean_with_error
from comparisons.sweeps import families, group, sweep_label

# The two levels of W from which η* is extrapolated. They lie above the W of a thousand particles
# in disorder, and are low enough for W² to be linear in the noise.
LEVELS = (0.35, 0.2)
# Other, equally plausible levels. The spread of η* between the choices is its main error.
OTHER_LEVELS = ((0.45, 0.3), (0.25, 0.15))
FEWEST_NOISES = 3
# Disorder has W = √(π/4N). Unless the lower level is this many times that, η* reads high.
FLOORS = 5
FEWEST_PARTICLES = math.ceil(math.pi / 4 * (FLOORS / LEVELS[1]) ** 2)
DEFINITION = (
    "The apparent critical noise η* is where W² would vanish on the straight line through the two "
    f"noises at which mean W falls through {LEVELS[0]} and {LEVELS[1]}, as it does for a "
    "pitchfork. Its error has three parts: the errors of W, that of interpolating between the "
    "swept noises, and how far η* moves with the levels "
    f"{' or '.join(map(str, OTHER_LEVELS))} instead."
)
ALLOWANCE = (
    "Where η* is held against a theory, its error also takes in how far η* of the kinetic fixed "
    "point is from its true η_c, which grows with M. The error is unknown, and verdicts on η* are "
    f"undecided, where that cannot be measured, and for fewer than {FEWEST_PARTICLES} particles."
)


# The headings of `Curve.place` in a table.
PLACE = {"M": "M", "rho0": "ρ0", "N": "N"}

Levels = tuple[float, float]

DRAWS = 400
# A feature counts if it shows in this share of the sweeps that are drawn within the errors.
LEAST_SHARE_OF_DRAWS = 0.95


@dataclass(frozen=True, eq=False)
class Curve:
    """A sweep of the noise: unforced runs of one model that differ only in η.

    Attributes:
        label: The model's name, with any other swept values.
        flock: The parameters that the runs share, with η set to 0.
        records: The runs, in rising order of the noise.
    """

    label: str
    flock: Flock
    records: list[UsableFlock]

    @property
    def traits(self) -> Traits:
        """What kind of model made the runs."""
        return self.records[0].traits

    @property
    def place(self) -> dict[str, Any]:
        """The flock's M, ρ0 and N, under their keys in the summary."""
        return {"M": self.flock.M, "rho0": self.flock.rho0, "N": round(self.flock.N)}

    @property
    def eta(self) -> Array:
        """The noise of each run, in rising order."""
        return np.array([record.flock.eta for record in self.records])

    @cached_property
    def onset(self) -> Estimate | None:
        """The apparent critical noise η*; None unless W falls through both of `LEVELS`."""
        return apparent_critical_noise(self.eta, [record.W for record in self.records])

    def onset_at(self, levels: Levels) -> Estimate | None:
        """Return η* as extrapolated from one pair of levels of W; None unless W crosses both."""
        return extrapolated_onset(self.eta, [record.W for record in self.records], levels)

    @property
    def limitation(self) -> str | None:
        """The reason why η* cannot test a theory's critical noise; None if it can."""
        if not self.traits.metric:
            return "the theory is for alignment within R0, which is not this model's rule"
        if self.traits.noisy and round(self.flock.N) < FEWEST_PARTICLES:
            return (
                f"with fewer than {FEWEST_PARTICLES} particles, W = {LEVELS[1]} is less than "
                f"{FLOORS} times the W of disorder, so η* reads high"
            )
        if not any(map(self.onset_at, OTHER_LEVELS)):
            (high, _), (_, low) = OTHER_LEVELS
            return f"W neither reaches {high} nor falls to {low}, so its error is unknown"
        if math.isnan(bias(self.flock.M, self.flock.noise)):
            return "the bias of η* cannot be measured on the kinetic fixed point at this M"
        return None

    @cached_property
    def critical_noise(self) -> Estimate | None:
        """The apparent critical noise η*, with its error widened for comparison with a theory."""
        return self.onset and self.onset + self.allowance

    @property
    def allowance(self) -> Estimate:
        """Zero, with the bias of η* as its error; the error is NaN if there is a `limitation`."""
        return Estimate(0, math.nan if self.limitation else bias(self.flock.M, self.flock.noise))

    @property
    def eq23(self) -> float | None:
        """The critical noise that the paper predicts (eq. 23); None where it predicts none."""
        return critical_noise_eq23(self.flock.M, self.flock.noise)

    @property
    def medium(self) -> tuple[float, float, float, NoiseLaw]:
        """The parameters other than the noise's size and the box: M, ρ0, v0 and the noise law."""
        return self.flock.M, self.flock.rho0, self.flock.v0, self.flock.noise


def curves(records: Iterable[Record]) -> list[Curve]:
    """Group the usable runs into sweeps of the noise, each with at least three noises.

    Runs with a forcing or a schedule are left out.
    """

    def identity(record: UsableFlock) -> tuple[str, Flock]:
        return sweep_label(record, "flock"), replace(record.flock, eta=0.0)

    sweeps = []
    usable = filter(is_usable_flock, records)
    undriven = (record for record in usable if not (record.forcing or record.schedule))
    for (label, flock), runs in group(undriven, identity).items():
        by_noise = {record.flock.eta: record for record in runs}
        if len(by_noise) >= FEWEST_NOISES:
            sweeps.append(Curve(label, flock, [by_noise[eta] for eta in sorted(by_noise)]))
    return sweeps


def any_has_theory(sweeps: Iterable[Curve]) -> bool:
    """Whether the theory is about the rule of one or more of the sweeps."""
    return any(curve.traits.metric for curve in sweeps)


def main_boxes(all_curves: Sequence[Curve]) -> list[list[Curve]]:
    """For each medium (M, ρ0, v0 and noise law), return the sweeps in its most used box.

    Of boxes with equally many sweeps, the largest is taken.
    """
    chosen = []
    for same_medium in families(all_curves, lambda curve: curve.medium):
        boxes = families(same_medium, lambda curve: curve.flock)
        chosen.append(max(boxes, key=lambda box: (len(box), box[0].flock.N)))
    return chosen


def apparent_critical_noise(eta: ArrayLike, W: Sequence[Estimate]) -> Estimate | None:
    """Return the noise η* at which W² extrapolates to zero, given mean W at rising noises.

    The extrapolation is linear, from where W falls through the two `LEVELS`. The error includes the
    effect of choosing other levels. The result is None unless W falls through both.
    """
    return over_levels(partial(extrapolated_onset, eta, W))


def over_levels(measure: Callable[[Levels], Estimate | None]) -> Estimate | None:
    """Return `measure(LEVELS)`, adding to its error its largest change with `OTHER_LEVELS`.

    The result is None if `measure(LEVELS)` is. The error is NaN if no other levels give a value.
    """
    usual = measure(LEVELS)
    if usual is None:
        return None
    changes = (abs(other.mean - usual.mean) for other in map(measure, OTHER_LEVELS) if other)
    return usual + Estimate(0, max(changes, default=math.nan))


def extrapolated_onset(eta: ArrayLike, W: Sequence[Estimate], levels: Levels) -> Estimate | None:
    """Return the noise at which W² vanishes, on the line through its crossings of two levels.

    `levels` holds the upper and the lower level of W. The result is None unless W falls through
    both.
    """
    eta = np.asarray(eta, float)
    at_upper, at_lower = (crossing(eta, [w**2 for w in W], level**2) for level in levels)
    if at_upper is None or at_lower is None:
        return None
    lever = levels[1] ** 2 / (levels[0] ** 2 - levels[1] ** 2)
    onset = (1 + lever) * at_lower - lever * at_upper
    after = np.searchsorted(eta, at_lower.mean, "right")
    # If one step takes W through both levels, it may jump anywhere in that step.
    jump = float(eta[after] - eta[after - 1]) / 2 if eta[after - 1] <= at_upper.mean else 0
    return replace(onset, error=max(onset.error, jump))


def crossing(x: Array, values: Sequence[Estimate], level: float) -> Estimate | None:
    """Return the x at which the values last fall through `level`; None if they never do.

    The position is interpolated linearly. Its error holds the errors of the values, and the
    curvature.
    """
    y = as_arrays(values)[0]
    (falls,) = np.nonzero((y[:-1] >= level) & (y[1:] < level))
    if not falls.size or len(x) < FEWEST_NOISES:
        return None
    i = falls[-1]
    share = float((y[i] - level) / (y[i] - y[i + 1]))
    root, slope = x[i] + share * (x[i + 1] - x[i]), (y[i] - y[i + 1]) / (x[i + 1] - x[i])
    # How far the parabolas through one more point on either side miss the level there.
    bend = max(
        abs(np.polyfit(x[j : j + 3] - root, y[j : j + 3], 2)[-1] - level)
        for j in (i - 1, i)
        if 0 <= j <= len(x) - 3
    )
    # The two points may share a seed, and with it their errors.
    left, right = (1 - share) * values[i], share * values[i + 1]
    at_root = replace(left + right, error=math.hypot(left.error + right.error, bend))
    return (at_root - level) / float(slope) + float(root)


def susceptibility(W: Array, N: float) -> Estimate:
    """Return the susceptibility χ = N (⟨W²⟩ − ⟨W⟩²), from W shaped (replica, time)."""
    return mean_with_error(N * (W - W.mean()) ** 2)


def binder_cumulant(W: Array) -> Estimate:
    """Return the Binder cumulant 1 − ⟨W⁴⟩/3⟨W²⟩², which is 2/3 in order and 1/3 in disorder."""
    second, fourth = np.mean(W**2), np.mean(W**4)
    ratio = fourth / (3 * second**2)
    linearised = ratio * (W**4 / fourth - 2 * W**2 / second)
    return replace(mean_with_error(linearised), mean=float(1 - ratio))


@dataclass(frozen=True)
class Theory:
    """A theory's polarisation of the uniform flock, as a function of the noise.

    Attributes:
        label: The theory's name in the summary.
        eta_c: The critical noise, at which the polarisation vanishes.
        W: The polarisation as a function of the noise η.
        printed: Whether it is one of the paper's pitchforks, whose `label` is its equation.
    """

    label: str
    eta_c: float
    W: Callable[[float], float]
    printed: bool = False

    @property
    def name(self) -> str:
        """The theory's name in a table or a legend."""
        return f"the paper's pitchfork ({self.label})" if self.printed else self.label

    @cached_property
    def onset(self) -> Estimate | None:
        """The apparent critical noise η* of this theory, whose offset from `eta_c` is a bias."""
        eta = self.eta_c * (1 - np.linspace(0.7, 0.02, 24) ** 2)
        return apparent_critical_noise(eta, [Estimate(self.W(x), 0.0) for x in eta])


@cache
def bias(M: float, noise: NoiseLaw) -> float:
    """Return the bias of the apparent critical noise, η* − η_c, on the kinetic fixed point.

    The result is NaN where the fixed point is not available, or has no η*.
    """
    theory = _kinetic_theory(M, noise)
    return theory.onset.mean - theory.eta_c if theory and theory.onset else math.nan


def theories(flock: Flock) -> list[Theory]:
    """Return the kinetic fixed point and the paper's pitchforks (eqs. 49 and 50), if they exist."""
    kinetic = _kinetic_theory(flock.M, flock.noise)
    eta_c = critical_noise_eq23(flock.M, flock.noise)

    def W(formula: Callable[[Flock], float], eta: float) -> float:
        return formula(replace(flock, eta=eta))

    formulas = {"eq. 49": pitchfork_eq49, "eq. 50": pitchfork_eq50}
    printed = [Theory(eq, eta_c, partial(W, f), True) for eq, f in formulas.items() if eta_c]
    return [kinetic, *printed] if kinetic else printed


def _kinetic_theory(M: float, noise: NoiseLaw) -> Theory | None:
    """Return W(η) of the kinetic fixed point; None for too large an M or a non-angular noise."""

    def W(eta: float) -> float:
        return kinetic_polarisation(unbounded(M, 1, eta, noise))  # at any density

    exists = M <= LARGEST_KINETIC_M and noise.angular
    return Theory("kinetic fixed point", critical_noise(M, noise), W) if exists else None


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
