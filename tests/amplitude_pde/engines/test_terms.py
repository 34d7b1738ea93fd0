"""A user's own terms mean what they say, and nothing else gets through."""

import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

from amplitude_pde import Flock, Forcing, Problem, exact_coefficients
from amplitude_pde.engines import DedalusSolver, NativeSolver, dedalus
from amplitude_pde.equations.linearised import linear_rates
from amplitude_pde.equations.term_checks import step_matrices, term_warnings
from amplitude_pde.equations.terms import parse
from amplitude_pde.initial import Wave, from_waves

FLOCK = Flock(7, 5, 3.9, 9, 7, v0=0.5)
C = exact_coefficients(7, 5, 3.9, v0=0.5)
WAVES = [Wave("r", 1, 1, cos=0.8), Wave("wx", 0, 1, sin=0.5), Wave("wy", 2, -1, cos=0.4)]
needs_dedalus = pytest.mark.dedalus


def solved(coefficients=C, waves=WAVES, w=(0.6, 0.2), modes=8, steps=8, dt=0.125, **options):
    problem = Problem(FLOCK, coefficients, **options)
    solver = DedalusSolver(problem, from_waves((modes, modes), w, waves), dt=dt)
    solver.advance(steps)
    return np.array([*solver.snapshot().values()])


@needs_dedalus
def test_the_printed_equations_equal_the_tuned_ones(monkeypatch):
    tuned = solved(forcing=Forcing(0.2, 0.5))
    numbers = vars(C) | {"A": C.A, "B": C.B, "C": C.C, "delta": C.delta / C.v0**2, "pi": np.pi}
    printed = [
        re.sub(
            r"\w+", lambda word: f"({numbers[word[0]]})" if word[0] in numbers else word[0], text
        )
        for text in dedalus.PRINTED
    ]
    monkeypatch.setitem(dedalus.EQUATIONS, "full", printed)
    np.testing.assert_allclose(solved(forcing=Forcing(0.2, 0.5)), tuned, 0, 1e-13)


@needs_dedalus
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
        ("0*r*w + grad(0*r*r) - 0*w", {}),
    ],
)
def test_a_term_equals_a_change_of_coefficients(text, change):
    added = solved(terms={"w": text}, parameters={"b": 0.03})
    np.testing.assert_allclose(added, solved(replace(C, **change)), 0, 1e-13)
    assert not change or abs(added - solved()).max() > 1e-4


@needs_dedalus
def test_time_and_directions_in_a_term():
    turn = "0.2*cos(0.5*t)*(ey*dot(ex, w) - ex*dot(ey, w))/2 + 0.1*cos(t/2)*skew(w)"
    np.testing.assert_allclose(
        solved(terms={"w": turn}), solved(forcing=Forcing(0.2, 0.5)), 0, 1e-13
    )


@needs_dedalus
def test_terms_with_derivatives_meet_their_linear_growth_rates():
    terms = {"r": "0.4*lap(r) - 0.1*r", "w": "-3*lap(lap(w)) + 0.5*skew(grad(curl(w)))"}
    waves, k = [Wave("r", 1, 0, cos=1e-7), Wave("wy", 1, 0, cos=1e-7)], 2 * np.pi / FLOCK.Lx
    r, _, wy = solved(waves=waves, w=(0, 0), steps=64, dt=1 / 32, terms=terms)[:, 0, 0] / 1e-7
    along, step_k = C.lambda_ - C.delta * k**2 - 3 * k**4, FLOCK.v0 * k
    assert wy == pytest.approx(np.exp(2 * (along - 0.5 * k**2)), rel=1e-4)
    sound = expm(2 * np.array([[-0.4 * k**2 - 0.1, -step_k], [step_k / 2, along]]))
    assert r == pytest.approx(sound[0, 0], rel=1e-4)


@needs_dedalus
def test_a_quintic_term_is_dealiased():
    # cos⁵ has the harmonics 1, 3 and 5. On a grid only twice as fine, 5 × 3 would fold onto 1.
    waves, options = [Wave("wy", 3, 0, cos=1)], {"w": (0, 0), "steps": 1, "dt": 1e-6}
    plain, added = (solved(waves=waves, terms=t, **options) for t in ({}, {"w": "dot(w, w)**2*w"}))
    rate = np.fft.rfft((added - plain)[2, 0], norm="forward") * 2 / 1e-6
    np.testing.assert_allclose(rate, [0, 0, 0, 10 / 16, 0], atol=1e-4)


