"""Exact bands as the initial state of a run."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from ..equations.terms import GeneralCoefficients
from ..flock import Flock
from ..initial import Fields, Resolution
from ..kinetic.collision import Kind
from ..numerics.arrays import Array
from .amplitude_bands import AmplitudeBands
from .bands import stable_band
from .travelling import BandEquations


def derived_band(flock: Flock, name: str, resolution: Resolution) -> Fields:
    """Return the stable band of the amplitude equations with the derived set `name`, along x.

    Raises `ValueError` if there is no such band.
    """
    return _as_fields(_stable_band(AmplitudeBands.derived, flock, name), resolution)


def general_band(flock: Flock, coefficients: GeneralCoefficients, resolution: Resolution) -> Fields:
    """Return the stable band of the amplitude equations with any coefficients, along x.

    Raises `ValueError` if none is found.
    """
    return _as_fields(_stable_band(AmplitudeBands.along_growth, flock, coefficients), resolution)


def kinetic_band(
    flock: Flock, collision: Kind, refinement: float, resolution: Resolution
) -> tuple[Fields, Array]:
    """Return the stable band of the kinetic equation along x, and its harmonics shaped (j, y, x).

    Only the harmonics from j = 2 are meant to be used. Raises `ValueError` if there is no band.
    """
    from .kinetic_bands import KineticBands

    profiles = _stable_band(KineticBands, flock, collision, refinement)
    return _as_fields(profiles, resolution), _on_grid(profiles, resolution)


# A run's replicas, and its check beforehand, all ask for the same band.
@lru_cache(maxsize=16)
def _stable_band(equations: Callable[..., BandEquations], *arguments: Any) -> Array:
    return stable_band(equations(*arguments))


def _as_fields(profiles: Array, resolution: Resolution) -> Fields:
    """Return the first two profiles as r and wx, on a grid on which they do not depend on y."""
    r, wx = _on_grid(profiles[:2], resolution)
    return Fields(r, wx, np.zeros_like(r))


def _on_grid(profiles: Array, resolution: Resolution) -> Array:
    """Return profiles along x on a grid, shaped (profile, y, x), with the modes that it holds."""
    flat = np.zeros((1, profiles.shape[1]))
    return np.array([Fields(row[None], flat, flat).resampled(resolution).r for row in profiles])
