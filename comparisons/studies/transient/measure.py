"""The course in time of W and the density, when two runs part, and the stretches of held noise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from comparisons.fields import shot_noise
from comparisons.pairs import RELATIVE_W_LIMIT, W_LIMIT
from comparisons.records import Record, has_flock, is_deterministic
from comparisons.stats.estimate import Estimate
from comparisons.stats.means import CONSTANT_BELOW, Array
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
from comparisons.stats.trends import block_means

Mode = tuple[int, int]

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
    is taken. A run without density modes has W alone.
    """
    course_of = {record: {POLARISATION: np.asarray(record.series["W"])} for record in point}
    flocks = [run for run in filter(has_flock, point) if "rho_k" in run.series and len(run.modes)]
    if not flocks:
        return course_of
    modes_of = {run: _modes_by_number(run) for run in flocks}
    shared = [mode for mode in modes_of[flocks[0]] if all(mode in modes_of[run] for run in flocks)]
    if not shared:
        return course_of
    if any(run.own_start for run in flocks):
        single = _strongest_parts(shared, [*modes_of.values()])
    else:
        single = _longest_waves(shared, flocks[0].flock.Lx, flocks[0].flock.Ly)
    for run in flocks:
        for quantity in Quantity("variance", tuple(shared)), *single:
            course_of[run][quantity] = _series(quantity, modes_of[run], shot_noise(run))
    return course_of


def _modes_by_number(record: Record) -> dict[Mode, Array]:
    """Return each complex density mode of a run, shaped (replica, time), by its numbers (n, m)."""
    columns = np.moveaxis(record.series["rho_k"], 2, 0)
    return {(n, m): column for (n, m), column in zip(record.modes.tolist(), columns, strict=True)}


def _series(quantity: Quantity, modes: dict[Mode, Array], shot_power: float) -> Array:
    """Return a quantity of the density, shaped (replica, time), from one run's complex `modes`.

    `shot_power` is what shot noise adds to |ρ_k|² in that run.
    """
    if quantity.kind in ("Re", "Im"):
        mode = modes[quantity.modes[0]]
        return np.array(mode.real if quantity.kind == "Re" else mode.imag)
    total = np.sum([np.abs(modes[mode]) ** 2 - shot_power for mode in quantity.modes], axis=0)
    # Each recorded mode stands for k and −k.
    return 2 * total if quantity.kind == "variance" else total / len(quantity.modes)


def _strongest_parts(shared: list[Mode], runs: list[dict[Mode, Array]]) -> list[Quantity]:
    """Return the real or imaginary parts of the `shared` modes whose replica averages are largest.

    All runs count alike, over the samples that they all have. Parts that are round-off in every run
    are left out.
    """
    samples = min(modes[shared[0]].shape[1] for modes in runs)

    def strength(part: Quantity) -> float:
        averages = [_series(part, modes, 0)[:, :samples].mean(axis=0) for modes in runs]
        return float(np.mean(np.square(averages)))

    parts = [part for mode in shared for part in (Quantity("Re", (mode,)), Quantity("Im", (mode,)))]
    strengths = {part: strength(part) for part in parts}
    strongest = sorted(parts, key=strengths.__getitem__, reverse=True)[:MODES_FOLLOWED]
    return [part for part in parts if part in strongest and strengths[part] > CONSTANT_BELOW**4]


def _longest_waves(shared: list[Mode], Lx: float, Ly: float) -> list[Quantity]:
    """Return the power of the longest waves in a box, pooling the modes of equal wavenumber."""
    shells: dict[float, list[Mode]] = {}
    for n, m in shared:
        shells.setdefault(round(math.hypot(n, m * Lx / Ly), 9), []).append((n, m))
    return [Quantity("power", tuple(shells[k])) for k in sorted(shells)[:MODES_FOLLOWED]]


def final_W(record: Record) -> Estimate | None:
    """Return W at a run's last sample, averaged over its replicas; None if the run diverged."""
    if record.status == "diverged":
        return None
    final = replica_mean(record.series["W"][:, -1])
    is_exact = is_deterministic(record) and math.isnan(final.error)
    return Estimate(final.mean, 0) if is_exact else final


def shared_samples(a: Record, b: Record) -> tuple[Array, NDArray[np.intp], NDArray[np.intp]]:
    """Return the times at which both runs have a sample, and their indices in `a` and in `b`."""
    return np.intersect1d(a.t.round(9), b.t.round(9), return_indices=True)


def why_untested(a: Record, b: Record) -> str:
    """Return why the courses of two runs cannot be tested for parting; empty if they can."""
    too_few = [
        run.model
        for run in (a, b)
        if not is_deterministic(run) and len(run.series["W"]) < FEWEST_REPLICAS
    ]
    if too_few:
        names = " and of ".join(dict.fromkeys(too_few))
        return f"the test needs {FEWEST_REPLICAS} replicas of {names}; set replicas to 8 or more"
    if len(shared_samples(a, b)[0]) > 1:
        return ""
    diverged = [run.model for run in (a, b) if run.status == "diverged"]
    return f"{diverged[0]} diverged at once" if diverged else "they share no stretch of time"


def partings(run: Record, base: Record, course_of: dict[Record, Course]) -> dict[Quantity, Parting]:
    """Test when each quantity of `run` parts from that of the reference run `base`.

    Two curves part where their difference is both significant and beyond the limit of agreement.
    Half of the allowed chance of a false alarm goes to W, and the density's quantities share the
    other half.
    """
    t, in_run, in_base = shared_samples(run, base)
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
        results[quantity] = _parting(gaps, _tolerance(quantity, peaks), false_alarm / len(gaps))
    return results


def _parting(gaps: Sequence[Gap], tolerance: float, false_alarm: float) -> Parting:
    """Return where one difference, taken in narrow and in wide windows, is first known to count."""
    limits = [gap.limits(tolerance, false_alarm) for gap in gaps]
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
        return max(CONSTANT_BELOW, min(W_LIMIT, RELATIVE_W_LIMIT * peaks[quantity]))
    alike = ("Re", "Im") if quantity.kind in ("Re", "Im") else (quantity.kind,)
    strongest = max(peak for other, peak in peaks.items() if other.kind in alike)
    return max(CONSTANT_BELOW, RELATIVE_W_LIMIT * strongest)


def stationary_stretches(record: Record) -> list[Record]:
    """Return a record of each stationary stretch of a scheduled run that as a whole has no means.

    A stretch begins one burn-in after the noise comes to be held, and ends when the noise changes
    again. Each record has the series up to that end, and that beginning as its burn-in.
    """
    if not record.schedule or record.usable or record.status == "diverged":
        return []
    stretches = []
    for hold in holds(record.schedule):
        start, end = hold.start + record.burn_in, int(np.searchsorted(record.t, hold.end, "right"))
        if end and start < record.t[end - 1]:
            names = [name for name in ("W", "r2", "rho_k") if name in record.series]
            series = {name: record.series[name][:, :end] for name in names}
            stretches.append(replace(record, t=record.t[:end], series=series, burn_in=start))
    return [stretch for stretch in stretches if stretch.usable]
