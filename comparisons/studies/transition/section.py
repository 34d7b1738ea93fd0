"""The section on the transition: each model's apparent critical noise, and its trend with N."""

from collections.abc import Sequence
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np

from amplitude_pde.stability import critical_noise
from comparisons.page.sections import Plot, Section, Table
from comparisons.pairs import reference
from comparisons.records import Record, describe_flock, is_noisy
from comparisons.sweeps import families

from . import estimators, measure
from .figures import finite_size, order_against_noise
from .measure import Curve, curves, theories

MOST_COLUMNS = 4
MOST_FIGURES = 4
MOST_NAMED = 2  # models in a finding, beside the reference
MOMENTS = (
    " The susceptibility is N(⟨W²⟩ − ⟨W⟩²), and the Binder cumulant is 1 − ⟨W⁴⟩/3⟨W²⟩²: 2/3 in "
    "order and 1/3 in disorder, with a dip below 1/3 where the transition is discontinuous."
)
ESTIMATORS = (
    " The error of a peak, dip or crossing joins the scatter of sweeps that are redrawn within "
    "their errors to the spread between ways of interpolating."
)


def transition_section(records: Sequence[Record]) -> Section | None:
    """Return the section on the onset of order; None without a sweep of the noise."""
    all_curves = curves(records)
    if not all_curves:
        return None
    section = Section("The transition")
    for record in (
        run for curve in all_curves for run in curve.records if is_noisy(run) and not run.constant
    ):
        W = record.settled("W")
        chi, binder = measure.susceptibility(W, record.flock.N), measure.binder_cumulant(W)
        section.runs[record] = {"susceptibility": chi, "binder_cumulant": binder}
    if any(curve.onset for curve in all_curves):
        section.method += measure.DEFINITION
    if section.runs:
        section.method += MOMENTS
    section.warnings += [
        f"the apparent critical noise of {curve.label} at {describe_flock(curve.flock)} is no test "
        f"of a theory: {curve.limitation}"
        for curve in all_curves
        if curve.onset and curve.limitation and curve.flock.noise.angular and curve.has_theory
    ]
    boxes = measure.main_boxes(all_curves)
    rows = _critical_noise_rows(all_curves)
    keys = ("model", "M", "rho0", "N", "apparent", "eta_c")
    section.summary["critical_noise"] = [dict(zip(keys, row, strict=True)) for row in rows]
    if any(curve.onset for curve in all_curves):
        header = ("model", "M", "ρ0", "N", "η*", "W vanishes at")
        named = [(measure.with_name(label), *numbers) for label, *numbers in rows]
        section.tables.append(Table("Apparent critical noise", header, named))

    _add_estimators(section, all_curves)
    section.findings += [text for box in boxes if (text := _finding(box))]
    # Every size of a flock gets a column, however few models share it.
    boxes = [
        box
        for same_medium in families(all_curves, lambda curve: curve.medium)
        for box in families(
            sorted(same_medium, key=lambda curve: curve.flock.N), attrgetter("flock")
        )
    ]
    for start in range(0, len(boxes), MOST_COLUMNS)[:MOST_FIGURES]:
        drawn = boxes[start : start + MOST_COLUMNS]
        caption = "Order against noise, with standard errors"
        with_theory = any(map(measure.any_has_theory, drawn))
        caption += ", beside the uniform flock of theory." if with_theory else "."
        figure = partial(order_against_noise, drawn, section.runs)
        section.plots.append(Plot("transition", caption, figure))

    by_size = sorted(all_curves, key=lambda curve: curve.flock.N)
    for family in families(by_size, lambda curve: curve.medium)[:MOST_FIGURES]:
        trends = [sizes for sizes in families(family, lambda curve: curve.label) if len(sizes) > 1]
        if trends:
            section.findings += [text for sizes in trends if (text := _size_finding(sizes))]
            caption = (
                f"The transition against the size of the flock, at M = {family[0].flock.M:.4g} "
                f"and ρ0 = {family[0].flock.rho0:.4g}."
            )
            section.plots.append(
                Plot("finite-size", caption, partial(finite_size, trends, section.runs))
            )
    return section


