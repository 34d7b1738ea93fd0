"""The coefficients of the amplitude equations (43–44): printed, at finite M, and off onset."""

import math
from dataclasses import dataclass
from functools import lru_cache
from math import pi

from ..flock import interaction_radius
from ..kinetic import enskog
from ..kinetic.enskog import bessel, poisson_integral
from ..noise_laws import UNIFORM, NoiseLaw


@dataclass(frozen=True)
class Coefficients:
    """The numbers in eqs. 43–44 with ε = 1, where Γ(r) = λ − β r².

        ∂t r + ∇·[(1 + γ3 r/2π) w] = 0
        ∂t w = −½∇[(1 − γ3 r/4π) r + A|w|²] + B (w·∇)w + C w ∇·w + δ∇²w
               + [γ3 r/π + λ − β r² − μ|w|²/4π²] w

    `gamma4` stands for the paper's γ3 inside A, B and C. `eta_c` and `Q_eta` (eq. 41) describe
    the onset, and do not enter the equations. Times are in steps. Where the step length `v0`
    is not 1, every ∇ but that of δ∇² is multiplied by it.
    """

    eta_c: float
    Q_eta: float
    gamma1: float
    gamma2: float
    gamma3: float
    gamma4: float
    mu: float
    delta: float
    beta: float
    lambda_: float
    v0: float = 1.0

    @property
    def A(self) -> float:
        """The coefficient of the pressure |w|²."""
        return (2 * self.gamma1 - self.gamma2 - self.gamma4) / (2 * pi)

    @property
    def B(self) -> float:
        """The coefficient of the advection (w·∇)w."""
        return (2 * self.gamma1 + self.gamma2 - self.gamma4) / (2 * pi)

    @property
    def C(self) -> float:
        """The coefficient of the compression w ∇·w."""
        return (2 * self.gamma1 - self.gamma2 + self.gamma4) / (2 * pi)


def paper_coefficients(
    M: float, rho0: float, eta: float | None = None, noise: NoiseLaw = UNIFORM, v0: float = 1.0
) -> Coefficients:
    """The coefficients as printed in eq. 23 and appendix B, for large M and uniform noise.

    The arguments are those of `exact_coefficients`. Raises `ValueError` where the set does not
    exist.
    """
    if noise != UNIFORM:
        raise ValueError(f"the paper's coefficients are for uniform noise, and this is {noise}")
    if pi * M <= 4:
        raise ValueError(f"the paper's eq. 23 has no critical noise for M ≤ 4/π, and M is {M:g}")
    root = math.sqrt(pi * M)
    eta_c = noise.noise_at_unit_gain(root / 2)
    Q_eta = noise.log_slope(eta_c)
    gamma0 = 1 / (1 - math.cos(eta_c / 2) / root)
    disc = (pi * interaction_radius(M, rho0)) ** 2
    return Coefficients(
        eta_c=eta_c,
        Q_eta=Q_eta,
        gamma1=disc * (1 + 1 / (8 * M) - gamma0),
        gamma2=gamma0 * disc / (4 * M),
        gamma3=disc / (2 * M),
        gamma4=disc / (2 * M),
        mu=gamma0 * disc**2 / M,
        delta=(2 * gamma0 - 1) / 8 * v0**2,
        beta=1 / (6 * rho0**2),
        lambda_=0.0 if eta is None else Q_eta * (eta - eta_c),
        v0=v0,
    )


def exact_coefficients(
    M: float, rho0: float, eta: float | None = None, noise: NoiseLaw = UNIFORM, v0: float = 1.0
) -> Coefficients:
    """The coefficients of eq. 41 from the Enskog operator at finite M, with λ = ln Q_1(η).

    Args:
        M: The mean number of neighbours.
        rho0: The density, in particles per unit area.
        eta: The strength of the noise, in radians; by default its critical value.
        noise: The distribution of the noise.
        v0: The distance that a particle moves in a step.
    """
    return _enskog_coefficients(M, rho0, eta, noise, v0, m2_eta=None)


def local_coefficients(
    M: float, rho0: float, eta: float | None = None, noise: NoiseLaw = UNIFORM, v0: float = 1.0
) -> Coefficients:
    """`exact_coefficients`, with the same arguments, but with the collision at the actual η.

    A collision multiplies w = m1 by a gain, and the rate in eq. 44 is its logarithm. Expanding
    that about ln Q_1(η) divides the gain's other terms by Q_1(η), which cancels the factor g_1(η)
    in each: they keep their values at onset. What does change is the second harmonic, slaved as
    m2 = (q w² − ½(∂x + i∂y)w)/(1 − Q_2), since q and Q_2 are proportional to g_2(η).
    """
    return _enskog_coefficients(M, rho0, eta, noise, v0, m2_eta=eta)


COEFFICIENT_SETS = {
    "paper": paper_coefficients,
    "exact": exact_coefficients,
    "local": local_coefficients,
}


@lru_cache(maxsize=64)
def _enskog_coefficients(
    M: float, rho0: float, eta: float | None, noise: NoiseLaw, v0: float, m2_eta: float | None
) -> Coefficients:
    """Eq. 41, with λ at the noise `eta` and the second harmonic at `m2_eta`. None is onset."""
    if noise == UNIFORM and eta is not None and eta >= 2 * pi:
        raise ValueError("λ = ln Q_1 needs eta below 2π, where Q_1 vanishes")
    eta_c = enskog.critical_noise(M, noise)
    m2_eta = eta_c if m2_eta is None else m2_eta
    # g_1(η_c) is g_1/Q_1 at any η.
    g1, g2 = float(noise.harmonic(1, eta_c)), float(noise.harmonic(2, m2_eta))
    J0, J1, J2 = bessel(0), bessel(1), bessel(2)
    disc = M / rho0
    Q2 = enskog.multiplier(2, M, m2_eta, noise)
    # ∂Q_1/∂ρ0 and ∂²Q_1/∂ρ0² at fixed R0, over Q_1.
    a = g1 * disc * poisson_integral(J1 * (J0 + (1 + M * J0) * (J0 - 1)), M)
    aa = g1 * disc**2 * poisson_integral(J1 * (J0 - 1) * (2 * J0 + (1 + M * J0) * (J0 - 1)), M)
    # The couplings m1² → m2, m̄1 m2 → m1 and |m1|² m1 → m1.
    q = g2 * disc * poisson_integral(J1**2 * (2 + M * J0), M)
    S = -g1 * disc * poisson_integral(J1 * J2 * (2 + M * J0), M)
    G = -g1 * disc**2 * poisson_integral(J1**3 * (3 + M * J0), M) / 2
    return Coefficients(
        eta_c=eta_c,
        Q_eta=noise.log_slope(eta_c),
        gamma1=pi * a / 4 - pi * q / (1 - Q2),
        gamma2=-pi * S / (1 - Q2),
        gamma3=pi * a,
        gamma4=pi * a / 2,
        mu=-4 * pi**2 * (G + S * q / (1 - Q2)),
        delta=v0**2 * (1 + Q2) / (8 * (1 - Q2)) + disc / pi * g1 * enskog.neighbour_part(1, M) / 8,
        beta=(a**2 - aa) / 2,
        lambda_=0.0 if eta is None else math.log(enskog.multiplier(1, M, eta, noise)),
        v0=v0,
    )
