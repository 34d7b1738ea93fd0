"""A user's own terms mean what they say, on both engines."""

import random
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from amplitude_pde import Flock, Forcing, Problem, exact_coefficients
from amplitude_pde.engines import DedalusSolver, NativeSolver
from amplitude_pde.equations.right_side import Derivatives, right_side
from amplitude_pde.initial import Fields, Wave, from_waves

FLOCK = Flock(7, 5, 3.9, 9, 7, v0=0.5)
C = exact_coefficients(7, 5, 3.9, v0=0.5)
WAVES = [Wave("r", 1, 1, cos=0.8), Wave("wx", 0, 1, sin=0.5), Wave("wy", 2, -1, cos=0.4)]


@pytest.fixture
def solved(engine):
    """Solves a small problem on each engine, and gives r, wx and wy as one array."""

    def solve(coefficients=C, waves=WAVES, w=(0.6, 0.2), steps=8, dt=0.125, **options):
        problem = Problem(FLOCK, coefficients, **options)
        solver = engine(problem, from_waves((8, 8), w, waves), dt=dt)
        solver.advance(steps)
        return np.array([*solver.snapshot().values()])

    return solve


@pytest.mark.parametrize(
    ("text", "change"),
    [
        ("-b*r**2*w", {"beta": C.beta + 0.03}),
        ("b*lap(w) - (-b)*w/2", {"delta": C.delta + 0.03, "lambda_": C.lambda_ + 0.015}),
        # γ2 enters A, B and C, each with 1/2π; the equations' gradients are per step length.
        (
            "b/2/(2*pi)*(grad(dot(w, w))/2 + dot(w, grad(w)) - w*div(w))",
            {"gamma2": C.gamma2 + 0.03},
        ),
        ("-b*r**2*w*exp(r)/exp(r/2)**2*(rho0 + r)/sqrt((5 + r)**2)", {"beta": C.beta + 0.03}),
        ("diffusion*lap(w) + lambda_*w", {"delta": 2 * C.delta, "lambda_": 2 * C.lambda_}),
        ("0*r*w + grad(0*r*r) - 0*w", {}),
        # A constant's derivative is taken once, on a grid that later transforms use too.
        ("dot(w, w)**2*(grad(sin(2*pi*x/Lx)) - 2*pi/Lx*cos(2*pi*x/Lx)*ex)", {}),
    ],
)
def test_a_term_equals_a_change_of_coefficients(solved, text, change):
    added = solved(terms={"w": text}, parameters={"b": 0.03})
    np.testing.assert_allclose(added, solved(replace(C, **change)), 0, 1e-13)
    assert not change or abs(added - solved()).max() > 1e-4


def test_time_and_directions_in_a_term(solved):
    turn = "0.2*cos(0.5*t)*(ey*dot(ex, w) - ex*dot(ey, w))/2 + 0.1*cos(t/2)*skew(w)"
    np.testing.assert_allclose(
        solved(terms={"w": turn}), solved(forcing=Forcing(0.2, 0.5)), 0, 1e-13
    )


def test_terms_with_derivatives_meet_their_linear_growth_rates(solved):
    terms = {"r": "0.4*lap(r) - 0.1*r", "w": "-3*lap(lap(w)) + 0.5*skew(grad(curl(w)))"}
    waves, k = [Wave("r", 1, 0, cos=1e-7), Wave("wy", 1, 0, cos=1e-7)], 2 * np.pi / FLOCK.Lx
    r, _, wy = solved(waves=waves, w=(0, 0), steps=64, dt=1 / 32, terms=terms)[:, 0, 0] / 1e-7
    along, step_k = C.lambda_ - C.delta * k**2 - 3 * k**4, FLOCK.v0 * k
    assert wy == pytest.approx(np.exp(2 * (along - 0.5 * k**2)), rel=1e-4)
    sound = expm(2 * np.array([[-0.4 * k**2 - 0.1, -step_k], [step_k / 2, along]]))
    assert r == pytest.approx(sound[0, 0], rel=1e-4)


