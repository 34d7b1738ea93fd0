"""Lock-in detection: the harmonics of a forcing in a series, and how strong they are."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import fdtrc

from .estimate import FALSE_ALARM, Estimate
from .means import Array

HARMONICS = 12  # how many multiples of the forcing frequency are measured
# The response counts the lowest harmonics only. Higher ones fold to low frequencies at some ω,
# where a slow series amplifies them, and that looks like a resonance.
RESPONSE_HARMONICS = 4
BLOCKS = 32  # the least number of blocks whose scatter gives the noise
# A block must hold this many beats between a line and 0, the Nyquist frequency or another line.
FEWEST_BEATS = 2


@dataclass(frozen=True)
class Line:
    """A spectral line at a multiple of the forcing frequency ω, as the lock-in measures it.

    Attributes:
        harmonic: The multiple of ω, from 1.
        seen_at: The angular frequency at which the line appears in the samples, after aliasing.
        amplitude: The amplitude of the cosine, in the units of the series.
        noise: The rms amplitude that noise alone would give.
        p: The probability that noise alone gives an amplitude at least this large.
    """

    harmonic: int
    seen_at: float
    amplitude: float
    noise: float
    p: float

    @property
    def estimate(self) -> Estimate:
        """The amplitude with its standard error."""
        return Estimate(self.amplitude, self.noise / math.sqrt(2), 2 * (BLOCKS - 1))

    def stands_out(self, tries: int) -> bool:
        """Whether the line is significant at the rate `FALSE_ALARM`, among `tries` tests."""
        return self.p * tries < FALSE_ALARM


def aliased(omega: ArrayLike, interval: float) -> Array:
    """Return the frequency, from 0 to π/interval, at which samples `interval` apart show ω."""
    return np.abs((np.asarray(omega) * interval + np.pi) % (2 * np.pi) - np.pi) / interval


def lock_in(series: ArrayLike, t: Array, omega: float) -> list[Line]:
    """Measure the harmonics of the angular frequency `omega` in a series sampled at times `t`.

    The series is shaped (time,) or (replica, time). The result has a line, significant or not, for
    each of the first `HARMONICS` multiples of `omega` that the sampling resolves.

    The replicas share the forcing's phase. They are cut into at least `BLOCKS` blocks in all, and
    the mean of the blocks' complex amplitudes is tested against their scatter (an F test). The
    noise is therefore that of the same run at the same frequency, whatever its spectrum. Within a
    block, all harmonics are fitted together under a Hann window, so that a strong one leaks into no
    other.
    """
    x = np.atleast_2d(np.asarray(series, dtype=float))
    blocks_per_replica = math.ceil(BLOCKS / len(x))
    block_length = len(t) // blocks_per_replica
    if block_length < 2:
        return []
    interval = float(t[1] - t[0])
    apparent = aliased(omega * np.arange(1, HARMONICS + 1), interval)
    gaps = [
        np.abs(frequency - [0, math.pi / interval, *apparent[:i]]).min()
        for i, frequency in enumerate(apparent)
    ]
    resolved = 1 + np.flatnonzero(
        np.multiply(gaps, block_length * interval) >= math.tau * FEWEST_BEATS
    )
    phases = omega * interval * np.outer(np.arange(block_length), resolved)
    window = np.sin(np.pi * (np.arange(block_length) + 0.5) / block_length)  # the root of Hann's
    basis = np.column_stack([np.cos(phases), np.sin(phases), np.ones(block_length)])
    blocks = x[:, : blocks_per_replica * block_length].reshape(
        len(x), blocks_per_replica, block_length
    )
    fitted = blocks @ (np.linalg.pinv(window[:, None] * basis) * window).T
    cos, sin = np.split(fitted[..., :-1], 2, axis=2)
    block_amplitudes = (cos - 1j * sin) * np.exp(
        -1j * omega * np.outer(t[::block_length][:blocks_per_replica], resolved)
    )
    lines = []
    for harmonic, amplitudes in zip(
        resolved.tolist(), np.moveaxis(block_amplitudes, 2, 0), strict=True
    ):
        amplitude, count = float(abs(amplitudes.mean())), amplitudes.size
        # A series without noise still has its round-off.
        noise = max(math.sqrt(amplitudes.var(ddof=1) / count), 1e-12 * float(abs(x).max()))
        if noise > 0:
            p = float(fdtrc(2, 2 * (count - 1), (amplitude / noise) ** 2))
            lines.append(Line(harmonic, float(apparent[harmonic - 1]), amplitude, noise, p))
    return lines


def response(lines: Sequence[Line]) -> Estimate | None:
    """Return the rms size of the first four harmonics together, with the noise subtracted.

    The result is None if one of the four is unresolved, or is aliased to below the first.
    """
    lowest = [line for line in lines if line.harmonic <= RESPONSE_HARMONICS]
    if len(lowest) < RESPONSE_HARMONICS or any(line.seen_at < lowest[0].seen_at for line in lowest):
        return None
    signal = np.array([line.amplitude**2 - line.noise**2 for line in lowest])
    noise = np.array([line.noise**2 for line in lowest])
    power = max(signal.sum() / 2, 0)
    power_error = math.sqrt(np.sum(2 * signal.clip(min=0) * noise + noise**2)) / 2
    # The error is the longer arm of √(power ± power_error), which is finite even at zero power.
    below = math.sqrt(power) - math.sqrt(max(power - power_error, 0))
    above = math.sqrt(power + power_error) - math.sqrt(power)
    return Estimate(math.sqrt(power), max(below, above))


def background(omega: Sequence[float], left: Estimate, right: Estimate) -> Estimate:
    """Return the response at the middle of three frequencies, by a power law through the others.

    `omega` holds the frequencies in rising order, and `left` and `right` are the responses at the
    outer two. A response well above this background marks a peak.
    """
    weight = math.log(omega[1] / omega[0]) / math.log(omega[2] / omega[0])
    # A neighbour that is lost in the noise may be as large as its error.
    low, high = (
        replace(neighbour, mean=max(neighbour.mean, neighbour.error)) for neighbour in (left, right)
    )
    return low ** (1 - weight) * high**weight
