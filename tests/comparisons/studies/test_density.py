from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from amplitude_pde import Flock
from comparisons import Record, welch
from comparisons.observables import means
from comparisons.stats.peaks import fit_peak
from comparisons.studies.density import density_section, shells


def relaxing(rng, width, shape):
    """A complex mode whose spectrum is a mound of this full width, about ω = 0."""
    kicks = rng.normal(size=shape) + 1j * rng.normal(size=shape)
    return lfilter([1], [1, -np.exp(-width / 2)], kicks)


def oscillator(rng, peak, damping, shape):
    """Noise through 1/(ω0² − ω² − iΓω), whose power is highest at `peak`."""
    omega = 2 * np.pi * np.fft.rfftfreq(shape[-1])
    response = 1 / (peak**2 + damping**2 / 2 - omega**2 - 1j * damping * omega)
    return np.fft.irfft(np.fft.rfft(rng.normal(size=shape)) * response)


def test_a_pure_tone_is_a_peak():
    peak = fit_peak(welch(np.exp(0.4321j * np.arange(3000)), 1), 0.6)
    assert peak.omega.mean == pytest.approx(0.4321, abs=1e-4)


def test_the_fit_finds_a_peak_within_its_stated_errors():
    rng, trials = np.random.default_rng(2), 100
    peaks = [fit_peak(welch(x, 1), 0.6) for x in oscillator(rng, 0.31, 0.07, (trials, 20_000))]
    for found, truth in (([p.omega for p in peaks], 0.31), ([p.width for p in peaks], 0.07)):
        values = np.array([estimate.mean for estimate in found])
        assert values.mean() == pytest.approx(truth, abs=0.002)
        stated = np.mean([estimate.error for estimate in found])
        assert stated == pytest.approx(values.std(), rel=3.5 / np.sqrt(2 * trials))


@pytest.mark.parametrize("width", [0.05, 0.5, 50])
def test_no_peak_is_found_in_plain_relaxation(width):
    runs = relaxing(np.random.default_rng(3), width, (20, 12_000))
    assert [fit_peak(welch(x, 1), 0.6) for x in runs] == [None] * 20


def test_scattered_particles_have_no_variance_beyond_shot_noise():
    flock, modes = Flock(7, 5, 3.9, 8, 5), np.array([(1, 0), (0, 1), (1, 1), (1, -1)])
    places = np.random.default_rng(4).uniform(size=(1, 3000, 200, 2))
    rho = np.exp(-2j * np.pi * places @ modes.T).sum(axis=2) / flock.area
    series = {"W": np.zeros((1, 3000)), "rho_k": rho}
    record = Record("gas", np.arange(3000.0), series, kind="vicsek", flock=flock, modes=modes)
    variance = means([record])[record]["mode_variance"]
    assert abs(variance.mean) < 3 * variance.error < 0.05
    # The box is not square, so (1, 0) and (0, 1) are not alike.
    assert [shell.mode for shell in shells(record)] == [(1, 0), (0, 1), (1, 1)]


@pytest.mark.parametrize(("interval", "found"), [(2, True), (10, False)])
def test_an_aliased_wave_has_no_peak(interval, found):
    t = interval * np.arange(3000.0)
    series = {"W": np.zeros((1, 3000)), "rho_k": np.exp(0.5j * t)[None, :, None]}
    record = Record("wave", t, series, flock=Flock(7, 5, 3.9, 8, 8), modes=np.array([(1, 0)]))
    assert bool(shells(record)[0].peak) == found


def test_a_slow_band_has_its_frequency_and_an_empty_mode_is_not_called_aliased():
    t = np.arange(1000.0)
    rho = np.stack([0.4 * np.exp(-0.0642j * t), 0 * t], axis=-1)[None]
    series, modes = {"W": np.full((1, 1000), 0.1), "rho_k": rho}, np.array([(1, 0), (0, 2)])
    record = Record("band", t, series, flock=Flock(7, 5, 4.22, 64, 4), modes=modes)
    assert shells(record)[0].peak.omega.mean == pytest.approx(0.0642)
    assert density_section([record]).warnings == []
    assert "set snapshot_every" in density_section([record]).findings[0]
    rho[..., 1] = relaxing(np.random.default_rng(5), 1, 1000)
    assert "(0, 2) on" in density_section([replace(record)]).warnings[0]


def test_the_variance_of_a_wave():
    rho = np.full((1, 50, 1), 0.3 / 2 + 0j)
    series, flock = {"W": np.zeros((1, 50)), "rho_k": rho}, Flock(7, 5, 3.9, 8, 8)
    record = Record("wave", np.arange(50.0), series, flock=flock, modes=np.array([(1, 0)]))
    assert means([record])[record]["mode_variance"].mean == pytest.approx(0.3**2 / 2)
    assert shells(record)[0].spectrum is None


def test_a_remnant_of_the_start_is_not_announced_as_an_oscillation():
    t = np.arange(1000.0)
    series = {"W": np.full((1, 1000), 0.1), "rho_k": 1e-4 * np.exp(0.5j * t)[None, :, None]}
    record = Record("faint", t, series, flock=Flock(7, 5, 3.9, 8, 8), modes=np.array([(1, 0)]))
    assert density_section([record]).findings == []
