"""How far a flock's results move when `check_resolution` repeats it with twice the modes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from comparisons.records import FlockRecord, Record, is_deterministic, is_transient
from comparisons.stats.estimate import Estimate
from comparisons.stats.means import CONSTANT_BELOW, Array, mean_with_error
from comparisons.stats.parting import gap_between

from ..density.measure import shells
from ..transient.measure import courses, why_untested

# A change counts if it is over this share of the value, and also beyond its errors.
TOLERANCE = 0.01
# The chance that noise alone takes one quantity beyond its errors.
FALSE_ALARM = 0.005


@dataclass(frozen=True)
class Change:
    """How one result differs between a run and its repeat at twice the resolution.

    Attributes:
        value: The result of the run itself; of a course in time, its largest size.
        change: The repeat's result minus the run's.
        limit: The size above which the change counts.
        time: For a course in time, when the change is largest against the limit; else None.
    """

    value: Estimate
    change: Estimate
    limit: float
    time: float | None = None

    @property
    def counts(self) -> bool:
        """Whether the change is beyond both its errors and the tolerance."""
        return abs(self.change.mean) > self.limit


def why_unchecked(run: Record, repeat: Record) -> str:
    """Return why a run cannot be held against its repeat; empty if it can."""
    if "unfinished" in (run.status, repeat.status):
        return "the two runs are not both finished"
    if run.status == repeat.status == "diverged":
        return "it diverges at twice the resolution too"
    if run.status == "diverged":
        return "it diverges, which it does not at twice the resolution"
    if repeat.status == "diverged":
        return "it diverges at twice the resolution"
    if run.usable and repeat.usable:
        return ""
    return why_untested(run, repeat) if is_transient(run) else "it ends with the burn-in"


def changes(run: FlockRecord, repeat: Record) -> dict[str, Change]:
    """Return how each result moves from a run to its finished repeat, by its key in the summary.

    Stationary runs give the means `W`, `r2` and `mode_variance`, and the longest density wave's
    `peak_omega`. Runs with a schedule or a start of the user's own give the courses of those three
    series, under keys that end in `_in_time`.
    """
    found = {}
    has_course = is_transient(run) and not why_untested(run, repeat)
    for key, series, repeated in _paired_series(run, repeat):
        round_off = CONSTANT_BELOW if key == "W" else (CONSTANT_BELOW * run.flock.rho0) ** 2
        if run.usable and repeat.usable:
            found[key] = _change_of_mean(run, series, repeated, round_off)
        if has_course:
            found[f"{key}_in_time"] = _change_of_course(run.t, series, repeated, round_off)
    peaks = [wave.peak for record in (run, repeat) for wave in shells(record)[:1] if wave.peak]
    if len(peaks) == 2:
        found["peak_omega"] = _judged(peaks[0].omega, peaks[1].omega - peaks[0].omega, 0)
    return found


def _paired_series(run: Record, repeat: Record) -> Iterator[tuple[str, Array, Array]]:
    """Yield the key of W, ⟨r²⟩ and the long-wave ⟨r²⟩, with its series in each of the two runs."""
    yield from ((key, run.series[key], repeat.series[key]) for key in ("W", "r2"))
    course_of = courses([run, repeat])
    for quantity, series in course_of[run].items():
        if quantity.kind == "variance":
            yield "mode_variance", series, course_of[repeat][quantity]


def _change_of_mean(run: Record, series: Array, repeated: Array, round_off: float) -> Change:
    """Return the change in a mean after the burn-in.

    Its error is that of the difference of the two series, since they may move together.
    """
    settled = run.t >= run.burn_in
    change = mean_with_error((repeated - series)[:, settled])
    if change.doubt and is_deterministic(run):
        # Without noise, a slow change of the difference is no scatter.
        change = Estimate(change.mean, 0)
    return _judged(mean_with_error(series[:, settled]), change, round_off)


def _judged(value: Estimate, change: Estimate, round_off: float) -> Change:
    """Return a change with its limit. Doubts are dropped, since the run's own means carry them."""
    if abs(change.mean) + change.error < round_off:
        change = Estimate(0, 0)
    margin = change.interval(1 - FALSE_ALARM)[1] - change.mean
    limit = max(margin, TOLERANCE * abs(value.mean), round_off)
    return Change(replace(value, doubt=""), replace(change, doubt=""), limit)


def _change_of_course(t: Array, series: Array, repeated: Array, round_off: float) -> Change:
    """Return the change in the window of time where it is largest against its limit."""
    gap = gap_between(t, repeated, series)
    course = gap_between(t, series, np.zeros((1, len(t))))
    size = abs(course.at(course.largest))
    limits = gap.limits(max(TOLERANCE * size.mean, round_off), FALSE_ALARM)
    window = int(np.argmax(np.abs(gap.mean) / limits))
    return Change(size, gap.at(window), float(limits[window]), gap.time(window))
