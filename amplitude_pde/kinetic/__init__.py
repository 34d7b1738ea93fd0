"""The kinetic equation (eq. 8), for the distribution of headings if neighbours are independent.

Its time stepper, which needs numba, is `amplitude_pde.kinetic.solver.Kinetic`.
"""

from .uniform import FixedPoint, fixed_point, growth_rates

__all__ = ["FixedPoint", "fixed_point", "growth_rates"]
