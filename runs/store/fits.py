"""The files that a fit's results folder holds beside its runs and its report."""

import json
import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from amplitude_pde import Flock
from amplitude_pde.numerics.arrays import Array
from amplitude_pde.series import half_plane
from comparisons.records import Record
from comparisons.studies.fit.equation import latex, rows_of
from comparisons.studies.fit.measure import ALL, PARTICLES, Fit
from comparisons.studies.fit.own_terms import factors

from ..errors import BadInput
from .files import creating, reading, write_bytes

COEFFICIENTS, EQUATION, HELD_BACK = "coefficients.yaml", "equation.tex", "held-back/series.h5"
SERIES, MODES = ("W", "Zx", "Zy", "rho_k"), half_plane(1)  # all that a fit uses of a run
# The first line of each text file says this, which tells it from a user's file of the same name.
MARK = "Written by nearflock fit."


def verdicts_in(summary: Mapping[str, Any]) -> dict[str, str]:
    """The keys of coefficients.yaml that give verdicts, from the summary of a fit's report."""
    return {key: value for key, value in summary["fit"].items() if key.startswith("verdict")}


def write_equations(folder: Path, fit: Fit, verdicts: Mapping[str, str]) -> None:
    """Write the fitted equations, with their verdict: as coefficients.yaml, and in LaTeX."""
    write_bytes(folder / COEFFICIENTS, _coefficients_text(fit, verdicts).encode())
    heading = f"% {MARK} The verdict on unseen particles: {verdicts['verdict']}.\n"
    heading += "".join(f"% {symbol} = {formula}\n" for symbol, formula, _ in factors(fit))
    write_bytes(folder / EQUATION, (heading + latex(rows_of(fit))).encode())


def _coefficients_text(fit: Fit, verdicts: Mapping[str, str]) -> str:
    """The content of coefficients.yaml with each standard error as a comment."""
    lines = [f"# {MARK} Use it with coefficients: {{from: THIS_FILE}} and fluctuations: true."]
    for key, verdict in verdicts.items():
        lines.append(f"{key}: {verdict}  # on particles that the fit has not seen")
    if fit.frames:
        lines.append("# That was a fit to two thirds of the frames; these values fit them all.")
    for name, value in fit.coefficients.items():
        comment = ""
        for origin, estimates in ("regressed", fit.regressed), ("matched", fit.matched):
            if name in estimates and estimates[name][0] == value:
                comment = f"  # ± {estimates[name][1]:.2g}, {origin}"
        lines.append(f"{name}: {value}{comment}")
    if fit.terms:
        errors = " and ".join(f"{error:.2g}" for _, error in fit.terms.values())
        lines += ["terms:", f"  w: {_quoted(fit.joined_terms['w'])}  # ± {errors}, regressed"]
    lines.append("numerics:  # the cheapest that the fit found good enough; a run's defaults")
    lines += [f"  {key}: {value}" for key, value in fit.numerics.items()]
    lines += [f"filter_length: {fit.filter_length!r}", "flock:"]
    for key, value in fit.holds_for.items():
        lines.append(f"  {key}: {_quoted(value) if key == 'rule' else value}")
    return "\n".join(lines) + "\n"


def _quoted(formula: str) -> str:
    return json.dumps(formula, ensure_ascii=False)


def record_of(
    name: str, kind: str, flock: Flock, series: Mapping[str, Array], steps: slice = np.s_[:]
) -> Record:
    """A record of some `steps` of series shaped (replica, step, ...), with no burn-in."""
    chosen = {key: values[:, steps] for key, values in series.items()}
    t = np.arange(chosen["W"].shape[1], dtype=float)
    return Record(name, t, chosen, kind=kind, flock=flock, modes=MODES)


def write_trajectory(folder: Path, whole: Record, split: int) -> None:
    """Store a trajectory's series: those held back from step `split` on, and the earlier ones."""
    with creating(folder / HELD_BACK) as file:
        for name, values in whole.series.items():
            file[f"earlier/{name}"], file[name] = values[:, :split], values[:, split:]


def with_held_back(folder: Path, records: list[Record]) -> list[Record]:
    """The records of a trajectory's fit, with those of the trajectory. Their η is unknown."""
    flock: Flock | None = next((record.flock for record in records if record.flock), None)
    if not flock:
        return records
    flock = replace(flock, eta=math.nan)
    try:
        with reading(folder / HELD_BACK) as file:
            held_back = {name: file[name][()] for name in SERIES if name in file}
            earlier = {name: values[()] for name, values in file.get("earlier", {}).items()}
    except OSError as error:
        raise BadInput(f"{folder / HELD_BACK}: {error.strerror}") from None

    def particles(ending: str, label: str, series: Mapping[str, Array]) -> Record:
        record = record_of(PARTICLES + ending, "trajectory", flock, series)
        return replace(record, label=label, file=HELD_BACK)

    whole = {name: np.hstack([values, held_back[name]]) for name, values in earlier.items()}
    return [
        particles("", "unseen particles", held_back),
        *(replace(record, flock=record.flock and flock) for record in records),
        *([particles(ALL, "all the frames", whole)] if whole else []),
    ]
