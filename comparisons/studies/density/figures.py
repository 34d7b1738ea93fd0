"""The spectra of the longest density modes."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from amplitude_pde.klein_gordon import frequency
from comparisons.page import style
from comparisons.records import UsableFlock

from .measure import Shell

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_SHELLS_DRAWN = 3
# A panel reaches down to this fraction of its highest peak.
DEPTH = 1e-5


def density_spectra(shells_of: dict[UsableFlock, list[Shell]], W: float | None) -> Figure:
    """Draw the runs' spectra and fitted peaks, in a panel for each of the longest density modes.

    Vertical lines mark the frequency of sound, and the Klein–Gordon frequency (eq. 73) at the
    polarisation `W` unless that is None.
    """
    wavenumbers = {
        shell.mode: shell.step_k
        for shells in shells_of.values()
        for shell in shells
        if shell.spectrum
    }
    modes = sorted(wavenumbers, key=wavenumbers.__getitem__)[:MOST_SHELLS_DRAWN]
    fig, (axes,) = style.figure(1, len(modes), style.PAGE if modes[1:] else style.COLUMN, 2.6)
    for ax, mode in zip(axes, modes, strict=True):
        k = wavenumbers[mode]
        spectra = {
            (record, shell.peak): shell.spectrum
            for record, shells in shells_of.items()
            for shell in shells
            if shell.mode == mode and shell.spectrum
        }
        top = max(spectrum.density.max() for spectrum in spectra.values())
        for (record, peak), spectrum in spectra.items():
            if spectrum.density.max() <= DEPTH * top:
                continue
            shown = spectrum.omega <= max(1.6 * k, spectrum.omega[4])
            curve = spectrum.omega[shown], spectrum.density[shown]
            ax.semilogy(*curve, lw=0.7, **style.look(record))
            if peak and peak.span[0] < peak.span[1]:
                omega = np.linspace(*peak.span, 200)
                ax.plot(omega, peak.curve(omega), color="0.8", lw=4, zorder=1, label="fitted peak")
        grey: dict[str, Any] = {"color": style.THEORY, "lw": 0.8}
        ax.axvline(k / math.sqrt(2), ls="--", label=r"sound, $v_0 k/\sqrt{2}$", **grey)
        if W is not None:
            ax.axvline(frequency(k, W), ls=":", label="Klein–Gordon (eq. 73)", **grey)
        ax.set(xlabel=style.OMEGA, title=f"mode {mode}", xmargin=0)
        ax.set_ylim(max(ax.get_ylim()[0], DEPTH * top), 2 * top)
    axes[0].set_ylabel(r"spectrum $S_\rho(k, \omega)$")
    style.legend_above(fig)
    return fig
