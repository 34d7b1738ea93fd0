"""The studies of the paper's questions, on made-up flocks that do or do not obey the paper."""

import json
import math
import re
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.text import Text
from scipy.signal import lfilter

from amplitude_pde import Flock, Forcing, exact_coefficients, paper_coefficients
from amplitude_pde.engines import NativeSolver
from amplitude_pde.equations.problem import Problem
from amplitude_pde.ordered import pitchfork
from comparisons.page.sections import strict_json
from comparisons.records import Record
from comparisons.report import Report
from comparisons.stats.peaks import PEAK, peak_heights
from comparisons.stats.spectra import welch
from comparisons.studies.claims import claims_section, judge
from comparisons.studies.density import shells
from comparisons.studies.oscillations import (
    eq73_frequencies,
    oscillations_section,
    structure_factor,
)
from comparisons.studies.resonance import resonance_section
from comparisons.studies.resonance.measure import scans
from comparisons.studies.shift import shift_section
from comparisons.studies.shift.measure import budget_rates
from comparisons.studies.transition import transition_section
from comparisons.studies.transition.measure import curves, theories
from comparisons.verdicts import Verdict
from runs.models.amplitude import AmplitudeModel
from runs.models.vicsek import VicsekModel

STUDIES = claims_section, transition_section, shift_section, oscillations_section, resonance_section
NOISES = np.arange(30, 46) / 10
MODES = np.array([(1, 0), (0, 1), (1, 1), (2, 0), (3, 0)])
# Eq. 73 at W = 0.17, and frequencies between.
ON = {(0, 0): 0.06, (1, 0): 0.32, (1, 1): 0.448, (2, 0): 0.631, (2, 2): 0.891, (3, 0): 0.944}
BETWEEN = 0.01, 0.02, 0.096, 0.135, 0.19, 0.27, 0.385, 0.8, 0.918
HALVES = 0.03, 0.16, 0.224
SHAPE = (8, 40_000)
MIXED = VicsekModel(kind="vicsek", mixing=True).traits()
FULL = AmplitudeModel(kind="amplitude").traits()


def record(model, eta, series, rho0=5, kind="vicsek", **more):
    t = np.arange(series["W"].shape[1], dtype=float)
    flock = Flock.square(1000, 7, rho0, eta)
    return Record(model, t, series, kind=kind, flock=flock, point={"flock.eta": eta}, **more)


def sweep(model, eta_c, r2=None, **more):
    """A pitchfork on a floor."""
    rng, found = np.random.default_rng(1), []
    for eta in NOISES:
        W = math.sqrt(max(0.35 * (eta_c - eta), 0.003)) + 0.005 * rng.normal(size=(1, 200))
        series = {"W": W} if r2 is None else {"W": W, "r2": np.full_like(W, r2)}
        found.append(record(model, eta, series, **more))
    return found


def uniform_flocks(r2, share=1, N=1000, **more):
    """The printed equations, at this share of the W of eq. 47."""
    found = []
    for eta in 4.0, 4.05, 4.1:
        flock, c = Flock.square(N, 7, 5, eta), paper_coefficients(7, 5, eta)
        W = np.full((1, 200), share * pitchfork(flock, c))
        run = record("pde", eta, {"W": W, "r2": 0 * W + r2}, kind="amplitude", **more)
        found.append(replace(run, flock=flock, coefficients=c))
    return found


def ringing(rng, omega, width, shape=SHAPE):
    """Complex noise of unit power in a Lorentzian about ω."""
    kicks = rng.normal(size=shape) + 1j * rng.normal(size=shape)
    return lfilter([math.sqrt(width / 2)], [1, -np.exp(1j * omega - width / 2)], kicks)


def mound(rng, size=0.03):
    return size * ringing(rng, 0, 0.04).real


def onset_world(obeys):
    onsets = (3.85, 3.95, 4.05) if obeys else (4.2, 4.35, 4.5)
    noisy = {"kind": "amplitude", "options": {"fluctuations": True}}
    return [
        *sweep("particles", onsets[0]),
        *sweep("particles", onsets[1], rho0=10),
        *sweep("mixed", onsets[2], declared=MIXED),
        *uniform_flocks(1e-6 if obeys else 0.5),
        *sweep("noisy", 3.9, r2=20, **noisy),
    ]


