"""Mean W at N = 1000, M = 7, ρ0 = 5 against reference values. `pytest -s` prints ours."""

import math

import pytest

from comparisons import mean_with_error
from particles import Vicsek

OPTIONS = {"forward": {}, "backward": {"update": "backward"}, "mixing": {"mixing": True}}

# (mean, standard error) from a separate prototype. Where there are two, the second is from the
# C++ and Fortran codes of jordi-torrents/speed_comparison_on_vicsek.
REFERENCES = {
    ("forward", 2.0): [(0.7932, 0.0001), (0.7931, 0.0001)],
    ("forward", 3.0): [(0.5558, 0.0002), (0.5559, 0.0003)],
    ("forward", 3.5): [(0.3060, 0.0008), (0.3034, 0.0014)],
    ("forward", 3.7): [(0.1700, 0.0006), (0.1686, 0.0009)],
    ("forward", 3.9): [(0.0945, 0.0005)],
    ("backward", 2.0): [(0.7963, 0.0004)],
    ("backward", 3.0): [(0.5821, 0.0005)],
    ("backward", 3.5): [(0.4435, 0.0008)],
    ("backward", 3.7): [(0.3747, 0.0012)],
    ("mixing", 2.0): [(0.8166, 0.0001)],
    ("mixing", 3.0): [(0.6114, 0.0002)],
    ("mixing", 3.5): [(0.4812, 0.0003)],
    ("mixing", 3.7): [(0.4177, 0.0005)],
    ("mixing", 3.9): [(0.3387, 0.0007)],
}
BATCHES, BATCH = 32, 2500


@pytest.mark.slow
@pytest.mark.parametrize(("rule", "eta"), REFERENCES)
def test_mean_order_matches_the_references(rule, eta):
    side = math.sqrt(1000 / 5)
    flock = Vicsek(1000, (side, side), math.sqrt(7 / (5 * math.pi)), eta, **OPTIONS[rule])
    flock.advance(BATCH)
    means = flock.record(BATCHES * BATCH, 1)["W"].reshape(BATCHES, BATCH).mean(axis=1)
    W, error = means.mean(), means.std(ddof=1) / math.sqrt(BATCHES)
    print(f"{rule}, eta = {eta}: W = {W:.5f} ± {error:.5f}")
    for reference, reference_error in REFERENCES[rule, eta]:
        # Of 18 comparisons, one would stray this far by chance about once in forty seeds.
        assert abs(W - reference) < 3.5 * math.hypot(error, reference_error)


@pytest.mark.parametrize(
    ("eta", "expected", "error"),
    [(0.3, 0.96418, 0.00012), (0.55, 0.86128, 0.00031), (0.7, 0.04450, 0.00035)],
)
@pytest.mark.slow
def test_vectorial_noise_gives_pyvicseks_order(eta, expected, error):
    # From pyvicsek 0.3 with its noise converted, as in benchmarks/particle_step.py.
    flock = Vicsek(
        1000, math.sqrt(200), math.sqrt(7 / (5 * math.pi)), eta, noise="vectorial", seed=1
    )
    W = mean_with_error(flock.record(15_000, 1)["W"][1000:])
    assert abs(W.mean - expected) < 3.5 * math.hypot(W.error, error)


@pytest.mark.slow
def test_the_topological_rule_gives_the_order_of_an_independent_code():
    # That code gives 0.352. Its error is not known, and is taken to equal ours.
    flock = Vicsek(1000, math.sqrt(1000 / 2), 1, 2.8, neighbours=4)
    W = mean_with_error(flock.record(80_000, 1)["W"][1000:])
    assert abs(W.mean - 0.352) < 3 * math.sqrt(2) * W.error < 0.025


@pytest.mark.slow
def test_the_vicsek_rule_as_a_formula_gives_the_references_order():
    # Written so that it is evaluated, and not recognised as the default.
    rule = "theta + (mean_heading - theta)"
    flock = Vicsek(1000, math.sqrt(200), math.sqrt(7 / (5 * math.pi)), 3.0, rule=rule)
    W = mean_with_error(flock.record(80_000, 1)["W"][2500:])
    print(f"W = {W}")
    for reference, error in REFERENCES["forward", 3.0]:
        assert abs(W.mean - reference) < 3.5 * math.hypot(W.error, error)
