"""The rows of a text trajectory as numbers, and the signs that its last row was cut short."""

import hashlib
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from statistics import median_low

import numpy as np

from ..errors import BadInput
from .cells import is_value, parse_number, split_cells
from .frames import Warn
from .particle_columns import ParticleColumns
from .text import Line
from .times import Array

# Squares and sums of larger values could overflow.
LARGEST = 1e30


class CutShort(Exception):
    """The file ends in the middle of a frame."""


def warn_of_cut_frame(line: int, warn: Warn) -> None:
    """Say that the frame which begins at this line is incomplete and was left out."""
    warn(f"the last frame, from line {line}, is cut short, and was left out")


def next_line(lines: Iterator[Line]) -> Line:
    """The next line of a frame's header; raises `CutShort` if it is missing or has no newline."""
    number, text = next(lines, (0, ""))
    if not text.endswith("\n"):
        raise CutShort
    return number, text


def parse_count(path: Path, line: Line) -> int:
    """The number of particles, which stands alone on this line."""
    number, text = line
    if not (text.strip().isdecimal() and len(text.strip()) < 16):
        raise BadInput(
            f"{path}:{number}: expected the number of particles, not {text.strip()!r:.40}"
        )
    return int(text)


def parse_numbers(
    place: str, what: str, cells: Sequence[str], counts: Sequence[int]
) -> list[float]:
    """The finite numbers in a header's cells, of which there must be one of `counts`."""
    try:
        numbers = [parse_number(cell) for cell in cells]
    except ValueError:
        numbers = []
    if len(numbers) not in counts or max(map(abs, numbers)) > LARGEST:
        raise BadInput(f"{place}: expected {what}, not {' '.join(cells)!r:.80}")
    return numbers


def read_block(
    path: Path, lines: Iterator[Line], count: int, columns: ParticleColumns, warn: Warn
) -> Array:
    """The `used` columns of the next `count` rows; raises `CutShort` if the file ends first."""
    rows = [*islice((line for line in lines if not line[1].isspace()), count)]
    if len(rows) < count or ends_in_cut_row(rows, " ", columns, warn):
        # A count that is too large must not pass for a cut, and hide the frames after it.
        parse_rows(path, rows[:-1], " ", columns)
        raise CutShort
    return parse_rows(path, rows, " ", columns)


def ends_in_cut_row(
    rows: Sequence[Line], separator: str, columns: ParticleColumns, warn: Warn
) -> bool:
    """Whether the last row has no newline and looks shorter than the rows above it.

    Warns if the row is kept although its last value may have lost digits.
    """
    if not rows or rows[-1][1].endswith("\n"):
        return False
    *above, last = (split_cells(text, separator) for _, text in rows[-100:])
    if len(last) <= max(columns.used) or (separator == " " and len(last) < len(columns.names)):
        return True
    if len(last) - 1 not in columns.used or not above:
        return False
    lengths = [len("".join(cells[-1:]).lstrip("+-")) for cells in above]
    length = len(last[-1].lstrip("+-"))
    if length < median_low(lengths):
        return True
    if length < max(lengths):
        warn(f"line {rows[-1][0]} has no newline, so its last value may be cut short; it was kept")
    return False


def parse_rows(path: Path, rows: Sequence[Line], separator: str, columns: ParticleColumns) -> Array:
    """The `used` columns of these rows as finite numbers, shaped (row, column).

    A `separator` of " " stands for any white space. A fault raises `BadInput` with its line.
    """
    used = columns.used
    if not rows:
        return np.empty((0, len(used)))
    # A field for every column makes NumPy check the width of each row.
    fields = [(str(i), "f8" if i in used else "U1") for i in range(len(columns.names))]
    try:
        table = np.loadtxt(
            [text for _, text in rows],
            fields,
            comments=None,
            delimiter=separator.strip(" ") or None,
            quotechar='"',
            ndmin=1,
        )
        values = np.column_stack([table[str(i)] for i in used])
        if len(values) == len(rows) and np.all(np.abs(values) <= LARGEST):
            return values
    except ValueError:
        pass
    return _parse_cell_by_cell(path, rows, separator, columns)


def _parse_cell_by_cell(
    path: Path, rows: Sequence[Line], separator: str, columns: ParticleColumns
) -> Array:
    """The slow form of `parse_rows`, which locates faults and takes numbers that NumPy does not.

    It reads decimal commas and Fortran's exponents, and numbers the ids that are words.
    """
    used, width = columns.used, len(columns.names)
    values = np.empty((len(rows), len(used)))
    line_of_mark: dict[str, int] = {}
    for row, (line, text) in enumerate(rows):
        cells = split_cells(text.replace("−", "-").partition(" #")[0], separator)
        # Separators also mark the empty cells at the end of a row.
        marked = len(cells) if separator == " " else text.count(separator) + 1
        if len(cells) > width or marked < width:
            raise BadInput(
                f"{path}:{line}: expected a particle's {width} values, but the line has "
                f"{len(cells)}: {text.strip()!r:.60}"
            )
        cells += [""] * (width - len(cells))
        for i, column in enumerate(used):
            cell = cells[column]
            if column in columns.roles.get("id", ()) and cell and not is_value(cell):
                values[row, i] = _number_for_label(cell)
                continue
            try:
                values[row, i] = parse_number(cell)
            except ValueError:
                values[row, i] = np.nan
            if not abs(values[row, i]) <= LARGEST:
                cause = f"has {cell!r:.40}, which is not a usable number" if cell else "is empty"
                raise BadInput(f"{path}:{line}: column {columns.names[column]!r:.40} {cause}")
            for mark in set(".,").intersection(cell):
                line_of_mark.setdefault(mark, line)
    if len(line_of_mark) > 1:
        raise BadInput(
            f"{path}:{line_of_mark[',']}: a comma in a number here, but a decimal point on line "
            f"{line_of_mark['.']}; use one decimal mark, and no thousands separators"
        )
    return values


def _number_for_label(label: str) -> float:
    """A whole number of 52 bits that stands for an id such as `bird_7`, the same in every frame."""
    return int.from_bytes(hashlib.sha256(label.encode()).digest()[:7]) >> 4
