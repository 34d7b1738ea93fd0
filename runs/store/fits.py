"""The files that a fit's results folder holds beside its runs and its report."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from amplitude_pde import Flock
from amplitude_pde.series import half_plane
from comparisons.records import Record
from comparisons.studies.fit.equation import latex
from comparisons.studies.fit.measure import PARTICLES, Fit

from ..errors import BadInput
from .files import creating, reading, write_bytes

COEFFICIENTS, EQUATION, HELD_BACK = "coefficients.yaml", "equation.tex", "held-back/series.h5"
HELD_BACK_SERIES = "W", "rho_k"
# The first line of each text file says this, which tells it from a user's file of the same name.
MARK = "Written by nearflock fit."


def written_files(folder: Path) -> list[Path]:
    """The files of an earlier fit. Raises `BadInput` if someone else's have taken their names."""
    paths = [folder / name for name in (COEFFICIENTS, EQUATION) if (folder / name).exists()]
    for path in paths:
        with path.open("rb") as file:
            if MARK.encode() not in file.readline(200):
                raise BadInput(f"{path}: nearflock did not write this, so it is kept; use -o")
    if (folder / HELD_BACK).exists():
        with reading(folder / HELD_BACK):
            paths.append(folder / HELD_BACK)
    return paths


def write_equations(folder: Path, fit: Fit, verdict: str) -> None:
    """Write the fitted equations, with their verdict: as coefficients.yaml, and in LaTeX."""
    write_bytes(folder / COEFFICIENTS, _coefficients_text(fit, verdict).encode())
    heading = f"% {MARK} The verdict on unseen particles: {verdict}.\n"
    write_bytes(folder / EQUATION, (heading + latex(fit.coefficients, fit.flock["v0"])).encode())


def _coefficients_text(fit: Fit, verdict: str) -> str:
    """The content of coefficients.yaml with each standard error as a comment."""
    lines = [f"# {MARK} Use it with coefficients: {{from: THIS_FILE}} and fluctuations: true."]
    lines.append(f"verdict: {verdict}  # on particles that the fit has not seen")
    for name, value in fit.coefficients.items():
        comment = ""
        for origin, estimates in ("regressed", fit.regressed), ("matched", fit.matched):
            if name in estimates and estimates[name][0] == value:
                comment = f"  # ± {estimates[name][1]:.2g}, {origin}"
        lines.append(f"{name}: {value!r}{comment}")
    lines += [f"filter_length: {fit.filter_length!r}", "flock:"]
    lines += [f"  {key}: {value}" for key, value in fit.flock.items()]
    return "\n".join(lines) + "\n"


def write_held_back(folder: Path, record: Record) -> None:
    """Store W(t) and the density modes of the part of a trajectory that tests the fit."""
    with creating(folder / HELD_BACK) as file:
        file.update({name: record.series[name] for name in HELD_BACK_SERIES})


def with_held_back(folder: Path, records: list[Record]) -> list[Record]:
    """The records of a trajectory's fit, after that of its held-back part. Their η is unknown."""
    flock: Flock | None = next((record.flock for record in records if record.flock), None)
    if not flock:
        return records
    flock = replace(flock, eta=math.nan)
    try:
        with reading(folder / HELD_BACK) as file:
            series = {name: file[name][()] for name in HELD_BACK_SERIES}
    except OSError as error:
        raise BadInput(f"{folder / HELD_BACK}: {error.strerror}") from None
    t = np.arange(series["W"].shape[1], dtype=float)
    held_back = Record(PARTICLES, t, series, kind="trajectory", flock=flock, modes=half_plane(1))
    held_back = replace(held_back, label="unseen particles", file=HELD_BACK)
    return [held_back, *(replace(record, flock=record.flock and flock) for record in records)]
