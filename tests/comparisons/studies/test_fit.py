"""The statistics of a fit, its verdict and its words, on series whose nature is known."""

from dataclasses import replace

import numpy as np
import pytest

from amplitude_pde import Flock, GeneralCoefficients
from amplitude_pde.series import half_plane
from comparisons.pairs import compare
from comparisons.records import Record
from comparisons.studies.fit import equation, fit_report, sweep
from comparisons.studies.fit.measure import Fit, turning_rate, wave_speed_along_flock

MODES = half_plane(1)
FLOCK = Flock(7, 5, 3.5, 60, 40, v0=0.5)


def with_sound(heading, forward, backward):
    """A flock in which sound runs along x and back at 0.7 v0, with these complex amplitudes."""
    t = np.arange(4000.0)
    phase = np.exp(-1j * (2 * np.pi / FLOCK.Lx) * 0.7 * FLOCK.v0 * t)
    rho_k = np.zeros((1, len(t), len(MODES)), complex)
    rho_k[0, :, MODES.tolist().index([1, 0])] = forward * phase + backward * phase.conj()
    Z = np.full((1, len(t)), 0.3 * np.exp(1j * heading))
    series = {"W": abs(Z), "Zx": Z.real, "Zy": Z.imag, "rho_k": rho_k}
    return Record("sound", t, series, flock=FLOCK, modes=MODES)


@pytest.mark.parametrize(
    ("heading", "forward", "backward", "speed"),
    [
        (0, 1, 0, 0.7),
        (np.pi, 1, 0, -0.7),
        (np.pi / 3, 5j, 0, 0.35),
        (np.pi / 2, 1, 0, 0),
        (0, 1, 1, 0),
        (0, 2, 1, 0.7 * (4 - 1) / (4 + 1)),
    ],
)
def test_the_speed_of_the_waves_along_the_flock(heading, forward, backward, speed):
    found = wave_speed_along_flock(with_sound(heading, forward, backward))
    assert found.mean == pytest.approx(speed, abs=0.003)


def test_the_error_of_that_speed_is_its_scatter(ar1):
    def amplitude():
        return ar1(0.95, 4000) + 1j * ar1(0.95, 4000)

    runs = 100
    speeds = [
        wave_speed_along_flock(with_sound(0, 2 * amplitude(), amplitude())) for _ in range(runs)
    ]
    scatter = np.std([speed.mean for speed in speeds], ddof=1)
    errors = [speed.error for speed in speeds]
    assert np.mean(errors) == pytest.approx(scatter, rel=3 / np.sqrt(2 * runs))


FIT = Fit("a test", {"N": 9, "rho0": 5, "R0": 1, "v0": 1}, 1.5, 9, {}, {}, {}, {}, [], [])


@pytest.fixture
def run(ar1):
    """Make a flock with this mean W, rate of turning, and amplitudes of W's noise and of waves."""

    def make(name, W=0.4, turning=0.0, noise=0.005, waves=1.0, steps=30_000, drift=0.0):
        t = np.arange(steps, dtype=float)
        order = W + noise * ar1(0.8, steps).reshape(1, -1) + drift * t / steps
        Z = order * np.exp(1j * np.cumsum(turning + 0.02 * ar1(0, steps).ravel()))
        rho_k = waves * np.stack([ar1(0.8, steps).ravel() for _ in MODES], axis=1)[None]
        series = {"W": order, "Zx": Z.real, "Zy": Z.imag, "rho_k": rho_k + 0j}
        kind = "trajectory" if name.startswith("particles") else "series"
        return Record(name, t, series, kind=kind, flock=FLOCK, modes=MODES)

    return make


def reported(*records, **changes):
    section, opening = fit_report(replace(FIT, **changes), records)
    return section.summary["fit"], " ".join(opening.verdicts)


@pytest.mark.parametrize(
    ("equations", "particles", "verdict", "beyond"),
    [
        ({"W": 0.41, "waves": 1.15, "turning": 0.031}, {"turning": 0.03}, "meets", []),
        ({"W": 0.42}, {}, "misses", ["W"]),
        ({"noise": 0.007}, {}, "misses", ["spectrum"]),
        ({"waves": 1.4}, {}, "misses", ["density_waves"]),
        ({}, {"turning": 0.03}, "misses", ["turning"]),
        ({"turning": -0.03}, {"turning": 0.03}, "misses", ["turning"]),
        ({}, {"steps": 200}, "undecided", []),
        ({}, {"steps": 4000}, "undecided", []),
    ],
)
def test_what_a_fit_is_judged_on(run, equations, particles, verdict, beyond):
    records = run("fitted", **equations), run("particles", **particles)
    fit, _ = reported(*records)
    assert (fit["verdict"], fit["tests"][0]["beyond_limits"]) == (verdict, beyond)


@pytest.mark.parametrize(
    ("equations", "of_fit", "of_compare"),
    [
        ({"W": 0.098}, "meets", "agree"),
        ({"W": 0.106}, "misses", "disagree"),
        ({"W": 0.09, "drift": 0.008}, "undecided", "undecided"),
    ],
)
def test_a_fit_and_a_comparison_give_consistent_words(run, equations, of_fit, of_compare):
    records = run("fitted", **equations), run("particles", W=0.094)
    assert (reported(*records)[0]["verdict"], compare(*records).verdict) == (of_fit, of_compare)


