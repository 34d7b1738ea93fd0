"""Reading a user's own polarisation W(t) from a text table or a `.npy` array."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from tokenize import TokenError

import numpy as np
from numpy.typing import NDArray

from comparisons.records import Record

from ..errors import BadInput
from .columns import (
    Choice,
    default_columns,
    describe_column,
    describe_columns,
    doubtful_names,
    requested_columns,
)
from .header import first_values, read_header
from .table import read_table
from .text import UnsupportedFile
from .times import Array, ends_between_samples, even_times

# Powers of larger values would overflow in the statistics.
LARGEST = 1e30
# A single row with fewer values is more likely the first row of a table than a series.
SHORTEST_SINGLE_ROW = 16


@dataclass
class _Samples:
    """The columns of a file that were chosen as t, W and the replica.

    Attributes:
        path: The file.
        names: The name of every column in the file, or "" for one without a name.
        choice: Which of those columns were chosen.
        values: The chosen columns, shaped (row, column), in the order of `choice`.
        lines: The line number of each row; empty for an array.
        warnings: What was left out or assumed so far.
        axis: What messages call a column: `row` if the file is laid out sideways.
    """

    path: Path
    names: list[str]
    choice: Choice
    values: Array
    lines: list[int]
    warnings: list[str]
    axis: str = "column"

    def column(self, quantity: str) -> Array:
        """The values of `t`, `W` or `replica`."""
        return self.values[:, [*self.choice].index(quantity)]

    def place(self, row: int) -> str:
        """The file, with the line or number of this row, to begin a message with."""
        return f"{self.path}:{self.lines[row]}" if self.lines else f"{self.path}, row {row}"

    def warn_left_out(self, rows: NDArray[np.intp], cause: str) -> None:
        """Add one warning that these rows were left out, and why."""
        first = f"line {self.lines[rows[0]]}" if self.lines else f"row {rows[0]}"
        more = f", with {len(rows) - 1} more like it" if len(rows) > 1 else ""
        self.warnings.append(f"{first} {cause}, and was left out{more}")


def read_series(path: Path, interval: float, columns: Sequence[str] = ()) -> Record:
    """The series in a file. The record's `options["columns"]` says which columns were read.

    Args:
        path: A text table, or a `.npy` array.
        interval: The time between samples, if there is no column of times.
        columns: W, or t and W, or t, W and replica, each as a name or a number from 1.
            By default the header decides, or else the order of the columns.
    """
    samples = (_read_npy if path.suffix.lower() == ".npy" else _read_text)(path, columns)
    unusable = np.argwhere(~(np.abs(samples.values) <= LARGEST))
    if unusable.size:
        value = samples.values[tuple(unusable[0])]
        raise BadInput(f"{samples.place(unusable[0, 0])}: {value} is not a usable number")
    sources = {"t": f"counted in steps of {interval:g} (--sample-every)"}
    for quantity, column in samples.choice.items():
        sources[quantity] = f"{samples.axis} {describe_column(column, samples.names)}"
    description = ", ".join(f"{quantity} is {source}" for quantity, source in sources.items())
    rows = _rows_by_replica(samples)
    t: Array = interval * np.arange(rows.shape[1], dtype=float)
    if "t" in samples.choice:
        try:
            t, *others = (_times(samples, replica_rows) for replica_rows in rows)
        except BadInput as error:
            hint = f"{description}; {describe_columns(samples.names)}. Choose others with --columns"
            raise BadInput(*error.args, hint) from None
        if any(not np.allclose(t, other) for other in others):
            raise BadInput(f"{path}: the replicas differ in their times")
    W, warnings = samples.column("W")[rows], tuple(samples.warnings)
    if W.min() < 0 or W.max() > 1:
        warnings += (f"W runs from {W.min():.4g} to {W.max():.4g}, but a polarisation lies in 0…1",)
    options = {"columns": description}
    return Record(
        path.stem, t, {"W": W}, float(t[0]), options=options, warnings=warnings, file=str(path)
    )


def _read_text(path: Path, requested: Sequence[str]) -> _Samples:
    """The `requested` columns of a text table, or else those that its header or order suggests."""
    table = read_table(path)
    names = read_header(table, requested)
    if len(table.rows) < 2:
        if table.width < SHORTEST_SINGLE_ROW or any(names):
            raise UnsupportedFile(f"{path}: a series needs at least two rows of numbers")
        if table.unterminated_line in table.rows:
            table.warnings.append("the row has no newline, so its last value may be cut short")
        values = table.numbers(range(table.width), named=False).T
        lines = [*table.rows] * table.width
        return _Samples(path, [""], {"W": 0}, values, lines, table.warnings, "row")
    table.width = len(names)
    if requested:
        choice = requested_columns(path, names, requested)
    else:
        choice = default_columns(path, names, first_values(table))
        table.warnings += doubtful_names(choice, names)
    table.drop_cut_row(max(choice.values()))
    if table.empty_lines and "t" not in choice:
        table.warnings.append(
            f"line {table.empty_lines[0]} is empty; if a value is missing, that is a gap"
        )
    values = table.numbers([*choice.values()], named=any(names[1:]))
    return _Samples(path, names, choice, values, [*table.rows], table.warnings)


def _read_npy(path: Path, requested: Sequence[str]) -> _Samples:
    """The samples in an array. One that has only one or two long rows is read sideways."""
    try:
        # Mapped, so that a header which claims too much is refused before memory is description.
        array = np.lib.format.open_memmap(path, mode="r")
    except OSError as error:
        raise BadInput(f"{path}: {error.strerror}") from None
    except (ValueError, SyntaxError, TypeError, OverflowError, TokenError) as error:
        raise UnsupportedFile(f"{path}: not a complete .npy file of numbers ({error})") from None
    if array.dtype.kind not in "fiu" or array.ndim not in (1, 2) or not array.size:
        raise UnsupportedFile(
            f"{path}: expected a list or table of real numbers, not {array.dtype} {array.shape}"
        )
    values = np.array(array[:, None] if array.ndim == 1 else array, float)
    axis = "column"
    if len(values) <= 2 < values.shape[1]:
        values, axis = values.T, "row"
    names = [""] * values.shape[1]
    if requested and names[2:]:
        choice = requested_columns(path, names, requested)
    else:
        choice = default_columns(path, names, np.nan_to_num(values[:1].T).tolist())
    return _Samples(path, names, choice, values[:, [*choice.values()]], [], [], axis)


def _rows_by_replica(samples: _Samples) -> NDArray[np.intp]:
    """The indices of the rows, shaped (replica, time), without repeats or an early last row."""
    every_row = np.arange(len(samples.values))
    rows: NDArray[np.intp] = every_row
    if "t" in samples.choice:
        # A restarted job writes its last rows again.
        rows = np.sort(np.unique(samples.values, axis=0, return_index=True)[1])
        if len(rows) < len(every_row):
            samples.warn_left_out(np.setdiff1d(every_row, rows), "repeats an earlier row")
    replica = samples.column("replica")[rows] if "replica" in samples.choice else 0 * rows
    lengths = np.unique(replica, return_counts=True)[1]
    if lengths.min() != lengths.max():
        raise BadInput(f"{samples.path}: the replicas differ in length")
    if lengths[0] < 2:
        raise BadInput(f"{samples.path}: a series needs at least two values")
    rows = rows[np.argsort(replica, kind="stable")].reshape(len(lengths), -1)
    if "t" in samples.choice and ends_between_samples(samples.column("t")[rows[0]]):
        samples.warn_left_out(rows[:, -1], "is less than a whole time step after the one before")
        return rows[:, :-1]
    return rows


def _times(samples: _Samples, rows: NDArray[np.intp]) -> Array:
    """The evenly spaced times of one replica's rows; raises `BadInput` if they are uneven."""
    return even_times(samples.column("t")[rows], lambda i: samples.place(rows[i]))
