"""How this package compiles its functions.

Nothing allows fast-math or fused multiply-adds. That is why the bits do not depend on how the
compiler splits a loop, or for which CPU. Compiled code allocates nothing, so it needs no reference
counts, and without them it runs faster and compiles sooner.

numba's cache notices a change only in the file of the cached function. After editing any file
here, delete `__pycache__`.
"""

from typing import Any

from numba import njit
from numba.extending import register_jitable

_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}

entry = njit(cache=True, nogil=True, **_OPTIONS)  # may be called from Python
stage = register_jitable(**_OPTIONS)
inlined = register_jitable(forceinline=True, **_OPTIONS)
