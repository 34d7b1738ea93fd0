"""How are density and current arranged in space?"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import fft, special

from amplitude_pde import Flock
from comparisons.fields import frames, periodic_tree, settled_snapshots
from comparisons.grids import Frame, on_a_grid
from comparisons.observables import common_filter, filter_gain, filter_note, shot_power
from comparisons.page import style
from comparisons.page.sections import Plot, Section, Table, percent
from comparisons.pairs import reference
from comparisons.records import Record, UsableFlock, is_usable_flock
from comparisons.stats.estimate import Estimate
from comparisons.stats.means import CONSTANT_BELOW, Array, mean_with_error
from comparisons.sweeps import MOST_DETAILED_POINTS, at_point, by_point

FEWEST_SNAPSHOTS = 4
# Snapshots are skipped once their total area passes about this many discs of radius R0.
MOST_DISCS = 4e5
# The number of points of the structure factor, the correlation and the number variance.
SHELLS, DISTANCES, WINDOWS = 24, 48, 8
# Particles are counted in squares from this many R0 wide to this share of the shorter side.
SMALLEST_WINDOW, LARGEST_WINDOW = 2, 0.25

METHOD = (
    "These come from the first replica's snapshots after the burn-in, with errors that allow for "
    "the correlation between snapshots. The static structure factor S(k) is 1 for independent "
    "particles; a model without shot noise gets theirs added. C(r) is the correlation of the "
    "current about its mean over the box, over ρ0², and the correlation length is its first zero, "
    f"which a small box limits. The number n is counted in squares from {SMALLEST_WINDOW} R0 to "
    f"{LARGEST_WINDOW} of the shorter side, and its variance is divided by 1 − ⟨n⟩/N, since N is "
    "fixed. Var n ∝ ⟨n⟩ for independent particles; an exponent above 1 over a wide range is known "
    "as giant number fluctuations. A particle is not its own neighbour."
)
COLUMNS = {
    "model": "model",
    "number_exponent": "number exponent",
    "number_range": "for ⟨n⟩ from",
    "correlation_length": "correlation length",
    "neighbours": "neighbours",
    "isolated": "with none",
}

AXES = {
    "factor": ("wavenumber $k$", "structure factor $S(k)$"),
    "correlation": ("distance $r$", "correlation of the current $C(r)$"),
    "variance": (r"mean number $\langle n\rangle$", r"variance of the number, Var $n$"),
    "counts": ("neighbours within $R_0$", "share of the particles"),
}


@dataclass(frozen=True, eq=False)
class Profile:
    """A function that is measured in each snapshot, such as the structure factor S(k).

    Attributes:
        x: The points at which the function is measured, shaped (point,).
        rows: Its values, shaped (snapshot, point).
    """

    x: Array
    rows: Array

    @property
    def values(self) -> list[Estimate]:
        """The mean over the snapshots at each point, with its standard error."""
        return [mean_with_error(column) for column in self.rows.T]

    def with_error(self, value: float, weights: Array) -> Estimate:
        """Attach a standard error to a `value` that is computed from the profile's means.

        `weights` holds the derivative of the value with respect to the mean at each point.
        """
        return replace(mean_with_error(self.rows @ weights), mean=float(value))


@dataclass(frozen=True, eq=False)
class Structure:
    """The spatial structure in the snapshots of one run.

    Attributes:
        factor: The static structure factor S(k) = ⟨|ρ_k|²⟩ Lx Ly/ρ0, in shells of k.
        correlation: ⟨δw(0)·δw(r)⟩/ρ0² against the distance r, where δw is the current less its mean
            over the box. A particle's product with itself is left out.
        variance: Var n/(1 − ⟨n⟩/N) against ⟨n⟩, where n is the number of particles in a square.
        counts: The share of the particles that has each number of neighbours; None for fields.
    """

    factor: Profile
    correlation: Profile
    variance: Profile
    counts: Profile | None

    @property
    def number_exponent(self) -> Estimate | None:
        """The slope of log Var n against log ⟨n⟩: 1 for independent particles, None if unknown."""
        means = self.variance.rows.mean(axis=0)
        if not means.size or means.min() <= 0:
            return None
        x = np.log(self.variance.x) - np.log(self.variance.x).mean()
        return self.variance.with_error(x @ np.log(means) / (x @ x), x / (x @ x) / means)

    @property
    def correlation_length(self) -> Estimate | None:
        """The distance at which the correlation of the current first falls to zero.

        It is None unless the correlation is clearly positive at short distances, and does reach
        zero.
        """
        r, C = self.correlation.x, self.correlation.rows.mean(axis=0)
        top = int(C[: len(r) // 4].argmax())
        near = mean_with_error(self.correlation.rows[:, : top + 3].mean(axis=1))
        if near.mean <= 4 * near.error + CONSTANT_BELOW**2 or C[top:].min() > 0:
            return None
        i = top + int(np.argmax(C[top:] <= 0))
        share, slope = C[i - 1] / (C[i - 1] - C[i]), (C[i - 1] - C[i]) / (r[i] - r[i - 1])
        weights = np.zeros(len(r))
        weights[i - 1 : i + 1] = (1 - share) / slope, share / slope
        return self.correlation.with_error(r[i - 1] + share * (r[i] - r[i - 1]), weights)


def structure(record: UsableFlock, length: float = 0.0) -> Structure | None:
    """Measure the spatial structure in a run's snapshots after the burn-in.

    What exceeds the shot noise is taken at the filter `length`, or at the run's own if that is
    longer. The result is None if there are too few snapshots, or if the grid has a flat axis.
    """
    flock, most = record.flock, max(100, int(MOST_DISCS * record.flock.M / record.flock.N))
    chosen = settled_snapshots(record, most)
    if len(chosen) < FEWEST_SNAPSHOTS:
        return None
    shape = on_a_grid(flock, *frames(record, [0])).shape[1:]
    if min(shape) <= 2:
        return None
    kernels = _ProfileKernels(record, shape, max(length, record.filter_length))
    rows, counts = [], []
    for frame in frames(record, chosen):
        rows.append(kernels.measure(on_a_grid(flock, frame)))
        if record.traits.particles:
            counts.append(_neighbour_shares(flock, frame))
    factor, correlation, variance = map(np.array, zip(*rows, strict=True))
    return Structure(
        Profile(kernels.k, factor),
        Profile(kernels.r, correlation),
        Profile(kernels.n, variance),
        _neighbour_profile(counts) if counts else None,
    )


class _ProfileKernels:
    """The weights that turn a snapshot's Fourier power into S(k), C(r) and the number variance.

    The run's own shot noise is subtracted from the power, and that of independent particles is
    added exactly. A model without shot noise can therefore be compared with one that has it.

    Attributes:
        k: The mean wavenumber of each shell of the structure factor.
        r: The distances of the correlation of the current.
        n: The mean number of particles in each size of square.
    """

    def __init__(self, record: UsableFlock, shape: tuple[int, ...], length: float) -> None:
        self.flock = flock = record.flock
        m, n = (fft.fftfreq(size, 1 / size) for size in shape)
        k = abs(flock.wave_vector(n, m[:, None]))
        resolved = (k > 0) & (2 * abs(n) < shape[1]) & (2 * abs(m[:, None]) < shape[0])
        # Counting particles in cells weakens a wave by this factor, but not their shot noise.
        blur = (
            np.outer(np.sinc(m / shape[0]), np.sinc(n / shape[1])) if record.traits.particles else 1
        )
        self.shot = shot_power(record, k)
        self.gain = resolved * np.square(filter_gain(record, k, length) / blur)

        lowest, shorter_side = k[resolved].min(), min(flock.Lx, flock.Ly)
        grid_limit = math.pi * min(shape[1] / flock.Lx, shape[0] / flock.Ly)
        top = max(min(math.pi / flock.R0, grid_limit), 2 * lowest)
        self.shown = resolved & (k <= top)
        log_position = np.log(k[self.shown] / lowest) / math.log(math.pi / flock.R0 / lowest + 2)
        self.shell = np.unique((SHELLS * log_position + 1e-6).astype(int), return_inverse=True)[1]
        self.k = self._shell_means(k)

        self.r = np.linspace(
            0, min(max(flock.Lx, flock.Ly) / 2, math.sqrt(flock.area)), DISTANCES + 1
        )[1:]
        # Rings so narrow that J0 is the same across one.
        self.ring = np.rint(20 * k * self.r[-1]).astype(int).ravel()
        rings = np.arange(self.ring.max() + 1) / (20 * self.r[-1])
        self.bessel = special.j0(np.outer(self.r, rings))

        smallest, largest = SMALLEST_WINDOW * flock.R0, LARGEST_WINDOW * shorter_side
        sides = np.geomspace(smallest, largest, WINDOWS if largest > 1.5 * smallest else 0)
        self.n = flock.rho0 * sides**2
        self.windows = [
            (sides[:, None] * np.sinc(np.outer(sides, index) / length)) ** 2
            for index, length in ((m, flock.Ly), (n, flock.Lx))
        ]

    def measure(self, fields: Array) -> tuple[Array, Array, Array]:
        """Return S(k), C(r) and the number variance of one snapshot's fields r, wx and wy."""
        flock, power = self.flock, abs(fft.fft2(fields, norm="forward")) ** 2
        density, current = (self.gain * (raw - self.shot) for raw in (power[0], power[1:].sum(0)))
        excess = np.sum(self.windows[0] @ density * self.windows[1], axis=1)
        return (
            1 + self._shell_means(density) * flock.area / flock.rho0,
            self.bessel @ np.bincount(self.ring, current.ravel()) / flock.rho0**2,
            self.n + excess / (1 - self.n / flock.N),
        )

    def _shell_means(self, values: Array) -> Array:
        """Average values on the grid of wave vectors over each shell of |k|."""
        return np.bincount(self.shell, values[self.shown]) / np.bincount(self.shell)