def wave_world(obeys):
    rng, found = np.random.default_rng(2), []
    for eta, W in (3.5, 0.3), (3.7, 0.17):
        k = 2 * np.pi * np.hypot(*MODES.T) / math.sqrt(200)
        omega = np.sqrt(k**2 / 2 + W**2 / 8) if obeys else 0.6 * k
        rho_k = np.stack([ringing(rng, each, 0.02) for each in omega], axis=-1)
        line = 0.006 * ringing(rng, 0.32, 0.02).real if obeys else 0
        found.append(record("near", eta, {"W": W + mound(rng) + line, "rho_k": rho_k}, modes=MODES))
    return [*found, record("far", 0.8, {"W": 0.96 + mound(rng, 0.001 if obeys else 0.04)})]


def forced_world(obeys):
    rng, t = np.random.default_rng(3), np.arange(SHAPE[1])
    found = [record("control", 3.7, {"W": 0.17 + mound(rng)})]
    for omega in [*BETWEEN, *HALVES, ON[0, 0], ON[1, 0], ON[2, 2]]:
        W = 0.15 + mound(rng, 0.04 if obeys else 0.02) + 0.01 * np.cos(2 * omega * t)
        W += 0.01 * np.cos(4 * omega * t)
        if obeys and omega in ON.values():
            W += 0.03 * np.cos(omega * t)
        if obeys and omega == ON[2, 2]:
            W += sum(0.003 * ringing(rng, each, 0.01).real for each in ON.values())
        run = record("forced", 3.7, {"W": W}, forcing=Forcing(5, omega))
        found.append(replace(run, point={"forcing.omega": omega}))
    return found


def verdicts(records):
    return {claim.name: claim.verdict for claim in judge(records)}


@pytest.mark.parametrize(
    ("world", "names"),
    [
        (onset_world, {"eq23", "eq70", "uniform_state", "shift", "density", "a"}),
        (wave_world, {"flat_background", "mound", "lines", "density_waves", "gap"}),
        (forced_world, {"fundamental", "forced_mound", "excited_modes"}),
    ],
)
@pytest.mark.parametrize("verdict", [Verdict.HOLDS, Verdict.FAILS])
@pytest.mark.slow
def test_data_of_the_opposite_outcome_flip_the_verdicts(world, names, verdict):
    found = verdicts(world(verdict is Verdict.HOLDS))
    assert {name: found[name] for name in names} == dict.fromkeys(names, verdict)


@pytest.mark.parametrize(("r2", "verdict"), [(20, Verdict.HOLDS), (3, Verdict.FAILS)])
def test_eq_69_explains_the_shift_only_with_enough_density_variance(r2, verdict):
    records = sweep("particles", 3.85) + sweep("pde", 3.9, r2=r2, kind="amplitude")
    assert verdicts(records)["eq69"] is verdict


def with_W(records, model, make):
    rng = np.random.default_rng(7)
    return [
        replace(r, series=r.series | {"W": make(rng, r.series["W"])}) if r.model == model else r
        for r in records
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    "no_mound",
    [
        lambda rng: 0.05 * rng.normal(size=SHAPE),
        lambda rng: 0.05 * ringing(rng, 0.04, 0.03).real,
        lambda rng: 0.05 * ringing(rng, 0.015, 0.005).real,
    ],
    ids=["white noise", "a dip at zero", "a narrow dip"],
)
def test_more_power_is_not_a_mound(no_mound):
    def make(rng, W):
        return W.mean() + no_mound(rng)

    assert verdicts(with_W(wave_world(True), "near", make))["mound"] is Verdict.FAILS
    louder = with_W(forced_world(True), "forced", lambda rng, W: 0.15 + 5 * no_mound(rng))
    assert verdicts(louder)["forced_mound"] is Verdict.FAILS


@pytest.mark.slow
def test_waves_without_a_peak_are_no_evidence_for_eq_73():
    records = wave_world(True)
    for run in records[:2]:
        run.series["rho_k"][..., 2:] = ringing(np.random.default_rng(8), 0, 1, (*SHAPE, 1))
    assert verdicts(records)["density_waves"] is Verdict.UNDECIDED


