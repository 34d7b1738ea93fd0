"""A user's own terms in the amplitude equations: the names that they may hold."""

import math
from collections.abc import Mapping

from ..numerics import formulas
from ..numerics.formulas import SCALAR, VECTOR, Term

VARIABLES = {
    "r": Term("r", rank=SCALAR, degree=1, linear=True),
    "w": Term("w", rank=VECTOR, degree=1, linear=True),
    "ex": Term("ex", rank=VECTOR),
    "ey": Term("ey", rank=VECTOR),
    "t": Term("t"),
}
CONSTANTS = ("pi", "rho0")


def check_parameter(name: str) -> None:
    """Raise `ValueError` unless a term could use `name` for a parameter of the user's."""
    formulas.check_name(name, taken=(*VARIABLES, *CONSTANTS))


def parse(text: str, field: str, parameters: Mapping[str, float], rho0: float) -> Term:
    """Read a term of the right side. Raises `ValueError`, with the place, if it is not one.

    Args:
        text: The formula, such as "-kappa*dot(w, w)**2*w".
        field: "r" or "w", whose equation the term is added to.
        parameters: The values of the user's own names.
        rho0: The mean density, for the name `rho0`.
    """
    term = formulas.parse(text, VARIABLES, {**parameters, "pi": math.pi, "rho0": rho0})
    needed = VARIABLES[field].rank
    if term.rank != needed:
        raise ValueError(
            f"is {formulas.RANKS[term.rank]}, and the equation of {field} needs "
            f"{formulas.RANKS[needed]}"
        )
    return term
