"""Tests of the paper's claims about oscillations and resonances (sections VII B and VII D)."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from amplitude_pde.klein_gordon import frequency
from comparisons.records import FlockRecord, Record, UsableFlock, sample_count
from comparisons.stats.estimate import Estimate
from comparisons.stats.peaks import PEAK
from comparisons.stats.spectra import NEIGHBOUR_CORRELATION, dft_amplitudes
from comparisons.studies.density import shells
from comparisons.studies.oscillations import (
    ModeNumbers,
    differ_in_noise_only,
    far_and_near,
    highest,
    line_heights,
    near_onset,
    unforced_particles,
)
from comparisons.studies.resonance.measure import RULE, Drive, Scan
from comparisons.sweeps import group
from comparisons.verdicts import Claim, Verdict, all_within, any_within, combined, within

from .onset import is_papers_flock

# The peaks of this many of the longest density waves must match theory to this relative tolerance.
FREQUENCY_TOLERANCE = 0.05
LONGEST_WAVES = 3
# A line smaller than this share of the standard deviation of W is lost in a single short run.
VISIBLE = 0.1
# A transform falls as the run lengthens, and the paper does not say how long its runs are.
SHORTEST_RUN = 1000
# The mound of W(t) about ω = 0 is nearly flat up to this frequency.
MOUND_TOP = 0.02
# The range of frequencies above which the mound must stand out.
MOUND_FOOT = (0.08, 0.32)
MOUND_RULE = (
    f"that power is over {PEAK} times the power from ω = {MOUND_FOOT[0]} to {MOUND_FOOT[1]}, and "
    f"no octave up to there has {PEAK} times that of the lowest frequency"
)
FIG_4_MODES = ((1, 0), (1, 1), (2, 0), (2, 2), (3, 0))


def oscillation_claims(records: Sequence[Record]) -> Iterator[Claim]:
    """Yield the judged claims on the spectra of W(t) and the density in unforced particles."""
    far, near = far_and_near(records)
    if far and len(far.settled_t) >= SHORTEST_RUN:
        yield from _flat_background(far)
    if far and near:
        yield from _mound(near, far)
    if near:
        yield from _lines(near)
    with_modes = [record for record in records if len(record.modes)]
    _, near_with_modes = far_and_near(with_modes)
    if near_with_modes:
        yield from _density_waves(near_with_modes)
        yield from _frequency_gap(near_with_modes, with_modes)


def _mound(near: UsableFlock, far: UsableFlock) -> Iterator[Claim]:
    """Judge the claim that near onset, unlike far from it, W(t) has a spectral mound at ω = 0."""
    ratio = _mound_ratio(near, far)
    if not ratio:
        return
    shape, evidence = _mound_shape(near)
    yield Claim(
        "mound",
        "Near onset, the transform of W(t) has a mound about ω = 0 (Fig. 3c)",
        f"below ω = {MOUND_TOP}, the power {_at_noise(near)} is {ratio} times that "
        f"{_at_noise(far)}; {evidence}",
        f"the ratio is above {PEAK}, {MOUND_RULE}",
        combined([within(ratio, PEAK), shape], all),
    ).unless(near.doubt, far.doubt)


def _mound_ratio(a: Record, b: Record) -> Estimate | None:
    """Return the power of W(t) below ω = `MOUND_TOP` in `a` over that in `b`; None if unknown."""
    top, bottom = (_band_power(record, 0, MOUND_TOP) for record in (a, b))
    return top / bottom if top and bottom else None


def _mound_shape(record: Record) -> tuple[Verdict, str]:
    """Judge whether the spectrum of W(t) is a mound about ω = 0, as `MOUND_RULE` defines it.

    Returns:
        The verdict, and the evidence in words.
    """
    top, foot = _band_power(record, 0, MOUND_TOP), _band_power(record, *MOUND_FOOT)
    lowest = record.spectrum and _band_power(record, 0, record.spectrum.omega[1])
    if not (top and foot and lowest):
        return Verdict.UNDECIDED, "the samples do not resolve its shape"
    edges = np.geomspace(MOUND_TOP / 2, MOUND_FOOT[1], 6)
    rises = [power / lowest for span in pairwise(edges) if (power := _band_power(record, *span))]
    return (
        combined([within(top / foot, PEAK), all_within(rises, high=PEAK)], all),
        f"it is {top / foot} times that from ω = {MOUND_FOOT[0]} to {MOUND_FOOT[1]}, and the "
        f"strongest octave has {highest(rises)} times the power of the lowest frequency",
    )


def _band_power(record: Record, low: float, high: float) -> Estimate | None:
    """Return the mean spectrum of W(t) over low < ω ≤ high; None if that is not resolved."""
    spectrum = record.spectrum
    if spectrum is None or spectrum.omega[1] > MOUND_TOP:
        return None
    density = spectrum.density[(spectrum.omega > low) & (spectrum.omega <= high)]
    if not density.any():
        return None
    spread = density @ np.convolve(density, NEIGHBOUR_CORRELATION)[2:-2]
    return Estimate(float(density.mean()), math.sqrt(2 / spectrum.dof * spread) / density.size)


def _lines(near: UsableFlock) -> Iterator[Claim]:
    """Judge the claim that W(t) has spectral lines at the Klein–Gordon frequencies (eq. 73)."""
    by_mode = line_heights(near, near)
    heights = [height for _, of_mode in by_mode.values() for height in of_mode]
    if not heights:
        return
    yield Claim(
        "lines",
        "W(t) oscillates at the Klein–Gordon frequencies (eqs. 72–73)",
        f"near them, the spectrum {_at_noise(near)} reaches {highest(heights)} times its "
        "background",
        f"the ratio is above {PEAK} at one of them",
        any_within(heights, PEAK),
    ).unless(near.doubt)


def resonance_claims(scan: Scan) -> Iterator[Claim]:
    """Yield the judged claims about forcing, for one frequency scan of particles near onset."""
    where = f"at η = {scan.flock.eta:.4g}, h = {scan.h:g}"
    on_lowest_mode = drives_on(scan, (0, 0))
    if on_lowest_mode:
        printed = "Forcing at Ω_Z raises a small peak in W(t) at that frequency (Fig. 3d)"
        yield from _line_in_W("fundamental", printed, on_lowest_mode, where)
        if scan.control:
            yield from _forced_mound(on_lowest_mode[0], scan.control, where)
    for drive in drives_on(scan, (2, 2))[:1]:
        yield from _excited_modes(drive, scan.control, where)
    if scan.gains:
        yield Claim(
            "resonance",
            "The flock's sound modes resonate with a forcing at their frequencies (eq. 73)",
            f"{where}, N = {scan.flock.N:.0f}, the power of {'; '.join(map(str, scan.gains))}",
            RULE,
            scan.verdict,
        ).unless(scan.doubt)
        printed = "Forcing at those frequencies raises a line in W(t) at the forcing frequency"
        at_sound = [gain.drive for gain in scan.gains if gain.drive.lines]
        yield from _line_in_W("resonance_in_W", printed, at_sound, where)


def _forced_mound(drive: Drive, control: Record, where: str) -> Iterator[Claim]:
    """Judge the claim that forcing at the lowest frequency raises the mound of W(t) at ω = 0."""
    ratio = _mound_ratio(drive.record, control)
    if not ratio:
        return
    shape, evidence = _mound_shape(drive.record)
    yield Claim(
        "forced_mound",
        "Forcing at Ω_Z makes the mound higher (Fig. 3d)",
        f"{where}, ω = {drive.omega:.4g}, the power below ω = {MOUND_TOP} "
        f"is {ratio} times that without forcing; {evidence}",
        f"the ratio is above 1, {MOUND_RULE}",
        combined([within(ratio, 1), shape], all),
    ).unless(drive.record.doubt, control.doubt)


def _excited_modes(drive: Drive, control: Record | None, where: str) -> Iterator[Claim]:
    """Judge the claim that forcing at mode (2, 2) raises peaks in W(t) at five named modes.

    Peaks that the unforced `control` shows too leave the claim undecided.
    """

    def heights(record: Record) -> list[list[Estimate]]:
        by_mode = line_heights(record, control or record)
        return [by_mode[mode][1] if mode in by_mode else [] for mode in FIG_4_MODES]

    forced = heights(drive.record)
    if not all(forced):
        return
    tries = sum(map(len, forced))
    mode_verdicts = [
        combined([within(ratio, PEAK, tries=tries) for ratio in of_mode], any) for of_mode in forced
    ]
    unforced = [height for of_mode in heights(control) for height in of_mode] if control else []
    needs_forcing = (
        Verdict.UNDECIDED if any_within(unforced, PEAK) is Verdict.HOLDS else Verdict.HOLDS
    )
    yield Claim(
        "excited_modes",
        "Forcing at mode (2, 2) raises peaks in W(t) near modes (1, 0), "
        "(1, 1), (2, 0), (2, 2) and (3, 0) (Fig. 4)",
        f"{where}, the spectrum over its background is "
        + ", ".join(str(highest(of_mode)) for of_mode in forced)
        + f", and {_harmonics_phrase(drive)}",
        f"each is above {PEAK}, and none is shown to be so without forcing",
        combined([*mode_verdicts, needs_forcing], all),
    ).unless(drive.record.doubt, control.doubt if control else "")


def drives_on(scan: Scan, mode: ModeNumbers) -> list[Drive]:
    """Return a scan's runs that are forced at the frequency of `mode`, and resolve a harmonic."""
    return [drive for drive in scan.drives if drive.mode == mode and drive.lines]


