"""The study of transients, on planted curves and on ensembles of particles."""

import json
from dataclasses import replace

import numpy as np
import pytest

from amplitude_pde import Flock
from amplitude_pde.series import half_plane
from amplitude_pde.traits import Traits
from comparisons import Record, compare
from comparisons.report import Report
from comparisons.stats.parting import FALSE_PARTING
from comparisons.stats.schedules import holds
from comparisons.studies.transient import measure
from particles import Vicsek

FLOCK = Flock.square(200, 7, 5, 4.6)
T = np.arange(2000.0)
QUENCH = ((0, 4.6), (1000, 4.6), (1000, 3.0))
RISE = 0.1 + 0.5 * (1 - np.exp(-np.maximum(0, T - 1000) / 10))
MODES = half_plane(1)
NOISY = {"fluctuations": True}


@pytest.fixture
def run(ar1):
    def make(model, W, replicas=8, kind="vicsek", wave=0.0, **keys):
        shape = (replicas, len(MODES), len(T))
        rho_k = 0.05 * np.moveaxis(ar1(0.5, shape) + 1j * ar1(0.5, shape), 1, 2)
        rho_k[..., 0] += wave
        series = {"W": W + 0.01 * ar1(0.8, (replicas, len(T))), "rho_k": rho_k}
        options = NOISY if kind == "kinetic" else {}
        keys = {"burn_in": 200, "flock": FLOCK, "options": options} | keys
        return Record(model, T, series, kind=kind, modes=MODES, **keys)

    return make


def test_a_model_parts_when_it_is_made_to(run):
    late = RISE - 0.1 * (T >= 1500)
    runs = [run(name, W, schedule=QUENCH) for name, W in [("p", RISE), ("same", RISE), ("q", late)]]
    report = Report("", runs)
    _, same, parted = (entry["transient"] for entry in report.summary["runs"])
    assert same["parts_at"] is None
    assert (parted["parts_at"], parted["parts_in"]) == (pytest.approx(1520, abs=40), "W")
    assert any(
        text.startswith("After η changes at t = 1000, q parts from p in W")
        for text in report.verdicts
    )


@pytest.mark.parametrize("knots", [QUENCH, ((0, 4.6), (1000, 4.6), (1100, 3.0))], ids=str)
@pytest.mark.parametrize(("apart_after", "parts_at"), [(np.inf, None), (1000, 1010)])
def test_a_quench_is_judged_on_the_quench(run, knots, apart_after, parts_at):
    begins_apart = {"W": RISE + 0.2 * (T < 300) + 0.2 * (apart_after <= T), "wave": 1.0 * (T < 50)}
    runs = [run("p", RISE, schedule=knots), run("q", schedule=knots, **begins_apart)]
    found = Report("", runs).summary["runs"][1]["transient"]
    assert (found["tested_from"], found["parts_at"]) == (1000, pytest.approx(parts_at, abs=5))


@pytest.mark.parametrize(("smooth_until", "parts"), [(5, False), (40, True)])
def test_a_field_is_given_time_to_build_up_its_shot_noise(smooth_until, parts):
    """Sound crosses this box in nine steps."""
    t, shot = np.arange(100.0), np.sqrt(FLOCK.rho0 / FLOCK.area)
    keys = {"flock": FLOCK, "modes": MODES, "schedule": ((0, 4.6), (0, 3.0))}
    rho = np.full((4, 100, len(MODES)), shot + 0j)
    W, built_up = np.full((4, 100), 0.3), rho * (t >= smooth_until)[:, None]
    runs = [
        Record("p", t, {"W": W, "rho_k": rho}, kind="vicsek", **keys),
        Record("q", t, {"W": W, "rho_k": built_up}, 0, "kinetic", options=NOISY, **keys),
    ]
    found = measure.partings(runs[1], runs[0], measure.courses(runs))
    assert any(parting.time is not None for parting in found.values()) == parts


