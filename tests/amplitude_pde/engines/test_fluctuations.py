from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from amplitude_pde import Flock, Problem, exact_coefficients, local_coefficients
from amplitude_pde.engines import DedalusSolver, NativeSolver
from amplitude_pde.engines.noise import Noise
from amplitude_pde.initial import from_waves

TERMS = ["budget_linear", "budget_rw", "budget_r2w", "budget_cubic", "budget_compression"]


def mean_and_error(series, blocks=40):
    means = series.reshape(blocks, -1).mean(axis=1)
    return means.mean(), stats.sem(means)


def draws(problem, modes, steps, seed=0, replica=0):
    noise = Noise(problem, *np.transpose(modes), 0.25, seed, replica)
    return np.array([noise.draw(step).copy() for step in range(steps)])


def test_the_noise_is_gaussian_and_independent_in_every_key(problem):
    modes, steps = [(0, 0), (1, 0), (0, 1), (1, 1), (1, -1)], 4000
    keys = [(0, 0), (0, 1), (1, 0), (2**64 - 1, 0)]
    xi = np.hstack([draws(problem(), modes, steps + 1, *key).reshape(-1, 10) for key in keys])
    parts = np.hstack([xi.real, xi.imag[:, xi.imag.any(axis=0)]])
    assert parts.shape[1] == 4 * 2 * 9
    parts /= parts.std(axis=0)
    assert stats.kstest(parts.ravel(), "norm").pvalue > 0.001
    for values in (parts, parts**2):
        correlation = np.corrcoef(np.hstack([values[1:], values[:-1]]).T)
        # The largest of 1e4 normal deviates passes 5 once in 170 tries.
        assert abs(correlation - np.eye(len(correlation))).max() < 5 / steps**0.5


def test_a_wave_vector_has_the_same_noise_at_any_resolution(problem):
    modes, noisy = [(1, -2), (0, 1), (3, 0)], problem(fluctuations=True)
    c = replace(noisy.coefficients, gamma1=0, gamma2=0, gamma3=0, gamma4=0, mu=0, beta=0)
    coarse, fine = (
        NativeSolver(replace(noisy, coefficients=c), from_waves(grid), dt=0.25, modes=modes).record(
            3, 4
        )["rho_k"]
        for grid in [(8, 6), (20, 15)]
    )
    assert abs(coarse).min() > 1e-4
    np.testing.assert_allclose(coarse, fine, rtol=1e-12)


@pytest.mark.slow
def test_the_noise_has_its_linear_strength(problem):
    noisy = problem(eta=5, sides=(6.0, 3.5), fluctuations=True, smoothing=0.7)
    c = replace(noisy.coefficients, gamma1=0, gamma2=0, gamma3=0, gamma4=0, mu=0, beta=0)
    flock, modes = noisy.flock, [(1, 0), (0, 1), (1, -1)]
    solver = NativeSolver(replace(noisy, coefficients=c), from_waves((4, 4)), dt=0.1, modes=modes)
    solver.advance(200)
    series = solver.record(20_000, 5)

    mean, error = mean_and_error(series["W"] ** 2)
    assert error < 0.025 * mean
    assert mean == pytest.approx(1 / (2 * flock.N * abs(c.lambda_)), abs=3.5 * error)
    for (n, m), rho_k in zip(modes, series["rho_k"].T, strict=True):
        # A damped sound wave shares its energy equally between r²/2 and |w|².
        k2 = (2 * np.pi) ** 2 * ((n / flock.Lx) ** 2 + (m / flock.Ly) ** 2)
        gain = flock.rho0 / 2 * np.exp(-k2 * (0.7 * flock.R0) ** 2) / flock.area
        mean, error = mean_and_error(abs(rho_k) ** 2)
        assert mean == pytest.approx(gain / (c.delta * k2 - c.lambda_), abs=3.5 * error)


def test_mass_is_kept(engine, problem, start):
    solver = engine(problem(fluctuations=True), start())
    solver.advance(100)
    r = solver.snapshot()["r"]
    assert r.std() > 0.5
    assert abs(r.mean()) < 1e-14


@pytest.mark.dedalus
def test_the_engines_converge_to_each_other(problem, start):
    gaps = []
    for dt in (1 / 4, 1 / 16, 1 / 64):
        native, dedalus = (
            engine(problem(fluctuations=True), start(), dt=dt, seed=3).record(5, round(1 / dt))
            for engine in (NativeSolver, DedalusSolver)
        )
        gaps.append(max(abs(native[name] - dedalus[name]).max() for name in ("Zx", "Zy")))
    # Second order would give 16 each time; each step has a noise of its own, hence some scatter.
    assert gaps[0] > 10 * gaps[1] > 100 * gaps[2]
    assert gaps[2] < 1e-6


@pytest.mark.dedalus
def test_the_engines_have_the_same_means_at_the_default_step(problem):
    # A method of weak first order, such as RK222, is off by several per cent here.
    native, dedalus = (
        engine(problem(fluctuations=True), resolution=(12, 8), dt=0.25).record(60, 4)
        for engine in (NativeSolver, DedalusSolver)
    )
    for name in ("W", "r2"):
        assert dedalus[name].mean() == pytest.approx(native[name].mean(), rel=0.005)


@pytest.mark.slow
def test_the_budget_closes_with_its_ito_term_as_dt_falls(problem):
    noisy, duration = problem(eta=3.7, sides=(8.0, 6.0), fluctuations=True), 1500
    ito = noisy.flock.rho0 / (2 * noisy.flock.area)
    residuals = []
    for dt in (1 / 2, 1 / 4, 1 / 16):
        solver, steps = (
            NativeSolver(noisy, resolution=(8, 6), dt=dt, budget=True),
            int(duration / dt),
        )
        first = solver.record(1, 100)
        series = solver.record(steps, 1)
        series = {name: np.concatenate([first[name], series[name]]) for name in series}
        w = 5 * np.array([series["Zx"], series["Zy"]]).T
        noise = Noise(noisy, np.array([0]), np.array([0]), dt, seed=0, replica=0)
        xi = np.array([noise.draw(100 + step)[:, 0].real.copy() for step in range(steps)])
        # ⟨w⟩·ξ, with ⟨w⟩ from before the step, has mean zero: adding it only cancels scatter.
        rate = sum(series[name] for name in TERMS)[:-1] + ito + (w[:-1] * xi).sum(axis=1)
        change = np.diff((w**2).sum(axis=1) / 2) / dt
        residuals.append(mean_and_error((rate - change) / ito))
    (coarse, coarse_error), _, (fine, fine_error) = residuals
    assert abs(coarse) > 3 * coarse_error
    assert abs(fine) < 3 * fine_error < 0.03


# With the local set at η = 2 the equations themselves blow up, which no grid resolves.
@pytest.mark.parametrize("rho0", [5, 10])
@pytest.mark.parametrize(
    ("coefficients", "eta"),
    [(exact_coefficients, eta) for eta in (2, 3.9, 5)]
    + [(local_coefficients, eta) for eta in (2.5, 5)],
)
def test_the_defaults_are_stable_and_resolve_the_run(coefficients, rho0, eta):
    flock = Flock.square(1000, 7, rho0, eta)
    solver = NativeSolver(Problem(flock, coefficients(7, rho0, eta), fluctuations=True))
    if coefficients is exact_coefficients:
        assert (solver.resolution, solver.dt) == ((24, 24), 0.25)
    tail = solver.record(200, round(1 / solver.dt))["tail"]
    assert len(tail) == 200
    assert tail.mean() < 1e-3
