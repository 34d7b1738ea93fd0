"""The figures that show equations beside particles, before and after a fit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from comparisons.page import style
from comparisons.page.sections import Plot
from comparisons.records import Record
from comparisons.stats.spectra import Spectrum, welch

from .measure import ALL, FITTED, LARGER, PARTICLES, density_waves, ending

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NAMES_AND_CAPTIONS = {
    "": ("fit", "Unseen particles beside the equations, before and after the fit"),
    LARGER: ("fit-larger-box", "The fitted equations' prediction for a box of four times the area"),
    ALL: ("fit-all-frames", "All the frames, beside the equations that were fitted to them"),
}


def plots(records: Sequence[Record], filter_length: float) -> list[Plot]:
    """A figure of equations beside particles for each test, unless all its equations blew up."""
    found = []
    for test, (name, caption) in _NAMES_AND_CAPTIONS.items():
        shown = [record for record in records if record.usable and ending(record) == test]
        if not all(record.traits.particles for record in shown):
            caption += (
                ": (a) the distribution of the polarisation W, (b) the power spectrum of W(t), and "
                "(c) that of the density's two longest waves, with every density smoothed as in "
                "the fit. Frequencies are in radians per step."
            )
            found.append(Plot(name, caption, partial(before_and_after, shown, filter_length)))
    return found


def before_and_after(records: Sequence[Record], filter_length: float) -> Figure:
    """The distribution of W, its spectrum and that of the longest density waves, for each run."""
    fig, ((histogram, order, density),) = style.figure(1, 3, height=2.6)
    for record in records:
        is_main = record.model.startswith((FITTED, PARTICLES))
        # Each model has the same colour in every test.
        look = style.look(replace(record, model=record.model.removesuffix(ending(record))))
        look |= {"lw": 1.2} if is_main else {"lw": 0.8, "ls": "--"}
        counts, edges = np.histogram(record.settled("W"), 30, density=True)
        histogram.plot((edges[1:] + edges[:-1]) / 2, counts, **look)
        if record.spectrum:
            waves = density_waves(record, filter_length).transpose(0, 2, 1)
            wave_spectrum = welch(waves.reshape(-1, waves.shape[2]), record.interval)
            order.loglog(*_smoothed(record.spectrum), **look)
            density.loglog(*_smoothed(wave_spectrum), **look)
    histogram.set(xlabel="polarisation $W$", ylabel="probability density", ylim=(0, None))
    order.set(xlabel=style.OMEGA, ylabel=r"spectrum $S_W(\omega)$")
    density.set(xlabel=style.OMEGA, ylabel=r"longest density waves, $S_\rho(\omega)$")
    style.legend_above(fig)
    return fig


def _smoothed(spectrum: Spectrum) -> tuple[np.ndarray, np.ndarray]:
    """The frequencies and the power, averaged over bins that are 6% wide or hold one frequency."""
    omega, power = spectrum.omega[1:-1], spectrum.density[1:-1]
    _, bins, counts = np.unique(np.log(omega) // 0.06, return_inverse=True, return_counts=True)
    return np.bincount(bins, omega) / counts, np.bincount(bins, power) / counts
