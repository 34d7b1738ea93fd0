"""The density modes ρ_k(t): their spectra, their peaks and their power."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import least_squares

from .records import Record
from .spectra import FEWEST_SAMPLES, NEIGHBOUR_CORRELATION, Spectrum, welch
from .statistics import CONSTANT_BELOW, Array, Estimate, mean_with_error

# Nothing travels faster than the particles, so no peak lies far above ω = k.
FASTEST_WAVE = 1.3
FEWEST_FREQUENCIES = 10


@dataclass(frozen=True)
class Peak:
    """A damped oscillator's spectrum on a flat floor, fitted from `span[0]` to `span[1]`.

    `width` is the full width at half height, and cannot be less than the spectrum's resolution.
    """

    omega: Estimate
    width: Estimate
    height: float
    floor: float
    span: tuple[float, float]

    def curve(self, omega: Array) -> Array:
        return _oscillator(omega, self.omega.mean, self.width.mean, self.height, self.floor)


@dataclass(frozen=True)
class Shell:
    """The modes that the box's symmetries make alike, pooled: (1, 0) with (0, 1) in a square.

    `power` is ⟨|ρ_k|²⟩ of one mode, shot noise included. A still mode has no spectrum.
    """

    mode: tuple[int, int]
    k: float
    power: Estimate
    spectrum: Spectrum | None
    peak: Peak | None


def fit_peak(spectrum: Spectrum, highest: float) -> Peak | None:
    """The main peak between ω = 0 and `highest`; None if none stands out of the scatter."""
    omega, step = spectrum.omega, spectrum.omega[1]
    # Weighting by ω keeps a mound at ω = 0 from hiding the peak.
    weighted = omega * gaussian_filter1d(spectrum.density, 1.5)
    top = int(weighted[omega <= highest].argmax())
    if line := _line(spectrum, top):
        return line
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
    centre, width, height, floor = fit.x
    at_low, at_centre, at_high = _oscillator(np.array([low, centre, high]), *fit.x)
    # A floor at zero is no longer free, and would only blur the errors.
    jacobian = fit.jac[:, : 4 if floor > 1e-3 * density.min() else 3]
    variance = NEIGHBOUR_CORRELATION.sum() * 2 * fit.cost / (x.size - 4)
    errors = np.sqrt(np.diag(np.linalg.pinv(jacobian.T @ jacobian)) * variance)
    if at_centre < 1.5 * max(at_low, at_high) or height < 3 * errors[2]:
        return None
    scale = spectrum.density[top]
    return Peak(
        Estimate(float(centre), float(errors[0])),
        Estimate(float(width), float(errors[1])),
        float(height * scale),
        float(floor * scale),
        (float(low), float(high)),
    )


def _line(spectrum: Spectrum, top: int) -> Peak | None:
    """A pure tone, as of a travelling pattern: it has only the window's width, and no shape."""
    near, step = slice(top - 3, top + 4), float(spectrum.omega[1])
    omega, density = spectrum.omega[near], spectrum.density[near]
    around = spectrum.density[top // 2 : 2 * top].sum()
    if top < FEWEST_FREQUENCIES or density.sum() < 0.995 * around:
        return None
    centre = Estimate(float(omega @ density / density.sum()), step / 2)
    return Peak(centre, Estimate(step, step), float(density.max()), 0, (centre.mean, centre.mean))


def shells(record: Record) -> list[Shell]:
    """The recorded density modes of a flock, from the longest wave on."""
    flock = record.flock
    if flock is None or not record.usable or not len(record.modes):
        return []
    alike = np.abs(record.modes)
    if flock.Lx == flock.Ly:
        alike = np.sort(alike)[:, ::-1]
    rho = np.moveaxis(record.settled("rho_k"), 2, 0)
    # A mode far weaker than the strongest holds only what is left of the start.
    faint = max(CONSTANT_BELOW, 1e-3 * max(np.abs(mode).mean() for mode in rho))
    found = []
    for n, m in dict.fromkeys(map(tuple, alike.tolist())):
        members = [rho[i] for i in np.flatnonzero((alike == (n, m)).all(axis=1))]
        rows = [row for mode in members for row in mode]
        k = 2 * np.pi * float(np.hypot(n / flock.Lx, m / flock.Ly))
        moves = len(rows[0]) >= FEWEST_SAMPLES and max(map(np.std, rows)) > faint
        spectrum = welch(rows, record.interval) if moves else None
        peak = fit_peak(spectrum, FASTEST_WAVE * k) if spectrum and not aliased(record, k) else None
        power = mean_with_error(sum(np.abs(mode) ** 2 for mode in members) / len(members))
        found.append(Shell((n, m), k, power, spectrum, peak))
    return sorted(found, key=lambda shell: shell.k)


def aliased(record: Record, k: float) -> bool:
    """Whether the samples are too far apart to follow a wave of this wavenumber."""
    return k * record.interval >= np.pi


def shot_noise(record: Record) -> float:
    """⟨|ρ_k|²⟩ of particles scattered at random; a field has none."""
    return record.flock.rho0 / record.flock.area if record.flock and record.kind == "vicsek" else 0


def mode_variance(record: Record, largest: int) -> Estimate:
    """The part of ⟨r²⟩ in the modes with |n|, |m| up to `largest`, less the shot noise."""
    rho, chosen = (
        record.settled("rho_k"),
        np.flatnonzero(np.abs(record.modes).max(axis=1) <= largest),
    )
    # Each recorded mode stands for k and −k.
    return mean_with_error(2 * sum(np.abs(rho[..., i]) ** 2 - shot_noise(record) for i in chosen))


def _oscillator(omega: Array, centre: float, width: float, height: float, floor: float) -> Array:
    """1/|ω0² − ω² − iΓω|², written by where it peaks and how wide it is there."""
    return height / (1 + ((omega**2 - centre**2) / (centre * width)) ** 2) + floor
