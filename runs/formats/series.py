"""A user's own W(t), as text or `.npy`."""

import re
from collections.abc import Callable
from pathlib import Path
from tokenize import TokenError

import numpy as np
from numpy.typing import NDArray

from comparisons.records import Record

from ..errors import BadInput
from .columns import read_columns

Array = NDArray[np.float64]

# Printed times are rounded; beyond this share of the interval, they are uneven.
ROUNDING = 0.03
# Powers of larger values would overflow in the statistics.
LARGEST = 1e30
_ROLES = {"t": "t", "time": "t", "step": "step", "steps": "step", "w": "W", "replica": "replica"}
_ROLES |= dict.fromkeys(("polarisation", "polarization"), "W")


def read_series(path: Path, interval: float) -> Record:
    """One column W, sampled every `interval`; two, t and W; or more, named in a header."""
    warnings = []
    if path.suffix.lower() == ".npy":
        values, lines = _read_npy(path), None
        roles = _roles(path, [""] * values.shape[1])
    else:
        table = read_columns(path, _is_header)
        roles = _roles(path, table.names)
        values, lines = table.numbers([*roles.values()]), table.lines
        if (name := table.names[roles["W"]]) and _role(name) != "W" and len(roles) > 1:
            warnings.append(f"the column named {name!r:.40} was taken as W")
        if table.blanks and "t" not in roles:
            warnings.append(
                f"line {table.blanks[0]} is empty; if a value is missing, that is a gap"
            )
    column = {role: i for i, role in enumerate(roles)}

    def place(row: int) -> str:
        return f"{path}:{lines[row]}" if lines else f"{path}, row {row}"

    if (wild := np.argwhere(~(np.abs(values) <= LARGEST))).size:
        raise BadInput(f"{place(wild[0, 0])}: {values[tuple(wild[0])]} is not a usable number")
    replica = values[:, column["replica"]] if "replica" in column else np.zeros(len(values))
    rows = [np.flatnonzero(replica == each) for each in np.unique(replica)]
    if len({len(each) for each in rows}) > 1:
        raise BadInput(f"{path}: the replicas differ in length")
    if not rows or len(rows[0]) < 2:
        raise BadInput(f"{path}: a series needs at least two values")
    t: Array = interval * np.arange(len(rows[0]), dtype=float)
    if "t" in column:
        t, *others = (_even(values[:, column["t"]], each, place) for each in rows)
        if any(not np.allclose(t, other) for other in others):
            raise BadInput(f"{path}: the replicas differ in their times")
    W = values[np.array(rows), column["W"]]
    if W.min() < 0 or W.max() > 1:
        warnings.append(
            f"W runs from {W.min():.4g} to {W.max():.4g}, but a polarisation lies in 0…1"
        )
    return Record(path.stem, t, {"W": W}, float(t[0]), warnings=tuple(warnings), file=str(path))


def _read_npy(path: Path) -> Array:
    try:
        # Mapped, so that a header which claims too much is refused before memory is taken.
        array = np.lib.format.open_memmap(path, mode="r")
    except OSError as error:
        raise BadInput(f"{path}: {error.strerror}") from None
    except (ValueError, SyntaxError, TypeError, OverflowError, TokenError) as error:
        raise BadInput(f"{path}: not a complete .npy file of numbers ({error})") from None
    if array.dtype.kind not in "fiu" or array.ndim not in (1, 2):
        raise BadInput(
            f"{path}: expected real numbers in one or two columns, not {array.dtype} {array.shape}"
        )
    values = np.array(array[:, None] if array.ndim == 1 else array, float)
    return values.T if len(values) <= 2 < values.shape[1] else values


def _role(name: str) -> str | None:
    """What a column is, by the first word of its name, as in `W (mean)` or `t/steps`."""
    return _ROLES.get(re.split(r"[\s(\[/]", name.strip().lower())[0])


def _is_header(words: list[str]) -> bool:
    roles = set(map(_role, words))
    return "W" in roles and bool(roles & {"t", "step"})


def _roles(path: Path, names: list[str]) -> dict[str, int]:
    """Which column is which, by the header or else by their order."""
    named = {}
    for role in filter(None, dict.fromkeys(map(_role, names))):
        alike = [i for i, name in enumerate(names) if _role(name) == role]
        plain = [i for i in alike if names[i].lower() in _ROLES] or alike
        if plain[1:]:
            choices = " or ".join(repr(names[i]) for i in plain)
            raise BadInput(f"{path}: {role} could be {choices}; name just one column {role}")
        named[role] = plain[0]
    if "step" in named:
        named.setdefault("t", named.pop("step"))
    if len(names) == 1 and "t" in named:
        raise BadInput(f"{path}: has a column of times, but none of W")
    if len(names) == 1:
        return {"W": 0}
    if {"t", "W"} <= named.keys():
        return named
    if len(names) == 2:
        swapped = all(names) and (named.get("W") == 0 or named.get("t") == 1)
        return {"W": 0, "t": 1} if swapped else {"t": 0, "W": 1}
    raise BadInput(
        f"{path}: has {len(names)} columns; give W alone, t and W, or a header that names t and W"
    )


def _even(times: Array, rows: NDArray[np.intp], place: Callable[[int], str]) -> Array:
    """The evenly spaced times that these rows were rounded from."""
    t = times[rows]
    steps = np.diff(t)
    usual = np.sort(steps)[(len(steps) - 1) // 2]
    even = np.linspace(t[0], t[-1], len(t))
    if usual > 1 / LARGEST and np.abs(t - even).max() <= ROUNDING * usual:
        return even
    if steps.min() <= 1 / LARGEST:
        i, cause = int(np.argmax(steps <= 1 / LARGEST)), "time does not increase"
    else:
        i = int(np.abs(steps - usual).argmax())
        cause = "a gap" if steps[i] > 1.5 * usual else "uneven times"
    raise BadInput(
        f"{place(rows[i + 1])}: {cause}: t goes from {t[i]:.10g} to {t[i + 1]:.10g}, where the "
        f"usual step is {usual:.6g}; a spectrum needs evenly spaced times"
    )
