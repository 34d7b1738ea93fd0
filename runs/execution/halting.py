"""Stopping on Ctrl-C or SIGTERM without losing work. This module loads nothing numerical."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any


@dataclass
class Halt:
    """The flags that this process's signal handler shares with the task that it interrupts.

    Attributes:
        requested: A signal has asked the process to stop.
        unsaved_work: The task has results to save, so it must be left to stop by itself.
    """

    requested: bool = False
    unsaved_work: bool = False


HALT = Halt()


@contextmanager
def halting_on_signals(
    on_signal: Callable[[bool], None] = lambda at_once: None,
) -> Iterator[None]:
    """Within the block, make Ctrl-C and SIGTERM set `HALT.requested` and call `on_signal`.

    `on_signal` is passed True for a repeated Ctrl-C, which asks to stop without saving. The
    earlier handlers are restored afterwards. Outside the main thread, nothing is changed.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def request_halt(number: int, frame: Any) -> None:
        at_once = HALT.requested and number == signal.SIGINT
        HALT.requested = True
        on_signal(at_once)

    # A handler that Python did not install reads as None, and could not be restored.
    earlier_handlers = {
        number: signal.signal(number, request_halt)
        for number in (signal.SIGINT, signal.SIGTERM)
        if signal.getsignal(number) is not None
    }
    try:
        yield
    finally:
        for number, handler in earlier_handlers.items():
            signal.signal(number, handler)
        HALT.requested = False
