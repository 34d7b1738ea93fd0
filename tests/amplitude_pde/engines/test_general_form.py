"""Both engines and the linear theory against the table of terms, with every term in play."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from amplitude_pde import (
    Flock,
    GeneralCoefficients,
    Problem,
    exact_coefficients,
    local_coefficients,
    ordered,
    paper_coefficients,
)
from amplitude_pde.engines import NativeSolver
from amplitude_pde.equations.defaults import default_step
from amplitude_pde.equations.right_side import right_side
from amplitude_pde.equations.terms import TERMS
from amplitude_pde.initial import Fields, Wave, from_waves

FLOCK = Flock(7, 5, 3.5, 9, 7, v0=0.7)
GENERAL = GeneralCoefficients(
    growth=0.13,
    coupling=0.09,
    saturation=0.011,
    cubic=0.025,
    relief=0.02,  # so small that its series ends, and nothing aliases
    quintic=0.004,
    sound=0.56,
    pressure_r2=0.017,
    pressure_w2=-0.021,
    advection=0.065,
    compression=-0.036,
    diffusion=0.14,
    rotation=0.21,
    mobility=0.03,
    noise=2.9,
    noise_length=0.8,
    noise_slope=0.1,
    v0=0.7,
)
GRID, FINE = (10, 8), (40, 32)


def on_grid(u, resolution):
    return np.array([*vars(Fields(*u).resampled(resolution)).values()])


def rate(u, coefficients=GENERAL, xi=0.0):
    """The right side on a grid that holds every product, cut back to the engines' modes."""
    r, *w = on_grid(u, FINE)
    dr_dt, dw_dt = right_side(FLOCK, coefficients, r, np.array(w), xi)
    return on_grid([dr_dt, *dw_dt], GRID)


@pytest.fixture
def rough():
    """Fields with every mode of the grid, so that any aliasing would show."""
    u = np.random.default_rng(0).normal(size=(3, *GRID[::-1]))
    u[0] -= u[0].mean()
    return on_grid(u, GRID)


def test_every_tuned_term_is_in_play():
    assert [name for name, term in TERMS.items() if term.tuned and not getattr(GENERAL, name)] == []


@pytest.mark.parametrize("further", ["skew(w)", "r*lap(w)/9", "grad(div(w))", "curl(w)*w*r**2/9"])
def test_an_engine_follows_the_right_side(engine, rough, fields_at, further_term, further):
    further_term(further)

    def flat_rate(_, u):
        return rate(u.reshape(rough.shape)).ravel()

    expected = solve_ivp(flat_rate, (0, 0.5), rough.ravel(), "DOP853", rtol=1e-10, atol=1e-10).y
    solver = engine(Problem(FLOCK, GENERAL), Fields(*rough), dt=1 / 200)
    np.testing.assert_allclose(fields_at(solver, 0.5).ravel(), expected[:, -1], atol=1e-7)


def test_a_strong_relief_is_the_term_written_out(engine, rough, fields_at):
    written_out = {"w": "-0.025*dot(w, w)*w*exp(-log(0.7*r + sqrt(1 + 0.49*r**2)))"}
    problems = (
        Problem(FLOCK, replace(GENERAL, relief=0.7)),
        Problem(FLOCK, replace(GENERAL, cubic=0), terms=written_out),
        Problem(FLOCK, GENERAL),
    )
    found, expected, without = (
        fields_at(engine(problem, Fields(*rough), dt=1 / 50, dealias=1.5), 0.5)
        for problem in problems
    )
    np.testing.assert_allclose(found, expected, atol=1e-12)
    assert abs(found - without).max() > 0.01


@pytest.mark.parametrize(("r", "factor"), [(0, 1), (3, 1 / 2), (-3, 2), (-9.6, 5), (9.6, 1 / 5)])
def test_relief_weakens_the_damping_where_it_is_dense(r, factor):
    only_cubic, ones = GeneralCoefficients(cubic=1, relief=0.25, v0=0.7), np.ones((2, 2))
    _, (dwx_dt, _) = right_side(FLOCK, only_cubic, r * ones, np.array([2 * ones, 0 * ones]))
    assert dwx_dt == pytest.approx(-8 * factor * ones)


