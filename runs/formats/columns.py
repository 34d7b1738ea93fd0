"""A table of numbers in a text file, as programs and spreadsheets write them."""

import csv
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..errors import BadInput
from .text import read_text

LARGEST_FILE = 64 * 2**20
# The rows that the separator is judged by.
SAMPLE = 1000
_COMMENT = re.compile(r"#(?!N/A|DIV|NUM|VALUE|REF)|!|//|^\s*[%@]|\s%\s")
_NUMBER = re.compile(r"[-+]?((\d+[.,]?\d*|[.,]\d+)([eEdD][-+]?\d+)?|nan|inf|infinity)", re.I | re.A)
_MISSING = re.compile(r'\s*(""|NA|#?N/A|None|null)\s*', re.I)
_AS_PYTHON = str.maketrans(",dD", ".ee")
_ANY_SEPARATOR = re.compile(r"""[\s,;|"']+""")


@dataclass(frozen=True)
class Columns:
    """Rows of text with their line numbers, and each column's name in the header, or "".

    `blanks` are the numbers of the empty lines among the rows.
    """

    path: Path
    rows: list[list[str]]
    lines: list[int]
    names: list[str]
    blanks: list[int]

    def numbers(self, columns: Sequence[int]) -> NDArray[np.float64]:
        """These columns as finite numbers, (row, column)."""
        values = np.empty((len(self.rows), len(columns)))
        marks: dict[str, int] = {}
        for row, (line, cells) in enumerate(zip(self.lines, self.rows, strict=True)):
            for i, column in enumerate(columns):
                try:
                    values[row, i] = _number(cells[column])
                except ValueError as error:
                    raise BadInput(f"{self.path}:{line}: column {column + 1} {error}") from None
                for mark in set(".,").intersection(cells[column]):
                    marks.setdefault(mark, line)
        if len(marks) > 1:
            raise BadInput(
                f"{self.path}:{marks[',']}: a comma in a number here, but a decimal point on line "
                f"{marks['.']}; use one decimal mark, and no thousands separators"
            )
        return values


def read_columns(path: Path, is_header: Callable[[list[str]], bool]) -> Columns:
    """Comments, empty rows and a title are passed over; all else is a row.

    The header is the line whose words `is_header` knows, or else the last one above the rows.
    """
    above, headed, lines, blanks = "", False, [], []
    rows: list[str] = []
    for number, line in enumerate(read_text(path, LARGEST_FILE).replace("−", "-").split("\n"), 1):
        content = _COMMENT.split(line, 1)[0]
        words = _words(content)
        if _MISSING.fullmatch(content) or (words and (rows or _starts_the_data(words, headed))):
            lines.append(number)
            rows.append(content.replace("\xa0", " ").strip(" "))
        elif rows:
            blanks += [number] * (content == line)
        elif re.search(r"\w", line):
            known = is_header(_words(line.lstrip("#%!/ ")))
            if known or not headed:
                above, headed = line.lstrip("#%!/ "), known
    if not rows:
        raise BadInput(f"{path}: holds no rows of numbers")
    separator = _separator(path, rows[:SAMPLE], lines[0], above)
    table = [_cells(row, separator) for row in rows]
    width = max(map(len, table))
    names = _cells(above, separator)
    # What has more words than there are columns is a title.
    names = [] if any(names[width:]) else names
    names, *table = (cells + [""] * (width - len(cells)) for cells in (names, *table))
    # Spreadsheets pad rows with columns that are empty from top to bottom.
    used = [i for i in range(width) if names[i] or any(cells[i] for cells in table)]
    names, *table = ([cells[i] for i in used] for cells in (names, *table))
    return Columns(path, table, lines, names, [line for line in blanks if line < lines[-1]])


def _words(text: str) -> list[str]:
    return [word for word in _ANY_SEPARATOR.split(text) if word]


def _starts_the_data(words: list[str], headed: bool) -> bool:
    numbers = [bool(_NUMBER.fullmatch(word)) for word in words]
    # A title may begin with a number too, but then it has more words than numbers.
    return (headed and sum(numbers) >= 2) or (numbers[0] and 2 * sum(numbers) >= len(words))


def _separator(path: Path, rows: list[str], first_line: int, header: str) -> str:
    """The character between columns; a space stands for any white space."""
    for mark in ";\t|":
        if mark in rows[0].strip():
            return mark
    text = "\n".join(rows)
    if "," not in text:
        return " "
    if "." in text or '"' in text or re.search(r",\s|\s,|,[-+]", text) or "," in header:
        return "," if "," in rows[0] and not re.search(r"\d,\d+ +[-+\d]", rows[0]) else " "
    if re.search(r"\d +[-+\d]", text):
        return " "
    # Rows such as 0,53: one number, or two? Two only if the first of them could be times.
    firsts = [row.partition(",")[0] for row in rows]
    could_be_times = all(a != b for a, b in pairwise(firsts))
    if could_be_times or any(row.count(",") > 1 for row in rows):
        raise BadInput(
            f"{path}:{first_line}: in {rows[0]!r:.40} a comma could be a decimal comma or part two "
            "columns; use decimal points, or put semicolons between the columns"
        )
    return " "


def _cells(row: str, separator: str) -> list[str]:
    if separator == " " or not row:
        return [cell.strip("\"'") for cell in row.split()]
    if '"' in row and len(row) < csv.field_size_limit():
        cells = next(csv.reader([row], delimiter=separator, skipinitialspace=True))
    else:
        cells = row.split(separator)
    return [cell.strip().strip("'") for cell in cells]


def _number(cell: str) -> float:
    if not cell:
        raise ValueError("has no value")
    if not _NUMBER.fullmatch(cell):
        raise ValueError(f"has {cell!r:.40}, which is not a number")
    if not math.isfinite(value := float(cell.translate(_AS_PYTHON))):
        raise ValueError(f"has {cell!r:.40}, which is not finite; cut the series there")
    return value
