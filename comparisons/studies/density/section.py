"""The section on the density: its variance, and the spectral peaks of its modes."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from amplitude_pde.klein_gordon import frequency
from comparisons.known_models import is_topological
from comparisons.page.sections import Plot, Section, Table
from comparisons.pairs import reference
from comparisons.records import Record, UsableFlock, is_usable_flock
from comparisons.sweeps import MOST_DETAILED_POINTS, at_point, by_point

from ..bands.measure import FAINTEST, FEWEST_SNAPSHOTS
from .figures import density_spectra
from .measure import Shell, mode_variance, shells, too_fast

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