def _at_noise(record: FlockRecord) -> str:
    """Return "at η = ..." for a run."""
    return f"at η = {record.flock.eta:.4g}"


def _harmonics_phrase(drive: Drive) -> str:
    """Return a phrase that lists the harmonics of the forcing that stand out in a run."""
    listed = ", ".join(str(line.harmonic) for line in drive.significant_lines)
    return f"harmonics {listed} of ω stand out" if listed else "no harmonic of ω stands out"


def _flat_background(far: UsableFlock) -> Iterator[Claim]:
    """Judge the claim that at η = 0.8 the transform of W(t) is below 0.001 away from ω = 0.

    Nothing is yielded unless the run has the parameters of the paper's Fig. 3(b).
    """
    if is_papers_flock(far.flock, rho0=5) and math.isclose(far.flock.eta, 0.8):
        largest = max(dft_amplitudes(W, far.interval)[1][1:].max() for W in far.settled("W"))
        yield Claim(
            "flat_background",
            "At η = 0.8 the transform of W(t) is below 0.001 away from ω = 0 (Fig. 3b)",
            f"at most {largest:.2g} in runs of {len(far.settled_t)} samples; "
            "it falls as they lengthen",
            "it is below 0.001 in every replica",
            within(Estimate(largest, 0), high=0.001),
        ).unless(far.doubt)


