"""Every command leaves the same kind of folder, and a command that fails leaves what was there."""

import compileall
import json
import os
import resource
import shutil
import signal
import subprocess
import sys
from functools import partial
from itertools import count
from pathlib import Path

import numpy as np
import pytest

import nearflock as nf
from runs.store import REPLACEMENT, output
from runs.store.lock import locked

pytestmark = pytest.mark.usefixtures("no_studies")
RELEASE = Path(__file__).with_name("release")
# The quickest call of each command that writes a folder.
COMMANDS = {
    "run": ("run", "s.yaml"),
    "compare": ("compare", "a.csv", "b.csv"),
    "branch": ("branch", "--M", 7, "--rho0", 5, "--L", 5),
    "theory": ("theory", "--M", 400, "--rho0", 200),
}


@pytest.fixture(autouse=True)
def inputs(scenario, here):
    scenario("vicsek")
    for seed, name in enumerate("ab"):
        np.savetxt(f"{name}.csv", np.random.default_rng(seed).random(50), header="W", comments="")


def content(folder="out"):
    files = [path for path in Path(folder).rglob("*") if path.is_file()]
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}


def full_disk(*arguments, **keywords):
    raise OSError(28, "No space left on device")


@pytest.mark.parametrize("command", ["run", "compare", "branch"])
def test_each_command_leaves_the_same_kind_of_folder(nearflock, here, monkeypatch, command):
    call = *COMMANDS[command], "-o", "out"
    assert nearflock(*call).status == 0
    (here / "out/notes.txt").write_text("mine")
    before = content()
    assert {"report.html", "summary.json", "nearflock.json"} <= before.keys()
    assert json.loads(nearflock("show", "out", "--json").out)["command"] == command
    assert nearflock("show", "out").status == 0
    stored = json.loads(before["summary.json"])
    assert nf.load("out").summary["findings"] == stored["findings"]
    assert len(repr(nf.load("out"))) < 80

    assert "already holds results" in nearflock(*call).err
    with locked(here / "out"):
        assert "another run is writing" in nearflock(*call, "--force").err
    with monkeypatch.context() as broken:
        broken.setattr("comparisons.report.Report.page", full_disk)
        assert nearflock(*call, "--force").status == nearflock("report", "out").status == 1
    assert {k: v for k, v in content().items() if not k.startswith(REPLACEMENT)} == before

    assert nearflock(*call, "--force").status == 0
    (here / "out/report.html").unlink()
    assert nearflock("report", "out").status == 0
    assert content().keys() == before.keys()
    assert json.loads(content()["summary.json"]) == stored


@pytest.mark.parametrize("command", ["compare", "branch"])
def test_a_failed_command_leaves_no_folder(nearflock, here, monkeypatch, command):
    monkeypatch.setattr(os, "fsync", full_disk)
    outcome = nearflock(*COMMANDS[command], "-o", "new/out")
    assert "nearflock: new/out/nearflock.json: cannot be written: No space left" in outcome.err
    assert (outcome.status, (here / "new").exists()) == (1, False)


@pytest.mark.parametrize(
    ("command", "name", "text"),
    [
        ("compare", "report.html", "<p>my notes on nearflock"),
        ("compare", "nearflock.json", "{}"),
        ("branch", "profiles.csv", "point,x\n1,2\n"),
        ("branch", "branch-profiles.pdf", "%PDF made from nearflock's numbers"),
        ("run", "vicsek.h5", ""),
    ],
)
def test_a_file_of_the_users_is_in_the_way(nearflock, here, command, name, text):
    (here / "out").mkdir()
    (here / "out" / name).write_text(text)
    outcome = nearflock(*COMMANDS[command], "-o", "out", "--force")
    assert (outcome.status, content()) == (2, {name: text.encode()})
    assert f"{name}: nearflock did not write this" in outcome.err


def test_only_runs_replace_runs(nearflock):
    for command in "compare", "run":
        assert nearflock(*COMMANDS[command], "-o", "out", "--force").status == 0
    before = content()
    assert before.keys() == {"nearflock.json", "summary.json", "report.html", "vicsek.h5"}
    assert "holds a scenario's" in nearflock(*COMMANDS["compare"], "-o", "out", "--force").err
    assert content() == before


