"""The terms of the equations, linearised about a uniform state: the table's, and a user's.

A small plane wave (r, wx, wy) exp(ik·x) obeys a linear equation with a 3×3 matrix, whose
eigenvalues are the wave's complex growth rates. A coefficient that depends on x or y is frozen at
its value at one position, as is right for short waves; its derivatives then count as 0.
"""

import operator
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache, partial, reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..numerics.formulas import FUNCTIONS, Term
from ..numerics.tensors import UNIT_VECTORS, dot, outer, skew
from .problem import Problem, explicit_terms, linear_terms
from .terms import GeneralCoefficients, highest_derivative, summands

# The rows of the matrices that each equation fills.
_ROWS: dict[str, int | slice] = {"r": 0, "w": slice(1, 3)}
# A function that gives the terms of the equation of "r" or "w", as (number, term).
Terms = Callable[[str], Iterable[tuple[float, Term]]]


class Rates(NamedTuple):
    """The matrices that give ∂t (r, wx, wy) of small plane waves, each shaped (wave, 3, 3).

    Attributes:
        implicit: The terms that are linear with numbers as coefficients, such as sound and
            diffusion. The engines integrate them implicitly or exactly.
        explicit: The other added terms.
    """

    implicit: NDArray
    explicit: NDArray

    @property
    def total(self) -> NDArray:
        """The matrices of the whole linearised equations."""
        return self.implicit + self.explicit

    @property
    def growth(self) -> NDArray:
        """The growth rate of each wave, per step: the largest real part of its eigenvalues."""
        return np.linalg.eigvals(self.total).real.max(axis=1)


def linear_rates(problem: Problem, k: NDArray, position: ArrayLike = 0) -> Rates:
    """Linearise a problem about rest at t = 0, for the wave vectors `k` = kx + i ky.

    The wave vectors are in radians per unit length. The `position`, x + i y, is one for all waves
    or one for each. An entry is not finite if a term has no value or no slope at rest.
    """
    return Rates(
        matrices(partial(linear_terms, problem), k),
        matrices(partial(explicit_terms, problem), k, position=position),
    )


def matrices(
    terms: Terms, k: NDArray, r: float = 0.0, current: float = 0.0, position: ArrayLike = 0
) -> NDArray:
    """Return the matrices, shaped (wave, 3, 3), of `terms` on a uniform state with w along x."""
    gradient = 1j * np.array([k.real, k.imag])
    return _matrices(terms, gradient, _uniform_state(r, current, position))


def uniform_slope(coefficients: GeneralCoefficients, currents: ArrayLike) -> NDArray:
    """Return ∂t w, shaped (2, current), of uniform states with r = 0 and these currents along x."""
    state, slope = _uniform_state(0.0, currents), np.zeros((2, 1, np.size(currents)))
    with np.errstate(all="ignore"):
        for value, term in summands(coefficients, "w"):
            slope += value * _linearise(term, np.zeros((2, 1, 1)), state)[0]
    return slope[:, 0]


@lru_cache(maxsize=64)
def polynomial(coefficients: GeneralCoefficients, current: float) -> NDArray:
    """Return the linearised equations of a uniform flock along x, as a polynomial in ∂x and ∂y.

    The real matrix at [i, j] multiplies (v0 ∂x)^i (v0 ∂y)^j. Evaluating this polynomial is many
    times as fast as going through the terms again for each wave.
    """
    terms = partial(summands, coefficients)
    count = 1 + highest_derivative(coefficients)
    # A polynomial's coefficients are the Fourier transform of its values at the roots of unity.
    roots = np.exp(2j * np.pi * np.arange(count) / count) / coefficients.v0
    gradient = np.reshape(np.meshgrid(roots, roots, indexing="ij"), (2, -1))
    values = _matrices(terms, gradient, _uniform_state(0.0, current)).reshape(count, count, 3, 3)
    return np.fft.fft2(values, axes=(0, 1), norm="forward").real