def _density_waves(near: UsableFlock) -> Iterator[Claim]:
    """Judge the claim that the longest density waves have the Klein–Gordon frequencies (eq. 73)."""
    ratio_of = {
        shell.mode: shell.peak and shell.peak.omega / float(frequency(shell.step_k, near.W.mean))
        for shell in shells(near)[:LONGEST_WAVES]
    }
    listed = "; ".join(f"{ratio or 'missing'} in mode {mode}" for mode, ratio in ratio_of.items())
    ratios = [ratio or Estimate(math.nan, math.nan) for ratio in ratio_of.values()]
    yield Claim(
        "density_waves",
        "The density oscillates at the Klein–Gordon frequencies (eq. 73)",
        f"{_at_noise(near)}, the peak over that frequency is {listed}",
        f"each of the longest waves has a peak within {FREQUENCY_TOLERANCE:.0%} of it",
        all_within(ratios, 1 - FREQUENCY_TOLERANCE, 1 + FREQUENCY_TOLERANCE),
    ).unless(near.doubt)


def _frequency_gap(near: UsableFlock, records: Sequence[Record]) -> Iterator[Claim]:
    """Judge the claim that the frequencies have a gap that grows with the order (eq. 72).

    The longest density wave is compared between the two lowest noises near onset, where the gap is
    widest and the damping least. Only runs that differ from `near` in their noise alone are used.
    """
    same_box = [run for run in unforced_particles(records) if differ_in_noise_only(run, near)]
    by_noise = group(
        (run for run in same_box if near_onset(run.flock)),
        lambda record: record.flock.eta,
    )
    pair = [max(by_noise[eta], key=sample_count) for eta in sorted(by_noise)[:2]]
    peaks = [shell.peak.omega for record in pair for shell in shells(record)[:1] if shell.peak]
    W = [record.W for record in pair]
    if len(peaks) == 2 and W[0].mean != W[1].mean:
        growth = _gap_growth(peaks, W)
        yield Claim(
            "gap",
            "Those frequencies have a gap, Ω_Z = W/2√2, that grows with the order (eq. 72)",
            f"from W = {W[1].mean:.3f} to {W[0].mean:.3f}, ω² of the longest wave rises by "
            f"{growth} of what the gap would add",
            "that share is between 0.5 and 2",
            within(growth, 0.5, 2),
        ).unless(growth.doubt)


def _gap_growth(peaks: Sequence[Estimate], W: Sequence[Estimate]) -> Estimate:
    """Return the change in a mode's ω² between two flocks, over the change that a gap predicts.

    `peaks` holds the mode's frequency in each flock, and `W` their polarisations. The Klein–Gordon
    gap (eq. 73) adds W²/8 to ω², so the result is 1 if the paper is right and 0 without a gap. A
    single frequency cannot show the gap, since damping and the finite step lower it by as much.
    """
    return 8 * (peaks[1] ** 2 - peaks[0] ** 2) / (W[1] ** 2 - W[0] ** 2)


def _line_in_W(name: str, printed: str, drives: list[Drive], where: str) -> Iterator[Claim]:
    """Judge the claim `name`, that one of the `drives` raises a line in W(t) at its own frequency.

    The claim fails only if a line of `VISIBLE` standard deviations of W is ruled out.
    """
    lines = {drive: drive.lines[0] for drive in drives if drive.lines[0].harmonic == 1}
    if not lines:
        return
    verdicts = []
    for drive, line in lines.items():
        limit = VISIBLE * float(np.std(drive.record.settled("W")))
        small = within(line.estimate, high=limit, tries=len(lines)) is Verdict.HOLDS
        without_line = Verdict.FAILS if small else Verdict.UNDECIDED
        verdicts.append(Verdict.HOLDS if line.stands_out(len(lines)) else without_line)
    yield Claim(
        name,
        printed,
        f"{where}, the amplitude "
        + "; ".join(
            f"at ω = {drive.omega:.4g} is {line.amplitude:.2g}, where noise alone gives "
            f"{line.noise:.2g} (p = {line.p:.2g}), and {_harmonics_phrase(drive)}"
            for drive, line in lines.items()
        ),
        f"the lock-in finds a line; if not, it must exclude {VISIBLE} standard deviations of W",
        combined(verdicts, any),
    ).unless(*(drive.record.doubt for drive in lines))
