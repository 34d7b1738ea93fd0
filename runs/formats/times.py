"""The check that the times of a series or of a trajectory are evenly spaced."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..errors import BadInput

Array = NDArray[np.float64]

# Printed times are rounded. A time that is off by more than this share of the interval is uneven.
ROUNDING = 0.03
SHORTEST_STEP = 1e-30


def ends_between_samples(t: Array) -> bool:
    """Whether the last time step is short, as when a program also prints its final state."""
    return len(t) > 4 and not _is_even(t) and 0 < t[-1] - t[-2] < (1 - ROUNDING) * _median_step(t)


def even_times(t: Array, place: Callable[[int], str]) -> Array:
    """The evenly spaced times that `t` was rounded from; raises `BadInput` if there are none.

    `place(i)` says where `t[i]` stands in its file, for the message.
    """
    if _is_even(t):
        return np.linspace(t[0], t[-1], len(t))
    steps, usual = np.diff(t), _median_step(t)
    if steps.min() <= SHORTEST_STEP:
        i, cause = int(np.argmax(steps <= SHORTEST_STEP)), "time does not increase"
    elif _is_logarithmic(steps):
        raise BadInput(
            f"{place(len(t) - 1)}: the times are spaced logarithmically, from {t[0]:.10g} to "
            f"{t[-1]:.10g}; means and spectra need a fixed interval, so write the file with one"
        )
    else:
        i = int(np.abs(steps - usual).argmax())
        cause = "a gap" if steps[i] > 1.5 * usual else "uneven times"
    raise BadInput(
        f"{place(i + 1)}: {cause}: t goes from {t[i]:.10g} to {t[i + 1]:.10g}, where the "
        f"usual step is {usual:.6g}; a spectrum needs evenly spaced times"
    )


def _median_step(t: Array) -> float:
    """The median difference between successive times; of two middle ones, the smaller."""
    return float(np.sort(np.diff(t))[(len(t) - 2) // 2])


def _is_even(t: Array) -> bool:
    """Whether the times rise in equal steps, to within `ROUNDING` of a step."""
    usual, even = _median_step(t), np.linspace(t[0], t[-1], len(t))
    return usual > SHORTEST_STEP and bool(np.abs(t - even).max() <= ROUNDING * usual)


def _is_logarithmic(steps: Array) -> bool:
    """Whether these time steps keep growing, as in 1, 2, 4, 8 or in 1, 2, …, 9, 10, 20, …"""
    # Rounding to whole steps makes the growth ragged, and the run may end between two frames.
    longest_so_far = np.maximum.accumulate(steps)
    never_shrink = np.all(steps[:-1] >= longest_so_far[:-1] / 2)
    doublings = np.unique(np.round(np.log2(longest_so_far / steps[0])))
    return bool(never_shrink) and len(doublings) >= 3
