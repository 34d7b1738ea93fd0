"""The paper's four figures, redrawn from our runs as their captions describe them."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from amplitude_pde import Flock, stability
from amplitude_pde.ordered import pitchfork_eq49, pitchfork_eq50
from amplitude_pde.theories import noises_below
from comparisons.page import style
from comparisons.page.sections import Plot
from comparisons.records import FlockRecord, Record, UsableFlock, describe_flock
from comparisons.stats.lock_in import aliased
from comparisons.stats.means import Array
from comparisons.stats.spectra import dft_amplitudes
from comparisons.studies.oscillations import mark_frequencies
from comparisons.studies.resonance.measure import Drive, Scan
from comparisons.studies.shift.measure import PRINTED_A
from comparisons.studies.transition.measure import Curve

from .waves import FIG_4_MODES

TRANSFORM = r"$|\hat W(\omega)|$"


def figure_1(flock: Flock) -> Plot:
    """Return the paper's Fig. 1: the critical wavenumber of disorder against the noise."""
    caption = (
        f"The paper's Fig. 1: the critical wavenumber at M = {flock.M:.4g}, ρ0 = {flock.rho0:.4g} "
        "by its perturbation formula, with the solution of the whole eigenvalue problem added."
    )
    return Plot("paper-fig1", caption, partial(critical_curve, flock))


def figure_2(particles: list[Curve]) -> Plot:
    """Return the paper's Fig. 2: the particles' W(η) at one M, against the pitchfork of theory."""
    caption = (
        f"The paper's Fig. 2: the polarisation of particles at M = {particles[0].flock.M:.4g}, "
        "against (a) the pitchfork and (b) the pitchfork with its critical noise shifted."
    )
    return Plot("paper-fig2", caption, partial(_draw_figure_2, particles))


def _draw_figure_2(particles: list[Curve]) -> style.Figure:
    """Draw W(η) beside the pitchforks (eqs. 49 and 50), and beside the shifted one (eq. 69)."""
    flock = particles[0].flock
    fig, ((plain, shifted),) = style.figure(1, 2, sharey=True, height=2.7)
    noises = np.concatenate([curve.eta for curve in particles])
    flocks = [replace(flock, eta=eta) for eta in np.linspace(noises.min(), noises.max(), 600)]
    eta = [at_noise.eta for at_noise in flocks]
    for ax in plain, shifted:
        for i, curve in enumerate(sorted(particles, key=lambda curve: -curve.flock.rho0)):
            look = {"marker": "s*o^Dv"[i % 6], "ms": 5 if i == 1 else 3.5, "ls": "", "mew": 0}
            look["color"] = style.colour(i - 1) if i else style.PARTICLES
            direction = curve.records[0].point.get("direction")
            label = rf"$\rho_0 = {curve.flock.rho0:.4g}$, $N = {curve.flock.N:.0f}$"
            look["label"] = f"{label}, {direction}" if direction else label
            style.errorbar(ax, curve.eta, [record.W for record in curve.records], i, **look)
        ax.set(xlabel=style.noise_label(), ylim=(0, 1.1))
    plain.plot(
        eta, [*map(pitchfork_eq49, flocks)], "--", color=style.THEORY, label="pitchfork (eq. 49)"
    )
    plain.plot(eta, [*map(pitchfork_eq50, flocks)], color=style.THEORY, label="pitchfork (eq. 50)")
    W_shifted = [pitchfork_eq50(at_noise, PRINTED_A) for at_noise in flocks]
    label = f"shifted pitchfork (eq. 69), $a = {PRINTED_A}$"
    shifted.plot(eta, W_shifted, color=style.THEORY, label=label)
    plain.set_ylabel("polarisation $W$")
    for ax in plain, shifted:
        ax.legend(loc="lower left")
    return fig


