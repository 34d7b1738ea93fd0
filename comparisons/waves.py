"""The frequencies of eq. 73, and what the spectra of W and of the density show at them."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from amplitude_pde import Flock
from amplitude_pde.klein_gordon import frequency
from amplitude_pde.stability import critical_noise

from .peaks import Shell
from .records import Record, is_papers_model
from .spectra import NEIGHBOUR_CORRELATION, Spectrum
from .statistics import Array, Estimate

# A peak or a resonance stands at least this many times above its background.
PEAK = 1.5
# As fractions of a frequency: where its peak is looked for, and where the background lies.
NEAR, FLANKS = 0.05, (0.15, 0.5)
# The paper's theory is meant for noises between this fraction of η_c and η_c.
NEAR_ONSET = 0.8
FAR_FROM_ONSET = 0.5
# The noises of the paper's Fig. 3, 0.8 and 3.7, as fractions of η_c.
FIG_3A, FIG_3C = 0.19, 0.87
# Lines are looked for at this many frequencies of eq. 73: in a square, up to mode (3, 0).
LINES = 7
# The mound of W(t) about ω = 0 is nearly flat up to this frequency.
MOUND_TOP = 0.02

Mode = tuple[int, int]


def near_onset(flock: Flock) -> bool:
    return NEAR_ONSET <= flock.eta / critical_noise(flock.M) < 1


def far_and_near(records: Sequence[Record]) -> tuple[Record | None, Record | None]:
    """The unforced particles most like those of the paper's Fig. 3(a) and (c), in one box.

    Of equally good ones, the longest run is taken.
    """

    def best(runs: dict[Record, Flock], fraction: float) -> Record | None:
        def rank(record: Record) -> tuple[float, int]:
            flock = runs[record]
            return abs(flock.eta / critical_noise(flock.M) - fraction), -samples(record)

        return min(runs, key=rank, default=None)

    runs = {
        r: r.flock
        for r in records
        if r.flock and is_papers_model(r) and r.usable and not (r.forcing or r.constant)
    }
    near = best({r: flock for r, flock in runs.items() if near_onset(flock)}, FIG_3C)
    far = {
        record: flock
        for record, flock in runs.items()
        if flock.eta < FAR_FROM_ONSET * critical_noise(flock.M)
        if near is None or replace(flock, eta=runs[near].eta) == runs[near]
    }
    return best(far, FIG_3A), near


def samples(record: Record) -> int:
    """How many samples all the replicas hold after the burn-in."""
    return record.settled("W").size


def eq73_frequencies(flock: Flock, W: float) -> dict[Mode, float]:
    """The distinct frequencies of eq. 73, rising, from Ω_Z at mode (0, 0)."""
    # A box with more modes than this has no gaps between their frequencies.
    n, m = np.mgrid[:32, :32].reshape(2, -1)
    omega = frequency(2 * np.pi * np.hypot(n / flock.Lx, m / flock.Ly), W)
    # From the end, so that (1, 0) stands for (0, 1).
    _, last = np.unique(omega[::-1].round(9), return_index=True)
    return {(int(n[i]), int(m[i])): float(omega[i]) for i in n.size - 1 - last}


def peak_heights(spectrum: Spectrum, omega: float) -> list[Estimate]:
    """The spectrum at each frequency near ω, over the power law through its flanks.

    Empty if the spectrum does not resolve both flanks.
    """
    grid, density = spectrum.omega[1:-1], spectrum.density[1:-1]
    if omega <= 0 or not np.all(density > 0):
        return []
    offset = grid / omega - 1
    flanks = (np.abs(offset) >= FLANKS[0]) & (np.abs(offset) <= FLANKS[1])
    if min(np.sum(flanks & (offset < 0)), np.sum(flanks & (offset > 0))) < 2:
        return []
    law = np.polyfit(np.log(grid[flanks]), np.log(density[flanks]), 1)
    near = np.abs(offset) <= max(NEAR, np.abs(offset).min())
    # The logarithm of a χ² variable lies low, by 1/dof.
    heights = density[near] / np.exp(np.polyval(law, np.log(grid[near])) + 1 / spectrum.dof)
    relative = math.sqrt(2 / spectrum.dof * (1 + NEIGHBOUR_CORRELATION.sum() / flanks.sum()))
    # The scatter grows with the true height. Taking the larger of the measured one and `PEAK`
    # keeps a low draw from passing for proof that there is no peak.
    return [Estimate(float(height), relative * max(float(height), PEAK)) for height in heights]


def line_heights(record: Record, unforced: Record) -> dict[Mode, tuple[float, list[Estimate]]]:
    """The lowest frequencies of eq. 73 for the unforced W, with the `peak_heights` of a run."""
    if not (record.spectrum and unforced.flock and unforced.W):
        return {}
    lowest = [*eq73_frequencies(unforced.flock, unforced.W.mean).items()][:LINES]
    return {mode: (omega, peak_heights(record.spectrum, omega)) for mode, omega in lowest}


def mound_ratio(a: Record, b: Record) -> Estimate | None:
    """The spectrum of W(t) below ω = `MOUND_TOP` in one run, over that in another."""
    top, bottom = _mound(a), _mound(b)
    if top is None or bottom is None:
        return None
    ratio = top.mean / bottom.mean
    return Estimate(ratio, ratio * math.hypot(top.error / top.mean, bottom.error / bottom.mean))


def structure_factor(found: Sequence[Shell]) -> tuple[Array, Array, Array] | None:
    """k, ω and S(k, ω), shaped (ω, k), with shells of equal k averaged; None for fewer than two."""
    spectra: dict[float, list[Spectrum]] = {}
    for shell in found:
        if shell.spectrum:
            spectra.setdefault(round(shell.k, 9), []).append(shell.spectrum)
    if len(spectra) < 2:
        return None
    columns = [np.mean([s.density for s in alike], axis=0) for alike in spectra.values()]
    return np.array([*spectra]), next(iter(spectra.values()))[0].omega, np.transpose(columns)


def gap_growth(peaks: Sequence[Estimate], W: Sequence[Estimate]) -> Estimate:
    """How ω² of one mode changes between two flocks, over the change of W²/8 in eq. 73.

    A single frequency cannot show the gap, since damping and the finite step lower it by as much.
    """
    rise = _squared(peaks[1]) - _squared(peaks[0])
    expected = _squared(W[1]) - _squared(W[0])
    ratio = 8 * rise.mean / expected.mean
    return Estimate(ratio, math.hypot(8 * rise.error, ratio * expected.error) / abs(expected.mean))


def _squared(estimate: Estimate) -> Estimate:
    return Estimate(estimate.mean**2, 2 * abs(estimate.mean) * estimate.error)


def _mound(record: Record) -> Estimate | None:
    spectrum = record.spectrum
    if spectrum is None or spectrum.omega[1] > MOUND_TOP:
        return None
    density = spectrum.density[(spectrum.omega > 0) & (spectrum.omega <= MOUND_TOP)]
    spread = density @ np.convolve(density, NEIGHBOUR_CORRELATION)[2:-2]
    return Estimate(float(density.mean()), math.sqrt(2 / spectrum.dof * spread) / density.size)
