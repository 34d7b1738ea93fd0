"""A fit in words: its verdict, the runs that test it, and its coefficients."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from comparisons.page.sections import Plot, Section, Table, distance_cells
from comparisons.records import Record, is_particles
from comparisons.stats.estimate import Estimate

from . import figures, measure
from .measure import BLOWS_UP, FITTED, LARGER, LIMITS, MEETS, MISSES, UNDECIDED, Fit, Trial

RULE = (
    "Equations meet the particles if mean W is within {} and the spectra of W(t) within {:g} dB, "
    "or {} and {:g} dB in the larger box, and the runs are long enough to show it. They miss if a "
    "limit is passed by more than chance allows; otherwise the test is undecided."
).format(*LIMITS[""], *LIMITS[LARGER])
METHOD = (
    "The particles were smoothed into a density and a current, by a Gaussian of width "
    "{length:.3g}. The coefficients belong to that width: the shorter scales are averaged into "
    "them. A regression of the current's rate of change gave every coefficient, with errors from a"
    " jackknife over time. Some were then adjusted until the solved equations had the particles' "
    "mean W, the spectrum of W(t), the variance of the density, and the power of the longest "
    "density waves and their speed along the flock. Their errors are large where a change in one "
    "can make up for a change in another. The derived coefficients are"
    " those of kinetic theory at the onset of order (Bonilla and Trenado's amplitude equations, "
    "evaluated for this number of neighbours), and involve no fitting."
)
_HEADLINES = {
    MEETS: "The fitted equations meet particles that the fit has not seen.",
    UNDECIDED: "The fitted equations are not shown to meet the particles: the test is undecided.",
    MISSES: "The fitted equations miss the particles, and should not be used in their place.",
    BLOWS_UP: "The fitted equations blow up, and cannot be used.",
}
_TERMS = {
    "growth": "w",
    "coupling": "r w",
    "saturation": "−r² w",
    "cubic": "−w² w",
    "quintic": "−w⁴ w",
    "sound": "−∇r",
    "pressure_r2": "−∇r²",
    "pressure_w2": "−∇w²",
    "advection": "(w·∇)w",
    "compression": "w ∇·w",
    "diffusion": "∇²w",
    "mobility": "−∇·(r w)",
    "noise": "strength of ξ",
    "noise_length": "length of ξ",
    "noise_slope": "r ξ",
}
_UNFITTED = {"mobility": "0, since w is the flux", "noise_slope": "1/2ρ0, as for shot noise"}


def fit_section(fit: Fit, records: Sequence[Record]) -> Section:
    """The report on a fit. Its findings begin with the verdict, and its first table is the test."""
    trials = measure.trials(records, fit.filter_length)
    verdict = measure.verdict(trials)
    details = [_detail(trial) for name, trial in trials.items() if name.startswith(FITTED)]
    summary = {"verdict": verdict, **vars(fit), "tests": [*map(_entry, trials.values())]}
    return Section(
        "The fit in detail",
        findings=[_HEADLINES[verdict], *details],
        method=METHOD.format(length=fit.filter_length),
        plots=_plots(records, fit.filter_length),
        tables=[_test_table(trials), _coefficient_table(fit)],
        warnings=fit.warnings,
        summary={"fit": summary},
    )


def _detail(trial: Trial) -> str:
    """A sentence with the numbers of one test of the fitted equations."""
    if trial.equations.model.endswith(LARGER):
        opening = "In a box of four times the area, which is a pure prediction,"
    elif trial.particles.kind == "trajectory":
        opening = "Against the last third of the trajectory, which was held back,"
    else:
        opening = "Against particles with another seed,"
    if trial.verdict == BLOWS_UP:
        return f"{opening} the solution blows up by t = {trial.equations.stop['time']:g}."
    if not trial.W_difference:
        return f"{opening} the runs are too short to compare."
    means = f"{opening} mean W is {trial.equations.W} where the particles have {trial.particles.W}"
    if not trial.distance:
        return f"{means}. The data are too short to compare spectra."
    return f"{means}, and the spectra of W(t) are {trial.distance.db:.2f} dB apart."


def _entry(trial: Trial) -> dict[str, Any]:
    """One test as summary.json gives it."""
    return {
        "model": trial.equations.model,
        "against": trial.particles.model,
        "verdict": trial.verdict,
        "W": trial.equations.W,
        "particles_W": trial.particles.W,
        "W_difference": trial.W_difference,
        "spectrum_distance_db": trial.distance and trial.distance.db,
        "chance_distance_db": trial.distance and trial.distance.chance,
        "density_waves_db": trial.density_db,
    }


def _test_table(trials: Mapping[str, Trial]) -> Table:
    """The unseen particles of each box, and under them the equations that are held to them."""
    rows: dict[str, Sequence[Any]] = {}
    for name, trial in trials.items():
        particles = trial.particles
        rows[particles.model] = (particles.model, particles.W, *[None] * 5)
        rows[name] = (
            *(name, trial.equations.W, trial.verdict, trial.W_difference),
            *(*distance_cells(trial.distance), trial.density_db),
        )
    header = "model", "mean W", "verdict", "difference", "spectra (dB)", "by chance", "density (dB)"
    return Table("Tests on unseen particles", header, [*rows.values()])


def _coefficient_table(fit: Fit) -> Table:
    """Each coefficient as derived, regressed and used, with where the value in use comes from."""
    regressions, matches = (
        {name: Estimate(value, error) for name, (value, error) in measured.items()}
        for measured in (fit.regressed, fit.matched)
    )
    rows = []
    for name, term in _TERMS.items():
        used: Any = fit.coefficients[name]
        regressed = regressions.get(name)
        if name in fit.matched:
            used, origin = matches[name], "fitted: matched by simulation"
        elif regressed and used == regressed.mean:
            used, origin = regressed, "fitted: by regression"
        elif name in _UNFITTED:
            origin = f"not fitted: {_UNFITTED[name]}"
        else:
            origin = "chosen for stability" if used or regressed else "not needed"
        rows.append((name, term, fit.derived.get(name), regressed, used, origin))
    header = "coefficient", "term", "derived (a prediction)", "regressed", "in the fit", "origin"
    return Table("Coefficients", header, rows)


def _plots(records: Sequence[Record], filter_length: float) -> list[Plot]:
    """A figure of equations beside particles for each box, unless all its equations blew up."""
    captions = {
        "": "Unseen particles beside the equations, before and after the fit",
        LARGER: "The fitted equations' prediction for a box of four times the area",
    }
    plots = []
    for box, caption in captions.items():
        shown = [r for r in records if r.usable and r.model.endswith(LARGER) == bool(box)]
        if not all(map(is_particles, shown)):
            plots.append(
                Plot(
                    "fit-larger-box" if box else "fit",
                    f"{caption}: (a) the distribution of the polarisation W, (b) the power "
                    "spectrum of W(t), and (c) that of the density's two longest waves, with the "
                    "particles smoothed as in the fit. Frequencies are in radians per step.",
                    partial(figures.before_and_after, shown, filter_length),
                )
            )
    return plots