@pytest.mark.parametrize("order", [("run", "branch"), ("branch", "run"), ("branch", "compare")])
def test_a_branch_shares_a_folder_with_other_results(nearflock, order):
    for command in order:
        assert nearflock(*COMMANDS[command], "-o", "out").status == 0
    before = content()
    (host,) = {*order} - {"branch"}
    assert json.loads(before["nearflock.json"])["command"] == host
    assert "branch" not in json.loads(before["summary.json"])
    assert "branch.json" in before
    assert nearflock(*COMMANDS["branch"], "-o", "out").status == 2
    assert nearflock(*COMMANDS["branch"], "-o", "out", "--force").status == 0
    assert content()["report.html"] == before["report.html"]
    assert nearflock(*COMMANDS[host], "-o", "out", "--force").status == 0
    assert content().keys() == before.keys()


def test_an_interrupted_replacement_keeps_the_earlier_run_and_resumes(
    nearflock, store, assert_same, here, monkeypatch
):
    from particles import Vicsek

    record, calls = Vicsek.record, count()

    def pressing_ctrl_c(solver, *arguments):
        if next(calls) == 1:
            signal.raise_signal(signal.SIGINT)
        return record(solver, *arguments)

    nearflock("run", "s.yaml", "-o", "out")
    before, other = content(), ("run", "s.yaml", "-o", "out", "--set", "flock.eta=1")
    monkeypatch.setattr(Vicsek, "record", pressing_ctrl_c)
    outcome = nearflock(*other, "--force")
    assert (outcome.status, "and so are the earlier results" in outcome.err) == (130, True)
    assert before.items() <= content().items()
    shown = json.loads(nearflock("show", "out", "--json").out)
    assert (shown["status"], shown["replacement"]["status"]) == ("done", "unfinished")
    assert [nf.load(path)["vicsek"].flock.eta for path in ("out", f"out/{REPLACEMENT}")] == [3.7, 1]

    assert "carry on with --resume" in nearflock(*other).err
    assert nearflock("run", "s.yaml", "-o", "out", "--resume", "--set", "duration=50").status == 0
    assert nf.load("out")["vicsek"].t[-1] == 50
    assert nearflock(*other, "--resume").status == 0
    assert content().keys() == before.keys()
    assert_same(
        "out/vicsek.h5", store(here / "s.yaml", here / "whole", "flock.eta=1") / "vicsek.h5"
    )


class Killed(BaseException):
    """Ends a command without the clean-up that a kill would not allow."""


def test_a_kill_at_any_step_of_replacing_leaves_the_old_or_the_new(nearflock, here, monkeypatch):
    nearflock("run", "s.yaml", "-o", "old", "--set", "sweep.seed=[1, 2]")
    nearflock("run", "s.yaml", "-o", "new", "--set", "sweep.seed=[2, 3]", "--set", "flock.eta=1")
    (here / "old/seed=1/notes.txt").write_text("mine")
    old, new = content("old"), content("new") | {"seed=1/notes.txt": b"mine"}

    def killed_at(step, steps, change):
        def change_or_die(*arguments, **keywords):
            if next(steps) >= step:
                raise Killed
            return change(*arguments, **keywords)

        return change_or_die

    outcomes = []
    for step in count():
        folder = shutil.copytree("old", here / f"out{step}")
        shutil.copytree("new", folder / REPLACEMENT)
        with monkeypatch.context() as dying:
            steps = count()
            for name in "rename", "replace", "unlink", "rmdir":
                dying.setattr(os, name, killed_at(step, steps, getattr(os, name)))
            try:
                output.adopt_replacement(folder)
                break
            except Killed:
                pass
        nf.load(folder)
        left = content(folder).items()
        left = {k: v for k, v in left if not k.startswith((REPLACEMENT, ".nearflock-draft.lock"))}
        outcomes.append([old, new].index(left))
    assert outcomes == sorted(outcomes)
    assert (outcomes[0], outcomes.count(1) > 5) == (0, True)


