"""The answer of mean W to a jump of the noise, which a fit to a sweep matches."""

from functools import partial

import numpy as np
import pytest

from runs.fitting import jumps
from runs.scenario.plan import load_plan

FLOCK = {"N": 180, "M": 7, "rho0": 5}
CUBIC = 0.03


def run_of(model, eta=3):
    keys = {"flock": FLOCK | {"eta": eta}, "duration": 200, "burn_in": 100, "models": {"m": model}}
    return load_plan(keys).runs[0]


def uniform_flock(growth, cubic=CUBIC):
    model = {"kind": "amplitude", "engine": "native", "resolution": 8, "dt": 0.05}
    coefficients = {"growth": growth, "cubic": cubic, "diffusion": 0.2}
    run = run_of(model | {"coefficients": coefficients, "initial": {"wx": "1"}})
    return partial(run.model.solver, run.setting, 0, None)


def test_a_uniform_flock_follows_a_jump_as_the_logistic_equation_says():
    before, after, lags = 0.3, 0.1, np.array([1, 4])
    start, end = before / CUBIC, after / CUBIC
    squared = end / (1 + (end / start - 1) * np.exp(-2 * after * lags))
    expected = (np.sqrt(squared) - np.sqrt(start)) / FLOCK["rho0"]
    changes = jumps._mean_changes(uniform_flock(before), uniform_flock(after), lags, 3)
    assert changes == pytest.approx(expected, abs=1e-4)


def test_equations_that_run_away_after_a_jump_give_no_changes():
    assert jumps._mean_changes(uniform_flock(0.3), uniform_flock(1, 1e-9), (4, 8), 3) is None


def test_particles_lose_their_order_in_one_step_of_full_noise():
    start, end = (run_of({"kind": "vicsek", "initial": "ordered"}, eta) for eta in (0, 2 * np.pi))
    count, N = 400, FLOCK["N"]
    # Random headings give W a Rayleigh distribution.
    mean, deviation = np.sqrt(np.pi / 4 / N), np.sqrt((1 - np.pi / 4) / N)
    for target in jumps._targets(start, end, (1, 4), count):
        assert target.value == pytest.approx(mean - 1, abs=4 * deviation / count**0.5)
