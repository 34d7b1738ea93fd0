"""The scenario key `coefficients` of the amplitude equations: a derived set, or a general form."""

import dataclasses
import math
import os
import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, PlainSerializer, WrapValidator, create_model

from amplitude_pde import Flock, GeneralCoefficients
from amplitude_pde.equations.coefficients import (
    COEFFICIENT_SETS,
    AnyCoefficients,
    evaluated,
    parse_coefficient,
)
from amplitude_pde.equations.terms import TERMS, BuiltInTerm

from ..setting import AGREEMENT, Sides
from ..values import (
    Angle,
    AsNumber,
    Count,
    Invalid,
    NonNegative,
    Number,
    Positive,
    Strict,
    Word,
    blaming,
)

SetName = Annotated[Literal["exact", "paper", "local"], Word]
# A run stores only the name of a file that it has read, so that it can be shared.
ReadFile = Annotated[str, PlainSerializer(os.path.basename, return_type=str)]
MOST_DEALIAS = 10
Dealias = Annotated[float, Field(ge=1, le=MOST_DEALIAS), AsNumber]


def _rising(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] >= ends[1]:
        raise ValueError("expected the lowest noise, and then the highest")
    return ends


class FittedFlock(Strict):
    """The flock that coefficients were fitted to. A trajectory has no eta and no noise."""

    N: Count | None = None
    """The number of particles."""
    L: Sides | None = None
    """The sides of the box."""
    rho0: Positive | None = None
    """Particles per unit area."""
    M: Positive | None = None
    """The mean number of neighbours."""
    R0: Positive | None = None
    """The interaction radius."""
    v0: Positive | None = None
    """The distance that a particle moved in a step."""
    eta: Annotated[tuple[Angle, Angle], AfterValidator(_rising)] | NonNegative | None = None
    """The strength of the noise; or the lowest and the highest, for formulas in eta."""
    noise: str | None = None
    """The law of the noise."""
    neighbours: Count | None = None
    """The number of nearest neighbours that a particle followed, under the topological rule."""
    update: str | None = None
    """Whether a particle moved with its new heading (forward) or its old one (backward)."""
    rule: str | None = None
    """The particles' own rule, with the values of its parameters."""

    @property
    def single_eta(self) -> float | None:
        """The noise, if the coefficients hold at only one."""
        return self.eta if isinstance(self.eta, float) else None

    @property
    def eta_range(self) -> tuple[float, float] | None:
        """The lowest and the highest noise at which the coefficients hold, if that is known."""
        return (self.eta, self.eta) if isinstance(self.eta, float) else self.eta

    def outside(self, eta: float) -> str:
        """Say how a noise lies outside the range, as in "eta = 3 to 4, not 5"; else nothing."""
        low, high = self.eta_range or (0, math.inf)
        if not (eta < low * (1 - AGREEMENT) or eta > high * (1 + AGREEMENT)):
            return ""
        return f"eta = {low:.6g}{f' to {high:.6g}' if high > low else ''}, not {eta:.6g}"


def _number_or_formula(value: Any, as_number: Callable[[Any], float]) -> float | str:
    """Return a coefficient as a number, or as the checked text of its formula."""
    try:
        return as_number(value)
    except ValueError:
        # Text with no name in it, such as 0,5 or -1, is a faulty number and not a formula.
        if not (isinstance(value, str) and re.search(r"[^\W\deE_]|\*", value)):
            raise
    parse_coefficient(value)
    return value.strip()


def _key_for(term: BuiltInTerm) -> Any:
    """Return the type and the default of the scenario key for a term's coefficient."""
    bound = Field(ge=term.lowest if term.lowest > -math.inf else None)
    or_formula = WrapValidator(_number_or_formula, json_schema_input_type=float | str)
    as_it_is = PlainSerializer(lambda value: value)
    value = Annotated[float, bound, AsNumber, or_formula, as_it_is]
    return value | None, Field(None, description=term.meaning)


if TYPE_CHECKING:
    _Terms = Strict
else:
    _Terms = create_model(
        "_Terms", __base__=Strict, **{name: _key_for(term) for name, term in TERMS.items()}
    )


class TermKeys(Strict):
    """Formulas that are added to the right sides, as in "-kappa*dot(w, w)**2*w"."""

    r: str | None = None
    """A formula that is added to ∂t r."""
    w: str | None = None
    """A formula that is added to ∂t w."""


class NumericsKeys(Strict):
    """How finely the equations with their noise need to be solved, in a box of any size."""

    wavenumber: Positive
    """The highest wavenumber that the default grid holds, in radians per unit length."""
    dt: Positive
    """The longest default time step."""
    dealias: Dealias | None = None
    """The default of the model's dealias."""


