"""The Carleman system (eqs. 54–55): the flock's hyperbolic limit on a line, which can be chaotic.

The time stepper, which needs numba, is `amplitude_pde.carleman.solver.CarlemanSolver`.
"""

from .problem import Carleman, characteristics, density_and_current, knudsen_number
from .steady import HopfPoint, SteadyState, hopf_points, steady_states

__all__ = [
    "Carleman",
    "HopfPoint",
    "SteadyState",
    "characteristics",
    "density_and_current",
    "hopf_points",
    "knudsen_number",
    "steady_states",
]
