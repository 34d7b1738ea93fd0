"""Random numbers and elementary functions as plain arithmetic, so that loops vectorise."""

import math

import numpy as np

from .compiled import inlined

_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(11))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(11))
_ARTANH = tuple(1 / (2 * k + 1) for k in range(11))
_ONE = np.float64(1).view(np.uint64)
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))


@inlined
def random_bits(key: np.uint64, counter: int) -> np.uint64:
    """Return 64 random bits: output number `counter` of SplitMix64, seeded with `key`.

    The generator is that of Steele, Lea and Flood. It keeps no state, so any output costs the same.
    """
    z = key + np.uint64(counter + 1) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inlined
def uniform(key: np.uint64, counter: int) -> np.float64:
    """Return a random number in [0, 1) that depends only on `key` and `counter`."""
    # The 53 random bits go in as a float's mantissa, since few CPUs convert vectors of integers.
    bits = random_bits(key, counter)
    high = np.uint64(bits >> np.uint64(12) | _ONE).view(np.float64) - 1.0
    return high + (2.0**-53 if bits & np.uint64(1 << 11) else 0.0)


@inlined
def _polynomial(c: tuple[float, ...], x: float) -> float:
    """Evaluate the polynomial of degree 10 with the coefficients `c`, lowest power first.

    Estrin's scheme is used: unlike Horner's, it leaves the CPU several things to do at once.
    """
    x2 = x * x
    x4 = x2 * x2
    low = c[0] + c[1] * x + (c[2] + c[3] * x) * x2
    middle = c[4] + c[5] * x + (c[6] + c[7] * x) * x2
    high = c[8] + c[9] * x + c[10] * x2
    return low + (middle + high * x4) * x4


@inlined
def cos_sin(angle: float) -> tuple[float, float]:
    """Return the cosine and sine, to 1e-15 for |angle| ≤ π, by Taylor series of half the angle."""
    half = 0.5 * angle
    square = half * half
    cos, sin = _polynomial(_COSINE, square), half * _polynomial(_SINE, square)
    return (cos - sin) * (cos + sin), 2.0 * sin * cos


@inlined
def argument(x: float, y: float) -> float:
    """Return the angle of a vector other than zero, from −π to π, to 2e-15.

    It is folded into the first octant and halved twice, so that the arctangent's series converges.
    """
    is_steep = abs(y) > abs(x)
    tan = (abs(x) if is_steep else abs(y)) / (abs(y) if is_steep else abs(x))
    tan /= 1.0 + np.sqrt(1.0 + tan * tan)
    tan /= 1.0 + np.sqrt(1.0 + tan * tan)
    angle = 4.0 * tan * _polynomial(_ARTANH, -tan * tan)
    angle = math.pi / 2 - angle if is_steep else angle
    return math.copysign(math.pi - angle if x < 0 else angle, y)


@inlined
def log(x: float) -> float:
    """Return ln x to 1e-15, for a positive x that is not subnormal.

    With x = 2ⁿ m and m near 1, the series of ln m = 2 artanh((m − 1)/(m + 1)) converges quickly.
    """
    bits = np.float64(x).view(np.int64)
    n = (bits - _ROOT_HALF_BITS) >> 52
    m = np.int64(bits - (n << 52)).view(np.float64)
    s = (m - 1.0) / (m + 1.0)
    return float(n * math.log(2.0) + 2.0 * s * _polynomial(_ARTANH, s * s))