@pytest.mark.slow
def test_peaks_that_need_no_forcing_are_not_excited_by_it():
    def ring(rng, W):
        return W + sum(0.003 * ringing(rng, each, 0.01).real for each in ON.values())

    records = with_W(forced_world(True), "control", ring)
    assert verdicts(records)["excited_modes"] is Verdict.UNDECIDED


@pytest.mark.parametrize(
    ("world", "model", "names"),
    [
        (onset_world, "particles", {"shift", "density", "a"}),
        (wave_world, "near", {"mound", "lines", "density_waves", "gap"}),
        (forced_world, "forced", {"fundamental", "forced_mound", "excited_modes"}),
    ],
)
@pytest.mark.slow
def test_drifting_runs_decide_nothing(world, model, names):
    def drift(rng, W):
        return W + np.linspace(-0.01, 0.01, W.shape[1])

    found = verdicts(with_W(world(True), model, drift))
    assert {found[name] for name in names} == {Verdict.UNDECIDED}


def test_a_growing_wave_at_onset_would_flip_the_verdict_on_fig_1(monkeypatch):
    records = sweep("particles", 3.85)
    assert verdicts(records)["zero_wavenumber"] is Verdict.HOLDS
    monkeypatch.setattr(
        "comparisons.studies.claims.onset.multipliers",
        lambda *_, **__: np.array([0.9, 1.01j]),
    )
    assert verdicts(records)["zero_wavenumber"] is Verdict.FAILS


def test_a_decaying_disturbance_is_no_evidence_against_the_uniform_flock():
    runs = uniform_flocks(0.5 * np.exp(-np.arange(200) / 100))
    assert verdicts(runs)["uniform_state"] is Verdict.UNDECIDED


@pytest.mark.parametrize(("r2", "share"), [(1e-6, 0.05), (0, 1)])
def test_a_flock_that_has_not_ordered_or_was_never_disturbed_is_no_evidence_for_it(r2, share):
    assert verdicts(uniform_flocks(r2, share))["uniform_state"] is Verdict.UNDECIDED


@pytest.mark.parametrize("r2", [1e-6, 0.5])
def test_a_drifting_flock_decides_nothing_about_the_uniform_state(r2):
    drift = np.linspace(0, 1e-3, 200)
    runs = uniform_flocks(r2)
    assert verdicts(runs)["uniform_state"] is not Verdict.UNDECIDED
    runs = [replace(run, series=run.series | {"W": run.series["W"] + drift}) for run in runs]
    assert verdicts(runs)["uniform_state"] is Verdict.UNDECIDED


def test_the_tick_of_the_critical_noise_has_its_error():
    runs = sweep("particles", 3.85)
    (curve,) = curves(runs)
    ax = transition_section(runs).plots[0].figure.axes[0]
    (tick,) = (mark for mark in ax.containers if mark.has_xerr)
    (bar,) = tick.lines[2][0].get_segments()
    assert bar[:, 0] == pytest.approx(curve.onset.mean + curve.onset.error * np.array([-1, 1]))


@pytest.mark.slow
def test_figures_cite_the_paper_only_in_a_report_on_its_claims():
    def citing(records, claims):
        report, names = Report("", records, claims), set()
        for name, plot in report.plots.items():
            texts = [text.get_text() for text in report.figure(name).findobj(Text)]
            if re.search(r"paper|eqs?\. \d", " ".join([plot.caption, *texts])):
                names.add(name)
        return names

    noisy = sweep("noisy", 3.9, r2=20, kind="amplitude", options={"fluctuations": True})
    for records, cited in (
        (sweep("particles", 3.85) + noisy, {"transition", "shift"}),
        (wave_world(True)[:1], {"density-spectra", "structure-factor"}),
        (forced_world(False)[-3:], {"resonance"}),
    ):
        assert citing(records, claims=False) == set()
        assert citing(records, claims=True) >= cited


def test_large_boxes_and_changed_coefficients_are_not_the_papers_claim():
    plain, changed = ({"coefficients": {"set": "paper", "delta": d}} for d in (None, 0.01))
    assert "uniform_state" in verdicts(uniform_flocks(0.5, options=plain, declared=FULL))
    assert not verdicts(uniform_flocks(0.5, options=changed, declared=FULL))
    assert not verdicts(uniform_flocks(0.5, N=2000))
    pde = sweep("pde", 3.9, r2=20, kind="amplitude", options=changed, declared=FULL)
    assert "eq69" not in verdicts(sweep("particles", 3.85) + pde)


