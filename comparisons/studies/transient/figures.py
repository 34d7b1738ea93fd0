"""Figures of W and the density against time, averaged over replicas."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from comparisons.page import style
from comparisons.pairs import reference
from comparisons.records import Record
from comparisons.stats.means import Array
from comparisons.stats.trends import block_means
from comparisons.sweeps import brief

from .measure import POLARISATION, Course, Parting, Quantity

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A longer series is drawn as its means over this many blocks of time.
MOST_POINTS = 1000
TIME = "time $t$ (steps)"

Courses = Mapping[Record, Course]
Partings = Mapping[Record, Mapping[Quantity, Parting]]


def polarisation(course_of: Courses, partings: Partings) -> Figure:
    """Draw W against time for the runs at one point, above the noise if that has a schedule."""
    scheduled = any(record.schedule for record in course_of)
    ratios = [3, 1] if scheduled else [1]
    sharing: dict[str, Any] = {"sharex": True, "height_ratios": ratios}
    fig, axes = style.figure(len(ratios), height=1.7 if scheduled else 2.7, **sharing)
    _draw_quantity(axes[0, 0], POLARISATION, course_of, partings)
    axes[0, 0].set_ylabel("polarisation $W$")
    if scheduled:
        _draw_noise(axes[1, 0], [*course_of])
    axes[-1, 0].set_xlabel(TIME)
    style.legend_above(fig)
    return fig


def density(course_of: Courses, partings: Partings) -> Figure:
    """Draw each quantity of the density against time for the runs at one point, a panel each."""
    followed = dict.fromkeys(quantity for course in course_of.values() for quantity in course)
    quantities = [quantity for quantity in followed if quantity != POLARISATION]
    fig, axes = style.panels(len(quantities), 2.1)
    for ax, quantity in zip(axes, quantities, strict=True):
        _draw_quantity(ax, quantity, course_of, partings)
        title = "long waves" if quantity.kind == "variance" else f"mode {quantity.modes[0]}"
        ax.set(title=title, xlabel=TIME, ylabel=_AXIS_LABELS[quantity.kind])
    style.legend_above(fig)
    return fig


_AXIS_LABELS = {
    "variance": r"$\langle r^2\rangle$ less shot noise",
    "power": r"$|\rho_k|^2$ less shot noise",
    "Re": r"Re $\rho_k$",
    "Im": r"Im $\rho_k$",
}


def along_sweep(points: Sequence[Courses], partings: Partings) -> Figure:
    """Draw W against time, in a panel for each point of a sweep."""
    fig, axes = style.panels(len(points), 2.0, sharey=True)
    for ax, course_of in zip(axes, points, strict=True):
        _draw_quantity(ax, POLARISATION, course_of, partings)
        where = brief(next(iter(course_of)).point)
        ax.set(title=style.label(where if len(where) <= 36 else f"…{where[-35:]}"), xlabel=TIME)
    for ax in axes[:: style.columns_for(len(points))]:
        ax.set_ylabel("polarisation $W$")
    style.legend_above(fig)
    return fig


def _draw_quantity(ax: Any, quantity: Quantity, course_of: Courses, partings: Partings) -> None:
    """Draw each run's replica average within a band of one standard error, and where it parts."""
    for record, course in course_of.items():
        if quantity not in course or len(record.t) < 2:
            continue
        look = style.look(record)
        t, series = _thinned(record.t[None])[0], _thinned(course[quantity])
        mean = series.mean(axis=0)
        ax.plot(t, mean, lw=0.9, ls=style.dash(style.number(record)), **look)
        if len(series) > 1:
            error = series.std(axis=0, ddof=1) / np.sqrt(len(series))
            band = {"color": look["color"], "alpha": 0.2, "lw": 0}
            gid = f"{look['label']}, standard error"
            ax.fill_between(t, mean - error, mean + error, gid=gid, **band)
        parting = partings.get(record, {}).get(quantity)
        if parting and parting.time is not None:
            mark = {"marker": "v", "ls": "", "ms": 8, "mec": "white", "mew": 0.6, "zorder": 4}
            height = np.interp(parting.time, t, mean)
            gid = f"{look['label']}, parts"
            ax.plot([parting.time], [height], color=look["color"], gid=gid, **mark)
            label = f"parts from {style.look(reference([*course_of]))['label']}"
            ax.plot([], [], color=style.THEORY, label=label, **mark)
    ax.set_xmargin(0)


def _thinned(series: Array) -> Array:
    """Return a series shaped (replica, time), averaged in blocks if it is too long to draw."""
    return series if series.shape[1] <= 2 * MOST_POINTS else block_means(series, MOST_POINTS)


def _draw_noise(ax: Any, records: Sequence[Record]) -> None:
    """Draw the noise against time: in grey if all runs share it, and else in each run's colour."""
    end = max(record.t[-1] for record in records)
    knots_of = {run: run.schedule or ((0, run.flock.eta),) for run in records if run.flock}
    is_shared = len(set(knots_of.values())) == 1
    for record, knots in [*knots_of.items()][: 1 if is_shared else None]:
        t, eta = np.transpose([*knots, (max(end, knots[-1][0]), knots[-1][1])])
        colour = style.THEORY if is_shared else style.look(record)["color"]
        ax.plot(
            t, eta, color=colour, lw=0.9, gid="noise" if is_shared else f"{record.title}, noise"
        )
    ax.set(ylabel=style.NOISE, xlim=(min(record.t[0] for record in records), end or 1), ymargin=0.2)
