"""A table of numbers in a text file, as programs and spreadsheets write them."""

import csv
import re
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..errors import BadInput
from .text import read_text

LARGEST_FILE = 256 * 2**20
# The rows that the separator is judged by.
SAMPLE = 1000
_COMMENT = re.compile(r"#(?!N/A|DIV|NUM|VALUE|REF)|!|//|^\s*[%@]")
_NUMBER = re.compile(r"[-+]?((\d+[.,]?\d*|[.,]\d+)([eEdD][-+]?\d+)?|nan|inf|infinity)", re.I | re.A)
_AS_PYTHON = str.maketrans(",dD", ".ee")
_ANY_SEPARATOR = re.compile(r"""[\s,;|"']+""")


@dataclass(frozen=True)
class Columns:
    """`values` are finite, (row, column). `names` is the header, if it has one for each column."""

    values: NDArray[np.float64]
    lines: list[int]
    names: list[str]


def read_columns(path: Path) -> Columns:
    """Comments, empty rows and a title are passed over; anything else must be a number."""
    above, lines = "", []
    rows: list[str] = []
    for number, line in enumerate(read_text(path, LARGEST_FILE).replace("−", "-").split("\n"), 1):
        content = _COMMENT.split(line, 1)[0]
        words = [word for word in _ANY_SEPARATOR.split(content) if word]
        if words and (rows or _starts_the_data(words)):
            lines.append(number)
            rows.append(content.replace("\xa0", " ").strip(" "))
        elif not rows and re.search(r"\w", line):
            above = line.lstrip("#%!/ ")
    if not rows:
        raise BadInput(f"{path}: holds no rows of numbers")
    separator = _separator(path, rows[:SAMPLE], lines[0], above)
    table = [_cells(row, separator) for row in rows]
    return Columns(_numbers(path, table, lines), lines, _names(above, separator, len(table[0])))


def _starts_the_data(words: list[str]) -> bool:
    # A title may begin with a number too, but then it has more words than numbers.
    numbers = sum(bool(_NUMBER.fullmatch(word)) for word in words)
    return 2 * numbers >= len(words) and bool(_NUMBER.fullmatch(words[0]))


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
    if separator == " ":
        return [cell.strip("\"'") for cell in row.split()]
    if '"' in row and len(row) < csv.field_size_limit():
        cells = next(csv.reader([row], delimiter=separator, skipinitialspace=True))
    else:
        cells = row.split(separator)
    return [cell.strip().strip("'") for cell in cells]


def _names(header: str, separator: str, count: int) -> list[str]:
    names = _cells(header, separator) if header else []
    while names and not names[-1]:
        names.pop()
    return names if len(names) <= count else []


def _numbers(path: Path, table: list[list[str]], lines: list[int]) -> NDArray[np.float64]:
    # Spreadsheets pad rows with columns that are empty from top to bottom.
    used = sorted({i for cells in table for i, cell in enumerate(cells) if cell})
    values = np.empty((len(table), len(used)))
    marks: dict[str, int] = {}
    for row, (line, cells) in enumerate(zip(lines, table, strict=True)):
        for column, i in enumerate(used):
            cell = cells[i] if i < len(cells) else ""
            if not cell:
                cause = f"column {i + 1} has no value here, though it has on other lines"
            elif not _NUMBER.fullmatch(cell):
                cause = f"{cell!r:.40} is not a number; start a comment with #"
            elif not np.isfinite(value := float(cell.translate(_AS_PYTHON))):
                cause = f"{cell!r:.40} is not a finite number; cut the series before it or after it"
            else:
                values[row, column] = value
                for mark in ".,":
                    if mark in cell:
                        marks.setdefault(mark, line)
                continue
            raise BadInput(f"{path}:{line}: {cause}")
    if len(marks) > 1:
        raise BadInput(
            f"{path}:{marks[',']}: a comma in a number here, but a decimal point on line "
            f"{marks['.']}; use one decimal mark, and no thousands separators"
        )
    return values