def test_the_bias_of_the_definition_is_not_taken_for_a_shift():
    flock = Flock.square(1000, 50, 5, 1)
    theory, runs = theories(flock)[0], []
    for eta in theory.eta_c * (1 - np.linspace(0.7, 0.02, 24) ** 2):
        run = record("particles", eta, {"W": np.full((1, 9), theory.W(eta))})
        runs.append(replace(run, flock=replace(flock, eta=eta)))
    (curve,) = curves(runs)
    assert theory.eta_c - curve.onset.mean > 0.05
    assert verdicts(runs)["shift"] is Verdict.UNDECIDED
    size = shift_section(runs).summary["shift"][0]["shift"]
    assert abs(size.mean) < 1.5 * size.error


@pytest.mark.parametrize(("N", "M", "why"), [(100, 7, "491 particles"), (1000, 400, "this M")])
def test_where_the_bias_is_unknown_the_onset_decides_nothing(N, M, why):
    runs = sweep("particles", 4.35) + sweep("mixed", 4.5, declared=MIXED)
    assert not transition_section(runs).warnings
    runs = [replace(r, flock=Flock.square(N, M, 5, r.flock.eta)) for r in runs]
    found = verdicts(runs)
    assert {found[name] for name in ("eq23", "eq70", "shift")} == {Verdict.UNDECIDED}
    assert why in transition_section(runs).warnings[0]


@pytest.mark.parametrize("name", ["flock", "forcing", "plain"])
def test_a_models_name_does_not_hide_its_swept_keys(name):
    def both_updates(runs):
        key = f"models.{name}.update"
        return [replace(r, model=name, point=r.point | {key: u}) for u in "ab" for r in runs]

    labels = [f"{name}, update = {u}" for u in "ab"]
    assert [c.label for c in curves(both_updates(sweep(name, 3.8)))] == labels
    assert [s.label for s in scans(both_updates(forced_world(False)[1:4]))] == labels


def test_eqs_49_and_50_do_not_solve_the_kinetic_equation(monkeypatch):
    monkeypatch.delattr("comparisons.studies.transition.measure.kinetic_polarisation")
    assert all(theory.onset for theory in theories(Flock.square(1000, 7, 5, 3.7))[1:])


def test_the_papers_a_gives_its_critical_noise():
    records = sweep("particles", 3.953) + sweep("pde", 3.9, r2=6 * 5**2 * 0.3**2, kind="amplitude")
    rows = {row["source"]: row for row in shift_section(records).summary["shift"]}
    assert rows["eq. 69 with ⟨r²⟩ of pde"]["onset"].mean == pytest.approx(3.953, abs=5e-4)
    assert rows["particles"]["a"].mean == pytest.approx(0.3, abs=0.005)


def test_the_budget_of_a_uniform_flock_is_growth_against_saturation():
    flock, c = Flock.square(100, 7, 5, 3.9), exact_coefficients(7, 5, 3.9)
    solver = NativeSolver(Problem(flock, c), budget=True)
    solver.advance(1500)
    series = {name: values[None] for name, values in solver.record(20, 1).items()}
    run = Record("pde", np.arange(20.0), series, kind="amplitude", flock=flock, coefficients=c)
    for equations in "hyperbolic", "linear":
        assert budget_rates(replace(run, options={"equations": equations})) is None
    found = budget_rates(run)
    expected = dict.fromkeys(found, 0) | {"linear": c.lambda_, "cubic_mean": -c.lambda_}
    assert {name: rate.mean for name, rate in found.items()} == pytest.approx(expected, abs=1e-6)


@pytest.mark.slow
def test_the_noise_balances_the_budget_of_a_disordered_flock():
    flock, c = Flock.square(100, 7, 5, 4.5), exact_coefficients(7, 5, 4.5)
    solver = NativeSolver(Problem(flock, c, fluctuations=True), dt=0.125, seed=1, budget=True)
    series = {name: values[None] for name, values in solver.record(3000, 8).items()}
    run = record("pde", 4.5, series, options={"fluctuations": True}, coefficients=c, burn_in=50)
    found = budget_rates(replace(run, kind="amplitude", flock=flock))
    assert abs(found["sum"].mean) < 3 * found["sum"].error < found["noise"].mean / 5


