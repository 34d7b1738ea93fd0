"""Adjusting a few coefficients until the solved equations have the particles' statistics.

Each round solves the equations with coefficients scattered about the present ones. The runs give
a linear model of the statistics, and a Gauss–Newton step on it gives the next coefficients. A
prior holds them near the regression, in the directions that the statistics do not fix.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..equations.general import GeneralCoefficients
from ..numerics.arrays import Array

MATCHED = ("growth", "coupling", "cubic", "advection", "diffusion", "noise", "noise_length")
# In the coordinates of `Search`, where 0.1 is about 10% of a coefficient:
SCATTER, PRIOR, LONGEST_MOVE = 0.1, 0.3, 0.3
PAIRS = 12  # of opposite trials, in a round
MEMORY = 0.6  # the weight that a round's runs keep in the next round


class Search:
    """The state of a match. Each coefficient c has the coordinate asinh(c/scale).

    That is the logarithm of a large coefficient, and yet lets a small one change its sign.

    Args:
        start: The coefficients to start from, which are also the centre of the prior.
        rho0: The mean density, which sets the natural size of each coefficient.
        target: The particles' statistics. All but the first are logarithms of powers.
        tolerance: The change in each statistic that counts as one unit of misfit.
        seed: Fixes the scatter of the trials.
    """

    def __init__(
        self, start: GeneralCoefficients, rho0: float, target: Array, tolerance: Array, seed: int
    ) -> None:
        scales = {"growth": 0.1, "coupling": 0.2 / rho0, "cubic": 0.2 / rho0**2}
        scales["advection"] = 0.25 / rho0
        self._start, self._target, self._tolerance = start, target, tolerance
        # The others are positive, and stay so: for them, the coordinate is all but a logarithm.
        self._scale = np.array([scales.get(name, getattr(start, name) / 1e3) for name in MATCHED])
        self._prior = np.arcsinh([getattr(start, name) for name in MATCHED] / self._scale)
        self._position = self._prior
        self._random = np.random.default_rng(seed)
        self._runs: list[tuple[Array, Array, float]] = []  # position, statistics and weight
        self._trials = np.empty((0, len(MATCHED)))
        self._slopes = np.zeros((len(target), len(MATCHED)))
        self._misfit = 0.0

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

    def trials(self) -> list[GeneralCoefficients]:
        """The next round's coefficients. Trials i and i + `PAIRS` lie on opposite sides."""
        directions = np.linalg.qr(self._random.normal(size=(PAIRS, len(MATCHED))))[0]
        offsets = SCATTER * np.sqrt(PAIRS) * directions
        self._trials = self._position + np.vstack([offsets, -offsets])
        return [self._at(position) for position in self._trials]

    def learn(self, statistics: Sequence[Array | None]) -> bool:
        """Take a step, given the statistics of each of `trials`, or None where it blew up.

        Returns False, and stays put, if too few runs have survived to give the slopes.
        """
        self._runs = [(position, found, MEMORY * weight) for position, found, weight in self._runs]
        for position, found in zip(self._trials, statistics, strict=True):
            if found is not None:
                self._runs.append((position, found, 1.0))
        if len(self._runs) < PAIRS:
            return False
        positions, values, weights = map(np.array, zip(*self._runs, strict=True))
        design = np.column_stack([np.ones(len(positions)), positions - self._position])
        root = np.sqrt(weights)[:, None]
        model = np.linalg.lstsq(design * root, values * root)[0]
        here, self._slopes = model[0], model[1:].T
        # The logarithm of a noisy power is too low on average; its residuals tell by how much.
        residuals = values - design @ model
        here[1:] += np.log(np.average(np.exp(residuals), axis=0, weights=weights))[1:]
        self.correct(here, LONGEST_MOVE)
        return True

    def correct(self, statistics: Array, longest_move: float = SCATTER) -> None:
        """Take a Gauss–Newton step with the known slopes, from the present `statistics`."""
        design = self._design()
        gap = (self._target - statistics) / self._tolerance
        wanted = np.concatenate([gap, (self._prior - self._position) / PRIOR])
        # Levenberg's damping shortens the move most where the statistics say least.
        for damping in (0, *4.0 ** np.arange(12)):
            normal = design.T @ design + damping * np.eye(len(MATCHED))
            move = np.linalg.solve(normal, design.T @ wanted)
            if abs(move).max() <= longest_move:
                break
        self._misfit = float(np.sum((wanted - design @ move) ** 2)) / len(gap)
        self._position = self._position + move

    def _design(self) -> Array:
        """The slopes of the misfits and of the prior's pull, with respect to the coordinates."""
        return np.vstack([self._slopes / self._tolerance[:, None], np.eye(len(MATCHED)) / PRIOR])

    def _at(self, position: Array) -> GeneralCoefficients:
        values = self._scale * np.sinh(position)
        return replace(self._start, **dict(zip(MATCHED, values.tolist(), strict=True)))
