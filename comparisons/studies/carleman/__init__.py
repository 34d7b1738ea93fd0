"""Where is the Carleman system steady, periodic or chaotic?"""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from amplitude_pde.carleman import HopfPoint, SteadyState
from amplitude_pde.doubts import Doubt, prefixed
from comparisons.chaos import REGIMES, Classification, sign
from comparisons.page.sections import Plot, Section, Table
from comparisons.records import Record

from . import diagrams, figures
from .measure import CarlemanRun, SweepLine, swept_lines

# With more runs than this, the report describes sweeps, and leaves single runs to its table.
FEW_RUNS = 4
MOST_SWEEPS = 8
MOST_STRETCHES = 8
METHOD = (
    "Lyapunov exponents come from the tangent equations, with errors from 16 blocks of time. "
    "Maxima are found at every step, whatever the sampling. A run is periodic if its maxima "
    "repeat to 0.1% for eight cycles and its last tenth, steady if all disturbances shrink, "
    "chaotic if the largest exponent exceeds three errors and the stretching lasts to the end, "
    "and quasiperiodic if two exponents vanish and the maxima fill a range. Eigenvalues and Hopf "
    "points are those of the equations, by Chebyshev collocation. Time is in crossings of the "
    "segment."
)


def carleman_section(records: Sequence[Record]) -> Section | None:
    """Return the section on the Carleman runs and their sweeps; None if there are none."""
    runs = [CarlemanRun(record) for record in records if record.traits.one_dimensional]
    if not runs:
        return None
    section = Section("Carleman regimes", method=METHOD)
    section.runs = {run.record: _entry(run) for run in runs}
    section.warnings = [
        prefixed(f"{run.record.name}: ", doubt) for run in runs for doubt in _warnings(run)
    ]
    sweeps = list(swept_lines(runs))
    if len(sweeps) > MOST_SWEEPS:
        text = f"only {MOST_SWEEPS} of {len(sweeps)} Carleman sweeps are drawn"
        section.warnings.append(Doubt("sweeps not drawn", text))
    for lines in sweeps[:MOST_SWEEPS]:
        section.findings += _sweep_findings(lines)
        section.plots.append(_sweep_plot(lines))
    if len(runs) <= FEW_RUNS:
        section.findings += [_finding(run) for run in runs]
        section.plots += [plot for run in runs for plot in _plots(run)]
        section.tables.append(_steady_table(runs))
    elif not sweeps:
        section.findings.append(f"Of {len(runs)} Carleman runs, {_regime_counts(runs)}.")
    section.findings += _on_resolution(runs)
    hopf = [(line, point) for lines in sweeps for line in lines for point in line.hopf_points]
    section.summary["hopf_points"] = [_hopf_entry(*pair) for pair in hopf]
    if hopf:
        section.tables.append(_hopf_table(hopf))
    section.tables.append(_regime_table(runs))
    return section


def _entry(run: CarlemanRun) -> dict[str, Any]:
    """Return a run's summary entries: its regime, its steady states and the finer grid's regime."""
    return _regime_entry(run.classified) | {
        "knudsen": run.problem.knudsen,
        "steady_states": [
            {"d": state.d, "w": run.means(state)[1], "eigenvalues": state.eigenvalues()}
            for state in run.steady_states
        ],
        "doubled": run.doubled and _regime_entry(run.doubled.classified),
        "regime_changes": run.changes_with_resolution,
    }


def _regime_entry(classified: Classification) -> dict[str, Any]:
    """Return the summary entries of a classification: regime, exponents, dimension and period."""
    return {
        "regime": classified.regime,
        "lyapunov": classified.lyapunov,
        "exponents": classified.exponents,
        "kaplan_yorke": classified.dimension,
        "period": classified.cycle and classified.cycle.period,
        "maxima_per_period": classified.cycle and classified.cycle.maxima,
        "transient_chaos_until": classified.transient,
    }


def _hopf_entry(line: SweepLine, point: HopfPoint) -> dict[str, Any]:
    """Return the summary's entry for one Hopf point of a sweep."""
    return {
        "model": line.runs[0].record.model,
        "point": line.fixed | {line.key: point.value},
        "knudsen": point.state.problem.knudsen,
        "omega": point.omega,
        "d": point.state.d,
        "changes_stability": point.first,
    }


