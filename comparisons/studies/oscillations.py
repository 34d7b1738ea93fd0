"""Does the flock oscillate at the paper's Klein–Gordon frequencies (eq. 73)?"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from operator import itemgetter
from textwrap import fill
from typing import Any

import numpy as np

from amplitude_pde import Coefficients, Flock, exact_coefficients
from amplitude_pde.klein_gordon import frequency, periodic_frequencies
from amplitude_pde.stability import critical_noise
from comparisons.observables import filter_note
from comparisons.page import style
from comparisons.page.sections import Plot, Section, Table
from comparisons.records import (
    Record,
    UsableFlock,
    describe_flock,
    is_usable_flock,
    sample_count,
    theory_applies,
)
from comparisons.stats.estimate import Estimate
from comparisons.stats.means import Array
from comparisons.stats.peaks import FLANKS, NEAR, peak_heights
from comparisons.studies.density import SOUND, Shell, shells_at_one_filter
from comparisons.sweeps import group

# The paper's theory is meant for noises between this fraction of η_c and η_c.
NEAR_ONSET = 0.8
FAR_FROM_ONSET = 0.5
# The noises of the paper's Fig. 3, 0.8 and 3.7, as fractions of η_c.
FIG_3A, FIG_3C = 0.19, 0.87
# Lines are looked for at this many Klein–Gordon frequencies: in a square, up to mode (3, 0).
LINES = 7
# A map of S(k, ω) needs the density modes up to at least this |n| or |m|.
FEWEST_MODES = 3

ModeNumbers = tuple[int, int]

MOST_FIGURES = 3
MOST_MAPS = 3
PEAKS = (
    "S(k, ω) is the spectrum of the density modes ρ_k(t), pooled over those of equal |k|. Its "
    "peaks are held against sound, v0 k/√2; against the Klein–Gordon frequency (eq. 73) with "
    "the measured W; and against the linear equations (eq. 59) "
    "in a periodic box, for a wave along the flock (across it, that is "
    "sound)."
)
LINE_HEIGHT = (
    f" The height of a line in W(t) is the largest value of its spectrum within {NEAR:.0%} "
    f"of the frequency, over the power law through the spectrum {FLANKS[0]:.0%} to {FLANKS[1]:.0%} "
    "away: 1 is no line, and the largest of several values lies an error or so above that."
)
DECADES = 4  # of S(k, ω), in the colours of a map


def near_onset(flock: Flock) -> bool:
    """Whether the noise is below kinetic theory's critical noise, but at least 0.8 of it."""
    return NEAR_ONSET <= _share_of_onset(flock) < 1


def _share_of_onset(flock: Flock) -> float:
    """Return the flock's noise as a fraction of kinetic theory's critical noise."""
    return flock.eta / critical_noise(flock.M, flock.noise)


def far_and_near(records: Sequence[Record]) -> tuple[UsableFlock | None, UsableFlock | None]:
    """Return a run of unforced particles far below onset, and one near onset, in the same box.

    Each has the noise closest to that of the paper's Fig. 3(a) or 3(c), relative to the critical
    noise, and is None if there is no such run. Of equally close runs, the longest is taken.
    """

    def closest(runs: list[UsableFlock], share: float) -> UsableFlock | None:
        ranks = {run: (abs(_share_of_onset(run.flock) - share), -sample_count(run)) for run in runs}
        return min(runs, key=ranks.__getitem__, default=None)

    runs = [record for record in unforced_particles(records) if not record.constant]
    near = closest([record for record in runs if near_onset(record.flock)], FIG_3C)
    far = [record for record in runs if _share_of_onset(record.flock) < FAR_FROM_ONSET]
    far = [run for run in far if not near or differ_in_noise_only(run, near)]
    return closest(far, FIG_3A), near


def unforced_particles(records: Sequence[Record]) -> list[UsableFlock]:
    """Return the usable runs of the paper's particles that have no forcing."""
    return [
        run
        for run in filter(is_usable_flock, records)
        if run.traits.papers_particles and not run.forcing
    ]


def differ_in_noise_only(a: UsableFlock, b: UsableFlock) -> bool:
    """Whether two runs have the same flock parameters, apart from the noise η."""
    return replace(a.flock, eta=b.flock.eta) == b.flock


def with_many_modes(records: Sequence[Record]) -> list[UsableFlock]:
    """Return the unforced runs that recorded enough density modes for a map of S(k, ω).

    Only runs to which the theory applies are taken, since the map is held against its frequencies.
    """
    usable = filter(is_usable_flock, records)
    unforced = (record for record in usable if theory_applies(record) and not record.forcing)
    return [record for record in unforced if np.abs(record.modes).max(initial=0) >= FEWEST_MODES]


