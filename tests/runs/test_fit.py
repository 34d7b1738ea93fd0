"""`nearflock fit`, from each kind of source to its verdict."""

import json
import shutil
import tracemalloc
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

import nearflock as nf
from amplitude_pde.fit.filtering import Filter
from comparisons.studies.fit.measure import VERDICTS
from runs.fitting import economy, match, outcome
from runs.fitting.from_trajectory import follow
from runs.fitting.observation import Observation, observe_trajectory, series_of, sums_of
from runs.jobs import fit as job
from runs.options import ReadOptions
from runs.scenario.plan import load_plan
from runs.store.fits import record_of

FLOCK = {"N": 250, "M": 7, "rho0": 5, "eta": 3.5}
SMALL = {"flock": FLOCK, "duration": 700, "models": {"birds": {"kind": "vicsek"}}}
L, R0 = 50**0.5, (7 / 5 / np.pi) ** 0.5


@pytest.fixture
def hasty(monkeypatch):
    """A fit with far too little work to be good, but with all of its steps."""
    for name in "SHORT", "LONG":
        monkeypatch.setattr(match, name, getattr(match, name)._replace(burn_in=16, steps=500))
    for name in "GRID_STEPS", "STEP_STEPS":
        monkeypatch.setattr(economy, name, 100)
    monkeypatch.setattr(match, "ROUNDS", 1)
    monkeypatch.setattr(match, "REFINEMENTS", [(1, 0.1)])
    for name, steps in ("TEST_STEPS", 500), ("LARGER_STEPS", 40), ("BEFORE_STEPS", 40):
        monkeypatch.setattr(outcome, name, steps)
    monkeypatch.setattr(outcome, "BURN_IN", 20)
    monkeypatch.setattr(outcome, "LONGER", 2)


def positions(frames, every=1, eta=3.5, **options):
    flock = nf.Vicsek(250, L, R0, eta, **options)
    found = []
    for _ in range(frames):
        flock.advance(every)
        found.append(np.column_stack([flock.snapshot()[axis] for axis in "xy"]))
    return np.array(found)


@pytest.mark.slow
def test_from_a_scenario_to_a_report_and_a_run(hasty, nearflock, here):
    (here / "s.yaml").write_text(json.dumps(SMALL))
    done = nearflock("fit", "s.yaml", "--jobs", 1)
    folder = here / "results/s-fit"
    summary = json.loads((folder / "summary.json").read_text())
    fit, page = summary["fit"], (folder / "report.html").read_text()
    assert (done.status, done.out.splitlines()[0]) == (0, summary["findings"][0])
    assert fit["verdict"] != "meets"  # forty steps in the larger box cannot show that
    assert page.index(summary["findings"][0]) < page.index("<math") < page.index("<img")
    assert [test["model"] for test in fit["tests"]] == [
        "derived",
        "regressed",
        "fitted",
        "fitted-4N",
    ]
    assert fit["regressed"]["sound"][0] == pytest.approx(0.53, abs=0.04)
    assert (
        f"{fit['coefficients']['sound']:.3g}\\,\\nabla r" in (folder / "equation.tex").read_text()
    )

    runs = {record.model: record for record in nf.load(folder).records}
    assert (runs["particles"].seed, round(runs["particles-4N"].flock.N)) == (1, 1000)
    assert runs["fitted"].t[-1] == 2 * 520  # so short a test was too imprecise, and was extended
    keys = {"kind": "amplitude", "engine": "native", "fluctuations": True}
    keys["coefficients"] = {"from": folder / "coefficients.yaml"}
    again = nf.run(SMALL | {"duration": 5, "models": {"m": keys}}, jobs=1, report=False).records[0]
    assert again.coefficients == runs["fitted"].coefficients
    for key in "resolution", "dt", "dealias":  # so a run is solved as the test was
        assert again.options[key] == runs["fitted"].options[key]
    assert any("did not pass" in text for text in again.warnings)
    assert not any("fitted at" in text for text in again.warnings)
    assert "--force" in nearflock("fit", "s.yaml").err
    assert not any(text.startswith(("derived", "regressed")) for text in summary["warnings"])
    assert not any("resolution" in text for text in summary["warnings"])
    for path in filter(Path.is_file, folder.rglob("*")):
        assert str(here).encode() not in path.read_bytes(), path