def test_a_quintic_term_is_dealiased(solved):
    # cos⁵ has the harmonics 1, 3 and 5. On a grid only twice as fine, 5 × 3 would fold onto 1.
    waves, options = [Wave("wy", 3, 0, cos=1)], {"w": (0, 0), "steps": 1, "dt": 1e-6}
    plain, added = (solved(waves=waves, terms=t, **options) for t in ({}, {"w": "dot(w, w)**2*w"}))
    rate = np.fft.rfft((added - plain)[2, 0], norm="forward") * 2 / 1e-6
    np.testing.assert_allclose(rate, [0, 0, 0, 10 / 16, 0], atol=1e-4)


EVERY_KIND = {
    "r": "0.05*lap(log(rho0 + r)) + 0.1*div(r*grad(cos(2*pi*y/Ly))) + 0.2*curl(w)",
    "w": "0.3*sin(2*pi*x/Lx - t)*ey - 5*cubic*dot(w, w)*w/(rho0 + r) + gamma3*tanh(r/4)*skew(w)"
    " - 0.1*(rho0 + r)**1.5*grad(r)/rho0 + 0.2*skew(grad(r)) - 0.02*lap(lap(w))",
}


def coordinates(size):
    return np.meshgrid(np.arange(size) * FLOCK.Lx / size, np.arange(size) * FLOCK.Ly / size)


def skew(vector):
    return np.array([-vector[1], vector[0]])


def resampled(u, size):
    return np.array([*vars(Fields(*u).resampled((size, size))).values()])


@pytest.fixture(scope="module")
def every_kind_in_numpy():
    """The start, and the fields at t = 1 of 12² modes, with products formed on a grid of 48²."""
    (x, y), d = coordinates(48), Derivatives(FLOCK, (48, 48))
    general = Problem(FLOCK, C).general

    def rate(t, u):
        u = resampled(u.reshape(3, 12, 12), 48)
        r, w, rho = u[0], u[1:], 5 + u[0]
        dr, dw = right_side(FLOCK, general, r, w)
        dr += 0.05 * d.lap(np.log(rho)) + 0.1 * d.div(r * d.grad(np.cos(2 * np.pi * y / 7)))
        dr -= 0.2 * d.div(skew(w))
        dw[1] += 0.3 * np.sin(2 * np.pi * x / 9 - t)
        dw += -5 * general.cubic * (w**2).sum(0) * w / rho + C.gamma3 * np.tanh(r / 4) * skew(w)
        dw += -0.1 * rho**1.5 * d.grad(r) / 5 + 0.2 * skew(d.grad(r)) - 0.02 * d.lap(d.lap(w))
        return resampled([dr, *dw], 12).ravel()

    start = from_waves((12, 12), (0.6, 0.2), WAVES)
    u = np.ravel([*vars(start).values()])
    end = solve_ivp(rate, (0, 1), u, "DOP853", rtol=1e-10, atol=1e-11).y[:, -1]
    return start, end.reshape(3, 12, 12)


@pytest.mark.parametrize("high_order", [False, True])
def test_every_kind_of_term_converges_at_the_engines_order(
    engine, fields_at, every_kind_in_numpy, high_order
):
    start, expected = every_kind_in_numpy
    problem = Problem(FLOCK, C, terms=EVERY_KIND)
    coarse, fine = (
        np.linalg.norm(
            fields_at(engine(problem, start, dt=dt, high_order=high_order), 1) - expected
        )
        for dt in (1 / 16, 1 / 32)
    )
    stated = {NativeSolver: 4, DedalusSolver: 3}[engine] if high_order else 2
    assert np.log2(coarse / fine) == pytest.approx(stated, abs=0.15)


@pytest.mark.dedalus
def test_the_engines_agree_on_every_kind_of_term_with_fluctuations(fields_at):
    problem = Problem(FLOCK, C, fluctuations=True, terms=EVERY_KIND)
    start = from_waves((12, 12), (0.6, 0.2), WAVES)
    native, dedalus = (
        fields_at(engine(problem, start, dt=1 / 128), 1) for engine in (NativeSolver, DedalusSolver)
    )
    np.testing.assert_allclose(native, dedalus, atol=2e-5)


