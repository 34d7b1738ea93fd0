"""The first screen of a report: what was run, and whether the models agree."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from amplitude_pde.doubts import kind_of

from ..observables import explanations, observables_of
from ..page.sections import Overview, Section, Table, comparison_row
from ..pairs import RULE, Comparison, compare_with_references, judge, reference
from ..records import Record, describe_physics, held_noise, why_not_stationary
from ..stats.means import CONSTANT_BELOW
from ..stats.schedules import describe_schedule
from ..sweeps import brief, by_point, distinct, families, fingerprint, group, sweep_label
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

_VERBS = {"agree": "agrees with", "disagree": "disagrees with"}
_ADVICE = {
    "agree": ", which is the one to trust here",
    "undecided": ", but it is not shown to agree",
    "disagree": ", but it disagrees too",
}

# The comparison of each judged run with its reference.
Pairs = Mapping[Record, Comparison]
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
    verdicts += [*_notes_on_the_rule(records), *_nearest(pairs), *_verdicts(pairs)]
    verdicts += _confounding_notes(pairs)
    if not pairs:
        verdicts += [_mean_sentence(run) for run in records if run.W and not run.point]
    symbols = (CARLEMAN_SYMBOLS if run.traits.one_dimensional else FLOCK_SYMBOLS for run in records)
    first_screen = partial(
        Overview,
        setting=_flock_sentences(records),
        models={_heading(runs[0]): _describe_model(runs) for runs in runs_by_model.values()},
        symbols=" ".join(dict.fromkeys(symbols)),
        verdicts=verdicts,
        findings=_main_findings(shown, len(verdicts)),
        rule=RULE if pairs else "",
    )
    if len(entries) > MOST_ROWS:
        return first_screen(table=_model_table(entries, pairs))
    rows = {
        run: _run_row(run, entries[run], bool(copies))
        for run, *copies in families(entries, fingerprint)
    }
    judged = {run: comparison_row(pair) for run, pair in pairs.items()}
    if pairs and len(rows) > FEW_ROWS:
        columns = ["model", "status", "mean W", *judged[next(iter(pairs))]]
        both = (row | judged.get(run, {}) for run, row in rows.items())
        return first_screen(table=Table.of("Results", both, {name: name for name in columns}))
    against = "against " + " or ".join(dict.fromkeys(pair.b.model for pair in pairs.values()))
    has_wave = any(entry.get("peak_omega") for entry in entries.values())
    return first_screen(
        table=Table.of("Results", rows.values()),
        key=" ".join([*explanations(entries), *([WAVE] if has_wave else [])]),
        verdict_table=Table.of("Verdicts", ({against: _short_name(r)} | judged[r] for r in judged)),
    )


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


def _run_row(record: Record, entry: Mapping[str, Any], is_shared: bool) -> dict[str, Any]:
    """Return a run's main results by heading. One that points of a sweep share names no point."""
    status = None if record.status in ("done", entry.get("regime")) else record.status
    transient = entry.get("transient", {})
    return {
        "model": sweep_label(record) if is_shared else _short_name(record),
        "status": status or ("not stationary" if why_not_stationary(record) else None),
        "W at the end": transient.get("W_end"),
        "parts at t": transient.get("parts_at"),
        "held η": entry.get("held_eta"),
        **{observable.label: observable.mean_in(entry) for observable in observables_of([record])},
        "W from the finest": entry.get("W_from_finest"),
        "at twice the resolution": entry.get("resolution_check", {}).get("outcome"),
        "wave ω": entry.get("peak_omega"),
        "regime": entry.get("regime"),
        "Lyapunov exponent": entry.get("lyapunov"),
    }


def _short_name(record: Record) -> str:
    """Return the model's name and the run's point of the sweep, short enough for a table."""
    return f"{record.model} at {brief(record.point)}" if record.point else record.model


def _model_table(entries: Entries, pairs: Pairs) -> Table:
    """Return a table with a row for each model: its range of mean W, and counts of outcomes.

    An outcome is a run's verdict against the reference, or else the run's regime.
    """
    limits = f"{AGREEMENT.W:g} and {RELATIVE_W_LIMIT:.0%}, {AGREEMENT.spectrum:g} dB"
    rows = []
    for model, runs in group(entries, lambda record: record.model).items():
        means = sorted((run.W for run in runs if run.W), key=lambda W: W.mean)
        extremes = (means[0], means[-1]) if means else (None, None)
        low, high = (0 if W and W.mean < CONSTANT_BELOW else W for W in extremes)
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


def _notes_on_the_rule(records: Sequence[Record]) -> Iterator[str]:
    """Yield a sentence on the derived models that are held against particles of another rule."""
    references = {
        record.model: (base.model, base.traits.description)
        for point in by_point(records)
        if (base := reference(point)).traits.particles and not base.traits.metric
        for record in point
        if record.traits.derived
    }
    for (name, description), models in group(references, references.__getitem__).items():
        yield (
            f"{' and '.join(models)} {'were' if models[1:] else 'was'} derived for another rule: "
            f"alignment within R0, while {name} has {description}. "
            "The command nearflock fit finds equations for that rule."
        )