@pytest.mark.slow
def test_a_sweep_gives_one_equation_that_is_tested_between_its_noises(hasty, nearflock, here):
    (here / "s.yaml").write_text(json.dumps(SMALL | {"sweep": {"flock.eta": [4, 3, 3.4]}}))
    done = nearflock("fit", "s.yaml", "-o", "out", "--jobs", 1)
    assert (done.status, "bare" in done.out) == (0, True), done.err
    assert "0.015, 1, 2, " in done.out
    assert "0.025, 1.5, 3, " in done.out
    fit = nf.load("out")
    tests = fit.verdict_table().query("model != 'derived'")
    assert [*zip(tests.eta, tests.model, strict=True)] == [
        (eta, model) for eta in (3.2, 3.7) for model in ("fitted", "fitted-4N")
    ]
    assert fit.verdict == max(tests.verdict, key=VERDICTS.index) != "meets"
    assert {run.seed for run in fit.records} == {1}

    # The file, the table, the figure and the runs that were tested all hold the same equation.
    keys = {"kind": "amplitude", "engine": "native", "fluctuations": True}
    keys["coefficients"] = {"from": "out/coefficients.yaml"}
    again = SMALL | {"models": {"m": keys}, "sweep": {"flock.eta": [3.2, 4, 4.1]}}
    between, end, beyond = load_plan(again).runs
    assert between.coefficients == fit["fitted", {"eta": 3.2}].coefficients
    growth = fit.coefficient_table().fitted[4, "growth"]
    assert end.coefficients.growth == pytest.approx(growth, rel=1e-5)
    curve = fit.data("fit-coefficients").query("curve == 'fitted'")
    assert curve[curve.x == 4].y.iloc[0] == pytest.approx(growth, rel=1e-5)
    assert between.coefficients.growth > growth
    assert ["3 to 4, not" in str(run.warnings) for run in (end, beyond)] == [False, True]
    latex = (here / "out/equation.tex").read_text()
    assert r"x &= \eta - 3.5, \qquad 3 \le \eta \le 4" in latex
    assert between.coefficients.relief == 1 / FLOCK["rho0"]
    assert r"f(r)\,w^2" in latex
    assert r"f(r) &= \sqrt{1 + (0.2\,r)^2} - 0.2\,r" in latex

    file = here / "out/coefficients.yaml"
    text = file.read_text()
    file.write_text(text.replace("relief:", "# relief:"))
    assert "no line for relief" in str(load_plan(again).runs[0].warnings)
    file.write_text(text)

    stored = fit.summary["fit"]
    assert nearflock("report", "out").status == 0
    assert nf.load("out").summary["fit"] == stored


@pytest.mark.slow
def test_positions_are_judged_on_their_last_third_and_then_all_fitted(hasty, nearflock, here):
    frames = positions(1600)
    results = nf.fit(frames, "out", L=L, R0=R0, burn_in=100, jobs=1, report=False)
    fit, held_back = results.summary["fit"], results.records[0]
    steps = np.diff(frames[-501:], axis=0)
    steps -= L * np.rint(steps / L)
    assert held_back.series["W"][0] == pytest.approx(np.hypot(*steps.mean(axis=1).T))
    assert (fit["steps"], fit["flock"]["v0"], fit["derived"]) == (1499, 1, {})
    runs = {record.model: record for record in results.records}
    assert runs["particles-all"].series["W"].shape == (1, 1499)
    assert runs["fitted-all"].coefficients.growth == fit["coefficients"]["growth"]
    assert fit["verdict"] != "meets"
    assert fit["frames_needed"] > 2 * 1600
    assert "eta" not in fit["flock"]
    assert nearflock("report", "out").status == 0
    assert json.loads((here / "out/summary.json").read_text())["fit"] == fit


@pytest.mark.slow
def test_the_third_that_is_held_back_reaches_only_the_final_coefficients(hasty, here):
    def judged_and_final(frames, name):
        results = nf.fit(frames, name, L=L, R0=R0, burn_in=100, jobs=1, report=False)
        return results["fitted"].coefficients, results["fitted-all"].coefficients

    frames = positions(1600)
    judged, final = judged_and_final(frames, "one")
    frames[1101:] = frames[1099:600:-1]  # from the split on, the particles retrace their steps
    other_judged, other_final = judged_and_final(frames, "other")
    assert judged == other_judged
    assert final != other_final


