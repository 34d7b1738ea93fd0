"""The first screen of a report: what was run, and whether the models agree."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..page.sections import Table, distance_cells
from ..pairs import DISTANCE_LIMIT, RULE, Comparison, compare, reference
from ..records import Record, describe_physics, is_deterministic, is_noisy
from ..stats.means import CONSTANT_BELOW
from ..sweeps import by_point, group

# With more runs than this, the table has a row for each model instead of each run.
MOST_ROWS = 16
FLOCK_SYMBOLS = (
    "W is the polarisation: the length of the mean heading, from 0 in disorder to 1 when all head "
    "one way. r is the density minus its mean. Time is in steps, and ± is one standard error."
)
CARLEMAN_SYMBOLS = (
    "In one dimension, waves ζ+ and ζ− travel right and left along a segment, and make up the "
    "density disturbance r and the current w. A positive Lyapunov exponent means chaos."
)
_COEFFICIENTS = {
    "exact": "coefficients derived at finite M",
    "local": "coefficients derived at finite M and at this noise",
    "paper": "the coefficients that the paper prints",
}
_EQUATIONS = {"full": "", "hyperbolic": "undamped ", "linear": "linearised "}
_VERBS = {"agree": "agrees with", "disagree": "disagrees with"}

# Each record's entry in the summary.
Entries = Mapping[Record, Mapping[str, Any]]


@dataclass(frozen=True)
class Overview:
    """The text and the table of a report's first screen.

    Attributes:
        flock: Sentences that give the parameters of the flocks.
        models: A description of each model, under the model's name and label.
        symbols: An explanation of the symbols that the report uses.
        verdicts: Sentences that say whether the models agree.
        rule: The rule behind the verdicts; empty if no models are compared.
        table: The main results, with a row for each run or, if there are many runs, for each model.
    """

    flock: list[str]
    models: dict[str, str]
    symbols: str
    verdicts: list[str]
    rule: str
    table: Table


def overview(entries: Entries) -> Overview:
    """Return the first screen of a report, given each record's entry in the summary."""
    records = [record for record in entries if len(record.t)]
    runs_by_model = group(records, lambda record: record.model)
    pairs = _compare_with_references(records)
    verdicts = [*_verdicts(pairs), *_confounding_notes(pairs)]
    if not pairs:
        verdicts += [
            f"Mean W is {run.W} in {run.name}." for run in records if run.W and not run.point
        ]
    symbols = (CARLEMAN_SYMBOLS if run.kind == "carleman" else FLOCK_SYMBOLS for run in records)
    make_table = _run_table if len(entries) <= MOST_ROWS else _model_table
    return Overview(
        flock=describe_physics(record.flock for record in records if record.flock),
        models={_heading(runs[0]): _describe_model(runs) for runs in runs_by_model.values()},
        symbols=" ".join(dict.fromkeys(symbols)),
        verdicts=verdicts,
        rule=RULE if pairs else "",
        table=make_table(entries, pairs),
    )


def _compare_with_references(records: Sequence[Record]) -> dict[Record, Comparison]:
    """Compare each run with the reference run at its point of the sweep.

    At a point that lacks the usual reference, a model that is judged elsewhere would take its
    place. Such comparisons are dropped, unless there are no others.
    """
    pairs = {
        record: compare(record, reference(point))
        for point in by_point(records)
        for record in point
        if record is not reference(point)
    }
    judged_models = {record.model for record in pairs}
    kept = {record: pair for record, pair in pairs.items() if pair.b.model not in judged_models}
    return kept or pairs


def _heading(record: Record) -> str:
    """Return the model's name, with its label in parentheses if it has another."""
    return record.model if record.title == record.model else f"{record.model} ({record.label})"


def _describe_model(runs: Sequence[Record]) -> str:
    """Describe the model of the first run, and say so if it is another in other runs."""
    descriptions = [
        _model_phrase(run) + (", under a periodic forcing" if run.forcing else "") for run in runs
    ]
    ending = "; other points of the sweep differ." if len(set(descriptions)) > 1 else "."
    return descriptions[0] + ending


def _model_phrase(record: Record) -> str:
    """Return a phrase that says in plain words which model, with which options, a run is of."""
    options = record.options
    noise = "the shot noise of N particles" if is_noisy(record) else "no noise"
    match record.kind:
        case "vicsek":
            phrase = "point particles that take the mean heading of their neighbours"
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


def _verdicts(pairs: Mapping[Record, Comparison]) -> Iterator[str]:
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
        yield text + "."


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
        sentences.append(f"A run is {difference.doubt.partition(':')[0]}.")
    if pair.mismatches:
        sentences.append("The two differ in their parameters.")
    return " ".join(sentences)


def _clause_on_spectra(pair: Comparison) -> str:
    """Return a clause on how far apart two runs' spectra are, or on why that cannot be said."""
    deterministic = [record.model for record in (pair.a, pair.b) if is_deterministic(record)]
    if deterministic:
        return f"without noise in {' or '.join(deterministic)} there are no fluctuations to compare"
    distance = pair.distance
    if not distance:
        return f"no distance between the spectra can be given, since {pair.obstacle}"
    if distance.chance > DISTANCE_LIMIT and pair.verdict == "undecided":
        return "the runs are too short to compare spectra"
    return (
        f"the spectra are {distance.db:.2f} dB apart, where two runs of one model would differ by "
        f"about {distance.chance:.2f} dB"
    )


def _confounding_notes(pairs: Mapping[Record, Comparison]) -> Iterator[str]:
    """Yield a note on each amplitude model without noise whose coefficients no noisy one shares.

    The error of such a model may come from its coefficients or from its lack of noise.
    """
    amplitude_runs = {run.model: run for run in pairs if run.kind == "amplitude"}.values()
    noisy = [run for run in amplitude_runs if is_noisy(run)]
    noisy_coefficients = [run.options.get("coefficients") for run in noisy]
    for run in amplitude_runs:
        if noisy and run.options.get("coefficients") not in noisy_coefficients:
            yield (
                f"{run.model} differs from {noisy[0].model} in both coefficients and noise, so "
                "its error is no test of the coefficients alone."
            )


def _run_table(entries: Entries, pairs: Mapping[Record, Comparison]) -> Table:
    """Return a table with a row for each run: its mean W and verdict, or its regime."""
    rows = []
    for record, entry in entries.items():
        pair = pairs.get(record)
        status = None if record.status in ("done", entry.get("regime")) else record.status
        differences = (pair.W_difference, *distance_cells(pair.distance)) if pair else (None,) * 3
        chaos = entry.get("regime"), entry.get("lyapunov")
        rows.append((record.name, status, record.W, pair and pair.verdict, *differences, *chaos))
    header = ("model", "status", "mean W", "verdict", "difference", "spectra apart (dB)")
    return Table("Results", (*header, "by chance", "regime", "Lyapunov exponent"), rows)


def _model_table(entries: Entries, pairs: Mapping[Record, Comparison]) -> Table:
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