def _verdicts(pairs: Pairs) -> Iterator[str]:
    """Yield a verdict for each pair of models: in full at one point, and as counts over a sweep."""
    by_models = group(pairs.values(), lambda pair: (pair.a.model, pair.b.model))
    for (model, reference_model), model_pairs in by_models.items():
        if len(model_pairs) == 1:
            yield _single_verdict(model_pairs[0])
            continue
        counts = Counter(pair.verdict for pair in model_pairs)
        text = f"{model} agrees with {reference_model} "
        text += f"at {counts['agree']} of {len(model_pairs)} points"
        if counts["disagree"]:
            text += f", disagrees at {counts['disagree']}"
        if counts["undecided"]:
            text += f", is undecided at {counts['undecided']}"
        yield " ".join([text + ".", *_caveats(model_pairs)])


def _caveats(pairs: Sequence[Comparison]) -> Iterator[str]:
    """Yield a sentence for each reason to doubt a sweep's verdicts, with its number of points."""
    differences = [pair.W_difference for pair in pairs]
    counts = {
        "a run diverged or has no statistics": differences.count(None),
        "a run is too short or still drifting": sum(bool(gap and gap.doubt) for gap in differences),
        "the two differ in their parameters": sum(bool(pair.mismatches) for pair in pairs),
    }
    for reason, count in counts.items():
        if count:
            yield f"At {count} of the points, {reason}."


def _nearest(pairs: Pairs) -> Iterator[str]:
    """Yield a sentence on which of several runs is nearest to the reference run that they share.

    With several reference runs, the sentence names the model that is most often the nearest.
    """
    measured = [pairs[run] for run in distinct(pairs) if pairs[run].W_difference]
    contests = families(measured, lambda pair: fingerprint(pair.b))
    winners = [min(rivals, key=_remoteness) for rivals in contests if len(rivals) > 1]
    if len(winners) == 1:
        (best,) = winners
        yield f"Nearest to {best.b.model} is {best.a.name}{_ADVICE[best.verdict]}."
    elif winners:
        wins = Counter((sweep_label(best.a, "flock", "forcing"), best.b.model) for best in winners)
        (label, reference_model), count = wins.most_common(1)[0]
        yield f"Nearest to {reference_model} is {label}, at {count} of {len(winners)} points."


def _remoteness(pair: Comparison) -> tuple[bool, bool, float]:
    """Return a key that sorts comparisons from the nearest to the furthest.

    Runs that agree come first, and runs without noise last if the reference has noise. The rest is
    decided by the difference in mean W and the distance between spectra, each over its limit of
    agreement, added in quadrature.
    """
    assert pair.W_difference
    in_W = pair.W_difference.mean / judge(pair).limits["W"]
    has_spectra = pair.distance and not (pair.a.traits.deterministic or pair.b.traits.deterministic)
    in_spectrum = pair.distance.db / AGREEMENT.spectrum if pair.distance and has_spectra else 0
    lacks_noise = pair.a.traits.deterministic and not pair.b.traits.deterministic
    return pair.verdict != "agree", lacks_noise, math.hypot(in_W, in_spectrum)


def _single_verdict(pair: Comparison) -> str:
    """Say whether two runs agree, how their mean W and spectra differ, and what is in doubt."""
    a, b, difference = pair.a, pair.b, pair.W_difference
    if difference is None:
        failed = a if a.W is None else b
        reason = "diverged" if failed.status == "diverged" else "is too short"
        return f"{a.name} cannot be compared with {b.model}, since {failed.model} {reason}."
    if pair.verdict in _VERBS:
        verdict = f"{a.name} {_VERBS[pair.verdict]} {b.model}"
    else:
        verdict = f"Whether {a.name} agrees with {b.model} is undecided"
    if abs(difference.mean) <= max(2 * difference.error, CONSTANT_BELOW):
        on_means = "mean W is the same within its error"
    else:
        relative = pair.W_relative_difference
        size = f"{100 * abs(relative)}%" if relative else abs(difference)
        on_means = f"its mean W is {size} {'higher' if difference.mean > 0 else 'lower'}"
    sentences = [f"{verdict}: {on_means}, and {_clause_on_spectra(pair)}."]
    if difference.doubt:
        sentences.append(f"A run is {kind_of(difference.doubt)}.")
    if pair.mismatches:
        sentences.append("The two differ in their parameters.")
    return " ".join(sentences)


def _clause_on_spectra(pair: Comparison) -> str:
    """Return a clause on how far apart two runs' spectra are, or on why that cannot be said."""
    deterministic = [record.model for record in (pair.a, pair.b) if record.traits.deterministic]
    if deterministic:
        return f"without noise in {' or '.join(deterministic)} no spectra are compared"
    distance = pair.distance
    if not distance:
        return f"no distance between the spectra can be given, since {pair.obstacle}"
    apart = f"the spectra are {distance.db:.2f} dB apart"
    if distance.chance > AGREEMENT.spectrum:
        return f"{apart}, where chance alone gives {distance.chance:.2f} dB in runs this short"
    return apart


def _confounding_notes(pairs: Pairs) -> Iterator[str]:
    """Yield a note on each amplitude model without noise whose coefficients no noisy one shares.

    The error of such a model may come from its coefficients or from its lack of noise.
    """
    amplitude_runs = {run.model: run for run in pairs if "coefficients" in run.options}.values()
    noisy = [run for run in amplitude_runs if run.traits.noisy]
    noisy_coefficients = [run.options.get("coefficients") for run in noisy]
    for run in amplitude_runs:
        if noisy and run.options.get("coefficients") not in noisy_coefficients:
            yield (
                f"{run.model} differs from {noisy[0].model} in both coefficients and noise, so "
                "its error is no test of the coefficients alone."
            )
