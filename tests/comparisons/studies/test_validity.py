import json
from dataclasses import replace

import numpy as np
import pytest

from amplitude_pde import Flock, Forcing
from comparisons.page.canvas import render
from comparisons.page.sections import strict_json
from comparisons.pairs import Comparison
from comparisons.records import Record
from comparisons.stats.estimate import Estimate
from comparisons.stats.spectra import Distance
from comparisons.studies.validity import validity_section
from comparisons.studies.validity.measure import Cell, validity_charts
from runs.models.amplitude import AmplitudeModel

SAMPLES = 20_000


@pytest.fixture
def run(ar1):
    """A record whose W(t) has the mean `W`, and `gain` times the usual amplitude."""

    def make(eta, rho0=5, W=0.3, gain=1.0, model="pde", point=(), **options):
        defaults = {"coefficients": "exact", "fluctuations": True, "smoothing": 1.0}
        particles = model.startswith("particles")
        noisy = (defaults | options)["fluctuations"]
        traits = AmplitudeModel(kind="amplitude", fluctuations=noisy).traits()
        return Record(
            model,
            np.arange(SAMPLES, dtype=float),
            {"W": W + 0.01 * gain * ar1(0.8, (1, SAMPLES))},
            kind="vicsek" if particles else "amplitude",
            flock=Flock.square(1000, 7, rho0, eta),
            options=options if particles else defaults | options,
            declared=None if particles or "equations" in options else traits,
            point={"flock.rho0": rho0, "flock.eta": eta, **dict(point)},
        )

    return make


@pytest.fixture
def particles(run):
    return [run(eta, rho0, model="particles") for rho0 in (5, 10) for eta in (3, 3.5, 4)]


def verdicts(section):
    return [entry["verdict"] for entry in section.summary["validity"]]


@pytest.mark.parametrize(
    ("error", "db", "fluctuations", "verdict"),
    [
        (-0.029, 1.4, True, "trusted"),
        (-0.031, 1.4, True, "undecided"),
        (-0.069, 1.4, True, "undecided"),
        (-0.071, 1.4, True, "fails"),
        (0.071, 1.4, True, "fails"),
        (0.0, 1.9, True, "undecided"),
        (0.0, 2.1, True, "fails"),
        (0.0, None, True, "undecided"),
        (0.0, None, False, "undecided"),
        (0.071, None, False, "fails"),
    ],
)
def test_the_rule_at_its_limits(run, error, db, fluctuations, verdict):
    record = run(3, W=0.6, fluctuations=fluctuations)
    distance = db and Distance(db, 0.5, 0.8)
    pair = Comparison(record, run(3, W=0.6, model="particles"), Estimate(error, 0.01), distance, [])
    cell = Cell(record, record.flock, pair)
    assert cell.verdict == verdict


def test_a_lucky_distance_from_short_runs_is_not_trusted(run):
    record = run(3, W=0.6)
    pair = Comparison(record, record, Estimate(0, 0.01), Distance(0.8, 2.1, 3), [])
    cell = Cell(record, record.flock, pair)
    assert (cell.verdict, "lengthen" in cell.obstacle) == ("undecided", True)


def test_the_limits_stand_beside_each_verdict(run, particles):
    section = validity_section([run(3), run(4), *particles])
    row = dict(zip(*section.tables[0].texts()[:2], strict=True))
    assert (row["verdict"], row["limits"]) == ("trusted", "0.03, 1.5 dB")
    limits = section.summary["validity"][0]["limits"]
    assert limits == pytest.approx({"W": 0.03, "spectrum": 1.5}, abs=1e-4)


@pytest.mark.parametrize("W", [0.3, 0.1])
def test_a_drifting_run_is_neither_trusted_nor_failed(run, particles, W):
    drifting = run(3, W=W + np.linspace(0, 0.01, SAMPLES))
    assert verdicts(validity_section([drifting, *particles])) == ["undecided"]


def test_a_planted_map_is_recovered(run, particles):
    diverged = replace(run(3, 10), status="diverged")
    planted = [run(3, W=0.1), run(3.5), run(4), diverged, run(3.5, 10, gain=2), run(4, 10)]
    section = validity_section(planted + particles)
    assert verdicts(section) == ["fails", "trusted", "trusted", "diverged", "fails", "trusted"]
    entries = json.loads(json.dumps(strict_json(section.summary), allow_nan=False))["validity"]
    assert entries[0]["W_difference"]["mean"] == pytest.approx(-0.2, abs=0.002)
    assert entries[4]["spectrum_distance_db"] == pytest.approx(20 * np.log10(2), abs=0.5)
    (finding,) = section.findings
    assert (
        "3 of 6 points: η = 3.5 to 4 at ρ0 = 5; η = 4 at ρ0 = 10. Fails: 2. Diverged: 1." in finding
    )
    assert finding.endswith("at η = 3, ρ0 = 5.")

    errors, distances = (plot.figure.axes[0] for plot in section.plots)
    expected = [[-0.2, 0, 0], [np.nan, 0, 0]]
    np.testing.assert_allclose(errors.images[0].get_array().filled(np.nan), expected, atol=0.002)
    for ax in errors, distances:
        marks = {
            tuple(line.get_xydata()[0].round()): line.get_gid()
            for line in ax.lines
            if line.get_gid()
        }
        assert marks[0, 1] == "diverged"
        assert (marks[0, 0], marks[1, 1]) == ("fails in W", "fails in spectrum")


