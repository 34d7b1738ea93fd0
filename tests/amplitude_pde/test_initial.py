import numpy as np
import pytest

from amplitude_pde import Flock
from amplitude_pde.initial import DISTURBANCE, Fields, Wave, disordered, from_waves, ordered

FLOCK = Flock(M=7, rho0=5, eta=3.9, Lx=30, Ly=14)
WAVES = [Wave("r", 1, -2, cos=0.2, sin=0.3), Wave("wy", 3, 0, sin=0.1)]


def stacked(fields):
    return np.array([fields.r, fields.wx, fields.wy])


def test_waves_lie_on_the_grid_that_starts_at_the_corner():
    fields = from_waves((8, 6), (0.8, -0.1), WAVES)
    phase = 2 * np.pi * (3 / 8 - 2 * 1 / 6)
    assert fields.r[1, 3] == pytest.approx(0.2 * np.cos(phase) + 0.3 * np.sin(phase))
    assert (fields.wx.mean(), fields.wy.mean()) == pytest.approx((0.8, -0.1))


@pytest.mark.parametrize("resolution", [(7, 5), (32, 12)])
def test_resampling_keeps_the_series(resolution):
    resampled = from_waves((12, 10), (0.8, 0), WAVES).resampled(resolution)
    expected = from_waves(resolution, (0.8, 0), WAVES)
    np.testing.assert_allclose(stacked(resampled), stacked(expected), atol=1e-14)


def test_resampling_to_a_flat_axis_averages_across_it():
    fields = from_waves((12, 10), (0.8, 0), WAVES)
    mean = stacked(fields).mean(axis=1, keepdims=True)
    np.testing.assert_allclose(stacked(fields.resampled((12, 1))), mean, atol=1e-14)


def test_the_disturbance_depends_on_seed_and_replica_but_not_on_resolution():
    seed = 2**64 - 1
    coarse = stacked(disordered(FLOCK, (16, 8), seed))
    fine = stacked(disordered(FLOCK, (32, 24), seed))
    np.testing.assert_allclose(fine[:, ::3, ::2], coarse, atol=1e-16)
    assert coarse.std() == pytest.approx(DISTURBANCE, rel=0.25)
    assert abs(coarse[0].mean()) < 1e-18
    for other in [(seed - 1, 0), (seed, 1)]:
        assert (stacked(disordered(FLOCK, (16, 8), *other)) - coarse).std() > DISTURBANCE


def test_the_ordered_state_heads_along_x():
    means = stacked(ordered(FLOCK, (16, 8), 1.5)).mean(axis=(1, 2))
    assert means == pytest.approx([0, 1.5, 0], abs=DISTURBANCE)


def test_bad_input_is_refused():
    with pytest.raises(ValueError, match=r"does not fit resolution \[6, 6\]"):
        from_waves((6, 6), waves=WAVES)
    with pytest.raises(ValueError, match="no uniform part"):
        Wave("r", cos=1)
    with pytest.raises(ValueError, match="one shape"):
        Fields(np.zeros((2, 3)), np.zeros((3, 2)), np.zeros((2, 3)))
