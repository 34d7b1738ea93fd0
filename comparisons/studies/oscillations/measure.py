"""The frequencies of eq. 73, and what the spectra of W and of the density show at them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from amplitude_pde import Coefficients, Flock, exact_coefficients
from amplitude_pde.klein_gordon import frequency, periodic_frequencies
from amplitude_pde.stability import critical_noise
from comparisons.known_models import is_papers_model
from comparisons.records import Record, UsableFlock, is_usable_flock, sample_count
from comparisons.stats.estimate import Estimate
from comparisons.stats.means import Array
from comparisons.stats.peaks import PEAK, peak_heights
from comparisons.stats.spectra import NEIGHBOUR_CORRELATION, Spectrum
from comparisons.stats.verdicts import Verdict, all_within, combined, within

from ..density.measure import Shell

# The paper's theory is meant for noises between this fraction of η_c and η_c.
NEAR_ONSET = 0.8
FAR_FROM_ONSET = 0.5
# The noises of the paper's Fig. 3, 0.8 and 3.7, as fractions of η_c.
FIG_3A, FIG_3C = 0.19, 0.87
# Lines are looked for at this many frequencies of eq. 73: in a square, up to mode (3, 0).
LINES = 7
# The mound of W(t) about ω = 0 is nearly flat up to this frequency.
MOUND_TOP = 0.02
MOUND_FOOT = (0.08, 0.32)
MOUND_RULE = (
    f"that power is over {PEAK} times the power from ω = {MOUND_FOOT[0]} to {MOUND_FOOT[1]}, and "
    f"no octave up to there has {PEAK} times that of the lowest frequency"
)
# Fewer density modes than up to this |n| and |m| make too coarse a map of S(k, ω).
FEWEST_MODES = 3

ModeNumbers = tuple[int, int]


def near_onset(flock: Flock) -> bool:
    return NEAR_ONSET <= _share_of_onset(flock) < 1


def _share_of_onset(flock: Flock) -> float:
    return flock.eta / critical_noise(flock.M, flock.noise)


def far_and_near(records: Sequence[Record]) -> tuple[UsableFlock | None, UsableFlock | None]:
    """The unforced particles most like those of the paper's Fig. 3(a) and (c), in one box.

    Of equally good ones, the longest run is taken.
    """

    def best(runs: list[UsableFlock], share: float) -> UsableFlock | None:
        ranks = {r: (abs(_share_of_onset(r.flock) - share), -sample_count(r)) for r in runs}
        return min(runs, key=ranks.__getitem__, default=None)

    runs = [record for record in unforced_particles(records) if not record.constant]
    near = best([record for record in runs if near_onset(record.flock)], FIG_3C)
    far = [record for record in runs if _share_of_onset(record.flock) < FAR_FROM_ONSET]
    return best([r for r in far if not near or differ_in_noise_only(r, near)], FIG_3A), near


def unforced_particles(records: Sequence[Record]) -> list[UsableFlock]:
    return [r for r in filter(is_usable_flock, records) if is_papers_model(r) and not r.forcing]


def differ_in_noise_only(a: UsableFlock, b: UsableFlock) -> bool:
    return replace(a.flock, eta=b.flock.eta) == b.flock


def with_many_modes(records: Sequence[Record]) -> list[UsableFlock]:
    """The unforced runs that recorded enough density modes for a map of S(k, ω)."""
    unforced = (record for record in filter(is_usable_flock, records) if not record.forcing)
    return [record for record in unforced if np.abs(record.modes).max(initial=0) >= FEWEST_MODES]


def shows_oscillations(records: Sequence[Record]) -> bool:
    """Whether there are modes enough for S(k, ω), or particles both near and far from onset."""
    return bool(with_many_modes(records)) or all(far_and_near(records))


def predicted_frequencies(record: UsableFlock, k: Array) -> tuple[Array, Array, Array]:
    """At the run's W: sound, eq. 73, and eq. 59 in a periodic box for a wave along the flock."""
    flock, W = record.flock, record.W.mean
    k, periodic = flock.v0 * k, math.nan * k
    if flock.noise.angular:
        coefficients = record.coefficients
        if not isinstance(coefficients, Coefficients):  # fitted coefficients have no γ3
            coefficients = exact_coefficients(flock.M, flock.rho0, noise=flock.noise)
        periodic = periodic_frequencies(k, 0, flock.rho0 * W, coefficients.gamma3)[0].real
    return k / math.sqrt(2), frequency(k, W), periodic


def highest(estimates: Iterable[Estimate]) -> Estimate:
    return max(estimates, key=lambda estimate: estimate.mean)


def eq73_frequencies(flock: Flock, W: float) -> dict[ModeNumbers, float]:
    """The distinct frequencies of eq. 73, rising, from Ω_Z at mode (0, 0)."""
    # A box with more modes than this has no gaps between their frequencies.
    n, m = np.mgrid[:32, :32].reshape(2, -1)
    omega = frequency(abs(flock.step_wave_vector(n, m)), W)
    # From the end, so that (1, 0) stands for (0, 1).
    _, last = np.unique(omega[::-1].round(9), return_index=True)
    return {(int(n[i]), int(m[i])): float(omega[i]) for i in n.size - 1 - last}


def line_heights(
    record: Record, unforced: Record
) -> dict[ModeNumbers, tuple[float, list[Estimate]]]:
    """The lowest frequencies of eq. 73 for the unforced W, with the `peak_heights` of a run."""
    if not (record.spectrum and unforced.flock and unforced.W):
        return {}
    lowest = [*eq73_frequencies(unforced.flock, unforced.W.mean).items()][:LINES]
    return {mode: (omega, peak_heights(record.spectrum, omega)) for mode, omega in lowest}


def mound_ratio(a: Record, b: Record) -> Estimate | None:
    """The spectrum of W(t) below ω = `MOUND_TOP` in one run, over that in another."""
    top, bottom = (_power(record, 0, MOUND_TOP) for record in (a, b))
    return top / bottom if top and bottom else None


def mound_shape(record: Record) -> tuple[Verdict, str]:
    """Whether the spectrum of W(t) has the shape of `MOUND_RULE`, and the evidence in words."""
    top, foot = _power(record, 0, MOUND_TOP), _power(record, *MOUND_FOOT)
    lowest = record.spectrum and _power(record, 0, record.spectrum.omega[1])
    if not (top and foot and lowest):
        return Verdict.UNDECIDED, "the samples do not resolve its shape"
    edges = np.geomspace(MOUND_TOP / 2, MOUND_FOOT[1], 6)
    rises = [power / lowest for span in pairwise(edges) if (power := _power(record, *span))]
    return (
        combined([within(top / foot, PEAK), all_within(rises, high=PEAK)], all),
        f"it is {top / foot} times that from ω = {MOUND_FOOT[0]} to {MOUND_FOOT[1]}, and the "
        f"strongest octave has {highest(rises)} times the power of the lowest frequency",
    )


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
    return 8 * (peaks[1] ** 2 - peaks[0] ** 2) / (W[1] ** 2 - W[0] ** 2)


def _power(record: Record, low: float, high: float) -> Estimate | None:
    """The mean of the spectrum of W(t) over low < ω ≤ high."""
    spectrum = record.spectrum
    if spectrum is None or spectrum.omega[1] > MOUND_TOP:
        return None
    density = spectrum.density[(spectrum.omega > low) & (spectrum.omega <= high)]
    if not density.any():
        return None
    spread = density @ np.convolve(density, NEIGHBOUR_CORRELATION)[2:-2]
    return Estimate(float(density.mean()), math.sqrt(2 / spectrum.dof * spread) / density.size)
