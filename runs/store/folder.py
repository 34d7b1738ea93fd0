"""A results folder: which runs it holds, and which of its files nearflock wrote."""

import json
import shutil
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from comparisons.records import Record
from comparisons.studies.fit.measure import Fit

from ..errors import BadInput
from ..run import NewerRun, Run
from .files import FORMAT_VERSION, GENERATOR, TEMPORARY, write_bytes
from .fits import with_held_back
from .load import load_record, read_run
from .parts import is_assembled, parts_folder

MANIFEST, SUMMARY, REPORT, FIGURES = "nearflock.json", "summary.json", "report.html", "figures"


@dataclass(frozen=True)
class Manifest:
    """The content of a folder's nearflock.json.

    Attributes:
        title: The title of the report.
        runs: The runs that were planned, whether or not they have begun.
        claims: Whether the report shows the verdicts on the paper's claims.
        fit: In a fit's folder, what the fit found. The runs are then those that test it.
    """

    title: str
    runs: Sequence[Run]
    claims: bool = False
    fit: Fit | None = None


def write_manifest(folder: Path, manifest: Manifest) -> None:
    """Write the folder's nearflock.json."""
    content = {"generator": GENERATOR, "format_version": FORMAT_VERSION} | vars(manifest)
    content["runs"] = [run.description() for run in manifest.runs]
    content["fit"] = manifest.fit and vars(manifest.fit)
    write_bytes(folder / MANIFEST, json.dumps(content, indent=1).encode())


def read_manifest(folder: Path) -> Manifest | None:
    """The folder's manifest, or None if it has none. Raises `BadInput` if it is unreadable."""
    path = folder / MANIFEST
    if not path.exists():
        return None
    try:
        content = json.loads(path.read_bytes())
        if content["format_version"] > FORMAT_VERSION:
            raise BadInput(f"{path}: has a newer format than this nearflock reads; upgrade it")
        runs = [Run.described_by(run) for run in content["runs"]]
        if not all(_stays_inside(run.file, ".h5") for run in runs):
            raise ValueError("a file outside the folder")
        fit = Fit(**content["fit"]) if content.get("fit") else None
        return Manifest(content["title"], runs, content.get("claims", False), fit)
    except NewerRun as error:
        raise BadInput(f"{path}: {error}") from None
    except (ValueError, LookupError, TypeError, AttributeError):
        raise BadInput(f"{path}: the file is damaged; remove it to read the runs alone") from None


def planned_runs(folder: Path) -> Sequence[Run]:
    """The runs in the folder's manifest; none if it has no manifest."""
    manifest = read_manifest(folder)
    return manifest.runs if manifest else []


def contents(folder: Path) -> Manifest:
    """The folder's manifest, or else one made from its HDF5 files. Raises `BadInput` if empty."""
    if not folder.is_dir():
        raise BadInput(f"{folder}: {'not a folder' if folder.exists() else 'no such folder'}")
    manifest = read_manifest(folder)
    if manifest:
        return manifest
    paths = sorted([*folder.glob("*.h5"), *folder.glob("*=*/*.h5")])
    if not paths:
        raise BadInput(f"{folder}: holds no nearflock runs")
    runs = [replace(read_run(p), file=p.relative_to(folder).as_posix()) for p in paths]
    return Manifest(folder.resolve().name, runs)


def load_records(folder: Path, manifest: Manifest) -> list[Record]:
    """The records of a folder's runs; and of the held-back particles, if it fits a trajectory."""
    records = load_runs(folder, manifest.runs)
    of_trajectory = manifest.fit and "eta" not in manifest.fit.flock
    return with_held_back(folder, records) if of_trajectory else records


def load_runs(folder: Path, runs: Sequence[Run]) -> list[Record]:
    """A record of each run, which is empty if the run has no data yet.

    A run at twice the resolution is not listed, but attached to the run that it checks.
    """
    loaded = {run.file: load_record(folder / run.file, run) for run in runs}
    checks = {run.check_of: loaded[run.file] for run in runs if run.check_of}
    records = [loaded[run.file] or _empty_record(run) for run in runs if not run.check_of]
    return [replace(record, doubled=checks.get(record.file)) for record in records]


def _empty_record(run: Run) -> Record:
    """A record without samples, for a run that has saved nothing yet."""
    return Record(
        run.name,
        np.empty(0),
        {},
        kind=run.model.kind,
        point=run.point,
        status="unfinished",
        warnings=("unfinished: it has no data yet",),
        file=run.file,
        label=run.model.label or "",
    )


def load_file(path: Path) -> Record:
    """The record of the run at `path`, finished or not. Raises `BadInput` if it has no samples."""
    record = load_record(path, describe_file(path))
    if record is None:
        raise BadInput(f"{path}: the run has not reached its first checkpoint yet")
    if not len(record.t):
        raise BadInput(f"{path}: holds no samples, since {record.stop['message']}")
    return record


def describe_file(path: Path) -> Run:
    """The `Run` at `path`, with `file` set to that path; from the manifest, if unfinished."""
    if not is_assembled(path):
        for folder in path.absolute().parents[:3]:
            for run in planned_runs(folder):
                if folder / run.file == path.absolute():
                    return replace(run, file=str(path))
    try:
        return replace(read_run(path), file=str(path))
    except OSError as error:
        raise BadInput(f"{path}: {error.strerror}") from None


def report_files(folder: Path) -> list[Path]:
    """The paths of the folder's report, figures and summary, as far as they were written.

    Raises `BadInput` if report.html or summary.json is not nearflock's.
    """
    paths = []
    page, summary = folder / REPORT, folder / SUMMARY
    if page.exists():
        with page.open("rb") as file:
            if f'name="generator" content="{GENERATOR}"'.encode() not in file.read(1000):
                raise not_ours(page)
        paths.append(page)
    if summary.exists():
        try:
            content: dict[str, Any] = json.loads(summary.read_bytes())
            if content["generator"] != GENERATOR:
                raise not_ours(summary)
            names = [name for name in content["figures"] if _stays_inside(name, (".png", ".pdf"))]
        except (ValueError, LookupError, TypeError):
            raise not_ours(summary) from None
        paths += [*(folder / FIGURES / name for name in names), summary]
    return paths


def not_ours(path: Path) -> BadInput:
    """The error for a file that is in the way, and that nearflock did not write."""
    return BadInput(f"{path}: nearflock did not write this, so it is kept; move it, or use -o")


def remove_results(folder: Path, files: Sequence[str]) -> None:
    """Remove the report, the runs stored in `files`, and any subfolders that are left empty."""
    paths = [*report_files(folder), *(folder / file for file in files)]
    for file in files:
        shutil.rmtree(parts_folder(folder / file), ignore_errors=True)
    for path in paths:
        path.unlink(missing_ok=True)
    remove_leftovers(folder, files)
    subfolders = {parent for path in paths for parent in path.parents if folder in parent.parents}
    for subfolder in sorted(subfolders, reverse=True):
        with suppress(OSError):
            subfolder.rmdir()


def remove_leftovers(folder: Path, files: Sequence[str]) -> None:
    """Remove the temporary files that a killed process left beside the runs' `files`."""
    for subfolder in {(folder / file).parent for file in files}:
        for path in subfolder.glob(TEMPORARY):
            path.unlink(missing_ok=True)


def _stays_inside(relative: str, suffix: str | tuple[str, ...]) -> bool:
    """Whether a path has the `suffix`, and cannot lead out of the folder that it is joined to."""
    path = Path(relative)
    return relative.endswith(suffix) and not path.is_absolute() and ".." not in path.parts
