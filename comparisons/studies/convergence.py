"""How fast do the means converge in a sweep of the time step `dt`, or of the `resolution`?"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import zip_longest
from typing import Any

import numpy as np
from scipy.optimize import brentq

from ..observables import means, observables_of
from ..page import style
from ..page.sections import Plot, Section, Table
from ..records import Record, describe
from ..stats.estimate import Estimate
from ..sweeps import distinct, families, group, swept_keys

KEYS = "dt", "resolution"
# A distance below this share of the value itself is round-off.
ROUND_OFF = 1e-13
# With noise, a distance must be this many standard errors to say anything of the order.
SIGMAS = 3
# The range in which an order is looked for.
ORDERS = 0.05, 200
METHOD = (
    "A distance is the size of the difference between a run's mean and that of the finest run. The "
    "observed order is the power p for which an error in proportion to (step)^p, in the finest run "
    "too, gives the distances of the two next finest. A Fourier grid converges faster than any "
    "power, so its order is large, and grows. With noise, an order is given only if both distances "
    f"are over {SIGMAS} standard errors. In a chaotic run the distances need not fall."
)


@dataclass(frozen=True, eq=False)
class Refinement:
    """Runs of one model that differ only in the time step, or only in the grid.

    Attributes:
        label: The model's name, with any other swept values.
        key: What is refined: `dt` or `resolution`.
        runs: The runs, from the coarsest to the finest.
        values: Each run's time step; or its number of grid points along the axes that are refined,
            as their geometric mean.
    """

    label: str
    key: str
    runs: list[Record]
    values: list[float]

    def distances(self, quantity: str) -> list[Estimate]:
        """Return how far each run but the finest is from it, in the observable with this key.

        Runs without noise share their drift in time, so their distance has no error. The list is
        empty if the model does not record the quantity. Any doubt is left to the means.
        """
        values = [own[quantity] for own in means(self.runs).values() if quantity in own]
        if len(values) < len(self.runs):
            return []
        *coarser, finest = values
        if self.runs[-1].traits.deterministic:
            return [Estimate(abs(mean.mean - finest.mean), 0) for mean in coarser]
        return [replace(abs(mean - finest), doubt="") for mean in coarser]

    def order(self, quantity: str) -> float | None:
        """Return the observed order of convergence of the observable with this key.

        That is the power p for which an error in proportion to (step)^p, in the finest run too,
        gives the distances of the two next finest. It is None with fewer than three runs, if one of
        those distances is lost in noise or round-off, or if they fit no positive power.
        """
        distances = self.distances(quantity)[-2:]
        if len(distances) < 2:
            return None
        floor = ROUND_OFF * abs(means(self.runs)[self.runs[-1]][quantity].mean)
        if any(gap.mean <= max(floor, SIGMAS * gap.error) for gap in distances):
            return None
        coarse, middle = (abs(math.log(value / self.values[-1])) for value in self.values[-3:-1])

        def mismatch(p: float) -> float:
            # The logarithm of (e^(p coarse) − 1)/(e^(p middle) − 1), without overflow.
            saturation = math.expm1(-p * coarse) / math.expm1(-p * middle)
            expected = p * (coarse - middle) + math.log(saturation)
            return expected - math.log(distances[0].mean / distances[1].mean)

        lowest, highest = ORDERS
        return brentq(mismatch, *ORDERS) if mismatch(lowest) < 0 < mismatch(highest) else None


def refined_key(key: str) -> str | None:
    """Return `dt` or `resolution` if a swept key, such as `models.m.dt`, sets it; else None."""
    parts = key.split(".")
    name = parts[-2] if parts[-1].isdigit() and parts[1:] else parts[-1]
    return name if name in KEYS and "parameters" not in parts[2:] else None


def refinements(records: Sequence[Record]) -> list[Refinement]:
    """Group the usable runs into refinements of two or more time steps or grids."""
    found = []
    for key in KEYS:
        swept = [
            run
            for run in distinct(records)
            if run.usable and run.options.get(key) and key in map(refined_key, swept_keys(run))
        ]
        for label, runs in group(swept, partial(_label, key=key)).items():
            settings = np.array([np.atleast_1d(run.options[key]) for run in runs], float)
            varying = settings[:, np.ptp(settings, axis=0) > 0]
            if not varying.size:
                continue
            sizes = varying.prod(axis=1) ** (1 / varying.shape[1])
            run_of = dict(zip(sizes.tolist(), runs, strict=True))
            values = sorted(run_of, reverse=key == "dt")
            if len(values) > 1:
                found.append(Refinement(label, key, [run_of[value] for value in values], values))
    return found


def _label(run: Record, key: str) -> str:
    """Return the model's name, with the run's swept values other than `dt` or `resolution`."""
    others = {
        name.rpartition(".")[2]: value
        for name, value in swept_keys(run).items()
        if refined_key(name) != key
    }
    return f"{run.model}, {describe(others)}" if others else run.model


def convergence_section(records: Sequence[Record]) -> Section | None:
    """Return the section on convergence; None without a sweep of `dt` or `resolution`."""
    studied = refinements(records)
    if not studied:
        return None
    section = Section("Convergence", [*map(_finding, studied)], METHOD)
    rows: list[dict[str, Any]] = []
    for refinement in studied:
        coarser: dict[Record, dict[str, Any]] = {
            run: {"model": run.name} for run in refinement.runs[:-1]
        }
        entry: dict[str, Any] = {
            "model": refinement.label,
            "key": refinement.key,
            "values": refinement.values,
        }
        for observable in observables_of(refinement.runs):
            key = observable.key
            for run, gap in zip_longest(coarser, refinement.distances(key)):
                section.runs.setdefault(run, {}).setdefault(f"{key}_from_finest", gap)
                coarser[run][observable.label] = gap
            entry[f"{key}_order"] = refinement.order(key)
        rows += coarser.values()
        section.summary.setdefault("convergence", []).append(entry)
    section.tables.append(Table.of("Distances from the finest run", rows))
    for same_key in families(studied, lambda refinement: refinement.key):
        caption = f"How far each run's means are from those at the finest {same_key[0].key}."
        section.plots.append(Plot("convergence", caption, partial(distances_from_finest, same_key)))
    return section


def _finding(refinement: Refinement) -> str:
    """Return a sentence on the order of convergence of mean W, and on the last two distances."""
    order, distances = refinement.order("W"), refinement.distances("W")
    if order:
        conclusion = f"converges with {refinement.key} at the observed order {order:.1f}"
    elif len(distances) < 2:
        conclusion = f"needs a third {refinement.key} to show its order of convergence"
    else:
        conclusion = f"shows no order of convergence with {refinement.key}"
    last_two = [*zip(refinement.values, distances, strict=False)][-2:]
    listed = " and ".join(f"{_brief(gap)} at {value:.4g}" for value, gap in last_two)
    return (
        f"Mean W in {refinement.label} {conclusion}: its distance from the finest run, at "
        f"{refinement.values[-1]:.4g}, is {listed}."
    )


def _brief(distance: Estimate) -> str:
    """Return a distance as text: with its error if it has one, and otherwise to two digits."""
    return str(distance) if distance.error else f"{distance.mean:.1e}".replace("-", "−")


def distances_from_finest(refinements: list[Refinement]) -> style.Figure:
    """Draw the distances in each observable against the refined key, on logarithmic axes.

    A distance of exactly zero is left out. The title of a single curve gives its observed order.
    """
    recorded = observables_of(refinement.runs[0] for refinement in refinements)
    measured = [item for item in recorded if any(r.distances(item.key) for r in refinements)]
    fig, axes = style.panels(len(measured), 2.7)
    looks = style.looks({refinement.label: refinement.runs[0] for refinement in refinements})
    ticks = sorted({value for refinement in refinements for value in refinement.values[:-1]})
    for ax, observable in zip(axes, measured, strict=True):
        quantity = observable.key
        for refinement in refinements:
            distances = zip(refinement.values, refinement.distances(quantity), strict=False)
            shown = {value: gap for value, gap in distances if gap.mean > 0}
            style.errorbar(ax, shown, shown.values(), **looks[refinement.label])
        if ax.dataLim.y1 > 0:
            ax.set(xscale="log", yscale="log")
            ax.set_xticks(ticks, [f"{tick:.4g}" for tick in ticks])
        order = refinements[0].order(quantity) if len(refinements) == 1 else None
        ax.set_title(f"observed order {order:.1f}" if order else "")
        ax.set(xlabel=style.key_label(refinements[0].key), ylabel=f"distance in {observable.axis}")
    style.legend_above(fig)
    return fig
