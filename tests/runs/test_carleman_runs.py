import json
import math

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose

import nearflock as nf
from amplitude_pde import paper_coefficients
from amplitude_pde.carleman import Carleman, hopf_points, knudsen_number, steady_states
from comparisons.report import Report
from runs.models.carleman import CarlemanModel
from runs.setting import Setting
from runs.values import Invalid

X = np.linspace(0, 1, 41)


@pytest.fixture
def study(here, nearflock, store, monkeypatch):
    """Runs a scenario and returns its summary. Figures are made, but not rendered."""
    monkeypatch.setattr("comparisons.page.canvas.render", lambda figure: {"png": b""})

    def run(keys, top="duration: 300", output="out"):
        (here / "s.yaml").write_text(f"{top}\nmodels:\n  c: {{kind: carleman, {keys}}}\n")
        outcome = nearflock("report", store(here / "s.yaml", here / output))
        assert outcome.status == 0, outcome.err
        return json.loads((here / output / "summary.json").read_text())

    return run


def resolved(**keys):
    return CarlemanModel(kind="carleman", **keys).resolved(Setting(duration=1))


def first_snapshot(**keys):
    return resolved(cells=40, **keys).solver(Setting(duration=1), 0, None).snapshot()


@pytest.mark.slow
def test_the_chaotic_example_with_every_default(study):
    summary = study("knudsen: 1.04, inflow: [1.0, 0.9], cells: 200", "duration: 500")
    (run,) = summary["runs"]
    assert run["regime"] == run["doubled"]["regime"] == "chaotic"
    assert abs(run["lyapunov"]["mean"] - 0.4) < 3 * run["lyapunov"]["error"] < 0.15
    assert (run["regime_changes"], len(run["steady_states"])) == (False, 3)
    assert summary["figures"] == [
        f"carleman-{name}.png" for name in ("space-time", "dynamics", "poincare")
    ]


def test_samples_need_not_fall_on_steps(study):
    (run,) = study("knudsen: 1.11, cells: 64", "duration: 300\nsample_every: 0.3")["runs"]
    assert (run["regime"], run["maxima_per_period"]) == ("periodic", 2)
    assert run["period"] == pytest.approx(4.68, abs=0.01)


@pytest.mark.parametrize("sample_every", [0.05, 100])
def test_blow_up_is_a_result(study, sample_every):
    summary = study("knudsen: 0.85", f"duration: 300\nsample_every: {sample_every}")
    (run,) = summary["runs"]
    assert (run["status"], run["regime"], run["lyapunov"]) == ("blow-up", "blow-up", None)
    assert [run["stop"]["time"], run["stop"]["x"]] == pytest.approx([3.705, 0.915], abs=0.01)
    assert summary["warnings"] == []


def test_blow_up_exits_with_zero(nearflock, no_studies):
    outcome = nearflock(
        "run", "carleman-chaos", "--set", "models.carleman.knudsen=0.85", "--jobs=1"
    )
    assert outcome.status == 0
    assert "blow-up" in outcome.out


def test_a_regime_made_by_the_grid_is_flagged(study):
    summary = study("knudsen: 0.89, cells: 100")
    (run,) = summary["runs"]
    assert (run["status"], run["regime"]) == ("blow-up", "undecided")
    assert run["regime_changes"]
    assert any("changes with the resolution" in warning for warning in summary["warnings"])


@pytest.mark.slow
def test_a_blow_up_that_both_grids_may_mistake_is_doubted(study):
    summary = study("knudsen: 0.885")
    assert summary["runs"][0]["regime"] == "undecided"
    assert "may be a finite spike" in summary["warnings"][0]
    uniform = "knudsen: 1, cells: 16, boundary: periodic, initial: {r: 0.5, w: 0.1}"
    assert "no finite time" in study(uniform, output="ring")["warnings"][0]


@pytest.mark.parametrize(
    ("keys", "top"),
    [("inflow: [0, 0], initial: {p: 0}", "duration: 50"), ("exponents: 1", "duration: 1")],
)
def test_a_run_with_no_exponent_still_has_a_report(study, keys, top):
    (run,) = study(f"knudsen: 1, cells: 20, {keys}", top)["runs"]
    assert run["lyapunov"] is None


@pytest.mark.slow
def test_a_sweep_of_the_length_finds_the_hopf_point(study):
    sweep = "duration: 300\nsweep: {models.c.length: [20, 22, 24]}"
    summary = study("rho0: 5, length: 20, cells: 40, check_resolution: false", sweep)
    assert [run["regime"] for run in summary["runs"]] == ["steady", "periodic", "periodic"]
    (point,) = (point for point in summary["hopf_points"] if point["d"] > 0)
    assert point["point"]["models.c.length"] == pytest.approx(20 * math.sqrt(2) / 1.3313353)
    assert "carleman-bifurcation.png" in summary["figures"]


