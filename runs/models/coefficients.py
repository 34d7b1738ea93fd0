"""The scenario key `coefficients` of the amplitude equations: a derived set, or a fitted one."""

import dataclasses
from typing import Annotated, Literal, Self

from pydantic import Field

from amplitude_pde import Flock, GeneralCoefficients
from amplitude_pde.equations.coefficients import COEFFICIENT_SETS
from amplitude_pde.equations.general import NAMES, AnyCoefficients

from ..values import Invalid, NonNegative, Number, Strict, Word, blaming

SetName = Annotated[Literal["exact", "paper", "local"], Word]


class GeneralKeys(Strict):
    """The coefficients of the general form of the amplitude equations, by their names."""

    growth: Number | None = None
    coupling: Number | None = None
    saturation: Number | None = None
    cubic: Number | None = None
    quintic: Number | None = None
    sound: Number | None = None
    pressure_r2: Number | None = None
    pressure_w2: Number | None = None
    advection: Number | None = None
    compression: Number | None = None
    diffusion: NonNegative | None = None
    mobility: Number | None = None
    noise: NonNegative | None = None
    noise_length: NonNegative | None = None
    noise_slope: Number | None = None


class CoefficientKeys(GeneralKeys):
    """A derived set or a fit's file, with single values replaced under that kind's own names."""

    set: SetName | None = None
    """The derived set; exact by default."""
    file: str | None = Field(default=None, alias="from")
    """The coefficients.yaml of a fit, relative to the scenario."""
    gamma1: Number | None = None
    gamma2: Number | None = None
    gamma3: Number | None = None
    gamma4: Number | None = None
    """Stands for the paper's γ3 in the terms quadratic in w; it does not follow gamma3."""
    mu: NonNegative | None = None
    delta: NonNegative | None = None
    beta: Number | None = None
    lambda_: Number | None = Field(default=None, alias="lambda")

    def resolved(self) -> Self:
        """Return a copy that names its set. Raises `Invalid` if it mixes the two kinds of name."""
        given = self.model_dump(by_alias=True, exclude={"file"}, exclude_none=True)
        for name in given:
            if self.file is not None and name not in NAMES:
                cause = f"is for a derived set; with from, the names are {', '.join(NAMES)}"
                raise Invalid(f"coefficients.{name}", cause)
            if self.file is None and name in NAMES:
                raise Invalid(f"coefficients.{name}", "replaces a fitted value, and so needs from")
        if self.file is not None:
            return self
        return self.model_copy(update={"set": self.set or "exact"})

    def build(self, flock: Flock) -> AnyCoefficients:
        """Return the coefficients for this flock. A file's values must have been filled in."""
        given = self.model_dump(exclude={"set", "file"}, exclude_none=True)
        with blaming("coefficients"):
            if self.file is not None:
                return GeneralCoefficients(**given, v0=flock.v0)
            derive = COEFFICIENT_SETS[self.set or "exact"]
            derived = derive(flock.M, flock.rho0, flock.eta, flock.noise, flock.v0)
        return dataclasses.replace(derived, **given)
