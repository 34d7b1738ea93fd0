"""The first screen of a report: what was run, and whether the models agree."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from ..judgement import Pairs, compare_with_references, notes_on_the_rule, verdict_sentences
from ..known_models import is_topological
from ..page.sections import Overview, Section, Table, distance_cells, percent
from ..pairs import RULE, Comparison
from ..records import Record, describe_physics, held_noise, is_noisy, why_not_stationary
from ..stats.means import CONSTANT_BELOW
from ..stats.schedules import describe_schedule
from ..sweeps import brief, families, fingerprint, group, sweep_label

# With more runs than this, the table has a row for each model instead of each run.
MOST_ROWS = 16
MOST_MAIN_FINDINGS = 3
FLOCK_SYMBOLS = (
    "W is the polarisation: the length of the mean heading, from 0 in disorder to 1 when all head "
    "one way. r is the density minus its mean. Time is in steps, and ± is one standard error."
)
# What the columns about the density hold, by their headings.
DENSITY_COLUMNS = {
    "⟨r²⟩": "⟨r²⟩ is the variance of the density of a field, without shot noise.",
    "long-wave ⟨r²⟩": (
        "Long-wave ⟨r²⟩ is the variance in the recorded density modes, less that of randomly "
        "placed particles, so particles and fields share it."
    ),
    "wave ω": "Wave ω and width are those of the spectral peak of the longest density wave.",
}
NEGATIVE_VARIANCE = "A negative variance means a density more even than that of random positions."
CARLEMAN_SYMBOLS = (
    "In one dimension, waves ζ+ and ζ− travel right and left along a segment, and make up the "
    "density disturbance r and the current w. A positive Lyapunov exponent means chaos."
)
_COEFFICIENTS = {
    "exact": "coefficients derived at finite M",
    "local": "coefficients derived at finite M and at this noise",
    "paper": "the coefficients that the paper prints",
}
_RESOLUTION = {True: "moves", False: "not seen to move"}
_EQUATIONS = {"full": "", "hyperbolic": "undamped ", "linear": "linearised "}

# Each record's entry in the summary.
Entries = Mapping[Record, Mapping[str, Any]]


def overview(entries: Entries, sections: Sequence[Section], earlier: Sequence[str]) -> Overview:
    """Return the first screen of a report, given each record's entry in the summary.

    `sections` are those that the page shows, and `earlier` the verdicts that stand before these.
    """
    records = [record for record in entries if len(record.t)]
    runs_by_model = group(records, lambda record: record.model)
    pairs = compare_with_references(records)
    verdicts = notes_on_the_rule(records) + verdict_sentences(pairs)
    if not pairs:
        verdicts += [_mean_sentence(run) for run in records if run.W and not run.point]
    symbols = (CARLEMAN_SYMBOLS if run.kind == "carleman" else FLOCK_SYMBOLS for run in records)
    few_runs = len(entries) <= MOST_ROWS
    table = _run_table(entries) if few_runs else _model_table(entries, pairs)
    return Overview(
        setting=_flock_sentences(records),
        models={_heading(runs[0]): _describe_model(runs) for runs in runs_by_model.values()},
        symbols=" ".join(dict.fromkeys(symbols)),
        verdicts=verdicts,
        rule=RULE if pairs else "",
        table=table,
        key=_key_to(table),
        verdict_table=_verdict_table([*pairs.values()] if few_runs else []),
        findings=_main_findings(sections, len(earlier) + len(verdicts)),
    )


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
    descriptions = [
        _model_phrase(run) + (", under a periodic forcing" if run.forcing else "") for run in runs
    ]
    start = ", from the scenario's own start" if runs[0].own_start else ""
    ending = "; other points of the sweep differ." if len(set(descriptions)) > 1 else "."
    return descriptions[0] + start + ending


def _model_phrase(record: Record) -> str:
    """Return a phrase that says in plain words which model, with which options, a run is of."""
    options = record.options
    noise = "the shot noise of N particles" if is_noisy(record) else "no noise"
    match record.kind:
        case "vicsek":
            phrase = "point particles that take the mean heading of their neighbours"
            if is_topological(record):
                phrase += f", which are the {options['neighbours']} nearest at any distance"
                phrase += " (M and R0 do not affect their motion)"
            if options.get("update") == "backward":
                phrase += ", moving along their old heading"
            if options.get("mixing"):
                phrase += ", with positions redrawn at every step"
            return phrase
        case "kinetic":
            return f"the kinetic equation for the distribution of headings, with {noise}"
        case "amplitude":
            variant = _EQUATIONS[options.get("equations", "full")]
            coefficient_set = str(options.get("coefficients"))
            coefficients = _COEFFICIENTS.get(coefficient_set, "your own coefficients")
            added_terms = "".join(
                f", plus {term} in ∂t {field}" for field, term in options.get("terms", {}).items()
            )
            return (
                f"the {variant}amplitude equations for density and current{added_terms}, "
                f"with {coefficients} and {noise}"
            )
        case "carleman":
            return "the undamped amplitude equations in one dimension, known as the Carleman system"
    return f"your own {record.kind}"


def _run_table(entries: Entries) -> Table:
    """Return a table with a row for each run: its mean W and its density, or its regime."""
    rows = []
    for record, *copies in families(entries, fingerprint):
        entry = entries[record]
        status = None if record.status in ("done", entry.get("regime")) else record.status
        if why_not_stationary(record):
            status = status or "not stationary"
        transient = entry.get("transient", {})
        in_time = map(transient.get, ("W_end", "parts_at"))
        density = map(entry.get, ("r2", "mode_variance", "peak_omega", "peak_width"))
        chaos = entry.get("regime"), entry.get("lyapunov")
        name = sweep_label(record) if copies else _short_name(record)
        means = entry.get("held_eta"), record.W, entry.get("W_from_finest")
        resolution = _RESOLUTION.get(entry.get("resolution_check", {}).get("moves"))
        rows.append((name, status, *in_time, *means, *density, resolution, *chaos))
    header = ["model", "status", "W at the end", "parts at t", "held η", "mean W"]
    header += ["W from the finest", *DENSITY_COLUMNS, "width", "at twice the resolution"]
    return Table("Results", (*header, "regime", "Lyapunov exponent"), rows)


def _short_name(record: Record) -> str:
    """Return the model's name and the run's point of the sweep, short enough for a table."""
    return f"{record.model} at {brief(record.point)}" if record.point else record.model


def _key_to(table: Table) -> str:
    """Return sentences that explain those columns about the density that a table fills."""
    header, *rows = table.texts()
    sentences = [text for heading, text in DENSITY_COLUMNS.items() if heading in header]
    if "long-wave ⟨r²⟩" in header:
        column = header.index("long-wave ⟨r²⟩")
        if any(row[column].startswith("−") for row in rows):
            sentences.append(NEGATIVE_VARIANCE)
    return " ".join(sentences)


def _verdict_table(pairs: Sequence[Comparison]) -> Table:
    """Return a table of each run's verdict, difference in mean W and distance between spectra."""
    rows = [
        (
            _short_name(pair.a),
            pair.verdict,
            pair.W_difference,
            percent(pair.W_relative_difference),
            *distance_cells(pair.distance),
        )
        for pair in pairs
    ]
    references = " or ".join(dict.fromkeys(pair.b.model for pair in pairs))
    header = ("verdict", "difference in W", "relative", "spectra apart (dB)", "by chance")
    return Table("Verdicts", (f"against {references}", *header), rows)


def _model_table(entries: Entries, pairs: Pairs) -> Table:
    """Return a table with a row for each model: its range of mean W, and counts of outcomes.

    An outcome is a run's verdict against the reference, or else the run's regime.
    """
    rows = []
    for model, runs in group(entries, lambda record: record.model).items():
        means = sorted((run.W for run in runs if run.W), key=lambda W: W.mean)
        extremes = (means[0], means[-1]) if means else (None, None)
        W_range = (0 if W and W.mean < CONSTANT_BELOW else W for W in extremes)
        outcomes = (
            pairs[run].verdict if run in pairs else entries[run].get("regime") for run in runs
        )
        counts = Counter(filter(None, outcomes))
        tally = ", ".join(f"{count} {name}" for name, count in counts.most_common())
        rows.append((model, len(runs), *W_range, tally or None))
    return Table("Results", ("model", "runs", "lowest mean W", "highest", "outcome"), rows)
