"""A solver carries on with other coefficients, as a schedule of the noise needs."""

from dataclasses import replace

import numpy as np
import pytest

from amplitude_pde import Flock, GeneralCoefficients, Problem, local_coefficients
from amplitude_pde.initial import from_waves


def at_noise(eta, **options):
    return Problem(
        Flock(7, 5, eta, 14, 9, v0=0.5), local_coefficients(7, 5, eta, v0=0.5), **options
    )


def test_a_quench_of_a_uniform_current_is_logistic(engine):
    solver = engine(at_noise(4.4), from_waves((1, 1), (0.5, 0)), dt=0.05)
    w = 0.5
    for eta in 4.4, 3.5:
        solver.change(at_noise(eta))
        c = at_noise(eta).general
        saturated = c.growth / c.cubic
        w = np.sqrt(saturated / (1 + (saturated / w**2 - 1) * np.exp(-2 * c.growth * 3)))
        assert solver.record(1, 60)["W"][0] == pytest.approx(w / 5, abs=1e-6)


@pytest.mark.parametrize("options", [{"budget": True}, {"high_order": True}], ids=str)
def test_a_changed_solver_resumes_bit_for_bit(engine, start, options):
    before, after = (at_noise(eta, fluctuations=True) for eta in (4.4, 3.5))
    running, changed_first, restored_first, built_changed = (
        engine(problem, start(), dt=0.25, **options) for problem in (before, before, before, after)
    )
    running.record(1, 3)
    running.change(at_noise(4, fluctuations=True))
    running.advance(2)
    running.change(after)
    changed_first.change(after)
    for solver in changed_first, restored_first, built_changed:
        solver.restore(running.state())
    restored_first.change(after)
    expected = running.record(2, 2)
    for solver in changed_first, restored_first, built_changed:
        np.testing.assert_equal(solver.record(2, 2), expected)
        np.testing.assert_equal(solver.state(), running.state())


def test_a_change_may_need_a_finer_grid_or_other_noise(engine, start):
    mild = GeneralCoefficients(cubic=0.02, diffusion=0.2, noise=1, noise_length=1)
    before = Problem(Flock(7, 5, 4, 14, 9), mild, fluctuations=True)
    for change in {"quintic": 0.01, "noise_slope": 0.1}, {"noise": 2, "sound": 0.4}:
        after = replace(before, coefficients=replace(mild, **change))
        changed, direct = (engine(problem, start(), dt=0.25) for problem in (before, after))
        changed.change(after)
        np.testing.assert_equal(changed.record(1, 4), direct.record(1, 4))


def test_another_box_or_kind_of_equations_is_refused(engine, problem, start):
    solver = engine(problem(), start())
    with pytest.raises(ValueError, match=r"cannot change Ly, from 9\.0 to 8"):
        solver.change(problem(sides=(14.0, 8.0)))
    with pytest.raises(ValueError, match="cannot change fluctuations"):
        solver.change(problem(fluctuations=True))
    assert solver.problem == problem()
