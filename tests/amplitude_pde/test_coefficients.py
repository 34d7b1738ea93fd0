import math

import numpy as np
import pytest

from amplitude_pde import Flock, GeneralCoefficients, exact_coefficients, paper_coefficients
from amplitude_pde.equations.coefficients import derived_family, extended_family
from amplitude_pde.given import Given
from amplitude_pde.kinetic import enskog

NAMES = ("eta_c", "Q_eta", "gamma1", "gamma2", "gamma3", "mu", "delta", "beta")
TABLE = {
    paper_coefficients: (4.129224, -0.51133, 0.48228, 0.14266, 0.31416, 2.50981, 0.10205, 0.006667),
    exact_coefficients: (4.244727, -0.54322, 0.51641, 0.13726, 0.27693, 2.37937, 0.14916, 0.007695),
}


@pytest.mark.parametrize("coefficients", TABLE)
def test_reference_table(coefficients):
    c = coefficients(7, 5)
    assert [getattr(c, name) for name in NAMES] == pytest.approx(TABLE[coefficients], rel=1e-4)


def test_critical_noise_at_other_M():
    found = [enskog.critical_noise(M) for M in (0.5, 1, 2, 4, 20)]
    assert found == pytest.approx([1.740416, 2.356131, 3.060033, 3.752855, 4.963959], abs=1e-6)


@pytest.mark.parametrize("M", [0.5, 7])
def test_multipliers_match_monte_carlo(M):
    rng = np.random.default_rng(1)
    n = rng.poisson(M, 400_000)
    owner = np.repeat(np.arange(n.size), n)
    theta = rng.uniform(0, 2 * np.pi, owner.size)
    x, y = (np.bincount(owner, f(theta), n.size) for f in (np.cos, np.sin))
    for j in (1, 2, 3, 4):
        draws = (n + 1) * np.cos(j * np.arctan2(y, 1 + x))
        error = draws.std() / math.sqrt(n.size)
        assert enskog.multiplier(j, M, 0) == pytest.approx(draws.mean(), abs=4 * error)


def test_the_sets_agree_at_large_M_but_for_beta():
    paper, exact = paper_coefficients(200, 5), exact_coefficients(200, 5)
    for name in ("gamma1", "gamma2", "gamma3", "mu"):
        assert getattr(exact, name) == pytest.approx(getattr(paper, name), rel=0.006)
    assert exact.beta == pytest.approx(1 / (4 * 5**2), rel=0.01)


def test_beta_gives_the_growth_rate_at_a_changed_density():
    c, r = exact_coefficients(7, 5), 0.01
    rates = [math.log(enskog.multiplier(1, 7 * (1 + s / 5), c.eta_c)) for s in (r, -r)]
    assert (rates[0] - rates[1]) / (2 * r) == pytest.approx(c.gamma3 / math.pi, rel=1e-4)
    assert -sum(rates) / (2 * r**2) == pytest.approx(c.beta, rel=1e-4)


def test_sets_refuse_where_they_do_not_exist():
    with pytest.raises(ValueError, match="4/π"):
        paper_coefficients(1.2, 5)
    with pytest.raises(ValueError, match="2π"):
        exact_coefficients(7, 5, 2 * math.pi)


@pytest.mark.parametrize(("noise", "eta"), [("uniform", 3.5), ("gaussian", 1.0)])
def test_extending_the_exact_set_from_one_noise_gives_it_at_every_noise(noise, eta):
    flock = Flock(7, 5, eta, 10, 10, noise)
    exact, eta_c = derived_family(flock, "exact")
    extended = extended_family(exact(eta), eta, flock.noise)
    found = Given.of(flock, extended).eta_c
    assert found == pytest.approx(eta_c, abs=1e-9)
    assert vars(extended(eta / 2)) == pytest.approx(vars(exact(eta / 2)))
    never = extended_family(GeneralCoefficients(growth=-3), eta, flock.noise)
    assert Given.of(flock, never).eta_c is None
