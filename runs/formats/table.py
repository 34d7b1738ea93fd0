"""The one reader of tables, in text or in a `.npy` array, for series and tracks alike."""

import hashlib
import io
import re
from collections.abc import Collection, Iterator, Sequence
from itertools import chain
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from amplitude_pde.doubts import Doubt
from amplitude_pde.numerics.arrays import Array

from ..errors import BadInput
from ..resources import address_space, free_memory
from .cells import LARGEST, decimal_places, is_value, parse_number, split_cells, without_comment
from .columns import describe_column
from .header import ROWS_FOR_LAYOUT, Layout, is_row
from .text import Line, UnsupportedFile, Warn, check_is_text, opening, stream_lines
from .times import Indices

# The numbers of each column that was read, by the column's index. A missing value is NaN.
Values = dict[int, Array]

# Text is parsed this many characters at a time, so that only the numbers stay in memory.
BATCH_LENGTH = 2**21
# Joining and sorting the numbers takes up to this many times their own memory.
COPIES = 4
_has_content = re.compile(r"""[^\s,;|"']|^""$""").search


class TextTable:
    """A table in a text file, which is opened once, and can be read once.

    Args:
        path: The file.
        wanted: The names of any columns that the user asked for, which help to find the header.

    Attributes:
        names: The name of each column, or "" for none.
        first_values: The numbers in the first few rows, shaped (row, column); NaN for text.
        above: The cells of each line above the rows.
        empty_line: Once it is read, the number of the first empty line among the rows, or 0.
        axis: What messages call a column.
    """

    axis = "column"

    def __init__(self, path: Path, wanted: Collection[str] = ()) -> None:
        lines = stream_lines(path)
        first = opening(lines)
        check_is_text(path, "".join(text for _, text in first))
        self.path, self.empty_line = path, 0
        self._layout = layout = Layout(path, first, wanted)
        self._lines = chain(first[layout.rows[0][0] - 1 :], lines)
        self.names, values = layout.names, layout.first_values()
        width = len(self.names)
        self.first_values = np.pad(values, ((0, 0), (0, width)), constant_values=np.nan)[:, :width]
        self.above = [split_cells(line, layout.separator) for line in layout.above]

    def place(self, line: int) -> str:
        """The file and one of the lines that `read` returned, to begin a message with."""
        return f"{self.path}:{line}"

    def read(
        self, columns: Collection[int], labels: Collection[int], warn: Warn, strict: bool = False
    ) -> tuple[Values, Indices]:
        """The numbers in some columns, and the line of each row.

        Text between the first and the last row of numbers counts as a row, and so is refused with
        its line. A footer and a cut last row are left out, with a warning.

        Args:
            columns: The indices of the columns of numbers.
            labels: Those of the columns that may hold names, each of which gets a number.
            warn: Receives what was left out or assumed.
            strict: Whether to refuse a row of another width, even if its columns can be counted.
        """
        for warning in self._layout.warnings:
            warn(warning)
        used, separator = sorted({*columns, *labels}), self._layout.separator
        most_rows = min(free_memory(), address_space()) / (COPIES * 8 * (len(used) + 1))
        parts, lines = [], []
        for rows, is_last in self._batches():
            if is_last:
                self._trim_end(rows, used[-1], strict, warn)
            self._check_widths(rows, strict, warn)
            parts.append(parse_rows(self.path, rows, separator, self.names, used, labels))
            lines.append(np.array([number for number, _ in rows], np.intp))
            if sum(map(len, lines)) > most_rows:
                raise BadInput(
                    f"{self.path}: a table is sorted in memory, and only {most_rows:,.0f} of its "
                    "rows fit; cut it, or write a file for each frame, a dump or a GSD file"
                )
        values = {i: np.concatenate([part.pop(i) for part in parts]) for i in used}
        return values, np.concatenate(lines)

    def _batches(self) -> Iterator[tuple[list[Line], bool]]:
        """Yield some thousands of rows at a time, and whether they are the last.

        The last batch is never short, so that it holds the whole of any footer.
        """
        batch = opening(self._lines, BATCH_LENGTH)
        following = opening(self._lines, BATCH_LENGTH)
        while later := opening(self._lines, BATCH_LENGTH):
            yield self._rows(batch), False
            batch, following = following, later
        yield self._rows(batch + following), True

    def _rows(self, lines: list[Line]) -> list[Line]:
        """The lines without comments, empty lines, and any header that a restart wrote again."""
        text = "".join([text for _, text in lines])
        filled = [line for line in lines if _has_content(line[1])]
        if len(filled) < len(lines) and filled and not self.empty_line:
            empty = (n for n, text in lines if n < filled[-1][0] and not _has_content(text))
            self.empty_line = next(empty, 0)
        if not text.isascii() or any(mark in text for mark in '#!/%@"\x1a\0'):
            cleaned = ((n, without_comment(row) + "\n" * row.endswith("\n")) for n, row in filled)
            filled = [line for line in cleaned if _has_content(line[1])]
        headers = set(self._layout.above)
        return [line for line in filled if line[1].strip(" \n") not in headers]

    def _trim_end(self, rows: list[Line], column: int, strict: bool, warn: Warn) -> None:
        """Remove a footer, and a last row that is cut short before the end of `column`."""
        footer = None
        while rows and not is_row(rows[-1][1].strip("\n"), self._layout.labels):
            footer = rows.pop()
        if footer:
            cause = "is no row of numbers" if footer[1].endswith("\n") else "is cut short"
            line = f"line {footer[0]} ({footer[1].strip()!r:.40})"
            warn(Doubt("footer", f"{line} {cause}; it and the rest of the file were left out"))
        if ends_in_cut_row(rows, self._layout.separator, column, len(self.names) * strict, warn):
            text = (
                f"line {rows.pop()[0]} has no newline and seems cut short, so it was left out. If "
                "the line is complete, end it with a newline"
            )
            warn(Doubt("cut row", text))

    def _check_widths(self, rows: list[Line], strict: bool, warn: Warn) -> None:
        """Refuse rows with more or fewer values than columns, or warn once if they have names."""
        separator, width = self._layout.separator, len(self.names)
        for line, row in rows:
            if (marked := _count_cells(row, separator)) == width:
                continue
            cells = split_cells(row, separator)
            # Between spaces, a missing value moves the later ones to other columns.
            is_short = len(cells) < width if separator == " " else strict and marked < width
            if is_short or any(map(is_value, cells[width:])):
                cause = f"has {len(cells):,} values, where most rows have {width}"
                if strict or not (is_short or any(self.names[1:])):
                    raise BadInput(f"{self.place(line)}: {cause}; give every row the same columns")
                text = f"line {line} {cause}; its columns were counted from the left"
                warn(Doubt("ragged rows", text))
                return