def test_the_holds_of_a_staircase_share_one_copy_of_the_series(run):
    class Stored(dict):
        def __getitem__(self, name):
            return super().__getitem__(name).copy()

    knots = tuple((200 * (i + j), 3 + i % 2) for i in range(10) for j in (0, 1))
    record = run("p", 0.3, schedule=knots, burn_in=20)
    stretches = measure.stationary_stretches(replace(record, series=Stored(record.series)))
    assert len(stretches) >= 9
    assert len({id(stretch.series["rho_k"].base) for stretch in stretches}) == 1
    for stretch in stretches:
        held = (stretch.burn_in <= T) & (stretch.burn_in + 180 >= T)
        assert stretch.W.mean == pytest.approx(record.series["W"][:, held].mean())


def test_a_small_gap_that_lasts_is_seen_in_wide_windows(run, ar1):
    """The gap is three standard errors in a narrow window, and nine in a wide one."""
    noise = ar1(0, (2, 8, len(T)))
    runs = [run(name, noise[i] + 0.24 * i, own_start=True) for i, name in enumerate("pq")]
    parting = measure.partings(runs[1], runs[0], measure.courses(runs))[measure.POLARISATION]
    assert parting.time < 400
    assert parting.limit < 0.24


def test_a_start_of_ones_own_is_followed_in_the_mode_that_it_excites(run):
    decay = np.exp(-T / 1000)
    runs = [
        run(name, 0.3, wave=1j * wave, own_start=True)
        for name, wave in [("p", decay), ("q", decay**2)]
    ]
    report = Report("", runs)
    parts_at = {
        quantity["name"]: quantity["parts_at"]
        for quantity in report.summary["runs"][1]["transient"]["quantities"]
    }
    # The two decays first differ by a tenth at t = 119.6.
    assert parts_at["Im ρ_k of mode (1, 0)"] == pytest.approx(140, abs=41)
    assert parts_at["W"] is None
    assert [record.W for record in runs] == [None, None]  # W is steady, but the flock is not
    report.figure("transient-density").draw_without_rendering()


def test_the_figure_has_the_mean_of_the_replicas_and_its_error(run):
    record = run("p", RISE, schedule=QUENCH)
    ax = Report("", [record]).figure("transient").axes[0]
    W = record.series["W"]
    np.testing.assert_allclose(ax.lines[0].get_ydata(), W.mean(axis=0))
    x, y = ax.collections[0].get_paths()[0].vertices.T
    assert np.ptp(y[x == 700]) == pytest.approx(2 * W[:, 700].std(ddof=1) / np.sqrt(8))


@pytest.mark.parametrize(
    ("W", "keys"),
    [
        (0.3, {"schedule": ((0, 4.6), (2000, 4.5))}),
        (0.3 + T / 20_000, {"own_start": True}),
        (RISE, {"schedule": ((0, 4.6), (0, 3.0))}),
    ],
    ids=["slow ramp of noise", "slow growth", "late ordering"],
)
def test_what_is_not_stationary_has_no_mean_or_verdict_anywhere(run, W, keys):
    runs = [run("model", W, kind="kinetic", **keys), run("particles", W, **keys)]
    report = Report("", runs)
    summary = report.summary
    for entry in summary["runs"]:
        measured = {key for key, value in entry.items() if value}
        assert measured == {"model", "kind", "status", "transient"}
        assert not entry["transient"]["stretches"]
    assert not summary["comparisons"]
    assert "agree" not in json.dumps(summary)
    assert set(report.plots) == {"transient", "transient-density"}
    assert "mean W" not in report.overview.table.texts()[0]
    assert (compare(*runs).verdict, runs[0].spectrum) == ("undecided", None)


def test_each_held_noise_has_its_own_mean(run):
    runs = [run("model", RISE, kind="kinetic", schedule=QUENCH), run("p", RISE, schedule=QUENCH)]
    entry = Report("", runs).summary["runs"][0]
    assert entry["W"] is None
    before, after = entry["transient"]["stretches"]
    for stretch, expected in (before, (4.6, 200, 0.1)), (after, (3.0, 1200, 0.6)):
        assert (stretch["eta"], stretch["from"]) == expected[:2]
        assert stretch["W"]["mean"] == pytest.approx(expected[2], abs=4 * stretch["W"]["error"])
        assert stretch["verdict"] == "agree"


