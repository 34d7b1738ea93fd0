"""`nearflock theory`."""

import json
import math
from dataclasses import asdict

from amplitude_pde import exact_coefficients, paper_coefficients

from . import terminal
from .errors import BadInput


def print_theory(M: float, rho0: float, eta: float | None, as_json: bool) -> None:
    if not 1e-3 <= M <= 1e4:
        raise BadInput(f"--M: {M:g} is outside 0.001…10000")
    if not 1e-30 <= rho0 <= 1e30:
        raise BadInput(f"--rho0: must be a positive number, not {rho0:g}")
    if eta is not None and not 0 <= eta < 2 * math.pi:
        raise BadInput(f"--eta: {eta:g} is outside 0…2π; eta is the noise's full width, in radians")
    paper = asdict(paper_coefficients(M, rho0, eta)) if M > 4 / math.pi else None
    exact = asdict(exact_coefficients(M, rho0, eta))
    if as_json:
        print(json.dumps({"paper": paper, "exact": exact}, indent=1))
        return
    rows = [(key, f"{paper[key]:.6g}" if paper else "–", f"{exact[key]:.6g}") for key in exact]
    terminal.print_table(("", "paper", "exact"), rows)
