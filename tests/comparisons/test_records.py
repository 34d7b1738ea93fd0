"""A record's arrays, as a notebook gets them."""

from dataclasses import replace

import numpy as np
import pytest

from amplitude_pde import Flock
from amplitude_pde.series import half_plane
from comparisons import Record, from_particles

FLOCK = Flock(7, 5, 3.7, 8, 4)
T = np.arange(0.0, 21, 10)


@pytest.fixture
def wave():
    """Fields whose density is the wave t cos(2πx/Lx)."""
    r = T[:, None, None] * np.cos(2 * np.pi * np.arange(16) / 16) * np.ones((6, 1))
    series = {"W": np.ones((2, 3)), "rho_k": np.arange(24).reshape(2, 3, 4) * 1j}
    keys = {"snapshot_t": T, "snapshots": {"r": r, "wx": 0 * r, "wy": 1 + 0 * r}}
    return Record("wave", T, series, kind="amplitude", flock=FLOCK, modes=half_plane(1), **keys)


def test_the_repr_is_one_short_line(wave):
    assert repr(wave).startswith("<Record wave: amplitude, done, t = 0 to 20, W = 1")
    assert repr(Record("new", T[:0], {}, status="unfinished")) == "<Record new: series, unfinished>"


def test_series_and_snapshots_are_labelled(wave):
    data = wave.to_xarray()
    assert data.rho_k.dims == ("replica", "time", "mode")
    assert data.rho_k.sel(time=10, replica=1)[(data.mode_n == 1) & (data.mode_m == 0)] == 16j
    assert data.snapshot_r.sel(snapshot_t=20, x=4, y=2) == -20


def test_fields_are_those_of_the_nearest_snapshot(wave):
    assert (wave.fields().time, wave.fields(12).time, wave.fields(12).r.sel(x=0, y=0)) == (
        20,
        10,
        10,
    )
    filtered = 20 * np.exp(-((2 * np.pi / 8 * 1.5) ** 2) / 2)
    assert wave.fields(smoothing=1.5).r.max() == pytest.approx(filtered)
    for t in 26, np.nan:
        with pytest.raises(ValueError, match="only at t = 0 to 20; the scenario's snapshot_every"):
            wave.fields(t)
    with pytest.raises(ValueError, match="has no snapshots"):
        replace(wave, snapshot_t=T[:0], snapshots={}).fields()


def test_a_particle_is_smoothed_into_a_gaussian_of_width_R0():
    record = from_particles([[[5, 3]]] * 2, [[np.pi / 2]] * 2, (16, 12), R0=1)
    fields = record.fields(0)
    gaussian = np.exp(-((fields.y - 3) ** 2 + (fields.x - 5) ** 2) / 2) / (2 * np.pi)
    np.testing.assert_allclose(fields.wy, gaussian, atol=1e-3)
    np.testing.assert_allclose(fields.r, gaussian - 1 / (16 * 12), atol=1e-3)
    assert record.to_xarray().snapshot_theta.dims == ("snapshot_t", "particle")


def test_the_carleman_system_has_fields_along_its_segment():
    series, snapshots = {"probe_plus": np.zeros((1, 3, 5))}, {"r": np.arange(15).reshape(3, 5)}
    record = Record("c", T, series, kind="carleman", snapshot_t=T, snapshots=snapshots)
    assert record.fields(10).r.sel(x=0.5) == 7
    assert record.to_xarray().probe_plus.dims == ("replica", "time", "probe")
