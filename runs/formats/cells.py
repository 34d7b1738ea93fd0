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
_MISSING = re.compile(r'NA|#?N/A|None|null|#(?:DIV/0|NUM|VALUE|REF)!?|\*+|""', re.I)
_COMMENT = re.compile(r"#(?!N/A|DIV|NUM|VALUE|REF)|!|//|^\s*[%@]|\s%\s")
_WORD = re.compile(r"""^""$|[^\s,;|"']+""")
# A unit in brackets belongs to the name before it.
_NAME = re.compile(r"\S+(?: [(\[][^()\[\]]*[)\]])?")
# The number before a column's name, as in `2:W`, `[2] W`, `$2=W` or `column 2: W`.
_COLUMN_NUMBER = re.compile(
    r"(?<![^\s,;|#])(?:col(?:umn)?\.? ?|\$)?[(\[]?(\d{1,3})(?:[)\]]:?| ?[:=.-]|(?= ))(?!\d)", re.I
)
_AS_PYTHON = str.maketrans(",dDE", ".eee")


def without_comment(line: str) -> str:
    """The part of a line before its comment."""
    return _COMMENT.split(line, maxsplit=1)[0].strip(" ")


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
    """The finite number in a cell; otherwise a `ValueError` says what the cell holds."""
    value = float(_python_form(cell))
    if not math.isfinite(value):
        raise ValueError(f"has {cell!r:.40}, which is not finite; cut the series there")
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
            return mark
    text = "\n".join(rows)
    if "," not in text:
        return " "
    has_separating_comma = re.search(r",\s|\s,|,[-+]", text) or "," in header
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
        raise ValueError(f"has {cell!r:.40}, which is not a number" if cell else "has no value")
    if number["exponent"]:
        return f"{number['mantissa']}e{number['exponent']}"
    return cell.translate(_AS_PYTHON)
