"""Checks of a public function's arguments. Each raises a `ValueError` that names the argument."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray


def require(name: str, value: Any, condition: Callable[[Any], Any], expected: str) -> None:
    """Raise `ValueError` unless `condition(value)` holds; `expected` is the condition in words."""
    try:
        if condition(value):
            return
    except (TypeError, ValueError, OverflowError):
        pass  # the value is not even of the right type
    shown = value.item() if isinstance(value, np.generic) else value
    raise ValueError(f"{name} must be {expected}, not {shown!r:.60}")


def check_positive(**values: Any) -> None:
    """Raise `ValueError` unless each value is a positive, finite number."""
    for name, value in values.items():
        require(name, value, lambda x: 0 < x < math.inf, "positive and finite")


def check_finite(**values: Any) -> None:
    """Raise `ValueError` unless each value is a finite real number."""
    for name, value in values.items():
        require(name, value, math.isfinite, "a finite number")


def check_pair(name: str, value: Any) -> None:
    """Raise `ValueError` unless the value is two finite real numbers."""
    require(name, value, lambda x: len(x) == 2 and all(map(math.isfinite, x)), "two finite numbers")


def check_count(least: int, **values: Any) -> None:
    """Raise `ValueError` unless each value is a whole number, and at least `least`."""
    for name, value in values.items():
        require(name, value, lambda x: x == int(x) >= least, f"a whole number, {least} or more")


def check_resolution(resolution: Any) -> None:
    """Raise `ValueError` unless `resolution` is two positive integers, (nx, ny)."""
    require(
        "resolution",
        resolution,
        lambda sizes: len(sizes) == 2 and all(size == int(size) >= 1 for size in sizes),
        "(nx, ny), each a whole number from 1",
    )


def checked_modes(modes: ArrayLike) -> NDArray[np.int64]:
    """Return the mode numbers (n, m) shaped (mode, 2). Raises `ValueError` for anything else."""

    def are_pairs(modes: ArrayLike) -> bool:
        numbers = np.asarray(modes, float)
        paired = numbers.size % 2 == 0 if numbers.ndim == 1 else numbers.shape[-1:] == (2,)
        return paired and all(map(float.is_integer, numbers.ravel().tolist()))

    require("modes", modes, are_pairs, "pairs of integers (n, m)")
    return np.asarray(modes, np.int64).reshape(-1, 2)
