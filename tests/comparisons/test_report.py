"""What a report must say, whichever studies apply."""

import io
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.text import Text

from amplitude_pde import Flock
from amplitude_pde.doubts import Doubt
from amplitude_pde.traits import Traits
from comparisons import Record, compare
from comparisons.page.sections import Overview, Section, Table
from comparisons.pairs import compare_all
from comparisons.report import Gist, Report
from comparisons.studies.agreement import transforms


def run(name, W, interval=1.0, point=None, **series):
    series = {key: values[None] for key, values in ({"W": W} | series).items()}
    return Record(name, interval * np.arange(len(W)), series, point=point or {})


def test_every_reported_mean_is_checked_for_drift(ar1, monkeypatch):
    monkeypatch.setattr("comparisons.report.STUDIES", [])
    W, r2 = ar1(0.5, (2, 5000))
    assert Report("", [run("a", W, r2=r2)]).summary["warnings"] == []
    (warning,) = Report("", [run("a", W, r2=r2 + np.linspace(0, 1, 5000))]).summary["warnings"]
    assert warning.startswith("a: the series of ⟨r²⟩ is still drifting")


def test_models_that_sweep_the_same_keys_in_another_order_are_compared(ar1):
    a = run("a", ar1(0.5, 50), point={"flock.eta": 3, "flock.N": 100})
    b = run("b", ar1(0.5, 50), point={"flock.N": 100, "flock.eta": 3})
    assert [(pair.a, pair.b) for pair in compare_all([a, b])] == [(a, b)]


def test_one_process_looks_equally_loud_in_runs_of_any_length(ar1):
    figure = transforms([run("short", ar1(0, 2000)), run("long", ar1(0, 50_000))])
    short, long = (np.median(ax.lines[0].get_ydata()) for ax in figure.axes)
    assert short == pytest.approx(long, rel=0.15)


@pytest.mark.parametrize(
    ("samples", "interval", "scale", "why"),
    [(400, 1, 1, "about 500 steps"), (999, 2, 1, "at most 1.57"), (999, 1, 0, "constant in b")],
)
def test_a_missing_distance_has_its_reason(ar1, samples, interval, scale, why):
    good = run("a", ar1(0.5, 500))
    assert compare(good, good).obstacle is None
    pair = compare(good, run("b", scale * ar1(0.5, samples), interval))
    assert (pair.distance, why in pair.obstacle) == (None, True)


def flock_run(name, W, kind="amplitude", **options):
    flock = Flock.square(1000, 7, 5, 3.9)
    return replace(run(name, W), kind=kind, flock=flock, options=options, label=f"the {name}")


@pytest.mark.parametrize(
    ("shift", "scale", "samples", "said"),
    [
        (0, 1, 20_000, "a agrees with birds: mean W is the same within its error, and the spectra"),
        (0.1025, 1, 20_000, "a disagrees with birds: its mean W is 20."),
        (0, 2, 20_000, "a disagrees with birds: mean W is the same"),
        (0, 1, 600, "is undecided: mean W is the same within its error, and the spectra are"),
    ],
)
def test_the_report_opens_with_whether_the_models_agree(ar1, shift, scale, samples, said):
    ours, theirs = 0.01 * ar1(0.5, (2, samples))
    a = flock_run("a", 0.5 + shift + scale * ours, fluctuations=True)
    assert said in Report("", [flock_run("birds", 0.5 + theirs, "vicsek"), a]).verdicts[0]


def test_a_model_that_differs_in_two_ways_is_not_taken_for_a_test_of_one(ar1):
    ours, theirs = 0.1 + 0.01 * ar1(0.5, (2, 2000))
    runs = [
        flock_run("pde", ours, fluctuations=True, coefficients="exact"),
        flock_run("printed", np.full(2000, 0.25), coefficients="paper"),
        flock_run("birds", theirs, "vicsek"),
    ]
    report = Report("", runs)
    assert "printed differs from pde in both coefficients and noise" in report.verdicts[-1]
    for name in ("W-spectrum", "W-distribution"):
        (legend,) = report.figure(name).legends
        marks = dict(zip((t.get_text() for t in legend.texts), legend.legend_handles, strict=True))
        assert to_hex(marks["the birds"].get_color()) == "#000000"
        assert "the pde" in marks


