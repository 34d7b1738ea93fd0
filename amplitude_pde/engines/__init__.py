"""Two solvers of the amplitude equations, with one interface and the same noise."""

from .dedalus import DedalusSolver
from .native import NativeSolver
from .solver import Solver

__all__ = ["DedalusSolver", "NativeSolver", "Solver"]
