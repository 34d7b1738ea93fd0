"""Sharing a step between threads. Unlike those of numba's `prange`, they are safe to fork after."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any

import numba

# Calls `task(*arguments, part, parts)` once for each part, side by side, and waits for them all.
Share = Callable[..., None]


def alone(task: Callable[..., None], *arguments: Any) -> None:
    task(*arguments, 0, 1)


def bound(share: Share, task: Callable[..., None], *arguments: Any) -> Callable[[], None]:
    """`share(task, *arguments)`, to be called later."""
    return partial(task, *arguments, 0, 1) if share is alone else partial(share, task, *arguments)


@contextmanager
def team(useful: int) -> Iterator[Share]:
    """As many threads as numba may use, and at most `useful`. Tasks must release the GIL."""
    if useful < 2 or (parts := min(useful, numba.get_num_threads())) < 2:
        yield alone
        return

    def share(task: Callable[..., None], *arguments: Any) -> None:
        others = [pool.submit(task, *arguments, part, parts) for part in range(1, parts)]
        task(*arguments, 0, parts)
        for other in others:
            other.result()

    with ThreadPoolExecutor(parts - 1) as pool:
        yield share
