"""Impossible arguments are refused by name, and a noise law may be given by its name."""

from dataclasses import replace
from math import inf, nan

import numpy as np
import pytest

from amplitude_pde import Flock, Forcing, initial, kinetic, stability
from amplitude_pde import klein_gordon as kg
from amplitude_pde.carleman import Carleman, knudsen_number, steady_states
from amplitude_pde.carleman.solver import CarlemanSolver
from amplitude_pde.fluctuating import FluctuatingKinetic
from amplitude_pde.initial import Fields, Wave, from_waves
from amplitude_pde.kinetic.solver import Kinetic
from amplitude_pde.noise_laws import GAUSSIAN, UNIFORM, VECTORIAL

FLOCK = Flock(7, 5, 3, 4, 4)
NOT_POSITIVE = [0, -7, nan, inf, "7", None]
NO_ANGLE = [-0.1, 99, inf, "3"]
THEORY = {"M": 7, "rho0": 5, "eta": 1, "v0": 1, "noise": "uniform"}
BAD_THEORY = dict.fromkeys(["M", "rho0", "v0"], NOT_POSITIVE) | {
    "eta": [*NO_ANGLE, nan],
    "noise": ["pink", None, 1],
}


def some(values, *names):
    return {name: values[name] for name in names}


def theory_case(function, *names, **others):
    return function, some(THEORY, *names) | others, some(BAD_THEORY, *names)


BAD_FLOCK = BAD_THEORY | {"eta": NO_ANGLE}
BAD_GRID = {"resolution": [(0, 4), (-2, 4), (2.5, 4), 8, (4, 4, 4)]}
BAD_KEY = {"seed": [-1, 0.5], "replica": [-1]}
BAD_MODES = {"modes": [[(0.5, 1)], [(1, 0, 0), (0, 1, 0)], [1], "x"]}
# Each function, arguments that are valid, and impossible values for them.
CASES = [
    (Flock, THEORY | {"Lx": 4, "Ly": 4}, BAD_FLOCK | {"Lx": [0, -1, nan], "Ly": [-inf, "4"]}),
    (Flock.square, THEORY | {"N": 100}, BAD_FLOCK | {"N": [0, -1, nan]}),
    (Forcing, {"h": -1, "omega": 0}, {"h": [nan, "1"], "omega": [inf]}),
    (Wave, {"field": "wx"}, {"n": [0.5, nan], "m": [inf], "cos": [nan], "sin": ["1"]}),
    (from_waves, {"resolution": (4, 4)}, BAD_GRID | {"w": [1, (nan, 0), (1, 2, 3)]}),
    (
        initial.ordered,
        {"flock": FLOCK, "resolution": (4, 4), "current": -1},
        BAD_GRID | BAD_KEY | {"current": [nan]},
    ),
    (UNIFORM.noise_at_unit_gain, {"gain": 2}, {"gain": [0.5, nan]}),
    theory_case(stability.critical_noise, "M", "noise"),
    theory_case(stability.critical_noise_eq23, "M", "noise"),
    theory_case(stability.critical_noise_eq70, "M", "noise"),
    theory_case(stability.multiplier, "M", "eta", "noise", j=1),
    (stability.multiplier, {"j": 1, "M": 7, "eta": 1}, {"j": [0, -1, 1.5]}),
    theory_case(stability.multipliers, *THEORY, K=0.5),
    theory_case(stability.multiplier_eq26, *THEORY, K=0.5),
    theory_case(stability.critical_wavenumbers_eq26, *THEORY),
    theory_case(kinetic.fixed_point, "M", "eta", "noise"),
    theory_case(kinetic.growth_rates, "rho0", "v0", state=kinetic.fixed_point(7, 5), kx=1, ky=0),
    (kg.shift_estimate, {"N": 100}, {"N": NOT_POSITIVE}),
    (kg.central_spike, {"order": 1}, {"order": [0, -1, 1.5]}),
    (
        kg.Disturbance,
        {"start": np.zeros((3, 3, 3)), "L": 4, "w0": (1, 0), "gamma3": 0.3},
        {"start": [np.zeros((3, 4, 4)), 1], "L": NOT_POSITIVE, "w0": [1], "gamma3": [nan]},
    ),
    (knudsen_number, {"gamma3": 1, "length": 1, "amplitude": 1}, {"length": NOT_POSITIVE}),
    (Carleman, {"knudsen": 1}, {"knudsen": NOT_POSITIVE, "inflow": [1, (nan, 1)]}),
    (steady_states, {"problem": Carleman(1)}, {"mean": [nan]}),
    (CarlemanSolver, {"problem": Carleman(1)}, {"amplitude": NOT_POSITIVE, "cells": [9.5]}),
    (Kinetic, {"flock": FLOCK, "initial": from_waves((4, 4))}, BAD_MODES | {"refinement": [inf]}),
    (FluctuatingKinetic, {"flock": FLOCK}, BAD_GRID | BAD_KEY | BAD_MODES),
]


