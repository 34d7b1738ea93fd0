"""Both engines against references, closed forms and symmetries, without noise."""

from dataclasses import replace
from math import pi

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from amplitude_pde import Flock, Forcing, Problem, exact_coefficients, paper_coefficients
from amplitude_pde.engines import DedalusSolver, NativeSolver
from amplitude_pde.initial import Fields, Wave, from_waves


@pytest.mark.parametrize(
    ("coefficients", "eta", "expected"),
    [
        (exact_coefficients, 4.1, (0.2145848, -0.0006886, 0.0728671)),
        (paper_coefficients, 4.0, (0.1949229, -0.0007475, 0.1046873)),
    ],
)
def test_the_reference_case(engine, start, coefficients, eta, expected):
    problem = Problem(Flock.square(1000, 7, 5, eta), coefficients(7, 5, eta))
    series = engine(problem, start((24, 24)), dt=1 / 16).record(1, 320)
    assert [series[name][0] for name in ("Zx", "Zy", "r2")] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("high_order", [False, True])
def test_the_order_of_the_time_step(engine, problem, start, fields_at, high_order):
    forced = problem(forcing=Forcing(h=0.3, omega=1.1))
    coarse, middle, fine = (
        fields_at(engine(forced, start(), dt=dt, high_order=high_order), 2)
        for dt in (0.2, 0.1, 0.05)
    )
    order = np.log2(np.linalg.norm(coarse - middle) / np.linalg.norm(middle - fine))
    stated = {NativeSolver: 4, DedalusSolver: 3}[engine] if high_order else 2
    assert order == pytest.approx(stated, abs=0.15)


def test_a_uniform_flock_follows_the_pitchfork_and_turns_with_the_forcing(engine, problem):
    h, omega, w = 0.2, 0.7, 0.5
    forced = problem(eta=3.5, forcing=Forcing(h, omega))
    series = engine(forced, from_waves((1, 1), (w, 0)), dt=0.05).record(8, 20)
    c, t = forced.coefficients, np.arange(1, 9)
    # Eq. 46, with |A| = |w|/2π.
    saturated = 4 * pi**2 * c.lambda_ / c.mu
    size = np.sqrt(saturated / (1 + (saturated / w**2 - 1) * np.exp(-2 * c.lambda_ * t)))
    expected = size / 5 * np.exp(1j * h / omega * np.sin(omega * t))
    np.testing.assert_allclose(series["Zx"] + 1j * series["Zy"], expected, atol=1e-6)


def mirrored(fields):
    """x → −x."""
    r, wx, wy = np.roll(fields[:, :, ::-1], 1, axis=2)
    return np.array([r, -wx, wy])


def turned(fields):
    """(x, y) → (−y, x)."""
    return mirrored(fields.transpose(0, 2, 1)[[0, 2, 1]])


@pytest.mark.parametrize(("change", "sides"), [(mirrored, (14, 9)), (turned, (9, 14))])
def test_symmetry(engine, problem, start, fields_at, change, sides):
    solver = engine(problem(), start())
    image = engine(problem(sides=sides), Fields(*change(fields_at(solver, 0))))
    np.testing.assert_allclose(fields_at(image, 3), change(fields_at(solver, 3)), atol=1e-13)


def as_printed(fields, epsilon, flock, T):
    """Eqs. 43–44 in the paper's variables, by a plain pseudo-spectral method."""
    c = paper_coefficients(flock.M, flock.rho0)
    eta2 = (flock.eta - c.eta_c) / epsilon**2
    g1, g2, g3 = c.gamma1, c.gamma2, c.gamma3
    ny, nx = fields[0].shape
    K = np.array(
        np.meshgrid(
            2 * pi * np.fft.fftfreq(nx, epsilon * flock.Lx / nx),
            2 * pi * np.fft.fftfreq(ny, epsilon * flock.Ly / ny),
        )
    )

    def d(f, axis):
        return np.fft.ifft2(1j * K[axis] * np.fft.fft2(f)).real

    def rate(_, u):
        r, w = u.reshape(3, ny, nx)[0], u.reshape(3, ny, nx)[1:]
        w2, flux = (w**2).sum(0), (1 + epsilon * g3 * r / (2 * pi)) * w
        p = (1 - epsilon * g3 / (4 * pi) * r) * r + epsilon * (2 * g1 - g2 - g3) / (2 * pi) * w2
        Gamma = eta2 * c.Q_eta - r**2 / (6 * flock.rho0**2)
        dw = (
            -np.array([d(p, 0), d(p, 1)]) / 2
            + epsilon * (2 * g1 + g2 - g3) / (2 * pi) * (w[0] * d(w, 0) + w[1] * d(w, 1))
            + epsilon * (2 * g1 - g2 + g3) / (2 * pi) * w * (d(w[0], 0) + d(w[1], 1))
            + epsilon * c.delta * (d(d(w, 0), 0) + d(d(w, 1), 1))
            + (g3 * r / pi + epsilon * (Gamma - c.mu * w2 / (4 * pi**2))) * w
        )
        return np.array([-d(flux[0], 0) - d(flux[1], 1), *dw]).ravel()

    solution = solve_ivp(rate, (0, T), fields.ravel(), "DOP853", rtol=1e-9, atol=1e-9)
    return solution.y[:, -1].reshape(3, ny, nx)


