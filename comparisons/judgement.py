"""Each run against its reference, in words: whether the models agree, and which is nearest."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from amplitude_pde.doubts import kind_of

from .page.sections import distance_cells, percent
from .pairs import Comparison, reference
from .records import Record
from .stats.means import CONSTANT_BELOW
from .sweeps import by_point, distinct, families, fingerprint, group, sweep_label
from .verdicts import AGREEMENT

_VERBS = {"agree": "agrees with", "disagree": "disagrees with"}
_ADVICE = {
    "agree": ", which is the one to trust here",
    "undecided": ", but it is not shown to agree",
    "disagree": ", but it disagrees too",
}

# The comparison of each judged run with its reference.
Pairs = Mapping[Record, Comparison]


def comparison_row(pair: Comparison) -> dict[str, Any]:
    """Return the cells of a table that give a verdict, its limits, and the differences."""
    distance, chance = distance_cells(pair.distance)
    return {
        "verdict": pair.verdict,
        "limits": pair.judged().limits_text,
        "difference in W": pair.W_difference,
        "spectra (dB)": distance,
        "by chance": chance,
        "relative in W": percent(pair.W_relative_difference),
    }


def verdict_sentences(pairs: Pairs) -> list[str]:
    """Return sentences on which model is nearest to the reference, and on whether each agrees."""
    return [*_nearest(pairs), *_verdicts(pairs), *_confounding_notes(pairs)]


def notes_on_the_rule(records: Sequence[Record]) -> list[str]:
    """Return a sentence on the derived models that are held against particles of another rule.

    The list is empty if there are none.
    """
    references = {
        record.model: (reference(point).model, reference(point).traits.description)
        for point in by_point(records)
        for record in point
        if record.traits.derived and _has_another_rule(reference(point))
    }
    return [
        f"{' and '.join(models)} {'were' if models[1:] else 'was'} derived for another rule: "
        f"alignment within R0, while {name} has {description}. "
        "The command nearflock fit finds equations for that rule."
        for (name, description), models in group(references, references.__getitem__).items()
    ]


def _has_another_rule(record: Record) -> bool:
    """Whether a run is of particles that do not simply align within R0."""
    return record.traits.particles and not record.traits.metric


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
    in_W = pair.W_difference.mean / pair.judged().limits["W"]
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