@pytest.mark.parametrize(
    ("local", "exact", "told"),
    [
        (0.28, 0.2, "at 2 of 2 points and further at 0"),
        (0.2, 0.28, "0 of 2 points and further at 2"),
    ],
)
def test_the_gain_of_local_follows_the_data(run, particles, local, exact, told):
    runs = [run(eta, W=exact) for eta in (3, 4)]
    runs += [run(eta, W=local, model="other", coefficients="local") for eta in (3, 4)]
    assert told in validity_section(runs + particles).findings[-1]


@pytest.mark.parametrize("etas", [(3,), (3, 4)])
def test_dependence_on_a_swept_length(run, particles, etas):
    runs = [
        run(eta, W=W, smoothing=length, point={"models.pde.smoothing": length})
        for length, W in ((2, 0.32), (0.5, 0.2))
        for eta in etas
    ]
    finding, n = validity_section(runs + particles).findings[-1], len(etas)
    assert "from 0.5 to 2 R0 (exact) changes W by 0.12" in finding
    assert f"0 of {n} at 0.5, {n} of {n} at 2." in finding


@pytest.mark.parametrize(
    ("points", "x"), [([(4, 5), (3, 5)], [3, 4]), ([(3, 5), (3, 10)], [5, 10])]
)
def test_curves_where_one_key_varies(run, particles, points, x):
    runs = [run(*point, W=0.2, gain=0, fluctuations=False) for point in points]
    (plot,) = validity_section(runs + particles).plots
    (ax,) = plot.figure.axes
    np.testing.assert_allclose(ax.lines[0].get_xydata(), [[at, -0.1] for at in x], atol=0.002)


def test_labels_tell_sheets_apart_and_stay_text(run, particles):
    changed = {"set": "local", "mu": 2.0, "beta": None}
    models = {"a": {}, r"$\b$ $": {}, "c": {"coefficients": changed}, "d": {"fluctuations": False}}
    runs = [
        run(p.flock.eta, model=name, **keys) for name, keys in models.items() for p in particles[:2]
    ]
    assert [chart.label for chart in validity_charts(runs + particles)] == [
        "exact, no fluctuations",
        "exact, ℓ = 1 R0 (a)",
        r"exact, ℓ = 1 R0 ($\b$ $)",
        "local with mu = 2, ℓ = 1 R0",
    ]
    (plot,) = validity_section(runs + particles).plots
    assert render(plot.figure)["png"]


def test_a_sweep_of_another_model_repeats_nothing(run, particles):
    runs = [run(eta, point={"models.other.dt": dt}) for dt in (0.1, 0.2) for eta in (3, 4)]
    (chart,) = validity_charts(runs + particles)
    assert [cell.flock.eta for cell in chart.cells] == [3, 4]
    own = [run(eta, point={"models.pde.dt": dt}) for dt in (0.1, 0.2) for eta in (3, 4)]
    charts = validity_charts(own + particles)
    assert [chart.other_values for chart in charts] == ["dt = 0.1", "dt = 0.2"]


def test_only_like_is_held_against_like(run, particles):
    runs = [run(3), run(4)]
    assert validity_section(runs + particles)
    assert not validity_section(runs)
    assert not validity_section([replace(r, point={}) for r in runs] + particles)
    assert not validity_section([run(eta, equations="linear") for eta in (3, 4)] + particles)
    for change in (
        {"options": {"mixing": True}},
        {"options": {"update": "backward"}},
        {"forcing": Forcing(1, 1)},
        {"flock": Flock.square(2000, 7, 5, 3)},
    ):
        assert not validity_section(runs + [replace(p, **change) for p in particles])


@pytest.mark.parametrize(
    ("kept", "why"), [(slice(0, None, 2), "sample_every"), (slice(200), "longer duration")]
)
def test_runs_without_a_spectral_distance_are_warned_of(run, particles, kept, why):
    runs = [run(3), run(4)]
    assert not validity_section([*runs, run(3.5, fluctuations=False), *particles]).warnings
    thin = [replace(p, t=p.t[kept], series={"W": p.series["W"][:, kept]}) for p in particles]
    section = validity_section(runs + thin)
    assert verdicts(section) == ["undecided"] * 2
    (warning,) = section.warnings
    assert why in warning
