"""The speed, units of angle and laws of noise that the literature uses."""

import json
import math

import numpy as np
import pytest

import runs
from amplitude_pde import Flock, Problem, exact_coefficients, kinetic, stability
from amplitude_pde.engines import NativeSolver
from amplitude_pde.equations.defaults import default_resolution
from amplitude_pde.fluctuating import FluctuatingKinetic
from amplitude_pde.noise_laws import GAUSSIAN
from comparisons import mean_with_error
from particles import Vicsek
from runs.scenario.plan import load_plan

TWINS = {
    "steps": "{N: 200, L: [16, 8], R0: 1.5, eta: 3.4}",
    "own": "{N: 200, L: [4, 2], R0: 0.375, v0: 0.25, eta: 3.4}",
}
MODELS = [
    "{kind: vicsek}",
    "{kind: vicsek, flock: {noise: vectorial, eta: 0.4}}",
    "{kind: amplitude, engine: native, fluctuations: true, budget: true}",
    "{kind: amplitude, engine: native, coefficients: paper, initial: ordered}",
    pytest.param(
        "{kind: amplitude, engine: dedalus, coefficients: local}", marks=pytest.mark.dedalus
    ),
    "{kind: kinetic, initial: ordered, flock: {noise: gaussian, eta: 1}}",
    "{kind: kinetic, fluctuations: true}",
]


def written(here, flock, model="{kind: vicsek}", extra="duration: 12"):
    (here / "s.yaml").write_text(f"flock: {flock}\nmodels: {{m: {model}}}\n{extra}", "utf-8")
    return here / "s.yaml"


@pytest.mark.parametrize("model", MODELS)
def test_a_flock_in_other_units_is_its_rescaled_twin(store, here, model):
    extra = "duration: 12\nforcing: {h: 0.1, omega: 0.5}"
    steps, own = (
        runs.load(store(written(here, flock, model, extra), here / name) / "m.h5")
        for name, flock in TWINS.items()
    )
    np.testing.assert_allclose(own.series["W"], steps.series["W"], rtol=1e-9)
    np.testing.assert_allclose(own.series["rho_k"] / 16, steps.series["rho_k"], 1e-7, 1e-12)
    name, factor = ("x", 4) if own.kind == "vicsek" else ("wx", 1 / 16)
    np.testing.assert_allclose(factor * own.snapshots[name], steps.snapshots[name], 1e-7, 1e-12)


@pytest.mark.slow
def test_a_report_gives_the_same_frequencies_and_rescaled_lengths(nearflock, here):
    found = []
    for name, flock in TWINS.items():
        path = written(here, flock, extra="duration: 5000\nsnapshot_every: 250")
        assert nearflock("run", path, "-o", name, "--jobs=1").status == 0
        found += json.loads((here / name / "summary.json").read_text())["runs"]
    steps, own = found
    for key in "peak_omega", "sound_omega", "eq73_omega":
        assert own["density_modes"][0][key] == pytest.approx(steps["density_modes"][0][key], 1e-5)
    lengths = [run["structure"]["correlation_length"]["mean"] for run in found]
    assert lengths[0] == pytest.approx(4 * lengths[1])


@pytest.mark.parametrize("noise", [("uniform", 4.1), ("gaussian", 1.3)])
def test_theory_gives_the_rescaled_twin(nearflock, noise):
    shared = "theory", "--json", "--M", 7, "--noise", noise[0], "--eta", noise[1], "--N", 2000
    steps = json.loads(nearflock(*shared, "--rho0", 5).out)
    own = json.loads(nearflock(*shared, "--rho0", 80, "--v0", 0.25).out)
    assert (
        (own["paper"] is None) == (own["critical_noise"]["eq23"] is None) == ("gaussian" in noise)
    )
    assert own["W"] == pytest.approx(steps["W"])
    assert {n: 4 * L for n, L in own["critical_size"].items()} == pytest.approx(
        steps["critical_size"]
    )
    for name, wavenumbers in steps["critical_wavenumbers"].items():
        assert own["critical_wavenumbers"][name] == pytest.approx(np.multiply(4, wavenumbers))
    for name in own["box"]["sound"][0].keys() - {"mode"}:
        assert own["box"]["sound"][0][name] == pytest.approx(steps["box"]["sound"][0][name])


@pytest.mark.parametrize("eta", ["0.45 turns", "0.9pi", "0.9π", "162 deg", "162°", "9*Pi/10"])
def test_eta_takes_a_unit_and_is_stated_both_ways(nearflock, here, eta):
    path = written(here, f"{{N: 200, rho0: 2, R0: 1, v0: 0.5, eta: {eta}}}")
    assert load_plan(path).runs[0].setting.flock.eta == pytest.approx(0.9 * math.pi, rel=1e-15)
    said = nearflock("run", path, "--dry-run").err
    assert all(part in said for part in ("2.827 rad = 0.45 turns", "M = 6.283", "v0/R0 = 0.5"))


