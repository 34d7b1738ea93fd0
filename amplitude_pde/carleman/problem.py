"""The Carleman system (eqs. 54–55) on a segment, in the segment's own units."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np

from ..numerics.arrays import Array
from ..numerics.checks import check_pair, check_positive

Boundary = Literal["inflow", "periodic", "reflecting"]
BOUNDARIES: tuple[Boundary, ...] = get_args(Boundary)


@dataclass(frozen=True)
class Carleman:
    """The Carleman system (eq. 54) on the segment 0 ≤ x ≤ 1, and its boundary conditions.

    The density disturbance r and the current w form the waves ζ± = r ± √2 w, which run right and
    left. Write (ζ+, ζ−) = amplitude·(p, m), with x in units of the segment's length ℓ and t in
    units of √2 ℓ. Then

        ∂t p + ∂x p = (p² − m²)/Kn        ∂t m − ∂x m = −(p² − m²)/Kn

    With the default inflow the steady state gives way to a cycle at Kn = 1.331. There is chaos
    at 1.04, and blow-up at 0.88.

    Attributes:
        knudsen: The Knudsen number Kn, as `knudsen_number` gives it.
        inflow: The values (p(0), m(1)), which matter only with the boundary "inflow".
        boundary: "inflow", "periodic" for a ring, or "reflecting" for walls at which p = m.

    Raises:
        ValueError: If Kn is not positive, an inflow is not finite, or the boundary is unknown.
    """

    knudsen: float
    inflow: tuple[float, float] = (1.0, 0.9)
    boundary: Boundary = "inflow"

    def __post_init__(self) -> None:
        check_positive(knudsen=self.knudsen)
        check_pair("inflow", self.inflow)
        if self.boundary not in BOUNDARIES:
            raise ValueError(f"boundary must be one of {BOUNDARIES}, not {self.boundary!r}")

    def default_start(self, x: Array) -> Array:
        """Return the default p and m at t = 0, shaped (2, point).

        Both follow the straight line between the inflows, or are 0 in a closed segment. A small
        sine wave is added to p.

        Args:
            x: The positions, from 0 to 1, shaped (point,).
        """
        if self.boundary == "inflow":
            left, right = self.inflow
            line = left + (right - left) * x
            return np.array([line + 0.01 * np.sin(3 * x), line])
        return np.array([0.01 * np.sin(2 * np.pi * x), 0 * x])

    def ceiling(self, cells: int) -> float:
        """Return the |p| or |m| that counts as blow-up, since it would diverge within half a step.

        Args:
            cells: The number of cells along the segment, whose inverse is the time step.
        """
        return 2 * self.knudsen * cells


def knudsen_number(gamma3: float, length: float, amplitude: float) -> float:
    """Return the Knudsen number of a segment, Kn = 2√2 π/(γ3 · length · amplitude).

    Args:
        gamma3: The coefficient γ3 of the amplitude equations, an inverse density.
        length: The length of the segment, in step lengths.
        amplitude: The density that serves as the unit of p and m.

    Raises:
        ValueError: If an argument is not positive.
    """
    check_positive(gamma3=gamma3, length=length, amplitude=amplitude)
    return 2 * math.sqrt(2) * math.pi / (gamma3 * length * amplitude)


def density_and_current(zeta_plus: Array, zeta_minus: Array) -> tuple[Array, Array]:
    """Return the density disturbance r and the current w, from the waves ζ± = r ± √2 w (eq. 55).

    Args:
        zeta_plus: The wave ζ+ that runs to the right, as an array of any shape.
        zeta_minus: The wave ζ− that runs to the left, of the same shape and unit.
    """
    return (zeta_plus + zeta_minus) / 2, (zeta_plus - zeta_minus) / math.sqrt(8)


def characteristics(r: Array, w: Array) -> Array:
    """Return the waves ζ+ = r + √2 w and ζ− = r − √2 w (eq. 55), along a new first axis.

    Args:
        r: The density less its mean, as an array of any shape.
        w: The current, of the same shape and unit.
    """
    return np.array([r + math.sqrt(2) * w, r - math.sqrt(2) * w])


def printed_gamma3(rho0: float) -> float:
    """Return the coefficient γ3 = π/2ρ0, as the paper's appendix B prints it."""
    return math.pi / (2 * rho0)


def crossing_time(length: float) -> float:
    """Return the Vicsek steps that a wave takes to cross a segment of `length` step lengths."""
    return math.sqrt(2) * length


def polyline(values: Sequence[float] | Array, x: Array) -> Array:
    """Interpolate linearly at `x` between `values` that are evenly spaced from x = 0 to 1."""
    return np.interp(x, np.linspace(0, 1, len(values)), values)


def given_profile(
    x: Array, fields: Mapping[str, Sequence[float]], waves: Iterable[Any], amplitude: float
) -> Array:
    """Return p and m at `x`, shaped (2, point), as the sum of the given fields and waves.

    `fields` maps any of "p", "m", "r" and "w" to the values of a `polyline`. Each wave has a
    `field`, a number of wavelengths `n`, and amplitudes `cos` and `sin`. What is given for r and w
    is divided by `amplitude`.
    """
    added = {name: polyline(fields.get(name, [0.0]), x) for name in "pmrw"}
    for wave in waves:
        phase = 2 * np.pi * wave.n * x
        added[wave.field] += wave.cos * np.cos(phase) + wave.sin * np.sin(phase)
    return characteristics(added["r"], added["w"]) / amplitude + [added["p"], added["m"]]
