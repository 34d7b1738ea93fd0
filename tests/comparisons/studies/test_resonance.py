"""The test for a resonance, on constructed oscillators that have one and on data with none."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from amplitude_pde import Flock, Forcing
from comparisons import Record
from comparisons.report import Report
from comparisons.studies.claims import judge
from comparisons.studies.resonance import resonance_section
from comparisons.studies.resonance.measure import scans
from comparisons.verdicts import FALSE_ALARM, Verdict

SOUND = math.pi / 10  # of mode (1, 0), for 1000 particles at ρ0 = 5
OMEGAS = SOUND * np.array([2**-0.5, 1, 2**0.5])
DAMPING = 0.03
SHAPE = 16, 4000


def kicks(rng, shape=SHAPE):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def ringing(rng, shape=SHAPE):
    """A damped oscillator at the frequency of sound, driven by noise alone."""
    stiffness = 2 * math.exp(-DAMPING) * math.cos(SOUND)
    noise = kicks(rng, (shape[0], shape[1] + 200))
    return lfilter([1], [1, -stiffness, math.exp(-2 * DAMPING)], noise)[:, 200:]


def parametric(rng, omega, natural=SOUND):
    """The same oscillator, with a stiffness that varies at twice `omega`."""
    x, stiffness = kicks(rng).T.copy(), 2 * math.exp(-DAMPING) * math.cos(natural)
    for t in range(2, len(x)):
        pump = 0.01 * math.cos(2 * omega * t)
        x[t] += (stiffness + pump) * x[t - 1] - math.exp(-2 * DAMPING) * x[t - 2]
    return x.T


def breathing(rng, omega, depth, shape=SHAPE):
    """An oscillator whose power swings by `depth` at twice `omega`, with no resonance."""
    return ringing(rng, shape) * np.sqrt(1 + depth * np.cos(2 * omega * np.arange(shape[1])))


def scan_of(make, omegas=OMEGAS, line_in_W=0.0, N=1000, seed=1):
    """A forced run at each frequency, with the density mode that `make` gives."""
    rng, runs = np.random.default_rng(seed), []
    for omega in omegas:
        rho = make(rng, omega)
        t = np.arange(rho.shape[1], dtype=float)
        W = 0.17 + 0.01 * rng.normal(size=rho.shape) + line_in_W * np.cos(omega * t)
        where = {"flock": Flock.square(N, 7, 5, 3.7), "forcing": Forcing(0.1, omega)}
        where |= {"point": {"forcing.omega": omega}, "modes": np.array([(1, 0)])}
        runs.append(Record(f"N{N}", t, {"W": W, "rho_k": rho[..., None]}, kind="vicsek", **where))
    return runs


def verdicts(records):
    return {claim.name: claim.verdict for claim in judge(records)}


@pytest.mark.parametrize(("line", "in_W"), [(0, Verdict.FAILS), (0.002, Verdict.HOLDS)])
def test_a_parametric_oscillator_resonates_whether_or_not_W_has_a_line(line, in_W):
    found = verdicts(scan_of(parametric, line_in_W=line))
    assert found == {"resonance": Verdict.HOLDS, "resonance_in_W": in_W}


def test_a_response_that_falls_smoothly_is_measured_and_is_no_resonance():
    runs = scan_of(lambda rng, omega: breathing(rng, omega, 0.1 / omega))
    summary = Report("", runs).summary
    for run, omega in zip(summary["runs"], OMEGAS, strict=True):
        measured = run["density_modes"][0]["modulation"]
        assert measured["mean"] == pytest.approx(0.1 / omega, abs=3 * measured["error"])
        assert measured["error"] < 0.03
        assert {"lock_in", "response", "on_mode", "gain", "harmonic_gains"} <= run.keys()
    assert summary["resonance"][0]["verdict"] == "does not hold"


def test_a_modulation_below_one_per_cent_is_no_resonance():
    assert verdicts(scan_of(lambda rng, _: 10 + 0.1 * kicks(rng)))["resonance"] is Verdict.FAILS


@pytest.mark.slow
@pytest.mark.parametrize(
    "depth", [lambda omega: 0, lambda omega: 0.3 if omega == SOUND else 0.2], ids=["none", "limit"]
)
def test_false_alarms_are_as_rare_as_stated(depth):
    """The lock-in's noise peaks at the frequency of sound; a gain at the limit is no resonance."""

    def make(rng, omega):
        return breathing(rng, omega, depth(omega), (4, 2400))

    trials = 100
    outcomes = [scans(scan_of(make, seed=seed))[0] for seed in range(trials)]
    assert all(scan.gains for scan in outcomes)
    alarms = sum(scan.verdict is Verdict.HOLDS for scan in outcomes)
    assert alarms <= trials * FALSE_ALARM


def test_noisy_or_drifting_runs_leave_the_resonance_undecided():
    noisy = scan_of(lambda rng, omega: ringing(rng, (4, 2400)))
    assert verdicts(noisy)["resonance"] is Verdict.UNDECIDED
    drift = np.linspace(0, 0.01, SHAPE[1])
    runs = [replace(r, series=r.series | {"W": r.series["W"] + drift}) for r in scan_of(parametric)]
    assert set(verdicts(runs).values()) == {Verdict.UNDECIDED}


def test_a_drifting_run_beside_the_peak_leaves_the_resonance_undecided():
    beside, *others = scan_of(parametric)
    drifting = beside.series | {"W": beside.series["W"] + np.linspace(0, 0.01, SHAPE[1])}
    section = resonance_section([replace(beside, series=drifting), *others])
    assert section.summary["resonance"][0]["verdict"] is Verdict.UNDECIDED
    assert "But a run is still drifting." in section.findings[0]


def test_neighbours_that_sit_on_the_peak_test_nothing():
    runs = scan_of(parametric, SOUND * np.array([0.8, 1, 1.2]))
    assert "resonance" not in verdicts(runs)
    assert "not tested" in resonance_section(runs).findings[0]


def test_the_peak_follows_the_box():
    half = scan_of(lambda rng, omega: parametric(rng, omega, 2 * SOUND), 2 * OMEGAS, N=250)
    section = resonance_section(scan_of(parametric) + half)
    assert "ω = 0.3142 in a box of side 14.1, and at ω = 0.6283" in section.findings[0]
    peaks = [
        max(ax.lines[0].get_xydata(), key=lambda xy: xy[1]) for ax in section.plots[0].figure.axes
    ]
    assert [omega for omega, _ in peaks] == pytest.approx([SOUND, 2 * SOUND])
