import numpy as np
import pytest

from amplitude_pde import Flock, Problem, exact_coefficients
from amplitude_pde.engines import DedalusSolver, NativeSolver
from amplitude_pde.initial import Wave, from_waves


@pytest.fixture(
    params=[NativeSolver, pytest.param(DedalusSolver, marks=pytest.mark.dedalus)],
    ids=["native", "dedalus"],
)
def engine(request):
    return request.param


@pytest.fixture
def problem():
    """Makes a problem, by default in a rectangular box."""

    def make(eta=3.9, sides=(14.0, 9.0), **options):
        return Problem(Flock(7, 5, eta, *sides), exact_coefficients(7, 5, eta), **options)

    return make


@pytest.fixture
def start():
    """Makes the initial state of the reference case, which has no symmetry."""
    waves = [
        Wave("r", 1, 0, cos=0.5),
        Wave("r", 1, 2, sin=0.3),
        Wave("wx", 0, 1, sin=0.2),
        Wave("wy", 1, -1, cos=0.3),
    ]
    return lambda resolution=(12, 8), w=(0.8, 0): from_waves(resolution, w, waves)


@pytest.fixture
def fields_at():
    """Advances a solver to a time, and gives r, wx and wy as one array."""

    def advance(solver, time):
        solver.advance(round(time / solver.dt) - solver.steps)
        return np.array([*solver.snapshot().values()])

    return advance
