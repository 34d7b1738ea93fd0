"""What an engine solves: a flock, its coefficients, and which terms take part."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, get_args

from ..flock import Flock, Forcing
from ..numerics.formulas import Term
from .coefficients import AnyCoefficients, Coefficients, check_derived_for, general_form
from .formulas import FIELDS, check_parameter, parse
from .terms import TERMS, GeneralCoefficients, summands

Equations = Literal["full", "hyperbolic", "linear"]


@dataclass(frozen=True)
class Problem:
    """The amplitude equations for the excess density r and the current w, in a periodic box.

    Raises `ValueError` for arguments that contradict each other, or a term that cannot be read.

    Attributes:
        flock: The box, the mean density ρ0 and the step length.
        coefficients: A set derived for that flock, such as `exact_coefficients` gives, or
            `GeneralCoefficients`. Or a function that gives either at any noise η, such as
            `partial(exact_coefficients, M, rho0)`, with which a solver can `change_eta`.
        equations: "full" for every term (eqs. 43–44). "hyperbolic" keeps only sound and the
            coupling r w (eqs. 51–52). "linear" also replaces w in that coupling by the initial
            mean current (eqs. 57–58).
        fluctuations: Add a Gaussian noise ξ to ∂t w. General coefficients give its strength and
            length. With a derived set it is the shot noise of N particles,
            ⟨ξ_a(x, t) ξ_b(x′, t′)⟩ = (ρ0/2) δ_ab δ(t − t′) K(x − x′), where K has the Fourier
            transform exp(−k²ℓ²).
        smoothing: The length ℓ of that shot noise, in units of R0. It is a modelling choice.
        forcing: Adds h cos(ωt) (−w_y, w_x) to ∂t w: the periodic turning of the headings
            (eq. 74), to first order in h.
        terms: Formulas to add to the right side of the equation of "r" or "w", as in
            `{"w": "-kappa*dot(w, w)**2*w"}`. They may name r, w, t, x, y, the box's sides Lx and
            Ly, the flock's rho0, v0 and eta, and the coefficients. Derivatives are per unit length.
        parameters: The values of your own names in `terms`. One that shares its name with a
            coordinate or a coefficient takes its place in the terms.

    Examples:
        >>> from amplitude_pde import exact_coefficients
        >>> flock = Flock.square(N=1000, M=7, rho0=5, eta=3.9)
        >>> problem = Problem(flock, exact_coefficients(7, 5, 3.9), fluctuations=True)
        >>> round(problem.noise_length, 4)
        0.6676
    """

    flock: Flock
    coefficients: AnyCoefficients | Callable[[float], AnyCoefficients]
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
        given = self._given
        if given.v0 != self.flock.v0:
            raise ValueError(
                f"the flock has v0 = {self.flock.v0:g}, and the coefficients are for "
                f"v0 = {given.v0:g}; give both the same"
            )
        if not 0 < self.smoothing < math.inf:
            raise ValueError(f"smoothing must be positive, and is {self.smoothing:g}")
        if isinstance(given, Coefficients):
            check_derived_for(given, self.flock)
        elif self.smoothing != 1:
            raise ValueError("general coefficients have their own noise_length, and no smoothing")
        elif self.fluctuations and not given.noise_length:
            raise ValueError("fluctuations need coefficients with a positive noise_length")
        for name in self.parameters:
            check_parameter(name)
        self.parsed_terms()

    def parsed_terms(self) -> dict[str, Term]:
        """The user's `terms` as checked expressions, under "r" and "w"."""
        return dict(self._parsed_terms)

    @cached_property
    def _parsed_terms(self) -> dict[str, Term]:
        unknown = self.terms.keys() - {"r", "w"}
        if unknown:
            raise ValueError(f"terms add to the equations of r and w, and not of {min(unknown)!r}")
        if not self.terms:
            return {}
        of_flock = {name: getattr(self.flock, name) for name in ("rho0", "Lx", "Ly", "eta")}
        numbers = {"pi": math.pi} | of_flock | vars(self.general)
        if isinstance(derived := self._given, Coefficients):
            numbers |= vars(derived) | {name: getattr(derived, name) for name in "ABC"}
        numbers |= self.parameters
        return {name: parse(text, name, numbers) for name, text in self.terms.items()}

    @cached_property
    def _added_terms(self) -> dict[str, list[tuple[float, Term]]]:
        found = {name: summands(kept_coefficients(self), name, tuned=False) for name in FIELDS}
        for name, formula in self._parsed_terms.items():
            found[name] += formula.summands()
        return found

    @cached_property
    def _given(self) -> AnyCoefficients:
        """The coefficients at the flock's noise, in the notation in which they were given."""
        given = self.coefficients
        return given(self.flock.eta) if callable(given) else given

    @cached_property
    def general(self) -> GeneralCoefficients:
        """The coefficients in the general form, with the strength and length of the noise."""
        return general_form(self._given, self.flock.rho0 / 2, self.smoothing * self.flock.R0)

    @property
    def noise_length(self) -> float:
        """The length ℓ over which the noise is correlated."""
        return self.general.noise_length

    @property
    def diffusion(self) -> float:
        """The viscosity in square step lengths per step, the unit in which the engines work."""
        return self.general.diffusion / self.flock.v0**2


