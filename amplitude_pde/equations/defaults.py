"""The resolution and time step that a problem needs."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from math import pi

import numpy as np

from ..flock import Flock
from ..initial import Fields, Resolution, Wave, highest_mode
from ..numerics.formulas import Term
from .problem import Problem, kept_coefficients
from .right_side import matrices
from .terms import summands

LONGEST_STEP = 0.25


@dataclass(frozen=True)
class Numerics:
    """How finely equations with noise need to be solved in any box, as a fit has found by trial.

    Attributes:
        wavenumber: The highest wavenumber that the grid holds, in radians per unit length.
        dt: The longest time step.
        dealias: The solvers' argument of that name; None for full dealiasing.
    """

    wavenumber: float
    dt: float
    dealias: float | None = None

    def grid(self, flock: Flock) -> Resolution:
        """The modes (nx, ny) for this flock's box, at least 8 a side."""
        tops = (round(self.wavenumber * side / (2 * pi)) for side in (flock.Lx, flock.Ly))
        nx, ny = (max(8, 2 * top + 2) for top in tops)
        return nx, ny

    def step(self, problem: Problem, resolution: Resolution, interval: float = 1.0) -> float:
        """The `default_step`, which may be as long as `dt`."""
        return default_step(problem, resolution, interval, self.dt)


def default_resolution(problem: Problem) -> Resolution:
    """The modes (nx, ny) that resolve the fronts of bands and, with fluctuations, the noise."""
    flock = problem.flock
    # A front is about as wide as the viscosity over its speed.
    front = 0.66 / max(problem.diffusion, 0.05) / flock.v0
    least = min(3 / flock.v0, 6 / flock.R0)  # for a viscosity far above the usual one
    wavenumber = max(front, least)
    if problem.fluctuations:
        # Beyond this the noise has less than 1e-4 of its power.
        wavenumber = max(wavenumber, 3.1 / problem.noise_length)
    return _grid_up_to(flock, wavenumber)


def kinetic_resolution(flock: Flock) -> Resolution:
    """The grid (nx, ny) on which the kinetic equation resolves the front of a band near onset."""
    return _grid_up_to(flock, 4 / flock.reach)


def with_room_for(resolution: Resolution, waves: Iterable[Wave]) -> Resolution:
    """The resolution, raised if need be to hold twice the wave numbers of these initial waves."""
    nx, ny = resolution
    for wave in waves:
        nx = max(nx, fast_length(4 * abs(wave.n) + 1))
        ny = max(ny, fast_length(4 * abs(wave.m) + 1))
    return nx, ny


def _grid_up_to(flock: Flock, wavenumber: float) -> Resolution:
    """The smallest fast grid, of at least 8 points a side, that holds this wavenumber."""
    modes = (2 * math.ceil(wavenumber * side / (2 * pi)) + 1 for side in (flock.Lx, flock.Ly))
    nx, ny = (fast_length(max(8, count)) for count in modes)
    return nx, ny


def default_step(
    problem: Problem, resolution: Resolution, interval: float = 1.0, longest: float = LONGEST_STEP
) -> float:
    """The longest stable and accurate time step that divides `interval`, in Vicsek steps."""
    flock, general, forcing = problem.flock, problem.general, problem.forcing
    n_max, m_max = (max(1, highest_mode(points)) for points in resolution)
    k_max = abs(flock.step_wave_vector(n_max, m_max))
    # Accuracy: the step resolves the longest sound wave, the forcing and the growth of order.
    rates = [2 * pi * flock.v0 / max(flock.Lx, flock.Ly) * math.sqrt(abs(general.sound))]
    if forcing:
        rates += [abs(forcing.h), abs(forcing.omega)]
    if problem.equations == "full":
        rates += [abs(general.growth), _untuned_rate(problem, 0.0, 0.0, 0.0)]
        # Stability, at |w| = ρ0: transport is explicit, and diffusion tames only that of w.
        speed_r, speed_w = flock.rho0 * abs(general.mobility), flock.rho0 * abs(general.advection)
        tamed = speed_w**2 / (2 * problem.diffusion) if general.diffusion else math.inf
        untuned = _untuned_rate(problem, k_max / flock.v0, flock.rho0, flock.rho0)
        fastest = max(speed_r * k_max / 1.6, min(speed_w * k_max, tamed), untuned / 1.6)
    else:
        fastest = 2 * k_max  # nothing damps the shortest waves, so they must be accurate too
    steps = interval * max(1 / longest, max(rates) / 0.3, fastest)
    return interval / math.ceil(steps * (1 - 1e-12))


def step_divisor(problem: Problem, fields: Fields, dt: float) -> int:
    """Return the number of parts into which a default time step must be cut, for these fields.

    The default suits a current up to ρ0. A stronger one is carried faster and damped harder.
    """
    c, r, w2 = kept_coefficients(problem), fields.r, fields.wx**2 + fields.wy**2
    growth = abs(c.coupling * r) + abs(c.saturation) * r**2
    cubic = abs(c.cubic) * (np.hypot(1, c.relief * r) - c.relief * r)
    damping = 3 * cubic * w2 + 5 * abs(c.quintic) * w2**2
    transport = math.sqrt(w2.max()) / problem.flock.rho0 if c.advection or c.mobility else 0
    untuned = _untuned_rate(problem, 0.0, abs(r).max(), math.sqrt(w2.max()))
    return math.ceil(max(1, dt * (np.max(growth + damping) + untuned), transport) - 1e-6)


def _untuned_rate(problem: Problem, k: float, r: float, current: float) -> float:
    """The fastest rate, per step, of the table's terms that the engines solve from their formulas.

    It is that of waves along either axis on a uniform state. Linear terms are integrated
    implicitly or exactly, so they count only at k = 0, and the others at the wavenumber `k`.
    """
    kept = kept_coefficients(problem)

    def terms(linear: bool, field: str) -> list[tuple[float, Term]]:
        return [pair for pair in summands(kept, field, tuned=False) if pair[1].linear == linear]

    implicit = matrices(partial(terms, True), np.zeros(1))
    explicit = matrices(partial(terms, False), np.array([k, 1j * k]), r, current)
    return float(abs(implicit).max() + abs(explicit).max())


def fast_length(least: int) -> int:
    """The smallest number of the form 2ᵖ, 3·2ᵖ or 5·2ᵖ that is at least `least`.

    FFTW's estimated plans are slow for other lengths.
    """
    return min(odd << ((least - 1) // odd).bit_length() for odd in (1, 3, 5))
