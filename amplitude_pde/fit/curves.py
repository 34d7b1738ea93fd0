"""Coefficients as polynomials in the noise, and their match to several noises at once.

A match at one noise leaves some blends of coefficients almost free, so separate matches do not
join up. Here each noise only supplies the slopes of its statistics, and one Gauss–Newton step moves
the polynomials that all noises share.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy  # loads each submodule at its first use, which keeps start-up quick
from numpy.polynomial import polynomial

from ..equations.terms import TERMS, GeneralCoefficients
from ..numerics.arrays import Array
from .matching import LONGEST_MOVE, MATCHED, Search, Target, damped_move

# With a parabola for growth too, meeting mean W spoils the spectra near the transition. With cubics
# for all, W swings between the noises.
DEGREE, DEGREE_OF_GROWTH = 2, 3
# A coefficient that is only regressed gets the lowest degree that passes within two standard
# errors, and this share of its largest value, of each regression.
CLOSE_ENOUGH = 0.02
DAMPINGS = "saturation", "cubic", "quintic"  # without which the equations may blow up
# A power that misses by more than so many tolerances counts in proportion, and not by its square.
# The equations cannot have the slowest swings of W near the transition, and would give up their
# bands in trying. A much lower value spoils the spectra.
OUT_OF_REACH = 7
DIGITS = 3  # of a polynomial's largest term; rounding to them moves W by about 0.001


@dataclass(frozen=True)
class Curves:
    """Each coefficient of the general form as a polynomial in η − `centre`.

    Attributes:
        centre: A noise in the middle of the fitted ones.
        polynomials: For each coefficient by name, the factors of the rising powers.
        v0: The distance that a particle moves in a step.
    """

    centre: float
    polynomials: dict[str, list[float]]
    v0: float

    @classmethod
    def through(
        cls,
        noises: Sequence[float],
        regressed: Sequence[GeneralCoefficients],
        errors: Sequence[Mapping[str, float]],
    ) -> "Curves":
        """Return the curves that pass near the coefficients regressed at these rising noises."""
        centre = float(f"{(noises[0] + noises[-1]) / 2:.3g}")
        polynomials = {
            name: _smoothed(
                name,
                np.subtract(noises, centre),
                np.array([getattr(each, name) for each in regressed]),
                np.array([each.get(name, 0) for each in errors]),
            )
            for name in TERMS
        }
        return cls(centre, polynomials, regressed[0].v0)

    def at(self, eta: float) -> GeneralCoefficients:
        """Return the coefficients at one noise."""
        x = eta - self.centre
        values = {name: float(polynomial.polyval(x, p)) for name, p in self.polynomials.items()}
        return GeneralCoefficients(**values, v0=self.v0)

    def rounded(self, reach: float) -> "Curves":
        """Return the curves with `DIGITS` digits, for noises within `reach` of the centre."""

        def short(factors: list[float]) -> list[float]:
            sizes = reach ** np.arange(len(factors))
            last_digit = 10.0 ** (1 - DIGITS) * max(abs(factors * sizes))
            if len(factors) == 1 or not last_digit:
                return [float(f"{factors[0]:.{DIGITS}g}")]
            decimals = -np.floor(np.log10(last_digit / sizes)).astype(int)
            return [*map(round, factors, decimals.tolist())]

        return replace(self, polynomials={n: short(p) for n, p in self.polynomials.items()})

    def formulas(self) -> dict[str, float | str]:
        """Return each coefficient as a scenario takes it: a number, or a formula in eta."""

        def formula(constant: float, *factors: float) -> float | str:
            x = f"(eta - {self.centre:g})"
            terms = [
                f" {'-' if factor < 0 else '+'} {abs(factor):g}*{x}{f'**{n}' if n > 1 else ''}"
                for n, factor in enumerate(factors, 1)
                if factor
            ]
            return f"{constant:z.6g}{''.join(terms)}" if terms else constant

        return {name: formula(*factors) for name, factors in self.polynomials.items()}


def _smoothed(name: str, x: Array, values: Array, errors: Array) -> list[float]:
    """The polynomial through one coefficient's values. A positive damping stays positive."""
    is_matched = name in MATCHED
    stays_positive = values.min() >= 0 and (name in DAMPINGS or TERMS[name].lowest == 0)
    if 2 * np.count_nonzero(values) <= len(values):  # the regressions mostly left the term out
        return [0.0]
    allowed = 2 * errors + CLOSE_ENOUGH * abs(values).max()
    # Curves that all pass through every noise would be separate fits, and swing between them.
    highest = min(DEGREE_OF_GROWTH, len(x) - 1) if name == "growth" else min(DEGREE, len(x) // 2)
    best: Array = np.zeros(1)
    for degree in range(highest + 1):
        found = polynomial.polyfit(x, values, degree, w=1 / allowed)
        if stays_positive and polynomial.polyval(np.linspace(x[0], x[-1]), found).min() <= 0:
            continue
        best = np.asarray(found, float)
        if not is_matched and (abs(polynomial.polyval(x, found) - values) <= allowed).all():
            break
    return np.pad(best, (0, highest + 1 - len(best)) if is_matched else 0).tolist()


class _AtOneNoise(Search):
    """The search at one of the noises. It learns the slopes, and leaves the steps to the curves."""

    # The statistics that are expected at the present position.
    here: Array

    def _step(self, here: Array, longest_move: float) -> None:
        self.here = here

    def linearised(self) -> tuple[Array, Array, Array]:
        """The slopes of the misfits by the coordinates, the misfits, and each coordinate's unit."""
        misfits, powers = self._wanted(self.here), np.flatnonzero(self._is_power)
        weights = np.ones_like(misfits)
        weights[powers] = np.hypot(1, misfits[powers] / OUT_OF_REACH) ** -0.5
        units = self._scale * np.cosh(self._position)
        return self._design() * weights[:, None], misfits * weights, units

    def move_to(self, coefficients: GeneralCoefficients) -> None:
        """Take the position that the curves have at this noise."""
        position = self._coordinates(coefficients)
        self.here = self.here + self._slopes @ (position - self._position)
        self._position = position


class JointSearch:
    """The state of a match of curves to the particles' statistics at several noises.

    Args:
        start: The curves to start from, which are also the centre of the prior.
        rho0: The mean density, which sets the natural size of each coefficient.
        aims: For each noise, the particles' statistics and the width of the prior.
        seed: Fixes the scatter of the trials.

    Attributes:
        curves: The best curves so far.
        searches: The `Search` at each noise. Give it the statistics of runs, and then call `step`.
    """

    def __init__(
        self,
        start: Curves,
        rho0: float,
        aims: Mapping[float, tuple[Sequence[Target], float]],
        seed: int,
    ) -> None:
        self.curves = start
        self.searches = {
            eta: _AtOneNoise(start.at(eta), rho0, targets, seed + i, prior)
            for i, (eta, (targets, prior)) in enumerate(aims.items())
        }
        self._lengths = [len(start.polynomials[name]) for name in MATCHED]
        self._covariance = np.zeros((sum(self._lengths),) * 2)

    def step(self, longest_move: float = LONGEST_MOVE) -> None:
        """Move the curves, so that no coordinate at any noise changes by over `longest_move`."""
        designs, misfits, chains = [], [], []
        for eta, search in self.searches.items():
            design, misfit, units = search.linearised()
            chains.append(self._slopes_at(eta) / units[:, None])
            designs.append(design @ chains[-1])
            misfits.append(misfit)
        design, wanted = np.vstack(designs), np.concatenate(misfits)
        move = damped_move(design, wanted, np.vstack(chains), longest_move)

        statistics = sum(len(search.here) for search in self.searches.values())
        widening = max(1, np.sum((wanted - design @ move) ** 2) / statistics)
        self._covariance = np.linalg.inv(design.T @ design) * widening
        moves = zip(MATCHED, np.split(move, np.cumsum(self._lengths[:-1])), strict=True)
        matched = {name: (self.curves.polynomials[name] + own).tolist() for name, own in moves}
        self.curves = replace(self.curves, polynomials=self.curves.polynomials | matched)
        for eta, search in self.searches.items():
            search.move_to(self.curves.at(eta))

    def errors(self, eta: float) -> dict[str, float]:
        """Return the standard error of each matched coefficient at any noise."""
        slopes = self._slopes_at(eta)
        variances = np.diag(slopes @ self._covariance @ slopes.T)
        return dict(zip(MATCHED, np.sqrt(variances).tolist(), strict=True))

    def _slopes_at(self, eta: float) -> Array:
        """The derivatives of the matched coefficients at a noise, by the polynomials' factors."""
        x = eta - self.curves.centre
        return scipy.linalg.block_diag(*(x ** np.arange(length) for length in self._lengths))
