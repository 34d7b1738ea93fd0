"""A user's own observable of the fields: a formula of averages over the box."""

from collections.abc import Mapping

import numpy as np

from ..flock import Flock
from ..initial import Fields
from ..numerics import formulas
from ..numerics.formulas import Term
from .defaults import fast_length
from .formulas import VARIABLES
from .right_side import grid_evaluator

_VARIABLES = VARIABLES | {name: Term(name, degree=1) for name in ("wx", "wy")}


def parse(text: str, numbers: Mapping[str, float]) -> Term:
    """Return an observable as a `Term`. Raises `ValueError` unless it is a single number."""
    averaged = "r", "w", "wx", "wy", "x", "y"
    term = formulas.parse(text, _VARIABLES, numbers, takes_parameters=True, averaged=averaged)
    if term.rank:
        raise ValueError(f"is {formulas.RANKS[term.rank]}, and must be a scalar, as average(wx) is")
    return term


def measure(observables: list[Term], flock: Flock, fields: Fields, t: float) -> list[float]:
    """Return each observable's value for the fields at the time t; NaN or infinite if it has none.

    The average of a polynomial is exact, since its grid is fine enough for nothing to alias.
    """
    return [_value(term, flock, _refined(fields, _degree(term)), t) for term in observables]


def _degree(term: Term) -> int:
    """The highest power of the fields under any average in the formula."""
    return max([term.degree, *map(_degree, term.parts)])


def _refined(fields: Fields, degree: int) -> Fields:
    """The fields on a grid on which the mean of a product of `degree` of them is exact."""
    if degree <= 2:
        return fields
    nx, ny = (fast_length(degree * n // 2) if n > 1 else 1 for n in fields.resolution)
    return fields.resampled((nx, ny))


def _value(term: Term, flock: Flock, fields: Fields, t: float) -> float:
    ones = np.ones_like(fields.r)
    evaluate = grid_evaluator(
        flock,
        fields.r,
        np.array([fields.wx, fields.wy]),
        t=np.float64(t),
        # An average stays a field, so that it can stand wherever one can.
        average=lambda values: ones * (ones * values).mean((-2, -1), keepdims=True),
    )
    with np.errstate(all="ignore"):
        return float(np.ravel(evaluate(term))[0])
