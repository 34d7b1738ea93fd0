"""Do amplitude equations that were fitted to particles meet particles that the fit never saw?"""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from amplitude_pde.doubts import kind_of
from amplitude_pde.equations.terms import TERMS
from comparisons.page.sections import Overview, Section, Table
from comparisons.records import Record
from comparisons.stats.estimate import Estimate
from comparisons.verdicts import FIT, FIT_IN_LARGER_BOX, MARGINS, Verdict

from . import equation, figures, measure, own_terms
from .measure import ALL, BLOWS_UP, CHECKED, LARGER, MEETS, MISSES, UNDECIDED, Fit, Trial

RULE = (
    f"Equations meet the particles if {FIT}; if the power of the longest density waves is within "
    f"{measure.WAVES_LIMIT:g} dB; and if the rates at which the flocks turn differ by less than "
    f"{measure.TURNING_SHARE:.0%}, or {measure.LEAST_TURNING_LIMIT:g} rad a step, or "
    f"{measure.UNSEEN_ANGLE:g} rad in the time in which the particles forget their heading. In the "
    "larger box the first limits are "
    f"{FIT_IN_LARGER_BOX.W:g}, {FIT_IN_LARGER_BOX.spectrum:g} dB and "
    f"{measure.WAVES_LIMIT_IN_LARGER_BOX:g} dB. {MARGINS} Since W(t) has rare dips, the distance "
    f"by chance must keep its limit even if {measure.BURSTS:g} times as large."
)
METHOD = (
    "The particles were smoothed into a density and a current, by a Gaussian of width "
    "{length:.3g}. The coefficients belong to that width: the shorter scales are averaged into "
    "them. A regression of the current's rate of change gave every coefficient, with errors from a"
    " jackknife over time. Some were then adjusted until the solved equations had the particles' "
    "mean W, the spectrum of W(t), the variance of the density, and the power of the longest "
    "density waves and their speed along the flock. Their errors are large where a change in one "
    "can make up for a change in another. The derived coefficients are"
    " those of kinetic theory at the onset of order (Bonilla and Trenado's amplitude equations, "
    "evaluated for this number of neighbours), and involve no fitting. The fitted equations are "
    "solved on a coarse grid, which holds the smoothed fields."
)
HEADLINES = {
    MEETS: "The fitted equations meet particles that the fit has not seen.",
    UNDECIDED: "The fitted equations are not shown to meet the particles: the test is undecided.",
    MISSES: "The fitted equations miss the particles, and should not be used in their place.",
    BLOWS_UP: "The fitted equations blow up, and cannot be used.",
}
KEY = (
    "From “difference” on, the columns hold the equations against the particles: in mean W, the "
    "spectra of W(t) (in brackets, their distance by chance), the power of the longest density "
    "waves, and the rate of turning, in thousandths of a radian a step."
)
SYMBOLS = (
    "r is the density minus its mean, w the current of particles, and ξ a Gaussian noise, whose "
    "covariance is given at the wavenumber k. Time is in steps. W is the polarisation, from 0 in "
    "disorder to 1 when all head one way, and ± is one standard error."
)
GAPS = "difference", "spectra (dB)", "density (dB)", "turning"
_NO_HEADINGS = "these runs hold no headings, so the verdict does not cover the flock's turning"
_UNFITTED = {"mobility": ": 0, since w is the flux", "noise_slope": ": 1/2ρ0, as for shot noise"}


