"""`coefficients: {from: ...}` in a scenario."""

import json
import shutil
from pathlib import Path

import pytest

import nearflock as nf
from amplitude_pde.doubts import kind_of
from amplitude_pde.equations.terms import TERMS
from runs.scenario.plan import load_plan

RELEASE = Path(__file__).parent / "release"
FILE = """
verdict: meets
growth: 0.12
coupling: 0.08
cubic: 0.02
quintic: 0.001
sound: 0.53
advection: 0.06
diffusion: 0.14
noise: 2.9
noise_length: 0.9
noise_slope: 0.1
saturation: 0
pressure_r2: 0
pressure_w2: 0
compression: 0
mobility: 0
filter_length: 1.25
flock: {N: 1000, rho0: 5, R0: 0.667558, v0: 1, eta: 3.7, noise: uniform}
"""


def model(keys="", more="fluctuations: true", engine="native"):
    coefficients = f"{{from: fit/c.yaml{keys}}}"
    numerics = f"engine: {engine}, resolution: 8"
    return f"{{kind: amplitude, {numerics}, coefficients: {coefficients}, {more}}}"


@pytest.fixture(autouse=True)
def file(here):
    (here / "fit").mkdir()
    (here / "fit/c.yaml").write_text(FILE)
    return here / "fit/c.yaml"


def test_the_run_stores_the_values_and_outlives_the_file(scenario, store, here, file):
    store(scenario(m=model(", growth: 0.2")), here / "out")
    file.unlink()
    record = nf.load("out/m.h5")
    assert (record.coefficients.growth, record.coefficients.quintic) == (0.2, 0.001)
    assert (record.coefficients.mobility, record.status) == (0, "done")
    assert record.filter_length == 1.25
    assert not [text for text in record.warnings if "fitted" in text or "c.yaml" in text]


@pytest.mark.slow
def test_a_run_holds_no_path_and_resumes_anywhere_without_the_file(
    scenario, nearflock, assert_same, here
):
    path = scenario(m=model(), extra="sweep: {models.m.coefficients.growth: [0.1, 0.2]}")
    assert nearflock("run", path, "-o", "whole", "--set", "duration=50", "--no-report").status == 0
    assert nearflock("run", path, "-o", "out", "--no-report").status == 0
    for stored in filter(Path.is_file, (here / "out").rglob("*")):
        assert str(here).encode() not in stored.read_bytes(), stored
    (here / "elsewhere").mkdir()
    path, folder = (shutil.move(each, "elsewhere") for each in (path, "out"))
    flags = "-o", folder, "--set", "duration=50", "--no-report"
    resumed = nearflock("run", path, *flags, "--resume")
    assert (resumed.status, "the stored run gives the coefficients" in resumed.err) == (0, True)
    for record in nf.load(folder).records:
        assert_same(Path(folder, record.file), here / "whole" / record.file)
        assert record.filter_length == 1.25
    misspelt = nearflock("run", path, *flags, "--resume", "--set=models.m.coefficients.from=d.yaml")
    assert "d.yaml: No such file" in misspelt.err
    assert "c.yaml: No such file" in nearflock("run", path, *flags, "--force").err


def test_a_swept_file_is_not_stood_in_for_by_another(scenario, store, here):
    path = scenario(m=model(), extra="sweep: {models.m.coefficients.from: [fit/c.yaml]}")
    stored = load_plan(path).runs
    with pytest.raises(nf.BadInput, match=r"other/c\.yaml: No such file"):
        load_plan(path, ["sweep={models.m.coefficients.from: [other/c.yaml]}"], resumed=stored)


@pytest.mark.slow
def test_a_run_of_a_release_resumes_without_the_file(nearflock, here):
    shutil.copytree(RELEASE / "f3d8caf", "old", ignore=shutil.ignore_patterns("fitted.yaml"))
    shutil.move("old/scenario.yaml", "scenario.yaml")
    resumed = nearflock("run", "scenario.yaml", "-o", "old", "--resume", "--no-report")
    assert resumed.status == 0, resumed.err
    records = [record for record in nf.load("old").records if record.model == "fitted"]
    assert {record.status for record in records} == {"done"}
    assert '"from": "/' not in (here / "old/nearflock.json").read_text()


def test_a_run_that_stores_no_filter_takes_that_of_its_fit(here):
    folder = Path(shutil.copytree(RELEASE / "f3d8caf-fit", "old"))
    text = (folder / "coefficients.yaml").read_text()
    (folder / "coefficients.yaml").write_text(text.replace("1.545096808092758", "2.5"))
    filters = {record.model: record.filter_length for record in nf.load(folder).records}
    assert {name for name in filters if filters[name]} == {"regressed", "fitted", "fitted-4N"}
    assert {*filters.values()} == {0, 2.5}

    # The file of another fit says nothing, and the default filter is assumed.
    (folder / "coefficients.yaml").write_text(FILE)
    stored = (folder / "fitted.h5").read_bytes()
    Path("old/alone.h5").write_bytes(stored.replace(b"f3d8caf-fit/", b"nowhere-fit/"))
    record = nf.load("old/alone.h5")
    assert record.filter_length == pytest.approx(1.5 * record.flock.R0)
    assert [*map(kind_of, record.warnings)] == ["filter unknown"]


