"""The main job, from a scenario to a page in a browser."""

import csv
import json
import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from matplotlib.text import Text
from playwright.sync_api import sync_playwright

import runs
from comparisons import Record, compare
from comparisons.report import Report
from comparisons.studies.agreement import agreement_section
from comparisons.studies.density import shells
from comparisons.studies.sweep import sweep_section
from runs.results import Results
from runs.scenario.plan import bundled

HOSTILE = "<img src=x onerror=alert(1)> $^^$ [red]"
# The particles' spectrum at η = 3.9 in each band, from an independent code, good to 5%.
REFERENCE_BANDS = [0.0113, 0.00944, 0.00735, 0.00415, 0.00197, 0.000781, 0.000265, 0.0000902]


def summary_in(folder):
    return json.loads(Path(folder, "summary.json").read_text(), parse_constant=pytest.fail)


@pytest.fixture
def browser():
    program = shutil.which("chromium") or shutil.which("google-chrome")
    if not program:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=["--disable-quic"])


@pytest.mark.slow
def test_the_demo_agrees_with_the_particles(store, here):
    store(bundled()["demo"], here / "out", "models.pde.engine=native", "models.pde_paper=null")
    pde, particles = runs.load("out/pde.h5"), runs.load("out/particles.h5")
    found = compare(pde, particles)
    assert abs(found.W_difference.mean) < 0.015
    assert found.distance.db < 1.2
    for record in (pde, particles):
        assert shells(record)[0].peak.omega.mean == pytest.approx(0.31, abs=0.02)
    bands, errors = particles.spectrum.bands()
    assert (abs(bands - REFERENCE_BANDS) < 3 * np.hypot(errors, 0.05 * bands)).all()


@pytest.mark.slow
def test_the_page_loads_with_no_error_and_no_request(scenario, nearflock, browser, here):
    still = "{kind: amplitude, engine: native, resolution: 4, initial: {w: [0, 0]}}"
    path = scenario("native", still=still, extra="duration: 700", **{HOSTILE: "{kind: vicsek}"})
    outcome = nearflock("run", path)
    assert outcome.status == 0
    assert HOSTILE in outcome.out
    assert outcome.out.endswith("Report: results/s/report.html\n")

    summary = summary_in("results/s")
    assert [run["W_constant"] for run in summary["runs"]] == [False, True, False]
    distances = {tuple(c["models"]): c["spectrum_distance_db"] for c in summary["comparisons"]}
    assert distances["native", HOSTILE] > 0
    assert distances["native", "still"] is None
    figures = {path.name for path in here.glob("results/s/figures/*")}
    assert {
        f"{name}.{kind}" for name in ("W-spectrum", "snapshots") for kind in ("png", "pdf")
    } <= figures

    # Alone in a folder, to show that it needs nothing beside it.
    alone = Path(shutil.copy("results/s/report.html", here))
    page, trouble = browser.new_page(offline=True), []
    for event in ("console", "pageerror", "dialog", "requestfailed"):
        page.on(event, lambda happened: trouble.append(happened))
    page.on("request", lambda request: request.url == alone.as_uri() or trouble.append(request))
    page.goto(alone.as_uri())
    widths = page.eval_on_selector_all("img", "images => images.map(i => i.naturalWidth)")
    assert trouble == []
    assert len(widths) == len(figures) / 2
    assert min(widths) > 500
    assert HOSTILE in page.inner_text("#findings")
    assert "without noise in still" in page.inner_text("#findings")


@pytest.mark.slow
def test_a_sweep_is_plotted_and_report_redoes_it(scenario, store, nearflock, here):
    path = scenario("vicsek", "native", extra="duration: 600\nsweep: {flock.eta: [3, 3.5, 4, 4.5]}")
    store(path, here / "out")
    assert nearflock("report", "out").status == 0
    summary = summary_in("out")
    assert {"sweep.pdf", "sweep-distance.png"} <= set(summary["figures"])
    assert [c["point"] for c in summary["comparisons"]] == [
        {"flock.eta": x} for x in (3, 3.5, 4, 4.5)
    ]
    W = [run["W"]["mean"] for run in summary["runs"] if run["model"] == "vicsek"]
    assert sorted(W, reverse=True) == W


