"""The convergence study, on runs whose errors are planted."""

from dataclasses import replace

import numpy as np
import pytest

from comparisons import Record
from comparisons.report import Report
from comparisons.studies.convergence import convergence_section, refinements

DRIFT = np.linspace(0, 1e-3, 200)[None]


def run(key, value, error, **options):
    series = {"W": 0.3 + error + DRIFT, "r2": 1 - 2 * error + DRIFT}
    where = {"options": {key: value} | options, "point": {f"models.m.{key}": value}}
    return Record("m", np.arange(200.0), series, kind="amplitude", **where)


@pytest.mark.parametrize("order", [1, 2, 4])
@pytest.mark.parametrize("steps", [(0.25, 0.125, 0.0625), (0.1, 0.5, 0.2, 0.25)])
def test_the_order_allows_for_the_error_of_the_finest_run(order, steps):
    (refinement,) = refinements([run("dt", dt, 0.01 * dt**order) for dt in steps])
    assert [refinement.order("W"), refinement.order("r2")] == pytest.approx([order] * 2)


def test_the_report_leads_with_the_distances_on_logarithmic_axes():
    report = Report("", [run("resolution", [n, 1], n**-3.0) for n in (64, 32, 128)])
    assert "observed order 3.0" in report.main_findings[0]
    assert "W from the finest" in report.overview.table.texts()[0]
    assert (next(iter(report.plots)), "sweep" in report.plots) == ("convergence", False)
    ax = report.figure("convergence").axes[0]
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    expected = [[n, n**-3.0 - 128**-3.0] for n in (32, 64)]
    np.testing.assert_allclose(ax.lines[0].get_xydata().astype(float), expected)


@pytest.mark.parametrize("errors", [(0, 0, 0), (1e-15, 2e-16, 0), (1e-3, 2e-3, 0)])
def test_round_off_and_growing_distances_have_no_order(errors):
    runs = [run("dt", dt, error) for dt, error in zip((0.4, 0.2, 0.1), errors, strict=True)]
    section = convergence_section(runs)
    assert "shows no order" in section.findings[0]
    section.plots[0].figure.draw_without_rendering()


def test_noise_is_not_taken_for_convergence(ar1):
    runs = [
        replace(run("dt", dt, 0, fluctuations=True), series={"W": dt**2 / 100 + ar1(0, (1, 200))})
        for dt in (0.4, 0.2, 0.1)
    ]
    assert refinements(runs)[0].order("W") is None


def test_another_models_step_refines_nothing():
    other = [replace(run("dt", 0.1, 0), point={"models.other.dt": dt}) for dt in (0.2, 0.1)]
    assert convergence_section(other) is None
