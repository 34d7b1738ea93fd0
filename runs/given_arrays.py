"""Arrays that a user gives as a start. In a scenario's keys, a short label stands for each."""

import hashlib
import re
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

FIELDS = ("r", "wx", "wy")
PARTICLES = ("x", "y", "theta")
LABEL = re.compile(r"array-[\dx]*-[\da-f]{16}")


@dataclass(frozen=True)
class GivenArray:
    """An array of real numbers under `initial`. Two are equal if their labels are.

    Attributes:
        label: The shape and a hash of the values, as in `array-64x64-3fa9c1d2e0b4a7c5`.
        values: A copy of the values; None in the description of a stored run.
    """

    label: str
    values: NDArray[np.float64] | None = field(default=None, compare=False, repr=False)

    @classmethod
    def of(cls, given: Any) -> Self:
        """Copy an array or nested lists. Raises `ValueError` unless they hold finite numbers."""
        if np.ma.is_masked(given):
            raise ValueError("has masked values; fill them in")
        try:
            array = np.asarray(given)
            if array.dtype.kind not in "biufU":
                raise ValueError
            values = np.array(array, "<f8", order="C")
        except (ValueError, MemoryError):
            raise ValueError("expected real numbers, in rows of equal length") from None
        if not values.size:
            raise ValueError("is empty")
        is_faulty = ~(abs(values) <= 1e100)
        if is_faulty.any():
            index = [int(i) for i in np.unravel_index(is_faulty.argmax(), values.shape)]
            raise ValueError(f"is {values[*index]:g} at the index {index}, and must be finite")
        shape = "x".join(map(str, values.shape))
        return cls(f"array-{shape}-{hashlib.sha256(values.data).hexdigest()[:16]}", values)