def fit_report(fit: Fit, records: Sequence[Record]) -> tuple[Section, Overview]:
    """The one section of the report on a fit, and its first screen, from the runs that test it."""
    with_data = [record for record in records if len(record.t)]
    trials = measure.trials(with_data, fit.filter_length)
    verdict, needed = measure.verdict(trials), measure.frames_needed(fit, trials)
    has_headings = all("Zx" in record.series for record in with_data)
    on_terms, of_terms = own_terms.findings(fit, trials)
    summary = {"verdict": verdict, **vars(fit), "frames_needed": needed, "terms": [], **of_terms}
    section = Section(
        "The fit in detail",
        findings=[*fit.findings, *remarks(records)],
        method=METHOD.format(length=fit.filter_length) + (own_terms.METHOD if fit.terms else ""),
        plots=figures.plots(with_data, fit.filter_length),
        tables=[_coefficient_table(fit)],
        warnings=[*fit.warnings, *([] if has_headings else [_NO_HEADINGS])],
        summary={"fit": summary | {"tests": [*map(entry, trials.values())]}},
    )
    opening = Overview(
        headline=HEADLINES[verdict],
        equations=equation.rows_of(fit),
        setting=[setting(fit), *filter(None, [fit.reading])],
        symbols=SYMBOLS
        + (" “Derived” has the coefficients of kinetic theory." if fit.derived else "")
        + " “Regressed” has the coefficients of the fit's first step."
        + (" “Without” is a whole fit without your terms." if fit.terms else ""),
        verdicts=[
            *on_terms,
            *map(detail, measure.deciding(trials)),
            *_causes(fit, verdict, needed),
        ],
        table=tests_table(trials),
        key=KEY,
        rule=RULE,
    )
    return section, opening


def setting(fit: Fit) -> str:
    """A sentence on the particles that were fitted."""
    flock = fit.flock
    rule = f"the radius R0 = {flock['R0']:.4g}"
    if "neighbours" in flock:
        rule = f"the {flock['neighbours']} nearest as neighbours"
    if "rule" in flock:
        rule = f"the rule {flock['rule']}, {rule}"
    noises = " to ".join(f"{eta:.4g}" for eta in np.ravel(flock.get("eta", [])))
    noise = f", under {flock['noise']} noise η = {noises}" if noises else ""
    return (
        f"The numbers were fitted to {fit.steps} steps of N = {flock['N']} particles at the "
        f"density {flock['rho0']:.4g}, with {rule} and the step length v0 = {flock['v0']:.4g}"
        f"{noise}."
    )


def detail(trial: Trial) -> str:
    """The numbers of one test of the fitted equations, and what keeps them from meeting."""
    equations, particles, distance = trial.pair.a, trial.pair.b, trial.pair.distance
    first = "Against particles with another seed,"
    if particles.traits.external:
        first = "Fitted to two thirds of the trajectory, and against the third that was held back,"
    opening = {
        LARGER: "In a box of four times the area, which is a pure prediction,",
        ALL: "The coefficients to use were then matched to all the frames. Against these, which "
        "are no longer unseen,",
    }.get(measure.ending(equations), first)
    if trial.verdict == BLOWS_UP:
        return f"{opening} the solution blows up by t = {equations.stop['time']:g}."
    if not trial.pair.W_difference:
        return f"{opening} the runs are too short to compare."
    text = f"{opening} mean W is {equations.W} where the particles have {particles.W}"
    text += f", and the spectra of W(t) are {distance.db:.2f} dB apart." if distance else "."
    if trial.turning and abs(trial.turning[1]).interval()[0] > measure.LEAST_TURNING_LIMIT:
        text += " The equations turn by {} rad a step, the particles by {}.".format(*trial.turning)
    if trial.judgement.doubt:
        return f"{text} A run is {kind_of(trial.judgement.doubt)}, so this is undecided."
    for outcome, words in (Verdict.FAILS, "Beyond its limit"), (Verdict.UNDECIDED, "Undecided"):
        if names := trial.judgement.names(outcome):
            return f"{text} {words}: {'; '.join(CHECKED[name] for name in names)}."
    return text


def _causes(fit: Fit, verdict: str, frames_needed: int | None) -> Iterator[str]:
    """Sentences on why the fit does not meet the particles, as far as the data show it."""
    if verdict != MEETS and fit.suspects:
        yield f"A likely cause: {'; '.join(fit.suspects)}."
    if frames_needed and verdict == UNDECIDED:
        yield f"A decided verdict needs about {frames_needed} frames, and there are {fit.frames}."
    elif frames_needed:
        yield f"Too few frames may be to blame: there are {fit.frames}; give about {frames_needed}."