def test_a_comparison_is_drawn_again_only_from_the_same_files(nearflock, here):
    nearflock("compare", "a.csv", "b.csv", "-o", "out", "--burn-in", 10)
    (here / "moved").mkdir()
    for name in "a.csv", "b.csv", "out":
        (here / name).rename(here / "moved" / name)
    results, before = nf.load("moved/out"), content("moved/out")
    expected = [np.loadtxt(f"moved/{name}.csv", skiprows=11).mean() for name in "ab"]
    assert [results[name].W.mean for name in "ab"] == pytest.approx(expected)
    shutil.copy("moved/a.csv", "moved/b.csv")
    outcome = nearflock("report", "moved/out")
    assert "b.csv: has changed since it was compared; so the report stays" in outcome.err
    assert content("moved/out") == before
    assert [*nf.load("moved/out").table().W] == pytest.approx(expected)


def test_a_comparison_without_a_manifest_opens_and_is_replaced(nearflock, here):
    nearflock("compare", "a.csv", "b.csv", "-o", "out")
    (here / "out/nearflock.json").unlink()
    before = content()
    assert "a against b" in nearflock("show", "out").out
    assert (nearflock("report", "out").status, content()) == (0, before)
    assert [*nf.load("out").table().model] == ["a", "b"]
    assert nearflock("compare", "b.csv", "a.csv", "-o", "out", "--force").status == 0
    assert [*nf.load("out")] == ["b", "a"]


def test_show_says_what_load_reads(nearflock):
    shown = json.loads(nearflock("show", "a.csv", "--burn-in", 10, "--json").out)
    assert shown["W"]["mean"] == pytest.approx(np.loadtxt("a.csv", skiprows=11).mean())
    assert "0 to 98" in nearflock("show", "a.csv", "--sample-every", 2).out
    assert "--burn-in: is only for a file" in nearflock("show", RELEASE, "--burn-in", 1).err


@pytest.mark.parametrize("name", ["bands", "cycles", "fit", "fit-of-positions"])
def test_a_folder_of_an_earlier_release_opens_and_is_replaced(nearflock, here, name):
    shutil.copytree(RELEASE / f"f3d8caf-{name}", "out")
    assert nearflock("show", "out").status == 0
    results = nf.load("out")
    if "fit" in name:
        stored = json.loads((here / "out/summary.json").read_text())["fit"]
        table = results.coefficient_table()
        assert table.fitted.to_dict() == stored["coefficients"]
        assert [*table.loc["sound", ["regressed", "regressed_error"]]] == stored["regressed"][
            "sound"
        ]
        assert [*results.verdict_table().model] == [test["model"] for test in stored["tests"]]
        assert repr(results) == f"<Fit in 'out': {results.verdict}>"
        assert nearflock("run", "s.yaml", "-o", "out", "--resume").status == 2
    else:
        stored = json.loads((here / "out/branch.json").read_text())
        del stored["files"]
        assert results.summary["branch"] == stored
        assert len(results.table()) == len(stored["points"])
    call = COMMANDS["run" if "fit" in name else "branch"]
    assert nearflock(*call, "-o", "out").status == 2
    assert nearflock(*call, "-o", "out", "--force").status == 0
    assert nearflock(*call, "-o", "fresh").status == 0
    assert content().keys() == content("fresh").keys()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["bands", "fit-of-positions"])
def test_a_folder_of_an_earlier_release_gets_a_report(nearflock, here, name):
    shutil.copytree(RELEASE / f"f3d8caf-{name}", "out")
    before = content()
    before.pop("summary.json", None)
    assert nearflock("report", "out").status == 0
    assert before.items() < content().items()
    assert "data:image/png" in (here / "out/report.html").read_text()


@pytest.mark.slow
def test_a_limit_on_the_size_of_files_names_the_file_and_spoils_nothing(here):
    # A copy without bytecode, as after a fresh installation.
    for package in "nearflock", "amplitude_pde", "particles", "comparisons", "runs":
        source = Path(nf.__file__).parents[1] / package
        shutil.copytree(source, here / package, ignore=shutil.ignore_patterns("__pycache__"))
    compileall.compile_dir(here / "nearflock", quiet=1)  # these few load first, and are small
    command = [sys.executable, "-m", "nearflock", *map(str, COMMANDS["branch"]), "-o", "out"]
    env = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
    call = partial(subprocess.run, command, env=env, capture_output=True, text=True)
    failed = call(preexec_fn=partial(resource.setrlimit, resource.RLIMIT_FSIZE, (2048, 2048)))
    assert "nearflock: out/report.html: cannot be written: File too large" in failed.stderr
    assert (failed.returncode, (here / "out").exists()) == (1, False)
    assert call().returncode == 0
