"""The parser of terms and starts reads formulas as Python would, and refuses all other text."""

import builtins
import math
import pickle
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from amplitude_pde import Flock, GeneralCoefficients, Problem, exact_coefficients
from amplitude_pde.numerics import formulas

FLOCK = Flock(7, 5, 3.9, 9, 7, v0=0.5)
C = exact_coefficients(7, 5, 3.9, v0=0.5)


def parsed(text, coefficients=C, **parameters):
    problem = Problem(FLOCK, coefficients, terms={"w": text}, parameters=parameters)
    return problem.parsed_terms()["w"]


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("Lx", 9),
        ("Ly", 7),
        ("rho0", 5),
        ("eta", 3.9),
        ("v0", 0.5),
        ("lambda_", C.lambda_),
        ("B", C.B),
        ("growth", C.lambda_),
        ("coupling", C.gamma3 / math.pi),
    ],
)
def test_a_term_may_name_the_flocks_numbers_and_the_coefficients(name, value):
    assert parsed(f"{name}*w") == parsed("a*w", a=value)


def test_general_coefficients_have_none_of_the_papers_names():
    own = GeneralCoefficients(cubic=0.3, v0=0.5)
    assert parsed("cubic*w", own) == parsed("0.3*w")
    with pytest.raises(ValueError, match="'mu': is not one of"):
        parsed("mu*w", own)


@pytest.mark.parametrize("name", ["x", "y", "Lx", "eta", "v0", "mu", "A", "growth", "tanh", "min"])
def test_a_parameter_hides_a_name_that_terms_learnt_after_the_first_releases(name):
    assert parsed(f"{name}*w", **{name: 0.125}) == parsed("0.125*w")


def test_a_parameter_and_a_function_may_share_a_name():
    assert parsed("tanh*tanh(r)*w", tanh=2) == parsed("2*tanh(r)*w")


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
        ("lambda*w", "write the coefficient lambda as lambda_"),
        ("min(r)*w", "two arguments"),
        ("log(-rho0)*w", "not a finite"),
        ("-" * 400 + "w", "nested deeper"),
        ("w+" * 300 + "w", "limit of 500"),
    ],
    ids=lambda value: value[:20],
)
def test_anything_else_is_refused_with_its_place(text, said):
    with pytest.raises(ValueError, match=said):
        parsed(text, κ=1)


WORDS = [
    *("r", "w", "t", "x", "ex", "Lx", "mu", "2", "0", "0.5", "1e99", "(", ")", ",", "."),
    *("*", "**", "/", "-", "+", "grad(", "div(", "dot(", "exp(", "log(", "min(", "__import__("),
]


@given(st.lists(st.sampled_from(WORDS) | st.characters(), max_size=12).map("".join))
def test_any_text_is_a_vector_or_a_value_error(text):
    try:
        rank = parsed(text).rank
    except ValueError:
        return
    assert rank == formulas.VECTOR


def test_damaged_formulas_are_read_or_refused_and_never_run(monkeypatch):
    rng, outcomes = random.Random(0), []
    sound = "- 2 * exp( x / ( 5 + r ) ) * dot( w , grad( w ) ) + min( r , t ) ** 2 * ex"
    with monkeypatch.context() as patched:
        patched.setattr(builtins, "eval", None)
        patched.setattr(builtins, "exec", None)
        for _ in range(2000):
            damaged = sound.split()
            for _ in range(rng.randint(1, 2)):
                damaged[rng.randrange(len(damaged))] = rng.choice(["", *WORDS])
            try:
                outcomes.append(parsed(" ".join(damaged)).rank)
            except ValueError:
                outcomes.append("refused")
    assert set(outcomes) == {formulas.VECTOR, "refused"}


@pytest.mark.parametrize("count", [41, 42, 45, 250])
def test_a_long_flat_sum_is_no_nesting(count):
    signs = np.random.default_rng(count).choice([1, -1], count - 1)
    text = "x" + "".join("+x" if sign > 0 else "-x" for sign in signs)
    term = formulas.parse(text, formulas.COORDINATES, {})
    assert formulas.evaluate(term, x=2.0) == 2 * (1 + signs.sum())
    assert pickle.loads(pickle.dumps(term)).variables == {"x"}


def random_arithmetic(rng, depth):
    """A formula in x and y with few brackets, so that the precedence of operators matters."""
    if not depth:
        return rng.choice(["x", "y", "Lx", "pi", "2", "0.5", "1", "0", "3.0"])
    a, b = (random_arithmetic(rng, rng.randrange(depth)) for _ in range(2))
    joined = [f"{a} {sign} {b}" for sign in ("+", "-", "*", "/", "**")]
    called = [f"{name}({a})" for name in ("sin", "tanh", "exp", "log", "sqrt", "abs", "-", "")]
    return rng.choice([*joined, *joined, *called, f"-{a}", f"min({a}, {b})", f"max({a}, {b})"])


def test_random_formulas_have_the_values_that_python_gives():
    rng, compared = random.Random(1), 0
    names = vars(math) | {"x": 0.7, "y": 1.9, "Lx": 3.0}
    for _ in range(1000):
        text = random_arithmetic(rng, 4)
        try:
            expected = float(eval(text, names))
        except (ArithmeticError, ValueError, TypeError):
            continue
        if abs(expected) < 1e50:
            formula = formulas.parse(text, formulas.COORDINATES, {"Lx": 3, "pi": math.pi})
            found = formulas.evaluate(formula, x=0.7, y=1.9)
            assert found == pytest.approx(expected, rel=1e-9, abs=1e-12), text
            compared += 1
    assert compared > 700