class ArrayTable:
    """A table in an array, read as a `TextTable` is. One or two long rows are read sideways."""

    empty_line = 0

    def __init__(self, path: Path, array: np.ndarray) -> None:
        if array.ndim not in (1, 2):
            raise UnsupportedFile(
                f"{path}: expected a list, a table, or positions shaped (frame, particle, 2), and "
                f"not an array shaped {array.shape}"
            )
        array = array.reshape(len(array), -1)
        is_sideways = len(array) <= 2 < array.shape[1]
        self.path, self.axis = path, "row" if is_sideways else "column"
        self._array = array.T if is_sideways else array
        self.names = [""] * self._array.shape[1]
        self.first_values = np.nan_to_num(np.array(self._array[:5], float))
        self.above: list[list[str]] = []

    def place(self, line: int) -> str:
        """The file and the number of a row, to begin a message with."""
        return f"{self.path}, row {line}"

    def read(
        self, columns: Collection[int], labels: Collection[int], warn: Warn, strict: bool = False
    ) -> tuple[Values, Indices]:
        """The numbers in the `columns` and `labels`, and the number of each row."""
        values = {i: np.array(self._array[:, i], float) for i in {*columns, *labels}}
        for column in values.values():
            for row in np.flatnonzero(abs(column) > LARGEST).tolist():
                raise BadInput(f"{self.place(row)}: {column[row]} is not a usable number")
        return values, np.arange(len(self._array))


Table = TextTable | ArrayTable


def open_table(path: Path, wanted: Collection[str] = ()) -> Table:
    """The table in a text or `.npy` file, given the names of any columns that were asked for."""
    return ArrayTable(path, open_array(path)) if is_array(path) else TextTable(path, wanted)


def is_array(path: Path) -> bool:
    """Whether the file is named as NumPy's arrays are."""
    return path.suffix.lower() == ".npy"


def open_array(path: Path) -> np.ndarray:
    """The real numbers in a `.npy` file, which stay on the disk. Nothing is unpickled."""
    try:
        array = np.lib.format.open_memmap(path, mode="r")
    except OSError as error:
        raise BadInput(f"{path}: {error.strerror}") from None
    except (ValueError, SyntaxError, TypeError, OverflowError, TokenError) as error:
        raise UnsupportedFile(f"{path}: not a complete .npy file of numbers ({error})") from None
    if array.dtype.kind not in "fiu" or not array.size:
        raise UnsupportedFile(f"{path}: expected real numbers, not {array.dtype} {array.shape}")
    return np.asarray(array)