def _uniform_state(r: float, current: ArrayLike, position: ArrayLike = 0) -> dict[str, NDArray]:
    """Return the variables for `_linearise`, with one value for all waves or one for each."""
    at = np.reshape(position, (1, -1))
    scalars = {"r": np.full((1, 1), r), "t": np.zeros((1, 1)), "x": at.real, "y": at.imag}
    return scalars | UNIT_VECTORS | {"w": UNIT_VECTORS["ex"] * np.ravel(current)}


def _matrices(terms: Terms, gradient: NDArray, variables: Mapping[str, NDArray]) -> NDArray:
    """Linearise both equations to a (wave, 3, 3) array; `gradient` is ik, shaped (2, wave)."""
    found = np.zeros((3, 3, gradient.shape[1]), complex)
    with np.errstate(all="ignore"):
        for field, rows in _ROWS.items():
            for factor, term in terms(field):
                found[rows] += factor * _linearise(term, gradient[:, None], variables)[1]
    return found.transpose(2, 0, 1)


def _linearise(
    term: Term, gradient: NDArray, variables: Mapping[str, NDArray]
) -> tuple[NDArray, NDArray]:
    """Return a term's value in a uniform state, and its linear response to a wave in r, wx or wy.

    In both arrays the tensor's indices come first, and then the axes (disturbed field, wave),
    which may have length 1. `gradient` is ik, and `variables` holds the values of r, w, t, x, y,
    ex and ey, all laid out in the same way.
    """
    if not term.parts:
        return _linearise_leaf(term.head, variables)
    parts = [_linearise(part, gradient, variables) for part in term.parts]
    (a, da), (b, db) = parts[0], parts[-1]
    match term.head:
        case "add" | "sub":
            combine = getattr(operator, term.head)
            return combine(a, b), combine(da, db)
        case "mul" | "dot":
            product = outer if term.head == "mul" else dot
            return product(a, b), product(da, b) + product(a, db)
        case "truediv":
            return a / b, (da - a / b * db) / b
        case "pow":
            return a**b, _chain(b * a ** (b - 1), da) + _chain(np.log(a) * a**b, db)
        case "skew":
            return skew(a), skew(da)
        case str(name) if name in FUNCTIONS:
            values = [value for value, _ in parts]
            responses = (_chain(_slope(name, values, i), parts[i][1]) for i in range(len(parts)))
            return FUNCTIONS[name](*values), reduce(operator.add, responses)
        case "grad":
            response = outer(gradient, da)
        case "div":
            response = dot(gradient, da)
        case "curl":
            response = -dot(gradient, skew(da))
        case _:  # lap
            response = dot(gradient, gradient) * da
    return np.zeros((*response.shape[:-2], 1, 1)), response


def _linearise_leaf(head: str | float, variables: Mapping[str, NDArray]) -> tuple[NDArray, NDArray]:
    """Return the value and the response, as `_linearise` does, of a name or a number."""
    value = variables[head] if isinstance(head, str) else np.full((1, 1), head)
    if head in _ROWS:
        return value, np.eye(3)[_ROWS[str(head)], :, None]
    return value.astype(float), np.zeros(value.shape)


def _chain(slope: NDArray, response: NDArray) -> NDArray:
    """The chain rule's product, which is 0 where the response is, even if the slope is infinite."""
    return np.where(response == 0, 0, slope * response)


def _slope(name: str, arguments: list[NDArray], index: int) -> NDArray:
    """The derivative of one of the `FUNCTIONS` by its argument `index`, from a central difference.

    A step function counts as flat, also at its jump.
    """
    value = arguments[index]
    if name in ("sign", "heaviside"):
        return np.zeros_like(value)
    shift = 1e-6 * np.maximum(abs(value), 1e-3)
    above, below = (
        FUNCTIONS[name](*arguments[:index], shifted, *arguments[index + 1 :])
        for shifted in (value + shift, value - shift)
    )
    return (above - below) / (2 * shift)
