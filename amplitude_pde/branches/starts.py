"""Exact bands as the initial state of a run."""

from functools import lru_cache

import numpy as np

from ..equations.terms import GeneralCoefficients
from ..flock import Flock
from ..initial import Fields, Resolution
from ..kinetic.collision import Kind
from ..numerics.arrays import Array
from .amplitude_bands import AmplitudeBands
from .bands import stable_band


def derived_band(flock: Flock, name: str, resolution: Resolution) -> Fields:
    """Return the stable band of the amplitude equations with the derived set `name`, along x.

    Raises `ValueError` if there is no such band.
    """
    return _as_fields(_derived_band(flock, name), resolution)


def general_band(flock: Flock, coefficients: GeneralCoefficients, resolution: Resolution) -> Fields:
    """Return the stable band of the amplitude equations with any coefficients, along x.

    Raises `ValueError` if none is found.
    """
    return _as_fields(_general_band(flock, coefficients), resolution)


def kinetic_band(
    flock: Flock, collision: Kind, refinement: float, resolution: Resolution
) -> tuple[Fields, Array]:
    """Return the stable band of the kinetic equation along x, and its harmonics shaped (j, y, x).

    Only the harmonics from j = 2 are meant to be used. Raises `ValueError` if there is no band.
    """
    profiles = _kinetic_band(flock, collision, refinement)
    return _as_fields(profiles, resolution), _on_grid(profiles, resolution)


# A run's replicas, and its check beforehand, all ask for the same band.
@lru_cache(maxsize=16)
def _derived_band(flock: Flock, name: str) -> Array:
    return stable_band(AmplitudeBands.derived(flock, name))


@lru_cache(maxsize=16)
def _kinetic_band(flock: Flock, collision: Kind, refinement: float) -> Array:
    from .kinetic_bands import KineticBands

    return stable_band(KineticBands(flock, collision, refinement))


@lru_cache(maxsize=16)
def _general_band(flock: Flock, coefficients: GeneralCoefficients) -> Array:
    return stable_band(AmplitudeBands.along_growth(flock, coefficients))


def _as_fields(profiles: Array, resolution: Resolution) -> Fields:
    """Return the first two profiles as r and wx, on a grid on which they do not depend on y."""
    r, wx = _on_grid(profiles[:2], resolution)
    return Fields(r, wx, np.zeros_like(r))


def _on_grid(profiles: Array, resolution: Resolution) -> Array:
    """Return profiles along x on a grid, shaped (profile, y, x), with the modes that it holds."""
    flat = np.zeros((1, profiles.shape[1]))
    return np.array([Fields(row[None], flat, flat).resampled(resolution).r for row in profiles])
