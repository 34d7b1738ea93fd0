"""Do a flock's results change when `check_resolution` repeats it with twice the modes?"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from amplitude_pde.doubts import Doubt, kind_of, prefixed

from ..observables import Scales, observables_of
from ..page.sections import Section, Table
from ..records import FlockRecord, Record, has_flock, is_transient
from ..stats.estimate import Estimate
from ..stats.means import CONSTANT_BELOW, Array, mean_with_error
from ..stats.parting import gap_between
from ..sweeps import distinct, group
from ..verdicts import Check, Judgement, Verdict
from .density import shells
from .transient.measure import why_untested

# The limit on a change, as a share of the value.
TOLERANCE = 0.01
# The chance that noise alone takes one quantity beyond its errors.
FALSE_ALARM = 0.005
METHOD = (
    "Each run is repeated with twice the modes along each axis. The amplitude equations also take "
    "half the time step and twice any dealias, and the kinetic equation without noise takes a "
    "finer rule in angle. A "
    f"change is the repeat minus the run, and its limit is {TOLERANCE:.0%} of the value. A result "
    f"moves if the whole {1 - FALSE_ALARM:.1%} confidence interval of its change is over the "
    "limit, and is within the limit if all of it is under. Otherwise, or if a noisy run is too "
    "short or still drifting, the outcome is undecided. A course in time is compared in windows, "
    "against its largest value, and the window that comes nearest to moving is shown. Without "
    "noise, a short chaotic run may move through chaos alone."
)
_OUTCOMES = "within the limit", "moves"
_RULE = f"{TOLERANCE:.0%} by more than its errors"


@dataclass(frozen=True)
class Change:
    """How one result differs between a run and its repeat at twice the resolution.

    Attributes:
        value: The result of the run itself; of a course in time, its largest size.
        change: The repeat's result minus the run's.
        check: The change against its limit, under the result's name in sentences.
        time: For a course in time, when the change comes nearest to counting; else None.
    """

    value: Estimate
    change: Estimate
    check: Check
    time: float | None = None

    @property
    def counts(self) -> bool:
        """Whether the change is shown to pass its limit."""
        return self.check.verdict is Verdict.FAILS

    @property
    def detectable(self) -> float:
        """The size above which the change would count: its limit, and the margin for its error."""
        return self.check.limit + abs(self.change.mean) - self.check.interval[0]


Changes = Mapping[str, Change]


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

    Stationary runs give the mean of each observable, and the longest density wave's `peak_omega`.
    Runs with a schedule or a start of the user's own give the courses of the observables, under
    keys that end in `_in_time`.
    """
    found, scales = {}, Scales.of([run, repeat])
    has_course = is_transient(run) and not why_untested(run, repeat)
    for observable in observables_of([run]):
        key, name = observable.key, observable.label
        series, repeated = (observable.measure(record, scales) for record in (run, repeat))
        if series is None or repeated is None:
            continue
        floor = (CONSTANT_BELOW * run.flock.rho0) ** 2 if observable.is_variance else CONSTANT_BELOW
        if run.usable and repeat.usable:
            found[key] = _change_of_mean(name, run, series, repeated, floor)
        if has_course:
            name = f"the course of {name}"
            found[f"{key}_in_time"] = _change_of_course(name, run.t, series, repeated, floor)
    peaks = [wave.peak for record in (run, repeat) for wave in shells(record)[:1] if wave.peak]
    if len(peaks) == 2:
        value, repeated_value = (peak.omega for peak in peaks)
        found["peak_omega"] = _judged("the peak frequency", value, repeated_value - value, 0)
    return found


def _change_of_mean(name: str, run: Record, series: Array, repeated: Array, floor: float) -> Change:
    """Return the change in a mean after the burn-in. One below `floor` is round-off.

    Its error is that of the difference of the two series, since they may move together.
    """
    settled = run.t >= run.burn_in
    value, change = (mean_with_error(x[:, settled]) for x in (series, repeated - series))
    if not run.traits.deterministic:
        change = replace(change, doubt=value.doubt or change.doubt)
    elif change.doubt:
        # Without noise, a slow change of the difference is no scatter.
        change = Estimate(change.mean, 0)
    return _judged(name, value, change, floor)


def _judged(name: str, value: Estimate, change: Estimate, floor: float) -> Change:
    """Return a change with its check. Only that keeps any doubt, so that none is reported twice."""
    if abs(change.mean) + change.error < floor:
        change = Estimate(0, 0)
    limit = max(TOLERANCE * abs(value.mean), floor)
    check = Check.of(name, change, limit, confidence=1 - FALSE_ALARM)
    return Change(value, replace(change, doubt=""), check)


