"""The text dumps of LAMMPS, in the styles `atom` and `custom`."""

from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path

from ..errors import BadInput
from .frames import NOT_PERIODIC, Box, RawFrame, Warn, rectangle
from .particle_columns import frame_from_rows, particle_columns
from .particle_rows import (
    CutShort,
    next_line,
    parse_count,
    parse_numbers,
    read_block,
    warn_of_cut_frame,
)
from .text import Line, opening_lines, stream_lines


def is_dump(path: Path) -> bool:
    """Whether the file begins with `ITEM:`, after any comments and empty lines."""
    return next(filter(_has_content, opening_lines(path)), "").lstrip().startswith("ITEM:")


def read_dump(path: Path, warn: Warn) -> Iterator[RawFrame]:
    """Yield the frames of a dump, at their times if it has them, and otherwise at their steps."""
    lines = (line for line in stream_lines(path) if _has_content(line[1]))
    for first in lines:
        try:
            yield _read_frame(path, first[0], chain([first], lines), warn)
        except CutShort:
            warn_of_cut_frame(first[0], warn)


def _has_content(text: str) -> bool:
    """Whether a line is neither empty nor a comment."""
    return text.lstrip()[:1] not in ("", "#")


def _read_frame(path: Path, start: int, lines: Iterator[Line], warn: Warn) -> RawFrame:
    """Read the frame that begins at line number `start`: its `ITEM:`s, and then its atoms."""
    times: dict[str, float] = {}
    count = bounds = None
    while True:
        number, text = next_line(lines)
        place = f"{path}:{number}"
        match text.split():
            case ["ITEM:", "TIMESTEP" | "TIME" as item]:
                number, text = next_line(lines)
                times[item] = parse_numbers(f"{path}:{number}", "a time", text.split()[:1], [1])[0]
            case ["ITEM:", "UNITS"]:
                next_line(lines)
            case ["ITEM:", "NUMBER", "OF", "ATOMS"]:
                count = parse_count(path, next_line(lines))
            case ["ITEM:", "BOX", "BOUNDS", *flags]:
                bounds = _read_box(path, place, flags, lines, warn)
            case ["ITEM:", "ATOMS", *names]:
                break
            case _:
                raise BadInput(
                    f"{place}: expected an ITEM: line of a dump of atoms, not {text.strip()!r:.60}"
                )
    if count is None or bounds is None:
        raise BadInput(f"{place}: NUMBER OF ATOMS and BOX BOUNDS must come before the atoms")
    columns = particle_columns(place, names)
    if "id" not in columns.roles:
        if not columns.has_headings:
            raise BadInput(
                f"{place}: the dump needs id, vx and vy, or mux and muy to give headings"
            )
        warn("the dump has no id, so a particle can be followed only if its rows were sorted")
    values = read_block(path, lines, count, columns, warn)
    (box, corner), time = bounds, times.get("TIME", times.get("TIMESTEP"))
    return frame_from_rows(
        f"{path}:{start}", columns, values, warn, time=time, box=box, corner=corner
    )


def _read_box(
    path: Path, place: str, flags: Sequence[str], lines: Iterator[Line], warn: Warn
) -> tuple[Box, Sequence[float]]:
    """The sides and the lower corner of the box, from the three lines after `BOX BOUNDS`.

    `flags` are the further words of that item, such as `xy xz yz pp pp pp`.
    """
    x, y, z = (
        parse_numbers(f"{path}:{number}", "the bounds of the box", text.split(), [_width(flags)])
        for number, text in [next_line(lines) for _ in range(3)]
    )
    boundaries = [flag for flag in flags if set(flag) <= set("pfsm")]
    if set(boundaries[:2]) - {"pp"}:
        warn(NOT_PERIODIC)
    if "abc" in flags:
        # Each line is an edge of the box, followed by one component of its corner.
        return rectangle(place, x[0], y[1], [*x[1:3], y[0], y[2]]), (x[3], y[3])
    # A line holds a lower and an upper bound, and for a triclinic box one of its tilts.
    tilts = [*x[2:], *y[2:], *z[2:]]
    return rectangle(place, x[1] - x[0], y[1] - y[0], tilts), (x[0], y[0])


def _width(flags: Sequence[str]) -> int:
    """How many numbers each line of the box holds, given the words after `BOX BOUNDS`."""
    if "abc" in flags:
        return 4
    return 3 if "xy" in flags else 2
