"""Adjusting a few coefficients until the solved equations have the particles' statistics.

Each round solves the equations with coefficients scattered about the present ones. The runs give
a linear model of the statistics, and a Gauss–Newton step on it gives the next coefficients. A
prior holds them near the regression, in the directions that the statistics do not fix.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..equations.terms import GeneralCoefficients
from ..numerics.arrays import Array

MATCHED = ("growth", "coupling", "cubic", "advection", "diffusion", "noise", "noise_length")
# These four are in the coordinates of `Search`, where 0.1 is about 10% of a coefficient.
FIRST_SCATTER = 0.07  # of the trials, before any slope is known
WIDEST_SCATTER = 0.2  # of later trials, in the directions that change no statistic
PRIOR = 0.2
LONGEST_MOVE = 0.3
PAIRS = 12  # of opposite trials, in a round
MEMORY = 0.6  # the weight that a round's runs keep in the next round


def prior_for(steps: int) -> float:
    """The width of the prior, in a match to so many steps of particles.

    The regression is biased, however many data there are. Few data have wide errors, beside which
    that bias would prevail, so below 40,000 steps the prior widens with them, by up to twice.
    """
    return PRIOR * min(max(1, (40_000 / steps) ** 0.5), 2)


@dataclass(frozen=True)
class Target:
    """A statistic of the particles, which the equations should have too.

    Attributes:
        value: The particles' value.
        tolerance: The difference from it that counts as one unit of misfit.
        linear_range: How far it can change and still follow the coefficients about linearly.
        is_power: Whether it is positive, and is compared by its logarithm. The `tolerance` and the
            `linear_range` are then fractions of it.
    """

    value: float
    tolerance: float
    linear_range: float
    is_power: bool = False


class _Sample(NamedTuple):
    """The statistics that were found at one position, with powers as their logarithms."""

    position: Array
    statistics: Array
    weight: float


class Search:
    """The state of a match. Each coefficient c has the coordinate asinh(c/scale).

    That is the logarithm of a large coefficient, and yet lets a small one change its sign. The
    statistics of a run are an array with one value for each of the targets.

    Args:
        start: The coefficients to start from, which are also the centre of the prior.
        rho0: The mean density, which sets the natural size of each coefficient.
        targets: The particles' statistics.
        seed: Fixes the scatter of the trials.
        prior: The width of the prior.
    """

    def __init__(
        self,
        start: GeneralCoefficients,
        rho0: float,
        targets: Sequence[Target],
        seed: int,
        prior: float = PRIOR,
    ) -> None:
        scales = {"growth": 0.1, "coupling": 0.2 / rho0, "cubic": 0.2 / rho0**2}
        scales["advection"] = 0.25 / rho0
        # The others are positive, and stay so: for them, the coordinate is all but a logarithm.
        self._scale = np.array([scales.get(name, getattr(start, name) / 1e3) for name in MATCHED])
        self._start = start
        self._prior = self._coordinates(start)
        self._position = self._prior

        self._is_power = np.array([target.is_power for target in targets])
        self._linear_range = np.array([target.linear_range for target in targets])

        self._random = np.random.default_rng(seed)
        self._trials = np.empty((0, len(MATCHED)))
        self._scattered_runs: list[_Sample] = []
        self._central_runs: list[_Sample] = []
        self._slopes = np.zeros((len(targets), len(MATCHED)))
        self._misfit = 0.0
        self.aim(targets, prior)

    @property
    def coefficients(self) -> GeneralCoefficients:
        """The best coefficients so far."""
        return self._at(self._position)

    @property
    def errors(self) -> dict[str, float]:
        """The standard error of each matched coefficient, widened if the statistics are not met."""
        design = self._design()
        variances = np.diag(np.linalg.inv(design.T @ design)) * max(1, self._misfit)
        errors = np.sqrt(variances) * self._scale * np.cosh(self._position)
        return dict(zip(MATCHED, errors.tolist(), strict=True))

    def aim(self, targets: Sequence[Target], prior: float) -> None:
        """Set the statistics to be met, and the prior's width. What earlier runs taught is kept."""
        self._target = self._with_logarithms(np.array([target.value for target in targets]))
        self._tolerance = np.array([target.tolerance for target in targets])
        self._prior_width = prior
        if self._central_runs:
            self._step(self._expected(), LONGEST_MOVE)

    def trials(self) -> list[GeneralCoefficients]:
        """The next round's coefficients. Trials i and i + `PAIRS` lie on opposite sides."""
        directions = np.linalg.qr(self._random.normal(size=(PAIRS, len(MATCHED))))[0]
        offsets = np.sqrt(PAIRS) * directions @ np.linalg.cholesky(self._trial_covariance()).T
        self._trials = self._position + np.vstack([offsets, -offsets])
        return [self._at(position) for position in self._trials]

    def learn(self, statistics: Sequence[Array | None]) -> bool:
        """Take a step, given the statistics of each of `trials`, or None where it blew up.

        Returns False, and stays put, if too few runs have survived to give the slopes.
        """
        self._scattered_runs = _faded(self._scattered_runs)
        for position, found in zip(self._trials, statistics, strict=True):
            if found is not None:
                self._scattered_runs.append(_Sample(position, self._with_logarithms(found), 1))
        if len(self._scattered_runs) < PAIRS:
            return False
        positions, values, weights = map(np.array, zip(*self._scattered_runs, strict=True))
        design = np.column_stack([np.ones(len(positions)), positions - self._position])
        root = np.sqrt(weights)[:, None]
        model = np.linalg.lstsq(design * root, values * root)[0]
        here, self._slopes = model[0], model[1:].T
        # The logarithm of a noisy power is too low on average; its residuals tell by how much.
        residuals = (values - design @ model)[:, self._is_power]
        here[self._is_power] += np.log(np.average(np.exp(residuals), axis=0, weights=weights))
        self._step(here, LONGEST_MOVE)
        return True

    def refine(self, statistics: Sequence[Array], longest_move: float) -> None:
        """Take a step with the known slopes, given the statistics of runs with `coefficients`.

        No coordinate changes by more than `longest_move`. The runs of earlier calls count too.
        """
        pooled = self._with_logarithms(np.mean(statistics, axis=0))
        newest = _Sample(self._position, pooled, len(statistics))
        self._central_runs = [*_faded(self._central_runs), newest]
        self._step(self._expected(), longest_move)

    def _expected(self) -> Array:
        """The statistics at the present position, from the runs that `refine` was given."""
        positions, values, weights = map(np.array, zip(*self._central_runs, strict=True))
        carried_here = values + (self._position - positions) @ self._slopes.T
        return np.average(carried_here, axis=0, weights=weights)

    def _trial_covariance(self) -> Array:
        """The covariance of the trials' coordinates: as wide as the linear ranges allow.

        Mean W is steep in some directions, where a wide scatter would leave its linear range. In
        others all statistics are nearly flat, and a narrow one would lose their slopes in noise.
        """
        identity = np.eye(len(MATCHED))
        if not self._slopes.any():
            return FIRST_SCATTER**2 * identity
        steepness = self._slopes / self._linear_range[:, None]
        return np.linalg.inv(steepness.T @ steepness + identity / WIDEST_SCATTER**2)

    def _step(self, here: Array, longest_move: float) -> None:
        """Take a Gauss–Newton step, from the statistics `here` at the present position."""
        design, wanted = self._design(), self._wanted(here)
        move = damped_move(design, wanted, np.eye(len(MATCHED)), longest_move)
        self._misfit = float(np.sum((wanted - design @ move) ** 2)) / len(here)
        self._position = self._position + move

    def _wanted(self, here: Array) -> Array:
        """The misfits of the statistics `here`, and then the prior's pull, each in its own unit."""
        gap = (self._target - here) / self._tolerance
        return np.concatenate([gap, (self._prior - self._position) / self._prior_width])

    def _design(self) -> Array:
        """The slopes of the misfits and of the prior's pull, with respect to the coordinates."""
        pull = np.eye(len(MATCHED)) / self._prior_width
        return np.vstack([self._slopes / self._tolerance[:, None], pull])

    def _with_logarithms(self, statistics: Array) -> Array:
        """A copy of the statistics, in which each power is replaced by its logarithm."""
        return np.log(statistics, where=self._is_power, out=statistics.copy())

    def _coordinates(self, coefficients: GeneralCoefficients) -> Array:
        return np.arcsinh([getattr(coefficients, name) for name in MATCHED] / self._scale)

    def _at(self, position: Array) -> GeneralCoefficients:
        values = self._scale * np.sinh(position)
        return replace(self._start, **dict(zip(MATCHED, values.tolist(), strict=True)))


def damped_move(design: Array, wanted: Array, coordinates: Array, longest_move: float) -> Array:
    """Solve design · move ≈ wanted, with no entry of coordinates · move above `longest_move`."""
    # Levenberg's damping shortens the move most where the statistics say least.
    for damping in (0, *4.0 ** np.arange(12)):
        normal = design.T @ design + damping * (coordinates.T @ coordinates)
        move = np.linalg.solve(normal, design.T @ wanted)
        if abs(coordinates @ move).max() <= longest_move:
            break
    return move.astype(float)


def _faded(samples: list[_Sample]) -> list[_Sample]:
    """The same samples a round later, when they count for less."""
    return [sample._replace(weight=MEMORY * sample.weight) for sample in samples]
