"""The record in any file that `nearflock compare` and `nearflock.load` accept."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import h5py

from amplitude_pde import Flock
from comparisons.records import Record

from ..errors import BadInput, bad_option
from ..options import ReadOptions
from ..store.files import Foreign
from ..store.folder import contents, load_file
from . import trajectories
from .columns import (
    PARTICLE_ROLES,
    SERIES_ROLES,
    columns_named,
    requested,
    requested_columns,
    wanted_names,
)
from .series import read_series
from .table import open_table
from .text import UnsupportedFile
from .trajectory_records import read_trajectory

ACCEPTED = (
    "nearflock reads a run stored by nearflock (its .h5 file, or a results folder of one run), "
    f"{trajectories.ACCEPTED}, or W(t) as a text table or a NumPy .npy array"
)


def read_both(paths: Sequence[Path], options: Sequence[ReadOptions]) -> list[Record]:
    """The records of two files. A trajectory may take R0 and v0 from the other side.

    Pairs of roles and columns that were given for both files apply only to those that they fit.
    """
    if options[0].columns == options[1].columns and isinstance(options[0].columns, dict):
        fits = [_columns_fit(path, options[0].columns) for path in paths]
        options = [
            own if fit or not any(fits) else own.model_copy(update={"columns": ()})
            for own, fit in zip(options, fits, strict=True)
        ]
    records: dict[int, Record] = {}
    flock = None
    for side in sorted(
        (0, 1), key=lambda i: trajectories.is_trajectory(paths[i], options[i].columns)
    ):
        records[side] = read_record(paths[side], options[side], flock)
        flock = records[side].flock
    return [records[0], records[1]]


def _columns_fit(path: Path, columns: dict[str, str]) -> bool:
    """Whether a file has these columns, and its own header does not tell of another content."""
    wanted, reader = requested(columns).keys(), trajectories.reader_of(path)
    if reader not in (None, trajectories.read_table):
        return bool(wanted & PARTICLE_ROLES) and (path.is_dir() or "x" not in wanted)
    with suppress(BadInput):
        if path.is_file():
            names = open_table(path, wanted_names(columns)).names
            requested_columns(path, names, columns)
            if reader:
                return not wanted & SERIES_ROLES
            return not (columns_named("W", names) and wanted & {"Zx", *PARTICLE_ROLES})
    return False


def read_record(path: Path, options: ReadOptions, like: Flock | None = None) -> Record:
    """Read a stored run, a folder of one run, a trajectory or a series of W(t).

    `options.burn_in`, if given, replaces the run's own, and counts from the first sample. `like` is
    the flock on the other side of a comparison. Raises `BadInput` if the file is of none of these
    kinds, or the burn-in leaves nothing.
    """
    try:
        record = _read(path, options, like)
    except (UnsupportedFile, Foreign) as error:
        raise BadInput(*error.args, ACCEPTED) from None
    if options.burn_in is None:
        return record
    span = record.t[-1] - record.t[0]
    if options.burn_in >= span:
        cause = f"{options.burn_in:g} leaves nothing of {path}, which lasts {span:g}"
        raise bad_option("burn_in", cause)
    return replace(record, burn_in=record.t[0] + options.burn_in)


def _read(path: Path, options: ReadOptions, like: Flock | None) -> Record:
    """Choose the reader for the file, and return its record with the file's own burn-in."""
    if path.suffix.lower() in (".h5", ".hdf5") or (path.is_file() and h5py.is_hdf5(path)):
        return load_file(path)
    if trajectories.is_trajectory(path, options.columns):
        return read_trajectory(path, options, like)
    if path.is_dir():
        return load_file(_only_run(path))
    return read_series(path, options.sample_every, options.columns)


def _only_run(folder: Path) -> Path:
    """The file of the one run in a results folder; a folder of several is refused."""
    try:
        files = [folder / run.file for run in contents(folder).runs if not run.check_of]
    except BadInput as error:
        raise UnsupportedFile(*error.args) from None
    if not files:
        raise UnsupportedFile(f"{folder}: holds no runs")
    if len(files) > 1:
        raise BadInput(f"{folder}: holds {len(files)} runs; name one, such as {files[0]}")
    return files[0]
