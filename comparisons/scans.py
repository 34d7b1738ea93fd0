"""Forced runs, arranged by the forcing's frequency and placed against eq. 73."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from amplitude_pde import Flock

from .lock_in import Line, gain, lock_in, response
from .records import Record, describe, group
from .statistics import Estimate
from .waves import Mode, eq73_frequencies, samples

# A forcing is on a frequency of eq. 73 within this share of the way to the next one, or to 0.
ON = 0.25
# The options that make one model another, as opposed to how it is solved or started.
PHYSICS = (
    "mixing",
    "update",
    "equations",
    "coefficients",
    "fluctuations",
    "smoothing",
    "collision",
)


@dataclass(frozen=True, eq=False)
class Drive:
    """A forced run and the harmonics in its W(t). `mode` is None between eq. 73's frequencies."""

    record: Record
    omega: float
    mode: Mode | None
    lines: list[Line]

    @cached_property
    def response(self) -> Estimate | None:
        return response(self.lines)

    @property
    def found(self) -> list[Line]:
        """The lines that stand out when this run is taken alone."""
        return [line for line in self.lines if line.stands_out(len(self.lines))]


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
    frequencies: dict[Mode, float]

    @cached_property
    def gains(self) -> dict[Drive, Estimate]:
        """Each response on a frequency of eq. 73, against the nearest two that lie between."""
        known = {drive: drive.response for drive in self.drives if drive.response}
        between = [drive for drive in known if drive.mode is None]
        found = {}
        for drive in (drive for drive in known if drive.mode is not None):
            below = [other for other in between if other.omega < drive.omega]
            above = [other for other in between if other.omega > drive.omega]
            if below and above:
                three = below[-1], drive, above[0]
                found[drive] = gain([d.omega for d in three], [known[d] for d in three])
        return found

    @cached_property
    def control_lines(self) -> dict[Drive, list[Line]]:
        """What the same lock-in finds in the unforced run."""
        control = self.control
        return {drive: _lines(control, drive.omega) for drive in self.drives} if control else {}


def scans(records: Sequence[Record]) -> list[Scan]:
    """The forced flocks among the records. Diverged runs are left out."""

    def identity(record: Record) -> tuple[str, Flock, float]:
        assert record.flock
        assert record.forcing
        rest = {
            key.rpartition(".")[2]: value
            for key, value in record.point.items()
            if not {"flock", "forcing"} & {*key.split(".")}
        }
        label = f"{record.model}, {describe(rest)}" if rest else record.model
        return label, record.flock, record.forcing.h

    usable = [record for record in records if record.flock and record.usable]
    found = []
    for (label, flock, h), runs in group((r for r in usable if r.forcing), identity).items():
        controls = [r for r in usable if not r.forcing and _physics(r) == _physics(runs[0])]
        control = max(controls, key=samples, default=None)
        W = np.mean([record.W.mean for record in ([control] if control else runs) if record.W])
        frequencies = eq73_frequencies(flock, float(W))
        by_omega = {record.forcing.omega: record for record in runs if record.forcing}
        drives = [
            Drive(by_omega[omega], omega, _mode(omega, frequencies), _lines(by_omega[omega], omega))
            for omega in sorted(by_omega)
        ]
        found.append(Scan(label, flock, h, drives, control, frequencies))
    return found


def _physics(record: Record) -> list[object]:
    return [record.kind, record.flock, *map(record.options.get, PHYSICS)]


def _lines(record: Record, omega: float) -> list[Line]:
    return [] if record.constant else lock_in(record.settled("W"), record.settled_t, omega)


def _mode(omega: float, frequencies: dict[Mode, float]) -> Mode | None:
    values = np.array([*frequencies.values()])
    nearest = int(np.abs(values - omega).argmin())
    gap = np.diff(values, prepend=0)[nearest : nearest + 2].min()
    return [*frequencies][nearest] if abs(values[nearest] - omega) <= ON * gap else None