def test_the_worst_test_gives_the_verdict_and_the_larger_box_has_wider_limits(run):
    good = run("fitted"), run("particles")
    larger = run("fitted-4N", W=0.42, waves=1.3), run("particles-4N")
    assert reported(*good, *larger, run("regressed", W=0.9))[0]["verdict"] == "meets"
    assert (
        reported(*good, run("fitted-all", W=0.42), run("particles-all"))[0]["verdict"] == "misses"
    )


def test_a_cause_is_named_only_where_the_fit_does_not_meet(run):
    assert "walls" in reported(run("fitted", W=0.5), run("particles"), suspects=["walls"])[1]
    assert "walls" not in reported(run("fitted"), run("particles"), suspects=["walls"])[1]


def test_the_frames_that_are_said_to_be_needed_decide_the_verdict(run):
    def fit_of(frames):
        return reported(run("fitted"), run("particles", steps=frames // 3), frames=frames)

    fit, words = fit_of(2400)
    assert fit["verdict"] == "undecided"
    assert f"needs about {fit['frames_needed']} frames" in words
    assert fit_of(fit["frames_needed"] // 10)[0]["verdict"] == "undecided"
    longer = [fit_of(fit["frames_needed"])[0] for _ in range(10)]
    assert [(fit["verdict"], fit["frames_needed"]) for fit in longer] == [("meets", None)] * 10


@pytest.mark.parametrize("rate", [0, -0.04])
def test_the_turning_of_a_disordered_flock_and_its_error(ar1, rate):
    def measured():
        t = np.arange(2000.0)
        Z = np.atleast_2d(ar1(0.9, 2000) + 1j * ar1(0.9, 2000)) * np.exp(1j * rate * t)
        return turning_rate(Record("gas", t, {"Zx": Z.real, "Zy": Z.imag}))

    rates = [measured() for _ in range(100)]
    means = [found.mean for found in rates]
    assert abs(np.mean(means) - rate) < 3 * np.std(means) / 10
    assert np.mean([found.error for found in rates]) == pytest.approx(np.std(means), rel=0.21)


def test_the_written_equation_has_plain_derivatives():
    terms = {"growth": -0.1, "cubic": 2e-5, "advection": -0.2, "diffusion": 0.3, "rotation": 0.03}
    text = equation.latex(equation.rows(vars(GeneralCoefficients(**terms)), v0=0.5))
    assert r"-0.5\,\nabla\cdot" in text
    assert r"= - 0.1\,\mathbf{w} - 2\times 10^{-5}\,w^2\,\mathbf{w} - 0.25\,\nabla r" in text
    assert r"- 0.1\,(\mathbf{w}\cdot\nabla)\mathbf{w}" in text
    assert r"+ 0.3\,\nabla^2\mathbf{w} + 0.03\,\hat{\mathbf{z}}\times\mathbf{w}" in text


@pytest.mark.parametrize(
    ("own", "without", "effect", "words"),
    [
        ({}, {"W": 0.42}, "nearer", "nearer in mean W."),
        ({"W": 0.38}, {"W": 0.42}, "no clear change", "not shown to be nearer"),
        ({}, {"W": 0.405}, "no clear change", "not shown to be nearer"),  # as between two fits
        ({"noise": 0.007}, {}, "further", "further in the spectrum of W(t)."),
        ({"waves": 1.4}, {"W": 0.42}, "mixed", "nearer in mean W; further in the power"),
    ],
)
def test_whether_own_terms_bring_the_equations_nearer(run, own, without, effect, words):
    terms = {"r*ex": [0.05, 0.01], "<ey>": [-0.03, 0.01]}
    records = run("particles"), run("without", **without), run("fitted", **own)
    summary, text = reported(*records, terms=terms)
    assert (summary["effect_of_terms"], words in text) == (effect, True)
    assert [term["differs_from_zero"] for term in summary["terms"]] == [True, False]
    assert "T2 = <ey> is −0.030 ± 0.010, which is not shown to differ from 0" in text
    rows = str(equation.rows_of(replace(FIT, terms=terms)))
    assert (r"- 0.03\\,\\mathbf{T}_{2}" in rows, "<ey>" in rows) == (True, False)


def test_own_terms_that_blow_up_are_further(run):
    blown = replace(run("fitted"), status="diverged", stop={"time": 5})
    summary, _ = reported(run("particles"), run("without"), blown, terms={"ex": [1, 0.1]})
    assert (summary["verdict"], summary["effect_of_terms"]) == ("blows up", "further")


@pytest.mark.parametrize(
    ("verdict", "in_own_box", "words"),
    [
        ("meets", "meets", "meet particles that the fit has not seen."),
        ("undecided", "meets", "but in a larger one the test is undecided."),
        ("misses", "meets", "but in a larger one they miss them."),
        ("misses", "undecided", "should not be used in their place."),
        ("blows up", "meets", "cannot be used."),
    ],
)
def test_a_sweep_s_headline_says_in_which_box_the_equations_fall_short(verdict, in_own_box, words):
    assert sweep.headline(verdict, in_own_box).endswith(words)
