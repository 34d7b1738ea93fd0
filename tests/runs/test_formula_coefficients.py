"""Coefficients that are formulas in the noise, in scenarios, `theory` and `branch`."""

import json
import math

import numpy as np
import pytest

import nearflock as nf
from amplitude_pde.doubts import kind_of
from amplitude_pde.equations.coefficients import general_form
from amplitude_pde.equations.terms import TERMS
from runs.scenario.plan import load_plan

OWN = {"growth": "0.2*(4 - eta)", "cubic": "0.01*η", "diffusion": 0.15}
NOISY = OWN | {"noise": "rho0/2*eta/3", "noise_length": "R0"}
ENGINES = ["native", pytest.param("dedalus", marks=pytest.mark.dedalus)]


def scenario(coefficients=OWN, model=(), **keys):
    fields = {"kind": "amplitude", "engine": "native", "resolution": 8, **dict(model)}
    models = {"m": fields | {"coefficients": coefficients}}
    flock = {"N": 180, "M": 7, "rho0": 5, "eta": 3}
    return {"flock": flock, "duration": 40, "models": models} | keys


def uniform_W(eta):
    return math.sqrt(0.2 * (4 - eta) / (0.01 * eta)) / 5


def exact_as_formulas():
    """The set `exact`, in which only growth depends on η: it is ln Q_1, and Q_1 ∝ sinc(η/2)."""
    at_onset = nf.exact_coefficients(7, 5)
    gain = at_onset.eta_c / 2 / math.sin(at_onset.eta_c / 2)
    values = {name: getattr(general_form(at_onset), name) for name in TERMS}
    return values | {"growth": f"log({gain!r}*sin(eta/2)/(eta/2))"}


@pytest.fixture
def exact_file(here):
    about = {"noise": 2.5, "flock": {"M": 7, "rho0": 5, "eta": [2, 4.25]}}
    (here / "c.yaml").write_text(json.dumps(exact_as_formulas() | about))
    return "c.yaml"


def test_each_point_of_a_sweep_has_its_own_values():
    runs = load_plan(scenario(NOISY, sweep={"flock.eta": [1.5, 3]})).runs
    found = [(c.growth, c.cubic, c.noise) for c in (run.coefficients for run in runs)]
    assert np.array(found) == pytest.approx(np.array([(0.5, 0.015, 1.25), (0.2, 0.03, 2.5)]))
    assert runs[0].coefficients.noise_length == pytest.approx(math.sqrt(7 / 5 / math.pi))


def test_a_file_of_ones_own_may_leave_terms_out_and_is_not_called_fitted(here):
    (here / "c.yaml").write_text(json.dumps(NOISY))
    (typed,), (read,) = (load_plan(scenario(keys)).runs for keys in (NOISY, {"from": "c.yaml"}))
    assert (read.coefficients, read.warnings) == (typed.coefficients, ())
    assert "your own coefficients" in read.model.traits().description


@pytest.mark.parametrize("engine", ENGINES)
def test_a_uniform_flock_follows_a_jump_of_the_noise(store, here, engine):
    keys = {"engine": engine, "initial": {"w": [5 * uniform_W(3), 0]}}
    store(scenario(model=keys, schedule={"eta": [[10, 3], [10, 2]]}), here / "out")
    record = nf.load("out/m.h5")
    assert record.series["W"][0, [10, -1]] == pytest.approx([uniform_W(3), uniform_W(2)], abs=1e-4)
    assert record.options["coefficients"]["growth"] == OWN["growth"]


@pytest.mark.parametrize("engine", ENGINES)
def test_the_strength_of_the_noise_follows_a_schedule(store, here, engine):
    # With no other force on it, the mean current is the sum of the noise's kicks.
    def steps(name, **keys):
        coefficients = {"noise": "eta**2/100", "noise_length": 1, "diffusion": 0.1}
        model = {"engine": engine, "fluctuations": True}
        store(scenario(coefficients, model, duration=10, **keys), here / name)
        return np.diff(nf.load(f"{name}/m.h5").series["Zx"][0])

    ratios = steps("quenched", schedule={"eta": [[5, 3], [5, 1]]}) / steps("steady")
    assert ratios == pytest.approx([1] * 5 + [1 / 3] * 5, rel=1e-3)


