"""Keeping a results folder to one writer."""

import errno
import fcntl
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

import psutil

from .. import terminal
from ..errors import BadInput

# A claim file is touched at the first interval, and lapses when untouched for the second.
HEARTBEAT_SECONDS, STALE_SECONDS = 10, 120


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Create the folder, and keep other writers out of it for the length of the block.

    The system releases the lock however the process ends. Raises `BadInput` if the folder cannot
    be written, or another run holds it.
    """
    path = folder / ".nearflock.lock"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = path.open("a")
    except OSError as error:
        raise BadInput(f"{folder}: cannot write results there: {error.strerror}") from None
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
            raise BadInput(f"{folder}: another run is writing there; wait for it, or use -o")
        with _claimed(folder / ".nearflock.claim") if no_locks else nullcontext():
            try:
                yield
            finally:
                path.unlink(missing_ok=True)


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
        raise BadInput(
            f"{path.parent}: another run is writing there; wait for it, or use -o. If it was "
            f"killed, wait {STALE_SECONDS} s or remove {path}"
        ) from None
    terminal.remark(f"warning: this file system has no locks, so {path} marks the folder as in use")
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
