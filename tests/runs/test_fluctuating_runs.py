"""The fluctuating kinetic equation in scenarios, and against particles."""

import json
import math

import numpy as np
import pytest

import runs
from amplitude_pde import Flock
from amplitude_pde.fluctuating import FluctuatingKinetic
from comparisons import Record, compare
from comparisons.studies.density import shells
from particles import Vicsek

MODES = np.array([(1, 0), (0, 1), (1, 1), (1, -1), (2, 0), (0, 2), (2, 1), (1, 2), (2, 2)])


def both(flock, steps):
    box = flock.Lx, flock.Ly
    solvers = {
        "kinetic": FluctuatingKinetic(flock, seed=1, modes=MODES),
        "vicsek": Vicsek(round(flock.N), box, flock.R0, flock.eta, seed=1, modes=MODES),
    }
    for kind, solver in solvers.items():
        series = {name: values[None] for name, values in solver.record(steps, 1).items()}
        yield Record(kind, np.arange(steps), series, 500, kind, flock, modes=MODES)


@pytest.mark.slow
@pytest.mark.parametrize("flock", [(1000, 7, 5, 2), (1000, 7, 5, 3), (500, 16, 20, 4.1)], ids=str)
def test_W_and_its_spectrum_follow_the_particles(flock):
    pair = compare(*both(Flock.square(*flock), 30_000))
    assert abs(pair.W_difference.mean) < 0.025
    assert pair.distance.db < 1.5


@pytest.mark.slow
def test_the_longest_density_modes_follow_the_particles():
    found = [shells(record) for record in both(Flock.square(1000, 7, 5, 3.9), 60_000)]
    for ours, theirs in zip(*found, strict=True):
        assert ours.power.mean == pytest.approx(theirs.power.mean, rel=0.2)
        assert ours.peak.omega.mean == pytest.approx(theirs.peak.omega.mean, rel=0.02)


def model(keys=""):
    return f"{{kind: kinetic, fluctuations: true, {keys}}}"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("resolution: [16, 1]", "flat"),
        ("resolution: 8", "wider than the interaction radius"),
        ("flock: {N: null, L: [9, 1]}", "must hold the interaction disc"),
        ("collision: binary", "must be enskog"),
        ("refinement: 2", "has no meaning"),
    ],
)
def test_what_would_be_silently_wrong_is_refused(scenario, nearflock, keys, message):
    outcome = nearflock("run", scenario(k=model(keys)), "--dry-run")
    assert (outcome.status, message in outcome.err) == (2, True), outcome.err


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ("", None),
        ("initial: ordered", None),
        ("initial: {w: [1, 0], modes: [{field: r, n: 1, cos: 1}]}", None),
        ("flock: {M: 3}", "under 6"),
        ("flock: {eta: 0.8}", "so weak"),
        ("flock: {rho0: 0.03}", "under 0.15"),
        ("flock: {N: 5000}", "large enough for bands"),
        ("resolution: 10", "the default is [14, 14]"),
    ],
)
def test_a_run_outside_the_tested_range_gets_a_warning(scenario, store, here, keys, warning):
    found = runs.load(store(scenario(k=model(keys)), here / "out") / "k.h5").warnings
    assert [warning in text for text in found] == [True] * bool(warning)


def test_a_blow_up_is_a_diverged_run(scenario, store, here):
    path = scenario(
        k=model("flock: {rho0: 0.002, eta: 2}"), extra="duration: 1e5\nsample_every: 100"
    )
    record = runs.load(store(path, here / "out") / "k.h5")
    assert (record.status, "blew up" in record.stop["message"]) == ("diverged", True)


@pytest.mark.slow
def test_the_studies_take_out_its_shot_noise_as_they_do_the_particles(scenario, nearflock, here):
    extra = f"duration: 4000\nsweep: {{flock.eta: [3.3, {math.tau}]}}"
    outcome = nearflock(
        "run", scenario("fluctuating", "vicsek", extra=extra), "-o", "out", "--jobs=1"
    )
    assert outcome.status == 0, outcome.err
    summary = json.loads((here / "out/summary.json").read_text())
    for run in summary["runs"][2:]:
        assert abs(run["mode_variance"]["mean"]) < 4 * run["mode_variance"]["error"] < 0.2
    assert [cell["verdict"] for cell in summary["validity"]][1] == "trusted"
    pair = summary["comparisons"][0]
    share = pair["W_difference"]["mean"] / summary["runs"][1]["W"]["mean"]
    assert pair["W_relative_difference"]["mean"] == pytest.approx(share)
