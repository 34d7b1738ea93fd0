import numpy as np
import pytest

from amplitude_pde import Flock
from comparisons.page.canvas import render
from comparisons.records import Record
from comparisons.studies.bands import bands_section, find_band

FLOCK = Flock(7, 5, 4.2, 60.0, 20.0)
T = np.arange(401.0)


def pulse(phase):
    return np.exp(3 * np.cos(phase)) / 10 - np.i0(3) / 10


def record(density, every=5, modes=(), noise=0.0):
    """A run whose density is `density(x, y, t)`, and whose current is (1 + r/2, 0)."""
    x, y = np.arange(64) * 60 / 64, np.arange(32)[:, None] * 20 / 32
    r = density(x, y, T[:, None, None]) + noise * np.random.default_rng(1).normal(
        size=(401, 32, 64)
    )
    modes = np.array(modes, int).reshape(-1, 2)
    rho_k = np.fft.fft2(r, norm="forward")[None, :, modes[:, 1], modes[:, 0]]
    r = r[::every]
    return Record(
        "a $model",
        T,
        {"W": np.full((1, 401), 0.2), "rho_k": rho_k},
        burn_in=100,
        kind="kinetic",
        flock=FLOCK,
        modes=modes,
        snapshot_t=T[::every],
        snapshots={"r": r, "wx": 1 + r / 2, "wy": 0 * r},
    )


def travelling(n, m, speed):
    kx, ky = 2 * np.pi * n / 60, 2 * np.pi * m / 20
    return lambda x, y, t: pulse(kx * x + ky * y - np.hypot(kx, ky) * speed * t + 1)


@pytest.mark.parametrize(
    ("wave", "mode"), [((1, 0), (1, 0)), ((-1, 0), (-1, 0)), ((2, 0), (1, 0)), ((1, -1), (1, -1))]
)
def test_a_rigid_pulse_is_measured(wave, mode):
    band = find_band(record(travelling(*wave, 0.68)))
    k = 2 * np.pi * np.array(wave) / (60, 20)
    half_width = np.arccos(np.log(np.cosh(3)) / 3) / np.hypot(*k)
    assert band.mode == mode
    assert band.speed.mean == pytest.approx(0.68, abs=1e-9)
    assert [band.r.max(), band.r.min()] == pytest.approx([pulse(0), pulse(np.pi)], abs=1e-4)
    assert band.width == pytest.approx(2 * half_width, rel=0.02)
    assert band.w == pytest.approx((1 + band.r / 2) * k[0] / np.hypot(*k))


def test_noise_widens_the_error_of_the_speed():
    speed = find_band(record(travelling(1, 0, 0.68), noise=0.2)).speed
    assert 1e-6 < speed.error < 1e-2
    assert speed.mean == pytest.approx(0.68, abs=3 * speed.error)


@pytest.mark.parametrize("speed", [0.68, -0.68])
def test_rare_snapshots_need_the_recorded_mode(speed):
    wave = travelling(1, 0, speed)
    assert find_band(record(wave, every=40)) is None
    band = find_band(record(wave, every=40, modes=[(0, 1), (1, 0)]))
    assert band.mode == (np.sign(speed), 0)
    assert band.speed.mean == pytest.approx(0.68)


@pytest.mark.parametrize(
    "density",
    [
        travelling(1, 0, 0.0),
        lambda x, y, t: 1e-3 * travelling(1, 0, 0.7)(x, y, t),
        lambda x, y, t: travelling(1, 0, 0.7)(x, y, t) + travelling(0, 1, 0.7)(x, y, t),
        lambda x, y, t: travelling(1, 0, 0.7)(x, y, t) + travelling(1, 0, -0.7)(x, y, t),
    ],
    ids=["at rest", "faint", "crossing", "standing"],
)
def test_other_patterns_are_no_bands(density):
    assert bands_section([record(density)]) is None


@pytest.mark.slow
def test_the_section_reports_and_draws_the_band():
    run = record(travelling(1, 0, 0.68))
    section = bands_section([run, Record("series", T, {"W": np.ones((1, 401))})])
    assert section.runs[run]["band"]["speed"].mean == pytest.approx(0.68)
    assert "speed 0.68;" in section.findings[0]
    assert all(render(plot.figure)["png"] for plot in section.plots)


def particles(density):
    """Independent draws from 5 + `density`, all heading along x."""
    random, frames, t = np.random.default_rng(2), [], T[::5]
    for time in t:
        x, y, u = random.random((3, 20_000)) * np.c_[[60, 20, 10]]
        kept = np.flatnonzero(u < 5 + density(x, y, time))[:6000]
        frames.append([x[kept], y[kept], 0 * u[kept]])
    snapshots = dict(zip(("x", "y", "theta"), np.swapaxes(frames, 0, 1), strict=True))
    series = {"W": np.ones((1, 401))}
    return Record("p", T, series, 100, "vicsek", FLOCK, snapshot_t=t, snapshots=snapshots)


@pytest.mark.parametrize("count", [1, -3])
def test_a_band_planted_in_particles_comes_back(count):
    band = find_band(particles(lambda *at: 2 * travelling(count, 0, 0.45)(*at)))
    assert (band.mode, band.count) == ((np.sign(count), 0), abs(count))
    assert band.speed.mean == pytest.approx(0.45, abs=3 * band.speed.error)
    # The profile is a mean over 61 snapshots, of about 33 particles in each column of cells.
    assert band.r.max() == pytest.approx(2 * pulse(0), abs=4 * 8 / np.sqrt(61 * 50))
    assert band.w == pytest.approx(np.sign(count) * (5 + band.r))


def test_a_wave_that_comes_and_goes_is_no_band():
    sizes = dict(zip(T, np.random.default_rng(3).exponential(1, len(T)).clip(max=4), strict=True))
    assert not find_band(particles(lambda x, y, t: sizes[t] * np.cos((x - 0.7 * t) * np.pi / 30)))