def test_the_budget_holds_the_relief(rough):
    strong = replace(GENERAL, relief=0.7, quintic=0, rotation=0)
    start = Fields(rough[0], rough[1] + 1, rough[2])
    solver = NativeSolver(Problem(FLOCK, strong), start, dt=1e-4, budget=True)
    series = solver.record(3, 1)
    energy = (FLOCK.rho0 * series["W"]) ** 2 / 2
    total = sum(values[1] for name, values in series.items() if name.startswith("budget"))
    assert total == pytest.approx((energy[2] - energy[0]) / (2 * solver.dt), rel=1e-6)


def test_the_noise_grows_with_the_density(engine, rough, fields_at):
    dt = 1e-12

    def slope(coefficients, u):
        solver = engine(Problem(FLOCK, coefficients, fluctuations=True), Fields(*u), dt=dt)
        return (fields_at(solver, dt) - u) / dt

    # At rest only the noise acts, and it is the same noise whatever the fields.
    xi = on_grid(slope(GENERAL, 0 * rough), FINE)[1:]
    expected = rate(rough, xi=xi)
    np.testing.assert_allclose(slope(GENERAL, rough), expected, atol=1e-6 * abs(xi).max())
    louder = on_grid(slope(replace(GENERAL, noise=4 * GENERAL.noise), 0 * rough), FINE)[1:]
    np.testing.assert_allclose(louder, 2 * xi, atol=1e-6 * abs(xi).max())


def test_terms_may_be_switched_off(engine, rough, fields_at):
    only_sound = GeneralCoefficients(v0=0.7)
    solver = engine(Problem(FLOCK, only_sound), Fields(*rough), dt=1e-6)
    slope = (fields_at(solver, 1e-6) - rough) / 1e-6
    np.testing.assert_allclose(slope, rate(rough, only_sound), atol=1e-4)


@pytest.mark.parametrize(
    ("further", "change"),
    [
        ("skew(w)", {"rotation": 0}),
        ("skew(w)", {"rotation": 0, "growth": -0.01, "cubic": -0.03}),
        ("grad(div(w)) - lap(lap(w)) + dot(w, w)*lap(w)", {}),
        ("curl(w)*w", {}),
        ("skew(w)", {"rotation": 0, "relief": 0.7}),
        ("-dot(w, w)**3*w/9", {}),
        ("w/(1 + dot(w, w) + r)", {"growth": -0.01}),
    ],
)
def test_the_linear_theory_is_the_derivative_of_the_right_side(further_term, further, change):
    further_term(further)
    coefficients = replace(GENERAL, **change)
    uniform = (FLOCK.rho0 * ordered.pitchfork(FLOCK, coefficients), 0)
    assert uniform[0] > 1

    def response(field, size):
        fields = from_waves(GRID, uniform, [Wave(field, 1, 2, cos=size)])
        return np.fft.fft2(rate([*vars(fields).values()], coefficients), norm="forward")

    assert abs(response("r", 0)).max() < 1e-14
    columns = [(response(f, 1e-5) - response(f, -1e-5))[:, 2, 1] / 1e-5 for f in ("r", "wx", "wy")]
    k = FLOCK.wave_vector(1, 2)
    found = ordered.growth_rates(coefficients, k.real, k.imag)
    expected = np.linalg.eigvals(np.transpose(columns))
    np.testing.assert_allclose(np.sort_complex(found), np.sort_complex(expected), atol=1e-8)


@pytest.mark.parametrize("derive", [exact_coefficients, local_coefficients, paper_coefficients])
def test_coefficients_of_another_flock_are_warned_of(derive):
    flock = Flock.square(100, 7, 5, 3.9)
    for M, rho0 in (12, 10), (7, 2), (9, 5):
        with pytest.warns(UserWarning, match="not derived for this flock, which has M = 7"):
            Problem(flock, derive(M, rho0, 3.9))
    with warnings.catch_warnings(action="error"):
        Problem(flock, replace(derive(7, 5, 3.9), mu=3, gamma3=0.1, delta=0.3))


