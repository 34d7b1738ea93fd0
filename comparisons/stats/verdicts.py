"""Whether a measurement lies in a stated range, at a stated confidence."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from math import inf

from .estimate import Estimate

# The chance of a wrong verdict or a false line, over all the things that one test tries.
FALSE_ALARM = 0.01


class Verdict(StrEnum):
    """The outcome of testing a statement against measurements."""

    HOLDS = "holds"
    FAILS = "does not hold"
    UNDECIDED = "undecided"


def within(estimate: Estimate, low: float = -inf, high: float = inf, tries: int = 1) -> Verdict:
    """Judge whether an estimate lies between `low` and `high`, at 99% confidence.

    The statement holds if the whole confidence interval is inside, fails if it is all outside, and
    is otherwise undecided. The interval widens with the number of `tries` (Bonferroni), which may
    be correlated. An estimate from a run that is too short or drifting leaves the statement
    undecided.
    """
    if estimate.doubt:
        return Verdict.UNDECIDED
    least, most = estimate.interval(1 - FALSE_ALARM / tries)
    if low < least and most < high:
        return Verdict.HOLDS
    return Verdict.FAILS if most <= low or least >= high else Verdict.UNDECIDED


def any_within(estimates: Sequence[Estimate], low: float = -inf, high: float = inf) -> Verdict:
    """Judge whether at least one estimate lies between `low` and `high`.

    The statement holds if one is shown to be inside, and fails if all are shown to be outside.
    """
    return combined([within(estimate, low, high, len(estimates)) for estimate in estimates], any)


def all_within(estimates: Sequence[Estimate], low: float = -inf, high: float = inf) -> Verdict:
    """Judge whether every estimate lies between `low` and `high`.

    The statement holds if all are shown to be inside, and fails if one is shown to be outside.
    """
    return combined([within(estimate, low, high, len(estimates)) for estimate in estimates], all)


def combined(verdicts: Sequence[Verdict], quantifier: Callable[[Iterable[bool]], bool]) -> Verdict:
    """Return the verdict that `any` or `all` of several statements hold, given their verdicts.

    `quantifier` is the built-in `any` or `all`. The result is undecided if it depends on an
    undecided statement, or if there are no statements.
    """
    if verdicts and quantifier(verdict is Verdict.HOLDS for verdict in verdicts):
        return Verdict.HOLDS
    if verdicts and not quantifier(verdict is not Verdict.FAILS for verdict in verdicts):
        return Verdict.FAILS
    return Verdict.UNDECIDED


@dataclass(frozen=True)
class Claim:
    """A claim of the paper, with the evidence and the verdict on it.

    Attributes:
        name: The claim's identifier in `summary.json`.
        printed: What the paper says, as a sentence.
        measured: What the runs show, in words.
        rule: The condition under which the claim holds, in words.
        verdict: Whether the measurement meets that condition.
    """

    name: str
    printed: str
    measured: str
    rule: str
    verdict: Verdict

    def unless(self, *doubts: str) -> "Claim":
        """Return the claim unchanged if all `doubts` are empty, and otherwise made undecided.

        The doubts concern the runs that the claim rests on. The first one is added to `measured`.
        """
        doubt = next(filter(None, doubts), None)
        if not doubt:
            return self
        measured = f"{self.measured}. But a run is {doubt}"
        return replace(self, measured=measured, verdict=Verdict.UNDECIDED)
