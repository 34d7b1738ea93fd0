"""The decorators with which this package compiles its functions.

Nothing allows fast-math, or fuses a multiplication that rounds. That is why the bits do not depend
on how the compiler splits a loop, or for which CPU. Compiled code allocates nothing, so it needs no
reference counts, and without them it runs faster and compiles sooner.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib.resources import files
from typing import Any

from numba import njit
from numba.extending import register_jitable

_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_SOURCES = sorted(f.read_bytes() for f in files(__package__).iterdir() if f.name.endswith(".py"))
_DIGEST = hashlib.sha256(b"".join(_SOURCES)).hexdigest()[:12]

# Decorators for functions that only compiled code calls. An inlined one is copied into its callers.
stage = register_jitable(**_OPTIONS)
inlined = register_jitable(forceinline=True, **_OPTIONS)


def entry(function: Callable) -> Any:
    """Compile a function that Python may call, and cache it until the package's source changes."""
    # numba watches only a function's own file, but names the cache after the function.
    function.__qualname__ += f"_{_DIGEST}"
    compiled: Any = njit(cache=True, nogil=True, **_OPTIONS)(function)
    # A cache that cannot be saved, as on a full disk, should cost only time.
    compiled._cache._guard_against_spurious_io_errors = partial(suppress, OSError)
    return compiled
