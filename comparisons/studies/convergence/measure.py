"""The distance of each run from the finest in a sweep of `dt` or `resolution`, and its order."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.optimize import brentq

from comparisons.records import Record, describe, is_deterministic
from comparisons.stats.estimate import Estimate
from comparisons.sweeps import distinct, group, swept_keys

KEYS = "dt", "resolution"
# A distance below this share of the value itself is round-off.
ROUND_OFF = 1e-13
# With noise, a distance must be this many standard errors to say anything of the order.
SIGMAS = 3
# The range in which an order is looked for.
ORDERS = 0.05, 200


@dataclass(frozen=True, eq=False)
class Refinement:
    """Runs of one model that differ only in the time step, or only in the grid.

    Attributes:
        label: The model's name, with any other swept values.
        key: What is refined: `dt` or `resolution`.
        runs: The runs, from the coarsest to the finest.
        values: Each run's time step; or its number of grid points along the axes that are refined,
            as their geometric mean.
    """

    label: str
    key: str
    runs: list[Record]
    values: list[float]

    def distances(self, quantity: str) -> list[Estimate]:
        """Return how far the mean `W` or `r2` of each run but the finest is from the finest's.

        Runs without noise share their drift in time, so their distance has no error. The list is
        empty if the model does not record the quantity.
        """
        *coarser, finest = means = [getattr(run, quantity) for run in self.runs]
        if not all(means):
            return []
        if is_deterministic(self.runs[-1]):
            return [Estimate(abs(mean.mean - finest.mean), 0) for mean in coarser]
        return [abs(mean - finest) for mean in coarser]

    def order(self, quantity: str) -> float | None:
        """Return the observed order of convergence of the mean `W` or `r2`.

        That is the power p for which an error in proportion to (step)^p, in the finest run too,
        gives the distances of the two next finest. It is None with fewer than three runs, if one of
        those distances is lost in noise or round-off, or if they fit no positive power.
        """
        distances = self.distances(quantity)[-2:]
        if len(distances) < 2:
            return None
        floor = ROUND_OFF * abs(getattr(self.runs[-1], quantity).mean)
        if any(gap.mean <= max(floor, SIGMAS * gap.error) for gap in distances):
            return None
        coarse, middle = (abs(math.log(value / self.values[-1])) for value in self.values[-3:-1])

        def mismatch(p: float) -> float:
            # The logarithm of (e^(p coarse) − 1)/(e^(p middle) − 1), without overflow.
            saturation = math.expm1(-p * coarse) / math.expm1(-p * middle)
            expected = p * (coarse - middle) + math.log(saturation)
            return expected - math.log(distances[0].mean / distances[1].mean)

        lowest, highest = ORDERS
        return brentq(mismatch, *ORDERS) if mismatch(lowest) < 0 < mismatch(highest) else None


def refined_key(key: str) -> str | None:
    """Return `dt` or `resolution` if a swept key, such as `models.m.dt`, sets it; else None."""
    parts = key.split(".")
    name = parts[-2] if parts[-1].isdigit() and parts[1:] else parts[-1]
    return name if name in KEYS and "parameters" not in parts[2:] else None


def refinements(records: Sequence[Record]) -> list[Refinement]:
    """Group the usable runs into refinements of two or more time steps or grids."""
    found = []
    for key in KEYS:
        swept = [
            run
            for run in distinct(records)
            if run.usable and run.options.get(key) and key in map(refined_key, swept_keys(run))
        ]
        for label, runs in group(swept, partial(_label, key=key)).items():
            settings = np.array([np.atleast_1d(run.options[key]) for run in runs], float)
            varying = settings[:, np.ptp(settings, axis=0) > 0]
            if not varying.size:
                continue
            sizes = varying.prod(axis=1) ** (1 / varying.shape[1])
            run_of = dict(zip(sizes.tolist(), runs, strict=True))
            values = sorted(run_of, reverse=key == "dt")
            if len(values) > 1:
                found.append(Refinement(label, key, [run_of[value] for value in values], values))
    return found


def _label(run: Record, key: str) -> str:
    """Return the model's name, with the run's swept values other than `dt` or `resolution`."""
    others = {
        name.rpartition(".")[2]: value
        for name, value in swept_keys(run).items()
        if refined_key(name) != key
    }
    return f"{run.model}, {describe(others)}" if others else run.model
