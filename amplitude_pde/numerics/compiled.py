"""Compiling with numba, and sharing the work of a step between threads.

The cache of machine code is renewed whenever any file of the package changes. The threads are
Python's. Unlike those of numba's `prange`, they leave a process safe to fork.
"""

import hashlib
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from importlib.resources import files
from typing import Any

import numba
from numba import njit
from numba.extending import register_jitable

# A function share(task, *arguments) that calls task(*arguments, part, parts) for every part from 0
# to parts − 1, each on its own thread, and waits for them all.
Share = Callable[..., None]
# A piece of work with its arguments already bound. A time step is a list of these.
Call = Callable[[], object]


def _sources(folder: Any) -> Iterator[bytes]:
    """Yield the contents of every Python file under `folder`, in a fixed order."""
    for item in sorted(folder.iterdir(), key=str):
        if item.is_dir():
            yield from _sources(item)
        elif item.name.endswith(".py"):
            yield item.read_bytes()


_DIGEST = hashlib.sha256(b"".join(_sources(files("amplitude_pde")))).hexdigest()[:12]


def cached(**options: Any) -> Callable[[Callable], Any]:
    """Return a decorator that compiles with numba's `options`, and caches the machine code on disk.

    The cache is keyed on the source of the whole package.
    """

    def decorate(function: Callable) -> Any:
        # numba watches only a function's own file, but names the cache after the function.
        function.__qualname__ += f"_{_DIGEST}"
        compiled: Any = njit(cache=True, **options)(function)
        # A cache that cannot be saved, as on a full disk, should cost only time.
        compiled._cache._guard_against_spurious_io_errors = partial(suppress, OSError)
        return compiled

    return decorate


# Compiles a loop that allocates no array. It needs no reference counts and releases the GIL.
lean = cached(_nrt=False, nogil=True, error_model="numpy")
# Marks a helper that is compiled into each of its callers.
inlined = register_jitable(forceinline=True, _nrt=False, error_model="numpy")


def alone(task: Callable[..., None], *arguments: Any) -> None:
    """Run the whole task on the calling thread, as part 0 of 1. This is the serial `Share`."""
    task(*arguments, 0, 1)


def direct(kernel: Any, *arguments: Any) -> Callable[..., Any]:
    """Return a kernel's machine code for arguments of these types, which it will not check again.

    On a small grid, numba's check at each call would take a fifth of the time.
    """
    return kernel.compile(tuple(map(numba.typeof, arguments)))


def bound(kernel: Any, *arguments: Any) -> Callable[[], Any]:
    """Return a function without arguments that calls `kernel(*arguments)`."""
    return partial(direct(kernel, *arguments), *arguments)


def shared(share: Share, kernel: Any, *arguments: Any) -> Callable[[], Any]:
    """Return a function without arguments that calls `share(kernel, *arguments)`."""
    return bound(kernel, *arguments, 0, 1) if share is alone else partial(share, kernel, *arguments)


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
