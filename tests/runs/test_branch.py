"""`nearflock branch`, its files, and runs that start on the band."""

import json
import pickle

import h5py
import numpy as np
import pandas as pd
import pytest

import nearflock as package
from amplitude_pde.branches import BandBranch, arclength
from amplitude_pde.equations.terms import TERMS

REPORT = "nearflock.json", "summary.json", "report.html"
SMALL = "--M", 7, "--rho0", 5, "--L", 16
CYCLES = "--model", "carleman", "--from", 1.4, "--to", 1.12


def band_scenario(here, model, eta=4.22, extra=""):
    flock = f"flock: {{M: 7, rho0: 5, L: [16, 4], eta: {eta}}}"
    (here / "s.yaml").write_text(
        f"{flock}\nduration: 20\nburn_in: 0\n{extra}\nmodels:\n  a: {{initial: band, {model}}}\n"
    )
    return here / "s.yaml"


@pytest.mark.slow
def test_the_json_and_the_files_hold_the_same_bands(nearflock, here):
    outcome = nearflock("branch", *SMALL, "--eta", 4.22, "--json", "-o", "out")
    assert outcome.status == 0, outcome.err
    printed = json.loads(outcome.out)
    keys = {"eta", "W", "speed", "r_min", "r_max", "stable", "growth_rate"}
    for point in (*printed["points"], *printed["folds"], *printed["hopf_points"], printed["band"]):
        assert point.keys() == keys
    assert printed["band"]["eta"] == 4.22
    assert printed["band"]["growth_rate"] < 0

    table = pd.read_csv("out/branch.csv", converters=dict.fromkeys(keys - {"stable"}, float))
    assert table[[*keys]].to_dict("records") == printed["points"]
    assert table[table.kind == "fold"].eta.tolist() == [fold["eta"] for fold in printed["folds"]]
    profiles = pd.read_csv("out/profiles.csv")
    assert profiles.groupby("point").w.mean().to_numpy() == pytest.approx(5 * table.W)
    with h5py.File("out/branch.h5") as file:
        assert file["points/speed"][:].tolist() == table.speed.tolist()
        assert file["profiles/r"][:].ravel() == pytest.approx(profiles.r.to_numpy())
        assert json.loads(file["branch"][()]) == printed
    stored = json.loads((here / "out/branch.json").read_text())
    assert {*stored["files"], *REPORT, "figures"} == {p.name for p in (here / "out").iterdir()}
    assert "4.243158" in (here / "out/report.html").read_text()

    loaded = package.load("out")
    assert loaded.summary["branch"] == printed
    pd.testing.assert_frame_equal(loaded.table(), table.set_index("point"))
    assert loaded.band.r.max() == pytest.approx(printed["band"]["r_max"], rel=0.01)
    assert {"fold", "uniform flock, stable"} <= {*loaded.data("bifurcation").curve}
    assert len(loaded.figure("stability").axes) == 3
    assert len(stored["files"]) == 12

    assert "replace them with --force" in nearflock("branch", *SMALL, "-o", "out").err
    assert "holds a branch of exact solutions" in nearflock("show", "out/branch.h5").err
    # A box without bands leaves none of the earlier files.
    outcome = nearflock("branch", *SMALL[:-1], 5, "-o", "out", "--force")
    assert outcome.status == 0
    assert {path.name for path in (here / "out").iterdir()} == {"branch.json", *REPORT}
    assert package.load("out").table().empty
    assert "no band branches off the uniform flock" in outcome.err


@pytest.mark.slow
def test_cycles_are_printed_and_stored(nearflock, here):
    outcome = nearflock("branch", *CYCLES, "--cells", 40, "--inflow", "1,0.9", "-o", "out")
    assert outcome.status == 0, outcome.err
    assert "doubling 1  1.14" in outcome.out
    stored = json.loads((here / "out/branch.json").read_text())
    (doubling,) = stored["period_doublings"]
    assert [doubling["knudsen"], doubling["period"]] == pytest.approx([1.145, 2.305], abs=2e-3)
    assert pd.read_csv("out/branch.csv").kind.value_counts()["doubling"] == 1
    assert (here / "out/branch-bifurcation.png").exists()
    assert package.load("out").summary["branch"] | {"files": stored["files"]} == stored


def test_a_range_without_a_hopf_point_has_no_cycles(nearflock):
    outcome = nearflock("branch", "--model", "carleman", "--from", 3, "--to", 2, "--json")
    assert (outcome.status, json.loads(outcome.out)["points"]) == (0, [])
    assert "try a wider range" in outcome.err


