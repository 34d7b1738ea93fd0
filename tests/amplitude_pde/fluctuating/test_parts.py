"""Each part of a step, against quadrature or brute force."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from amplitude_pde import Flock
from amplitude_pde.fluctuating import cells, collision, streaming
from amplitude_pde.kinetic import enskog

FLOCK = Flock.square(1000, 7, 5, 3.0)
THETA = 2 * np.pi * np.arange(4096) / 4096


def heading_weights(s):
    """The distribution of Arg(s + z), by integrating the Gaussian along each ray."""
    a = s * np.cos(THETA)
    tail = np.sqrt(np.pi) * a * np.exp(a**2 - s**2) * special.erfc(-a)
    return (np.exp(-(s**2)) + tail) / len(THETA)


@pytest.mark.parametrize("s", [0, 0.3, 1, 4, 20])
def test_harmonics_and_covariances_against_quadrature(s):
    j, (x, w) = np.arange(1, 7), np.polynomial.legendre.leggauss(40)
    assert_allclose(
        collision.alignment(np.array([s]), 6)[0, 1:],
        np.cos(np.outer(j, THETA)) @ heading_weights(s),
        atol=1e-12,
    )
    angles = np.add.outer(THETA, FLOCK.eta / 2 * x).ravel()
    weights = np.outer(heading_weights(s), w / 2).ravel()
    expected = [
        np.cov(f(np.outer(j, angles)), aweights=weights.clip(0), ddof=0) for f in (np.cos, np.sin)
    ]
    aligned = collision.alignment(np.array([s]), 12)
    found = collision.covariances(collision.with_noise(FLOCK, aligned))[:, 0]
    assert_allclose(found, expected, atol=1e-12)


def test_the_disc_on_the_usual_grid():
    assert cells.default_resolution(FLOCK) == (32, 32)
    disc = cells.disc_spectrum(FLOCK, (32, 32))
    assert disc[0, 0] == pytest.approx(np.pi * FLOCK.R0**2, rel=1e-12)
    assert disc.sum() / FLOCK.area == pytest.approx(1.059, abs=1e-3)  # κ(0)
    assert cells.missed_share(FLOCK, disc) == pytest.approx(0.158, abs=1e-3)
    added = [collision.added_variance(M) for M in (4, 7, 12)]
    assert added == pytest.approx([1.0717, 1.0948, 1.1076], abs=1e-4)


def test_streaming_shifts_each_direction_on_a_rectangular_grid():
    flock, (nx, ny), J = Flock(7, 5, 3, 5.0, 3.1), (12, 8), 6
    random = np.random.default_rng(1)
    m = random.normal(size=(J + 1, ny, nx)) + 1j * random.normal(size=(J + 1, ny, nx))
    m[0] = m[0].real
    n, l = cells.mode_numbers((nx, ny))
    theta, k = THETA[::64, None, None], flock.wave_vector(n, l)
    f = m[0].real + 2 * sum((m[j] * np.exp(-1j * j * theta)).real for j in range(1, J + 1))
    shifted = np.fft.fft2(f, norm="forward") * np.exp(-1j * (k.conj() * np.exp(1j * theta)).real)
    expected = [np.mean(shifted * np.exp(1j * j * theta), axis=0) for j in (0, 1)]

    size, spectra = nx * ny, np.fft.fft2(m).reshape(J + 1, -1)
    sums, state = np.zeros((3, size), complex), np.zeros((2, size), complex)
    T = streaming.couplings(flock, (nx, ny), J).reshape(J + 2, -1)
    streaming.gather(T, size, spectra[0] / size, spectra[1:], sums, 0, size)
    streaming.combine(sums, (-l % ny * nx + -n % nx).ravel(), np.full(size, 1 / size), state)
    assert_allclose(state.reshape(2, ny, nx), expected * cells.holds((nx, ny), n, l), atol=1e-12)


def collided(flock, rho, D, S, nematic=0j, **changed):
    tables = collision.tables(flock, cells.disc_spectrum(flock, (32, 32)), 3)._replace(**changed)
    fields, m = np.array([rho + 1j * D, S]), np.zeros((3, len(S)), complex)
    scratch = np.zeros((4, collision.BLOCK))
    collision.collide(tables, np.uint64(1), 0, 1 + 0j, nematic, fields, m, scratch, 0, len(S))
    return tables, m


def test_a_cell_has_the_mean_and_the_covariances_of_its_particles():
    same, turn = np.ones(400_000), np.exp(0.7j)
    t, m = collided(FLOCK, 5 * same, 7 * same, 2 * turn * same)
    aligned = collision.alignment(np.array([2 / np.sqrt(t.added + 7 * t.missed)]), 6)
    c = collision.with_noise(FLOCK, aligned)
    noise = (m / turn ** np.c_[1:4] - 5 * c[:, 1:4].T) / np.sqrt(7 * t.shot)
    error = 4 / np.sqrt(len(same))
    assert_allclose(noise.mean(axis=1), 0, atol=error)
    found = np.cov([*noise.real, *noise.imag])
    assert_allclose([found[:3, :3], found[3:, 3:]], collision.covariances(c)[:, 0], atol=error)
    assert_allclose(found[:3, 3:], 0, atol=error)
    assert abs(np.mean(noise[0, 1:] * noise[0, :-1].conj())) < error


def test_aligned_neighbours_turn_a_heading_by_their_spread_across_it_only():
    flock, same = Flock.square(1000, 7, 5, 0), np.ones(1)
    t, m = collided(flock, same, 0 * same, 8j * same, nematic=-0.6 + 0j)
    along, across = np.random.default_rng(2).normal(size=(2, 10**6))
    S = 8 + np.sqrt(t.added / 2) * (np.sqrt(1.6) * along + 1j * np.sqrt(0.4) * across)
    # What is left out is of relative order v/|S|².
    assert 1 - m[0, 0].imag == pytest.approx(1 - np.mean(S.real / abs(S)), rel=0.08)


@pytest.mark.slow
def test_the_linear_gain_on_gaussian_shot_noise_is_enskogs():
    flock, shape, W = Flock.square(1000, 7, 5, 0), (2000, 32, 32), 0.005
    disc = cells.disc_spectrum(flock, (32, 32))
    r, wx, wy = np.sqrt(5 * 32**2 / flock.area) * np.random.default_rng(3).normal(size=(3, *shape))
    r[1::2] = -r[::2]  # which cancels most of the scatter
    held = cells.holds((32, 32), *cells.mode_numbers((32, 32)))

    def smoothed(field, factor):
        return np.fft.ifft2(factor * np.fft.fft2(field)).ravel()

    # A mean current W also correlates the noise of w with that of ρ. Both signs share all else.
    rho, D = (smoothed(5 + r, factor).real for factor in (held, disc))
    sums = [smoothed(w * (5 + r) + (wx + 1j * wy) / np.sqrt(2), disc) for w in (W, -W)]
    forth, back = (collided(flock, rho, D, S, shot=0.0)[1][0].real.reshape(shape) for S in sums)
    gains = (forth - back).reshape(1000, -1).mean(axis=1) / (2 * W * 5) / enskog.multiplier(1, 7, 0)
    assert gains.std() / np.sqrt(len(gains)) < 0.002
    assert gains.mean() == pytest.approx(0.994, abs=0.004)
