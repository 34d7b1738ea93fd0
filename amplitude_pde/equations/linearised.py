"""A user's terms, linearised about the state of rest (r = 0, w = 0) at t = 0.

A small plane wave (r, wx, wy) exp(ik·x) obeys a linear equation with a 3×3 matrix, whose
eigenvalues are the wave's complex growth rates. A coefficient that depends on x or y is frozen at
its value at one position, as is right for short waves; its derivatives then count as 0.
"""

import operator
from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..numerics.formulas import FUNCTIONS, Term
from ..numerics.tensors import UNIT_VECTORS, dot, outer, skew
from .problem import Problem, added_linear_terms, explicit_terms, linear_terms

# The rows of the matrices that each equation fills.
_ROWS: dict[str, int | slice] = {"r": 0, "w": slice(1, 3)}


class Rates(NamedTuple):
    """The matrices that give ∂t (r, wx, wy) of small plane waves, each shaped (wave, 3, 3).

    Attributes:
        implicit: Sound, diffusion, the growth of order, and those of the user's summands that are
            linear with numbers as coefficients. The engines integrate them implicitly or exactly.
        explicit: The user's other summands.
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
    """Linearise the equations and the user's terms, for the wave vectors `k` = kx + i ky.

    The wave vectors are in radians per unit length. The `position`, x + i y, is one for all waves
    or one for each. An entry is not finite if a term has no value or no slope at rest.
    """
    return Rates(
        _matrices(problem, linear_terms, k), _matrices(problem, explicit_terms, k, position)
    )


def added_linear_rates(problem: Problem, k: NDArray) -> NDArray:
    """Return the user's part of the `implicit` matrices of `linear_rates`, shaped (wave, 3, 3)."""
    return _matrices(problem, added_linear_terms, k)


def _matrices(
    problem: Problem,
    summands: Callable[[Problem, str], Iterable[tuple[float, Term]]],
    k: NDArray,
    position: ArrayLike = 0,
) -> NDArray:
    """Linearise the `summands`, (number, term), of both equations to a (wave, 3, 3) array."""
    gradient = 1j * np.array([k.real, k.imag])[:, None]
    positions = np.reshape(position, (1, -1))
    variables = UNIT_VECTORS | {"t": np.zeros((1, 1)), "x": positions.real, "y": positions.imag}
    matrices = np.zeros((3, 3, len(k)), complex)
    with np.errstate(all="ignore"):
        for field, rows in _ROWS.items():
            for factor, term in summands(problem, field):
                matrices[rows] += factor * _linearise(term, gradient, variables)[1]
    return matrices.transpose(2, 0, 1)


def _linearise(
    term: Term, gradient: NDArray, variables: Mapping[str, NDArray]
) -> tuple[NDArray, NDArray]:
    """Return a term's value at rest, and its first-order response to a wave in r, wx or wy.

    In both arrays the tensor's indices come first, and then the axes (disturbed field, wave),
    which may have length 1. `gradient` is ik, and `variables` holds the values of t, x, y, ex and
    ey, all laid out in the same way.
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
    """Return the value at rest and the response, as `_linearise` does, of a name or a number."""
    if head in _ROWS:
        response = np.eye(3)[_ROWS[str(head)], :, None]
        return np.zeros_like(response[..., :1, :]), response
    value = variables[head] if isinstance(head, str) else np.full((1, 1), head)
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