def parse_rows(
    path: Path,
    rows: Sequence[Line],
    separator: str,
    names: Sequence[str],
    used: Sequence[int],
    labels: Collection[int],
) -> Values:
    """The `used` columns of rows that have no comments. A fault raises `BadInput` with its line.

    The names in the columns `labels` get numbers, which are the same in every call.
    """
    import pandas as pd

    text = separator.join(map(str, range(len(names)))) + "\n" + "".join([row for _, row in rows])

    # Before version 3.1, pandas by default loses the last bit of some numbers.
    is_old = [*map(int, pd.__version__.split(".")[:2])] < [3, 1]
    exact: dict[str, Any] = {"float_precision": "round_trip"} if is_old else {}

    def read(dtype: type) -> "pd.DataFrame":
        return pd.read_csv(
            io.BytesIO(text.encode()),
            sep=r"\s+" if separator == " " else separator,
            usecols=used,
            dtype={str(i): object if i in labels else dtype for i in used},
            index_col=False,
            skipinitialspace=True,
            skip_blank_lines=False,
            **exact,
        )

    def number_labels(cells: "pd.Series") -> Array:
        codes, distinct = pd.factorize(cells)
        return np.array([*map(_number_for_label, distinct), np.nan])[codes]

    numbers = [i for i in used if i not in labels]
    try:
        try:
            cells = read(float)
            values = {i: cells[str(i)].to_numpy() for i in numbers}
            if any((abs(column) > LARGEST).any() for column in values.values()):
                raise ValueError
        except ValueError:
            cells = read(object)
            texts = {i: cells[str(i)].fillna("").tolist() for i in numbers}
            values = _parse_cells(path, rows, names, texts)
        if len(cells) != len(rows):
            raise ValueError
    except ValueError:
        raise BadInput(f"{path}: the rows from line {rows[0][0]} on have stray quotes") from None
    return values | {i: number_labels(cells[str(i)]) for i in labels}


def _number_for_label(label: str) -> float:
    """The number in a cell, or a whole one of 52 bits that stands for text such as `bird_7`."""
    label = label.strip().strip("'")
    try:
        return parse_number(label)
    except ValueError:
        return float(int.from_bytes(hashlib.sha256(label.encode()).digest()[:7]) >> 4)


def _parse_cells(
    path: Path, rows: Sequence[Line], names: Sequence[str], texts: dict[int, list[str]]
) -> Values:
    """The slow way, which locates faults and reads decimal commas and Fortran's exponents."""
    values, line_of_mark = {i: np.empty(len(rows)) for i in texts}, {}
    for i, cells in texts.items():
        for row, ((line, _), cell) in enumerate(zip(rows, cells, strict=True)):
            try:
                values[i][row] = parse_number(cell.strip().strip("'"))
            except ValueError as error:
                raise BadInput(
                    f"{path}:{line}: column {describe_column(i, names)} {error}"
                ) from None
            if "," in cell or "." in cell:
                line_of_mark["," if "," in cell else "."] = line
    if len(line_of_mark) > 1:
        raise BadInput(
            f"{path}:{line_of_mark[',']}: a comma in a number here, but a decimal point on line "
            f"{line_of_mark['.']}; use one decimal mark, and no thousands separators"
        )
    return values


def ends_in_cut_row(
    rows: Sequence[Line], separator: str, column: int, width: int, warn: Warn
) -> bool:
    """Whether the last row has no newline, and lacks some of `width` cells or digits of `column`.

    Warns if the row is kept although it may have lost digits.
    """
    if not rows or rows[-1][1].endswith("\n"):
        return False
    if _count_cells(rows[-1][1], separator) < width:
        return True
    cells = [split_cells(row, separator)[column:] for _, row in rows[-ROWS_FOR_LAYOUT:]]
    if cells[-1][1:]:
        return False
    above = [row[0].lstrip("+-") for row in cells[:-1] if row and is_value(row[0])]
    last = "".join(cells[-1]).lstrip("+-")
    if "." in last and {len(cell.partition(".")[2]) for cell in above} == {
        len(last.partition(".")[2])
    }:
        return False
    try:
        # Whole numbers are times or ids, which mostly grow longer.
        shortest = len(above[-1]) if last.isdigit() else min(map(len, above))
        places = [decimal_places(cell) for cell in above if cell[0] in ".,0123456789"]
        if len(last) < shortest or decimal_places(last) < max(places):
            return True
    except (ValueError, IndexError):
        return True
    text = f"line {rows[-1][0]} has no newline, so its last value may be cut short; it was kept"
    warn(Doubt("cut row", text))
    return False


def _count_cells(row: str, separator: str) -> int:
    """How many cells a row has, if none is quoted."""
    return len(row.split()) if separator == " " else row.count(separator) + 1
