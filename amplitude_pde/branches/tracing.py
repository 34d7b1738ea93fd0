"""Tracing a branch of bands from its Hopf point on the uniform flock, refining the grid."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import islice, pairwise
from typing import Literal

import numpy as np
import scipy  # loads each submodule at its first use, which keeps start-up quick

from ..numerics.arrays import Array
from . import arclength
from .arclength import NotConverged, Point
from .travelling import BandEquations, odd_grid

LONGEST_WAVE = np.array([1.0])
# The logarithms of the depths, such as 1 − η/η_c, at which the longest wave is tried. The upper
# Hopf point nears η_c as the inverse fourth power of the box's length.
LOG_DEPTHS = np.log([*np.geomspace(1e-12, 1e-3, 7)[:-1], *np.geomspace(1e-3, 0.9, 20)])
LONGEST_STEP = 0.05
MOST_STEPS = 600
# The grid is refined when the top fifth of the Fourier modes of r or w exceeds this share of ρ0.
LARGEST_TAIL = 1e-6


class GoesOn(NotConverged):
    """The branch has reached the `greatest_depth` of its equations, and nothing has failed."""


def hopf_values(equations: BandEquations) -> list[float]:
    """Return the parameter's values between which the longest wave grows on the uniform flock.

    The one nearer to the onset comes first. It comes alone if the wave still grows at the
    `greatest_depth`, and the list is empty if the wave never grows.
    """

    def value(log_depth: float) -> float:
        return equations.parameter.at_depth(math.exp(log_depth))

    @cache
    def growth(log_depth: float) -> float:
        return equations.uniform_rate(value(log_depth), LONGEST_WAVE).real

    def roots(log_depths: Sequence[float] | Array) -> Iterator[float]:
        for low, high in pairwise(log_depths):
            if (growth(low) > 0) != (growth(high) > 0):
                yield value(scipy.optimize.brentq(growth, low, high, xtol=1e-9))

    tried = np.unique(np.minimum(LOG_DEPTHS, math.log(equations.greatest_depth)))
    if values := list(islice(roots(tried), 2)):
        return values
    # In a box that is only just long enough, the wave grows between two of the depths.
    for low, middle, high in zip(tried, tried[1:], tried[2:], strict=False):
        if growth(low) < growth(middle) > growth(high):
            peak = scipy.optimize.minimize_scalar(
                lambda x: -growth(x), (low, middle, high), tol=1e-4
            )
            return list(roots([low, peak.x, high]))
    return []


def wave_speed(equations: BandEquations, value: float) -> float:
    """Return the phase speed of the box's longest wave on the uniform flock."""
    return -equations.uniform_rate(value, LONGEST_WAVE).imag / float(equations.k[1])


def uniform_branch(equations: BandEquations, band_noises: Sequence[float]) -> Array:
    """Return rows of η, W and the largest growth rate along x of the uniform flock.

    The noise falls from the critical one to a little below the lowest of `band_noises`.
    """
    eta_c = equations.parameter.onset
    depth = min(1.5 * (1 - min(band_noises, default=0.9 * eta_c) / eta_c), equations.greatest_depth)
    modes = np.arange(1.0, 2 + min(equations.flock.Lx / equations.flock.reach / 4, 40))
    rows = [(eta_c, 0.0, 0.0)]
    for eta in eta_c * (1 - depth * np.linspace(0, 1, 81)[1:] ** 2):
        W = equations.uniform(eta)[1] / equations.flock.rho0
        rows.append((eta, W, equations.uniform_rate(eta, modes).real))
    return np.array(rows)


