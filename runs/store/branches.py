"""The files that hold a branch: JSON, HDF5, and two tables as CSV."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from amplitude_pde import Flock
from amplitude_pde.branches import Band, BandBranch, Bending, Binodal, Cycle, CycleBranches
from amplitude_pde.noise_laws import NOISE_LAWS
from comparisons.page.sections import strict_json

from ..errors import BadInput
from .files import BRANCH, GENERATOR, creating, reading, write_bytes

ARRAYS, POINTS, PROFILES = "branch.h5", "branch.csv", "profiles.csv"
BAND_COLUMNS = ("eta", "W", "speed", "r_min", "r_max", "stable", "growth_rate")
CYCLE_COLUMNS = ("knudsen", "period", "doublings", "stable")

Branch = BandBranch | CycleBranches
Columns = dict[str, np.ndarray]
# Which equations a branch solves: its `model`, and the amplitude equations' `coefficients`.
Equations = Mapping[str, Any]


def as_json(branch: Branch, equations: Equations) -> dict[str, Any]:
    """Return the branch without its profiles, in JSON's own types, as `--json` prints it."""
    content = {"generator": GENERATOR, **equations} | strict_json(branch)
    if isinstance(branch, BandBranch):
        flock = branch.flock
        content["flock"] = {"M": flock.M, "rho0": flock.rho0, "L": flock.Lx, "v0": flock.v0}
        content["flock"] |= {"noise": flock.noise.name, "eta": strict_json(flock.eta)}
    return content | {"points": strict_json(branch.points)}


def write_branch(draft: Path, branch: Branch, equations: Equations, figures: list[str]) -> None:
    """Write a branch's files. branch.json lists them, and also the files of its `figures`."""
    content = as_json(branch, equations)
    names = [BRANCH, *([ARRAYS, POINTS, PROFILES] if branch.points else []), *figures]
    write_bytes(draft / BRANCH, json.dumps(content | {"files": names}, indent=1).encode())
    if not branch.points:
        return
    points, (x, profiles) = point_columns(branch), _profiles(branch)
    with creating(draft / ARRAYS) as file:
        # As a dataset, since an attribute holds no more than 64 kB.
        file["branch"] = json.dumps(content)
        file["x"] = x
        for group, columns in ("points", points), ("profiles", profiles):
            file.update({f"{group}/{name}": values for name, values in columns.items()})
        file.update(_arrays_off_the_branch(branch))
    numbers = np.arange(len(branch.points))
    write_bytes(draft / POINTS, _csv({"point": numbers} | points))
    places = {"point": numbers.repeat(len(x)), "x": np.tile(x, len(numbers))}
    write_bytes(draft / PROFILES, _csv(places | {k: v.ravel() for k, v in profiles.items()}))


def read_branch(folder: Path) -> tuple[Branch, Equations]:
    """The branch that a folder holds, and its equations. Raises `BadInput` if it is damaged.

    The release f3d8caf stored neither the uniform flock nor the rates of bending: they are empty.
    """
    try:
        content, arrays = json.loads((folder / BRANCH).read_bytes()), {}
        if content["points"]:
            with reading(folder / ARRAYS) as file:
                names: list[str] = []
                file.visit(names.append)
                arrays = {name: file[name][()] for name in names if hasattr(file[name], "shape")}
        read = _read_cycles if content["model"] == "carleman" else _read_bands
        equations = {key: content[key] for key in ("model", "coefficients") if key in content}
        return read(content, arrays), equations
    except OSError as error:
        raise BadInput(f"{error.filename}: {error.strerror}") from None
    except (ValueError, LookupError, TypeError):
        raise BadInput(f"{folder / BRANCH}: the file is damaged") from None


def _read_bands(content: dict[str, Any], arrays: Columns) -> BandBranch:
    def band(keys: dict[str, Any], r: np.ndarray, w: np.ndarray) -> Band:
        return Band(**_numbers(keys), r=r, w=w)

    def listed(keys: dict[str, Any]) -> Band:
        if keys in content["points"]:
            return points[content["points"].index(keys)]
        return band(keys, arrays.get("band/r", none), arrays.get("band/w", none))

    none, keys, bending = np.empty(0), _numbers(content["flock"]), content["bending"]
    profiles = zip(arrays.get("profiles/r", ()), arrays.get("profiles/w", ()), strict=True)
    points = [band(point, *rw) for point, rw in zip(content["points"], profiles, strict=True)]
    if bending:
        curve: dict[str, Any] = {
            name: arrays.get(f"bending/{name}", none) for name in ("wavenumbers", "rates")
        }
        bending = Bending(**_numbers(bending, math.inf), **curve)
    law, L = NOISE_LAWS[keys["noise"]], keys["L"]
    return BandBranch(
        flock=Flock(keys["M"], keys["rho0"], keys["eta"], L, L, law, keys["v0"]),
        points=points,
        folds=[*map(listed, content["folds"])],
        hopf_points=[*map(listed, content["hopf_points"])],
        band=content["band"] and listed(content["band"]),
        bending=bending,
        binodals=[Binodal(**_numbers(limit)) for limit in content["binodals"]],
        uniform=arrays.get("uniform", np.empty((0, 3))),
        **_numbers(
            {k: content[k] for k in ("eta_c", "grid_points", "error", "complete", "warnings")}
        ),
    )