def shows_oscillations(records: Sequence[Record]) -> bool:
    """Whether a run has enough modes for S(k, ω), or particles ran near and far from onset."""
    return bool(with_many_modes(records)) or all(far_and_near(records))


def predicted_frequencies(record: UsableFlock, k: Array) -> tuple[Array, Array, Array]:
    """Return three theories' angular frequencies at the wavenumbers `k` and the run's mean W.

    They are sound, v0 k/√2; the Klein–Gordon frequency (eq. 73); and that of the linear equations
    in a periodic box (eq. 59), for a wave along the flock. The last is NaN unless the noise is
    angular.
    """
    flock, W = record.flock, record.W.mean
    k, periodic = flock.v0 * k, math.nan * k
    if flock.noise.angular:
        coefficients = record.coefficients
        if not isinstance(coefficients, Coefficients):  # fitted coefficients have no γ3
            coefficients = exact_coefficients(flock.M, flock.rho0, noise=flock.noise)
        periodic = periodic_frequencies(k, 0, flock.rho0 * W, coefficients.gamma3)[0].real
    return k / math.sqrt(2), frequency(k, W), periodic


def highest(estimates: Iterable[Estimate]) -> Estimate:
    """Return the estimate with the largest mean."""
    return max(estimates, key=lambda estimate: estimate.mean)


def eq73_frequencies(flock: Flock, W: float) -> dict[ModeNumbers, float]:
    """Return a box's distinct Klein–Gordon frequencies (eq. 73) by mode (n, m), in rising order.

    `W` is the polarisation. The first frequency, that of mode (0, 0), is the paper's gap Ω_Z.
    """
    # A box with more modes than this has no gaps between their frequencies.
    n, m = np.mgrid[:32, :32].reshape(2, -1)
    omega = frequency(abs(flock.step_wave_vector(n, m)), W)
    # From the end, so that (1, 0) stands for (0, 1).
    _, last = np.unique(omega[::-1].round(9), return_index=True)
    return {(int(n[i]), int(m[i])): float(omega[i]) for i in n.size - 1 - last}


def line_heights(
    record: Record, unforced: Record
) -> dict[ModeNumbers, tuple[float, list[Estimate]]]:
    """Measure a run's spectrum of W(t) at the lowest `LINES` Klein–Gordon frequencies (eq. 73).

    The frequencies use the mean W of the run `unforced`. The result maps each mode to its frequency
    and to the ratios of the spectrum to its background near there. It is empty without a spectrum.
    """
    if not (record.spectrum and unforced.flock and unforced.W):
        return {}
    lowest = [*eq73_frequencies(unforced.flock, unforced.W.mean).items()][:LINES]
    return {mode: (omega, peak_heights(record.spectrum, omega)) for mode, omega in lowest}


def structure_factor(shells: Sequence[Shell]) -> tuple[Array, Array, Array] | None:
    """Return k, ω and the dynamic structure factor S(k, ω), which is shaped (ω, k).

    Shells of equal k are averaged. The result is None if fewer than two wavenumbers have a
    spectrum.
    """
    spectra = [(round(shell.k, 9), shell.spectrum) for shell in shells if shell.spectrum]
    by_k = group(spectra, itemgetter(0))
    if len(by_k) < 2:
        return None
    columns = [np.mean([each.density for _, each in same_k], axis=0) for same_k in by_k.values()]
    return np.array([*by_k]), spectra[0][1].omega, np.transpose(columns)


