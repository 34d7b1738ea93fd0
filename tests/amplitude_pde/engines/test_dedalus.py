"""The Dedalus engine equals a plain Dedalus script of the equations as the paper prints them."""

import numpy as np
import pytest

from amplitude_pde import Flock, Problem, exact_coefficients
from amplitude_pde.engines import DedalusSolver, dedalus_space
from amplitude_pde.engines.dedalus import _import_dedalus
from amplitude_pde.engines.dedalus_space import MOST_FOR_MATRIX
from amplitude_pde.initial import Fields

pytestmark = pytest.mark.dedalus

# Eqs. 43–44, with ε = 1 and γ4 for the paper's γ3 in A, B and C.
PRINTED = (
    "dt(r) + div(w) = -div(gamma3*r/(2*pi)*w)",
    "dt(w) + grad(r)/2 - delta*lap(w) - lambda_*w"
    " = -grad(-gamma3*r/(4*pi)*r + A*(w@w))/2 + B*w@grad(w) + C*w*div(w)"
    " + (gamma3*r/pi - beta*r**2 - mu*(w@w)/(4*pi**2))*w",
)


def plain_script(problem, u, dt, steps):
    """Solves `PRINTED` with Dedalus's own operators, transforms and matrix solver."""
    d3, c, flock = _import_dedalus(), problem.coefficients, problem.flock
    coords = d3.CartesianCoordinates("x", "y")
    dist = d3.Distributor(coords, dtype=np.float64)
    axes = zip("xy", u.shape[:0:-1], (flock.Lx, flock.Ly), strict=True)
    bases = [d3.RealFourier(coords[a], n, (0, L / flock.v0), dealias=2) for a, n, L in axes]
    r, w = dist.Field(name="r", bases=bases), dist.VectorField(coords, name="w", bases=bases)
    r["g"], w["g"] = u[0].T, u[1:].swapaxes(1, 2)
    names = vars(c) | {"A": c.A, "B": c.B, "C": c.C, "delta": c.delta / c.v0**2, "pi": np.pi}
    ivp = d3.IVP([r, w], namespace=names)
    for equation in PRINTED:
        ivp.add_equation(equation)
    solver = ivp.build_solver(d3.RK443, matrix_coupling=[True, True])
    for _ in range(steps):
        solver.step(dt)
    for field in r, w:
        field.change_scales(1)
    return np.array([r["g"], *w["g"]]).swapaxes(1, 2)


# Each axis is transformed once by a matrix, and once by an FFT.
@pytest.mark.parametrize("shape", [(6, MOST_FOR_MATRIX + 2), (MOST_FOR_MATRIX + 2, 6)], ids=str)
def test_the_engine_equals_the_printed_equations(fields_at, monkeypatch, shape):
    monkeypatch.setattr(
        dedalus_space, "POINTS_PER_BLOCK", 700
    )  # several blocks, the last one short
    problem = Problem(Flock(7, 5, 3.9, 19, 17, v0=0.5), exact_coefficients(7, 5, 3.9, v0=0.5))
    rough = np.random.default_rng(0).normal(size=(3, *shape))
    rough[0] -= rough[0].mean()
    solver = DedalusSolver(problem, Fields(*rough), dt=0.125)
    expected = plain_script(problem, fields_at(solver, 0), 0.125, 4)
    np.testing.assert_allclose(fields_at(solver, 0.5), expected, rtol=0, atol=1e-13)
