"""LAMMPS's text dumps and XYZ files, in which each frame is a header and a block of rows."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import chain, dropwhile, islice
from pathlib import Path

import numpy as np

from amplitude_pde.doubts import Doubt
from comparisons.records import FlockRecord

from ..errors import BadInput
from ..options import ReadOptions
from .cells import LARGEST, parse_number, without_comment
from .columns import ParticleColumns, particle_columns, requested, requested_columns
from .frames import Box, Frame, frame_of_rows, rectangle
from .table import Values, ends_in_cut_row, parse_rows
from .text import COMPRESSED_SUFFIX, Line, Warn, opening_lines, stream_lines

XYZ_SUFFIXES = (".xyz", ".extxyz")
NOT_PERIODIC = "the box is not periodic along both x and y, but it is analysed as if it were"

# `key=value`, where the value may be quoted or bracketed; or LAMMPS's `Timestep: 100`.
_PAIR = re.compile(
    r"""(?<![\w-])([\w-]+)\s*[=:]\s*("[^"]*"|'[^']*'|\{[^{}]*\}|\[[-+\w\s.,\[\]]*\]|\S+)"""
)
_PROPERTIES = re.compile(r"[^:]+:[SRIL]:\d{1,3}(?::[^:]+:[SRIL]:\d{1,3})*", re.I)
_TIME_KEYS = ("time", "step", "timestep")
# The columns of each vector property, by the names that `particle_columns` knows.
_COMPONENTS = {
    **dict.fromkeys(["pos", "position", "positions"], "x y z"),
    **dict.fromkeys(["velo", "vel", "v", "velocity", "velocities", "momenta"], "vx vy vz"),
    **dict.fromkeys(["dipoles", "dipole", "mu"], "mux muy muz"),
    **dict.fromkeys(["orientation", "direction", "heading"], "ex ey ez"),
}
_OVITO_QUATERNION = "quati quatj quatk quatw"
_PLAIN_COLUMNS = "species", "x", "y", "z"
_NAME_THE_COLUMNS = (
    "columns other than the species, x, y and z must be named on a frame's second line, as in "
    "Properties=species:S:1:pos:R:3:velo:R:3"
)


class _CutShort(Exception):
    """The file ends in the middle of a frame."""


@dataclass(frozen=True)
class _Header:
    """What stands above the rows of a frame.

    Attributes:
        place: The file and the line that names the columns.
        names: The name of each column.
        count: The number of rows.
        times: The frame's time and step by their names in the file, the preferred one first.
        box: The sides (Lx, Ly), if the file gives them.
        corner: The position (x, y) of the lower corner of the box.
    """

    place: str
    names: tuple[str, ...]
    count: int
    times: Mapping[str, float]
    box: Box | None
    corner: Sequence[float]


def is_dump(path: Path) -> bool:
    """Whether the file begins with `ITEM:`, after any comments. Refuses the style `yaml`."""
    lines = opening_lines(path)
    if lines[:1] == ["---\n"] and "creator: LAMMPS\n" in lines[:3]:
        raise BadInput(f"{path}: LAMMPS's dump style yaml is not read; use the style custom")
    return next(filter(_has_content, lines), "").lstrip().startswith("ITEM:")


def is_xyz(path: Path) -> bool:
    """Whether the file is named as XYZ, lists properties, or has XYZ's count before two frames."""
    if COMPRESSED_SUFFIX.sub("", path.name).lower().endswith(XYZ_SUFFIXES):
        return True
    count, comment, *rows = *map(str.strip, dropwhile(str.isspace, opening_lines(path))), "", ""
    if not (count.isdecimal() and len(count) < 16):
        return False
    block, after = rows[: min(int(count), len(rows) - 3)], rows[int(count) : -2][:1]
    is_plain = {len(row.split()) for row in block} == {4} and after in ([], [count])
    return is_plain or bool(_keys(comment).keys() & {"lattice", "properties"})


