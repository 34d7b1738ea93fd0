"""Coefficients as functions of the noise: three derived sets for eqs. 43–44, or formulas."""

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from math import pi

import numpy as np

from ..flock import Flock, interaction_radius
from ..kinetic import enskog
from ..kinetic.enskog import bessel, poisson_integral
from ..noise_laws import UNIFORM, NoiseLaw, angular_law
from ..numerics import formulas
from ..numerics.checks import check_positive
from ..numerics.formulas import Term
from .terms import GeneralCoefficients


@dataclass(frozen=True)
class Coefficients:
    """The coefficients of the amplitude equations (43–44) in the paper's notation, with ε = 1.

    For the density ρ0 + r and the current w, both in particles per unit area:

        ∂t r + ∇·[(1 + γ3 r/2π) w] = 0
        ∂t w = −½∇[(1 − γ3 r/4π) r + A|w|²] + B (w·∇)w + C w ∇·w + δ∇²w
               + [γ3 r/π + λ − β r² − μ|w|²/4π²] w

    Time is in steps. Every ∇ but those of δ∇² is multiplied by the step length `v0`.

    Attributes:
        eta_c: The critical noise, in radians. It does not enter the equations.
        Q_eta: The slope of λ against the noise there, per radian (eq. 41). Nor does this.
        gamma1: γ1, an area, which enters A, B and C.
        gamma2: γ2, an area, which enters A, B and C.
        gamma3: γ3, an area: how strongly the density drives the current.
        gamma4: What stands for γ3 in A, B and C. The paper prints γ3, and we derive half of it.
        mu: μ, a square area: the cubic damping of the current.
        delta: δ, the viscosity, in square lengths per step.
        beta: β, a square area: the damping by the square of the excess density.
        lambda_: λ, the growth rate of a small uniform current, per step. It is 0 at onset.
        v0: The distance that a particle moves in a step.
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


AnyCoefficients = Coefficients | GeneralCoefficients
# The coefficients as a function of the noise η. Solvers and continuation take them in this form.
Family = Callable[[float], GeneralCoefficients]
# What the formula of a coefficient may name of its flock, beside the noise.
_OF_FLOCK = "M", "rho0", "R0", "v0"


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


def paper_coefficients(
    M: float,
    rho0: float,
    eta: float | None = None,
    noise: NoiseLaw | str = UNIFORM,
    v0: float = 1.0,
) -> Coefficients:
    """The coefficients as the paper prints them, for many neighbours and uniform noise.

    They are those of appendix B, with the critical noise of eq. 23. Raises `ValueError` for any
    other noise, and for M ≤ 4/π, where there is no such critical noise.

    Args:
        M: The mean number of neighbours.
        rho0: The density, in particles per unit area.
        eta: The strength of the noise, in radians; by default its critical value.
        noise: The distribution of the noise, or its name.
        v0: The distance that a particle moves in a step.
    """
    noise = _checked_law(M, rho0, eta, noise, v0)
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
    M: float,
    rho0: float,
    eta: float | None = None,
    noise: NoiseLaw | str = UNIFORM,
    v0: float = 1.0,
) -> Coefficients:
    """The coefficients at onset (eq. 41), derived from the kinetic equation for any M.

    Only the growth rate λ depends on `eta`: it is the logarithm of the factor Q_1 by which a step
    multiplies a small uniform current. Raises `ValueError` for arguments that are impossible.

    Args:
        M: The mean number of neighbours.
        rho0: The density, in particles per unit area.
        eta: The strength of the noise, in radians; by default its critical value.
        noise: The distribution of the noise, or its name.
        v0: The distance that a particle moves in a step.

    Examples:
        >>> coefficients = exact_coefficients(M=7, rho0=5, eta=3.5)
        >>> round(coefficients.eta_c, 4), round(coefficients.lambda_, 3)
        (4.2447, 0.337)
    """
    noise = _checked_law(M, rho0, eta, noise, v0)
    return _enskog_coefficients(M, rho0, eta, noise, v0, None)


def local_coefficients(
    M: float,
    rho0: float,
    eta: float | None = None,
    noise: NoiseLaw | str = UNIFORM,
    v0: float = 1.0,
) -> Coefficients:
    """The coefficients of `exact_coefficients`, but with the collisions taken at the actual noise.

    They do better further from onset. A collision multiplies the current w by a gain, and the
    rate in the equation for w (eq. 44) is its logarithm. Expanding that about ln Q_1(η) divides
    the gain's other terms by Q_1(η), which cancels the noise's first harmonic g_1(η) in each: they
    keep their values at onset. What does change is the headings' second harmonic, slaved as
    m2 = (q w² − ½(∂x + i∂y)w)/(1 − Q_2), since q and Q_2 are proportional to g_2(η).

    Args:
        M: The mean number of neighbours.
        rho0: The density, in particles per unit area.
        eta: The strength of the noise, in radians; by default its critical value.
        noise: The distribution of the noise, or its name.
        v0: The distance that a particle moves in a step.
    """
    noise = _checked_law(M, rho0, eta, noise, v0)
    return _enskog_coefficients(M, rho0, eta, noise, v0, m2_eta=eta)


COEFFICIENT_SETS = {
    "paper": paper_coefficients,
    "exact": exact_coefficients,
    "local": local_coefficients,
}


def derived_family(flock: Flock, name: str) -> tuple[Family, float]:
    """Return one of the `COEFFICIENT_SETS` as a function of the noise, and its critical noise.

    Raises `ValueError` if the flock has no such set.
    """
    derive = partial(COEFFICIENT_SETS[name], flock.M, flock.rho0, noise=flock.noise, v0=flock.v0)
    return lambda eta: general_form(derive(eta)), derive().eta_c


def extended_family(coefficients: GeneralCoefficients, eta: float, noise: NoiseLaw) -> Family:
    """Return coefficients that hold at `eta` as a function of the noise.

    Whatever the rule, each step's noise multiplies the mean heading by its first harmonic g_1(η).
    So `growth` is shifted by ln(g_1(η)/g_1(`eta`)), and all others are held, which is a guess away
    from `eta`.
    """

    def family(at: float) -> GeneralCoefficients:
        shift = math.log(noise.harmonic(1, at) / noise.harmonic(1, eta))
        return replace(coefficients, growth=coefficients.growth + shift)

    return family


@lru_cache(maxsize=256)
def parse_coefficient(text: str) -> Term:
    """Return the tree of a coefficient's formula in the noise. Raises `ValueError` if it is none.

    The formula may name eta or η, pi, and the flock's M, rho0, R0 and v0.
    """
    variables = {"eta": Term("eta"), "η": Term("eta")} | {name: Term(name) for name in _OF_FLOCK}
    return formulas.parse(text, variables, {"pi": pi})


@lru_cache(maxsize=256)
def evaluated(
    values: tuple[tuple[str, float | str], ...], flock: Flock, eta: float
) -> GeneralCoefficients:
    """Return the coefficients at one noise, from pairs of a name and its number or formula.

    Raises `ValueError` if a formula has no value there that its coefficient may have.
    """
    known = {"eta": eta} | {name: getattr(flock, name) for name in _OF_FLOCK}
    meanings = formulas.FUNCTIONS | {name: np.float64(value) for name, value in known.items()}
    with np.errstate(all="ignore"):
        numbers = {
            name: float(
                parse_coefficient(value).build(meanings) if isinstance(value, str) else value
            )
            for name, value in values
        }
    return GeneralCoefficients(**numbers, v0=flock.v0)


def check_derived_for(coefficients: Coefficients, flock: Flock) -> None:
    """Warn if a derived set, even with single values replaced, belongs to another flock.

    Its critical noise tells its M and its law of noise, and its other values then tell ρ0.
    """
    if not flock.noise.angular:
        return

    def shares(own: Coefficients, name: str) -> bool:
        return math.isclose(getattr(coefficients, name), getattr(own, name), rel_tol=1e-3)

    set_by_density = "gamma1", "gamma2", "gamma3", "gamma4", "mu", "beta"
    for own in _sets_at_onset(flock.M, flock.rho0, flock.noise, flock.v0):
        # A value of 0 is a term that was switched off, whatever the flock.
        comparable = [name for name in set_by_density if getattr(coefficients, name)]
        same_density = not comparable or any(shares(own, name) for name in comparable)
        if shares(own, "eta_c") and same_density:
            return
    warnings.warn(
        f"these coefficients were not derived for this flock, which has M = {flock.M:g}, "
        f"rho0 = {flock.rho0:g} and {flock.noise} noise",
        stacklevel=4,
    )


@lru_cache(maxsize=64)
def _sets_at_onset(M: float, rho0: float, noise: NoiseLaw, v0: float) -> list[Coefficients]:
    """Each of the `COEFFICIENT_SETS` that a flock has, at its critical noise."""
    found = []
    for derive in COEFFICIENT_SETS.values():
        with suppress(ValueError):  # the printed set does not exist for every flock
            found.append(derive(M, rho0, None, noise, v0))
    return found


def _checked_law(
    M: float, rho0: float, eta: float | None, noise: NoiseLaw | str, v0: float
) -> NoiseLaw:
    """The law that `noise` names. Raises `ValueError` if no flock could have these parameters."""
    check_positive(M=M, rho0=rho0, v0=v0)
    return angular_law(noise, eta or 0.0)


@lru_cache(maxsize=64)
def _enskog_coefficients(
    M: float, rho0: float, eta: float | None, noise: NoiseLaw, v0: float, m2_eta: float | None
) -> Coefficients:
    """The coefficients (eq. 41) from the integrals of the Enskog collision operator.

    λ is taken at the noise `eta`, and the headings' second harmonic at the noise `m2_eta`. None
    stands for the critical noise.
    """
    if noise == UNIFORM and eta is not None and eta >= 2 * pi:
        raise ValueError("λ = ln Q_1 needs eta below 2π, where Q_1 vanishes")
    if eta is not None:  # a ramp of η reuses all but λ
        growth = math.log(enskog.multiplier(1, M, eta, noise))
        return replace(_enskog_coefficients(M, rho0, None, noise, v0, m2_eta), lambda_=growth)
    eta_c = _critical_noise(M, noise)
    m2_eta = eta_c if m2_eta is None else m2_eta
    # g_1(η_c) is g_1/Q_1 at any η.
    g1, g2 = float(noise.harmonic(1, eta_c)), float(noise.harmonic(2, m2_eta))
    disc = M / rho0
    Q2 = enskog.multiplier(2, M, m2_eta, noise)
    integrals = _collision_integrals(M)
    # ∂Q_1/∂ρ0 and ∂²Q_1/∂ρ0² at fixed R0, over Q_1.
    a = g1 * disc * integrals["a"]
    aa = g1 * disc**2 * integrals["aa"]
    # The couplings m1² → m2, m̄1 m2 → m1 and |m1|² m1 → m1.
    q = g2 * disc * integrals["q"]
    S = -g1 * disc * integrals["S"]
    G = -g1 * disc**2 * integrals["G"] / 2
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
        lambda_=0.0,
        v0=v0,
    )


_critical_noise = lru_cache(maxsize=64)(enskog.critical_noise)


@lru_cache(maxsize=64)
def _collision_integrals(M: float) -> dict[str, float]:
    """The integrals in `_enskog_coefficients`. They hold no η, so a ramp of η reuses them."""
    J0, J1, J2 = bessel(0), bessel(1), bessel(2)
    return {
        "a": poisson_integral(J1 * (J0 + (1 + M * J0) * (J0 - 1)), M),
        "aa": poisson_integral(J1 * (J0 - 1) * (2 * J0 + (1 + M * J0) * (J0 - 1)), M),
        "q": poisson_integral(J1**2 * (2 + M * J0), M),
        "S": poisson_integral(J1 * J2 * (2 + M * J0), M),
        "G": poisson_integral(J1**3 * (3 + M * J0), M),
    }
