"""The Dedalus engine, which can spread one box over MPI ranks. Dedalus loads when it is needed."""

from .solver import DedalusSolver as DedalusSolver
