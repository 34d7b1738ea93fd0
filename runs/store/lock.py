"""Keeping a results folder to one writer."""

import errno
import fcntl
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from pathlib import Path

import psutil

from .. import terminal
from ..errors import BadInput, option

# A claim file is touched at the first interval, and lapses when untouched for the second.
HEARTBEAT_SECONDS, STALE_SECONDS = 10, 120
POLL_SECONDS = 0.1
WRITER = ".nearflock"


class InUse(BadInput):
    """Another process holds the lock."""


@contextmanager
def locked(folder: Path, name: str = WRITER, wait: bool = False) -> Iterator[None]:
    """Keep other writers out of a folder for the length of the block.

    The system releases the lock however the process ends. A folder that had to be created is
    removed again if it stays empty.

    Args:
        folder: The folder to lock.
        name: The stem of the lock's file. Locks of different names do not exclude each other.
        wait: Whether to wait while another process holds the lock.

    Raises:
        BadInput: If the folder cannot be written, or another process holds it.
    """
    created = [path for path in (folder, *folder.parents) if not os.path.lexists(path)]
    try:
        with ExitStack() as held:
            while True:
                try:
                    held.enter_context(_locked_now(folder / f"{name}.lock"))
                    break
                except InUse:
                    if not wait:
                        raise
                    time.sleep(POLL_SECONDS)
            yield
    finally:
        with suppress(OSError):
            for path in created:
                path.rmdir()


@contextmanager
def _locked_now(path: Path) -> Iterator[None]:
    """Hold the lock file `path`, or raise `InUse`."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        lock = path.open("a")
    except OSError as error:
        in_the_way = isinstance(error, FileExistsError | NotADirectoryError)
        cause = "a file is in the way" if in_the_way else error.strerror
        raise BadInput(f"{path.parent}: cannot write results there: {cause}") from None
    with lock:
        taken = no_locks = False
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            # The last holder may have removed the file between our opening and our locking it.
            taken = not os.path.samestat(os.fstat(lock.fileno()), path.stat())
        except (BlockingIOError, FileNotFoundError):
            taken = True
        except OSError as error:
            # File systems without locks differ in their error. Some report a held lock as EACCES.
            taken = error.errno == errno.EACCES
            no_locks = not taken
        if taken:
            raise _in_use(path.parent)
        with _claimed(path.with_suffix(".claim")) if no_locks else nullcontext():
            try:
                yield
            finally:
                path.unlink(missing_ok=True)


def _in_use(folder: Path, advice: str = "") -> InUse:
    return InUse(
        f"{folder}: another run is writing there; wait for it, or use {option('output')}{advice}"
    )


@contextmanager
def _claimed(path: Path) -> Iterator[None]:
    """Lock a folder without flock: create the claim file `path`, and touch it regularly."""
    with suppress(FileNotFoundError):
        if _has_lapsed(path):
            path.unlink()
    try:
        with path.open("x") as file:
            file.write(f"{os.getpid()} on {socket.gethostname()}")
    except FileExistsError:
        advice = f". If it was killed, wait {STALE_SECONDS} s or remove {path}"
        raise _in_use(path.parent, advice) from None
    if path.stem == WRITER:
        terminal.remark(
            f"warning: this file system has no locks, so {path} marks the folder as in use"
        )
    ended = threading.Event()

    def keep_fresh() -> None:
        while not ended.wait(HEARTBEAT_SECONDS):
            with suppress(OSError):
                os.utime(path)

    threading.Thread(target=keep_fresh, daemon=True).start()
    try:
        yield
    finally:
        ended.set()
        path.unlink(missing_ok=True)


def _has_lapsed(claim: Path) -> bool:
    """Whether the process that wrote a claim file has ended, or has stopped touching it."""
    process, _, host = claim.read_text(errors="replace").partition(" on ")
    if host == socket.gethostname() and process.isdecimal() and not psutil.pid_exists(int(process)):
        return True
    return time.time() - claim.stat().st_mtime > STALE_SECONDS
