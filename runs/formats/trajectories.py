"""Other programs' trajectories: the table of their formats, and their frames in one form."""

import warnings
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from comparisons.records import FlockRecord

from ..errors import BadInput
from . import gsd_files, headings, lammps, long_tables, sequence, xyz
from .frames import Box, Frame, RawFrame, Warn, wrapped
from .text import UnsupportedFile


@dataclass(frozen=True)
class Format:
    """One format of trajectory files.

    Attributes:
        name: The format as messages name it.
        recognises: Tells whether a file is of this format, without raising.
        read: Yields the frames of a file.
        read_end: Yields the last two frames, where that is quicker than reading all.
        suffixes: The endings of a file's name that select this format for export.
        write: Writes the snapshots of a particle run.
    """

    name: str
    recognises: Callable[[Path], bool]
    read: Callable[[Path, Warn], Iterator[RawFrame]]
    read_end: Callable[[Path, Warn], Iterator[RawFrame]] | None = None
    suffixes: tuple[str, ...] = ()
    write: Callable[[Path, FlockRecord], None] | None = None


FORMATS = (
    Format(
        "GSD",
        lambda path: path.suffix.lower() == ".gsd",
        gsd_files.read_gsd,
        read_end=lambda path, warn: gsd_files.read_gsd(path, warn, only_last=2),
        suffixes=(".gsd",),
        write=gsd_files.write_gsd,
    ),
    Format("LAMMPS dump", lammps.is_dump, lammps.read_dump),
    Format("extended XYZ", xyz.is_xyz, xyz.read_xyz, suffixes=xyz.SUFFIXES, write=xyz.write_xyz),
    Format("long table", long_tables.is_long_table, long_tables.read_long_table),
)
ACCEPTED = f"a 2D trajectory ({', '.join(file_format.name for file_format in FORMATS)})"
WRITERS = {
    suffix: file_format.write
    for file_format in FORMATS
    for suffix in file_format.suffixes
    if file_format.write
}


def is_trajectory(path: Path) -> bool:
    """Whether the file is in one of the `FORMATS`, judging by its name or its first lines."""
    return any(file_format.recognises(path) for file_format in FORMATS)


def read_frames(
    path: Path,
    box: Box | None = None,
    warn: Warn = warnings.warn,
    *,
    infer_headings: bool = False,
) -> Iterator[Frame]:
    """Yield the evenly spaced frames of a trajectory, one at a time.

    Repeated frames, a cut or early last frame, and particles that are always at rest are left out
    with a warning.

    Args:
        path: A file for which `is_trajectory` holds.
        box: The sides (Lx, Ly), for a file that does not give them.
        warn: Is called once with the text of each warning, some only after the last frame.
        infer_headings: If the file has no headings, take them from each particle's displacement
            since the frame before, with a warning. The first frame is then left out.

    Raises:
        BadInput: With the cause and its place, for a faulty file, uneven times, or a change in
            the particles or the box. Frames before the fault may have been yielded by then.
    """
    read, warn_once = _format_of(path).read, cache(warn)

    def checked_frames(warn: Warn) -> Iterator[RawFrame]:
        return sequence.of_one_system(sequence.with_box(read(path, warn), box, warn))

    known = headings.survey(checked_frames(_ignore))
    if known is None:
        raise BadInput(f"{path}: has no complete frame")
    has_times = known.has_times

    def even_frames(warn: Warn) -> Iterator[RawFrame]:
        frames = checked_frames(warn)
        if not has_times:
            frames = (replace(frame, time=None) for frame in frames)
        return sequence.evenly_spaced(sequence.without_repeats(frames, warn), warn)

    frames = headings.check_radians(even_frames(warn_once))
    if infer_headings and not known.has_headings:
        known = headings.survey(headings.headed_by_displacement(even_frames(_ignore)))
        if known is None or not known.has_headings:
            raise BadInput(f"{path}: has no headings, and no displacements to take them from")
        warn_once(f"{headings.FROM_DISPLACEMENTS}; the first frame was left out")
        frames = headings.headed_by_displacement(frames)
    for frame in headings.without_resting(frames, known, warn_once):
        sides = sequence.box_of(frame)
        positions = wrapped(frame.positions, sides)
        yield Frame(frame.time, positions, frame.headings, sides, frame.time_is_count)


def last_frame(path: Path, box: Box | None, warn: Warn) -> RawFrame:
    """The last complete frame, sorted by id, whatever the times and boxes of the earlier ones.

    Without headings of its own, it gets those of the displacements since the frame before, if
    there is one. `box` is used if the file has none.
    """
    file_format = _format_of(path)
    read = file_format.read_end or file_format.read
    end = deque(read(path, cache(warn)), maxlen=2)
    if not end:
        raise BadInput(f"{path}: has no complete frame")
    boxed = sequence.with_box(end, None if end[-1].box else box, warn)
    frames = [sequence.sorted_by_id(frame) for frame in boxed]
    last = frames[-1]
    if last.unit_is_assumed:
        same_count = [frame for frame in frames if len(frame.positions) == len(last.positions)]
        headings.refuse_degrees(same_count)
    if last.headings is None and len(frames) == 2:
        sequence.check_same_system(*frames)
        warn(headings.FROM_DISPLACEMENTS)
        (last,) = headings.headed_by_displacement(frames)
    return last


def _format_of(path: Path) -> Format:
    """The first of the `FORMATS` that recognises the file, or else `UnsupportedFile` is raised."""
    for file_format in FORMATS:
        if file_format.recognises(path):
            return file_format
    raise UnsupportedFile(f"{path}: not {ACCEPTED}" if path.exists() else f"{path}: no such file")


def _ignore(warning: str) -> None:
    """Drop a warning that a later pass over the same file will give."""
