"""From a regression to equations that can be solved: some measured terms would blow up."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..equations.general import GeneralCoefficients
from .filtering import Filter
from .regression import TERMS, Regression, Sums, mean_r2, regress

LEAST_DIFFUSION = 0.01  # in square filter lengths per step


@dataclass(frozen=True)
class Candidate:
    """A `regression`, the `coefficients` made from it, and `notes` on how those differ from it."""

    regression: Regression
    coefficients: GeneralCoefficients
    notes: list[str]


def candidates(smooth: Filter, blocks: Sequence[Sums]) -> list[Candidate]:
    """Equations to start a match from, the plainest first. Later ones are better damped."""
    plain = regress(smooth, blocks, [name for name in TERMS if name != "quintic"])
    found = [_tamed(smooth, blocks, plain)]
    with_quintic = regress(smooth, blocks, TERMS)
    if with_quintic.values["quintic"] > 0:
        found.append(_tamed(smooth, blocks, with_quintic))
    # A damping that sets in only where the current nears its natural limit, |w| = ρ0.
    damped = replace(found[0].coefficients, quintic=0.1 / smooth.flock.rho0**4)
    note = "The regressed equations blow up, so a quintic damping of 0.1/ρ0⁴ was added."
    return [*found, Candidate(plain, damped, [*found[0].notes, note])]


def _tamed(smooth: Filter, blocks: Sequence[Sums], regression: Regression) -> Candidate:
    """The regression's equations, without the values that no solution could survive."""
    values, notes = dict(regression.values), []
    if values["saturation"] < 0:
        # Solving again without the term would push its effect into all the others.
        values["growth"] -= values["saturation"] * mean_r2(blocks)
        values["saturation"] = 0.0
        notes.append(
            "The regression's saturation is negative, which would let the density blow up. It "
            "was set to 0, and its mean effect added to the growth."
        )
    least = LEAST_DIFFUSION * smooth.length**2
    if values["diffusion"] < least:
        values["diffusion"] = least
        notes.append(f"The regression's diffusion is too low to be solved; {least:.2g} was taken.")
    values["noise_length"] = max(values["noise_length"], smooth.length / 2)
    # Shot noise grows as √ρ.
    coefficients = GeneralCoefficients(
        **values, noise_slope=1 / (2 * smooth.flock.rho0), v0=smooth.flock.v0
    )
    return Candidate(regression, coefficients, notes)
