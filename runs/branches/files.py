"""The files that hold a branch: JSON, HDF5, two tables as CSV, and the figures."""

import csv
import io
import json
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from amplitude_pde.branches import BandBranch, CycleBranches
from comparisons.page.sections import strict_json

from ..errors import BadInput
from ..store.files import GENERATOR, creating, write_bytes
from .request import Request

SUMMARY, ARRAYS, POINTS, PROFILES = "branch.json", "branch.h5", "branch.csv", "profiles.csv"
FIGURES = ("bifurcation", "profiles", "coexistence", "stability")
FILES = (
    *(SUMMARY, ARRAYS, POINTS, PROFILES),
    *(f"branch-{name}.{suffix}" for name in FIGURES for suffix in ("png", "pdf")),
)
BAND_COLUMNS = ("eta", "W", "speed", "r_min", "r_max", "stable", "growth_rate")
CYCLE_COLUMNS = ("knudsen", "period", "doublings", "stable")

Branch = BandBranch | CycleBranches
Columns = dict[str, np.ndarray]


def summary(request: Request, branch: Branch) -> dict[str, Any]:
    """Return the branch without its profiles, in JSON's own types, as `--json` prints it."""
    content = {"generator": GENERATOR, "model": request.model_name} | strict_json(branch)
    if isinstance(branch, BandBranch):
        flock = branch.flock
        content["flock"] = {"M": flock.M, "rho0": flock.rho0, "L": flock.Lx, "v0": flock.v0}
        content["flock"] |= {"noise": flock.noise.name, "eta": strict_json(flock.eta)}
        if request.model_name == "amplitude":
            content["coefficients"] = request.set_name
    return content | {"points": strict_json(branch.points)}


def check_folder(folder: Path, force: bool, force_spelling: str) -> None:
    """Raise `BadInput` if a branch cannot be written to the folder without a loss.

    With `force`, an earlier branch may be replaced. Other files of the same names never are.
    """
    nearest_existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest_existing.is_dir():
        raise BadInput(f"{folder}: a file is in the way of this folder")
    earlier = _files_written(folder)
    for path in (folder / name for name in FILES):
        if path.exists() and path.name not in earlier:
            raise BadInput(f"{path}: nearflock did not write this; move it, or use another folder")
    if earlier and not force:
        raise BadInput(f"{folder}: holds a branch; use {force_spelling} to replace it")


def write(folder: Path, request: Request, branch: Branch) -> None:
    """Write a branch's files to the folder, in place of those of an earlier branch."""
    content = summary(request, branch)
    images = _images(request, branch)
    names = [SUMMARY, *([ARRAYS, POINTS, PROFILES] if branch.points else []), *images]
    for stale in _files_written(folder).difference(names):
        (folder / stale).unlink(missing_ok=True)
    # First of all, since it is the proof that the other files are ours.
    write_bytes(folder / SUMMARY, json.dumps(content | {"files": names}, indent=1).encode())
    if not branch.points:
        return
    points, x, profiles = _arrays(branch)
    with creating(folder / ARRAYS) as file:
        # As a dataset, since an attribute holds no more than 64 kB.
        file["branch"] = json.dumps(content)
        file["x"] = x
        for group, columns in ("points", points), ("profiles", profiles):
            for name, values in columns.items():
                file[f"{group}/{name}"] = values
    numbers = np.arange(len(branch.points))
    write_bytes(folder / POINTS, _csv({"point": numbers} | points))
    places = {"point": numbers.repeat(len(x)), "x": np.tile(x, len(numbers))}
    write_bytes(folder / PROFILES, _csv(places | {k: v.ravel() for k, v in profiles.items()}))
    for name, image in images.items():
        write_bytes(folder / name, image)


def _files_written(folder: Path) -> set[str]:
    """Return the names of the files that an earlier branch lists as its own in the folder."""
    try:
        content = json.loads((folder / SUMMARY).read_bytes())
        return set(content["files"]) & set(FILES) if content["generator"] == GENERATOR else set()
    except (OSError, ValueError, LookupError, TypeError):
        return set()


def _arrays(branch: Branch) -> tuple[Columns, np.ndarray, Columns]:
    """Return the columns of the table of points, the grid, and the profiles shaped (point, x)."""
    if isinstance(branch, BandBranch):
        points = _columns(branch.points, BAND_COLUMNS)
        points["kind"] = _kinds(branch.points, fold=branch.folds, hopf=branch.hopf_points)
        x = np.linspace(0, branch.flock.Lx, branch.grid_points, endpoint=False)
        return points, x, _columns(branch.points, ("r", "w"))
    points = _columns(branch.points, CYCLE_COLUMNS)
    leading = np.array([cycle.multipliers[0] for cycle in branch.points])
    points |= {"multiplier_real": leading.real, "multiplier_imag": leading.imag}
    special = {
        "fold": branch.folds,
        "hopf": branch.hopf_points,
        "doubling": branch.period_doublings,
    }
    points["kind"] = _kinds(branch.points, **special)
    p, m = np.swapaxes([cycle.profile for cycle in branch.points], 0, 1)
    return points, np.linspace(0, 1, branch.cells + 1), {"p": p, "m": m}


def _columns(points: Sequence[Any], names: Iterable[str]) -> Columns:
    """Return each named attribute of the points as an array."""
    return {name: np.array([getattr(point, name) for point in points]) for name in names}


def _kinds(points: Sequence[Any], **special: Sequence[Any]) -> np.ndarray:
    """Return for each point the name of the `special` list that holds it, or else "regular"."""
    kind_of = {point: kind for kind, listed in special.items() for point in listed}
    return np.array([kind_of.get(point, "regular") for point in points], object)


def _csv(columns: Columns) -> bytes:
    """Return columns of equal length as CSV, with a header and every digit."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(zip(*(values.tolist() for values in columns.values()), strict=True))
    return text.getvalue().encode()


def _images(request: Request, branch: Branch) -> dict[str, bytes]:
    """Draw the figures of a branch, and return the contents of their files by name."""
    if not branch.points:
        return {}
    from comparisons.page.canvas import drawn, render
    from comparisons.studies.branch import band_figures, cycle_figures

    if isinstance(branch, BandBranch):
        is_kinetic = request.model_name == "kinetic"
        draws = {
            "bifurcation": partial(band_figures.bifurcation_diagram, branch),
            "profiles": partial(band_figures.profiles, branch),
            "stability": partial(band_figures.stability, branch),
            "coexistence": partial(band_figures.coexistence, branch, request.set_name, is_kinetic),
        }
    else:
        from amplitude_pde.branches.cycles import attractor

        draws = {
            "bifurcation": partial(cycle_figures.bifurcation_diagram, branch, attractor(branch)),
            "stability": partial(cycle_figures.stability, branch),
        }
    return {
        f"branch-{name}.{suffix}": image
        for name, draw in draws.items()
        for suffix, image in render(drawn(draw)).items()
    }