def figure_3(far: UsableFlock | None, near: UsableFlock | None, forced: Drive | None) -> Plot:
    """Return the paper's Fig. 3: the Fourier transform of W(t) in single runs.

    Panels (a) and (b) show the run `far` from onset, (c) the run `near` onset, and (d) the `forced`
    run. A panel whose run is None is left out.
    """
    by_letter = {"a": far, "b": far, "c": near, "d": forced.record if forced else None}
    runs = [record for record in by_letter.values() if record]
    span = min(record.settled_span for record in runs)
    caption = (
        "The paper's Fig. 3: the discrete Fourier transform of W(t) in single runs, each cut to "
        f"{span:.0f} steps, over the number of samples, so that its value at ω = 0 is the mean."
    )
    letters = "".join(letter for letter, record in by_letter.items() if record)
    return Plot("paper-fig3", caption, partial(_draw_figure_3, runs, letters, span, forced))


def _draw_figure_3(
    runs: list[UsableFlock], letters: str, span: float, forced: Drive | None
) -> style.Figure:
    """Draw the transform of each run's W(t), cut to `span`, as the paper's panel of its letter."""
    rows, columns = (2, 2) if len(runs) == 4 else (1, len(runs))
    fig, axes = style.figure(rows, columns, style.PAGE if runs[1:] else style.COLUMN, 2.3)
    top = max(_transform(record, span)[1][1:].max() for record in runs)
    for ax, letter, record in zip(axes.flat, letters, runs, strict=True):
        omega, amplitude = _transform(record, span)
        look = {"color": style.look(record)["color"], "gid": record.title, "rasterized": True}
        ax.set(xlabel=style.OMEGA, ylabel=TRANSFORM, title=f"({letter}) {_title(record)}")
        if letter == "b":
            ax.semilogy(omega, amplitude, lw=0.3, **look)
            ax.axhline(0.001, color=style.THEORY, ls=":", lw=0.8, label="the paper's bound")
            ax.legend(loc="upper right")
        elif letter == "a":
            ax.plot(omega, amplitude, lw=0.6, **look)
            ax.plot(0, amplitude[0], "ko", label=f"mean $W$ = {amplitude[0]:.3f}")
            ax.legend(loc="upper right")
        else:
            ax.plot(omega[1:], amplitude[1:], lw=0.3, **look)
            reach = 8.5 * forced.omega if forced else 0.4
            ax.set(xlim=(0, min(reach, omega[-1])), ylim=(0, 1.1 * top))
            mean = f"{amplitude[0]:.3f} at $\\omega = 0$"
            ax.text(0.98, 0.95, mean, ha="right", va="top", transform=ax.transAxes)
            if forced and letter == "d":
                _mark_harmonics(ax, forced, omega, amplitude)
                ax.legend(loc="center right")
    return fig


def figure_4(scan: Scan, drive: Drive) -> Plot:
    """Return the paper's Fig. 4: the spectrum of W(t) under a forcing at mode (2, 2)."""
    caption = (
        f"The paper's Fig. 4: a forcing at the Klein–Gordon frequency (eq. 73) of mode (2, 2), at "
        f"{describe_flock(scan.flock)}. "
        "(a) The transform of W(t) in a single run, with the forcing's harmonics where sampling "
        "folds them. (b) The spectrum of all replicas. The frequencies are those of the modes "
        "that the paper names."
    )
    return Plot("paper-fig4", caption, partial(_draw_figure_4, scan, drive))


