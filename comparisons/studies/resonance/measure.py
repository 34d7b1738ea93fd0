"""Forced runs in order of the forcing frequency, and the test for a resonance.

The paper expects resonances at its Klein–Gordon frequencies (eq. 73), one for each mode of the box.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from amplitude_pde import Flock
from comparisons.known_models import physical_options
from comparisons.records import Record, UsableFlock, is_usable_flock, sample_count
from comparisons.stats.estimate import Estimate
from comparisons.stats.lock_in import Line, gain, lock_in, response
from comparisons.stats.peaks import PEAK
from comparisons.stats.verdicts import Verdict, combined, within
from comparisons.sweeps import group, sweep_label

from ..oscillations.measure import LINES, ModeNumbers, eq73_frequencies

# A frequency counts as a mode's within this share of the way to the nearest other mode, or to 0.
ON = 0.25
# By symmetry W answers at even harmonics only, so these can meet a frequency that ω misses.
EVEN = (2, 4)
# To rule a resonance out, even harmonics must have been tried on this many of the lowest modes.
COVERED = 3
RULE = (
    f"a gain is above {PEAK}, and above any that the same measure has between those frequencies; "
    f"it does not hold if all are below {PEAK}, and harmonics reach the lowest {COVERED} of them"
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
    """How much more strongly W responds in one run than at forcing frequencies on either side.

    Attributes:
        drive: The forced run.
        harmonic: The harmonic whose amplitude is compared; None for the whole response.
        mode: The mode on whose frequency that harmonic, or else the forcing, lies. It is None for a
            frequency between modes, whose gain serves as a control.
        ratio: The amplitude or response, over the power law through its values in the nearest run
            on either side that lies between modes.
    """

    drive: Drive
    harmonic: int | None
    mode: ModeNumbers | None
    ratio: Estimate

    def __str__(self) -> str:
        measure = f"harmonic {self.harmonic}" if self.harmonic else "the response"
        return f"{self.ratio} ({measure} at ω = {self.drive.omega:.4g})"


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

    @property
    def gains(self) -> list[Gain]:
        """The gains on the modes' frequencies, where a resonance would show."""
        return [measured for measured in self._all_gains if measured.mode]

    @property
    def control_gains(self) -> list[Gain]:
        """The gains between the modes' frequencies, which show the response's own unevenness."""
        return [measured for measured in self._all_gains if not measured.mode]

    @property
    def untested_frequencies(self) -> list[float]:
        """Those of the lowest `COVERED` frequencies for which no even harmonic gives a gain."""
        tested = {measured.mode for measured in self.gains if measured.harmonic}
        return [
            omega for mode, omega in [*self.frequencies.items()][:COVERED] if mode not in tested
        ]

    @property
    def verdict(self) -> Verdict:
        """Whether the flock resonates: whether a gain on a mode exceeds `PEAK` and the controls.

        A resonance is ruled out only if every gain is below `PEAK`, and the lowest modes were
        tested.
        """
        gains, verdicts = self.gains, []
        for measured in gains:
            controls = [
                control.ratio.mean
                for control in self.control_gains
                if control.harmonic == measured.harmonic
            ]
            above_peak = within(measured.ratio, PEAK, tries=len(gains))
            above_controls = within(measured.ratio, max([PEAK, *controls]), tries=len(gains))
            verdicts.append(above_peak if above_peak is above_controls else Verdict.UNDECIDED)
        if self.untested_frequencies:
            verdicts.append(Verdict.UNDECIDED)
        return Verdict.UNDECIDED if self.doubt else combined(verdicts, any)

    @property
    def doubt(self) -> str:
        """The first warning that a run with a gain is too short or drifting; empty if none."""
        return next(filter(None, (measured.drive.record.doubt for measured in self.gains)), "")

    @cached_property
    def _all_gains(self) -> list[Gain]:
        """The gains of the response and of each even harmonic, both on and between modes."""
        # Higher frequencies crowd together, so that some harmonic of any drive is near one.
        lowest = [*self.frequencies][:LINES]
        top = self.frequencies[lowest[-1]]
        responses = {
            drive: (drive.mode, drive.response)
            for drive in self.drives
            if drive.response
            if drive.mode or not any(self._mode_of_harmonic(drive, n) in lowest for n in EVEN)
        }
        gains = _gains(None, responses)
        for n in EVEN:
            amplitudes = {
                drive: (self._mode_of_harmonic(drive, n), amplitude)
                for drive, amplitude in self.amplitudes(n).items()
                if n * drive.omega < math.pi
            }
            for measured in _gains(n, amplitudes):
                between_lowest = not measured.mode and n * measured.drive.omega < top
                if measured.mode in lowest or between_lowest:
                    gains.append(measured)
        return gains

    def _mode_of_harmonic(self, drive: Drive, harmonic: int) -> ModeNumbers | None:
        """Return the mode on whose frequency a harmonic of the forcing lies; None if between."""
        return _mode_at(harmonic * drive.omega, self.frequencies)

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
    """Group the usable forced runs into scans, one for each model, flock and forcing amplitude."""
    usable = list(filter(is_usable_flock, records))
    forcing_of = {run: run.forcing for run in usable if run.forcing}

    def identity(run: UsableFlock) -> tuple[str, Flock, float]:
        return sweep_label(run, "flock", "forcing"), run.flock, forcing_of[run].h

    all_scans = []
    for (label, flock, h), runs in group(forcing_of, identity).items():
        controls = [run for run in usable if not run.forcing and _physics(run) == _physics(runs[0])]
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