@pytest.mark.slow
def test_verdicts_are_in_the_table_and_the_terminal_keeps_to_100_columns(scenario, nearflock, here):
    long_name = {"a_model_with_a_name_that_is_forty_letters": "{kind: kinetic, fluctuations: true}"}
    outcome = nearflock(
        "run", scenario("vicsek", extra="duration: 700", **long_name), "--no-report"
    )
    tables = outcome.out.partition("\n- ")[0]
    assert all(heading in tables for heading in ("long-wave ⟨r²⟩", "verdict", "by chance"))
    assert max(map(len, tables.splitlines())) <= 100
    assert nearflock("export", "results/s", "-o", "a.csv").status == 0
    _, exported = csv.DictReader((here / "a.csv").read_text().splitlines())
    results = Results("results/s")
    pair, row = compare(*results.records[::-1]), results.table().iloc[1]
    assert row.verdict == exported["verdict"] == pair.verdict
    assert row.spectrum_distance_db == float(exported["spectrum_distance_db"]) == pair.distance.db


@pytest.mark.usefixtures("no_studies")
def test_a_folder_exports_as_a_table_whose_names_stay_text(scenario, store, nearflock, here):
    store(scenario(extra="sweep: {flock.eta: [3, 4]}", **{"=1+1": "{kind: vicsek}"}), here / "out")
    assert "nearflock report" in nearflock("export", "out", "-o", "a.csv").err
    nearflock("report", "out")
    assert nearflock("export", "out", "-o", "a.csv").status == 0
    last = [*csv.DictReader((here / "a.csv").read_text().splitlines())][-1]
    assert (last["model"], last["flock.eta"]) == ("'=1+1", "4")
    assert float(last["W_error"]) == summary_in("out")["runs"][-1]["W"]["error"]


@pytest.mark.parametrize(("gap", "points"), [(0.2, "1 of 2"), (0, "0 of 2")])
def test_a_hysteresis_loop_is_named(gap, points):
    def record(eta, way):
        W = np.full((1, 50), 0.3 + gap * (eta == 4 and way == "up"))
        return Record("pde", np.arange(50.0), {"W": W}, point={"flock.eta": eta, "direction": way})

    (finding,) = sweep_section(
        [record(eta, way) for eta in (3, 4) for way in ("up", "down")]
    ).findings
    assert f"at {points} points; it is {gap} at" in finding


@pytest.mark.slow
def test_the_shortest_run_still_has_a_report(scenario, store, nearflock, here):
    store(scenario("vicsek", "native", "kinetic", "carleman", extra="duration: 1"), here / "out")
    outcome = nearflock("report", "out")
    assert (outcome.status, "too short" in outcome.err) == (0, True)
    assert len(summary_in("out")["runs"]) == 4


@pytest.mark.slow
def test_a_start_that_diverges_at_once_still_has_a_report(scenario, nearflock):
    keys = "kind: amplitude, engine: native, resolution: 4, initial: {w: [1e12, 0]}"
    refused = nearflock("run", scenario(pde=f"{{{keys}}}"))
    assert refused.status == 2
    assert "or weaken the start" in refused.err
    path = scenario(pde=f"{{{keys}, dt: 0.25}}")
    assert nearflock("run", path).status == 3
    assert summary_in("results/s")["runs"][0]["status"] == "diverged"
    assert nearflock("compare", "results/s", "results/s").status == 2


