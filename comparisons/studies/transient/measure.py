"""The course in time of W and the density, when two runs part, and the stretches of held noise."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from comparisons.observables import common_filter, excess_power, filter_gain
from comparisons.records import FlockRecord, Record, has_flock
from comparisons.stats.estimate import Estimate
from comparisons.stats.means import CONSTANT_BELOW, Array, block_means
from comparisons.stats.parting import (
    FALSE_PARTING,
    FEWEST_REPLICAS,
    WIDE_WINDOWS,
    WINDOWS,
    Gap,
    gap_between,
    replica_mean,
)
from comparisons.stats.schedules import holds
from comparisons.sweeps import group
from comparisons.verdicts import AGREEMENT, RELATIVE_W_LIMIT

Mode = tuple[int, int]
Index = NDArray[np.intp]

# So many single density modes are followed, beside the variance in all of them.
MODES_FOLLOWED = 3


@dataclass(frozen=True)
class Quantity:
    """A real quantity that is followed in time.

    Attributes:
        kind: `W` for the polarisation; `variance` for the sum of |ρ_k|² over the modes and their
            opposites, and `power` for its mean over the modes, both less the shot noise; or `Re` or
            `Im` for that part of one mode.
        modes: The mode numbers (n, m) of the density modes that the quantity is made of.
    """

    kind: Literal["W", "variance", "power", "Re", "Im"]
    modes: tuple[Mode, ...] = ()

    @property
    def name(self) -> str:
        """The quantity's name in sentences, tables and the summary."""
        if self.kind == "W":
            return "W"
        if self.kind == "variance":
            return "long-wave ⟨r²⟩"
        return f"{'|ρ_k|²' if self.kind == 'power' else self.kind + ' ρ_k'} of mode {self.modes[0]}"


POLARISATION = Quantity("W")
# The series of each quantity in one run, shaped (replica, time).
Course = dict[Quantity, Array]


@dataclass(frozen=True)
class Parting:
    """How one quantity of a run departs from that of the reference.

    Attributes:
        time: The middle of the first window of time in which the two part; None if they never do.
        difference: The run minus the reference in that window, or else where they differ most.
        limit: The size above which that difference counts as parting.
        detectable: The limit in a typical wide window, which a lasting gap must pass.
    """

    time: float | None
    difference: Estimate
    limit: float
    detectable: float


def courses(point: Sequence[Record]) -> dict[Record, Course]:
    """Return the series of the quantities that are followed, for each run at a point of a sweep.

    The quantities are W and, in the density modes that the runs share, the long-wave ⟨r²⟩ and three
    single modes. A start of the user's own fixes the phases of the modes, so the strongest real or
    imaginary parts are taken. Otherwise the phases are random, and the power of the longest waves
    is taken. All are at the runs' common filter. A run without density modes has W alone.
    """
    course_of = {record: {POLARISATION: np.asarray(record.series["W"])} for record in point}
    flocks = [run for run in filter(has_flock, point) if "rho_k" in run.series and len(run.modes)]
    if not flocks:
        return course_of
    length = common_filter(point)
    modes_of = {run: _modes_by_number(run) for run in flocks}
    shared = [mode for mode in modes_of[flocks[0]] if all(mode in modes_of[run] for run in flocks)]
    if not shared:
        return course_of
    if any(run.own_start for run in flocks):
        single = _strongest_parts(shared, modes_of, length)
    else:
        single = _longest_waves(shared, flocks[0].flock.Lx, flocks[0].flock.Ly)
    for run in flocks:
        for quantity in Quantity("variance", tuple(shared)), *single:
            course_of[run][quantity] = _series(quantity, run, modes_of[run], length)
    return course_of


def _modes_by_number(record: Record) -> dict[Mode, Array]:
    """Return each complex density mode of a run, shaped (replica, time), by its numbers (n, m)."""
    columns = np.moveaxis(record.series["rho_k"], 2, 0)
    return {(n, m): column for (n, m), column in zip(record.modes.tolist(), columns, strict=True)}