@pytest.mark.parametrize(
    ("ours", "theirs", "verdict"),
    [
        (0.133, 0.170, "disagree"),
        (0.155, 0.170, "agree"),
        (0.74, 0.8, "disagree"),
        (0.221, 0.2, "disagree"),  # within 10% of the model's own W
    ],
)
def test_mean_W_must_be_within_a_tenth_of_the_particles(ar1, ours, theirs, verdict):
    noise = 0.005 * ar1(0.5, (2, 20_000))
    model = flock_run("a", ours + noise[0], fluctuations=True)
    birds = flock_run("birds", theirs + noise[1], "vicsek")
    assert compare(model, birds).verdict == compare(birds, model).verdict == verdict


def test_two_models_without_noise_agree_in_disorder():
    assert compare(*(flock_run("a", np.full(50, W)) for W in (1e-9, 1e-12))).verdict == "agree"


def test_a_person_reads_the_model_minus_the_particles_whichever_comes_first(ar1):
    noise = 1e-6 * ar1(0.5, (2, 100))
    runs = [flock_run("birds", 0.4 + noise[0], "vicsek"), flock_run("a", 0.5 + noise[1])]
    report = Report("", runs)
    (row,) = report.sections[0].tables[0].rows
    assert (row[:2], row[4].mean) == (("a", "birds"), pytest.approx(0.1, abs=1e-5))
    assert row[2:] == report.overview.verdict_table.rows[0][1:]
    assert row[2:4] == ("disagree", "0.04, 1.5 dB")
    assert row[-1].startswith("25")
    (stored,) = report.summary["comparisons"]
    assert stored["models"] == ["birds", "a"]
    assert stored["W_relative_difference"]["mean"] == pytest.approx(-0.2, abs=1e-5)
    judged = report.summary["runs"][1]
    assert (judged["reference"], judged["verdict"]) == ("birds", "disagree")
    assert judged["limits"] == stored["limits"] == pytest.approx({"W": 0.04, "spectrum": 1.5}, 1e-4)
    assert judged["W_relative_difference"]["mean"] == pytest.approx(0.25, abs=1e-5)


def test_a_derived_model_is_said_to_be_for_another_rule_than_the_particles(ar1):
    W = 0.5 + 0.01 * ar1(0.5, 2000)
    rods = Traits(description="particles that align like rods", particles=True, noisy=True)
    report = Report("", [flock_run("a", W), replace(flock_run("birds", W), declared=rods)])
    assert report.overview.models["birds (the birds)"] == "particles that align like rods."
    assert "another rule: alignment within R0, while birds has particles that" in report.verdicts[0]


def test_a_distance_between_short_runs_comes_with_what_chance_gives(ar1):
    pair = [run(name, 0.5 + 0.01 * ar1(0.5, 600)) for name in "ab"]
    apart, (said,) = compare(*pair).distance, Report("", pair).verdicts
    assert f"{apart.db:.2f} dB apart, where chance alone gives {apart.chance:.2f} dB" in said


def test_tracks_without_a_box_get_W_and_its_spectrum_and_nothing_else(ar1):
    options = {"columns": "the heading is from column 5"}
    runs = [
        replace(run(name, 0.5 + 0.01 * ar1(0.5, 3000)), kind="trajectory", options=options)
        for name in "ab"
    ]
    report = Report("", runs)
    assert [*report.plots] == ["W-spectrum", "W-series", "W-distribution", "W-dft"]
    assert report.overview.table.texts()[0] == ("model", "mean W")
    assert (report.overview.setting, report.overview.key, report.warnings) == ([], "", [])
    assert report.summary["runs"][0]["columns"] in report.page({})


def test_the_terminal_gives_a_sweep_in_one_table_that_fits_its_lines(ar1):
    runs = [
        replace(flock_run(name, 0.5 + 0.01 * ar1(0.5, 600), "vicsek"), point={"seed": 1000 + seed})
        for seed in range(5)
        for name in ("particles", "with a long name", "third")
    ]
    (table,) = Report("", runs).gist().tables
    header, *rows = table.texts()
    assert (header[:4], len(rows)) == (("model", "mean W", "verdict", "limits"), 15)
    assert sum(max(map(len, cells)) + 2 for cells in zip(header, *rows, strict=True)) <= 102


