"""The general form of the amplitude equations, which the engines and the linear theory take."""

import math
from dataclasses import dataclass, fields
from math import pi

from .coefficients import Coefficients


@dataclass(frozen=True, kw_only=True)
class GeneralCoefficients:
    """One coefficient for each term of the amplitude equations, in the form of Toner and Tu.

    For the density ρ0 + r and the current w, both in particles per unit area:

        ∂t r = −∇·[(1 + mobility r) w]
        ∂t w = (growth + coupling r − saturation r² − cubic |w|² − quintic |w|⁴) w
               − ∇(sound r + pressure_r2 r² + pressure_w2 |w|²)
               + advection (w·∇)w + compression w ∇·w + diffusion ∇²w + (1 + noise_slope r) ξ

    Time is in steps. Every ∇ but those of the diffusion is multiplied by the step length `v0`.
    The paper's amplitude equations (43–44) are one case of this form, and `nearflock.fit`
    measures another on particles. A coefficient that is left out is 0, except `sound` and `v0`.

    Attributes:
        growth: The rate at which a small uniform current grows, per step.
        coupling: How much faster the current grows for each unit of excess density.
        saturation: How much of that gain is lost at a large |r|.
        cubic: The damping that limits the current.
        quintic: A damping of higher order, which limits the current where `cubic` is negative.
        sound: The square of the speed of sound at rest, in step lengths per step.
        pressure_r2: The pressure from the square of the excess density.
        pressure_w2: The pressure from the square of the current.
        advection: The transport of the current by itself. A positive value carries it backwards.
        compression: The growth of the current where it diverges.
        diffusion: The viscosity, in square lengths per step.
        mobility: How much the excess density adds to the flux of particles.
        noise: The strength of the Gaussian noise ξ, a density. Each component of ξ has the
            covariance noise · δ(t − t′) K(x − x′).
        noise_length: The length ℓ over which the noise is correlated: K has the Fourier
            transform exp(−k²ℓ²).
        noise_slope: How much the noise's amplitude rises for each unit of excess density.
        v0: The distance that a particle moves in a step.

    Examples:
        >>> from amplitude_pde import Flock, ordered
        >>> own = GeneralCoefficients(growth=0.1, cubic=0.025, diffusion=0.15)
        >>> round(ordered.pitchfork(Flock.square(N=1000, M=7, rho0=5, eta=3.5), own), 6)
        0.4
    """

    growth: float = 0.0
    coupling: float = 0.0
    saturation: float = 0.0
    cubic: float = 0.0
    quintic: float = 0.0
    sound: float = 0.5
    pressure_r2: float = 0.0
    pressure_w2: float = 0.0
    advection: float = 0.0
    compression: float = 0.0
    diffusion: float = 0.0
    mobility: float = 0.0
    noise: float = 0.0
    noise_length: float = 0.0
    noise_slope: float = 0.0
    v0: float = 1.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not math.isfinite(value):
                raise ValueError(f"{name} must be a finite number, not {value}")
            if value < 0 and name in NOT_NEGATIVE:
                raise ValueError(f"{name} must not be negative, and is {value:g}")
        if self.v0 <= 0:
            raise ValueError(f"v0 must be positive, and is {self.v0:g}")


AnyCoefficients = Coefficients | GeneralCoefficients
NAMES = tuple(each.name for each in fields(GeneralCoefficients) if each.name != "v0")
NOT_NEGATIVE = ("diffusion", "noise", "noise_length")


def general_form(
    coefficients: AnyCoefficients, noise: float = 0.0, noise_length: float = 0.0
) -> GeneralCoefficients:
    """Write the paper's amplitude equations (43–44) in the general form.

    The paper has no noise, so its strength and length are given here. Coefficients that already
    have the general form come back as they are, with their own noise.
    """
    if isinstance(coefficients, GeneralCoefficients):
        return coefficients
    return GeneralCoefficients(
        growth=coefficients.lambda_,
        coupling=coefficients.gamma3 / pi,
        saturation=coefficients.beta,
        cubic=coefficients.mu / (4 * pi**2),
        sound=1 / 2,
        pressure_r2=-coefficients.gamma3 / (8 * pi),
        pressure_w2=coefficients.A / 2,
        advection=coefficients.B,
        compression=coefficients.C,
        diffusion=coefficients.delta,
        mobility=coefficients.gamma3 / (2 * pi),
        noise=noise,
        noise_length=noise_length,
        v0=coefficients.v0,
    )
