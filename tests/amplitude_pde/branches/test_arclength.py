"""Continuation on textbook problems, whose folds are known."""

from itertools import islice, pairwise

import numpy as np
import pytest
import scipy

from amplitude_pde.branches import arclength
from amplitude_pde.branches.arclength import Jacobian, NotConverged


class Bratu:
    """u'' + λ exp(u) = 0 with u(0) = u(1) = 0, by Numerov's fourth-order differences."""

    n = 49
    weights = np.append(np.full(n, 1 / n), 1)
    second = (np.eye(n, k=1) - 2 * np.eye(n) + np.eye(n, k=-1)) * (n + 1) ** 2
    average = (np.eye(n, n + 2) + 10 * np.eye(n, n + 2, 1) + np.eye(n, n + 2, 2)) / 12

    def residual(self, unknowns):
        u, strength = unknowns[:-1], unknowns[-1]
        return self.second @ u + strength * self.average @ np.exp(np.pad(u, 1))

    def linearised(self, unknowns):
        source = np.exp(np.pad(unknowns[:-1], 1))
        by_u = self.second + unknowns[-1] * (self.average * source)[:, 1:-1]
        return Jacobian(np.column_stack([by_u, self.average @ source]))


class Circle:
    """x² + λ² = 1, which is undefined for x below `wall`."""

    weights = np.ones(2)

    def __init__(self, wall=-2):
        self.wall = wall

    def residual(self, unknowns):
        return np.array([unknowns @ unknowns - 1 if unknowns[0] > self.wall else np.nan])

    def linearised(self, unknowns):
        return Jacobian(2 * unknowns[None])


def path(system, guess, count):
    start = arclength.corrected(system, np.array(guess, float), np.eye(len(guess))[-1])
    return islice(arclength.follow(system, start, 0.05, 0.5), count)


def folds(system, points):
    slope = arclength.parameter_slope
    turning = [pair for pair in pairwise(points) if slope(pair[0]) * slope(pair[1]) < 0]
    return [arclength.locate(system, *pair, slope) for pair in turning]


def test_bratus_problem_has_its_fold_and_two_solutions_below_it():
    system = Bratu()
    points = list(path(system, np.zeros(50), 30))
    (fold,) = folds(system, points)
    assert fold.parameter == pytest.approx(3.513830719, abs=1e-6)
    crossings = [(a, b) for a, b in pairwise(points) if (a.parameter - 2) * (b.parameter - 2) < 0]
    middles = [arclength.at_parameter(system, *pair, 2).unknowns[24] for pair in crossings]
    # The exact solutions have u(½) = 2 ln cosh(θ/4), where θ = √(2λ) cosh(θ/4).
    thetas = scipy.optimize.fsolve(lambda theta: theta - 2 * np.cosh(theta / 4), [2, 9])
    assert middles == pytest.approx(2 * np.log(np.cosh(thetas / 4)), abs=1e-5)


def test_a_closed_curve_is_followed_round_in_one_direction():
    points = list(path(Circle(), [1.2, 0], 50))
    x, y = np.transpose([point.unknowns for point in points])
    assert np.hypot(x, y) == pytest.approx(1, abs=1e-9)
    assert (np.diff(np.unwrap(np.arctan2(y, x))) > 0).all()
    assert [fold.parameter for fold in folds(Circle(), points)][:2] == pytest.approx([1, -1])


def test_a_curve_that_ends_is_followed_to_its_end_and_then_refused():
    points = []
    with pytest.raises(NotConverged, match="however short the step"):
        points.extend(path(Circle(wall=-0.5), [1, 0], 1000))
    assert points[-1].unknowns[0] == pytest.approx(-0.5, abs=1e-6)


def test_a_plane_that_misses_the_curve_has_no_solution():
    with pytest.raises(NotConverged):
        arclength.corrected(Circle(), np.array([0.3, 1.5]), np.array([0.0, 1.0]))