def random_term(rng, rank, depth):
    """The text of a scalar or a vector that is smooth and of moderate size."""
    if not depth:
        leaves = ["r", "r", "0.7", "cos(t)", "sin(2*pi*x/Lx)"], ["w", "w", "ex", "grad(r)"]
        return rng.choice(leaves[rank])
    scalars = [
        *("({a} + {b})", "({a} - {b})", "{a}*{b}", "(-{a})", "({a})**2", "{a}/exp({b}/4)"),
        *("cos({a})", "dot({u}, {v})", "div(w + {u})", "curl(w - {u})", "lap(r + {a})/4"),
    ]
    vectors = [
        *("({u} + {v})", "({u} - {v})", "{a}*{u}", "{u}*{a}", "{u}/2", "skew({u})"),
        *("grad(r - {a})", "lap(w + {u})/4", "dot({u}, grad(w))", "dot(grad(w), {u})"),
        "div({a}*grad(w))",
    ]
    ranks = {"a": 0, "b": 0, "u": 1, "v": 1}
    parts = {name: random_term(rng, each, rng.randrange(depth)) for name, each in ranks.items()}
    return rng.choice((scalars, vectors)[rank]).format(**parts)


def in_numpy(text, u):
    """The value of a term at t = 0, from Python's own reading of the text."""
    d, ones = Derivatives(FLOCK, u[0].shape), np.ones_like(u[0])
    names = {"r": u[0], "w": u[1:], "t": 0, "x": coordinates(len(ones))[0], "Lx": FLOCK.Lx}
    names |= {"ex": np.array([ones, 0 * ones]), "skew": skew, "curl": lambda v: -d.div(skew(v))}
    names |= {"grad": d.grad, "div": d.div, "lap": d.lap}
    names["dot"] = lambda a, b: a[..., 0, :, :] * b[0] + a[..., 1, :, :] * b[1]
    return eval(text, vars(np) | names) * ones


@pytest.mark.slow
def test_random_terms_have_the_values_that_numpy_gives(engine, fields_at):
    rng, dt = random.Random(0), 1e-8
    waves = [Wave("r", 1, 1, cos=0.4), Wave("wx", 0, 1, sin=0.5), Wave("wy", 1, -1, cos=0.4)]
    solver = engine(Problem(FLOCK, C), from_waves((32, 32), (0.6, 0.2), waves), dt=dt)
    u, plain = fields_at(solver, 0), fields_at(solver, dt)
    for _ in range(60 if engine is NativeSolver else 6):
        terms = {"r": random_term(rng, 0, 3), "w": random_term(rng, 1, 3)}
        solver = engine(Problem(FLOCK, C, terms=terms), Fields(*u), dt=dt, high_order=False)
        expected = [in_numpy(terms["r"], u), *in_numpy(terms["w"], u)]
        found = (fields_at(solver, dt) - plain) / dt
        np.testing.assert_allclose(found, expected, atol=1e-5, err_msg=str(terms))


def test_a_run_with_terms_resumes_and_changes_bit_for_bit(engine):
    before = Problem(FLOCK, C, fluctuations=True, terms=EVERY_KIND)
    after = replace(before, coefficients=replace(C, gamma3=0.1, mu=2 * C.mu))
    running, resumed = (engine(each, resolution=(8, 6), dt=0.125) for each in (before, after))
    running.advance(3)
    running.change(after)
    resumed.restore(running.state())
    np.testing.assert_equal(resumed.record(2, 2), running.record(2, 2))


def test_a_term_without_a_value_ends_the_record_quietly(engine, recwarn):
    problem = Problem(FLOCK, C, terms={"w": "log(r)*w"})
    solver = engine(problem, from_waves((8, 8), (0.6, 0.2), WAVES))
    assert not len(solver.record(2, 1)["W"])
    assert not [each for each in recwarn if each.category is RuntimeWarning]


def test_a_long_ordered_run_with_terms_stays_real():
    # λ would raise an imaginary part of round-off size by e^100.
    strong = replace(C, lambda_=1.0, mu=40.0)
    terms = {"r": "0.5*lap(r) + 0.01*lap(r**2)", "w": "0.01*grad(sin(r)) + lap(w) + 0.1*skew(w)"}
    start = from_waves((6, 6), (0.6, 0.2), WAVES)
    solver = NativeSolver(Problem(FLOCK, strong, terms=terms), start, dt=0.125)
    assert solver.record(1, 800)["W"] == pytest.approx([2 * np.pi / 40**0.5 / 5], rel=1e-5)
