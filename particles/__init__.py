"""The Vicsek model: self-propelled particles that align with their neighbours.

Equation numbers are those of Bonilla and Trenado, "Crossover between parabolic and hyperbolic
scaling, oscillatory modes and resonances near flocking".
"""

from .vicsek import Vicsek

__all__ = ["Vicsek"]
