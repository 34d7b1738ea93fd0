"""A user's own rule and observables, from the scenario to the report."""

import json
import math

import numpy as np
import pandas
import pytest

import nearflock as nf
from amplitude_pde import Flock
from amplitude_pde.equations import observables
from amplitude_pde.initial import Fields

FLOCK = {"N": 180, "M": 7, "rho0": 5, "eta": 3.0}
CONTRARIANS = "mean_heading + pi*heaviside(share - label)"
OF_PARTICLES = {"order": "sqrt(average(cos(theta))**2 + average(sin(theta))**2)"}
OF_FIELDS = {"order": "sqrt(dot(average(w), average(w)))/rho0", "variance": "average(r**2)"}
FIELDS = {"kind": "amplitude", "engine": "native", "fluctuations": True, "resolution": 8}


def run(models, folder="out", duration=20, resume=False, **shared):
    scenario = {"flock": FLOCK, "duration": duration, "models": models, **shared}
    return nf.run(scenario, folder, report=False, jobs=1, resume=resume)


@pytest.mark.parametrize(
    "model",
    [
        FIELDS,
        pytest.param(FIELDS | {"engine": "dedalus"}, marks=pytest.mark.dedalus),
        {"kind": "kinetic", "resolution": [10, 1]},
    ],
    ids=["native", "dedalus", "kinetic"],
)
def test_observables_that_restate_W_and_r2_equal_them_and_change_no_bit(here, no_studies, model):
    results = run({"plain": model, "observed": model | {"observables": OF_FIELDS}})
    series = results["observed"].series
    assert series["order"] == pytest.approx(series["W"], rel=1e-12, abs=1e-16)
    assert series["variance"] == pytest.approx(series["r2"], rel=1e-10, abs=0)
    for name, values in results["plain"].series.items():
        assert np.array_equal(values, series[name]), name
    assert results["observed"].traits == results["plain"].traits


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("average(r**4)", 3 / 8),  # which would alias to 1/2 on the fields' own grid
        ("average(curl(w)**2)", (2 * 2 * math.tau / 3) ** 2 / 2),
        ("average((wy - average(wy))**2) + a*t", 2 + 0.5 * 7),
        ("average(r*cos(4*pi*x/Lx))", 1 / 2),
        ("dot(ey, average(w + grad(r*average(x))))", 5),
        ("average(t)", 7),
    ],
)
def test_an_average_over_the_box_has_its_exact_value(formula, expected):
    phase = np.tile(np.arange(8) * math.tau / 8, (4, 1))
    fields = Fields(np.cos(2 * phase), 0 * phase, 5 + 2 * np.sin(2 * phase))
    term = observables.parse(formula, {"a": 0.5, "pi": math.pi, "Lx": 3})
    (found,) = observables.measure([term], Flock(7, 5, 3.0, 3.0, 2.0), fields, t=7)
    assert found == pytest.approx(expected, rel=1e-13)


def test_a_rule_and_observables_follow_a_schedule_and_a_sweep_and_resume(here, no_studies):
    birds = {"kind": "vicsek", "rule": CONTRARIANS, "neighbours": 5}
    birds["observables"] = OF_PARTICLES | {"near": "average(count) + share*t"}
    shared = {"sweep": {"models.birds.parameters.share": [0, 0.4]}, "sample_every": 2}
    shared["schedule"] = {"eta": [[10, 3.0], [10, 0.5]]}
    whole = run({"birds": birds}, "whole", 60, **shared)
    run({"birds": birds}, "parts", 14, **shared)
    resumed = run({"birds": birds}, "parts", 60, resume=True, **shared)
    for share in 0, 0.4:
        record = whole["birds", {"share": share}]
        keys = {"rule": CONTRARIANS, "parameters": {"share": share}, "neighbours": 5}
        by_hand = nf.Vicsek(180, 6, record.flock.R0, 3.0, seed=record.seed, **keys)
        by_hand.advance(10)
        by_hand.eta = 0.5
        assert by_hand.record(1, 50)["W"][0] == record.series["W"][0, -1]
        assert record.series["order"] == pytest.approx(record.series["W"], abs=1e-14)
        assert record.series["near"][0] == pytest.approx(6 + share * record.t)
        for name, values in resumed["birds", {"share": share}].series.items():
            assert np.array_equal(values, record.series[name]), name


def test_only_a_rule_other_than_the_default_is_held_against_no_theory(here, no_studies):
    rules = {"plain": None, "named": "mean_heading", "own": "mean_heading + 0.1"}
    results = run({name: {"kind": "vicsek", "rule": rule} for name, rule in rules.items()})
    assert results["named"].traits == results["plain"].traits
    own = results["own"].traits
    assert not any([own.metric, own.vicsek_rule, own.papers_particles])
    assert "mean_heading + 0.1" in own.description


