"""What a user's own terms did for a fit: their factors, and the equations with and without them."""

from collections.abc import Iterator, Mapping
from typing import Any

from amplitude_pde.fit.regression import CLEAR_SIGMAS
from comparisons.stats.estimate import Estimate
from comparisons.verdicts import Verdict, within

from .measure import BLOWS_UP, CHECKED, FITTED, LARGER, WITHOUT, Fit, Trial

NEARER, FURTHER, MIXED, UNCLEAR = "nearer", "further", "mixed", "no clear change"
# Two fits of the same equations differ by more than the errors of their tests. So a change counts
# only if it is also this share of its limit.
LEAST_CHANGE = 0.5
METHOD = (
    f" A factor of your own terms comes from the regression, and differs from 0 if it is "
    f"{CLEAR_SIGMAS} standard errors away. The run “{WITHOUT}” is a whole fit without these terms. "
    f"A difference from the particles has changed if it has moved by {LEAST_CHANGE:.0%} of its "
    "limit, and beyond its error at 99% confidence."
)
_CONCLUSIONS = {
    NEARER: "came nearer to the unseen particles than",
    FURTHER: "are further from the unseen particles than",
    MIXED: "are partly nearer to the unseen particles, and partly further, than",
    UNCLEAR: "are not shown to be nearer to the unseen particles, or further, than",
}


def factors(fit: Fit) -> Iterator[tuple[str, str, Estimate]]:
    """Yield each own term's symbol, its formula, and its factor."""
    for number, (formula, measured) in enumerate(fit.terms.items(), 1):
        yield f"T{number}", formula, Estimate(measured[0], measured[1])


def findings(fit: Fit, trials: Mapping[str, Trial]) -> tuple[list[str], dict[str, Any]]:
    """Return sentences on the fit's own terms, and entries for its summary; empty without terms."""
    if not fit.terms:
        return [], {}
    sentences, entries = [], []
    for symbol, formula, factor in factors(fit):
        is_clear = abs(factor.mean) > CLEAR_SIGMAS * factor.error
        entries.append({"formula": formula, "factor": factor, "differs_from_zero": is_clear})
        verb = "differs" if is_clear else "is not shown to differ"
        sentences.append(f"The factor of {symbol} = {formula} is {factor}, which {verb} from 0.")
    moved = [*_changes(trials)]
    ways = {way for way, _ in moved}
    effect = MIXED if len(ways) > 1 else next(iter(ways), UNCLEAR)
    details = f": {'; '.join(f'{way} in {what}' for way, what in moved)}" if moved else ""
    sentences.append(
        f"With your {'terms' if entries[1:] else 'term'}, the solved equations "
        f"{_CONCLUSIONS[effect]} a fit without{details}."
    )
    return sentences, {"terms": entries, "effect_of_terms": effect}


def _changes(trials: Mapping[str, Trial]) -> Iterator[tuple[str, str]]:
    """Yield `NEARER` or `FURTHER`, and in what, for each clear change that the terms make."""
    for test, where in ("", ""), (LARGER, " in the larger box"):
        own, plain = trials.get(FITTED + test), trials.get(WITHOUT + test)
        if not (own and plain):
            continue
        blown = own.verdict == BLOWS_UP, plain.verdict == BLOWS_UP
        if blown[0] != blown[1]:
            yield FURTHER if blown[0] else NEARER, f"staying finite{where}"
        with_terms, without = _gaps(own), _gaps(plain)
        for name in filter(without.get, with_terms):
            change = with_terms[name] - without[name]
            is_large = abs(change.mean) > LEAST_CHANGE * own.judgement.limits[name]
            if is_large and within(abs(change), 0, tries=2 * len(CHECKED)) is Verdict.HOLDS:
                yield FURTHER if change.mean > 0 else NEARER, CHECKED[name] + where


def _gaps(trial: Trial) -> dict[str, Estimate]:
    """The size of each difference from the particles that was measured, by its check's name."""
    distance = trial.pair.distance
    gaps = {
        "W": trial.pair.W_difference,
        "spectrum": distance and Estimate(distance.db, distance.chance),
        "density_waves": trial.density_db,
        "turning": trial.turning_difference,
    }
    return {name: abs(gap) for name, gap in gaps.items() if gap}
