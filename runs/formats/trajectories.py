"""The formats of other programs' trajectories: which one a file or folder has, and its frames."""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..errors import BadInput
from ..options import ReadOptions
from ..store.folder import MANIFEST
from . import dumps, gsd_files
from .columns import Request, wanted_names
from .frames import Frame, frames_of_array
from .table import is_array, open_array, open_table
from .text import UnsupportedFile, Warn
from .track_tables import holds_tracks, read_tracks_table

Reader = Callable[[Path, ReadOptions, Warn], Iterable[Frame]]

ACCEPTED = (
    "a 2D trajectory (GSD, a LAMMPS dump, XYZ, a table of tracks, a folder with such a file for "
    "each frame, or positions in a .npy array)"
)
WRITERS = {".gsd": gsd_files.write_gsd, **dict.fromkeys(dumps.XYZ_SUFFIXES, dumps.write_xyz)}


def is_trajectory(path: Path, columns: Request = ()) -> bool:
    """Whether a file or folder holds particles, judging by its name or its first lines."""
    return reader_of(path, columns) is not None


def read_frames(path: Path, options: ReadOptions, warn: Warn) -> Iterable[Frame]:
    """The frames of a trajectory as they stand in it, before any check against each other."""
    read = reader_of(path, options.columns)
    if read is None:
        raise UnsupportedFile(
            f"{path}: not {ACCEPTED}" if path.exists() else f"{path}: no such file"
        )
    return read(path, options, warn)


def reader_of(path: Path, columns: Request = ()) -> Reader | None:
    """The function that reads the particles in a file or folder; None if it holds none."""
    if os.path.isdir(path):
        files = _files_of_frames(path)
        return _read_folder if files and reader_of(files[0], columns) else None
    if path.suffix.lower() == ".gsd":
        return gsd_files.read_gsd
    if dumps.is_dump(path):
        return dumps.read_dump
    if dumps.is_xyz(path):
        return dumps.read_xyz
    wanted = wanted_names(columns)
    # A pipe can be read only once, so it is left alone.
    with suppress(BadInput):
        if is_array(path) and open_array(path).ndim == 3:
            return _read_array
        is_table = os.path.isfile(path) and path.suffix.lower() not in (".yaml", ".yml", ".json")
        if is_table and holds_tracks(open_table(path, wanted), columns):
            return read_table
    return None


def read_table(path: Path, options: ReadOptions, warn: Warn) -> Iterable[Frame]:
    """The frames of a table of tracks."""
    return read_tracks_table(open_table(path, wanted_names(options.columns)), options, warn)


def _read_array(path: Path, options: ReadOptions, warn: Warn) -> Iterable[Frame]:
    positions = open_array(path)
    times = np.arange(len(positions), dtype=float) * options.sample_every
    return frames_of_array(positions, str(path), times)


def _files_of_frames(folder: Path) -> list[Path]:
    """The most files of a folder whose names differ only in their numbers, in numerical order."""
    with suppress(OSError, ValueError):
        names = [name for name in os.listdir(folder) if re.search(r"\d", name) and name[0] != "."]
        ((pattern, count),) = Counter(re.sub(r"\d+", "0", name) for name in names).most_common(1)
        names = [name for name in names if re.sub(r"\d+", "0", name) == pattern]
        if count > 1 and not (folder / MANIFEST).exists():
            files = [folder / name for name in sorted(names, key=_numbers_in)]
            return [file for file in files if file.is_file()]
    return []


def _numbers_in(name: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", name)]


def _read_folder(folder: Path, options: ReadOptions, warn: Warn) -> Iterator[Frame]:
    """Yield the frames of each file. One without a time gets the number in its file's name."""
    files = _files_of_frames(folder)
    read = reader_of(files[0], options.columns)
    numbers = [*zip(*(_numbers_in(file.name) for file in files), strict=True)]
    varying = [column for column in numbers if len(set(column)) > 1]
    counts = varying[0] if len(varying) == 1 else range(len(files))
    clock = f"the files' numbers × {options.sample_every:g}"
    assert read
    for file, count in zip(files, counts, strict=True):
        for frame in read(file, options, warn):
            if frame.time is None:
                sources = {**frame.sources, "time": clock}
                frame = replace(frame, time=count * options.sample_every, sources=sources)
            yield frame
