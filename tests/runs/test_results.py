"""Swept values reach tables and arrays as they were run, and results survive pickling."""

import json
import math
import pickle
import shutil

import numpy as np
import pytest

import nearflock as nf
from runs.scenario.plan import load_plan

pytestmark = pytest.mark.usefixtures("no_studies", "here")
PARTICLES = {"kind": "vicsek"}


def keys(sweep, **more):
    flock = {"N": 50, "M": 7, "rho0": 5, "eta": 1}
    return {"flock": flock, "duration": 20, "models": {"m": PARTICLES}, "sweep": sweep} | more


def run(sweep, resume=False, **more):
    return nf.run(keys(sweep, **more), "out", jobs=1, report=False, resume=resume)


def planned(key, values):
    return [run.point[key] for run in load_plan(keys({key: values})).runs]


def test_a_model_that_does_not_sweep_a_key_is_at_nan():
    models = {
        "swept": PARTICLES,
        "once": PARTICLES | {"sweep": {}},
        "own": PARTICLES | {"sweep": {"seed": [2**60 + 1, 2**60 + 2]}},
    }
    results = run({"flock.eta": [5, 3]}, models=models)
    W = results.to_xarray().W
    np.testing.assert_array_equal(W["flock.eta"], [3, 5, math.nan])
    assert W.seed.values[:2].tolist() == [2**60 + 1, 2**60 + 2]
    assert W.count() == 5
    for record in results.records:
        place = {key: record.point.get(key, math.nan) for key in ("flock.eta", "seed")}
        assert W.sel(place | {"model": record.model}) == record.W.mean


@pytest.mark.parametrize(
    ("key", "values", "coordinates"),
    [
        ("forcing", [{"h": 1, "omega": 0.5}, None], ['{"h": 1, "omega": 0.5}', "null"]),
        ("burn_in", [10, None], [10, math.nan]),
        ("models.m.mixing", [True, False], [True, False]),
        ("flock.L", [10**0.5, [2, 5]], [str(10**0.5), "[2, 5]"]),
        ("flock.eta", ["180 deg", "0.25 turns", 2], [math.pi, math.pi / 2, 2]),
        ("flock.eta", np.linspace(0.1, 0.5, 5), [0.1, 0.2, 0.3, 0.4, 0.5]),
        ("flock.N", np.geomspace(16, 64, 3), [16, 32, 64]),
    ],
)
def test_each_run_is_found_under_its_swept_value(key, values, coordinates):
    results = run({key: values})
    W = results.to_xarray().W.sel(model="m")
    assert W.size == len(values)
    assert [W.sel({key: at}).item() for at in coordinates] == [r.W.mean for r in results.records]


def test_a_swept_angle_is_a_number_but_keeps_its_folder(here):
    results = run({"flock.eta": ["180 deg", "90 deg", "0.5 turns"]})
    assert results.table()["flock.eta"].tolist() == [math.pi, math.pi / 2, math.pi]
    assert results.to_xarray()["flock.eta"].values.tolist() == [math.pi / 2, math.pi]
    assert (here / "out/flock.eta=90deg/m.h5").exists()


def test_an_angle_swept_in_a_schedule_is_in_radians():
    results = run({"schedule.eta.0.1": ["0.3 turns", "90 deg", 1.0]}, schedule={"eta": [[4, 2]]})
    assert [*results.table()["schedule.eta.0.1"]] == pytest.approx([0.6 * math.pi, math.pi / 2, 1])