def _add_estimators(section: Section, all_curves: list[Curve]) -> None:
    """Add the susceptibility's peak, and the Binder cumulant's crossing and dip, to the section.

    `section.runs` must already hold both quantities for the noisy runs.
    """

    def by_noise(curve: Curve, key: str) -> dict[float, Any]:
        return {r.flock.eta: section.runs[r][key] for r in curve.records}

    rows = []
    noisy = [
        curve for curve in all_curves if all(record in section.runs for record in curve.records)
    ]
    for sizes in families(
        sorted(noisy, key=lambda curve: curve.flock.N), lambda curve: (curve.label, curve.medium)
    ):
        for smaller, curve in zip([None, *sizes], sizes, strict=False):
            chi, binder = by_noise(curve, "susceptibility"), by_noise(curve, "binder_cumulant")
            smaller_binder = by_noise(smaller, "binder_cumulant") if smaller else {}
            excess = {
                eta: binder[eta] - smaller_binder[eta] for eta in binder if eta in smaller_binder
            }
            dip = estimators.dip(curve.eta, [*binder.values()])
            rows.append(
                (
                    curve.label,
                    curve.flock.M,
                    curve.flock.rho0,
                    round(curve.flock.N),
                    estimators.peak(curve.eta, [*chi.values()]),
                    estimators.intersection(np.array([*excess]), [*excess.values()]),
                    dip,
                    dip and min(binder.values(), key=lambda cumulant: cumulant.mean),
                )
            )
    if rows:
        keys = ["model", "M", "rho0", "N", "susceptibility_peak", "binder_crossing"]
        keys += ["binder_minimum_at", "binder_minimum"]
        section.summary["transition_estimators"] = [dict(zip(keys, r, strict=True)) for r in rows]
    shown = [row for row in rows if any(row[4:])]
    if shown:
        header = ["model", "M", "ρ0", "N", "χ peaks at", "Binder crosses the next smaller N at"]
        header += ["Binder is least at", "its least swept value"]
        section.tables.append(Table("Other estimators of the transition", header, shown))
        section.method += ESTIMATORS


def _critical_noise_rows(all_curves: list[Curve]) -> list[tuple[Any, ...]]:
    """Return a row (label, M, ρ0, N, η*, η_c) for each sweep, and for each of its theories."""
    rows: list[tuple[Any, ...]] = []
    for family in families(all_curves, lambda curve: curve.medium):
        flock = family[0].flock
        rows += [
            (curve.label, flock.M, flock.rho0, round(curve.flock.N), curve.onset, None)
            for curve in family
        ]
        rows += [
            (theory.label, flock.M, flock.rho0, None, theory.onset, theory.eta_c)
            for theory in (theories(flock) if measure.any_has_theory(family) else ())
        ]
    return rows


def _finding(box: list[Curve]) -> str | None:
    """Return a sentence on the apparent critical noises in a box; None if no sweep has one."""
    flock = box[0].flock
    onsets = {curve.records[0]: (curve.label, curve.onset) for curve in box if curve.onset}
    if not onsets:
        return None
    label, onset = onsets.pop(reference([*onsets]))
    text = f"At {describe_flock(flock)}, the apparent critical noise is {onset} in {label}"
    if len(onsets) > MOST_NAMED:
        lowest, *_, highest = sorted(other.mean for _, other in onsets.values())
        text += f", and from {lowest:.2f} to {highest:.2f} in the other {len(onsets)} models."
    else:
        text += "".join(f"; {other} in {name}" for name, other in onsets.values()) + "."
    if flock.noise.angular and measure.any_has_theory(box):
        printed = f", and the paper's formula (eq. 23) {box[0].eq23:.3f}" if box[0].eq23 else ""
        text += f" Kinetic theory has η_c = {critical_noise(flock.M, flock.noise):.3f}{printed}."
        limitations = [curve.limitation for curve in box if curve.onset and curve.limitation]
        if limitations:
            text += f" But that is no test of the theory: {limitations[0]}."
    doubtful = sum(bool(run.doubt) for curve in box if curve.onset for run in curve.records)
    if doubtful:
        text += f" Of these runs, {doubtful} are too short or still drifting."
    return text


def _size_finding(sizes: list[Curve]) -> str | None:
    """Return a sentence on one model's apparent critical noise at each N; None with under two."""
    steps = [f"{curve.onset} at N = {curve.flock.N:.0f}" for curve in sizes if curve.onset]
    rho0, label = sizes[0].flock.rho0, sizes[0].label
    opening = f"With the size of the flock at ρ0 = {rho0:.4g}, the apparent η* of {label} is "
    return opening + ", ".join(steps) + "." if len(steps) > 1 else None
