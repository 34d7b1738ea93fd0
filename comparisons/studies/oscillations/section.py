"""The section on oscillations: the peaks of S(k, ω), and any spectral lines in W(t)."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from comparisons.page.sections import Plot, Section, Table
from comparisons.records import Record, UsableFlock, describe_flock, is_particles
from comparisons.stats.peaks import FLANKS, NEAR
from comparisons.sweeps import group

from ..density.measure import Shell, shells
from . import measure
from .figures import structure_maps
from .measure import highest, predicted_frequencies

MOST_FIGURES = 3
MOST_MAPS = 3
PEAKS = (
    "S(k, ω) is the spectrum of the density modes ρ_k(t), pooled over those of equal |k|. Its "
    "peaks are held against sound, v0 k/√2; against the Klein–Gordon frequency (eq. 73) with "
    "the measured W; and against the linear equations (eq. 59) "
    "in a periodic box, for a wave along the flock (across it, that is "
    "sound)."
)
LINES = (
    f" The height of a line in W(t) is the largest value of its spectrum within {NEAR:.0%} "
    f"of the frequency, over the power law through the spectrum {FLANKS[0]:.0%} to {FLANKS[1]:.0%} "
    "away: 1 is no line, and the largest of several values lies an error or so above that."
)


def oscillations_section(records: Sequence[Record]) -> Section | None:
    """Return the section that compares measured frequencies with theory; None without any."""
    if not measure.shows_oscillations(records):
        return None
    section = Section("Oscillations")
    by_flock = group(measure.with_many_modes(records), lambda record: record.flock)
    rows = []
    for flock, runs in by_flock.items():
        shells_of = {run: shells(run) for run in runs}
        for run in runs:
            for shell in shells_of[run]:
                if shell.peak:
                    theories = map(float, predicted_frequencies(run, np.array(shell.k)))
                    rows.append((run.name, shell.mode, shell.peak.omega, *theories))
        with_map = [run for run in runs if measure.structure_factor(shells_of[run])]
        if with_map and len(section.plots) < MOST_FIGURES:
            drawn = {run: shells_of[run] for run in with_map[:MOST_MAPS]}
            particles_first = sorted(drawn, key=is_particles, reverse=True)
            section.findings += filter(None, (_finding(run, drawn[run]) for run in particles_first))
            reference = next(filter(is_particles, drawn), with_map[0])
            caption = (
                f"The dynamic structure factor at {describe_flock(flock)}, η = {flock.eta:.4g}, "
                "with its fitted peaks, and those peaks over the frequency of sound. The theories "
                f"take W from {reference.model}."
            )
            section.plots.append(
                Plot("structure-factor", caption, partial(structure_maps, drawn, reference))
            )
    if rows:
        section.method = PEAKS
        header = ("model", "mode", "peak ω", "sound", "Klein–Gordon (eq. 73)", "periodic box")
        section.tables.append(Table("Peaks of S(k, ω)", header, rows))
    _, near = measure.far_and_near(records)
    if near:
        _add_lines(section, near)
    return section if section.tables or section.plots else None


def _add_lines(section: Section, record: Record) -> None:
    """Add a table and a finding on a run's spectrum of W(t) at the Klein–Gordon frequencies."""
    rows = [
        (mode, omega, highest(heights))
        for mode, (omega, heights) in measure.line_heights(record, record).items()
        if heights
    ]
    if rows:
        section.method += LINES
        caption = f"Lines in W(t) of {record.name} at the Klein–Gordon frequencies (eq. 73)"
        section.tables.append(Table(caption, ("mode", "ω", "height"), rows))
        section.findings.append(
            f"At the lowest {len(rows)} Klein–Gordon frequencies (eq. 73), the spectrum of W(t) in "
            f"{record.name} reaches {highest(row[2] for row in rows)} times its background."
        )


def _finding(record: UsableFlock, run_shells: list[Shell]) -> str | None:
    """Return a sentence on how far a run's peaks lie from theory; None with under two peaks."""
    peaks = [(shell.k, shell.peak.omega.mean) for shell in run_shells if shell.peak]
    if len(peaks) < 2:
        return None
    k, omega = np.transpose(peaks)
    offsets = (omega / theory - 1 for theory in predicted_frequencies(record, k))
    sound, eq73, _ = (
        f"{offset.min():+.1%} to {offset.max():+.1%}".replace("-", "−") for offset in offsets
    )
    return (
        f"The {len(k)} peaks of S(k, ω) in {record.name} "
        f"lie {sound} from sound, v0 k/√2, and {eq73} from the Klein–Gordon frequency (eq. 73)."
    )