def test_the_frequencies_of_eq_73_and_the_forcings_on_them():
    found = eq73_frequencies(Flock.square(1000, 7, 5, 3.7), 0.17)
    assert {mode: found[mode] for mode in ON} == pytest.approx(ON, abs=6e-4)
    (scan,) = scans(forced_world(False))
    on = {drive.omega: drive.mode for drive in scan.drives if drive.mode}
    assert on == {0.06: (0, 0), 0.32: (1, 0), 0.891: (2, 2)}


def test_the_structure_factor_peaks_where_the_modes_ring():
    k, omega, S = structure_factor(shells(wave_world(False)[0]))
    assert k == pytest.approx(2 * np.pi * np.sqrt([1, 2, 4, 9]) / math.sqrt(200))
    assert omega[S.argmax(axis=0)] == pytest.approx(0.6 * k, abs=omega[1])
    assert S.sum(axis=0) * omega[1] == pytest.approx(1, rel=0.1)


@pytest.mark.slow
def test_a_control_must_be_the_same_model():
    control, *forced = forced_world(False)
    assert scans([control, *forced])[0].control is control
    records = [replace(control, options={"mixing": True}), *forced]
    assert scans(records)[0].control is None
    assert "no unforced control" in resonance_section(records).warnings[0]


def test_a_smooth_spectrum_has_heights_of_one_within_their_errors(ar1):
    spectra = [welch(x, 1.0) for x in ar1(0.97, (60, 20_000))]
    heights = [height for spectrum in spectra for height in peak_heights(spectrum, 0.32)]
    assert np.mean([height.mean for height in heights]) == pytest.approx(1, abs=0.04)
    scatter = np.std([height.mean for height in heights])
    assert PEAK * scatter == pytest.approx(
        np.median([height.error for height in heights]), rel=0.15
    )


def shortened(run, samples):
    return replace(
        run, t=run.t[:samples], series={k: v[:, :samples] for k, v in run.series.items()}
    )


DAMAGE = {
    "one sample": lambda run, i: shortened(run, 1),
    "three samples": lambda run, i: shortened(run, 3),
    "short": lambda run, i: shortened(run, 40),
    "constant": lambda run, i: replace(run, series={k: 0 * v + 0.3 for k, v in run.series.items()}),
    "zero": lambda run, i: replace(run, series={k: 0 * v for k, v in run.series.items()}),
    "half diverged": lambda run, i: replace(run, status="diverged") if i % 2 else run,
    "no flock": lambda run, i: replace(run, flock=None),
    "below eq. 23's root": lambda run, i: replace(
        run, flock=replace(run.flock, M=1, eta=0.55 * run.flock.eta)
    ),
}


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("damage", DAMAGE)
def test_the_studies_bear_runs_that_lack_what_they_need(damage):
    whole = sweep("particles", 3.8) + sweep("pde", 3.9, 3, kind="amplitude")
    whole += [shortened(run, 4000) for run in wave_world(True) + forced_world(True)]
    records = [DAMAGE[damage](run, i) for i, run in enumerate(whole)]
    for section in filter(None, (study(records) for study in STUDIES)):
        json.dumps(strict_json([section.summary, *section.runs.values()]), allow_nan=False)
        assert "nan" not in " ".join(section.findings).replace("resonan", "")


def test_a_single_run_calls_for_none_of_the_studies():
    assert [study(sweep("particles", 3.8)[7:8]) for study in STUDIES] == [None] * len(STUDIES)


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_all_four_figures_are_drawn_whatever_the_models_are_called():
    records = onset_world(True) + wave_world(True) + forced_world(True)
    records = [replace(run, model=f"_$\\{run.model}$") for run in records]
    plots = [plot for study in STUDIES for plot in study(records).plots]
    assert [plot.name for plot in plots[:4]] == [f"paper-fig{n}" for n in (1, 2, 3, 4)]
    for plot in plots:
        plot.figure.draw_without_rendering()
