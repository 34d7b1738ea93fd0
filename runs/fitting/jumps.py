"""How mean W answers a jump of the noise, in the particles and in trial equations.

A steady flock keeps near one value of W, so its statistics hardly tell a faster growth with a
stronger damping from a slower one with a weaker. A flock that arrives from another noise does.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import cast

import numpy as np

from amplitude_pde import GeneralCoefficients
from amplitude_pde.equations.defaults import Numerics
from amplitude_pde.fit.matching import Target
from amplitude_pde.numerics.arrays import Array
from comparisons.stats.means import mean_with_error

from ..models.base import Solver
from ..run import Run
from . import economy
from .observation import Observation, after_burn_in

# The steps after a jump at which W is compared. Order falls faster than it rises.
FALLING, RISING = (1, 4), (6, 24)
APART = 8  # the steps between two jumps, through which the flock keeps its first noise
# The particles jump so often that their number times this count is about JUMP_WORK.
JUMP_WORK, FEWEST_JUMPS = 400_000, 64
# The equations settle for SETTLING steps, and jump once for so many steps of their steady run.
SETTLING, STEPS_PER_JUMP = 64, 200
# Of a change in W: what the equations cannot be expected to meet, and its `linear_range`.
FLOOR, LINEAR_RANGE = 0.01, 0.05


@dataclass(frozen=True)
class Jump:
    """A sudden change from the noise at which `start` was seen to that of `end`."""

    start: Observation
    end: Observation

    @property
    def _lags(self) -> Sequence[int]:
        return FALLING if self.end.eta > self.start.eta else RISING

    def of_particles(self) -> Callable[[], list[Target]]:
        """The task that gives the particles' mean changes of W, as statistics to be met."""
        count = max(FEWEST_JUMPS, round(JUMP_WORK / self.start.smooth.flock.N))
        # Only a scenario can sweep the noise, so both have their runs.
        start, end = cast(Run, self.start.particles), cast(Run, self.end.particles)
        return partial(_targets, start, end, self._lags, count)

    def of_equations(
        self,
        before: GeneralCoefficients,
        after: GeneralCoefficients,
        seed: int,
        stream: int,
        numerics: Numerics,
        steps: int,
    ) -> Callable[[], Array | None]:
        """The task that gives those means, beside a steady run of `steps`; None if it blows up."""
        smooth, W = self.start.smooth, self.start.mean_W
        first, second = (
            partial(economy.solver, smooth, coefficients, {}, W, seed, stream, numerics)
            for coefficients in (before, after)
        )
        return partial(_mean_changes, first, second, self._lags, math.ceil(steps / STEPS_PER_JUMP))


def jumps_of(sweep: Sequence[Observation]) -> list[Jump]:
    """The jumps from the lowest noise, and from the highest, to each of the others."""
    ends = sweep[0], sweep[-1]
    return [Jump(start, end) for end in sweep for start in ends if start is not end]


def _targets(start: Run, end: Run, lags: Sequence[int], count: int) -> list[Target]:
    before, after = after_burn_in(start, 0), after_burn_in(end, 0)
    changes = _changes(before, after, lags, count)
    if changes is None:
        noises = (f"{run.setting.flock.eta:g}" for run in (start, end))
        raise ValueError(f"the rule loses its value after a jump from eta = {' to '.join(noises)}")
    means = map(mean_with_error, changes.T)
    return [Target(each.mean, math.hypot(each.error, FLOOR), LINEAR_RANGE) for each in means]


def _mean_changes(
    make_before: Callable[[], Solver],
    make_after: Callable[[], Solver],
    lags: Sequence[int],
    count: int,
) -> Array | None:
    before = make_before()
    before.advance(SETTLING * _every(before))
    changes = _changes(before, make_after(), lags, count)
    return None if changes is None else changes.mean(axis=0)


def _changes(before: Solver, after: Solver, lags: Sequence[int], count: int) -> Array | None:
    """The change of W, shaped (jump, lag); None if a solver diverges or runs away.

    `before` runs on, and at each jump hands its state to `after`, which has the other noise.
    """
    changes = np.empty((count, len(lags)))
    for change in changes:
        start = before.record(1, APART * _every(before))["W"]
        if not len(start):
            return None
        after.restore(before.state())
        W = np.append(start, after.record(lags[-1], _every(after))["W"])
        if len(W) <= lags[-1] or W.max() > economy.RUNAWAY_W:
            return None
        change[:] = W[[*lags]] - start
    return changes


def _every(solver: Solver) -> int:
    """The solver's time steps in one step of the particles."""
    return round(1 / getattr(solver, "dt", 1))
