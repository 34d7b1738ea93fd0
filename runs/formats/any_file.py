"""The record in any file that `nearflock compare` and `nearflock.load` accept."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from comparisons.records import Record

from ..errors import BadInput
from ..store.files import Foreign
from ..store.folder import contents, load_file
from . import trajectories
from .frames import Box
from .series import read_series
from .text import UnsupportedFile
from .trajectory_records import read_trajectory

ACCEPTED = (
    "compare accepts a run stored by nearflock (its .h5 file, or a results folder of one run), "
    f"{trajectories.ACCEPTED}, or W(t) as a text table or a NumPy .npy array; so does load"
)


@dataclass(frozen=True)
class ReadOptions:
    """What the user says about a file. A value that cannot be right raises `BadInput`.

    Attributes:
        burn_in: The length of time to leave out at the start; by default a run's own, or none.
        sample_every: The time between the samples or frames of a file that has no times.
        columns: The columns of a series, from `parse_columns`.
        R0: A trajectory's interaction radius; by default 1.
        v0: The distance that a trajectory's particles move in a step; by default 1.
        box: The sides (Lx, Ly) for a trajectory that has no box, from `parse_box`.
    """

    burn_in: float | None = None
    sample_every: float = 1
    columns: Sequence[str] = ()
    R0: float | None = None
    v0: float | None = None
    box: Box | None = None

    def __post_init__(self) -> None:
        _check_positive("--sample-every", self.sample_every)
        for flag, length in ("--R0", self.R0), ("--v0", self.v0):
            if length is not None:
                _check_positive(flag, length)
        burn_in: Any = self.burn_in
        if burn_in is not None and (not isinstance(burn_in, Real) or burn_in < 0):
            raise BadInput(f"--burn-in: must be a number, 0 or more, not {burn_in!r:.40}")

    def check_used(self, records: Sequence[Record]) -> None:
        """Refuse an option that applies to none of the records that were read."""
        kinds = {record.kind for record in records}
        if self.columns and "series" not in kinds:
            raise BadInput(
                "--columns: applies to a series of your own, not to stored runs or trajectories"
            )
        if self.box and "trajectory" not in kinds:
            raise BadInput("--L: applies to a trajectory, not to stored runs or series")


def parse_box(L: Any) -> Box | None:
    """The box (Lx, Ly) from the value of `--L`: one side, or a list of one or two; or None."""
    if L is None:
        return None
    sides = list(L) if isinstance(L, list | tuple) or np.ndim(L) else [L]
    if len(sides) > 2:
        raise BadInput(f"--L: expected the side of a square, or Lx and Ly, not {len(sides)} sides")
    for side in sides:
        _check_positive("--L", side)
    return (float(sides[0]), float(sides[-1])) if sides else None


def parse_columns(value: str | Sequence[str | int]) -> list[str]:
    """The one to three column names or numbers in text such as `t,W`, or in a list."""
    parts = value if isinstance(value, list | tuple) else str(value).split(",")
    columns = [str(part).strip() for part in parts]
    if not 1 <= len(columns) <= 3 or not all(columns):
        raise BadInput(
            f"--columns: expected W, or t,W, or t,W,replica, each a name or a number, not {value!r}"
        )
    return columns


def read_both(paths: Sequence[Path], options: Sequence[Any]) -> list[Record]:
    """The records of two files. A trajectory takes R0 and v0 from a run on the other side."""
    records: dict[int, Record] = {}
    lent: dict[str, float] = {}
    for side in sorted((0, 1), key=lambda side: trajectories.is_trajectory(paths[side])):
        own = options[side]
        own = own.model_copy(update={k: v for k, v in lent.items() if not getattr(own, k)})
        record = records[side] = read_record(paths[side], own)
        if record.flock:
            lent = {"R0": record.flock.R0, "v0": record.flock.v0}
    return [records[0], records[1]]


def read_record(path: Path, options: Any) -> Record:
    """Read a stored run, a folder of one run, a trajectory or a series of W(t).

    `options.burn_in`, if given, replaces the run's own, and counts from the first sample. Raises
    `BadInput` if the file is of none of these kinds, or the burn-in leaves nothing.
    """
    try:
        record = _read(path, options)
    except (UnsupportedFile, Foreign) as error:
        raise BadInput(*error.args, ACCEPTED) from None
    if options.burn_in is None:
        return record
    span = record.t[-1] - record.t[0]
    if math.isnan(options.burn_in) or options.burn_in >= span:
        raise BadInput(
            f"--burn-in: {options.burn_in:g} leaves nothing of {path}, which lasts {span:g}"
        )
    return replace(record, burn_in=record.t[0] + options.burn_in)


def _read(path: Path, options: Any) -> Record:
    """Choose the reader for the file, and return its record with the file's own burn-in."""
    if path.is_dir():
        return load_file(_only_run(path))
    if path.suffix.lower() in (".h5", ".hdf5") or (path.is_file() and h5py.is_hdf5(path)):
        return load_file(path)
    if trajectories.is_trajectory(path):
        return read_trajectory(
            path,
            R0=options.R0 or 1,
            v0=options.v0 or 1,
            box=options.L if hasattr(options, "L") else options.box,
            interval=options.sample_every,
            burn_in=options.burn_in or 0,
        )
    return read_series(path, options.sample_every, options.columns)


def _only_run(folder: Path) -> Path:
    """The file of the one run in a results folder; a folder of several is refused."""
    try:
        files = [folder / run.file for run in contents(folder).runs if not run.check_of]
    except BadInput as error:
        raise UnsupportedFile(*error.args) from None
    if len(files) > 1:
        raise BadInput(f"{folder}: holds {len(files)} runs; name one, such as {files[0]}")
    return files[0]


def _check_positive(flag: str, value: Any) -> None:
    if not (isinstance(value, Real) and 1e-30 < float(value) < 1e30):
        shown = f"{value:g}" if isinstance(value, float) else f"{value!r:.40}"
        raise BadInput(f"{flag}: must be a positive number, not {shown}")
