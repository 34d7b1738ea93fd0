"""A formula in the fields r and w, the table's or a user's: reading, evaluating and linearising it.

An array's tensor indices come first. Its last `axes` count the points, and may have length 1.
"""

import operator
from collections.abc import Callable, Mapping
from functools import partial, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..numerics import formulas
from ..numerics.arrays import Array
from ..numerics.formulas import COORDINATES, FUNCTIONS, SCALAR, VECTOR, Term

FIELDS = {
    "r": Term("r", rank=SCALAR, degree=1, linear=True),
    "w": Term("w", rank=VECTOR, degree=1, linear=True),
}
VARIABLES = {
    **FIELDS,
    "ex": Term("ex", rank=VECTOR),
    "ey": Term("ey", rank=VECTOR),
    "t": Term("t"),
    **COORDINATES,
}
# A parameter may not take these names. It may take any other, such as x, growth or tanh, and then
# hides that variable or coefficient: so a name that terms learn later changes no user's model.
RESERVED = (
    *("r", "w", "ex", "ey", "t", "pi", "rho0"),
    *("grad", "div", "lap", "curl", "skew", "dot", "sin", "cos", "exp", "sqrt"),
)
UNIT_VECTORS = {"ex": np.reshape([1.0, 0.0], (2, 1, 1)), "ey": np.reshape([0.0, 1.0], (2, 1, 1))}
# The rows of the linearised matrices that each equation fills.
ROWS: dict[str, int | slice] = {"r": 0, "w": slice(1, 3)}


def check_parameter(name: str) -> None:
    """Raise `ValueError` unless `name` is a plain word that is not `RESERVED`."""
    formulas.check_name(name, taken=RESERVED)


def parse(
    text: str,
    field: str,
    numbers: Mapping[str, float],
    variables: Mapping[str, Term] = VARIABLES,
    takes_parameters: bool = True,
) -> Term:
    """Parse a formula that is added to the equation of r or w, and return it as a `Term`.

    Args:
        text: The formula, such as "-kappa*dot(w, w)**2*w".
        field: "r" or "w", whose equation the term is added to.
        numbers: The values of the user's parameters and of the model's constants, by name.
        variables: The fields and coordinates that the formula may name.
        takes_parameters: Whether the user can add to the `numbers`.

    Raises:
        ValueError: If the text is no valid formula, or not a scalar for r and a vector for w.
    """
    term = formulas.parse(text, variables, numbers, takes_parameters=takes_parameters)
    needed = FIELDS[field].rank
    if term.rank != needed:
        raise ValueError(
            f"is {formulas.RANKS[term.rank]}, and the equation of {field} needs "
            f"{formulas.RANKS[needed]}"
        )
    return term


def outer(a: NDArray, b: NDArray, axes: int = 2) -> NDArray:
    """Return the tensor product, whose indices are those of `a` and then those of `b`."""
    return a.reshape(*a.shape[:-axes], *[1] * (b.ndim - axes), *a.shape[-axes:]) * b


def dot(a: NDArray, b: NDArray, axes: int = 2) -> NDArray:
    """Return the contraction of the last tensor index of `a` with the first of `b`."""
    a_x, a_y = a.swapaxes(0, -1 - axes)  # a tensor has at most two indices
    return outer(a_x, b[0], axes) + outer(a_y, b[1], axes)


def skew(vector: NDArray) -> NDArray:
    """Return the vector turned left by 90°."""
    return np.array([-vector[1], vector[0]])


def evaluator(derivatives: Any, r: Array, w: Array, **further: Any) -> Callable[[Term], Array]:
    """Return a function that evaluates a formula in the fields r and w.

    `derivatives` has the methods `grad`, `div` and `lap`, as `right_side.Derivatives` has.
    `further` gives the meaning of any other name.
    """
    meanings: dict[str, Any] = {"r": r, "w": w, **FUNCTIONS, **further}
    meanings |= {name: getattr(derivatives, name) for name in ("grad", "div", "lap")}
    meanings |= {"dot": partial(dot, axes=r.ndim), "skew": skew}
    meanings |= {"curl": lambda vector: -derivatives.div(skew(vector))}
    return lambda term: term.build(meanings)


def linearise(
    term: Term, gradient: NDArray, variables: Mapping[str, NDArray]
) -> tuple[NDArray, NDArray]:
    """Return a term's value in a uniform state, and its linear response to a wave in r, wx or wy.

    In both arrays the tensor's indices come first, and then the axes (disturbed field, wave),
    which may have length 1. `gradient` is ik, and `variables` holds the values of r, w, t, x, y,
    ex and ey, all laid out in the same way.
    """
    if not term.parts:
        return _linearise_leaf(term.head, variables)
    parts = [linearise(part, gradient, variables) for part in term.parts]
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
    """Return the value and the response, as `linearise` does, of a name or a number."""
    value = variables[head] if isinstance(head, str) else np.full((1, 1), head)
    if head in ROWS:
        return value, np.eye(3)[ROWS[str(head)], :, None]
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