@pytest.mark.slow
def test_the_equations_turn_with_a_turning_flock(hasty, here):
    turning = {"flock": FLOCK | {"eta": 3}, "forcing": {"h": -0.05, "omega": 0}, "duration": 3000}
    fit = nf.fit(SMALL | turning, jobs=1, report=False).summary["fit"]
    assert fit["coefficients"]["rotation"] == pytest.approx(-0.05, rel=0.1)
    (test,) = [test for test in fit["tests"] if test["model"] == "fitted"]
    gap = test["turning_difference"]
    assert abs(gap["mean"]) < 3 * gap["error"] < 0.02


@pytest.mark.slow
def test_a_failure_in_the_tests_leaves_the_earlier_fit(hasty, here, monkeypatch):
    def fail(*_, **__):
        raise nf.BadInput("the disk is full")

    shutil.copytree(Path(__file__).parent / "release/f3d8caf-fit", here / "out")
    before = {path: path.read_bytes() for path in (here / "out").rglob("*") if path.is_file()}
    monkeypatch.setattr(job, "run_locally", fail)
    with pytest.raises(nf.BadInput, match="disk is full"):
        nf.fit(SMALL, "out", jobs=1, force=True)
    assert {path: path.read_bytes() for path in here.rglob("*") if path.is_file()} == before


def test_ctrl_c_in_a_fit_says_so(nearflock, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(job, "observe_scenario", interrupt)
    said = nearflock("fit", "fit-demo")
    assert said.status == 130
    assert "nearflock: interrupted" in said.err


@pytest.mark.slow
def test_topological_particles_are_fitted_without_derived_equations(hasty, nearflock, here):
    flock, birds = {"N": 300, "rho0": 2, "eta": 2.8}, {"kind": "vicsek", "neighbours": 4}
    scenario = SMALL | {"flock": flock, "models": {"birds": birds}}
    results = nf.fit(scenario, "out", jobs=1)
    fit, page = results.summary["fit"], (here / "out/report.html").read_text()
    assert "the 4 nearest as neighbours" in page
    assert "the radius R0" not in page
    assert "“Derived”" not in page
    assert "R0" not in (here / "out/coefficients.yaml").read_text()
    assert (fit["derived"], fit["flock"]["neighbours"]) == ({}, 4)
    assert [test["model"] for test in fit["tests"]] == ["regressed", "fitted", "fitted-4N"]
    unseen = [record for record in results.records if record.kind == "vicsek"]
    assert [record.options["neighbours"] for record in unseen] == [4, 4]
    fields = {"kind": "amplitude", "coefficients": {"from": "out/coefficients.yaml"}}
    again = {"flock": flock | {"M": 4}, "duration": 5, "models": {"fields": fields}}
    (here / "s.yaml").write_text(json.dumps(again))
    assert nearflock("run", "s.yaml", "--dry-run").status == 0


@pytest.mark.slow
def test_neither_jobs_nor_the_unit_of_length_change_a_fit(hasty, here):
    def fitted(name, jobs=1, **changes):
        results = nf.fit(SMALL | changes, name, jobs=jobs, report=False)
        return results.summary["fit"]["coefficients"]

    one = fitted("one")
    assert fitted("two", jobs=2) == one
    assert fitted("seed", seed=5) != one
    twin = fitted("twin", flock=FLOCK | {"rho0": 5 / 4, "v0": 2})
    lengths = {"growth": 0, "coupling": 2, "cubic": 4, "advection": 2, "diffusion": 2, "noise": -2}
    for name, power in lengths.items():
        assert twin[name] == pytest.approx(one[name] * 2**power, rel=1e-3)


@pytest.mark.slow
def test_equations_that_blow_up_are_not_handed_over_as_good(hasty, nearflock, here, monkeypatch):
    def unstable(*arguments, honest=job.candidates, **options):
        first = honest(*arguments, **options)[0]
        return [replace(first, coefficients=replace(first.coefficients, cubic=-0.1))]

    monkeypatch.setattr(job, "candidates", unstable)
    (here / "s.yaml").write_text(json.dumps(SMALL))
    done = nearflock("fit", "s.yaml", "-o", "out", "--jobs", 1)
    assert (done.status, done.out.splitlines()[0]) == (
        3,
        "The fitted equations blow up, and cannot be used.",
    )
    assert "verdict: blows up" in (here / "out/coefficients.yaml").read_text()


@pytest.mark.parametrize(("W", "is_kept"), [(0.9, True), (1.5, False)])
def test_a_trial_with_more_order_than_particles_can_have_is_left_out(W, is_kept):
    smooth = Filter(nf.Flock.square(250, 7, 5, 3.5), 1)
    keys = {"growth": 0.1, "diffusion": 0.2, "noise": 0.1, "noise_length": 1}
    coefficients = nf.GeneralCoefficients(cubic=0.1 / (5 * W) ** 2, **keys)
    found = economy.solved(smooth, coefficients, {}, 0.5, 0, 0, economy.finest(smooth), 128, 1024)
    assert (found is not None) == is_kept
    if is_kept:
        assert found.W.mean == pytest.approx(W, abs=0.01)


def test_the_filtered_density_of_an_ideal_gas_has_the_variance_of_shot_noise():
    random, smooth = np.random.default_rng(0), Filter(nf.Flock.square(250, 7, 5, 3.5), 1)
    blocks = sums_of(smooth, pairwise(random.uniform(0, L, (650, 250, 2))))
    record = record_of("gas", "vicsek", smooth.flock, {"W": np.zeros((1, 649))})
    r2 = Observation("a gas", smooth, blocks, record).r2
    # ρ0/4πℓ², less the share of the mode k = 0, which a fixed N takes away.
    expected = 5 / (4 * np.pi) - 5 / L**2
    assert abs(r2.mean - expected) < 3 * r2.error < 0.1 * expected


@pytest.mark.slow
@pytest.mark.parametrize("name", ["f3d8caf-fit", "f3d8caf-fit-of-positions"])
def test_a_fit_that_stored_no_headings_says_that_turning_is_not_judged(nearflock, here, name):
    shutil.copytree(Path(__file__).parent / "release" / name, here / "out")
    stored = nf.load("out").summary["fit"]
    assert nearflock("report", "out").status == 0
    summary = nf.load("out").summary
    assert summary["fit"]["coefficients"] == stored["coefficients"]
    assert any("does not cover the flock's turning" in text for text in summary["warnings"])
    for now, then in zip(summary["fit"]["tests"], stored["tests"], strict=True):
        if now["model"] != "derived":  # whose density is filtered too
            for key in "W_difference", "density_waves_db":
                assert now[key] == pytest.approx(then[key])


def rods(backwards=118):
    """Particles that keep running both ways along x: so many of the 250 backwards."""
    random = np.random.default_rng(0)
    headings = np.pi * (np.arange(250) < backwards) + random.normal(0, 0.28, (900, 250))
    steps = np.stack([np.cos(headings), np.sin(headings)], axis=2)
    return (random.uniform(0, L, (250, 2)) + steps.cumsum(axis=0)) % L


def between_walls():
    """A disordered flock, folded back wherever it would leave the box."""
    steps = np.diff(positions(900, eta=5), axis=0)
    unwrapped = positions(1)[0] + (steps - L * np.rint(steps / L)).cumsum(axis=0)
    return L - abs(unwrapped % (2 * L) - L)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "suspects"),
    [(between_walls, ["walls"]), (lambda: rods(50), ["not polar"]), (lambda: positions(900), [])],
)
def test_what_the_equations_cannot_describe_is_noted(make, suspects):
    tracks = follow(make(), "positions", ReadOptions(L=L, R0=R0))
    noted = observe_trajectory(tracks, "positions", None).suspects
    assert len(noted) == len(suspects)
    assert all(words in text for words, text in zip(suspects, noted, strict=True))


