"""Structure from snapshots, against what was planted, freud, and other people's figures."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import special

from comparisons import from_particles
from comparisons.fields import frames
from comparisons.grids import on_a_grid
from comparisons.report import Report
from comparisons.stats.estimate import as_arrays
from comparisons.studies.structure import structure, structure_section
from particles import Vicsek

BOX, K = np.array([40.0, 24.0]), 2 * np.pi * 3 / 40


def scattered(count=60, N=2000):
    random = np.random.default_rng(1)
    return BOX * random.random((count, N, 2)), random.uniform(-np.pi, np.pi, (count, N))


def simulated(N, rho0, eta, count, every, **options):
    side = math.sqrt(N / rho0)
    flock = Vicsek(N, side, 1, eta, seed=1, **options)
    flock.advance(20 * every)
    shots = [flock.advance(every) or flock.snapshot() for _ in range(count)]
    x, y, theta = (np.array([shot[name] for shot in shots]) for name in ("x", "y", "theta"))
    return from_particles(np.stack([x, y], -1), theta, side, modes=0)


def entry(record):
    return structure_section([record]).runs[record]["structure"]


def test_independent_particles_have_no_structure():
    record = from_particles(*scattered(), BOX)
    found = structure(record)
    for profile, expected in (found.factor, 1), (found.correlation, 0):
        means, errors = as_arrays(profile.values)
        assert np.abs((means - expected) / errors).max() < 4
    assert abs(found.number_exponent.mean - 1) < 3 * found.number_exponent.error < 0.05
    assert found.correlation_length is None
    neighbours = entry(record)["neighbours"]
    assert neighbours.mean == pytest.approx(1999 * np.pi / BOX.prod(), abs=3 * neighbours.error)


def test_repeated_snapshots_are_not_taken_for_independent_ones():
    at, theta = scattered(100, 500)
    once, often = (
        structure(from_particles(at.repeat(n, 0), theta.repeat(n, 0), BOX, modes=0)) for n in (1, 5)
    )
    assert often.number_exponent.error == pytest.approx(once.number_exponent.error, rel=0.3)


def test_planted_waves_come_back_from_particles_and_from_fields():
    at, _ = scattered()
    at[..., 0] += 0.4 / K * np.sin(K * at[..., 0])
    particles = from_particles(at, 2 * np.pi * at[..., 1] / 24, BOX)
    x, y = np.meshgrid(np.arange(64) * 40 / 64, np.arange(32) * 24 / 32)
    rho0, size = particles.flock.rho0, special.j1(0.4)
    w = rho0 * np.exp(2j * np.pi * y / 24)
    waves = {"r": 2 * rho0 * size * np.cos(K * x), "wx": w.real, "wy": w.imag}
    snapshots = {name: np.tile(wave, (60, 1, 1)) for name, wave in waves.items()}
    fields = replace(particles, kind="amplitude", snapshots=snapshots)
    exact, sampled = structure(fields), structure(particles)
    assert exact.correlation.rows[0] == pytest.approx(
        special.j0(2 * np.pi / 24 * exact.correlation.x), abs=0.02
    )
    assert exact.correlation_length.mean == pytest.approx(2.405 * 24 / (2 * np.pi), rel=0.01)
    assert sampled.correlation_length.mean == pytest.approx(exact.correlation_length.mean, rel=0.05)
    top = exact.factor.rows[0].argmax()
    assert exact.factor.x[top] == pytest.approx(K, rel=0.1)
    peak = sampled.factor.values[top]
    assert peak.mean == pytest.approx(exact.factor.rows[0, top], abs=3 * peak.error)


@pytest.fixture(scope="module")
def ordered():
    return simulated(8192, 2, 1.5, 40, 100, v0=0.5, headings=0)


@pytest.mark.slow
def test_an_ordered_flock_has_giant_number_fluctuations(ordered):
    found = structure(ordered)
    assert found.number_exponent.mean - 3 * found.number_exponent.error > 1.3
    # Brute force: the smallest window is 4 by 4 cells.
    r = np.array([on_a_grid(ordered.flock, frame)[0] for frame in frames(ordered)])
    counts = r.reshape(40, 32, 4, 32, 4).sum(axis=(2, 4)) / 4
    assert found.variance.values[0].mean == pytest.approx(counts.var(), rel=0.03)


@pytest.mark.slow
def test_the_structure_factor_is_freuds(ordered, ask_freud):
    record = replace(ordered, burn_in=36)
    found, side = structure(record).factor, record.flock.Lx
    n, m = np.mgrid[-32:33, -32:33].reshape(2, -1)
    k = 2 * np.pi / side * np.column_stack([n, m, 0 * n])
    # freud's direct sum is for three dimensions. A thin box leaves only the waves in the plane.
    positions = [
        np.column_stack([frame["x"], frame["y"], 0 * frame["x"]]) - [side / 2, side / 2, 0]
        for frame in frames(record, slice(36, None))
    ]
    code = """
        factor = freud.diffraction.StaticStructureFactorDirect(64, highest, 0.01)
        for points in positions:
            factor.compute((freud.Box(side, side, 1), points), reset=False)
        answer = factor.bin_edges.copy(), factor.bin_centers.copy(), factor.S_k.copy()
    """
    edges, centres, S_k = ask_freud(code, positions=positions, side=side, highest=math.pi)
    # Both weigh each wave vector alike, so their sums over all the shells must agree.
    length = np.linalg.norm(k, axis=1)
    weights = np.histogram(length, edges)[0]
    fine = np.nan_to_num(S_k)
    for at, value in zip(found.x, found.rows.mean(axis=0), strict=True):
        if at > 1:
            near = abs(centres / at - 1) < 0.07
            assert value == pytest.approx(np.average(fine[near], weights=weights[near]), rel=0.1)
    assert found.rows[:, 0].mean() == pytest.approx(fine[weights > 0][0], rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rho0", "turns", "neighbours", "isolated"), [(1, 0.40, 5.38, 0.0492), (0.1, 0.17, 1.68, 0.345)]
)
def test_neighbour_counts_are_those_of_another_code(rho0, turns, neighbours, isolated):
    # From sqrrahman/Vicsek_interaction_network_critical_noise_geometry_and_topology, whose
    # errors are about 1% and 2%.
    found = entry(simulated(512, rho0, turns * math.tau, 600, 200))
    for key, value, share in ("neighbours", neighbours, 0.01), ("isolated", isolated, 0.02):
        assert abs(found[key].mean - value) < 3 * math.hypot(found[key].error, share * value)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"headings": np.zeros((3, 5))}, "shaped"),
        ({"headings": np.full((3, 4), np.nan)}, "finite"),
        ({"box": (1, 0)}, "box must be positive"),
    ],
)
def test_faulty_arrays_are_refused(change, cause):
    with pytest.raises(ValueError, match=cause):
        from_particles(
            **{"positions": np.zeros((3, 4, 2)), "headings": np.zeros((3, 4)), "box": 2} | change
        )


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("frames_with_gaps", "measured"), [(slice(9), True), (slice(None), False)])
def test_tracks_with_gaps_are_measured_in_their_whole_frames_or_left_out(
    frames_with_gaps, measured
):
    at, theta = scattered(20, 200)
    at[frames_with_gaps, 0], theta[frames_with_gaps, 0] = np.nan, np.nan
    record = from_particles(at, theta, BOX)
    for tracks, has_structure in (record, measured), (replace(record, flock=None), False):
        (entry,) = Report("", [tracks]).summary["runs"]
        assert ("structure" in entry) == has_structure
    if measured:
        assert len(structure(record).factor.rows) == 11
