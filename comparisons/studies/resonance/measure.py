"""Forced runs, arranged by the forcing's frequency and placed against eq. 73."""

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

# A forcing is on a frequency of eq. 73 within this share of the way to the next one, or to 0.
ON = 0.25
# By symmetry W answers at even harmonics only, so these can meet a frequency that ω misses.
EVEN = (2, 4)
# To rule a resonance out, they must have been tried on this many of the lowest frequencies.
COVERED = 3
RULE = (
    f"a gain is above {PEAK}, and above any that the same measure has between those frequencies; "
    f"it does not hold if all are below {PEAK}, and harmonics reach the lowest {COVERED} of them"
)


@dataclass(frozen=True, eq=False)
class Drive:
    """A forced run and the harmonics in its W(t). `mode` is None between eq. 73's frequencies."""

    record: UsableFlock
    omega: float
    mode: ModeNumbers | None
    lines: list[Line]

    @cached_property
    def response(self) -> Estimate | None:
        return response(self.lines)

    @property
    def found(self) -> list[Line]:
        """The lines that stand out when this run is taken alone."""
        return [line for line in self.lines if line.stands_out(len(self.lines))]


@dataclass(frozen=True, eq=False)
class Gain:
    """A measure of a drive, over the power law through its nearest two controls.

    The measure is the amplitude of a `harmonic`, or the whole response if that is None. `mode` is
    where that harmonic, or else ω, falls; None for a control, held against the other controls.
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
    """Runs of one model that differ only in the forcing's frequency, in rising order of it.

    `frequencies` are those of eq. 73, with the W of the unforced `control` if there is one.
    """

    label: str
    flock: Flock
    h: float
    drives: list[Drive]
    control: Record | None
    frequencies: dict[ModeNumbers, float]

    @property
    def gains(self) -> list[Gain]:
        """The gains on the frequencies of eq. 73."""
        return [each for each in self._all_gains if each.mode]

    @property
    def control_gains(self) -> list[Gain]:
        """The gains between them, which show how unevenly the forcing itself drives W."""
        return [each for each in self._all_gains if not each.mode]

    @property
    def unmet(self) -> list[float]:
        """Those of the lowest `COVERED` frequencies on which no harmonic has a gain."""
        met = {each.mode for each in self.gains if each.harmonic}
        return [omega for mode, omega in [*self.frequencies.items()][:COVERED] if mode not in met]

    @property
    def verdict(self) -> Verdict:
        """Whether the flock resonates, by `RULE`."""
        gains, verdicts = self.gains, []
        for each in gains:
            uneven = [c.ratio.mean for c in self.control_gains if c.harmonic == each.harmonic]
            bars = PEAK, max([PEAK, *uneven])
            low, high = (within(each.ratio, bar, tries=len(gains)) for bar in bars)
            verdicts.append(low if low is high else Verdict.UNDECIDED)
        if self.unmet:
            verdicts.append(Verdict.UNDECIDED)
        return Verdict.UNDECIDED if self.doubt else combined(verdicts, any)

    @property
    def doubt(self) -> str:
        """Whether a run that has a gain is too short or still drifting, in words."""
        return next(filter(None, (each.drive.record.doubt for each in self.gains)), "")

    @cached_property
    def _all_gains(self) -> list[Gain]:
        # Higher frequencies crowd together, so that some harmonic of any drive is near one.
        lowest = [*self.frequencies][:LINES]
        top = self.frequencies[lowest[-1]]
        responses = {
            drive: (drive.mode, drive.response)
            for drive in self.drives
            if drive.response
            if drive.mode or not any(self._mode_of(drive, n) in lowest for n in EVEN)
        }
        found = _gains(None, responses)
        for n in EVEN:
            amplitudes = {
                drive: (self._mode_of(drive, n), amplitude)
                for drive, amplitude in self.amplitudes(n).items()
                if n * drive.omega < math.pi
            }
            gains = _gains(n, amplitudes)
            found += [g for g in gains if (g.mode in lowest if g.mode else n * g.drive.omega < top)]
        return found

    def _mode_of(self, drive: Drive, harmonic: int) -> ModeNumbers | None:
        return _mode(harmonic * drive.omega, self.frequencies)

    def amplitudes(self, harmonic: int) -> dict[Drive, Estimate]:
        """The amplitude of one harmonic, in each run that resolves it."""
        lines = ((drive, line) for drive in self.drives for line in drive.lines)
        return {drive: line.estimate for drive, line in lines if line.harmonic == harmonic}

    @cached_property
    def control_lines(self) -> dict[Drive, list[Line]]:
        """What the same lock-in finds in the unforced run."""
        control = self.control
        return {drive: _lines(control, drive.omega) for drive in self.drives} if control else {}


def scans(records: Sequence[Record]) -> list[Scan]:
    """The forced flocks among the records. Diverged runs are left out."""

    usable, found = [*filter(is_usable_flock, records)], []
    forced = {record: record.forcing for record in usable if record.forcing}
    alike = group(forced, lambda r: (sweep_label(r, "flock", "forcing"), r.flock, forced[r].h))
    for (label, flock, h), runs in alike.items():
        controls = [r for r in usable if not r.forcing and _physics(r) == _physics(runs[0])]
        control = max(controls, key=sample_count, default=None)
        W = np.mean([record.W.mean for record in ([control] if control else runs)])
        frequencies = eq73_frequencies(flock, float(W))
        by_omega = sorted({forced[record].omega: record for record in runs}.items())
        drives = [Drive(r, w, _mode(w, frequencies), _lines(r, w)) for w, r in by_omega]
        found.append(Scan(label, flock, h, drives, control, frequencies))
    return found


def _gains(
    harmonic: int | None, known: dict[Drive, tuple[ModeNumbers | None, Estimate]]
) -> list[Gain]:
    """The gain of each drive that has a control, a drive with no mode, on either side."""
    controls = [drive for drive, (mode, _) in known.items() if mode is None]
    found = []
    for drive, (mode, _) in known.items():
        below = [other for other in controls if other.omega < drive.omega]
        above = [other for other in controls if other.omega > drive.omega]
        if below and above:
            three = below[-1], drive, above[0]
            ratio = gain([d.omega for d in three], [known[d][1] for d in three])
            found.append(Gain(drive, harmonic, mode, ratio))
    return found


def _largest(gains: Sequence[Gain]) -> Gain:
    return max(gains, key=lambda each: each.ratio.mean)


def gains_text(scan: Scan) -> str:
    """The largest gains of a scan that has some."""
    gains = scan.gains
    low = sum(within(each.ratio, PEAK, tries=len(gains)) is Verdict.FAILS for each in gains)
    text = (
        f"{low} of {len(gains)} gains on the frequencies of eq. 73 are shown to be below {PEAK}; "
        f"the largest is {_largest(gains)}"
    )
    if scan.control_gains:
        text += f", and the largest between them {_largest(scan.control_gains)}"
    if scan.unmet:
        text += "; neither 2ω nor 4ω was tried on and either side of "
        text += ", ".join(f"{omega:.3f}" for omega in scan.unmet)
    return text


def _physics(record: Record) -> list[object]:
    return [record.kind, record.flock, physical_options(record)]


def _lines(record: Record, omega: float) -> list[Line]:
    return [] if record.constant else lock_in(record.settled("W"), record.settled_t, omega)


def _mode(omega: float, frequencies: dict[ModeNumbers, float]) -> ModeNumbers | None:
    values = np.array([*frequencies.values()])
    nearest = int(np.abs(values - omega).argmin())
    gap = np.diff(values, prepend=0)[nearest : nearest + 2].min()
    return [*frequencies][nearest] if abs(values[nearest] - omega) <= ON * gap else None
