"""Reading a user's own rule: a formula for each particle's heading before the noise."""

from collections.abc import Mapping

from amplitude_pde.numerics import formulas
from amplitude_pde.numerics.formulas import Term

from .programs import OF_A_PARTICLE

VARIABLES = {name: Term(name) for name in ("t", *OF_A_PARTICLE)}


def check_parameter(name: str) -> None:
    """Raise `ValueError` unless `name` is a plain word that hides no variable."""
    formulas.check_name(name, taken=(*VARIABLES, "pi"))


def parse(text: str, numbers: Mapping[str, float], noise: str) -> Term | None:
    """Return a rule as a `Term`, or None for the Vicsek rule, which has faster code of its own.

    Raises `ValueError` if the text is no valid formula, or cannot go with this law of `noise`.
    """
    rule = formulas.parse(text, VARIABLES, numbers, takes_parameters=True)
    if rule == VARIABLES["mean_heading"]:
        return None
    if noise == "vectorial":
        raise ValueError("gives an angle, and so needs uniform or gaussian noise, not vectorial")
    return rule
