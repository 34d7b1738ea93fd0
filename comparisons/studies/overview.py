"""The first screen of a report: what was run, and whether the models agree."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..judgement import Pairs, comparison_row, notes_on_the_rule, verdict_sentences
from ..observables import OBSERVABLES, explanations
from ..page.sections import Overview, Section, Table
from ..pairs import RULE, compare_with_references
from ..records import Record, describe_physics, held_noise, why_not_stationary
from ..stats.means import CONSTANT_BELOW
from ..stats.schedules import describe_schedule
from ..sweeps import brief, families, fingerprint, group, sweep_label
from ..verdicts import AGREEMENT, RELATIVE_W_LIMIT

# With more rows than the first number, the verdicts take the place of the other results in the
# table of runs. With more than the second, the table has a row for each model instead.
FEW_ROWS, MOST_ROWS = 8, 16
MOST_MAIN_FINDINGS = 3
FLOCK_SYMBOLS = (
    "W is the polarisation: the length of the mean heading, from 0 in disorder to 1 when all head "
    "one way. r is the density minus its mean. Time is in steps, and ± is one standard error."
)
CARLEMAN_SYMBOLS = (
    "In one dimension, waves ζ+ and ζ− travel right and left along a segment, and make up the "
    "density disturbance r and the current w. A positive Lyapunov exponent means chaos."
)
WAVE = "Wave ω is the frequency of the spectral peak of the longest density wave."

# Each record's entry in the summary.
Entries = Mapping[Record, Mapping[str, Any]]


def overview(entries: Entries, sections: Sequence[Section], shown: Sequence[Section]) -> Overview:
    """Return the first screen of a report, given each record's entry in the summary.

    `sections` are those of all the studies, and `shown` those of them that the page shows.
    """
    records = [record for record in entries if len(record.t)]
    runs_by_model = group(records, lambda record: record.model)
    pairs = compare_with_references(records)
    verdicts = _failure_counts([*entries])
    verdicts += [text for section in sections for text in section.verdicts]
    verdicts += notes_on_the_rule(records) + verdict_sentences(pairs)
    if not pairs:
        verdicts += [_mean_sentence(run) for run in records if run.W and not run.point]
    symbols = (CARLEMAN_SYMBOLS if run.traits.one_dimensional else FLOCK_SYMBOLS for run in records)
    first_screen = Overview(
        setting=_flock_sentences(records),
        models={_heading(runs[0]): _describe_model(runs) for runs in runs_by_model.values()},
        symbols=" ".join(dict.fromkeys(symbols)),
        verdicts=verdicts,
        findings=_main_findings(shown, len(verdicts)),
        rule=RULE if pairs else "",
    )
    if len(entries) > MOST_ROWS:
        return replace(first_screen, table=_model_table(entries, pairs))
    return replace(first_screen, **_run_tables(entries, pairs))


def _failure_counts(records: Sequence[Record]) -> list[str]:
    """Return a sentence that counts the diverged runs, and one the unfinished, if any."""
    counts = Counter(record.status for record in records)
    words = {"diverged": "diverged, and give no statistics", "unfinished": "are not finished"}
    return [
        f"{counts[status]} of {len(records)} runs {text}; see the warnings."
        for status, text in words.items()
        if counts[status]
    ]


def _main_findings(sections: Sequence[Section], verdict_count: int) -> list[str]:
    """Return the first finding of each of the leading sections.

    Minor sections count only if no other has a finding, and only to bring the verdicts and the
    findings up to two sentences in all.
    """
    is_minor = {section.findings[0]: section.minor for section in sections if section.findings}
    major = [finding for finding in is_minor if not is_minor[finding]]
    return major[:MOST_MAIN_FINDINGS] or list(is_minor)[: max(0, 2 - verdict_count)]


def _mean_sentence(record: Record) -> str:
    """Return a sentence that gives a run's mean W, and the held noise if the run has a schedule."""
    at_noise = f", with η held at {held_noise(record):.4g}" if record.schedule else ""
    return f"Mean W is {record.W} in {record.name}{at_noise}."


def _flock_sentences(records: Sequence[Record]) -> list[str]:
    """Return sentences on the parameters of the flocks, and on any schedule of the noise."""
    sentences = describe_physics(record.flock for record in records if record.flock)
    scheduled = [record for record in records if record.schedule]
    if scheduled:
        models = ", ".join(dict.fromkeys(record.model for record in scheduled))
        where = "" if len(scheduled) == len(records) else f" in {models}"
        first, *others = dict.fromkeys(record.schedule for record in scheduled)
        course = f"runs in straight lines through (t, η) = {describe_schedule(first)}, and is held"
        sentences.append(
            f"That is the noise at t = 0{where}: it then "
            f"{'follows the schedule of each run' if others else course}."
        )
    return sentences


