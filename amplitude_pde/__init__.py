"""Continuum models of the Vicsek flock near the onset of order.

Equation numbers are those of Bonilla and Trenado, "Crossover between parabolic and hyperbolic
scaling, oscillatory modes and resonances near flocking".
"""

from .equations.coefficients import (
    Coefficients,
    exact_coefficients,
    local_coefficients,
    paper_coefficients,
)
from .equations.problem import Problem
from .equations.terms import GeneralCoefficients
from .flock import Flock, Forcing

__all__ = [
    "Coefficients",
    "Flock",
    "Forcing",
    "GeneralCoefficients",
    "Problem",
    "exact_coefficients",
    "local_coefficients",
    "paper_coefficients",
]
