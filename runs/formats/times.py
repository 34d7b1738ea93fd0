"""The samples of a series or the frames of a trajectory, put on evenly spaced times."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from amplitude_pde.doubts import Doubt
from amplitude_pde.numerics.arrays import Array

from ..errors import BadInput, option
from .text import Warn

Indices = NDArray[np.intp]

# A time that is off by more than this share of the interval, and by more than its last printed
# digit, is uneven.
JITTER = 0.03
SHORTEST_STEP = 1e-30
# The largest share of the samples that is filled in. Straight lines lack the power of high
# frequencies, so this lowers a spectrum there by a like share.
MOST_FILLED = 0.1


def arrange(
    replica: Array,
    t: Array | None,
    interval: float,
    is_copy: Callable[[int, int], bool],
    place: Callable[[int], str],
    warn: Warn,
) -> tuple[Array, Indices]:
    """Even times, and the sample at each, shaped (replica, time), with −1 where none is.

    What a restarted job wrote again is left out. Replicas count from their own starts, and are cut
    to the length that keeps the most samples.

    Args:
        replica: The replica of each sample. The samples may be in any order, if they have times.
        t: The time of each; or None, if they follow each other at the `interval`.
        interval: The time between samples that have none.
        is_copy: Tells whether the second of two samples repeats the first.
        place: Tells where a sample stands in its file.
        warn: Receives what was left out.
    """
    given = np.zeros(len(replica)) if t is None else t
    order = np.lexsort([given, replica])
    (again,) = np.nonzero((np.diff(given[order]) == 0) & (np.diff(replica[order]) == 0))
    repeats = [i + 1 for i in again if is_copy(order[i], order[i + 1])]
    if repeats:
        more = f", with {len(repeats) - 1} more like it" if repeats[1:] else ""
        first = place(order[repeats].min())
        warn(Doubt("repeats", f"{first} repeats an earlier time, and was left out{more}"))
    order, replicas = np.delete(order, repeats), []
    for own in np.split(order, np.flatnonzero(np.diff(replica[order])) + 1):
        own_t = interval * np.arange(len(own), dtype=float) if t is None else t[own]
        even, slots = _even_times(own_t, own, place, warn)
        replicas.append((even, np.full(len(even), -1)))
        replicas[-1][1][slots] = own[: len(slots)]
    lengths = np.array([len(even) for even, _ in replicas])
    length = max(lengths, key=lambda n: (n > 1) * n * np.sum(lengths >= n))
    kept = [(even[:length], rows[:length]) for even, rows in replicas if len(even) >= length]
    for even, rows in kept[1:]:
        if not np.isclose(np.ptp(even), np.ptp(kept[0][0]), JITTER, 0):
            raise BadInput(f"{place(rows[0])}: the replicas differ in the time between samples")
    if lengths.min() < lengths.max():
        text = f"the first {length:,} samples of {len(kept)} of the {len(lengths)} were used"
        warn(Doubt("unequal replicas", f"the replicas differ in length, so {text}"))
    return kept[0][0], np.array([rows for _, rows in kept])


def count_before(*keys: np.ndarray) -> Indices:
    """For each row, how many earlier rows have the same keys."""
    import pandas as pd

    rows = pd.DataFrame(dict(enumerate(keys)), copy=False)
    return rows.groupby([*rows], sort=False, dropna=False).cumcount().to_numpy()


def _even_times(
    t: Array, rows: Indices, place: Callable[[int], str], warn: Warn
) -> tuple[Array, Indices]:
    """The even times that the sorted `t` of some `rows` was rounded from, and the index of each.

    A last time that comes early, as when a program also prints its final state, gets no index.
    """
    if len(t) < 2:
        return t, np.arange(len(t))
    steps = np.diff(t)
    for i in (np.flatnonzero(steps <= SHORTEST_STEP) + 1).tolist():
        raise BadInput(
            f"{place(rows[i])}: time does not increase: t = {t[i]:.10g} comes a second time, "
            "with other values. If a restart took another course, remove what should not count",
            f"for several runs in one table, name their column: {option('columns')} replica=5",
        )
    if even := on_a_grid(t):
        return even
    usual = _usual(steps)
    if len(t) > 4 and steps[-1] < usual and (even := on_a_grid(t[:-1])):
        early = f"{place(rows[-1])} is less than a whole interval on, and was left out"
        warn(Doubt("early last time", early))
        return even
    i = int(np.abs(steps - usual).argmax())
    cause = "a gap" if steps[i] > 1.5 * usual else "uneven times"
    raise BadInput(
        f"{place(rows[i + 1])}: {cause}: t goes from {t[i]:.10g} to {t[i + 1]:.10g}, where the "
        f"usual step is {usual:.6g}; means and spectra need a fixed interval, and at most "
        f"{MOST_FILLED:.0%} of its times may be absent"
    )


def _usual(steps: Array) -> float:
    """The median time step; of two middle ones, the smaller."""
    return float(np.sort(steps)[(len(steps) - 1) // 2])


def on_a_grid(t: Array) -> tuple[Array, Indices] | None:
    """Even times and the index of each rising `t` in them; None if they are uneven, or too few."""
    steps = np.diff(t)
    usual = _usual(steps)
    counts = np.rint(steps / steps[abs(steps - usual) <= usual / 2].mean()).clip(1)
    if len(t) < (1 - MOST_FILLED) * (counts.sum() + 1):
        return None
    slots = np.r_[0, counts.cumsum()].astype(np.intp)
    digits = (10.0**-n for n in range(1, 10) if abs(t - t.round(n)).max() < 1e-3 * 10.0**-n)
    digit = next(digits, 0) if (t % 1).any() else 0
    # Cameras take a whole number of frames a second, which the rounded ends may hide.
    span = t[-1] - t[0]
    ends = t[-1], t[0] + slots[-1] / max(1, round(slots[-1] / span))
    grids = (np.linspace(t[0], end, slots[-1] + 1) for end in ends)
    even = min(grids, key=lambda grid: abs(t - grid[slots]).max())
    allowed = max(JITTER * usual, digit if digit < usual / 2 else 0)
    return (even, slots) if abs(t - even[slots]).max() <= allowed else None


def fill_gaps(series: dict[str, NDArray], place: Callable[[int, int], str], warn: Warn) -> None:
    """Draw straight lines through the samples at which W is NaN, in every series, in place.

    Each series is shaped (replica, time, ...), and `place(replica, time)` says where a sample
    stands. Raises `BadInput` if more than `MOST_FILLED` of a replica is missing.
    """
    missing = np.isnan(series["W"])
    if not missing.any():
        return
    worst = int(missing.sum(axis=1).argmax())
    if missing[worst].mean() > MOST_FILLED:
        raise BadInput(
            f"{place(worst, int(missing[worst].argmax()))}: W has no value here, nor in "
            f"{missing[worst].mean():.0%} of the samples in all; at most {MOST_FILLED:.0%} are "
            "filled in, so cut the file to a stretch with fewer gaps"
        )
    for values in series.values():
        for replica, gaps in zip(values, missing, strict=True):
            known, unknown = np.flatnonzero(~gaps), np.flatnonzero(gaps)
            for column in np.atleast_2d(replica.T):
                column[unknown] = np.interp(unknown, known, column[known])
    text = (
        f"W is missing in {missing.sum():,} of the {missing.size:,} samples "
        f"({100 * missing.mean():.2g}%), which were filled in along straight lines"
    )
    warn(Doubt("filled samples", text))