def _read_cycles(content: dict[str, Any], arrays: Columns) -> CycleBranches:
    def cycle(keys: dict[str, Any], *profile: np.ndarray) -> Cycle:
        multipliers = np.array([complex(*parts) for parts in keys["multipliers"]])
        keys = keys | {"multipliers": multipliers, "maxima": np.array(keys["maxima"])}
        return Cycle(**keys, profile=np.array(profile))

    profiles = zip(arrays.get("profiles/p", ()), arrays.get("profiles/m", ()), strict=True)
    points = [cycle(point, *pm) for point, pm in zip(content["points"], profiles, strict=True)]
    special: dict[str, Any] = {
        name: [points[content["points"].index(keys)] for keys in content[name]]
        for name in ("hopf_points", "period_doublings", "folds")
    }
    return CycleBranches(
        inflow=tuple(content["inflow"]),
        knudsen=tuple(content["knudsen"]),
        points=points,
        doubling_errors=[math.nan if each is None else each for each in content["doubling_errors"]],
        **special,
        **{key: content[key] for key in ("cells", "ratios", "complete", "warnings")},
    )


def _numbers(keys: dict[str, Any], null: float = math.nan) -> dict[str, Any]:
    """The values with each null replaced by the number that JSON could not hold."""
    return {name: null if value is None else value for name, value in keys.items()}


def point_columns(branch: Branch) -> Columns:
    """Return the columns of the table that has a row for each point."""
    special = {"fold": branch.folds, "hopf": branch.hopf_points}
    if isinstance(branch, BandBranch):
        return _columns(branch.points, BAND_COLUMNS) | {"kind": _kinds(branch.points, **special)}
    leading = np.array([cycle.multipliers[0] for cycle in branch.points])
    return _columns(branch.points, CYCLE_COLUMNS) | {
        "multiplier_real": leading.real,
        "multiplier_imag": leading.imag,
        "kind": _kinds(branch.points, **special, doubling=branch.period_doublings),
    }


def _profiles(branch: Branch) -> tuple[np.ndarray, Columns]:
    """Return the grid, and the profiles shaped (point, x)."""
    if isinstance(branch, BandBranch):
        x = np.linspace(0, branch.flock.Lx, branch.grid_points, endpoint=False)
        return x, _columns(branch.points, ("r", "w"))
    p, m = np.swapaxes([cycle.profile for cycle in branch.points], 0, 1)
    return np.linspace(0, 1, branch.cells + 1), {"p": p, "m": m}


def _arrays_off_the_branch(branch: Branch) -> Columns:
    """Return the uniform flock, and the requested band with its bending, by their paths in HDF5."""
    if not isinstance(branch, BandBranch):
        return {}
    arrays = {"uniform": branch.uniform}
    if band := branch.band:
        arrays |= {"band/r": band.r, "band/w": band.w}
    if bending := branch.bending:
        arrays |= {"bending/wavenumbers": bending.wavenumbers, "bending/rates": bending.rates}
    return arrays


def _columns(points: Sequence[Any], names: Iterable[str]) -> Columns:
    """Return each named attribute of the points as an array."""
    return {name: np.array([getattr(point, name) for point in points]) for name in names}


def _kinds(points: Sequence[Any], **special: Sequence[Any]) -> np.ndarray:
    """Return for each point the name of the `special` list that holds it, or else "regular"."""
    kind_of = {point: kind for kind, listed in special.items() for point in listed}
    return np.array([kind_of.get(point, "regular") for point in points], object)


def _csv(columns: Columns) -> bytes:
    """Return columns of equal length as CSV, with a header and every digit."""
    import pandas

    return pandas.DataFrame(columns).to_csv(index=False, na_rep="nan").encode()