def test_a_run_that_settles_within_its_burn_in_keeps_its_means(run):
    runs = [run(name, RISE, schedule=QUENCH, burn_in=1200) for name in "pq"]
    entry = Report("", runs).summary["runs"][1]
    assert (entry["held_eta"], entry["verdict"]) == (3.0, "agree")


def test_too_few_replicas_are_not_said_to_agree_in_time(run):
    report = Report("", [run(name, RISE, replicas=2, schedule=QUENCH) for name in "pq"])
    assert "is not tested" in report.verdicts[0]


def test_holds_are_the_longest_stretches_of_one_noise():
    knots = [(0, 4), (5, 4), (9, 4), (9, 3), (12, 3), (20, 2)]
    assert holds(knots) == [(0, 9, 4), (9, 12, 3), (20, np.inf, 2)]


@pytest.mark.parametrize(
    "keys", [{"schedule": ((0, 5.0), (0, 3.0))}, {"options": {"neighbours": 4}}], ids=str
)
def test_schedules_and_the_topological_rule_test_no_theory(run, keys):
    def theory_in(**keys):
        runs = [
            run("p", W, 2, flock=replace(FLOCK, eta=eta), point={"flock.eta": eta}, **keys)
            for eta, W in [(3.0, 0.6), (3.4, 0.45), (3.8, 0.25), (4.2, 0.1)]
        ]
        summary = Report("", runs, claims=True).summary
        return bool(summary.get("claims")), "Kinetic theory" in " ".join(summary["findings"])

    assert theory_in() == (True, True)
    assert theory_in(**keys) == (False, False)


def test_topological_particles_are_the_reference_for_fitted_equations(run):
    def report_with(derived):
        fields = run("fields", 0.3, kind="amplitude")
        fields = replace(fields, declared=Traits(description="", noisy=True, derived=derived))
        return Report("", [run("p", 0.3, options={"neighbours": 4}), fields])

    fitted, derived = report_with(derived=False), report_with(derived=True)
    assert fitted.summary["runs"][1]["verdict"] == "agree"
    assert "another rule" not in " ".join(fitted.verdicts)
    assert "another rule" in derived.verdicts[0]


def quenched_particles(replica):
    particles = Vicsek(200, FLOCK.Lx, FLOCK.R0, eta=4.6, replica=replica, modes=half_plane(2))
    before = particles.record(50, 1)
    particles.eta = 3.0
    after = particles.record(150, 1)
    return [np.concatenate([before[name], after[name]]) for name in ("W", "rho_k")]


@pytest.mark.slow
def test_particles_part_from_particles_no_more_often_than_stated():
    """Replicas are drawn from one ensemble. A side of none stands for its exact mean curve."""
    W, rho_k = map(np.array, zip(*map(quenched_particles, range(600)), strict=True))
    t, series = np.arange(200.0), {"W": W, "rho_k": rho_k}
    ensemble = Record("p", t, series, kind="vicsek", flock=FLOCK, modes=half_plane(2))
    (course,) = measure.courses([ensemble]).values()
    exact = {quantity: values.mean(axis=0, keepdims=True) for quantity, values in course.items()}
    a, b, random, trials = Record("a", t, {}), Record("b", t, {}), np.random.default_rng(0), 300

    def parts(in_a, in_b):
        order = random.permutation(len(W))
        of_a, of_b = (
            {quantity: values[rows] for quantity, values in course.items()}
            for rows in (order[:in_a], order[-in_b:])
        )
        found = measure.partings(a, b, {a: of_a if in_a else exact, b: of_b})
        return any(parting.time is not None for parting in found.values())

    for sizes in (8, 8), (4, 32), (0, 8), (0, 32):
        rate = np.mean([parts(*sizes) for _ in range(trials)])
        assert rate < FALSE_PARTING + 2 * np.sqrt(FALSE_PARTING / trials), sizes
