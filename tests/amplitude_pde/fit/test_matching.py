"""The search, on a made-up model whose answer is known."""

from dataclasses import replace

import numpy as np
import pytest

from amplitude_pde import GeneralCoefficients
from amplitude_pde.fit.matching import MATCHED, Search

START = GeneralCoefficients(
    growth=0.2, coupling=0.1, cubic=0.03, advection=0.06, diffusion=0.16, noise=3, noise_length=0.9
)
TRUTH = replace(START, growth=0.27, coupling=0.07, diffusion=0.12, noise=3.6)


def statistics(c):
    powers = [c.noise / c.growth, c.noise, c.coupling**2, c.diffusion, c.noise_length, c.advection]
    return np.array([np.sqrt(c.growth / c.cubic) / 5, *np.log(powers)])


def searched(observe, rounds=8):
    search = Search(START, 5, statistics(TRUTH), np.array([0.001, *[0.02] * 6]), seed=0)
    assert all(search.learn([*map(observe, search.trials())]) for _ in range(rounds))
    return search


def test_the_search_finds_the_coefficients_though_some_trials_blow_up():
    search = searched(lambda c: None if c.coupling > 0.11 else statistics(c))
    search.correct(statistics(search.coefficients))
    for name in MATCHED:
        assert getattr(search.coefficients, name) == pytest.approx(getattr(TRUTH, name), rel=0.01)
    # The fourth power is the diffusion itself, to 2%.
    assert search.errors["diffusion"] == pytest.approx(0.02 * 0.12, rel=0.1)


def test_noisy_powers_do_not_bias_it():
    random = np.random.default_rng(0)

    def observe(c):
        # A power from four samples: its logarithm is 0.13 too low on average.
        return statistics(c) + np.append(0, np.log(random.gamma(4, 1 / 4, 6)) * [0, 0, 0, 1, 0, 0])

    logs = [np.log(searched(observe, 4).coefficients.diffusion / 0.12) for _ in range(30)]
    assert abs(np.mean(logs)) < 3 * np.std(logs) / np.sqrt(30) < 0.1


def test_it_gives_up_when_nearly_all_trials_blow_up():
    search = Search(START, 5, statistics(TRUTH), np.ones(7), seed=0)
    assert not search.learn([None for _ in search.trials()])
    assert search.coefficients.growth == pytest.approx(START.growth)
