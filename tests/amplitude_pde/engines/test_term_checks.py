"""Terms that are ill-posed, singular, or too fast for the grid or the step are warned of."""

import numpy as np
import pytest

from amplitude_pde import Flock, Problem, exact_coefficients
from amplitude_pde.doubts import Doubt
from amplitude_pde.engines import NativeSolver
from amplitude_pde.equations.checks import step_matrices, term_warnings
from amplitude_pde.equations.right_side import linear_rates
from amplitude_pde.initial import Wave, from_waves

FLOCK = Flock(7, 5, 3.9, 9, 7, v0=0.5)
C = exact_coefficients(7, 5, 3.9, v0=0.5)


@pytest.mark.parametrize("fluctuations", [False, True])
def test_the_linearised_step_is_the_engines(engine, fluctuations):
    terms = {
        "r": "9*lap(r) + div((2 + r)**2*grad(r))/4 + cos(0*t)*dot(ex, grad(r)) - curl(w)"
        " + r/(2 + r) - 2**r + (2 + r)**-0.5 + max(r, -1) + arctan2(r, 1 + r) - exp(r) + 2"
        " - 0.5**0.5",
        "w": "skew(lap(w)) - dot(grad(w), ey) + dot(ex + w, grad(w)) + div(grad(w)) + r*(ey + w)",
    }
    problem = Problem(FLOCK, C, terms=terms)
    waves = [Wave("r", 1, 2, cos=1e-8), Wave("wx", 1, 2, sin=2e-8), Wave("wy", 1, 2, cos=-1e-8)]
    start = from_waves((6, 6), (0, 0), waves)
    solver = engine(problem, start, dt=0.25, high_order=not fluctuations)
    before = np.fft.fft2([*solver.snapshot().values()])[:, 2, 1]
    solver.advance(1)
    after = np.fft.fft2([*solver.snapshot().values()])[:, 2, 1]
    rates = linear_rates(problem, np.array([FLOCK.wave_vector(1, 2)]))
    name = "native" if engine is NativeSolver else "dedalus"
    [matrix] = step_matrices(rates, 0.25, fluctuations, name)
    np.testing.assert_allclose(matrix @ before, after, 1e-6)


@pytest.mark.parametrize(
    ("terms", "fluctuations", "said"),
    [
        ({"r": "-50*lap(r)"}, False, "ill-posed"),
        ({"r": "-0.01*lap(r)", "w": "lap(lap(lap(w)))"}, False, "ill-posed"),
        ({"r": "-div((rho0 + r)*grad(r))"}, False, "ill-posed"),
        ({"w": "1e-4*lap(lap(w))"}, True, "ill-posed"),
        ({"w": "-ey*dot(ey, lap(w))"}, False, "ill-posed"),
        ({"r": "500*lap(r)"}, True, "too long for the terms: mode (1, 0)"),
        ({"r": "8*r"}, True, "too long for the terms: mode (0, 0)"),
        ({"w": "4000*w"}, False, "too long for the terms: mode (0, 0)"),
        ({"w": "30*skew(w)"}, False, "too long for the terms: mode (0, 0)"),
        ({"w": "-8*ex*dot(ex, w)"}, True, "too long for the terms: mode (0, 0)"),
        ({"w": "-300*grad(r)"}, False, "too long"),
        ({"w": "1e30*skew(w)"}, False, "no practical dt"),
        ({"r": "500*lap(r)"}, False, None),
        ({"r": "0.1*lap(r)", "w": "-0.01*dot(w, w)**2*w"}, True, None),
        ({"w": "-3*lap(lap(w)) + lap(lap(lap(w)))"}, False, None),
        ({"w": "-0.01*lap(w)"}, True, None),  # weaker than the equations' own diffusion
        ({"r": "-lap(r) - lap(lap(r))"}, False, None),  # only a band of waves grows
        ({"r": "1", "w": "sqrt(t - 1)*w"}, False, None),
        ({"w": "-rho0*lap(w)/(rho0 + r)"}, False, "ill-posed"),
        ({"r": "-lap(log(rho0 + r))"}, False, "ill-posed"),
        ({"w": "0.1*sin(4*pi*x/Lx)*lap(w) - 0.9*diffusion*lap(w)"}, False, "ill-posed"),
        ({"w": "-40*(1 + cos(2*pi*(x/Lx - 0.1)))**3/8*w"}, False, "too long"),
        ({"w": "w/r"}, False, "no finite value or slope"),
        ({"w": "w/sqrt(dot(w, w))"}, False, "no finite value or slope"),
        ({"w": "0.01*x*ex"}, False, "beyond the grid's modes"),
        ({"w": "-0.1*heaviside(y - Ly/2)*w"}, False, "beyond the grid's modes"),
        ({"r": "0.1*div(r*grad(cos(12*pi*x/Lx)))"}, False, "100.0% of its variance"),
        ({"w": "0.1*w*(x - Lx/2)*exp(-(x - Lx/2)**2/3)"}, False, None),
        ({"w": "0.1*sin(2*pi*x/Lx + r)*w - 0.1*sqrt(dot(w, w))*w"}, False, None),
        ({"w": "(cos(x)**2 + sin(x)**2)*w/(rho0 + r)"}, False, None),
    ],
    ids=str,
)
def test_ill_posed_and_stiff_terms_are_warned_of(terms, fluctuations, said):
    problem = Problem(FLOCK, C, fluctuations=fluctuations, terms=terms)
    warnings = term_warnings(problem, (12, 12), 0.25, "dedalus")
    assert all(isinstance(warning, Doubt) for warning in warnings)  # so that each prints once
    assert [said in warning for warning in warnings] == ([True] if said else [])
    if warnings and "try dt" in warnings[0]:
        assert not term_warnings(problem, (12, 12), float(warnings[0].split()[-1]), "dedalus")


def test_a_flat_axis_has_no_waves_to_grow():
    problem = Problem(FLOCK, C, terms={"r": "-dot(ey, grad(dot(ey, grad(r))))"})
    assert not term_warnings(problem, (256, 1), 0.01, "dedalus")
    assert "ill-posed" in term_warnings(problem, (256, 256), 0.01, "dedalus")[0]


@pytest.mark.parametrize(
    ("term", "said"),
    [("30*skew(w)", None), ("-500*w", None), ("-40*ex*dot(ex, w)", "too long")],
)
def test_the_native_engine_needs_a_short_step_only_for_explicit_terms(term, said):
    problem = Problem(FLOCK, C, fluctuations=True, terms={"w": term})
    assert "too long" in term_warnings(problem, (12, 12), 0.25, "dedalus")[0]
    warnings = term_warnings(problem, (12, 12), 0.25, "native")
    assert [said in warning for warning in warnings] == ([True] if said else [])


def test_a_coefficient_is_frozen_at_its_position():
    k = np.array([0.3 + 0.4j])
    varying, frozen = (
        Problem(FLOCK, C, terms={"w": f"{factor}*lap(w)"}) for factor in ("x*y**2", "18")
    )
    expected = linear_rates(frozen, k).total
    np.testing.assert_allclose(linear_rates(varying, k, 2 + 3j).total, expected, atol=1e-14)


def test_a_function_that_is_not_finite_in_the_box_is_located():
    problem = Problem(FLOCK, C, terms={"r": "log(abs(x - Lx/2))"})
    assert "not finite at x = 4.5, y = 0" in term_warnings(problem, (12, 12), 0.25, "dedalus")[0]