def _series(
    quantity: Quantity, run: FlockRecord, modes: Mapping[Mode, Any], length: float
) -> Array:
    """Return a quantity of the density at the filter `length`, from a run's complex `modes`."""
    k = {mode: abs(run.flock.wave_vector(*mode)) for mode in quantity.modes}
    if quantity.kind in ("Re", "Im"):
        (mode,) = quantity.modes
        part = np.real if quantity.kind == "Re" else np.imag
        return part(modes[mode]) * filter_gain(run, k[mode], length)
    total: Any = sum(excess_power(run, np.abs(modes[mode]) ** 2, k[mode], length) for mode in k)
    # Each recorded mode stands for k and −k.
    return 2 * total if quantity.kind == "variance" else total / len(quantity.modes)


def _strongest_parts(
    shared: list[Mode], runs: dict[FlockRecord, dict[Mode, Array]], length: float
) -> list[Quantity]:
    """Return the real or imaginary parts of the `shared` modes whose replica averages are largest.

    All runs count alike, over the samples that they all have. Parts that are round-off in every run
    are left out.
    """
    samples = min(len(run.t) for run in runs)

    def strength(part: Quantity) -> float:
        series = (_series(part, run, modes, length)[:, :samples] for run, modes in runs.items())
        return float(np.mean([each.mean(axis=0) ** 2 for each in series]))

    parts = [part for mode in shared for part in (Quantity("Re", (mode,)), Quantity("Im", (mode,)))]
    strengths = {part: strength(part) for part in parts}
    strongest = sorted(parts, key=strengths.__getitem__, reverse=True)[:MODES_FOLLOWED]
    return [part for part in parts if part in strongest and strengths[part] > CONSTANT_BELOW**4]


def _longest_waves(shared: list[Mode], Lx: float, Ly: float) -> list[Quantity]:
    """Return the power of the longest waves in a box, pooling the modes of equal wavenumber."""
    shells = group(shared, lambda mode: round(math.hypot(mode[0], mode[1] * Lx / Ly), 9))
    return [Quantity("power", tuple(shells[k])) for k in sorted(shells)[:MODES_FOLLOWED]]


def final_W(record: Record) -> Estimate | None:
    """Return W at a run's last sample, averaged over its replicas; None if the run diverged."""
    if record.status == "diverged":
        return None
    final = replica_mean(record.series["W"][:, -1])
    is_exact = record.traits.deterministic and math.isnan(final.error)
    return Estimate(final.mean, 0) if is_exact else final


def _shared_samples(a: Record, b: Record, since: float = -math.inf) -> tuple[Array, Index, Index]:
    """Return the times from `since` on at which both runs have a sample, and their two indices."""
    t, in_a, in_b = np.intersect1d(a.t.round(9), b.t.round(9), return_indices=True)
    return t[t >= since], in_a[t >= since], in_b[t >= since]


def first_change(a: Record, b: Record) -> float:
    """Return the time at which η begins to change in either run, from which they are tested.

    A quench is thus judged on the quench, and not on how the models begin. The result is 0 if η
    does not change before the last sample that the runs share.
    """
    changes = [
        start
        for run in (a, b)
        for (start, eta), (_, next_eta) in pairwise(run.schedule)
        if eta != next_eta
    ]
    first = float(min(changes, default=0))
    return first if len(_shared_samples(a, b, first)[0]) > 1 else 0.0


def why_untested(a: Record, b: Record) -> str:
    """Return why the courses of two runs cannot be tested for parting; empty if they can."""
    too_few = [
        run.model
        for run in (a, b)
        if not run.traits.deterministic and len(run.series["W"]) < FEWEST_REPLICAS
    ]
    if too_few:
        names = " and of ".join(dict.fromkeys(too_few))
        return f"the test needs {FEWEST_REPLICAS} replicas of {names}; set replicas to 8 or more"
    if len(_shared_samples(a, b)[0]) > 1:
        return ""
    diverged = [run.model for run in (a, b) if run.status == "diverged"]
    return f"{diverged[0]} diverged at once" if diverged else "they share no stretch of time"