def _neighbour_shares(flock: Flock, frame: Frame) -> Array:
    """Return the share of a snapshot's particles that have 0, 1, 2, ... others within R0."""
    tree = periodic_tree(flock, np.column_stack([frame["x"], frame["y"]]))
    counts = tree.query_ball_point(tree.data, flock.R0, return_length=True) - 1
    return np.bincount(counts) / len(counts)


def _neighbour_profile(shares: list[Array]) -> Profile:
    """Stack the snapshots' shares of neighbour counts into a profile, padding with zeros."""
    width = max(map(len, shares))
    rows = [np.pad(row, (0, width - len(row))) for row in shares]
    return Profile(np.arange(width, dtype=float), np.array(rows))


def structure_section(records: Sequence[Record]) -> Section | None:
    """Return the section on the structure in the snapshots; None if no run has enough."""
    section, rows = Section("Structure in space", method=METHOD, minor=True), []
    points = by_point(records)
    for point in points:
        runs = [*filter(is_usable_flock, point)]
        length, where = common_filter(runs), at_point(point[0])
        structures = {run: measured for run in runs if (measured := structure(run, length))}
        entries = {run: _entry(measured) for run, measured in structures.items()}
        for record, entry in entries.items():
            section.runs[record] = {"structure": entry}
            span = " to ".join(f"{n:.4g}" for n in entry["number_range"]) or None
            cells = {"number_range": span, "isolated": percent(entry["isolated"])}
            rows.append({"model": record.name} | entry | cells)
        if structures and len(points) <= MOST_DETAILED_POINTS:
            fitted = [run for run in entries if entries[run]["number_exponent"]]
            if fitted:
                base = reference(fitted)
                section.findings.append(
                    f"{where}In {base.model}, the variance of the number in a square grows with "
                    f"the exponent {entries[base]['number_exponent']}"
                    f"{' when filtered' if length else ''}; independent particles have 1."
                )
            caption = f"{where}The structure of the snapshots, with standard errors. "
            draw = partial(structure_panels, structures)
            section.plots.append(Plot("structure", (caption + filter_note(runs)).strip(), draw))
    section.tables.append(Table.of("Structure", rows, COLUMNS))
    if note := filter_note(records):
        section.method += f" {note} It acts on what exceeds the shot noise, in the current too."
    return section if rows else None