def test_rotation_turns_a_uniform_current_anticlockwise_while_it_saturates(engine):
    c, t = replace(GENERAL, quintic=0), 6
    solver = engine(Problem(FLOCK, c), from_waves((4, 4), (0.5, 0)), dt=0.02)
    found = solver.record(1, 300)
    saturated = c.growth / c.cubic
    size = np.sqrt(saturated / (1 + (saturated / 0.5**2 - 1) * np.exp(-2 * c.growth * t)))
    expected = size / FLOCK.rho0 * np.exp(1j * c.rotation * t)
    assert found["Zx"] + 1j * found["Zy"] == pytest.approx([expected], abs=1e-7)
    assert ordered.pitchfork(FLOCK, c) == pytest.approx(np.sqrt(saturated) / FLOCK.rho0)


def test_rotation_makes_poincare_waves_of_sound(engine, fields_at):
    """As in rotating shallow water, ω² = rotation² + c²k², and a part of r stays in balance."""
    c, k, t = GeneralCoefficients(rotation=-0.4, sound=0.56, v0=0.7), FLOCK.wave_vector(1, 2), 5
    omega = np.sqrt(c.rotation**2 + c.sound * abs(c.v0 * k) ** 2)
    rates = ordered.growth_rates(c, k.real, k.imag)
    np.testing.assert_allclose(np.sort_complex(1j * rates).real, [-omega, 0, omega], atol=1e-12)

    start = from_waves(GRID, waves=[Wave("r", 1, 2, cos=1)])
    r = fields_at(engine(Problem(FLOCK, c), start, dt=0.01), t)[0]
    balanced = (c.rotation / omega) ** 2
    np.testing.assert_allclose(
        r, (balanced + (1 - balanced) * np.cos(omega * t)) * start.r, atol=1e-6
    )


def test_a_flock_that_turns_has_no_growth_rates_and_no_budget():
    with pytest.raises(ValueError, match=r"turns by 0\.21 radians a step"):
        ordered.growth_rates(GENERAL, 0.1, 0)
    with pytest.raises(ValueError, match=r"no term for quintic or rotation$"):
        NativeSolver(Problem(FLOCK, GENERAL), budget=True)


def test_the_default_step_follows_a_fast_rotation_and_a_stiff_further_term(further_term):
    plain = replace(GENERAL, rotation=0)
    assert default_step(Problem(FLOCK, plain), GRID) == 0.25
    assert default_step(Problem(FLOCK, replace(plain, rotation=3)), GRID) == 0.1
    further_term("dot(w, w)*lap(w)")
    problem, start = Problem(FLOCK, GENERAL), from_waves((16, 16), (2, 0), [Wave("r", 1, 1, 0.5)])
    assert len(NativeSolver(problem, start, dt=0.25).record(1, 40)["W"]) == 0
    solver = NativeSolver(problem, start)
    assert solver.record(1, round(10 / solver.dt))["W"] == pytest.approx([0.37], abs=0.03)


def test_impossible_coefficients_are_refused():
    with pytest.raises(ValueError, match="diffusion must not be negative"):
        GeneralCoefficients(diffusion=-1)
    with pytest.raises(ValueError, match="growth must be a finite number"):
        GeneralCoefficients(growth=np.nan)
    with pytest.raises(ValueError, match="positive noise_length"):
        Problem(FLOCK, replace(GENERAL, noise_length=0), fluctuations=True)
    with pytest.raises(ValueError, match="nothing limits"):
        ordered.pitchfork(FLOCK, GeneralCoefficients(growth=0.1))
    with pytest.raises(ValueError, match="rho0"):
        exact_coefficients(7, -5)
    assert paper_coefficients(7, 5, noise="uniform") == paper_coefficients(7, 5)