def _finding(run: CarlemanRun) -> str:
    """Return a sentence on a run's regime, its largest exponent and, in chaos, its dimension."""
    classified = run.classified
    text = f"{run.record.name}: at Kn = {run.problem.knudsen:.6g}, {run.phrase}"
    if classified.lyapunov:
        text += f"; the largest Lyapunov exponent is {classified.lyapunov}"
    if classified.regime == "chaotic" and classified.dimension:
        text += f", and the Kaplan–Yorke dimension {classified.dimension}"
    return text + "."


def _regime_counts(runs: Sequence[CarlemanRun]) -> str:
    """Return how many runs are in each regime, as text such as "2 steady, 1 chaotic"."""
    counts = Counter(run.classified.regime for run in runs)
    return ", ".join(f"{counts[regime]} {regime}" for regime in REGIMES if counts[regime])


def _sweep_findings(lines: Sequence[SweepLine]) -> Iterator[str]:
    """Yield findings on a sweep: the number of runs in each regime, and transient chaos.

    For a sweep of one key, the first also gives the route to chaos, and the next the range of each
    regime.
    """
    line, runs = lines[0], [run for line in lines for run in line.runs]
    counts = f"of {len(runs)} runs, {_regime_counts(runs)}."
    if len(lines) > 1:
        yield f"{runs[0].record.model}: {counts}"
    else:
        yield " ".join([f"{line.name}: {counts}", *_route_to_chaos(line)])
        stretches = sorted(line.stretches(), key=lambda stretch: stretch[1] - stretch[2])
        longest, shorter = stretches[:MOST_STRETCHES], stretches[MOST_STRETCHES:]
        words = [
            f"{label} at {low:.4g}" if low == high else f"{label} from {low:.4g} to {high:.4g}"
            for label, low, high in sorted(longest, key=lambda stretch: stretch[1])
        ]
        ending = ", with shorter stretches." if shorter else "."
        yield f"Along {line.symbol}: {'; '.join(words)}{ending}"
    transients = sum(run.classified.transient is not None for run in runs)
    if transients:
        yield f"In {transients} of these runs, chaos was a transient that died out."


def _route_to_chaos(line: SweepLine) -> Iterator[str]:
    """Yield sentences on the Hopf points that change a stability, and on where chaos sets in."""
    hopf = [f"{point.value:.6g}" for point in line.stability_changes]
    if hopf:
        points = "Hopf points" if hopf[1:] else "Hopf point"
        yield f"Steady states lose stability at the {points} {line.symbol} = {' and '.join(hopf)}."
    onsets = [f"between {line.symbol} = {a:.6g} and {b:.6g}" for a, b in line.onsets_of_chaos()]
    if onsets:
        yield f"Chaos sets in {', and '.join(onsets)}."


def _on_resolution(runs: Sequence[CarlemanRun]) -> Iterator[str]:
    """Yield a sentence on how many runs change regime with twice the cells, if any was checked."""
    changes = [run.changes_with_resolution for run in runs if run.doubled]
    if any(changes):
        count = f"{changes.count(True)} of {len(changes)} runs"
        yield f"With twice the cells the regime changes in {count}; see the warnings."
    elif changes:
        yield f"With twice the cells {'no regime changes' if changes[1:] else 'the regime holds'}."


def _warnings(run: CarlemanRun) -> Iterator[str]:
    """Yield warnings about a run's regime: undecided, dependent on the grid, or not checked."""
    classified, cells = run.classified, run.record.options["cells"]
    if classified.doubt:
        yield prefixed("undecided: ", classified.doubt)
    if run.doubled and run.changes_with_resolution:
        both = f"{run.phrase} at {cells} cells, but {run.doubled.phrase} at {2 * cells}"
        yield Doubt("regime depends on the grid", f"the regime changes with the resolution: {both}")
    if classified.regime == "chaotic" and not classified.dimension:
        yield "the exponents sum to more than zero; raise `exponents` for a Kaplan–Yorke dimension"
    if classified.cycle and classified.lyapunov and sign(classified.lyapunov):
        text = f"the cycle's exponent is {classified.lyapunov}, so it is tied to the grid"
        yield Doubt("cycle tied to the grid", f"{text}; add cells")
    if classified.regime == "blow-up" and not run.doubled:
        yield "the blow-up is not checked on a finer grid; set check_resolution: true"


