"""The names that a user's own terms in the amplitude equations may hold, and their parsing."""

from collections.abc import Mapping

from ..numerics import formulas
from ..numerics.formulas import COORDINATES, SCALAR, VECTOR, Term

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


def check_parameter(name: str) -> None:
    """Raise `ValueError` unless `name` is a plain word that is not `RESERVED`."""
    formulas.check_name(name, taken=RESERVED)


def parse(
    text: str, field: str, numbers: Mapping[str, float], variables: Mapping[str, Term] = VARIABLES
) -> Term:
    """Parse a formula that is added to the equation of r or w, and return it as a `Term`.

    Args:
        text: The formula, such as "-kappa*dot(w, w)**2*w".
        field: "r" or "w", whose equation the term is added to.
        numbers: The values of the user's parameters and of the model's constants, by name.
        variables: The fields and coordinates that the formula may name.

    Raises:
        ValueError: If the text is no valid formula, or not a scalar for r and a vector for w.
    """
    term = formulas.parse(text, variables, numbers)
    needed = FIELDS[field].rank
    if term.rank != needed:
        raise ValueError(
            f"is {formulas.RANKS[term.rank]}, and the equation of {field} needs "
            f"{formulas.RANKS[needed]}"
        )
    return term
