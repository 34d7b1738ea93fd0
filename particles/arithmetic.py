"""Random numbers, sines and cosines as plain arithmetic, so that loops over them vectorise.

Nothing in this package allows fast-math or fused multiply-adds. That is why the bits do not
depend on how the compiler splits a loop, or for which CPU.
"""

import math

import numpy as np
from numba.extending import register_jitable

# Stages allocate nothing and are called only from compiled code. Without reference counts, zero
# checks and Python wrappers they run faster and compile sooner.
stage = register_jitable(_nrt=False, error_model="numpy", no_cfunc_wrapper=True)
inlined = register_jitable(_nrt=False, error_model="numpy", no_cfunc_wrapper=True, forceinline=True)

_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(11))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(11))


@inlined
def random_bits(key: np.uint64, counter: int) -> np.uint64:
    """Output number `counter` of SplitMix64 (Steele, Lea and Flood) seeded with `key`."""
    z = key + np.uint64(counter + 1) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inlined
def uniform(key: np.uint64, counter: int) -> np.float64:
    """A random number in [0, 1)."""
    return np.int64(random_bits(key, counter) >> np.uint64(11)) * np.float64(2.0**-53)


@inlined
def cos_sin(angle: float) -> tuple[float, float]:
    """Cosine and sine to 1e-15 for |angle| ≤ π, from the Taylor series of half the angle."""
    half = 0.5 * angle
    square = half * half
    cos, sin = _COSINE[10], _SINE[10]
    for k in range(9, -1, -1):
        cos = cos * square + _COSINE[k]
        sin = sin * square + _SINE[k]
    sin *= half
    return (cos - sin) * (cos + sin), 2.0 * sin * cos
