"""Scenarios, their stored results, and the command line."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from .errors import BadInput

if TYPE_CHECKING:
    from comparisons import Record

__all__ = ["BadInput", "load"]


def load(path: str | os.PathLike[str]) -> "Record":
    """The record of the run stored at `path`, finished or not, or of a 2D GSD trajectory.

    A trajectory gets R0 = v0 = 1; `comparisons.from_particles` takes others. Raises `BadInput` for
    a file that is neither.
    """
    if Path(path).suffix.lower() == ".gsd":
        from .formats.gsd_files import read_trajectory

        return read_trajectory(Path(path))
    from .store.folder import load_file

    return load_file(Path(path))