def _change_of_course(name: str, t: Array, series: Array, repeated: Array, floor: float) -> Change:
    """Return the change in the window of time where it comes nearest to counting."""
    gap = gap_between(t, repeated, series)
    course = gap_between(t, series, np.zeros((1, len(t))))
    value = abs(course.at(course.largest))
    limit = max(TOLERANCE * value.mean, floor)
    sizes, margins = np.abs(gap.mean), gap.limits(0, FALSE_ALARM)
    window = int(np.argmax(sizes / (limit + margins)))
    check = Check(
        name, (float(sizes[window] - margins[window]), float(max(sizes + margins))), limit
    )
    return Change(value, gap.at(window), check, gap.time(window))


def resolution_section(records: Sequence[Record]) -> Section | None:
    """Return the section on the check of the resolution; None if no flock has a repeat."""
    section = Section("Check of the resolution", method=METHOD)
    checked: dict[Record, Changes] = {}
    for run in filter(has_flock, records):
        if not run.doubled:
            continue
        obstacle = why_unchecked(run, run.doubled)
        if not obstacle:
            checked[run] = changes(run, run.doubled)
        section.runs[run] = {"resolution_check": _entry(checked.get(run), obstacle)}
        section.warnings += _warnings(run, run.doubled, checked.get(run, {}), obstacle)
    shown = {run: checked[run] for run in distinct(checked)}
    for model, runs in group(shown, lambda run: run.model).items():
        section.verdicts.append(_verdict(model, {run: shown[run] for run in runs}))
    if shown:
        section.tables.append(_table(shown))
    return section if section.runs else None


def _entry(found: Changes | None, obstacle: str) -> dict[str, Any]:
    """Return a run's `resolution_check` in the summary."""
    if found is None:
        return {"moves": None, "unchecked_because": obstacle}
    outcome = Judgement([result.check for result in found.values()]).verdict.worded(*_OUTCOMES)
    entry: dict[str, Any] = {"moves": bool(_moved(found)), "outcome": outcome}
    entry["unchecked_because"] = None
    for key, result in found.items():
        entry[key] = {"change": result.change, "limit": result.detectable, "moves": result.counts}
        if result.time is not None:
            entry[key]["time"] = result.time
    return entry


def _moved(found: Changes) -> list[str]:
    """Return the names of the results whose change counts."""
    return [result.check.name for result in found.values() if result.counts]


def _warnings(run: Record, repeat: Record, found: Changes, obstacle: str) -> list[str]:
    """Return warnings that a run is unchecked or moves, and those that only its repeat has."""
    warnings = []
    if obstacle:
        warnings.append(f"the resolution is not checked, since {obstacle}")
    if _moved(found):
        advice = "raise resolution" + (", or lower dt" if "dt" in run.options else "")
        text = f"not converged: twice the resolution changes {', '.join(_moved(found))}; {advice}"
        warnings.append(Doubt("not converged", text))
    if repeat.status == "done":
        known = set(map(kind_of, run.warnings))
        own = [text for text in repeat.warnings if kind_of(text) not in known]
        warnings += [prefixed("at twice the resolution, ", text) for text in own]
    return [prefixed(f"{run.name}: ", text) for text in warnings]


def _verdict(model: str, checked: Mapping[Record, Changes]) -> str:
    """Return a sentence on how far one model's results move: in full, or as a count in a sweep."""
    (run, found), *others = checked.items()
    if others:
        count = sum(bool(_moved(of_run)) for of_run in checked.values())
        return (
            f"At twice the resolution, a result of {model} changes by over {_RULE} at {count} of "
            f"{len(checked)} points."
        )
    changed = ", ".join(f"{item.check.name} by {_signed(item.change)}" for item in found.values())
    moved = _moved(found)
    ending = f"For {', '.join(moved)}, that is" if moved else "No change is"
    return f"In {run.name}, twice the resolution changes {changed}. {ending} over {_RULE}."


def _signed(change: Estimate) -> str:
    """Return a change as text with its sign: with its error, or to two digits if it has none."""
    if change.error > 1e-3 * abs(change.mean):
        return f"+{change}" if change.mean > 0 else str(change)
    return f"{change.mean:+.2g}".replace("-", "−") if change.mean else "0"


def _table(checked: Mapping[Record, Changes]) -> Table:
    """Return a table with a row for each result of each run."""
    rows = [
        {
            "model": run.name,
            "result": result.check.name,
            "as run": result.value,
            "at t": result.time,
            "change": _signed(result.change),
            "relative": _relative(result),
            "limit": result.check.limit_text,
            "outcome": result.check.verdict.worded(*_OUTCOMES),
        }
        for run, found in checked.items()
        for result in found.values()
    ]
    return Table.of("Changes at twice the resolution", rows)


def _relative(result: Change) -> str | None:
    """Return a change in per cent of its value; None if the value is itself lost in the errors."""
    size = abs(result.value.mean)
    return f"{_signed(100 * result.change / size)}%" if size > result.detectable else None
