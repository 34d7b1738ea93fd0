"""The Klein–Gordon frequencies, looked for in the density modes and in W(t)."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from amplitude_pde import exact_coefficients
from amplitude_pde.klein_gordon import frequency, periodic_frequencies

from .. import style
from ..onset import place_text
from ..peaks import Shell, shells
from ..records import Record, group
from ..sections import Plot, Section, Table
from ..statistics import Array
from ..waves import FLANKS, NEAR, far_and_near, line_heights, structure_factor

# Fewer density modes than up to this |n| and |m| make too coarse a map of S(k, ω).
FEWEST_MODES = 3
MOST_FIGURES = 3
MOST_MAPS = 3
DECADES = 4
METHOD = (
    "S(k, ω) is the spectrum of the density modes ρ_k(t), pooled over those of equal |k|. Its "
    "peaks are held against sound, k/√2; against eq. 73 with the measured W; and against eq. 59 in "
    "a periodic box, ω² = k²/2 + i(γ3/π) w0·k, for a wave along the flock (across it, that is "
    f"sound). The height of a line in W(t) is the largest value of its spectrum within {NEAR:.0%} "
    f"of the frequency, over the power law through the spectrum {FLANKS[0]:.0%} to {FLANKS[1]:.0%} "
    "away: 1 is no line, and the largest of several values lies an error or so above that."
)


def oscillations(records: Sequence[Record]) -> Section | None:
    if not applies(records):
        return None
    section = Section("Oscillations", method=METHOD)
    mapped = group(_with_modes(records), lambda record: record.flock)
    rows = []
    for flock, runs in mapped.items():
        assert flock
        found = {record: shells(record) for record in runs}
        rows += [
            (
                r.name,
                s.mode,
                s.peak.omega,
                *(float(w) for w in _theories(r, np.array(s.k)).values()),
            )
            for r, its in found.items()
            for s in its
            if s.peak
        ]
        found = {record: its for record, its in found.items() if structure_factor(its)}
        if found and len(section.plots) < MOST_FIGURES:
            found = dict([*found.items()][:MOST_MAPS])
            section.findings += [text for item in found.items() if (text := _finding(*item))]
            caption = (
                f"The dynamic structure factor at {place_text(flock)}, η = {flock.eta:.4g}, with "
                "its fitted peaks, and those peaks over the frequency of sound. The theories take "
                f"W from {_reference([*found]).model}."
            )
            section.plots.append(Plot("structure-factor", caption, _draw(found)))
    if rows:
        header = ("model", "mode", "peak ω", "k/√2", "eq. 73", "periodic box")
        section.tables.append(Table("Peaks of S(k, ω)", header, rows))
    if near := far_and_near(records)[1]:
        _add_lines(section, near)
    return section if section.tables or section.plots else None


def applies(records: Sequence[Record]) -> bool:
    """Whether there are modes enough for S(k, ω), or particles both near and far from onset."""
    return bool(_with_modes(records)) or all(far_and_near(records))


def _with_modes(records: Sequence[Record]) -> list[Record]:
    return [
        record
        for record in records
        if record.flock and record.usable and not record.forcing
        if np.abs(record.modes).max(initial=0) >= FEWEST_MODES
    ]


def _add_lines(section: Section, record: Record) -> None:
    rows = [
        (mode, omega, max(heights, key=lambda height: height.mean))
        for mode, (omega, heights) in line_heights(record, record).items()
        if heights
    ]
    if rows:
        caption = f"Lines in W(t) of {record.name} at the frequencies of eq. 73"
        section.tables.append(Table(caption, ("mode", "eq. 73", "height"), rows))
        section.findings.append(
            f"At the lowest {len(rows)} frequencies of eq. 73, the spectrum of W(t) in "
            f"{record.name} reaches {max((row[2] for row in rows), key=lambda h: h.mean)} times "
            "its background."
        )


def _theories(record: Record, k: Array) -> dict[str, Array]:
    flock, W = record.flock, record.W
    assert flock
    assert W
    gamma3 = (record.coefficients or exact_coefficients(flock.M, flock.rho0)).gamma3
    return {
        r"sound, $k/\sqrt{2}$": k / math.sqrt(2),
        "eq. 73": frequency(k, W.mean),
        "periodic box, along the flock": periodic_frequencies(k, 0, flock.rho0 * W.mean, gamma3)[
            0
        ].real,
    }


def _reference(runs: list[Record]) -> Record:
    return next((record for record in runs if record.kind == "vicsek"), runs[0])


def _finding(record: Record, its: list[Shell]) -> str | None:
    peaks = [(shell.k, shell.peak.omega.mean) for shell in its if shell.peak]
    if len(peaks) < 2:
        return None
    k, omega = np.transpose(peaks)
    offsets = (omega / theory - 1 for theory in _theories(record, k).values())
    sound, eq73, _ = (f"{x.min():+.1%} to {x.max():+.1%}".replace("-", "−") for x in offsets)
    return (
        f"The {len(k)} peaks of S(k, ω) in {record.name} "
        f"lie {sound} from k/√2, and {eq73} from eq. 73."
    )


def _draw(found: dict[Record, list[Shell]]) -> Figure:
    fig, ((*maps, ratios),) = style.figure(1, len(found) + 1, height=2.8)
    factors = [factor for its in found.values() if (factor := structure_factor(its))]
    top = max(S.max() for _, _, S in factors)
    highest = max(k[-1] for k, _, _ in factors)
    legend = {}
    for i, (ax, (record, its), (k, omega, S)) in enumerate(
        zip(maps, found.items(), factors, strict=True)
    ):
        norm = LogNorm(top / 10**DECADES, top, clip=True)
        image = ax.pcolormesh(k, omega, S.clip(top / 10**DECADES), norm=norm, rasterized=True)
        ax.set(xlabel="wavenumber $k$", ylim=(0, min(highest, omega[-1])))
        ax.set_title(style.label(record.model))
        if peaks := [(s.k, s.peak.omega.mean, s.peak.omega.error) for s in its if s.peak]:
            at, centre, error = np.transpose(peaks)
            ax.plot(at, centre, style.marker(i), mfc="white", mec="black", mew=0.4, ms=3)
            sound = at / math.sqrt(2)
            legend[style.label(record.model)] = ratios.errorbar(
                at,
                centre / sound,
                error / sound,
                color=style.colour(i),
                marker=style.marker(i),
                ls="",
            )
    maps[0].set_ylabel(r"angular frequency $\omega$")
    for ax in maps[1:]:
        ax.tick_params(labelleft=False)
    fig.colorbar(image, ax=maps, label=r"$S(k, \omega)$", pad=0.02, aspect=30)
    k = np.linspace(0.8 * min(k[0] for k, _, _ in factors), 1.05 * highest, 60)
    for i, (name, omega) in enumerate(_theories(_reference([*found]), k).items()):
        (legend[name],) = ratios.plot(
            k, omega * math.sqrt(2) / k, color=style.THEORY, ls=style.dash(i), lw=0.8
        )
    ratios.set(xlabel="wavenumber $k$", ylabel=r"peak $\omega$ over $k/\sqrt{2}$")
    style.letter_panels([*maps, ratios])
    fig.legend(legend.values(), legend, loc="outside upper center", ncols=5)
    return fig
