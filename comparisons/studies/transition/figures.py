"""Figures of the polarisation, its susceptibility and its Binder cumulant against the noise."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from amplitude_pde.kinetic.enskog import critical_noise
from amplitude_pde.theories import noises_below
from comparisons.page import style
from comparisons.records import Record
from comparisons.stats.estimate import Estimate

from .measure import Curve, any_has_theory, theories, with_name

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def order_against_noise(boxes: list[list[Curve]], moments: dict[Record, dict[str, Any]]) -> Figure:
    """Draw mean W against the noise beside the theories, in a column for each box.

    Further rows show the susceptibility and the Binder cumulant, which `moments` holds for noisy
    runs.
    """
    looks = style.looks({curve.label: curve.records[0] for box in boxes for curve in box})
    noisy = any(record in moments for box in boxes for curve in box for record in curve.records)
    ratios = [2, 1, 1] if noisy else [1]
    width = style.PAGE if boxes[1:] else 1.4 * style.COLUMN
    sharing = {"sharex": "col", "sharey": "row", "height_ratios": ratios}
    fig, axes = style.figure(len(ratios), len(boxes), width, 1.9 if noisy else 3, **sharing)
    for (top, *lower), box in zip(axes.T, boxes, strict=True):
        eta = np.concatenate([curve.eta for curve in box])
        for i, theory in enumerate(theories(box[0].flock) if any_has_theory(box) else ()):
            if eta.min() < theory.eta_c:
                x = noises_below(theory.eta_c, eta.min() / theory.eta_c, 25)
                look = {"color": style.THEORY, "ls": style.dash(i), "lw": 0.8, "zorder": 3}
                look["gid"] = theory.label
                top.plot(x, [*map(theory.W, x[:-1]), 0], label=with_name(theory.label), **look)
        for curve in box:
            look = looks[curve.label]
            _plot_against_noise(top, curve, [run.W for run in curve.records], look)
            if curve.onset:
                top.axvline(curve.onset.mean, ymax=0.05, color=look["color"], lw=1.6)
            for ax, key in zip(lower, ("susceptibility", "binder_cumulant"), strict=False):
                _plot_against_noise(
                    ax, curve, [moments.get(run, {}).get(key) for run in curve.records], look
                )
        top.set_title(style.flock_title(box[0].flock))
        [top, *lower][-1].set_xlabel(style.noise_label())
    axes[0, 0].set_ylim(0, min(1.05, axes[0, 0].get_ylim()[1]))
    names = ("mean polarisation $W$", r"susceptibility $\chi$", "Binder cumulant")
    for ax, name in zip(axes[:, 0], names, strict=False):
        ax.set_ylabel(name)
    if any(curve.onset for box in boxes for curve in box):
        tick = {"ms": 6, "mew": 1.6, "color": style.THEORY}
        axes[0, -1].plot([], [], "|", label=r"apparent critical noise $\eta^*$", **tick)
    style.legend_above(fig)
    return fig


def finite_size(trends: list[list[Curve]], moments: dict[Record, dict[str, Any]]) -> Figure:
    """Draw the transition's dependence on N, given each model's sweeps in rising order of N.

    Two panels show W and the Binder cumulant of the first model at each size. The third shows the
    apparent critical noise of every model against N.
    """
    fig, ((order, binder, onset),) = style.figure(1, 3, height=2.6)
    by_size = {f"{c.records[0].model}, N = {c.flock.N:.0f}": c for c in reversed(trends[0])}
    for name, look in style.looks({name: c.records[0] for name, c in by_size.items()}).items():
        curve = by_size[name]
        _plot_against_noise(order, curve, [run.W for run in curve.records], look)
        _plot_against_noise(
            binder,
            curve,
            [moments.get(run, {}).get("binder_cumulant") for run in curve.records],
            look,
        )
    looks = style.looks({sizes[0].label: sizes[0].records[0] for sizes in trends})
    for sizes in trends:
        N, onsets = [curve.flock.N for curve in sizes], [curve.onset for curve in sizes]
        style.errorbar(onset, N, onsets, mfc="white", lw=0.8, **looks[sizes[0].label])
    flock = trends[0][0].flock
    if flock.noise.angular:
        eta_c = critical_noise(flock.M, flock.noise)
        onset.axhline(eta_c, color=style.THEORY, ls=":", lw=0.8, label=r"kinetic theory's $\eta_c$")
    order.set(xlabel=style.noise_label(), ylabel="mean polarisation $W$", ylim=(0, None))
    binder.set(xlabel=style.noise_label(), ylabel="Binder cumulant")
    onset.set(xlabel=style.key_label("N"), ylabel=r"apparent critical noise $\eta^*$", xscale="log")
    style.legend_above(fig)
    return fig


def _plot_against_noise(
    ax: Any, curve: Curve, values: Sequence[Estimate | None], look: dict[str, Any]
) -> None:
    """Plot one estimate for each run of a sweep against the noise, with error bars."""
    style.errorbar(ax, curve.eta, values, ms=3, lw=0.8, **look)
