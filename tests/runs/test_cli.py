import importlib.util
import json

import pytest

from runs.scenario.limits import ResourceEstimate
from runs.scenario.plan import bundled, load_plan


@pytest.fixture
def no_dedalus(monkeypatch):
    find = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util,
        "find_spec",
        lambda name, *rest: None if name == "dedalus" else find(name, *rest),
    )


@pytest.mark.parametrize("arguments", [["--help"], ["run", "demo", "--set", "flock.eta=9"]])
def test_help_and_errors_load_nothing_slow(launch, arguments):
    _, err = launch(*arguments, env={"PYTHONPROFILEIMPORTTIME": "1"}).communicate()
    loaded = {line.rpartition("|")[2].strip() for line in err.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numba", "matplotlib", "dedalus", "mpi4py", "h5py", "scipy.optimize"}


def test_new_writes_a_scenario_that_a_dry_run_resolves(nearflock, here):
    assert nearflock("new", "my flock").status == 0
    outcome = nearflock("run", "my flock.yaml", "--dry-run")
    rows = dict(line.split(None, 1) for line in outcome.out.splitlines() if " " in line.strip())
    assert (outcome.status, rows["Lx"], rows["burn_in"]) == (0, "14.14214", "300")
    assert {"dt", "resolution", "memory:", "disk:"} <= rows.keys()
    assert [path.name for path in here.iterdir()] == ["my flock.yaml"]
    assert nearflock("new", "my flock").status == 2


def test_the_disk_estimate_is_near_the_truth(scenario, store, here):
    path = scenario("vicsek", "native", extra="duration: 2000\nsnapshot_every: 10")
    sizes = [file.stat().st_size for file in store(path, here / "out").glob("*.h5")]
    needs = ResourceEstimate(here / "new")
    load_plan(path, admit=needs.admit)
    assert needs.disk == pytest.approx(sum(sizes) + max(sizes), rel=0.2)


def test_list_and_copy_the_bundled_scenarios(nearflock, here):
    assert [line.split()[0] for line in nearflock("list").out.splitlines()[1:]] == [*bundled()]
    assert nearflock("new", "mine.yml", "--like", "demo").status == 0
    assert (here / "mine.yml").read_bytes() == bundled()["demo"].read_bytes()
    assert nearflock("new", "demo").status == 0
    assert "running demo.yaml, and not" in nearflock("run", "demo", "--dry-run").err
    assert "did you mean demo?" in nearflock("run", "demmo").err


@pytest.mark.usefixtures("no_dedalus")
def test_without_dedalus(nearflock):
    outcome = nearflock("run", "demo", "--dry-run")
    assert outcome.status == 0
    note = "pde, pde_paper, pde_fitted: using the native engine, since Dedalus is not installed"
    assert outcome.err.splitlines()[1:] == [note]
    outcome = nearflock("run", "demo", "--set", "models.pde.engine=dedalus")
    assert (outcome.status, "pip install dedalus" in outcome.err) == (2, True)


def test_theory_as_json(nearflock):
    found = json.loads(nearflock("theory", "--M", 7, "--rho0", 5, "--json").out)
    assert found["paper"]["eta_c"] == pytest.approx(4.129224, abs=1e-6)
    assert found["exact"]["gamma4"] == pytest.approx(0.27693 / 2, abs=1e-5)
    assert json.loads(nearflock("theory", "--M", 1, "--rho0", 5, "--json").out)["paper"] is None


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("show gone", "gone: No such file"),
        ("report gone", "gone: no such folder"),
        ("report .", ".: holds no nearflock runs"),
        ("export gone.h5 -o a.csv", "gone.h5: No such file"),
        ("export gone.h5 -o a.xls", "a.xls: the name must end in .csv, .gsd, .xyz"),
        ("compare gone.txt gone.npy", "gone.txt: No such file"),
        ("compare gone.xyz gone.gsd", "gone.xyz: No such file"),
        ("compare a b --L 0", "--L: must be a positive number, not 0"),
        ("compare a b --L 1 --L 2 --L 3", "--L: expected the side of a square, or Lx and Ly"),
        ("compare a b --v0 nan", "--v0: must be a positive number, not nan"),
        ("theory --M nan --rho0 5", "--M: must be a number from 0.001 to 10000, not nan"),
        ("run demo --resume --force", "give one of the two"),
        ("run demo --jobs 0", "Invalid value for '--jobs'"),
        ("run demo -o /dev/null/out", "/dev/null/out: cannot write results there"),
        pytest.param(
            "run " + "x" * 300, "no such file or bundled scenario", id="a name that is too long"
        ),
    ],
)
def test_bad_arguments_exit_2_and_write_nothing(nearflock, here, command, message):
    outcome = nearflock(*command.split())
    assert (outcome.status, outcome.out, [*here.iterdir()]) == (2, "", [])
    assert message in outcome.err


def test_a_dry_run_shows_text_as_it_was_typed(nearflock):
    outcome = nearflock("run", "demo", "--dry-run", "--set", "models.pde.label=Équation η")
    assert "Équation η" in outcome.out


@pytest.mark.parametrize(("encoding", "warned"), [("cp1251", True), ("utf-8", False)])
def test_a_guessed_encoding_is_named(nearflock, here, encoding, warned):
    text = "flock: {N: 50, M: 7, rho0: 5, eta: 3}\nduration: 9\n"
    text += "models: {a: {kind: vicsek, label: Частицы}}"
    (here / "a.yaml").write_bytes(text.encode(encoding))
    outcome = nearflock("run", "a.yaml", "--dry-run")
    assert ("save it as UTF-8" in outcome.err, "Частицы" in outcome.out) == (warned, not warned)