@pytest.mark.slow
def test_a_hysteresis_sweep_from_a_band_is_that_of_the_derived_set(store, here):
    def swept(name, coefficients):
        keys = {"resolution": [32, 1], "dt": 0.25, "initial": "band"}
        loop = {"sweep": {"flock.eta": [4.2, 4.15]}, "hysteresis": True}
        flock = {"L": 14, "M": 7, "rho0": 5}
        store(scenario(coefficients, keys, flock=flock, **loop), here / name)
        return np.array([record.series["r2"] for record in nf.load(name).records])

    derived = swept("derived", "exact")
    assert swept("formulas", exact_as_formulas()) == pytest.approx(derived, rel=1e-5)
    assert derived.min() > 0.01


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, ""),
        ({"sweep": {"flock.eta": [2.5]}}, ""),
        ({"sweep": {"flock.eta": [3.6]}}, "fitted at eta = 2.5 to 3.5, not 3.6,"),
        ({"schedule": {"eta": [[9, 2]]}}, "fitted at eta = 2.5 to 3.5, not 2,"),
    ],
)
def test_a_noise_outside_the_range_is_warned_of(keys, words):
    (run,) = load_plan(scenario(OWN | {"flock": {"eta": [2.5, 3.5]}}, **keys)).runs
    assert [words in text for text in run.warnings] == [True] * bool(words)
    assert {*map(kind_of, run.warnings)} <= {"fitted to another flock"}


@pytest.mark.parametrize(
    ("coefficients", "keys", "words"),
    [
        ({"growth": "0.1*etta"}, {}, "growth: at character 5, 'etta': is not one of eta"),
        ({"growth": "eta^2"}, {}, r"growth: .*write a power with \*\*"),
        ({"growth": "__import__('os')"}, {}, "growth: .*may hold only"),
        ({"growth": "0,5"}, {}, "growth: '0,5' has a comma"),
        ({"diffusion": "2 - eta"}, {}, "diffusion must not be negative, and is -1 at eta = 3$"),
        ({"growth": "log(2 - eta)"}, {}, "growth must be a finite number, not nan at eta = 3$"),
        ({"diffusion": "4 - eta"}, {"schedule": {"eta": [[9, 5]]}}, "schedule: .* at eta = 4.25$"),
        ({"flock": {"eta": [4, 3]}}, {}, "flock.eta: expected the lowest noise, and then"),
    ],
)
def test_faults_are_named(coefficients, keys, words):
    with pytest.raises(nf.BadInput, match=words):
        load_plan(scenario(OWN | coefficients, **keys))


def test_theory_finds_the_derived_results_in_their_formulas(nearflock, exact_file):
    said = nearflock("theory", "--coefficients", exact_file, "--eta", 4.2, "--L", 12.5, "--json")
    theory = json.loads(said.out)
    box = theory["box"]
    for by_theory in theory["critical_noise"], theory["W"], theory["critical_size"], *box["sound"]:
        assert by_theory["given"] == pytest.approx(by_theory["exact"])
    assert not box["fastest_mode"]["given"]["stays_uniform"]
    assert ["are bare" in text for text in (*theory["warnings"], said.err)] == [True, True]


@pytest.mark.slow
def test_the_report_of_theory_outlives_the_file(nearflock, exact_file, here):
    # So many neighbours leave out the kinetic equation, which takes most of the time.
    said = nearflock("theory", "--coefficients", exact_file, "--M", 400, "-o", "out")
    assert "fitted at M = 7, not 400" in said.err
    (here / exact_file).unlink()
    assert nearflock("report", "out").status == 0
    assert "are bare" in (here / "out/report.html").read_text()
    results = nf.load("out")
    assert all(results.data(name).curve.str.contains("bare").any() for name in results.figures[::2])


@pytest.mark.slow
def test_branch_finds_the_derived_folds_in_their_formulas(nearflock, exact_file):
    def folds(*flags):
        said = nearflock("branch", "--L", 32, "--json", *flags)
        return [(fold["eta"], fold["W"]) for fold in json.loads(said.out)["folds"]], said.err

    (derived, _), (given, said) = folds("--M", 7, "--rho0", 5), folds("--coefficients", exact_file)
    assert len(derived) == 2
    assert np.array(given) == pytest.approx(np.array(derived), abs=1e-5)
    assert "are bare" in said
    assert "only growth is varied" not in said
    assert "a band or binodal is extrapolated: the formulas were fitted at eta = 2 to 4.25" in said


