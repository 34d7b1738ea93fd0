"""What a release offered keeps working: its names and arguments, and the results that it stored."""

import inspect
import json
import pkgutil
import shutil
from pathlib import Path

import pytest

import runs
from runs.models import KINDS
from runs.models.vicsek import VicsekModel
from tests.runs.release import public_surface

RELEASES = sorted(Path(__file__).parent.glob("*.json"))
POSITIONAL = "POSITIONAL_OR_KEYWORD"


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def release(request):
    return request.param


@pytest.fixture(params=["5e89c71", pytest.param("b5ed3b6", marks=pytest.mark.dedalus)])
def stored(request, here):
    """A copy of a sweep of two points. The first is done; the second's last run is not begun."""
    return shutil.copytree(Path(__file__).parent / request.param, here / "old")


def accepts(now, then):
    """Whether every call that fitted the parameters `then` means the same with those of `now`."""
    in_order = [p for p in then if p[1] == POSITIONAL]
    kept = all(p in now or [p[0], POSITIONAL, p[2]] in now for p in then)
    added = [p for p in now if p[0] not in {name for name, _, _ in then}]
    optional = all(default or kind.startswith("VAR") for _, kind, default in added)
    return now[: len(in_order)] == in_order and kept and optional


def test_only_optional_arguments_may_be_added():
    a, b, c = ["a", POSITIONAL, None], ["b", POSITIONAL, "1"], ["c", "KEYWORD_ONLY", "2"]
    assert accepts([a, b, c], [a, c])
    assert not any(accepts(now, [a, b]) for now in ([a], [b, a], [a, ["b", POSITIONAL, "2"]]))
    assert not accepts([a, b, ["d", "KEYWORD_ONLY", None]], [a, b])


def test_every_public_name_takes_the_arguments_that_it_took(release):
    then, now = json.loads(release.read_text())["names"], public_surface.names()
    assert then.keys() - now.keys() == set()
    assert [name for name in then if not accepts(now[name] or [], then[name] or [])] == []


def test_every_flag_and_scenario_key_remains(release):
    then = json.loads(release.read_text())
    assert set(then["flags"]) <= set(public_surface.flags())
    # A key is listed under the title of its class, which nobody types, and which may change.
    keys = {key.replace("FromFile.", "InitialParticles.") for key in then["keys"]}
    assert keys <= set(public_surface.scenario_keys())


@pytest.mark.slow
def test_an_interrupted_sweep_opens_and_gets_a_report(stored, nearflock):
    assert runs.load(stored / "flock.eta=4/particles.h5").status == "unfinished"
    assert nearflock("report", stored).status == 0
    found = json.loads((stored / "summary.json").read_text())["runs"]
    models = len(found) // 2
    assert [run["status"] for run in found] == ["done"] * models + ["unfinished"] * models
    assert [run["W"] is None for run in found] == [False] * (2 * models - 1) + [True]


def test_an_interrupted_sweep_resumes_to_the_unbroken_result(stored, store, assert_same, here):
    store(stored / "scenario.yaml", here / "new")
    store(stored / "scenario.yaml", stored, resume=True)
    files = [path.relative_to(stored) for path in stored.glob("**/*.h5")]
    assert len(files) == len(json.loads((stored / "nearflock.json").read_text())["runs"])
    for file in files:
        # The last bits may differ on another machine.
        assert_same(stored / file, here / "new" / file, tolerance=1e-6)


def test_a_new_key_with_a_default_leaves_old_runs_resumable(stored, store, monkeypatch):
    class WithWalls(VicsekModel):
        walls: bool = False

    monkeypatch.setitem(KINDS, "vicsek", WithWalls)
    with pytest.raises(runs.BadInput, match="walls was False, and is now True"):
        store(stored / "scenario.yaml", stored, "models.particles.walls=true", resume=True)
    store(stored / "scenario.yaml", stored, "duration=21", resume=True)
    assert runs.load(stored / "flock.eta=3/particles.h5").t[-1] == 21


def test_every_public_function_and_class_has_a_docstring():
    for name, arguments in public_surface.names().items():
        if arguments is not None:
            assert inspect.getdoc(pkgutil.resolve_name(name)), name
