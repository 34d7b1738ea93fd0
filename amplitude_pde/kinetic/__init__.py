"""The kinetic equation (eq. 8). Its time stepper, which needs numba, is `solver.Kinetic`."""

from .multipliers import growth_rates
from .uniform import FixedPoint, fixed_point

__all__ = ["FixedPoint", "fixed_point", "growth_rates"]
