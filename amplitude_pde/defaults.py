"""The resolution and time step that a problem needs."""

import math

from .initial import Resolution
from .problem import Problem


def default_resolution(problem: Problem) -> Resolution:
    """Modes along x and y."""
    nx, ny = (8 * math.ceil(L * 1.65 / 8) for L in (problem.flock.Lx, problem.flock.Ly))
    return nx, ny


def default_step(problem: Problem, resolution: Resolution, interval: float = 1.0) -> float:
    """The longest stable and accurate step that divides `interval`."""
    return interval / math.ceil(interval / 0.25)
