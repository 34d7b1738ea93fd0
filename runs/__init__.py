"""Scenarios, their stored results, and the command line."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from .errors import BadInput

if TYPE_CHECKING:
    from comparisons import Record

__all__ = ["BadInput", "load"]


def load(path: str | os.PathLike[str]) -> "Record":
    """Read the record in one file. `nearflock.load` also takes options and whole folders.

    Args:
        path: A stored run, finished or not; a two-dimensional trajectory, which gets
            R0 = v0 = 1; or a series of W(t).

    Returns:
        The series, snapshots and parameters in the file.

    Raises:
        BadInput: If the file is none of these, or is faulty.
    """
    from .formats.any_file import read_record
    from .options import ReadOptions

    return read_record(Path(path), ReadOptions())
