"""Curves through the noise, and their match, on a made-up model whose answer is known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from amplitude_pde import Flock, GeneralCoefficients
from amplitude_pde.equations.coefficients import evaluated
from amplitude_pde.fit.curves import OUT_OF_REACH, Curves, JointSearch
from amplitude_pde.fit.matching import MATCHED, PRIOR, Target

NOISES = [2.75, 3.125, 3.5, 3.875, 4.25]
START = GeneralCoefficients(
    growth=0.2, coupling=0.1, cubic=0.03, advection=0.06, diffusion=0.16, noise=3, noise_length=0.9
)


def truth(eta):
    x = eta - 3.5
    return replace(START, growth=0.22 - 0.15 * x + 0.05 * x**2, noise=3 + x, coupling=0.08)


def statistics(c):
    powers = [c.noise / c.growth, c.noise, c.coupling**2, c.diffusion, c.noise_length]
    return np.array([np.sqrt(c.growth / c.cubic) / 5, c.advection - 0.1, *powers])


def through(errors=None, **values):
    regressed = [replace(START, **{k: v[i] for k, v in values.items()}) for i in range(5)]
    return Curves.through(NOISES, regressed, [errors or {}] * 5)


def matched():
    def aim(eta):
        W, negative, *powers = statistics(truth(eta))
        targets = [Target(W, 0.001, 0.025), Target(negative, 0.001, 1)]
        return targets + [Target(power, 0.02, 10, is_power=True) for power in powers], PRIOR

    joint = JointSearch(through(), 5, {eta: aim(eta) for eta in NOISES}, seed=0)
    for _ in range(8):
        for search in joint.searches.values():
            assert search.learn([*map(statistics, search.trials())])
        joint.step()
    for eta, search in joint.searches.items():
        search.refine([statistics(joint.curves.at(eta))], 0.1)
    joint.step(0.1)
    return joint


def test_the_match_finds_the_coefficients_between_its_noises():
    joint = matched()
    for eta in 2.9, 3.7:
        for name in MATCHED:
            found, true = (getattr(c, name) for c in (joint.curves.at(eta), truth(eta)))
            assert found == pytest.approx(true, rel=0.015)
    # The diffusion is measured to 2% at each noise. The middle of a parabola through five even
    # points has 17/35 of the variance of one.
    assert joint.errors(3.5)["diffusion"] == pytest.approx(0.0032 * (17 / 35) ** 0.5, rel=0.02)


def test_a_power_that_is_out_of_reach_pulls_with_a_bounded_force():
    # Three statistics ask for the diffusion as it is, and one for 50 tolerances more.
    wanted = [Target(0.16 * factor, 0.02, 10, is_power=True) for factor in (1, 1, 1, np.e)]
    joint = JointSearch(through(), 5, dict.fromkeys(NOISES, (wanted, 10)), seed=0)
    for _ in range(8):
        for search in joint.searches.values():
            assert search.learn([np.full(4, trial.diffusion) for trial in search.trials()])
        joint.step()

    def pull(misfit):
        return misfit / np.hypot(1, misfit / OUT_OF_REACH)

    balance = brentq(lambda shift: 3 * pull(shift) - pull(50 - shift), 0, 50)
    shift = np.log(joint.curves.at(3.3).diffusion / 0.16) / 0.02
    assert shift == pytest.approx(balance, rel=0.01)
    assert shift < 3  # least squares would give 12.5


def test_a_coefficient_that_is_only_regressed_gets_the_shortest_formula_that_its_errors_allow():
    sound = [0.6, 0.55, 0.5, 0.45, 0.4]
    assert through({"sound": 0.001}, sound=sound).polynomials["sound"] == pytest.approx(
        [0.5, -0.05 / 0.375]
    )
    assert through({"sound": 0.1}, sound=sound).polynomials["sound"] == pytest.approx([0.5])
    assert through(saturation=[0, 0, 0, 0.01, 0.02]).polynomials["saturation"] == [0]


def test_a_positive_coefficient_stays_so_between_the_noises():
    curves = through(diffusion=[1, 0.01, 0.01, 0.01, 1])
    assert min(curves.at(eta).diffusion for eta in np.linspace(2.75, 4.25)) > 0


def test_a_growth_that_nears_zero_keeps_its_slope():
    growth = [0.46, 0.3, 0.16, 0.09, 0.001]
    assert [through(growth=growth).at(eta).growth for eta in NOISES] == pytest.approx(
        growth, abs=0.02
    )


def test_with_three_noises_only_growth_can_pass_through_them_all():
    polynomials = Curves.through(NOISES[::2], [START] * 3, [{}] * 3).polynomials
    assert [len(polynomials[name]) for name in ("growth", "cubic", "noise")] == [3, 2, 2]


def test_the_formulas_are_short_and_give_the_curves():
    growth = [0.13724, -0.25137, 0.00021]
    exact = Curves(3.5, {"growth": growth, "cubic": [0.022341], "noise": [2.8612, 1.234, 0.5]}, 1)
    curves = exact.rounded(reach=0.75)
    assert curves.formulas() == {
        "growth": "0.137 - 0.251*(eta - 3.5)",
        "cubic": 0.0223,
        "noise": "2.86 + 1.23*(eta - 3.5) + 0.5*(eta - 3.5)**2",
    }
    written = evaluated((*curves.formulas().items(),), Flock.square(1000, 7, 5, 3), 3)
    assert vars(written) == pytest.approx(vars(curves.at(3)))
