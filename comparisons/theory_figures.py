"""Figures of the theory alone: each rung of it beside the next."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from amplitude_pde import exact_coefficients, klein_gordon, ordered, stability

from . import style
from .theories import dispersions, forward_sound, polarisations

NOISE = style.key_label("eta")
LOOKS: dict[str, dict[str, Any]] = {
    "kinetic": {"color": style.colour(0), "ls": "-"},
    "exact": {"color": style.colour(1), "ls": "--"},
    "paper": {"color": style.colour(2), "ls": "-."},
    "local": {"color": style.colour(6), "lw": 0.8, "ls": (0, (5, 1, 1, 1, 1, 1))},
    "other": {"color": style.colour(3), "ls": ":", "lw": 1.4},
}
NAMES = {
    "kinetic": "kinetic",
    "exact": "amplitude, exact",
    "local": "amplitude, local",
    "paper": "amplitude, paper",
}


def phase_diagram(M: float, rho0: float) -> Figure:
    """η_c against M, and the uniform flock's W against η at this M."""
    fig, ((plane, order),) = style.figure(1, 2)
    neighbours = np.geomspace(min(0.3, M / 2), max(100, 2 * M), 120)
    for name, onset, look in (
        ("exact", stability.critical_noise, "kinetic"),
        ("eq. 23", stability.critical_noise_eq23, "paper"),
        ("eq. 70", stability.critical_noise_eq70, "other"),
    ):
        values = np.array([onset(each) for each in neighbours], float)
        plane.semilogx(neighbours, values, label=name, **LOOKS[look])
    plane.axvline(M, color=style.THEORY, lw=0.5)
    plane.text(0.04, 0.92, "disorder", transform=plane.transAxes)
    plane.text(0.75, 0.5, "order", transform=plane.transAxes)
    plane.set(xlabel=style.key_label("M"), ylabel=r"critical noise $\eta_c$", xmargin=0)
    plane.set_ylim(0, 2 * np.pi)
    plane.legend(loc="lower right")

    onsets = [stability.critical_noise(M), stability.critical_noise_eq23(M)]
    noises = np.unique([_below(onset, 0.05, 20) for onset in onsets if onset])
    curves = [polarisations(M, rho0, eta) for eta in noises]
    for key, name, look in (
        ("kinetic", NAMES["kinetic"], "kinetic"),
        ("exact", NAMES["exact"], "exact"),
        ("local", NAMES["local"], "local"),
        ("eq49", "eq. 49", "paper"),
        ("eq50", "eq. 50", "other"),
    ):
        if key in curves[0]:
            order.plot(noises, [curve[key] for curve in curves], label=name, **LOOKS[look])
    order.set(xlabel=NOISE, ylabel="polarisation $W$", ylim=(0, 1.05), title=f"$M$ = {M:g}")
    order.set_xlim(left=0)
    order.legend(loc="lower left", labelspacing=0.2)
    style.letter_panels([plane, order])
    return fig


def critical_curve(M: float, rho0: float) -> Figure:
    """Where waves on disorder grow, exactly and by eq. 26: the paper's Fig. 1."""
    fig, ((ax,),) = style.figure(1, 1, style.COLUMN, 2.8)
    eta_c = stability.critical_noise(M)
    reach = max(stability.critical_wavenumbers(M, rho0, 0), default=8)
    above = np.linspace(eta_c, min(1.12 * eta_c, 2 * np.pi), 12)[1:]
    noises, K = np.append(_below(eta_c, 0, 30), above), np.linspace(1e-3, 1.4 * reach, 120)
    exact = np.transpose([abs(stability.multipliers(M, rho0, eta, K)[:, 0]) for eta in noises])
    eq26 = np.transpose([abs(stability.multiplier_eq26(M, rho0, eta, K)) for eta in noises])
    ax.contourf(noises, K, exact, [1, np.inf], colors=[LOOKS["kinetic"]["color"]], alpha=0.15)
    for gain, name, look in (
        (exact, "exact, unstable in the shade", LOOKS["kinetic"]),
        (eq26, "eq. 26", LOOKS["paper"]),
    ):
        ax.contour(noises, K, gain, [1], colors=[look["color"]], linestyles=[look["ls"]])
        ax.plot([], [], label=name, **look)
    ax.set(xlabel=NOISE, ylabel="wavenumber $K$", ylim=(0, K[-1]))
    fig.legend(loc="outside upper center", ncols=2, title=_title(M, rho0))
    return fig


