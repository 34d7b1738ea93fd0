"""The Poincaré section of one Carleman run: its state each time that the signal has a maximum."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import scipy  # loads each submodule at its first use, which keeps start-up quick

from comparisons.page import style

from .figures import FINE, MOST_POINTS, signal_label
from .measure import CarlemanRun

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FEWEST_CROSSINGS = 3


def has_section(run: CarlemanRun) -> bool:
    """Whether a run keeps oscillating, with enough maxima for a Poincaré section."""
    classified = run.classified
    return classified.regime != "steady" and len(classified.maxima) >= FEWEST_CROSSINGS


def poincare_section(run: CarlemanRun) -> Figure:
    """Draw the time since the previous maximum against the height of each maximum.

    If the samples are close enough to interpolate, a second panel shows the mean current at the
    same instants. A cycle appears as a few points, and chaos as a fractal cloud.
    """
    maxima, record = run.classified.maxima, run.record
    latest = slice(-MOST_POINTS, None)
    t, height = maxima.t[1:][latest], maxima.height[1:][latest]
    intervals = np.diff(maxima.t)[latest]
    # Each coordinate comes with a least margin, so that a cycle does not show its own round-off.
    coordinates = {"time since the last maximum": (intervals, 0.02 * intervals.mean())}
    if record.interval <= FINE:
        current = record.series["w_mean"][0]
        at_maxima = scipy.interpolate.CubicSpline(record.t, current)(t)
        swing = np.ptp(current[record.t >= maxima.t[0]])
        coordinates[r"mean current $\langle w\rangle$"] = at_maxima, 0.05 * swing
    fig, axes = style.panels(len(coordinates), height=2.8)
    side = 0.05 * maxima.swing.max()
    for ax, (name, (values, margin)) in zip(axes, coordinates.items(), strict=True):
        ax.plot(height, values, ".", ms=5 if run.classified.cycle else 1.5, gid="section")
        ax.update_datalim([(height.min() - side, values.min() - margin)])
        ax.update_datalim([(height.max() + side, values.max() + margin)])
        ax.set(xlabel=f"maximum of {signal_label(run)}", ylabel=name)
    return fig