@pytest.mark.parametrize("name", TERMS)
def test_each_term_can_be_typed_and_is_missed_in_a_file(scenario, file, name):
    (run,) = load_plan(
        scenario(m=f"{{kind: amplitude, engine: native, coefficients: {{{name}: 0.25}}}}")
    ).runs
    assert run.coefficients == nf.GeneralCoefficients(**{name: 0.25})
    assert (run.model.filter_length, run.warnings) == (0, ())

    file.write_text("\n".join(line for line in FILE.split("\n") if not line.startswith(name + ":")))
    try:
        said = str(load_plan(scenario(m=model())).runs[0].warnings)
    except nf.BadInput as error:
        said = str(error)
    named = [f"{words} {name}" in said for words in ("no line for", "no", "a positive")]
    assert any(named) == (f"{name}:" in FILE)


@pytest.mark.parametrize(
    ("fitted", "particles", "words"),
    [
        ("neighbours: 4", "", "with neighbours: 4, and this scenario's have alignment within R0"),
        (
            "neighbours: 4",
            "neighbours: 5",
            "with neighbours: 4, and this scenario's have neighbours: 5",
        ),
        (
            "eta: 3.7",
            "neighbours: 5",
            "with alignment within R0, and this scenario's have neighbours",
        ),
        ("update: forward", "update: backward", "with update: forward, and"),
        ("neighbours: 4", "neighbours: 4", ""),
        ("eta: 3.7", "update: backward", ""),  # the file does not say
        ("rho0: 5", "neighbours: 5", ""),  # the rule of a trajectory is unknown
    ],
)
def test_particles_of_another_rule_are_warned_of(scenario, file, fitted, particles, words):
    file.write_text(FILE.partition("flock:")[0] + f"flock: {{{fitted}}}")
    plan = load_plan(scenario(m=model(), p=f"{{kind: vicsek, {particles}}}"))
    assert [words in text for text in plan.runs[0].warnings] == [True] * bool(words)
    assert [words in note for note in plan.notes] == [True] * bool(words)


def test_a_changed_file_cannot_resume_a_run(scenario, store, here, file):
    path = scenario(m=model())
    store(path, here / "out")
    store(path, here / "out", "duration=50", resume=True)
    file.write_text(FILE.replace("cubic: 0.02", "cubic: 0.03"))
    with pytest.raises(nf.BadInput, match=r"coefficients.cubic was 0.02, and is now 0.03"):
        store(path, here / "out", "duration=60", resume=True)


def test_a_uniform_flock_settles_where_the_polynomial_has_its_root(scenario, store, here):
    keys = model(more="initial: {w: [1, 0]}, duration: 100, flock: {v0: 0.5}")
    store(scenario(m=keys), here / "out")
    w2 = (5 * nf.load("out/m.h5").series["W"][0, -1]) ** 2
    assert 0.02 * w2 + 0.001 * w2**2 == pytest.approx(0.12, abs=1e-7)


@pytest.mark.dedalus
def test_both_engines_give_the_same_noisy_run(scenario, store, here):
    keys = "fluctuations: true, dt: 1/32, duration: 3"
    store(scenario(a=model(more=keys), b=model(more=keys, engine="dedalus")), here / "out")
    a, b = (nf.load(f"out/{name}.h5").series["W"][0] for name in "ab")
    assert a[-1] > 0.03
    assert a == pytest.approx(b, abs=2e-4)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("flock.eta=3", "fitted at eta = 3.7, not 3,"),
        ("flock.rho0=4", "rho0 = 5, not 4; R0 = 0.667558, not 0.746"),
        ("flock.v0=0.5", "v0 = 1, not 0.5"),
        ("flock.noise=vectorial", "uniform noise, not vectorial"),
        ("models.m.fluctuations=false", "set fluctuations: true"),
    ],
)
def test_another_flock_is_warned_of(scenario, nearflock, here, change, words):
    outcome = nearflock("run", scenario(m=model()), "--set", change, "--no-report", "-o", "out")
    assert (outcome.status, words in outcome.err) == (0, True)
    assert words in " ".join(json.loads((here / "out/summary.json").read_text())["warnings"])


def test_coefficients_that_failed_their_test_are_warned_of(scenario, nearflock, file):
    file.write_text(FILE.replace("meets", "misses"))
    assert "its verdict is misses" in nearflock("run", scenario(m=model()), "--dry-run").err


