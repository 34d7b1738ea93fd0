"""The statistics that a fit matches, on density waves whose motion is known."""

import numpy as np
import pytest

from amplitude_pde import Flock
from amplitude_pde.series import half_plane
from comparisons.records import Record
from comparisons.studies.fit.targets import wave_speed_along_flock

MODES = half_plane(1)
FLOCK = Flock(7, 5, 3.5, 60, 40, v0=0.5)


def with_sound(heading, forward, backward):
    """A flock in which sound runs along x and back at 0.7 v0, with these complex amplitudes."""
    t = np.arange(4000.0)
    phase = np.exp(-1j * (2 * np.pi / FLOCK.Lx) * 0.7 * FLOCK.v0 * t)
    rho_k = np.zeros((1, len(t), len(MODES)), complex)
    rho_k[0, :, MODES.tolist().index([1, 0])] = forward * phase + backward * phase.conj()
    Z = np.full((1, len(t)), 0.3 * np.exp(1j * heading))
    series = {"W": abs(Z), "Zx": Z.real, "Zy": Z.imag, "rho_k": rho_k}
    return Record("sound", t, series, flock=FLOCK, modes=MODES)


@pytest.mark.parametrize(
    ("heading", "forward", "backward", "speed"),
    [
        (0, 1, 0, 0.7),
        (np.pi, 1, 0, -0.7),
        (np.pi / 3, 5j, 0, 0.35),
        (np.pi / 2, 1, 0, 0),
        (0, 1, 1, 0),
        (0, 2, 1, 0.7 * (4 - 1) / (4 + 1)),
    ],
)
def test_the_speed_of_the_waves_along_the_flock(heading, forward, backward, speed):
    found = wave_speed_along_flock(with_sound(heading, forward, backward))
    assert found.mean == pytest.approx(speed, abs=0.003)


def test_the_error_of_that_speed_is_its_scatter(ar1):
    def amplitude():
        return ar1(0.95, 4000) + 1j * ar1(0.95, 4000)

    runs = 100
    speeds = [
        wave_speed_along_flock(with_sound(0, 2 * amplitude(), amplitude())) for _ in range(runs)
    ]
    scatter = np.std([speed.mean for speed in speeds], ddof=1)
    errors = [speed.error for speed in speeds]
    assert np.mean(errors) == pytest.approx(scatter, rel=3 / np.sqrt(2 * runs))
