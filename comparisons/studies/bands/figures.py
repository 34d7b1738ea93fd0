"""Figures of travelling bands: the density against time, and the mean profiles."""

from __future__ import annotations

from math import pi
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from comparisons.page import style

from .measure import Band, profiles_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def in_last_crossings(band: Band) -> NDArray[np.bool_]:
    """Return a mask over `band.t` of the time in which the bands travel their last two periods."""
    return band.t >= band.t[-1] - 2 * band.period / band.speed.mean


def space_time(bands: list[Band], with_box_frame: bool) -> Figure:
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


def mean_profiles(bands: list[Band]) -> Figure:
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
