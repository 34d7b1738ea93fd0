from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import KDTree

from amplitude_pde import Flock, Forcing
from amplitude_pde.initial import Fields
from amplitude_pde.kinetic import enskog, kernel
from amplitude_pde.kinetic.collision import Collision, Truncation
from amplitude_pde.kinetic.solver import Kinetic

SIDE, RHO0, GRID = 3.0, 5.0, 16
WAVES = np.array([(0, 0), (1, 0), (0, 1), (-1, 0), (1, 1)])


def distribution(x, y, theta):
    """f/f0: neither uniform nor isotropic, with no mirror symmetry, and at most 3."""
    x, y = 2 * np.pi * x / SIDE, 2 * np.pi * y / SIDE
    headings = 1 + 0.6 * np.cos(theta - y - 0.4) + 0.4 * np.sin(2 * theta + x)
    return (1 + 0.5 * np.cos(x + 1)) * headings


def kinetic_change(M, eta, collision, h=0.0):
    """What alignment adds in one step to harmonics 0 to 3, at `WAVES`."""
    x = np.arange(GRID) * SIDE / GRID
    theta = np.arange(8)[:, None, None] * 2 * np.pi / 8
    m = RHO0 * np.fft.ifft(distribution(x, x[:, None], theta), axis=0)[:4]
    start = Fields(m[0].real - RHO0, m[1].real, m[1].imag)
    after = []
    for neighbours in (M, 1e-12):
        flock = Flock(neighbours, RHO0, eta, SIDE, SIDE)
        solver = Kinetic(flock, start, collision=collision, harmonics=m, forcing=Forcing(h, 1.0))
        solver.advance(1)
        after.append(np.fft.fft2(solver.harmonics[:4], norm="forward")[:, WAVES[:, 1], WAVES[:, 0]])
    return (after[0] - after[1]) / RHO0


def monte_carlo_change(M, eta, h=0.0, boxes=16, periods=20):
    """The same by eqs. 2, 4 and 74 for independent particles, and its standard error."""
    rng, L = np.random.default_rng(7), periods * SIDE
    estimates = []
    for _ in range(boxes):
        x, y, theta, u = rng.random((4, rng.poisson(3 * RHO0 * L**2)))
        x, y, theta = L * x, L * y, 2 * np.pi * theta
        keep = 3 * u < distribution(x, y, theta)
        places, theta = np.column_stack([x, y])[keep], theta[keep]
        radius = np.sqrt(M / (np.pi * RHO0))
        a, b = KDTree(places, boxsize=L).query_pairs(radius, output_type="ndarray").T
        total = np.exp(1j * theta)
        np.add.at(total, np.append(a, b), total[np.append(b, a)])
        turn = eta * (rng.random(theta.size) - 0.5) + h
        sums = []
        for new in (np.angle(total) + turn, theta + turn):
            moved = places + np.column_stack([np.cos(new), np.sin(new)])
            waves = np.exp(-2j * np.pi / SIDE * moved @ WAVES.T)
            sums.append(np.exp(1j * np.outer(np.arange(4), new)) @ waves / (RHO0 * L**2))
        estimates.append(sums[0] - sums[1])
    return np.mean(estimates, axis=0), np.std(estimates, axis=0, ddof=1) / np.sqrt(boxes) + 1e-12


@pytest.mark.slow
def test_enskog_step_matches_monte_carlo_of_the_vicsek_rule():
    measured, error = monte_carlo_change(7, 1.5, h=0.3)
    assert np.max(abs(kinetic_change(7, 1.5, "enskog", h=0.3) - measured) / error) < 3
    assert np.max(abs(kinetic_change(7, 1.5, "binary", h=0.3) - measured) / error) > 20


@pytest.mark.slow
def test_binary_step_matches_monte_carlo_in_a_dilute_flock():
    measured, error = monte_carlo_change(0.03, 0.5, boxes=40)
    assert np.max(abs(kinetic_change(0.03, 0.5, "binary") - measured) / error) < 3
    assert np.max(abs(measured) / error) > 10


def test_binary_and_enskog_differ_at_second_order_in_M():
    gaps = [
        abs(kinetic_change(M, 1.5, "binary") - kinetic_change(M, 1.5, "enskog")).max()
        for M in (0.04, 0.02)
    ]
    assert np.log2(gaps[0] / gaps[1]) == pytest.approx(2, abs=0.1)


def random_point(J, M, seed):
    """Harmonics of a particle and its disc, from −J to J, each of a mixture of five headings."""
    theta = np.random.default_rng(seed).normal(size=(2, 5, 1))
    j = np.arange(-J, J + 1)
    m, D = (np.exp(1j * j * theta - j**2 / 4)).mean(axis=1)
    return 3 * m, M * D


@pytest.mark.parametrize("kind", ["enskog", "binary"])
@pytest.mark.parametrize(("M", "eta"), [(0.3, 1), (7, 4), (500, 3)])
def test_compiled_operator_is_the_linearised_one(kind, M, eta):
    collision = Collision(kind, eta, Truncation.choose(M, eta))
    J = collision.truncation.harmonics
    points = [random_point(J, M, seed) for seed in range(kernel.BLOCK + 3)]
    m, D = np.transpose(points, (1, 2, 0))[:, J:].copy()
    compiled = kernel.collide(m, D, kernel.tables(collision))
    for i in (0, kernel.BLOCK - 1, kernel.BLOCK + 2):
        expected = collision.linearise(*points[i])[0] @ points[i][0]
        assert compiled[:, i] == pytest.approx(expected[J:], abs=1e-10)


@pytest.mark.parametrize("kind", ["enskog", "binary"])
def test_derivative_in_the_disc_matches_a_finite_difference(kind):
    collision = Collision(kind, 2.0, Truncation.choose(3, 2.0))
    m, D = random_point(collision.truncation.harmonics, 3, 1)
    change = 1e-5 * random_point(collision.truncation.harmonics, 1, 2)[1]
    up, down = (collision.linearise(m, D + s * change)[0] @ m for s in (1, -1))
    assert collision.linearise(m, D)[1] @ change == pytest.approx((up - down) / 2, abs=1e-13)


@pytest.mark.parametrize("M", [0.5, 3, 7, 30, 200])
def test_chosen_quadrature_gives_the_multipliers_of_disorder(M):
    eta = enskog.critical_noise(M)
    for refinement, tolerance in ((1, 5e-5), (3, 2e-6)):
        collision = Collision("enskog", eta, Truncation.choose(M, eta, refinement))
        m = (collision.j == 0).astype(complex)
        own, neighbours = collision.linearise(m, M * m)
        Q = np.diag(own + M * neighbours)[collision.j > 0]
        expected = [enskog.multiplier(j, M, eta) for j in (1, 2, 3)]
        assert Q[:3] == pytest.approx(expected, abs=tolerance)


def test_bad_arguments_are_refused():
    collision = Collision("enskog", 3, Truncation.choose(7, 3))
    with pytest.raises(ValueError, match="'enskog' or 'binary'"):
        replace(collision, kind="boltzmann")
    with pytest.raises(ValueError, match="eta from 0 to 2π"):
        Truncation.choose(7, 7)
    with pytest.raises(ValueError, match="refinement"):
        Truncation.choose(7, 3, 0)