def read_dump(path: Path, options: ReadOptions, warn: Warn) -> Iterator[Frame]:
    """Yield the frames of a dump in the style `atom` or `custom`."""
    lines = (line for line in stream_lines(path) if _has_content(line[1]))
    return _read_frames(path, lines, _dump_header, options, warn)


def read_xyz(path: Path, options: ReadOptions, warn: Warn) -> Iterator[Frame]:
    """Yield the frames of an extended XYZ file, or of a plain one, which has no box."""
    return _read_frames(path, stream_lines(path), _xyz_header, options, warn)


def write_xyz(path: Path, record: FlockRecord) -> None:
    """Write a frame for each snapshot of the first replica, with every digit."""
    flock = record.flock
    lattice = f"{flock.Lx:.17g} 0 0 0 {flock.Ly:.17g} 0 0 0 1"
    # OVITO takes velocities from `velo`, and ASE from `momenta`. The species X has the mass 1.
    properties = "species:S:1:pos:R:3:id:I:1:velo:R:3:momenta:R:3"
    snapshots = (record.snapshots[name] for name in ("x", "y", "theta"))
    with path.open("w", encoding="ascii", newline="\n") as file:
        for t, x, y, theta in zip(record.snapshot_t, *snapshots, strict=True):
            file.write(f'{len(x)}\nLattice="{lattice}" Properties={properties} ')
            file.write(f'Time={t:.17g} pbc="T T F"\n')
            vx, vy = flock.v0 * np.cos(theta), flock.v0 * np.sin(theta)
            rows = np.column_stack([x, y, np.arange(1, len(x) + 1), vx, vy, vx, vy])
            # X is the species that ASE accepts for something that is no atom.
            np.savetxt(file, rows, "X %.17g %.17g 0 %d %.17g %.17g 0 %.17g %.17g 0")


def _read_frames(
    path: Path,
    lines: Iterator[Line],
    read_header: Callable[[Path, Iterator[Line], Warn], _Header],
    options: ReadOptions,
    warn: Warn,
) -> Iterator[Frame]:
    """Yield each frame. One that the file ends in is left out, with a warning."""
    wanted = tuple(
        item for item in requested(options.columns).items() if item[0] in ("heading", "vx", "vy")
    )
    filled = (line for line in lines if not line[1].isspace())
    for first in filled:
        try:
            header = read_header(path, chain([first], lines), warn)
            columns = _columns(str(path), header.names, wanted)
            if "position" not in columns.roles:
                names = " ".join(header.names)
                raise BadInput(f"{header.place}: no columns give x and y; they are {names!r:.200}")
            values = _read_block(path, [*islice(filled, header.count)], header.count, columns, warn)
        except _CutShort:
            text = f"the last frame, from line {first[0]}, is cut short, and was left out"
            warn(Doubt("cut frame", text))
            return
        if read_header is _dump_header and "id" not in columns.roles:
            if not columns.headings:
                raise BadInput(
                    f"{header.place}: the dump needs id, vx and vy, or mux and muy to give headings"
                )
            warn("the dump has no id, so a particle can be followed only if its rows were sorted")
        frame = frame_of_rows(
            f"{path}:{first[0]}", columns, values, warn, header.box, header.corner
        )
        for name, time in islice(header.times.items(), 1):
            frame = replace(frame, time=time, sources={**frame.sources, "time": name})
        yield frame.tidy()


@lru_cache(maxsize=1)
def _columns(
    place: str, names: tuple[str, ...], wanted: tuple[tuple[str, str], ...]
) -> ParticleColumns:
    """The columns with these names, which every frame repeats. The header gives the time."""
    columns = particle_columns(names, requested_columns(place, names, dict(wanted)))
    roles = {role: columns.roles[role] for role in columns.roles.keys() - {"t", "frame", "replica"}}
    # Among atoms, `id` is the particle, and a name or a label may be that of its kind.
    ids = [i for i in roles.pop("id", []) if names[i].lower() not in ("name", "label", "tag")]
    ids.sort(key=lambda i: names[i].lower() != "id")
    return replace(columns, roles=roles | ({"id": ids[:1]} if ids else {}))


