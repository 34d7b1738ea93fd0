"""Figures that compare the kinetic theory, the amplitude equations and the paper's formulas."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from amplitude_pde import Flock, ordered, stability
from amplitude_pde.given import Given
from amplitude_pde.noise_laws import UNIFORM
from amplitude_pde.theories import dispersions, noises_below, polarisations, sound_rates

from ..page import style

LOOKS: dict[str, dict[str, Any]] = {
    "kinetic": {"color": style.colour(0), "ls": "-"},
    "exact": {"color": style.colour(1), "ls": "--"},
    "paper": {"color": style.colour(2), "ls": "-."},
    "local": {"color": style.colour(8), "lw": 0.8, "ls": (0, (5, 1, 1, 1, 1, 1))},
    "given": {"color": "black", "lw": 1.4},
    "eq59": {"color": style.THEORY, "lw": 0.6},
}
LOOKS["eq23"] = LOOKS["eq49"] = LOOKS["paper"]
LOOKS |= {key: {"color": style.colour(3), "ls": ":", "lw": 1.4} for key in ("eq50", "eq70", "eq73")}
# The formulas are cited by their authors, so that a figure can stand in another paper.
NAMES = {
    "kinetic": "kinetic",
    "exact": "amplitude, exact",
    "local": "amplitude, local",
    "paper": "amplitude, paper",
    "given": "amplitude, given (bare: no noise term)",
    "eq59": "Bonilla–Trenado (59), periodic",
} | {f"eq{number}": f"Bonilla–Trenado ({number})" for number in (23, 49, 50, 70, 73)}


def phase_diagram(flock: Flock, given: Given | None = None) -> style.Figure:
    """Draw the critical noise against M, and the uniform flock's W against η at its own M."""
    fig, ((plane, order),) = style.figure(1, 2)
    M = flock.M
    neighbours = np.geomspace(min(0.3, M / 2), max(100, 2 * M), 120)
    for name, onset, look in (
        ("exact", stability.critical_noise, "kinetic"),
        (NAMES["eq23"], stability.critical_noise_eq23, "eq23"),
        (NAMES["eq70"], stability.critical_noise_eq70, "eq70"),
    ):
        values = np.array([onset(count, flock.noise) for count in neighbours], float)
        if np.isfinite(values).any():
            plane.semilogx(neighbours, values, label=name, **LOOKS[look])
    plane.axvline(M, color=style.THEORY, lw=0.5, label=f"$M$ = {M:g}")
    plane.text(0.04, 0.92, "disorder", transform=plane.transAxes)
    plane.text(0.75, 0.5, "order", transform=plane.transAxes)
    plane.set(xlabel=style.key_label("M"), ylabel=r"critical noise $\eta_c$", xmargin=0)
    plane.set_ylim(0, 2 * np.pi if flock.noise == UNIFORM else None)
    plane.legend(loc="lower right", frameon=True, framealpha=1, edgecolor="none")

    onsets = [
        stability.critical_noise(flock.M, flock.noise),
        stability.critical_noise_eq23(flock.M, flock.noise),
    ]
    noises = np.unique([noises_below(onset, 0.05, 20) for onset in onsets if onset])
    curves = [polarisations(replace(flock, eta=eta)) for eta in noises]
    for key in reversed(curves[0]):
        order.plot(noises, [curve[key] for curve in curves], label=NAMES[key], **LOOKS[key])
    if given:
        noises = _ordered_noises(given)
        W = [ordered.pitchfork(flock, given.family(eta)) for eta in noises]
        order.plot(noises, W, label=NAMES["given"], **LOOKS["given"])
    order.set(xlabel=style.NOISE, ylabel="polarisation $W$", ylim=(0, 1.05), title=f"$M$ = {M:g}")
    order.set_xlim(left=0)
    order.legend(loc="lower left", labelspacing=0.2)
    return fig


def _ordered_noises(given: Given, share: float = 0) -> np.ndarray:
    """Return noises up to given coefficients' onset, from `share` of it or where they hold."""
    onset = given.eta_c or given.solvable[1]
    return noises_below(onset, max(share, given.lowest / onset), 33)


def dispersion_relation(flock: Flock, given: Given | None = None) -> style.Figure:
    """Draw each theory's frequency and growth rate of sound, along and across the flock."""
    fig, axes = style.figure(2, 2, height=2.1, sharex=True, sharey="row")
    k = np.linspace(0, 1, 101)[1:] ** 2 / flock.reach
    sound = flock.v0 * k / np.sqrt(2)
    for (frequency, growth), direction in zip(axes.T, (1, 1j), strict=True):
        rates = sound_rates(flock, direction * k, given.family if given else None)
        for name, rate in reversed(rates.items()):
            frequency.plot(k, -rate.imag - sound, label=NAMES[name], **LOOKS[name])
            if name != "eq73":
                growth.plot(k, rate.real, label=NAMES[name], **LOOKS[name])
        growth.axhline(0, color="0.8", lw=0.5, zorder=0)
        growth.set(xlabel="wavenumber $k$", xlim=(0, k[-1]))
    axes[0, 0].set(ylabel=r"frequency, $\omega - v_0 k/\sqrt{2}$", title="along the flock")
    axes[0, 1].set(title="across the flock")
    axes[1, 0].set(ylabel="growth rate")
    title = rf"{style.flock_title(flock)}, $\eta$ = {flock.eta:.4g}"
    style.legend_above(fig, title=title)
    return fig


def critical_sizes(flock: Flock, heading: float = 0.0, given: Given | None = None) -> style.Figure:
    """Draw the critical box side L* against the noise, for each theory.

    In a square box larger than L*, the uniform flock breaks up. `heading` is the flock's direction,
    in radians from the x axis.
    """
    fig, ((ax,),) = style.figure(1, 1, style.COLUMN, 2.9)
    eta_c = stability.critical_noise(flock.M, flock.noise)
    onsets = dict.fromkeys(("kinetic", "exact", "local"), eta_c)
    onsets["paper"] = stability.critical_noise_eq23(flock.M, flock.noise) or 0
    drawn = {name: noises_below(onset, 0.7, 33)[:-1] for name, onset in onsets.items() if onset}
    drawn |= {"given": _ordered_noises(given, 0.7)[:-1]} if given else {}
    smallest = []
    for name, noises in drawn.items():
        family = given.family if given and name == "given" else None
        theories = [dispersions(replace(flock, eta=eta), family).get(name) for eta in noises]
        sizes = [
            ordered.critical_size(rates, heading, flock.v0, flock.R0) if rates else np.inf
            for rates in theories
        ]
        if min(sizes) < np.inf:
            ax.plot(noises, sizes, label=NAMES[name], **LOOKS[name])
            smallest.append(min(sizes))
    ax.set_ylim(0, 3.5 * max(smallest, default=1))
    ends = [0.7 * eta_c, eta_c, *drawn.get("given", ())]
    ax.set(xlabel=style.NOISE, ylabel="critical box side $L^*$", xlim=(min(ends), 1.01 * max(ends)))
    if smallest:
        style.legend_above(fig, title=f"{style.flock_title(flock)}, heading {heading:g}")
    return fig
