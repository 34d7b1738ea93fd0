"""A user's own polarisation W(t), from a table."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from amplitude_pde.doubts import Doubt
from comparisons.records import Record

from ..errors import BadInput, option
from .cells import without_unit
from .columns import (
    DOUBTFUL,
    MOST_LISTED,
    SERIES_ROLES,
    Request,
    columns_named,
    describe_column,
    describe_columns,
    first_word,
    is_rising,
    requested_columns,
    spellings,
    wanted_names,
)
from .table import ArrayTable, Table, open_table
from .text import UnsupportedFile, Warn, once
from .times import arrange, count_before, fill_gaps

# A single row with fewer values is more likely the first row of a table than a series.
SHORTEST_SINGLE_ROW = 16


def read_series(path: Path, interval: float, request: Request = ()) -> Record:
    """The series in a table. The record's `options["columns"]` says which columns were read.

    Args:
        path: A text table, or a `.npy` array.
        interval: The time between samples, if there is no column of times.
        request: The user's columns. By default the header decides, or else their order.
    """
    warnings: list[str] = []
    warn, table = once(warnings), open_table(path, wanted_names(request))
    if len(table.first_values) < 2:
        table = _single_row(table, warn)
    choice = _choose_columns(table, request, warn)
    labels = [choice["replica"]] if "replica" in choice else []
    numbers, lines = table.read(choice.values(), labels, warn)
    values = {role: numbers[column] for role, column in choice.items()}
    sources = (
        {}
        if "frame" in choice
        else {"t": f"counted in steps of {interval:g} ({option('sample_every')})"}
    )
    for role, column in choice.items():
        sources[role] = f"{table.axis} {describe_column(column, table.names)}"
    description = ", ".join(f"{role} is {source}" for role, source in sources.items())
    if "frame" in values:
        values.setdefault("t", interval * values.pop("frame"))
    if table.empty_line and "t" not in values:
        empty = f"line {table.empty_line} is empty; if a value is missing there, write NaN"
        warn(Doubt("empty line", empty))
    for role in {"t", "replica"} & values.keys():
        for row in np.flatnonzero(np.isnan(values[role])):
            raise BadInput(f"{table.place(lines[row])}: {role} has no value")

    def is_copy(a: int, b: int) -> bool:
        return all(np.array_equal(own[a], own[b], equal_nan=True) for own in values.values())

    # Without times, equal samples are no copies.
    replica = values.get("replica", np.zeros(len(lines)))
    given = values.get("t", count_before(replica).astype(float) * interval)
    try:
        t, rows = arrange(replica, given, interval, is_copy, lambda i: table.place(lines[i]), warn)
    except BadInput as error:
        hint = f"{description}; {describe_columns(table.names)}. {_how_to_choose()}"
        raise BadInput(*error.args, hint) from None
    if len(t) < 2:
        raise BadInput(f"{path}: a series needs at least two values")
    # The row −1 stands for a time that is absent.
    series = {name: np.append(values[name], np.nan)[rows] for name in values.keys() & SERIES_ROLES}
    if "W" not in series:
        series["W"] = np.hypot(series["Zx"], series["Zy"])
    fill_gaps(series, lambda replica, i: table.place(lines[rows[replica, : i + 1].max()]), warn)
    low, high = series["W"].min(), series["W"].max()
    if low < 0 or high > 1.001:
        text = f"W runs from {low:.4g} to {high:.4g}, but a polarisation lies in 0…1"
        warn(Doubt("W out of range", text))
    options = {"columns": description}
    return Record(
        path.stem, t, series, float(t[0]), options=options, warnings=tuple(warnings), file=str(path)
    )


def _single_row(table: Table, warn: Warn) -> Table:
    """A table of one long row, turned on its side."""
    if len(table.names) < SHORTEST_SINGLE_ROW or any(table.names):
        raise UnsupportedFile(f"{table.path}: a series needs at least two rows of numbers")
    values, _ = table.read(range(len(table.names)), (), warn)
    return ArrayTable(table.path, np.column_stack([*values.values()]))


def _choose_columns(table: Table, request: Request, warn: Warn) -> dict[str, int]:
    """The index of the column of W, or of Zx and Zy, and of any `t`, `frame` and `replica`."""
    names = table.names
    # An array of t and W needs no request, so one that was meant for another file does no harm.
    is_plain = isinstance(table, ArrayTable) and len(names) <= 2
    choice = (
        {}
        if is_plain and not isinstance(request, Mapping)
        else requested_columns(table.path, names, request)
    )
    has_values = "W" in choice or "Zx" in choice
    # A request for W alone says that there are no times.
    for role in (
        ("t", "W", "replica") if isinstance(request, Mapping) or not choice else ["replica"]
    ):
        found = [i for i in columns_named(role, names) if i not in choice.values()]
        if role in choice or not found or (role == "W" and has_values):
            continue
        if found[1:]:
            options = " or ".join(f"{names[i]!r:.40}" for i in found[:MOST_LISTED])
            raise _ambiguity(table, f"{role} could be {options}")
        choice[role] = found[0]
    if has_values:
        return choice
    Zx, Zy = columns_named("Zx", names), columns_named("Zy", names)
    if Zx and Zy and "W" not in choice:
        return choice | {"Zx": Zx[0], "Zy": Zy[0]}
    if not ("W" in choice and choice.keys() & {"t", "frame"}):
        choice = _by_order(table, choice)
    for role, doubtful in DOUBTFUL.items():
        name = names[choice[role]] if role in choice and len(names) > 1 else ""
        is_known = columns_named(role, [name]) and not spellings(first_word(name)) & doubtful
        # `W error` may be all that the table has of W.
        is_qualified = len(names) > len(choice) and without_unit(name).startswith("W ")
        if name and not name.isdecimal() and (is_qualified or not is_known):
            text = (
                f"the column named {name!r:.40} was taken as {role}; {describe_columns(names)}. "
                f"Confirm or change that with {option('columns')}"
            )
            warn(Doubt(f"doubtful name of {role}", text))
    return choice


def _by_order(table: Table, named: dict[str, int]) -> dict[str, int]:
    """The columns of a table that does not name both t and W: W alone, or t and then W."""
    names, starts = table.names, table.first_values.T
    replica = {"replica": named["replica"]} if "replica" in named else {}
    # Spreadsheets leave columns empty, and pandas and R put row numbers under an empty name.
    columns = [i for i, name in enumerate(names) if name or not np.isnan(starts[i]).all()]
    if any(names) and not names[0] and starts[0, :2].tolist() in ([0, 1], [1, 2]):
        columns.remove(0)
    columns = [i for i in columns if i not in replica.values()] if names[1:] else [0]
    parameters = columns_named("parameter", names)
    if "W" in named and parameters:
        parameter = f"{names[parameters[0]]!r:.40}"
        raise _ambiguity(table, f"holds W against the parameter {parameter}, not against time")
    if len(columns) == 1 and "t" in named:
        raise BadInput(f"{table.path}: has a column of times, but none of W")
    if len(columns) == 1:
        return {"W": columns[0]} | replica
    if len(columns) != 2:
        raise _ambiguity(table, "cannot tell which columns are t and W, or x and y")
    t, W = columns
    # A title such as `Polarization data` also puts W first, but above a column of times.
    if (named.get("W") == t or named.get("t") == W) and not is_rising(starts[t]):
        t, W = W, t
    return {"t": t, "W": W} | replica


def _ambiguity(table: Table, cause: str) -> BadInput:
    """The error that lists the columns, and asks the user to choose."""
    return BadInput(f"{table.path}: {cause}; {describe_columns(table.names)}", _how_to_choose())


def _how_to_choose() -> str:
    return (
        f"Choose columns by name or number with {option('columns')}: t,W for a series, W if it has "
        "no times, Zx=1,Zy=2 for a mean heading, or frame=1,id=2,x=3,y=4 for tracks"
    )