@pytest.mark.slow
def test_a_failing_study_or_a_users_figure_costs_nothing_else(
    scenario, store, nearflock, here, monkeypatch
):
    monkeypatch.setattr("comparisons.report.STUDIES", [lambda records: 1 / 0, agreement_section])
    store(scenario("vicsek", extra="duration: 4"), here / "out")
    (here / "out/figures").mkdir()
    (here / "out/figures/snapshots.pdf").write_text("mine")
    with pytest.warns(RuntimeWarning, match="study failed"):
        assert nearflock("report", "out").status == 0
    assert (here / "out/figures/snapshots.pdf").read_text() == "mine"
    figures = summary_in("out")["figures"]
    assert ("snapshots.png" in figures, "snapshots.pdf" in figures) == (True, False)


@pytest.mark.slow
def test_compare_says_what_differs(scenario, store, nearflock, here):
    path = scenario("vicsek", extra="duration: 40\nmodes: 0")
    store(path, here / "a")
    store(path, here / "b", "flock.eta=3", "sample_every=2")
    outcome = nearflock("compare", "a/vicsek.h5", "b", "-o", "out")
    assert "sample_every is 1 against 2; eta is 3.7 against 3" in outcome.err
    (comparison,) = summary_in("out")["comparisons"]
    assert (comparison["models"], comparison["spectrum_distance_db"]) == (
        ["a/vicsek.h5", "b"],
        None,
    )
    assert nearflock("compare", "a", "b", "-o", "out").status == 2
    assert nearflock("compare", "a", "b", "-o", "a", "--force").status == 2


@pytest.mark.slow
def test_compare_takes_a_users_own_series(scenario, store, nearflock, here):
    store(scenario("vicsek", extra="duration: 2000\nmodes: 0"), here / "a")
    np.savetxt("half.txt", runs.load("a/vicsek.h5").series["W"][0] / 2)
    assert nearflock("compare", "half.txt", "a/vicsek.h5", "--burn-in", 100).status == 0
    (comparison,) = summary_in("results/half-vs-vicsek")["comparisons"]
    assert comparison["spectrum_distance_db"] == pytest.approx(20 * np.log10(2))


@pytest.mark.slow
def test_the_slider_moves_particles_and_fields(scenario, store, nearflock, browser, here):
    store(scenario("fluctuating", "vicsek", extra="duration: 8\nsnapshot_every: 2"), here / "out")
    assert nearflock("report", "out").status == 0
    page = browser.new_page(offline=True, viewport={"width": 360, "height": 700})
    page.goto((here / "out/report.html").as_uri())

    def pictures(frame):
        page.locator("#movie input").fill(str(frame))
        return page.eval_on_selector_all("canvas", "all => all.map(each => each.toDataURL())")

    assert page.inner_text("#movie output") == "t = 8"  # it opens on a developed state
    first, last = pictures(1), pictures(4)
    assert page.inner_text("#movie output") == "t = 8"
    assert (len({*first, *last}), pictures(1)) == (4, first)
    assert page.evaluate("document.documentElement.scrollWidth") == 360


@pytest.mark.slow
@pytest.mark.parametrize(
    ("models", "extra", "figures"),
    [
        (("vicsek", "native"), "sweep: {flock.eta: [3.3, 3.9, 4.5]}", {"transition", "shift"}),
        (("vicsek",), "modes: 3\nsnapshot_every: 10", {"density-spectra", "structure"}),
        (
            ("vicsek",),
            "forcing: {h: 0.1, omega: 1}\nsweep: {forcing.omega: [0.37, 0.52, 0.74, 1.05]}",
            {"resonance"},
        ),
    ],
)
def test_no_figure_cites_the_paper_without_claims(scenario, store, here, models, extra, figures):
    store(scenario(*models, extra=f"duration: 1500\n{extra}"), here / "out")
    report = Report("", Results("out").records)
    assert figures <= report.plots.keys()
    for name, plot in report.plots.items():
        if name == plot.name:  # the others repeat it at further points
            texts = [plot.caption, *(text.get_text() for text in report.figure(name).findobj(Text))]
            assert not re.findall(r".*(?:paper|\beqs?\. ?\d|Fig\.).*", "\n".join(texts)), name
