"""How much does the density vary, and at which frequencies?"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from amplitude_pde.doubts import Doubt
from amplitude_pde.klein_gordon import frequency
from comparisons.observables import common_filter, filter_gain, filter_note, means
from comparisons.page import style
from comparisons.page.sections import Plot, Section, Table
from comparisons.pairs import reference
from comparisons.records import Record, UsableFlock, is_usable_flock
from comparisons.stats.estimate import Estimate
from comparisons.stats.lock_in import Line, lock_in
from comparisons.stats.means import CONSTANT_BELOW, Array, mean_with_error
from comparisons.stats.peaks import Peak, fit_peak
from comparisons.stats.spectra import FEWEST_SAMPLES, Spectrum, welch
from comparisons.studies.bands import FAINTEST, FEWEST_SNAPSHOTS
from comparisons.sweeps import MOST_DETAILED_POINTS, at_point, by_point

# Nothing travels faster than the particles, so no peak lies far above ω = v0 k.
FASTEST_WAVE = 1.3
# A pure tone scatters by less than this in its phase, in radians, and in its relative amplitude.
STEADY_TONE = 0.05
# A finer spectrum has segments of this many steps, and needs a run that holds so many of them.
LONG_SEGMENT, FEWEST_LONG_SEGMENTS = 4096, 5

METHOD = (
    "ρ_k is the Fourier-series coefficient of the density; modes that the box's symmetries make "
    "alike are pooled, and their power includes any shot noise. A peak is fitted as a damped "
    "oscillator on a flat floor, and its width is the full width at half height."
)
COLUMNS = {
    "model": "model",
    "mode": "mode",
    "power": "⟨|ρ_k|²⟩",
    "peak_omega": "peak ω",
    "peak_width": "width",
    "sound_omega": "sound, v0 k/√2",
    "eq73_omega": "Klein–Gordon (eq. 73)",
}

SOUND = r"sound, $v_0 k/\sqrt{2}$"
MOST_SHELLS_DRAWN = 3
# A panel reaches down to this fraction of its highest peak.
DEPTH = 1e-5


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

    def scaled(self, factor: float) -> Shell:
        """Return the shell with its power, spectrum and fitted peak multiplied by `factor`."""
        spectrum, peak = self.spectrum, self.peak
        return replace(
            self,
            power=factor * self.power,
            spectrum=spectrum and replace(spectrum, density=factor * spectrum.density),
            peak=peak and replace(peak, height=factor * peak.height, floor=factor * peak.floor),
        )


# Several studies ask for a run's shells, and the fits of their peaks are slow.
_MEASURED: WeakKeyDictionary[Record, list[Shell]] = WeakKeyDictionary()


def shells(record: Record) -> list[Shell]:
    """Pool a run's recorded density modes into shells and measure them, longest wave first.

    The list is empty if the run is not a usable flock, or recorded no modes.
    """
    if record not in _MEASURED:
        _MEASURED[record] = _measure_shells(record)
    return _MEASURED[record]


def shells_at_one_filter(records: Sequence[UsableFlock]) -> dict[UsableFlock, list[Shell]]:
    """Return each run's `shells`, as they are at the filter that the runs have in common."""
    length = common_filter(records)
    return {
        run: [shell.scaled(filter_gain(run, shell.k, length) ** 2) for shell in shells(run)]
        for run in records
    }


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


def density_section(records: Sequence[Record]) -> Section | None:
    """Return the section on the density's modes; None if no run has them, or a variance."""
    points = by_point(filter(is_usable_flock, records))
    if not any(run.r2 or shells(run) for point in points for run in point):
        return None
    method = f"{METHOD} {filter_note(records)}".strip()
    section, peaks = (
        Section("Fluctuations of the density", method=method, minor=len(points) > 1),
        [],
    )
    for point in points:
        shells_of = shells_at_one_filter(point)
        for record, run_shells in shells_of.items():
            entries = [_entry(record, shell) for shell in run_shells]
            section.runs[record] = {"density_modes": entries}
            for key in "peak_omega", "peak_width":
                section.runs[record][key] = entries[0][key] if entries else None
            section.warnings += _on_aliasing(record)
            peaks += [{"model": record.name} | entry for entry in entries if entry["peak_omega"]]
        if len(points) <= MOST_DETAILED_POINTS:
            finding = " ".join([*_on_oscillation(point), *_on_variance(point)])
            section.findings += [at_point(point[0]) + finding] if finding else []
            if any(shell.spectrum for run_shells in shells_of.values() for shell in run_shells):
                section.plots.append(_plot(shells_of))
    if peaks:
        section.tables.append(Table.of("Peaks of the density modes", peaks, COLUMNS))
    return section


