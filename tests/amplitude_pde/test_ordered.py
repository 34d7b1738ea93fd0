import math
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from amplitude_pde import Flock, exact_coefficients, ordered, paper_coefficients
from amplitude_pde.kinetic import fixed_point


def flock(eta):
    return Flock.square(1000, 7, 5, eta)


def rates_at(eta):
    return partial(ordered.growth_rates, exact_coefficients(7, 5, eta))


def test_pitchforks():
    exact = [ordered.pitchfork(flock(eta), exact_coefficients(7, 5, eta)) for eta in (3.7, 3.9, 5)]
    assert exact == pytest.approx([0.414, 0.337, 0], abs=1e-3)
    assert ordered.pitchfork_eq49(flock(3.7)) == pytest.approx(0.372, abs=1e-3)
    near = flock(paper_coefficients(7, 5).eta_c - 1e-4)
    assert ordered.pitchfork_eq50(near) == pytest.approx(ordered.pitchfork_eq49(near), rel=1e-4)


def test_the_papers_shift_moves_the_onset_to_3_95():
    assert ordered.pitchfork_eq50(flock(3.96), a=0.3) == 0
    assert ordered.pitchfork_eq50(flock(3.95), a=0.3) > 0


def test_the_exact_pitchfork_is_the_kinetic_one_near_onset():
    eta = exact_coefficients(7, 5).eta_c - 0.002
    W = ordered.pitchfork(flock(eta), exact_coefficients(7, 5, eta))
    assert pytest.approx(1, abs=1e-3) == fixed_point(7, eta).W / W


def test_reference_rate_and_critical_size():
    assert rates_at(4.2)(0.3, 0)[0] == pytest.approx(0.01143 - 0.19987j, abs=1e-5)
    assert ordered.critical_size(rates_at(4.2)) == pytest.approx(12.13, abs=0.01)


def test_above_onset_waves_are_damped_sound():
    c = exact_coefficients(7, 5, 4.4)
    damping = c.lambda_ - c.delta * 0.25
    expected = [*np.roots([1, -damping, 0.25 / 2]), damping]
    found = ordered.growth_rates(c, 0.3, 0.4)
    assert sorted(found, key=np.imag) == pytest.approx(sorted(expected, key=np.imag))
    assert ordered.critical_size(rates_at(4.4)) == math.inf


@pytest.mark.parametrize(("eta", "heading"), [(4.2, 0), (4.1, 0), (4.0, 0), (4.1, 0.7), (4.1, -2)])
def test_critical_size_is_where_the_first_mode_of_the_lattice_grows(eta, heading):
    rates = rates_at(eta)
    size = ordered.critical_size(rates, heading)
    n, m = np.meshgrid(np.arange(-8, 9), np.arange(-8, 9))
    k = (n + 1j * m) * np.exp(-1j * heading)

    def fastest(L):
        return rates(2 * np.pi * k.real / L, 2 * np.pi * k.imag / L).real.max()

    assert max(fastest(L) for L in np.linspace(3, 0.999 * size, 30)) < 1e-12
    assert fastest(1.001 * size) > 1e-6
    assert not ordered.fastest_mode(rates, 0.99 * size, 0.99 * size, heading).grows
    mode = ordered.fastest_mode(rates, 1.5 * size, 1.5 * size, heading)
    assert mode.rate.real == pytest.approx(fastest(1.5 * size))


def test_the_fastest_mode_turns_with_a_long_box():
    along_x = ordered.fastest_mode(rates_at(4.22), 60, 5)
    along_y = ordered.fastest_mode(rates_at(4.22), 5, 60, heading=math.pi / 2)
    assert (along_x.n, along_x.m) == (along_y.m, along_y.n) == (1, 0)
    assert along_x.rate == pytest.approx(along_y.rate)
    assert along_x.grows


def test_without_the_density_coupling_long_waves_do_not_grow():
    c = replace(exact_coefficients(7, 5, 4.24), gamma3=0)
    assert ordered.growth_rates(c, np.linspace(0.01, 1, 50), 0).real.max() < 0
