"""Finding the rows of numbers in a text file, among its title, comments and footer."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import mode

import numpy as np
from numpy.typing import NDArray

from ..errors import BadInput
from .cells import (
    decimal_places,
    find_separator,
    is_value,
    parse_number,
    split_cells,
    without_comment,
    words,
)
from .columns import names_t_and_W
from .text import UnsupportedFile, read_text

LARGEST_FILE = 64 * 2**20
# The layout of a table is judged by this many lines.
LINES_FOR_LAYOUT = 1000


@dataclass
class Table:
    """The rows of a file as text, split only when needed so that memory follows the file's size.

    Attributes:
        path: The file.
        above: The lines above the rows, which may hold a header.
        rows: Each row by its line number.
        empty_lines: The numbers of the empty lines among the rows.
        separator: The character between the cells, with " " for white space.
        width: The number of cells in most rows.
        unterminated_line: The number of the line after the last newline, which is usually empty.
        warnings: What was left out or assumed so far.
    """

    path: Path
    above: list[str]
    rows: dict[int, str]
    empty_lines: list[int]
    separator: str
    width: int
    unterminated_line: int
    warnings: list[str]

    def cells(self, line: int) -> list[str]:
        """The cells of the row on this line, padded with empty cells to `width`."""
        cells = split_cells(self.rows[line], self.separator)
        return cells + [""] * (self.width - len(cells))

    def drop_cut_row(self, column: int) -> None:
        """Remove a last row without a newline, if its value in `column` seems cut short.

        There is a warning whenever the value may be cut, even if the row is kept.
        """
        if self.unterminated_line not in self.rows or any(
            self.cells(self.unterminated_line)[column + 1 :]
        ):
            return
        *above, last = (self.cells(line)[column] for line in [*self.rows][-LINES_FOR_LAYOUT:])
        if "." in last and {len(cell) for cell in above} == {len(last)}:
            return
        try:
            # Whole numbers are times, which only grow longer.
            shortest = len(above[-1]) if last.isdigit() else min(map(len, above))
            cut = len(last) < shortest or decimal_places(last) < max(map(decimal_places, above))
        except ValueError:
            cut = True
        if cut:
            del self.rows[self.unterminated_line]
        self.warnings.append(
            f"line {self.unterminated_line} has no newline, so its last value may be cut short; "
            f"it was {'left out' if cut else 'kept'}. If the line is complete, end it with a "
            "newline"
        )

    def numbers(self, columns: Sequence[int], named: bool) -> NDArray[np.float64]:
        """The values in these columns, shaped (row, column); all must be finite numbers.

        A row with extra values is refused, unless a header has `named` the columns.
        """
        values = np.empty((len(self.rows), len(columns)))
        line_of_mark: dict[str, int] = {}
        has_warned = False
        for row, (line, text) in enumerate(self.rows.items()):
            cells = split_cells(text, self.separator)
            for i, column in enumerate(columns):
                try:
                    values[row, i] = parse_number(cells[column] if column < len(cells) else "")
                except ValueError as error:
                    raise BadInput(f"{self.path}:{line}: column {column + 1} {error}") from None
                for mark in set(".,").intersection(cells[column]):
                    line_of_mark.setdefault(mark, line)
            # Between spaces, a missing value moves the later ones to other columns.
            short = len(cells) < self.width and self.separator == " "
            if not has_warned and (short or any(map(is_value, cells[self.width :]))):
                cause = f"has {len(cells):,} values, where most rows have {self.width}"
                if not (named or short):
                    raise BadInput(f"{self.path}:{line}: {cause}; give every row the same columns")
                self.warnings.append(f"line {line} {cause}; its columns were counted from the left")
                has_warned = True
        if len(line_of_mark) > 1:
            raise BadInput(
                f"{self.path}:{line_of_mark[',']}: a comma in a number here, but a decimal point "
                f"on line {line_of_mark['.']}; use one decimal mark, and no thousands "
                "separators"
            )
        return values


def read_table(path: Path) -> Table:
    """The table in a text file, from its first row of numbers to its last.

    Any text between them counts as a row, so that `Table.numbers` refuses it with its line.
    """
    text = read_text(path, LARGEST_FILE).replace("−", "-").replace("\xa0", " ").split("\n")
    rows = {n: row for n, row in enumerate(map(without_comment, text), 1) if words(row)}
    first, labels = _first_row(path, text, rows)
    last = next(n for n in reversed(rows) if _is_row(rows[n], labels))
    warnings = []
    footer = next((n for n in rows if n > last), None)
    if footer:
        warnings.append(
            f"line {footer} ({rows[footer]!r:.40}) is not a row of numbers; it and the rest of "
            "the file were left out"
        )
    above = [line.strip(" ") for line in text[: first - 1] if any(map(str.isalnum, line))]
    header = above[-1] if above else ""
    # A restarted job may write its header again.
    rows = {n: row for n, row in rows.items() if first <= n <= last and row != header}
    empty_lines = [n for n in range(first, last) if not text[n - 1].strip(" \t,;|")]
    sample = [*rows.values()][:LINES_FOR_LAYOUT]
    separator = find_separator(sample, header, f"{path}:{first}")
    width = max(1, mode(len(split_cells(row, separator)) for row in sample))
    return Table(
        path, above[-LINES_FOR_LAYOUT:], rows, empty_lines, separator, width, len(text), warnings
    )


def _first_row(path: Path, text: list[str], rows: dict[int, str]) -> tuple[int, int]:
    """The line number of the first row, and how many cells of a row may be words."""
    labels = 0
    for n, line in enumerate(text, 1):
        if n in rows and _is_row(rows[n], labels):
            return n, 0 if _is_row(rows[n], labels=0) else labels
        # Under a header, the columns other than t and W may hold text.
        names = words(line)
        if names_t_and_W(names):
            labels = len(names) - 1
        elif n in rows:
            labels = 0
    # Without a header, rows such as `t= 0 W= 0.9` are the last resort.
    first = next((n for n in rows if _is_row(rows[n], labels=2)), None)
    if first:
        return first, 2
    raise UnsupportedFile(f"{path}: holds no rows of numbers")


def _is_row(line: str, labels: int) -> bool:
    """Whether a line begins with numbers, or has two or more among at most `labels` words."""
    is_number = [is_value(word) for word in words(line)]
    # A title may begin with a number too, but a word follows it: `1000 particles`.
    return all(is_number[:2]) or (sum(is_number) >= 2 and is_number.count(False) <= labels)
