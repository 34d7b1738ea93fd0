"""Compiling with numba, with a cache that is renewed whenever any file of the package changes."""

import hashlib
from collections.abc import Callable, Iterator
from importlib.resources import files
from typing import Any

from numba import njit
from numba.extending import register_jitable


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
        return njit(cache=True, **options)(function)

    return decorate


# Compiles a loop that allocates no array. It needs no reference counts and releases the GIL.
lean = cached(_nrt=False, nogil=True, error_model="numpy")
# Marks a helper that is compiled into each of its callers.
inlined = register_jitable(forceinline=True, _nrt=False, error_model="numpy")
