"""Terms of a user's own, which a fit adds to the equation of the current with a factor each."""

import math
from collections.abc import Mapping, Sequence

from ..equations import formulas
from ..flock import Flock
from ..numerics.formulas import MOST_CHARACTERS, MOST_DEPTH, Term

# A fit is to a steady flock, so its terms cannot depend on the time.
_VARIABLES = {name: term for name, term in formulas.VARIABLES.items() if name != "t"}
# Stands for any flock, before the particles have been read.
_ANY_FLOCK = Flock(M=7, rho0=5, eta=3.5, Lx=math.e, Ly=math.pi, v0=0.7)


def parse(text: str, flock: Flock = _ANY_FLOCK) -> Term:
    """Return a term without its factor as a `Term`. Raises `ValueError` if it is faulty."""
    numbers = {"pi": math.pi} | {name: getattr(flock, name) for name in ("rho0", "v0", "Lx", "Ly")}
    return formulas.parse(text, "w", numbers, _VARIABLES, takes_parameters=False)


def checked(texts: Sequence[str]) -> tuple[str, ...]:
    """Return the terms, each on one line. Raises `ValueError` unless a run could solve them."""
    for text in texts:
        try:
            parse(text)
        except ValueError as fault:
            raise ValueError(f"in {text!r:.60}: {fault}") from None
    lines = tuple(" ".join(text.split()) for text in texts)
    if len({*lines}) < len(lines):
        raise ValueError("has the same term twice")
    try:
        for total in joined(dict.fromkeys(lines, -1.23456e-05)).values():
            parse(total)
    except ValueError:
        limits = f"{MOST_CHARACTERS} characters, nested up to {MOST_DEPTH} deep"
        raise ValueError(f"with their factors, the terms must fit in {limits}") from None
    return lines


def joined(factors: Mapping[str, float]) -> dict[str, str]:
    """Return the `terms` of a `Problem`, given the factor of each formula; empty if it has none."""
    total = " + ".join(f"{factor:.6g}*({formula})" for formula, factor in factors.items())
    return {"w": total} if factors else {}
