import numpy as np
import pytest

from comparisons.stats.means import (
    correlation_time,
    is_drifting,
    is_stationary,
    mean_with_error,
    ratio_of_means,
)
from comparisons.verdicts import Verdict, within


@pytest.mark.parametrize(("phi", "replicas"), [(0.0, 1), (0.9, 1), (0.95, 3)])
@pytest.mark.slow
def test_error_bars_cover_the_mean_at_their_stated_rate(ar1, phi, replicas):
    trials = 600
    estimates = [mean_with_error(x) for x in ar1(phi, (trials, replicas, 4000))]
    for sigmas, rate in ((1, 0.6827), (1.96, 0.95)):
        covered = np.mean([abs(e.mean) < sigmas * e.error for e in estimates])
        assert covered == pytest.approx(rate, abs=3 * np.sqrt(rate * (1 - rate) / trials))


@pytest.mark.slow
@pytest.mark.parametrize("phi", [0.6, 0.9, 0.97])
@pytest.mark.parametrize("independent", [8, 20, 80])
def test_confidence_levels_hold_with_few_independent_samples(ar1, independent, phi):
    trials, samples = 1000, round(independent * (1 + phi) / (1 - phi))
    estimates = [mean_with_error(x) for x in ar1(phi, (trials, samples))]
    for miss in 0.05, 0.01:
        low, high = np.transpose([each.interval(1 - miss) for each in estimates])
        excess = (np.mean((low > 0) | (high < 0)) - miss) / np.sqrt(miss * (1 - miss) / trials)
        assert excess < 3
        # With 8, the intervals can be wider than they need be.
        assert excess > -3 or independent == 8


def test_correlation_time_of_an_ar1_process(ar1):
    n, tau = 400_000, (1 + 0.9) / (2 * (1 - 0.9))
    time, _ = correlation_time(ar1(0.9, (n,)))
    assert time == pytest.approx(tau, rel=3 * np.sqrt(24 * tau / n))


def test_replicas_that_disagree_widen_the_error(ar1):
    x = 0.01 * ar1(0.5, (4, 2000)) + np.array([[0], [1], [0], [1]])
    assert mean_with_error(x).error == pytest.approx(0.25, rel=0.1)


def test_short_and_drifting_runs_are_named_and_decide_nothing(ar1):
    steady = ar1(0.9, (20_000,))
    drifting = steady + np.linspace(0, 3, steady.size)
    for series, doubt in (steady[:200], "too short"), (drifting, "still drifting"):
        found = mean_with_error(series)
        assert found.doubt.startswith(doubt)
        assert within(1000 + 2 * found, low=0) is Verdict.UNDECIDED
    for series in steady, np.full(100, 0.3):
        assert within(1000 + 2 * mean_with_error(series), low=0) is Verdict.HOLDS


@pytest.mark.parametrize("noise", [0, 0.01, 0.1])
def test_a_steady_ramp_is_drift_although_it_inflates_its_own_error(ar1, noise):
    ramp = np.linspace(0, 1, 2000) + noise * ar1(0.5, (2000,))
    assert mean_with_error(ramp).doubt.startswith("still drifting")


@pytest.mark.parametrize("copies", [1, 8])
@pytest.mark.parametrize("decays", [0.1, 1, 3, 6, 10, 30, 300])
def test_no_relaxation_passes_for_stationary(decays, copies):
    relaxation = 0.3 + 0.1 * np.exp(-np.linspace(0, decays, 1000))
    assert not is_stationary(np.tile(relaxation, (copies, 1)))


@pytest.mark.parametrize(("errors", "drifts"), [(2, False), (8, True)])
def test_a_first_tenth_stands_apart_only_beyond_its_own_error(errors, drifts):
    tenths = np.random.default_rng(0).normal(size=(10, 400))
    tenths -= 0.9 * tenths.mean(axis=1, keepdims=True)  # their means lie close, as if by chance
    tenths[0] += errors / 20
    assert is_drifting(tenths.reshape(1, -1)) == drifts


def test_a_steady_oscillation_is_stationary():
    assert is_stationary(0.3 + 0.1 * np.sin(0.3 * np.arange(2000.0))[None])


@pytest.mark.parametrize(("replicas", "samples"), [(1, 2000), (8, 400)])
def test_steady_series_are_rarely_said_to_drift(ar1, replicas, samples):
    """At a rate of 0.5%, over 4 of 200 would have a chance of 0.4%."""
    assert sum(not is_stationary(x) for x in ar1(0.9, (200, replicas, samples))) <= 4


def test_the_error_of_a_ratio_allows_for_what_its_two_series_share(ar1):
    shared, own = ar1(0.5, (2, 200, 1000))
    ratios = [
        ratio_of_means(2 * (10 + a) + 0.1 * b, 10 + a) for a, b in zip(shared, own, strict=True)
    ]
    pulls = [(ratio.mean - 2) / ratio.error for ratio in ratios]
    assert np.std(pulls) == pytest.approx(1, abs=3 / np.sqrt(2 * len(pulls)))
