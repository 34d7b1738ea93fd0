"""How much does the density vary, and at which frequencies?"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from amplitude_pde.klein_gordon import frequency
from comparisons.fields import shot_noise
from comparisons.known_models import is_topological
from comparisons.page import style
from comparisons.page.sections import Plot, Section, Table
from comparisons.pairs import reference
from comparisons.records import FlockRecord, Record, UsableFlock, is_usable_flock
from comparisons.stats.estimate import Estimate
from comparisons.stats.lock_in import Line, lock_in
from comparisons.stats.means import CONSTANT_BELOW, Array, mean_with_error
from comparisons.stats.peaks import Peak, fit_peak
from comparisons.stats.spectra import FEWEST_SAMPLES, Spectrum, welch
from comparisons.studies.bands import FAINTEST, FEWEST_SNAPSHOTS
from comparisons.sweeps import MOST_DETAILED_POINTS, at_point, by_point

if TYPE_CHECKING:
    from matplotlib.figure import Figure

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


MODES = (
    "ρ_k is the Fourier-series coefficient of the density; modes that the box's symmetries make "
    "alike are pooled. Particles have no ⟨r²⟩ without a smoothing length, so models are compared "
    "in the recorded modes, with any shot noise ρ0/(Lx Ly) taken from each mode. What "
    "is left is negative if the density is more even than that of random positions. "
)
PEAKS = (
    "A peak is fitted as a damped oscillator on a flat floor, and its width is the full width at "
    "half height. "
)
_PEAK_COLUMNS = "mode", "power", "peak_omega", "peak_width", "sound_omega", "eq73_omega"
VARIANCE = "⟨r²⟩ is the mean of r² over the box and over time, without shot noise."


def density_section(records: Sequence[Record]) -> Section | None:
    """Return the section on the density's variance and modes; None if no run has either."""
    points = by_point(filter(is_usable_flock, records))
    section = Section("Fluctuations of the density", minor=len(points) > 1)
    variances, peaks = [], []
    for point in points:
        shells_of = {record: shells(record) for record in point}
        largest = min((int(np.abs(run.modes).max()) for run in point if shells_of[run]), default=0)
        for record, run_shells in shells_of.items():
            variance = mode_variance(record, largest) if run_shells else None
            entries = [_entry(record, shell) for shell in run_shells]
            section.runs[record] = {"mode_variance": variance, "density_modes": entries}
            for key in "peak_omega", "peak_width":
                section.runs[record][key] = entries[0][key] if entries else None
            aliased = [
                shell.mode
                for shell in run_shells
                if shell.spectrum and too_fast(record, shell.step_k)
            ]
            if aliased:
                section.warnings.append(
                    f"{record.model}: sample_every is too long for the waves from mode "
                    f"{aliased[0]} on, so their spectra are aliased and no peak is fitted"
                )
            if record.r2 or variance:
                variances.append(
                    (record.name, record.r2, largest if run_shells else None, variance)
                )
            peaks += [
                (record.name, *(entry[key] for key in _PEAK_COLUMNS))
                for entry in entries
                if entry["peak_omega"]
            ]
        if len(points) <= MOST_DETAILED_POINTS:
            section.findings += [at_point(point[0]) + text for text in _findings(point, section)]
            if any(shell.spectrum for run_shells in shells_of.values() for shell in run_shells):
                base = reference(point)
                caption = f"{at_point(point[0])}Spectra of the longest density modes."
                W = None if is_topological(base) else base.W.mean
                if W is not None:
                    caption += (
                        " The paper's Klein–Gordon frequency (eq. 73) takes the mean W of "
                        f"{base.model}."
                    )
                draw = partial(density_spectra, shells_of, W)
                section.plots.append(Plot("density-spectra", caption, draw))
    if variances:
        header = ("model", "⟨r²⟩", "|n|, |m| up to", "long-wave ⟨r²⟩")
        section.tables.append(Table("Density variance", header, variances))
    if peaks:
        header_of_peaks = ["model", "mode", "⟨|ρ_k|²⟩", "peak ω", "width", "sound, v0 k/√2"]
        header_of_peaks += ["Klein–Gordon (eq. 73)"]
        section.tables.append(Table("Peaks of the density modes", header_of_peaks, peaks))
    if any(in_modes for _, _, _, in_modes in variances):
        section.method += MODES
    if peaks:
        section.method += PEAKS
    if any(r2 for _, r2, _, _ in variances):
        section.method += VARIANCE
    return section if variances else None


def _entry(record: UsableFlock, shell: Shell) -> dict[str, Any]:
    """Return a shell's summary entry: its power, its peak, and the frequencies of two theories.

    The entry of a forced run also has the `modulation` of the power. The paper's Klein–Gordon
    frequency (eq. 73) is None for the topological rule.
    """
    klein_gordon = float(frequency(shell.step_k, record.W.mean))
    entry: dict[str, Any] = {
        "mode": shell.mode,
        "power": shell.power,
        "peak_omega": shell.peak and shell.peak.omega,
        "peak_width": shell.peak and shell.peak.width,
        "sound_omega": shell.sound,
        "eq73_omega": None if is_topological(record) else klein_gordon,
    }
    if record.forcing:
        entry["modulation"] = shell.modulation and shell.modulation.estimate
    return entry


