"""The series that each model records, declared once for solvers, storage and size estimates."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

BUDGET_TERMS = ("budget_linear", "budget_rw", "budget_r2w", "budget_cubic", "budget_compression")


class Series(NamedTuple):
    """The name, shape and type of a quantity that is recorded at every sample.

    `axes` gives the name and the length of each axis of one sample; a scalar has none.
    """

    name: str
    axes: Mapping[str, int] = {}
    dtype: type = float

    def empty(self, samples: int) -> NDArray[Any]:
        """Return an uninitialised array for this series, with one row for each sample."""
        return np.empty((samples, *self.axes.values()), self.dtype)


def half_plane(highest: int) -> NDArray[np.int64]:
    """Return the modes (n, m) with |n| and |m| up to `highest`, shaped (mode, 2).

    Of each pair ±(n, m) only one is listed, since the density is real, and (0, 0) is left out.
    The modes are sorted by n² + m², so the longest waves come first.
    """
    span = range(-highest, highest + 1)
    half = [(n, m) for n in span for m in span if (n, m) > (0, 0)]
    half.sort(key=lambda mode: (mode[0] ** 2 + mode[1] ** 2, -mode[0], -mode[1]))
    return np.array(half, np.int64).reshape(-1, 2)


def flock_series(modes: int, *scalars: str) -> list[Series]:
    """List the series of every flock, with `modes` density modes, and the further `scalars`.

    Every flock records the mean heading `Zx` and `Zy`, its length `W`, and the modes `rho_k`.
    """
    return [*map(Series, ("Zx", "Zy", "W", *scalars)), Series("rho_k", {"mode": modes}, complex)]


def amplitude_series(modes: int, budget: bool) -> list[Series]:
    """List the series of the amplitude equations; `budget` adds the terms that drive ⟨w⟩."""
    optional = (*BUDGET_TERMS, "w2") if budget else ()
    return flock_series(modes, "r2", "tail", "negative_area", "elliptic_area", *optional)


def kinetic_series(modes: int) -> list[Series]:
    """List the series of the kinetic equation, which include two measures of its truncation."""
    return flock_series(modes, "r2", "angular_error", "grid_tail")


def fluctuating_series(modes: int) -> list[Series]:
    """List the series of the fluctuating kinetic equation, with `modes` density modes."""
    return flock_series(modes, "r2")


def carleman_series(probes: int, exponents: int, peaks: int) -> list[Series]:
    """List the series of the Carleman system, for so many probes, Lyapunov exponents and maxima."""
    return [
        *(Series(f"probe_{side}", {"probe": probes}) for side in ("plus", "minus")),
        *map(Series, ("r_mean", "w_mean", "r_squared")),
        Series("stretching", {"exponent": exponents}),
        Series("peak_count", dtype=np.int64),
        *(Series(f"peak_{name}", {"peak": peaks}) for name in ("time", "height", "trough")),
    ]


# The value of each series by name; or, which is faster, all their floats in the series' order.
Sample = Mapping[str, Any] | NDArray[np.float64]


def tabulate(
    series: Sequence[Series], samples: int, next_sample: Callable[[], Sample | None]
) -> dict[str, NDArray[Any]]:
    """Call `next_sample` up to `samples` times, and return an array for each series, by name.

    If `next_sample` returns None, the arrays end with the sample before.
    """
    table = np.empty(samples, [(each.name, each.dtype, (*each.axes.values(),)) for each in series])
    columns = {each.name: table[each.name] for each in series}
    floats, count = table.view(float).reshape(samples, table.itemsize // 8), 0
    while count < samples and (values := next_sample()) is not None:
        if isinstance(values, np.ndarray):
            floats[count] = values
        else:
            for name, column in columns.items():
                column[count] = values[name]
        count += 1
    return {name: column[:count].copy() for name, column in columns.items()}
