"""The density modes ρ_k(t): their power, their spectra and their peaks."""

from dataclasses import dataclass

import numpy as np

from comparisons.fields import shot_noise
from comparisons.records import FlockRecord, Record
from comparisons.stats.estimate import Estimate
from comparisons.stats.means import CONSTANT_BELOW, mean_with_error
from comparisons.stats.peaks import Peak, fit_peak
from comparisons.stats.spectra import FEWEST_SAMPLES, Spectrum, welch

# Nothing travels faster than the particles, so no peak lies far above ω = v0 k.
FASTEST_WAVE = 1.3


@dataclass(frozen=True)
class Shell:
    """Density modes that are equivalent by symmetry, pooled: (1, 0) and (0, 1) in a square.

    Attributes:
        mode: The mode numbers (n, m) that stand for the shell.
        k: The wavenumber, in radians per unit length.
        step_k: The wavenumber in radians per step length, v0 k, as in the paper.
        power: The mean of |ρ_k|² for one mode, with any shot noise included.
        spectrum: The spectrum of ρ_k(t); None if the modes hardly vary, or the run is too short.
        peak: The fitted peak of the spectrum; None if there is none.
    """

    mode: tuple[int, int]
    k: float
    step_k: float
    power: Estimate
    spectrum: Spectrum | None
    peak: Peak | None


def shells(record: Record) -> list[Shell]:
    """Pool a run's recorded density modes into shells and measure them, longest wave first.

    The list is empty if the run is not a usable flock, or recorded no modes.
    """
    flock = record.flock
    if flock is None or not record.usable or not len(record.modes):
        return []
    shell_numbers = np.abs(record.modes)
    if flock.Lx == flock.Ly:
        shell_numbers = np.sort(shell_numbers)[:, ::-1]
    rho = np.moveaxis(record.settled("rho_k"), 2, 0)
    # A mode far weaker than the strongest holds only what is left of the start.
    faint = max(CONSTANT_BELOW / flock.v0**2, 1e-3 * max(np.abs(mode).mean() for mode in rho))
    measured = []
    for n, m in dict.fromkeys(map(tuple, shell_numbers.tolist())):
        members = [rho[i] for i in np.flatnonzero((shell_numbers == (n, m)).all(axis=1))]
        rows = [row for mode in members for row in mode]
        k = abs(flock.step_wave_vector(n, m))
        varies = len(rows[0]) >= FEWEST_SAMPLES and max(map(np.std, rows)) > faint
        spectrum = welch(rows, record.interval) if varies else None
        peak = None
        if spectrum and not too_fast(record, k):
            peak = fit_peak(spectrum, FASTEST_WAVE * k)
        power = mean_with_error(sum(np.abs(mode) ** 2 for mode in members) / len(members))
        measured.append(Shell((n, m), k / flock.v0, k, power, spectrum, peak))
    return sorted(measured, key=lambda shell: shell.k)


def too_fast(record: Record, k: float) -> bool:
    """Whether the samples are too far apart to follow a wave of `k` radians per step length."""
    return k * record.interval >= np.pi


def mode_variance(record: FlockRecord, largest: int) -> Estimate:
    """Return the part of ⟨r²⟩ in the modes with |n|, |m| ≤ `largest`, less the shot noise."""
    rho = record.settled("rho_k")
    chosen = np.flatnonzero(np.abs(record.modes).max(axis=1) <= largest)
    # Each recorded mode stands for k and −k.
    return mean_with_error(2 * sum(np.abs(rho[..., i]) ** 2 - shot_noise(record) for i in chosen))
