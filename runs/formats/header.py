"""Finding the names of a table's columns among the lines above its rows."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from .cells import (
    is_value,
    numbered_names,
    parse_number,
    split_cells,
    split_names,
    starts_with_column_number,
    without_comment,
    without_unit,
)
from .columns import columns_named, is_rising, names_t_and_W
from .table import Table

_TITLE_WORD = re.compile(
    r"vs\.?|v\.|versus|against|and|of|over|for|with|the|series|evolution|-+|.*=.*", re.I
)


def read_header(table: Table, requested: Sequence[str]) -> list[str]:
    """The name of each column, or "" for none.

    The header is the last line above the rows that names t and W, or the `requested` columns;
    failing that, the line just above them.
    """
    names = _header_names(table, requested)
    if 0 < len(names) < table.width:
        table.warnings.append(
            f"the header names only {len(names)} of the {table.width} columns, which were "
            "assumed to be the first; if they are not, give --columns"
        )
    # Words such as `time dependent polarization` may fit the columns by chance.
    is_phrase = any(" ".join(names) in " ".join(line.split()) for line in table.above)
    if (
        not requested
        and is_phrase
        and table.separator == " "
        and "polari" in " ".join(names[2:]).lower()
    ):
        table.warnings.append(
            f"{' '.join(names)!r:.60} was taken as the header; if it is a title, give --columns"
        )
    if not names_t_and_W(names):
        names = _pandas_header(table, named=any(names)) or names
    return names + [""] * (table.width - len(names))


def _header_names(table: Table, requested: Sequence[str]) -> list[str]:
    """The names in the line that `read_header` describes, or in a list with a line for each."""
    listed = numbered_names(" ".join(filter(starts_with_column_number, table.above)))
    for line in reversed(table.above):
        names = _names_in(line, table)
        has_requested = requested and set(requested) <= set(map(without_unit, names))
        if names_t_and_W(names) or has_requested:
            return names
    if len(listed) == table.width:
        return listed
    return _names_in(table.above[-1], table) if table.above else []


def first_values(table: Table) -> list[list[float]]:
    """The first few numbers of each column, with NaN for anything else."""

    def number_or_nan(cell: str) -> float:
        try:
            return parse_number(cell)
        except ValueError:
            return np.nan

    lines = [*islice(table.rows, 5)]
    if len(lines) >= 3 and table.unterminated_line in lines:
        lines.remove(table.unterminated_line)
    rows = [table.cells(line) for line in lines]
    return [[number_or_nan(cells[i]) for cells in rows] for i in range(table.width)]


def _names_in(line: str, table: Table) -> list[str]:
    """The names that a line gives to the table's columns; empty if the line is a title."""
    readings = [*_readings(line, table.separator)]
    first_row = next(iter(table.rows.values()))
    # Separators also mark the columns that are mostly empty.
    most_names = table.width if table.separator == " " else first_row.count(table.separator) + 1
    for names in readings:
        if table.width <= len(names) <= max(most_names, table.width):
            return names
    for names in readings:
        # R's write.table has no name for its row names, which it quotes by default.
        if len(names) == table.width - 1 and without_comment(line):
            quoted = first_row.startswith('"') and not first_row.endswith('"')
            times = columns_named("t", names)
            starts = first_values(table)
            numbered = names == ["W"] and starts[0][:2] == [1, 2]
            if quoted or numbered or (times and is_rising(starts[times[0] + 1])):
                return ["", *names]
        if len(names) < table.width and names_t_and_W(names):
            return names
    return []


def _readings(line: str, separator: str) -> Iterator[list[str]]:
    """Yield each way of splitting a line into names. It need not use the rows' `separator`."""
    line = line.lstrip("#%!/ ")
    numbered = numbered_names(line)
    if numbered:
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
        if not is_title or names_t_and_W(names[:2]):
            yield from (names, re.split(r"\s{2,}|\t", text.strip()))


def _pandas_header(table: Table, named: bool) -> list[str]:
    """Remove and return a first row of 0, 1, …, which is the default header of pandas.

    The result is empty if there is no such row, or if it is more likely a sample, as it is when
    a line above has `named` the columns already.
    """
    line = next(iter(table.rows))
    cells = table.cells(line)
    numbers = cells if cells[0] else cells[1:]
    if len(table.rows) < 2 or not numbers or numbers != [str(i) for i in range(len(numbers))]:
        return []
    place = f"line {line} ({table.rows[line]!r:.40})"
    # An ordered start is t = 0 and W = 1.
    ordered_start = cells[1:] and is_rising(first_values(table)[0])
    if ordered_start and table.separator == " ":
        return []
    if cells[0] and (named or ordered_start):
        table.warnings.append(f"{place} was read as a sample; if it is a header, remove it")
        return []
    if cells[0]:
        table.warnings.append(
            f"{place} was taken as the header that pandas writes; if it is a sample, write 0 as 0.0"
        )
    del table.rows[line]
    return cells
