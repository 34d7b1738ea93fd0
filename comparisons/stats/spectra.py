"""Power spectra in angular frequency, and the distance between two of them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy.special import chdtri

from .estimate import Estimate, as_arrays
from .means import Array

# Spectra are compared in eight logarithmic bands of angular frequency, in radians a step.
BAND_EDGES = np.geomspace(0.02, 2, 9)
# Long enough to put two frequencies in the lowest band.
SEGMENT_TIME = 1024.0
FEWEST_SAMPLES = 16
# Under a Hann window: the correlation of power in neighbouring frequencies, from two below to
# two above, and in segments that overlap by half.
NEIGHBOUR_CORRELATION = np.array([1 / 36, 4 / 9, 1, 4 / 9, 1 / 36])
OVERLAP_CORRELATION = 1 / 36


@dataclass(frozen=True)
class Spectrum:
    """A one-sided power spectrum per unit angular frequency, as `welch` returns it.

    Attributes:
        omega: Evenly spaced angular frequencies from 0, in radians per unit time, shaped
            (frequency,).
        density: The power per unit angular frequency, shaped like `omega`. Its sum times the
            spacing of `omega` is the variance of the series.
        dof: The degrees of freedom of the χ² distribution with which each value scatters about the
            true spectrum.
    """

    omega: Array
    density: Array
    dof: float

    def interval(self, level: float = 0.95) -> tuple[Array, Array]:
        """Return the confidence interval of the spectrum at each frequency.

        Args:
            level: The confidence level, between 0 and 1.

        Returns:
            The lower limits and the upper limits, each shaped like `density`.
        """
        tail = (1 - level) / 2
        low, high = self.dof / chdtri(self.dof, [tail, 1 - tail])
        return low * self.density, high * self.density

    def bands(self) -> tuple[Array, Array] | None:
        """Average the spectrum over eight logarithmic bands from ω = 0.02 to 2.

        Returns:
            The mean density in each band and its standard error, each shaped (8,). None if the
            spectrum is too coarse for the lowest band, or ends below the top of the highest.
        """
        step = self.omega[1]
        if step > BAND_EDGES[0] or self.omega[-1] < BAND_EDGES[-1]:
            return None
        low, high = BAND_EDGES[:-1, None], BAND_EDGES[1:, None]
        overlap = np.minimum(self.omega + step / 2, high) - np.maximum(self.omega - step / 2, low)
        contributions = overlap.clip(min=0) / (high - low) * self.density
        squares = [
            band @ np.convolve(band, NEIGHBOUR_CORRELATION, "same") for band in contributions
        ]
        return contributions.sum(axis=1), np.sqrt(2 / self.dof * np.array(squares))


@dataclass(frozen=True)
class Distance:
    """The distance between two spectra, and the distance to be expected by chance.

    Attributes:
        db: The rms of 10 log10 of the ratio of the two spectra, over eight logarithmic bands from ω
            = 0.02 to 2, in dB.
        chance: The rms distance between two runs of one process that are as long as these two, in
            dB.
        chance_95: The distance that two such runs stay below 19 times in 20, in dB.
    """

    db: float
    chance: float
    chance_95: float


def welch(series: ArrayLike, interval: float, segment_time: float = SEGMENT_TIME) -> Spectrum:
    """Estimate the one-sided power spectrum of a series by Welch's method.

    Each replica's mean is removed. Segments have a Hann window and overlap by half. The power of a
    complex series at −ω is added to that at ω.

    Args:
        series: Evenly spaced real or complex samples, shaped (time,) or (replica, time).
        interval: The time between samples. Angular frequencies are in radians per unit of this
            time.
        segment_time: The duration of a segment, in the same unit. A segment holds at least 64
            samples, but never more than two thirds of the series.

    Returns:
        The power per unit angular frequency, averaged over the segments and the replicas.

    Raises:
        ValueError: If the series has fewer than 16 samples.

    Examples:
        >>> spectrum = welch(np.cos(0.3 * np.arange(4000)), interval=1)
        >>> print(spectrum.omega[spectrum.density.argmax()].round(2))
        0.3
        >>> print((spectrum.density.sum() * spectrum.omega[1]).round(2))  # the variance
        0.5
    """
    rows: Any = series
    rows = rows if np.ndim(rows[0]) else [rows]
    replicas, n = len(rows), len(rows[0])
    if n < FEWEST_SAMPLES:
        raise ValueError(f"a spectrum needs {FEWEST_SAMPLES} samples, and there are {n}")
    half_segment = min(max(round(segment_time / interval / 2), 32), n // 3)
    segment_count, power = n // half_segment - 1, np.zeros(2 * half_segment)
    # Written out, since loading scipy.signal takes longer than a small run.
    window = np.hanning(2 * half_segment + 1)[:-1]
    for row in map(np.asarray, rows):
        mean, segments = row.mean(), sliding_window_view(row, 2 * half_segment)[::half_segment]
        # Some segments at a time, so that a long series is never copied whole.
        for first in range(0, segment_count, 256):
            windowed = (segments[first : first + 256] - mean) * window
            power += (abs(np.fft.fft(windowed)) ** 2).sum(axis=0)
    power *= interval / (2 * np.pi * (window @ window) * segment_count * replicas)
    one_sided = power[: half_segment + 1].copy()
    one_sided[1:half_segment] += power[:half_segment:-1]
    dof = (
        2
        * replicas
        * segment_count
        / (1 + 2 * OVERLAP_CORRELATION * (segment_count - 1) / segment_count)
    )
    dof *= _independent_sides(power[1:half_segment], power[:half_segment:-1])
    return Spectrum(np.pi * np.arange(half_segment + 1) / (half_segment * interval), one_sided, dof)


def _independent_sides(forward: Array, backward: Array) -> float:
    """Return the effective number of independent spectra in the sum of the sides at ω and −ω.

    The number is 2 if the sides are independent and equally strong. It is 1 if one side holds all
    the power, or if the sides mirror each other, as those of a real series do.
    """
    if np.allclose(forward, backward, 1e-6, 1e-12 * forward.max()):
        return 1.0
    a, b = (np.convolve(side, np.ones(9), "same") + 1e-150 for side in (forward, backward))
    return float(np.average((a + b) ** 2 / (a**2 + b**2), weights=a + b))


def dft_amplitudes(series: ArrayLike, interval: float, span: float = 0) -> tuple[Array, Array]:
    """Return the angular frequencies and the amplitudes |DFT|/n of a series of n samples.

    This is the transform of the paper's Fig. 3, whose value at ω = 0 is the mean. The other values
    fall as a run lengthens, so runs that are compared must be cut to the same duration, `span`.
    With a `span` of 0 the whole series is used.
    """
    x = np.asarray(series, dtype=float)[: round(span / interval) or None]
    # scipy would keep its plan, which for an awkward length is several times the series.
    return 2 * np.pi * np.fft.rfftfreq(x.size, interval), np.abs(np.fft.rfft(x)) / x.size


def distance(a: Spectrum, b: Spectrum) -> Distance | None:
    """Measure how far apart two spectra are, in dB.

    The distance is the rms of 10 log10 of their ratio, over eight logarithmic bands from ω = 0.02
    to 2.

    Args:
        a: One spectrum, as `welch` returns it.
        b: The other spectrum, in the same units. Its frequencies may differ from those of `a`.

    Returns:
        The distance, with the distance to be expected by chance; None if either spectrum does not
        cover all the bands.

    Examples:
        Twice the amplitude is four times the power, or 6 dB.

        >>> series = np.random.default_rng(0).normal(size=4000)
        >>> round(distance(welch(2 * series, 1), welch(series, 1)).db, 2)
        6.02
    """
    ratios = band_ratios(a, b)
    if not ratios:
        return None
    levels, errors = as_arrays(ratios)
    variances = errors**2
    chance = math.sqrt(variances.mean())
    # Satterthwaite: a sum of unequal χ² is nearly one χ², with this many degrees of freedom.
    dof = variances.sum() ** 2 / (variances @ variances)
    rms = math.sqrt(np.mean(levels**2))
    return Distance(rms, chance, chance_95=chance * math.sqrt(chdtri(dof, 0.05) / dof))


def band_ratios(a: Spectrum, b: Spectrum) -> list[Estimate]:
    """Return the power of `a` over `b` in each band, in dB; empty if either lacks a band."""
    bands_a, bands_b = a.bands(), b.bands()
    if not (bands_a and bands_b):
        return []
    levels = []
    for in_a, in_b in zip(map(Estimate, *bands_a), map(Estimate, *bands_b), strict=True):
        ratio = in_a / in_b
        error = 10 / math.log(10) * ratio.error / ratio.mean
        levels.append(Estimate(10 * math.log10(ratio.mean), error))
    return levels
