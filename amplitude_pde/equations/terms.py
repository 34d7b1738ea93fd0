"""The names that a user's own terms in the amplitude equations may hold, and their parsing."""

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
    """Raise `ValueError` unless `name` is a plain word that has no meaning in a term already."""
    formulas.check_name(name, taken=(*VARIABLES, *CONSTANTS))


def parse(text: str, field: str, parameters: Mapping[str, float], rho0: float) -> Term:
    """Parse a formula that is added to the equation of r or w, and return it as a `Term`.

    Args:
        text: The formula, such as "-kappa*dot(w, w)**2*w".
        field: "r" or "w", whose equation the term is added to.
        parameters: The values of the user's own names.
        rho0: The mean density, for the name `rho0`.

    Raises:
        ValueError: If the text is no valid formula, or not a scalar for r and a vector for w.
    """
    term = formulas.parse(text, VARIABLES, {**parameters, "pi": math.pi, "rho0": rho0})
    needed = VARIABLES[field].rank
    if term.rank != needed:
        raise ValueError(
            f"is {formulas.RANKS[term.rank]}, and the equation of {field} needs "
            f"{formulas.RANKS[needed]}"
        )
    return term