@pytest.mark.slow
def test_the_route_to_chaos_is_told_and_drawn(here):
    model = {"kind": "carleman", "knudsen": 1, "cells": 64, "check_resolution": False}
    sweep = {"models.c.knudsen": [1.4, 1.2, 1.11, 1.04]}
    scenario = {"duration": 300, "sample_every": 2, "models": {"c": model}, "sweep": sweep}
    report = Report("", nf.run(scenario, here / "out", jobs=1, report=False).records)
    told = " ".join(report.gist().sentences)
    assert "Hopf points Kn = 1.25903 and 1.33134" in told
    assert "Chaos sets in between Kn = 1.11 and 1.04" in told
    assert "at Kn = 1.2, periodic" in " ".join(report.summary["findings"])
    lines = report.figure("carleman-bifurcation").axes[0].lines
    spans = {
        dash: sorted(tuple(x.get_xdata()[[0, -1]]) for x in lines if x.get_linestyle() == dash)
        for dash in ("-", "--")
    }
    assert_allclose(spans["-"], [(1.2590306, 1.4), (1.3313353, 1.4)])
    assert_allclose(spans["--"], [(1.04, 1.2590306), (1.04, 1.3313353), (1.04, 1.4)])


@pytest.mark.slow
def test_two_keys_make_a_map(study):
    sweep = "sweep: {models.c.knudsen: [0.8, 1.2, 1.5], models.c.inflow.1: [0.9, 1.0]}"
    summary = study("knudsen: 1, inflow: [1, 0.9], cells: 30", f"duration: 300\n{sweep}")
    assert summary["figures"] == ["carleman-map.png"]
    regimes = [run["regime"] for run in summary["runs"]]
    assert regimes == 2 * ["blow-up"] + 2 * ["periodic"] + 2 * ["steady"]
    found = [p["knudsen"] for p in summary["hopf_points"] if p["point"]["models.c.inflow.1"] == 1]
    expected = hopf_points(lambda knudsen: Carleman(knudsen, (1, 1)), np.linspace(0.8, 1.5, 8))
    assert_allclose(found, [point.value for point in expected])


@pytest.mark.slow
def test_a_run_starts_from_a_stored_one_on_another_grid(study, here):
    study("knudsen: 1.04, cells: 40, check_resolution: false", "duration: 10", "first")
    keys = "knudsen: 1.2, cells: 80, amplitude: 2, initial: {from: first/c.h5}"
    study(keys, "duration: 10", "second")
    with h5py.File(here / "first/c.h5") as first, h5py.File(here / "second/c.h5") as second:
        assert_allclose(second["probe_plus"][0, 0], first["snapshot_zeta_plus"][0, -1], atol=1e-13)


def test_the_density_length_and_amplitude_give_the_knudsen_number():
    model = resolved(rho0=5, length=14, amplitude=2)
    gamma3 = paper_coefficients(7, 5).gamma3
    assert model.knudsen == pytest.approx(knudsen_number(gamma3, 14, 2))
    assert model.knudsen == pytest.approx(resolved(gamma3=gamma3, length=14, amplitude=2).knudsen)
    assert resolved(**model.model_dump(exclude={"kind"})) == model


def test_initial_profiles():
    default = first_snapshot(knudsen=1)
    assert_allclose(default["zeta_plus"], 1 - 0.1 * X + 0.01 * np.sin(3 * X))
    assert_allclose(default["zeta_minus"], 1 - 0.1 * X)

    wave = {"field": "w", "n": 0.5, "sin": 0.2}
    given = first_snapshot(knudsen=1, amplitude=3, initial={"r": [0, 1, 0], "modes": [wave]})
    assert_allclose(given["r"], 1 - abs(2 * X - 1), atol=1e-14)
    assert_allclose(given["w"], 0.2 * np.sin(np.pi * X), atol=1e-14)

    steady = first_snapshot(knudsen=1.4, amplitude=3, initial={"steady": 1})
    assert_allclose(steady["zeta_minus"], 3 * steady_states(Carleman(1.4))[0].profile(X)[1])


@pytest.mark.parametrize(
    ("keys", "place"),
    [
        ({}, "knudsen"),
        ({"rho0": 5}, "knudsen"),
        ({"knudsen": 1, "length": 5}, "knudsen"),
        ({"knudsen": 1, "rho0": 5, "length": 5}, "knudsen"),
        ({"rho0": 5, "gamma3": 1, "length": 5}, "gamma3"),
        ({"knudsen": 1, "boundary": "periodic", "inflow": [1, 1]}, "inflow"),
        ({"knudsen": 1, "exponents": 201}, "exponents"),
        ({"knudsen": 1e-4}, "cells"),
        ({"knudsen": 1, "initial": {"p": 1, "r": 1}}, "initial"),
        ({"knudsen": 5, "initial": {"steady": 2}}, "initial.steady"),
    ],
)
def test_keys_that_do_not_fit_together_are_named(keys, place):
    with pytest.raises(Invalid) as raised:
        resolved(**keys)
    assert raised.value.key == place