def test_the_nearest_run_of_a_sweep_against_one_reference_is_named(ar1):
    birds = flock_run("birds", 0.5 + 0.01 * ar1(0.5, 20_000), "vicsek")
    runs = []
    for length, W in (1, 0.3), (2, 0.49), (3, 0.54):
        model = flock_run("a", W + 0.01 * ar1(0.5, 20_000), "kinetic", fluctuations=True)
        runs += [replace(run, point={"models.a.smoothing": length}) for run in (model, birds)]
    nearest = "Nearest to birds is a at models.a.smoothing = 2, which is the one to trust here."
    assert nearest in Report("", runs).verdicts


def test_a_sweeps_verdict_carries_its_caveats(ar1):
    runs = []
    for eta, drift in (3, 0), (4, 0.1):
        ours, theirs = 0.5 + 0.01 * ar1(0.5, (2, 5000))
        model = flock_run("a", ours + np.linspace(0, drift, 5000), "kinetic", fluctuations=True)
        birds = flock_run("birds", theirs, "vicsek")
        runs += [replace(run, point={"seed": eta}) for run in (model, birds)]
    headline = Report("", runs).verdicts[0]
    assert headline.endswith("At 1 of the points, a run is too short or still drifting.")


def test_the_first_screen_gives_the_variance_and_the_frequency_of_the_density(ar1):
    def with_wave(record, amplitude, **series):
        rho_k = amplitude * np.exp(0.3j * record.t)[None, :, None]
        series = record.series | series | {"rho_k": rho_k}
        return replace(record, series=series, modes=np.array([(1, 0)]))

    ours, theirs = 0.1 + 0.01 * ar1(0.5, (2, 3000))
    fields = with_wave(flock_run("a", ours, fluctuations=True), 0.5, r2=np.full((1, 3000), 0.75))
    report = Report("", [fields, with_wave(flock_run("birds", theirs, "vicsek"), 0.1)])
    header, *rows = report.overview.table.texts()
    of_fields, of_birds = (dict(zip(header, row, strict=True)) for row in rows)
    assert (of_fields["⟨r²⟩"], of_fields["long-wave ⟨r²⟩"]) == ("0.75", "0.5")
    assert of_birds["long-wave ⟨r²⟩"] == "−0.03"  # 2 (0.1² − ρ0/area)
    assert "A negative variance means" in report.overview.key
    assert of_birds["wave ω"].startswith("0.300")
    assert "ω = 0.300" in report.main_findings[0]
    assert "⟨r²⟩ is 0.75 in a" in report.main_findings[0]
    key_figure = report.figure(next(iter(report.plots)))
    omega, power = key_figure.axes[1].lines[0].get_data()
    assert omega[power.argmax()] == pytest.approx(0.3, abs=0.006)


def test_a_run_that_the_points_share_is_listed_and_drawn_once(ar1):
    birds = flock_run("birds", 0.5 + 0.01 * ar1(0.5, 200), "vicsek")
    runs = []
    for value in 1, 2, 3, 4:
        model = flock_run("a", np.full(200, value / 10), "kinetic", refinement=value)
        runs += [replace(run, point={"models.a.refinement": value}) for run in (model, birds)]
    report = Report("", runs)
    assert [row[0] for row in report.overview.table.rows if "birds" in row[0]] == ["birds"]
    (ax,) = report.figure("sweep").axes
    assert (len(ax.containers), ax.get_xlabel()) == (1, "refinement")
    (shared,) = (line for line in ax.lines if line.get_label() == "the birds")
    assert shared.get_ydata()[0] == birds.W.mean


@pytest.mark.slow
@pytest.mark.parametrize("width", [3.4, 7.0])
def test_titles_stay_apart_at_a_journals_width_and_eps_has_no_type_3_font(ar1, width):
    label = "the amplitude equations as printed, no noise"
    runs = [replace(flock_run(name, 0.5 + 0.01 * ar1(0.5, 600)), label=label) for name in "ab"]
    figure = Report("", runs).figure("W-dft", width)
    eps = io.BytesIO()
    figure.savefig(eps, format="eps")
    assert b"/FontType 42" in eps.getvalue()
    assert b"/FontType 3 " not in eps.getvalue()
    figure.draw_without_rendering()
    titles = [text for text in figure.findobj(Text) if "printed" in text.get_text()]
    left, right = (title.get_window_extent() for title in titles)
    assert figure.get_figwidth() == width
    assert left.x1 < right.x0 < right.x1 < figure.bbox.x1


