"""The shift of the critical noise below eq. 23: as measured, and by eq. 69."""

import math
from dataclasses import dataclass

import numpy as np

from amplitude_pde import Coefficients, Flock, paper_coefficients

from .onset import Curve, crossing
from .statistics import Estimate

# The paper's a, read from its Fig. 2(b).
PRINTED_A = 0.3


@dataclass(frozen=True)
class Shift:
    """A critical noise `onset`, in the terms of eq. 69: Q_η (η* − η_c) = a²."""

    onset: Estimate
    printed: Coefficients

    @property
    def size(self) -> Estimate:
        return Estimate(self.printed.eta_c - self.onset.mean, self.onset.error)

    @property
    def a(self) -> Estimate | None:
        """The paper's parameter; None if the shift is upward."""
        return _root(self.size, -self.printed.Q_eta)


def measured_shift(curve: Curve) -> Shift | None:
    """The shift of a model's own apparent critical noise, allowing for its bias."""
    onset = curve.critical_noise
    return Shift(onset, _printed(curve.flock)) if onset else None


def predicted_shift(curve: Curve) -> Shift | None:
    """The shift at which W of eq. 69 vanishes, with ⟨r²⟩(η) from the curve's runs."""
    printed = _printed(curve.flock)
    r2, error = np.array([(r.r2.mean, r.r2.error) for r in curve.records if r.r2]).T
    growth = printed.Q_eta * (curve.eta - printed.eta_c) - printed.beta * r2
    onset = crossing(curve.eta, growth, printed.beta * error, 0)
    return Shift(onset, printed) if onset else None


def shift_at(flock: Flock, a: float) -> Shift:
    printed = _printed(flock)
    return Shift(Estimate(printed.eta_c + a**2 / printed.Q_eta, 0), printed)


def parameter_a(flock: Flock, r2: Estimate) -> Estimate:
    """a = √(⟨r²⟩/6)/ρ0."""
    return _root(r2, _printed(flock).beta) or Estimate(0, 0)


def _printed(flock: Flock) -> Coefficients:
    return paper_coefficients(flock.M, flock.rho0)


def _root(value: Estimate, factor: float) -> Estimate | None:
    if value.mean <= 0:
        return None
    root = math.sqrt(factor * value.mean)
    return Estimate(root, math.sqrt(factor * (value.mean + value.error)) - root)