def _heading(record: Record) -> str:
    """Return the model's name, with its label in parentheses if it has another."""
    return record.model if record.title == record.model else f"{record.model} ({record.label})"


def _describe_model(runs: Sequence[Record]) -> str:
    """Describe the model of the first run, and say so if it is another in other runs."""
    first, *others = dict.fromkeys(
        run.traits.description + (", under a periodic forcing" if run.forcing else "")
        for run in runs
    )
    start = ", from the scenario's own start" if runs[0].own_start else ""
    columns = f"; {runs[0].options['columns']}" if "columns" in runs[0].options else ""
    return first + start + columns + ("; other points of the sweep differ." if others else ".")


def _run_tables(entries: Entries, pairs: Pairs) -> dict[str, Any]:
    """Return the parts of an `Overview` that give the results and the verdict of each run."""
    rows = {}
    for record, *copies in families(entries, fingerprint):
        name = sweep_label(record) if copies else _short_name(record)
        rows[record] = {"model": name} | _run_row(record, entries[record])
    if pairs and len(rows) > FEW_ROWS:
        judged = [
            {heading: row[heading] for heading in ("model", "status", "mean W")}
            | (comparison_row(pairs[record]) if record in pairs else {})
            for record, row in rows.items()
        ]
        return {"table": Table.of("Results", judged)}
    against = "against " + " or ".join(dict.fromkeys(pair.b.model for pair in pairs.values()))
    judged = [{against: _short_name(run)} | comparison_row(pair) for run, pair in pairs.items()]
    return {
        "table": Table.of("Results", rows.values()),
        "key": _key_to(entries),
        "verdict_table": Table.of("Verdicts", judged),
    }


def _run_row(record: Record, entry: Mapping[str, Any]) -> dict[str, Any]:
    """Return a run's main results by the headings of their columns."""
    status = None if record.status in ("done", entry.get("regime")) else record.status
    transient = entry.get("transient", {})
    return {
        "status": status or ("not stationary" if why_not_stationary(record) else None),
        "W at the end": transient.get("W_end"),
        "parts at t": transient.get("parts_at"),
        "held η": entry.get("held_eta"),
        **{observable.label: entry.get(observable.key) for observable in OBSERVABLES},
        "W from the finest": entry.get("W_from_finest"),
        "at twice the resolution": entry.get("resolution_check", {}).get("outcome"),
        "wave ω": entry.get("peak_omega"),
        "regime": entry.get("regime"),
        "Lyapunov exponent": entry.get("lyapunov"),
    }


def _short_name(record: Record) -> str:
    """Return the model's name and the run's point of the sweep, short enough for a table."""
    return f"{record.model} at {brief(record.point)}" if record.point else record.model


def _key_to(entries: Entries) -> str:
    """Return sentences that explain the columns which the runs fill, and any filter."""
    has_wave = any(entry.get("peak_omega") for entry in entries.values())
    return " ".join([*explanations(entries), *([WAVE] if has_wave else [])])


def _model_table(entries: Entries, pairs: Pairs) -> Table:
    """Return a table with a row for each model: its range of mean W, and counts of outcomes.

    An outcome is a run's verdict against the reference, or else the run's regime.
    """
    limits = f"{AGREEMENT.W:g} and {RELATIVE_W_LIMIT:.0%}, {AGREEMENT.spectrum:g} dB"
    rows = []
    for model, runs in group(entries, lambda record: record.model).items():
        means = sorted((run.W for run in runs if run.W), key=lambda W: W.mean) or [None]
        low, high = (0 if W and W.mean < CONSTANT_BELOW else W for W in (means[0], means[-1]))
        outcomes = (
            pairs[run].verdict if run in pairs else entries[run].get("regime") for run in runs
        )
        counts = Counter(filter(None, outcomes))
        tally = ", ".join(f"{count} {name}" for name, count in counts.most_common())
        rows.append(
            {"model": model, "runs": len(runs), "lowest mean W": low, "highest": high}
            | {"outcome": tally or None, "limits": limits if pairs.keys() & runs else None}
        )
    return Table.of("Results", rows)
