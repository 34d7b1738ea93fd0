"""Does the flock travel in bands, and what are their number, speed and profile?"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import gcd, pi
from typing import Any

import numpy as np
import scipy  # loads each submodule at its first use, which keeps start-up quick
from numpy.typing import NDArray
from scipy import fft

from comparisons.fields import frames, settled_snapshots
from comparisons.grids import on_a_grid
from comparisons.observables import common_filter, filter_gain, filter_note, shot_power
from comparisons.page import style
from comparisons.page.sections import Plot, Section, Table
from comparisons.records import Record, UsableFlock, is_usable_flock
from comparisons.stats.estimate import Estimate
from comparisons.stats.means import Array, ratio_of_means
from comparisons.sweeps import distinct, fingerprint

FEWEST_SNAPSHOTS, MOST_SNAPSHOTS = 8, 1000
# A band's rms density is at least this share of ρ0, and its speed this share of v0.
FAINTEST, SLOWEST = 0.005, 0.05
# A band's mean profile holds at least this share of the density's variance, without shot noise
# and with it. A sound wave of random amplitude reaches π/4.
LEAST_RIGID, LEAST_RIGID_NOISY = 0.8, 0.85
# A smaller share is enough if the trough is a gas, with at most `GAS` of the crest's polarisation.
LEAST_RIGID_IN_GAS, GAS = 0.6, 0.2
POINTS = 1024  # the least number of points in a profile

Complex = NDArray[np.complex128]

MOST_DRAWN = 4
METHOD = (
    "A band is a density pattern that depends on one coordinate and travels without changing: its "
    f"mean profile holds over {LEAST_RIGID:.0%} of the variance after the burn-in, in the first "
    "replica. The speed is that of a Fourier mode's phase. Its error is the scatter in time, and "
    "leaves out that of the grid and the time step. The width is at half height above the trough."
)
WITH_NOISE = (
    " With shot noise, the density is first averaged along the bands, over the longest "
    "time in which they do not turn back. Each is centred on its own crest, in the snapshots with "
    "the commonest number of bands. The mean profile must then hold "
    f"{LEAST_RIGID_NOISY:.0%} of the variance above the shot noise, or {LEAST_RIGID_IN_GAS:.0%} if "
    f"the trough is a gas, with under {GAS:.0%} of the crest's polarisation."
)
COLUMNS = {"model": "model", "mode": "along (n, m)", "count": "bands", "speed": "speed"}
COLUMNS |= {"crest": "highest r", "trough": "lowest r", "width": "width"}


@dataclass(frozen=True, eq=False)
class Band:
    """The travelling bands of one run.

    Attributes:
        record: The run.
        mode: The lowest mode numbers (n, m) whose wave vector points in the direction of travel.
        period: The wavelength of `mode`, after which the box repeats along the direction of travel.
        count: The number of bands within `period`.
        speed: The speed of the bands, in length per step.
        t: The times of the snapshots that were used.
        history: The density's Fourier coefficients at the multiples of `mode`, shaped (time,
            multiple).
        span: The length that the profiles cover.
        r: The mean profile of the density disturbance, with a crest in the middle.
        w: The mean profile of the current along the direction of travel.
    """

    record: UsableFlock
    mode: tuple[int, int]
    period: float
    count: int
    speed: Estimate
    t: Array
    history: Complex
    span: float
    r: Array
    w: Array

    @property
    def width(self) -> float:
        """The length of the longest stretch in which the profile `r` is above half height."""
        low = np.flatnonzero(self.r < (self.r.max() + self.r.min()) / 2)
        return float(np.diff(low, append=low[0] + len(self.r)).max() * self.span / len(self.r))

    def filtered(self, length: float) -> Band:
        """Return the same bands with their density and current at the filter `length`."""
        if length == self.record.filter_length:
            return self

        def gain(harmonics: int, period: float) -> Array:
            return filter_gain(self.record, 2 * pi / period * np.arange(harmonics), length)

        spectra = fft.rfft([self.r, self.w])
        r, w = fft.irfft(spectra * gain(spectra.shape[1], self.span), len(self.r))
        history = self.history * gain(self.history.shape[1], self.period)
        return replace(self, history=history, r=r, w=w)


def find_band(record: Record) -> Band | None:
    """Return the travelling bands in the snapshots of a run after the burn-in.

    The result is None if the density pattern is too faint, too slow or too changeable to be a
    band, or if the run is sampled too rarely to follow it.
    """
    chosen = settled_snapshots(record, MOST_SNAPSHOTS)
    if not is_usable_flock(record) or len(chosen) < FEWEST_SNAPSHOTS:
        return None
    flock, is_noisy = record.flock, shot_power(record, 0) > 0
    power = _mean_density_power(record, chosen[:: 1 + len(chosen) // 100])
    if power.sum() < (FAINTEST * flock.rho0) ** 2:
        return None

    # The strongest mode is `strongest` times (n, m), the lowest mode in its direction.
    peak = np.unravel_index(power.argmax(), power.shape)
    m, n = (round(fft.fftfreq(size)[i] * size) for i, size in zip(peak, power.shape, strict=True))
    strongest = gcd(n, m)
    n, m = n // strongest, m // strongest
    k, t = flock.wave_vector(n, m), record.snapshot_t[chosen]
    snapshots = _fourier_coefficients(record, chosen)
    r, wx, wy = np.stack([_harmonics_along(snapshot, n, m) for snapshot in snapshots], axis=1)
    w = (k.real * wx + k.imag * wy) / abs(k)
    if is_noisy:  # noisy bands may turn back
        one_way = _longest_stretch(w[:, 0].real > 0)
        t, r, w = t[one_way], r[one_way], w[one_way]
    if strongest >= r.shape[1] or len(t) < FEWEST_SNAPSHOTS:
        return None

    speed = _phase_speed(record, (n, m), strongest, t, r[:, strongest])
    if speed is None or abs(speed.mean) < max(SLOWEST * flock.v0, 10 * speed.error):
        return None
    if speed.mean < 0:
        n, m, r, w, speed = -n, -m, r.conj(), -w.conj(), -speed

    if is_noisy:
        shot_variance = 2 * shot_power(record, abs(k) * np.arange(1, r.shape[1])).sum()
        count, profiles, share = _crest_centred_profiles(r, w, strongest, shot_variance)
        extremes = profiles[0].argmin(), profiles[0].argmax()
        W_trough, W_crest = (profiles[1, i] / (flock.rho0 + profiles[0, i]) for i in extremes)
        least_share = LEAST_RIGID_IN_GAS if abs(W_trough) < GAS * W_crest else LEAST_RIGID_NOISY
    else:
        profiles, variance = _comoving_profiles(r, w, strongest, abs(k) * speed.mean * t)
        count, share = len(_crests(profiles[0])), variance / power.sum()
        least_share = LEAST_RIGID
    if share < least_share:
        return None
    period = 2 * pi / abs(k)
    span = period / count if is_noisy else period
    return Band(record, (n, m), period, count, speed, t, r, span, profiles[0], profiles[1])


def _mean_density_power(record: UsableFlock, chosen: NDArray[np.intp]) -> Array:
    """Return the mean of |r_k|² over the chosen snapshots, in FFT order, with 0 at k = 0."""
    power: Any = sum(abs(r) ** 2 for r, _, _ in _fourier_coefficients(record, chosen)) / len(chosen)
    power[0, 0] = 0
    return power


def profiles_of(coefficients: Complex) -> Array:
    """Evaluate real periodic functions on a fine grid, from their Fourier coefficients.

    The last axis holds the coefficients from harmonic 0 on, and becomes the position.
    """
    return fft.irfft(coefficients, max(POINTS, 2 * coefficients.shape[-1]), norm="forward")


def _comoving_profiles(
    r: Complex, w: Complex, strongest: int, steady_phase: Array
) -> tuple[Array, float]:
    """Return the mean profiles of r and w in the bands' frame, and the variance of r's profile.

    `r` and `w` are Fourier coefficients shaped (time, harmonic). The frame follows the phase of the
    harmonic `strongest`; `steady_phase` is the advance of harmonic 1 at constant speed. The
    profiles are shaped (2, position), with the crest in the middle.
    """
    lag = np.unwrap(np.angle(r[:, strongest] * np.exp(1j * strongest * steady_phase))) / strongest
    align = np.exp(1j * np.outer(steady_phase - lag, np.arange(r.shape[1])))
    profiles = profiles_of((np.array([r, w]) * align).mean(axis=1))
    centred = np.roll(profiles, profiles.shape[1] // 2 - profiles[0].argmax(), axis=1)
    return centred, float(profiles[0].var())


def _crest_centred_profiles(
    r: Complex, w: Complex, strongest: int, shot_variance: float
) -> tuple[int, Array, float]:
    """Average noisy bands, each centred on its own crest, since they wander against each other.

    `r` and `w` are Fourier coefficients shaped (time, harmonic), and `shot_variance` is what shot
    noise adds to the variance of r. Bands may also merge or split, so only the snapshots with the
    commonest number of bands count.

    Returns:
        That number; the mean profiles of r and w, shaped (2, position); and the share of the
        density's variance above the shot noise that the mean profile holds.
    """
    fields = np.stack([profiles_of(r), profiles_of(w)], axis=1)
    low_pass = np.exp(-((np.arange(r.shape[1]) / (2 * strongest)) ** 2))
    crests = [_crests(density) for density in profiles_of(r * low_pass)]
    count = int(np.bincount([len(positions) for positions in crests]).argmax())
    points = fields.shape[2]
    offsets = np.arange(-(points // count // 2), points // count // 2)
    windows = np.concatenate(
        [
            snapshot[:, (positions[:, None] + offsets) % points]
            for snapshot, positions in zip(fields, crests, strict=True)
            if len(positions) == count
        ],
        axis=1,
    )
    profiles = windows.mean(axis=1)
    above_shot_noise = windows[0].var() - shot_variance
    share = profiles[0].var() / above_shot_noise if above_shot_noise > 0 else 0
    return count, profiles, share


def _crests(r: Array) -> NDArray[np.intp]:
    """Return the indices of a periodic profile's maxima that stand out by a third of its range."""
    start = r.argmin()
    maxima, _ = scipy.signal.find_peaks(
        np.append(np.roll(r, -start), r[start]), prominence=np.ptp(r) / 3
    )
    return (maxima + start) % len(r)


