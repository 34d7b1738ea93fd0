"""The shift of the critical noise, the mean current's budget, and the gain of one alignment."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from amplitude_pde import Coefficients, Flock, GeneralCoefficients, paper_coefficients
from amplitude_pde.equations.coefficients import general_form
from comparisons.fields import frames, periodic_tree, settled_snapshots
from comparisons.records import UsableFlock
from comparisons.stats.estimate import Estimate
from comparisons.stats.means import Array, ratio_of_means
from comparisons.studies.transition.measure import Curve, crossing

# The paper's a, read from its Fig. 2(b).
PRINTED_A = 0.3
# The terms of the budget, with their names in the report.
TERMS = {
    "linear": "growth, λ",
    "noise": "noise (Itô term)",
    "rw": "density and current, ⟨r w⟩",
    "compression": "compression, ⟨w ∇·w⟩",
    "r2w": "density variance, ⟨r² w⟩",
    "cubic_mean": "cubic term: mean current",
    "cubic_fluctuations": "cubic term: current fluctuations",
}
# A mean current with a smaller W² has died out, and its rates would be ratios of round-off.
FAINTEST = 1e-8

# The rate per step at which each term changes the mean current.
Budget = dict[str, Estimate]

FEWEST_SNAPSHOTS = 50
# Beyond about this many pairs of neighbours, snapshots are passed over.
MOST_PAIRS = 3e7
SHUFFLES = 4


@dataclass(frozen=True)
class Shift:
    """A critical noise η*, measured against the paper's prediction η_c (eq. 23).

    Attributes:
        onset: The critical noise η*.
        printed: The paper's coefficients for the flock, which hold η_c and the slope Q_η.
    """

    onset: Estimate
    printed: Coefficients

    @property
    def size(self) -> Estimate:
        """How far the critical noise lies below the paper's: η_c − η*."""
        return self.printed.eta_c - self.onset

    @property
    def a(self) -> Estimate | None:
        """The paper's shift parameter, from a² = Q_η (η* − η_c) (eq. 69); None unless η* < η_c."""
        return _root_of_product(self.size, -self.printed.Q_eta)


def measured_shift(curve: Curve) -> Shift | None:
    """Return the shift of a sweep's apparent critical noise; None if it has no such noise.

    The error allows for the bias in the definition of the apparent critical noise.
    """
    onset = curve.critical_noise
    return Shift(onset, paper_coefficients(curve.flock.M, curve.flock.rho0)) if onset else None


def predicted_shift(curve: Curve) -> Shift | None:
    """Return the shift that the paper's formula (eq. 69) predicts from a sweep's ⟨r²⟩(η).

    The predicted onset is where the growth rate Q_η (η − η_c) − β⟨r²⟩ falls through zero. The
    result is None if it never does, or if a run lacks ⟨r²⟩.
    """
    printed = paper_coefficients(curve.flock.M, curve.flock.rho0)
    growth = [
        printed.Q_eta * (record.flock.eta - printed.eta_c) - printed.beta * record.r2
        for record in curve.records
        if record.r2
    ]
    onset = crossing(curve.eta, growth, 0) if len(growth) == len(curve.eta) else None
    return Shift(onset, printed) if onset else None


def shift_at(flock: Flock, a: float) -> Shift:
    """Return the shift that a given value of the paper's parameter `a` implies (eq. 69)."""
    printed = paper_coefficients(flock.M, flock.rho0)
    return Shift(Estimate(printed.eta_c + a**2 / printed.Q_eta, 0), printed)


def parameter_a(flock: Flock, r2: Estimate) -> Estimate:
    """Return the paper's shift parameter a = √(⟨r²⟩/6)/ρ0, for the density variance `r2`."""
    beta = paper_coefficients(flock.M, flock.rho0).beta
    return _root_of_product(r2, beta) or Estimate(0, math.sqrt(beta * r2.error))


def _root_of_product(value: Estimate, factor: float) -> Estimate | None:
    """Return √(factor · value), with an error that is finite near zero; None unless value > 0."""
    if value.mean <= 0:
        return None
    root = math.sqrt(factor * value.mean)
    return replace(value, mean=root, error=math.sqrt(factor * (value.mean + value.error)) - root)


