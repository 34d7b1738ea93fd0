"""The search, on a made-up model whose answer is known."""

from dataclasses import replace

import numpy as np
import pytest

from amplitude_pde import GeneralCoefficients
from amplitude_pde.fit.matching import MATCHED, PRIOR, WIDEST_SCATTER, Search, Target

START = GeneralCoefficients(
    growth=0.2, coupling=0.1, cubic=0.03, advection=0.06, diffusion=0.16, noise=3, noise_length=0.9
)
TRUTH = replace(START, growth=0.27, coupling=0.07, diffusion=0.12, noise=3.6)


def statistics(c):
    powers = [c.noise / c.growth, c.noise, c.coupling**2, c.diffusion, c.noise_length]
    return np.array([np.sqrt(c.growth / c.cubic) / 5, c.advection - 0.1, *powers])


def targets_of(truth):
    W, negative, *powers = statistics(truth)
    targets = [Target(W, 0.001, 0.025), Target(negative, 0.001, 1)]
    return targets + [Target(power, 0.02, 10, is_power=True) for power in powers]


def new_search():
    return Search(START, 5, targets_of(TRUTH), seed=0)


def searched(observe, rounds=8):
    search = new_search()
    assert all(search.learn([*map(observe, search.trials())]) for _ in range(rounds))
    return search


def test_the_search_finds_the_coefficients_though_some_trials_blow_up():
    search = searched(lambda c: None if c.coupling > 0.11 else statistics(c))
    search.refine([statistics(search.coefficients)], longest_move=0.1)
    for name in MATCHED:
        assert getattr(search.coefficients, name) == pytest.approx(getattr(TRUTH, name), rel=0.01)
    # The fourth power is the diffusion itself, to 2%.
    assert search.errors["diffusion"] == pytest.approx(0.02 * 0.12, rel=0.1)


def test_noisy_powers_do_not_bias_it():
    random = np.random.default_rng(0)

    def observe(c):
        # A power from four samples: its logarithm is 0.13 too low on average.
        return statistics(c) * [1, 1, 1, 1, 1, random.gamma(4, 1 / 4), 1]

    logs = [np.log(searched(observe, 4).coefficients.diffusion / 0.12) for _ in range(30)]
    assert abs(np.mean(logs)) < 3 * np.std(logs) / np.sqrt(30) < 0.1


def test_trials_are_narrow_only_where_a_statistic_is_steep():
    trials = searched(statistics).trials()
    # At the widest scatter in every direction, W would vary by 0.08.
    assert np.std([statistics(c)[0] for c in trials]) == pytest.approx(0.025, rel=0.15)
    assert np.std([np.log(c.diffusion) for c in trials]) == pytest.approx(WIDEST_SCATTER, rel=0.01)


def test_a_refinement_counts_the_earlier_runs_too():
    search = searched(statistics)
    for runs, chance in (10, 0), (2, 0.01):
        found = statistics(search.coefficients) + chance * np.eye(7)[0]
        search.refine([found] * runs, longest_move=0.1)
    # The two unlucky runs stand against ten, whose weight has faded to six.
    miss = statistics(search.coefficients)[0] - statistics(TRUTH)[0]
    assert miss == pytest.approx(-0.01 * 2 / (2 + 6), abs=3e-4)


def test_new_targets_are_met_with_what_was_learned():
    search = searched(statistics)
    search.refine([statistics(search.coefficients)], longest_move=0.1)
    search.aim(targets_of(replace(TRUTH, noise=4)), PRIOR)
    assert search.coefficients.noise == pytest.approx(4, rel=0.01)
    assert search.coefficients.growth == pytest.approx(TRUTH.growth, rel=0.02)


def test_it_gives_up_when_nearly_all_trials_blow_up():
    search = new_search()
    assert not search.learn([None for _ in search.trials()])
    assert search.coefficients.growth == pytest.approx(START.growth)
