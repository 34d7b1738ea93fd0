"""Each rung against the next: particles, the kinetic equation, the amplitude equations."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
import pytest

from amplitude_pde import Flock, exact_coefficients, initial, kinetic, ordered, stability
from amplitude_pde.engines import NativeSolver
from amplitude_pde.equations.problem import Problem
from amplitude_pde.initial import Wave
from amplitude_pde.kinetic.solver import Kinetic
from comparisons.stats.means import mean_with_error
from particles import Vicsek

ETA_C = exact_coefficients(7, 5).eta_c


def derived(c):
    return c


def printed_gamma4(c):
    return replace(c, gamma4=c.gamma3)


def printed_delta(c):
    """Eq. 41's δ, which lacks the term from the width of the disc."""
    Q2 = stability.multiplier(2, 7, ETA_C)
    return replace(c, delta=(1 + Q2) / (8 * (1 - Q2)))


@cache
def kinetic_rates(epsilon):
    """The three slow rates at K = ε, in five directions."""
    k = epsilon * np.exp(1j * np.linspace(0, np.pi / 2, 5))
    state = kinetic.fixed_point(7, ETA_C - epsilon**2, refinement=6)
    return k, kinetic.growth_rates(state, 5, k.real, k.imag)[:, :3]


def rate_error(epsilon, change):
    k, expected = kinetic_rates(epsilon)
    found = ordered.growth_rates(
        change(exact_coefficients(7, 5, ETA_C - epsilon**2)), k.real, k.imag
    )
    return abs(found[:, :, None] - expected[:, None]).min(axis=2).max() / epsilon**2


def test_growth_rates_converge_with_the_derived_coefficients_only():
    errors = [rate_error(epsilon, derived) for epsilon in (0.08, 0.04, 0.02)]
    assert np.log2(np.divide(errors[:-1], errors[1:])) == pytest.approx([1, 1], abs=0.15)
    assert errors[-1] < 0.003
    for change in (printed_gamma4, printed_delta):
        assert min(rate_error(epsilon, change) for epsilon in (0.04, 0.02)) > 0.04


def nonlinear_problem(epsilon):
    """Fields of size ε in a box of side 8/ε, over a time 1.6/ε."""
    flock = Flock(7, 5, ETA_C - epsilon**2, 8 / epsilon, 8 / epsilon)
    waves = [
        Wave("r", 1, 0, cos=3 * epsilon),
        Wave("r", 1, 1, sin=epsilon),
        Wave("wx", 0, 1, sin=epsilon),
        Wave("wy", 1, -1, cos=1.5 * epsilon),
    ]
    return flock, initial.from_waves((14, 14), (2 * epsilon, 0), waves), round(1.6 / epsilon)


@cache
def kinetic_end(epsilon):
    flock, start, steps = nonlinear_problem(epsilon)
    # At 3, the error of the quadrature would already show in the order.
    solver = Kinetic(flock, start, refinement=6)
    solver.advance(steps)
    return np.array(list(solver.snapshot().values()))


def field_error(epsilon, change):
    flock, start, duration = nonlinear_problem(epsilon)
    problem = Problem(flock, change(exact_coefficients(7, 5, flock.eta)))
    solver = NativeSolver(problem, start, dt=duration / 40)
    solver.advance(40)
    found, expected = np.array(list(solver.snapshot().values())), kinetic_end(epsilon)
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


@pytest.mark.slow
def test_a_nonlinear_run_converges_at_second_order_with_the_derived_coefficients_only():
    def order(change):
        return np.log2(field_error(0.02, change) / field_error(0.01, change))

    assert order(derived) == pytest.approx(2, abs=0.1)
    for change in (printed_gamma4, printed_delta):
        assert order(change) == pytest.approx(1, abs=0.1)


@pytest.mark.slow
def test_mixed_particles_converge_to_the_kinetic_fixed_point():
    limit, gaps = kinetic.fixed_point(7, 3.5).W, {}
    for N, steps in ((50, 60_000), (200, 60_000), (20_000, 1000)):
        flock = Flock.square(N, 7, 5, 3.5)
        box = flock.Lx, flock.Ly
        particles = Vicsek(N, box, flock.R0, flock.eta, mixing=True, headings=0.0, seed=1)
        particles.advance(50)
        W = mean_with_error(particles.record(steps, 1)["W"])
        gaps[N] = W.mean - limit, W.error
    # The gap falls as 1/N.
    (small, small_error), (middle, middle_error), (large, large_error) = gaps.values()
    assert middle > 5 * middle_error
    assert small / 4 == pytest.approx(middle, abs=3 * np.hypot(small_error / 4, middle_error))
    assert large == pytest.approx(middle / 100, abs=3 * large_error)
    assert large_error < 4e-4


@pytest.mark.slow
@pytest.mark.parametrize("model", ["amplitude", "kinetic"])
def test_a_band_forms_only_above_the_critical_size(model):
    c, state = exact_coefficients(7, 5, 4.2), kinetic.fixed_point(7, 4.2)
    rates = partial(ordered.growth_rates, c)
    if model == "kinetic":
        rates = partial(kinetic.growth_rates, state, 5)
    size, ends = ordered.critical_size(rates), []
    for side in (0.9 * size, 1.1 * size):
        flock = Flock(7, 5, 4.2, side, side)
        start = initial.ordered(flock, (12, 5), 5 * state.W, seed=1)
        if model == "kinetic":
            solver, steps = Kinetic(flock, start, modes=[(1, 0)]), 1000
        else:
            solver, steps = NativeSolver(Problem(flock, c), start, dt=0.5, modes=[(1, 0)]), 2000
        ends.append(solver.record(4, steps))
    under, over = ends
    assert under["r2"][-1] < 1e-14
    assert under["W"][-1] == pytest.approx(state.W, abs=1e-3)
    assert over["r2"][-1] > 0.05
    assert over["r2"][-1] == pytest.approx(over["r2"][-2], rel=0.02)
    assert 2 * abs(over["rho_k"][-1, 0]) ** 2 > 0.9 * over["r2"][-1]
