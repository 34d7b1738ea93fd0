import numpy as np
import pytest

from amplitude_pde import Flock
from amplitude_pde.kinetic import enskog
from comparisons import Record
from comparisons.studies.shift.measure import alignment_gains
from particles import Vicsek


def gains(eta, mixing=False):
    flock, t = Flock.square(1000, 7, 5, eta), np.arange(600.0)
    particles = Vicsek(1000, (flock.Lx, flock.Ly), flock.R0, eta, seed=1, mixing=mixing)
    particles.advance(500)
    frames = [particles.advance(40) or particles.snapshot() for _ in t]
    snapshots = {name: np.array([frame[name] for frame in frames]) for name in frames[0]}
    series = {"W": np.ones((1, len(t)))}
    return alignment_gains(
        Record("p", t, series, 0, "vicsek", flock, snapshot_t=t, snapshots=snapshots)
    )


@pytest.mark.slow
def test_the_gains_of_a_steady_flock_are_those_of_a_separate_prototype():
    found = gains(3.7)
    for name, value in {"as_they_are": 0.985, "shuffled": 1.263, "redrawn": 1.198}.items():
        assert abs(found[name].mean - value) < 3 * np.hypot(found[name].error, 0.002) < 0.03
    assert found["density"].mean > 5 * found["density"].error


@pytest.mark.slow
def test_without_correlations_the_three_gains_agree():
    found = gains(5.0, mixing=True)
    for name in "density", "headings":
        assert abs(found[name].mean) < 3 * found[name].error < 0.1
    expected = enskog.multiplier(1, 7, 5.0)
    assert found["redrawn"].mean == pytest.approx(expected, abs=3 * found["redrawn"].error)
