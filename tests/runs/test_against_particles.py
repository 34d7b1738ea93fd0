"""The amplitude equations with fluctuations against particles, with nothing fitted."""

from functools import cache

import pytest

from amplitude_pde import Flock, exact_coefficients, local_coefficients
from amplitude_pde.engines import NativeSolver
from amplitude_pde.equations.problem import Problem
from comparisons.stats.means import mean_with_error
from comparisons.stats.spectra import distance, welch
from particles import Vicsek

BURN_IN = 400


@cache
def particles(flock, duration):
    solver = Vicsek(round(flock.N), (flock.Lx, flock.Ly), flock.R0, flock.eta, seed=1)
    solver.advance(BURN_IN)
    return solver.record(duration, 1)["W"]


def equations(flock, coefficients, duration):
    problem = Problem(flock, coefficients(flock.M, flock.rho0, flock.eta), fluctuations=True)
    solver = NativeSolver(problem, dt=0.25, seed=1)
    solver.advance(4 * BURN_IN)
    W = solver.record(duration, 4)["W"]
    assert len(W) == duration, "diverged"
    return W


@pytest.mark.slow
@pytest.mark.parametrize("coefficients", [exact_coefficients, local_coefficients])
@pytest.mark.parametrize(("eta", "duration"), [(3.7, 40_000), (3.9, 15_000), (4.2, 15_000)])
def test_near_onset_they_are_within_the_limits(eta, duration, coefficients):
    """The runs are longest at η = 3.7, where the limits leave least room for chance."""
    flock = Flock.square(1000, 7, 5, eta)
    ours, theirs = equations(flock, coefficients, duration), particles(flock, 5 * duration)
    error = mean_with_error(ours) - mean_with_error(theirs)
    assert abs(error.mean) + 2 * error.error < 0.05
    assert distance(welch(ours, 1), welch(theirs, 1)).db < 1.5


def gain_in_errors(M, rho0, eta, duration):
    """How much nearer the particles' W the local set is than the exact, in standard errors."""
    flock = Flock.square(1000, M, rho0, eta)
    target = mean_with_error(particles(flock, duration))
    exact, local = (
        mean_with_error(equations(flock, coefficients, duration))
        for coefficients in (exact_coefficients, local_coefficients)
    )
    assert max(exact.mean, local.mean) < target.mean - 3 * target.error
    gain = local - exact
    return gain.mean / gain.error


@pytest.mark.slow
@pytest.mark.parametrize(
    ("M", "rho0", "eta", "duration"), [(7, 5, 3.0, 3000), (7, 5, 3.5, 10_000), (12, 10, 3.5, 3000)]
)
def test_far_from_onset_local_is_nearer_than_exact(M, rho0, eta, duration):
    assert gain_in_errors(M, rho0, eta, duration) > 3


@pytest.mark.slow
def test_but_not_in_a_dense_flock_with_few_neighbours():
    assert gain_in_errors(4, 10, 2.5, 3000) < -3