def _on_aliasing(record: Record) -> Iterator[str]:
    """Yield a warning if the samples are too far apart for one of the run's waves."""
    aliased = [wave for wave in shells(record) if wave.spectrum and too_fast(record, wave.step_k)]
    if aliased:
        yield Doubt(
            "aliased waves",
            f"{record.model}: sample_every is too long for the waves from mode {aliased[0].mode} "
            "on, so their spectra are aliased and no peak is fitted",
        )


def _plot(shells_of: dict[UsableFlock, list[Shell]]) -> Plot:
    """Return the figure of the spectra of the runs at one point."""
    base = reference([*shells_of])
    caption = f"{at_point(base)}Spectra of the longest density modes. "
    W = base.W.mean if base.traits.metric else None
    if W is not None:
        caption += f"The Klein–Gordon frequency{style.cite('eq. 73')} takes the mean W of "
        caption += f"{base.model}. "
    caption = (caption + filter_note(shells_of)).strip()
    return Plot("density-spectra", caption, partial(density_spectra, shells_of, W))


def _entry(record: UsableFlock, shell: Shell) -> dict[str, Any]:
    """Return a shell's summary entry: its power, its peak, and the frequencies of two theories.

    The entry of a forced run also has the `modulation` of the power. The paper's Klein–Gordon
    frequency (eq. 73) is None unless the rule is alignment within R0.
    """
    klein_gordon = float(frequency(shell.step_k, record.W.mean))
    entry: dict[str, Any] = {
        "mode": shell.mode,
        "power": shell.power,
        "peak_omega": shell.peak and shell.peak.omega,
        "peak_width": shell.peak and shell.peak.width,
        "sound_omega": shell.sound,
        "eq73_omega": klein_gordon if record.traits.metric else None,
    }
    if record.forcing:
        entry["modulation"] = shell.modulation and shell.modulation.estimate
    return entry


def _on_oscillation(point: list[UsableFlock]) -> Iterator[str]:
    """Yield a sentence on the longest density wave's frequency, in the reference if it has one.

    A second sentence asks for snapshots if that wave may be a band.
    """
    oscillating = [record for record in point if _oscillates(record)]
    if oscillating:
        record = reference(oscillating)
        wave = shells(record)[0]
        yield (
            f"The density oscillates: in {record.model} its longest wave has ω = "
            f"{wave.peak and wave.peak.omega}, where sound has v0 k/√2 = {wave.sound:.3f}."
        )
        if _is_pure_tone(wave) and np.sum(record.snapshot_t >= record.burn_in) < FEWEST_SNAPSHOTS:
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


def _on_variance(point: list[UsableFlock]) -> Iterator[str]:
    """Yield a sentence on ⟨r²⟩ in the fields whose long waves are nearest to the reference's.

    Without such a comparison, the sentence gives ⟨r²⟩ in every model that has one.
    """
    key, base, measured = "mode_variance", reference(point), means(point)
    fields = [record for record in point if record.r2]
    rivals = [record for record in fields if key in measured[record] and record is not base]
    # A filter takes much of ⟨r²⟩ away, however well the long waves agree.
    unfiltered = [record for record in rivals if not record.filter_length]
    kind = "model" if unfiltered == rivals else "unfiltered model"
    if key in measured[base] and len(unfiltered) > 1:
        best = min(
            unfiltered, key=lambda run: abs(measured[run][key].mean - measured[base][key].mean)
        )
        yield (
            f"⟨r²⟩ is {best.r2} in {best.model}, the {kind} whose long-wave ⟨r²⟩ is nearest "
            f"to that of {base.model}."
        )
    elif fields:
        yield f"⟨r²⟩ is {', '.join(f'{record.r2} in {record.model}' for record in fields)}."


def density_spectra(shells_of: dict[UsableFlock, list[Shell]], W: float | None) -> style.Figure:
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
        ax.axvline(k / math.sqrt(2), ls="--", label=SOUND, **grey)
        if W is not None:
            ax.axvline(frequency(k, W), ls=":", label=f"Klein–Gordon{style.cite('eq. 73')}", **grey)
        ax.set(xlabel=style.OMEGA, title=f"mode {mode}", xmargin=0)
        ax.set_ylim(max(ax.get_ylim()[0], DEPTH * top), 2 * top)
    axes[0].set_ylabel(r"spectrum $S_\rho(k, \omega)$")
    style.legend_above(fig)
    return fig
