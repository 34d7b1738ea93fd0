"""A user's terms, linearised about the state of rest (r = 0, w = 0) at t = 0.

A small plane wave (r, wx, wy) exp(ik·x) obeys a linear equation with a 3×3 matrix, whose
eigenvalues are the wave's complex growth rates.
"""

import operator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..numerics.formulas import FUNCTIONS, Term
from .problem import Problem, kept_coefficients


class Rates(NamedTuple):
    """The matrices that give ∂t (r, wx, wy) of small plane waves, each shaped (wave, 3, 3).

    Attributes:
        built_in: Sound, diffusion and the growth of order, from the equations themselves.
        implicit: The user's summands that the Dedalus engine integrates implicitly.
        explicit: The user's other summands.
    """

    built_in: NDArray
    implicit: NDArray
    explicit: NDArray

    @property
    def total(self) -> NDArray:
        """The matrices of the whole linearised equations."""
        return self.built_in + self.implicit + self.explicit

    @property
    def growth(self) -> NDArray:
        """The growth rate of each wave, per step: the largest real part of its eigenvalues."""
        return np.linalg.eigvals(self.total).real.max(axis=1)


def linear_rates(problem: Problem, k: NDArray) -> Rates:
    """Linearise the equations and the user's terms, for the wave vectors `k` = kx + i ky.

    The wave vectors are in radians per unit length.
    """
    gradient = 1j * np.array([k.real, k.imag])
    built_in, implicit, explicit = np.zeros((3, 3, 3, len(k)), complex)
    built_in[0, 1:] = -problem.flock.v0 * gradient
    kept = kept_coefficients(problem)
    built_in[1:, 0] = -kept.sound * problem.flock.v0 * gradient
    built_in[1, 1] = built_in[2, 2] = kept.growth - kept.diffusion * abs(k) ** 2
    for field, formula in problem.parsed_terms().items():
        rows = 0 if field == "r" else slice(1, 3)
        for sign, term in formula.summands():
            _, response = _linearise(term, gradient[:, None])
            (implicit if term.linear else explicit)[rows] += sign * response
    return Rates(*(matrices.transpose(2, 0, 1) for matrices in (built_in, implicit, explicit)))


def _linearise(term: Term, gradient: NDArray) -> tuple[NDArray, NDArray]:
    """Return a term's value at rest, and its first-order response to a wave in r, wx or wy.

    In both arrays the tensor's indices come first, and then the axes (disturbed field, wave),
    which may have length 1. `gradient` is ik, laid out in the same way.
    """
    if not term.parts:
        return _linearise_leaf(term.head)
    (a, da), *others = (_linearise(part, gradient) for part in term.parts)
    b, db = others[0] if others else (a, da)
    match term.head:
        case "add" | "sub":
            combine = getattr(operator, term.head)
            return combine(a, b), combine(da, db)
        case "mul" | "dot":
            product = _outer if term.head == "mul" else _dot
            return product(a, b), product(da, b) + product(a, db)
        case "pow":
            return a**b, b * a ** (b - 1) * da
        case "skew":
            return _skew(a), _skew(da)
        case str(name) if name in FUNCTIONS:
            return getattr(np, name)(a), da  # its argument holds no field, so da is zero
        case "grad":
            response = _outer(gradient, da)
        case "div":
            response = _dot(gradient, da)
        case "curl":
            response = -_dot(gradient, _skew(da))
        case _:  # lap
            response = _dot(gradient, gradient) * da
    return np.zeros((*response.shape[:-2], 1, 1)), response


def _linearise_leaf(head: str | float) -> tuple[NDArray, NDArray]:
    """Return the value at rest and the response, as `_linearise` does, of a name or a number."""
    if head in ("r", "w"):
        response = np.eye(3)[0 if head == "r" else slice(1, 3), :, None]
        return np.zeros_like(response[..., :1, :]), response
    constants: dict[str | float, object] = {"ex": (1.0, 0.0), "ey": (0.0, 1.0), "t": 0.0}
    value = np.array(constants.get(head, head))[..., None, None]
    return value, np.zeros_like(value)


def _outer(a: NDArray, b: NDArray) -> NDArray:
    """The tensor product of two arrays whose last two axes are not tensor indices."""
    return a.reshape(*a.shape[:-2], *[1] * (b.ndim - 2), *a.shape[-2:]) * b


def _dot(a: NDArray, b: NDArray) -> NDArray:
    """Contract the last tensor index of `a` with the first of `b`; the axes are as in `_outer`."""
    return _outer(a[..., 0, :, :], b[0]) + _outer(a[..., 1, :, :], b[1])


def _skew(vector: NDArray) -> NDArray:
    """The vector turned left by 90°."""
    return np.array([-vector[1], vector[0]])
