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

STORED = Path(__file__).parent
RELEASES = sorted(STORED.glob("*.json"))
POSITIONAL = "POSITIONAL_OR_KEYWORD"


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def release(request):
    return request.param


@pytest.fixture(params=["5e89c71", pytest.param("b5ed3b6", marks=pytest.mark.dedalus), "f3d8caf"])
def stored(request, here):
    """A copy of a sweep of two points. The first is done; the second's last run is not begun."""
    return shutil.copytree(STORED / request.param, here / "old")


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
    # The first two releases listed keys by class. The third has all of theirs, by dotted path.
    assert set(then.get("dotted_keys", ())) <= set(public_surface.scenario_keys())


@pytest.mark.slow
def test_an_interrupted_sweep_opens_and_gets_a_report(stored, nearflock):
    assert runs.load(stored / "flock.eta=4/particles.h5").status == "unfinished"
    assert nearflock("report", stored).status == 0
    found = json.loads((stored / "summary.json").read_text())["runs"]
    models = len(found) // 2
    assert [run["status"] for run in found] == ["done"] * models + ["unfinished"] * models
    without_means = [run["model"] for run in found[:-1] if run["W"] is None]
    assert set(without_means) <= {"quench"}  # whose noise changes after the burn-in
    assert found[-1]["W"] is None


def keys_of(value, path=""):
    """The dotted path of every key in some JSON, with `*` for the items of a list."""
    if isinstance(value, list):
        return {key for item in value for key in keys_of(item, f"{path}.*")}
    if not isinstance(value, dict):
        return set()
    return {key for name, item in value.items() for key in keys_of(item, f"{path}.{name}")} | {
        f"{path}.{name}" for name in value
    }


@pytest.mark.slow
@pytest.mark.parametrize("name", ["f3d8caf", "f3d8caf-fit", "f3d8caf-fit-of-positions"])
def test_a_new_report_has_every_key_and_mean_of_the_stored_summary(name, nearflock, here):
    folder = shutil.copytree(STORED / name, here / "old")
    then = json.loads((folder / "summary.json").read_text())
    assert nearflock("report", folder).status == 0
    now = json.loads((folder / "summary.json").read_text())
    assert keys_of(then) - keys_of(now) == set()
    for old, new in zip(then["runs"], now["runs"], strict=True):
        assert new["W"] == (old["W"] and pytest.approx(old["W"]))
    if "fit" in then:
        assert then["fit"]["coefficients"].items() <= now["fit"]["coefficients"].items()


@pytest.mark.parametrize("name", ["f3d8caf-fit", "f3d8caf-fit-of-positions"])
def test_a_stored_fits_coefficients_run(name, store, here):
    shutil.copy(STORED / name / "coefficients.yaml", here)
    (here / "s.yaml").write_text(
        "flock: {N: 100, M: 4, rho0: 1.2, eta: 2.6}\nduration: 2\nmodels:\n"
        "  a: {kind: amplitude, engine: native, coefficients: {from: coefficients.yaml}}"
    )
    store(here / "s.yaml", here / "new")
    used = runs.load(here / "new/a.h5").coefficients
    fitted = json.loads((STORED / name / "summary.json").read_text())["fit"]["coefficients"]
    assert {key: getattr(used, key) for key in fitted} == fitted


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