def partings(run: Record, base: Record, course_of: dict[Record, Course]) -> dict[Quantity, Parting]:
    """Test when each quantity of `run` parts from that of the reference run `base`.

    The test begins at the `first_change` of η. Two curves part where their difference is both
    significant and beyond the limit of agreement. Half of the allowed chance of a false alarm goes
    to W, and the density's quantities share the other half.
    """
    t, in_run, in_base = _shared_samples(run, base, since=first_change(run, base))
    of_base = {
        quantity: series[:, in_base]
        for quantity, series in course_of[base].items()
        if quantity in course_of[run]
    }
    peaks = {
        quantity: float(np.abs(block_means(series, WINDOWS).mean(axis=0)).max())
        for quantity, series in of_base.items()
    }
    results = {}
    for quantity, series in of_base.items():
        gaps = [
            gap_between(t, course_of[run][quantity][:, in_run], series, windows)
            for windows in (WINDOWS, WIDE_WINDOWS)
        ]
        false_alarm = FALSE_PARTING / 2 / (1 if quantity == POLARISATION else len(of_base) - 1)
        tolerance, share = _tolerance(quantity, peaks), false_alarm / len(gaps)
        limits = [gap.limits(tolerance, share) for gap in gaps]
        if has_flock(run) and has_flock(base):
            at_start = [_smooth_start(quantity, x, common_filter(course_of)) for x in (run, base)]
            period = math.sqrt(2) * max(base.flock.Lx, base.flock.Ly) / base.flock.v0
            for gap, limit in zip(gaps, limits, strict=True):
                share_within_period = np.clip(0.5 + (period - gap.t) / (gap.t[1] - gap.t[0]), 0, 1)
                limit += np.ptp(at_start) * share_within_period
        results[quantity] = _parting(gaps, limits)
    return results


def _smooth_start(quantity: Quantity, run: FlockRecord, length: float) -> float:
    """Return the error that a quantity has at the start because a field begins smooth.

    Shot noise is subtracted from the power at all times. Particles have it from the start, but a
    field builds it up, within one period of the longest sound wave.
    """
    if run.traits.particles or quantity == POLARISATION:
        return 0.0
    return float(_series(quantity, run, dict.fromkeys(quantity.modes, 0.0), length))


def _parting(gaps: Sequence[Gap], limits: Sequence[Array]) -> Parting:
    """Return where one difference, taken in narrow and in wide windows, first passes its limits."""
    detectable = float(np.median(limits[-1]))
    # The key is the share of the whole time that has passed when the window ends.
    by_end: dict[float, Parting] = {}
    for gap, limit in zip(gaps, limits, strict=True):
        for window in np.flatnonzero(np.abs(gap.mean) > limit)[:1]:
            found = Parting(gap.time(window), gap.at(window), float(limit[window]), detectable)
            by_end.setdefault((window + 1) / len(gap.t), found)
    if by_end:
        return by_end[min(by_end)]
    largest = gaps[0].largest
    return Parting(None, gaps[0].at(largest), float(limits[0][largest]), detectable)


def _tolerance(quantity: Quantity, peaks: dict[Quantity, float]) -> float:
    """Return by how much a quantity may differ, given the reference's largest size of each.

    A single mode is measured against the strongest one, so that a faint mode decides nothing.
    """
    if quantity == POLARISATION:
        return AGREEMENT.W_limit(peaks[quantity])
    alike = ("Re", "Im") if quantity.kind in ("Re", "Im") else (quantity.kind,)
    strongest = max(peak for other, peak in peaks.items() if other.kind in alike)
    return max(CONSTANT_BELOW, RELATIVE_W_LIMIT * strongest)


def stationary_stretches(record: Record) -> list[Record]:
    """Return a record of each stationary stretch of a scheduled run that as a whole has no means.

    A stretch begins one burn-in after the noise comes to be held, and ends when the noise changes
    again. Each record holds only the samples of its stretch, whose beginning is its burn-in.
    """
    if not record.schedule or record.usable or record.status == "diverged":
        return []
    # Read once: each look-up of a stored series makes a new copy of all of it.
    whole = {name: record.series[name] for name in ("W", "r2", "rho_k") if name in record.series}
    stretches = []
    for hold in holds(record.schedule):
        start = hold.start + record.burn_in
        held = slice(np.searchsorted(record.t, start), np.searchsorted(record.t, hold.end, "right"))
        series = {name: values[:, held] for name, values in whole.items()}
        stretches.append(replace(record, t=record.t[held], series=series, burn_in=start))
    return [stretch for stretch in stretches if stretch.usable]