def test_observables_reach_the_summary_the_figures_and_the_exports(nearflock, here):
    models = {
        "birds": {"kind": "vicsek", "observables": OF_PARTICLES | {"late": "t"}},
        "fields": FIELDS | {"observables": OF_FIELDS},
    }
    results = run(models, duration=700, modes=0)
    birds, fields = results.summary["runs"]
    for entry in birds, fields:
        assert entry["observables"]["order"] == pytest.approx(entry["W"])
    assert fields["observables"]["variance"] == pytest.approx(fields["r2"])
    compared = fields["observables_compared"]
    assert [*compared] == ["order"]
    assert compared["order"]["difference"] == pytest.approx(fields["W_difference"])
    assert compared["order"]["spectrum_distance_db"] == pytest.approx(
        fields["spectrum_distance_db"]
    )
    assert any("late" in text and "drifting" in text for text in results.summary["warnings"])
    assert results.table()["observables.order_error"][0] == birds["observables"]["order"]["error"]
    in_time, spectrum = results.figure("observable").axes
    assert (in_time.get_ylabel(), len(spectrum.lines)) == ("order", 2)

    assert nearflock("export", "out/fields.h5", "-o", "fields.csv").status == 0
    exported = pandas.read_csv("fields.csv")
    assert exported["variance"].to_numpy() == pytest.approx(exported["r2"].to_numpy())
    assert results["fields"].to_xarray().variance.dims == ("replica", "time")


@pytest.mark.parametrize(
    ("model", "message", "samples"),
    [
        ("kind: vicsek, rule: log(7 - t)", "the rule gives some particle no heading at t = 7", 4),
        (
            "kind: vicsek, observables: {a: 1/(t - 6)}",
            "observable a has no finite value at t = 6",
            3,
        ),
        ("kind: kinetic, observables: {a: average(log(r))}", "a has no finite value at t = 0", 0),
    ],
)
def test_a_formula_that_loses_its_value_ends_the_run(nearflock, here, model, message, samples):
    scenario = f"flock: {json.dumps(FLOCK)}\nduration: 20\nsample_every: 2\n"
    (here / "s.yaml").write_text(f"{scenario}models: {{m: {{{model}}}}}")
    outcome = nearflock("run", "s.yaml", "-o", "out", "--no-report")
    assert outcome.status
    assert message in " ".join((outcome.out + outcome.err).split())
    (entry,) = nf.load("out").summary["runs"]
    assert entry["status"] == "diverged"
    assert len(nf.load("out")["m"].t) == samples


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"rule": "mean_heading + spin"}, "rule: at character 16, 'spin'.*under parameters"),
        ({"rule": "open('made', 'w')"}, "rule: at character 1.*may hold only"),
        ({"rule": ""}, "rule: at character 1"),
        ({"rule": "mean_axis", "flock": {"noise": "vectorial"}}, "rule: .*uniform or gaussian"),
        ({"rule": "label", "parameters": {"label": 1}}, "parameters.label: .*has a meaning"),
        ({"parameters": {"a": 1}}, "parameters: are for a rule, terms or observables"),
        ({"observables": {"a": "average(x) + cos(theta)"}}, "a: at character 18.*inside average"),
        ({"observables": {"a": "average(r)"}}, "observables.a: at character 9, 'r'"),
        ({"observables": {"a": "average(x, y)"}}, "average takes one"),
        ({"observables": {"a/b": "t"}}, "'a/b' cannot name an observable"),
        *(
            ({"observables": {name: "t"}}, f"stores something else as {name}")
            for name in ("W", "r2", "time", "snapshot_a", "a_real", "spectrum")
        ),
        (FIELDS | {"observables": {"a": "average(w)"}}, "observables.a: is a vector"),
        (FIELDS | {"observables": {"a": "div(w)"}}, "at character 5, 'w'.*inside average"),
        (FIELDS | {"terms": {"w": "average(w)"}}, "terms.w: .*may hold only"),
    ],
)
def test_a_faulty_formula_is_refused_with_its_place(here, keys, message):
    with pytest.raises(nf.BadInput, match=message):
        run({"m": {"kind": "vicsek"} | keys})
    assert not [*here.iterdir()]


@pytest.mark.slow
def test_the_bundled_rods_order_along_an_axis_and_in_no_direction(here):
    results = nf.run("nematic", report=False, jobs=1)
    table = results.table().sort_values("flock.eta")
    S = table["observables.S"].to_numpy()
    assert S[0] > 0.5
    assert S[-1] < 0.06
    assert (np.diff(S) < 0).all()
    assert table["W"].max() < 0.08
    assert "; and mean S ranges from 0.0" in results.summary["findings"][0]
    assert next(iter(results.figures)) == "sweep"
    assert results.figure("sweep").axes[1].get_ylabel() == "mean S"


def test_observables_above_the_models_are_sent_to_them(here):
    with pytest.raises(nf.BadInput, match=r"observables: is a model's key[^\n]*$") as refusal:
        run({"m": {"kind": "vicsek"}, "n": FIELDS}, observables=OF_FIELDS)
    assert len(refusal.value.args) == 1
