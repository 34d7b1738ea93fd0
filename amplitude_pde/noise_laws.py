"""The laws of the noise that each particle adds to its heading (eq. 3)."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import scipy  # loads each submodule at its first use, which keeps start-up quick

__all__ = ["GAUSSIAN", "UNIFORM", "VECTORIAL", "NoiseLaw"]


@dataclass(frozen=True)
class NoiseLaw(ABC):
    """A symmetric distribution of angles, whose strength η is in radians, from 0 to 2π.

    Attributes:
        name: Its name in a scenario, and in the particle model.
        width: The full width of the uniform noise that has the same variance, divided by η.
        angular: False for a noise that is not an added angle, and so has no continuum theory here.
    """

    name: ClassVar[str]
    width: ClassVar[float]
    angular: ClassVar[bool] = True

    @abstractmethod
    def harmonic(self, j: Any, eta: float) -> Any:
        """g_j = ⟨cos jξ⟩ at the strength `eta`, for an integer `j` or an array of them."""

    @abstractmethod
    def log_slope(self, eta: float) -> float:
        """∂ ln g_1/∂η at the strength `eta`, per radian. It is Q_η of eq. 41."""

    def noise_at_unit_gain(self, gain: float) -> float:
        """The η, in radians, at which g_1 · `gain` = 1, for a noiseless gain above one."""
        return scipy.optimize.brentq(
            lambda eta: self.harmonic(1, eta) * gain - 1, 0, 2 * math.pi, xtol=1e-14
        )

    def __str__(self) -> str:
        return self.name


class _Uniform(NoiseLaw):
    """Uniform between −η/2 and η/2, as in the paper."""

    name, width = "uniform", 1.0

    def harmonic(self, j: Any, eta: float) -> Any:
        return np.sinc(j * eta / (2 * np.pi))

    def log_slope(self, eta: float) -> float:
        return 1 / (2 * math.tan(eta / 2)) - 1 / eta


class _Gaussian(NoiseLaw):
    """Normal, with standard deviation η."""

    name, width = "gaussian", math.sqrt(12)

    def harmonic(self, j: Any, eta: float) -> Any:
        return np.exp(-np.square(j * eta) / 2)

    def log_slope(self, eta: float) -> float:
        return -eta


class _Vectorial(NoiseLaw):
    """A vector of length η in a random direction, added to the neighbours' mean heading."""

    name, angular = "vectorial", False

    def harmonic(self, j: Any, eta: float) -> Any:
        raise ValueError(PARTICLES_ONLY)

    def log_slope(self, eta: float) -> float:
        raise ValueError(PARTICLES_ONLY)

    @property
    def width(self) -> float:  # type: ignore[override]
        raise ValueError(PARTICLES_ONLY)


PARTICLES_ONLY = (
    "vectorial noise is for particles only: the continuum models and their theory are derived for "
    "an angle that is added after aligning, as uniform and gaussian noise are"
)
UNIFORM, GAUSSIAN, VECTORIAL = _Uniform(), _Gaussian(), _Vectorial()
NOISE_LAWS: dict[str, NoiseLaw] = {law.name: law for law in (UNIFORM, GAUSSIAN, VECTORIAL)}


def noise_law(name_or_law: str | NoiseLaw) -> NoiseLaw:
    """Return the noise law of that name, or the law itself. Raises `ValueError` for any other."""
    if isinstance(name_or_law, NoiseLaw):
        return name_or_law
    if isinstance(name_or_law, str) and name_or_law in NOISE_LAWS:
        return NOISE_LAWS[name_or_law]
    raise ValueError(
        f"noise must be a NoiseLaw or one of {', '.join(NOISE_LAWS)}, and is {name_or_law!r:.40}"
    )
