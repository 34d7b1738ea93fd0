"""The probability distributions of the noise that each particle adds to its heading (eq. 3)."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import scipy  # loads each submodule at its first use, which keeps start-up quick

from .numerics.checks import require

__all__ = ["GAUSSIAN", "UNIFORM", "VECTORIAL", "NoiseLaw"]


@dataclass(frozen=True)
class NoiseLaw(ABC):
    """The distribution of the random angle ξ: `UNIFORM`, `GAUSSIAN` or `VECTORIAL`.

    The distribution is symmetric, and its strength η is in radians, from 0 to 2π. Vectorial noise
    is no angle, so its methods and its `width` raise `ValueError`.

    Attributes:
        name: The law's name in a scenario. It may be passed wherever a law is taken.
        width: The full width of the uniform noise that has the same variance, divided by η.
        angular: Whether the noise is an angle added after aligning, as the continuum theory needs.
    """

    name: ClassVar[str]
    width: ClassVar[float]
    angular: ClassVar[bool] = True

    @abstractmethod
    def harmonic(self, j: Any, eta: float) -> Any:
        """Return g_j = ⟨cos jξ⟩, the factor by which the noise damps harmonic j of the headings.

        Args:
            j: The order of the harmonic: an integer, or an array of integers.
            eta: The strength of the noise, in radians.
        """

    @abstractmethod
    def log_slope(self, eta: float) -> float:
        """Return ∂ ln⟨cos ξ⟩/∂η, per radian. At onset this is the paper's coefficient Q_η.

        Args:
            eta: The strength of the noise, in radians.
        """

    def noise_at_unit_gain(self, gain: float) -> float:
        """Return the η, in radians, at which the noise cancels a gain: ⟨cos ξ⟩ · `gain` = 1.

        Args:
            gain: The factor by which one step without noise amplifies a small mean heading. It
                must be at least 1, or `ValueError` is raised.
        """
        require("gain", gain, lambda x: 1 <= x < math.inf, "at least 1, and finite")
        return scipy.optimize.brentq(
            lambda eta: self.harmonic(1, eta) * gain - 1, 0, 2 * math.pi, xtol=1e-14
        )

    def __str__(self) -> str:
        return self.name


class _Uniform(NoiseLaw):
    """An angle that is uniform between −η/2 and η/2, as in the paper."""

    name, width = "uniform", 1.0

    def harmonic(self, j: Any, eta: float) -> Any:
        return np.sinc(j * eta / (2 * np.pi))

    def log_slope(self, eta: float) -> float:
        return 1 / (2 * math.tan(eta / 2)) - 1 / eta


class _Gaussian(NoiseLaw):
    """An angle that is normally distributed, with the standard deviation η."""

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


def check_strength(eta: float, law: NoiseLaw) -> None:
    """Raise `ValueError` unless `eta` is from 0 to 2π, or for vectorial noise 0 or more."""
    if law.angular:
        # 2π may be typed rounded up.
        require("eta", eta, lambda x: 0 <= x <= 6.2832, "an angle from 0 to 2π, in radians")
    else:
        require("eta", eta, lambda x: 0 <= x < math.inf, "0 or more, and finite")


def angular_law(name_or_law: str | NoiseLaw, eta: float) -> NoiseLaw:
    """Return the law of a noise that continuum theory can take: an angle, with η from 0 to 2π.

    Raises `ValueError` for any other noise.
    """
    law = noise_law(name_or_law)
    if not law.angular:
        raise ValueError(PARTICLES_ONLY)
    check_strength(eta, law)
    return law
