"""A number with its standard error, and arithmetic that carries the error along."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from numbers import Real

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

# The chance of a wrong verdict on a claim, or of a false line, over all that one test tries.
FALSE_ALARM = 0.01


@dataclass(frozen=True)
class Estimate:
    """A measured value with its standard error.

    The operators `+`, `-`, `*`, `/` and `**` take an estimate or a plain real number on either
    side, and `-x` and `abs(x)` work too. Errors are carried to first order. Operands are taken as
    independent, so `x - x` has an error. As with floats, a division by zero raises
    `ZeroDivisionError`. A power that would be complex raises `ValueError`.

    Attributes:
        mean: The value, in the units of what was measured.
        error: The standard error of the value, in the same units.
        dof: The degrees of freedom of the error, which is itself estimated from samples; infinite
            if the error is known exactly.
        doubt: A warning that the series behind the value is too short or still drifting; empty if
            there is none. A result of arithmetic inherits the doubt of an operand.

    Examples:
        >>> W = Estimate(0.5, 0.01)
        >>> print(1 / W)
        2.000 ± 0.040
        >>> print(W - Estimate(0.4, 0.02))
        0.100 ± 0.022
    """

    mean: float
    error: float
    dof: float = field(default=math.inf, compare=False, repr=False)
    doubt: str = field(default="", compare=False, repr=False)

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """Return the confidence interval of the value, by Student's t distribution.

        Args:
            level: The confidence level, between 0 and 1.

        Returns:
            The lower and the upper limit, in the units of `mean`.
        """
        half_width = float(stdtrit(min(self.dof, 1e9), (1 + level) / 2)) * self.error
        return self.mean - half_width, self.mean + half_width

    def __neg__(self) -> "Estimate":
        return replace(self, mean=-self.mean)

    def __pos__(self) -> "Estimate":
        return self

    def __abs__(self) -> "Estimate":
        return replace(self, mean=abs(self.mean))

    def __add__(self, other: "Estimate | float") -> "Estimate":
        return _apply(_add, self, other)

    def __sub__(self, other: "Estimate | float") -> "Estimate":
        return _apply(_subtract, self, other)

    def __rsub__(self, other: float) -> "Estimate":
        return _apply(_subtract, other, self)

    def __mul__(self, other: "Estimate | float") -> "Estimate":
        return _apply(_multiply, self, other)

    def __truediv__(self, other: "Estimate | float") -> "Estimate":
        return _apply(_divide, self, other)

    def __rtruediv__(self, other: float) -> "Estimate":
        return _apply(_divide, other, self)

    def __pow__(self, other: "Estimate | float") -> "Estimate":
        return _apply(_power, self, other)

    def __rpow__(self, other: float) -> "Estimate":
        return _apply(_power, other, self)

    __radd__, __rmul__ = __add__, __mul__

    def __str__(self) -> str:
        """Return "mean ± error", rounded to two significant digits of the error."""
        mean, error = self.mean, self.error
        if not math.isfinite(mean):
            return "–"
        if not math.isfinite(error):
            text = f"{mean:.4g} ± ?"
        elif error <= 1e-6 * abs(mean):
            # A steady value has no scatter, but the solver's own error is still in it.
            text = f"{mean:z.4g}"
        elif not mean and error < 1e-6:
            text = "0"
        else:
            last_place = math.floor(math.log10(error)) - 1  # as a power of ten
            size = max(abs(mean), error)
            if 1e-4 <= size < 1e6:
                decimals = max(0, -last_place)
                text = f"{mean:z.{decimals}f} ± {error:.{decimals}f}"
            else:
                decimals = math.floor(math.log10(size)) - last_place
                text = f"{mean:z.{decimals}e} ± {error:.1e}"
        return text.replace("-", "−")


def _apply(operation: Callable[[Estimate, Estimate], Estimate], *operands: object) -> Estimate:
    """Apply a binary operation, taking a plain real number as an estimate without error.

    For any other operand this returns `NotImplemented`, so that Python asks that operand instead.
    """
    estimates = []
    for operand in operands:
        if isinstance(operand, Estimate):
            estimates.append(operand)
        elif isinstance(operand, Real):
            # NumPy's integers refuse negative powers, and its float32 would round the result.
            estimates.append(Estimate(float(operand), 0.0))
        else:
            return NotImplemented
    return operation(*estimates)


def _add(a: Estimate, b: Estimate) -> Estimate:
    return _propagate(a.mean + b.mean, a, a.error, b, b.error)


def _subtract(a: Estimate, b: Estimate) -> Estimate:
    return _add(a, -b)


def _multiply(a: Estimate, b: Estimate) -> Estimate:
    return _propagate(a.mean * b.mean, a, a.error * b.mean, b, a.mean * b.error)


def _divide(a: Estimate, b: Estimate) -> Estimate:
    return _multiply(a, b**-1)


def _power(base: Estimate, exponent: Estimate) -> Estimate:
    """Return `base` to the power `exponent`; the error is infinite for a root of 0 ± something."""
    x, p = base.mean, exponent.mean
    if x < 0 and (exponent.error or p % 1):
        raise ValueError(f"a negative value, {base}, has no real power {exponent}")
    mean = x ** float(p)
    if not (base.error and p):
        from_base = 0.0
    elif x == 0 and p < 1:
        from_base = math.inf
    else:
        from_base = abs(p * x ** (p - 1.0)) * base.error
    if not exponent.error:
        return replace(base, mean=mean, error=from_base, doubt=base.doubt or exponent.doubt)
    from_exponent = mean * math.log(x) * exponent.error if x else 0.0
    return _propagate(mean, base, from_base, exponent, from_exponent)


def _propagate(mean: float, a: Estimate, from_a: float, b: Estimate, from_b: float) -> Estimate:
    """Return `mean` with the errors that the operands `a` and `b` cause, added in quadrature.

    The degrees of freedom follow from the Welch–Satterthwaite formula.
    """
    error = math.hypot(from_a, from_b)
    inverse_dof = (from_a / error) ** 4 / a.dof + (from_b / error) ** 4 / b.dof if error else 0
    return Estimate(mean, error, 1 / inverse_dof if inverse_dof else math.inf, a.doubt or b.doubt)


def as_arrays(estimates: Iterable[Estimate | None]) -> NDArray[np.float64]:
    """Return the means and the errors as one array, shaped (2, estimate), with NaN for None."""
    rows = [(value.mean, value.error) if value else (math.nan, math.nan) for value in estimates]
    return np.reshape(rows, (-1, 2)).T
