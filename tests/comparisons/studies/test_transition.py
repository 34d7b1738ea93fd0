import math

import numpy as np
import pytest

from amplitude_pde import Flock
from comparisons.stats.estimate import Estimate, as_arrays
from comparisons.stats.means import mean_with_error
from comparisons.studies.transition import measure
from comparisons.studies.transition.measure import (
    LEVELS,
    apparent_critical_noise,
    binder_cumulant,
    extrapolated_onset,
    susceptibility,
    theories,
)
from particles import Vicsek

ETA = np.linspace(3, 4.5, 16)


def exact(W):
    return [Estimate(w, 0.0) for w in W]


def pitchfork(eta):
    return np.sqrt(0.35 * np.clip(4.03 - eta, 0, None))


def rounded(eta):
    return np.sqrt(0.03 * np.logaddexp(0, (3.8 - eta) / 0.09))


def test_the_onset_of_a_pitchfork_is_exact_whatever_floor_lies_under_it():
    found = apparent_critical_noise(ETA, exact(np.maximum(pitchfork(ETA), 0.08)))
    assert found.mean == pytest.approx(4.03, abs=1e-12)


@pytest.mark.parametrize("offset", np.linspace(0, 0.25, 6))
def test_the_error_covers_a_coarse_sweep(offset):
    fine, coarse = np.linspace(2.5, 4.5, 2001), np.arange(2.5, 4.5, 0.3) + offset
    truth, found = (extrapolated_onset(x, exact(rounded(x)), LEVELS) for x in (fine, coarse))
    assert abs(found.mean - truth.mean) <= 1.5 * found.error
    assert found.error < 0.3 / 4


def test_the_error_covers_other_reasonable_levels():
    eta = np.linspace(2.5, 4.5, 2001)
    W = exact(rounded(eta))
    found = apparent_critical_noise(eta, W)
    others = [extrapolated_onset(eta, W, levels).mean for levels in ((0.45, 0.3), (0.25, 0.15))]
    assert found.error == pytest.approx(np.abs(np.subtract(others, found.mean)).max(), rel=0.01)
    assert found.error > 0.03


def test_a_sweep_that_reaches_no_other_levels_has_an_unknown_error():
    assert math.isnan(apparent_critical_noise(ETA[:3], exact([0.4, 0.3, 0.19])).error)


def test_a_jump_is_placed_to_within_its_step():
    found = apparent_critical_noise(ETA, exact(np.where(ETA < 3.85, 0.45, 0.03)))
    assert 3.8 < found.mean < 3.91
    assert found.error == pytest.approx(0.05)


def test_the_error_matches_noise_in_W_and_covers_it_if_the_points_share_it():
    def error_over_scatter(kicks):
        sweeps = ([Estimate(w, 0.005) for w in pitchfork(ETA) + 0.005 * each] for each in kicks)
        means, errors = as_arrays(extrapolated_onset(ETA, W, LEVELS) for W in sweeps)
        return errors.mean() / means.std()

    kicks = np.random.default_rng(2).normal(size=(300, len(ETA)))
    # Neighbouring points' errors add as if they were shared, which costs up to √2.
    assert 1 < error_over_scatter(kicks) < math.sqrt(2) * (1 + 3 / math.sqrt(2 * len(kicks)))
    assert error_over_scatter(kicks[:, :1]) > 1


@pytest.mark.parametrize("W", [[], [0.5, 0.1], [0.6, 0.5, 0.3], [0.3, 0.1, 0.05], [0.1, 0.3, 0.5]])
def test_a_sweep_that_misses_a_level_has_no_onset(W):
    assert apparent_critical_noise(ETA[: len(W)], exact(W)) is None


def test_the_definition_is_nearly_unbiased_for_the_theories():
    found = theories(Flock.square(1000, 7, 5, 3.7))
    assert [theory.eta_c for theory in found] == pytest.approx([4.244727, 4.129224, 4.129224])
    for theory in found:
        assert theory.onset.mean == pytest.approx(theory.eta_c, abs=0.015)


@pytest.mark.slow
def test_particles_with_redrawn_positions_order_at_the_kinetic_critical_noise():
    noises, W = [3.8, 3.9, 4.0, 4.1, 4.2], []
    for eta in noises:
        flock = Flock.square(10_000, 7, 5, eta)
        box = (flock.Lx, flock.Ly)
        particles = Vicsek(10_000, box, flock.R0, eta, seed=1, mixing=True, headings=0.0)
        particles.advance(150)
        W.append(mean_with_error(particles.record(1500, 1)["W"]))
    found = apparent_critical_noise(noises, W)
    assert found.mean == pytest.approx(4.24, abs=0.05)
    assert found.error < 0.025


def test_the_moments_of_a_gaussian_order_parameter_and_their_errors(ar1):
    W = np.hypot(*ar1(0.9, (2, 200, 1, 4000))) * math.sqrt(1 - 0.9**2)
    cases = (binder_cumulant, 1 / 3), (lambda W: susceptibility(W, 10), 10 * (2 - math.pi / 2))
    for estimator, truth in cases:
        scores = [(found.mean - truth) / found.error for found in map(estimator, W)]
        assert abs(np.mean(scores)) < 0.4
        assert np.std(scores) == pytest.approx(1, abs=0.2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("find", "curve"),
    [
        (measure.peak, lambda x: 1 + 8 / (1 + (x / 0.15) ** 2)),
        (measure.peak, lambda x: 1 + 8 * np.exp(1 + 6 * x - np.exp(6 * x))),
        (measure.dip, lambda x: 0.33 - 0.5 * np.exp(-((x / 0.15) ** 2))),
        (measure.intersection, lambda x: -x * np.exp(-((x / 0.3) ** 2))),
    ],
)
def test_the_standard_estimators_find_a_planted_feature_within_their_errors(find, curve):
    rng, scores = np.random.default_rng(3), []
    for place in rng.uniform(3.6, 3.8, 15):
        y = curve(ETA - place)
        error = 0.02 * np.ptp(y)
        found = find(ETA, [Estimate(value, error) for value in rng.normal(y, error)])
        scores.append((found.mean - place) / found.error)
    assert 0.4 < np.sqrt(np.mean(np.square(scores))) < 1.6


def test_a_sweep_that_does_not_pass_a_feature_has_none():
    rising = [Estimate(value, 0.01) for value in ETA / 10]
    assert measure.peak(ETA, rising) is measure.dip(ETA, rising) is None
    assert measure.intersection(ETA, rising) is None
    flat = [Estimate(value, 0.01) for value in np.random.default_rng(4).normal(0.33, 0.01, 16)]
    assert measure.dip(ETA, flat) is None