def test_the_terminal_gives_each_kind_of_warning_once_unless_it_was_announced():
    def warned(name, *warnings):
        return replace(run(name, np.ones(20)), warnings=warnings)

    stiff, coarse = Doubt("stiff", "lower dt to 0.1"), Doubt("coarse", "try 32 points")
    a = warned("a", stiff, coarse, "stored without a kind")
    b = warned("b", Doubt("coarse", "in other words"), "stored without a kind", "and another")
    assert Report("", [a, b]).gist(announced=[Doubt("stiff", "lower dt")]).warnings == [
        "warning: a: try 32 points (and 1 more like it)",
        "warning: a: stored without a kind (and 1 more like it)",
        "warning: b: and another",
    ]


def test_a_report_needs_no_runs():
    table = Table.of("Points", [{"name": "<fold>", "eta": 4.25}], {"name": "point", "eta": "η"})
    section = Section("Bands", tables=[table], warnings=["unconverged"], summary={"eta_c": 4.2})
    opening = Overview("A headline.", [("x", "= 1")], verdicts=["Bands are stable."], table=table)
    report = Report("branch", sections=[section], opening=opening)
    assert report.gist() == Gist(
        "A headline.", ["warning: unconverged"], [table], [*opening.verdicts]
    )
    assert (report.summary["runs"], report.summary["eta_c"]) == ([], 4.2)
    page = report.page({})
    assert all(text in page for text in ("A headline.", "<math", "&lt;fold&gt;", "unconverged"))
    assert not any(text in page for text in ("Parameters", "The paper"))


def test_the_key_figure_of_a_sweep_shows_every_size():
    runs = []
    for N in 1000, 250:
        for eta in 3.0, 3.5, 4.0:
            record = flock_run("a", np.full(20, 2.1 - eta / 2), "kinetic")
            point = {"flock.N": N, "flock.eta": eta}
            runs.append(replace(record, flock=Flock.square(N, 7, 5, eta), point=point))
    report = Report("", runs)
    titles = [ax.get_title("left") for ax in report.figure(next(iter(report.plots))).axes]
    assert [title.rpartition("N = ")[2] for title in titles] == ["250$", "1000$"]


def test_a_model_keeps_its_colour_and_marker_in_all_its_curves():
    runs = []
    for name, kind in ("a", "kinetic"), ("birds", "vicsek"):
        for seed, N in product((1, 2, 3), (100, 200)):
            record = flock_run(name, np.full(20, seed / 10), kind)
            runs.append(replace(record, point={"seed": seed, "flock.N": N}))
    lines = [bars.lines[0] for bars in Report("", runs).figure("sweep").axes[0].containers]
    looks = [(to_hex(line.get_color()), line.get_marker()) for line in lines]
    assert looks[0] == looks[1] != looks[2] == looks[3]
    assert lines[0].get_linestyle() != lines[1].get_linestyle()


def test_the_lead_spectra_have_their_bands_and_r2_is_drawn_whole_with_its_mean(ar1):
    W, r2, wave = 2 + 0.1 * ar1(0.5, (3, 1, 9000))
    series = {"W": W / 4, "r2": r2, "rho_k": wave[..., None]}
    record = replace(flock_run("a", W[0]), series=series, modes=np.array([(1, 0)]), burn_in=500)
    report = Report("", [record])
    for ax in report.figure("spectra").axes:
        band = ax.collections[0].get_paths()[0]
        assert band.contains_points(ax.lines[0].get_xydata()[1:-1]).all()
    trace, mean = report.figure("r2-series").axes[0].lines
    assert (trace.get_xdata()[-1], trace.get_ydata().max()) == (8999, r2.max())
    assert mean.get_xydata().tolist() == [[500, record.r2.mean], [8999, record.r2.mean]]
