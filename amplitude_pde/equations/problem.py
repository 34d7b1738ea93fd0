"""What an engine solves: a flock, its coefficients, and which terms take part."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, get_args

from ..flock import Flock, Forcing
from ..numerics.formulas import Term
from .coefficients import Coefficients
from .terms import check_parameter, parse

Equations = Literal["full", "hyperbolic", "linear"]


@dataclass(frozen=True)
class Problem:
    """The amplitude equations in the periodic box of `flock`, with ε = 1.

    `equations` is `full` (43–44), `hyperbolic` (51–52) or `linear` (57–58, about the initial mean
    current). `fluctuations` adds the shot noise ξ of N particles to ∂t w:

        ⟨ξ_a(x, t) ξ_b(x′, t′)⟩ = (ρ0/2) δ_ab δ(t − t′) K(x − x′),    K̂(k) = exp(−k²ℓ²)

    The strength is derived, but the length ℓ = `smoothing` · R0 is a modelling choice.
    `forcing` adds h cos(ωt) (−w_y, w_x), which is eq. 74 for small h.

    `terms` adds to the right side of the equation of "r" or "w", as in
    `{"w": "-kappa*dot(w, w)**2*w"}`, with the values in `parameters`. Only Dedalus solves those.
    """

    flock: Flock
    coefficients: Coefficients
    equations: Equations = "full"
    fluctuations: bool = False
    smoothing: float = 1.0
    forcing: Forcing | None = None
    terms: Mapping[str, str] = field(default_factory=dict, hash=False)
    parameters: Mapping[str, float] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        if self.equations not in get_args(Equations):
            raise ValueError(f"equations are full, hyperbolic or linear, not {self.equations!r}")
        if self.fluctuations and self.equations != "full":
            raise ValueError(
                f"the {self.equations} equations have no damping to balance fluctuations: "
                "use the full equations, or no fluctuations"
            )
        if self.coefficients.v0 != self.flock.v0:
            raise ValueError(
                f"the flock has v0 = {self.flock.v0:g}, and the coefficients are for "
                f"v0 = {self.coefficients.v0:g}; give both the same"
            )
        if not self.smoothing > 0:
            raise ValueError(f"smoothing must be positive, and is {self.smoothing:g}")
        for name in self.parameters:
            check_parameter(name)
        self.parsed_terms()

    def parsed_terms(self) -> dict[str, Term]:
        """The `terms` as checked expressions."""
        if others := self.terms.keys() - {"r", "w"}:
            raise ValueError(f"terms add to the equations of r and w, and not of {min(others)!r}")
        return {
            k: parse(text, k, self.parameters, self.flock.rho0) for k, text in self.terms.items()
        }

    @property
    def noise_length(self) -> float:
        """The correlation length ℓ of the noise."""
        return self.smoothing * self.flock.R0

    @property
    def diffusion(self) -> float:
        """δ in square step lengths, in which the engines take their gradients."""
        return self.coefficients.delta / self.flock.v0**2