@pytest.mark.parametrize(
    ("own", "L", "is_warned"), [("meets", 6, False), ("meets", 12, True), ("misses", 6, True)]
)
def test_a_verdict_of_the_larger_box_alone_is_not_held_against_the_fitted_one(
    scenario, file, own, L, is_warned
):
    text = FILE.replace("meets", f"misses\nverdict_in_own_box: {own}")
    file.write_text(text.replace("N: 1000", "L: 6"))
    (run,) = load_plan(scenario(m=model()), [f"flock.N={5 * L**2}"]).runs
    assert ("fit not passed" in map(kind_of, run.warnings)) == is_warned


@pytest.mark.parametrize(
    ("box", "words"), [("[6, 3]", ""), ("[12, 12]", ""), ("[4, 15]", "2.5 times as long")]
)
def test_a_box_beyond_the_tested_ones_is_warned_of(scenario, file, box, words):
    file.write_text(FILE.replace("N: 1000", "L: 6"))
    (run,) = load_plan(scenario(m=model()), ["flock.N=null", f"flock.L={box}"]).runs
    assert [words in text for text in run.warnings] == ([True] if words else [])


@pytest.mark.parametrize(
    ("keys", "text", "words"),
    [
        (model(", delta: 1"), FILE, "coefficients.delta: is for a derived set"),
        (model(", set: paper"), FILE, "coefficients.set: is for a derived set"),
        ("{kind: amplitude, coefficients: {set: exact, growth: 1}}", FILE, "are a derived set"),
        (model(more="smoothing: 2"), FILE, "set coefficients.noise_length"),
        (model(more="budget: true"), FILE, "budget: has no term for quintic"),
        (model(), FILE.replace("cubic", "qubic"), "c.yaml:5: qubic: unknown key; did you mean"),
        (model(), FILE.replace("0.14", "-0.14"), "c.yaml:9: diffusion: must be greater"),
        (model(), FILE[:40], "cut short"),
        (model(), "", "expected keys with values"),
        (model().replace("c.yaml", "d.yaml"), FILE, "d.yaml: No such file"),
    ],
)
def test_faults_are_named(scenario, nearflock, file, keys, text, words):
    file.write_text(text)
    outcome = nearflock("run", scenario(m=keys), "--dry-run")
    assert (outcome.status, words in outcome.err) == (2, True), outcome.err


@pytest.mark.slow
def test_studies_of_the_derived_equations_leave_fitted_runs_out(scenario, nearflock, here):
    derived = "{kind: amplitude, engine: native, resolution: 8, fluctuations: true}"
    path = scenario("vicsek", m=model(), d=derived, extra="sweep: {flock.eta: [3.5, 3.7]}")
    assert nearflock("run", path, "--no-report", "-o", "out").status == 0
    assert nearflock("run", path, "--no-report", "-o", "less", "--set", "models.m=").status == 0
    both, alone = (json.loads((here / f"{n}/summary.json").read_text()) for n in ("out", "less"))
    assert both["validity"] == alone["validity"] != []


NUMERICS = "numerics: {wavenumber: 2.2, dt: 0.5, dealias: 1}\n"


def planned(N=1000, **keys):
    own = {"kind": "amplitude", "engine": "native", "fluctuations": True}
    own |= {"coefficients": {"from": "fit/c.yaml"}} | keys
    flock = {"N": N, "M": 7, "rho0": 5, "eta": 3.7}
    runs = load_plan({"flock": flock, "duration": 5, "models": {"m": own}}).runs
    return [(run.model.resolution, run.model.dt, run.model.dealias) for run in runs]


def test_a_fits_numerics_are_the_defaults_of_a_run_with_its_noise(file):
    usual, noiseless = planned(), planned(fluctuations=False)
    assert usual == [((24, 24), 0.25, None)]
    file.write_text(FILE + NUMERICS)
    assert planned() == [((12, 12), 0.5, 1)]
    assert planned(N=64_000) == [((82, 82), 0.5, 1)]
    assert planned(resolution=16, dt=0.25, dealias=1.5) == [((16, 16), 0.25, 1.5)]
    assert planned(check_resolution=True)[1] == ((24, 24), 0.25, 2)
    assert planned(fluctuations=False) == noiseless


def test_a_stored_run_keeps_its_numerics_when_its_file_gains_some(
    scenario, nearflock, assert_same, here, file
):
    path = scenario(m=model())
    assert nearflock("run", path, "-o", "whole", "--set", "duration=50", "--no-report").status == 0
    assert nearflock("run", path, "-o", "out", "--no-report").status == 0
    file.write_text(FILE + NUMERICS)
    longer = "--resume", "--set", "duration=50", "--no-report"
    assert nearflock("run", path, "-o", "out", *longer).status == 0
    assert_same(here / "out/m.h5", here / "whole/m.h5")