@needs_dedalus
@pytest.mark.parametrize("fluctuations", [False, True])
def test_the_linearised_step_is_the_engines(fluctuations):
    terms = {
        "r": "9*lap(r) + div((2 + r)**2*grad(r))/4 + cos(0*t)*dot(ex, grad(r)) - curl(w)",
        "w": "skew(lap(w)) - dot(grad(w), ey) + dot(ex + w, grad(w)) + div(grad(w)) + r*(ey + w)",
    }
    problem = Problem(FLOCK, C, terms=terms)
    waves = [Wave("r", 1, 2, cos=1e-8), Wave("wx", 1, 2, sin=2e-8), Wave("wy", 1, 2, cos=-1e-8)]
    start = from_waves((6, 6), (0, 0), waves)
    solver = DedalusSolver(problem, start, dt=0.25, high_order=not fluctuations)
    before = np.fft.fft2([*solver.snapshot().values()])[:, 2, 1]
    solver.advance(1)
    after = np.fft.fft2([*solver.snapshot().values()])[:, 2, 1]
    rates = linear_rates(problem, np.array([FLOCK.wave_vector(1, 2)]))
    np.testing.assert_allclose(step_matrices(rates, 0.25, fluctuations)[0] @ before, after, 1e-6)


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
    ],
    ids=str,
)
def test_ill_posed_and_stiff_terms_are_warned_of(terms, fluctuations, said):
    problem = Problem(FLOCK, C, fluctuations=fluctuations, terms=terms)
    warnings = term_warnings(problem, (12, 12), 0.25)
    assert [said in warning for warning in warnings] == ([True] if said else [])
    if warnings and "try dt" in warnings[0]:
        assert not term_warnings(problem, (12, 12), float(warnings[0].split()[-1]))


def test_a_flat_axis_has_no_waves_to_grow():
    problem = Problem(FLOCK, C, terms={"r": "-dot(ey, grad(dot(ey, grad(r))))"})
    assert not term_warnings(problem, (256, 1), 0.01)
    assert "ill-posed" in term_warnings(problem, (256, 256), 0.01)[0]


def test_the_native_engine_refuses_terms():
    with pytest.raises(ValueError, match="cannot add terms"):
        NativeSolver(Problem(FLOCK, C, terms={"w": "w"}))


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("__import__('os').system('true')", "character 1, .*may hold only"),
        ("w + w.data", "character 5, 'w.data'"),
        ("κ*w + kapa*w", "character 7, 'kapa': is not one of"),
        ("r^2*w", r"with \*\*"),
        ("r", "is a scalar, and the equation of w needs a vector"),
        ("w + r", "joins a vector to a scalar"),
        ("w*w", "use dot"),
        ("w**3", "only a scalar"),
        ("r/w", "divisor must be a scalar"),
        ("w/(1 - 1)", "not a finite"),
        ("9**9**9**9*w", "not a finite"),
        ("(-1)**0.5*w", "not a finite"),
        ("1e999*w", "not a finite"),
        ("r**w*w", "exponent must be a scalar"),
        ("r**9*w", "degree 10"),
        ("lap(lap(lap(lap(w))))", "more derivatives"),
        ("exp(w)", "only scalars"),
        ("grad(t)", "field"),
        ("dot(w)", "two arguments"),
        ("True*w", "may hold only"),
        ("2 w", "character 3: not a formula"),
        ("w # - w", "comment"),
        ("", "not a formula"),
        ("-" * 400 + "w", "nested deeper"),
        ("w+" * 300 + "w", "limit of 500"),
    ],
    ids=lambda value: value[:20],
)
def test_anything_else_is_refused_with_its_place(text, said):
    with pytest.raises(ValueError, match=said):
        parse(text, "w", {"κ": 1}, 5)


WORDS = ["r", "w", "t", "ex", "2", "0", "grad(", "dot(", "exp(", "(", ")", ",", "*", "**", "/", "-"]


@given(st.lists(st.sampled_from(WORDS) | st.characters(), max_size=12).map("".join))
def test_any_text_is_a_vector_or_a_value_error(text):
    try:
        rank = parse(text, "w", {}, 5).rank
    except ValueError:
        return
    assert rank == 1
