"""Peaks in a spectrum: their height over the background, and a fit of their shape."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import least_squares

from .estimate import Estimate
from .means import Array
from .spectra import NEIGHBOUR_CORRELATION, Spectrum

FEWEST_FREQUENCIES = 10  # for a fit of a peak's shape
# A peak or a resonance stands at least this many times above its background.
PEAK = 1.5
# As fractions of a frequency: where its peak is looked for, and where the background lies.
NEAR, FLANKS = 0.05, (0.15, 0.5)


@dataclass(frozen=True)
class Peak:
    """A peak of a spectrum, fitted as a damped oscillator's spectrum on a flat floor.

    Attributes:
        omega: The angular frequency of the maximum.
        width: The full width at half height, which cannot be less than the spectrum's resolution.
        height: The height of the maximum above the floor, in the units of the spectrum.
        floor: The level of the flat background, in the same units.
        span: The lowest and highest frequency of the fit. The two are equal for a pure tone, whose
            shape is not fitted.
    """

    omega: Estimate
    width: Estimate
    height: float
    floor: float
    span: tuple[float, float]

    def curve(self, omega: Array) -> Array:
        """Return the fitted spectrum, floor included, at the angular frequencies `omega`."""
        return _oscillator(omega, self.omega.mean, self.width.mean, self.height, self.floor)


def fit_peak(spectrum: Spectrum, highest: float) -> Peak | None:
    """Fit the main peak of a spectrum below the angular frequency `highest`.

    The main peak is where ω S(ω) is largest. The result is None if that does not stand out of the
    background and the scatter.
    """
    omega, step = spectrum.omega, spectrum.omega[1]
    # Weighting by ω keeps a mound at ω = 0 from hiding the peak.
    weighted = omega * gaussian_filter1d(spectrum.density, 1.5)
    top = int(weighted[omega <= highest].argmax())
    tone = _pure_tone(spectrum, top)
    if tone:
        return tone
    low, high = 0.5 * omega[top], min(1.5 * omega[top], omega[-2])
    inside = (omega >= low) & (omega <= high) & (spectrum.density > 0)
    if inside.sum() < FEWEST_FREQUENCIES or not low < omega[top] < high:
        return None
    x, density = omega[inside], spectrum.density[inside] / spectrum.density[top]
    # In the logarithm, every frequency scatters alike.
    fit = least_squares(
        lambda p: np.log(_oscillator(x, *p) / density),
        [omega[top], max(omega[top] / 5, 2 * step), 1, density.min() / 2],
        bounds=([low, step, 0, 0], [high, np.inf, np.inf, np.inf]),
        x_scale=[step, step, 1, 1],
    )
    centre, _, height, floor = fit.x
    at_low, at_centre, at_high = _oscillator(np.array([low, centre, high]), *fit.x)
    # A floor at zero is no longer free, and would only blur the errors.
    jacobian = fit.jac[:, : 4 if floor > 1e-3 * density.min() else 3]
    variance = NEIGHBOUR_CORRELATION.sum() * 2 * fit.cost / (x.size - 4)
    errors = np.sqrt(np.diag(np.linalg.pinv(jacobian.T @ jacobian)) * variance)
    if at_centre < 1.5 * max(at_low, at_high) or height < 3 * errors[2]:
        return None
    scale = spectrum.density[top]
    dof = (x.size - 4) / NEIGHBOUR_CORRELATION.sum()
    position, width = (Estimate(float(fit.x[i]), float(errors[i]), dof) for i in (0, 1))
    return Peak(position, width, height * scale, floor * scale, (low, high))


def _pure_tone(spectrum: Spectrum, top: int) -> Peak | None:
    """Return the peak at the index `top` if it is a pure tone, and otherwise None.

    A pure tone, such as a travelling pattern gives, has nearly all its power in seven neighbouring
    frequencies. Its width is given as the spectrum's resolution.
    """
    near, step = slice(top - 3, top + 4), float(spectrum.omega[1])
    omega, density = spectrum.omega[near], spectrum.density[near]
    surrounding_power = spectrum.density[top // 2 : 2 * top].sum()
    if top < FEWEST_FREQUENCIES or density.sum() < 0.995 * surrounding_power:
        return None
    centre = Estimate(float(omega @ density / density.sum()), step / 2)
    return Peak(centre, Estimate(step, step), float(density.max()), 0, (centre.mean, centre.mean))


def _oscillator(omega: Array, centre: float, width: float, height: float, floor: float) -> Array:
    """Return a damped oscillator's spectrum, 1/|ω0² − ω² − iΓω|² scaled, on a flat floor.

    Its parameters here are the position, the full width at half height and the height of its peak.
    """
    return height / (1 + ((omega**2 - centre**2) / (centre * width)) ** 2) + floor


def peak_heights(spectrum: Spectrum, omega: float) -> list[Estimate]:
    """Return the ratio of a spectrum to its background, at each frequency near `omega`.

    The background is a power law fitted to the spectrum on both flanks. A ratio of 1 means no peak.
    The list is empty if the spectrum does not resolve both flanks.
    """
    grid, density = spectrum.omega[1:-1], spectrum.density[1:-1]
    if omega <= 0 or not np.all(density > 0):
        return []
    offset = grid / omega - 1
    flanks = (np.abs(offset) >= FLANKS[0]) & (np.abs(offset) <= FLANKS[1])
    if min(np.sum(flanks & (offset < 0)), np.sum(flanks & (offset > 0))) < 2:
        return []
    power_law = np.polyfit(np.log(grid[flanks]), np.log(density[flanks]), 1)
    near = np.abs(offset) <= max(NEAR, np.abs(offset).min())
    # The logarithm of a χ² variable lies low, by 1/dof.
    heights = density[near] / np.exp(np.polyval(power_law, np.log(grid[near])) + 1 / spectrum.dof)
    relative_error = math.sqrt(2 / spectrum.dof * (1 + NEIGHBOUR_CORRELATION.sum() / flanks.sum()))
    # The scatter grows with the true height. Taking the larger of the measured one and `PEAK`
    # keeps a low draw from passing for proof that there is no peak.
    return [
        Estimate(float(height), relative_error * max(float(height), PEAK)) for height in heights
    ]