def drifting():
    flock, found = nf.Vicsek(250, L, R0, 4.5), []
    for eta in np.linspace(4.5, 1, 1000):
        flock.eta = eta
        flock.advance(1)
        found.append(np.column_stack([flock.snapshot()[axis] for axis in "xy"]))
    return found


@pytest.mark.parametrize(
    ("make", "options", "words"),
    [
        (lambda: positions(5), {}, "too few frames: it has 5"),
        (lambda: positions(100), {}, "too few frames: it has 100"),
        (lambda: positions(20, every=5), {}, "too far apart to follow"),
        (lambda: [*positions(3), positions(1)[0, 1:]], {}, "changes from 250 to 249 in frame 3"),
        (rods, {}, "not polar: the nematic order is 0.8[56], and W is 0.0[56]"),
        (drifting, {}, "still drifting"),
        (lambda: positions(900, eta=1), {"burn_in": 0}, "still drifting"),
        (lambda: positions(900, eta=0, headings=0), {}, "cannot tell the terms apart"),
        (lambda: positions(1).repeat(20, axis=0), {}, "do not move"),
        (lambda: positions(20) * np.nan, {}, "not finite"),
        (lambda: positions(20)[..., 0], {}, r"shaped \(frame, particle, 2\)"),
        (lambda: positions(20), {"L": None}, "L=: is needed"),
        (lambda: positions(20), {"filter_length": 5}, "box is too small"),
        (lambda: positions(20), {"filter_length": 1e-4}, "smooth over no particles"),
        (lambda: positions(20), {"overrides": {"seed": 1}}, "applies to a scenario"),
        (lambda: 3, {}, "expected a scenario, a trajectory or positions"),
    ],
)
def test_bad_positions_get_their_cause_before_the_match(here, monkeypatch, make, options, words):
    monkeypatch.delattr(job, "match")
    with pytest.raises(nf.BadInput, match=words):
        nf.fit(make(), **{"L": L, "R0": R0, "jobs": 1} | options)
    assert [*here.iterdir()] == []


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"duration": 100}, "duration: too few steps"),
        ({"sweep": {"flock.eta": [3, 4], "flock.M": [6, 7]}}, "giving a value to flock.M"),
        ({"sweep": {"flock.eta": [3, 4]}, "hysteresis": True}, "hysteresis: a fit needs one state"),
        ({"sweep": {"flock.eta": ["1 pi", "0.5 turns"]}}, "has the same noise twice"),
        ({"forcing": {"h": 1, "omega": 1}}, "leave the forcing out"),
        ({"schedule": {"eta": [[100, 3]]}}, "leave the schedule out"),
        ({"models": {"a": {"kind": "vicsek", "mixing": True}}}, "models.a.mixing"),
        ({"models": {"a": {"kind": "vicsek"}, "b": {"kind": "vicsek"}}}, "this has a, b"),
        ({"models": {"a": {"kind": "kinetic"}}}, "this has none"),
    ],
)
def test_bad_scenarios_get_their_cause(here, changes, words):
    with pytest.raises(nf.BadInput, match=words):
        nf.fit(SMALL | changes, jobs=1)
    assert [*here.iterdir()] == []


