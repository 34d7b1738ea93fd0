"""A start from NumPy's .npz file: the fields r, wx and wy, or the particles' x, y and theta."""

import lzma
import os
import tokenize
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from .. import resources
from ..errors import BadInput
from ..models.initial import FIELDS, PARTICLES, GivenArray

# What the libraries raise for an archive that is damaged, encrypted, or packed in an unknown way.
_UNREADABLE = (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)
# What NumPy raises for an array with a faulty header, or too few values.
_MALFORMED = (ValueError, TypeError, OverflowError, MemoryError, SyntaxError, tokenize.TokenError)


def is_npz(path: Path) -> bool:
    """Whether the file is an .npz archive, judging by its name or its first bytes."""
    if path.suffix.lower() == ".npz":
        return True
    if not os.path.isfile(path) or not os.access(path, os.R_OK):
        return False
    with path.open("rb") as file:
        return file.read(4) == b"PK\x03\x04"


def read_npz(path: Path, takes_particles: bool) -> tuple[dict[str, GivenArray], list[str]]:
    """Return the arrays of a start by name, and warnings about the file. Nothing is unpickled.

    A model that `takes_particles` gets x, y and theta if the file has theta. Otherwise it gets
    the fields. Raises `BadInput` if the file cannot be read, or has none of these arrays.
    """
    try:
        with zipfile.ZipFile(path) as archive:
            members = {item.filename.removesuffix(".npy"): item for item in archive.infolist()}
            names = _chosen_names(path, [*members], takes_particles)
            arrays = {name: _read_array(path, archive, members[name]) for name in names}
    except (*_UNREADABLE, ValueError) as error:
        cause = "not an .npz file, or a damaged one; write it with numpy.savez"
        raise BadInput(f"{path}: {getattr(error, 'strerror', None) or cause}") from None
    ignored = [name for name in members if name not in (*FIELDS, *PARTICLES)]
    if not ignored:
        return arrays, []
    return arrays, [f"{path}: only {', '.join(names)} was read, and not {_listed(ignored)}"]


def _chosen_names(path: Path, present: Sequence[str], takes_particles: bool) -> list[str]:
    """Return the names of the arrays to read. Raises `BadInput` if there are none."""
    has_fields = any(name in present for name in FIELDS)
    use_particles = takes_particles and ("theta" in present or not has_fields)
    names = [name for name in (PARTICLES if use_particles else FIELDS) if name in present]
    if not names:
        expected = "r, wx or wy" + (", or else x, y and theta" if takes_particles else "")
        raise BadInput(
            f"{path}: holds {_listed(present) or 'no arrays'}, and this model needs {expected}; "
            "name the arrays as in numpy.savez(file, r=r, wx=wx)"
        )
    return names


def _read_array(path: Path, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> GivenArray:
    """Read one array of the archive. Raises `BadInput` unless it holds finite real numbers."""
    name = member.filename.removesuffix(".npy")
    # A byte may become a float of eight, and is copied.
    if 16 * member.file_size > resources.job_memory():
        raise BadInput(f"{path}: {name} is too large for the memory of this job")
    try:
        with archive.open(member) as file:
            array = np.lib.format.read_array(file, allow_pickle=False)
    except _MALFORMED as error:
        is_pickled = "allow_pickle" in str(error)
        cause = "holds Python objects, which are never unpickled" if is_pickled else "is damaged"
        raise BadInput(f"{path}: {name} {cause}; save an array of floats") from None
    try:
        return GivenArray.of(array)
    except ValueError as error:
        raise BadInput(f"{path}: {name}: {error}") from None


def _listed(names: Sequence[str]) -> str:
    """Quote the first few of a file's names, each cut to a readable length."""
    return ", ".join([*(f"{name!r:.30}" for name in names[:8]), *("…" for _ in names[8:9])])
