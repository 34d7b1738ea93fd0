"""How a fit chooses its grid, time step and dealiasing, on series with known faults."""

import numpy as np
import pytest

import nearflock as nf
from amplitude_pde.equations.defaults import Numerics
from amplitude_pde.fit.filtering import Filter
from runs.fitting.economy import Economy, choose, safest

SMOOTH = Filter(nf.Flock.square(1000, 7, 5, 3.5), 1)


def chosen(bias, scatter=0.02, W=0.3):
    """The choice where `bias(numerics)` is added to W; None stands for a run that blows up."""

    def solve(numerics, burn_in, steps):
        # As in the solvers, runs share their noise if they share their time step.
        noise = np.random.default_rng(round(1 / numerics.dt)).normal(0, scatter, (1, steps))
        shift = bias(numerics)
        return None if shift is None else nf.Record("run", range(steps), {"W": W + shift + noise})

    return choose(SMOOTH, W, solve, lambda tasks: [task() for task in tasks])


@pytest.mark.parametrize(
    ("bias", "expected"),
    [
        (lambda n: -0.01 * n.dt**2, Numerics(2.2, 1 / 2, 1)),
        (lambda n: -0.04 * n.dt**2, Numerics(2.2, 1 / 3, 1)),
        (lambda n: 0.003 * (n.wavenumber < 2.5) + n.dt, Numerics(2.6, 1 / 4, 1)),
        (lambda n: None if n.dealias else 0, Numerics(3.1, 1 / 2, None)),
    ],
)
def test_the_cheapest_numerics_that_keep_W_are_chosen(bias, expected):
    found = chosen(bias)
    assert found.numerics == expected
    shift = bias(expected) - bias(Numerics(3.1, 1 / 4))
    assert abs(found.shift.mean - shift) <= 3 * found.shift.error + 1e-12


def test_a_large_error_does_not_excuse_a_large_shift():
    assert chosen(lambda numerics: 0.04 * (numerics.dt > 0.25), scatter=3).numerics.dt == 1 / 4


def test_a_well_ordered_flock_is_spared_the_longest_step():
    assert chosen(lambda numerics: 0, W=0.6).numerics.dt == 1 / 3


def test_equations_that_blow_up_get_the_finest_numerics():
    assert chosen(lambda numerics: None) == Economy(Numerics(3.1, 1 / 4), None)


def test_a_sweep_takes_the_finest_of_each_choice():
    choices = Economy(Numerics(2.6, 1 / 2, 1)), Economy(Numerics(2.2, 1 / 3))
    assert safest(choices).numerics == Numerics(2.6, 1 / 3)