def test_a_users_file_is_never_replaced(here):
    (here / "coefficients.yaml").write_text("growth: 1\n")
    with pytest.raises(nf.BadInput, match="did not write this"):
        nf.fit(SMALL, here, force=True)


@pytest.mark.slow
def test_memory_grows_by_far_less_than_the_frames():
    random, smooth = np.random.default_rng(0), Filter(nf.Flock.square(250, 7, 5, 3.5), 1)

    def peak(count):
        tracemalloc.start()
        for reduce in partial(series_of, smooth.flock), partial(sums_of, smooth):
            reduce(pairwise(random.uniform(0, L, (250, 2)) for _ in range(count)))
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(2200) - peak(200) < 0.15 * 2000 * 250 * 16


@pytest.mark.slow
def test_the_bundled_fit_meets_unseen_particles_in_both_boxes(here):
    summary = nf.fit("fit-demo", report=False).summary
    fit = summary["fit"]
    assert summary["warnings"] == []
    verdicts = {test["model"]: test["verdict"] for test in fit["tests"]}
    assert (verdicts["derived"], verdicts["fitted"], verdicts["fitted-4N"]) == (
        "misses",
        "meets",
        "meets",
    )
    # Other codes give W = 0.3034 ± 0.0014 for these particles.
    assert fit["tests"][2]["W"]["mean"] == pytest.approx(0.3034, abs=0.015)


@pytest.mark.slow
def test_a_topological_fit_meets_unseen_particles_and_predicts_larger_boxes(here):
    flock = {"N": 1000, "rho0": 2, "M": 4, "eta": 2.8}
    steps = {"duration": 41000, "burn_in": 1000, "replicas": 2}
    birds = {"kind": "vicsek", "neighbours": 4}
    results = nf.fit({"flock": flock, "models": {"birds": birds}} | steps, "out", report=False)
    verdicts = {test["model"]: test["verdict"] for test in results.summary["fit"]["tests"]}
    assert (verdicts["fitted"], verdicts["fitted-4N"]) == ("meets", "meets")

    fields = {"kind": "amplitude", "engine": "native", "fluctuations": True, "resolution": 32}
    fields["coefficients"] = {"from": here / "out/coefficients.yaml"}
    larger = {"flock": flock | {"N": 3000}, "models": {"fields": fields}} | steps
    # Another code gives W = 0.267 for 3000 of these particles.
    assert nf.run(larger, report=False).records[0].W.mean == pytest.approx(0.267, abs=0.025)


