"""The successive maxima of a Carleman run's signal, which form a Poincaré section."""

from dataclasses import dataclass

import numpy as np

from ..records import Record
from ..stats.means import Array

LONGEST_CYCLE = 64  # in maxima
FEWEST_CYCLES = 8  # the repeats that prove a cycle
# Maxima repeat if their heights agree to this share of the swing, and their spacings to this
# share of the period.
SAME_HEIGHT, SAME_SPACING = 1e-3, 1e-2


@dataclass(frozen=True)
class Cycle:
    """A periodic motion of the signal.

    Attributes:
        since: The time from which the signal repeats.
        period: The duration of one cycle.
        maxima: The number of maxima in one cycle.
    """

    since: float
    period: float
    maxima: int


@dataclass(frozen=True)
class Maxima:
    """The successive maxima of a signal, as arrays shaped (maximum,).

    Attributes:
        t: The time of each maximum, in rising order.
        height: The value of the signal at each maximum.
        trough: The value of the signal at the minimum before each maximum.
    """

    t: Array
    height: Array
    trough: Array

    def __len__(self) -> int:
        return len(self.t)

    @property
    def swing(self) -> Array:
        """The rise of the signal to each maximum from the trough before it."""
        return self.height - self.trough

    def after(self, time: float) -> "Maxima":
        """Return the maxima at or after `time`."""
        later = self.t >= time
        return Maxima(self.t[later], self.height[later], self.trough[later])

    def final_cycle(self, end: float) -> Cycle | None:
        """Return the shortest cycle that repeats at least eight times up to the time `end`.

        The result is None if there is no such cycle. Each maximum is compared with its counterpart
        in the last cycle, so that a slow drift adds up and is noticed.
        """
        # Both arrays run backwards from the last maximum.
        height, spacing = self.height[:0:-1], np.diff(self.t)[::-1]
        for count in range(1, min(LONGEST_CYCLE, len(height) // FEWEST_CYCLES) + 1):
            period, swing = spacing[:count].sum(), self.swing[-count:].max()
            counterpart = np.arange(len(height)) % count
            same_height = abs(height - height[counterpart]) <= SAME_HEIGHT * swing
            same_spacing = abs(spacing - spacing[counterpart]) <= SAME_SPACING * period
            unbroken = np.logical_and.accumulate(same_height & same_spacing)
            cycles = int(unbroken.sum()) // count
            if cycles >= FEWEST_CYCLES and end - self.t[-1] < 2 * period:
                since = float(self.t[-1 - cycles * count])
                return Cycle(since, float(self.t[-1] - since) / cycles, count)
        return None


def maxima_of(record: Record) -> Maxima:
    """Return the maxima that the solver of a Carleman run found, each one once.

    Each sample of the record lists the latest few maxima, and a running count. If more maxima came
    between two samples than one sample can list, only the maxima after the last such gap are
    returned.
    """
    columns = [record.series[f"peak_{name}"][0] for name in ("time", "height", "trough")]
    slots = columns[0].shape[1]
    new_counts = np.diff(record.series["peak_count"][0], prepend=0)
    (overflows,) = np.nonzero(new_counts > slots)
    if overflows.size:
        new_counts[: overflows[-1]] = 0
    is_new = np.arange(slots) >= slots - new_counts[:, None]
    return Maxima(*(column[is_new] for column in columns))
