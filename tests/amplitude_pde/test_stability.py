import math

import numpy as np
import pytest

from amplitude_pde import stability
from amplitude_pde.kinetic import enskog
from amplitude_pde.noise_laws import UNIFORM


def test_three_critical_noises():
    assert stability.critical_noise_eq23(7) == pytest.approx(4.129224, abs=1e-6)
    assert stability.critical_noise_eq70(7) == pytest.approx(4.09, abs=0.005)
    assert stability.critical_noise(7) == pytest.approx(4.244727, abs=1e-6)
    assert stability.critical_noise_eq23(1.27) is None
    assert stability.critical_noise_eq70(1.5) is None


def test_uniform_multipliers():
    noiseless = [stability.multiplier(j, 7, 0) for j in (1, 2, 3, 4)]
    assert noiseless == pytest.approx([2.49190, 0.50807, 0.08177, 0.01695], abs=1e-5)
    Q1, Q2 = (stability.multiplier(j, 7, 2.0) for j in (1, 2))
    assert stability.multipliers(7, 5, 2.0, 0)[:5] == pytest.approx([Q1, Q1, 1, Q2, Q2])


def test_the_third_multiplier_is_positive_and_vanishes_at_large_M():
    """Appendix A prints −3 ln π/2π = −0.55."""
    Q3 = [stability.multiplier(3, M, 0) for M in (100, 400)]
    assert Q3[0] > Q3[1] > 0
    assert Q3[0] / Q3[1] == pytest.approx(2, rel=0.05)


def test_reference_multipliers_at_onset():
    Q = stability.multipliers(7, 5, stability.critical_noise(7), 0.5)[:3]
    expected = [0.920640 - 0.340188j, 0.963315, 0.920640 + 0.340188j]
    assert sorted(Q, key=np.imag) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("eta", "K"), [(4.0, 0.89835), (3.7, 1.26892), (3.0, 1.74573), (2.0, 2.24490)]
)
def test_reference_critical_wavenumbers(eta, K):
    assert stability.critical_wavenumbers(7, 5, eta) == pytest.approx([K], abs=1e-5)


def test_second_window_at_low_noise_and_none_above_onset():
    assert stability.critical_wavenumbers(7, 5, 0.2)[1:] == pytest.approx([3.370, 3.632], abs=1e-3)
    assert stability.critical_wavenumbers(7, 5, 4.25) == []


@pytest.mark.parametrize(("M", "eta", "K"), [(7, 3.0, 1.0), (0.5, 0.3, 0.7), (20, 1.0, 7.5)])
def test_multipliers_solve_eq17_on_a_grid_of_angles(M, eta, K):
    j = np.fft.fftfreq(63, 1 / 63).astype(int)
    disc = stability.disc_average(K * math.sqrt(M / (5 * math.pi)))
    gain = [
        UNIFORM.harmonic(n, eta) * (enskog.self_part(n, M) + disc * enskog.neighbour_part(n, M))
        for n in range(1, 32)
    ]
    collide = np.fft.ifft(
        np.array([1, *gain])[abs(j), None] * np.fft.fft(np.eye(63), axis=0), axis=0
    )
    stream = np.exp(-1j * K * np.cos(2 * np.pi * np.arange(63) / 63 - 0.3))
    largest = abs(np.linalg.eigvals(stream[:, None] * collide)).max()
    assert abs(stability.multipliers(M, 5, eta, K)[0]) == pytest.approx(largest, abs=1e-5)


def test_eq26_at_small_wavenumbers():
    """Without the coupling to the density, its damping lacks the 1/8 that δ has."""
    eta_c = stability.critical_noise(7)
    Q1, Q2 = (stability.multiplier(j, 7, eta_c) for j in (1, 2))
    assert stability.multiplier_eq26(7, 5, eta_c, 0) == pytest.approx(Q1)
    K = 0.01
    loss = (1 - stability.multiplier_eq26(7, 5, eta_c, K)) / K**2
    disc = 7 / (5 * math.pi) * UNIFORM.harmonic(1, eta_c) * enskog.neighbour_part(1, 7) / 8
    assert loss == pytest.approx(disc + Q2 / (4 * (1 - Q2)), rel=1e-3)


@pytest.mark.parametrize("eta", [0.2, 2.0, 4.0])
def test_eq26_has_the_two_branches_of_the_papers_fig_1(eta):
    lower, *upper = stability.critical_wavenumbers_eq26(7, 5, eta)[:3]
    assert 0 < lower < 2
    assert min(upper) > 2.4048
    assert stability.multiplier_eq26(7, 5, eta, [lower, *upper]) == pytest.approx([1, -1, -1])
