"""What keeps the mean current of the amplitude equations up, and what holds it down.

Averaged over the box, eq. 44 gives d⟨w⟩/dt as a sum of terms. Each is dotted with ⟨w⟩, averaged
over time and divided by the mean of |⟨w⟩|². With the noise's Itô term, these rates sum to zero in
a steady run as dt → 0.
"""

from math import pi

import numpy as np

from .records import Record, solves_full_equations
from .statistics import Estimate, mean_with_error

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


def rates(record: Record) -> dict[str, Estimate] | None:
    """The rates of `TERMS` and their `sum`; None without a recorded budget or a mean current.

    Only the full equations have this budget.
    """
    if not solves_full_equations(record):
        return None
    flock, coefficients = record.flock, record.coefficients
    if not (record.usable and flock and coefficients and "budget_linear" in record.series):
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
        found[name] = Estimate(rate, mean_with_error((term - rate * current) / scale).error)
    return found
