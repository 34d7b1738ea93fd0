"""The parameters of a flock. Time is in steps, and lengths are in any one unit."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from numbers import Real
from typing import Any

from .noise_laws import UNIFORM, NoiseLaw, check_strength, noise_law
from .numerics.checks import check_finite, check_positive, require


@dataclass(frozen=True)
class Flock:
    """The parameters of a flock in a periodic box, all in one unit of length.

    The paper has v0 = 1. Its equations hold in any unit once each gradient is multiplied by v0,
    which `step_wave_vector` does. The current w is the density times the mean heading.

    Attributes:
        M: The mean number of neighbours within the interaction radius R0, which is ρ0 π R0².
        rho0: The mean density ρ0, in particles per unit area.
        eta: The strength of the noise. For uniform noise it is the full width of the angle, and
            for Gaussian noise its standard deviation, in radians from 0 to 2π. For vectorial noise
            it is a length without a unit. NaN stands for unknown, as in a trajectory from a file.
        Lx: The side of the box along x. It may be infinite, for the theory of the open plane.
        Ly: The side of the box along y, which may be infinite too.
        noise: The distribution of the noise. It may be given by name, as "uniform", "gaussian" or
            "vectorial", and is kept as a `NoiseLaw`.
        v0: The distance that a particle moves in a step.

    Raises:
        ValueError: If M, rho0, v0 or a side is not positive, or the noise is out of range.

    Examples:
        >>> flock = Flock(M=7, rho0=5, eta=1.1, Lx=20, Ly=10, noise="gaussian")
        >>> flock.N, round(flock.R0, 3)
        (1000, 0.668)
    """

    M: float
    rho0: float
    eta: float
    Lx: float
    Ly: float
    noise: NoiseLaw = UNIFORM
    v0: float = 1.0

    def __post_init__(self) -> None:
        check_positive(M=self.M, rho0=self.rho0, v0=self.v0)
        for name, side in ("Lx", self.Lx), ("Ly", self.Ly):
            require(name, side, lambda x: x > 0, "positive")
        object.__setattr__(self, "noise", noise_law(self.noise))  # the dataclass is frozen
        unknown = isinstance(self.eta, Real) and math.isnan(self.eta)
        if not unknown:
            check_strength(self.eta, self.noise)

    @classmethod
    def square(
        cls,
        N: float,
        M: float,
        rho0: float,
        eta: float,
        noise: NoiseLaw | str = UNIFORM,
        v0: float = 1.0,
    ) -> "Flock":
        """Return the flock of `N` particles in a square box, whose side is √(N/ρ0).

        Args:
            N: The number of particles.
            M: The mean number of neighbours.
            rho0: The mean density, in particles per unit area.
            eta: The strength of the noise, in radians unless the noise is vectorial.
            noise: The distribution of the noise, or its name.
            v0: The distance that a particle moves in a step.

        Raises:
            ValueError: If `N` is not positive, or `Flock` refuses another value.
        """
        require("N", N, lambda x: x > 0, "positive")
        check_positive(rho0=rho0)
        side = math.sqrt(N / rho0)
        return cls(M, rho0, eta, side, side, noise_law(noise), v0)

    @property
    def area(self) -> float:
        """The area of the box, Lx Ly."""
        return self.Lx * self.Ly

    @property
    def N(self) -> float:
        """The number of particles, which need not be whole."""
        return self.rho0 * self.area

    @property
    def R0(self) -> float:
        """The interaction radius, within which a particle has M neighbours on average."""
        return interaction_radius(self.M, self.rho0)

    def wave_vector(self, n: Any, m: Any) -> Any:
        """Return the wave vector kx + i ky = 2π(n/Lx + i m/Ly), in radians per unit length.

        Args:
            n: The number of wavelengths along x: an integer, or an array of integers.
            m: The number of wavelengths along y, of a shape that broadcasts with `n`.
        """
        return 2 * math.pi * (n / self.Lx + 1j * (m / self.Ly))

    def step_wave_vector(self, n: Any, m: Any) -> Any:
        """Return `wave_vector` times v0. That is the paper's k, in radians per step length.

        Args:
            n: The number of wavelengths along x: an integer, or an array of integers.
            m: The number of wavelengths along y, of a shape that broadcasts with `n`.
        """
        return self.v0 * self.wave_vector(n, m)

    @property
    def reach(self) -> float:
        """The longer of v0 and R0: the scale below which the fields have little structure."""
        return max(self.v0, self.R0)


@dataclass(frozen=True)
class Forcing:
    """A periodic forcing, which turns every heading by h cos(ωt) in the step at time t (eq. 74).

    Attributes:
        h: The amplitude, in radians.
        omega: The angular frequency ω, in radians per step.

    Raises:
        ValueError: If either is not a finite number.
    """

    h: float
    omega: float

    def __post_init__(self) -> None:
        check_finite(h=self.h, omega=self.omega)


def interaction_radius(M: float, rho0: float) -> float:
    """Return the radius R0 of a disc that holds M = ρ0 π R0² particles on average."""
    return math.sqrt(M / (math.pi * rho0))


def mean_neighbours(R0: float, rho0: float) -> float:
    """Return the mean number of particles within the radius R0, which is M = ρ0 π R0²."""
    return rho0 * math.pi * R0**2


@dataclass(frozen=True)
class Schedule:
    """The noise η as a function of time: straight lines between knots, and constant after them.

    Two knots at the same time make a jump, at which the later knot's value holds.

    Attributes:
        knots: The pairs (t, η), with t in Vicsek steps. The first is at t = 0, and the times
            never decrease.

    Examples:
        >>> schedule = Schedule(((0, 4.0), (10, 5.0), (10, 3.0)))
        >>> schedule.eta_at(5), schedule.eta_at(10), schedule.eta_at(99)
        (4.5, 3.0, 3.0)
    """

    knots: tuple[tuple[float, float], ...]

    def eta_at(self, t: float) -> float:
        """Return the noise η at the time t ≥ 0."""
        following = self._first_knot_after(t)
        start, eta = self.knots[following - 1]
        if following == len(self.knots):
            return eta
        end, final_eta = self.knots[following]
        return eta + (final_eta - eta) * ((t - start) / (end - start))

    def held_until(self, t: float) -> float:
        """Return a time before which η keeps the value that it has at t.

        That time is t itself during a ramp, the next knot's on a plateau, and infinite at the end.
        """
        following = self._first_knot_after(t)
        if following == len(self.knots):
            return float("inf")
        end, final_eta = self.knots[following]
        return end if final_eta == self.knots[following - 1][1] else t

    @property
    def eta_range(self) -> tuple[float, float]:
        """The lowest and the highest η of any knot."""
        etas = [eta for _, eta in self.knots]
        return min(etas), max(etas)

    def _first_knot_after(self, t: float) -> int:
        """Return the index of the first knot later than t, or the number of knots if none is."""
        return bisect_right(self.knots, t, key=lambda knot: knot[0])