def test_a_record_is_chosen_by_its_model_and_point():
    models = {"m": PARTICLES, "once": PARTICLES | {"sweep": {}}}
    results = run({"flock.eta": ["90 deg", 0.3], "seed": [1, 2]}, models=models)
    assert repr(results) == "<Results in 'out': m, once; 5 runs over flock.eta, seed>"
    assert ([*results], "once" in results, results["once"].flock.eta) == (["m", "once"], True, 1)
    for eta, radians in ("90 deg", math.pi / 2), (math.pi / 2, math.pi / 2), (0.1 + 0.2, 0.3):
        record = results["m", {"eta": eta, "seed": 2}]
        assert (record.flock.eta, record.seed) == (radians, 2)
    for key, said in [
        ("pde", "there is no model 'pde'; there are m, once"),
        ("m", "4 runs of m fit; choose the point, as in results['m', {'flock.eta': '90 deg', 'se"),
        (("m", {"flock.eta": 2}), "no run at flock.eta = 2; it has '90 deg', 0.3"),
        (("m", {"N": 2}), "'N' does not name a key that m sweeps"),
        (("m", 0.3), "a point is a dict"),
    ]:
        with pytest.raises(KeyError) as caught:
            results[key]
        assert isinstance(caught.value, nf.BadInput)
        assert said in str(caught.value)


def test_only_round_off_is_removed_from_swept_values():
    forced = {"forcing": {"h": 1, "omega": 1}}
    plan = load_plan(keys({"forcing.h": np.arange(-0.3, 0.25, 0.1)}, **forced))
    assert [run.setting.forcing_keys.h for run in plan.runs] == [-0.3, -0.2, -0.1, 0, 0.1, 0.2]
    for values in ([1e-20, 1 / 3, math.pi, 1 + 1e-12], np.linspace(0, math.pi, 4).tolist()):
        assert planned("flock.eta", values) == values
    assert planned("flock.N", np.geomspace(10, 10**5, 5)) == [10, 100, 1000, 10**4, 10**5]
    assert load_plan(keys({}, replicas=2.9999999999999996)).runs[0].setting.replicas == 3
    for N in (32.5, 32.000001):
        with pytest.raises(nf.BadInput, match=f"expected a whole number, not {N}"):
            planned("flock.N", [N])


def test_a_sweep_that_was_stored_with_round_off_resumes(monkeypatch):
    sweep = {"flock.eta": [0.1 + 0.2]}
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr("runs.scenario.sweep.ROUND_OFF", 0)
        run(sweep)
    (record,) = run(sweep, resume=True, duration=30).records
    assert (record.flock.eta, record.t[-1]) == (0.30000000000000004, 30)


@pytest.mark.parametrize(
    ("start", "end", "etas"),
    [
        ("0 deg", "0.5 turns", [0, math.pi / 2, math.pi]),
        ("0 turns", 3, [0, 1.5, 3]),
        (3, "0 deg", [3, 1.5, 0]),
        ("180 deg", "0 pi", [math.pi, math.pi / 2, 0]),
        ("1 rad", 3, [1, 2, 3]),
    ],
)
def test_each_end_of_a_range_is_read_in_its_own_unit(start, end, etas):
    plan = load_plan(keys({"flock.eta": {"from": start, "to": end, "count": 3}}))
    assert [run.setting.flock.eta for run in plan.runs] == pytest.approx(etas)


def test_a_range_between_two_units_is_refused():
    with pytest.raises(nf.BadInput, match=r"sweep\.flock\.eta: give from and to in the same unit"):
        planned("flock.eta", {"from": "90 deg", "to": "0.5 turns", "count": 3})


def test_results_and_records_survive_pickling_with_their_data(here):
    results = run({}, snapshot_every=10)
    unloaded, (record,) = pickle.dumps(results), results.records
    series, snapshots = dict(record.series), dict(record.snapshots)
    assert (results.figures, record.W.mean) == ([], results.table().W[0])
    np.testing.assert_equal(dict(pickle.loads(unloaded).records[0].series), series)
    copies = pickle.dumps(results), pickle.dumps(record)
    summary = json.loads((here / "out/summary.json").read_text())
    shutil.rmtree("out")
    results, record = map(pickle.loads, copies)
    assert results.summary == summary
    for copy in (record, results.records[0]):
        np.testing.assert_equal((copy.series, copy.snapshots), (series, snapshots))
