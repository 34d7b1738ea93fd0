"""The density modes ρ_k(t): their power, their spectra and their peaks."""

import math
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from comparisons.fields import shot_noise
from comparisons.records import FlockRecord, Record
from comparisons.stats.estimate import Estimate
from comparisons.stats.lock_in import Line, lock_in
from comparisons.stats.means import CONSTANT_BELOW, Array, mean_with_error
from comparisons.stats.peaks import Peak, fit_peak
from comparisons.stats.spectra import FEWEST_SAMPLES, Spectrum, welch

# Nothing travels faster than the particles, so no peak lies far above ω = v0 k.
FASTEST_WAVE = 1.3
# A pure tone scatters by less than this in its phase, in radians, and in its relative amplitude.
STEADY_TONE = 0.05
# A finer spectrum has segments of this many steps, and needs a run that holds so many of them.
LONG_SEGMENT, FEWEST_LONG_SEGMENTS = 4096, 5


@dataclass(frozen=True)
class Shell:
    """Density modes that are equivalent by symmetry, pooled: (1, 0) and (0, 1) in a square.

    Attributes:
        mode: The mode numbers (n, m) that stand for the shell.
        k: The wavenumber, in radians per unit length.
        step_k: The wavenumber in radians per step length, v0 k, as in the paper.
        columns: The indices of the shell's modes in the last axis of the series `rho_k`.
        power: The mean of |ρ_k|² for one mode, with any shot noise included.
        spectrum: The spectrum of ρ_k(t); None if the modes hardly vary, or the run is too short.
        peak: The fitted peak of the spectrum; None if there is none.
        modulation: How the power swings under the forcing, as `modulation` measures it; None for an
            unforced run, or if there is no spectrum.
    """

    mode: tuple[int, int]
    k: float
    step_k: float
    columns: list[int]
    power: Estimate
    spectrum: Spectrum | None
    peak: Peak | None
    modulation: Line | None

    @property
    def sound(self) -> float:
        """The angular frequency of sound at this wavenumber, v0 k/√2."""
        return self.step_k / math.sqrt(2)


# Several studies ask for a run's shells, and the fits of their peaks are slow.
_MEASURED: WeakKeyDictionary[Record, list[Shell]] = WeakKeyDictionary()


def shells(record: Record) -> list[Shell]:
    """Pool a run's recorded density modes into shells and measure them, longest wave first.

    The list is empty if the run is not a usable flock, or recorded no modes.
    """
    if record not in _MEASURED:
        _MEASURED[record] = _measure_shells(record)
    return _MEASURED[record]


def _measure_shells(record: Record) -> list[Shell]:
    """Return what `shells` does, computed afresh."""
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
        columns = np.flatnonzero((shell_numbers == (n, m)).all(axis=1)).tolist()
        members = [rho[i] for i in columns]
        rows = [row for mode in members for row in mode]
        k = abs(flock.step_wave_vector(n, m))
        varies = len(rows[0]) >= FEWEST_SAMPLES and max(map(np.std, rows)) > faint
        spectrum = welch(rows, record.interval) if varies else None
        peak = None
        if spectrum and not too_fast(record, k):
            peak = fit_peak(spectrum, FASTEST_WAVE * k) or _narrow_peak(rows, record.interval, k)
        power = np.mean([np.abs(mode) ** 2 for mode in members], axis=0)
        swing = None
        if spectrum and record.forcing:
            swing = modulation(power, record.settled_t, record.forcing.omega)
        mean_power = mean_with_error(power)
        measured.append(Shell((n, m), k / flock.v0, k, columns, mean_power, spectrum, peak, swing))
    return sorted(measured, key=lambda shell: shell.k)


def modulation(power: Array, t: Array, omega: float) -> Line | None:
    """Measure how the power |ρ_k|² swings at twice the forcing frequency `omega`.

    `power` is shaped (replica, time), and sampled at the times `t`. The line's amplitude is a
    fraction of the mean power. The result is None if the samples do not resolve 2ω.
    """
    lines = lock_in(power / power.mean(), t, omega)
    return next((line for line in lines if line.harmonic == 2), None)


def _narrow_peak(rows: list[NDArray[np.complex128]], interval: float, k: float) -> Peak | None:
    """Return a peak that is too narrow or too slow for the usual spectrum; None if there is none.

    `rows` holds the series of each mode and replica, and `k` is in radians per step length.
    """
    tone = _slow_tone(rows, interval, k)
    if tone or len(rows[0]) * interval < FEWEST_LONG_SEGMENTS * LONG_SEGMENT:
        return tone
    return fit_peak(welch(rows, interval, LONG_SEGMENT), FASTEST_WAVE * k)


def _slow_tone(rows: list[NDArray[np.complex128]], interval: float, k: float) -> Peak | None:
    """Return the peak of modes that turn steadily, as under a travelling band; otherwise None.

    `rows` holds the series of each mode and replica, and `k` is in radians per step length. The
    phase gives the frequency even if the run holds too few periods for a spectrum to resolve it.
    The width is given as the resolution of the whole run.
    """
    strongest = max(rows, key=np.std)
    t, size = interval * np.arange(len(strongest)), np.abs(strongest)
    phase = np.unwrap(np.angle(strongest))
    line = np.polyfit(t, phase, 1)
    omega, resolution = abs(float(line[0])), 2 * np.pi / float(t[-1])
    phase_scatter = float(np.std(phase - np.polyval(line, t)))
    is_steady = max(phase_scatter, size.std() / size.mean()) < STEADY_TONE
    if not (is_steady and resolution < omega < FASTEST_WAVE * k):
        return None
    centre = Estimate(omega, phase_scatter * resolution)
    height = float(size.mean() ** 2 / resolution)
    return Peak(centre, Estimate(resolution, resolution), height, 0, (omega, omega))


def too_fast(record: Record, k: float) -> bool:
    """Whether the samples are too far apart to follow a wave of `k` radians per step length."""
    return k * record.interval >= np.pi


def mode_variance(record: FlockRecord, largest: int) -> Estimate:
    """Return the part of ⟨r²⟩ in the modes with |n|, |m| ≤ `largest`, less the shot noise."""
    rho = record.settled("rho_k")
    chosen = np.flatnonzero(np.abs(record.modes).max(axis=1) <= largest)
    # Each recorded mode stands for k and −k.
    return mean_with_error(2 * sum(np.abs(rho[..., i]) ** 2 - shot_noise(record) for i in chosen))