@pytest.mark.slow
def test_a_fit_from_a_gsd_export_agrees_with_that_from_its_scenario(nearflock, here):
    scenario = SMALL | {"duration": 21000, "burn_in": 1000, "snapshot_every": 1}
    from_scenario = nf.fit(scenario, "scenario", report=False).summary["fit"]
    nf.run(scenario, "run", report=False)
    assert nearflock("export", "run/birds.h5", "-o", "birds.gsd").status == 0
    from_file = nf.fit("birds.gsd", R0=R0, report=False).summary["fit"]
    for step in "regressed", "matched":
        for name, (value, error) in from_scenario[step].items():
            other, other_error = from_file[step][name]
            assert abs(value - other) < 3 * np.hypot(error, other_error), (step, name)


@pytest.mark.slow
def test_an_own_rule_and_term_reach_the_report_the_file_and_a_run(hasty, nearflock, here):
    term = "dot(grad(r), grad(w))"
    birds = {"kind": "vicsek", "rule": "mean_heading + turn", "parameters": {"turn": 0.05}}
    (here / "s.yaml").write_text(json.dumps(SMALL | {"models": {"birds": birds}}))
    done = nearflock("fit", "s.yaml", "-o", "out", "--jobs", 1, "--term", term, "--term", "-ey")
    assert (done.status, f"The factor of T1 = {term} is" in done.out) == (0, True), done.err
    fit = nf.load("out")
    tested = ["regressed", "without", "fitted", "without-4N", "fitted-4N"]
    assert [*fit.verdict_table().model] == tested
    table, (own, force) = fit.coefficient_table(), fit.summary["fit"]["terms"]
    assert table.fitted["rotation"] == pytest.approx(0.05, rel=0.3)
    assert (table.fitted[term], force["differs_from_zero"]) == (own["factor"]["mean"], False)
    assert f"% T1 = {term}" in (here / "out/equation.tex").read_text()

    # The file, and the same from Python, give the very run that was tested.
    fitted, total = fit["fitted"], f"{table.fitted[term]:.6g}*({term})"
    assert total in fitted.options["coefficients"]["terms"]["w"]
    assert "terms" not in fit["without"].options["coefficients"]
    keys = {key: value for key, value in fitted.options.items() if key != "coefficients"}
    given = {"file": {"from": "out/coefficients.yaml"}, "dict": fit.coefficients}
    given["bare"] = fit.coefficients | {"terms": None}
    models = {name: keys | {"kind": "amplitude", "coefficients": given[name]} for name in given}
    models["birds"] = birds | {"parameters": {"turn": 0.1}}
    again = nf.run(SMALL | {"duration": 5, "seed": 1, "models": models}, jobs=1, report=False)
    for name in given:
        is_same = again[name].series["W"][0] == pytest.approx(fitted.series["W"][0, :6], rel=1e-9)
        assert is_same == (name != "bare")
    assert any("(turn = 0.05), and" in text for text in again["file"].warnings)
    assert "only a run" in nearflock("theory", "--coefficients", "out/coefficients.yaml").err


@pytest.mark.parametrize(
    ("changed", "terms", "message"),
    [
        ({}, ["r*w", "grad(q)"], r"terms=: in 'grad\(q\)': at character 6, 'q'"),
        ({}, "div(w)", "is a scalar, and the equation of w needs a vector"),
        ({}, ["t*w"], "'t': is not one of"),
        ({}, ["ex", " ex"], "the same term twice"),
        ({}, [f"{n}*{'r*' * 7}{' + '.join(['w'] * 70)}" for n in (1, 2)], "must fit in 500"),
        ({}, [1], "expected formulas"),
        ({"sweep": {"flock.eta": [3, 4]}}, ["ex"], "terms=: is for a fit at one noise"),
        ({"models": {"m": {"kind": "vicsek", "rule": "log(9 - t)"}}}, [], "no heading at t = 9"),
        (
            {"models": {"m": {"kind": "vicsek", "rule": "mean_axis", "flock": {"eta": 1.3}}}},
            [],
            "the order is not polar",
        ),
    ],
)
def test_a_term_or_a_rule_that_cannot_be_fitted_is_refused(here, changed, terms, message):
    with pytest.raises(nf.BadInput, match=message):
        nf.fit(SMALL | changed, "out", terms=terms, jobs=1)
    assert not [*here.iterdir()]