def oscillations_section(records: Sequence[Record]) -> Section | None:
    """Return the section that compares measured frequencies with theory; None without any."""
    if not shows_oscillations(records):
        return None
    section = Section("Oscillations")
    by_flock = group(with_many_modes(records), lambda record: record.flock)
    rows = []
    for flock, runs in by_flock.items():
        shells_of = shells_at_one_filter(runs)
        for run in runs:
            for shell in shells_of[run]:
                if shell.peak:
                    theories = map(float, predicted_frequencies(run, np.array(shell.k)))
                    rows.append((run.name, shell.mode, shell.peak.omega, *theories))
        with_map = [run for run in runs if structure_factor(shells_of[run])]
        if with_map and len(section.plots) < MOST_FIGURES:
            drawn = {run: shells_of[run] for run in with_map[:MOST_MAPS]}
            particles_first = sorted(drawn, key=lambda run: not run.traits.particles)
            section.findings += filter(None, (_finding(run, drawn[run]) for run in particles_first))
            reference = particles_first[0]
            caption = (
                f"The dynamic structure factor at {describe_flock(flock)}, η = {flock.eta:.4g}, "
                "with its fitted peaks, and those peaks over the frequency of sound. The theories "
                f"take W from {reference.model}. {filter_note(runs)}"
            ).strip()
            section.plots.append(
                Plot("structure-factor", caption, partial(structure_maps, drawn, reference))
            )
    if rows:
        section.method = PEAKS
        header = ("model", "mode", "peak ω", "sound", "Klein–Gordon (eq. 73)", "periodic box")
        section.tables.append(Table("Peaks of S(k, ω)", header, rows))
    _, near = far_and_near(records)
    if near:
        _add_lines(section, near)
    return section if section.tables or section.plots else None


def _add_lines(section: Section, record: Record) -> None:
    """Add a table and a finding on a run's spectrum of W(t) at the Klein–Gordon frequencies."""
    rows = [
        (mode, omega, highest(heights))
        for mode, (omega, heights) in line_heights(record, record).items()
        if heights
    ]
    if rows:
        section.method += LINE_HEIGHT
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


def mark_frequencies(ax: Any, frequencies: Iterable[float]) -> None:
    """Draw a grey vertical line at each of the given Klein–Gordon frequencies (eq. 73)."""
    label = f"Klein–Gordon frequencies{style.cite('eq. 73')}"
    for omega in frequencies:
        ax.axvline(omega, color="0.8", lw=0.6, zorder=0, label=label)


def structure_maps(
    shells_of: dict[UsableFlock, list[Shell]], reference: UsableFlock
) -> style.Figure:
    """Draw a map of S(k, ω) for each run, and its peak frequencies over that of sound.

    The theoretical curves in the last panel use the parameters and the mean W of `reference`.
    """
    from matplotlib.colors import LogNorm

    fig, ((*maps, ratios),) = style.figure(1, len(shells_of) + 1, height=2.8)
    factors = [factor for shells in shells_of.values() if (factor := structure_factor(shells))]
    top = max(S.max() for _, _, S in factors)
    largest_k = max(k[-1] for k, _, _ in factors)
    for i, (record, run_shells) in enumerate(shells_of.items()):
        ax, (k, omega, S) = maps[i], factors[i]
        norm = LogNorm(top / 10**DECADES, top, clip=True)
        image = ax.pcolormesh(
            k, omega, S.clip(top / 10**DECADES), norm=norm, rasterized=True, gid="S"
        )
        ax.set(xlabel="wavenumber $k$", ylim=(0, min(record.flock.v0 * largest_k, omega[-1])))
        ax.set_title(fill(style.label(record.title), 70 // (len(shells_of) + 1)))
        peaks = [(shell.k, shell.peak.omega) for shell in run_shells if shell.peak]
        if peaks:
            peak_k, centres = zip(*peaks, strict=True)
            look = {"mfc": "white", "mec": "black", "mew": 0.4, "ms": 3}
            ax.plot(peak_k, [centre.mean for centre in centres], "o", label="fitted peaks", **look)
            over_sound = [centre * math.sqrt(2) / (record.flock.v0 * k) for k, centre in peaks]
            style.errorbar(
                ratios, peak_k, over_sound, style.number(record), ls="", **style.look(record)
            )
    maps[0].set_ylabel(style.OMEGA)
    for ax in maps[1:]:
        ax.tick_params(labelleft=False)
    fig.colorbar(image, ax=maps, label=r"$S(k, \omega)$", pad=0.02, aspect=30)
    k = np.linspace(0.8 * min(k[0] for k, _, _ in factors), 1.05 * largest_k, 60)
    theories = SOUND, f"Klein–Gordon{style.cite('eq. 73')}", "periodic box, along the flock"
    for i, omega in enumerate(predicted_frequencies(reference, k)):
        look = {"color": style.THEORY, "ls": style.dash(i), "lw": 0.8, "label": theories[i]}
        if np.isfinite(omega).any():
            ratios.plot(k, omega * math.sqrt(2) / (reference.flock.v0 * k), **look)
    ratios.set_ylim(np.clip(ratios.get_ylim(), 0, 2))  # a gap makes long waves' ratio diverge
    ratios.set(xlabel="wavenumber $k$", ylabel=r"peak $\omega$ over $v_0 k/\sqrt{2}$")
    style.legend_above(fig)
    return fig
