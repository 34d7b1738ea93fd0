import numpy as np
import pytest

from amplitude_pde import klein_gordon as kg
from amplitude_pde import paper_coefficients

L, GAMMA3 = 14.0, 0.3
CURRENTS = [(0.8, -0.5), (0.0, 0.9), (0.0, 0.0)]


def bump(w0, order=16):
    """A disturbance of all three fields that vanishes at the edges of the box."""
    x = np.arange(2 * order + 1) * L / (2 * order + 1) - L / 2
    shape = np.exp(-(x**2 + x[:, None] ** 2) / 2)
    fields = np.array([x * shape, 0.5 * shape, (0.3 + x[:, None]) * shape])
    start = np.fft.fftshift(np.fft.fft2(fields, norm="forward"), axes=(1, 2))
    return kg.Disturbance(start, L, w0, GAMMA3)


def test_reference_frequencies():
    k = 2 * np.pi / np.sqrt(200) * np.array([1, np.sqrt(2)])
    assert kg.frequency(k, 0.17) == pytest.approx([0.320, 0.448], abs=1e-3)
    gamma3 = paper_coefficients(7, 5).gamma3
    assert kg.frequency_eq62(k, 5 * 0.17, gamma3) == pytest.approx(kg.frequency(k, 0.17))


def test_one_wave_of_each_periodic_pair_grows():
    forward, backward = kg.periodic_frequencies(0.4, 0.3, 0.8, GAMMA3)
    assert forward**2 == pytest.approx(0.25 / 2 + 1j * GAMMA3 / np.pi * 0.8 * 0.4)
    assert min(forward.real, forward.imag) > 0
    assert backward == -forward
    assert kg.periodic_frequencies(0.3, -0.4, (0, -0.8), GAMMA3)[0] == pytest.approx(forward)


def test_the_shift_of_appendix_D():
    assert kg.shift_estimate(1000) == pytest.approx(0.012, abs=1e-4)


@pytest.mark.parametrize("w0", CURRENTS)
@pytest.mark.parametrize("method", ["series", "periodic"])
def test_both_solutions_solve_eqs_57_and_58(method, w0):
    start = bump(w0, order=4).start
    if method == "series":
        # Otherwise eq. 57 holds only in the limit of many terms, as the next test shows.
        start[1:] = 0
    solution, h = getattr(kg.Disturbance(start, L, w0, GAMMA3), method), 1e-4
    point = np.array([9.0, 3.0, 11.0])  # t, x, y
    dt, dx, dy = (
        (solution(*(point + step)) - solution(*(point - step))).ravel() / (2 * h)
        for step in h * np.eye(3)
    )
    r = solution(*point)[0].item()
    force = -np.array([dx[0], dy[0]]) / 2 + GAMMA3 / np.pi * np.array(w0) * r
    assert dt[1:] == pytest.approx(force, abs=1e-8)
    assert dt[0] == pytest.approx(-dx[1] - dy[2], abs=1e-8)


@pytest.mark.parametrize("w0", CURRENTS)
def test_the_series_is_the_periodic_solution_until_a_wave_meets_the_edge(w0):
    disturbance, x = bump(w0), np.linspace(0, L, 9)

    def gap(t):
        return abs(disturbance.series(t, x, x) - disturbance.periodic(t, x, x)).max()

    assert max(gap(0), gap(1)) < 1e-6
    assert (gap(20) > 0.05) == any(w0)


def test_only_the_series_makes_the_mean_current_oscillate():
    disturbance = kg.Disturbance(kg.lowest_harmonics(0.2j, 0.1, 6), L, (0.8, 0.3), GAMMA3)
    x = (np.arange(400) + 0.5) * L / 400
    mean = disturbance.series(15, x, x)[1:].mean(axis=(1, 2))
    assert disturbance.series_current(15) - disturbance.w0 == pytest.approx(mean, abs=1e-5)
    assert abs(mean).max() > 0.01
    assert disturbance.periodic(15, x, x)[1:].mean(axis=(1, 2)) == pytest.approx([0, 0], abs=1e-12)


def test_the_starts_of_appendix_C():
    x = np.arange(9) * L / 9
    low = kg.Disturbance(kg.lowest_harmonics(0.5j, 0.1, 4), L, (0, 0), GAMMA3).series(0, x, x)
    phase = 2 * np.pi * x / L
    assert low[0] == pytest.approx(0.2 * np.cos(phase[:, None]) - np.sin(phase))
    assert not low[1:].any()
    spike = kg.Disturbance(kg.central_spike(4), L, (0, 0), GAMMA3).series(0, x + L / 2, x + L / 2)
    assert spike[0].ravel() == pytest.approx([80] + [-1] * 80)
