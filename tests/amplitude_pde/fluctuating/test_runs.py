"""Whole runs, against what is known without particles."""

import math

import numba
import numpy as np
import pytest
from scipy import special

from amplitude_pde import Flock, Forcing
from amplitude_pde.fluctuating import FluctuatingKinetic, step
from amplitude_pde.initial import Wave, from_waves
from comparisons import mean_with_error

LONG_BOX = Flock(7, 5, 3.0, 21.0, 8.5)


@pytest.mark.slow
def test_without_alignment_only_the_shot_noise_of_independent_particles_is_left():
    flock, modes = Flock.square(1000, 7, 5, math.tau), np.mgrid[1:16:2, -15:16:2].reshape(2, -1).T
    solver = FluctuatingKinetic(flock, seed=1, modes=modes)
    solver.advance(200)
    found = solver.record(8000, 1)
    assert 1000 * np.mean(found["W"] ** 2) == pytest.approx(1, abs=0.04)
    J2 = special.jv(np.c_[0:10], abs(flock.wave_vector(*modes.T))) ** 2
    expected = 5 / flock.area * 2 * J2[1:].sum(axis=0) / (1 - J2[0])
    assert np.mean(abs(found["rho_k"]) ** 2 / expected) == pytest.approx(1, abs=0.005)
    r2 = mean_with_error(found["r2"])
    assert abs(r2.mean) < 3 * r2.error < 0.05


@pytest.mark.parametrize(("M", "N"), [(30, 1000), (100, 2000)])
@pytest.mark.slow
def test_many_neighbours_lower_W_as_they_do_for_particles(M, N):
    # In both, the figure grows with the size of the box; kinetic theory has 0.36.
    flock = Flock.square(N, M, 10, 3.0)
    solver = FluctuatingKinetic(flock, from_waves((4, 4), (6, 0)), seed=1)
    solver.advance(200)
    W = solver.record(10_000, 1)["W"].mean()
    assert M * (flock.noise.harmonic(1, 3.0) - W) == pytest.approx(0.72, abs=0.06)


def test_mass_is_kept_and_the_series_are_those_of_the_snapshot():
    solver = FluctuatingKinetic(LONG_BOX, modes=[(2, -1), (500, 0)])
    found, fields = solver.record(1, 500), solver.snapshot()
    assert abs(fields["r"].mean()) < 1e-12
    assert found["Zx"] + 1j * found["Zy"] == pytest.approx(
        np.mean(fields["wx"] + 1j * fields["wy"]) / 5
    )
    assert found["rho_k"][0] == pytest.approx([np.fft.fft2(fields["r"], norm="forward")[-1, 2], 0])


def test_a_flock_carries_its_density_along_and_the_forcing_turns_it():
    flock = Flock(400, 50, 0.5, 24.0, 12.0)
    start = from_waves((8, 8), (50, 0), [Wave("r", 1, 0, cos=10)])
    solver = FluctuatingKinetic(flock, start, forcing=Forcing(0.4, 1.0), modes=[(1, 0)])
    found, turned = solver.record(4, 1), np.cumsum(0.4 * np.cos(np.arange(4)))
    assert np.arctan2(found["Zy"], found["Zx"]) == pytest.approx(turned, abs=0.01)
    travelled = np.cumsum(np.cos(turned)) * flock.noise.harmonic(1, 0.5)
    assert -np.angle(found["rho_k"][:, 0]) * 24 / math.tau == pytest.approx(travelled, abs=0.05)


def test_threads_slices_and_restoring_change_no_bit(monkeypatch):
    monkeypatch.setattr(step, "CELLS_PER_THREAD", 100)

    def on(threads, **options):
        monkeypatch.setattr(numba, "get_num_threads", lambda: threads)
        return FluctuatingKinetic(LONG_BOX, forcing=Forcing(0.3, 0.2), **options)

    (whole := on(1)).advance(30)
    (first := on(2)).record(4, 3)
    (second := on(3)).restore(first.state())
    second.advance(18)
    np.testing.assert_equal(second.state(), whole.state())
    for other in on(1, seed=1), on(1, replica=1):
        other.advance(30)
        assert abs(np.corrcoef(other.snapshot()["r"].flat, whole.snapshot()["r"].flat)[0, 1]) < 0.3


def test_a_blow_up_ends_the_record():
    solver = FluctuatingKinetic(Flock.square(400, 12.6, 0.0036, 2.0))
    found = solver.record(100, 1000)
    assert len(found["W"]) < 100
    assert (found["W"] < 1.5).all()