def budget_rates(record: UsableFlock) -> Budget | None:
    """Return the rate per step at which each term of the equations drives the mean current.

    Averaged over the box, the equation for the current (eq. 44) gives d⟨w⟩/dt as a sum of terms.
    Each is dotted with ⟨w⟩, averaged over time and divided by the mean of |⟨w⟩|². With the noise's
    Itô term, these rates sum to zero in a steady run as dt → 0. That term is taken at the mean
    density, which leaves out a share of it of less than noise_slope² ⟨r²⟩. What `relief` does to
    the cubic term counts among that term's fluctuations.

    The keys are those of `TERMS`, and `sum`. The result is None unless the run solves the full
    equations at a constant noise, recorded the budget, and has a mean current.
    """
    is_general = isinstance(record.coefficients, GeneralCoefficients) and not record.schedule
    has_budget = (record.traits.full_equations or is_general) and "budget_linear" in record.series
    if not (has_budget and record.coefficients):
        return None
    flock = record.flock
    coefficients = general_form(record.coefficients, noise=flock.rho0 / 2)
    current_squared = (flock.rho0 * record.settled("W")) ** 2
    if current_squared.mean() < FAINTEST * flock.rho0**2:
        return None
    cubic_mean = -coefficients.cubic * current_squared**2
    terms = {
        "linear": record.settled("budget_linear"),
        "noise": coefficients.noise / flock.area if record.traits.noisy else 0.0,
        "rw": record.settled("budget_rw"),
        "compression": record.settled("budget_compression"),
        "r2w": record.settled("budget_r2w"),
        "cubic_mean": cubic_mean,
        "cubic_fluctuations": record.settled("budget_cubic") - cubic_mean,
    }
    terms["sum"] = sum(terms.values())
    return {name: ratio_of_means(term, current_squared) for name, term in terms.items()}


def with_density_variance(box: list[Curve]) -> list[Curve]:
    """Return the sweeps of the fluctuating kinetic and the full amplitude equations, in that order.

    These models have a density variance ⟨r²⟩ that the formula for the shift (eq. 69) can take.
    """
    kinetic = [curve for curve in box if curve.traits.fluctuating_kinetic]
    return kinetic + [curve for curve in box if curve.traits.full_equations]


def alignment_gains(record: UsableFlock) -> dict[str, Estimate] | None:
    """Return the factor by which one alignment step multiplies the mean heading Z.

    The gain is g_1 Σ Re(Z′ Z*)/Σ|Z|², summed over the snapshots, where Z′ is Z after aligning and
    g_1 is the factor by which the noise then shrinks it.

    Returns:
        The gain of the particles `as_they_are`, with their headings `shuffled` among them, and with
        their positions `redrawn`; and the parts of it that are due to correlations of the `density`
        and of the `headings`. None without enough snapshots of unforced Vicsek particles with
        angular noise.
    """
    flock = record.flock
    most = max(FEWEST_SNAPSHOTS * 2, int(MOST_PAIRS / (flock.N * (1 + flock.M))))
    chosen = settled_snapshots(record, most)
    applies = record.traits.vicsek_rule and flock.noise.angular and not record.forcing
    if not applies or len(chosen) < FEWEST_SNAPSHOTS:
        return None
    random, box, rows = np.random.default_rng(0), np.array([flock.Lx, flock.Ly]), []
    for frame in frames(record, chosen):
        positions, heading = np.column_stack([frame["x"], frame["y"]]), np.exp(1j * frame["theta"])
        shuffled = np.column_stack([random.permutation(heading) for _ in range(SHUFFLES)])
        in_place = _mean_heading_after_aligning(
            flock, positions, np.column_stack([heading, shuffled])
        )
        at_random = _mean_heading_after_aligning(
            flock, box * random.random(positions.shape), shuffled
        )
        Z = heading.mean()
        means = np.array([Z, in_place[0], in_place[1:].mean(), at_random.mean()])
        rows.append(np.real(np.conj(Z) * means))
    before, unchanged, after_shuffle, redrawn = np.transpose(rows)
    g_1 = flock.noise.harmonic(1, flock.eta)
    parts = {"as_they_are": unchanged, "shuffled": after_shuffle, "redrawn": redrawn}
    parts |= {"density": after_shuffle - redrawn, "headings": unchanged - after_shuffle}
    return {name: ratio_of_means(g_1 * after, before) for name, after in parts.items()}


def _mean_heading_after_aligning(
    flock: Flock, positions: Array, headings: np.ndarray
) -> np.ndarray:
    """Return the mean heading after one noiseless alignment (eq. 2), for each set of headings.

    `headings` holds unit complex numbers, shaped (particle, set), and `positions` is (particle, 2).
    """
    i, j = periodic_tree(flock, positions).query_pairs(flock.R0, output_type="ndarray").T
    neighbours = sparse.coo_array((np.ones(len(i)), (i, j)), (len(positions),) * 2)
    sums = headings + neighbours @ headings + neighbours.T @ headings
    return np.mean(sums / np.maximum(abs(sums), 1e-300), axis=0)