def test_a_sweep_keeps_its_unit(here):
    extra = "duration: 5\nhysteresis: true\nsweep: {flock.eta: {from: 0.5 turns, to: 0, count: 3}}"
    found = load_plan(written(here, "{N: 9, L: 3, R0: 1}", extra=extra)).runs
    assert [run.setting.flock.eta for run in found[:3]] == pytest.approx([math.pi, math.pi / 2, 0])
    assert found[1].file == "flock.eta=0.25turns,direction=down/m.h5"


@pytest.mark.parametrize(
    ("keys", "model", "cause"),
    [
        ("eta: 1.2 turns", "vicsek", "outside 0…2π"),
        ("eta: 3 laps", "vicsek", "may end in turns, pi or deg"),
        ("eta: 0.5 turns, noise: vectorial", "vicsek", "is no angle"),
        ("eta: 0.5, noise: vectorial", "amplitude", "for particles only"),
        ("eta: 0.5, noise: vectorial", "kinetic", "for particles only"),
        ("eta: 1, noise: gaussian", "amplitude, coefficients: paper", "are for uniform noise"),
        ("eta: 1, v0: 0", "vicsek", "greater than 0"),
    ],
)
def test_what_has_no_meaning_is_refused(here, keys, model, cause):
    with pytest.raises(runs.BadInput, match=cause):
        load_plan(written(here, f"{{N: 200, rho0: 2, R0: 1, {keys}}}", f"{{kind: {model}}}"))


def test_at_vicseks_own_speed_a_small_default_grid_is_enough():
    flock = Flock(4 * math.pi, 4, 3.5, 10, 10, v0=0.03)
    problem = Problem(flock, exact_coefficients(flock.M, 4, 3.5, v0=0.03), fluctuations=True)
    assert default_resolution(problem) == (24, 24)
    usual, fine = (NativeSolver(problem, resolution=(n, n)).record(50, 8)["W"] for n in (24, 48))
    assert usual == pytest.approx(fine, abs=2e-3)


def test_a_stored_run_keeps_its_grid_when_the_default_changes(store, here, monkeypatch):
    path = written(here, TWINS["steps"], "{kind: amplitude, engine: native}")
    with monkeypatch.context() as earlier:
        earlier.setattr("runs.models.amplitude.default_resolution", lambda problem: (10, 6))
        store(path, here / "out")
    record = runs.load(store(path, here / "out", "duration=13", resume=True) / "m.h5")
    assert (record.options["resolution"], record.t[-1]) == ([10, 6], 13)


def test_the_plan_estimates_its_time(nearflock, here):
    path = written(here, "{N: 1e6, rho0: 5, M: 7, eta: 3}", extra="duration: 1e6\nreplicas: 2")
    said = [nearflock("run", path, "--dry-run", "--jobs", n).out.splitlines()[-1] for n in (1, 2)]
    assert said[0].startswith("time: about 21 hours on 1 fast core;")
    assert said[1].startswith("time: about 11 hours on 2 fast cores;")


@pytest.mark.slow
def test_redrawn_particles_with_gaussian_noise_meet_the_kinetic_theory():
    flock = Flock.square(20_000, 7, 5, 1.1, GAUSSIAN)
    particles = Vicsek(20_000, flock.Lx, flock.R0, 1.1, noise="gaussian", mixing=True, headings=0)
    W = mean_with_error(particles.record(1000, 1)["W"][50:])
    assert W.mean == pytest.approx(kinetic.fixed_point(7, 1.1, noise=GAUSSIAN).W, abs=3 * W.error)
    onset = stability.critical_noise(7, GAUSSIAN)
    below, above = (kinetic.fixed_point(7, onset + d, noise=GAUSSIAN).W for d in (-1e-3, 1e-3))
    amplitude = exact_coefficients(7, 5, onset - 1e-3, GAUSSIAN)
    assert above == 0
    assert below == pytest.approx(math.tau * math.sqrt(amplitude.lambda_ / amplitude.mu) / 5, 0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("eta", "particles", "fields", "error"),
    [(1.0, 0.480, 0.460, 0.001), (1.15, 0.235, 0.219, 0.002)],
)
def test_gaussian_noise_gives_the_values_of_a_separate_prototype(eta, particles, fields, error):
    flock = Flock.square(1000, 7, 5, eta, GAUSSIAN)
    solvers = Vicsek(1000, flock.Lx, flock.R0, eta, noise="gaussian"), FluctuatingKinetic(flock)
    for solver, expected in zip(solvers, (particles, fields), strict=True):
        W = mean_with_error(solver.record(20_000, 1)["W"][500:])
        assert W.mean == pytest.approx(expected, abs=3.5 * math.hypot(W.error, error))
