"""The local coefficients against the kinetic equation, which shares no formula with them."""

import math
from dataclasses import replace

import numpy as np
import pytest

from amplitude_pde import exact_coefficients, kinetic, local_coefficients, ordered
from amplitude_pde.kinetic import enskog
from amplitude_pde.kinetic.collision import Collision, Truncation
from amplitude_pde.kinetic.uniform import steady_state

FLOCKS = [(7, 5, 3.0), (3, 2, 2.0), (7, 5, 5.0)]


def collision_at(M, eta):
    return Collision("enskog", eta, Truncation.choose(M, eta, 3))


@pytest.mark.parametrize("M", [0.5, 7, 40])
def test_equal_to_exact_at_onset(M):
    exact = exact_coefficients(M, 2)
    assert local_coefficients(M, 2) == exact
    assert vars(local_coefficients(M, 2, exact.eta_c)) == pytest.approx(vars(exact), abs=1e-12)


@pytest.mark.parametrize(("M", "rho0", "eta"), FLOCKS)
def test_uniform_terms_are_the_logarithm_of_the_gain(M, rho0, eta):
    collision, c = collision_at(M, eta), local_coefficients(M, rho0, eta)
    first = abs(collision.j) == 1

    def rate(r, w):
        """ln(m1′/m1), once the higher harmonics have settled with m1 held at w."""
        m = np.where(collision.j == 0, rho0 + r, 0j)
        for _ in range(16):
            m[first] = w
            m = collision.linearise(m, M / rho0 * m)[0] @ m
        return math.log(m[first][0].real / w)

    h = 0.02 * rho0
    below, centre, above = (rate(r, 1e-6) for r in (-h, 0, h))
    assert centre == pytest.approx(c.lambda_, abs=1e-5)
    assert (above - below) / (2 * h) == pytest.approx(c.gamma3 / math.pi, rel=2e-3)
    assert (2 * centre - above - below) / (2 * h**2) == pytest.approx(c.beta, rel=2e-3)
    assert (centre - rate(0, h)) / h**2 == pytest.approx(c.mu / (4 * math.pi**2), rel=2e-3)


@pytest.mark.parametrize(("M", "rho0", "eta"), FLOCKS)
def test_gradient_terms_hold_to_second_order_where_the_net_gain_is_small(M, rho0, eta):
    """Rescaling g_1 alone sets ln Q_1 = ε², and leaves the other harmonics as they are at η."""

    def error(coefficients, epsilon):
        collision = collision_at(M, eta)
        collision.g[abs(collision.j) == 1] *= math.exp(epsilon**2 - coefficients.lambda_)
        k = epsilon * np.exp(1j * np.array([0, 0.7, 1.2]))
        true = kinetic.growth_rates(steady_state(collision, M), rho0, k.real, k.imag)[:, :3]
        found = ordered.growth_rates(replace(coefficients, lambda_=epsilon**2), k.real, k.imag)
        return abs(true[:, :, None] - found[:, None]).min(axis=-1).max() / epsilon**2

    local, exact = local_coefficients(M, rho0, eta), exact_coefficients(M, rho0, eta)
    coarse, fine = error(local, 0.08), error(local, 0.04)
    assert coarse / fine == pytest.approx(2, rel=0.15)
    assert error(exact, 0.04) > 3 * fine


@pytest.mark.parametrize("eta", [3.0, 3.5])
def test_waves_across_the_flock_decay_as_in_kinetic_theory_but_grow_with_exact(eta):
    k = 2 * math.pi / math.sqrt(1000 / 5)
    true = kinetic.growth_rates(kinetic.fixed_point(7, eta), 5, 0, k)[0].real
    local, exact = (
        ordered.growth_rates(coefficients(7, 5, eta), 0, k)[0].real
        for coefficients in (local_coefficients, exact_coefficients)
    )
    assert true < local < true / 2 < 0 < exact


@pytest.mark.parametrize("M", [0.1, 1, 7, 50])
def test_the_equations_saturate_and_diffuse_at_any_noise(M):
    for eta in np.linspace(0, 6.2, 12):
        c = local_coefficients(M, 1, eta)
        assert c.mu > 0
        assert c.delta > 0
        assert (c.lambda_ > 0) == (eta < enskog.critical_noise(M))


def test_refuses_full_noise():
    with pytest.raises(ValueError, match="2π"):
        local_coefficients(7, 5, 2 * math.pi)