def _findings(point: list[UsableFlock], section: Section) -> list[str]:
    """Return a list of one finding, on the density's oscillation and variance at one point.

    The list is empty if neither was measured.
    """
    results = {record: section.runs[record] for record in point}
    sentences = [*_on_oscillation(results), *_on_variance(results)]
    return [" ".join(sentences)] if sentences else []


def _on_oscillation(results: dict[UsableFlock, dict[str, Any]]) -> Iterator[str]:
    """Yield a sentence on the longest density wave's frequency, in the reference if it has one.

    A second sentence asks for snapshots if that wave may be a band.
    """
    oscillating = [record for record in results if _oscillates(record)]
    if oscillating:
        record = reference(oscillating)
        wave = results[record]["density_modes"][0]
        yield (
            f"The density oscillates: in {record.model} its longest wave has ω = "
            f"{wave['peak_omega']}, where sound has v0 k/√2 = {wave['sound_omega']:.3f}."
        )
        snapshots = np.sum(record.snapshot_t >= record.burn_in)
        if _is_pure_tone(shells(record)[0]) and snapshots < FEWEST_SNAPSHOTS:
            yield (
                "That wave is steady, as under a travelling band, but a band is measured only from "
                f"{FEWEST_SNAPSHOTS} snapshots after the burn-in: set snapshot_every."
            )


def _oscillates(record: UsableFlock) -> bool:
    """Whether a run's longest density wave has a peak that is more than a remnant of the start."""
    for wave in shells(record)[:1]:
        is_faint = wave.power.mean < (FAINTEST * record.flock.rho0) ** 2
        return bool(wave.peak) and not (is_faint and _is_pure_tone(wave))
    return False


def _is_pure_tone(wave: Shell) -> bool:
    """Whether a shell's peak is too narrow for its shape to be fitted."""
    return wave.peak is not None and wave.peak.span[0] == wave.peak.span[1]


def _on_variance(results: dict[UsableFlock, dict[str, Any]]) -> Iterator[str]:
    """Yield a sentence on ⟨r²⟩ in the fields whose long waves are nearest to the reference's.

    Without such a comparison, the sentence gives ⟨r²⟩ in every model that has one.
    """
    in_modes = {run: entry["mode_variance"] for run, entry in results.items()}
    fields = [record for record in results if record.r2]
    base = reference([*results])
    target = in_modes[base]
    rivals = [record for record in fields if in_modes[record] and record is not base]
    if target and len(rivals) > 1:
        best = min(rivals, key=lambda record: abs(in_modes[record].mean - target.mean))
        yield (
            f"⟨r²⟩ is {best.r2} in {best.model}, the model whose long-wave ⟨r²⟩ is nearest to "
            f"that of {base.model}."
        )
    elif fields:
        yield f"⟨r²⟩ is {', '.join(f'{record.r2} in {record.model}' for record in fields)}."


MOST_SHELLS_DRAWN = 3
# A panel reaches down to this fraction of its highest peak.
DEPTH = 1e-5


def density_spectra(shells_of: dict[UsableFlock, list[Shell]], W: float | None) -> Figure:
    """Draw the runs' spectra and fitted peaks, in a panel for each of the longest density modes.

    Vertical lines mark the frequency of sound, and the Klein–Gordon frequency (eq. 73) at the
    polarisation `W` unless that is None.
    """
    wavenumbers = {
        shell.mode: shell.step_k
        for shells in shells_of.values()
        for shell in shells
        if shell.spectrum
    }
    modes = sorted(wavenumbers, key=wavenumbers.__getitem__)[:MOST_SHELLS_DRAWN]
    fig, (axes,) = style.figure(1, len(modes), style.PAGE if modes[1:] else style.COLUMN, 2.6)
    for ax, mode in zip(axes, modes, strict=True):
        k = wavenumbers[mode]
        spectra = {
            (record, shell.peak): shell.spectrum
            for record, shells in shells_of.items()
            for shell in shells
            if shell.mode == mode and shell.spectrum
        }
        top = max(spectrum.density.max() for spectrum in spectra.values())
        for (record, peak), spectrum in spectra.items():
            if spectrum.density.max() <= DEPTH * top:
                continue
            shown = spectrum.omega <= max(1.6 * k, spectrum.omega[4])
            curve = spectrum.omega[shown], spectrum.density[shown]
            ax.semilogy(*curve, lw=0.7, **style.look(record))
            if peak and peak.span[0] < peak.span[1]:
                omega = np.linspace(*peak.span, 200)
                ax.plot(omega, peak.curve(omega), color="0.8", lw=4, zorder=1, label="fitted peak")
        grey: dict[str, Any] = {"color": style.THEORY, "lw": 0.8}
        ax.axvline(k / math.sqrt(2), ls="--", label=r"sound, $v_0 k/\sqrt{2}$", **grey)
        if W is not None:
            ax.axvline(frequency(k, W), ls=":", label="Klein–Gordon (eq. 73)", **grey)
        ax.set(xlabel=style.OMEGA, title=f"mode {mode}", xmargin=0)
        ax.set_ylim(max(ax.get_ylim()[0], DEPTH * top), 2 * top)
    axes[0].set_ylabel(r"spectrum $S_\rho(k, \omega)$")
    style.legend_above(fig)
    return fig
