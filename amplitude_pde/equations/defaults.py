"""The resolution and time step that a problem needs."""

import math
from collections.abc import Iterable
from math import pi

from ..flock import Flock
from ..initial import Resolution, Wave, highest_mode
from .problem import Problem

LONGEST_STEP = 0.25


def default_resolution(problem: Problem) -> Resolution:
    """Enough modes along x and y for the fronts of bands, and for the noise."""
    # A front is about δ/(its speed) wide. The bounds serve coefficients far from the usual ones.
    flock = problem.flock
    k = max(min(3 / flock.v0, 6 / flock.R0), 0.66 / max(problem.diffusion, 0.05) / flock.v0)
    if problem.fluctuations:
        k = max(k, 3.1 / problem.noise_length)  # where K̂ is below 1e-4
    return _holding(flock, k)


def kinetic_resolution(flock: Flock) -> Resolution:
    """A grid for the kinetic equation: enough for the front of a band near onset."""
    return _holding(flock, 4 / flock.reach)


def with_room_for(resolution: Resolution, waves: Iterable[Wave]) -> Resolution:
    """The resolution, raised if need be to hold the products of these initial waves."""
    nx, ny = resolution
    for wave in waves:
        nx = max(nx, fast_length(4 * abs(wave.n) + 1))
        ny = max(ny, fast_length(4 * abs(wave.m) + 1))
    return nx, ny


def _holding(flock: Flock, k: float) -> Resolution:
    """The grid that holds wavenumbers up to `k` along each axis."""
    modes = (2 * math.ceil(k * side / (2 * pi)) + 1 for side in (flock.Lx, flock.Ly))
    nx, ny = (fast_length(max(8, count)) for count in modes)
    return nx, ny


def default_step(problem: Problem, resolution: Resolution, interval: float = 1.0) -> float:
    """The longest stable and accurate step that divides `interval`."""
    flock, c, forcing = problem.flock, problem.coefficients, problem.forcing
    n_max, m_max = (max(1, highest_mode(points)) for points in resolution)
    k_max = abs(flock.step_wave_vector(n_max, m_max))
    # Accuracy: the step resolves the longest sound wave, the forcing and the growth of order.
    rates = [2 * pi * flock.v0 / max(flock.Lx, flock.Ly) / math.sqrt(2)]
    if forcing:
        rates += [abs(forcing.h), abs(forcing.omega)]
    if problem.equations == "full":
        rates.append(abs(c.lambda_))
        # Stability, at |w| = ρ0: transport is explicit, and diffusion tames only that of w.
        speed_r, speed_w = flock.rho0 * abs(c.gamma3) / (2 * pi), flock.rho0 * abs(c.B)
        tamed = speed_w**2 / (2 * problem.diffusion) if c.delta else math.inf
        fastest = max(speed_r * k_max / 1.6, min(speed_w * k_max, tamed))
    else:
        fastest = 2 * k_max  # nothing damps the shortest waves, so they must be accurate too
    steps = interval * max(1 / LONGEST_STEP, max(rates) / 0.3, fastest)
    return interval / math.ceil(steps * (1 - 1e-12))


def fast_length(least: int) -> int:
    """The next of 2ᵖ, 3·2ᵖ and 5·2ᵖ. FFTW's estimated plans are poor for other lengths."""
    return min(odd << ((least - 1) // odd).bit_length() for odd in (1, 3, 5))
