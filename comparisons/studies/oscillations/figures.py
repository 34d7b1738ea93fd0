"""The dynamic structure factor S(k, ω), and its peaks against the theories."""

from __future__ import annotations

import math
from textwrap import fill
from typing import TYPE_CHECKING

import numpy as np

from comparisons.page import style
from comparisons.records import UsableFlock

from ..density.measure import Shell
from .measure import predicted_frequencies, structure_factor

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DECADES = 4
THEORIES = (r"sound, $v_0 k/\sqrt{2}$", "Klein–Gordon (eq. 73)", "periodic box, along the flock")


def structure_maps(shells_of: dict[UsableFlock, list[Shell]], reference: UsableFlock) -> Figure:
    """Draw a map of S(k, ω) for each run, and its peak frequencies over that of sound.

    The theoretical curves in the last panel use the parameters and the mean W of `reference`.
    """
    from matplotlib.colors import LogNorm

    fig, ((*maps, ratios),) = style.figure(1, len(shells_of) + 1, height=2.8)
    factors = [factor for shells in shells_of.values() if (factor := structure_factor(shells))]
    top = max(S.max() for _, _, S in factors)
    largest_k = max(k[-1] for k, _, _ in factors)
    for i, (record, shells) in enumerate(shells_of.items()):
        ax, (k, omega, S) = maps[i], factors[i]
        norm = LogNorm(top / 10**DECADES, top, clip=True)
        image = ax.pcolormesh(
            k, omega, S.clip(top / 10**DECADES), norm=norm, rasterized=True, gid="S"
        )
        ax.set(xlabel="wavenumber $k$", ylim=(0, min(record.flock.v0 * largest_k, omega[-1])))
        ax.set_title(fill(style.label(record.title), 70 // (len(shells_of) + 1)))
        peaks = [(shell.k, shell.peak.omega) for shell in shells if shell.peak]
        if peaks:
            peak_k, centres = zip(*peaks, strict=True)
            look = {"mfc": "white", "mec": "black", "mew": 0.4, "ms": 3}
            ax.plot(peak_k, [centre.mean for centre in centres], "o", label="fitted peaks", **look)
            over_sound = [centre * math.sqrt(2) / (record.flock.v0 * k) for k, centre in peaks]
            style.errorbar(
                ratios, peak_k, over_sound, style.number(record), ls="", **style.look(record)
            )
    maps[0].set_ylabel(style.OMEGA)
    for ax in maps[1:]:
        ax.tick_params(labelleft=False)
    fig.colorbar(image, ax=maps, label=r"$S(k, \omega)$", pad=0.02, aspect=30)
    k = np.linspace(0.8 * min(k[0] for k, _, _ in factors), 1.05 * largest_k, 60)
    for i, omega in enumerate(predicted_frequencies(reference, k)):
        look = {"color": style.THEORY, "ls": style.dash(i), "lw": 0.8, "label": THEORIES[i]}
        if np.isfinite(omega).any():
            ratios.plot(k, omega * math.sqrt(2) / (reference.flock.v0 * k), **look)
    ratios.set_ylim(np.clip(ratios.get_ylim(), 0, 2))  # a gap makes long waves' ratio diverge
    ratios.set(xlabel="wavenumber $k$", ylabel=r"peak $\omega$ over $v_0 k/\sqrt{2}$")
    style.legend_above(fig)
    return fig
