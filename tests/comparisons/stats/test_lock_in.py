import math

import numpy as np
import pytest
from scipy.signal import lfilter

from amplitude_pde import Flock
from comparisons.stats.lock_in import background, lock_in, response
from comparisons.stats.peaks import PEAK
from comparisons.verdicts import FALSE_ALARM, Verdict, any_within
from particles import Vicsek

T = np.arange(16_000.0)


def oscillator(omega, natural, rng, drive=0.2, replicas=4, damping=0.03):
    """A damped oscillator under noise and a periodic force, and its exact amplitude."""
    poles = np.poly(np.exp(-damping + np.array([1j, -1j]) * natural)).real
    force = rng.normal(size=(replicas, len(T) + 500)) + drive * np.cos(
        omega * np.arange(len(T) + 500)
    )
    return lfilter([1], poles, force)[:, 500:], drive / abs(np.polyval(poles, np.exp(1j * omega)))


def found(lines):
    return [line.harmonic for line in lines if line.stands_out(len(lines))]


def test_the_lock_in_measures_the_response_of_an_oscillator():
    rng = np.random.default_rng(1)
    for omega in 0.1, 0.32, 0.7:
        x, amplitude = oscillator(omega, 0.32, rng)
        lines = lock_in(x + 50, T, omega)
        # At a false-alarm rate of 1% another may stand out; that rate has its own tests.
        assert [line.harmonic for line in lines if line.p < 1e-6] == [1]
        assert abs(lines[0].amplitude - amplitude) < 3 * lines[0].estimate.error
        assert abs(response(lines).mean - amplitude / math.sqrt(2)) < 3 * response(lines).error


@pytest.mark.parametrize(
    ("natural", "drive", "verdict"),
    [(0.32, 1, Verdict.HOLDS), (1.5, 1, Verdict.FAILS), (0.32, 0, Verdict.UNDECIDED)],
)
def test_a_resonance_is_told_from_a_response_and_from_a_peak_in_the_noise(natural, drive, verdict):
    rng, omega = np.random.default_rng(2), [0.23, 0.32, 0.385]
    responses = [response(lock_in(oscillator(w, natural, rng, drive)[0], T, w)) for w in omega]
    left, centre, right = responses
    assert any_within([centre / background(omega, left, right)], PEAK) is verdict


@pytest.mark.slow
def test_the_false_alarm_rate_holds_for_a_mound_with_a_peak_on_it(ar1):
    rng, t, trials = np.random.default_rng(3), T[:6400], 400
    alarms, p = 0, []
    for _ in range(trials):
        peak = lfilter([1], [1, -1.9 * math.cos(0.32), 0.95**2], rng.normal(size=(4, len(t))))
        x = np.hypot(*ar1(0.97, (2, 4, len(t)))) + 0.2 * peak
        lines = [
            line
            for omega in (0.05, 0.32)
            for line in lock_in(x + 100 * np.cos(2 * omega * t), t, omega)
            if line.harmonic != 2
        ]
        alarms += bool(found(lines))
        p += [line.p for line in lines]
    assert alarms <= trials * FALSE_ALARM + 3 * math.sqrt(trials * FALSE_ALARM)
    for level in 0.01, 0.1, 0.5:
        spread = math.sqrt(level * (1 - level) / len(p))
        assert abs(np.mean(np.less(p, level)) - level) < 4 * spread


@pytest.mark.slow
def test_unforced_particles_raise_no_more_alarms_than_stated():
    flock, t = Flock.square(100, 7, 5, 3.7), np.arange(50_000.0)
    particles = Vicsek(100, (flock.Lx, flock.Ly), flock.R0, flock.eta, seed=1)
    particles.advance(500)
    runs = particles.record(6 * len(t), 1)["W"].reshape(6, -1)
    p = [
        line.p
        for W in runs
        for omega in np.geomspace(0.03, 1, 30)
        for line in lock_in(W + np.cos(omega * t), t, omega)[1:]
    ]
    for level in 0.01, 0.1:
        assert abs(np.mean(np.less(p, level)) - level) < 4 * math.sqrt(level / len(p))


@pytest.mark.parametrize(("replicas", "samples"), [(1, 16_000), (32, 1000)])
def test_a_strong_line_leaks_into_no_other_harmonic(replicas, samples):
    rng, t, alarms = np.random.default_rng(6), T[:samples], 0
    for omega in np.geomspace(0.04, 0.9, 60):
        x = 0.2 * np.cos(2 * omega * t) + 0.01 * rng.normal(size=(replicas, samples))
        lines = lock_in(x, t, omega)
        assert lines[1].amplitude == pytest.approx(0.2, abs=5 * lines[1].estimate.error)
        alarms += found(lines) != [2]
    assert alarms <= 60 * FALSE_ALARM + 3 * math.sqrt(60 * FALSE_ALARM)


def test_a_harmonic_beyond_the_nyquist_frequency_is_found_where_it_folds():
    x = np.random.default_rng(4).normal(size=len(T)) + 0.3 * np.cos(4 * 0.89 * T + 1)
    lines = lock_in(x, T, 0.89)
    assert found(lines) == [4]
    assert lines[3].seen_at == pytest.approx(2 * math.pi - 4 * 0.89)


def test_harmonics_that_sampling_cannot_tell_apart_are_left_out():
    x = np.random.default_rng(5).normal(size=len(T))
    assert [line.harmonic for line in lock_in(x, T, 2 * math.pi / 6)] == [1, 2]
    assert response(lock_in(x, T, 2 * math.pi / 6)) is None
    # The fourth harmonic folds to 0.28.
    assert response(lock_in(x, T, 1.5)) is None
    assert lock_in(x, T, 0) == lock_in(x[:20], T[:20], 0.3) == lock_in(0 * x, T, 0.3) == []
