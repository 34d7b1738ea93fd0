"""Extended XYZ files, as OVITO and ASE read and write them."""

import re
from collections.abc import Iterator, Mapping
from itertools import chain, dropwhile
from pathlib import Path

import numpy as np

from comparisons.records import FlockRecord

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

SUFFIXES = (".xyz", ".extxyz")

# `key=value`, where the value may be quoted or bracketed; or LAMMPS's `Timestep: 100`.
_PAIR = re.compile(r"""\b(\w+)\s*[=:]\s*("[^"]*"|'[^']*'|\{[^{}]*\}|\[[-+\w\s.,\[\]]*\]|\S+)""")
_PROPERTIES = re.compile(r"[^:]+:[SRIL]:\d{1,3}(?::[^:]+:[SRIL]:\d{1,3})*", re.I)
_TIME_KEYS = ("time", "timestep", "step")
# The columns of each vector property, by the names that `particle_columns` knows.
_COMPONENTS = {
    **dict.fromkeys(["pos", "position", "positions"], "x y z"),
    **dict.fromkeys(["velo", "vel", "v", "velocity", "velocities", "momenta"], "vx vy vz"),
    **dict.fromkeys(["dipoles", "dipole", "mu"], "mux muy muz"),
    **dict.fromkeys(["orientation", "direction", "heading"], "ex ey ez"),
}
_OVITO_QUATERNION = "quati quatj quatk quatw"


def is_xyz(path: Path) -> bool:
    """Whether the file's name ends as an XYZ file's does, or its second line lists properties."""
    if path.name.lower().removesuffix(".gz").endswith(SUFFIXES):
        return True
    count, comment, *_ = *dropwhile(str.isspace, opening_lines(path)), "", ""
    return count.strip().isdecimal() and bool(_keys(comment).keys() & {"lattice", "properties"})


def read_xyz(path: Path, warn: Warn) -> Iterator[RawFrame]:
    """Yield the frames of an extended XYZ file, or of a plain one, which has no box."""
    lines = stream_lines(path)
    for first in lines:
        if not first[1].strip():
            continue
        try:
            yield _read_frame(path, chain([first], lines), warn)
        except CutShort:
            warn_of_cut_frame(first[0], warn)


def write_xyz(path: Path, record: FlockRecord) -> None:
    """Write a frame for each snapshot of the first replica, with every digit."""
    flock = record.flock
    lattice = f"{flock.Lx:.17g} 0 0 0 {flock.Ly:.17g} 0 0 0 1"
    properties = "species:S:1:pos:R:3:id:I:1:velo:R:3"
    snapshots = (record.snapshots[name] for name in ("x", "y", "theta"))
    with path.open("w", encoding="ascii", newline="\n") as file:
        for t, x, y, theta in zip(record.snapshot_t, *snapshots, strict=True):
            file.write(f'{len(x)}\nLattice="{lattice}" Properties={properties} ')
            file.write(f'Time={t:.17g} pbc="T T F"\n')
            vx, vy = flock.v0 * np.cos(theta), flock.v0 * np.sin(theta)
            rows = np.column_stack([x, y, np.arange(1, len(x) + 1), vx, vy])
            # X is the species that ASE accepts for something that is no atom.
            np.savetxt(file, rows, "X %.17g %.17g 0 %d %.17g %.17g 0")


def _read_frame(path: Path, lines: Iterator[Line], warn: Warn) -> RawFrame:
    """Read one frame: the number of particles, the line of keys, and the particles."""
    first = next_line(lines)
    count = parse_count(path, first)
    number, comment = next_line(lines)
    place, keys = f"{path}:{number}", _keys(comment)
    names = _column_names(place, keys.get("properties", "species:S:1:pos:R:3"))
    columns = particle_columns(place, names)
    try:
        values = read_block(path, lines, count, columns, warn)
    except BadInput as error:
        if "properties" in keys:
            raise
        raise BadInput(
            *error.args,
            f"columns other than the species, x, y and z must be named on line {number}, as in "
            "Properties=species:S:1:pos:R:3:velo:R:3",
        ) from None
    if {"f", "false", "0"} & set(_cells(keys.get("pbc", "").lower())[:2]):
        warn(NOT_PERIODIC)
    corner = parse_numbers(place, "an Origin", _cells(keys.get("origin", "0 0 0")), [2, 3])[:2]
    time, box = _time(place, keys), _box(place, keys)
    return frame_from_rows(
        f"{path}:{first[0]}", columns, values, warn, time=time, box=box, corner=corner
    )


def _keys(comment: str) -> dict[str, str]:
    """The keys of a frame's second line in lower case, with their values unquoted."""
    return {key.lower(): value.strip("\"'{}") for key, value in _PAIR.findall(comment)}


def _cells(value: str) -> list[str]:
    """The entries of a value such as `1 0 0` or `[[1, 0], [0, 1]]`."""
    return re.findall(r"[^\s,\[\]]+", value)


def _column_names(place: str, properties: str) -> list[str]:
    """A name for each column, from text such as `species:S:1:pos:R:3`."""
    if not _PROPERTIES.fullmatch(properties):
        raise BadInput(f"{place}: expected Properties=name:type:count:…, not {properties!r:.80}")
    parts, names = properties.split(":"), []
    for name, width in zip(parts[::3], map(int, parts[2::3]), strict=True):
        if width == 1:
            names.append(name)
        elif width == 4 and name.lower() == "orientation":
            names += _OVITO_QUATERNION.split()
        elif width <= 3 and name.lower() in _COMPONENTS:
            names += _COMPONENTS[name.lower()].split()[:width]
        else:
            names += [f"{name}{i}" for i in range(width)]
    return names


def _time(place: str, keys: Mapping[str, str]) -> float | None:
    """The frame's time, or else its step; None if the keys give neither."""
    for key in _TIME_KEYS:
        if key in keys:
            return parse_numbers(place, f"a number for {key}", [keys[key].rstrip(",;")], [1])[0]
    return None


def _box(place: str, keys: Mapping[str, str]) -> Box | None:
    """The sides of the box in the key `Lattice`, which lists its three edges; None without it."""
    if "lattice" not in keys:
        return None
    lattice = parse_numbers(place, "nine numbers in Lattice", _cells(keys["lattice"]), [9])
    Lx, a_y, a_z, b_x, Ly, b_z = lattice[:6]
    return rectangle(place, Lx, Ly, [a_y, a_z, b_x, b_z])
