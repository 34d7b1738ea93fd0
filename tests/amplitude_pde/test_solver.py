"""What all solvers share: fixed parameters, a noise that can change, checkpoints and pickles."""

import pickle
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from amplitude_pde import Flock, Problem, exact_coefficients
from amplitude_pde.carleman import Carleman
from amplitude_pde.carleman.solver import CarlemanSolver
from amplitude_pde.engines import DedalusSolver, NativeSolver
from amplitude_pde.fluctuating import FluctuatingKinetic
from amplitude_pde.initial import Wave, from_waves
from amplitude_pde.kinetic.solver import Kinetic

FLOCK = Flock.square(100, 7, 5, 3.9)
PROBLEM, REST = Problem(FLOCK, exact_coefficients(7, 5, 3.9)), from_waves((4, 4))
ENGINE = "eta flock problem dt resolution seed fluctuations delta rotation"


@pytest.mark.parametrize(
    ("solver", "arguments", "names"),
    [
        (NativeSolver, (PROBLEM, REST), ENGINE),
        pytest.param(DedalusSolver, (PROBLEM, REST), f"{ENGINE} comm", marks=pytest.mark.dedalus),
        (Kinetic, (FLOCK, REST), "eta R0 h flock forcing collision truncation"),
        (CarlemanSolver, (Carleman(1.2), 8), "knudsen problem cells amplitude tick x"),
    ],
)
def test_setting_a_parameter_is_refused(solver, arguments, names):
    built = solver(*arguments)
    for name in names.split():
        with pytest.raises(AttributeError, match=f"^{name} cannot be changed.*{solver.__name__}"):
            setattr(built, name, 1)
    built.label = "a user's own attributes are free"


WAVY = from_waves((8, 8), (0.5, 0.2), [Wave("r", 1, 1, cos=0.3)])
NOISY = Problem(FLOCK, partial(exact_coefficients, 7, 5), fluctuations=True, terms={"w": "-r**2*w"})
LINEAR = Problem(FLOCK, partial(exact_coefficients, 7, 5), equations="linear")


@pytest.mark.parametrize(
    "build",
    [
        partial(NativeSolver, NOISY, WAVY, seed=3, modes=[1, 0]),
        partial(NativeSolver, LINEAR, WAVY),
        pytest.param(partial(DedalusSolver, NOISY, WAVY, seed=3), marks=pytest.mark.dedalus),
        partial(Kinetic, FLOCK, WAVY),
        partial(FluctuatingKinetic, FLOCK, WAVY, seed=3),
        partial(CarlemanSolver, Carleman(1.2), 8),
    ],
    ids=lambda build: build.func.__name__,
)
def test_a_pickled_solver_carries_on_bit_for_bit(build):
    solver = build()
    solver.label = "a user's own"
    solver.record(1, 3)
    if build.func is not CarlemanSolver:
        solver.change_eta(3.14159)
    copy = pickle.loads(pickle.dumps(solver))
    np.testing.assert_equal(copy.record(2, 3), solver.record(2, 3))
    np.testing.assert_equal(copy.state(), solver.state())
    assert copy.label == solver.label
    with pytest.raises(AttributeError, match="cannot be changed"):
        copy.eta = 1
    with pytest.raises(ValueError, match=r"another model.*lacks it"):
        copy.restore({"step": 0})


def test_an_engine_changes_its_noise_if_the_coefficients_are_a_function_of_it():
    by_function, by_hand = (NativeSolver(NOISY, WAVY) for _ in range(2))
    by_function.change_eta(3.0)
    quenched = replace(FLOCK, eta=3.0)
    by_hand.change(replace(NOISY, flock=quenched, coefficients=exact_coefficients(7, 5, 3.0)))
    assert by_function.flock == by_hand.flock == quenched
    np.testing.assert_equal(by_function.record(2, 3), by_hand.record(2, 3))
    with pytest.raises(ValueError, match="numbers for one noise"):
        by_hand.change_eta(2.0)
    assert by_hand.flock == quenched
