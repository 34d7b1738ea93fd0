"""The layout of a text table, from its first lines: where its rows begin, and their names."""

import math
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from statistics import mode

import numpy as np

from amplitude_pde.doubts import Doubt

from ..errors import option
from .cells import (
    find_separator,
    is_value,
    numbered_names,
    parse_number,
    split_cells,
    split_names,
    starts_with_column_number,
    without_comment,
    without_unit,
    words,
)
from .columns import columns_named, is_header, is_rising
from .text import Line, UnsupportedFile

# The separator and the number of columns are judged by this many rows.
ROWS_FOR_LAYOUT = 1000
_TITLE_WORD = re.compile(
    r"vs\.?|v\.|versus|against|and|of|over|for|with|the|series|evolution|-+|.*=.*", re.I
)


class Layout:
    """How a table is laid out. Raises `UnsupportedFile` if the lines hold no rows of numbers.

    Args:
        path: The file.
        lines: Its first lines.
        wanted: The names of any columns that the user asked for.

    Attributes:
        rows: The first rows, without their comments.
        above: The lines above the rows.
        labels: How many cells of a row may be words.
        separator: The character between the cells, with " " for white space.
        names: The name of each column, or "" for none.
        warnings: What had to be assumed.
    """

    def __init__(self, path: Path, lines: Sequence[Line], wanted: Collection[str]) -> None:
        self._wanted = set(wanted)
        self.warnings: list[str] = []
        first, self.labels = self._first_row(path, lines)
        self.above = [text.strip(" \n") for _, text in lines[:first] if re.search(r"\w", text)]
        rows = ((n, without_comment(text)) for n, text in lines[first:][:ROWS_FOR_LAYOUT])
        self.rows = [next(rows), *(row for row in rows if is_row(row[1], self.labels))]
        texts = [row for _, row in self.rows]
        header = self.above[-1] if self.above else ""
        self.separator = find_separator(texts, header, f"{path}:{self.rows[0][0]}")
        self._width = max(1, mode(len(split_cells(row, self.separator)) for row in texts))
        names = self._checked(self._header_names())
        self.names = names + [""] * (self._width - len(names))

    def first_values(self) -> np.ndarray:
        """The numbers in the first few rows, shaped (row, column), with NaN for anything else."""
        # The last of a few rows may be cut short.
        rows = [split_cells(row, self.separator) for _, row in self.rows[:6]]
        rows = rows[:-1] if len(rows) > 2 else rows
        values = np.full((len(rows), max(self._width, *map(len, rows))), math.nan)
        for i, cells in enumerate(rows):
            for j, cell in enumerate(cells):
                with suppress(ValueError):
                    values[i, j] = parse_number(cell)
        return values

    def _is_header(self, names: Sequence[str]) -> bool:
        """Whether these are the names that the user asked for, or names that are known."""
        return self._has_wanted(names) or is_header(names)

    def _has_wanted(self, names: Sequence[str]) -> bool:
        return bool(self._wanted) and self._wanted <= {*names, *map(without_unit, names)}

    def _first_row(self, path: Path, lines: Sequence[Line]) -> tuple[int, int]:
        """The index of the first row among the lines, and how many cells of a row may be words."""
        labels = 0
        for i, (_, line) in enumerate(lines):
            row = without_comment(line)
            # Under a header, a number and a word for each further name make a row, if a faulty one.
            cells = words(row)
            if is_row(row, labels) or (len(cells) == labels + 1 > 1 and is_value(cells[0])):
                return i, 0 if is_row(row, 0) else labels
            # Under a header, the columns that are not read may hold text.
            if self._is_header(words(line)):
                labels = len(words(line)) - 1
            elif any(map(is_value, cells)):
                labels = 0
        # Without a header, rows such as `t= 0 W= 0.9` are the last resort.
        for i, (_, line) in enumerate(lines):
            if is_row(without_comment(line), labels=2):
                return i, 2
        raise UnsupportedFile(f"{path}: holds no rows of numbers")

    def _header_names(self) -> list[str]:
        """The names in the last line above the rows that has the wanted ones, or else known ones.

        Failing that, they are in a list with a line for each, or in the line just above the rows.
        """
        readings = [self._names_in(line) for line in reversed(self.above[-ROWS_FOR_LAYOUT:])]
        for is_it in self._has_wanted, is_header:
            if names := next(filter(is_it, readings), None):
                return names
        listed = numbered_names(" ".join(filter(starts_with_column_number, self.above)))
        return listed if len(listed) == self._width else next(iter(readings), [])

    def _names_in(self, line: str) -> list[str]:
        """The names that a line gives to the table's columns; empty if the line is a title."""
        readings, first_row = [*_readings(line, self.separator)], self.rows[0][1]
        # Separators also mark the columns that are mostly empty.
        marked = 0 if self.separator == " " else first_row.count(self.separator) + 1
        for names in readings:
            if self._width <= len(names) <= max(marked, self._width):
                return names
        for names in readings:
            # R's write.table has no name for its row names, which it quotes by default.
            if len(names) == self._width - 1 and without_comment(line):
                quoted = first_row.startswith('"') and not first_row.endswith('"')
                times, starts = columns_named("t", names), self.first_values().T
                numbered = names == ["W"] and starts[0, :2].tolist() == [1, 2]
                if quoted or numbered or (times and is_rising(starts[times[0] + 1])):
                    return ["", *names]
            if len(names) < self._width and is_header(names):
                return names
        return []

    def _checked(self, names: list[str]) -> list[str]:
        """The names, after any rows that belong to the header are removed and doubts are noted."""
        remedy = f"give {option('columns')}"
        if 0 < len(names) < self._width:
            text = (
                f"the header names only {len(names)} of the {self._width} columns, which were "
                f"assumed to be the first; if they are not, {remedy}"
            )
            self.warnings.append(Doubt("too few names", text))
        # Words such as `time dependent polarization` may fit the columns by chance.
        phrase = " ".join(names)
        could_be_title = self.separator == " " and "polari" in " ".join(names[2:]).lower()
        is_phrase = any(phrase in " ".join(line.split()) for line in self.above)
        if could_be_title and is_phrase and not self._wanted:
            text = f"{phrase!r:.60} was taken as the header; if it is a title, {remedy}"
            self.warnings.append(Doubt("header or title", text))
        if names.count("x") > 1:
            # Under x, x, …, y, y, a pivoted table has a row that numbers the particles.
            while self.rows[1:] and not is_value(words(self.rows[0][1])[0]) and not names[0]:
                self.above.append(self.rows.pop(0)[1])
        return names if is_header(names) else self._pandas_header(any(names)) or names

    def _pandas_header(self, named: bool) -> list[str]:
        """Remove and return a first row of 0, 1, …, which is the default header of pandas.

        The result is empty if there is no such row, or if it is more likely a sample, as it is when
        a line above has `named` the columns already.
        """
        line, row = self.rows[0]
        cells = split_cells(row, self.separator)
        numbers = cells if cells[:1] != [""] else cells[1:]
        if len(self.rows) < 2 or not numbers or numbers != [str(i) for i in range(len(numbers))]:
            return []
        # An ordered start is t = 0 and W = 1.
        ordered_start = bool(cells[1:]) and is_rising(self.first_values()[:, 0])
        if ordered_start and self.separator == " ":
            return []
        is_sample = cells[0] and (named or ordered_start)
        if cells[0]:
            taken = (
                "was read as a sample; if it is a header, remove it"
                if is_sample
                else "was taken as the header that pandas writes; if it is a sample, write 0 as 0.0"
            )
            self.warnings.append(Doubt("header or sample", f"line {line} ({row!r:.40}) {taken}"))
        if is_sample:
            return []
        del self.rows[0]
        return cells


def is_row(line: str, labels: int) -> bool:
    """Whether a line begins with numbers, or has two or more among at most `labels` words."""
    is_number = [is_value(word) for word in words(line[:200])]
    # A title may begin with a number too, but a word follows it: `1000 particles`.
    return any(is_number) and (
        all(is_number[:2]) or sum(is_number) >= max(2, len(is_number) - labels)
    )


def _readings(line: str, separator: str) -> Iterator[list[str]]:
    """Yield each way of splitting a line into names. It need not use the rows' `separator`."""
    line = line.lstrip("#%!/ ")
    if numbered := numbered_names(line):
        yield numbered
    # A label may come first, as in `columns: t W`.
    for text in filter(None, (line.partition(":")[2], without_comment(line))):
        for mark in (separator, ",", ";"):
            if mark in text and (mark != " " or '"' in text):
                yield split_cells(text, mark)
        names = split_names(text)
        # A phrase such as `time vs polarization` or `N = 1000` is a title.
        bare_names = map(without_unit, names)
        is_title = any(_TITLE_WORD.fullmatch(name) or is_value(name) for name in bare_names)
        if not is_title or (len(names) > 1 and is_header(names[:2])):
            yield from (names, re.split(r"\s{2,}|\t", text.strip()))