@dataclass(frozen=True, eq=False)
class Solution:
    """A point of the branch, with the equations on whose grid it was found.

    `kind` says why it was computed: as a step along the branch, as a fold, or as a band at the
    value that was requested.
    """

    equations: BandEquations
    point: Point
    kind: Literal["step", "fold", "requested"] = "step"

    @property
    def fields(self) -> Array:
        """The band's fields, shaped (component, point)."""
        return self.equations.split(self.point.unknowns)[0]

    @property
    def height(self) -> float:
        """The amplitude of the longest wave of r, over ρ0. It changes sign at a Hopf point."""
        return (
            2 * float(np.mean(self.fields[0] * self.equations.cosine)) / self.equations.flock.rho0
        )

    @property
    def tail(self) -> float:
        """The largest Fourier coefficient of r or w in the top fifth of the modes, over ρ0."""
        modes = abs(scipy.fft.rfft(self.fields[:2], norm="forward"))
        return float(modes[:, 4 * modes.shape[1] // 5 :].max()) / self.equations.flock.rho0

    def moved_to(self, finer: BandEquations) -> "Solution":
        """Return the nearest solution of finer equations, at right angles to the branch."""
        guess, direction = (
            finer.adopted(vector, self.equations)
            for vector in (self.point.unknowns, self.point.tangent)
        )
        return Solution(finer, arclength.corrected(finer, guess, direction), self.kind)


def solutions(equations: BandEquations, hopf_value: float) -> Iterator[Solution]:
    """Yield the bands in order from a Hopf point, until they shrink into the uniform flock again.

    The folds and the bands at the wanted value are located and yielded in their places. The grid
    is refined as the fronts steepen. Raises `NotConverged` if the branch cannot be followed.
    """
    last = _first_solution(equations, hopf_value)
    yield last
    tallest = last.height
    ahead = arclength.follow(equations, last.point, last.height, LONGEST_STEP)
    for _ in range(MOST_STEPS):
        new = Solution(last.equations, next(ahead))
        step = arclength.length(new.equations, new.point.unknowns - last.point.unknowns)
        finer_points = odd_grid(1.2 * new.equations.points)
        if new.height < 0.01 * tallest:
            # The step has passed the Hopf point, or fallen onto the uniform flock.
            if last.height < 0.1 * tallest:
                return
            ahead = arclength.follow(last.equations, last.point, step / 2, step / 2)
        elif new.tail > LARGEST_TAIL and finer_points <= equations.most_points:
            last = last.moved_to(equations.on_grid(finer_points))
            ahead = arclength.follow(last.equations, last.point, step, LONGEST_STEP)
        elif equations.parameter.depth(new.point.parameter) > equations.greatest_depth:
            raise GoesOn("it is not followed further from onset, where its accuracy is lost")
        else:
            yield from _special_points(new.equations, last.point, new.point)
            yield new
            last, tallest = new, max(tallest, new.height)
    raise NotConverged(f"it has not returned to the uniform flock after {MOST_STEPS} steps")


def _first_solution(equations: BandEquations, hopf_value: float) -> Solution:
    """Return a band of small height next to a Hopf point, with its tangent towards larger ones."""
    uniform, speed = equations.uniform(hopf_value), wave_speed(equations, hopf_value)
    wave = np.zeros((equations.components, equations.points))
    wave[:2] = np.outer([1, speed / equations.flock.v0], equations.cosine)
    # The wave is nearly linear only while it is small beside the uniform current.
    height = min(0.05 * uniform[1], 1e-3 * equations.flock.rho0)
    guess = np.append(uniform[:, None] + height * wave, [speed, hopf_value])
    wave[1] = 0
    return Solution(equations, arclength.corrected(equations, guess, np.append(wave, [0, 0])))


def _special_points(equations: BandEquations, before: Point, after: Point) -> Iterator[Solution]:
    """Yield in order any fold, and any band at the wanted value, between two successive points."""
    wanted = equations.parameter.wanted

    def requested(start: Point, end: Point) -> Iterator[Solution]:
        if (start.parameter < wanted) != (end.parameter < wanted):
            point = arclength.at_parameter(equations, start, end, wanted)
            yield Solution(equations, point, "requested")

    if arclength.parameter_slope(before) * arclength.parameter_slope(after) < 0:
        fold = arclength.locate(equations, before, after, arclength.parameter_slope)
        yield from requested(before, fold)
        yield Solution(equations, fold, "fold")
        before = fold
    yield from requested(before, after)
