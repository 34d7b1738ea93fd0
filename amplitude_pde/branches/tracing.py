"""Tracing a branch of bands from its Hopf point, on a grid that is refined on the way."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy  # loads each submodule at its first use, which keeps start-up quick

from ..numerics.arrays import Array
from . import arclength
from .arclength import NotConverged, Point
from .hopf import wave_speed
from .travelling import BandEquations, odd_grid

LONGEST_STEP = 0.05
MOST_STEPS = 600
# The grid is refined when the top fifth of the Fourier modes of r or w exceeds this share of ρ0.
LARGEST_TAIL = 1e-6
# The branch is given up below this share of the critical noise, far outside any theory of onset.
LOWEST_NOISE = 0.1


@dataclass(frozen=True, eq=False)
class Solution:
    """A point of the branch, with the equations on whose grid it was found.

    `kind` says why it was computed: as a step along the branch, as a fold, or as a band at the
    noise that was requested.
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


def solutions(equations: BandEquations, hopf_noise: float) -> Iterator[Solution]:
    """Yield the bands in order from a Hopf point, until they shrink into the uniform flock again.

    The folds and the bands at the flock's noise are located and yielded in their places. The grid
    is refined as the fronts steepen. Raises `NotConverged` if the branch cannot be followed.
    """
    last = _first_solution(equations, hopf_noise)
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
        elif new.point.parameter < LOWEST_NOISE * equations.eta_c:
            raise NotConverged("it is not followed to weaker noise")
        else:
            yield from _special_points(new.equations, last.point, new.point)
            yield new
            last, tallest = new, max(tallest, new.height)
    raise NotConverged(f"it has not returned to the uniform flock after {MOST_STEPS} steps")


def _first_solution(equations: BandEquations, hopf_noise: float) -> Solution:
    """Return a band of small height next to a Hopf point, with its tangent towards larger ones."""
    uniform, speed = equations.uniform(hopf_noise), wave_speed(equations, hopf_noise)
    wave = np.zeros((equations.components, equations.points))
    wave[:2] = np.outer([1, speed / equations.flock.v0], equations.cosine)
    # The wave is nearly linear only while it is small beside the uniform current.
    height = min(0.05 * uniform[1], 1e-3 * equations.flock.rho0)
    guess = np.append(uniform[:, None] + height * wave, [speed, hopf_noise])
    wave[1] = 0
    return Solution(equations, arclength.corrected(equations, guess, np.append(wave, [0, 0])))


def _special_points(equations: BandEquations, before: Point, after: Point) -> Iterator[Solution]:
    """Yield in order any fold, and any band at the flock's noise, between two successive points."""
    eta = equations.flock.eta

    def requested(start: Point, end: Point) -> Iterator[Solution]:
        if (start.parameter < eta) != (end.parameter < eta):
            point = arclength.at_parameter(equations, start, end, eta)
            yield Solution(equations, point, "requested")

    if arclength.parameter_slope(before) * arclength.parameter_slope(after) < 0:
        fold = arclength.locate(equations, before, after, arclength.parameter_slope)
        yield from requested(before, fold)
        yield Solution(equations, fold, "fold")
        before = fold
    yield from requested(before, after)
