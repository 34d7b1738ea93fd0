"""Forced runs in order of the forcing frequency, and the test for a resonance.

A forcing at the frequency ω turns the flock to and fro. That couples the sound waves at +Ω and −Ω,
so a resonance is parametric: the power of a density mode swings at 2ω, and most when ω is Ω.
"""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from amplitude_pde import Flock
from comparisons.records import (
    Record,
    UsableFlock,
    is_usable_flock,
    physical_options,
    sample_count,
    theory_applies,
)
from comparisons.stats.estimate import Estimate
from comparisons.stats.lock_in import Line, background, lock_in, response
from comparisons.stats.peaks import PEAK
from comparisons.studies.density import Shell, modulation, shells
from comparisons.studies.oscillations import ModeNumbers, eq73_frequencies
from comparisons.sweeps import group, sweep_label
from comparisons.verdicts import Verdict, combined, within

# A frequency counts as a mode's within this share of the way to the nearest other mode, or to 0.
ON = 0.25
# A forcing is at a frequency of sound if it is within this factor of it.
AT_SOUND = 1.1
# A resonance is broad, so its background is taken at frequencies between these factors away.
FLANKS = 1.3, 1.7
# A modulation that is shown to be below this share of the power is no resonance.
FAINTEST = 0.01
RULE = (
    "in one mode, the lock-in finds a modulation at the frequency of sound, and it is over "
    f"{PEAK} times that a factor √2 to either side; it does not hold if in every mode tried the "
    f"modulation is below that, or below {FAINTEST:.0%}"
)


@dataclass(frozen=True, eq=False)
class Drive:
    """One forced run of a scan.

    Attributes:
        record: The run.
        omega: The angular frequency of the forcing.
        mode: The mode (n, m) on whose Klein–Gordon frequency `omega` lies; None if it lies between.
        lines: The harmonics of `omega` in W(t), whether significant or not.
    """

    record: UsableFlock
    omega: float
    mode: ModeNumbers | None
    lines: list[Line]

    @cached_property
    def response(self) -> Estimate | None:
        """The rms size of the first four harmonics in W(t); None if they are not resolved."""
        return response(self.lines)

    @property
    def significant_lines(self) -> list[Line]:
        """The harmonics that stand out of the noise when this run is tested alone."""
        return [line for line in self.lines if line.stands_out(len(self.lines))]


@dataclass(frozen=True, eq=False)
class Gain:
    """The modulation of a density mode that is forced at its sound frequency, against that beside.

    Attributes:
        drive: The run that is forced at the mode's frequency of sound.
        mode: The mode numbers (n, m).
        line: The modulation in that run.
        background: The modulation that the runs on either side lead one to expect.
    """

    drive: Drive
    mode: ModeNumbers
    line: Line
    background: Estimate

    @property
    def ratio(self) -> Estimate:
        """The modulation over its background, which is 1 without a resonance."""
        return self.line.estimate / self.background

    def verdict(self, tries: int) -> Verdict:
        """Judge by `RULE` whether the mode resonates, as one of `tries` modes that are tested."""
        if within(self.line.estimate, high=FAINTEST, tries=tries) is Verdict.HOLDS:
            return Verdict.FAILS
        # Unlike the ratio, the difference stays Gaussian when the background is faint.
        verdict = within(self.line.estimate - PEAK * self.background, 0, tries=tries)
        # The lock-in's own noise peaks at the frequency of sound too.
        is_noise = verdict is Verdict.HOLDS and not self.line.stands_out(tries)
        return Verdict.UNDECIDED if is_noise else verdict

    def __str__(self) -> str:
        return (
            f"mode {self.mode} is modulated by {100 * self.line.estimate}% at ω = "
            f"{self.drive.omega:.4g}, {self.ratio} times as much as on either side"
        )


