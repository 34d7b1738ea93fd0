"""What a results folder holds: its manifest, its runs as records, and its report's files."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from comparisons.records import Record
from comparisons.studies.fit.measure import Fit, SweepFit

from ..errors import BadInput
from ..run import NewerRun, Run
from .files import BRANCH, FORMAT_VERSION, GENERATOR, is_ours, write_bytes
from .fits import with_held_back
from .load import load_record, read_run, record_of
from .parts import is_assembled

MANIFEST, SUMMARY, REPORT, FIGURES = "nearflock.json", "summary.json", "report.html", "figures"


@dataclass(frozen=True)
class Manifest:
    """The content of a folder's nearflock.json.

    Attributes:
        title: The title of the report.
        runs: The runs that were planned, whether or not they have begun.
        claims: Whether the report shows the verdicts on the paper's claims.
        fit: In a fit's folder, what the fit found. The runs are then those that test it.
        command: The command that wrote the folder: run, fit, branch, compare or theory.
        request: What `compare` or `theory` was asked, from which its report can be made again.
    """

    title: str
    runs: Sequence[Run]
    claims: bool = False
    fit: Fit | None = None
    command: str = "run"
    request: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.fit:
            object.__setattr__(self, "command", "fit")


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
        # Up to the release f3d8caf, `branch` and `compare` wrote no manifest.
        return Manifest("A branch", [], command="branch") if is_ours(folder / BRANCH) else None
    try:
        content = json.loads(path.read_bytes())
        if content["format_version"] > FORMAT_VERSION:
            raise BadInput(f"{path}: has a newer format than this nearflock reads; upgrade it")
        runs = [Run.described_by(run) for run in content["runs"]]
        if not all(stays_inside(run.file) and run.file.endswith(".h5") for run in runs):
            raise ValueError("a file outside the folder")
        found = content.get("fit")
        fit = (SweepFit if "points" in found else Fit)(**found) if found else None
        optional = {key: content[key] for key in ("claims", "command", "request") if key in content}
        return Manifest(content["title"], runs, fit=fit, **optional)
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
    if not paths and (summary := read_summary(folder)):
        return Manifest(summary["title"], [], command="compare")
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
    return record_of(run, 0, {}, status="unfinished", warnings=("unfinished: it has no data yet",))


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


def read_summary(folder: Path) -> dict[str, Any] | None:
    """The content of the folder's summary.json; None if it has none that nearflock can read."""
    try:
        content = json.loads((folder / SUMMARY).read_bytes()) if is_ours(folder / SUMMARY) else None
    except ValueError:
        return None
    return content if isinstance(content, dict) and {"title", "runs"} <= content.keys() else None


def report_files(folder: Path) -> list[Path]:
    """The folder's report, summary and figures, as far as they exist and nearflock wrote them."""
    names = filter(stays_inside, (read_summary(folder) or {}).get("figures", ()))
    paths = [folder / REPORT, folder / SUMMARY, *(folder / FIGURES / name for name in names)]
    return [*filter(is_ours, paths)]


def stays_inside(relative: str) -> bool:
    """Whether a stored path leads to something within the folder that it is joined to."""
    path = Path(relative)
    return bool(path.parts) and not path.is_absolute() and ".." not in path.parts