def _read_block(
    path: Path, rows: list[Line], count: int, columns: ParticleColumns, warn: Warn
) -> Values:
    """The numbers in a frame's rows; raises `_CutShort` if they are not `count` whole ones."""
    names, used = columns.names, columns.used
    is_cut = len(rows) < count or ends_in_cut_row(rows, " ", used[-1], len(names), warn)
    if rows and not is_cut:
        # For a small block NumPy is many times quicker than pandas. With a field for every column,
        # it also checks the width of each row.
        fields = [(str(i), "f8" if i in used else "U1") for i in range(len(names))]
        with suppress(ValueError):
            block = np.loadtxt([text for _, text in rows], fields, comments=None, ndmin=1)
            if len(block) == count and not any((abs(block[str(i)]) > LARGEST).any() for i in used):
                return {i: block[str(i)] for i in used}
    # A count that is too large must not pass for a cut, and hide the frames after it.
    rows = [(line, without_comment(text) + "\n") for line, text in rows[: len(rows) - is_cut]]
    for line, text in rows:
        if len(text.split()) != len(names):
            raise BadInput(
                f"{path}:{line}: expected a particle's {len(names)} values, but the line has "
                f"{len(text.split())}: {text.strip()!r:.60}",
                *[_NAME_THE_COLUMNS] * (names == _PLAIN_COLUMNS),
            )
    if is_cut:
        raise _CutShort
    return parse_rows(path, rows, " ", names, used, columns.roles.get("id", ()))


def _dump_header(path: Path, lines: Iterator[Line], warn: Warn) -> _Header:
    """Read the `ITEM:`s of a frame, up to its atoms."""
    times: dict[str, float] = {}
    count = bounds = None
    while True:
        place, text = _next_line(path, lines)
        match text.split():
            case ["ITEM:", "TIMESTEP" | "TIME" as item]:
                place, text = _next_line(path, lines)
                (times[item],) = _numbers(place, "a time", text.split()[:1], [1])
            case ["ITEM:", "UNITS"]:
                _next_line(path, lines)
            case ["ITEM:", "NUMBER", "OF", "ATOMS"]:
                count = _count(*_next_line(path, lines))
            case ["ITEM:", "BOX", "BOUNDS", *flags]:
                bounds = _dump_box(place, flags, [_next_line(path, lines) for _ in "xyz"], warn)
            case ["ITEM:", "ATOMS", *names]:
                break
            case _:
                raise BadInput(
                    f"{place}: expected an ITEM: line of a dump of atoms, not {text.strip()!r:.60}"
                )
    if count is None or bounds is None:
        raise BadInput(f"{place}: NUMBER OF ATOMS and BOX BOUNDS must come before the atoms")
    return _Header(place, tuple(names), count, dict(sorted(times.items())), *bounds)


def _dump_box(
    place: str, flags: Sequence[str], lines: Sequence[tuple[str, str]], warn: Warn
) -> tuple[Box | None, Sequence[float]]:
    """The sides and the lower corner of the box, from the three lines after `BOX BOUNDS`.

    `flags` are the further words of that item, such as `xy xz yz pp pp pp`.
    """
    width = 4 if "abc" in flags else 3 if "xy" in flags else 2
    x, y, z = (_numbers(at, "the bounds of the box", text.split(), [width]) for at, text in lines)
    boundaries = set("".join([flag for flag in flags if set(flag) <= set("pfsm")][:2]))
    if boundaries & set("sm"):  # the sides only follow the outermost particles
        return None, (0, 0)
    if "f" in boundaries:
        warn(NOT_PERIODIC)
    if "abc" in flags:
        # Each line is an edge of the box, followed by one component of its corner.
        return rectangle(place, x[0], y[1], [*x[1:3], y[0], y[2]]), (x[3], y[3])
    # A line holds a lower and an upper bound, and for a triclinic box one of its tilts.
    tilts = [*x[2:], *y[2:], *z[2:]]
    return rectangle(place, x[1] - x[0], y[1] - y[0], tilts), (x[0], y[0])


