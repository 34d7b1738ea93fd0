"""Writing a file all at once or not at all, and opening HDF5 files without locks."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import h5py

from ..errors import BadInput, option
from . import REPLACEMENT

FORMAT_VERSION = 1
GENERATOR = "nearflock"
TEMPORARY = ".nearflock-*.tmp"
# The subfolder in which a command's results are written until they are finished.
DRAFT = ".nearflock-draft"
# How each kind of file that nearflock writes shows its maker. A branch's tables have no room for a
# mark, and are known by their first column and by the `BRANCH` beside them.
BRANCH = "branch.json"
_MARKS = {
    ".json": f'"generator": "{GENERATOR}"',
    ".html": f'name="generator" content="{GENERATOR}"',
    ".png": f"Software\0{GENERATOR}",
    ".pdf": f"/Creator ({GENERATOR})",
    ".yaml": f"# Written by {GENERATOR}",
    ".tex": f"% Written by {GENERATOR}",
    ".csv": "point,",
}
_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_SUPERBLOCK_BYTES = 96


class Foreign(BadInput):
    """A file that nearflock did not write."""


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path to write to. If the block succeeds, that file replaces `path`."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(TEMPORARY.replace("*", os.urandom(6).hex()))
    try:
        yield temporary
        with temporary.open("rb") as file:
            os.fsync(file.fileno())
        temporary.replace(path)
    except OSError as error:
        if not error.errno or error.filename not in (None, str(temporary)):
            raise
        cause = f"cannot be written: {os.strerror(error.errno)}"
        raise OSError(error.errno, cause, str(destination(path))) from None
    finally:
        temporary.unlink(missing_ok=True)


def destination(path: Path) -> Path:
    """The path that a file will have once its draft is finished, which is how messages name it."""
    return Path(*(part for part in path.parts if part not in (DRAFT, REPLACEMENT)))


def is_ours(path: Path) -> bool:
    """Whether nearflock wrote the file. A truncated HDF5 file is taken to be one of its runs."""
    if not path.is_file():
        return False
    if path.suffix == ".h5":
        try:
            with reading(path):
                return True
        except BadInput as error:
            return not isinstance(error, Foreign)
    if path.suffix not in _MARKS or (path.suffix == ".csv" and not is_ours(path.parent / BRANCH)):
        return False
    mark = _MARKS[path.suffix].encode()
    with path.open("rb") as file:
        if path.suffix in (".yaml", ".tex", ".csv"):
            return file.read(len(mark)) == mark
        return mark in file.read(-1 if path.suffix == ".pdf" else 1000)


def write_bytes(path: Path, content: bytes) -> None:
    """Write a file so that a reader, or a kill, never meets a part of it."""
    with replacing(path) as temporary:
        temporary.write_bytes(content)


@contextmanager
def creating(path: Path) -> Iterator[h5py.File]:
    """Yield a new HDF5 file, marked as nearflock's, that appears at `path` once it is complete."""
    with (
        replacing(path) as temporary,
        _DeferredErrorFile(temporary, "w+") as stream,
        h5py.File(stream, "w") as file,
    ):
        file.attrs.update(generator=GENERATOR, format_version=FORMAT_VERSION)
        yield file


class _DeferredErrorFile(io.FileIO):
    """A file that raises write errors only on closing, since HDF5 cannot recover from one."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        unwritten = memoryview(data).cast("B")
        size = len(unwritten)
        try:
            while unwritten and not self.failure:
                unwritten = unwritten[super().write(unwritten) :]
        except OSError as error:
            self.failure = error.with_traceback(None)
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = error
            return 0

    def __exit__(self, *exception: Any) -> None:
        self.close()
        if self.failure:
            raise self.failure


@contextmanager
def reading(path: Path) -> Iterator[h5py.File]:
    """Open one of our HDF5 files to read. Raises `BadInput` if it is damaged, foreign or newer."""
    # Through a stream, HDF5 neither takes a lock nor minds how others have opened the file.
    with path.open("rb") as stream, _open(path, stream) as file:
        try:
            _check_format(path, file)
            yield file
        except (KeyError, OSError, RuntimeError) as error:
            # An error with a number comes from the system, and not from this file's content.
            if getattr(error, "errno", None):
                raise
            raise BadInput(f"{path}: the file is damaged ({error})") from None


def _open(path: Path, stream: BinaryIO) -> h5py.File:
    """Open a stream as HDF5, or raise an error that says: not HDF5, truncated, or damaged."""
    start = stream.read(_SUPERBLOCK_BYTES)
    try:
        return h5py.File(stream, "r")
    except (OSError, ValueError, OverflowError) as error:
        if not _SIGNATURE.startswith(start[: len(_SIGNATURE)]):
            raise Foreign(f"{path}: not an HDF5 file, so not a nearflock run") from None
        if "truncated" in str(error) or len(start) < _SUPERBLOCK_BYTES:
            cause = f"the file is truncated; copy it again, or delete it and use {option('resume')}"
        else:
            cause = f"the file is damaged ({error})"
        raise BadInput(f"{path}: {cause}") from None


def _check_format(path: Path, file: h5py.File) -> None:
    """Raise unless nearflock wrote the file, in a format that this release can read."""
    if str(file.attrs.get("generator")) != GENERATOR:
        raise Foreign(f"{path}: a foreign HDF5 file, not written by nearflock")
    version = file.attrs["format_version"]
    if version > FORMAT_VERSION:
        raise BadInput(
            f"{path}: has the newer format {version}, and this nearflock reads up to "
            f"{FORMAT_VERSION}; upgrade nearflock"
        )