def _draw_figure_4(scan: Scan, drive: Drive) -> style.Figure:
    """Draw one forced W(t)'s transform, and the spectra of the forced and unforced runs."""
    fig, ((single, pooled),) = style.figure(1, 2, sharex=True, height=2.7)
    omega, amplitude = _transform(drive.record)
    reach = 1.5 * drive.omega
    shown = (omega > 0) & (omega <= reach)
    single.plot(omega[shown], amplitude[shown], lw=0.3, rasterized=True, **style.look(drive.record))
    single.set_yscale("log")
    single.set(ylabel=TRANSFORM, xlim=(0, reach), ylim=(np.median(amplitude[shown]) / 10, None))
    _mark_harmonics(single, drive, omega, amplitude)
    for record in drive.record, scan.control:
        if record and record.spectrum:
            spectrum = record.spectrum
            kept = spectrum.omega <= reach
            pooled.semilogy(
                spectrum.omega[kept], spectrum.density[kept], lw=0.7, **style.look(record)
            )
    pooled.set_ylabel(r"$S_W(\omega)$")
    marked = [scan.frequencies[mode] for mode in FIG_4_MODES if mode in scan.frequencies]
    for ax in single, pooled:
        mark_frequencies(ax, marked)
        ax.set(xlabel=style.OMEGA, title=_title(drive.record))
    style.legend_above(fig)
    return fig


def _transform(record: Record, span: float = 0) -> tuple[Array, Array]:
    """Return ω and |DFT|/n of the first replica's W(t) after the burn-in, cut to any `span`."""
    return dft_amplitudes(record.settled("W")[0], record.interval, span)


def _title(record: FlockRecord) -> str:
    """Return a typeset panel title with a run's noise, and with its forcing if it has one."""
    forcing = record.forcing
    of_forcing = rf", $h = {forcing.h:g}$, $\omega = {forcing.omega:.4g}$" if forcing else ""
    return rf"$\eta = {record.flock.eta:.4g}$" + of_forcing


def _mark_harmonics(ax: Any, drive: Drive, omega: Array, amplitude: Array) -> None:
    """Mark a transform at the forcing's frequency, and at each harmonic that stands out."""
    harmonics = [line.seen_at for line in drive.significant_lines]
    fundamental = [float(aliased(drive.omega, drive.record.interval))]
    for frequencies, name, look in (
        (fundamental, "forcing", {"color": style.colour(1)}),
        (harmonics, "harmonics found", {"color": "black", "mfc": "none"}),
    ):
        nearest = [np.abs(omega - at).argmin() for at in frequencies if at < ax.get_xlim()[1]]
        if nearest:
            ax.plot(omega[nearest], amplitude[nearest], "o", ms=4, mew=0.7, label=name, **look)


def critical_curve(flock: Flock) -> style.Figure:
    """Draw the noises and wavenumbers at which a wave on the disordered state grows.

    The boundary is drawn from the exact eigenvalues and from the paper's perturbation formula (eq.
    26), as in the paper's Fig. 1.
    """
    fig, ((ax,),) = style.figure(1, 1, style.COLUMN, 2.8)
    eta_c = stability.critical_noise(flock.M, flock.noise)
    marginal = stability.critical_wavenumbers(flock.M, flock.rho0, 0, flock.noise, flock.v0)
    reach = max(marginal, default=8 / flock.v0)
    above = np.linspace(eta_c, min(1.12 * eta_c, 2 * np.pi), 12)[1:]
    noises = np.append(noises_below(eta_c, 0, 30), above)
    K = np.linspace(1e-3 / flock.v0, 1.4 * reach, 120)
    cases = [(flock.M, flock.rho0, eta, K, flock.noise, flock.v0) for eta in noises]
    exact = np.transpose([abs(stability.multipliers(*case)[:, 0]) for case in cases])
    eq26 = np.transpose([abs(stability.multiplier_eq26(*case)) for case in cases])
    ax.contourf(noises, K, exact, [1, np.inf], colors=[style.colour(0)], alpha=0.15)
    for gain, name, colour, dash in (
        (exact, "exact, unstable in the shade", style.colour(0), "-"),
        (eq26, "perturbation formula, Bonilla–Trenado (26)", style.colour(2), "-."),
    ):
        ax.contour(noises, K, gain, [1], colors=[colour], linestyles=[dash]).set_gid(name)
        ax.plot([], [], dash, color=colour, label=name)
    ax.set(xlabel=style.noise_label(), ylabel="wavenumber $K$", ylim=(0, K[-1]))
    style.legend_above(fig, title=style.flock_title(replace(flock, Lx=math.inf)))
    return fig