def _longest_stretch(flags: NDArray[np.bool_]) -> NDArray[np.intp]:
    """Return the indices of the longest run of equal flags, whether true or false."""
    return max(np.split(np.arange(len(flags)), 1 + np.flatnonzero(np.diff(flags))), key=len)


def _fourier_coefficients(record: UsableFlock, chosen: NDArray[np.intp]) -> Iterator[Complex]:
    """Yield the Fourier coefficients of r, wx and wy in each chosen snapshot, as (3, y, x)."""
    for frame in frames(record, chosen):
        yield fft.fft2(on_a_grid(record.flock, frame), norm="forward")


def _harmonics_along(coefficients: Complex, n: int, m: int) -> Complex:
    """Return each field's Fourier coefficients at 0, 1, 2, ... times the mode (n, m).

    The result is shaped (field, multiple), and goes as far as the grid resolves.
    """
    sizes = coefficients.shape[1:]
    highest = min((size - 1) // 2 // abs(i) for size, i in zip(sizes, (m, n), strict=True) if i)
    j = np.arange(highest + 1)
    return coefficients[:, j * m, j * n]


def _phase_speed(
    record: UsableFlock, mode: tuple[int, int], multiple: int, t: Array, wave: Complex
) -> Estimate | None:
    """Return the speed of a density wave along `mode`, from the drift of its phase.

    The wave is the strongest parallel mode in the series `rho_k`, which is sampled more often than
    the snapshots. If that is missing or too weak, `wave` is used: the coefficient of `multiple`
    times `mode` at the snapshot times `t`. The result is None if the samples are too far apart to
    follow the phase.
    """
    (n, m), flock = record.modes.T, record.flock
    parallel = np.flatnonzero(n * mode[1] == m * mode[0])
    if parallel.size:
        during = (record.t >= t[0]) & (record.t <= t[-1])
        waves = record.series["rho_k"][0][:, parallel][during]
        best = int(abs(waves).mean(axis=0).argmax())
        if abs(waves[:, best]).mean() > 0.05 * abs(wave).mean():
            multiple = round(record.modes[parallel[best]] @ mode / np.dot(mode, mode))
            t, wave = record.t[during], waves[:, best]
    k, intervals = multiple * abs(flock.wave_vector(*mode)), np.diff(t)
    # Nothing outruns the particles, so under half a wavelength a sample the phase is unambiguous.
    if abs(k) * flock.v0 * intervals.max() >= pi:
        return None
    rotations = wave[1:] * wave[:-1].conj()
    # The phase of a wave that is all but gone counts for little.
    weights: Array = np.abs(rotations)
    speeds = -np.angle(rotations) / (k * intervals)
    return ratio_of_means(weights * speeds, weights)


def bands_section(records: Sequence[Record]) -> Section | None:
    """Return the section on the runs that have travelling bands; None if none has."""
    bands = [band for record in distinct(records) if (band := find_band(record))]
    if not bands:
        return None
    runs = [band.record for band in bands]
    bands = [band.filtered(common_filter(runs)) for band in bands]
    with_noise = WITH_NOISE if any(shot_power(run, 0) for run in runs) else ""
    section = Section(
        "Travelling bands", method=f"{METHOD}{with_noise} {filter_note(runs)}".strip()
    )
    rows = []
    for band in bands:
        entry = {"mode": band.mode, "count": band.count, "speed": band.speed}
        entry |= {"crest": float(band.r.max()), "trough": float(band.r.min()), "width": band.width}
        copies = (run for run in records if fingerprint(run) == fingerprint(band.record))
        section.runs |= {run: {"band": entry} for run in copies}
        rows.append({"model": band.record.name} | entry)
    section.tables.append(Table.of("Bands", rows, COLUMNS))
    drawn = bands[:MOST_DRAWN]
    for band in drawn:
        subject = "a band travels" if band.count == 1 else f"{band.count} bands travel"
        section.findings.append(
            f"In {band.record.name} {subject} at speed {band.speed}; "
            f"the width is {band.width:.3g}, and r reaches {band.r.max():.3g}."
        )
    caption = "The density after the burn-in, in the frame of the bands"
    with_box_frame = all(in_last_crossings(band).sum() >= 16 for band in drawn)
    caption += (
        " (left), and their last two crossings of the box (right)." if with_box_frame else "."
    )
    of_profiles = f"Mean profiles; the bands travel to the right. {filter_note(runs)}".strip()
    section.plots = [
        Plot("band-profile", of_profiles, partial(mean_profiles, drawn)),
        Plot("band-space-time", caption, partial(space_time, drawn, with_box_frame)),
    ]
    return section


def in_last_crossings(band: Band) -> NDArray[np.bool_]:
    """Return a mask over `band.t` of the time in which the bands travel their last two periods."""
    return band.t >= band.t[-1] - 2 * band.period / band.speed.mean


def space_time(bands: list[Band], with_box_frame: bool) -> style.Figure:
    """Draw the density against position and time, in the frame that moves with the bands.

    Each run has a row. `with_box_frame` adds a column with the last two crossings in the box's
    frame.
    """
    columns, width = (2, style.PAGE) if with_box_frame else (1, 1.4 * style.COLUMN)
    fig, axes = style.figure(len(bands), columns, width, 2.0)
    limits = {"vmin": min(b.r.min() for b in bands), "vmax": max(b.r.max() for b in bands)}
    for row, band in zip(axes, bands, strict=True):
        t, harmonics = band.t, np.arange(band.history.shape[1])
        moving = band.history * np.exp(
            2j * pi / band.period * band.speed.mean * np.outer(t, harmonics)
        )
        r = profiles_of(moving)
        r = np.roll(r, r.shape[1] // 2 - r[-1].argmax(), axis=1)
        last = in_last_crossings(band)
        panels = [("$x - ct$", t, r), ("$x$", t[last], profiles_of(band.history[last]))]
        for ax, (name, times, values) in zip(row, panels, strict=False):
            extent = 0, band.period, times[0], times[-1]
            image = ax.imshow(values, extent=extent, aspect="auto", gid="r", **limits)
            ax.set(xlabel=f"position {name}", ylabel="time $t$ (steps)")
            ax.set_title(style.look(band.record, band.record.name)["label"])
    fig.colorbar(image, ax=axes, label="excess density $r$", aspect=15 * len(bands))
    return fig


def mean_profiles(bands: list[Band]) -> style.Figure:
    """Draw each run's mean profiles of density and current against the distance from the crest."""
    fig, ((density, current),) = style.figure(1, 2)
    looks = style.looks({band.record.name: band.record for band in bands})
    for i, band in enumerate(bands):
        x = band.span * (np.arange(len(band.r)) - band.r.argmax()) / len(band.r)
        look = looks[band.record.name] | {"marker": "", "ls": style.dash(i)}
        density.plot(x, band.r, **look)
        current.plot(x, band.w, **look)
    density.set(xlabel="distance from the crest", ylabel="excess density $r$", xmargin=0)
    current.set(xlabel="distance from the crest", ylabel="current along the travel", xmargin=0)
    style.legend_above(fig)
    return fig
