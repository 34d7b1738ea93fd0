from operator import add, mul, sub, truediv

import numpy as np
import pytest
from scipy import stats

from comparisons.stats.estimate import Estimate


@pytest.mark.parametrize(
    "formula",
    [
        lambda a, b: 1 - a + 2 * b,
        lambda a, b: (a - b) / 3,
        lambda a, b: a * b + 1,
        lambda a, b: a**2 / b**0.5,
        lambda a, b: 1 / a + (+b),
        lambda a, b: -a * b,
        lambda a, b: abs(a) - 2**b,
        lambda a, b: b**a,
    ],
)
def test_arithmetic_carries_errors_as_random_draws_do(formula):
    draws = 100_000
    a, b = np.random.default_rng(1).normal([-3, 5], [0.01, 0.04], (draws, 2)).T
    found, values = formula(Estimate(-3, 0.01), Estimate(5, 0.04)), formula(a, b)
    assert found.mean == pytest.approx(formula(-3, 5))
    assert found.error == pytest.approx(values.std(), rel=4 / np.sqrt(2 * draws))


@pytest.mark.parametrize("number", [int, np.int64, np.uint8, np.float32, np.float64, np.array])
@pytest.mark.parametrize("operation", [add, sub, mul, truediv, pow])
def test_any_real_number_acts_as_a_float_on_either_side(operation, number):
    W = Estimate(0.3, 0.01, dof=9, doubt="too short")
    for result, expected, mean in (
        (operation(W, number(3)), operation(W, 3.0), operation(0.3, 3)),
        (operation(number(3), W), operation(3.0, W), operation(3, 0.3)),
    ):
        assert result == expected
        assert float(result.mean) == pytest.approx(mean, rel=1e-14)
        assert (result.dof, result.doubt) == (pytest.approx(9), "too short")


def test_the_reciprocal_and_the_negative():
    W = Estimate(0.5, 0.01)
    assert (str(1 / W), str(-W)) == ("2.000 ± 0.040", "−0.500 ± 0.010")


def test_numpy_averages_and_scales_estimates():
    assert np.mean([Estimate(1, 0.3), Estimate(3, 0.4)]) == Estimate(2, 0.25)
    assert list(Estimate(1, 0.5) * np.array([1, 2])) == [Estimate(1, 0.5), Estimate(2, 1)]


def test_powers_of_zero():
    zero = Estimate(0, 0.1)
    assert [zero**0, zero**1, zero**0.5] == [Estimate(1, 0), zero, Estimate(0, np.inf)]
    assert Estimate(0, 0) ** 0.5 == Estimate(0, 0)


def test_arithmetic_without_a_real_result_is_refused():
    with pytest.raises(ValueError, match="negative value, −4, has no real power"):
        Estimate(-4, 0) ** 0.5
    with pytest.raises(ZeroDivisionError):
        Estimate(1, 0.1) / np.int64(0)
    for other in "2", 2j, None:
        with pytest.raises(TypeError, match="unsupported operand"):
            Estimate(1, 0.1) - other


def test_an_estimate_shows_two_digits_of_its_error():
    assert str(Estimate(0.094512, 0.00213)) == "0.0945 ± 0.0021"
    assert str(Estimate(-1234.5, 56)) == "−1234 ± 56"
    assert str(Estimate(1 / 3, 0)) == "0.3333"
    assert str(Estimate(6.7e-7, 1.1e-7)) == "6.7e−07 ± 1.1e−07"
    assert str(Estimate(3.21e-4, 2e-8)) == "0.000321000 ± 0.000000020"
    assert str(Estimate(1.234e7, 5.6e4)) == "1.2340e+07 ± 5.6e+04"


def test_a_difference_has_welchs_degrees_of_freedom():
    a, b = np.random.default_rng(2).normal(size=5), np.random.default_rng(3).normal(0, 3, 9)
    ours, theirs = (Estimate(x.mean(), stats.sem(x), len(x) - 1) for x in (a, b))
    expected = stats.ttest_ind(a, b, equal_var=False).confidence_interval(0.99)
    assert (ours - theirs).interval(0.99) == pytest.approx(tuple(expected))
