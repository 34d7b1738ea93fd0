import math
from functools import partial

import numpy as np
import pytest
from scipy.optimize import brentq

from amplitude_pde import Flock, ordered, stability
from amplitude_pde.branches.kinetic_bands import KineticBands
from amplitude_pde.kinetic import enskog, fixed_point, growth_rates
from amplitude_pde.noise_laws import UNIFORM


def test_reference_fixed_points():
    found = [fixed_point(7, eta).W for eta in (2.0, 3.0, 3.5, 3.7, 3.9)]
    assert found == pytest.approx([0.816254, 0.610738, 0.480041, 0.416147, 0.337263], abs=1e-6)


def test_order_sets_in_at_the_critical_noise():
    eta_c = enskog.critical_noise(7)
    assert fixed_point(7, eta_c + 1e-4).W == fixed_point(7, 2 * math.pi).W == 0
    assert 0 < fixed_point(7, eta_c - 1e-4).W < 0.01


def test_binary_order_sets_in_where_its_multiplier_is_one():
    M = 0.4
    eta_c = brentq(lambda eta: UNIFORM.harmonic(1, eta) * (1 + 4 * M / np.pi) - 1 - M, 0.1, 3)
    assert fixed_point(M, eta_c + 1e-6, "binary").W == 0
    assert 0 < fixed_point(M, eta_c - 1e-6, "binary").W < 0.01


def test_a_dense_flock_has_only_the_spread_of_one_noise():
    assert fixed_point(300, 1.0).W - UNIFORM.harmonic(1, 1.0) == pytest.approx(0, abs=2e-4)


def test_a_noiseless_flock_aligns():
    assert abs(fixed_point(7, 0).W - 1) < 1e-4


def test_rates_above_onset_are_those_of_disorder():
    rates = growth_rates(fixed_point(7, 4.4), 5, 0.3, -0.4)[:3]
    expected = np.log(stability.multipliers(7, 5, 4.4, 0.5)[:3])
    assert sorted(rates, key=np.imag) == pytest.approx(sorted(expected, key=np.imag), abs=1e-6)


def test_reference_rate_and_critical_size_of_the_ordered_state():
    rates = partial(growth_rates, fixed_point(7, 4.2), 5)
    assert rates(0.3, 0)[0] == pytest.approx(0.01168 - 0.20021j, abs=1e-5)
    assert ordered.critical_size(rates) == pytest.approx(12.77, abs=0.01)


def test_mass_and_heading_are_neutral():
    state = fixed_point(7, 3.0)
    Q = np.sort(np.linalg.eigvals(state.own + state.neighbours).real)
    assert Q[-2:] == pytest.approx([1, 1], abs=1e-9)


@pytest.mark.parametrize(("M", "eta"), [(7, 2.5), (40, 0.5)])
def test_far_from_onset_the_flock_survives_in_any_box(M, eta):
    assert ordered.critical_size(partial(growth_rates, fixed_point(M, eta), 5)) == math.inf


@pytest.mark.parametrize("M", [4, 6, 12, 15])
def test_the_fixed_point_is_found_however_near_the_onset(M):
    equations = KineticBands(Flock(M, 1, 1, 30, 30))
    depths = np.geomspace(1e-13, 1e-8, 11)
    W = np.array([equations.uniform(eta)[1] for eta in equations.parameter.at_depth(depths)])
    # A pitchfork, as far as round-off lets Newton's method resolve it.
    assert W.min() >= 0
    np.testing.assert_allclose(W, W[-1] * np.sqrt(depths / depths[-1]), atol=2e-5)
