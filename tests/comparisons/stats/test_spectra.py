import numpy as np
import pytest
from scipy.signal import lfilter

from comparisons.records import Record
from comparisons.stats.spectra import BAND_EDGES, dft_amplitudes, distance, welch


def ar1_density(phi, omega):
    return 1 / (np.pi * (1 + phi**2 - 2 * phi * np.cos(omega)))


@pytest.mark.parametrize("interval", [1, 0.25])
def test_parseval(ar1, interval):
    x = ar1(0.5, (2, 100_000)) + 3
    spectrum = welch(x, interval)
    assert spectrum.density.sum() * spectrum.omega[1] == pytest.approx(x.var(), rel=0.005)


def test_matches_the_mean_of_windowed_periodograms(ar1):
    # Long enough to be taken in several pieces.
    x, window = ar1(0.9, (20_000,)), np.sin(np.pi * np.arange(64) / 64) ** 2
    segments = np.lib.stride_tricks.sliding_window_view(x - x.mean(), 64)[::32]
    power = np.mean(np.abs(np.fft.rfft(segments * window)) ** 2, axis=0)
    spectrum = welch(x, 0.5, segment_time=32)
    np.testing.assert_allclose(spectrum.omega, 2 * np.pi * np.fft.rfftfreq(64, 0.5))
    np.testing.assert_allclose(spectrum.density[1:-1], power[1:-1] / (2 * np.pi * window @ window))


@pytest.mark.parametrize("wave", [np.cos, lambda phase: np.exp(-1j * phase)])
def test_a_tone_is_found_at_its_angular_frequency_with_its_power(wave):
    x = wave(0.7 * 0.5 * np.arange(20_000))
    spectrum = welch(x, 0.5)
    step = spectrum.omega[1]
    assert spectrum.omega[spectrum.density.argmax()] == pytest.approx(0.7, abs=step / 2)
    assert spectrum.density.sum() * step == pytest.approx(x.var(), rel=1e-3)


def test_confidence_limits_cover_the_truth_at_their_stated_rate(ar1):
    covered = []
    for x in ar1(0.8, (200, 2, 6000)):
        spectrum = welch(x, 1)
        low, high = spectrum.interval(0.95)
        truth = ar1_density(0.8, spectrum.omega)
        covered += list(((low < truth) & (truth < high))[4:-4:12])
    assert np.mean(covered) == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / len(covered)))


@pytest.mark.parametrize(("pole", "phase"), [(0.8, 1j), (0.9 * np.exp(0.5j), 1j), (0.8, 0)])
def test_complex_input_has_the_degrees_of_freedom_that_its_scatter_shows(pole, phase):
    kicks = np.random.default_rng(2).normal(size=(2, 200, 4000))
    spectra = [welch(x, 1, 128) for x in lfilter([1], [1, -pole], kicks[0] + phase * kicks[1])]
    near_the_peak = np.array([each.density[8:13] for each in spectra])
    shown = np.mean(2 * near_the_peak.mean(0) ** 2 / near_the_peak.var(0))
    assert np.mean([each.dof for each in spectra]) == pytest.approx(shown, rel=0.2)


def test_band_errors_match_the_scatter(ar1):
    trials = 400
    means, errors = np.array([welch(x, 1).bands() for x in ar1(0.8, (trials, 20_000))]).swapaxes(
        0, 1
    )
    omega = np.linspace(BAND_EDGES[:-1], BAND_EDGES[1:], 2000)
    np.testing.assert_allclose(means.mean(0), ar1_density(0.8, omega).mean(0), rtol=0.02)
    np.testing.assert_allclose(errors.mean(0), means.std(0), rtol=3.5 / np.sqrt(2 * trials))


@pytest.mark.slow
def test_chance_distance_is_that_between_runs_of_one_process(ar1):
    trials = 400
    found = [distance(welch(a, 1), welch(b, 1)) for a, b in ar1(0.9, (trials, 2, 12_000))]
    rms = np.sqrt(np.mean([d.db**2 for d in found]))
    assert np.mean([d.chance for d in found]) == pytest.approx(rms, rel=0.06)
    beyond = np.mean([d.db > d.chance_95 for d in found])
    assert beyond == pytest.approx(0.05, abs=3 * np.sqrt(0.05 * 0.95 / trials))


def test_a_factor_of_two_in_amplitude_is_six_decibels(ar1):
    x = ar1(0.9, (5000,))
    assert distance(welch(x, 1), welch(2 * x, 1)).db == pytest.approx(20 * np.log10(2))


def test_no_distance_where_the_sampling_misses_the_bands(ar1):
    x = ar1(0.9, (5000,))
    assert distance(welch(x, 1), welch(x, 2)) is None
    assert distance(welch(x, 1), welch(x[:300], 1)) is None


def test_a_constant_W_has_no_spectrum(ar1):
    record = Record("flat", np.arange(5000.0), {"W": 0.3 + 1e-12 * ar1(0.5, (1, 5000))})
    assert record.constant
    assert record.spectrum is None


def test_a_W_that_comes_to_rest_has_no_spectrum_but_a_warning():
    W = 0.3 + 0.1 * np.exp(-np.arange(2000.0) / 40)
    assert Record("settling", np.arange(2000.0), {"W": W[None]}).spectrum is None
    assert "comes to rest only after" in Record("settling", np.arange(2000.0), {"W": W[None]}).doubt


def test_the_plain_transform_has_the_mean_at_zero():
    omega, amplitude = dft_amplitudes(0.4 + 0.1 * np.cos(np.pi / 8 * np.arange(160)), 1)
    assert amplitude[0] == pytest.approx(0.4)
    assert (omega[10], amplitude[10]) == pytest.approx((np.pi / 8, 0.05))
