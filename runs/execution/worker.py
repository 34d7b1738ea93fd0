"""The program of a worker process: `python -m runs.execution.worker DESCRIPTOR`.

A worker reads pickled calls from the socket with that file descriptor, and replies to each. It
loads nothing numerical before the first call, and nothing of the user's script at all.
"""

import os
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any

from .. import environment
from .halting import HALT

# The exit status of a worker that obeys SIGTERM.
TOLD_TO_STOP = 128 + signal.SIGTERM


def follow_parent(wait_for_parent: Callable[[], object]) -> None:
    """End this process once `wait_for_parent` returns, and leave Ctrl-C to the parent."""

    def exit_after_parent() -> None:
        wait_for_parent()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=exit_after_parent, daemon=True).start()


def _halt(number: int, frame: Any) -> None:
    """Answer SIGTERM: exit now, unless the task has work to save first."""
    HALT.requested = True
    if not HALT.unsaved_work:
        os._exit(TOLD_TO_STOP)


def _serve(connection: Connection) -> None:
    """Make each call that arrives and reply with (result, exception), until None arrives."""
    reply: tuple[Any, Exception | None]
    while call := connection.recv():
        try:
            reply = call(), None
        except Exception as error:
            # Pickling drops the traceback, which a bug report needs.
            error.add_note(f"In a worker process:\n{traceback.format_exc()}")
            reply = None, error
        connection.send(reply)


def _main() -> None:
    environment.set_up()
    # The parent holds the other end of stdin and writes nothing, so reading ends when it does.
    follow_parent(lambda: os.read(0, 1))
    signal.signal(signal.SIGTERM, _halt)
    try:
        _serve(Connection(int(sys.argv[1])))
    except (EOFError, ConnectionError):
        sys.exit(1)  # the parent was killed


if __name__ == "__main__":
    _main()
