import math
from collections import Counter

import numpy as np
import pytest

from comparisons import Estimate, Record, compare, distance, welch
from comparisons.pairs import judge
from comparisons.verdicts import (
    AGREEMENT,
    FALSE_ALARM,
    FIT,
    FIT_IN_LARGER_BOX,
    Check,
    Verdict,
    all_within,
    any_within,
    within,
)

YES, NO, MAYBE = Estimate(1, 0.1), Estimate(-1, 0.1), Estimate(0.1, 0.1)
HOLDS, FAILS, UNDECIDED = Verdict


@pytest.mark.parametrize(
    ("estimate", "verdict"),
    [
        (YES, HOLDS),
        (NO, FAILS),
        (MAYBE, UNDECIDED),
        (Estimate(3, 0.1), FAILS),
        (Estimate(1, 5), UNDECIDED),
        (Estimate(1, math.nan), UNDECIDED),
        (Estimate(math.nan, 0), UNDECIDED),
    ],
)
def test_a_verdict_needs_the_whole_interval_on_one_side(estimate, verdict):
    assert within(estimate, 0, 2) is verdict


@pytest.mark.parametrize(
    ("estimates", "some", "every"),
    [
        ([YES, YES], HOLDS, HOLDS),
        ([YES, NO], HOLDS, FAILS),
        ([YES, MAYBE], HOLDS, UNDECIDED),
        ([NO, MAYBE], UNDECIDED, FAILS),
        ([NO, NO], FAILS, FAILS),
        ([], UNDECIDED, UNDECIDED),
    ],
)
def test_any_and_all_keep_doubt(estimates, some, every):
    assert (any_within(estimates, 0), all_within(estimates, 0)) == (some, every)


def test_trying_more_things_does_not_raise_the_false_alarm_rate():
    draws = np.random.default_rng(1).normal(size=(4000, 20))
    alarms = sum(any_within([Estimate(x, 1) for x in row], 0) is HOLDS for row in draws)
    expected = len(draws) * FALSE_ALARM / 2
    assert abs(alarms - expected) < 3.5 * math.sqrt(expected)


def noisy_pair(ar1, ours, theirs, samples=20_000, loudness=1, drift=0):
    noise = 0.005 * ar1(0.5, (2, 1, samples))
    t = np.arange(samples, dtype=float)
    model = Record("model", t, {"W": ours + loudness * noise[0] + drift * (t / samples - 0.5)})
    return compare(model, Record("birds", t, {"W": theirs + noise[1]}))


@pytest.mark.parametrize("limits", [AGREEMENT, FIT, FIT_IN_LARGER_BOX])
def test_weak_order_and_drift_get_one_verdict_under_all_limits(ar1, limits):
    judged = judge(noisy_pair(ar1, 0.106, 0.094), limits)
    assert (judged.verdict, judged.names(FAILS)) == (FAILS, ["W"])
    assert judged.limits["W"] == pytest.approx(0.0094, rel=0.01)
    assert judge(noisy_pair(ar1, 0.5, 0.5), limits).verdict is HOLDS
    assert judge(noisy_pair(ar1, 0.5, 0.5, drift=0.01), limits).verdict is UNDECIDED
    assert judge(noisy_pair(ar1, 0.5, 0.5, loudness=3, drift=0.03), limits).verdict is UNDECIDED


@pytest.mark.parametrize("limits", [FIT, FIT_IN_LARGER_BOX, AGREEMENT.narrowed(W=1, spectrum=9)])
def test_what_meets_a_fits_limits_agrees_and_what_disagrees_misses(ar1, limits):
    rng, seen = np.random.default_rng(2), Counter()
    for _ in range(100):
        W, samples = 10 ** rng.uniform(-1.5, -0.1), round(10 ** rng.uniform(3, 3.9))
        pair = noisy_pair(ar1, W * rng.normal(1, 0.07), W, samples, rng.lognormal(0, 0.1))
        seen[judge(pair, limits).verdict.worded("meets", "misses"), pair.verdict] += 1
    assert {compared for fitted, compared in seen if fitted == "meets"} == {"agree"}
    assert {fitted for fitted, compared in seen if compared == "disagree"} == {"misses"}


def test_a_further_check_can_only_take_agreement_away(ar1):
    pair = noisy_pair(ar1, 0.5, 0.5)
    turning = [Estimate(0, 0.1), Estimate(-2, 0.1), Estimate(0.9, 0.1), None]
    verdicts = [judge(pair, FIT, Check.of("turning", rate, 1)).verdict for rate in turning]
    assert verdicts == [HOLDS, FAILS, UNDECIDED, UNDECIDED]


def test_the_spectra_of_one_process_seldom_fail_however_short_the_runs(ar1):
    trials = 300
    distances = [distance(*(welch(x, 1) for x in ar1(0.5, (2, 520)))) for _ in range(trials)]
    failures = sum(Check.of_spectra(apart, FIT.spectrum).verdict is FAILS for apart in distances)
    assert failures < 0.05 * trials + 2 * math.sqrt(0.05 * trials)