def _gains(
    harmonic: int | None, measured: dict[Drive, tuple[ModeNumbers | None, Estimate]]
) -> list[Gain]:
    """Return the gain of each drive that has a drive between modes on either side of it.

    `measured` gives each drive's mode, or None between modes, and its amplitude of `harmonic`, or
    its whole response if `harmonic` is None.
    """
    controls = [drive for drive, (mode, _) in measured.items() if mode is None]
    gains = []
    for drive, (mode, _) in measured.items():
        below = [other for other in controls if other.omega < drive.omega]
        above = [other for other in controls if other.omega > drive.omega]
        if below and above:
            three = below[-1], drive, above[0]
            ratio = gain(
                [member.omega for member in three], [measured[member][1] for member in three]
            )
            gains.append(Gain(drive, harmonic, mode, ratio))
    return gains


def _largest(gains: Sequence[Gain]) -> Gain:
    """Return the gain with the largest ratio."""
    return max(gains, key=lambda measured: measured.ratio.mean)


def gains_text(scan: Scan) -> str:
    """Describe a scan's gains in words: how many are small, the largest, and untested modes.

    The scan must have at least one gain.
    """
    gains = scan.gains
    below_peak = sum(
        within(measured.ratio, PEAK, tries=len(gains)) is Verdict.FAILS for measured in gains
    )
    text = (
        f"{below_peak} of {len(gains)} gains on the frequencies of eq. 73 are shown to be "
        f"below {PEAK}; the largest is {_largest(gains)}"
    )
    if scan.control_gains:
        text += f", and the largest between them {_largest(scan.control_gains)}"
    if scan.untested_frequencies:
        text += "; neither 2ω nor 4ω was tried on and either side of "
        text += ", ".join(f"{omega:.3f}" for omega in scan.untested_frequencies)
    return text


def _physics(record: Record) -> list[object]:
    """Return what a run shares with its unforced control: kind, flock and physical options."""
    return [record.kind, record.flock, physical_options(record)]


def _lock_in_W(record: Record, omega: float) -> list[Line]:
    """Return the harmonics of `omega` in a run's W(t) after the burn-in; none if W is constant."""
    return [] if record.constant else lock_in(record.settled("W"), record.settled_t, omega)


def _mode_at(omega: float, frequencies: dict[ModeNumbers, float]) -> ModeNumbers | None:
    """Return the mode whose frequency is close to `omega`, by the tolerance `ON`; or None."""
    values = np.array([*frequencies.values()])
    nearest = int(np.abs(values - omega).argmin())
    gap = np.diff(values, prepend=0)[nearest : nearest + 2].min()
    return [*frequencies][nearest] if abs(values[nearest] - omega) <= ON * gap else None
