"""The shift of the critical noise below eq. 23, and the budget of the mean current."""

import math
from dataclasses import dataclass, replace
from math import pi

import numpy as np

from amplitude_pde import Coefficients, Flock, paper_coefficients
from comparisons.known_models import is_fluctuating_kinetic, solves_full_equations
from comparisons.records import UsableFlock
from comparisons.stats.estimate import Estimate
from comparisons.stats.means import mean_with_error

from ..transition.measure import Curve, crossing

# The paper's a, read from its Fig. 2(b).
PRINTED_A = 0.3
TERMS = {
    "linear": "growth, λ",
    "noise": "noise (Itô term)",
    "rw": "density and current, ⟨r w⟩",
    "compression": "compression, ⟨w ∇·w⟩",
    "r2w": "density variance, ⟨r² w⟩ (eq. 69)",
    "cubic_mean": "cubic term: mean current",
    "cubic_fluctuations": "cubic term: current fluctuations",
}
# A mean current with a smaller W² has died out, and its rates would be ratios of round-off.
FAINTEST = 1e-8

Budget = dict[str, Estimate]


@dataclass(frozen=True)
class Shift:
    """A critical noise `onset`, in the terms of eq. 69: Q_η (η* − η_c) = a²."""

    onset: Estimate
    printed: Coefficients

    @property
    def size(self) -> Estimate:
        return self.printed.eta_c - self.onset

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
    growth = [
        printed.Q_eta * (record.flock.eta - printed.eta_c) - printed.beta * record.r2
        for record in curve.records
        if record.r2
    ]
    onset = crossing(curve.eta, growth, 0) if len(growth) == len(curve.eta) else None
    return Shift(onset, printed) if onset else None


def shift_at(flock: Flock, a: float) -> Shift:
    printed = _printed(flock)
    return Shift(Estimate(printed.eta_c + a**2 / printed.Q_eta, 0), printed)


def parameter_a(flock: Flock, r2: Estimate) -> Estimate:
    """a = √(⟨r²⟩/6)/ρ0."""
    return _root(r2, _printed(flock).beta) or Estimate(
        0, math.sqrt(_printed(flock).beta * r2.error)
    )


def _printed(flock: Flock) -> Coefficients:
    return paper_coefficients(flock.M, flock.rho0)


def _root(value: Estimate, factor: float) -> Estimate | None:
    if value.mean <= 0:
        return None
    root = math.sqrt(factor * value.mean)
    return replace(value, mean=root, error=math.sqrt(factor * (value.mean + value.error)) - root)


def budget_rates(record: UsableFlock) -> Budget | None:
    """The rates of `TERMS` and their `sum`; None without a recorded budget or a mean current.

    Averaged over the box, eq. 44 gives d⟨w⟩/dt as a sum of terms. Each is dotted with ⟨w⟩,
    averaged over time and divided by the mean of |⟨w⟩|². With the noise's Itô term, these rates
    sum to zero in a steady run as dt → 0. Only the full equations have this budget.
    """
    flock, coefficients = record.flock, record.coefficients
    if not (solves_full_equations(record) and coefficients and "budget_linear" in record.series):
        return None
    current = (flock.rho0 * record.settled("W")) ** 2
    scale = current.mean()
    if scale < FAINTEST * flock.rho0**2:
        return None
    cubic_mean = -coefficients.mu / (4 * pi**2) * current**2
    terms = {
        "linear": record.settled("budget_linear"),
        "noise": flock.rho0 / (2 * flock.area) if record.options.get("fluctuations") else 0.0,
        "rw": record.settled("budget_rw"),
        "compression": record.settled("budget_compression"),
        "r2w": record.settled("budget_r2w"),
        "cubic_mean": cubic_mean,
        "cubic_fluctuations": record.settled("budget_cubic") - cubic_mean,
    }
    terms["sum"] = sum(terms.values())
    found = {}
    for name, term in terms.items():
        rate = float(np.mean(term) / scale)
        found[name] = replace(mean_with_error((term - rate * current) / scale), mean=rate)
    return found


def with_density_variance(box: list[Curve]) -> list[Curve]:
    """The curves whose ⟨r²⟩ can be put into eq. 69."""
    return [curve for curve in box if is_fluctuating_kinetic(curve.records[0])] + full_equations(
        box
    )


def full_equations(box: list[Curve]) -> list[Curve]:
    return [curve for curve in box if solves_full_equations(curve.records[0])]
