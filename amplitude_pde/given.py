"""Coefficients that are given and not derived, such as a fit's, as the theory follows them."""

import math
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np
import scipy  # loads each submodule at its first use, which keeps start-up quick

from .equations.coefficients import Family
from .flock import Flock
from .ordered import pitchfork

_NOISES = np.linspace(0, math.tau, 315)[1:-1].tolist()


@dataclass(frozen=True)
class Given:
    """Coefficients of the general form as a function of the noise, and where they can be used.

    Attributes:
        family: The coefficients at each noise η.
        eta_c: The noise at which `growth` falls through 0; None if there is none.
        solvable: The noises between which the coefficients exist and limit the current.
        lowest: The lowest of those noises at which they are also said to hold.
    """

    family: Family
    eta_c: float | None
    solvable: tuple[float, float]
    lowest: float

    @classmethod
    def of(cls, flock: Flock, family: Family, held: tuple[float, float] | None = None) -> "Given":
        """Examine a family that is said to hold between the noises `held`, or at every noise.

        Formulas may do anything far from those noises, so the onset nearest to them counts.
        Raises `ValueError` if the equations have no steady uniform state at any noise.
        """
        low, high = held or (0, math.tau)

        def is_solvable(eta: float) -> bool:
            try:
                return pitchfork(flock, family(eta)) >= 0
            except ValueError:
                return False

        stretches = [[*noises] for solvable, noises in groupby(_NOISES, is_solvable) if solvable]
        if not stretches:
            pitchfork(flock, family((low + high) / 2))  # which raises, and says why
        noises = max(stretches, key=lambda each: min(each[-1], high) - max(each[0], low))
        onsets = [
            scipy.optimize.brentq(lambda eta: family(eta).growth, a, b, xtol=1e-14)
            for a, b in pairwise(noises)
            if family(a).growth > 0 >= family(b).growth
        ]
        eta_c = min(onsets, key=lambda eta: abs(eta - (low + high) / 2), default=None)
        lowest = low if noises[0] < low < (eta_c or noises[-1]) else noises[0]
        return cls(family, eta_c, (noises[0], noises[-1]), lowest)
