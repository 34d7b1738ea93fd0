import importlib.util
import json
import os
import sys

import numpy as np
import pytest

import runs
from amplitude_pde import exact_coefficients, paper_coefficients
from amplitude_pde.doubts import kind_of
from runs.models.amplitude import AmplitudeModel
from runs.models.base import Start
from runs.setting import Setting
from runs.values import Invalid

FLOCK = {"N": 1000, "M": 7, "rho0": 5, "eta": 3.9}


def setting(flock=None, **keys):
    return Setting.model_validate({"flock": FLOCK | (flock or {}), "duration": 100} | keys)


def model(**keys):
    return AmplitudeModel.model_validate({"kind": "amplitude", "engine": "native"} | keys)


def test_resolving_again_or_for_longer_changes_nothing():
    typed = model(fluctuations=True, coefficients={"set": "local", "lambda": "0.1"})
    resolved = typed.resolved(setting())
    assert (resolved.resolution, resolved.dt) == ((24, 24), 0.25)
    dump = resolved.model_dump(mode="json", by_alias=True, exclude_none=True)
    assert model(**dump).resolved(setting()) == resolved == typed.resolved(setting(duration=1e6))


@pytest.mark.parametrize(("every", "steps"), [(0.1, 1), (0.3, 2), (1, 4), (2.5, 10)])
def test_the_default_step_divides_sample_every(every, steps):
    where = setting(sample_every=every)
    assert model().resolved(where).steps_per_sample(where) == steps


def test_the_defaults_follow_the_box_the_coefficients_and_the_forcing():
    assert model().resolved(setting({"N": None, "L": [60, 3]})).resolution == (96, 8)
    assert model(coefficients="paper").resolved(setting()).resolution == (32, 32)
    assert model(fluctuations=True, smoothing=0.5).resolved(setting()).resolution == (48, 48)
    assert model(initial={"modes": [{"field": "r", "m": 15}]}).resolved(setting()).grid == (24, 64)
    assert model().resolved(setting(forcing={"h": 0.1, "omega": 3})).dt == 0.1
    assert model(resolution=256).resolved(setting()).dt < 0.1


def test_single_coefficients_can_be_replaced():
    found = model(coefficients={"set": "paper", "delta": 0.2, "lambda": 0}).coefficient_set(
        setting()
    )
    assert vars(found) == vars(paper_coefficients(7, 5, 3.9)) | {"delta": 0.2, "lambda_": 0}


@pytest.mark.parametrize(
    ("keys", "flock", "key", "cause"),
    [
        ({"dt": 0.3}, {}, "dt", "does not divide sample_every, 1; try 1/4"),
        ({"equations": "linear", "fluctuations": True}, {}, "fluctuations", "no damping"),
        ({"equations": "linear", "budget": True}, {}, "budget", "requires equations: full"),
        ({"coefficients": "paper"}, {"M": 1}, "coefficients", "no critical noise"),
        ({}, {"eta": 6.2832}, "coefficients", "eta below 2π"),
        ({"coefficients": {"mu": 0}, "initial": "ordered"}, {}, "initial", "no ordered state"),
        ({"initial": {"from": "a.h5", "w": [1, 0]}}, {}, "initial", "either from"),
        ({"initial": {"modes": [{"field": "r", "cos": 1}]}}, {}, "initial.modes.0", "uniform"),
        (
            {"resolution": [8, 1], "initial": {"modes": [{"field": "r", "m": 1}]}},
            {},
            "initial.modes.0",
            "does not fit",
        ),
    ],
)
def test_faults_name_their_key(keys, flock, key, cause):
    with pytest.raises(Invalid, match=cause) as fault:
        model(**keys).resolved(setting(flock))
    assert fault.value.key == key