@pytest.mark.parametrize(("function", "valid", "bad"), CASES, ids=[c[0].__name__ for c in CASES])
def test_an_impossible_argument_is_named(function, valid, bad):
    function(**valid)
    for name, values in bad.items():
        for value in values:
            with pytest.raises(ValueError, match=f"^{name} must be"):
                function(**valid | {name: value})


def test_unusual_flocks_are_valid():
    assert np.isnan(replace(FLOCK, eta=nan).eta)  # a trajectory from a file
    assert replace(FLOCK, Lx=inf, Ly=inf).area == inf
    assert replace(FLOCK, eta=99, noise="vectorial").noise is VECTORIAL
    with pytest.raises(ValueError, match="eta must be 0 or more"):
        replace(FLOCK, eta=-1, noise="vectorial")


@pytest.mark.parametrize(
    ("change", "said"),
    [({"eta": nan}, "^eta"), ({"Lx": inf}, "^Lx"), ({"noise": "vectorial"}, "particles only")],
)
def test_a_solver_refuses_a_flock_that_it_cannot_run(change, said):
    with pytest.raises(ValueError, match=said):
        FluctuatingKinetic(replace(FLOCK, **change))


def test_a_start_must_be_finite():
    with pytest.raises(ValueError, match="initial fields must be finite"):
        FluctuatingKinetic(FLOCK, Fields(*np.full((3, 4, 4), nan)))


@pytest.mark.parametrize(
    ("solver", "arguments"),
    [
        (Kinetic, (FLOCK, from_waves((1, 1)))),
        (FluctuatingKinetic, (FLOCK,)),
        (CarlemanSolver, (Carleman(1), 8)),
    ],
)
def test_time_cannot_run_backwards(solver, arguments):
    with pytest.raises(ValueError, match=r"^(steps|ticks) must be"):
        solver(*arguments).advance(-1)
    with pytest.raises(ValueError, match=r"^every must be"):
        solver(*arguments).record(1, -1)


def test_a_carleman_state_must_fit_its_solver():
    one_exponent = CarlemanSolver(Carleman(1), 8, exponents=1).state()
    with pytest.raises(ValueError, match=r"needs fields, shaped \(2, 4, 9\)"):
        CarlemanSolver(Carleman(1), 8).restore(one_exponent)


@pytest.mark.parametrize(
    "compute",
    [
        lambda noise: Flock.square(100, 7, 5, 1, noise),
        lambda noise: stability.critical_noise(7, noise),
        lambda noise: stability.critical_noise_eq23(7, noise),
        lambda noise: stability.critical_noise_eq70(7, noise),
        lambda noise: stability.multiplier(2, 7, 1, noise),
        lambda noise: stability.multipliers(7, 5, 1, 0.5, noise).tolist(),
        lambda noise: stability.critical_wavenumbers_eq26(7, 5, 1, noise),
        lambda noise: kinetic.fixed_point(7, 1.2, noise=noise).W,
    ],
)
def test_a_noise_law_may_be_given_by_name(compute):
    assert compute("gaussian") == compute(GAUSSIAN) != compute(UNIFORM) == compute("uniform")