def test_a_failure_keeps_the_points_before_it(nearflock, monkeypatch):
    monkeypatch.setattr(arclength, "SHORTEST_STEP", 1)
    outcome = nearflock("branch", *SMALL, "--json")
    printed = json.loads(outcome.out)
    assert (outcome.status, printed["complete"], len(printed["points"])) == (3, False, 2)
    assert "the branch ends early" in outcome.err


def test_a_band_that_outlasts_the_range_that_is_followed_is_no_failure(nearflock, monkeypatch):
    monkeypatch.setattr("amplitude_pde.branches.bands.AmplitudeBands.greatest_depth", 0.01)
    outcome = nearflock("branch", *SMALL, "--json")
    printed = json.loads(outcome.out)
    assert (outcome.status, printed["complete"]) == (0, False)
    assert 0.99 <= printed["points"][-1]["eta"] / printed["eta_c"] < 0.995
    assert "the branch goes on below η = 4.2" in outcome.err


def test_a_file_of_the_users_is_never_replaced(nearflock, here):
    (here / "branch.csv").write_text("mine")
    outcome = nearflock("branch", *SMALL, "-o", ".", "--force")
    assert (outcome.status, (here / "branch.csv").read_text()) == (2, "mine")
    assert "nearflock did not write this" in outcome.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (SMALL[:-2], "--L: is needed for the amplitude model"),
        ((*SMALL, "--L", "nan"), "--L: must be a number from"),
        ((*SMALL, "--L", 1e5), "--L: a box of 100000 needs more than"),
        ((*SMALL, "--eta", 7), "--eta: 7 is not between 0 and 2π"),
        ((*SMALL, "--eta", "loud"), "--eta: expected a number"),
        ((*SMALL, "--noise", "vectorial"), "--noise: vectorial noise is for particles only"),
        ((*SMALL, "--M", 1, "--coefficients", "paper"), "--coefficients: the paper's eq. 23"),
        ((*SMALL, "--model", "vicsek"), "--model: expected amplitude or kinetic or carleman"),
        ((*SMALL, "--model", "kinetic", "--coefficients", "exact"), "is for amplitude, and the"),
        ((*SMALL, "--from", 1, "--to", 2), "--from and --to: is for carleman"),
        ((*CYCLES, "--M", 7), "--M: is for amplitude and kinetic"),
        (CYCLES[:2], "--from and --to: the range of Kn is needed"),
        (CYCLES[:4], "--from and --to: expected two finite numbers"),
        ((*CYCLES, "--to", 1.4), "expected two different Knudsen numbers"),
        ((*CYCLES, "--inflow", "1"), "--inflow: expected two finite numbers"),
        ((*CYCLES, "--cells", 4), "--cells: must be a whole number from 32"),
    ],
)
def test_faulty_options(nearflock, here, arguments, message):
    outcome = nearflock("branch", *arguments, "-o", "out")
    assert (outcome.status, list(here.iterdir())) == (2, [])
    assert message in outcome.err


@pytest.mark.slow
def test_python_names_its_own_arguments():
    with pytest.raises(package.BadInput, match=r"^rho0=: must be a number"):
        package.branch(7, "5", 16)
    with pytest.warns(UserWarning, match="no stable band was found at η = 3; they lie from"):
        found = package.branch(7, 5, 14, 3)
    assert isinstance(found, BandBranch)
    assert (found.band, found.folder) == (None, None)
    assert found.table().eta.tolist() == [point.eta for point in found.points]
    assert found.figures == ["bifurcation", "profiles", "stability", "coexistence"]
    copy = pickle.loads(pickle.dumps(found))
    assert (repr(copy), copy.summary) == (repr(found), found.summary)
    assert repr(found).startswith(f"<BandBranch of {len(found.points)} points, stable from η = 4.")


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        "kind: amplitude, engine: native",
        "kind: amplitude, engine: native, coefficients: {set: local, delta: 0.12}",
        pytest.param("kind: amplitude, engine: dedalus, dt: 0.1", marks=pytest.mark.dedalus),
        "kind: kinetic",
    ],
)
def test_a_run_that_starts_on_the_band_stays_on_it(here, store, model):
    store(band_scenario(here, f"{model}, resolution: [48, 2]"), here / "out")
    series = package.load(here / "out/a.h5").series
    assert series["r2"].min() > 0.1
    assert np.ptp(series["r2"]) < 1e-5
    assert np.ptp(series["W"]) < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["amplitude, engine: native", "kinetic"])
