"""Each study finds particles equal to the same particles, smoothed here by a sum of Gaussians."""

from dataclasses import replace

import numpy as np
import pytest

from amplitude_pde.traits import Traits
from comparisons import from_particles
from comparisons.page.sections import strict_json
from comparisons.studies.bands import bands_section
from comparisons.studies.density import density_section
from comparisons.studies.oscillations import oscillations_section
from comparisons.studies.structure import structure, structure_section
from comparisons.studies.transient import measure, transient_section

SIDE, LENGTH, POINTS, FRAMES, N = 16.0, 1.0, 32, 100, 500


def smoothed(positions, weights):
    """The sum of a periodic Gaussian about each particle, shaped (frame, y, x)."""
    offsets = (np.arange(POINTS) * SIDE / POINTS - positions[..., None] + SIDE / 2) % SIDE
    along = np.exp(-((offsets - SIDE / 2) ** 2) / (2 * LENGTH**2)) / np.sqrt(2 * np.pi) / LENGTH
    return (weights[..., None] * along[:, :, 1]).transpose(0, 2, 1) @ along[:, :, 0]


@pytest.fixture(scope="module")
def pair():
    """Particles in a band that travels along x, and the fields that they give when filtered."""
    random = np.random.default_rng(0)
    at, theta = SIDE * random.random((FRAMES, N, 2)), random.normal(0, 1, (FRAMES, N))
    at[..., 0] = SIDE / (2 * np.pi) * random.vonmises(0, 2, (FRAMES, N))
    at[..., 0] += 0.7 * np.arange(FRAMES)[:, None]
    particles = from_particles(at, theta, SIDE, modes=3)
    rho, wx, wy = (smoothed(at, each) for each in (theta**0, np.cos(theta), np.sin(theta)))
    n, m = particles.modes.T
    fields = replace(
        particles,
        model="fitted",
        kind="amplitude",
        declared=Traits(description="", noisy=True, metric=True),
        filter_length=LENGTH,
        series={**particles.series, "rho_k": np.fft.fft2(rho, norm="forward")[None, :, m, n]},
        snapshots={"r": rho - particles.flock.rho0, "wx": wx, "wy": wy},
    )
    return particles, fields


def says_so(section):
    return all("filter of fitted" in text for text in (section.method, section.plots[0].caption))


def test_density_modes_and_their_spectra(pair):
    section = density_section(pair)
    ours, theirs = ([x["power"].mean for x in section.runs[run]["density_modes"]] for run in pair)
    assert ours == pytest.approx(theirs, rel=1e-6)
    lines = section.plots[0].figure.axes[0].lines
    ours, theirs = (x.get_ydata() for x in lines if x.get_label() in ("trajectory", "fitted"))
    assert ours == pytest.approx(theirs, rel=1e-6)
    assert says_so(section)
    alone = density_section(pair[:1])
    assert "filter" not in alone.method
    unfiltered, filtered = (x.runs[pair[0]]["density_modes"][0]["power"] for x in (alone, section))
    assert filtered.mean / unfiltered.mean == pytest.approx(np.exp(-((2 * np.pi / SIDE) ** 2)))


def test_maps_of_the_dynamic_structure_factor(pair):
    (plot,) = oscillations_section(pair).plots
    ours, theirs = (ax.collections[0].get_array() for ax in plot.figure.axes[:2])
    np.testing.assert_allclose(ours, theirs, rtol=1e-5)
    assert "filter of fitted" in plot.caption


@pytest.mark.slow
def test_structure_in_space(pair):
    ours, theirs = (structure(run, LENGTH) for run in pair)
    for name in "factor", "variance", "correlation":
        a, b = (getattr(each, name).rows.mean(axis=0) for each in (ours, theirs))
        assert a == pytest.approx(b, rel=0.01, abs=0.002), name
    section = structure_section(pair)
    ours, theirs = (section.runs[run]["structure"]["number_exponent"].mean for run in pair)
    assert ours == pytest.approx(theirs, abs=0.005)
    assert says_so(section)


def test_bands(pair):
    section = bands_section(pair)
    ours, theirs = (strict_json(section.runs[run]["band"]) for run in pair)
    for key in "crest", "trough", "width":
        assert ours[key] == pytest.approx(theirs[key], rel=0.02)
    assert bands_section(pair[:1]).runs[pair[0]]["band"]["crest"] > 1.1 * ours["crest"]
    assert says_so(section)


@pytest.mark.parametrize("keys", [{"own_start": True}, {"schedule": ((0, 4), (50, 3))}], ids=str)
def test_transients(pair, keys):
    runs = [replace(run, **keys) for run in pair]
    ours, theirs = measure.courses(runs).values()
    assert len(ours) == 5
    for quantity, series in ours.items():
        assert series == pytest.approx(theirs[quantity], abs=1e-6), quantity.name
    assert "filter of fitted" in transient_section(runs).plots[1].caption