def test_epsilon_is_a_change_of_units(engine, start, fields_at):
    epsilon, flock = 0.3, Flock(7, 5, 3.9, 14, 11)
    solver = engine(Problem(flock, paper_coefficients(7, 5, 3.9)), start((25, 25)), dt=0.04)
    r, *w = as_printed(fields_at(solver, 0) / epsilon, epsilon, flock, T=4 * epsilon)
    series = solver.record(1, 100)
    Z = epsilon * np.mean(w, axis=(1, 2)) / flock.rho0  # eq. 53
    expected = [*Z, epsilon**2 * np.mean(r**2)]
    assert [series[name][0] for name in ("Zx", "Zy", "r2")] == pytest.approx(expected, abs=1e-6)


def test_the_linear_equations_have_the_waves_of_eq_59(engine, problem):
    linear, w0 = problem(equations="linear"), np.array([1.5, -0.7])
    fields = from_waves((4, 4), w0, [Wave("r", 1, -1, cos=2)])
    series = engine(linear, fields, dt=0.025, modes=[(1, -1)]).record(4, 40)
    k = 2 * pi * np.array([1 / 14, -1 / 9])
    omega = np.sqrt(k @ k / 2 + 1j * linear.coefficients.gamma3 / pi * w0 @ k)
    np.testing.assert_allclose(series["rho_k"][:, 0], np.cos(omega * np.arange(1, 5)), atol=1e-6)
    np.testing.assert_allclose([series["Zx"][-1], series["Zy"][-1]], w0 / 5, atol=1e-14)


def test_the_hyperbolic_equations_are_the_limit_of_small_epsilon(engine, problem, start, fields_at):
    epsilon = 1e-5
    hyperbolic = engine(problem(equations="hyperbolic"), start(), dt=0.05)
    full = problem(sides=(14 / epsilon, 9 / epsilon))
    full = replace(full, coefficients=replace(full.coefficients, lambda_=0))
    small = NativeSolver(full, Fields(*epsilon * fields_at(hyperbolic, 0)), dt=0.05 / epsilon)
    expected = fields_at(small, 3 / epsilon) / epsilon
    np.testing.assert_allclose(fields_at(hyperbolic, 3), expected, atol=1e-4)


def test_the_native_engine_is_exact_for_sound_at_any_step(problem):
    c = problem().coefficients
    linear = replace(c, gamma1=0, gamma2=0, gamma3=0, gamma4=0, mu=0, beta=0)
    fields = from_waves((16, 1), waves=[Wave("r", 5, cos=2)])
    solver = NativeSolver(replace(problem(), coefficients=linear), fields, dt=7, modes=[(5, 0)])
    k = 5 * 2 * pi / 14
    matrix = np.array([[0, -1j * k], [-0.5j * k, c.lambda_ - c.delta * k**2]])
    assert solver.record(1, 1)["rho_k"][0, 0] == pytest.approx(expm(7 * matrix)[0, 0], abs=1e-13)


@pytest.mark.parametrize(("flat", "n", "m"), [((12, 1), 1, 0), ((1, 12), 0, 1)])
def test_a_flat_axis_is_a_uniform_one(engine, problem, fields_at, flat, n, m):
    waves = [Wave("r", n, m, cos=1), Wave("wx", n, m, sin=0.4), Wave("wy", 2 * n, 2 * m, cos=0.3)]
    line, plane = (
        fields_at(engine(problem(), from_waves(grid, (0.8, 0.2), waves), dt=0.25), 3)
        for grid in (flat, (12, 12))
    )
    assert line.shape == (3, *flat[::-1])
    np.testing.assert_allclose(np.broadcast_to(line, plane.shape), plane, atol=1e-13)


@pytest.mark.parametrize("resolution", [(8, 8), (7, 12), (13, 5), (48, 6)])
def test_the_highest_modes_do_not_alias(engine, problem, fields_at, resolution):
    """A tiny step changes the modes as it does on a grid that holds all their products."""
    nx, ny = resolution
    rough = np.random.default_rng(0).normal(size=(3, ny, nx))
    rough = Fields(*rough - rough.mean(axis=(1, 2), keepdims=True)).resampled(resolution)
    dt = 1e-6
    coarse, fine = (
        fields_at(engine(problem(), rough, resolution=grid, dt=dt, high_order=False), dt)
        for grid in (resolution, (3 * nx, 3 * ny))
    )
    expected = [*vars(Fields(*fine).resampled(resolution)).values()]
    np.testing.assert_allclose(coarse, expected, rtol=0, atol=1e-4 * dt)


def test_a_long_ordered_run_stays_real(problem, start):
    # λ would raise an imaginary part of round-off size by e^700.
    solver = NativeSolver(problem(eta=2, sides=(4, 3)), start((6, 6)), dt=0.25)
    c = solver.problem.coefficients
    assert solver.record(1, 4000)["W"] == pytest.approx([2 * pi * (c.lambda_ / c.mu) ** 0.5 / 5])