def dispersion_relation(M: float, rho0: float, eta: float) -> Figure:
    """The sound that runs with the flock, and the one that runs across it."""
    fig, axes = style.figure(2, 2, height=2.1, sharex=True, sharey="row")
    k = np.linspace(0, 1, 101)[1:] ** 2
    sound = k / np.sqrt(2)
    c, W = exact_coefficients(M, rho0, eta), polarisations(M, rho0, eta)["exact"]
    for (frequency, growth), kx, ky in zip(axes.T, (k, 0 * k), (0 * k, k), strict=True):
        for name, rates in reversed(dispersions(M, rho0, eta).items()):
            rate = forward_sound(rates(kx, ky))
            frequency.plot(k, -rate.imag - sound, label=NAMES[name], **LOOKS[name])
            growth.plot(k, rate.real, **LOOKS[name])
        omega = klein_gordon.periodic_frequencies(kx, ky, rho0 * W, c.gamma3)[0]
        frequency.plot(k, omega.real - sound, label="eq. 59, periodic", color=style.THEORY, lw=0.6)
        growth.plot(k, omega.imag, color=style.THEORY, lw=0.6)
        frequency.plot(k, klein_gordon.frequency(k, W) - sound, label="eq. 73", **LOOKS["other"])
        growth.axhline(0, color="0.8", lw=0.5, zorder=0)
        growth.set(xlabel="wavenumber $k$", xlim=(0, 1))
    axes[0, 0].set(ylabel=r"frequency, $\omega - k/\sqrt{2}$", title="along the flock")
    axes[0, 1].set(title="across the flock")
    axes[1, 0].set(ylabel="growth rate")
    style.letter_panels(axes.flat)
    title = rf"{_title(M, rho0)}, $\eta$ = {eta:.4g}"
    legend = axes[0, 0].get_legend_handles_labels()
    fig.legend(*legend, loc="outside upper center", ncols=3, title=title)
    return fig


def critical_sizes(M: float, rho0: float, heading: float = 0.0) -> Figure:
    """L*(η): in a larger square box the uniform flock breaks up."""
    fig, ((ax,),) = style.figure(1, 1, style.COLUMN, 2.9)
    eta_c = stability.critical_noise(M)
    onsets = dict.fromkeys(NAMES, eta_c) | {"paper": stability.critical_noise_eq23(M)}
    smallest = []
    for name, onset in onsets.items():
        if not onset:
            continue
        noises = _below(onset, 0.7, 33)[:-1]
        theories = [dispersions(M, rho0, eta).get(name) for eta in noises]
        sizes = [ordered.critical_size(rates, heading) if rates else np.inf for rates in theories]
        if min(sizes) < np.inf:
            ax.plot(noises, sizes, label=NAMES[name], **LOOKS[name])
            smallest.append(min(sizes))
    ax.set_ylim(0, 3.5 * max(smallest, default=1))
    ax.set(xlabel=NOISE, ylabel="critical box side $L^*$", xlim=(0.7 * eta_c, 1.01 * eta_c))
    if smallest:
        title = f"{_title(M, rho0)}, heading {heading:g}"
        fig.legend(loc="outside upper center", ncols=2, title=title)
    return fig


def _below(onset: float, share: float, count: int) -> Any:
    """Noises from `share` of the onset up to it, closer together as W falls like a square root."""
    return onset * (1 - (1 - share) * np.linspace(1, 0, count) ** 2)


def _title(M: float, rho0: float) -> str:
    return rf"$M$ = {M:g}, $\rho_0$ = {rho0:g}"
