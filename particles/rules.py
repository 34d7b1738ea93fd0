"""Reading a user's own rule: a formula for each particle's heading before the noise."""

import math
from collections.abc import Mapping

from amplitude_pde.numerics import formulas
from amplitude_pde.numerics.formulas import Term

from .programs import OF_A_PARTICLE

VARIABLES = {name: Term(name) for name in ("t", *OF_A_PARTICLE)}


def constants(
    N: int, box: tuple[float, float], R0: float, v0: float, parameters: Mapping[str, float]
) -> dict[str, float]:
    """Return the numbers that a formula of particles may name. A parameter hides the flock's."""
    Lx, Ly = box
    of_flock = {"N": N, "Lx": Lx, "Ly": Ly, "rho0": N / (Lx * Ly), "R0": R0, "v0": v0}
    return {"pi": math.pi, **of_flock, **parameters}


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
