"""The parameters of a flock, in units where v0 = τ = 1."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Flock:
    """Mean neighbours `M`, density `rho0` and noise `eta` (full width, radians) in a box."""

    M: float
    rho0: float
    eta: float
    Lx: float
    Ly: float

    @classmethod
    def square(cls, N: float, M: float, rho0: float, eta: float) -> "Flock":
        """The flock of N particles in a square box (eq. 5)."""
        side = math.sqrt(N / rho0)
        return cls(M, rho0, eta, side, side)

    @property
    def area(self) -> float:
        return self.Lx * self.Ly

    @property
    def N(self) -> float:
        return self.rho0 * self.area

    @property
    def R0(self) -> float:
        return interaction_radius(self.M, self.rho0)


@dataclass(frozen=True)
class Forcing:
    """A turn of every heading by h cos(ωt) a step (eq. 74)."""

    h: float
    omega: float


def interaction_radius(M: float, rho0: float) -> float:
    """R0, from M = ρ0 π R0²."""
    return math.sqrt(M / (math.pi * rho0))