class GeneralKeys(_Terms):
    """The coefficients of the general form, as a fit writes them: numbers, or formulas in eta."""

    terms: TermKeys | None = None
    """The terms of fit --term, with their factors. They add to the model's own."""
    filter_length: NonNegative | None = None
    """The length over which the fit smoothed the particles; reports filter them alike."""
    numerics: NumericsKeys | None = None
    """The cheapest grid, step and dealiasing that a fit tested: the defaults with fluctuations."""
    flock: FittedFlock | None = None
    """The flock that the coefficients were fitted to; a run with another one is warned of."""
    verdict: str | None = None
    """The verdict of the fit's own test; any other than meets is warned of."""
    verdict_in_own_box: str | None = None
    """A sweep's verdict without the larger box; if it is meets, a run in its box is not warned."""

    def _values(self) -> dict[str, Any]:
        """Return the coefficients of the general form that are given, by name."""
        return {name: value for name in TERMS if (value := getattr(self, name)) is not None}

    @property
    def has_formulas(self) -> bool:
        """Whether any coefficient is a formula that depends on the noise."""
        texts = (value for value in self._values().values() if isinstance(value, str))
        return any("eta" in parse_coefficient(text).variables for text in texts)

    @property
    def is_bare(self) -> bool:
        """Whether the coefficients come with a noise term, without which they order too early."""
        return bool(self._values().get("noise"))

    def general(self, flock: Flock, eta: float) -> GeneralCoefficients:
        """Return the general form for this flock at any noise, or raise `ValueError`."""
        try:
            return evaluated((*self._values().items(),), flock, eta)
        except ValueError as fault:
            raise ValueError(f"{fault} at eta = {eta:g}" if self.has_formulas else fault) from None


class CoefficientKeys(GeneralKeys):
    """A derived set, a fit's file or the general form, with single values under its own names."""

    set: SetName | None = None
    """The set, exact by default, in which gamma1…gamma4, mu, delta, beta or lambda is replaced."""
    file: ReadFile | None = Field(default=None, alias="from")
    """The coefficients.yaml of a fit, relative to the scenario; or the bundled fitted-M7-rho5."""
    gamma1: Number | None = None
    """The paper's γ1, in the terms with one gradient that are quadratic in w."""
    gamma2: Number | None = None
    """The paper's γ2, in the terms with one gradient that are quadratic in w."""
    gamma3: Number | None = None
    """The paper's γ3, which couples the current to the density."""
    gamma4: Number | None = None
    """Stands for the paper's γ3 in the terms quadratic in w; it does not follow gamma3."""
    mu: NonNegative | None = None
    """The paper's μ, the cubic damping of the current."""
    delta: NonNegative | None = None
    """The paper's δ, the viscosity."""
    beta: Number | None = None
    """The factor β of the term −r² w."""
    lambda_: Number | None = Field(default=None, alias="lambda")
    """The growth rate λ of a small uniform current, which then does not follow eta."""

    @property
    def is_general(self) -> bool:
        """Whether the coefficients are those of the general form, and not a derived set."""
        return self.file is not None or bool(self._values() and not self.set)

    @property
    def is_fitted(self) -> bool:
        """Whether the coefficients are known to come from a fit."""
        return self.verdict is not None or (self.file is not None and self.filter_length != 0)

    def resolved(self) -> Self:
        """Return a copy with its defaults. Raises `Invalid` if it mixes the two kinds of name."""
        for name in self.model_dump(by_alias=True, exclude={"file"}, exclude_none=True):
            if self.is_general and name not in GeneralKeys.model_fields:
                cause = f"is for a derived set; the general form has {', '.join(TERMS)}"
                raise Invalid(f"coefficients.{name}", cause)
            if not self.is_general and name in GeneralKeys.model_fields:
                cause = "is for coefficients of the general form, and these are a derived set"
                raise Invalid(f"coefficients.{name}", cause)
        if not self.is_general:
            return self.model_copy(update={"set": self.set or "exact"})
        defaults = {name: term.default for name, term in TERMS.items()}
        return self.model_copy(update=defaults | self._values())

    def at(self, flock: Flock, eta: float) -> AnyCoefficients:
        """Return the coefficients for this flock at any noise. A file must have been read."""
        with blaming("coefficients"):
            if self.is_general:
                return self.general(flock, eta)
            derive = COEFFICIENT_SETS[self.set or "exact"]
            derived = derive(flock.M, flock.rho0, eta, flock.noise, flock.v0)
        return dataclasses.replace(derived, **self.model_dump(exclude={"set"}, exclude_none=True))