def _plots(run: CarlemanRun) -> Iterator[Plot]:
    """Yield a run's space–time figure, dynamics and Poincaré section, if it has two samples."""
    record = run.record
    if len(record.t) < 2:
        return
    note = ""
    if record.interval > figures.FINE:
        note = (
            f" Samples {record.interval:g} apart do not follow the oscillation, and its spectrum "
            "is aliased: sample_every 0.05 draws it well. The regime and maxima are not affected."
        )
    caption = f"{record.name}: ζ±, the density and the current at the end of the run.{note}"
    yield Plot("carleman-space-time", caption, partial(figures.space_time, run))
    caption = (
        f"{record.name}, {run.classified.label}: (a) time series, (b) spectrum, (c) phase "
        f"portrait, (d) return map, (e) all maxima, (f) the exponents as the run lengthens.{note}"
    )
    yield Plot("carleman-dynamics", caption, partial(figures.dynamics, run))
    if figures.has_section(run):
        caption = (
            f"{record.name}: the Poincaré section at the maxima of the signal. A cycle is a few "
            "points, and chaos a fractal cloud."
        )
        yield Plot("carleman-poincare", caption, partial(figures.poincare_section, run))


def _sweep_plot(lines: Sequence[SweepLine]) -> Plot:
    """Return the bifurcation diagram of a single line, or the map of regimes of several."""
    if len(lines) == 1:
        caption = (
            f"{lines[0].name}: (a) the bifurcation diagram, with the regime of each run under it; "
            "(b) the leading Lyapunov exponents, with standard errors."
        )
        return Plot(
            "carleman-bifurcation", caption, partial(diagrams.bifurcation_diagram, lines[0])
        )
    caption = (
        f"{lines[0].runs[0].record.model}: (a) the regime of each run, and the Hopf points where a "
        "steady state changes its stability; (b) the largest exponent, black where there is none."
    )
    return Plot("carleman-map", caption, partial(diagrams.regime_map, lines))


def _regime_table(runs: Sequence[CarlemanRun]) -> Table:
    """Return a table of each run's regime and exponents, beside those with twice the cells."""
    rows = [
        {
            "run": run.record.name,
            "regime": run.phrase,
            "Lyapunov exponents": ", ".join(map(str, run.classified.exponents)) or None,
            "dimension": run.classified.dimension if run.classified.regime == "chaotic" else None,
            "with twice the cells": run.doubled and run.doubled.phrase,
            "its λ1": run.doubled and run.doubled.classified.lyapunov,
        }
        for run in runs
    ]
    return Table.of("Regimes, with the Kaplan–Yorke dimension of chaos", rows)


def _steady_table(runs: Sequence[CarlemanRun]) -> Table:
    """Return a table of each run's steady states, with their current and leading eigenvalues."""
    rows = [
        (run.record.name, _six_decimals(state.d), run.means(state)[1], _eigenvalue_text(state))
        for run in runs
        for state in run.steady_states
    ]
    return Table("Steady states", ("run", "p − m", "current w", "leading eigenvalues"), rows)


def _hopf_table(hopf: Sequence[tuple[SweepLine, HopfPoint]]) -> Table:
    """Return a table of the Hopf points: where they lie, their frequency and their effect."""
    rows = []
    for line, point in hopf:
        place = f"{line.key} = {point.value:.8g}"
        state = "changes its stability" if point.first else "is unstable on both sides"
        rows.append((line.name, place, *map(_six_decimals, (point.omega, point.state.d)), state))
    return Table("Hopf points", ("sweep", "at", "ω", "p − m", "the steady state"), rows)


def _eigenvalue_text(state: SteadyState) -> str | None:
    """Return a steady state's leading eigenvalues as text, with pairs as a ± bi; None if none."""
    upper = [value for value in state.eigenvalues() if value.imag >= 0]
    texts = [
        _six_decimals(z.real) + (f" ± {_six_decimals(z.imag)}i" if z.imag else "") for z in upper
    ]
    return ", ".join(texts) or None


def _six_decimals(value: float) -> str:
    """Format a number with six decimals and a typographic minus sign."""
    return f"{value:z.6f}".replace("-", "−")
