"""Splitting a line of a text table into cells, and reading a cell as a number."""

import csv
import math
import re
from itertools import pairwise

from ..errors import BadInput

# No two parts can match the same digits, so a failed match takes linear time.
_NUMBER = re.compile(
    r"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[ed][-+]?\d+)?|[-+]?(?:nan|inf|infinity)"
    # Fortran leaves out the E before an exponent of three digits.
    r"|(?P<mantissa>[-+]?\d*\.\d+)(?P<exponent>[-+]\d{3})",
    re.I | re.A,
)
# What R, spreadsheets and Fortran write in place of a number; pandas writes "" in a lone column.
_MISSING = re.compile(r'<?NA>?|#?N/A|None|null|#(?:DIV/0|NUM|VALUE|REF)!?|\*+|""', re.I)
# A comment begins a line, or follows a number or a space. `fish #1` and `#N/A` are cells.
_COMMENT = re.compile(
    r"(?:^#|(?<=[\s\d])#(?!\d))(?!N/A|DIV|NUM|VALUE|REF)"
    r"|(?<![^\s\d])(?:(?<!/0)!|//)|^\s*[%@]|\s%\s"
)
_WORD = re.compile(r"""^""$|[^\s,;|"']+""")
# A unit in brackets belongs to the name before it.
_NAME = re.compile(r"\S+(?: [(\[][^()\[\]]*[)\]])?")
# The number before a column's name, as in `2:W`, `[2] W`, `$2=W` or `column 2: W`.
_COLUMN_NUMBER = re.compile(
    r"(?<![^\s,;|#])(?:col(?:umn)?\.? ?|\$)?[(\[]?(\d{1,3})(?:[)\]]:?| ?[:=.-]|(?= ))(?!\d)", re.I
)
_AS_PYTHON = str.maketrans(",dDE", ".eee")
# The full-width characters of East Asian keyboards, wide spaces, a typeset minus, and DOS's end.
_AS_ASCII = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | str.maketrans(
    "\u3000\xa0\u202f−\x1a\0", "   - ?"
)
# Squares and sums of larger values could overflow.
LARGEST = 1e30


def without_comment(line: str) -> str:
    """The part of a line before its comment, with its digits and signs in ASCII."""
    line = _COMMENT.split(line.translate(_AS_ASCII), maxsplit=1)[0].strip(" \n")
    # A quote that is never closed would swallow the lines after it.
    return line.replace('"', "?") if line.count('"') % 2 else line


def words(line: str) -> list[str]:
    """The words and numbers of a line, whatever separates them."""
    return _WORD.findall(line)


def split_names(header: str) -> list[str]:
    """The names in a header that white space separates, each with its unit and without quotes."""
    return [name.strip("\"'") for name in _NAME.findall(header)]


def numbered_names(header: str) -> list[str]:
    """The names in a header that numbers them, such as `1:t 2:W`; empty for any other header."""
    _, *parts = _COLUMN_NUMBER.split(header)
    numbers = [int(number) for number in parts[::2]]
    names = [name.strip(" \t\n,;|#%") for name in parts[1::2]]
    is_counted = any(numbers == [*range(first, first + len(names))] for first in (0, 1))
    return names if len(names) > 1 and is_counted and all(names) else []


def starts_with_column_number(line: str) -> bool:
    """Whether a line of a header begins as `# column 2: W` does."""
    return bool(_COLUMN_NUMBER.match(line.lstrip("#%!/ \t")))


def without_unit(name: str) -> str:
    """A name without what follows it in `t (s)`, `t [s]`, `t/steps` or `W(t)`."""
    return re.split(r"[(\[/]", name, maxsplit=1)[0].strip()


def is_value(word: str) -> bool:
    """Whether the word is a number, or a mark such as `NA` that stands for a missing number."""
    return bool(_NUMBER.fullmatch(word) or _MISSING.fullmatch(word))


def parse_number(cell: str) -> float:
    """The number in a cell, or NaN if it is empty or marked as missing; else `ValueError`."""
    if not cell.strip("-") or _MISSING.fullmatch(cell):
        return math.nan
    value = float(_python_form(cell))
    if abs(value) > LARGEST:
        raise ValueError(f"has {cell!r:.40}, which is not a usable number")
    return value


def decimal_places(cell: str) -> float:
    """The decimal place of a number's last digit: 3 for both 0.125 and 1e-3."""
    mantissa, _, exponent = _python_form(cell).partition("e")
    return len(mantissa.partition(".")[2]) - float(exponent or 0)


def split_cells(line: str, separator: str) -> list[str]:
    """The cells of a line, unquoted, and without any empty cells at its end.

    A `separator` of " " stands for any run of white space.
    """
    if separator == " ":
        line = " ".join(line.split())
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    cells = [cell.strip().strip("'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def find_separator(rows: list[str], header: str, place: str) -> str:
    """The character between the columns of these rows, with " " for white space.

    Raises `BadInput`, beginning with `place`, if a comma could also be a decimal comma.
    """
    for mark in ";\t|":
        if mark in rows[0].strip():
            cells = map(str.split, rows[0].split(mark))
            also_spaces = mark == "\t" and any(
                cell[1:] and all(map(is_value, cell)) for cell in cells
            )
            return " " if also_spaces else mark
    text = "\n".join(rows)
    if "," not in text:
        return " "
    has_separating_comma = re.search(r",\s|\s,|,[-+]|,\d*,\d*,|,[a-zA-Z]", text) or "," in header
    if "." in text or '"' in text or has_separating_comma:
        spaces_between_decimal_commas = re.search(r"\d,\d+ +[-+\d]", rows[0])
        return "," if "," in rows[0] and not spaces_between_decimal_commas else " "
    if re.search(r"\d +[-+\d]", text):
        return " "
    # A row such as 0,53 may be two numbers only if the parts before the comma could be times.
    before_comma = [row.partition(",")[0] for row in rows]
    if all(a != b for a, b in pairwise(before_comma)) or any(row.count(",") > 1 for row in rows):
        raise BadInput(
            f"{place}: in {rows[0]!r:.40} a comma could be a decimal comma or separate two "
            "columns; use decimal points, or put semicolons between the columns"
        )
    return " "


def _python_form(cell: str) -> str:
    """The number in a cell as `float` accepts it; raises `ValueError` if it holds none."""
    number = _NUMBER.fullmatch(cell)
    if not number:
        raise ValueError(f"has {cell!r:.40}, which is not a number")
    if number["exponent"]:
        return f"{number['mantissa']}e{number['exponent']}"
    return cell.translate(_AS_PYTHON)
