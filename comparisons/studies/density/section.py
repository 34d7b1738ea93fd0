"""The section on the density: its variance, and the spectral peaks of its modes."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from amplitude_pde.klein_gordon import frequency
from comparisons.page.sections import Plot, Section, Table
from comparisons.records import Record, UsableFlock, is_usable_flock
from comparisons.sweeps import MOST_DETAILED_POINTS, at_point, by_point

from .figures import density_spectra
from .measure import Shell, mode_variance, shells, too_fast

MODES = (
    "ρ_k is the Fourier-series coefficient of the density; modes that the box's symmetries make "
    "alike are pooled. Particles have no ⟨r²⟩ without a smoothing length, so models are compared "
    "in the recorded modes, with any shot noise ρ0/(Lx Ly) taken from each mode. "
)
PEAKS = (
    "A peak is fitted as a damped oscillator on a flat floor, and its width is the full width at "
    "half height. "
)
VARIANCE = "⟨r²⟩ is the mean of r² over the box and over time, without shot noise."


def density_section(records: Sequence[Record]) -> Section | None:
    """Return the section on the density's variance and modes; None if no run has either."""
    points = by_point(filter(is_usable_flock, records))
    section = Section("Fluctuations of the density", minor=True)
    variances, peaks = [], []
    for point in points:
        shells_of = {record: shells(record) for record in point}
        largest = min((int(np.abs(run.modes).max()) for run in point if shells_of[run]), default=0)
        for record, run_shells in shells_of.items():
            variance = mode_variance(record, largest) if run_shells else None
            entries = [_entry(record, shell) for shell in run_shells]
            section.runs[record] = {"mode_variance": variance, "density_modes": entries}
            aliased = [shell.mode for shell in run_shells if too_fast(record, shell.step_k)]
            if aliased:
                section.warnings.append(
                    f"{record.model}: sample_every is too long for the waves from mode "
                    f"{aliased[0]} on, so their spectra are aliased and no peak is fitted"
                )
            if record.r2 or variance:
                variances.append(
                    (record.name, record.r2, largest if run_shells else None, variance)
                )
            peaks += [(record.name, *entry.values()) for entry in entries if entry["peak_omega"]]
        if len(points) <= MOST_DETAILED_POINTS:
            section.findings += [at_point(point[0]) + text for text in _findings(point, section)]
            if any(shell.spectrum for run_shells in shells_of.values() for shell in run_shells):
                caption = (
                    f"{at_point(point[0])}Spectra of the longest density modes. The paper's "
                    f"frequency, eq. 73, takes the mean W of {point[-1].model}."
                )
                draw = partial(density_spectra, shells_of, point[-1].W.mean)
                section.plots.append(Plot("density-spectra", caption, draw))
    if variances:
        header = ("model", "⟨r²⟩", "|n|, |m| up to", "⟨r²⟩ in those modes")
        section.tables.append(Table("Density variance", header, variances))
    if peaks:
        header_of_peaks = ("model", "mode", "⟨|ρ_k|²⟩", "peak ω", "width", "v0 k/√2", "eq. 73")
        section.tables.append(Table("Peaks of the density modes", header_of_peaks, peaks))
    if any(in_modes for _, _, _, in_modes in variances):
        section.method += MODES
    if peaks:
        section.method += PEAKS
    if any(r2 for _, r2, _, _ in variances):
        section.method += VARIANCE
    return section if variances else None


def _entry(record: UsableFlock, shell: Shell) -> dict[str, Any]:
    """Return a shell's summary entry: its power, its peak, and the frequencies of two theories."""
    return {
        "mode": shell.mode,
        "power": shell.power,
        "peak_omega": shell.peak and shell.peak.omega,
        "peak_width": shell.peak and shell.peak.width,
        "sound_omega": shell.step_k / math.sqrt(2),
        "eq73_omega": float(frequency(shell.step_k, record.W.mean)),
    }


def _findings(point: list[UsableFlock], section: Section) -> list[str]:
    """Return findings on the density variance and the longest wave's peak at one point."""
    results = {record.model: section.runs[record] for record in point}
    on_variance = []
    whole = _by_model({record.model: record.r2 for record in point})
    if whole:
        on_variance.append(f"⟨r²⟩ is {whole}.")
    in_modes = _by_model({model: run["mode_variance"] for model, run in results.items()})
    if in_modes:
        on_variance.append(f"The recorded modes hold a density variance of {in_modes}.")
    findings = [" ".join(on_variance)] if on_variance else []

    longest = {
        model: run["density_modes"][0] for model, run in results.items() if run["density_modes"]
    }
    if longest:
        last_model, last = list(longest.items())[-1]
        peaks = _by_model(
            {
                model: wave["peak_omega"]
                for model, wave in longest.items()
                if wave["sound_omega"] == last["sound_omega"]
            }
        )
        if peaks:
            findings.append(
                f"The {last['mode']} density mode peaks at ω = {peaks}; v0 k/√2 is "
                f"{last['sound_omega']:.3f}, and eq. 73 gives {last['eq73_omega']:.3f} for "
                f"{last_model}."
            )
    return findings


def _by_model(values: dict[str, Any]) -> str:
    """Return text such as "0.1 in pde, 0.2 in particles", skipping models that have no value."""
    return ", ".join(f"{value} in {model}" for model, value in values.items() if value)