@pytest.mark.parametrize(("installed", "chosen"), [(True, "dedalus"), (False, "native")])
def test_auto_says_which_engine_it_takes(monkeypatch, installed, chosen):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: installed or None)
    assert model(engine="auto").resolved(setting()).engine == chosen
    [note] = model(engine="auto").notes(setting())
    assert note.lower().startswith(f"using the {chosen} engine")


@pytest.mark.slow
@pytest.mark.dedalus
@pytest.mark.parametrize(
    ("code", "cause", "status"),
    [
        ("import a_library_that_is_gone", "No module named 'a_library_that_is_gone'", 2),
        ("", "Dedalus is version 3.9.0, and nearflock is tested with", 0),
    ],
)
def test_auto_avoids_a_broken_or_untried_dedalus(scenario, launch, here, code, cause, status):
    (here / "site/dedalus").mkdir(parents=True)
    (here / "site/dedalus/__init__.py").write_text("__version__ = '3.9.0'")
    (here / "site/dedalus/public.py").write_text(code)
    env = {"PYTHONPATH": os.pathsep.join([str(here / "site"), *sys.path])}
    for engine, expected in ("auto", 0), ("dedalus", status):
        path = scenario(pde=f"{{kind: amplitude, engine: {engine}}}")
        process = launch("run", path, "--dry-run", env=env)
        err = process.communicate()[1]
        assert (process.returncode, cause in err) == (expected, True), err
        assert ("using the native engine" in err) == (engine == "auto")


@pytest.mark.parametrize("more", ["", ", check_resolution: true"])
@pytest.mark.parametrize(
    ("term", "words"), [("lap(lap(w))", "ill-posed"), ("-900*sin(r)*ex - 900*w*cos(r)", "too long")]
)
def test_a_fault_of_the_terms_is_said_once(scenario, nearflock, term, words, more):
    keys = f"{{kind: amplitude, engine: native, resolution: 8, terms: {{w: '{term}'}}{more}}}"
    outcome = nearflock("run", scenario(m=keys), "--no-report")
    assert (outcome.out + outcome.err).count(words) == 1, outcome.err


@pytest.mark.parametrize(
    "keys",
    [
        "kind: amplitude, engine: native, terms: {w: 'cos(2*pi*x/Lx)*ex'}",
        "kind: amplitude, engine: native, initial: band",
        "kind: kinetic, initial: {w: [1, 0]}",
        "kind: kinetic, initial: {wx: '1'}",
    ],
)
def test_a_huge_grid_is_refused_before_it_is_built(scenario, nearflock, keys):
    outcome = nearflock("run", scenario(m=f"{{{keys}, resolution: 100000}}"), "--dry-run")
    assert (outcome.status, "of memory" in outcome.err) == (2, True)


