"""Lyapunov exponents and regimes, from the record of a Carleman run."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from amplitude_pde.doubts import Doubt

from .records import Record
from .stats.estimate import Estimate
from .stats.means import CONSTANT_BELOW, Array

__all__ = ["Classification", "Verdict", "classify"]

BLOCKS, FEWEST_BLOCKS = 16, 4
SIGMAS = 3  # an exponent within this many standard errors of zero has no sign

LONGEST_CYCLE = 64  # in maxima
FEWEST_CYCLES = 8  # the repeats that prove a cycle
# Maxima repeat if their heights agree to this share of the swing, and their spacings to this
# share of the period.
SAME_HEIGHT, SAME_SPACING = 1e-3, 1e-2

REGIMES = ("steady", "periodic", "quasiperiodic", "chaotic", "blow-up", "undecided")
# Chaos must stretch a disturbance by this many factors of e, over this many maxima: more than
# leaving an unstable steady state does.
CHAOS_FOLDS, CHAOS_MAXIMA = 20, 20
# A change in the stretching by fewer factors of e than this may be the swing within one cycle.
FEW_FOLDS = 3
# In the last tenth of the run, chaos must still stretch at this share of its mean rate.
LASTING_RATE = 0.25
TORUS_MAXIMA = 100  # the fewest maxima that can show quasiperiodic motion
# Two resolutions agree on a period, or on the time of a blow-up, within this relative tolerance.
SAME_PERIOD = SAME_TIME = 0.05
# A blow-up this many cells from an outflow may be a spike that would have left the segment.
NEAR_THE_END = 2
# The time for a disturbance to cross the segment and return.
ROUND_TRIP = 2.0


def lyapunov_exponents(t: Array, stretching: Array) -> list[Estimate]:
    """Return the Lyapunov exponents: the mean growth rate of each column of `stretching`.

    `stretching` is the logarithm of each tangent vector's growth up to the times `t`, shaped (time,
    vector). The list stops before the first column that is not finite, and is empty for a run that
    is too short.

    The error has two parts. The scatter of the rate over 16 blocks dominates in chaos. The range of
    the stretching within a block, divided by the whole duration, dominates on a cycle.
    """
    blocks = min(BLOCKS, len(t) - 1)
    if blocks < FEWEST_BLOCKS:
        return []
    edges = np.linspace(0, len(t) - 1, blocks + 1).round().astype(int)
    duration = t[-1] - t[0]
    exponents = []
    for column in stretching.T:
        if not np.isfinite(column).all():
            break
        mean = (column[-1] - column[0]) / duration
        detrended = column - mean * t
        scatter = np.std(np.diff(detrended[edges]) / np.diff(t[edges]), ddof=1) / math.sqrt(blocks)
        swing = np.median([np.ptp(part) for part in np.split(detrended, edges[1:-1])])
        exponents.append(Estimate(float(mean), math.hypot(scatter, swing / duration)))
    return exponents


def sign(exponent: Estimate) -> int:
    """Return the sign of an exponent, 1 or −1; or 0 if it is within three errors of zero."""
    return int(np.sign(exponent.mean)) if abs(exponent.mean) > SIGMAS * exponent.error else 0


def kaplan_yorke(exponents: Sequence[Estimate]) -> Estimate | None:
    """Return the Kaplan–Yorke dimension, from Lyapunov exponents λ in falling order.

    It is j + (λ1 + … + λj)/|λj+1|, where adding λj+1 first makes the sum negative. The result is
    None if the sum never turns negative.
    """
    total = Estimate(0.0, 0.0)
    for j, exponent in enumerate(exponents):
        if total.mean + exponent.mean < 0:
            return j - total / exponent
        total += exponent
    return None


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


@dataclass(frozen=True)
class Classification:
    """The regime of a Carleman run and the evidence for it, as `classify` returns them.

    Times are in crossings of the segment.

    Attributes:
        regime: `steady`, `periodic`, `quasiperiodic`, `chaotic`, `blow-up` or `undecided`.
        since: The time from which `exponents` are measured.
        exponents: The Lyapunov exponents, largest first, per crossing of the segment.
        maxima: The times `t` and values `height` of the signal's maxima while the regime holds. For
            an undecided run they are those of the last tenth of the time after the burn-in.
        cycle: The `period` of a periodic run, and the number of `maxima` in one period; None in
            other regimes.
        transient: The time at which transient chaos died out; None if there was none.
        doubt: The reason why the regime is undecided; empty if it is decided.
    """

    regime: str
    since: float
    exponents: list[Estimate]
    maxima: Maxima
    cycle: Cycle | None = None
    transient: float | None = None
    doubt: str = ""

    @property
    def lyapunov(self) -> Estimate | None:
        """The largest Lyapunov exponent; None if it could not be measured."""
        return self.exponents[0] if self.exponents else None

    @property
    def dimension(self) -> Estimate | None:
        """The Kaplan–Yorke dimension of the attractor; None if it is unknown.

        It is exactly 0, 1 and 2 for a steady, a periodic and a quasiperiodic run.
        """
        if self.regime in REGIMES[:3]:
            return Estimate(float(REGIMES.index(self.regime)), 0.0)
        return kaplan_yorke(self.exponents) if self.regime == "chaotic" else None

    def agrees_with(self, other: "Classification") -> bool:
        """Say whether another classification finds the same behaviour.

        Args:
            other: The classification of another run, such as the same run on a finer grid.

        Returns:
            Whether the regimes are the same and, if both are periodic, the periods agree to 5%.
        """
        if self.cycle and other.cycle:
            return math.isclose(self.cycle.period, other.cycle.period, rel_tol=SAME_PERIOD)
        return self.regime == other.regime

    @property
    def label(self) -> str:
        """The name of the regime, with the number of maxima if a cycle has several."""
        maxima = self.cycle.maxima if self.cycle else 1
        return f"periodic ({maxima} maxima)" if maxima > 1 else self.regime


Verdict = Classification  # the name under which it was first released


def classify(record: Record) -> Classification:
    """Classify the long-time behaviour of a Carleman run.

    The regime is the first of blow-up, periodic, steady, chaotic and quasiperiodic for which the
    run holds enough evidence, and otherwise undecided.

    Args:
        record: A run of the kind `carleman`, such as one of `nearflock.load(folder).records`.

    Returns:
        The regime, with the Lyapunov exponents and the maxima that show it.

    Raises:
        KeyError: If the record lacks the series of a Carleman run.

    Examples:
        A made-up run in which nothing moves, and disturbances decay at the rate 0.1:

        >>> t = np.arange(100.0)
        >>> names = "probe_plus", "probe_minus", "peak_time", "peak_height", "peak_trough"
        >>> series = dict.fromkeys(names, np.ones((1, 100, 1)))
        >>> series["peak_count"] = np.zeros((1, 100), int)
        >>> series["stretching"] = -0.1 * t.reshape(1, 100, 1)
        >>> result = classify(Record("at rest", t, series, kind="carleman"))
        >>> result.regime, round(result.lyapunov.mean, 3)
        ('steady', -0.1)
    """
    run = _Evidence(record)
    if record.status == "blow-up":
        doubt = _doubt_of_blow_up(record, after_chaos=bool(run.chaos_end))
        regime, no_maxima = "undecided" if doubt else "blow-up", run.maxima.after(np.inf)
        return Classification(regime, run.end, [], no_maxima, transient=run.chaos_end, doubt=doubt)
    if run.end - run.start < ROUND_TRIP:
        return run.undecided("the run is too short")
    last_tenth = run.start_of_last(0.1)
    cycle = run.maxima.final_cycle(run.end)
    if cycle:
        if cycle.since > last_tenth:
            return run.undecided("a cycle sets in only in the last tenth of the run")
        since = max(run.start, cycle.since)
        if run.leading_sign(since) > 0:
            return run.undecided("the maxima repeat, yet disturbances grow; add cells")
        transient = run.chaos_end and min(run.chaos_end, cycle.since)
        return run.decided("periodic", since, cycle, transient)
    # The second half, or what follows any transient chaos, but at least the last tenth.
    after_transients = min(max(run.start_of_last(0.5), run.chaos_end or 0), last_tenth)
    if run.ends_at_rest():
        if run.leading_sign(after_transients) > 0 and run.leading_sign(last_tenth) > 0:
            return run.undecided("the run rests on an unstable steady state")
        return run.decided("steady", after_transients, transient=run.chaos_end)
    if run.is_decaying(after_transients):
        return run.decided("steady", after_transients, transient=run.chaos_end)
    if run.grows_chaotically():
        if run.e_folds(last_tenth) < LASTING_RATE / 10 * run.e_folds(run.start):
            return run.undecided("the chaos may be dying out at the end of the run")
        return run.decided("chaotic", run.start)
    if run.fills_a_torus(after_transients):
        return run.decided("quasiperiodic", after_transients, transient=run.chaos_end)
    return run.undecided("nothing repeats or settles yet; lengthen the run, or add cells")


def _doubt_of_blow_up(record: Record, after_chaos: bool) -> str:
    """Return why a blow-up may be an artefact of the grid; empty if there is no such sign.

    The run at twice the resolution must blow up too, away from an outflow and at nearly the same
    time. The times are not compared `after_chaos`, since two grids cannot then agree.
    """
    doubled = record.doubled
    finest = doubled if doubled and doubled.status != "unfinished" else record
    when = f"the run blows up at t = {record.stop['time']:.4g}"
    if finest.status != "blow-up":
        return Doubt("blow-up on one grid", f"{when}, but not with twice the cells; add cells")
    x, time = finest.stop["x"], finest.stop["time"]
    at_an_end = min(x, 1 - x) * finest.options["cells"] < NEAR_THE_END
    if at_an_end and finest.options["boundary"] == "inflow":
        text = f"{when}, but at an outflow, where it may be a finite spike; add cells"
        return Doubt("blow-up at an outflow", text)
    if not after_chaos and not math.isclose(time, record.stop["time"], rel_tol=SAME_TIME):
        text = f"{when}, but at {time:.4g} with twice the cells: it may grow with no finite time"
        return Doubt("blow-up at another time", text)
    return ""


class _Evidence:
    """The measurements on one Carleman run from which `classify` decides its regime."""

    def __init__(self, record: Record) -> None:
        self.record, self.t = record, record.t
        self.stretching: Array = record.series["stretching"][0]
        self.maxima = maxima_of(record)
        self.start, self.end = record.burn_in, float(record.t[-1])

    def start_of_last(self, share: float) -> float:
        """Return the time at which the last `share` of the run after the burn-in begins."""
        return self.end - share * (self.end - self.start)

    def exponents(self, since: float) -> list[Estimate]:
        """Return the Lyapunov exponents, measured from the time `since` to the end."""
        return lyapunov_exponents(self.t[self.t >= since], self.stretching[self.t >= since])

    def leading_sign(self, since: float) -> int:
        """Return the sign of the largest exponent from `since` on; 0 if it is not significant."""
        return next(map(sign, self.exponents(since)), 0)

    def e_folds(self, since: float) -> float:
        """Return by how many factors of e the first tangent vector grows from `since` on."""
        return float(self.stretching[-1, 0] - np.interp(since, self.t, self.stretching[:, 0]))

    def decided(
        self, regime: str, since: float, cycle: Cycle | None = None, transient: float | None = None
    ) -> Classification:
        """Return a classification as `regime`, with the exponents and maxima from `since` on."""
        exponents, maxima = self.exponents(since), self.maxima.after(since)
        return Classification(regime, since, exponents, maxima, cycle, transient)

    def undecided(self, doubt: str) -> Classification:
        """Return the classification of an undecided run, with `doubt` as the reason."""
        exponents, maxima = self.exponents(self.start), self.maxima.after(self.start_of_last(0.1))
        return Classification("undecided", self.start, exponents, maxima, doubt=doubt)

    @cached_property
    def chaos_end(self) -> float | None:
        """The time at which the first tangent vector stops growing, if its growth shows chaos.

        It is None if the growth, or the number of maxima until then, is too small for chaos.
        """
        first = self.stretching[:, 0]
        if first.max() < CHAOS_FOLDS:
            return None
        index = np.argmax(first >= first.max() - FEW_FOLDS)
        enough = self.record.series["peak_count"][0, index] >= CHAOS_MAXIMA
        return float(self.t[index]) if enough else None

    def ends_at_rest(self) -> bool:
        """Whether the run ends with constant probes, and no oscillation between the samples."""
        since = min(self.start_of_last(0.1), self.end - ROUND_TRIP, self.t[-2])
        probes = np.hstack([self.record.series[f"probe_{side}"][0] for side in ("plus", "minus")])
        ranges = np.append(np.ptp(probes[self.t >= since], axis=0), self.maxima.after(since).swing)
        return bool(ranges.max() <= CONSTANT_BELOW * np.abs(probes).max())

    def is_decaying(self, since: float) -> bool:
        """Whether disturbances shrink from `since` on, and any oscillation at least halves."""
        if self.leading_sign(since) >= 0 or self.e_folds(since) > -FEW_FOLDS:
            return False
        late = self.maxima.after((since + self.end) / 2).swing.max(initial=0)
        return bool(late <= 0.5 * self.maxima.after(since).swing.max(initial=0))

    def grows_chaotically(self) -> bool:
        """Whether disturbances grow enough after the burn-in, over enough maxima, for chaos."""
        return (
            self.leading_sign(self.start) > 0
            and self.e_folds(self.start) >= CHAOS_FOLDS
            and len(self.maxima.after(self.start)) >= CHAOS_MAXIMA
        )

    def fills_a_torus(self, since: float) -> bool:
        """Whether the run is quasiperiodic from `since` on.

        The two largest exponents must vanish, and the maxima must fill a range that drifts by under
        2% and has no gap over 20%.
        """
        heights = self.maxima.after(since).height
        signs = [sign(exponent) for exponent in self.exponents(since)[:2]]
        if signs != [0, 0] or abs(self.e_folds(since)) > FEW_FOLDS or len(heights) < TORUS_MAXIMA:
            return False
        early, late = ([half.min(), half.max()] for half in np.array_split(heights, 2))
        drift, gap = np.abs(np.subtract(early, late)).max(), np.diff(np.sort(heights)).max()
        return bool(drift < 0.02 * np.ptp(heights) and gap < 0.2 * np.ptp(heights))