def remarks(records: Sequence[Record]) -> Iterator[str]:
    """What the solver says of the runs of the fitted equations. No option of a fit changes it."""
    for run in records:
        if run.model.startswith(measure.FITTED):
            # The grid is the fit's own choice, and the match has allowed for it.
            doubts = [doubt for doubt in run.warnings if kind_of(doubt) != "under-resolved"]
            yield from (f"In the run {run.name}, {doubt}." for doubt in doubts)


def entry(trial: Trial) -> dict[str, Any]:
    """One test as summary.json gives it."""
    pair = trial.pair
    return {
        "model": pair.a.model,
        "against": pair.b.model,
        "verdict": trial.verdict,
        "W": pair.a.W,
        "particles_W": pair.b.W,
        "W_difference": pair.W_difference,
        "spectrum_distance_db": pair.distance and pair.distance.db,
        "chance_distance_db": pair.distance and pair.distance.chance,
        "density_waves_db": trial.density_db,
        "turning_difference": trial.turning_difference,
        "limits": trial.judgement.limits,
        "beyond_limits": trial.judgement.names(Verdict.FAILS),
    }


def tests_table(trials: Mapping[str, Trial]) -> Table:
    """The particles of each test, the equations that are held to them, and the limits."""
    rows: list[Sequence[Any]] = []
    for particles, tests in groupby(trials.values(), lambda trial: trial.pair.b):
        rows.append((particles.model, particles.W, *[None] * 5))
        for trial in tests:
            rows.append((trial.pair.a.model, trial.pair.a.W, trial.verdict, *gaps(trial)))
        rows.append(("limit", None, None, *limits_of(trial)))
    return Table("Tests against particles", ("model", "mean W", "verdict", *GAPS), rows)


def gaps(trial: Trial) -> tuple[Any, ...]:
    """The cells of a table under the headings `GAPS`."""
    pair, turning = trial.pair, trial.turning_difference
    spectra = pair.distance and f"{pair.distance.db:.2f} ({pair.distance.chance:.2f})"
    return pair.W_difference, spectra, trial.density_db, turning and 1000 * turning


def limits_of(trial: Trial) -> list[float]:
    """The limit on each of the `gaps`, in its unit and to two digits."""
    limits = trial.judgement.limits
    scaled = (limits.get(key, math.nan) * (1000 if key == "turning" else 1) for key in CHECKED)
    return [float(f"{limit:.2g}") for limit in scaled]


def _coefficient_table(fit: Fit) -> Table:
    """Each coefficient as derived, regressed and used, with where the value in use comes from."""
    regressions, matches = (
        {name: Estimate(value, error) for name, (value, error) in measured.items()}
        for measured in (fit.regressed, fit.matched)
    )
    rows = []
    for name, term in TERMS.items():
        used: Any = fit.coefficients.get(name, term.default)
        regressed = regressions.get(name)
        if name in fit.matched:
            used, origin = matches[name], "fitted: matched by simulation"
        elif regressed and used == regressed.mean:
            used, origin = regressed, "fitted: by regression"
        elif term.fitted == "never" or term.field == "r":
            origin = "not fitted" + _UNFITTED.get(name, "")
        elif term.fitted == "in a sweep":
            origin = "left out: only a sweep needs it"
        elif term.fitted == "if clear" and not used:
            origin = "left out: not shown to differ from 0"
        else:
            origin = "chosen for stability" if used or regressed else "not needed"
        rows.append((name, term.symbols, fit.derived.get(name), regressed, used, origin))
    for symbol, formula, factor in own_terms.factors(fit):
        rows.append((symbol, formula, None, factor, factor, "your term: fitted by regression"))
    header = "coefficient", "term", "derived (a prediction)", "regressed", "in the fit", "origin"
    return Table("Coefficients", header, rows)
