"""The one test behind every verdict, and the named limits within which two models agree.

A statement holds if the whole confidence interval of a measurement lies in the stated range, and
fails if it lies wholly outside. Otherwise, or if a run is too short or still drifting, it is
undecided. "Agree", "meets" and "trusted" are labels of the same outcome.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from math import inf

from .stats.estimate import FALSE_ALARM, Estimate
from .stats.means import CONSTANT_BELOW
from .stats.spectra import Distance

# A verdict on a difference between two runs needs this many standard errors to spare.
SIGMAS = 2
CONFIDENCE = math.erf(SIGMAS / math.sqrt(2))
# Mean W may never differ by more than this fraction of the reference's.
RELATIVE_W_LIMIT = 0.1


class Verdict(StrEnum):
    """The outcome of testing a statement against measurements."""

    HOLDS = "holds"
    FAILS = "does not hold"
    UNDECIDED = "undecided"

    def worded(self, holds: str, fails: str) -> str:
        """Return the verdict under other labels, such as "agree" and "disagree"."""
        return {Verdict.HOLDS: holds, Verdict.FAILS: fails}.get(self, self.value)


def _decide(interval: tuple[float, float], low: float, high: float, doubt: str) -> Verdict:
    """Judge whether a quantity, which is known to lie in `interval`, is between two values."""
    least, most = interval
    if doubt:
        return Verdict.UNDECIDED
    if low < least and most < high:
        return Verdict.HOLDS
    return Verdict.FAILS if most <= low or least >= high else Verdict.UNDECIDED


@dataclass(frozen=True)
class Limits:
    """How far a model may be from its reference.

    Attributes:
        W: The largest difference in mean polarisation; see `W_limit`.
        spectrum: The largest distance between the spectra of W(t), in dB.
    """

    W: float
    spectrum: float

    def W_limit(self, reference_W: float) -> float:
        """Return the limit on the difference in W, which is narrower where the order is weak."""
        # In disorder without noise, W is zero but for the solver's error.
        return max(CONSTANT_BELOW, min(self.W, RELATIVE_W_LIMIT * reference_W))

    def narrowed(self, W: float, spectrum: float) -> "Limits":
        """Return limits that are nowhere wider than these, so what passes them passes these too."""
        return Limits(min(W, self.W), min(spectrum, self.spectrum))

    def __str__(self) -> str:
        return (
            f"mean W differs by less than {self.W:g} and by less than {RELATIVE_W_LIMIT:.0%} of "
            f"the reference's, and the spectra of W(t) are within {self.spectrum:g} dB"
        )


AGREEMENT = Limits(W=0.05, spectrum=1.5)
FIT = AGREEMENT.narrowed(W=0.015, spectrum=1.0)
FIT_IN_LARGER_BOX = AGREEMENT.narrowed(W=0.025, spectrum=1.5)
# What follows the limits in the statement of any rule.
MARGINS = (
    f"A difference must keep its limit, or pass it, with {SIGMAS} standard errors to spare. "
    "Spectra keep theirs only if the distance by chance does too, and must pass it by more than "
    "chance. Otherwise, or if a run is too short or still drifting, the verdict is undecided."
)


@dataclass(frozen=True)
class Check:
    """The size of one difference between two runs, held against its limit.

    Attributes:
        name: What differs, such as `W`. It is also the check's key in the summary.
        interval: The least and the most that the size may be; NaN if it was not measured.
        limit: The size that is not to be passed.
        unit: The unit of the limit, if it has one.
        doubt: Why the measurement cannot be relied on; empty if it can.
    """

    name: str
    interval: tuple[float, float]
    limit: float
    unit: str = ""
    doubt: str = ""

    @classmethod
    def of(
        cls,
        name: str,
        difference: Estimate | None,
        limit: float,
        unit: str = "",
        confidence: float = CONFIDENCE,
    ) -> "Check":
        """Return the check of a difference of either sign, which is undecided if that is None."""
        if difference is None:
            return cls(name, (math.nan, math.nan), limit, unit)
        return cls(name, abs(difference).interval(confidence), limit, unit, difference.doubt)

    @classmethod
    def of_spectra(cls, distance: Distance | None, limit: float) -> "Check":
        """Return the check of a distance between spectra, which is undecided if that is None."""
        if distance is None:
            return cls.of("spectrum", None, limit, "dB")
        # Scatter adds to a distance in quadrature, which decides where the runs are very short.
        beyond_scatter = math.sqrt(max(0, distance.db**2 - distance.chance_95**2))
        least = min(distance.db - distance.chance, beyond_scatter)
        return cls("spectrum", (least, max(distance.db, distance.chance)), limit, "dB")

    @property
    def verdict(self) -> Verdict:
        """Whether the difference keeps its limit."""
        return _decide(self.interval, -inf, self.limit, self.doubt)

    @property
    def limit_text(self) -> str:
        """The limit to two digits, with its unit."""
        return f"{self.limit:.2g} {self.unit}".strip().replace("-", "−")


@dataclass(frozen=True)
class Judgement:
    """The checks of one run against its reference, all of which must hold.

    Attributes:
        checks: The differences, with their limits.
        doubt: A warning that either run is too short or still drifting, which leaves the verdict
            undecided whatever the checks show; empty if there is none.
    """

    checks: Sequence[Check]
    doubt: str = ""

    @property
    def verdict(self) -> Verdict:
        """Whether every difference keeps its limit."""
        verdicts = [check.verdict for check in self.checks]
        return Verdict.UNDECIDED if self.doubt else combined(verdicts, all)

    def names(self, verdict: Verdict) -> list[str]:
        """Return the names of the checks with this verdict, such as those that fail."""
        return [check.name for check in self.checks if check.verdict is verdict]

    @property
    def limits(self) -> dict[str, float]:
        """Each check's limit by its name, for the summary."""
        return {check.name: check.limit for check in self.checks}

    @property
    def limits_text(self) -> str:
        """The limits as they are printed beside the verdict, such as "0.031, 1.5 dB"."""
        return ", ".join(check.limit_text for check in self.checks)


def within(estimate: Estimate, low: float = -inf, high: float = inf, tries: int = 1) -> Verdict:
    """Judge whether an estimate lies between `low` and `high`, at 99% confidence.

    The interval widens with the number of `tries` (Bonferroni), which may be correlated.
    """
    return _decide(estimate.interval(1 - FALSE_ALARM / tries), low, high, estimate.doubt)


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
