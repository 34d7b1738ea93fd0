"""Choosing a table's columns of t, W and the replica, by the user's request or by their names."""

import math
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from ..errors import BadInput
from .cells import without_unit

# Maps "W", and "t" and "replica" if the table has them, to the index of the column.
Choice = dict[str, int]

MOST_LISTED = 12
# T may be a temperature, w the current, and phi a packing fraction.
_DOUBTFUL = {"t": {"T"}, "W": {"w", "phi", "φ", "psi", "ψ", "va", "v_a"}}
# Where a table has several names for one quantity, the earlier group is preferred.
_NAMES = {
    "t": ({"t", "time"}, {"step", "steps", "timestep", "frame", "iteration"}, _DOUBTFUL["t"]),
    "W": ({"W"}, {"polarisation", "polarization", "order_parameter"}, _DOUBTFUL["W"]),
    "replica": ({"replica"},),
    "parameter": ({"eta", "η", "noise", "rho", "rho0", "ρ", "density", "v0", "N", "L", "M"},),
}


def requested_columns(path: Path, names: list[str], requested: Sequence[str]) -> Choice:
    """The columns given by name or by number from 1, as W, or t and W, or t, W and replica."""
    quantities = ["t", "W", "replica"] if len(requested) > 1 else ["W"]
    choice = {}
    for quantity, wanted in zip(quantities, requested, strict=False):
        if wanted.isdecimal():
            labels = [str(i + 1) for i in range(len(names))]
        else:
            labels = names if wanted in names else [*map(without_unit, names)]
        count = labels.count(wanted)
        if count != 1:
            cause = "several columns have that name" if count else "there is no such column"
            raise BadInput(
                f"{path}: --columns asks for {wanted!r:.40}, but {cause}; "
                f"{describe_columns(names)}",
                "if the two files differ, give --columns twice: for A, then for B",
            )
        choice[quantity] = labels.index(wanted)
    if len(set(choice.values())) < len(choice):
        raise BadInput(f"{path}: --columns {','.join(requested)} gives the same column twice")
    replica_columns = columns_named("replica", names)
    if replica_columns and replica_columns[0] not in choice.values():
        choice.setdefault("replica", replica_columns[0])
    return choice


def default_columns(path: Path, names: list[str], first_values: list[list[float]]) -> Choice:
    """The columns named t and W; without such names, W alone, or t and then W.

    `first_values` are the first few numbers of each column.
    """
    named: Choice = {}
    for quantity in ("t", "W", "replica"):
        candidates = columns_named(quantity, names)
        if len(candidates) > 1:
            options = " or ".join(f"{names[i]!r:.40}" for i in candidates[:MOST_LISTED])
            raise _ambiguity(path, f"{quantity} could be {options}", names)
        if candidates:
            named[quantity] = candidates[0]
    if {"t", "W"} <= named.keys():
        return named
    replica = {"replica": named["replica"]} if "replica" in named else {}
    # Spreadsheets leave columns empty, and pandas and R put row numbers under an empty name.
    columns = [
        i for i, name in enumerate(names) if name or not all(map(math.isnan, first_values[i]))
    ]
    if any(names) and not names[0] and first_values[0][:2] in ([0], [1], [0, 1], [1, 2]):
        columns.remove(0)
    columns = [i for i in columns if i not in replica.values()] if names[1:] else [0]
    parameters = columns_named("parameter", names)
    if "W" in named and parameters:
        cause = f"holds W against the parameter {names[parameters[0]]!r:.40}, not against time"
        raise _ambiguity(path, cause, names)
    if len(columns) == 1 and "t" in named:
        raise BadInput(f"{path}: has a column of times, but none of W")
    if len(columns) == 1:
        return {"W": columns[0]} | replica
    if len(columns) != 2:
        raise _ambiguity(path, "cannot tell which columns are t and W", names)
    t, W = columns
    # A title such as `Polarization data` also puts W first, but above a column of times.
    if (named.get("W") == t or named.get("t") == W) and not is_rising(first_values[t]):
        t, W = W, t
    return {"t": t, "W": W} | replica


def doubtful_names(choice: Choice, names: list[str]) -> list[str]:
    """A warning for each of t and W whose column has a name that may mean something else."""
    warnings = []
    for quantity, doubtful in _DOUBTFUL.items():
        name = names[choice[quantity]] if quantity in choice and len(names) > 1 else ""
        is_doubtful = _spellings(_first_word(name)) & doubtful
        is_known = columns_named(quantity, [name]) and not is_doubtful
        # `W error` may be all that the table has of W.
        is_qualified = len(names) > len(choice) and without_unit(name).startswith("W ")
        if name and not name.isdecimal() and (is_qualified or not is_known):
            warnings.append(
                f"the column named {name!r:.40} was taken as {quantity}; "
                f"{describe_columns(names)}. Confirm or change that with --columns"
            )
    return warnings


def columns_named(quantity: str, names: Sequence[str]) -> list[int]:
    """The indices of the columns whose names best fit `t`, `W`, `replica` or `parameter`."""
    distinct = set(names)
    for group in _NAMES[quantity]:
        # `W` is preferred to `W (mean)`, and that to `W error`.
        for shorten in (str.strip, without_unit, _first_word):
            matches = {name for name in distinct if _spellings(shorten(name)) & group}
            if matches:
                return [i for i, name in enumerate(names) if name in matches]
    return []


def names_t_and_W(names: Sequence[str]) -> bool:
    """Whether these names include both a time and the polarisation."""
    return bool(columns_named("t", names) and columns_named("W", names))


def is_rising(values: list[float]) -> bool:
    """Whether these values rise in roughly equal steps, as times do."""
    steps = [b - a for a, b in pairwise(values)]
    return bool(steps) and all(0 < step < 1.2 * min(steps) for step in steps)


def describe_column(column: int, names: list[str]) -> str:
    """A column's number from 1, with its name if it has one."""
    return f"{column + 1} ({names[column]!r:.40})" if names[column] else str(column + 1)


def describe_columns(names: list[str]) -> str:
    """A clause that lists the columns by number and name, for the user to choose from."""
    if not any(names):
        noun = "columns" if len(names) > 1 else "column"
        return f"the file has {len(names):,} {noun}, with no names"
    listed = ", ".join(describe_column(i, names) for i in range(len(names))[:MOST_LISTED])
    more = f" and {len(names) - MOST_LISTED:,} more" if names[MOST_LISTED:] else ""
    return f"the columns are {listed}{more}"


def _ambiguity(path: Path, cause: str, names: list[str]) -> BadInput:
    """The error that lists the columns, and asks the user to choose with `--columns`."""
    return BadInput(
        f"{path}: {cause}; {describe_columns(names)}",
        "choose them by name or number with --columns t,W, or with --columns W if there is no time",
    )


def _first_word(name: str) -> str:
    return without_unit(name).partition(" ")[0]


def _spellings(name: str) -> set[str]:
    """The forms in which a column's name is looked up among the known names."""
    name = name.replace(" ", "_").replace("-", "_")
    # LAMMPS puts v_, c_ or f_ before a name. Case matters only in a symbol.
    spellings = {name, name[2:] if name[:2] in ("v_", "c_", "f_") else name}
    return {word if len(word) == 1 else word.lower() for word in spellings}