def _entry(measured: Structure) -> dict[str, Any]:
    """Return a run's summary entry: number exponent, correlation length and neighbour counts."""
    counts, n = measured.counts, measured.variance.x
    return {
        "number_exponent": measured.number_exponent,
        "number_range": [*n[:1], *n[-1:]],
        "correlation_length": measured.correlation_length,
        "neighbours": counts and mean_with_error(counts.rows @ counts.x),
        "isolated": counts and mean_with_error(counts.rows[:, 0]),
    }


def structure_panels(structures: dict[UsableFlock, Structure]) -> style.Figure:
    """Draw the runs' structure factors, correlations, number variances and neighbour counts.

    A panel is left out if no run has its quantity.
    """
    drawn = {}
    for name in AXES:
        profiles = {record: getattr(structure, name) for record, structure in structures.items()}
        if any(profile and profile.x.size for profile in profiles.values()):
            drawn[name] = profiles
    fig, axes = style.panels(len(drawn), 2.3)
    for ax, (name, profiles) in zip(axes, drawn.items(), strict=True):
        for record, profile in profiles.items():
            if profile:
                look = style.look(record) | {"ms": 2.5, "lw": 0.8}
                style.errorbar(ax, profile.x, profile.values, style.number(record), **look)
        ax.set(xlabel=AXES[name][0], ylabel=AXES[name][1])
        grey = {"color": style.THEORY, "ls": ":", "lw": 0.9, "label": "independent particles"}
        if name == "variance":
            ax.plot(ax.dataLim.intervalx.copy(), ax.dataLim.intervalx.copy(), **grey)
        elif name != "counts":
            ax.axhline(1.0 if name == "factor" else 0.0, **grey)
        if name in ("factor", "variance"):
            ax.set(xscale="log", yscale="log")
    style.legend_above(fig)
    return fig