@pytest.mark.parametrize("command", [("theory", "--eta", 3), ("branch", "--L", 14)])
@pytest.mark.parametrize(
    ("text", "words"),
    [
        (None, "--coefficients: expected paper, exact, local or a file of coefficients"),
        ("{sound: 0.5, diffusion: 0.1*etta}", "c.yaml:1: diffusion: at character 5"),
        ("{sound: 0.5, diffusion: 0.1, growth: 7 - eta}", "nothing limits the current"),
    ],
)
def test_a_faulty_file_is_named_by_either_command(nearflock, here, command, text, words):
    if text:
        (here / "c.yaml").write_text(text)
    said = nearflock(*command, "--M", 7, "--rho0", 5, "--coefficients", "c.yaml")
    assert (said.status, words in said.err) == (2, True), said.err


@pytest.mark.slow
def test_the_budget_of_the_general_form_adds_up(here):
    coefficients = NOISY | {"coupling": 0.08, "advection": 0.05, "noise_slope": 0.1}
    keys = {"fluctuations": True, "budget": True, "dt": 0.125}
    weak = scenario(coefficients, keys, duration=6000, sweep={"flock.eta": [4]})
    budget = nf.run(weak, jobs=1, report=False).summary["runs"][0]["budget"]
    # Without growth, it is the noise that keeps up a mean current.
    assert abs(budget["sum"]["mean"]) < 3 * budget["sum"]["error"] < budget["noise"]["mean"] / 5


BUNDLED = {"from": "fitted-M7-rho5"}


def test_a_file_of_ones_own_hides_the_bundled_one(here):
    def description():
        return load_plan(scenario(BUNDLED)).runs[0].model.traits().description

    assert "with fitted coefficients" in description()
    (here / BUNDLED["from"]).write_text(json.dumps(OWN))
    assert "with your own coefficients" in description()


@pytest.mark.slow
def test_the_bundled_equation_follows_particles_that_it_has_not_seen(here):
    fields = {"kind": "amplitude", "engine": "native", "fluctuations": True}
    keys = {"flock": {"N": 1000, "M": 7, "rho0": 5}, "duration": 30000, "seed": 9, "modes": 0}
    keys["models"] = {"particles": {"kind": "vicsek"}, "m": fields | {"coefficients": BUNDLED}}
    noises = 3, 3.4, 4
    results = nf.run(keys | {"sweep": {"flock.eta": noises}}, jobs=1, report=False)
    for eta in noises:
        ours, theirs = (results[model, {"eta": eta}] for model in ("m", "particles"))
        gap = ours.W - theirs.W
        assert abs(gap.mean) + 2 * gap.error < 0.012
        assert not {*map(kind_of, ours.warnings)} - {"negative density"}


@pytest.mark.slow
@pytest.mark.parametrize(("before", "after", "jumps"), [(3.9, 3.0, 20_000), (3.0, 3.9, 2000)])
def test_the_bundled_equation_follows_a_jump_between_unseen_noises(before, after, jumps):
    # Rising order scatters more than falling order, and its lag peaks after about 30 steps.
    fields = {"kind": "amplitude", "engine": "native", "fluctuations": True}
    keys = {"flock": {"N": 1000, "M": 7, "rho0": 5, "eta": before}, "duration": 100, "seed": 9}
    courses = []
    for model in {"kind": "vicsek"}, fields | {"coefficients": BUNDLED}:
        (run,) = load_plan(keys | {"models": {"m": model | {"initial": "ordered"}}}).runs
        solver = run.model.solver(run.setting, 0, None)
        every, W = run.model.steps_per_sample(run.setting), []
        solver.advance(200 * every)
        for _ in range(jumps):
            solver.advance(30 * every)  # so that two jumps are nearly independent
            start = solver.state()
            solver.change_eta(after)
            W.append(solver.record(45, every)["W"])
            solver.change_eta(before)
            solver.restore(start)
        courses.append(np.array(W))
    gap = courses[1].mean(axis=0) - courses[0].mean(axis=0)
    error = np.sqrt(sum(each.var(axis=0) / len(each) for each in courses))
    assert (abs(gap) + 2 * error < 0.03).all()