def _xyz_header(path: Path, lines: Iterator[Line], warn: Warn) -> _Header:
    """Read the number of particles, and the line of keys."""
    count = _count(*_next_line(path, lines))
    place, comment = _next_line(path, lines)
    keys, box = _keys(comment), None
    names = _column_names(place, keys["properties"]) if "properties" in keys else _PLAIN_COLUMNS
    if "lattice" in keys:
        edges = _numbers(place, "nine numbers in Lattice", _cells(keys["lattice"]), [3, 9])
        Lx, a_y, a_z, b_x, Ly, b_z = (
            (np.diag(edges) if len(edges) == 3 else np.array(edges)).flat[:6].tolist()
        )
        box = rectangle(place, Lx, Ly, [a_y, a_z, b_x, b_z])
        if {"f", "false", "0"} & set(_cells(keys.get("pbc", "").lower())[:2]):
            warn(NOT_PERIODIC)
    corner = _numbers(place, "an Origin", _cells(keys.get("origin", "0 0 0")), [2, 3])[:2]
    times = {
        f"the key {key!r}": _numbers(place, f"a number for {key}", [keys[key].rstrip(",;")], [1])[0]
        for key in _TIME_KEYS
        if key in keys
    }
    return _Header(place, names, count, times, box, corner)


def _keys(comment: str) -> dict[str, str]:
    """The keys of a frame's second line in lower case, with their values unquoted."""
    return {key.lower(): value.strip("\"'{}") for key, value in _PAIR.findall(comment)}


def _cells(value: str) -> list[str]:
    """The entries of a value such as `1 0 0` or `[[1, 0], [0, 1]]`."""
    return re.findall(r"[^\s,\[\]]+", value)


def _column_names(place: str, properties: str) -> tuple[str, ...]:
    """A name for each column, from text such as `species:S:1:pos:R:3`."""
    if not _PROPERTIES.fullmatch(properties):
        raise BadInput(f"{place}: expected Properties=name:type:count:…, not {properties!r:.80}")
    parts, names = properties.split(":"), []
    for name, width in zip(parts[::3], map(int, parts[2::3]), strict=True):
        if width == 1:
            names.append("atomic number" if name == "Z" and "pos" in parts else name)
        elif width == 4 and name.lower() == "orientation":
            names += _OVITO_QUATERNION.split()
        elif (
            width <= 3
            and name.lower() in _COMPONENTS
            and _COMPONENTS[name.lower()].split()[0] not in names
        ):
            names += _COMPONENTS[name.lower()].split()[:width]
        else:
            names += [f"{name}{i}" for i in range(width)]
    return tuple(names)


def _has_content(text: str) -> bool:
    """Whether a line is neither empty nor a comment."""
    return text.lstrip()[:1] not in ("", "#")


def _next_line(path: Path, lines: Iterator[Line]) -> tuple[str, str]:
    """The place and text of a header's next line; raises `_CutShort` if it is not whole."""
    number, text = next(lines, (0, ""))
    if not text.endswith("\n"):
        raise _CutShort
    return f"{path}:{number}", text


def _count(place: str, text: str) -> int:
    """The number of particles, which stands alone on a line."""
    if not (text.strip().isdecimal() and len(text.strip()) < 16):
        raise BadInput(f"{place}: expected the number of particles, not {text.strip()!r:.40}")
    return int(text)


def _numbers(place: str, what: str, cells: Sequence[str], counts: Sequence[int]) -> list[float]:
    """The finite numbers in a header's cells, of which there must be one of `counts`."""
    with suppress(ValueError):
        numbers = [parse_number(cell) for cell in cells]
        if len(numbers) in counts and np.isfinite(numbers).all():
            return numbers
    raise BadInput(f"{place}: expected {what}, not {' '.join(cells)!r:.80}")