def test_terms_need_no_dedalus(monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    quintic = {"terms": {"w": "-kappa*dot(w, w)**2*w"}, "parameters": {"kappa": 0.01}}
    typed = model(engine="auto", resolution=4, initial="ordered", **quintic)
    assert typed.notes(setting()) == ["using the native engine, since Dedalus is not installed"]
    [W] = typed.resolved(setting()).solver(setting(), 0, None).record(1, 400)["W"]
    c, w = exact_coefficients(7, 5, 3.9), 5 * W
    assert c.mu * w**2 / (4 * np.pi**2) + 0.01 * w**4 == pytest.approx(c.lambda_, rel=1e-4)


def test_the_step_is_checked_for_the_chosen_engine():
    resolved = model(terms={"w": "30*skew(w)"}).resolved(setting())
    assert not resolved.resolved_notes(setting())  # which Dedalus would get wrong


def test_a_term_that_loses_its_value_is_suspected():
    resolved = model(terms={"w": "0.01*sqrt(1e-9 - r**2)*w"}).resolved(setting())
    solver = resolved.solver(setting(), 0, None)
    assert not len(solver.record(2, 4)["W"])
    assert "a term loses its value" in resolved.early_stop(setting(), solver)["message"]


def test_a_missing_dedalus_is_explained(monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(Invalid, match="pip install dedalus"):
        model(engine="dedalus").resolved(setting())


@pytest.mark.parametrize("engine", ["native", pytest.param("dedalus", marks=pytest.mark.dedalus)])
def test_the_ordered_start_is_the_pitchfork(engine):
    solver = model(engine=engine, initial="ordered").resolved(setting()).solver(setting(), 0, None)
    c = exact_coefficients(7, 5, 3.9)
    W = 2 * np.pi * (c.lambda_ / c.mu) ** 0.5 / 5
    assert solver.record(1, 4)["W"] == pytest.approx([W], abs=2e-4)


def test_a_run_starts_from_another_at_any_resolution_but_only_in_its_box():
    first = model(fluctuations=True, resolution=12).resolved(setting()).solver(setting(), 0, None)
    end = first.record(1, 20)
    start = Start("amplitude", (setting().flock.Lx,) * 2, first.snapshot(), first.state())
    later = model(resolution=[20, 16]).resolved(setting())
    later.check_start(setting(), start)
    beginning = later.solver(setting(), 0, start).record(1, 0)
    for name in ("Zx", "Zy", "r2", "rho_k"):
        np.testing.assert_allclose(beginning[name], end[name], atol=1e-13)
    with pytest.raises(Invalid, match="box"):
        later.check_start(setting({"N": 2000}), start)
    with pytest.raises(Invalid, match="holds a vicsek run"):
        later.check_start(setting(), Start("vicsek", start.box, {"x": 0}, {}))


@pytest.mark.parametrize(
    ("keys", "shared", "expected"),
    [
        ({}, {"flock": {"eta": 4.5}}, []),
        ({"resolution": 8}, {"flock": {"eta": 4.5}}, ["under-resolved"]),
        ({}, {"flock": {"eta": 2.5}}, ["density is negative"]),
        ({}, {"flock": {"eta": 4.5}, "forcing": {"h": 5, "omega": 0.05}}, ["h = 5 is large"]),
    ],
)
def test_warnings_come_from_the_run(keys, shared, expected):
    where = setting(**shared)
    resolved = model(fluctuations=True, **keys).resolved(where)
    series = resolved.solver(where, 0, None).record(50, resolved.steps_per_sample(where))
    found = resolved.warnings(where, series)
    assert len(found) == len(expected)
    assert all(part in warning for part, warning in zip(expected, found, strict=True))


def test_a_diverged_run_says_when_and_what_to_try():
    where = setting({"eta": 2}, sample_every=4)
    resolved = model(fluctuations=True, dt=4).resolved(where)
    solver = resolved.solver(where, 0, None)
    good = len(solver.record(25, 1)["W"])
    message = resolved.early_stop(where, solver)["message"]
    assert f"by t = {4 * (good + 1)}; try dt 2 and resolution [40, 40]" in message


@pytest.mark.dedalus
@pytest.mark.slow
@pytest.mark.parametrize(
    ("term", "said"), [("-5e4*lap(r)", "ill-posed"), ("500*lap(r)", "too long")]
)
def test_faulty_terms_are_noted_and_stored(scenario, store, here, term, said):
    keys = {"engine": "dedalus", "resolution": 4, "fluctuations": True, "terms": {"r": term}}
    assert said in model(**keys).resolved(setting()).resolved_notes(setting())[0]
    folder = store(scenario(m=json.dumps({"kind": "amplitude"} | keys)), here / "out")
    assert said in runs.load(folder / "m.h5").warnings[0]


@pytest.mark.parametrize(("W", "kinds"), [(0.99, []), (1.2, ["W above 1"])])
def test_a_polarisation_that_no_flock_can_have_is_warned_of(W, kinds):
    settled = dict.fromkeys(["tail", "negative_area", "elliptic_area"], np.zeros((1, 3)))
    warnings = model().resolved(setting()).warnings(setting(), settled | {"W": np.full((1, 3), W)})
    assert [*map(kind_of, warnings)] == kinds