def kept_coefficients(problem: Problem) -> GeneralCoefficients:
    """The general coefficients, with 0 for each term that the problem's `equations` drop.

    The linear equations' coupling is to the initial current, so the engines add it themselves.
    """
    general = problem.general
    if problem.equations == "full":
        return general
    coupling = general.coupling if problem.equations == "hyperbolic" else 0.0
    return GeneralCoefficients(sound=general.sound, coupling=coupling, v0=general.v0)


def added_terms(problem: Problem, field: str) -> list[tuple[float, Term]]:
    """The summands of ∂t r or ∂t w for which the engines have no code of their own.

    They are the table's terms that are not `tuned`, and then the user's. Each is (number, term).
    """
    return [*problem._added_terms[field]]


def has_added_terms(problem: Problem) -> bool:
    """Whether either equation has `added_terms`."""
    return any(added_terms(problem, field) for field in FIELDS)


def without_added_terms(problem: Problem) -> Problem:
    """The problem with only the terms for which the engines have code of their own."""
    zeros = {name: 0.0 for name, term in TERMS.items() if not term.tuned}
    return replace(problem, coefficients=replace(problem.general, **zeros), smoothing=1, terms={})


def linear_terms(problem: Problem, field: str) -> list[tuple[float, Term]]:
    """The terms of ∂t r or ∂t w that are linear, with numbers as coefficients, tuned or added.

    Each is (number, operators applied to one field), with derivatives per unit length. The
    engines integrate these terms implicitly or exactly, so that they need no shorter time step.
    """
    tuned = summands(kept_coefficients(problem), field, tuned=True)
    return _multiplied_out(tuned) + added_linear_terms(problem, field)


def added_linear_terms(problem: Problem, field: str) -> list[tuple[float, Term]]:
    """Those of the `linear_terms` that come from the `added_terms`."""
    return _multiplied_out(added_terms(problem, field))


def _multiplied_out(terms: list[tuple[float, Term]]) -> list[tuple[float, Term]]:
    """The linear ones among `terms`, each split into (number, operators applied to one field)."""
    return [
        (number * factor, operator)
        for number, term in terms
        if term.linear
        for factor, operator in term.monomials()
    ]


def explicit_terms(problem: Problem, field: str) -> list[tuple[float, Term]]:
    """Those of the `added_terms` that are not among the `linear_terms`."""
    return [(number, term) for number, term in added_terms(problem, field) if not term.linear]


def has_explicit_terms(problem: Problem) -> bool:
    """Whether either equation has `explicit_terms`."""
    return any(explicit_terms(problem, field) for field in FIELDS)


def full_dealias(problem: Problem) -> int:
    """How many times as fine as the modes' grid a grid must be for no product to alias on it.

    A product of d fields needs (d + 1)/2, which is rounded up.
    """
    added = [term.degree for field in FIELDS for _, term in added_terms(problem, field)]
    return max([tuned_dealias(problem), *(degree // 2 + 1 for degree in added)])


def tuned_dealias(problem: Problem) -> int:
    """`full_dealias` for the terms for which the engines have code of their own."""
    kept = kept_coefficients(problem)
    return 3 if kept.quintic or kept.relief else 2
