"""Two solvers of the amplitude equations, with one interface and the same noise."""

from .native import NativeSolver
from .solver import Solver

__all__ = ["NativeSolver", "Solver"]
