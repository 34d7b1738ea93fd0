"""Sharing the work of a step between threads.

These are Python's threads. Unlike those of numba's `prange`, they leave a process safe to fork.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any

import numba

# A function share(task, *arguments) that calls task(*arguments, part, parts) for every part from 0
# to parts − 1, each on its own thread, and waits for them all.
Share = Callable[..., None]


def alone(task: Callable[..., None], *arguments: Any) -> None:
    """Run the whole task on the calling thread, as part 0 of 1. This is the serial `Share`."""
    task(*arguments, 0, 1)


def bound(share: Share, task: Callable[..., None], *arguments: Any) -> Callable[[], None]:
    """Return a function without arguments that calls `share(task, *arguments)`."""
    return partial(task, *arguments, 0, 1) if share is alone else partial(share, task, *arguments)


@contextmanager
def team(useful: int) -> Iterator[Share]:
    """Start threads, and yield a `Share` that splits a task between them.

    There are as many threads as numba may use, and at most `useful`. Tasks must release the GIL.
    """
    parts = min(useful, numba.get_num_threads()) if useful > 1 else 1
    if parts < 2:
        yield alone
        return

    def share(task: Callable[..., None], *arguments: Any) -> None:
        futures = [pool.submit(task, *arguments, part, parts) for part in range(1, parts)]
        task(*arguments, 0, parts)
        for future in futures:
            future.result()

    with ThreadPoolExecutor(parts - 1) as pool:
        yield share
