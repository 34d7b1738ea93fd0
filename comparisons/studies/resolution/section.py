"""The section on runs of a flock that `check_resolution` repeated with twice the modes."""

from collections.abc import Mapping, Sequence
from typing import Any

from comparisons.page.sections import Section, Table
from comparisons.records import Record, has_flock
from comparisons.stats.estimate import Estimate
from comparisons.sweeps import distinct, group

from .measure import FALSE_ALARM, TOLERANCE, Change, changes, why_unchecked

METHOD = (
    "Each run is repeated with twice the modes along each axis. The amplitude equations also take "
    "half the time step, and the kinetic equation without noise takes a finer rule in angle. A "
    f"change is the repeat minus the run. It counts if it is over {TOLERANCE:.0%} of the value, "
    f"and so far beyond its error that noise alone would give it in {FALSE_ALARM:.1%} of cases. "
    "A course in time is compared in windows, against its largest value, and the window that comes "
    "nearest to counting is shown. Without noise, a short chaotic run may move through chaos alone."
)
_NAMES = {
    "W": "mean W",
    "r2": "⟨r²⟩",
    "mode_variance": "long-wave ⟨r²⟩",
    "peak_omega": "the peak frequency",
    "W_in_time": "W(t)",
    "r2_in_time": "⟨r²⟩(t)",
    "mode_variance_in_time": "long-wave ⟨r²⟩(t)",
}
_RULE = f"both its errors and {TOLERANCE:.0%}"

Changes = Mapping[str, Change]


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
    entry: dict[str, Any] = {"moves": bool(_moved(found)), "unchecked_because": None}
    for key, result in found.items():
        entry[key] = {"change": result.change, "limit": result.limit, "moves": result.counts}
        if result.time is not None:
            entry[key]["time"] = result.time
    return entry


def _moved(found: Changes) -> list[str]:
    """Return the names of the results whose change counts."""
    return [_NAMES[key] for key, result in found.items() if result.counts]


def _warnings(run: Record, repeat: Record, found: Changes, obstacle: str) -> list[str]:
    """Return warnings that a run is unchecked or moves, and those that only its repeat has."""
    warnings = []
    if obstacle:
        warnings.append(f"the resolution is not checked, since {obstacle}")
    if _moved(found):
        warnings.append(
            f"not converged: twice the resolution changes {', '.join(_moved(found))}; raise "
            "resolution" + (", or lower dt" if run.kind == "amplitude" else "")
        )
    if repeat.status == "done":
        known = {_without_numbers(text) for text in run.warnings}
        own = [text for text in repeat.warnings if _without_numbers(text) not in known]
        warnings += [f"at twice the resolution, {text}" for text in own]
    return [f"{run.name}: {text}" for text in warnings]


def _without_numbers(text: str) -> str:
    """Return only the letters of a warning, so that two of one kind are equal."""
    return "".join(filter(str.isalpha, text))


def _verdict(model: str, checked: Mapping[Record, Changes]) -> str:
    """Return a sentence on how far one model's results move: in full, or as a count in a sweep."""
    (run, found), *others = checked.items()
    if others:
        count = sum(bool(_moved(of_run)) for of_run in checked.values())
        return (
            f"At twice the resolution, a result of {model} moves by more than {_RULE} at {count} "
            f"of {len(checked)} points."
        )
    # The long waves are left to the table unless they move, since ⟨r²⟩ contains them.
    listed = [
        f"{_NAMES[key]} by {_signed(result.change)}"
        for key, result in found.items()
        if result.counts or not key.startswith("mode_variance")
    ]
    moved = _moved(found)
    ending = f"For {', '.join(moved)}, that is" if moved else "No change is"
    changed = ", ".join(listed)
    return f"In {run.name}, twice the resolution changes {changed}. {ending} over {_RULE}."


def _signed(change: Estimate) -> str:
    """Return a change as text with its sign: with its error, or to two digits if it has none."""
    if change.error > 1e-3 * abs(change.mean):
        return f"+{change}" if change.mean > 0 else str(change)
    return f"{change.mean:+.2g}".replace("-", "−") if change.mean else "0"


def _table(checked: Mapping[Record, Changes]) -> Table:
    """Return a table with a row for each result of each run."""
    rows = [
        (
            run.name,
            _NAMES[key].removeprefix("the "),
            result.value,
            result.time,
            _signed(result.change),
            _relative(result),
            f"{result.limit:.2g}".replace("-", "−"),
            "moves" if result.counts else "within the limit",
        )
        for run, found in checked.items()
        for key, result in found.items()
    ]
    header = ("model", "result", "as run", "at t", "change", "relative", "limit", "outcome")
    return Table("Changes at twice the resolution", header, rows)


def _relative(result: Change) -> str | None:
    """Return a change in per cent of its value; None if the value is itself below the limit."""
    size = abs(result.value.mean)
    return f"{_signed(100 * result.change / size)}%" if size > result.limit else None
