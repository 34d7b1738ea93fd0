"""Does one equation, fitted to a sweep of the noise, meet particles at the noises in between?"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.polynomial import polynomial

from amplitude_pde.equations.terms import TERMS
from comparisons.page import style
from comparisons.page.sections import Overview, Plot, Section, Table
from comparisons.records import Record
from comparisons.stats.estimate import Estimate
from comparisons.sweeps import group

from . import (
    GAPS,
    HEADLINES,
    KEY,
    METHOD,
    RULE,
    SYMBOLS,
    detail,
    entry,
    equation,
    gaps,
    limits_of,
    measure,
    remarks,
    setting,
    tests_table,
)
from .measure import (
    FITTED,
    LARGER,
    MEETS,
    MISSES,
    PARTICLES,
    UNDECIDED,
    VERDICTS,
    SweepFit,
    Trial,
    ending,
)

CURVES = (
    " The regression was made at each noise, and polynomials were passed through its results. Their"
    " own factors were then adjusted to the statistics of all the noises at once, and to the change"
    " of mean W in the first steps after a jump to each noise, from the lowest and the highest."
    " The factor f(r), which weakens the cubic damping where the flock is dense, is not fitted:"
    " near the mean density it is ρ0/ρ."
)
# How a headline ends if the larger box alone keeps the equations from meeting the particles.
IN_LARGER_BOX = {UNDECIDED: "the test is undecided", MISSES: "they miss them"}
DOTS: dict[str, Any] = {"color": style.PARTICLES, "marker": "o", "ls": "", "ms": 4.5, "zorder": 3}
# The tests at each noise, by the name of the equations' run.
Tests = Mapping[float, Mapping[str, Trial]]


def sweep_report(fit: SweepFit, records: Sequence[Record]) -> tuple[Section, Overview]:
    """The one section of the report on a fit to a sweep, and its first screen."""
    with_data = [record for record in records if len(record.t)]
    by_noise = group(with_data, lambda record: record.point["flock.eta"])
    tests = {eta: measure.trials(runs, fit.filter_length) for eta, runs in by_noise.items()}
    tests = {eta: trials for eta, trials in tests.items() if trials}
    own_box, larger_box = (
        [t[name].verdict for t in tests.values() if name in t] for name in (FITTED, FITTED + LARGER)
    )
    # The runs at the fitted noises are held against no particles, but may still blow up.
    own_box += [measure.BLOWS_UP for run in records if run.model == FITTED and run.stop]
    verdict = _worst(own_box + larger_box)
    verdicts = {"verdict": verdict, "verdict_in_own_box": _worst(own_box)}
    entries = [{"eta": eta} | entry(trial) for eta in tests for trial in tests[eta].values()]
    section = Section(
        "The fit in detail",
        findings=[*fit.findings, *remarks(records)],
        method=METHOD.format(length=fit.filter_length) + CURVES,
        plots=[
            Plot(
                "fit-transition",
                "Mean W against the noise, (a) in the fitted box and (b) in one of four times the "
                "area. Only the particles drawn as open circles were fitted.",
                partial(order_against_noise, fit, with_data),
            ),
            Plot(
                "fit-coefficients",
                "Each coefficient against the noise. The derived ones are predictions; the "
                "regressed ones and the fitted curves are measured, with standard errors.",
                partial(coefficients_against_noise, fit),
            ),
        ],
        tables=[replace(tests_table(tests[eta]), caption=f"At η = {eta:g}") for eta in tests],
        warnings=fit.warnings,
        summary={"fit": {**verdicts, **vars(fit), "terms": [], "tests": entries}},
    )
    opening = Overview(
        headline=headline(verdict, _worst(own_box)),
        equations=equation.rows_of(fit),
        setting=[setting(fit), f"That was done at {len(fit.points)} noises together."],
        symbols=f"{SYMBOLS} “Derived” has the coefficients of kinetic theory, where there are any.",
        verdicts=[
            f"At η = {eta:g}: {detail(trial)}"
            for eta, trials in tests.items()
            for trial in measure.deciding(trials)
            if trial.verdict == verdict != MEETS
        ],
        findings=[_bare_sentence(fit)],
        table=_verdict_table(tests),
        key=f"The fit has seen none of these noises. {KEY}",
        rule=f"The worst test gives the verdict. {RULE}",
    )
    return section, opening


def headline(verdict: str, in_own_box: str) -> str:
    """The verdict as a sentence, which tells the two boxes apart if only the fitted one meets."""
    if in_own_box == MEETS and verdict in IN_LARGER_BOX:
        met = "The fitted equations meet unseen particles in the box that was fitted"
        return f"{met}, but in a larger one {IN_LARGER_BOX[verdict]}."
    return HEADLINES[verdict]


def _worst(verdicts: Sequence[str]) -> str:
    return max(verdicts, key=VERDICTS.index, default=UNDECIDED)


def _bare_sentence(fit: SweepFit) -> str:
    """A warning that the coefficients are bare, with the noise at which their growth vanishes."""
    text = "The coefficients are bare: without their noise term, the equations order too early"
    if not fit.bare_onset:
        return f"{text}."
    (onset, error), (low, high) = fit.bare_onset, fit.flock["eta"]
    beyond = "" if low <= onset <= high else ", which is beyond the fitted noises"
    return f"{text}, at η = {Estimate(onset, error)}{beyond}."


def _verdict_table(tests: Tests) -> Table:
    """A row for each test of the fitted equations, with those in the fitted box first."""
    rows: list[tuple[Any, ...]] = []
    for eta, trials in tests.items():
        for trial in measure.deciding(trials):
            flock, W = trial.pair.b.flock, trial.pair.b.W
            particles = eta, flock and round(flock.N), W and W.mean
            limits = ", ".join("–" if np.isnan(each) else f"{each:g}" for each in limits_of(trial))
            rows.append((*particles, trial.verdict, *gaps(trial), limits))
    header = "η", "N", "particles' W", "verdict", *GAPS, "their limits"
    return Table("Tests against particles", header, sorted(rows, key=lambda row: row[1]))


def order_against_noise(fit: SweepFit, records: Sequence[Record]) -> style.Figure:
    """Draw mean W of the particles and of the equations, in a panel for each box."""
    fig, ((same, larger),) = style.figure(1, 2, height=2.8, sharex=True, sharey=True)
    noises, seen = zip(
        *((point["eta"], Estimate(*point["W"])) for point in fit.points), strict=True
    )
    style.errorbar(same, noises, seen, **DOTS, mfc="white", label="particles that were fitted")
    for model, runs in group(records, lambda record: record.model).items():
        # Each model has the same colour in both boxes.
        own = style.look(replace(runs[0], model=model.removesuffix(LARGER)))
        own = own | DOTS if model.startswith(PARTICLES) else own | {"marker": "."}
        ax = larger if ending(runs[0]) else same
        style.errorbar(ax, [run.point["flock.eta"] for run in runs], [r.W for r in runs], **own)
    for ax, N in (same, fit.flock["N"]), (larger, 4 * fit.flock["N"]):
        ax.set(xlabel=style.noise_label(), title=f"$N = {int(N)}$", ylim=(0, None))
    same.set_ylabel("mean polarisation $W$")
    style.legend_above(fig)
    return fig


def coefficients_against_noise(fit: SweepFit) -> style.Figure:
    """Draw each coefficient as derived, as regressed at each noise, and as the fitted curve."""
    shown = [
        name
        for name, term in TERMS.items()
        if term.fitted == "always" or (term.fitted.startswith("if") and fit.coefficients.get(name))
    ]
    fig, axes = style.panels(len(shown), 1.5, sharex=True)
    noises, fine = [point["eta"] for point in fit.points], np.linspace(*fit.flock["eta"])
    for ax, name in zip(axes, shown, strict=True):
        if all(point["derived"] for point in fit.points):
            derived = [point["derived"][name] for point in fit.points]
            ax.plot(noises, derived, color=style.colour(1), ls="--", label="derived")
        curve = polynomial.polyval(fine - fit.centre, fit.polynomials[name])
        ax.plot(fine, curve, color=style.colour(0), label="fitted")
        regressed, matched = (
            [Estimate(*at[stage][name]) if name in at[stage] else None for at in fit.points]
            for stage in ("regressed", "matched")
        )
        style.errorbar(ax, noises, regressed, 2, ls="none", ms=3, label="regressed")
        style.errorbar(ax, noises, matched, 0, ls="none", marker="", gid="fitted, with errors")
        ax.axhline(0, color="0.85", lw=0.6, zorder=0)
        ax.set_title(name)
    for ax in axes[-style.columns_for(len(shown)) :]:
        ax.set_xlabel(style.noise_label())
        ax.tick_params(labelbottom=True)
    style.legend_above(fig)
    return fig
