"""One declaration serves a whole report, and densities are compared at one filter."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from amplitude_pde import Flock
from amplitude_pde.series import half_plane
from comparisons import Record, from_particles
from comparisons.fields import frames
from comparisons.observables import OBSERVABLES, Observable, means
from comparisons.page.snapshots import view
from comparisons.report import Report

FLOCK, MODES, LENGTH = Flock.square(500, 7, 5, 3.5), half_plane(2), 1.0


def test_a_further_observable_reaches_every_part_of_the_report():
    def run(dt, Zx):
        series = {"W": np.full((1, 100), 0.5), "Zx": Zx + np.linspace(0, 1e-3, 100)[None]}
        where = {"options": {"dt": dt}, "point": {"models.m.dt": dt}, "flock": FLOCK}
        return Record("m", np.arange(100.0), series, kind="amplitude", **where)

    runs = [replace(run(dt, 0.3 + dt**2), doubled=run(dt, 0.3)) for dt in (0.4, 0.2, 0.1)]
    swept = [replace(record, point={"seed": i}) for i, record in enumerate(runs)]
    OBSERVABLES.append(Observable("Zx", "drift", "$Z_x$", lambda run, _: run.series.get("Zx")))
    try:
        report = Report("", runs)
        axes = Report("", swept).figure("sweep").axes
    finally:
        OBSERVABLES.pop()
    first = report.summary["runs"][0]
    assert first["Zx"]["mean"] == pytest.approx(0.4605)
    assert first["resolution_check"]["Zx"]["change"]["mean"] == pytest.approx(-0.16)
    assert report.summary["convergence"][0]["Zx_order"] == pytest.approx(2)
    assert "drift" in report.overview.table.texts()[0]
    assert any("the series of drift is" in warning for warning in report.warnings)
    assert axes[-1].get_ylabel() == "$Z_x$"


def particles_and_their_filtered_field(clustering, count=1000):
    """The field's modes come from a histogram that is smoothed in real space."""
    rng, cells = np.random.default_rng(3), 64
    positions = rng.uniform(0, FLOCK.Lx, (count, 500, 2))
    positions += clustering * np.sin(2 * np.pi * positions / FLOCK.Lx)
    positions = np.rint(positions * cells / FLOCK.Lx).astype(int) % cells
    headings = rng.normal(0, 1, (count, 500))
    birds = from_particles(positions * FLOCK.Lx / cells, headings, FLOCK.Lx, R0=FLOCK.R0)
    rho = np.zeros((count, cells, cells))
    np.add.at(rho, (np.arange(count)[:, None], positions[..., 1], positions[..., 0]), 1)
    width = LENGTH * cells / FLOCK.Lx
    rho = gaussian_filter(rho, (0, width, width), mode="wrap") * cells**2 / FLOCK.area
    rho_k = np.fft.fft2(rho, norm="forward")[None, :, MODES[:, 1], MODES[:, 0]]
    field = replace(
        birds,
        model="fitted",
        kind="amplitude",
        series={"W": birds.series["W"], "rho_k": rho_k},
        options={"fluctuations": True},
        filter_length=LENGTH,
        snapshot_t=birds.t[-1:],
        snapshots=dict.fromkeys(("r", "wx", "wy"), rho[-1:] - FLOCK.rho0),
    )
    return birds, field


@pytest.mark.slow
def test_filtered_particles_have_the_density_of_the_particles_in_every_table_and_figure():
    birds, field = particles_and_their_filtered_field(clustering=0.5)
    report = Report("", [birds, field])
    of_birds, of_field = report.summary["runs"]
    assert of_field["mode_variance_ratio"]["mean"] == pytest.approx(1, abs=1e-3)
    assert of_birds["mode_variance"]["mean"] < 0.7 * means([birds])[birds]["mode_variance"].mean
    assert of_birds["filter_length"] == LENGTH
    for text in report.overview.key, report.plots["spectra"].caption:
        assert "at the filter of fitted, a Gaussian of width 1." in text
    ours, theirs = report.figure("spectra").axes[1].lines[:2]
    np.testing.assert_allclose(ours.get_ydata(), theirs.get_ydata(), rtol=1e-3)
    pictures = [view(run, next(frames(run, [-1])), LENGTH)[0] for run in (birds, field)]
    assert pictures[0].std() == pytest.approx(pictures[1].std(), rel=0.03)


def test_a_filtered_ideal_gas_has_no_variance_and_so_no_ratio():
    birds, field = particles_and_their_filtered_field(clustering=0, count=200)
    variance = means([field])[field]["mode_variance"]
    assert abs(variance.mean) < 3 * variance.error < 0.05
    assert Report("", [birds, field]).summary["runs"][1]["mode_variance_ratio"] is None