def test_a_fluctuating_run_can_start_on_the_band(here, store, kind):
    store(band_scenario(here, f"kind: {kind}, fluctuations: true"), here / "out")
    with h5py.File(here / "out/a.h5") as file:
        assert np.ptp(file["snapshot_r"][0, 0].mean(axis=0)) > 1


@pytest.mark.parametrize(
    ("model", "eta", "message"),
    [
        ("kind: amplitude", 4.4, "no stable band at η = 4.4; in this box, bands exist from η = 4."),
        ("kind: amplitude, equations: linear", 4.22, "only for the full equations"),
        ("kind: kinetic, resolution: [1, 8]", 4.22, "that axis cannot be flat"),
        ("kind: vicsek", 4.22, "initial"),
    ],
)
def test_a_missing_band_is_refused_before_the_run(nearflock, here, model, eta, message):
    outcome = nearflock("run", band_scenario(here, model, eta))
    assert (outcome.status, (here / "results").exists()) == (2, False)
    assert message in outcome.err


@pytest.mark.slow
def test_only_the_first_point_of_a_hysteresis_sweep_needs_a_band(nearflock, here):
    sweep = "sweep: {flock.eta: [4.22, 4.4]}\nhysteresis: true"
    path = band_scenario(here, "kind: amplitude", extra=sweep)
    assert nearflock("run", path, "--dry-run").status == 0
    assert nearflock("run", path, "--dry-run", "--set", "hysteresis=false").status == 2


@pytest.mark.slow
def test_the_bundled_sweep_jumps_at_the_folds(here):
    upper, lower = (fold.eta for fold in package.branch(7, 5, 32).folds)
    noises = [4.29, 4.28, 4.25, 4.2, 4.05, 4.02, 4.01]
    assert 4.28 < upper < 4.29
    assert 4.01 < lower < 4.02
    overrides = {"sweep": {"flock.eta": noises}, "duration": 2500, "burn_in": 2000}
    banded = {"up": [], "down": []}
    for record in package.run("hysteresis", overrides=overrides, jobs=1, report=False).records:
        if record.series["r2"][0, -1] > 0.01:
            banded[record.point["direction"]].append(record.point["flock.eta"])
    assert banded == {"down": [4.2, 4.05, 4.02], "up": [4.2, 4.25, 4.28]}


def exact_as_if_fitted(eta, **more):
    flock = package.Flock(7, 5, eta, 14, 14)
    general = package.Problem(flock, package.exact_coefficients(7, 5, eta)).general
    return {name: getattr(general, name) for name in TERMS} | more


@pytest.mark.slow
def test_coefficients_of_one_noise_give_the_derived_band_there(here):
    keys = {"rho0": 5, "M": 7, "L": [14, 14], "v0": 1, "eta": 4.2, "noise": "uniform"}
    derived = package.branch(7, 5, 14, 4.2)
    with pytest.warns(UserWarning, match="only growth is varied|are bare") as caught:
        given = package.branch(
            coefficients=exact_as_if_fitted(4.2, flock=keys, noise=1), output="out"
        )
    assert len(caught) == 2
    # The derived growth is ln Q_1, and Q_1 depends on η through the noise's harmonic alone.
    assert given.eta_c == pytest.approx(derived.eta_c, abs=1e-9)
    assert [given.band.W, given.band.speed] == pytest.approx([derived.band.W, derived.band.speed])
    assert package.load("out").figures == given.figures == derived.figures[:3]
    assert "hold at η = 4.2 alone" in (here / "out/report.html").read_text()


@pytest.mark.parametrize(
    ("more", "arguments", "message"),
    [
        ({}, (), "M=: is needed"),
        ({"grwth": 1}, (7, 5, 14), "coefficients=: grwth: unknown key; did you mean growth"),
        ({"rotation": 0.1}, (7, 5, 14), "set rotation to 0"),
        ({"diffusion": 0}, (7, 5, 14), "a band needs sound and diffusion"),
    ],
)
def test_faulty_coefficients(more, arguments, message):
    with pytest.raises(package.BadInput, match=message) as caught:
        package.branch(*arguments, coefficients=exact_as_if_fitted(4.2, **more))
    assert caught.value.option == ("coefficients" if more else "M")


def test_coefficients_that_are_left_out_have_their_defaults():
    with pytest.warns(UserWarning, match="η is only a label|no band|binodal"):
        found = package.branch(7, 5, 3, coefficients={"cubic": 0.04, "diffusion": 0.15})
    assert found.eta_c == pytest.approx(package.critical_noise(7))
