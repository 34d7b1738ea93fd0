import numpy as np
import pytest
from scipy.signal import lfilter


@pytest.fixture
def ar1():
    """Stationary draws of x' = φx + N(0, 1), along the last axis."""
    rng = np.random.default_rng(1)

    def draw(phi, shape):
        kicks = rng.normal(size=shape)
        kicks[..., 0] /= np.sqrt(1 - abs(phi) ** 2)
        return lfilter([1], [1, -phi], kicks)

    return draw