@dataclass(frozen=True, eq=False)
class Scan:
    """Runs of one model that differ only in the frequency of the forcing.

    Attributes:
        label: The model's name, with any other swept values.
        flock: The parameters that the runs share.
        h: The amplitude of the forcing, in radians a step.
        drives: The forced runs, in rising order of frequency.
        control: The longest unforced run of the same model and flock; None if there is none.
        frequencies: The Klein–Gordon frequencies (eq. 73) by mode, at the mean W of the control, or
            else of the forced runs.
    """

    label: str
    flock: Flock
    h: float
    drives: list[Drive]
    control: Record | None
    frequencies: dict[ModeNumbers, float]

    @cached_property
    def waves(self) -> dict[ModeNumbers, Shell]:
        """The shells of density modes whose modulation is measured, longest wave first."""
        measured = (shell for drive in self.drives for shell in shells(drive.record))
        return {shell.mode: shell for shell in measured if shell.modulation}

    @cached_property
    def gains(self) -> list[Gain]:
        """The gain of each mode that is forced at its frequency of sound and on either side."""
        gains = []
        for mode, shell in self.waves.items():
            lines = self.modulations(mode)
            drive = _nearest(lines, shell.sound / AT_SOUND, shell.sound * AT_SOUND)
            estimates = {other: line.estimate for other, line in lines.items()}
            expected = drive and background_of(drive, estimates)
            if drive and expected:
                gains.append(Gain(drive, mode, lines[drive], expected))
        return gains

    @property
    def verdicts(self) -> list[Verdict]:
        """Whether each mode of `gains` resonates, by `RULE`; undecided if a run is in `doubt`."""
        tries = len(self.gains)
        return [Verdict.UNDECIDED if self.doubt else gain.verdict(tries) for gain in self.gains]

    @property
    def verdict(self) -> Verdict:
        """Whether any sound mode resonates."""
        return combined(self.verdicts, any)

    @property
    def doubt(self) -> str:
        """The first warning that a run behind a gain is too short or drifting; empty if none."""
        used = (
            drive
            for gain in self.gains
            for drive in (gain.drive, *_flanks(gain.drive, self.modulations(gain.mode)))
        )
        return next(filter(None, (drive.record.doubt for drive in used if drive)), "")

    def modulations(self, mode: ModeNumbers) -> dict[Drive, Line]:
        """Return the modulation of a shell of density modes, for each run that resolves it."""
        return {
            drive: shell.modulation
            for drive in self.drives
            for shell in shells(drive.record)
            if shell.mode == mode and shell.modulation
        }

    def control_modulations(self, mode: ModeNumbers) -> dict[Drive, Line]:
        """Return what the same measurement gives in the unforced control, at each drive's ω."""
        control = self.control
        same_mode = [shell for shell in shells(control) if shell.mode == mode] if control else []
        if not (control and same_mode and same_mode[0].spectrum):
            return {}
        power = np.mean(abs(control.settled("rho_k")[..., same_mode[0].columns]) ** 2, axis=-1)
        lines = {drive: modulation(power, control.settled_t, drive.omega) for drive in self.drives}
        return {drive: line for drive, line in lines.items() if line}

    def amplitudes(self, harmonic: int) -> dict[Drive, Estimate]:
        """Return the amplitude of one harmonic in W(t), for each run that resolves it."""
        lines = ((drive, line) for drive in self.drives for line in drive.lines)
        return {drive: line.estimate for drive, line in lines if line.harmonic == harmonic}

    @cached_property
    def control_lines(self) -> dict[Drive, list[Line]]:
        """The harmonics of each drive's frequency in the unforced control; empty without one."""
        control = self.control
        return {drive: _lock_in_W(control, drive.omega) for drive in self.drives} if control else {}


def scans(records: Sequence[Record]) -> list[Scan]:
    """Group the usable forced runs into scans, one for each model, flock and forcing amplitude.

    Only runs to which the theory applies are taken, since a scan is held against its frequencies.
    """
    usable = [run for run in filter(is_usable_flock, records) if theory_applies(run)]
    forcing_of = {run: run.forcing for run in usable if run.forcing}

    def identity(run: UsableFlock) -> tuple[str, Flock, float]:
        return sweep_label(run, "flock", "forcing"), run.flock, forcing_of[run].h

    def physics(run: Record) -> tuple[object, ...]:  # shared with the unforced control
        return run.kind, run.flock, physical_options(run)

    all_scans = []
    for (label, flock, h), runs in group(forcing_of, identity).items():
        controls = [run for run in usable if not run.forcing and physics(run) == physics(runs[0])]
        control = max(controls, key=sample_count, default=None)
        W = np.mean([run.W.mean for run in ([control] if control else runs)])
        frequencies = eq73_frequencies(flock, float(W))
        by_omega = {forcing_of[run].omega: run for run in runs}
        drives = [
            Drive(run, omega, _mode_at(omega, frequencies), _lock_in_W(run, omega))
            for omega, run in sorted(by_omega.items())
        ]
        all_scans.append(Scan(label, flock, h, drives, control, frequencies))
    return all_scans


def background_of(drive: Drive, values: Mapping[Drive, Estimate]) -> Estimate | None:
    """Return the value at a drive's frequency, interpolated from drives about a factor √2 away.

    The result is None unless `values` has such a drive on either side.
    """
    below, above = _flanks(drive, values)
    if not (below and above):
        return None
    return background([below.omega, drive.omega, above.omega], values[below], values[above])


def _flanks(drive: Drive, drives: Collection[Drive]) -> tuple[Drive | None, Drive | None]:
    """Return the drives about a factor √2 below and above a drive's frequency, where they exist."""
    below = _nearest(drives, drive.omega / FLANKS[1], drive.omega / FLANKS[0])
    return below, _nearest(drives, drive.omega * FLANKS[0], drive.omega * FLANKS[1])


def _nearest(drives: Iterable[Drive], low: float, high: float) -> Drive | None:
    """Return the drive nearest to the geometric middle of a range of ω; None if none is in it."""
    inside = [drive for drive in drives if low < drive.omega < high]
    return min(inside, key=lambda drive: abs(math.log(drive.omega**2 / (low * high))), default=None)


def _lock_in_W(record: Record, omega: float) -> list[Line]:
    """Return the harmonics of `omega` in a run's W(t) after the burn-in; none if W is constant."""
    return [] if record.constant else lock_in(record.settled("W"), record.settled_t, omega)


def _mode_at(omega: float, frequencies: dict[ModeNumbers, float]) -> ModeNumbers | None:
    """Return the mode whose frequency is close to `omega`, by the tolerance `ON`; or None."""
    values = np.array([*frequencies.values()])
    nearest = int(np.abs(values - omega).argmin())
    gap = np.diff(values, prepend=0)[nearest : nearest + 2].min()
    return [*frequencies][nearest] if abs(values[nearest] - omega) <= ON * gap else None
